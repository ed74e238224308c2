"""Pictures that are not labels: masks and skeletons, which become labels, and photographs."""

from pathlib import Path
from typing import Literal

import numpy as np
from scipy import ndimage

from foamrun.geometry.reading.growth import grown
from foamrun.geometry.reading.pieces import pieces_of
from foamrun.inputs.pictures.outside import border
from foamrun.inputs.pictures.regions import ranked, solid_ranks
from foamrun.model.arrays import Array, Bools, Ints, label_type
from foamrun.model.errors import InputError

Shows = Literal["labels", "mask", "skeleton"]

WIDEST_LINE = 4  # cells
THICK_SHARE = 0.03  # of a skeleton's lines: their junctions may be wider
LEAST_SHADES = 16  # a picture with fewer values is no photograph
PIECES_PER_SHADE = 5
GENTLE = 0.1  # of the values' range: the usual step between neighbours in a photograph
SAMPLE = 1024  # cells along each side of the part that is judged


def check_not_photograph(path: Path, values: Array) -> None:
    """In a photograph each shade is scattered in many pieces, and lies next to similar shades."""
    plane = (
        values.take(min(values.shape) // 2, int(np.argmin(values.shape)))
        if values.ndim > 2
        else values
    )
    present, ranks = ranked(
        plane[tuple(slice(max(n - SAMPLE, 0) // 2, (n + SAMPLE) // 2) for n in plane.shape)]
    )
    if len(present) < LEAST_SHADES:
        return
    steps = np.abs(np.concatenate([np.diff(ranks.astype(int), axis=k).ravel() for k in (0, 1)]))
    pieces = len(np.unique(pieces_of(ranks).pieces))
    is_scattered = pieces > PIECES_PER_SHADE * len(present) or len(present) > ranks.size / 4
    if is_scattered and np.median(steps[steps > 0]) < GENTLE * len(present) and ranks.size > 1000:
        raise InputError(
            f"{path}: looks like a photograph or a scan, with shades in place of labels; segment "
            "it first, as with ImageJ or Cellpose, or give start.shows: labels if it is segmented"
        )


def lines_of(first: Bools, is_sure: bool) -> Bools | None:
    """Whichever of a picture's two values makes a net of thin lines round the other, if one does.

    If it `is_sure` to be a skeleton, that is the thinner.
    """
    shares = [
        ndimage.minimum_filter(own, WIDEST_LINE + 1, mode="constant").sum() / own.sum()
        for own in (first, ~first)
    ]
    lines = first if shares[0] <= shares[1] else ~first
    if is_sure:
        return lines
    if min(shares) > THICK_SHARE:
        return None
    sizes = np.bincount(ndimage.label(lines, np.ones((3,) * lines.ndim))[0].ravel())[1:]
    is_net = sizes.max() > sizes.sum() / 2
    return lines if is_net and solid_pieces(~lines, None).max() > 2 else None


def solid_pieces(chosen: Bools, wraps: tuple[bool, ...] | None) -> Array:
    """As `pieces`, without those that are nowhere two cells thick."""
    labels = pieces(chosen, wraps)
    is_solid = solid_ranks(labels, int(labels.max()) + 1)
    is_solid[0] = False
    return np.asarray((np.cumsum(is_solid) * is_solid).astype(labels.dtype)[labels])


def pieces(chosen: Bools, wraps: tuple[bool, ...] | None) -> Array:
    """The connected pieces of some cells, numbered from 1."""
    margins = [(0, int(not wrap)) for wrap in wraps or (False,) * chosen.ndim]
    runs = pieces_of(padded := np.pad(chosen, margins))
    names, numbers = np.unique(np.append(-1, np.where(runs.phases, runs.pieces, -1)), False, True)
    labels = runs.per_cell(numbers[1:].astype(label_type(len(names))), padded.shape)
    return labels[tuple(map(slice, chosen.shape))]


def cells_of_skeleton(lines: Bools, wraps: tuple[bool, ...] | None, has_exterior: bool) -> Ints:
    """Each line is shared between the cells beside it. If it `has_exterior`, a region that takes
    up most of the picture's edge is that."""
    labels = grown(solid_pieces(~lines, wraps), wraps)
    on_rim = np.bincount(border(labels))
    if has_exterior and labels.max() > 1 and on_rim.max() > on_rim.sum() / 2:
        labels = np.where(labels == on_rim.argmax(), 0, labels - (labels > on_rim.argmax()))
    return labels
