"""The plain record (`Foam`) of a wet foam in space, made from the solver's `SurfacePacking`.

In the record, each bubble's interface is one film with phase 0, which is the liquid. Those films
come first, and then the films between bubbles. Each contact line is a border with no ends. The
record is in the user's units, whereas a packing's unit is the tension of an interface.

- Each bubble has a closed *shell* of curved triangles, and the `Skin` is all the shells
  (`skin.py`). A *film* between two bubbles has a copy in both shells. The rest of a shell is
  *interface* with the liquid.
- A *contact line* is the closed edge of a film. It is cut into *segments*, each of which is one
  side of a triangle. The triangles of interface along it are its *rim*.
- The *wedge* of a segment is the angle between the two interfaces that part there. It should be
  twice the contact angle, and the segment *slides* in its film to make it so (`wedges.py`).
- The *degree* is that of the triangles' polynomials. The solver works at degree 2.
- `pairs` (film, 2) has the phases of the record's films, the lower first. `images` (film, 3) says
  how many periods from home the first phase is, when the second is at home.
"""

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

CUTS = 4  # each curved triangle is stored as the square of this many flat ones
SAMPLES = 65  # points stored along each contact line
MOST_QUARTIC = 5_000  # triangles: a larger mesh stops at degree 3, unless `accuracy` needs more
ROUGH = 1e-3  # of the cost: the error of quadratic triangles, at most
MISSED = 2e-5  # of the cost: for films too small to be made, and for degrees that agree by chance
SLOWNESS = 5  # the energy of all the slides to come, over that of the next
SWEEPS = 2  # the area that all the slides to come sweep, over that of the next
UNREFINED = "the foam could not be solved more finely, so its error is only a rough bound"


def foam_of(packing: "SurfacePacking", stable: bool, error: float, quick: bool) -> Foam:
    """Return the record of an equilibrium, which is first solved at higher degrees unless `quick`.

    `error` is the solver's, as a share of the energy. The record's error adds that of the mesh.
    """
    problem, coarse, tension = packing.problem, packing, packing.problem.tensions.outer
    # `change` is the mesh's relative error, or None if there has been no finer solve.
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
    # The translation that takes each film's copy on its lower bubble to that on its higher.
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
    # Each bubble's number of films, each contact line's three phases, and the number of contact
    # lines round each interface and each film.
    sides = np.bincount(skin.pairs.ravel(), minlength=bubbles)
    borders = np.column_stack([np.zeros(len(shifts), np.int64), pairs[bubbles:]])
    edges = np.append(sides, np.ones(len(shifts), np.int64))
    key = key_of(pairs, images, problem)
    # `errors` is the wedge less twice the contact angle, in radians. The three angles at a segment
    # are through the two bubbles, and then through the liquid.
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
        # By Laplace's law: the first phase's pressure less the second's, over the tension.
        film_curvatures=pressures[pairs] @ [1.0, -1.0] / tensions,
        swaps=np.zeros((0, 5), np.int64),
        # The key and symmetry, the films, and no junctions. Every bubble counts as interior.
        topology=Topology(
            *key, pairs, np.zeros((0, 4), np.int64), sides, np.ones(bubbles, bool), borders, edges
        ),
        # Only the angles between films are measured, and not Laplace's law.
        plateau=Plateau(worst, None, None, angles, np.zeros((0, 6))),
        surface=_surface(packing, pairs, images, lattice),
        lattice=lattice.periods,
        caveat=UNREFINED if change is None and not quick else None,
        stress=stress_of(packing),
        contact_angle=problem.contact_angle,
        # `swept_area` is the area that the next slides would turn between interface and film.
        perimeter_error=error + SWEEPS * packing.wedges.swept_area,
    )


def stress_of(packing: "SurfacePacking") -> Floats:
    """Return the stress (3, 3): Σ tension ∫ (I - n nᵀ) over films and interfaces, per volume."""
    # A quadrature rule. Its `tables` (3, point, node) are the shape functions and their two slopes.
    rule, patches = rule_of(packing.skin.degree), packing.points[packing.skin.triangles]
    # N = ∂x/∂u × ∂x/∂v (triangle, quadrature point, 3). Then n nᵀ dA is N Nᵀ / |N| du dv, and the
    # energy, Σ tension × area, gives the part in I.
    normals = cross(*(rule.tables[1:, None] @ patches))
    weights = packing.tensions[:, None] * rule.weights / norm(normals)
    squares = np.einsum("tq,tqa,tqb->ab", weights, normals, normals, optimize=True)
    problem = packing.problem
    return np.asarray(
        problem.tensions.outer * (packing.energy * np.eye(3) - squares) / problem.domain.volume
    )


def key_of(films: Ints, images: Ints, problem: Problem) -> tuple[str, int]:
    """Return the canonical key of the graph of which bubbles touch, and its number of symmetries.

    `films` (film, 2) has phases, and the interfaces are ignored. The graph has a node for each
    bubble, coloured by its kind, and for each film, coloured by how it winds round the cell.
    """
    is_film = (films > 0).all(axis=1)
    ends = films[is_film].astype(np.int64) - 1
    # Each film's rank by length in a standard drawing of the periodic graph, which no choice of
    # periods changes. Bubbles of one kind have the same volume and tensions.
    windings = winding_ranks(ends, -images[is_film].astype(np.int64)) if len(ends) else ends[:, 0]
    links = np.column_stack([problem.bubbles + np.arange(len(ends)).repeat(2), ends.ravel()])
    # Bubbles have even colours and films odd ones. `links` joins each film's node to its bubbles'.
    return canonical(np.append(2 * problem.bubble_kinds(), 2 * windings + 1), links)


def _refined(packing: "SurfacePacking") -> tuple["SurfacePacking", float | None]:
    """Solve again at degrees 3 and 4. Return the finest packing, and its relative error in cost.

    Each degree removes most of the error, so the last change of cost bounds what is left. If even
    degree 3 fails, the result is the given packing and None. A large mesh stops at degree 3, unless
    the problem's `accuracy` needs more.
    """
    asked, change = packing.problem.accuracy, None
    for degree in 3, 4:
        is_large = len(packing.areas) > MOST_QUARTIC
        if change is not None and is_large and (not asked or change + MISSED < asked):
            break
        try:
            # `follow` takes a few Newton steps, and gives None if no equilibrium is close by.
            finer = follow(packing.at_degree(degree))
        except NoEquilibrium:
            break
        if finer is None:
            break
        assert isinstance(finer.packing, type(packing))
        # `true_energy` is corrected for the errors of the volumes.
        packing, change = (
            finer.packing,
            abs(finer.packing.true_energy / packing.true_energy - 1) + finer.error,
        )
        # At these degrees the contact lines are held, so add what their slides would change.
        change += SLOWNESS * packing.wedges.remaining_energy / packing.energy
    return packing, change


def _surface(packing: "SurfacePacking", pairs: Ints, images: Ints, lattice: Lattice) -> Surface:
    """Return the stored mesh: flat triangles wrapped into the cell, and the contact lines' paths.

    Of a film's two copies, the one on its higher bubble is stored. Every triangle is turned over,
    so that it faces from its film's first phase into the second.
    """
    # At degree CUTS, a triangle's nodes are the corners of its flat pieces, which `facets` lists.
    (skin, places), bubbles = at_degree(packing.skin, packing.points, CUTS), len(packing.volumes)
    # For each film, which copy is on its higher bubble: 0 for the first, and 1 for the second.
    higher = (skin.pairs[:, 0] <= skin.pairs[:, 1]) * 1
    interfaces = np.flatnonzero(skin.triangle_films == INTERFACE)
    # `twins` (2, film triangle) has both copies of each triangle, and `twin_films` has its film.
    copies = skin.twins[higher[skin.twin_films], np.arange(skin.twins.shape[1])]
    nodes = skin.triangles[np.append(interfaces, copies)][:, mirrored(CUTS)]  # to face inwards
    films = np.append(skin.owners[interfaces], bubbles + skin.twin_films)
    # The two copies of a contact line's node become one stored point. `offsets` has the periods to
    # add to a wrapped point to put it back on its triangle.
    used, numbers = np.unique(skin.originals[nodes], return_inverse=True)
    points, numbers = lattice.wrapped(places[used]), numbers.reshape(nodes.shape)
    offsets = lattice.offsets(places[nodes] - points[numbers])

    paths, own = np.empty((len(skin.films), SAMPLES, 3)), places[skin.triangles[skin.twins[0]]]
    for k, (film, first) in enumerate(
        zip(skin.films, skin.twin_films.searchsorted(range(len(paths))), strict=True)
    ):
        # A film's first `segments` triangles lie along its contact line, which is sampled here.
        line = along_lines(own[first : first + film.segments], CUTS) + higher[k] * packing.shifts[k]
        # Resample the line as a closed path, whose last point repeats its first.
        wanted = np.linspace(0, len(line), SAMPLES)
        paths[k] = np.transpose(
            [np.interp(wanted, np.arange(len(line) + 1), np.append(x, x[0])) for x in line.T]
        )
    # The record's films opposite a border's three phases: the film itself opposite the liquid, and
    # opposite each bubble the other's interface. Bubble k's interface is the record's film k - 1.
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
