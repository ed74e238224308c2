"""One record as an HDF5 group: a dataset per field, a subgroup per record, nothing for None."""

import typing
from typing import Any, TypeVar

import h5py

from foamrun.results.storage.datasets import Datasets, read, scalars
from foamrun.results.storage.schema import Field, fields_of, restored

Record = TypeVar("Record")


def write_record(out: Datasets, record: Any) -> None:
    for field in fields_of(record.__class__):
        value = getattr(record, field.name)
        if value is None:
            continue
        if field.nested:
            write_record(out.subgroup(field.name, field.description), value)
        elif field.scalar:
            out.add(field.name, field.description, (), scalars(value, field.kind))
        else:
            axes = field.axes or (*out.grid_axes, *field.cell_axes)
            out.add(field.name, field.description, axes, value)


def read_record(group: h5py.Group, record_type: type[Record]) -> Record:
    fields = fields_of(typing.cast(Any, record_type))
    values = {field.name: _read_field(group, field) for field in fields}
    return typing.cast(Record, restored(record_type, values))


def _read_field(group: h5py.Group, field: Field) -> Any:
    if field.optional and field.name not in group:
        return None
    if field.nested:
        return read_record(group[field.name], field.kind)
    value = read(group[field.name])
    return field.kind(value.item()) if field.scalar else value
