"""The schema's verdict on a document, as one fault of one key."""

import difflib
import re
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import ValidationError

from foamrun.inputs.text import DECIMAL_COMMA
from foamrun.spec.legs import KINDS
from foamrun.spec.text.faults import BadKey, suggestion
from foamrun.spec.text.schema import Group, Keys
from foamrun.spec.text.values import Section
from foamrun.spec.text.yaml_tree import joined


def validate(data: dict[str, Any]) -> Keys:
    try:
        return Keys.model_validate(data)
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
    path = ".".join(str(step) for step in first["loc"] if not str(step).startswith("<"))
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, BadKey):
        key, *known = cause.keys
        raise BadKey(_unknown(key, known, path), joined(path, key))
    raise BadKey("is missing" if first["type"] == "missing" else str(cause or first["msg"]), path)


def dotted_keys(annotation: Any = Keys, path: str = "") -> Iterator[str]:
    """Every key of the schema. The entries of a list add no step."""
    if path.endswith("legs.legs"):  # those of a `repeat` are legs again
        return
    if isinstance(annotation, type) and issubclass(annotation, Section):
        for name, field in annotation.model_fields.items():
            yield joined(path, name)
            yield from dotted_keys(field.annotation, joined(path, name))
    for member in get_args(annotation):
        yield from dotted_keys(member, path)


def _unknown(key: str, known: list[str], section: str) -> str:
    """The message for an unknown key, with a guess at the slip that made it."""
    if key[:1].isdigit():
        return f"unknown key; {DECIMAL_COMMA}, and a list in brackets"
    if slip := re.fullmatch(r"(\w+)[:=](.{1,40})", key):
        return f"unknown key; write '{slip[1]}: {slip[2]}', with a colon and a space"
    every = list(dotted_keys())
    if section == "domain" and key in ("circle", "disc", "disk", "sphere"):
        return "unknown key; did you mean 'ball'? In the plane that is a disc"
    if key in every and "." in key:
        return "unknown key; a dotted key is for the command line, so nest it here"
    if section == "volumes" and key in Group.model_fields:
        return "a group is an entry of a list; write volumes: [{volume: 2, count: 5}]"
    if section.startswith("sweep.legs.") and f"sweep.legs.{key}" in every:
        return f"a leg has either {', or '.join(kind.usage for kind in KINDS)}"
    if homes := [path for path in every if path.rpartition(".")[2] == key]:
        return f"unknown key here; did you mean {homes[0]!r}? Check the indentation"
    if not difflib.get_close_matches(key[:100], known):
        homes_of = {path.rpartition(".")[2]: path for path in reversed(every)}
        if close := difflib.get_close_matches(key[:100], homes_of, n=1, cutoff=0.8):
            return f"unknown key; did you mean {homes_of[close[0]]!r}?"
    return f"unknown key; {suggestion(key, known)}"
