"""Pictures and arrays as other tools write them. Each format's library is loaded when needed."""

from pathlib import Path

import numpy as np

from foamrun.inputs.pictures import arrays
from foamrun.inputs.pictures.pixels import Pick, Raster, too_many_cells
from foamrun.model import limits
from foamrun.model.errors import InputError

TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
NPY_MARK, ZIP_MARK, HDF5_MARK = b"\x93NUM", b"PK\3\4", b"\x89HDF"
PICKLE_MARKS = tuple(bytes([0x80, protocol]) for protocol in range(2, 6))


def read_raster(
    path: Path,
    channel: Pick = None,
    frame: Pick = None,
    pages_are_slices: bool = False,
    array: str | None = None,
) -> Raster:
    """The format is told from the contents. `pages_are_slices` is as for `read_tiff`."""
    try:
        raster = _decoded(path, channel, frame, pages_are_slices, array)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the decoders raise all kinds on a damaged file
        if type(error).__name__ == "DecompressionBombError":
            raise too_many_cells(path, limits.FILE_CELLS) from None
        cause = getattr(error, "strerror", None) or "it is damaged, or of another kind"
        raise InputError(f"{path}: cannot be read as a picture or an array: {cause}") from None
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


def _decoded(
    path: Path, channel: Pick, frame: Pick, pages_are_slices: bool, array: str | None
) -> Raster:
    with path.open("rb") as file:
        opening = file.read(1024)
    mark, is_vtk = opening[:4], b"<VTKFile" in opening
    is_hdf5 = HDF5_MARK in (mark, opening[512:516])  # MATLAB puts a header of its own first
    if array and not (mark == ZIP_MARK or is_hdf5 or is_vtk):
        raise InputError(f"{path}: holds one array, so start.array is no use")
    if mark in TIFF_MARKS:
        from foamrun.inputs.pictures.tiffs import read_tiff

        return read_tiff(path, channel, frame, pages_are_slices)
    if channel not in (None, 1):
        raise InputError(f"{path}: has no channels to choose from; only a TIFF has")
    number = None if frame == "z" else frame
    if mark == NPY_MARK:
        return arrays.read_npy(path, number)
    if mark == ZIP_MARK:
        return arrays.read_npz(path, array, number)
    if is_hdf5:
        return arrays.read_hdf5(path, array, number)
    if mark.startswith(PICKLE_MARKS):
        raise InputError(f"{path}: {arrays.PICKLE}")
    if is_vtk and number in (None, 1):
        return arrays.read_vti(path, array)
    if is_vtk:
        raise InputError(f"{path}: has no frames to choose from")
    from foamrun.inputs.pictures.pillow import read_picture

    raster = read_picture(path)
    if (number or 1) > (count := raster.values.shape[2]):
        raise InputError(f"{path}: has no frame {number}; start.frame can be at most {count}")
    return raster._replace(values=raster.values[..., number - 1]) if number else raster
