"""The length or area of the films of any labeling, as it stands.

The cells' faces between two phases make a staircase, which is longer than the film. But its
projection on the film's own tangent plane is not:

    size = Σ over faces of (the face's vector area) · (the film's unit normal there)

The normal is that of the vector areas of the same film's faces nearby, added up. An error in it
costs only its square, and a curved film is not shrunk as it would be by smoothing.

- A cell's *phase* is 0 for the exterior, or a bubble from 1. A film's first phase is the lower.
- A face is coded as 6 × the flat index of the cell before it + its *way*. The way is 2 × axis +
  side, with side 1 if that cell has the film's second phase, and says which way the film faces.
- Nearby faces are added up on a coarser grid of *nodes*.
"""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Array, Floats, Images, Ints, Labels
from foamrun.model.compiling.compiled import compiled, inlined
from foamrun.model.domain import Domain
from foamrun.model.grid import Grid

# The spacing of the nodes is the larger of these multiples of a cell's shortest and longest sides.
FINE_REACH, COARSE_REACH = 3.0, 1.8
MOST_HIDDEN = 0.9  # the largest share of a film that may be put down to a wedge of exterior
OFFSETS = 9  # the offsets along one period, from -4 to 4, by which films are told apart


class Contacts(NamedTuple):
    """The pairs of phases that touch."""

    pairs: Ints  # (contact, 2): the lower phase and the higher, in ascending order
    sizes: Floats  # (contact,): the size of all the film between the two. A wall is not film.


class Nodes(NamedTuple):
    """A coarse grid of nodes over the cells. A planar grid has a third axis of length 1."""

    cells: Ints  # (3,): the shape of the grid of cells
    counts: Ints  # (3,): the shape of the grid of nodes, which wraps round
    scales: Floats  # (3,) nodes per cell
    areas: Floats  # (3, 3): row k is the vector area of a face across axis k


def measure_contacts(
    labels: Labels, grid: Grid, domain: Domain, images: Images | None = None
) -> Contacts:
    """Who touches whom in a labeling, and the length or area of the film between each pair.

    With `images`, each cell's offset in periods, the films between a bubble and its own images
    count too. Where two bubbles part at a shallow angle, the tip of the wedge of exterior is too
    thin to hold a cell. That much of their film is counted as an outer film of each instead.
    """
    wraps, phases = domain.grid_wraps(grid.dimension), int(labels.max()) + 1
    inside = domain.inside(grid) if domain.wall else None
    films, faces = _faces(labels, phases, inside, wraps, images)
    order = np.argsort(films, kind="stable")
    films, faces = films[order], faces[order]
    # `starts` has where each film's faces begin. Dividing a film's code by OFFSETS^d drops its
    # periods, and leaves its pair: lower phase × phases + higher.
    starts = np.flatnonzero(np.diff(films, prepend=-1))
    sizes = _project(faces, np.append(starts, len(faces)), _nodes(grid, wraps))
    pairs, owners = np.unique(films[starts] // OFFSETS**grid.dimension, return_inverse=True)
    totals = np.bincount(owners, sizes).astype(np.float64)
    if (pairs < phases).any():  # some lower phase is 0, so there is an exterior
        hidden = totals * _share_in_wedges(labels, faces, films // OFFSETS**grid.dimension, pairs)
        bubbles = np.column_stack(np.divmod(pairs, phases))
        # All that is hidden in the films of each pair's higher phase. That bubble's pair with the
        # exterior gains it, and the films lose it.
        outer = np.bincount(bubbles.ravel(), hidden.repeat(2), phases)[bubbles[:, 1]]
        totals += outer * (bubbles[:, 0] == 0) - hidden
    return Contacts(np.column_stack(np.divmod(pairs, phases)), totals)


def _share_in_wedges(labels: Labels, faces: Ints, films: Ints, pairs: Ints) -> Floats:
    """For each of the `pairs`, the share of its film that is really a thin wedge of exterior.

    A pair is coded as lower phase × phases + higher, and `films` has that code for each face.

    A row of cells across a wedge of width g < 1 misses it with the chance 1 - g. If N₁ rows find it
    one cell wide and N₂ two, a straight line through those says that N₁/2 + (N₁ - N₂)/3 miss it. A
    line of even width is no wedge and has few N₂, so no more than N₂ are counted.
    """
    flat, phases, axes = labels.ravel(), int(labels.max()) + 1, faces % 6 // 2
    counts = np.zeros((3, len(pairs), labels.ndim))  # rows that find 0, 1 and 2 cells of exterior
    np.add.at(counts[0], (pairs.searchsorted(films), axes), 1)
    # The faces where a row leaves a bubble for the exterior, going up the axis.
    leaving = (films < phases) & (faces % 2 == 1)
    cells, axes = faces[leaving] // 6, axes[leaving]
    strides = np.cumprod([1, *labels.shape[:0:-1]])[::-1][axes]
    # How many cells the row has after its first cell of exterior, up to the edge of the grid.
    room = np.array(labels.shape)[axes] - cells // strides % np.array(labels.shape)[axes] - 2
    here = flat[cells].astype(np.int64)
    for width in 1, 2:
        there = flat.take(cells + (width + 1) * strides, mode="clip").astype(np.int64)
        codes = np.minimum(here, there) * phases + np.maximum(here, there)
        rows = pairs.searchsorted(codes).clip(max=len(pairs) - 1)
        is_met = (there > 0) & (there != here) & (room >= width) & (pairs[rows] == codes)
        np.add.at(counts[width], (rows[is_met], axes[is_met]), 1)
        room[there > 0] = 0  # a row that has reached a bubble goes no further
    # These are N₀ (the rows that cross the film itself), N₁ and N₂, summed over the axes. Each axis
    # is weighted by its own N₀, so the one that crosses the film most squarely counts most.
    flux, once, twice = (counts * counts[0]).sum(axis=2)
    missed = np.minimum(once / 2 + (once - twice) / 3, twice)
    return np.asarray((missed / flux).clip(0, MOST_HIDDEN))


def _faces(
    labels: Labels,
    phases: int,
    inside: Array | None,
    wraps: tuple[bool, ...],
    images: Images | None,
) -> tuple[Ints, Ints]:
    """The faces between unlike cells, or between two images of a bubble, as two arrays (face,).

    The first numbers each face's film: (lower phase × `phases` + higher) × OFFSETS^d, plus the
    periods between the two. The second says where it is: 6 × the cell before it + 2 × axis + side,
    with side 1 if that cell has the film's second phase.

    `phases` is the number of phases. `inside`, if given, marks the cells within the wall, and a
    face with any other cell is left out. So is one across the end of an axis that does not wrap.
    """
    films, faces, flat = [], [], labels.ravel()
    places = OFFSETS ** np.arange(labels.ndim)
    for axis, length in enumerate(labels.shape):
        parted, last = labels != np.roll(labels, -1, axis), (slice(None),) * axis + (-1,)
        if images is not None:
            # The image of the next cell, which is one period further on across the edge of the
            # grid.
            onward = np.roll(images, -1, axis)
            onward[(*last, ..., axis)] += 1
            parted |= (images != onward).any(axis=-1) & (labels > 0)
        if inside is not None:
            parted &= inside & np.roll(inside, -1, axis)
        parted[last] &= wraps[axis]
        cells, stride = np.flatnonzero(parted), int(np.prod(labels.shape[axis + 1 :]))
        # The next cell along the axis, which for the last layer is in the first.
        nexts = cells + stride - length * stride * (cells // stride % length == length - 1)
        here, there = flat[cells].astype(np.int64), flat[nexts].astype(np.int64)
        offsets = np.zeros(len(cells), np.int64)
        if images is not None:
            # The periods between two bubbles, as signed digits of base OFFSETS. The exterior has
            # none.
            steps = (onward - images).reshape(-1, labels.ndim)[cells]
            offsets = (steps.clip(-(OFFSETS // 2), OFFSETS // 2) @ places) * (here * there > 0)
        # Whether the cell before has the second phase. Between two images of one bubble, the sign
        # of the offset decides.
        turned = np.where(here == there, offsets < 0, here > there)
        pairs = np.minimum(here, there) * phases + np.maximum(here, there)
        every = OFFSETS**labels.ndim
        # Adding half of `every` makes the signed offset a remainder from 0 to `every` - 1.
        films.append(pairs * every + np.where(turned, -offsets, offsets) + every // 2)
        faces.append(6 * cells + 2 * axis + turned)
    return np.concatenate(films), np.concatenate(faces)


def _nodes(grid: Grid, wraps: tuple[bool, ...]) -> Nodes:
    """The grid of nodes, a few cells apart. An axis that does not wrap gets one more node."""
    # `spare` pads a planar grid's arrays to three axes. A face's vector area is the cell's volume
    # times the dual vector of its axis, which holds for an oblique grid too.
    spare, areas = (0, 3 - grid.dimension), np.zeros((3, 3))
    areas[: grid.dimension, : grid.dimension] = grid.cell_volume * np.linalg.inv(grid.steps).T
    # `spacing` has a cell's side along each axis, and `size` has the whole grid's.
    reach = max(FINE_REACH * grid.spacing.min(), COARSE_REACH * grid.spacing.max())
    spans = np.maximum(np.rint(np.array(grid.size) / reach), 1)  # intervals between the nodes
    return Nodes(
        np.pad(grid.shape, spare, constant_values=1),
        np.pad(spans.astype(np.int64) + ~np.array(wraps), spare, constant_values=1),
        np.pad(spans / grid.shape, spare),
        areas,
    )


@compiled
def _project(faces: Ints, starts: Ints, nodes: Nodes) -> Floats:
    """The size (film,) of each film, whose faces are `faces[starts[film] : starts[film + 1]]`.

    A film's faces are tallied, by way, at the nodes round them. The tallies are interpolated back
    to each face to give the normal there, and the face is projected on that normal.
    """
    tallies = np.zeros((nodes.counts[0] * nodes.counts[1] * nodes.counts[2], 6), np.float32)
    sizes, near, weights = np.zeros(len(starts) - 1), np.empty(8, np.int64), np.empty(8)
    nearby = np.empty(6)
    for film in range(len(sizes)):
        for stage in range(3):  # tally the faces at the nodes, project each, and clear the tallies
            for face in range(starts[film], starts[film + 1]):
                way, corners = faces[face] % 6, _surround(faces[face], nodes, near, weights)
                for other in range(6):
                    nearby[other] = 0.0
                for k in range(corners):
                    if stage == 1:
                        for other in range(6):
                            nearby[other] += weights[k] * tallies[near[k], other]
                    else:
                        tallies[near[k], way] = 0 if stage else tallies[near[k], way] + weights[k]
                if stage == 1:
                    sizes[film] += _projected(way, nearby, nodes.areas)
    return sizes


@inlined
def _surround(face: int, nodes: Nodes, near: Ints, weights: Floats) -> int:
    """Fill `near` with the flat indices of the nodes round a face's centre. Returns their number.

    `weights` gets their weights for multilinear interpolation.
    """
    cell, count, stride = face // 6, 1, 1
    near[0], weights[0] = 0, 1.0
    for axis in range(2, -1, -1):
        if nodes.cells[axis] > 1:
            index, cell = cell % nodes.cells[axis], cell // nodes.cells[axis]
            # The face's centre in node spacings from the grid's low edge. It is at the cell's far
            # end along the face's own axis, and at the cell's middle along the others.
            at = (index + (1.0 if face % 6 // 2 == axis else 0.5)) * nodes.scales[axis]
            below, period = int(at), nodes.counts[axis]
            # Each node so far splits in two: the one below along this axis, and the one above.
            for k in range(count):
                near[count + k] = near[k] + (below + 1) % period * stride
                weights[count + k] = weights[k] * (at - below)
                near[k] += below % period * stride
                weights[k] *= 1 - (at - below)
            count, stride = 2 * count, stride * period
    return count


@inlined
def _projected(way: int, nearby: Floats, areas: Floats) -> float:
    """The area of one face, which looks this `way`, projected on the film's tangent plane.

    `nearby` (6,) has the weighted count of the film's nearby faces that look each way. Their vector
    areas, from `areas` (axis, 3), add up to the normal. The count of the opposite way is set to
    zero.
    """
    nearby[way ^ 1] = 0.0  # those are the far side of something thin
    # With N the summed vector area, `along` is N · this face's vector area, and `length` is |N|².
    along = length = 0.0
    for k in range(3):
        normal = 0.0
        for axis in range(3):
            normal += (nearby[2 * axis] - nearby[2 * axis + 1]) * areas[axis, k]
        along, length = along + normal * areas[way // 2, k], length + normal * normal
    # A face of side 1 looks down its axis, which turns the sign.
    return float(along * (1 - 2 * (way % 2)) / np.sqrt(length))
