"""How well a foam in space obeys Plateau's laws, measured on a mesh or on a grid's labeling.

Three *films* meet along a *border*, at the angles that balance their tensions: 120° if those are
equal. Four borders meet at a *junction*, at 109.47° if tensions are equal. A film's tension ×
curvature is the *jump* in pressure from its first phase to its second, and its normal points that
way too. The curvature is the sum of the principal curvatures.

- A *skeleton* is the topology with a rough shape: a sampled path for each border, and a sphere for
  each film (`spatial/topology/skeleton.py`).
- A *mesh* covers the films with curved triangles, or *patches*. `mesh.rims` (segment, 3) has the
  three patches on each segment of a border, and a patch's side v = 0 lies along it.
- Film k of a border lacks the border's phase k, and border k of a junction lacks its phase k.
  FILM_PAIRS has each film's two phases, and BORDER_PAIRS the six pairs of a junction's borders.
  FILM_SIGNS makes the three normals turn the same way round the border.

Lengths are in units of the mean radius R, and resulting angles are in degrees.
"""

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

FEWEST_FACES = 24  # the cell faces that a film of a labeling needs, to have a measurable direction
SMALLEST_AREA = 0.5  # in R²: the area that it needs, to have a measurable curvature
# near a junction, a border's direction changes as this power of the distance
CORNER_POWER = np.pi / np.arccos(-1 / 3) - 1


def sharp_plateau(mesh: Mesh, jumps: Floats, problem: Problem) -> Plateau:
    """The angles of a relaxed mesh, and its largest departures from Plateau's laws.

    Angles between films are taken halfway along each border segment. `jumps` (film,) is each film's
    jump in pressure × R, in the user's unit of tension. Junctions on the wall are left out. A
    contact angle's error counts among those of the films' angles, unless the wall has no slip.
    """
    skeleton, halfway = mesh.skeleton, np.array([[0.5, 0.0]])
    # ∂x/∂u × ∂x/∂v, as (segment, film, 3). On the wall only film 0 is real. `mesh.at(p, i, j)`
    # samples every patch at the (u, v) of p, differentiated i times in u and j times in v.
    normals = cross(mesh.at(halfway, 1, 0), mesh.at(halfway, 0, 1))[mesh.rims, 0]
    gaps = problem.tensions.of_films(*skeleton.film_phases.T) * _mean_curvatures(mesh) - jumps
    # The segments and junctions that are off the wall, whose faces are the negative phases.
    inside, free = mesh.rim_faces == NO_FACE, skeleton.junctions[:, 0] >= 0
    # `junction_halves` (junction, 4) has the ends at each junction, as 2 × border + end.
    leaving = _end_tangents(mesh).reshape(-1, 3)[skeleton.junction_halves[free]]
    walls = skeleton.container.normals(mesh.at(halfway)[mesh.rims[:, 0], 0], mesh.rim_faces)
    films = skeleton.film_phases[mesh.films[mesh.rims[:, 0]]]
    contacts = (np.degrees(angle(normals[:, 0], walls)) - _contact_angles(films, problem))[~inside]
    contacts = contacts[:0] if skeleton.container.sticks else contacts
    borders, junctions = skeleton.borders[mesh.rim_borders[inside]], skeleton.junctions[free]
    return _plateau(normals[inside], borders, contacts, leaving, junctions, gaps, problem)


def grid_plateau(skeleton: Skeleton, faces: Ints, face_area: float, problem: Problem) -> Plateau:
    """The angles of a raw labeling, and its largest departures from Plateau's laws.

    Each film is taken to be its fitted sphere. Angles between films are taken halfway along each
    border, and angles between borders at their ends. `faces` (film,) counts each film's cell faces,
    each of `face_area` R². A film of under FEWEST_FACES is skipped, and so is a film under
    SMALLEST_AREA for the curvatures. There are no pressures, so the curvatures are compared with
    the pressures that fit them best.
    """
    # A film that would lie on the wall is -1, which picks the appended False. `walls` is the face
    # of the wall that each border lies on, or NO_FACE.
    clear_films = np.append(faces >= FEWEST_FACES, False)[skeleton.border_films]
    clear, walls = np.asarray(clear_films.all(axis=1)), faces_of(skeleton.borders[:, 0])
    # Each border's start, middle and end. Subtracting `homes` moves them to the periodic image in
    # which each film's sphere is stored. The normals are (border, place, film, 3).
    points = skeleton.paths[:, [0, len(ALONG) // 2, -1], None]
    homes = skeleton.translations(skeleton.borders[:, None, FILM_PAIRS[:, 1]])
    normals = skeleton.spheres.take(skeleton.border_films[:, None]).normal(points - homes)
    contacts = angle(normals[:, 1, 0], skeleton.container.normals(points[:, 1, 0], walls))
    on_wall = clear_films[:, 0] & (walls != NO_FACE)
    films = skeleton.film_phases[skeleton.border_films[on_wall, 0]]
    contacts = np.degrees(contacts[on_wall]) - _contact_angles(films, problem)
    turning = normals * FILM_SIGNS[:, None]
    # Each two successive normals have a cross product along the border. Their sum is taken at both
    # ends, and reversed at the second, so that it leaves the junction.
    tangents = cross(turning, np.roll(turning, -1, axis=2)).sum(axis=2)[:, ::2] * [[1], [-1]]
    whole = clear[skeleton.junction_halves // 2].all(axis=1)
    leaving = tangents.reshape(-1, 3)[skeleton.junction_halves[whole]]
    areas = faces * face_area / 1.5  # steps overstate a slope's area by this, on average
    large = (areas >= SMALLEST_AREA) & (faces >= FEWEST_FACES)
    pairs = skeleton.film_phases[large]
    # A sphere's `bend` is one over its signed radius.
    jumps = 2 * skeleton.spheres.bend[large] * problem.tensions.of_films(*pairs.T)
    gaps = _pressure_residuals(pairs, jumps, areas[large])
    borders, junctions = skeleton.borders[clear], skeleton.junctions[whole]
    return _plateau(normals[clear, 1], borders, contacts, leaving, junctions, gaps, problem)


def _plateau(
    normals: Floats,
    borders: Ints,
    contacts: Floats,
    leaving: Floats,
    junctions: Ints,
    gaps: Floats,
    problem: Problem,
) -> Plateau:
    """Build the `Plateau` record, by comparing measured directions with the balanced angles.

    - `normals` (sample, 3, 3) are those of the three films at points on borders, whose phase images
      are `borders` (sample, 3). Film angle k is the one that phase k fills.
    - `contacts` are the errors of the contact angles at a wall, in degrees.
    - `leaving` (junction, 4, 3) are the directions in which borders leave the junctions, whose
      phase images are `junctions` (junction, 4).
    - `gaps` are the films' tension × curvature less their jumps in pressure.
    """
    borders, junctions = phases_of(borders), phases_of(junctions)
    turning = normals * FILM_SIGNS[:, None]
    film_angles = np.degrees(angle(turning[:, [1, 2, 0]], turning[:, [2, 0, 1]]))
    opposite = problem.tensions.of_films(*np.moveaxis(borders[:, FILM_PAIRS], -1, 0))
    one, other = opposite[:, [1, 2, 0]], opposite[:, [2, 0, 1]]
    # The three tensions balance as a triangle of forces, which gives the law of cosines.
    young = _arccos_degrees((opposite**2 - one**2 - other**2) / (2 * one * other))
    border_angles = np.degrees(
        angle(leaving[:, BORDER_PAIRS[:, 0]], leaving[:, BORDER_PAIRS[:, 1]])
    )
    return Plateau(
        film_angle_error=_largest_magnitude(np.append(film_angles - young, contacts)),
        border_angle_error=_largest_magnitude(
            border_angles - _balanced_border_angles(junctions, problem)
        ),
        curvature_error=_largest_magnitude(gaps / problem.largest_tension),
        film_angles=film_angles,
        border_angles=border_angles,
    )


def _contact_angles(films: Ints, problem: Problem) -> Floats:
    """Young's angle, in degrees, between the normals of each film and of a wall that it slides on.

    `films` is (film, 2) phases. The wall's normal points out of the foam. The cosine is the wall's
    tension under the first phase, less that under the second, over the film's tension.
    """
    # The wall's tension under a phase is -cos(contact angle) × its tension with the exterior.
    return _arccos_degrees(
        problem.wall_tensions(films) @ [1.0, -1.0] / problem.tensions.of_films(*films.T)
    )


def _balanced_border_angles(junctions: Ints, problem: Problem) -> Floats:
    """The angles (junction, 6) in degrees between pairs of borders, if the tensions balance.

    `junctions` is (junction, 4) phases. The borders are normal to the faces of the tetrahedron
    whose edges are the six tensions. If all junctions have the same tensions, there is one row.
    """
    squares = problem.tensions.of_films(junctions[:, :, None], junctions[:, None]) ** 2
    squares[:, range(4), range(4)] = 0
    centring = np.eye(4) - 1 / 4
    if (squares == squares[:1]).all():
        squares = squares[:1]
    # Centring the squared edges in rows and columns gives -2 × the dot products of the vertices,
    # measured from their centroid. The pseudo-inverse then has the dot products of the faces'
    # inward normals, up to their lengths. Face k is opposite vertex k, and so is normal to border
    # k.
    products = np.linalg.pinv(-centring @ squares @ centring, rcond=1e-10, hermitian=True)
    i, j = BORDER_PAIRS.T
    return _arccos_degrees(
        products[:, i, j] / np.sqrt(np.abs(products[:, i, i] * products[:, j, j]))
    )


def _end_tangents(mesh: Mesh) -> Floats:
    """The unit direction (border, end, 3) in which each border leaves each of its ends.

    A border's curvature is infinite at a junction, so a polynomial's own slope there is degrees out
    however fine the mesh. Instead, the turning along the end segment is fitted by least squares
    with the singular terms, and the fit is evaluated at the end.
    """
    borders = np.arange(mesh.skeleton.film_border_count)
    # The first and last segment of each border. `rim_borders` is each segment's border, in order.
    first = np.searchsorted(mesh.rim_borders, borders)
    last = np.searchsorted(mesh.rim_borders, borders, "right") - 1
    # Points along each end segment, crowded towards its ends, and ordered away from the junction.
    marks = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2
    points = shapes(mesh.degree, marks[:, None] * [1, 0]) @ mesh.coefficients[mesh.rims[:, 0]]
    points = np.stack([points[first], points[last, ::-1]], axis=1)
    steps, chords = np.diff(points, axis=2), unit(points[:, :, -1:] - points[:, :, :1])
    lengths = norm(steps)
    shares = lengths / lengths.sum(axis=2, keepdims=True)
    # s is the share of the segment's length at the middle of each step.
    s, weights = shares.cumsum(axis=2) - shares / 2, shares[..., None]
    # The vector across the chord whose length is the step's angle from the chord.
    turns = angle(steps, chords)[..., None] * unit(steps - dot(steps, chords)[..., None] * chords)
    # Either end of the segment may be a junction, so each has a singular term. At s = 0 the first
    # two terms are 1 and the others vanish, so the turn there is the sum of two coefficients.
    terms = np.stack([1 + 0 * s, (1 - s) ** CORNER_POWER, s**CORNER_POWER, s], axis=-1)
    weighted = (weights * terms).swapaxes(2, 3)
    turn = np.linalg.solve(weighted @ terms + 1e-13 * np.eye(4), weighted @ turns)[:, :, :2].sum(2)
    size = norm(turn)[..., None]
    return np.asarray(np.cos(size) * chords[:, :, 0] + np.sin(size) * unit(turn))


def _mean_curvatures(mesh: Mesh) -> Floats:
    """The sum of the principal curvatures, averaged over each film, as (film,).

    It is positive if the film bulges into its second phase. Every film must have patches.
    """
    points, weights = quadrature(mesh.degree)
    # `at` differentiates every patch so many times in u and in v, here at its Gauss points.
    xu, xv = mesh.at(points, 1), mesh.at(points, 0, 1)
    normals = cross(xu, xv)
    uu, uv, vv = (dot(mesh.at(points, *order), normals) for order in ((2, 0), (1, 1), (0, 2)))
    # With the fundamental forms E, F, G and L, M, N, the curvature is (2FM - GL - EN) / (EG - F²).
    # The normals are not unit vectors, which supplies the area element, and their square is EG -
    # F².
    bends = 2 * dot(xu, xv) * uv - dot(xv, xv) * uu - dot(xu, xu) * vv
    totals = np.bincount(mesh.films, bends / dot(normals, normals) @ weights)
    return totals / mesh.film_areas


def _pressure_residuals(pairs: Ints, jumps: Floats, weights: Floats) -> Floats:
    """The part (film,) of the pressure `jumps` that no set of phase pressures can explain.

    This is the residual of the least-squares fit of p[first] - p[second] to the jumps, where
    `pairs` (film, 2) has the phases and each residual is multiplied by its film's `weights`.
    """
    if not len(pairs):
        return jumps
    phases, (first, second) = pairs.max() + 1, pairs.T

    def pulls(gaps: Floats) -> Floats:
        """Aᵀ W² `gaps`, as (phase,): the direction of steepest descent for the pressures."""
        forces = weights**2 * gaps
        sums = np.bincount(first, forces, phases) - np.bincount(second, forces, phases)
        return np.asarray(sums, np.float64)

    # The pressures are never formed: `direction` is the change in the jumps along the search.
    # `size` is the squared slope, and `before` its last value. The first step is straight downhill.
    residuals, direction, before = jumps, np.zeros(len(pairs)), np.inf
    enough = 1e-14 * (pulls(jumps) ** 2).sum()
    for _ in range(4 * phases):  # conjugate gradients on the normal equations
        if (size := float((slope := pulls(residuals)) @ slope)) <= enough:
            break
        direction, before = slope[first] - slope[second] + size / before * direction, size
        residuals = residuals - size / ((weights * direction) ** 2).sum() * direction
    return residuals


def _arccos_degrees(cosines: Floats) -> Floats:
    """The angles in degrees. Cosines past ±1, as from tensions that cannot balance, are clipped."""
    return np.asarray(np.degrees(np.arccos(cosines.clip(-1, 1))))


def _largest_magnitude(errors: Floats) -> float | None:
    """The largest absolute value among `errors`, or None if there are none."""
    return float(np.abs(errors).max()) if errors.size else None
