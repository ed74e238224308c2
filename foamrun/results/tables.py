"""Many records as one HDF5 group, with a dataset per field however many there are.

A number or a string is a column with an entry per row, and a grid is stacked along a new first
axis. Other arrays are joined along their first axis, say `film`, and `film_start` and `film_count`
say which part is each row's. A field that may be None has a column `has_<field>`; where it is
None, or lies within a record that is, the entry is NaN, -1, false or empty.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar, cast

import h5py
import numpy as np

from foamrun.model.arrays import Array
from foamrun.results.datasets import Datasets, read, scalars
from foamrun.results.schema import Field, fields_of

Record = TypeVar("Record")

MISSING = {float: math.nan, int: -1, bool: False, str: ""}
BATCH_BYTES = 2**20


def write_table(out: Datasets, record_type: type, rows: Iterable[Any], axis: str) -> None:
    """`rows` is read twice, to measure and to copy, so that its arrays are never all in memory."""
    layout = _Layout(record_type)
    for row in rows:
        layout.measure(row)
    layout.create(out, axis)
    out.group.attrs["rows"] = layout.rows
    if layout.has_arrays:
        for row in rows:
            layout.copy(row)
        layout.flush()


def read_rows(group: h5py.Group, record_type: type[Record], begin: int, end: int) -> list[Record]:
    fields = fields_of(cast(Any, record_type))
    return cast(list[Record], _read_rows(group, record_type, fields, begin, [True] * (end - begin)))


class _Column:
    """An array field of every row, written a batch at a time."""

    def __init__(self, field: Field, example: Array) -> None:
        self.field, self.dtype, self.shape = field, example.dtype, example.shape
        self.empty = example.size == 0
        self.dataset: h5py.Dataset = None
        self._batch: list[Array] = []
        self._bytes = self._written = 0

    def append(self, value: Array | None, length: int) -> None:
        if length == 0:
            return
        if value is None:
            filler = {"f": math.nan, "i": -1}.get(self.dtype.kind, 0)
            value = np.full((length, *self.dataset.shape[1:]), filler, self.dtype)
        elif self.field.on_grid:
            value = value[None]
        if len(value) != length:
            raise ValueError(f"{self.dataset.name} does not match the others on its first axis")
        self._batch.append(value)
        self._bytes += value.nbytes
        if self._bytes >= BATCH_BYTES:
            self.flush()

    def flush(self) -> None:
        if self._batch:
            joined = np.concatenate(self._batch)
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
        for counts in self._counts.values():
            counts.append(0)
        for field, value in self._values(row):
            if field.optional:
                self._known[field.name].append(value is not None)
            if field.name in self._scalars:
                self._scalars[field.name].append(MISSING[field.kind] if value is None else value)
            elif field.name in self._nested:
                self._nested[field.name].measure(value)
            elif value is not None:
                if field.name not in self._columns or self._columns[field.name].empty:
                    self._columns[field.name] = _Column(field, np.asarray(value))
                if field.axes:
                    self._counts[field.axes[0]][-1] = len(value)

    def create(self, out: Datasets, axis: str, numbers: Array | None = None) -> None:
        if axis in self._scalars:  # a field named after the rows' axis numbers them
            numbers = np.array(self._scalars.pop(axis), np.int64)
        numbers = np.arange(self.rows) if numbers is None else numbers
        out.add(axis, f"number of the {axis}", [axis], numbers)
        for name, counts in self._counts.items():
            if any(column.field.axes[:1] == (name,) for column in self._columns.values()):
                _add_parts(out, axis, name, np.array(counts, np.int64))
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

    def _values(self, row: Any) -> Iterator[tuple[Field, Any]]:
        return ((f, None if row is None else getattr(row, f.name)) for f in self._fields)

    def _reserve(self, out: Datasets, axis: str, column: _Column) -> None:
        field = column.field
        if field.on_grid:
            axes, shape = (axis, *out.grid_axes), (self.rows, *column.shape)
        else:
            axes, shape = field.axes, (sum(self._counts[field.axes[0]]), *column.shape[1:])
        column.dataset = out.reserve(field.name, field.description, axes, shape, column.dtype)


def _add_parts(out: Datasets, axis: str, joined: str, counts: Array) -> None:
    starts = np.cumsum(counts) - counts
    out.add(f"{joined}_start", f"where each {axis}'s entries begin along {joined}", [axis], starts)
    out.add(f"{joined}_count", f"how many entries each {axis} has along {joined}", [axis], counts)
    numbers = np.arange(counts.sum()) - np.repeat(starts, counts) + (joined == "bubble")
    out.add(joined, f"number of the {joined} within its {axis}", [joined], numbers)


def _read_rows(
    group: h5py.Group, record_type: type, fields: tuple[Field, ...], begin: int, known: list[bool]
) -> list[Any]:
    columns = {field.name: _read_column(group, field, begin, known) for field in fields}
    return [
        record_type(**{name: column[row] for name, column in columns.items()}) if there else None
        for row, there in enumerate(known)
    ]


def _read_column(group: h5py.Group, field: Field, begin: int, known: list[bool]) -> list[Any]:
    rows = slice(begin, begin + len(known))
    if field.optional:
        flags = f"has_{field.name}"  # absent from a file older than the field
        known = read(group[flags], rows).tolist() if flags in group else [False] * len(known)
    if not any(known):
        return [None] * len(known)
    if field.nested:
        return _read_rows(group[field.name], field.kind, fields_of(field.kind), begin, known)
    values: Iterable[Any]
    if field.axes:
        starts = group[f"{field.axes[0]}_start"][rows]
        end = starts[-1] + group[f"{field.axes[0]}_count"][rows][-1]
        values = np.split(read(group[field.name], slice(starts[0], end)), starts[1:] - starts[0])
    else:
        values = read(group[field.name], rows)
    return [
        None if not there else field.kind(value) if field.scalar else value
        for value, there in zip(values, known, strict=True)
    ]
