"""What a datafile says before its vertices: the model, the torus, and its parameters."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from foamrun.inputs.evolver.expressions import is_known, numbers
from foamrun.inputs.evolver.statements import Statement
from foamrun.model.arrays import Floats
from foamrun.model.film_mesh import RECORD

HARMLESS = re.compile(
    r"\w+_predicted|scale|scale_limit|total_time|view_\w+|(slice|clip)_coeff|swap_colors|color"
    r"|display_\w+|zoom_\w+|integral_order\w*|constraint_tolerance|linear|soapfilm|autopop\w*"
    r"|autochop|area_normalization|effective_area|approximate_curvature|runge_kutta|jiggle"
    r"|temperature|conjugate_gradient|keep_\w+|evolver_version|everything_quantities|gap_constant"
    r"|symmetric_content|mobility|suppress_warning|unsuppress_warning"
)
"""These say how to draw the surface or to move it, and not what its energy is."""
OF_WALLS = re.compile(
    r"constraint|formula|function|content|[cq]\d|method|method_instance|quantity|\w+_integrand"
)
OWN_NAMES = re.compile(r"wall_(\d+|energy)|(wetting|sphere)_\d+|body_\d+_vol")


@dataclass
class Header:
    dimension: int = 3
    is_string: bool = False
    is_quadratic: bool = False
    periods: Floats | None = None  # as rows, in a torus
    gravity: float = 1.0
    parameters: dict[str, float] = field(default_factory=dict)
    attributes: set[str] = field(default_factory=set)  # the file's own, which mean nothing to us
    record: dict[str, Any] = field(default_factory=dict)  # of a file that foamrun exported

    def numbers(self, text: str, statement: Statement) -> list[float]:
        return numbers(text, self.parameters, statement)

    def number(self, text: str, statement: Statement) -> float:
        if len(values := self.numbers(text, statement)) != 1:
            raise statement.fault(f"needs one number, and has {len(values)}")
        return values[0]


def header_of(statements: list[Statement]) -> Header:
    """Anything that is not known to be harmless is refused."""
    statements, header, torus, periods = _with_their_data(statements), Header(), None, None
    header.record = next((_record(one) for one in statements if RECORD in one.text[:30]), {})
    for statement in statements:
        keyword = statement.keyword
        rest = statement.text[len(keyword) :].lstrip(" \t:")
        if keyword == "string":
            header.is_string = True
        elif keyword == "quadratic":
            header.is_quadratic = True
        elif keyword in ("torus", "torus_filled"):
            torus = statement
        elif keyword == "periods":
            periods = statement._replace(text=rest)
        elif keyword == "space_dimension" and rest in ("2", "3"):
            header.dimension = int(rest)
        elif keyword == "surface_dimension" and rest in ("1", "2"):
            header.is_string = rest == "1"
        elif keyword == "gravity_constant":
            header.gravity = header.number(rest, statement)
        elif keyword == "parameter" and (found := re.fullmatch(r"(\w+)\s*:?=(.*)", rest)):
            header.parameters[found[1]] = header.number(found[2], statement)
        elif keyword == "define":
            header.attributes.update(re.findall(r"^\w+\s+attribute\s+(\w+)", rest))
        elif not (HARMLESS.fullmatch(keyword) or _is_own_wall(keyword, rest, header)):
            raise statement.refusal(keyword or statement.text.split()[0][:30])
    if torus:
        header.periods = _periods(header, periods or torus._replace(text=""))
    return header


def _with_their_data(statements: list[Statement]) -> list[Statement]:
    """A line that begins with a value goes on from the line before."""
    groups: list[list[Statement]] = []
    names = dict[str, float]()
    for statement in statements:
        if groups and (not statement.keyword or is_known(statement.keyword, names)):
            groups[-1].append(statement)
        else:
            groups.append([statement])
        names |= dict.fromkeys(re.findall(r"^parameter\s+(\w+)", statement.text), 0.0)
    return [own[0]._replace(text=" ".join(each.text for each in own)) for own in groups]


def _is_own_wall(keyword: str, rest: str, header: Header) -> bool:
    """Whether it is one of the statements with which foamrun writes a wall."""
    walls = header.record.get("constraints", 0)
    if not (header.record and OF_WALLS.fullmatch(keyword)):
        return False
    if keyword == "constraint":
        return rest.isdecimal() and int(rest) <= walls
    return not keyword.startswith(("method", "quantity")) or bool(OWN_NAMES.match(rest))


def _periods(header: Header, statement: Statement) -> Floats:
    size, values = header.dimension, header.numbers(statement.text, statement)
    if len(values) != size**2:
        raise statement.fault(f"a torus needs {size} periods of {size} numbers each")
    return np.reshape(values, (size, size))


def _record(statement: Statement) -> dict[str, Any]:
    try:
        codes = statement.text.partition("{")[2].partition("}")[0]
        record = json.loads(bytes(map(int, codes.split(","))))
        return {**record, "constraints": int(record["constraints"]), "keys": dict(record["keys"])}
    except (KeyError, RecursionError, TypeError, ValueError):
        raise statement.fault(f"the array {RECORD} is damaged; export the foam again") from None
