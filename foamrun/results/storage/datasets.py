"""Datasets with a description and named axes, in types that h5py, xarray and MATLAB all read."""

import math
from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np

from foamrun.model.arrays import Array
from foamrun.model.grid import Grid

GRID_AXES = ("x", "y", "z")
COMPRESS_FROM = 512  # entries; below this the index of a chunked dataset outweighs the saving
PACKED = "_byte"  # ends the name of an axis whose entries are compressed already
CHUNK_ENTRIES = 2**16
SLAB_ENTRIES = 2**20


class Datasets:
    """Adds datasets to one group, and the dimension scale of each axis on its first use."""

    def __init__(self, group: h5py.Group, grid: Grid | None) -> None:
        self.group, self._grid = group, grid
        self.grid_axes = GRID_AXES[: grid.dimension if grid else 0]
        self._scales: dict[str, tuple[h5py.Dataset, int]] = {}  # with lengths; HDF5 is slow to ask

    @property
    def grid(self) -> Grid:
        assert self._grid, "a file with no grid has no labels"
        return self._grid

    def subgroup(self, name: str, description: str) -> "Datasets":
        group = self.group.require_group(name)
        group.attrs["description"] = description
        return Datasets(group, self._grid)

    def add(self, name: str, description: str, axes: Sequence[str], value: Any) -> None:
        array = storable(value)
        dataset = self.reserve(name, description, axes, array.shape, array.dtype)
        if array.size and array.dtype.kind in "fiu":  # spares h5py's costly reading of an index
            dataset.id.write(h5py.h5s.ALL, h5py.h5s.ALL, np.ascontiguousarray(array))
        elif array.size:
            dataset[()] = array

    def reserve(
        self, name: str, description: str, axes: Sequence[str], shape: tuple[int, ...], dtype: Any
    ) -> h5py.Dataset:
        """An unwritten dataset. One that is named after its only axis is that axis's scale."""
        boolean = dtype == np.bool_
        stored = np.int8 if boolean else h5py.string_dtype() if dtype == np.object_ else dtype
        dataset = self.group.create_dataset(name, shape, stored, **_storage(axes, shape, dtype))
        dataset.attrs["description"] = description
        if boolean:
            dataset.attrs["dtype"] = "bool"  # xarray's convention; MATLAB reads enums as text
        if tuple(axes) == (name,):
            dataset.make_scale(name)
            self._scales[name] = dataset, shape[0]
            return dataset
        for position, (axis, length) in enumerate(zip(axes, shape, strict=True)):
            h5py.h5ds.attach_scale(dataset.id, self._scale(axis, length).id, position)
        return dataset

    def _scale(self, axis: str, length: int) -> h5py.Dataset:
        if axis not in self._scales and axis in self.group:
            self._scales[axis] = self.group[axis], len(self.group[axis])
        if axis not in self._scales:
            if axis in self.grid_axes:
                centres = self.grid.axes()[self.grid_axes.index(axis)]
                along = ", along /grid/directions" * bool(self.grid.directions)
                self.add(axis, f"{axis} coordinate of the cell centres{along}", [axis], centres)
            else:
                first = int(axis == "bubble")
                numbers = np.arange(first, first + length)
                self.add(axis, f"number of the {axis.replace('_', ' ')}", [axis], numbers)
        scale, known_length = self._scales[axis]
        if known_length != length:
            raise ValueError(f"axis {scale.name} has two lengths, {known_length} and {length}")
        return scale


def storable(value: Any) -> Array:
    """Text as Python strings, and whole numbers past 64 bits as decimal text."""
    array = np.asarray(value)
    if array.dtype.kind not in "OU":
        return array
    texts = [str(entry).replace("\0", "\\0") for entry in array.ravel()]
    valid = [text.encode(errors="backslashreplace").decode() for text in texts]
    return np.array(valid, object).reshape(array.shape)


def scalars(values: Any, kind: type) -> Array:
    """An array of one Python scalar, or of a list of them."""
    try:
        return np.array(values, object if kind is str else np.int64 if kind is int else kind)
    except OverflowError:
        return np.array(values, object)


def read(dataset: h5py.Dataset, where: Any = ()) -> Array:
    if dataset.dtype == np.object_:
        return np.asarray(dataset.asstr()[where], object)
    array = np.asarray(dataset[where])
    return array.astype(bool) if array.dtype == np.int8 and "dtype" in dataset.attrs else array


def _storage(axes: Sequence[str], shape: tuple[int, ...], dtype: Any) -> dict[str, Any]:
    size = math.prod(shape)
    if size < COMPRESS_FROM or dtype == np.object_ or axes[0].endswith(PACKED):
        return {}
    if GRID_AXES[0] in axes and len(shape) > 1:
        # Labels come in long runs, which a quick setting packs well, and shuffling breaks up.
        chunks = _slab(shape, axes.index(GRID_AXES[0]))
        return {"chunks": chunks, "compression": "gzip", "compression_opts": 3}
    rows = min(shape[0], max(1, CHUNK_ENTRIES * shape[0] // size))
    return {"chunks": (rows, *shape[1:]), "compression": "gzip", "shuffle": True}


def _slab(shape: tuple[int, ...], first: int) -> tuple[int, ...]:
    """Part of one grid, whose axes begin at `first`. The grids of a stack are read one by one."""
    layers = SLAB_ENTRIES // math.prod(shape[first + 1 :])
    return (*[1] * first, min(max(layers, 1), shape[first]), *shape[first + 1 :])
