"""Plateau's laws, measured on a mesh and on the spheres that fit a labeling's films."""

import numpy as np

from foamrun.geometry.foam import Plateau
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.patches import quadrature, shapes
from foamrun.geometry.spatial.mesh.vectors import angle, cross, dot, norm, unit
from foamrun.geometry.spatial.topology.container import NO_FACE, faces_of
from foamrun.geometry.spatial.topology.skeleton import (
    ALONG,
    BORDER_PAIRS,
    FILM_PAIRS,
    FILM_SIGNS,
    Skeleton,
)
from foamrun.geometry.topology.phase_images import phases_of
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem

FEWEST_FACES = 24  # of cells, for a film of a labeling to have a direction
SMALLEST_AREA = 0.5  # in R², for it to have a curvature
CORNER_POWER = np.pi / np.arccos(-1 / 3) - 1  # of the distance, in the slope near a junction


def sharp_plateau(mesh: Mesh, jumps: Floats, problem: Problem) -> Plateau:
    """Angles halfway along each segment of a border. `jumps` are each film's pressure × R."""
    skeleton, halfway = mesh.skeleton, np.array([[0.5, 0.0]])
    normals = cross(mesh.at(halfway, 1, 0), mesh.at(halfway, 0, 1))[mesh.rims, 0]
    gaps = problem.tensions.of_films(*skeleton.film_phases.T) * _mean_curvatures(mesh) - jumps
    inside, free = mesh.rim_faces == NO_FACE, skeleton.junctions[:, 0] >= 0
    spokes = _end_tangents(mesh).reshape(-1, 3)[skeleton.junction_halves[free]]
    walls = skeleton.container.normals(mesh.at(halfway)[mesh.rims[:, 0], 0], mesh.rim_faces)
    films = skeleton.film_phases[mesh.films[mesh.rims[:, 0]]]
    contacts = (np.degrees(angle(normals[:, 0], walls)) - _young_on_wall(films, problem))[~inside]
    contacts = contacts[:0] if skeleton.container.sticks else contacts
    borders, junctions = skeleton.borders[mesh.rim_borders[inside]], skeleton.junctions[free]
    return _plateau(normals[inside], borders, contacts, spokes, junctions, gaps, problem)


def grid_plateau(skeleton: Skeleton, faces: Ints, face_area: float, problem: Problem) -> Plateau:
    """How far a labeling is from Plateau's laws.

    Each film is taken to be a sphere. `faces` counts its cell faces, each of `face_area` R².
    """
    clear_films = np.append(faces >= FEWEST_FACES, False)[skeleton.border_films]
    clear, walls = np.asarray(clear_films.all(axis=1)), faces_of(skeleton.borders[:, 0])
    points = skeleton.paths[:, [0, len(ALONG) // 2, -1], None]
    homes = skeleton.translations(skeleton.borders[:, None, FILM_PAIRS[:, 1]])
    normals = skeleton.spheres.take(skeleton.border_films[:, None]).normal(points - homes)
    contacts = angle(normals[:, 1, 0], skeleton.container.normals(points[:, 1, 0], walls))
    on_wall = clear_films[:, 0] & (walls != NO_FACE)
    films = skeleton.film_phases[skeleton.border_films[on_wall, 0]]
    contacts = np.degrees(contacts[on_wall]) - _young_on_wall(films, problem)
    turning = normals * FILM_SIGNS[:, None]
    tangents = cross(turning, np.roll(turning, -1, axis=2)).sum(axis=2)[:, ::2] * [[1], [-1]]
    whole = clear[skeleton.junction_halves // 2].all(axis=1)
    spokes = tangents.reshape(-1, 3)[skeleton.junction_halves[whole]]
    areas = faces * face_area / 1.5  # steps overstate a slope's area by this, on average
    large = (areas >= SMALLEST_AREA) & (faces >= FEWEST_FACES)
    pairs = skeleton.film_phases[large]
    jumps = 2 * skeleton.spheres.bend[large] * problem.tensions.of_films(*pairs.T)
    gaps = _unexplained(pairs, jumps, areas[large])
    borders, junctions = skeleton.borders[clear], skeleton.junctions[whole]
    return _plateau(normals[clear, 1], borders, contacts, spokes, junctions, gaps, problem)


def _plateau(
    normals: Floats,
    borders: Ints,
    contacts: Floats,
    spokes: Floats,
    junctions: Ints,
    gaps: Floats,
    problem: Problem,
) -> Plateau:
    """Film angle k is the one that the border's phase k fills. `contacts` are errors at a wall."""
    borders, junctions = phases_of(borders), phases_of(junctions)
    turning = normals * FILM_SIGNS[:, None]
    film_angles = np.degrees(angle(turning[:, [1, 2, 0]], turning[:, [2, 0, 1]]))
    opposite = problem.tensions.of_films(*np.moveaxis(borders[:, FILM_PAIRS], -1, 0))
    one, other = opposite[:, [1, 2, 0]], opposite[:, [2, 0, 1]]
    young = _degrees((opposite**2 - one**2 - other**2) / (2 * one * other))
    border_angles = np.degrees(angle(spokes[:, BORDER_PAIRS[:, 0]], spokes[:, BORDER_PAIRS[:, 1]]))
    return Plateau(
        film_angle_error=_largest(np.append(film_angles - young, contacts)),
        border_angle_error=_largest(border_angles - _balanced_angles(junctions, problem)),
        curvature_error=_largest(gaps / problem.largest_tension),
        film_angles=film_angles,
        border_angles=border_angles,
    )


def _young_on_wall(films: Ints, problem: Problem) -> Floats:
    """The angle between the normals of each film (film, 2) and of a wall that it can slide on."""
    return _degrees(
        problem.wall_tensions(films) @ [1.0, -1.0] / problem.tensions.of_films(*films.T)
    )


def _balanced_angles(junctions: Ints, problem: Problem) -> Floats:
    """The borders are normal to the faces of the tetrahedron whose edges are the six tensions."""
    squares = problem.tensions.of_films(junctions[:, :, None], junctions[:, None]) ** 2
    squares[:, range(4), range(4)] = 0
    centring = np.eye(4) - 1 / 4
    if (squares == squares[:1]).all():
        squares = squares[:1]
    products = np.linalg.pinv(-centring @ squares @ centring, rcond=1e-10, hermitian=True)
    i, j = BORDER_PAIRS.T
    return _degrees(products[:, i, j] / np.sqrt(np.abs(products[:, i, i] * products[:, j, j])))


def _end_tangents(mesh: Mesh) -> Floats:
    """The direction in which each border leaves each of its ends.

    Its curvature is infinite at a junction, so a polynomial's own slope there is degrees out
    however fine the mesh. Fit the turning along the end segment with the singular terms instead.
    """
    borders = np.arange(mesh.skeleton.film_borders)
    first = np.searchsorted(mesh.rim_borders, borders)
    last = np.searchsorted(mesh.rim_borders, borders, "right") - 1
    marks = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2
    points = shapes(mesh.degree, marks[:, None] * [1, 0]) @ mesh.coefficients[mesh.rims[:, 0]]
    points = np.stack([points[first], points[last, ::-1]], axis=1)
    steps, chords = np.diff(points, axis=2), unit(points[:, :, -1:] - points[:, :, :1])
    lengths = norm(steps)
    shares = lengths / lengths.sum(axis=2, keepdims=True)
    s, weights = shares.cumsum(axis=2) - shares / 2, shares[..., None]
    turns = angle(steps, chords)[..., None] * unit(steps - dot(steps, chords)[..., None] * chords)
    terms = np.stack([1 + 0 * s, (1 - s) ** CORNER_POWER, s**CORNER_POWER, s], axis=-1)
    weighted = (weights * terms).swapaxes(2, 3)
    turn = np.linalg.solve(weighted @ terms + 1e-13 * np.eye(4), weighted @ turns)[:, :, :2].sum(2)
    size = norm(turn)[..., None]
    return np.asarray(np.cos(size) * chords[:, :, 0] + np.sin(size) * unit(turn))


def _mean_curvatures(mesh: Mesh) -> Floats:
    """The sum of the principal curvatures, averaged over each film."""
    points, weights = quadrature(mesh.degree)
    xu, xv = mesh.at(points, 1), mesh.at(points, 0, 1)
    normals = cross(xu, xv)
    uu, uv, vv = (dot(mesh.at(points, *order), normals) for order in ((2, 0), (1, 1), (0, 2)))
    bends = 2 * dot(xu, xv) * uv - dot(xv, xv) * uu - dot(xu, xu) * vv
    totals = np.bincount(mesh.films, bends / dot(normals, normals) @ weights)
    return totals / mesh.film_areas


def _unexplained(pairs: Ints, jumps: Floats, weights: Floats) -> Floats:
    """What is left of the jumps across films by the pressures that fit them best."""
    if not len(pairs):
        return jumps
    phases, (first, second) = pairs.max() + 1, pairs.T

    def pulls(gaps: Floats) -> Floats:
        forces = weights**2 * gaps
        sums = np.bincount(first, forces, phases) - np.bincount(second, forces, phases)
        return np.asarray(sums, np.float64)

    left, direction, before = jumps, np.zeros(len(pairs)), np.inf
    enough = 1e-14 * (pulls(jumps) ** 2).sum()
    for _ in range(4 * phases):  # conjugate gradients on the normal equations
        if (size := float((slope := pulls(left)) @ slope)) <= enough:
            break
        direction, before = slope[first] - slope[second] + size / before * direction, size
        left = left - size / ((weights * direction) ** 2).sum() * direction
    return left


def _degrees(cosines: Floats) -> Floats:
    return np.asarray(np.degrees(np.arccos(cosines.clip(-1, 1))))


def _largest(errors: Floats) -> float | None:
    return float(np.abs(errors).max()) if errors.size else None
