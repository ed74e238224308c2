"""The lists of vertices, edges, faces and bodies, with the attributes of each."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from foamrun.inputs.evolver.expressions import is_known
from foamrun.inputs.evolver.header import OWN_NAMES, Header
from foamrun.inputs.evolver.statements import NAME, Statement

COLOUR = re.compile(r"\b(?:front|back)?color\s+-?\w+")
HARMLESS = {"original", "no_refine", "no_transform", "bare", "nodisplay", "no_display", "tag"}
HARMLESS |= {"opacity", "lagrange_multiplier", "centerofmass", "actual_volume", "phase"}
SYNONYMS = {"tension": "density", "constraints": "constraint"}
READ = {
    "vertex": {"fixed"},
    "edge": {"density"},
    "face": {"density"},
    "body": {"volume", "volconst", "density"},
}


class Element(NamedTuple):
    statement: Statement
    values: str  # what follows its number, up to its first attribute
    attributes: dict[str, str]


def elements_of(statements: list[Statement], noun: str, header: Header) -> dict[int, Element]:
    """By their numbers, in order of those."""
    elements = {}
    for statement in statements:
        number, *rest = COLOUR.sub("", statement.text).split(maxsplit=1) or [""]
        if not (number.isdecimal() and len(number) < 10):
            raise statement.fault(f"a {noun} begins with its number, and not with `{number[:30]}`")
        if int(number) in elements:
            raise statement.fault(f"there is already a {noun} {number}")
        (_, values), *named = _parts("".join(rest), header)
        for name, _ in named:
            is_wall = name in ("constraint", "fixed") or OWN_NAMES.fullmatch(name)
            is_allowed = name in READ[noun] or name in HARMLESS or name in header.attributes
            if not (is_allowed or (is_wall and header.record.get("constraints"))):
                raise statement.refusal(name)
        elements[int(number)] = Element(statement, values, dict(named))
    return dict(sorted(elements.items()))


def attribute(element: Element, name: str, default: float, header: Header) -> float:
    text = element.attributes.get(name)
    return default if text is None else header.number(text.lstrip(": "), element.statement)


def references(
    element: Element, noun: str, listed: dict[int, Element], header: Header
) -> list[int]:
    """The signed numbers of the elements that it is made of."""
    values = header.numbers(element.values, element.statement)
    if absent := [value for value in values if abs(value) not in listed]:
        raise element.statement.fault(f"there is no {noun} {abs(absent[0]):g}")
    if not values:
        raise element.statement.fault(f"has no {noun}")
    return list(map(int, values))


def _parts(text: str, header: Header) -> Iterator[tuple[str, str]]:
    """Each attribute's name with the text after it. What comes before them all has no name."""
    name, start = "", 0
    for word in NAME.finditer(text):
        if not is_known(word[0], header.parameters):
            yield name, text[start : word.start()]
            name, start = SYNONYMS.get(word[0], word[0]), word.end()
    yield name, text[start:]
