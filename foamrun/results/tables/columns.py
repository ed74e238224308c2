"""A table as a dictionary of equally long columns.

What is not known is NaN in a column of floats, and None in any other.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from foamrun.model.arrays import Array, Floats
from foamrun.model.strains import AXES

Columns = dict[str, Array]
EXACT_IN_FLOATS = 2**53


def column_of(cells: Iterable[Any] | None, length: int = 0) -> Array:
    """With no `cells`, it is a column of that `length` of which nothing is known."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
        return cells.astype(np.int64) if cells.dtype.kind == "i" else cells.copy()
    given = [None] * length if cells is None else cells
    listed: list[Any] = [cell.item() if isinstance(cell, np.generic) else cell for cell in given]
    kinds = set(map(type, listed))
    if kinds <= {float, type(None)}:
        return np.array(listed, float)
    if kinds == {bool} or (kinds == {int} and max(map(abs, listed)) < 2**63):
        return np.array(listed)
    return np.fromiter(listed, object, len(listed))


def table_of(**columns: Iterable[Any] | None) -> Columns:
    """The first column must be known."""
    length = len(column_of(next(iter(columns.values()))))
    return {name: column_of(cells, length) for name, cells in columns.items()}


def from_records(records: Sequence[Mapping[str, Any]], names: Iterable[str] = ()) -> Columns:
    """A row for each. The columns are these `names`, and then any others that a record has."""
    names = dict.fromkeys([*names, *(name for record in records for name in record)])
    return {name: column_of([record.get(name) for record in records]) for name in names}


def places(points: Floats | None, dimension: int) -> dict[str, Floats | None]:
    """The columns x, y and in space z."""
    return {AXES[k]: None if points is None else points[:, k] for k in range(dimension)}


def entries(name: str, matrices: Floats | None, dimension: int) -> dict[str, Any]:
    """Symmetric matrices (..., d, d) have a column for each entry, such as stress_xy."""
    return {
        f"{name}_{AXES[i]}{AXES[j]}": None if matrices is None else matrices.T[j, i]
        for i, j in zip(*np.triu_indices(dimension), strict=True)
    }


def length_of(table: Columns) -> int:
    return len(next(iter(table.values())))


def with_constants(constants: Mapping[str, Any], table: Columns) -> Columns:
    """After some columns that have one value each. A column of the table itself prevails."""
    length = length_of(table)
    return {name: column_of([cell]).repeat(length) for name, cell in constants.items()} | table


def stacked(tables: Sequence[Columns]) -> Columns:
    """One below another. A column that only some have is not known for the rest."""
    joined = {}
    for name in dict.fromkeys(name for table in tables for name in table):
        parts = [t[name] if name in t else column_of(None, length_of(t)) for t in tables]
        is_alike = len({part.dtype for part in parts if len(part)}) == 1
        if is_alike:
            joined[name] = np.concatenate([part for part in parts if len(part)])
        else:
            joined[name] = column_of([cell for part in parts for cell in _cells(part)])
    return joined


def rows_of(table: Columns, batch: int = 10_000) -> Iterator[Sequence[Any]]:
    """The heading and then each row, in plain Python values. What is not known is None."""
    yield list(table)
    for first in range(0, length_of(table), batch):
        cells = (_cells(column[first : first + batch]) for column in table.values())
        yield from zip(*cells, strict=True)


def for_analysis(table: Columns) -> Columns:
    """As pandas would read its CSV: a column of numbers that has gaps is of floats, with NaN."""

    def is_number(cell: object) -> bool:
        return type(cell) is float or (type(cell) is int and abs(cell) < EXACT_IN_FLOATS)

    return {
        name: column.astype(float)
        if column.dtype == object and all(cell is None or is_number(cell) for cell in column)
        else column
        for name, column in table.items()
    }


def _cells(column: Array) -> list[Any]:
    if column.dtype.kind == "f":
        column = np.where(np.isnan(column), None, column)  # type: ignore[call-overload]
    return list(column.tolist())
