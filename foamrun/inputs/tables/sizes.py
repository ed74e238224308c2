"""Volumes from a table of sizes: one column, one row, or a named column with its counts."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from foamrun.inputs.numbers import integer, positive
from foamrun.inputs.tables.headings import (
    MEASURES,
    NOT_ITS_SIZE,
    Measure,
    measure_mentioned,
    understood,
)
from foamrun.inputs.tables.table import VALUE_LIKE, ColumnRead, UserTable, read_table
from foamrun.inputs.text import numeral, shown
from foamrun.model import limits
from foamrun.model.errors import InputError
from foamrun.model.walls.ball import ball_volume

RADII = {"radius": 1.0, "diameter": 0.5}
CHOOSE = "choose one with volumes.column, by its heading or its number"


class Columns(NamedTuple):
    """What the user says of a table. Whatever is None is told from its headings."""

    sizes: str | None = None  # a heading, or a number from 1
    measure: Measure | None = None
    counts: str | None = None  # as `sizes`, or "none"


def read_volumes(
    path: Path, given: Columns, dimension: int, warnings: list[str]
) -> tuple[list[tuple[float, int]], list[ColumnRead]]:
    """Each row's volume with how many bubbles have it, and the columns that say so."""
    table = read_table(path, "give one volume per line")
    index = table.index_of(given.sizes) if given.sizes else _size_index(table, dimension)
    if index is None:
        table.check_titles(None)
        line, row = table.rows[0]
        named = len(row) > 1 and row[0][:1].isalpha() and not VALUE_LIKE.fullmatch(row[0])
        cells, counter = [(line, cell) for cell in row[named:]], None
        heading = row[0] if named else " ".join(table.headings)
    else:
        table.check_rows(index)
        cells, counter = table.column(index), _count_column(table, given.counts, index, warnings)
        heading = table.heading(index)
    measure = given.measure or _measure(table, heading, dimension, warnings)
    volumes, counts = volumes_of(table, cells, measure, dimension), [1] * len(cells)
    columns = [
        ColumnRead(path.name, None if index is None else index + 1, heading or None, measure)
    ]
    if counter is not None:
        counts = table.numbers(table.column(counter), "a count", _count)
        columns.append(table.read_as(counter, "count"))
    if not any(counts):
        raise InputError(f"{path}: every count is 0, so there are no bubbles")
    return list(zip(volumes, counts, strict=True)), columns


def volumes_of(
    table: UserTable, cells: list[tuple[int, str]], measure: str, dimension: int
) -> list[float]:
    """A radius or a diameter is that of a round bubble."""
    sizes = table.numbers(cells, f"a {measure if measure in RADII else 'volume'}", positive)
    if measure not in RADII:
        return sizes
    return [ball_volume(RADII[measure] * size, dimension) for size in sizes]


def size_columns(table: UserTable, dimension: int) -> list[int]:
    """The columns that are headed with the most direct measure of a bubble that the table has.

    A heading that is just the measure's name, such as `area`, wins over one that only mentions it.
    """
    own, other = ("area", "volume") if dimension == 2 else ("volume", "area")
    # In the plane a bubble's area is called its volume, but an area in space is another thing.
    order = (own, other, *RADII) if dimension == 2 else (own, *RADII, other)
    found = next((found for measure in order if (found := table.headed(measure))), [])
    return [index for index in found if table.understood[index].is_plain] or found


def doubts_of_size(table: UserTable, heading: str) -> list[str]:
    """A warning, if a column is read as a diameter that is not that of the bubble made round."""
    if "feret" not in heading.lower():
        return []
    return [
        f"{table.path}: {shown(heading)} is taken as the diameter of a round bubble, which makes "
        "any other too large; a column of areas or volumes is exact"
    ]


def _size_index(table: UserTable, dimension: int) -> int | None:
    """The column of sizes, or None if they lie along the only row."""
    width, headings, named = table.width, table.headings, size_columns(table, dimension)
    if width == 1:
        return 0
    if len(named) == 1 and len(headings) >= min(len(cells) for _, cells in table.rows):
        return named[0]
    may_be_decimal = len(headings) == 1 and width == 2 and table.rows[0].cells[1].isdigit()
    if len(table.rows) == 1 and not may_be_decimal and not (named and len(headings) == width):
        return None
    line, cells = next(row for row in table.rows if len(row.cells) == width)
    comma = f"if {shown(','.join(cells))} has a decimal comma, write it with a point; otherwise "
    advice = comma * (cells[-1].isdigit() and len(headings) < width) + CHOOSE
    raise InputError(f"{table.path}, line {line}: has {width} columns; {advice}")


def _measure(table: UserTable, heading: str, dimension: int, warnings: list[str]) -> str:
    """What a column of sizes holds, to judge by its heading: one of MEASURES.

    A column with an unknown heading, as a lone column may have, is read as volumes with a warning.
    It is refused if its heading or a title above it speaks of a radius or a diameter.
    """
    meaning = understood(heading).meaning
    if meaning == "area" and dimension == 3:
        warnings.append(
            f"{table.path}: {shown(heading)} is taken as volumes, since the foam is in 3D; "
            "volumes.measure can say so"
        )
    if meaning in MEASURES:
        warnings += doubts_of_size(table, heading)
        return meaning
    titles = " ".join(cell for row in table.titles for cell in row.cells if table.width == 1)
    if (hinted := measure_mentioned(f"{heading} {titles}")) in RADII:
        raise InputError(
            f"{table.path}: speaks of a {hinted}, but has no plain heading; "
            f"say what its numbers are with volumes.measure: {hinted}, or volume"
        )
    if (heading or len(table.headings) > 1) and (
        not hinted or NOT_ITS_SIZE.search(heading.lower())
    ):
        what = shown(heading) if heading else "the column with no heading"
        warnings.append(
            f"{table.path}: {what} is taken as volumes, though nothing says that it holds them; "
            "volumes.measure says what it holds: volume, radius or diameter"
        )
    return "volume"


def _count(text: str | None) -> int:
    return integer(text, 0, limits.BUBBLES)


def _count_column(
    table: UserTable, column: str | None, sizes: int, warnings: list[str]
) -> int | None:
    if column is None:
        return _count_index(table, sizes, warnings)
    return None if column.strip().lower() == "none" else table.index_of(column)


def _count_index(table: UserTable, sizes: int, warnings: list[str]) -> int | None:
    """The column that counts the bubbles of each size, if any. `sizes` is the sizes' column.

    One headed `number` may count bubbles or only name the rows. It names them if it runs 1, 2, 3,
    or if it stands left of the sizes and never repeats.
    """
    settle = "give volumes.counts: its heading, or none"
    if len(counts := [i for i in table.headed("count") if i != sizes]) > 1:
        raise InputError(f"{table.path}: has several columns of counts; {settle}")
    if counts:
        return counts[0]
    if (shares := table.headed("share")) and table.understood[sizes].meaning in RADII:
        raise InputError(
            f"{table.path}: {shown(table.headings[shares[0]])} gives shares, and not numbers of "
            "bubbles; add a column headed count, or give volumes.counts: none for one of each"
        )
    for index in table.headed("number"):
        numbers = np.array([numeral(cell) or "nan" for _, cell in table.column(index)], float)
        in_order = numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()
        if index == sizes or (in_order and index < sizes):
            continue
        name = f"{table.path}: {shown(table.headings[index])} is taken"
        if in_order or (index < sizes and len(np.unique(numbers)) == len(numbers)):
            warnings.append(
                f"{name} to name the rows, and not to count bubbles; to be sure, {settle}"
            )
            continue
        return index
    return None
