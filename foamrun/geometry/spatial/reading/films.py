"""Reading a skeleton from a grid of labels: the borders are traced, and the films are found.

- A *phase image* is one periodic image of a phase, or a face of the wall, packed in an integer
  (`geometry/topology/phase_images.py`). Phase 0 is the exterior, and faces are negative.
- Two phase images meet in a *film*, three along a *border* and four at a *junction*, listed in
  rising order. A *skeleton* holds these, with a rough shape (`spatial/topology/skeleton.py`).
- A film or border is stored at its *home*: the periodic copy in which its last phase image has
  offset zero. An *offset* is a whole number of periods along each edge of the cell.
- A *border film* is one of the three films on a border, numbered 3 × border + k. Film k lacks the
  border's phase image k.
- `ports` (border, 2) says where each border starts and ends, as 4 × junction + k, where the border
  lacks the junction's phase image k. It is NONE for a closed border.
- A *cell face* is the square between two neighbouring cells of unlike phase images. Positions are
  in cells until `read_skeleton` converts them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.reading.cells import read_cells
from foamrun.geometry.spatial.mesh.spheres import fit_spheres, planes
from foamrun.geometry.spatial.mesh.vectors import cross, norm, sum_by
from foamrun.geometry.spatial.reading.simplices import mixed_places
from foamrun.geometry.spatial.reading.tracing import trace_borders
from foamrun.geometry.spatial.topology.container import Container
from foamrun.geometry.spatial.topology.skeleton import (
    ALONG,
    FILM_PAIRS,
    FILM_SIGNS,
    NONE,
    Skeleton,
    evenly_sampled,
)
from foamrun.geometry.topology.canonical import components
from foamrun.geometry.topology.phase_images import at_home, images_of, moved, offsets_of, phases_of
from foamrun.model.arrays import Floats, Images, Ints, Labels
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.model.runtime.progress import report

MOST_JUNCTIONS_PER_BUBBLE = 60  # a foam has about 7
CELLS_PER_MODE = 5.0  # the length of border, in cells, that supports one term of its polynomial
MOST_MODES = 5  # terms of that polynomial
STRIDE = 6  # a trace's length is measured between points this many apart, to skip the cells' zigzag
FEWEST_CURVED_FACES = 8  # cell faces that a film needs for its curvature to be trusted
FEWEST_CLOSED_FACES = 24  # cell faces that a film with no border needs, not to be noise


class CellFaces(NamedTuple):
    """The cell faces that are off the wall, each moved to the home of its second phase image."""

    points: Floats  # (face, 3): its centre, in cells
    normals: Floats  # (face, 3): the unit step from its first phase image to its second
    pairs: Ints  # (face, 2): its phase images, in rising order
    period: Ints  # (3,): the number of cells along each axis


def read_skeleton(
    labels: Labels, grid: Grid, problem: Problem, images: Images | None = None, mend: bool = False
) -> tuple[Skeleton, Ints]:
    """The skeleton of a labeling, in units of `problem.radius`, and each film's count of faces.

    The faces counted are cell faces. `images` says which periodic image of its bubble each cell is
    in, if that is known. `mend` keeps only the largest piece of each bubble. Raises `NoEquilibrium`
    if the labeling is too ragged, or if a bubble is too small to have a film.
    """
    # This checks the labels, and gives stray specks of a phase to their neighbours.
    cells = read_cells(labels, grid, problem, images, mend=mend)
    unit, domain = problem.radius, problem.domain
    # `frame` has the labels padded with wall or exterior, and converts cell indices to positions.
    frame, phase_images = cells.padded, cells.phase_images()
    # The tetrahedra of cell centres in which three or four phase images meet, and the cell faces.
    simplices, face_codes = mixed_places(phase_images)
    report("cells read", phase_images.size // 2, phase_images.size)
    # Each trace is one border, as a zigzag line through those tetrahedra, with its two ports.
    traces = trace_borders(simplices, np.subtract(phase_images.shape, 1))
    report("cells read", phase_images.size, phase_images.size)
    # There are two borders for each junction.
    if len(traces) > 2 * MOST_JUNCTIONS_PER_BUBBLE * problem.bubbles:
        raise NoEquilibrium("unreadable labeling", "it is too ragged to be a foam")
    borders = np.array([t.phase_images for t in traces], np.int64).reshape(-1, 3)
    ports = np.array([(t.start, t.end) for t in traces], np.int64).reshape(-1, 2)
    paths = _smoothed([t.points for t in traces])
    faces = _cell_faces(phase_images, face_codes)
    films, border_films, face_films = _find_films(borders, ports, paths, faces)
    lost = np.setdiff1d(np.arange(1, problem.bubbles + 1), phases_of(films))
    # A single bubble that fills a container rightly has no film.
    if lost.size and not (problem.filled and problem.bubbles == 1 and not domain.lattice):
        raise NoEquilibrium("bubble missing", f"bubble {lost[0]} is too few cells to have a shape")
    used = np.flatnonzero(face_films != NONE)
    # The cell faces' vector areas, up to a common factor. Normals map by the inverse transpose.
    areas = faces.normals.take(used, axis=0) @ np.linalg.inv(frame.steps).T
    points = frame.positions(faces.points.take(used, axis=0)) / unit
    skeleton = Skeleton(
        films,
        fit_spheres(points, areas, face_films[used], len(films)),
        borders,
        border_films,
        ports // 4,  # the junctions at each border's ends; NONE stays NONE
        frame.positions(paths) / unit,
        domain.lattice.scaled(1 / unit),
        Container(domain.wall, unit),
    ).tidied()  # which numbers the junctions without gaps, and puts the wall's edges last
    if domain.is_open:  # in free space, the labeling may be in other units than the volumes
        held = cells.counts.sum() * grid.cell_volume
        skeleton = skeleton.scaled(float(np.cbrt(problem.volumes.sum() / held)))
    return skeleton.on_wall(), np.bincount(face_films[used], minlength=len(films))


def _smoothed(traces: list[Floats]) -> Floats:
    """Smooth paths (border, sample, 3), evenly sampled, from the zigzag `traces`, each (point, 3).

    A path keeps its trace's ends. Its offset from the chord is the least-squares fit by the terms t
    (1 - t) (2t - 1)ᵏ, for t from 0 to 1. A longer trace gets more terms, up to MOST_MODES. One
    whose ends coincide gets them all.
    """
    if not traces:
        return np.zeros((0, len(ALONG), 3))
    points, counts = np.concatenate(traces), np.array([len(trace) for trace in traces])
    owners, lasts = np.arange(len(counts)).repeat(counts), counts.cumsum() - 1
    firsts, modes = lasts + 1 - counts, np.arange(MOST_MODES)
    ranks = np.arange(len(points)) - firsts[owners]
    marks = np.flatnonzero(ranks % STRIDE == 0)
    strides = norm(points[np.minimum(marks + STRIDE, lasts[owners[marks]])] - points[marks])
    starts, chords = points[firsts], points[lasts] - points[firsts]
    supported = np.bincount(owners[marks], strides) // CELLS_PER_MODE
    used = modes < np.where(chords.any(axis=1), supported, MOST_MODES)[:, None]
    t = ranks / (counts - 1)[owners]
    offsets = points - starts.repeat(counts, axis=0) - t[:, None] * chords.repeat(counts, axis=0)
    terms = np.vander(2 * t - 1, 2 * MOST_MODES - 1, increasing=True) * (t * (1 - t))[:, None]
    # The normal equations' entry (j, k) is Σ t² (1 - t)² (2t - 1)ʲ⁺ᵏ, which depends only on j + k.
    moments = sum_by(owners, terms * terms[:, :1], len(counts))[:, modes[:, None] + modes]
    right_sides = np.stack(
        [sum_by(owners, terms[:, k, None] * offsets, len(counts)) for k in modes], 1
    )
    # A term that is not `used` keeps only the tiny diagonal, and so its coefficient is zero.
    matrices = moments * (used[:, :, None] & used[:, None]) + 1e-12 * np.eye(MOST_MODES)
    basis = (ALONG * (1 - ALONG))[:, None] * (2 * ALONG[:, None] - 1) ** modes
    bows = basis @ np.linalg.solve(matrices, right_sides * used[..., None])
    return evenly_sampled(starts[:, None] + ALONG[:, None] * chords[:, None] + bows)


def _cell_faces(phase_images: Ints, codes: Ints) -> CellFaces:
    """Decode the faces that `mixed_places` lists, each as 3 × the flat index of a cell + an axis.

    `phase_images` is the grid of cells, with one extra layer at the far end of each axis.
    """
    (cells, axes), period = np.divmod(codes, 3), np.subtract(phase_images.shape, 1)
    strides = np.array([phase_images.shape[1] * phase_images.shape[2], phase_images.shape[2], 1])
    here, there = phase_images.take(cells), phase_images.take(cells + strides[axes])
    first, second = np.minimum(here, there), np.maximum(here, there)
    steps, shifts = np.eye(3).take(axes, axis=0), images_of(second)
    points = np.column_stack(np.unravel_index(cells, phase_images.shape)) + steps / 2
    # `shifts` are the packed offsets of the second phase images, which are taken off to go home.
    away = np.flatnonzero(shifts)
    points[away] -= offsets_of(shifts[away]) * period
    pairs = np.column_stack([moved(first, -shifts), second - shifts])
    return CellFaces(points, np.sign(there - here)[:, None] * steps, pairs, period)


def _find_films(
    borders: Ints, ports: Ints, paths: Floats, faces: CellFaces
) -> tuple[Ints, Ints, Ints]:
    """Work out which films there are, and which borders and cell faces belong to each.

    Returns the films' phase images (film, 2), the films on each border (border, 3), and each cell
    face's film. NONE is no film: a part of the wall, or a group of faces that is noise.

    Border films and faces are first grouped by their pair of phase images. A pair whose borders
    make several loops is several films, or one with holes, and is divided by its connected sheets
    of faces.
    """
    film_pairs = borders[:, FILM_PAIRS].reshape(-1, 2)
    # Each distinct pair of phase images is a *kind*, and `firsts` has one row of `every` for each.
    # A second phase image is at home, so its phase alone goes into the code.
    every = np.vstack([at_home(film_pairs), faces.pairs])
    lows = np.unique(every[:, 0])
    codes = phases_of(every[:, 1]) * len(lows) + np.searchsorted(lows, every[:, 0])
    kinds = np.searchsorted(distinct := np.unique(codes), codes)
    firsts = np.empty(len(distinct), np.int64)
    firsts[kinds] = np.arange(len(kinds))
    film_groups, face_groups = np.split(kinds.copy(), [len(film_pairs)])
    loops = _loops(ports)
    loop_counts = np.bincount(film_groups[np.unique(loops)], minlength=len(firsts))
    group_pairs = list(every[firsts])
    # The kinds that have several loops and are off the wall. `members` lists their border films and
    # faces, kind by kind. Each of their sheets becomes a new group.
    parted = (loop_counts > 1) & (every[firsts, 0] >= 0)
    members = np.flatnonzero(parted[kinds])
    members = members[np.argsort(kinds[members], kind="stable")]
    ends = np.bincount(kinds, minlength=len(parted))[parted].cumsum()
    for kind, own in zip(np.flatnonzero(parted), np.split(members, ends), strict=False):
        own_border_films, own = (
            own[own < len(film_pairs)],
            own[own >= len(film_pairs)] - len(film_pairs),
        )
        rims = (
            paths[own_border_films // 3]
            - (offsets_of(film_pairs[own_border_films, 1]) * faces.period)[:, None]
        )
        sheets = _sheets(rims, loops[own_border_films], faces.points[own])
        film_groups[own_border_films], face_groups[own] = (
            len(group_pairs) + sheet for sheet in sheets
        )
        group_pairs += [group_pairs[kind]] * (1 + max(p.max(initial=0) for p in sheets))
    pairs = np.array(group_pairs, np.int64).reshape(-1, 2)
    counts = np.bincount(face_groups, minlength=len(pairs))
    # A group with a border is a film unless it is on the wall. One without must be large enough,
    # and closed, which is taken to be so if its normals cancel.
    closed = norm(sum_by(face_groups, faces.normals, len(pairs))) == 0
    is_film = closed & (counts >= FEWEST_CLOSED_FACES)
    is_film[film_groups] = pairs[film_groups, 0] >= 0
    numbers = np.where(is_film, is_film.cumsum() - 1, NONE)
    return pairs[is_film], numbers[film_groups].reshape(-1, 3), numbers[face_groups]


def _loops(ports: Ints) -> Ints:
    """Group the border films into the closed loops that they make round films.

    The result (3 × borders,) labels each border film with the lowest in its loop. At a junction,
    borders k and l share the film that lacks phase images k and l, which links their border films.
    """
    borders, ends = np.nonzero(ports != NONE)
    junctions, own = np.divmod(ports[borders, ends, None], 4)
    # The border lacks the junction's image `own`, so its film k lacks image `other[k]` too. A
    # film's name is its junction, with a bit for each of those two images.
    other = np.arange(3) + (np.arange(3) >= own)
    names = (16 * junctions + 2**own + 2**other).ravel()
    order = np.argsort(names, kind="stable")
    border_films, shared = (
        (3 * borders[:, None] + np.arange(3)).ravel()[order],
        np.diff(names[order]) == 0,
    )
    return components(
        3 * len(ports), np.column_stack([border_films[:-1], border_films[1:]])[shared]
    )


def _sheets(paths: Floats, loops: Ints, points: Floats) -> tuple[Ints, Ints]:
    """Divide the cell faces of one pair of phase images into connected *sheets*, one to a film.

    `points` (face, 3) are the faces' centres. `paths` (border film, sample, 3) are the pair's
    borders, and `loops` labels the loop that each is in. Returns the sheet of each border film,
    which is the sheet that most of its loop lies beside, and the sheet of each face. With no faces,
    each loop is a sheet.
    """
    loops = np.unique(loops, return_inverse=True)[1]
    if not len(points):
        return loops, np.zeros(0, np.int64)
    from scipy.spatial import KDTree

    tree = KDTree(points)
    # Faces that share an edge have centres at most one cell apart.
    links = tree.query_pairs(1.01, output_type="ndarray")
    face_sheets = np.unique(components(len(points), links), return_inverse=True)[1]
    gaps, nearest = tree.query(paths)
    border_sheets = np.empty_like(loops)
    for loop in range(loops.max() + 1):
        # Each sample of the loop votes for the sheet of its nearest face, if that is within 2
        # cells.
        votes = face_sheets[nearest[loops == loop][gaps[loops == loop] < 2]]
        unseen = face_sheets.max() + 1 + loop  # a film that parts only diagonal neighbours
        border_sheets[loops == loop] = np.bincount(votes).argmax() if len(votes) else unseen
    return border_sheets, face_sheets


def skeleton_as_read(skeleton: Skeleton, faces: Ints) -> Skeleton:
    """A copy in which each film of too few cell faces to show a curvature is made a plane.

    `faces` (film,) are the counts from `read_skeleton`. A film with no border keeps its sphere.
    """
    if not len(films := np.flatnonzero((faces < FEWEST_CURVED_FACES) & (skeleton.film_edges > 0))):
        return skeleton
    borders, film_indices = np.nonzero(np.isin(skeleton.border_films, films))
    owners = np.searchsorted(films, skeleton.border_films[borders, film_indices])
    # The translation from each film's home to its copy at the border.
    homes = skeleton.translations(skeleton.borders[borders, FILM_PAIRS[film_indices, 1]])
    paths = skeleton.paths[borders] - homes[:, None]
    centres = sum_by(owners, paths.mean(axis=1), len(films)) / skeleton.film_edges[films, None]
    paths -= centres[owners, None]
    # The plane's normal is along the outline's vector area, ∮ x × dx / 2. FILM_SIGNS reverses the
    # borders that run clockwise round the film.
    areas = cross(paths[:, :-1], paths[:, 1:]).sum(axis=1) * FILM_SIGNS[film_indices, None]
    flat = planes(centres, sum_by(owners, areas, len(films)))
    return replace(skeleton, spheres=skeleton.spheres.updated(films, flat))
