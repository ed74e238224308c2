"""TIFF files, by their series and axes. A file's pages need not be its slices."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from foamrun.inputs.pictures import colours
from foamrun.inputs.pictures.calibration import calibration_of
from foamrun.inputs.pictures.pixels import Pick, Raster, Unchosen, check_size, upright
from foamrun.inputs.pictures.tiff_pages import check_whole
from foamrun.model import limits
from foamrun.model.arrays import Array
from foamrun.model.errors import InputError

COLOURED = (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR, PHOTOMETRIC.SEPARATED)
CHOICES = {"C": ("channel", "channel"), "T": ("frame", "time")}  # the key, and the axis's name
MOST_PASSED_OVER = 16  # times the limit on cells, in the channels and frames that are not chosen
ALPHA = (1, 2)  # kinds of extra sample
TRANSPOSED = (5, 6, 7, 8)  # the orientations that make rows of columns


def read_tiff(path: Path, channel: Pick, frame: Pick, pages_are_slices: bool = False) -> Raster:
    """Read a TIFF picture or stack.

    With `pages_are_slices`, a channel or time axis that is not chosen from goes up in z.
    """
    with _quiet(), tifffile.TiffFile(path) as tiff:
        check_whole(path, tiff)
        series = _series(path, tiff)
        page = series[0].keyframe
        axes, shape = series[0].axes, tuple(series[0].shape)
        if len(series) > 1:
            axes, shape = f"I{axes}", (len(series), *shape)
        has_alpha = page.samplesperpixel in (2, 4) and any(k in ALPHA for k in page.extrasamples)
        coloured = (page.photometric in COLOURED or has_alpha) and channel != "z"
        if not coloured and "C" not in axes:
            axes = axes.replace("S", "C")
        unnamed = [k for k, axis in enumerate(axes) if axis in "IQ" and shape[k] > 1]
        if isinstance(frame, int) and "T" not in axes and unnamed:
            axes = f"{axes[: unnamed[0]]}T{axes[unnamed[0] + 1 :]}"
        picks = {"C": channel, "T": frame}
        where = _selection(path, axes, shape, picks, pages_are_slices)
        kept = "".join(axis for axis, at in zip(axes, where, strict=True) if at == slice(None))
        sizes = [n for axis, n, at in zip(axes, shape, where, strict=True) if at == slice(None)]
        check_size(path, tuple(n for axis, n in zip(kept, sizes, strict=True) if axis != "S"))
        check_size(path, shape, MOST_PASSED_OVER * limits.FILE_CELLS)
        if len(series) > 1:
            values = np.stack([one.asarray()[where[1:]] for one in series])
        else:
            values = np.array(series[0].asarray(out=None if kept == axes else "memmap")[where])
        if "S" in kept and tiff.is_shaped and not pages_are_slices:
            _check_is_colour(path, np.moveaxis(values, kept.index("S"), -1), kept)
        orientation, calibration = int(page.tags.valueof("Orientation", 1)), calibration_of(tiff)
        if calibration and orientation in TRANSPOSED:
            x, y, z = calibration.sides
            calibration = calibration._replace(sides=(y, x, z))
        raster = _interpreted(_as_pages(values, kept, orientation), tiff, page)
        return raster._replace(calibration=calibration)


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep tifffile's log off the terminal. What matters in it is found by `check_whole`."""

    def drop(_: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(drop)
    try:
        yield
    finally:
        logger.removeFilter(drop)


def _check_is_colour(path: Path, samples: Array, axes: str) -> None:
    """Refuse colours (..., sample) that look like the slices of a stack.

    Unless it is told otherwise, tifffile marks any array with three or four slices as colour. Read
    so, labels have an alpha that is nowhere opaque, or are grey wherever a bubble spans them all.
    """
    if samples.dtype.kind != "u" or samples.dtype.itemsize > 2:
        return  # which is no colour at all, and is refused as that
    count, used = samples.shape[-1], samples[samples[..., :3].any(axis=-1)]
    grey = np.count_nonzero((used == used[:, :1]).all(axis=1))
    is_clear = count == 4 and samples[..., 3].max() < np.iinfo(samples.dtype).max // 2
    if is_clear or (axes[0] == "S" and grey > len(used) / 2):
        raise Unchosen(
            f"{path}: is marked as colour, but looks like a stack of {count} slices",
            "give start.channel: z if it is one, or else save it as a PNG",
        )


def _series(path: Path, tiff: Any) -> list[Any]:
    """One series; or many of a page each, as a stack has that was written page by page."""
    series = [one for one in tiff.series if not one.keyframe.is_reduced] or tiff.series[:1]
    if len(series) == 1:
        return list(series)
    if tiff.is_ome or any(len(one) > 1 for one in series):
        raise InputError(f"{path}: holds {len(series)} separate images; save just one of them")
    if len({(one.shape, one.keyframe.photometric) for one in series}) > 1:
        raise InputError(f"{path}: its pages differ in size or in kind of colour")
    return list(series)


def _selection(
    path: Path, axes: str, shape: tuple[int, ...], picks: dict[str, Pick], pages_are_slices: bool
) -> tuple[int | slice, ...]:
    """The index that leaves one channel and one frame."""
    where: list[int | slice] = [slice(None)] * len(axes)
    depths = [n for axis, n in zip(axes, shape, strict=True) if axis not in "XYSCT" and n > 1]
    for axis, (key, name) in CHOICES.items():
        count, pick = shape[axes.index(axis)] if axis in axes else 1, picks[axis]
        if isinstance(pick, int) and pick > count:
            raise InputError(f"{path}: has no {key} {pick}; start.{key} can be at most {count}")
        if count == 1 or (pick is None and pages_are_slices):
            continue
        if pick is None:
            or_z = "" if depths else f", or give start.{key}: z if they are really slices"
            raise Unchosen(
                f"{path}: has a {name} axis, with {count} {key}s",
                f"choose one with start.{key}, from 1{or_z}",
            )
        if pick == "z":
            depths.append(count)
        else:
            where[axes.index(axis)] = pick - 1
    if len(depths) > 1 and not pages_are_slices:
        raise InputError(
            f"{path}: has axes {axes} of shape {shape}, and only one of them can be z; "
            "save it as an ImageJ or OME stack, which names its axes"
        )
    return tuple(where)


def _as_pages(values: Array, axes: str, orientation: int) -> Array:
    """(page, row, column, sample), turned as the Orientation tag asks."""
    if "S" not in axes:
        values, axes = values[..., None], f"{axes}S"
    values = np.moveaxis(values, [axes.index(axis) for axis in "YXS"], [-3, -2, -1])
    values = values.reshape(-1, *values.shape[-3:])
    values = values.swapaxes(1, 2) if orientation in TRANSPOSED else values
    values = values[:, :, ::-1] if orientation in (2, 3, 6, 7) else values
    return values[:, ::-1] if orientation in (3, 4, 7, 8) else values


def _interpreted(samples: Array, tiff: Any, page: Any) -> Raster:
    """Grey values are kept as they are stored, however they are shown."""
    if samples.shape[-1] > 1:
        if samples.dtype.kind != "u" or samples.dtype.itemsize > 2:
            raise InputError(
                f"{tiff.filehandle.path}: is marked as colour, but holds {samples.dtype.name}; "
                "if it is a stack, save it with photometric='minisblack'"
            )
        if page.photometric == PHOTOMETRIC.SEPARATED:
            white = np.iinfo(samples.dtype).max
            light = (white - samples[..., :3]) * (1 - samples[..., 3:4] / white)
            samples = light.round().astype(samples.dtype)
        elif samples.shape[-1] == 2:
            samples = samples[..., [0, 0, 0, 1]]
        elif not any(kind in ALPHA for kind in page.extrasamples):
            samples = samples[..., :3]
        return Raster(upright(colours.packed(samples)), coloured=True)
    values = upright(samples[..., 0])
    if page.photometric == PHOTOMETRIC.PALETTE and not tiff.is_imagej:  # whose is only for show
        table = page.colormap.T
        levels = table >> 8 if table.max() > 255 else table
        return Raster(values, palette=colours.packed(levels.astype(np.uint8)))
    from_an_array = tiff.is_imagej or tiff.is_shaped or tiff.is_ome
    inverted = page.photometric == PHOTOMETRIC.MINISWHITE
    return Raster(values, shown_inverted=inverted and not from_an_array)
