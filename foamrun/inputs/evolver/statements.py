"""A datafile's text as statements, without its comments and with its macros written out."""

import re
from pathlib import Path
from typing import NamedTuple

from foamrun.inputs.text import read_text
from foamrun.model import limits
from foamrun.model.errors import InputError

COMMENT = re.compile(r'"[^"\n]*"|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
NAME = re.compile(r"(?<![\w.])[a-z_]\w*")
SECTIONS = {"vertices": "vertices", "edges": "edges", "bodies": "bodies", "read": "read"}
SECTIONS |= dict.fromkeys(("faces", "facets"), "faces")
LONGEST_MACRO = 10_000  # characters, once it is written out


class Statement(NamedTuple):
    """One line, joined to those that continue it, in lower case."""

    path: Path
    line: int
    text: str

    @property
    def keyword(self) -> str:
        return found[0] if (found := NAME.match(self.text)) else ""

    def fault(self, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {message}")

    def refusal(self, name: str) -> InputError:
        return self.fault(
            f"`{name}` is not supported: foamrun reads only films with tensions and bodies with "
            "volumes, in free space or a torus, and leaving it out might change the problem"
        )


def sections_of(path: Path) -> dict[str, list[Statement]]:
    """The statements of the "header", and of each of the `SECTIONS` that the file has."""
    sections: dict[str, list[Statement]] = {"header": []}
    current, macros = sections["header"], dict[str, str]()
    for statement in _joined(path):
        text = statement.text
        if "read" in sections:
            current.append(statement)
        elif text.startswith("#"):
            if not (macro := re.fullmatch(r"#\s*define\s+(\w+)\s*(.*)", text)):
                raise statement.refusal(text.split()[0])
            macros[macro[1]] = _expanded(macro[2], macros)
            if len(macros[macro[1]]) > LONGEST_MACRO:
                raise statement.fault(f"the macro `{macro[1]}` is too long")
        elif (name := statement.keyword) in SECTIONS:
            current = sections.setdefault(SECTIONS[name], [])
            current += [
                statement._replace(text=rest) for rest in [text[len(name) :].strip()] if rest
            ]
        else:
            current.append(statement._replace(text=_expanded(text, macros)))
    return sections


def _joined(path: Path) -> list[Statement]:
    def blanked(found: re.Match[str]) -> str:
        return found[0] if found[0][0] == '"' else " " + "\n" * found[0].count("\n")

    text = COMMENT.sub(blanked, read_text(path, limits.MESH_BYTES)).lower()
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ")
    statements, parts = [], list[str]()
    for number, line in enumerate([*text.split("\n"), ""], 1):
        parts.append(line.strip().removesuffix("\\"))
        if not line.rstrip().endswith("\\"):
            if whole := " ".join(parts).strip():
                statements.append(Statement(path, number + 1 - len(parts), whole))
            parts = []
    return statements


def _expanded(text: str, macros: dict[str, str]) -> str:
    return NAME.sub(lambda name: macros.get(name[0], name[0]), text).strip() if macros else text
