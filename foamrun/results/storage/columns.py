"""Many records as one HDF5 group, with a dataset per field however many there are.

A number or a string is a column with an entry per row, and a grid is stacked along a new first
axis. Other arrays are joined along their first axis, say `film`, and `film_start` and `film_count`
say which part is each row's. If rows differ along a later axis, say `corner`, they are padded and
`corner_width` says how much of it is theirs. A field that may be None has a column `has_<field>`.
Padding, and whatever is None or lies within a record that is, is NaN, -2, false or empty.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import h5py
import numpy as np

from foamrun.geometry.foam import NOBODY
from foamrun.model.arrays import Array
from foamrun.results.storage.datasets import Datasets, scalars
from foamrun.results.storage.schema import Field, fields_of

MISSING = {float: math.nan, int: NOBODY, bool: False, str: ""}
BATCH_BYTES = 2**20


def write_table(out: Datasets, record_type: type, rows: Iterable[Any], axis: str) -> None:
    """Store records as a table, with a column for each field.

    `rows` is read twice, to measure and to copy, so that its arrays are never all in memory.
    """
    layout = _Layout(record_type)
    for row in rows:
        layout.measure(row)
    layout.create(out, axis)
    out.group.attrs["rows"] = layout.rows
    if layout.has_arrays:
        for row in rows:
            layout.copy(row)
        layout.flush()


class _Column:
    """An array field of every row, written a batch at a time."""

    def __init__(self, field: Field, dtype: np.dtype[Any]) -> None:
        self.field, self.dtype = field, dtype
        self.dataset: h5py.Dataset = None
        self._batch: list[Array] = []
        self._bytes = self._written = 0

    def reserve(self, out: Datasets, axes: tuple[str, ...], shape: tuple[int, ...]) -> None:
        self.dataset = out.reserve(self.field.name, self.field.description, axes, shape, self.dtype)
        self._widths = shape[1:]

    def append(self, value: Array | None, length: int) -> None:
        """Add one row's `length` entries, padded to the column's widths. None is all padding."""
        if length == 0:
            return
        if value is not None and self.field.on_grid:
            value = value[None]
        if value is not None and len(value) != length:
            raise ValueError(f"{self.dataset.name} does not match the others on its first axis")
        if value is None or value.shape[1:] != self._widths:
            filler = {"f": math.nan, "i": NOBODY}.get(self.dtype.kind, 0)
            padded = np.full((length, *self._widths), filler, self.dtype)
            if value is not None:
                padded[tuple(map(slice, value.shape))] = value
            value = padded
        self._batch.append(value)
        self._bytes += value.nbytes
        if self._bytes >= BATCH_BYTES:
            self.flush()

    def flush(self) -> None:
        if self._batch:
            joined = self._batch[0] if len(self._batch) == 1 else np.concatenate(self._batch)
            self.dataset[self._written : self._written + len(joined)] = joined
            self._written += len(joined)
            self._batch, self._bytes = [], 0


class _Layout:
    """The datasets of one record type within a table."""

    def __init__(self, record_type: type) -> None:
        self._fields = fields = fields_of(record_type)
        self._scalars: dict[str, list[Any]] = {f.name: [] for f in fields if f.scalar}
        self._known: dict[str, list[bool]] = {f.name: [] for f in fields if f.optional}
        self._counts: dict[str, list[int]] = {f.axes[0]: [] for f in fields if f.axes}
        self._widths: dict[str, list[int]] = {axis: [] for f in fields for axis in f.axes[1:]}
        self._nested = {f.name: _Layout(f.kind) for f in fields if f.nested}
        self._columns: dict[str, _Column] = {}
        self.rows = self._copied = 0
        self._used = False

    @property
    def has_arrays(self) -> bool:
        return bool(self._columns) or any(inner.has_arrays for inner in self._nested.values())

    def measure(self, row: Any) -> None:
        self.rows += 1
        self._used |= row is not None
        for lengths in (*self._counts.values(), *self._widths.values()):
            lengths.append(0)
        for field, value in self._values(row):
            if field.optional:
                self._known[field.name].append(value is not None)
            if field.name in self._scalars:
                self._scalars[field.name].append(MISSING[field.kind] if value is None else value)
            elif field.name in self._nested:
                self._nested[field.name].measure(value)
            elif value is not None:
                self._measure_array(field, np.asarray(value))

    def create(self, out: Datasets, axis: str, numbers: Array | None = None) -> None:
        """Make a table's datasets, with rows along `axis`. Arrays get room, to be filled later."""
        if axis in self._scalars:  # a field named after the rows' axis numbers them
            numbers = np.array(self._scalars.pop(axis), np.int64)
        numbers = np.arange(self.rows) if numbers is None else numbers
        out.add(axis, f"number of the {axis}", [axis], numbers)
        for name, counts in self._counts.items():
            if any(column.field.axes[:1] == (name,) for column in self._columns.values()):
                _add_parts(out, axis, name, np.array(counts, np.int64))
        for name, widths in self._widths.items():
            if len(set(widths) - {0}) > 1:
                out.add(f"{name}_width", f"how much of {name} each {axis} uses", [axis], widths)
        for field in self._fields:
            name = field.name
            if field.optional:
                known = scalars(self._known[name], bool)
                out.add(f"has_{name}", f"whether {name} is known", [axis], known)
            if name in self._scalars:
                out.add(name, field.description, [axis], scalars(self._scalars[name], field.kind))
            elif name in self._columns:
                self._reserve(out, axis, self._columns[name])
            elif name in self._nested and self._nested[name]._used:
                self._nested[name].create(out.subgroup(name, field.description), axis, numbers)

    def copy(self, row: Any) -> None:
        for field, value in self._values(row):
            if field.name in self._columns:
                length = self._counts[field.axes[0]][self._copied] if field.axes else 1
                array = None if value is None else np.asarray(value)
                self._columns[field.name].append(array, length)
            elif field.name in self._nested:
                self._nested[field.name].copy(value)
        self._copied += 1

    def flush(self) -> None:
        for column in self._columns.values():
            column.flush()
        for inner in self._nested.values():
            inner.flush()

    def _measure_array(self, field: Field, array: Array) -> None:
        if field.name not in self._columns:
            self._columns[field.name] = _Column(field, array.dtype)
        for position, axis in enumerate(field.axes):
            (self._widths if position else self._counts)[axis][-1] = array.shape[position]

    def _values(self, row: Any) -> Iterator[tuple[Field, Any]]:
        return ((f, None if row is None else getattr(row, f.name)) for f in self._fields)

    def _reserve(self, out: Datasets, axis: str, column: _Column) -> None:
        if column.field.on_grid:
            within = column.field.cell_axes
            shape = (self.rows, *out.grid.shape, *[out.grid.dimension] * len(within))
            column.reserve(out, (axis, *out.grid_axes, *within), shape)
            return
        joined, *later = column.field.axes
        shape = (sum(self._counts[joined]), *(max(self._widths[name]) for name in later))
        column.reserve(out, column.field.axes, shape)


def _add_parts(out: Datasets, axis: str, joined: str, counts: Array) -> None:
    starts = np.cumsum(counts) - counts
    out.add(f"{joined}_start", f"where each {axis}'s entries begin along {joined}", [axis], starts)
    out.add(f"{joined}_count", f"how many entries each {axis} has along {joined}", [axis], counts)
    numbers = np.arange(counts.sum()) - np.repeat(starts, counts) + (joined == "bubble")
    out.add(joined, f"number of the {joined} within its {axis}", [joined], numbers)
