"""Solving a foam in space from an imported mesh, by reading its skeleton straight off the mesh.

That needs three films at each border and four borders at each junction, and a wall with no edges,
since the mesh has nothing along those. Any other mesh is painted on a grid and read from the cells,
which splits its junctions of higher order.

- A `FilmMesh` (`model/film_mesh.py`) has `points`, the points of each of its flat `facets`, and two
  `phases` for each facet. Its `corners` (facet, corner, axis) are the facets' points, moved by
  periods to keep each facet whole. Phase 0 is the exterior, or a wet foam's liquid.
- A *half-edge* is 3 × triangle + corner. `Fans` orders the half-edges round each edge, and
  `fans.edges` and `fans.counts` give each half-edge's edge, and the number of triangles at that
  edge (`meshed/sides.py`).
- A *phase image* is one periodic image of a phase, or a face of the wall, packed in an integer
  (`geometry/topology/phase_images.py`). Phase 0 is the exterior, and faces are negative.
- Two phase images meet in a *film*, three along a *border* and four at a *junction*, listed in
  rising order. A *skeleton* holds these, with a rough shape (`spatial/topology/skeleton.py`).
- A border's film k (its `film_index`) lacks the border's phase image k. It is NONE (-1) if it would
  lie on the wall.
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
MOST_CELLS = 2**24  # the limit on the size of such a grid
# The index of each node of a quadratic triangle, by twice its (u, v).
NODES = {(0, 0): 0, (2, 0): 1, (0, 2): 2, (1, 0): 3, (1, 1): 4, (0, 1): 5}
MISREAD = (
    "the mesh had to be read on a grid, which did not show just its films, so this equilibrium may "
    "be another than the mesh's own"
)
UNSTUCK = "the mesh had to be read on a grid, so its films have slid from where they were stuck"


class Films(NamedTuple):
    """The mesh's triangles, grouped into films."""

    phase_images: Ints  # (triangle, side): where the triangle is drawn
    numbers: Ints  # (triangle): its film
    firsts: Ints  # (film): one triangle of each


def equilibrium(meshed: MeshedFoam, problem: Problem) -> Foam:
    """The equilibrium downhill from a mesh of triangles. Raises `NoEquilibrium` if there is none.

    `meshed` has the mesh, the volumes that it encloses as drawn, and a `contact_angle` only if it
    is a wet foam's. The result is in the user's units.

    If the mesh has to be read on a grid, the foam gets a caveat if that let stuck films slide, or
    if the films of a regular mesh have changed. A mesh is *regular* if it has no crowded junction
    and no bubble that joins its own image. The films of any other mesh are not checked, and get no
    caveat. A wet foam cannot be read on a grid.
    """
    mesh, lattice = meshed.mesh, problem.domain.lattice
    fans = fans_of(mesh, lattice)
    # This is None if a bubble joins its own image. The plain phases then serve to group the films.
    phase_images = phase_images_of(mesh, fans, lattice)
    films = _films(fans, mesh.phases * PHASE if phase_images is None else phase_images)
    is_regular = phase_images is not None and not has_crowded_junctions(mesh, fans)
    if is_regular and not _has_edges(problem.domain):
        # If the borders do not fit together, the mesh is read on a grid after all. Any other
        # failure is raised.
        with suppress(Degenerate):
            skeleton = _skeleton(mesh, fans, films, problem)
            if meshed.contact_angle is not None:
                # `_wet_foam` only repacks the mesh, and `with_liquid` solves it.
                return with_liquid(_wet_foam(meshed, skeleton, films, problem), problem)
            # The solver meshes the skeleton afresh and relaxes it, swapping neighbours if it must.
            return solver.equilibrium(skeleton, problem, quick=False)
    if meshed.contact_angle is not None:
        raise NoEquilibrium("unreadable mesh", "its films and interfaces do not meet in threes")
    wanted = _tally(mesh.phases[films.firsts]) if is_regular else None
    skeleton, is_same = _read_on_grid(meshed, problem, wanted)
    foam = solver.equilibrium(skeleton, problem, quick=False)
    # The solver's swaps may have restored the mesh's own films.
    is_same |= wanted == _tally(foam.topology.films)
    # A text times False is empty, and is filtered out.
    caveats = [foam.caveat, MISREAD * (not is_same), UNSTUCK * (not problem.walls.slip)]
    return replace(foam, caveat="; ".join(filter(None, caveats)) or None)


def has_crowded_junctions(mesh: FilmMesh, fans: Fans) -> bool:
    """Whether more than three films meet along an edge, or more than four borders at a point."""
    # One half-edge of each edge. Those that do not have just two triangles are on borders.
    half_edges = np.unique(fans.edges, return_index=True)[1]
    half_edges = half_edges[fans.counts[half_edges] != 2]
    # All the periodic copies of a point have one index, and so are counted together.
    degrees = np.bincount(_ends(mesh, half_edges).ravel())
    return bool(fans.counts.max() > 3 or degrees.max(initial=0) > 4)


def _has_edges(domain: Domain) -> bool:
    """Whether two faces of the wall meet."""
    # A container with one face or two (a ball, an endless cylinder, a slab) has no edge of its own.
    # But a rod runs along z (axis 2), and so meets the container unless that axis is periodic.
    faces = domain.container.faces if domain.container else ()
    has_lids = bool(faces) and 2 not in domain.periodic_axes
    has_rod = any(obstacle.kind == "cylinder" for obstacle in domain.obstacles)
    return len(faces) > 2 or (has_lids and has_rod)


def _ends(mesh: FilmMesh, half_edges: Ints) -> Ints:
    """The indices (half-edge, 2) of the points where each half-edge starts and ends."""
    return np.asarray(
        mesh.facets[half_edges[:, None] // 3, (half_edges[:, None] + np.arange(2)) % 3]
    )


def _films(fans: Fans, phase_images: Ints) -> Films:
    """Group the triangles into films: sets connected across edges with just two triangles."""
    half_edges = np.flatnonzero(fans.counts == 2)
    links = np.column_stack([half_edges, fans.following[half_edges]]) // 3
    # The flags ask for each film's first triangle, and each triangle's film.
    _, firsts, numbers = np.unique(components(len(phase_images), links), True, True)
    return Films(phase_images, numbers, firsts)


def _skeleton(mesh: FilmMesh, fans: Fans, films: Films, problem: Problem) -> Skeleton:
    """The mesh's skeleton, in units of `problem.radius`.

    Edges with three triangles, or one, are chained into borders, and a sphere is fitted to each
    film. Raises `Degenerate` if those edges do not make borders that meet in fours.
    """
    domain, unit, phase_images = problem.domain, problem.radius, films.phase_images
    # `ways` is 1 if a triangle faces from its lower phase image to its higher, as a film must.
    # Taking away `homes` moves it to where the higher has offset zero. `areas` are doubled vector
    # areas.
    ways = np.where(phase_images[:, 0] < phase_images[:, 1], 1, -1)
    homes = domain.lattice.translations(offsets_of(phase_images.max(axis=1)))
    a, b, c = (mesh.corners - homes[:, None]).transpose(1, 0, 2) / unit
    areas = ways[:, None] * np.cross(b - a, c - a)

    half_edges, borders, border_films = _border_edges(mesh, fans, films, domain)
    # A border runs anticlockwise round its film 0, and its last phase image has offset zero.
    # So `turns` (edge, 2) has the triangle's corners at the edge's start and end, in that sense.
    turns = (half_edges[:, None] + np.where(ways[half_edges // 3, None] > 0, [0, 1], [1, 0])) % 3
    ends = mesh.facets[half_edges[:, None] // 3, turns]
    places = (mesh.corners[half_edges[:, None] // 3, turns] - homes[half_edges // 3, None]) / unit
    degrees = np.bincount(ends.ravel(), minlength=len(mesh.points))
    if not set(degrees.tolist()) <= {0, 2, 4}:
        raise Degenerate
    # `chains.order` lists the edges border by border, and its `firsts` and `lasts` index that list.
    chains: Chains = chained(ends[:, 0].copy(), ends[:, 1].copy(), degrees == 4)
    firsts, lasts = chains.order[chains.firsts], chains.order[chains.lasts]
    junctions = np.column_stack([ends[firsts, 0], ends[lasts, 1]])
    # The fields are the films' phase images and spheres; the borders' phase images, films, end
    # junctions and paths (points evenly spaced along each); the lattice; and the wall. `at_home`
    # translates a row so that its last entry has offset zero.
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
    # Number the junctions without gaps, and project what belongs on the wall onto it.
    return skeleton.tidied().on_wall()


def _border_edges(
    mesh: FilmMesh, fans: Fans, films: Films, domain: Domain
) -> tuple[Ints, Ints, Ints]:
    """The edges of borders: those with three triangles, and those with one, on the wall.

    Returns each edge's half-edge in the border's film 0 (edge,), its phase images in rising order
    (edge, 3), and its films (edge, 3). Raises `Degenerate` if two of those phase images are the
    same.
    """
    firsts = np.unique(fans.edges, return_index=True)[1]
    inner, outer = firsts[fans.counts[firsts] == 3], firsts[fans.counts[firsts] == 1]
    # `rings` has the three half-edges round each inner edge. `between[:, k]` is the phase image
    # between triangles k and k + 1, as seen from the edge's own home image. The triangle opposite
    # that is k - 1, and `opposite` lists those by rising phase image.
    rings = np.column_stack([inner, fans.following[inner], fans.following[fans.following[inner]]])
    between = moved(films.phase_images.ravel()[fans.ahead[rings]], -fans.shifts[rings])
    opposite = np.take_along_axis(np.roll(rings, 1, axis=1), between.argsort(axis=1), axis=1)
    borders, border_films = np.sort(between), films.numbers[opposite // 3]
    if len(outer):
        assert domain.wall
        faces = domain.wall.nearest_faces(mesh.points[_ends(mesh, outer)[:, 0]])
        # Face k of the wall is phase -1 - k, which sorts first. The one real film is thus film 0.
        contacts = np.column_stack([(-1 - faces) * PHASE, np.sort(films.phase_images[outer // 3])])
        alone = np.pad(films.numbers[outer // 3, None], [(0, 0), (0, 2)], constant_values=NONE)
        borders, border_films = np.vstack([borders, contacts]), np.vstack([border_films, alone])
    if (np.diff(borders) == 0).any():
        raise Degenerate
    return np.append(opposite[:, 0], outer), borders, border_films


def _wet_foam(meshed: MeshedFoam, skeleton: Skeleton, films: Films, problem: Problem) -> Foam:
    """An unsolved wet `Foam`, whose curved patches are the mesh's own quadratic triangles.

    Each of those is drawn as four consecutive flat facets. They are put in the order that a
    `Surface` has, and turned to face from the lower phase image to the higher. Raises
    `NoEquilibrium` if the mesh is not quadratic.
    """
    mesh, lattice = meshed.mesh, problem.domain.lattice
    if not mesh.is_quadratic:
        raise NoEquilibrium("unreadable mesh", "a wet foam's mesh must stay quadratic")
    phase_images, owners = films.phase_images[::4], films.numbers[::4]
    # Where each of the six nodes is, among the twelve corners of the four facets. The nodes are the
    # patch's corners 0, 1, 2 and then the middles of 01, 12, 20.
    columns = np.array([0, 4, 8, 1, 5, 2])
    # Exchanging corners 1 and 2, and the middles to match, turns a patch over.
    columns = np.where(
        phase_images[:, :1] < phase_images[:, 1:], columns, columns[[0, 2, 1, 5, 4, 3]]
    )
    # (patch, 4, 3): the corners of the four facets that a `Surface` cuts a quadratic patch into.
    # `facets(2)` lists them by node, and `node_places(2)` has twice each node's (u, v).
    columns = columns[:, np.array([NODES[u, v] for u, v in node_places(2).tolist()])[facets(2)]]
    rows = np.arange(len(columns))[:, None, None]
    triangles = mesh.facets.reshape(-1, 12)[rows, columns].reshape(-1, 3)
    places = mesh.corners.reshape(-1, 12, 3)[rows, columns]
    # Move each patch to where its higher phase image has offset zero, as a `Surface` requires.
    places = places - lattice.translations(offsets_of(phase_images.max(axis=1)))[:, None, None]
    offsets = lattice.offsets(places.reshape(-1, 3, 3) - mesh.points[triangles])
    unit, pairs = problem.radius, skeleton.film_phases
    # This packs the triangles and the skeleton's borders into a `Surface`, in the user's units. It
    # takes points in units of `unit`. The 2 says that each patch is cut into 2² facets.
    surface = stored_surface(
        skeleton, mesh.points / unit, triangles, owners.repeat(4), offsets, 2, unit
    )
    # Only the films between two bubbles count as sides, and not the interfaces with the liquid.
    sides = np.bincount(pairs[pairs[:, 0] > 0].ravel(), minlength=problem.bubbles + 1)[1:]
    junctions, borders = np.zeros((0, 4), np.int64), phases_of(skeleton.borders)
    # A stand-in with no key and no junctions. Its `interior` and the films' sizes are placeholders.
    topology = Topology("", 1, pairs, junctions, sides, sides > 0, borders, skeleton.film_edges)
    return rough_foam(meshed, topology, np.ones(len(pairs)), surface, lattice)


def _tally(pairs: Ints) -> Counter[tuple[int, ...]]:
    """How many films each pair of phases has."""
    return Counter(map(tuple, np.sort(pairs).tolist()))


def _read_on_grid(
    meshed: MeshedFoam, problem: Problem, wanted: Counter[tuple[int, ...]] | None
) -> tuple[Skeleton, bool]:
    """Paint the mesh on ever finer grids, until the skeleton read from one has the `wanted` films.

    `wanted` counts the films of each pair of phases, and None accepts any. Returns the skeleton and
    True, or the last readable skeleton and False if none matched. Raises `NoEquilibrium` if no grid
    can be read.
    """
    mesh, domain, skeleton = meshed.mesh, problem.domain, None
    radius = replace(problem, volumes=meshed.volumes).radius
    places = mesh.corners.reshape(-1, 3)
    # In free space the mesh is centred, on a grid that has half a radius to spare on each side.
    middle = (places.min(axis=0) + places.max(axis=0)) / 2 * domain.is_open
    size = domain.size or tuple((np.ptp(places, axis=0) + radius).tolist())
    finest = (math.prod(size) / MOST_CELLS) ** (1 / 3)
    # With no films to check against, the coarsest grid is skipped. `fromkeys` drops repeats.
    spacings = [max(radius / cells, finest) for cells in RESOLUTIONS[wanted is None :]]
    for spacing in dict.fromkeys(spacings):
        shape = tuple(max(round(side / spacing), 4) for side in size)
        grid = Grid(shape, size) if domain.is_open else domain.grid(shape)
        # Each cell gets the phase that the triangles put at its centre.
        labels = paint_triangles(mesh.corners - middle, mesh.phases, problem, grid)
        try:
            # `read_skeleton` traces the films and borders between the cells, and `mend` keeps each
            # bubble's largest piece. `skeleton_as_read` flattens films too small to show a curve.
            skeleton = skeleton_as_read(*read_skeleton(labels, grid, problem, mend=True))
        except NoEquilibrium:
            if spacing == spacings[-1] and skeleton is None:
                raise
            continue
        if wanted in (None, _tally(skeleton.film_phases)):
            return skeleton, True
    assert skeleton
    return skeleton, False
