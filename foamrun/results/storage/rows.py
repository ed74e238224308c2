"""Records back from a table; `columns` describes the layout."""

from typing import Any, TypeVar, cast

import h5py
import numpy as np

from foamrun.model.arrays import Array
from foamrun.results.storage.datasets import read
from foamrun.results.storage.schema import Field, fields_of, restored

Record = TypeVar("Record")


def read_rows(group: h5py.Group, record_type: type[Record], begin: int, end: int) -> list[Record]:
    fields = fields_of(cast(Any, record_type))
    return cast(list[Record], _read_rows(group, record_type, fields, begin, [True] * (end - begin)))


def _read_rows(
    group: h5py.Group, record_type: type, fields: tuple[Field, ...], begin: int, known: list[bool]
) -> list[Any]:
    columns = {field.name: _read_column(group, field, begin, known) for field in fields}
    return [
        restored(record_type, {name: column[row] for name, column in columns.items()})
        if there
        else None
        for row, there in enumerate(known)
    ]


def _read_column(group: h5py.Group, field: Field, begin: int, known: list[bool]) -> list[Any]:
    """One field's values for the rows from `begin`, with None where there is none.

    `known` says which of those rows have the record that holds the field.
    """
    rows = slice(begin, begin + len(known))
    if field.optional:
        flags = f"has_{field.name}"  # absent from a file older than the field
        if flags in group:
            known = read(group[flags], rows).tolist()
        elif field.name not in group:  # and from one in which it was always known
            known = [False] * len(known)
    if not any(known):
        return [None] * len(known)
    if field.nested:
        return _read_rows(group[field.name], field.kind, fields_of(field.kind), begin, known)
    values = _read_parts(group, field, rows) if field.axes else read(group[field.name], rows)
    return [
        None if not there else field.kind(value) if field.scalar else value
        for value, there in zip(values, known, strict=True)
    ]


def _read_parts(group: h5py.Group, field: Field, rows: slice) -> list[Array]:
    starts = group[f"{field.axes[0]}_start"][rows]
    end = starts[-1] + group[f"{field.axes[0]}_count"][rows][-1]
    parts = np.split(read(group[field.name], slice(starts[0], end)), starts[1:] - starts[0])
    for position, axis in enumerate(field.axes[1:], start=1):
        if f"{axis}_width" in group:
            widths = zip(parts, group[f"{axis}_width"][rows], strict=True)
            parts = [part.take(range(width), position) for part, width in widths]
    return parts
