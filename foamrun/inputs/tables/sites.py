"""Sites from a table, with their ids and sizes if it has them."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from foamrun.inputs.numbers import finite
from foamrun.inputs.tables.headings import AXES
from foamrun.inputs.tables.sizes import doubts_of_size, size_columns, volumes_of
from foamrun.inputs.tables.table import ColumnRead, UserTable, read_table
from foamrun.inputs.text import numeral, shown
from foamrun.model import limits
from foamrun.model.arrays import Array, Floats
from foamrun.model.errors import InputError
from foamrun.model.words import counted

HEAD_THEM = "add a heading such as 'id x y z radius'"


class SiteFile(NamedTuple):
    points: Floats  # (site, d)
    ids: Array | None = None
    volumes: Floats | None = None
    columns: tuple[ColumnRead, ...] = ()  # that of any volumes is the last


def read_sites(path: Path, dimension: int | None, warnings: list[str]) -> SiteFile:
    table = _without_count(read_table(path, "give one site per line, as x and y, and z in 3D"))
    if len(table.rows) > limits.BUBBLES:
        raise InputError(f"{path}: has more rows than the limit of {limits.BUBBLES:,} bubbles")
    named = _coordinate_columns(table)
    if named:
        axes, ids = _by_heading(table, named, dimension)
    else:
        axes, ids = _by_place(table, dimension, warnings)
    table.check_rows(axes[0])
    cells = [cell for axis in axes for cell in table.column(axis)]  # which settle commas together
    points = np.reshape(table.numbers(cells, "a coordinate", finite), (len(axes), -1)).T
    columns = [table.read_as(index, axis) for index, axis in zip(axes, AXES, strict=False)]
    columns += [] if ids is None else [table.read_as(ids, "id")]
    volumes = None
    if named and (sizes := _size_column(table, axes)) is not None:
        measure = str(table.understood[sizes].meaning)
        volumes = np.array(volumes_of(table, table.column(sizes), measure, len(axes)))
        columns.append(table.read_as(sizes, measure))
        warnings += doubts_of_size(table, table.heading(sizes))
    return SiteFile(points, None if ids is None else _ids(table, ids), volumes, tuple(columns))


def _without_count(table: UserTable) -> UserTable:
    """Drop a first line that holds only the number of sites, as some programs write."""
    counts = [row for row in table.titles + table.rows[:1] if len(row.cells) == 1]
    counts = [row for row in counts if row.cells[0].isdecimal() and table.width > 1]
    if not counts:
        return table
    rows = [row for row in table.rows if row is not counts[0]]
    first = next((k for k, row in enumerate(rows) if any(map(numeral, row.cells[1:]))), 0)
    titles = [row for row in table.titles + rows[:first] if row is not counts[0]]
    if int(counts[0].cells[0]) != len(rows) - first:
        raise InputError(
            f"{table.path}, line {counts[0].line}: counts {counts[0].cells[0][:20]} sites, "
            f"but {len(rows) - first} follow"
        )
    headings = rows[first - 1].cells if first else table.headings
    return UserTable(table.path, titles, headings, rows[first:], table.commas_are_decimal)


def _coordinate_columns(table: UserTable) -> list[int]:
    """The columns that are headed x, y and perhaps z, or else those with numbered coordinates.

    MATLAB's `Centroid_1` is x. scikit-image's `centroid-0` is its array's first axis, so x is last.
    """
    found = [table.headed(axis) for axis in AXES]
    if found[0] and found[1]:
        if twice := next((columns for columns in found if len(columns) > 1), None):
            names = " and ".join(shown(table.headings[i]) for i in twice[:2])
            raise InputError(f"{table.path}: {names} are the same coordinate; remove one")
        return [columns[0] for columns in found if columns]
    numbered = sorted(
        (int(re.findall("[0-3]", table.headings[i])[0]), i) for i in table.headed("coordinate")
    )
    if [number for number, _ in numbered] not in ([0, 1], [1, 2], [0, 1, 2], [1, 2, 3]):
        return []
    axes = [index for _, index in numbered]
    return axes[::-1] if re.match(r"\w+-0", table.headings[axes[0]]) else axes


def _by_heading(
    table: UserTable, axes: list[int], dimension: int | None
) -> tuple[list[int], int | None]:
    """Those of the `axes` that are the sites' coordinates, and the column of the ids."""
    if len(axes) == 3 and dimension == 2 and len({cell for _, cell in table.column(axes[2])}) == 1:
        axes = axes[:2]
    if dimension not in (None, len(axes)):
        raise InputError(f"{table.path}: has sites in {len(axes)}D, but dimension is {dimension}")
    if len(table.headings) < min(len(cells) for _, cells in table.rows):
        raise InputError(f"{table.path}: has more columns than headings; give each column one")
    unnamed = [0] * (table.headings[0] == "")  # as pandas and R write the rows' names
    return axes, next(iter(table.headed("id") + table.headed("number") + unnamed), None)


def _by_place(
    table: UserTable, dimension: int | None, warnings: list[str]
) -> tuple[list[int], int | None]:
    """Voro++ puts an id before the coordinates. Neper does not, and may put a weight after them."""
    path, width = table.path, table.width
    has_others = any(one.meaning not in (None, *AXES) for one in table.understood)
    if len(table.headings) == width > 1 and (has_others or width > (dimension or 2)):
        raise InputError(
            f"{path}: its headings {', '.join(map(shown, table.headings[:8]))} do not say which "
            "columns are the sites; head those x, y and in 3D z, or start a title with #"
        )
    if dimension is None and width != 2:
        raise InputError(f"{path}: has {width} columns and no heading, so give dimension")
    dimension = dimension or 2
    if width < dimension:
        message = f"has {counted(width, 'column')}, but a site in {dimension}D needs {dimension}"
        raise InputError(f"{path}: {message}")
    if short := next((row for row in table.rows if len(row.cells) < width), None):
        message = f"has {len(short.cells)} of the {width} columns that other rows have"
        raise InputError(f"{path}, line {short.line}: {message}")
    first = int(width > dimension and _begins_with_ids(table, dimension))
    rest = [{cell for _, cell in table.column(i)} for i in range(first + dimension, width)]
    if any(cells - {"0", "0.0"} for cells in rest):
        warnings.append(
            f"{path}: the {dimension} columns from column {first + 1} are the sites, and those "
            f"after them are not used; if they give sizes, {HEAD_THEM}"
        )
    return list(range(first, first + dimension)), 0 if first else None


def _begins_with_ids(table: UserTable, dimension: int) -> bool:
    names = [cell for _, cell in table.column(0)]
    if not any(numeral(name.replace(",", ".")) for name in names):
        return True
    if not all(map(str.isdecimal, names)) or len(set(names)) < len(names):
        return False
    numbers = sorted(map(int, names))
    in_order = numbers[0] <= 1 and numbers[-1] - numbers[0] == len(numbers) - 1
    second = [cell for _, cell in table.column(1)]
    if in_order or not all(cell.lstrip("-").isdecimal() for cell in second):
        return True
    raise InputError(
        f"{table.path}: has more than {dimension} columns, and its first could be ids or x; "
        f"{HEAD_THEM}"
    )


def _ids(table: UserTable, index: int) -> Array:
    names = [cell for _, cell in table.column(index)]
    numbered = all(name.isdecimal() and len(name) < 19 for name in names)
    return np.array(list(map(int, names))) if numbered else np.array(names)


def _size_column(table: UserTable, axes: list[int]) -> int | None:
    columns = size_columns(table, len(axes))
    if not columns:
        return None
    if (measure := str(table.understood[columns[0]].meaning)) == "area" and len(axes) == 3:
        return None
    if len(columns) > 1:
        raise InputError(
            f"{table.path}: has {len(columns)} columns of {measure}; remove the others"
        )
    units = {table.understood[index].unit for index in [*axes, *columns]} - {None}
    if len(units) > 1:
        listed = " and ".join(sorted(map(str, units)))
        raise InputError(f"{table.path}: has lengths in {listed}; give them all in one unit")
    return columns[0]
