"""A table of numbers in a text file, found among its titles, headings and notes."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeVar

from foamrun.inputs.tables.delimited import Delimited, Row, read_rows
from foamrun.inputs.tables.headings import MEASURES, Heading, names_a_column, understood
from foamrun.inputs.text import DECIMAL_COMMA, numeral, shown
from foamrun.model.errors import InputError

Number = TypeVar("Number")

SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average):?", re.IGNORECASE)
# Too like a value to pass over as a heading: a slip, a unit, or a spreadsheet's mark for no value.
VALUE_LIKE = re.compile(
    r"[-+.,]?\d(?!_)[-+.,\de]* ?\S{0,4}|[-+]?(nan|inf)|n/?a|#\S+", re.IGNORECASE
)
NOTE = re.compile(r"(notes?|source|comments?|remarks?)\b.*|\D\S*( \S+){2,}", re.IGNORECASE)
WITH_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
GROUPED = r"[-+]?[1-9]\d{{0,2}}(\{0}\d{{3}})+(\{1}\d+)?"  # by one mark, with the other for decimals
COMMA_GROUPED, POINT_GROUPED = (re.compile(GROUPED.format(*marks)) for marks in (",.", ".,"))
EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class ColumnRead(NamedTuple):
    """What was taken from a table, for the summary to say."""

    file: str
    column: int | None  # from 1; None if the values lie along a row
    heading: str | None
    read_as: str

    def __str__(self) -> str:
        place = "the row" if self.column is None else f"column {self.column}"
        heading = f", {shown(self.heading)}," if self.heading else ""
        return f"{place} of {self.file}{heading} as {self.read_as}"


@dataclass(frozen=True)
class UserTable:
    path: Path
    titles: list[Row]  # all that stands above the numbers, but for comments
    headings: list[str]
    rows: list[Row]
    commas_are_decimal: bool  # whether they can be, since they do not part the cells

    @cached_property
    def width(self) -> int:
        return max(len(cells) for _, cells in self.rows)

    @cached_property
    def understood(self) -> list[Heading]:
        return [understood(heading) for heading in self.headings]

    def headed(self, *meanings: str) -> list[int]:
        return [i for i, heading in enumerate(self.understood) if heading.meaning in meanings]

    def heading(self, index: int) -> str:
        return "".join(self.headings[index : index + 1])

    def read_as(self, index: int, meaning: str) -> ColumnRead:
        return ColumnRead(self.path.name, index + 1, self.heading(index) or None, meaning)

    def index_of(self, column: str) -> int:
        """Find a column by its heading, with or without its unit, or by its number from 1."""
        wanted, names = column.strip().lower(), [heading.lower() for heading in self.headings]
        if wanted in names:
            return names.index(wanted)
        if column in map(str, range(1, self.width + 1)):
            return int(column) - 1
        bare = [re.split(r"\s*[(\[/]", name)[0] for name in names]
        if bare.count(wanted) == 1:
            return bare.index(wanted)
        known = ", ".join(map(shown, self.headings[:12])) or f"1 to {self.width}"
        raise InputError(f"{self.path}: has no column {shown(column)}; it has {known}")

    def column(self, index: int) -> list[tuple[int, str]]:
        """Each row's line and cell."""
        return [(line, "".join(cells[index : index + 1])) for line, cells in self.rows]

    def plain(self, cells: list[tuple[int, str]]) -> list[str]:
        """With decimal points, and no marks for thousands, where the cells together settle that."""
        texts = [text for _, text in cells]
        if not (self.commas_are_decimal and any("," in text for text in texts)):
            return texts
        clear = [text for text in texts if not EITHER.fullmatch(text)]
        if any(WITH_COMMA.fullmatch(t) or POINT_GROUPED.fullmatch(t) for t in clear):
            return [self._with_point(line, text) for line, text in cells]
        if any(COMMA_GROUPED.fullmatch(t) or ("." in t and numeral(t)) for t in clear):
            return [t.replace(",", "") if COMMA_GROUPED.fullmatch(t) else t for t in texts]
        return texts

    def numbers(
        self, cells: list[tuple[int, str]], what: str, read: Callable[[str | None], Number]
    ) -> list[Number]:
        numbers = []
        for (line, _), text in zip(cells, self.plain(cells), strict=True):
            try:
                numbers.append(read(text or None))
            except ValueError as error:
                raise InputError(f"{self.path}, line {line}: {what} {error}") from None
        return numbers

    def check_rows(self, index: int) -> None:
        """Nothing may pass for a bubble that is not one, nor a bubble for a title."""
        self.check_titles(index)
        width = max(len(self.headings), len(self.rows[0].cells))
        for line, cells in self.rows:
            if any(SUMMARY.fullmatch(cell) for cell in cells):
                message = "is a summary and not a bubble; remove it"
                raise InputError(f"{self.path}, line {line}: {message}")
            if len(cells) > width and all(map(numeral, cells[width - 1 :])):
                raise InputError(f"{self.path}, line {line}: has too many columns; {DECIMAL_COMMA}")

    def check_titles(self, index: int | None) -> None:
        """Refuse a title that may be a first value with a slip in it."""
        width, under_heading = len(self.rows[0].cells), False
        headed = [k for k, row in enumerate(self.titles) if any(map(names_a_column, row.cells))]
        for row in self.titles[max(headed, default=0) :]:
            cells, text = row.cells, " ".join(row.cells)
            suspects = (
                [cells[index]] if index is not None and index < len(cells) <= width else cells
            )
            is_heading = any(map(names_a_column, cells))
            number = r"(?<![\w^])\d" if under_heading else r"\d\.\d"
            slipped = row is self.titles[-1] and not is_heading and re.search(number, text)
            if all(map(VALUE_LIKE.fullmatch, suspects)) or slipped:
                advice = DECIMAL_COMMA if re.search(r"\d[, ]\d", text) else "start a title with #"
                raise InputError(
                    f"{self.path}, line {row.line}: {shown(text)} is neither a heading nor a row "
                    f"of finite numbers like the rest; {advice}"
                )
            under_heading = is_heading

    def _with_point(self, line: int, text: str) -> str:
        if EITHER.fullmatch(text) and "." in text:
            raise InputError(
                f"{self.path}, line {line}: other values have a decimal comma, so the point in "
                f"{text} may mark thousands; write them all one way"
            )
        if WITH_COMMA.fullmatch(text) or POINT_GROUPED.fullmatch(text):
            return text.replace(".", "").replace(",", ".")
        return text


def read_table(path: Path, advice: str) -> UserTable:
    """Read a table of numbers, as people and spreadsheets save them.

    `advice` says what a file without numbers should hold.
    """
    found = read_rows(path)
    rows = list(found.rows)
    while rows and _is_note(rows[-1].cells, found.delimiter):
        rows.pop()
    first = _first_data_row(path, rows, advice)
    titles = rows[:first]
    rows = [row for row in rows[first:] if not _is_note(row.cells, found.delimiter)]
    headings = _headings(found, titles, rows)
    if _is_one_column_with_commas(found, headings, rows):
        rows = [Row(line, [",".join(cells)]) for line, cells in rows]
        return UserTable(path, titles, headings, rows, True)
    if _has_row_names(path, found, titles, headings, rows):
        headings = ["", *headings]
    spaced_table = found.delimiter == " " and len(rows) > 1 and len(rows[0].cells) > 1
    headed = found.delimiter == " " and any(map(names_a_column, headings))
    decimal = found.delimiter in ";\t|" or found.quoted or spaced_table or headed
    return UserTable(path, titles, headings, rows, decimal)


def _is_note(cells: list[str], delimiter: str) -> bool:
    """A sentence, with no number in a cell of its own."""
    numbers = [bool(VALUE_LIKE.fullmatch(cell)) for cell in cells]
    if SUMMARY.match(cells[0]):
        return False
    if delimiter == " ":  # its words are cells
        worded = not any(numbers[:2]) and 2 * sum(numbers) < len(cells)
        return worded and bool(NOTE.fullmatch(" ".join(cells)))
    return not any(numbers) and bool(NOTE.fullmatch(cells[0]))


def _first_data_row(path: Path, rows: list[Row], advice: str) -> int:
    """The first row that has numbers where the table's last has them, or follows its headings."""
    for _, last in reversed(rows):
        if numeric := [i for i, cell in enumerate(last) if VALUE_LIKE.fullmatch(cell)]:
            break
    else:
        raise InputError(f"{path}: has no numbers; {advice}")
    for index, (_, cells) in enumerate(rows):
        numbers = [numeral(cell.replace(",", ".")) for cell in cells]
        alike = len(cells) == len(last) and all(numbers[i] for i in numeric)
        if cells is last or alike or all(numbers):
            break
        if _heads(cells, numeric) and len(last) > 1:
            # So that a first row with a gap is not taken for a heading. A row of units is one.
            below = rows[index + 1].cells
            return index + 1 + (_is_units(below) and below is not last)
    return index


def _heads(cells: list[str], numeric: list[int]) -> bool:
    return len(cells) > 1 and any(names_a_column(cells[i]) for i in numeric if i < len(cells))


def _is_units(cells: list[str]) -> bool:
    unit = r"[(\[]?\s*(([nuµμmc]?m|px|pixels?|voxels?|microns?|[mµu]l)\^?[23²³]?|-|)\s*[)\]]?"
    return all(re.fullmatch(unit, cell, re.IGNORECASE) for cell in cells)


def _headings(found: Delimited, titles: list[Row], rows: list[Row]) -> list[str]:
    """The last row above the numbers, but for their units; or a comment that names the columns."""
    named = [cells for _, cells in titles if not _is_units(cells)]
    cells = named[-1] if named else []
    if found.delimiter == " " and len(cells) > len(rows[0].cells):  # parted at its own spaces
        joined = re.findall(r"(?:# of )?\S+(?: #(?! of ))?(?: [(\[].*?[)\]])?", " ".join(cells))
        cells = [" ".join(cells)] if len(rows[0].cells) == 1 else joined
    above = [comment for line, comment in found.comments if line < rows[0].line]
    if above and not any(map(names_a_column, cells)) and len(cells) < max(2, len(rows[0].cells)):
        comment = [" ".join(above[-1])] if len(rows[0].cells) == 1 else above[-1]
        if len(comment) == len(rows[0].cells) and any(map(names_a_column, comment)):
            return comment
    return cells


def _has_row_names(
    path: Path, found: Delimited, titles: list[Row], headings: list[str], rows: list[Row]
) -> bool:
    """Whether the first column names the rows and has no heading, as R's `write.table` leaves it.

    Otherwise a heading that is missing is the last. A table that could be either is refused.
    """
    above = found.texts[titles[-1].line].strip(" ") if titles else ""
    if not headings or above.endswith(found.delimiter):
        return False
    names, lasts = ([cells[k] for _, cells in rows] for k in (0, -1))
    short = all(len(cells) == len(headings) + 1 for _, cells in rows)
    if not short or len(set(names)) < len(names):
        return False
    if all(found.texts[line].lstrip().startswith('"') for line, _ in rows) and not all(
        found.texts[line].count('"') == 2 * len(cells) for line, cells in rows
    ):
        return True  # R puts the names in quotes, and never the numbers
    if not any(map(names_a_column, headings)) or not all(map(VALUE_LIKE.fullmatch, lasts)):
        return False
    if not any(map(VALUE_LIKE.fullmatch, names)):
        return True
    may_be_decimals = found.delimiter == "," and all(map(str.isdecimal, lasts))
    if may_be_decimals or not all(map(str.isdecimal, names)):
        return False
    if names == [str(k + 1) for k in range(len(names))] and len(names) > 1:
        return True
    raise InputError(
        f"{path}, line {rows[0].line}: has one more column than headings, so the first may name "
        "the rows or hold values; give each column a heading"
    )


def _is_one_column_with_commas(found: Delimited, headings: list[str], rows: list[Row]) -> bool:
    """Under a lone heading 1,5 is a number, unless the digits before the commas count the rows."""
    if (
        found.delimiter != ","
        or len(headings) != 1
        or understood(headings[0]).meaning not in MEASURES
    ):
        return False
    if len(rows) < 2 or not all(re.fullmatch(r"\d+(,\d+)?", ",".join(cells)) for _, cells in rows):
        return False
    counted = all(
        len(c) == 2 and int(c[0]) - k == int(rows[0].cells[0]) for k, (_, c) in enumerate(rows)
    )
    return not counted
