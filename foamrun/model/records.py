"""Dataclass fields that carry what a result file needs to store them."""

from dataclasses import field
from typing import Any

FORMAT_VERSION = 1  # of the result file, which these records make up


def described(description: str, *axes: str, **options: Any) -> Any:
    """A field with its one-line description and, for an array, the name of each axis.

    A record is a dataclass of such fields, each an array, a number, a string, None or another
    record. Axes of one name have one length within a record. `options` go to `dataclasses.field`.
    """
    return field(metadata={"description": description, "axes": axes}, **options)
