"""Pictures and arrays as other tools write them. Each format's library is loaded when needed."""

from pathlib import Path

import numpy as np

from foamrun.inputs.pictures.pixels import Pick, Raster, check_size, too_many_cells
from foamrun.model import limits
from foamrun.model.errors import InputError

TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
NPY_MARK = b"\x93NUM"


def read_raster(
    path: Path, channel: Pick = None, frame: Pick = None, pages_are_slices: bool = False
) -> Raster:
    """The format is told from the contents. `pages_are_slices` is as for `read_tiff`."""
    try:
        raster = _decoded(path, channel, frame, pages_are_slices)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the decoders raise all kinds on a damaged file
        if type(error).__name__ == "DecompressionBombError":
            raise too_many_cells(path, limits.FILE_CELLS) from None
        cause = getattr(error, "strerror", None) or "it is damaged, or of another kind"
        raise InputError(f"{path}: cannot be read as .npy, .png or .tif: {cause}") from None
    values = raster.values.squeeze()
    if values.ndim not in (2, 3) or min(values.shape) < limits.AXIS_CELLS:
        raise InputError(
            f"{path}: has shape {raster.values.shape}, but needs one value per cell, "
            f"on 2 or 3 axes of at least {limits.AXIS_CELLS} cells"
        )
    if values.dtype.kind not in "buif":
        raise InputError(f"{path}: holds {values.dtype.name}, and not whole numbers")
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise InputError(f"{path}: has infinite or NaN values; use 0 for the exterior")
    if calibration := raster.calibration:  # a stack one cell wide is a picture in another plane
        sides = zip(calibration.sides, raster.values.shape, strict=True)
        calibration = calibration._replace(sides=tuple(side for side, n in sides if n > 1))
    return raster._replace(values=np.ascontiguousarray(values), calibration=calibration)


def _decoded(path: Path, channel: Pick, frame: Pick, pages_are_slices: bool) -> Raster:
    with path.open("rb") as file:
        mark = file.read(len(NPY_MARK))
    if mark in TIFF_MARKS:
        from foamrun.inputs.pictures.tiffs import read_tiff

        return read_tiff(path, channel, frame, pages_are_slices)
    if channel not in (None, 1) or frame not in (None, 1):
        raise InputError(f"{path}: has no channels or frames to choose from; only a TIFF has")
    if mark == NPY_MARK:
        values = np.load(path, mmap_mode="r", allow_pickle=False)
        check_size(path, values.shape)
        return Raster(np.array(values))
    from foamrun.inputs.pictures.pillow import read_picture

    return read_picture(path)
