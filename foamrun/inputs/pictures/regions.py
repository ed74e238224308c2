"""Which cells of a picture or array are which bubble."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from foamrun.inputs.pictures import colours
from foamrun.inputs.pictures.outside import border, guessed_exterior, merged_blanks, named_exterior
from foamrun.inputs.pictures.pixels import Raster
from foamrun.model import limits
from foamrun.model.arrays import Array, Bools, Ints, Labels, label_type
from foamrun.model.errors import InputError
from foamrun.model.words import counted

ANTI_ALIASED = "as in an anti-aliased, interpolated or JPEG picture"
FLAT_COLOURS = "give each bubble one flat colour or whole number"
BLENDED_SHARE = 0.25  # cells of thin values for each crisp face, from which edges are blended
LEAST_SLICE = 32  # cells, for a label that is one slice thick to be a bubble
MANY_GRAINS = 20
TINY = 0.01  # of the median label


class Regions(NamedTuple):
    labels: Labels  # from 1 in the order of the values, specks included; 0 is the exterior
    names: Array  # each label's value in the file
    specks: Bools  # for each label, whether it is too small to be a bubble
    is_fine_grained: bool = False  # whether many of the other labels are hardly larger


def regions_of(
    path: Path,
    raster: Raster,
    wraps: tuple[bool, ...] | None,
    warnings: list[str],
    named: str | None = None,
    min_cells: int | None = None,
) -> Regions:
    """Read the bubbles from a picture or a stack.

    `wraps` says which axes repeat, and is None for a free cluster. `named` is the exterior's
    value, as for `named_exterior`, and a label of fewer than `min_cells` is a speck. Each is
    guessed if it is None.
    """
    raster = merged_blanks(raster)
    present, ranks = ranked(raster.values)
    if present.dtype.kind == "f" and (present % 1).any():
        message = f"has values that are not whole numbers, {ANTI_ALIASED}; {FLAT_COLOURS}"
        raise InputError(f"{path}: {message}")
    exterior = exterior_of(path, raster, present, named, wraps is None, warnings)
    is_bubble, cells = present != exterior, np.bincount(ranks.ravel())
    if min_cells:
        specks = cells < min_cells
    else:
        thin = is_bubble & ~solid_ranks(ranks, len(present))
        _check_edges(path, ranks, thin)
        specks = thin & ((cells < LEAST_SLICE) | (ranks.ndim == 2))
        _warn_of_tiny(path, cells[is_bubble & ~specks], ranks.ndim, warnings)
    if exterior is None and wraps is None and named is None:
        raise InputError(
            f"{path}: has no exterior; make it 0 or black, name it with start.exterior, "
            "or set the domain it fills, such as periodic, or picture for a crop"
        )
    check_count(path, int(np.count_nonzero(is_bubble & ~specks)))
    if named is None and exterior is not None and not raster.coloured:
        _warn_of_lost_bubble(path, ranks, is_bubble, cells, int(exterior), wraps, warnings)
    numbers = (np.cumsum(is_bubble) * is_bubble).astype(label_type(int(is_bubble.sum())))
    sizes = cells[is_bubble & ~specks]
    is_fine = len(sizes) >= MANY_GRAINS and np.quantile(sizes, 0.25) < 4**ranks.ndim
    return Regions(
        numbers[ranks], _names(raster, present[is_bubble]), specks[is_bubble], bool(is_fine)
    )


def ranked(values: Array) -> tuple[Array, Array]:
    """The sorted values, and each cell's place among them. It sorts runs of cells, not cells."""
    flat = values.ravel()
    starts = np.append(0, np.flatnonzero(flat[1:] != flat[:-1]) + 1)
    present, places = np.unique(flat[starts], return_inverse=True)
    ranks = places.astype(label_type(len(present))).repeat(np.diff(starts, append=len(flat)))
    return present, ranks.reshape(values.shape)


def solid_ranks(ranks: Array, count: int) -> Bools:
    """Which of them somewhere fill a block two cells on a side."""
    flat, solid = np.ones(ranks.shape, bool), np.zeros(count, bool)
    for _ in range(ranks.ndim):
        flat = np.moveaxis(flat[1:] & flat[:-1] & (ranks[1:] == ranks[:-1]), 0, -1)
        ranks = np.moveaxis(ranks[1:], 0, -1)
    solid[ranks[flat]] = True
    return solid


def check_count(path: Path, bubbles: int) -> None:
    if not 1 <= bubbles <= limits.BUBBLES:
        raise InputError(f"{path}: has {bubbles:,} bubbles, but needs 1 to {limits.BUBBLES:,}")


def exterior_of(
    path: Path, raster: Raster, present: Array, named: str | None, free: bool, warnings: list[str]
) -> Array | None:
    if named is not None:
        return named_exterior(path, raster, present, named)
    if present[0] < 0:
        raise InputError(
            f"{path}: has negative values; if {present[0]:g} is the exterior, say so with "
            "start.exterior"
        )
    exterior, guess = guessed_exterior(raster, present, free)
    if guess:
        warnings.append(f"{path}: {guess} is taken as the outside; start.exterior can name another")
    return exterior


def _check_edges(path: Path, ranks: Array, thin: Bools) -> None:
    """Blending puts thin values all along the edges, where few specks happen to lie."""
    if np.count_nonzero(thin) < 3:
        return
    crisp, solid, on_edge = 0, ~thin[ranks], np.zeros(ranks.shape, bool)
    for axis in range(ranks.ndim):
        values, firm = np.moveaxis(ranks, axis, 0), np.moveaxis(solid, axis, 0)
        crisp += int(np.count_nonzero((values[1:] != values[:-1]) & firm[1:] & firm[:-1]))
        np.moveaxis(on_edge, axis, 0)[1:-1] |= values[2:] != values[:-2]
    if np.count_nonzero(on_edge & ~solid) > BLENDED_SHARE * crisp:
        raise InputError(
            f"{path}: {thin.sum()} of its {len(thin)} values make only specks or lines one cell "
            f"thick, {ANTI_ALIASED}; {FLAT_COLOURS}, or drop the small ones with start.min_cells"
        )


def _warn_of_tiny(path: Path, cells: Ints, dimension: int, warnings: list[str]) -> None:
    tiny = cells[cells < min(4**dimension, TINY * np.median(cells))] if len(cells) else cells
    if len(tiny):
        warnings.append(
            f"{path}: {counted(len(tiny), 'label')} of {tiny.max()} cells or fewer may be noise, "
            f"but will count as bubbles; start.min_cells: {tiny.max() + 1} would drop them"
        )


def _warn_of_lost_bubble(
    path: Path,
    ranks: Array,
    is_bubble: Bools,
    cells: Ints,
    value: int,
    wraps: tuple[bool, ...] | None,
    warnings: list[str],
) -> None:
    """Grain maps are often numbered from 0, and then have no exterior."""
    rank = int(is_bubble.argmin())
    if (
        len(cells) < 3
        or not cells[is_bubble].min() / 10 <= cells[rank] <= 2 * cells[is_bubble].max()
    ):
        return
    from foamrun.solver.pieces import count_pieces

    outside = ranks == rank
    if border(outside).mean() > 0.5 or count_pieces(outside.view(np.uint8), wraps or False)[1] > 1:
        return
    blocks = outside[(slice(None, None, 2),) * ranks.ndim]
    if solid_ranks(blocks.view(np.uint8), 2)[1]:  # and so is no net of lines
        warnings.append(
            f"{path}: value {value} is taken as the exterior, but looks like one more bubble; "
            f"give start.exterior: none if it is one, or start.exterior: {value} if not"
        )


def _names(raster: Raster, values: Array) -> Array:
    if raster.coloured:
        return colours.names(values)
    return values.astype(np.uint64 if int(values.max()) >= 2**63 else np.int64)
