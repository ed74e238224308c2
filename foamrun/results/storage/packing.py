"""Dataclasses to bytes and back, as JSON and raw arrays: reading them can run no code.

Fields may be arrays, numbers, strings, None, dataclasses, and lists, tuples and string-keyed
dictionaries of these.
"""

import dataclasses
import json
import math
import typing
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

from foamrun.model.arrays import Array
from foamrun.results.storage.schema import own_fields, without_none

Record = TypeVar("Record")

ARRAY = "__array__"


def pack(record: object) -> bytes:
    """A dataclass as compressed bytes: one line of JSON, and then the raw bytes of its arrays.

    In the JSON an array is its type, its shape and its offset. No class is named, so reading runs
    no code from the file, and a class can be renamed.
    """
    arrays: list[Array] = []
    offsets: dict[int, int] = {}
    size = 0

    def plain(value: Any) -> Any:
        nonlocal size
        if isinstance(value, np.ndarray):
            if id(value) not in offsets:  # an array that several records share is packed once
                offsets[id(value)], size = size, size + value.nbytes
                arrays.append(value)
            return {ARRAY: [value.dtype.str, value.shape, offsets[id(value)]]}
        if isinstance(value, np.generic):
            return value.item()
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}

    header = json.dumps(record, default=plain, separators=(",", ":")).encode() + b"\n"
    compressor = zlib.compressobj(1)  # an array at a time, so that a large grid is not copied
    parts = [compressor.compress(header)]
    parts += [compressor.compress(array.ravel().view(np.uint8).data) for array in arrays]
    return b"".join([*parts, compressor.flush()])


def unpack(record_type: type[Record], packed: bytes) -> Record:
    plain = zlib.decompress(packed)
    end = plain.index(b"\n")
    header, buffer = plain[:end], memoryview(plain)[end + 1 :]

    def with_arrays(entry: dict[str, Any]) -> dict[str, Any] | Array:
        if ARRAY not in entry:
            return entry
        dtype, shape, offset = entry[ARRAY]
        return np.frombuffer(buffer, dtype, math.prod(shape), offset).reshape(shape).copy()

    tree = json.loads(header, object_hook=with_arrays)
    return cast(Record, _builder(cast(Any, record_type))(tree))


@cache
def _builder(hint: Any) -> Callable[[Any], Any]:
    """What turns parsed JSON into a value of the annotated type."""
    kind, _ = without_none(hint)
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)

    def build(value: Any) -> Any:
        if value is None:
            return None
        if origin is dict:
            return {key: _builder(arguments[1])(entry) for key, entry in value.items()}
        if origin is tuple and ... not in arguments:
            return tuple(_builder(a)(entry) for a, entry in zip(arguments, value, strict=True))
        if origin in (list, tuple):
            return origin(map(_builder(arguments[0]), value))
        if isinstance(value, dict) and kind is not Any:
            return kind(**{f.name: _builder(f.kind)(value[f.name]) for f in own_fields(kind)})
        return value

    return build
