"""PNG, and the other formats that Pillow reads. Several frames go up in z."""

import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageFile, ImageOps, ImageSequence

from foamrun.inputs.pictures import colours
from foamrun.inputs.pictures.pixels import Raster, check_size, upright
from foamrun.model.errors import InputError

PNG_DEPTH_AT = 24  # bytes into the file


def read_picture(path: Path) -> Raster:
    with warnings.catch_warnings(action="ignore"), Image.open(path) as picture:
        frames = getattr(picture, "n_frames", 1)
        check_size(path, (*picture.size, frames))
        if picture.format == "PNG" and len(picture.getbands()) > 1 and _is_deep(path):
            return _deep_colours(path)
        if picture.format == "PPM" and picture.mode in ("L", "I"):
            return _unscaled(picture)
        pages = [_page(ImageOps.exif_transpose(p) or p) for p in ImageSequence.Iterator(picture)]
    if len({page.values.shape for page in pages}) > 1:
        raise InputError(f"{path}: its pages differ in size")
    if frames > 1 and any(page.coloured or page.palette is not None for page in pages):
        pages = [_in_colour(page) for page in pages]  # each may have a palette of its own
    return pages[0]._replace(values=upright(np.stack([page.values for page in pages])))


def _page(picture: Image.Image) -> Raster:
    if picture.mode == "P":
        swatch = picture.crop((0, 0, 256, 1))
        swatch.putdata(range(256))
        palette = colours.packed(np.asarray(swatch.convert("RGBA")))[0]
        return Raster(np.asarray(picture), palette=palette)
    if len(picture.getbands()) > 1 or (picture.mode == "L" and picture.info.get("transparency")):
        return Raster(colours.packed(np.asarray(picture.convert("RGBA"))), coloured=True)
    values = np.asarray(picture)
    if picture.mode != "1" and (clear := picture.info.get("transparency")):
        values = np.where(values == clear, 0, values)
    return Raster(values)


def _in_colour(page: Raster) -> Raster:
    if page.coloured:
        return page
    if page.palette is None:
        return Raster(colours.packed(np.stack([page.values] * 3, axis=-1)), coloured=True)
    return Raster(page.palette[page.values], coloured=True)


def _unscaled(picture: ImageFile.ImageFile) -> Raster:
    """A PGM's own values. Pillow stretches them, so that the file's greatest would be white."""
    decoder, _, _, arguments = picture.tile[0]
    values = np.asarray(picture)
    if decoder != "raw" and isinstance(arguments, tuple):
        white = 255 if picture.mode == "L" else 65535
        values = np.rint(values * (arguments[-1] / white)).astype(values.dtype)
    return Raster(upright(values[None]))


def _is_deep(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(PNG_DEPTH_AT + 1)[-1] == 16


def _deep_colours(path: Path) -> Raster:
    """Pillow would keep only 8 of each channel's 16 bits."""
    from imagecodecs import png_decode

    samples = png_decode(path.read_bytes())
    samples = samples[..., [0, 0, 0, 1]] if samples.shape[-1] == 2 else samples
    return Raster(upright(colours.packed(samples)[None]), coloured=True)
