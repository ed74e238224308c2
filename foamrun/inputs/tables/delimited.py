"""From a text file to rows of cells, whatever parts them."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from foamrun.inputs.tables.headings import THINGS, names_a_column
from foamrun.inputs.text import DECIMAL_COMMA, read_text
from foamrun.model import limits
from foamrun.model.errors import InputError

COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]|#+$)|%|//|\"?sep=.\"?$")
QUOTED = re.compile(r'"[^"]*"')
QUOTED_OR_HASH = re.compile(r'"[^"]*"|(?P<hash> #)')
ENDS_IN_NUMBER = re.compile(r"(^|[\s,;|])[-+]?[.,\d]*\d\.?(e[-+]?\d+)?[\s,;|]*$", re.IGNORECASE)
# Where # is the word "number", as in "# of bubbles", "Bubble #" and "sample #3".
NUMBER_OF = re.compile(rf"\d|\s*($|[,;\t|(\[]|of\b|{THINGS}s\b)", re.IGNORECASE)
NUMBERED = re.compile(rf"\b{THINGS}$", re.IGNORECASE)
OPENS_QUOTE = re.compile(r'(^|[,;\t| ])"[^"]*$')
SPACED_DECIMALS = re.compile(r" *([-+]?\d+(,\d+)? +)+[-+]?\d+,\d+ *")
LONGEST_NOTE = 200  # lines


class Row(NamedTuple):
    line: int
    cells: list[str]


class Delimited(NamedTuple):
    rows: list[Row]
    comments: list[Row]  # split as the rows are, since one may be their heading
    delimiter: str
    quoted: bool
    texts: dict[int, str]  # each row as it was written, by its line


def read_rows(path: Path) -> Delimited:
    """A text table's rows of cells, whatever its delimiter.

    Blank rows and a blank left margin are dropped. Comments are split too, since one of them may
    hold the headings.
    """
    lines, comments = [], []
    for number, line in _whole_lines(read_text(path).split("\n")):
        if COMMENT.match(line.strip()):
            comments.append((number, line.strip().lstrip("#%/ ")))
        elif line.strip(' \t\xa0,;"|'):
            lines.append((number, _without_remark(line)))
    if len(lines) > limits.BUBBLES + 100:
        raise InputError(f"{path}: has more rows than the limit of {limits.BUBBLES:,} bubbles")
    delimiter = _delimiter([line for _, line in lines])
    rows = [Row(number, _cells(path, number, line, delimiter)) for number, line in lines]
    rows = [row for row in rows if row.cells]
    margin = min((next(i for i, c in enumerate(cells) if c) for _, cells in rows), default=0)
    headings = [
        Row(number, [cell.strip() for cell in text.split(delimiter.strip(" ") or None)])
        if delimiter in text
        else Row(number, text.replace(",", " ").split() if len(rows[-1].cells) > 1 else [text])
        for number, text in comments
        if rows
    ]
    rows = [Row(line, cells[margin:]) for line, cells in rows]
    return Delimited(rows, headings, delimiter, any('"' in line for _, line in lines), dict(lines))


def _without_remark(line: str) -> str:
    """Drop a remark after ` #`. Spreadsheets know no remarks, so the mark may be part of a cell."""
    for mark in QUOTED_OR_HASH.finditer(line):
        if mark["hash"]:
            before, after = line[: mark.start()], line[mark.end() :]
            heads_more = any(map(names_a_column, re.split("[,;\t|]", after)[1:]))
            is_text = heads_more or NUMBER_OF.match(after) or NUMBERED.search(before[-20:])
            if ENDS_IN_NUMBER.search(before[-100:]) or not is_text:
                return before
    return line


def _whole_lines(lines: list[str]) -> list[tuple[int, str]]:
    """Numbered from 1. A cell in quotes may run over several, which are joined."""
    whole, at = [], 0
    while at < len(lines):
        end = at
        if lines[at].count('"') % 2 and OPENS_QUOTE.search(lines[at].replace('""', "")):
            later = range(at + 1, min(at + LONGEST_NOTE, len(lines)))
            closing = next((k for k in later if lines[k].count('"') % 2), at)
            end = at if COMMENT.match(lines[at].strip()) else closing
        whole.append((at + 1, " ".join(lines[at : end + 1])))
        at = end + 1
    return whole


def _delimiter(lines: list[str]) -> str:
    """The mark that most rows of numbers have; failing that, one that the last has."""
    bare = [QUOTED.sub("0", line) for line in lines[-1000:] if re.search(r"\d", line)]
    if sum(bool(SPACED_DECIMALS.fullmatch(line)) for line in bare) > max(1, len(bare) / 2):
        return " "
    if bare and re.fullmatch(r"[-+.\deE\s]*\d +[-+.\d]+[-+.\deE\s]*", bare[-1][:500]):
        return " "  # even if some of the spaces are tabs
    usual = (mark for mark in ";\t|," if 2 * sum(mark in line for line in bare) > len(bare))
    last = next((line for line in reversed(bare) if not re.search(r"[a-z]{3} +\w", line)), "")
    return next(usual, None) or next((mark for mark in ";\t|," if mark in last), " ")


def _cells(path: Path, number: int, line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    if line.count(delimiter) > 10 * limits.BUBBLES:
        raise InputError(f"{path}: has more values than the limit of {limits.BUBBLES:,} bubbles")
    if re.search(r"\d,\d", line) and re.fullmatch(r"\d+(,\d+)?(, +\d+(,\d+)?)+", line.strip()):
        raise InputError(f"{path}, line {number}: some commas have no space; {DECIMAL_COMMA}")
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        raise InputError(f"{path}, line {number}: is too long to be a value") from None
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
