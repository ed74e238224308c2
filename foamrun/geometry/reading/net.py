"""The films of a labeling as one mesh, in either dimension: a *surface net*.

A point sits at each corner where cells of different phases meet. A *face* between two such cells
gives one *facet*, a segment, in the plane, and two triangles in space. Any labeling has a net, and
every phase is closed by it.

- `phases` has the phase of each cell: 0 for the exterior, bubbles from 1, and WALL (-1) beyond a
  wall.
- A *border* is a curve along which three films meet in space.
- An *image* of a bubble is its copy some whole periods away. `images` give each cell's offset.
"""

import itertools
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from foamrun.geometry.foam import WALL
from foamrun.geometry.planar.mesh.plane import as_points, as_rows
from foamrun.geometry.planar.mesh.wall_curve import wall_curve
from foamrun.geometry.reading.folds import triangles_of, unfolded
from foamrun.geometry.reading.padding import PaddedLabels, pad_labels
from foamrun.geometry.topology.phase_images import PHASE, moved, packed, phases_of
from foamrun.model.arrays import Array, Bools, Floats, Images, Ints, Labels
from foamrun.model.domain import Domain
from foamrun.model.grid import Grid

if TYPE_CHECKING:
    from scipy.sparse import csr_array

AVERAGINGS = 24  # passes of neighbour averaging in each half of the smoothing
FARTHEST = 1.0  # cells that smoothing may move a point, along each axis
MENDINGS = 8  # the most rounds of `_unpinched`; a relaxed labeling needs two or three
KEPT_APART = 0.01  # the share of its move that a point gives back, so that no speck collapses


class Net(NamedTuple):
    """Facets have their film's first phase on their left (2D) or behind them (3D)."""

    points: Floats  # (point, d)
    facets: Ints  # (facet, d): the points of each segment or triangle
    facet_films: Ints  # (facet,)
    # (film, 2): the phases, the higher first. Each side of the wall is a film of its own.
    films: Ints
    pieces: Ints  # (film, 2): as `films`, but with a number of its own for each image of a bubble
    cuts: Bools  # (film,): whether it is the end of a periodic cell, and no real wall


def label_net(
    labels: Labels, grid: Grid, domain: Domain, *, smooth: bool, images: Images | None = None
) -> Net:
    """The surface net of a labeling: the faces of its cells, which are smoothed if `smooth`.

    A periodic foam is cut off at its cell, by WALL. With `images`, the net also has the films
    between a bubble and its own images.
    """
    padded, owners = _with_padding(labels, grid, domain, images)
    phases = _unpinched(padded.phases) if smooth and grid.dimension == 3 else padded.phases
    # Here a face is always a face of a cell, and a side is a side (in space, a face) of the wall.
    corners, pairs, beyond = _cell_faces(phases)
    used, faces = renumbered(corners, phases.size)
    on_wall, sides = pairs[:, 1] == WALL, np.zeros(len(pairs), np.int64)
    sides[on_wall] = _sides(np.unravel_index(beyond[on_wall], phases.shape), padded, domain)
    # Faces with the same two phases and the same side make one film. The shifts make every key
    # non-negative, so that the three can be packed into one integer.
    keys = np.column_stack([pairs - WALL, sides + 2 * grid.dimension])
    codes = np.ravel_multi_index(tuple(keys.T), tuple(keys.max(axis=0) + 1))
    _, first, face_films = np.unique(codes, return_index=True, return_inverse=True)
    # A point is the highest corner of its cell, which is half a cell on from the cell's centre.
    indices = np.array(np.unravel_index(used, phases.shape), np.float64).T + 0.5
    # `rim` marks the faces on a real wall, and not on the end of a periodic cell.
    points, rim = padded.positions(indices), on_wall & (sides >= 0)
    moves = None
    if smooth:
        moves = _smoothing(indices, _averaging(faces, face_films, on_wall))
        # A point on an end of the periodic cell may move only within that end.
        at_end = (indices == 0.5) | (indices == np.array(phases.shape) - 1.5)
        moves = np.where(at_end & (domain.lattice.periodic or False), 0, moves) @ padded.steps
    facets, facet_films = faces, face_films
    if grid.dimension == 3:
        # Each face is cut in two, along the diagonal that best avoids a fold once it has moved.
        facets = triangles_of(faces, None if moves is None else points + moves)
        facet_films = face_films.repeat(2)
    if moves is not None:
        onto_wall = partial(_put_on_wall, faces=faces[rim], sides=sides[rim], domain=domain)
        # Make the moves, but shorten any that would fold a facet over.
        points = unfolded(points, moves, facets, facet_films, onto_wall)
    # `owners` turns the padded labels, which tell a bubble's images apart, into true phases.
    return Net(points, facets, facet_films, owners[pairs[first]], pairs[first], sides[first] < 0)


def _with_padding(
    labels: Labels, grid: Grid, domain: Domain, images: Images | None
) -> tuple[PaddedLabels, Ints]:
    """The labels with a margin all round, and the true phase of each padded label.

    A periodic cell is surrounded by WALL, and with `images` each image of a bubble gets a label of
    its own. The table of true phases ends with WALL, so that the label -1 maps to itself.
    """
    owners = np.arange(int(labels.max()) + 1)
    if not domain.lattice:
        # This puts WALL beyond a container, or crops a free cluster and puts exterior round it.
        return pad_labels(labels, grid, domain), np.append(owners, WALL)
    phases = labels.astype(np.int32)
    if images is not None and domain.has_self_films:
        # A domain `has_self_films` if it keeps each bubble apart from its own images. Each cell's
        # phase and offset are packed into one integer, and those are numbered in order. The extra 0
        # keeps the number 0 for the exterior, even if it has no cell.
        phase_images = np.append(0, moved(phases * np.int64(PHASE), packed(images)))
        phase_images, numbers = np.unique(phase_images, return_inverse=True)
        phases, owners = numbers[1:].astype(np.int32).reshape(labels.shape), phases_of(phase_images)
    phases[~domain.inside(grid)] = WALL
    phases = np.pad(phases, 1, constant_values=WALL)
    origin = grid.positions(np.full(grid.dimension, -1))
    return PaddedLabels(phases, origin, grid.steps), np.append(owners, WALL)


def _sides(cells: tuple[Ints, ...], padded: PaddedLabels, domain: Domain) -> Ints:
    """The index of the wall's side or face that each of these WALL cells lies beyond.

    `cells` has an array of indices for each axis. A cell beyond the low or high end of a periodic
    axis gets -1 - 2 × axis or -2 - 2 × axis.
    """
    indices = np.column_stack(cells)
    points, sides = padded.positions(indices), np.zeros(len(indices), np.int64)
    if curve := wall_curve(domain):
        # Only an exact planar wall has a curve, whose sides are lines and arcs. `locate` finds the
        # nearest place on it to complex points, measured from its centre.
        sides = curve.locate(as_points(points) - curve.centre).sides
    elif domain.wall:
        sides = domain.wall.nearest_faces(points)
    for axis in np.flatnonzero(domain.lattice.periodic):
        sides[cells[axis] == 0] = -1 - 2 * axis
        sides[cells[axis] == padded.phases.shape[axis] - 1] = -2 - 2 * axis
    return sides


def _put_on_wall(points: Floats, faces: Ints, sides: Ints, domain: Domain) -> None:
    """Move the corners of these `faces` onto the exact wall, if there is one, in place.

    `sides` (face,) has the side of the wall that each face is on. In the plane, a point between two
    consecutive sides goes to their corner.
    """
    if curve := wall_curve(domain):
        # A planar wall's curve works in complex numbers (`as_points`, undone by `as_rows`),
        # measured from its centre.
        rim = np.unique(faces)
        points[rim] = as_rows(curve.nearest(as_points(points[rim]) - curve.centre) + curve.centre)
        # The sides of the segments that arrive at each point and leave it, or -1. The segments run
        # the same way as the wall, whose side k starts at `starts[k]` and leads to `following[k]`.
        before, after = np.full((2, len(points)), -1)
        after[faces[:, 0]], before[faces[:, 1]] = sides, sides
        corners = (before >= 0) & (curve.following[before] == after) & (before != after)
        points[corners] = as_rows(curve.starts[after[corners]] + curve.centre)
    # In space, `face` is a face of the wall, with a signed distance and an outward normal.
    for side, face in enumerate(domain.wall.faces if domain.wall else ()):
        rim = np.unique(faces[sides == side])
        points[rim] -= face.distance(points[rim])[:, None] * face.normal(points[rim])


def renumbered(facets: Ints, count: int) -> tuple[Ints, Ints]:
    """The points, out of `count`, that the facets use, and the facets renumbered to match."""
    present, numbers = np.zeros(count, bool), np.empty(count, np.int64)
    present[facets] = True
    used = np.flatnonzero(present)
    numbers[used] = np.arange(len(used))
    return used, numbers[facets]


def _unpinched(phases: Array) -> Array:
    """A copy of 3D `phases`, mended where two cells of a bubble meet only along an edge.

    Such a pinch would put four facets on that edge. So one of the four cells round it takes a
    higher phase from another, which cannot cycle.
    """
    for _ in range(MENDINGS):
        before, phases = phases, phases.copy()
        for axis, step in itertools.product(range(3), (1, -1)):
            # These are views of the four cells round each edge along `axis`. `one` and `other` are
            # diagonally opposite, and the step of -1 gives the other diagonal.
            turned = np.moveaxis(phases, axis, 0)[:, ::step]
            one, other = turned[:, :-1, :-1], turned[:, 1:, 1:]
            left, right = turned[:, 1:, :-1], turned[:, :-1, 1:]
            pinched = (one == other) & (one != left) & (one != right) & (one > 0)
            at = np.array(np.unravel_index(np.flatnonzero(pinched), pinched.shape))
            three = np.array([cells[*at] for cells in (one, left, right)])
            # Which of the three cells changes: the higher of `left` and `right` if `one` has the
            # highest phase, and otherwise `one`. It takes the highest phase of the three.
            takers = np.where(three.argmax(axis=0) == 0, 1 + three[1:].argmax(axis=0), 0)
            for k, cells in enumerate((one, left, right)):
                np.maximum.at(cells, tuple(at[:, takers == k]), three[:, takers == k].max(axis=0))
        if np.array_equal(phases, before):
            break
    return phases


def _cell_faces(phases: Array) -> tuple[Ints, Ints, Ints]:
    """The faces between cells of different phases, as three arrays.

    - The corners (face, 2 or 4), in an order that orients the face. Each is the flat index of the
      cell whose highest corner it is.
    - The two phases (face, 2), the higher first.
    - The flat index (face,) of the cell that has the lower phase.
    """
    dimension, corners, pairs, beyond = phases.ndim, [], [], []
    strides = np.cumprod([1, *phases.shape[:0:-1]])[::-1]
    flat = phases.ravel()
    for axis, stride in enumerate(strides):
        # The margin is all of one phase, so a step that runs off the end of a row finds no face.
        cells = np.flatnonzero(flat[:-stride] != flat[stride:])
        below, above = flat[cells], flat[cells + stride]
        u, v = strides[(axis + 1) % dimension], strides[(axis + 2) % dimension]
        # The corners of the cell's upper face on this axis, as steps in the flat index. In this
        # order the cell is behind the face, or on its left, so it is reversed if the cell's phase
        # is lower.
        ring = [-u - v, -v, 0, -u] if dimension == 3 else [-u, 0] if axis == 0 else [0, -u]
        face = cells[:, None] + ring
        corners.append(np.where((below > above)[:, None], face, face[:, ::-1]))
        pairs.append(np.column_stack([np.maximum(below, above), np.minimum(below, above)]))
        beyond.append(cells + stride * (below > above))
    return np.concatenate(corners), np.concatenate(pairs).astype(np.int64), np.concatenate(beyond)


def _averaging(faces: Ints, films: Ints, on_wall: Array) -> "csr_array":
    """The sparse matrix (point, point) that replaces each point by its mean with its neighbours.

    `films` and `on_wall` are (face,). A point on a wall or a border is averaged only with
    neighbours along it, so that smoothing keeps walls and borders sharp.
    """
    from scipy.sparse import csr_array

    count, size = int(faces.max()) + 1, faces.shape[1]
    starts, ends = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    # An edge joins two consecutive corners of a face, and its key packs them into one integer.
    keys = np.minimum(starts, ends) * count + np.maximum(starts, ends)
    keys, first, edges = np.unique(keys, return_index=True, return_inverse=True)
    films = films.repeat(size)
    # An edge is on a border if its faces are not all of one film.
    on_border = np.bincount(edges, films != films[first][edges]) > 0
    # An edge's rank is 0 within a film, 1 on a border, 2 on the wall, and 3 on both. It is listed
    # once for each direction. A point keeps only its edges of the highest rank, and itself.
    ranks = np.tile(2 * (np.bincount(edges, on_wall.repeat(size)) > 0) + on_border, 2)
    low, high = np.divmod(keys, count)
    rows, columns = np.append(low, high), np.append(high, low)
    highest = np.zeros(count, np.int64)
    np.maximum.at(highest, rows, ranks)
    rows, columns = rows[ranks == highest[rows]], columns[ranks == highest[rows]]
    rows, columns = (np.append(x, np.arange(count)).astype(np.int32) for x in (rows, columns))
    weights = (1 / np.bincount(rows)).astype(np.float32)[rows]
    return csr_array((weights, (rows, columns)), shape=(count, count))


def _smoothing(indices: Floats, average: "csr_array") -> Floats:
    """The moves (point, d), in cells, that smooth points whose positions are these cell `indices`.

    Repeated averaging shrinks a bubble, so what it removed is averaged in turn and put back
    (Tukey's twicing).
    """
    smooth = np.zeros_like(indices)
    for _ in range(2):
        rest = (indices - smooth).astype(np.float32)
        for _ in range(AVERAGINGS):
            rest = average @ rest
        smooth += rest
    return np.asarray(np.clip(smooth - indices, -FARTHEST, FARTHEST) * (1 - KEPT_APART))
