"""Pictures and arrays as other tools write them, with array axis k as coordinate k."""

import hashlib
import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from foamrun.model.arrays import Array
from foamrun.model.errors import InputError
from foamrun.spec import limits
from foamrun.spec.faults import BadKey

if TYPE_CHECKING:
    from PIL.Image import Image

OPAQUE_BLACK = 0xFF << 24


class Raster(NamedTuple):
    """A number per cell. A colour is packed as 0xAARRGGBB, and is 0 if it is transparent."""

    values: Array
    coloured: bool


def read_raster(path: Path) -> Raster:
    try:
        raster = _array(path) if path.suffix.lower() == ".npy" else _picture(path)
    except InputError:
        raise
    except Exception as error:  # the decoders raise all kinds on a damaged file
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
    if not np.isfinite(values).all() or values.min() < 0:
        raise InputError(f"{path}: has negative, infinite or NaN values; use 0 for the exterior")
    return Raster(np.ascontiguousarray(values), raster.coloured)


def check_size(path: Path, shape: tuple[int, ...]) -> None:
    if math.prod(shape) > limits.FILE_CELLS:
        raise InputError(f"{path}: has more cells than the limit of {limits.FILE_CELLS:,}")


def digest(cells: Array) -> str:
    """A fingerprint of what was read, which is the same however the file was saved."""
    return hashlib.sha256(repr(cells.shape).encode() + cells.tobytes()).hexdigest()[:16]


def check_unchanged(cells: Array, expected: str | None, path: Path, section: str) -> None:
    if expected is not None and expected != digest(cells):
        message = f"{path} has changed since this spec was written; remove the digest to accept it"
        raise BadKey(message, f"{section}.digest")


def _array(path: Path) -> Raster:
    values = np.load(path, mmap_mode="r", allow_pickle=False)
    check_size(path, values.shape)
    return Raster(np.array(values), coloured=False)


def _picture(path: Path) -> Raster:
    """Each page is read the way it looks, x to the right and y up. Pages go up in z."""
    from PIL import UnidentifiedImageError

    try:
        pages = _pages(path)
    except UnidentifiedImageError:
        pages = _numeric_pages(path)
    if len({(page.values.shape, page.coloured) for page in pages}) > 1:
        raise InputError(f"{path}: its pages differ in size or in kind of colour")
    return Raster(np.stack([page.values[::-1].T for page in pages], axis=-1), pages[0].coloured)


def _pages(path: Path) -> list[Raster]:
    from PIL import Image, ImageOps, ImageSequence

    with warnings.catch_warnings(action="ignore"), Image.open(path) as picture:
        check_size(path, (*picture.size, getattr(picture, "n_frames", 1)))
        return [_page(ImageOps.exif_transpose(p) or p) for p in ImageSequence.Iterator(picture)]


def _numeric_pages(path: Path) -> list[Raster]:
    """A TIFF of a type that Pillow lacks, such as NumPy's usual 64-bit numbers."""
    import tifffile

    with tifffile.TiffFile(path) as file:
        check_size(path, (len(file.pages), *file.pages[0].shape))
        return [Raster(page.asarray(), coloured=False) for page in file.pages]


def _page(picture: "Image") -> Raster:
    if len(picture.getbands()) == 1:  # grey levels, or the indices into a palette
        return Raster(np.asarray(picture), coloured=False)
    red, green, blue, alpha = np.moveaxis(np.asarray(picture.convert("RGBA"), np.uint32), -1, 0)
    return Raster(np.where(alpha, alpha << 24 | red << 16 | green << 8 | blue, 0), coloured=True)
