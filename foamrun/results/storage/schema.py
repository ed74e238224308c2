"""What a record's annotations say about its fields."""

import dataclasses
import types
import typing
from functools import cache
from typing import Any, NamedTuple

from foamrun.results.storage.layouts import LAYOUTS

SCALARS = (bool, int, float, str)
GRID = "grid"
"""As a field's first axis, this stands for all the axes of the grid."""


class Field(NamedTuple):
    name: str
    kind: Any  # the annotation, without its `| None`
    optional: bool
    description: str
    axes: tuple[str, ...]
    cell_axes: tuple[str, ...]  # of an array on the grid that has a vector in each cell

    @property
    def nested(self) -> bool:
        return dataclasses.is_dataclass(self.kind)

    @property
    def scalar(self) -> bool:
        return self.kind in SCALARS

    @property
    def on_grid(self) -> bool:
        """An array that names no axes has a value per cell of the grid."""
        return not (self.nested or self.scalar or self.axes)


def fields_of(record_type: type) -> tuple[Field, ...]:
    """What a result file has of a record: the fields of its layout, or else its own."""
    layout: type = LAYOUTS.get(record_type, record_type)
    return own_fields(layout)


def restored(record_type: type, values: dict[str, Any]) -> Any:
    """A record, from the values of its `fields_of`."""
    layout = LAYOUTS.get(record_type)
    return layout(**values).restore() if layout else record_type(**values)


@cache
def own_fields(record_type: type) -> tuple[Field, ...]:
    hints = typing.get_type_hints(record_type)
    return tuple(
        Field(
            field.name,
            *without_none(hints[field.name]),
            field.metadata.get("description", ""),
            *_split(field.metadata.get("axes", ())),
        )
        for field in dataclasses.fields(record_type)
    )


def _split(axes: tuple[str, ...]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    return ((), axes[1:]) if axes[:1] == (GRID,) else (axes, ())


def without_none(hint: Any) -> tuple[Any, bool]:
    """The type that an annotation names, and whether it allows None."""
    optional = False
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        optional = type(None) in typing.get_args(hint)
        hint = next(choice for choice in typing.get_args(hint) if choice is not type(None))
    if typing.get_origin(hint) is typing.Literal:
        hint = type(typing.get_args(hint)[0])
    return hint, optional
