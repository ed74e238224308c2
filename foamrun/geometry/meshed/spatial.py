"""A mesh of triangles in space. Its films, borders and junctions are read straight off it.

That needs three films at each border and four borders at each junction, and a wall with no edges,
since the mesh has nothing along those. Any other mesh is painted on a grid and read from the cells,
which splits its junctions of higher order.
"""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foamrun.geometry.birth.chains import Chains, Degenerate, chained
from foamrun.geometry.birth.skeleton import paths_of_chains
from foamrun.geometry.foam import Foam, NoEquilibrium, Topology
from foamrun.geometry.meshed import MeshedFoam
from foamrun.geometry.meshed.rough import rough_foam
from foamrun.geometry.meshed.sides import Fans, fans_of, phase_images_of
from foamrun.geometry.refine import with_liquid
from foamrun.geometry.spatial.measure.painting import paint_triangles
from foamrun.geometry.spatial.measure.surface import stored_surface
from foamrun.geometry.spatial.mesh.patches import facets, node_places
from foamrun.geometry.spatial.mesh.spheres import fit_spheres
from foamrun.geometry.spatial.reading.films import read_skeleton, skeleton_as_read
from foamrun.geometry.spatial.solve import equilibrium as solver
from foamrun.geometry.spatial.topology.container import Container
from foamrun.geometry.spatial.topology.skeleton import NONE, Skeleton
from foamrun.geometry.topology.canonical import components
from foamrun.geometry.topology.phase_images import PHASE, at_home, moved, offsets_of, phases_of
from foamrun.model.arrays import Ints
from foamrun.model.domain import Domain
from foamrun.model.film_mesh import FilmMesh
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem

RESOLUTIONS = 14, 28, 56  # cells per mean radius, tried in turn until the grid shows every film
MOST_CELLS = 2**24
NODES = {(0, 0): 0, (2, 0): 1, (0, 2): 2, (1, 0): 3, (1, 1): 4, (0, 1): 5}  # of a quadratic patch
MISREAD = (
    "the mesh had to be read on a grid, which did not show just its films, so this equilibrium may "
    "be another than the mesh's own"
)
UNSTUCK = "the mesh had to be read on a grid, so its films have slid from where they were stuck"


class Films(NamedTuple):
    """Arrays run over the triangles."""

    phase_images: Ints  # (triangle, side), as it is drawn
    numbers: Ints  # of its film
    firsts: Ints  # (film): one triangle of each


def equilibrium(meshed: MeshedFoam, problem: Problem) -> Foam:
    mesh, lattice = meshed.mesh, problem.domain.lattice
    fans = fans_of(mesh, lattice)
    phase_images = phase_images_of(mesh, fans, lattice)
    films = _films(fans, mesh.phases * PHASE if phase_images is None else phase_images)
    is_regular = phase_images is not None and not has_crowded_junctions(mesh, fans)
    if is_regular and not _has_edges(problem.domain):
        with suppress(Degenerate):
            skeleton = _skeleton(mesh, fans, films, problem)
            if meshed.contact_angle is not None:
                return with_liquid(_wet_foam(meshed, skeleton, films, problem), problem)
            return solver.equilibrium(skeleton, problem, quick=False)
    if meshed.contact_angle is not None:
        raise NoEquilibrium("unreadable mesh", "its films and interfaces do not meet in threes")
    wanted = _tally(mesh.phases[films.firsts]) if is_regular else None
    skeleton, is_same = _read_on_grid(meshed, problem, wanted)
    foam = solver.equilibrium(skeleton, problem, quick=False)
    is_same |= wanted == _tally(foam.topology.films)
    caveats = [foam.caveat, MISREAD * (not is_same), UNSTUCK * (not problem.walls.slip)]
    return replace(foam, caveat="; ".join(filter(None, caveats)) or None)


def has_crowded_junctions(mesh: FilmMesh, fans: Fans) -> bool:
    """Whether more than three films meet along an edge, or more than four borders at a point."""
    halves = np.unique(fans.edges, return_index=True)[1]
    halves = halves[fans.counts[halves] != 2]
    degrees = np.bincount(_ends(mesh, halves).ravel())
    return bool(fans.counts.max() > 3 or degrees.max(initial=0) > 4)


def _has_edges(domain: Domain) -> bool:
    """Whether two faces of the wall meet."""
    faces = domain.container.faces if domain.container else ()
    has_lids = bool(faces) and 2 not in domain.periodic_axes
    has_rod = any(obstacle.kind == "cylinder" for obstacle in domain.obstacles)
    return len(faces) > 2 or (has_lids and has_rod)


def _ends(mesh: FilmMesh, halves: Ints) -> Ints:
    """The two points of each half-edge."""
    return np.asarray(mesh.facets[halves[:, None] // 3, (halves[:, None] + np.arange(2)) % 3])


def _films(fans: Fans, phase_images: Ints) -> Films:
    halves = np.flatnonzero(fans.counts == 2)
    links = np.column_stack([halves, fans.following[halves]]) // 3
    _, firsts, numbers = np.unique(components(len(phase_images), links), True, True)
    return Films(phase_images, numbers, firsts)


def _skeleton(mesh: FilmMesh, fans: Fans, films: Films, problem: Problem) -> Skeleton:
    """Raises `Degenerate` if the mesh is not of the usual kind after all."""
    domain, unit, phase_images = problem.domain, problem.radius, films.phase_images
    ways = np.where(phase_images[:, 0] < phase_images[:, 1], 1, -1)
    homes = domain.lattice.translations(offsets_of(phase_images.max(axis=1)))
    a, b, c = (mesh.corners - homes[:, None]).transpose(1, 0, 2) / unit
    areas = ways[:, None] * np.cross(b - a, c - a)

    halves, borders, border_films = _border_edges(mesh, fans, films, domain)
    # A border runs anticlockwise round its wing 0, and lies on the home image of its last party.
    turns = (halves[:, None] + np.where(ways[halves // 3, None] > 0, [0, 1], [1, 0])) % 3
    ends = mesh.facets[halves[:, None] // 3, turns]
    places = (mesh.corners[halves[:, None] // 3, turns] - homes[halves // 3, None]) / unit
    degrees = np.bincount(ends.ravel(), minlength=len(mesh.points))
    if not set(degrees.tolist()) <= {0, 2, 4}:
        raise Degenerate
    chains: Chains = chained(ends[:, 0].copy(), ends[:, 1].copy(), degrees == 4)
    firsts, lasts = chains.order[chains.firsts], chains.order[chains.lasts]
    junctions = np.column_stack([ends[firsts, 0], ends[lasts, 1]])
    skeleton = Skeleton(
        at_home(np.sort(phase_images[films.firsts])),
        fit_spheres((a + b + c) / 3, areas, films.numbers, len(films.firsts)),
        at_home(borders[firsts]),
        border_films[firsts],
        np.where(degrees[junctions] == 4, junctions, NONE),
        paths_of_chains(places[chains.order, 0], places[chains.order, 1], chains),
        domain.lattice.scaled(1 / unit),
        Container(domain.wall, unit, sticks=not problem.walls.slip),
    )
    return skeleton.tidied().on_wall()


def _border_edges(
    mesh: FilmMesh, fans: Fans, films: Films, domain: Domain
) -> tuple[Ints, Ints, Ints]:
    """For each edge that is part of a border: the half-edge of its wing 0, its three parties in
    order, and its three wings."""
    firsts = np.unique(fans.edges, return_index=True)[1]
    inner, outer = firsts[fans.counts[firsts] == 3], firsts[fans.counts[firsts] == 1]
    rings = np.column_stack([inner, fans.following[inner], fans.following[fans.following[inner]]])
    between = moved(films.phase_images.ravel()[fans.ahead[rings]], -fans.shifts[rings])
    opposite = np.take_along_axis(np.roll(rings, 1, axis=1), between.argsort(axis=1), axis=1)
    borders, border_films = np.sort(between), films.numbers[opposite // 3]
    if len(outer):
        assert domain.wall
        faces = domain.wall.nearest_faces(mesh.points[_ends(mesh, outer)[:, 0]])
        contacts = np.column_stack([(-1 - faces) * PHASE, np.sort(films.phase_images[outer // 3])])
        alone = np.pad(films.numbers[outer // 3, None], [(0, 0), (0, 2)], constant_values=NONE)
        borders, border_films = np.vstack([borders, contacts]), np.vstack([border_films, alone])
    if (np.diff(borders) == 0).any():
        raise Degenerate
    return np.append(opposite[:, 0], outer), borders, border_films


def _wet_foam(meshed: MeshedFoam, skeleton: Skeleton, films: Films, problem: Problem) -> Foam:
    """With the mesh's quadratic facets as its patches."""
    mesh, lattice = meshed.mesh, problem.domain.lattice
    if not mesh.is_quadratic:
        raise NoEquilibrium("unreadable mesh", "a wet foam's mesh must stay quadratic")
    phase_images, owners = films.phase_images[::4], films.numbers[::4]
    slots = np.array([0, 4, 8, 1, 5, 2])  # of the six nodes, among the corners of the `QUARTERS`
    slots = np.where(phase_images[:, :1] < phase_images[:, 1:], slots, slots[[0, 2, 1, 5, 4, 3]])
    slots = slots[:, np.array([NODES[u, v] for u, v in node_places(2).tolist()])[facets(2)]]
    rows = np.arange(len(slots))[:, None, None]
    triangles = mesh.facets.reshape(-1, 12)[rows, slots].reshape(-1, 3)
    places = mesh.corners.reshape(-1, 12, 3)[rows, slots]
    places = places - lattice.translations(offsets_of(phase_images.max(axis=1)))[:, None, None]
    offsets = lattice.offsets(places.reshape(-1, 3, 3) - mesh.points[triangles])
    unit, pairs = problem.radius, skeleton.film_phases
    surface = stored_surface(
        skeleton, mesh.points / unit, triangles, owners.repeat(4), offsets, 2, unit
    )
    sides = np.bincount(pairs[pairs[:, 0] > 0].ravel(), minlength=problem.bubbles + 1)[1:]
    junctions, borders = np.zeros((0, 4), np.int64), phases_of(skeleton.borders)
    topology = Topology("", 1, pairs, junctions, sides, sides > 0, borders, skeleton.film_edges)
    return rough_foam(meshed, topology, np.ones(len(pairs)), surface, lattice)


def _tally(pairs: Ints) -> Counter[tuple[int, ...]]:
    """How many films each pair of phases has."""
    return Counter(map(tuple, np.sort(pairs).tolist()))


def _read_on_grid(
    meshed: MeshedFoam, problem: Problem, wanted: Counter[tuple[int, ...]] | None
) -> tuple[Skeleton, bool]:
    """The skeleton, and whether it has the `wanted` films, if any are."""
    mesh, domain, skeleton = meshed.mesh, problem.domain, None
    radius = replace(problem, volumes=meshed.volumes).radius
    places = mesh.corners.reshape(-1, 3)
    middle = (places.min(axis=0) + places.max(axis=0)) / 2 * domain.is_open
    size = domain.size or tuple((np.ptp(places, axis=0) + radius).tolist())
    finest = (math.prod(size) / MOST_CELLS) ** (1 / 3)
    spacings = [max(radius / cells, finest) for cells in RESOLUTIONS[wanted is None :]]
    for spacing in dict.fromkeys(spacings):
        shape = tuple(max(round(side / spacing), 4) for side in size)
        grid = Grid(shape, size) if domain.is_open else domain.grid(shape)
        labels = paint_triangles(mesh.corners - middle, mesh.phases, problem, grid)
        try:
            skeleton = skeleton_as_read(*read_skeleton(labels, grid, problem, mend=True))
        except NoEquilibrium:
            if spacing == spacings[-1] and skeleton is None:
                raise
            continue
        if wanted in (None, _tally(skeleton.film_phases)):
            return skeleton, True
    assert skeleton
    return skeleton, False
