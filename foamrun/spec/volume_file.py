"""Volumes from a text or CSV file: one column, one row, or a named column of a table."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from foamrun.model.errors import InputError
from foamrun.spec import limits
from foamrun.spec.faults import DECIMAL_COMMA, shown
from foamrun.spec.text import numeral, read_text
from foamrun.spec.values import positive

HEADING = re.compile(r"(bubble[ _]?)?(volume|area|vol)s?(?![a-z]).*", re.IGNORECASE)
SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average):?", re.IGNORECASE)
# Too like a value to pass over as a heading: a slip, a unit, or a spreadsheet's mark for no value.
VALUE_LIKE = re.compile(r"[-+.,]?\d[-+.,\de]* ?\S{0,4}|[-+]?(nan|inf)|n/?a|#\S+", re.IGNORECASE)
COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]|#+$)|%|//|\"?sep=.\"?$")


class Row(NamedTuple):
    line: int
    cells: list[str]


def read_volumes(path: Path, column: str | None) -> list[float]:
    """`column` is a heading, or a number from 1."""
    rows = _rows(path)
    first = _first_data_row(path, rows)
    titles, rows = rows[:first], rows[first:]
    headings = titles[-1].cells if titles else []
    index = _column(path, headings, rows, column)
    _check_titles(path, titles, index, len(rows[0].cells))
    if index is None:
        line, cells = rows[0]
        named = len(cells) > 1 and cells[0][:1].isalpha() and not VALUE_LIKE.fullmatch(cells[0])
        return [_volume(path, line, cell) for cell in cells[named:]]
    for line, cells in rows:
        if any(SUMMARY.fullmatch(cell) for cell in cells):
            raise InputError(f"{path}, line {line}: is a summary and not a bubble; remove it")
        if len(cells) > max(len(headings), len(rows[0].cells)):
            raise InputError(f"{path}, line {line}: has too many columns; {DECIMAL_COMMA}")
    return [_volume(path, line, "".join(cells[index : index + 1])) for line, cells in rows]


def _rows(path: Path) -> list[Row]:
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path).split("\n"), start=1)
        if line.strip(' \t\xa0,;"') and not COMMENT.match(line.strip())
    ]
    if len(lines) > limits.BUBBLES + 100:
        raise InputError(f"{path}: has more rows than the limit of {limits.BUBBLES:,} bubbles")
    last = next((line for _, line in reversed(lines) if re.search(r"\d", line)), "")
    last = re.sub(r'"[^"]*"', "0", last.partition(" #")[0])
    delimiter = next((mark for mark in ";\t|," if mark in last), " ")
    rows = [Row(number, _cells(path, number, line, delimiter)) for number, line in lines]
    rows = [row for row in rows if row.cells]
    margin = min((next(i for i, c in enumerate(cells) if c) for _, cells in rows), default=0)
    return [Row(line, cells[margin:]) for line, cells in rows]


def _cells(path: Path, number: int, line: str, delimiter: str) -> list[str]:
    line = line.partition(" #")[0].strip() if delimiter == " " else line.partition(" #")[0]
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
    # A comma that cannot be a separator is a decimal one, unless it may mark thousands.
    if delimiter in ";\t|" or '"' in line:
        decimal = r"(?![1-9]\d{0,2},\d{3}$)[-+]?\d*,\d+([eE][-+]?\d+)?"
        return [cell.replace(",", ".") if re.fullmatch(decimal, cell) else cell for cell in cells]
    return cells


def _first_data_row(path: Path, rows: list[Row]) -> int:
    """The first row that has numbers where the table's last has them, or follows its headings."""
    for _, last in reversed(rows):
        if numeric := [i for i, cell in enumerate(last) if VALUE_LIKE.fullmatch(cell)]:
            break
    else:
        raise InputError(f"{path}: has no numbers; give one volume per line")
    for index, (_, cells) in enumerate(rows):
        alike = len(cells) == len(last) and all(numeral(cells[i]) for i in numeric)
        if cells is last or alike or all(map(numeral, cells)):
            break
        if len(cells) == len(last) > 1 and any(map(HEADING.fullmatch, cells)):
            return index + 1  # so that a first row with a gap is not taken for a heading
    return index


def _check_titles(path: Path, titles: list[Row], index: int | None, width: int) -> None:
    """A first value with a slip in it must not be passed over as a title."""
    for position, (line, cells) in enumerate(titles):
        suspects = [cells[index]] if index is not None and index < len(cells) <= width else cells
        text = " ".join(cells)
        under_heading = position > 0 and any(map(HEADING.fullmatch, titles[position - 1].cells))
        number = r"(?<![\w^])\d" if under_heading else r"\d\.\d"
        is_last = position == len(titles) - 1 and not any(map(HEADING.fullmatch, cells))
        if all(map(VALUE_LIKE.fullmatch, suspects)) or (is_last and re.search(number, text)):
            advice = DECIMAL_COMMA if re.search(r"\d[, ]\d", text) else "start a title with #"
            raise InputError(
                f"{path}, line {line}: {shown(text)} is neither a heading nor a row of finite "
                f"numbers like the rest; {advice}"
            )


def _column(path: Path, headings: list[str], rows: list[Row], column: str | None) -> int | None:
    """The index of the column of volumes, or None if they lie along the only row."""
    width = max(len(cells) for _, cells in rows)
    names = [heading.lower() for heading in headings]
    if column is not None and column.strip().lower() in names:
        return names.index(column.strip().lower())
    if column is not None:
        if column not in map(str, range(1, width + 1)):
            known = ", ".join(shown(heading) for heading in headings[:12]) or f"1 to {width}"
            raise InputError(f"{path}: has no column {shown(column)}; it has {known}")
        return int(column) - 1
    named = [i for i, heading in enumerate(headings) if HEADING.fullmatch(heading)]
    if width == 1:
        return 0
    if len(named) == 1 and len(headings) >= width:
        return named[0]
    may_be_decimal = len(headings) == 1 and width == 2 and rows[0].cells[1].isdigit()
    if len(rows) == 1 and not may_be_decimal:
        return None
    line, cells = next(row for row in rows if len(row.cells) == width)
    comma = f"if {shown(','.join(cells))} has a decimal comma, write it with a point; otherwise "
    raise InputError(
        f"{path}, line {line}: has {width} columns; {comma if cells[-1].isdigit() else ''}"
        "choose one with volumes.column, by its heading or its number"
    )


def _volume(path: Path, line: int, cell: str) -> float:
    try:
        return positive(cell or None)
    except ValueError as error:
        raise InputError(f"{path}, line {line}: a volume {error}") from None
