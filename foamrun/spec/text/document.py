"""A spec as it was written: its values, overrides applied, and where each came from."""

import os
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from foamrun.inputs.tables.table import ColumnRead
from foamrun.inputs.text import read_text, shown
from foamrun.model import limits
from foamrun.model.errors import InputError
from foamrun.spec.starts.start_file import is_result
from foamrun.spec.starts.stored_start import starts_from_itself
from foamrun.spec.text import bundled
from foamrun.spec.text.faults import TOO_DEEP, BadKey
from foamrun.spec.text.yaml_tree import joined, parse

# Overriding one of these drops whichever of them the section had, and what went with it.
ALTERNATIVES = {
    "start": ("file", "sites"),
    "domain": ("box", "ball", "mask"),
    "volumes": ("file", "lognormal"),
    "at": ("angle", "point", "between"),
}
MATRICES = ("tensions", "mobilities")
SIZING_KEYS = ("dimension", "bubbles", "volumes", "domain")  # on which other defaults depend


@dataclass
class Document:
    name: str
    folder: Path
    data: dict[str, Any]
    lines: dict[str, int] = field(default_factory=dict)
    overrides: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    columns: list[ColumnRead] = field(default_factory=list)  # of the tables that it names
    rules: dict[str, Any] = field(default_factory=dict)  # the keys that made its volumes or sites

    @classmethod
    def from_file(cls, path: Path) -> Self:
        result = None
        if is_result(path):
            from foamrun.results.reader import open_result  # other specs are read without h5py

            result = open_result(path)
        text = result.spec_text if result else read_text(path)
        data, lines = parse(text, lambda line: f"{path}, line {line}")
        if not isinstance(data, dict | None):
            raise InputError(
                f"{path}, line {lines['']}: a spec is lines like 'dimension: 2', "
                f"with a colon and a space, not {shown(data)}"
            )
        if data and result and starts_from_itself(result):  # wherever it has been moved to
            data["start"]["file"] = str(path.absolute())
        return cls(str(path), path.absolute().parent, data or {}, lines)

    @classmethod
    def from_mapping(cls, mapping: Mapping[str, Any]) -> Self:
        return cls("spec", Path.cwd(), _plain(mapping, 0))

    def override(self, assignment: str) -> None:
        """Apply one KEY=VALUE. A number in a dotted key picks an entry of a list, from 0."""
        where = f"override {shown(assignment)}"
        key, _, text = (part.strip() for part in assignment.partition("="))
        steps = key.lower().replace("[", ".").replace("]", "").split(".")
        if not text or not all(steps) or len(steps) > limits.NESTING:
            raise InputError(f"{where}: write KEY=VALUE, such as bubbles=12 or search.keep=5")
        is_path = steps[-1] in ("file", "mask") and text[0] not in "\"'" and text != "null"
        is_path |= steps[-1] == "sites" and text[0] not in "\"'[" and text != "null"
        is_path |= steps[-1] == "exterior" and text[0] == "#"  # a colour, and no comment
        value = text if is_path else parse(text, lambda _: where)[0]
        self.data = self._assigned(self.data, steps, value, "", where)
        if is_result(Path(self.name)) and steps[0] in SIZING_KEYS:
            self.warnings += [
                f"{self.name} is a result, whose spec keeps the volumes, the grid and the tau that "
                f"it had, whatever {steps[0]} now is; to choose them afresh, run its YAML file"
            ]
        path = ".".join(steps)
        self.overrides = {k: v for k, v in self.overrides.items() if not _within(k, path)}
        self.overrides[path] = where

    def locate(self, fault: BadKey) -> InputError:
        """The fault as one line that names the file, line and key, or the override."""
        for key in fault.keys:
            if where := self._override_of(key):
                return InputError(f"{where}: {key}: {fault}")
        key = next((key for key in fault.keys if self._has(key)), fault.keys[0])
        written = key
        while written and written not in self.lines:
            written = written.rpartition(".")[0]
        where = f"{self.name}, line {self.lines[written]}" if written else self.name
        inner = [where for path, where in self.overrides.items() if _within(path, key)]
        return InputError(f"{inner[-1] if inner else where}: {key[:80]}: {fault}")

    def find(self, name: str, key: str) -> Path:
        """The file that `key` names: beside the spec, or for an override in the current folder."""
        folders = [Path.cwd(), self.folder] if self._override_of(key) else [self.folder]
        spellings = [name, *(unicodedata.normalize(form, name) for form in ("NFC", "NFD"))]
        names = [os.path.expanduser(s) for s in (*spellings, name.replace("\\", "/"))]
        if name.startswith("example-"):  # so that a printed example runs from anywhere
            folders.append(bundled.folder())
        paths = [folder / spelling for folder in folders for spelling in names]
        found = list(dict.fromkeys(path.resolve() for path in paths if os.path.isfile(path)))
        if not found:
            raise BadKey(f"no file {shown(name)} in {folders[0]}", key)
        if len(found) > 1 and not name.startswith("example-"):
            self.warnings.append(f"{key} is read from {found[0]}, and not from {found[1]}")
        return found[0]

    def _assigned(self, node: Any, steps: list[str], value: Any, path: str, where: str) -> Any:
        """A copy of `node` with one value set. Copying leaves its aliases alone."""
        if not steps:
            return value
        step, *rest = steps
        here = joined(path, step)
        if step.isascii() and step.isdigit():
            if not isinstance(node, list) or len(step) > 9 or int(step) >= len(node):
                raise InputError(f"{where}: {path or 'the spec'} has no entry {step}; count from 0")
            entry = self._assigned(node[index := int(step)], rest, value, here, where)
            return [*node[:index], entry, *node[index + 1 :]]
        entries = self._kept_beside(step, node, path, where)
        return entries | {step: self._assigned(entries.get(step), rest, value, here, where)}

    def _kept_beside(self, step: str, node: Any, path: str, where: str) -> dict[str, Any]:
        """What is left of the key at `path` once its part `step` is set. Nothing goes unsaid."""
        section = path.rpartition(".")[2]
        if isinstance(node, list) and section in MATRICES:
            raise InputError(
                f"{where}: {path} is a matrix, which has no {step}; set an entry and its mirror "
                f"image, such as {path}.1.2 and {path}.2.1, or give the whole key"
            )
        if not isinstance(node, dict):
            is_default = node is None or (isinstance(node, str) and node.lower() == "free")
            if not (is_default or section == "start"):
                self.warnings.append(
                    f"{where} replaces the whole of {path}, which was {shown(node)}"
                )
            return {}
        if section == "volumes" and "digest" in node:  # which was that of other volumes
            rule = {key: value for key, value in node.items() if key != "digest"}
            return self._kept_beside(step, rule, path, where)
        if step not in (rivals := ALTERNATIVES.get(section, ())):
            return node
        qualifiers = section != "domain" and not node.keys() & set(rivals)  # given before it
        if (step in node or qualifiers) and "digest" not in node:
            return node
        if lost := [
            key for key in node if key not in (*rivals, "digest") and node[key] is not None
        ]:
            self.warnings.append(f"{where} also drops {', '.join(joined(path, k) for k in lost)}")
        return {}

    def _override_of(self, key: str) -> str | None:
        return next((w for path, w in reversed(self.overrides.items()) if _within(key, path)), None)

    def _has(self, key: str) -> bool:
        node: Any = self.data
        for step in key.split("."):
            entries = {str(i): v for i, v in enumerate(node)} if isinstance(node, list) else node
            node = entries.get(step) if isinstance(entries, dict) else None
        return node is not None


def _within(key: str, section: str) -> bool:
    return key == section or key.startswith(section + ".")


def _plain(value: Any, depth: int) -> Any:
    """Python's values as a YAML file would give them."""
    if depth > limits.NESTING:
        raise InputError(f"spec: {TOO_DEEP}")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key).lower(): _plain(entry, depth + 1) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry, depth + 1) for entry in value]
    return None if value is None else str(value)
