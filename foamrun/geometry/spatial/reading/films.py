"""From labels to a skeleton."""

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
CELLS_PER_MODE = 5.0  # of a border's length, for each term of the polynomial fitted to it
MOST_MODES = 5
STRIDE = 6  # points of a trace, to measure its length without the cells' zigzag
FEWEST_CURVED_FACES = 8  # of cells, for a sphere to be fitted to a film
FEWEST_CLOSED_FACES = 24  # of cells, for a film that has no border


class CellFaces(NamedTuple):
    """The faces between unlike cells, off the wall, each on its second party's home image."""

    points: Floats
    normals: Floats  # from the first party to the second
    pairs: Ints
    period: Ints  # the cells along each axis


def read_skeleton(
    labels: Labels, grid: Grid, problem: Problem, images: Images | None = None, mend: bool = False
) -> tuple[Skeleton, Ints]:
    """The skeleton, and how many cell faces each of its films is made of.

    `mend` keeps only the largest piece of each bubble.
    """
    cells = read_cells(labels, grid, problem, images, mend=mend)
    unit, domain = problem.radius, problem.domain
    frame, phase_images = cells.padded, cells.phase_images()
    simplices, face_codes = mixed_places(phase_images)
    report("cells read", phase_images.size // 2, phase_images.size)
    traces = trace_borders(simplices, np.subtract(phase_images.shape, 1))
    report("cells read", phase_images.size, phase_images.size)
    if len(traces) > 2 * MOST_JUNCTIONS_PER_BUBBLE * problem.bubbles:
        raise NoEquilibrium("unreadable labeling", "it is too ragged to be a foam")
    borders = np.array([t.phase_images for t in traces], np.int64).reshape(-1, 3)
    spokes = np.array([(t.start, t.end) for t in traces], np.int64).reshape(-1, 2)
    paths = _smoothed([t.points for t in traces])
    faces = _cell_faces(phase_images, face_codes)
    films, border_films, face_films = _find_films(borders, spokes, paths, faces)
    lost = np.setdiff1d(np.arange(1, problem.bubbles + 1), phases_of(films))
    if lost.size and not (problem.filled and problem.bubbles == 1 and not domain.lattice):
        raise NoEquilibrium("bubble missing", f"bubble {lost[0]} is too few cells to have a shape")
    used = np.flatnonzero(face_films != NONE)
    areas = faces.normals.take(used, axis=0) @ np.linalg.inv(frame.steps).T
    points = frame.positions(faces.points.take(used, axis=0)) / unit
    skeleton = Skeleton(
        films,
        fit_spheres(points, areas, face_films[used], len(films)),
        borders,
        border_films,
        spokes // 4,
        frame.positions(paths) / unit,
        domain.lattice.scaled(1 / unit),
        Container(domain.wall, unit),
    ).tidied()
    if domain.is_open:  # the labeling may be in other units than the volumes
        held = cells.counts.sum() * grid.cell_volume
        skeleton = skeleton.scaled(float(np.cbrt(problem.volumes.sum() / held)))
    return skeleton.on_wall(), np.bincount(face_films[used], minlength=len(films))


def _smoothed(traces: list[Floats]) -> Floats:
    """For each, a polynomial with the same ends, of a degree that its cells can support.

    Its offset from the chord is the least-squares fit by t (1 - t) (2t - 1)ᵏ, for k below that.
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
    moments = sum_by(owners, terms * terms[:, :1], len(counts))[:, modes[:, None] + modes]
    pulls = np.stack([sum_by(owners, terms[:, k, None] * offsets, len(counts)) for k in modes], 1)
    matrices = moments * (used[:, :, None] & used[:, None]) + 1e-12 * np.eye(MOST_MODES)
    wanted = (ALONG * (1 - ALONG))[:, None] * (2 * ALONG[:, None] - 1) ** modes
    bows = wanted @ np.linalg.solve(matrices, pulls * used[..., None])
    return evenly_sampled(starts[:, None] + ALONG[:, None] * chords[:, None] + bows)


def _cell_faces(phase_images: Ints, codes: Ints) -> CellFaces:
    """`codes` are from `mixed_places`."""
    (cells, axes), period = np.divmod(codes, 3), np.subtract(phase_images.shape, 1)
    strides = np.array([phase_images.shape[1] * phase_images.shape[2], phase_images.shape[2], 1])
    here, there = phase_images.take(cells), phase_images.take(cells + strides[axes])
    first, second = np.minimum(here, there), np.maximum(here, there)
    steps, shifts = np.eye(3).take(axes, axis=0), images_of(second)
    points = np.column_stack(np.unravel_index(cells, phase_images.shape)) + steps / 2
    away = np.flatnonzero(shifts)
    points[away] -= offsets_of(shifts[away]) * period
    pairs = np.column_stack([moved(first, -shifts), second - shifts])
    return CellFaces(points, np.sign(there - here)[:, None] * steps, pairs, period)


def _find_films(
    borders: Ints, spokes: Ints, paths: Floats, faces: CellFaces
) -> tuple[Ints, Ints, Ints]:
    """The parties of each film, the films on each border, and each cell face's film or NONE.

    Wings and faces are first grouped by their pair of parties. A pair whose wings make several
    loops is several films, or one with holes, and is sorted out by the patches of its faces.
    """
    film_pairs = borders[:, FILM_PAIRS].reshape(-1, 2)
    every = np.vstack([at_home(film_pairs), faces.pairs])
    lows = np.unique(every[:, 0])
    codes = phases_of(every[:, 1]) * len(lows) + np.searchsorted(lows, every[:, 0])
    kinds = np.searchsorted(distinct := np.unique(codes), codes)
    firsts = np.empty(len(distinct), np.int64)
    firsts[kinds] = np.arange(len(kinds))
    film_groups, face_groups = np.split(kinds.copy(), [len(film_pairs)])
    loops = _loops(spokes)
    loop_counts = np.bincount(film_groups[np.unique(loops)], minlength=len(firsts))
    group_pairs = list(every[firsts])
    parted = (loop_counts > 1) & (every[firsts, 0] >= 0)
    members = np.flatnonzero(parted[kinds])
    members = members[np.argsort(kinds[members], kind="stable")]
    ends = np.bincount(kinds, minlength=len(parted))[parted].cumsum()
    for kind, own in zip(np.flatnonzero(parted), np.split(members, ends), strict=False):
        border_films, own = (
            own[own < len(film_pairs)],
            own[own >= len(film_pairs)] - len(film_pairs),
        )
        rims = (
            paths[border_films // 3]
            - (offsets_of(film_pairs[border_films, 1]) * faces.period)[:, None]
        )
        patches = _patches(rims, loops[border_films], faces.points[own])
        film_groups[border_films], face_groups[own] = (
            len(group_pairs) + patch for patch in patches
        )
        group_pairs += [group_pairs[kind]] * (1 + max(p.max(initial=0) for p in patches))
    pairs = np.array(group_pairs, np.int64).reshape(-1, 2)
    counts = np.bincount(face_groups, minlength=len(pairs))
    closed = norm(sum_by(face_groups, faces.normals, len(pairs))) == 0
    real = closed & (counts >= FEWEST_CLOSED_FACES)
    real[film_groups] = pairs[film_groups, 0] >= 0
    numbers = np.where(real, real.cumsum() - 1, NONE)
    return pairs[real], numbers[film_groups].reshape(-1, 3), numbers[face_groups]


def _loops(spokes: Ints) -> Ints:
    """For each wing of each border, the lowest wing in its closed curve round a film.

    At a junction, spokes k and l share the film that lacks parties k and l.
    """
    borders, ends = np.nonzero(spokes != NONE)
    junctions, own = np.divmod(spokes[borders, ends, None], 4)
    other = np.arange(3) + (np.arange(3) >= own)
    names = (16 * junctions + 2**own + 2**other).ravel()
    order = np.argsort(names, kind="stable")
    border_films, shared = (
        (3 * borders[:, None] + np.arange(3)).ravel()[order],
        np.diff(names[order]) == 0,
    )
    return components(
        3 * len(spokes), np.column_stack([border_films[:-1], border_films[1:]])[shared]
    )


def _patches(paths: Floats, loops: Ints, points: Floats) -> tuple[Ints, Ints]:
    """Number the connected patches of one pair's faces, and give each loop the one beside it."""
    loops = np.unique(loops, return_inverse=True)[1]
    if not len(points):
        return loops, np.zeros(0, np.int64)
    from scipy.spatial import KDTree

    tree = KDTree(points)
    links = tree.query_pairs(1.01, output_type="ndarray")
    face_patches = np.unique(components(len(points), links), return_inverse=True)[1]
    gaps, nearest = tree.query(paths)
    border_patches = np.empty_like(loops)
    for loop in range(loops.max() + 1):
        votes = face_patches[nearest[loops == loop][gaps[loops == loop] < 2]]
        unseen = face_patches.max() + 1 + loop  # a film that parts only diagonal neighbours
        border_patches[loops == loop] = np.bincount(votes).argmax() if len(votes) else unseen
    return border_patches, face_patches


def skeleton_as_read(skeleton: Skeleton, faces: Ints) -> Skeleton:
    """With the films of too few cell `faces` to show a curvature taken to be flat."""
    if not len(films := np.flatnonzero((faces < FEWEST_CURVED_FACES) & (skeleton.film_edges > 0))):
        return skeleton
    borders, border_films = np.nonzero(np.isin(skeleton.border_films, films))
    owners = np.searchsorted(films, skeleton.border_films[borders, border_films])
    homes = skeleton.translations(skeleton.borders[borders, FILM_PAIRS[border_films, 1]])
    paths = skeleton.paths[borders] - homes[:, None]
    centres = sum_by(owners, paths.mean(axis=1), len(films)) / skeleton.film_edges[films, None]
    paths -= centres[owners, None]
    areas = cross(paths[:, :-1], paths[:, 1:]).sum(axis=1) * FILM_SIGNS[border_films, None]
    flat = planes(centres, sum_by(owners, areas, len(films)))
    return replace(skeleton, spheres=skeleton.spheres.updated(films, flat))
