"""Which value of a picture or array is the exterior, or is outside a mask."""

import re
from pathlib import Path

import numpy as np

from foamrun.inputs.pictures import colours
from foamrun.inputs.pictures.pixels import Raster
from foamrun.inputs.text import numeral, shown
from foamrun.model.arrays import Array
from foamrun.model.errors import InputError

WHITE = 0xFFFFFFFF
NAMED = {"black": "#000000", "white": "#ffffff"}


def merged_blanks(raster: Raster) -> Raster:
    """A palette's transparent entries all look the same, so they become one."""
    if raster.palette is None or len(clear := np.flatnonzero(raster.palette == 0)) < 2:
        return raster
    merged = np.where(raster.palette == 0, clear[0], np.arange(len(raster.palette)))
    return raster._replace(values=merged.astype(raster.values.dtype)[raster.values])


def named_exterior(path: Path, raster: Raster, present: Array, name: str) -> Array | None:
    """The value that the user names as the exterior: a number, a colour, or `none`."""
    if (name := NAMED.get(name, name)) == "none":
        return None
    found = np.zeros(len(present), bool)
    if re.fullmatch(r"#[0-9a-f]+", name):
        if raster.coloured or raster.palette is not None:
            words = present if raster.palette is None else raster.palette[present]
            digits, channels = words.dtype.itemsize // 2, colours.unpacked(words)[:, 1:]
            wanted = [int(part, 16) for part in re.findall("." * digits, name[1:])]
            found = (channels == wanted).all(axis=1) if len(wanted) == 3 else found
    elif raster.coloured:  # a grey level
        found = (colours.unpacked(present)[:, 1:] == float(numeral(name) or "nan")).all(axis=1)
    else:
        found = present == float(numeral(name) or "nan")
    if not found.any() and name != "0":  # which a shell loop may give for every file
        names = colours.names(present[:6]) if raster.coloured else present[:6]
        listed = ", ".join(map(str, names.tolist())) + ", ..." * (len(present) > 6)
        raise InputError(f"{path}: has no value {shown(name)} for start.exterior; it has {listed}")
    return np.asarray(present[found][0]) if found.any() else None


def guessed_exterior(raster: Raster, present: Array, free: bool) -> tuple[Array | None, str | None]:
    """0, transparent or black; failing those, the border's colour. Also how, if that is a guess.

    A `free` cluster has to have an exterior.
    """
    values, rim, blanks = raster.values, border(raster.values), _blanks(raster, present, free)
    drawn = raster.coloured or raster.palette is not None
    clear = raster.coloured and colours.TRANSPARENT in blanks
    if raster.palette is not None and blanks and raster.palette[blanks[0]] == colours.TRANSPARENT:
        return np.asarray(blanks[0]), None
    uniform = bool((rim == rim[0]).all()) and len(present) > 1
    if uniform and raster.palette is not None and rim[0] == 0:
        return np.asarray(rim[0]), None
    if uniform and rim[0] not in blanks and (free or (drawn and not clear)):
        return np.asarray(rim[0]), "the value on its border" if blanks or not drawn else None
    corners = values[np.ix_(*[[0, -1]] * values.ndim)].ravel()
    cornered = bool((corners == corners[0]).all())  # as a cluster is that was cropped tight
    likeliest = corners[0] if cornered else commonest(rim)
    if blanks and not (drawn and free and likeliest not in blanks):
        return np.asarray(likeliest if drawn and free and not clear else blanks[0]), None
    if drawn and free:
        place = "the colour in its corners" if cornered else "the commonest colour on its border"
        return np.asarray(likeliest), place
    return None, None


def border(values: Array) -> Array:
    return np.concatenate([values.take([0, -1], axis).ravel() for axis in range(values.ndim)])


def commonest(values: Array) -> Array:
    distinct, counts = np.unique(values, return_counts=True)
    return np.asarray(distinct[counts.argmax()])


def _blanks(raster: Raster, present: Array, free: bool) -> list[int]:
    """The values present that look like nothing, the likeliest first."""
    if raster.palette is None:
        usual = [0, colours.black(present)] if raster.coloured else [0]
        return [value for value in usual if value in present]
    looks, black = raster.palette[present], colours.black(raster.palette)
    blanks = [int(k) for look in (colours.TRANSPARENT, black) for k in present[looks == look]]
    if present[0] == 0 and (free or looks[0] == WHITE):  # index 0, as label pictures have it
        return [*blanks, 0] if free or not blanks or raster.palette[blanks[0]] == 0 else [0]
    return blanks
