"""Which cells of a picture or array are inside a container."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from foamrun.inputs.evolver.header import header_of
from foamrun.inputs.evolver.statements import sections_of
from foamrun.inputs.evolver.surface import is_evolver
from foamrun.inputs.pictures import colours
from foamrun.inputs.pictures.outside import border, commonest, guessed_exterior
from foamrun.inputs.pictures.pixels import Raster, Unchosen
from foamrun.inputs.pictures.rasters import read_raster
from foamrun.inputs.pictures.regions import ANTI_ALIASED, ranked, solid_ranks
from foamrun.model.arrays import Array, Bools
from foamrun.model.errors import InputError


class MaskFile(NamedTuple):
    path: Path
    inside: Bools
    size: tuple[float, ...]  # with side 1 for a cell along x


def read_mask(path: Path, warnings: list[str], pages_are_slices: bool = False) -> MaskFile:
    """Read a picture or an array as a container, and warn of any guess.

    The container is all but what a labeling would call the exterior. A picture with a palette
    counts by its colours, and not by its indices. A TIFF that shows 0 as white counts by its
    values, so its container is the part that looks black.
    """
    if is_evolver(path):
        return _exported_mask(path)
    try:
        raster = read_raster(path, pages_are_slices=pages_are_slices)
    except Unchosen as error:
        raise InputError(f"{error.fault}; save just one of them as the mask") from None
    if raster.palette is not None:
        raster = raster._replace(values=raster.palette[raster.values], coloured=True, palette=None)
    if raster.values.min() < 0:
        raise InputError(f"{path}: has negative values; use 0 for the outside")
    inside = _inside(path, raster, warnings)
    if not inside.any():
        raise InputError(f"{path}: is all 0 or black, which is outside; make the container white")
    if raster.shown_inverted:
        warnings.append(
            f"{path} shows 0 as white, so the container is the part that looks black; "
            "if that is the wrong way round, save it as a PNG"
        )
    elif not inside.all() and border(inside).all():
        warnings.append(f"{path}: the container is the part that surrounds the black or 0 shape")
    sides = raster.calibration.spacing(inside.ndim) if raster.calibration else (1.0,) * inside.ndim
    if raster.calibration and len(set(sides)) > 1 and not pages_are_slices:
        described = raster.calibration.described(inside.ndim)
        warnings.append(f"{path} has cells of {described}, whose proportions are kept")
    size = tuple(n * side / sides[0] for n, side in zip(inside.shape, sides, strict=True))
    return MaskFile(path, inside, size)


def _exported_mask(path: Path) -> MaskFile:
    """That of a foam which foamrun wrote as a Surface Evolver file."""
    record = header_of(sections_of(path)["header"]).record
    try:
        shape, bits = record["mask"]["shape"], bytes.fromhex(record["mask"]["bits"])
        inside = np.unpackbits(np.frombuffer(bits, np.uint8))[: np.prod(shape)].reshape(shape) > 0
        return MaskFile(path, inside, tuple(record["keys"]["grid"]["size"]))
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path}: holds no mask") from None


def _inside(path: Path, raster: Raster, warnings: list[str]) -> Bools:
    """Which pixels are inside. Soft edges are cut at half the commonest contrast."""
    present, ranks = ranked(raster.values)
    outside, guess = guessed_exterior(raster, present, free=False)
    # White on black is a container however far the white reaches, as it is in grey.
    if raster.coloured and 0 not in present and colours.black(present) in present and guess:
        channels = colours.unpacked(present)[:, 1:]
        if (channels == channels[:, :1]).all():
            outside, guess = np.asarray(colours.black(present), present.dtype), None
    if outside is None and len(present) > 1:
        outside, guess = commonest(border(raster.values)), "the commonest value on its border"
    if guess:
        warnings.append(
            f"{path}: {guess} is taken as the outside; to be sure, make the outside 0 or black"
        )
    if outside is None or len(present) <= max(2, int(solid_ranks(ranks, len(present)).sum())):
        return np.asarray(raster.values != outside)
    warnings.append(f"{path} has soft edges, {ANTI_ALIASED}; the wall is put halfway up them")
    outside = np.asarray(outside, present.dtype)
    contrast = np.abs(_channels(present, raster) - _channels(outside, raster)).sum(axis=-1)[ranks]
    return np.asarray(contrast > commonest(contrast[contrast > contrast.max() / 4]) / 2)


def _channels(values: Array, raster: Raster) -> Array:
    return (colours.unpacked(values) if raster.coloured else values[..., None]).astype(np.float32)
