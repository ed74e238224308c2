"""YAML -> dicts, lists and strings, with the line of each.

Scalars stay text, for the schema to read. That avoids YAML 1.1's guesses (`no`, `010`, `1e-3`,
dates), and makes a quoted number the same as a bare one.
"""

import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import yaml

from foamrun.inputs.text import DECIMAL_COMMA, shown
from foamrun.model import limits
from foamrun.model.errors import InputError
from foamrun.results.spec_text import Loader
from foamrun.spec.text.faults import TOO_DEEP

NULLS = ("", "~", "null", "Null", "NULL")


def parse(text: str, where: Callable[[int], str]) -> tuple[Any, dict[str, int]]:
    """The tree, and the line of each dotted key. `where` names a line in a message."""
    text = re.sub("(?m)(^ *|[:,-])(\xa0+)", lambda m: m[1] + " " * len(m[2]), text)
    builder = _Builder(yaml.parse(text, Loader), where)
    try:
        return builder.document(), builder.lines
    except yaml.MarkedYAMLError as error:
        line, cause = _syntax_fault(error, text.split("\n"))
        raise InputError(f"{where(line)}: {cause}") from None
    except (yaml.YAMLError, UnicodeError):
        odd = re.search("[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", text)
        line = text.count("\n", 0, odd.start() if odd else 0) + 1
        raise InputError(f"{where(line)}: has a character that is not printable text") from None


def joined(path: str, key: object) -> str:
    return f"{path}.{key}" if path else str(key)


class _Builder:
    def __init__(self, events: Iterator[Any], where: Callable[[int], str]) -> None:
        self.events, self.where = events, where
        self.lines: dict[str, int] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0

    def document(self) -> Any:
        tree = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                if tree is not None and getattr(event, "value", None) != "":
                    raise self.fault(event, "", "a second document starts here; remove the ---")
                tree = self.node(event, "", 0) if tree is None else tree
        return tree

    def fault(self, event: Any, path: str, message: str) -> InputError:
        key = f"{path[:80]}: " if path else ""
        return InputError(f"{self.where(event.start_mark.line + 1)}: {key}{message}")

    def node(self, event: Any, path: str, depth: int) -> Any:
        """The value that begins at `event`. Scalars stay text; an alias counts in full."""
        self.lines.setdefault(path, event.start_mark.line + 1)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.fault(event, path, f"the alias *{event.anchor} has no anchor before it")
            value, size = self.anchors[event.anchor]
            self.count(event, path, size)
            return value
        if event.tag and not re.fullmatch(r".*:(str|int|float|bool|null|seq|map)", event.tag):
            raise self.fault(event, path, f"the tag {shown(event.tag)} is not allowed")
        if depth > limits.NESTING:
            raise self.fault(event, path, TOO_DEEP)
        before = self.values
        self.count(event, path, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(event, path, depth + 1)
        else:
            value = self.mapping(path, depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def count(self, event: Any, path: str, values: int) -> None:
        self.values += values
        if self.values > limits.VALUES:
            limit = f"more than the limit of {limits.VALUES:,} values, with aliases expanded"
            raise self.fault(event, path, limit)

    def sequence(self, start: Any, path: str, depth: int) -> list[Any]:
        items: list[Any] = []
        scalars = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.node(event, joined(path, len(items)), depth))
            if isinstance(event, yaml.ScalarEvent):
                scalars.append(event)
        if start.flow_style and (pair := _decimal_comma(scalars)):
            advice = f"{DECIMAL_COMMA}, or put a space after every comma"
            raise self.fault(start, path, f"{pair} could be one number or two; {advice}")
        return items

    def mapping(self, path: str, depth: int) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            line = event.start_mark.line + 1
            if not isinstance(event, yaml.ScalarEvent) or not event.value.strip():
                raise self.fault(event, path, "a key must be a word")
            key = event.value.strip().lower()
            here = joined(path, key)
            if key in entries:
                message = f"duplicate key, first given on line {self.lines[here]}"
                raise self.fault(event, here, DECIMAL_COMMA if key.isdigit() else message)
            self.lines[here] = line
            value = self.node(next(self.events), here, depth)
            if key == "<<" and isinstance(value, dict):
                merged |= value
            else:
                entries[key] = value
        return merged | entries


def _decimal_comma(scalars: list[Any]) -> str | None:
    """A pair like 1,5 in a list whose other commas have a space after them."""
    if any("." in scalar.value for scalar in scalars):
        return None
    pairs = list(pairwise(scalars))
    tight = [b.start_mark.index - a.end_mark.index == 1 for a, b in pairs]
    if all(tight) or any(a and b for a, b in pairwise(tight)):
        return None
    for (a, b), is_tight in zip(pairs, tight, strict=True):
        if is_tight and a.value.lstrip("+-").isdigit() and b.value[:1].isdigit():
            return f"{a.value[:20]},{b.value[:20]}"
    return None


def _syntax_fault(error: yaml.MarkedYAMLError, lines: list[str]) -> tuple[int, str]:
    """The line to look at, and the likeliest cause in plain words."""
    marks = [mark for mark in (error.problem_mark, error.context_mark) if mark]
    numbers = [min(mark.line, len(lines) - 1) for mark in marks] or [0]
    if re.match(r" *(- *)?\t", lines[numbers[0]]) or "'\\t'" in str(error.problem):
        return numbers[0] + 1, "has a tab, which YAML does not allow; indent with spaces"
    if "quoted scalar" in str(error.context) and "\\" in lines[numbers[-1]]:
        return numbers[-1] + 1, "has a backslash in double quotes; use / or single quotes"
    if "nesting" in str(error.problem):  # the parser's own limit, met while it looks ahead
        return numbers[0] + 1, TOO_DEEP
    if "flow" in str(error.context):
        return numbers[-1] + 1, "a [ or { is not closed, or a comma is missing after it"
    for number in (*numbers, max(numbers[0] - 1, 0)):
        if slip := re.match(r"\s*(\w+)(?::(?=\S)|\s*=)\s*(.*)", lines[number]):
            return number + 1, f"write {shown(f'{slip[1]}: {slip[2]}')}, with a colon and a space"
    line = numbers[-1 if "simple key" in str(error.context) else 0] + 1
    return line, f"not valid YAML ({error.problem}); check the colons, quotes and indentation"
