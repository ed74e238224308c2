"""Sites from a table, with their ids and sizes if it has them."""

from pathlib import Path

import numpy as np

from foamrun.model.arrays import Array, Floats
from foamrun.model.errors import InputError
from foamrun.model.words import counted
from foamrun.spec import limits
from foamrun.spec.faults import shown
from foamrun.spec.schema import AXES
from foamrun.spec.sites import SiteFile
from foamrun.spec.table import UserTable, read_table
from foamrun.spec.text import numeral
from foamrun.spec.values import finite
from foamrun.spec.volume_file import size_columns, volumes_of

HEAD_THEM = "add a heading such as 'id x y z radius'"


def read_sites(path: Path, dimension: int | None, warnings: list[str]) -> SiteFile:
    table = _without_count(read_table(path, "give one site per line, as x and y, and z in 3D"))
    if len(table.rows) > limits.BUBBLES:
        raise InputError(f"{path}: has more rows than the limit of {limits.BUBBLES:,} bubbles")
    headed = bool(table.headed("x") and table.headed("y"))
    axes, ids = _by_heading(table, dimension) if headed else _by_place(table, dimension, warnings)
    table.check_rows(axes[0])
    cells = [cell for axis in axes for cell in table.column(axis)]  # which settle commas together
    points = np.reshape(table.numbers(cells, "a coordinate", finite), (len(axes), -1)).T
    volumes = _volumes(table, axes) if headed else None
    return SiteFile(points, None if ids is None else _ids(table, ids), volumes)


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


def _by_heading(table: UserTable, dimension: int | None) -> tuple[list[int], int | None]:
    """The columns of the coordinates, and that of the ids."""
    found = [table.headed(axis) for axis in AXES]
    if twice := next((columns for columns in found if len(columns) > 1), None):
        names = " and ".join(shown(table.headings[i]) for i in twice[:2])
        raise InputError(f"{table.path}: {names} are the same coordinate; remove one")
    axes = [columns[0] for columns in found if columns]
    if len(axes) == 3 and dimension == 2 and len({cell for _, cell in table.column(axes[2])}) == 1:
        axes.pop()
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


def _volumes(table: UserTable, axes: list[int]) -> Floats | None:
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
    return np.array(volumes_of(table, table.column(columns[0]), measure, len(axes)))
