"""The keys in which the specs of some results differ, as their users gave them."""

import json
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from foamrun.results.reader import Result
from foamrun.results.spec_text import values_of

PREFIX = "spec."


class _Keys:
    """A result's spec, as its user gave it and as it was resolved.

    A file of version 0.1.0 does not say how its spec was given. Its `spec.KEY` columns come from
    the resolved spec, which lists the volumes in place of their rule.
    """

    def __init__(self, result: Result) -> None:
        self._text = result.spec_text
        stored = json.loads(result.array("given").item()) if result.has("given") else None
        self.given = stored["keys"] if stored else self.resolved
        self.overrides: list[str] = stored["overrides"] if stored else []

    @cached_property
    def resolved(self) -> dict[str, Any]:
        return values_of(self._text)

    def at(self, key: str) -> Any:
        """A key that was left out has its default, if the resolved spec states that."""
        value = _at(self.given, key)
        value = _at(self.resolved, key) if value is None else value
        return None if _has_keys(value) else _cell(value)


def differing_keys(results: Sequence[Result]) -> list[dict[str, Any]]:
    """For each result, its value of each key in which any two differ, as `spec.KEY`."""
    specs = [_Keys(result) for result in results] if len(results) > 1 else []
    overrides = {key for spec in specs for key in spec.overrides}
    keys = dict.fromkeys(key for spec in specs for key in _leaves(spec.given, "", overrides))
    columns = {PREFIX + key: [spec.at(key) for spec in specs] for key in keys}
    varied = {key: cells for key, cells in columns.items() if cells.count(cells[0]) < len(cells)}
    return [{key: cells[row] for key, cells in varied.items()} for row in range(len(results))]


def value_of(result: Result, key: str) -> Any:
    """Of any dotted key, whether or not it differs from another result's. None if it has none."""
    return _Keys(result).at(key.removeprefix(PREFIX))


def is_seed(key: str) -> bool:
    return key.rpartition(".")[2] == "seed"


def _leaves(node: Any, path: str, overrides: set[str]) -> Iterator[str]:
    """A list of numbers is one key, unless some override has named an entry of it."""
    is_split = isinstance(node, list) and any(key.startswith(f"{path}.") for key in overrides)
    if not (is_split or _has_keys(node)):
        yield from [path] * (node is not None)
        return
    for step, entry in node.items() if isinstance(node, dict) else enumerate(node):
        if step != "digest":
            yield from _leaves(entry, f"{path}.{step}" if path else str(step), overrides)


def _has_keys(node: Any) -> bool:
    is_list_of_mappings = isinstance(node, list) and any(isinstance(x, dict) for x in node)
    return isinstance(node, dict) or is_list_of_mappings


def _at(node: Any, key: str) -> Any:
    for step in key.split("."):
        if isinstance(node, list) and step.isdecimal() and int(step) < len(node):
            node = node[int(step)]
        else:
            node = node.get(step) if isinstance(node, dict) else None
    return node


def _cell(value: Any) -> Any:
    """A list reads 1 2 3, and a list of lists 1 0; 0 1."""
    if not isinstance(value, list):
        return value
    separator = "; " if any(isinstance(entry, list) for entry in value) else " "
    return separator.join(str(_cell(entry)) for entry in value)
