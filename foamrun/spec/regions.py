"""Which cells of a picture or array are which bubble, and which are inside a mask."""

from pathlib import Path

import numpy as np

from foamrun.model.arrays import Array, Bools, Labels, label_type
from foamrun.model.errors import InputError
from foamrun.spec import limits
from foamrun.spec.rasters import OPAQUE_BLACK, Raster, read_raster

ANTI_ALIASED = "as in an anti-aliased, interpolated or JPEG picture"


def read_labels(path: Path, free: bool, warnings: list[str]) -> Labels:
    """Bubbles are numbered from 1 in the order of their values. A `free` foam has an exterior."""
    raster = read_raster(path)
    advice = f"{ANTI_ALIASED}; give each bubble one flat colour or whole number"
    if raster.values.dtype.kind == "f" and (raster.values % 1).any():
        raise InputError(f"{path}: has values that are not whole numbers, {advice}")
    present = np.unique(raster.values)
    exterior = _exterior(path, raster, free, warnings)
    bubbles = present[present != exterior]
    if thin := len(np.setdiff1d(bubbles, _solid(raster.values))):
        counted = f"{thin} of its {len(present)} values"
        raise InputError(f"{path}: {counted} make only specks or lines one cell thick, {advice}")
    if exterior is None and free:
        raise InputError(f"{path}: has no exterior; make it 0 or black, or set the domain it fills")
    return numbered(path, raster.values, bubbles)


def numbered(path: Path, values: Array, bubbles: Array) -> Labels:
    """Each of the sorted values `bubbles` as its rank from 1, and any other value as 0."""
    if not 1 <= len(bubbles) <= limits.BUBBLES:
        raise InputError(f"{path}: has {len(bubbles):,} bubbles, but needs 1 to {limits.BUBBLES:,}")
    rank = np.searchsorted(bubbles, values).clip(max=len(bubbles) - 1)
    return np.where(bubbles[rank] == values, rank + 1, 0).astype(label_type(len(bubbles)))


def read_mask(path: Path, warnings: list[str]) -> Bools:
    """True inside the container, which is all but what a labeling would call the exterior."""
    raster = read_raster(path)
    outside = _exterior(path, raster, False, warnings)
    present = np.unique(raster.values)
    if outside is None and len(present) > 1:
        outside = _commonest(_border(raster.values))
        warnings.append(_guess(path, "the commonest value on its border"))
    inside = raster.values != outside
    if len(present) > max(2, len(_solid(raster.values))):
        contrast = np.abs(_channels(raster.values, raster) - _channels(outside, raster)).sum(
            axis=-1
        )
        inside = contrast > _commonest(contrast[contrast > contrast.max() / 4]) / 2
        warnings.append(f"{path} has soft edges, {ANTI_ALIASED}; the wall is put halfway up them")
    if not inside.any():
        raise InputError(f"{path}: is all 0 or black, which is outside; make the container white")
    if not inside.all() and _border(inside).all():
        warnings.append(f"{path}: the container is the part that surrounds the black or 0 shape")
    return np.asarray(inside)


def _exterior(path: Path, raster: Raster, free: bool, warnings: list[str]) -> Array | None:
    """0, transparent or black; failing those, the colour of the border."""
    values, border = raster.values, _border(raster.values)
    uniform = bool((border == border[0]).all()) and bool((values != border[0]).any())
    zeros = [zero for zero in (0, OPAQUE_BLACK)[: 1 + raster.coloured] if (values == zero).any()]
    if uniform and border[0] not in zeros and (free or (raster.coloured and 0 not in zeros)):
        if zeros or not raster.coloured:
            warnings.append(_guess(path, "the value on its border"))
        return np.asarray(border[0])
    if zeros and not (raster.coloured and free and _commonest(border) not in zeros):
        return np.asarray(zeros[0])
    if raster.coloured and free:
        warnings.append(_guess(path, "the commonest colour on its border"))
        return _commonest(border)
    return None


def _guess(path: Path, choice: str) -> str:
    return f"{path}: {choice} is taken as the outside; to be sure, make the outside 0 or black"


def _border(values: Array) -> Array:
    return np.concatenate([values.take([0, -1], axis).ravel() for axis in range(values.ndim)])


def _commonest(values: Array) -> Array:
    distinct, counts = np.unique(values, return_counts=True)
    return np.asarray(distinct[counts.argmax()])


def _solid(values: Array) -> Array:
    """The values that somewhere fill a block two cells on a side."""
    flat = np.ones(values.shape, bool)
    for _ in range(values.ndim):
        flat = np.moveaxis(flat[1:] & flat[:-1] & (values[1:] == values[:-1]), 0, -1)
        values = np.moveaxis(values[1:], 0, -1)
    return np.unique(values[flat])


def _channels(values: Array | None, raster: Raster) -> Array:
    column = np.asarray(values)[..., None]
    return (column >> np.arange(0, 32, 8) & 0xFF if raster.coloured else column).astype(np.float32)
