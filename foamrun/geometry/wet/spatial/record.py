"""The plain record of a wet foam in space. Each bubble's interface is one film with phase 0, and
each contact line is a border with no ends."""

import math
from typing import TYPE_CHECKING

import numpy as np

from foamrun.geometry.foam import Foam, NoEquilibrium, Plateau, Surface, Topology
from foamrun.geometry.spatial.mesh.patches import facets
from foamrun.geometry.spatial.mesh.vectors import cross, norm
from foamrun.geometry.topology.canonical import canonical
from foamrun.geometry.topology.windings import winding_ranks
from foamrun.geometry.wet.descent import follow
from foamrun.geometry.wet.spatial.energy import rule_of
from foamrun.geometry.wet.spatial.skin import INTERFACE, along_lines, at_degree, mirrored
from foamrun.model.arrays import Floats, Ints
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem

if TYPE_CHECKING:
    from foamrun.geometry.wet.spatial.packing import SurfacePacking

CUTS = 4
SAMPLES = 65  # along a contact line
MOST_QUARTIC = 5_000  # triangles, unless the problem asks for an accuracy
ROUGH = 1e-3  # of the cost: the error of quadratic triangles, at most
MISSED = 2e-5  # of the cost: for films too small to be made, and for degrees that agree by chance
SLOWNESS = 5  # times the worth of the next slide: that of all the slides to come
SWEEPS = 2  # times the area that the next slide sweeps: that of all the slides to come
UNREFINED = "the foam could not be solved more finely, so its error is only a rough bound"


def foam_of(packing: "SurfacePacking", stable: bool, error: float, quick: bool) -> Foam:
    problem, coarse, tension = packing.problem, packing, packing.problem.tensions.outer
    packing, change = (packing, None) if quick else _refined(packing)
    lattice = packing.lattice.reduced() if coarse.lattice.relaxes else packing.lattice
    skin, bubbles = packing.skin, problem.bubbles
    is_back = skin.pairs[:, 0] > skin.pairs[:, 1]  # a film lies on its higher bubble
    pairs = np.vstack(
        [
            np.column_stack([np.zeros(bubbles, np.int64), np.arange(bubbles) + 1]),
            np.sort(skin.pairs) + 1,
        ]
    )
    shifts = packing.shifts * np.where(is_back, -1, 1)[:, None]
    images = np.vstack([np.zeros((bubbles, 3), np.int64), lattice.offsets(shifts)])
    is_interface = skin.triangle_films == INTERFACE
    interfaces = np.asarray(np.bincount(skin.owners, packing.areas * is_interface), float)
    sizes = np.append(interfaces, packing.film_areas)
    perimeter, cost = float(sizes.sum()), tension * packing.energy
    pressures, tensions = (
        np.append(0, tension * packing.pressures),
        problem.tensions.of_films(*pairs.T),
    )
    sides = np.bincount(skin.pairs.ravel(), minlength=bubbles)
    borders = np.column_stack([np.zeros(len(shifts), np.int64), pairs[bubbles:]])
    edges = np.append(sides, np.ones(len(shifts), np.int64))
    key = key_of(pairs, images, problem)
    wedges = np.degrees(packing.wedges.errors + 2 * packing.angle)
    angles = np.column_stack([180 - wedges / 2, 180 - wedges / 2, wedges])
    worst = float(np.abs(wedges - 2 * math.degrees(packing.angle)).max()) if len(wedges) else None
    error = ((ROUGH if change is None else change + MISSED) + error) * cost
    return Foam(
        volumes=problem.volumes.copy(),
        perimeter=perimeter,
        cost=cost,
        error=error,
        stable=stable,
        pressures=pressures[1:],
        film_sizes=sizes,
        film_curvatures=pressures[pairs] @ [1.0, -1.0] / tensions,
        swaps=np.zeros((0, 5), np.int64),
        topology=Topology(
            *key, pairs, np.zeros((0, 4), np.int64), sides, np.ones(bubbles, bool), borders, edges
        ),
        plateau=Plateau(worst, None, None, angles, np.zeros((0, 6))),
        surface=_surface(packing, pairs, images, lattice),
        lattice=lattice.periods,
        caveat=UNREFINED if change is None and not quick else None,
        stress=stress_of(packing),
        contact_angle=problem.contact_angle,
        perimeter_error=error + SWEEPS * packing.wedges.swept,
    )


def stress_of(packing: "SurfacePacking") -> Floats:
    rule, patches = rule_of(packing.skin.degree), packing.points[packing.skin.triangles]
    normals = cross(*(rule.tables[1:, None] @ patches))
    weights = packing.tensions[:, None] * rule.weights / norm(normals)
    squares = np.einsum("tq,tqa,tqb->ab", weights, normals, normals, optimize=True)
    problem = packing.problem
    return np.asarray(
        problem.tensions.outer * (packing.energy * np.eye(3) - squares) / problem.domain.volume
    )


def key_of(films: Ints, images: Ints, problem: Problem) -> tuple[str, int]:
    """The key and the symmetry of the graph of who touches whom."""
    is_film = (films > 0).all(axis=1)
    ends = films[is_film].astype(np.int64) - 1
    windings = winding_ranks(ends, -images[is_film].astype(np.int64)) if len(ends) else ends[:, 0]
    links = np.column_stack([problem.bubbles + np.arange(len(ends)).repeat(2), ends.ravel()])
    return canonical(np.append(2 * problem.bubble_kinds(), 2 * windings + 1), links)


def _refined(packing: "SurfacePacking") -> tuple["SurfacePacking", float | None]:
    """Solved again at ever higher degrees, and the share by which the last of those changed the
    cost. Each takes off most of the error, so that is a bound on what is left."""
    asked, change = packing.problem.accuracy, None
    for degree in 3, 4:
        is_dear = len(packing.areas) > MOST_QUARTIC
        if change is not None and is_dear and (not asked or change + MISSED < asked):
            break
        try:
            finer = follow(packing.at_degree(degree))
        except NoEquilibrium:
            break
        if finer is None:
            break
        assert isinstance(finer.packing, type(packing))
        packing, change = (
            finer.packing,
            abs(finer.packing.true_energy / packing.true_energy - 1) + finer.error,
        )
        change += SLOWNESS * packing.wedges.worth / packing.energy
    return packing, change


def _surface(packing: "SurfacePacking", pairs: Ints, images: Ints, lattice: Lattice) -> Surface:
    (skin, places), bubbles = at_degree(packing.skin, packing.points, CUTS), len(packing.volumes)
    higher = (skin.pairs[:, 0] <= skin.pairs[:, 1]) * 1
    interfaces = np.flatnonzero(skin.triangle_films == INTERFACE)
    copies = skin.twins[higher[skin.twin_films], np.arange(skin.twins.shape[1])]
    nodes = skin.triangles[np.append(interfaces, copies)][:, mirrored(CUTS)]  # to face inwards
    films = np.append(skin.owners[interfaces], bubbles + skin.twin_films)
    used, numbers = np.unique(skin.originals[nodes], return_inverse=True)
    points, numbers = lattice.wrapped(places[used]), numbers.reshape(nodes.shape)
    offsets = lattice.offsets(places[nodes] - points[numbers])

    paths, own = np.empty((len(skin.films), SAMPLES, 3)), places[skin.triangles[skin.twins[0]]]
    for k, (film, first) in enumerate(
        zip(skin.films, skin.twin_films.searchsorted(range(len(paths))), strict=True)
    ):
        line = along_lines(own[first : first + film.segments], CUTS) + higher[k] * packing.shifts[k]
        wanted = np.linspace(0, len(line), SAMPLES)
        paths[k] = np.transpose(
            [np.interp(wanted, np.arange(len(line) + 1), np.append(x, x[0])) for x in line.T]
        )
    border_films = np.column_stack([bubbles + np.arange(len(paths)), pairs[bubbles:, ::-1] - 1])
    return Surface(
        points=points,
        triangles=numbers[:, facets(CUTS)].reshape(-1, 3),
        triangle_films=films.repeat(CUTS**2),
        cuts=CUTS,
        offsets=offsets[:, facets(CUTS)].reshape(-1, 3, 3),
        border_paths=paths,
        border_ends=np.full((len(paths), 2), -1),
        border_films=border_films,
        film_images=images,
        border_images=np.stack([0 * images[bubbles:], images[bubbles:]], axis=1),
    )
