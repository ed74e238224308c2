"""A first network of films on a sphere, from the power diagram of some sites.

Sites are unit vectors, and each owns one cell. The diagram is dual to the convex hull of the sites,
once each is scaled by its weight. Where the bubbles leave room, fixed *ghost* sites round them
stand for the exterior, phase 0. The hull is kept as three arrays:

- `triangles` (triangle, 3) has the sites of each triangle, anticlockwise from outside.
- `beyond` (triangle, 3) has the neighbouring triangle opposite each of those sites.
- `corners` (triangle, 3) has the unit normals, which are the points where three cells meet.

A `Network` holds the films as circular arcs in a stereographic *chart* (`planar/sphere`), whose
points are complex numbers. The chart touches the sphere at its origin, and sends the opposite
point, its *pole*, to infinity. Bubbles' radii are angles, in radians.
"""

import numpy as np
from scipy.spatial import KDTree

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.planar.change import surgery
from foamrun.geometry.planar.mesh.arcs import bulge_of_unit_arc
from foamrun.geometry.planar.sphere.arcs import enclosed_areas
from foamrun.geometry.planar.sphere.circles import frame_facing, in_chart, sunflower, unit_vectors
from foamrun.geometry.planar.sphere.patches import outward_hull
from foamrun.geometry.planar.sphere.pole import keep_pole_clear
from foamrun.geometry.planar.topology.network import Network
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem

FEWEST = 4  # sites that a hull needs; with fewer, the last site is given twins of the same phase
# noise in a drawn site, and in any site, in radii of the smallest bubble
RAGGED, ASKEW = 0.45, 0.01
# the directions from a site in which it may have a ghost
RING = np.exp(2j * np.pi * np.arange(7) / 7)
WIDEST = 0.6  # radians: no site has the weight of a wider disc


def sphere_network(
    problem: Problem, start: str, moves: int, rng: np.random.Generator, sites: Floats | None
) -> tuple[Network, Floats]:
    """The network after so many of Lloyd's `moves`, and its bubbles' areas in the user's units.

    Only the directions of the `sites` (bubble, 3) count. Without them, sites are drawn at random if
    the sphere is filled or `start` is "scatter", and otherwise as one cluster. Raises
    `NoEquilibrium` if the diagram is tangled.
    """
    count, shares = problem.bubbles, problem.volumes / problem.domain.volume
    radii = 2 * np.arcsin(np.sqrt(shares.clip(max=1)))  # of caps with the bubbles' areas, as angles
    if sites is None and (problem.filled or start == "scatter"):
        sites = rng.normal(size=(count, 3))
    elif sites is None:
        # These sites are spread evenly over a cap that has the bubbles' total area.
        sites = rng.permutation(sunflower(count, float(shares.sum())))
        sites += RAGGED * radii.min() * rng.normal(size=sites.shape)
    # `owners` (site,) is each site's phase.
    sites, owners = unit_vectors(sites), np.arange(1, count + 1)
    if not problem.filled:
        sites = np.vstack([sites, _ghosts(sites, radii)])
        owners = np.pad(owners, (0, len(sites) - count))
    twins = np.full(max(FEWEST - len(sites), 0), len(sites) - 1)
    sites = np.vstack([sites, sites[twins] + 0.3 * rng.normal(size=(len(twins), 3))])
    sites = unit_vectors(sites + ASKEW * radii.min() * rng.normal(size=sites.shape))
    owners = np.append(owners, owners[twins])
    # A ghost counts as a bubble of the median radius.
    widths = np.append(np.median(radii), radii).clip(max=WIDEST)[owners]
    triangles, beyond, corners = _power_diagram(sites, widths)
    for _ in range(moves):
        sites[owners > 0] = _centroids(triangles, beyond, corners, len(sites))[owners > 0]
        triangles, beyond, corners = _power_diagram(sites, widths)
    # The pole goes at the site that is furthest from any other site or corner. `frame_facing` gives
    # the axes of a chart that touches the sphere in a given direction.
    clearest = KDTree(np.vstack([sites, corners])).query(sites, [2])[0].argmax()
    network = _network(owners[triangles], beyond, corners, frame_facing(-sites[clearest]), problem)
    # If a film still passes near the pole, the same foam is redrawn in another chart.
    keep_pole_clear(network, problem)
    return network, _areas(network, problem)


def _ghosts(sites: Floats, radii: Floats) -> Floats:
    """Unit vectors (ghost, 3) for the exterior's sites, round bubbles with these `radii`.

    A ghost goes a diameter away from a site, in each direction of RING where no other site is near.
    The candidate place furthest from the sites always gets one.
    """
    # The first two rows of a site's frame are tangent to the sphere there. `steps` are angles.
    frames, steps = np.array([frame_facing(site) for site in sites]), np.minimum(2 * radii, 2.0)
    ways = np.column_stack([RING.real, RING.imag]) @ frames[:, :2]
    places = np.cos(steps)[:, None, None] * sites[:, None] + np.sin(steps)[:, None, None] * ways
    places = np.vstack([places.reshape(-1, 3), sunflower(50)])
    gaps, nearest = KDTree(sites).query(places)
    # Each place's distance, a chord, becomes an angle as a share of the nearest site's step.
    gaps = 2 * np.arcsin((gaps / 2).clip(max=1)) / steps[nearest]
    # The 50 places that cover the sphere evenly are candidates only for the furthest place.
    is_ghost = (gaps > 0.95) & (np.arange(len(places)) < len(RING) * len(sites))
    is_ghost[gaps.argmax()] = True
    return np.asarray(places[is_ghost])


def _power_diagram(sites: Floats, widths: Floats) -> tuple[Ints, Ints, Floats]:
    """The `triangles`, `beyond` and `corners` of the sites' power diagram.

    Each site has the weight of a disc with 0.9 of its angular radius in `widths`. All the discs are
    shrunk if some site would have no cell. Raises `NoEquilibrium` if that does not help.
    """
    for share in (0.9, 0.6, 0.3, 0.0):
        # The hull of these scaled sites has a triangle for each point where three cells meet.
        triangles, beyond, corners = outward_hull(sites / np.cos(share * widths)[:, None])
        # By Euler's formula, there are this many triangles only if every site is on the hull.
        if len(triangles) == 2 * len(sites) - 4:
            return triangles, beyond, corners
    raise NoEquilibrium("tangled", "two sites coincide")


def _centroids(triangles: Ints, beyond: Ints, corners: Floats, count: int) -> Floats:
    """The direction (count, 3) of the centroid of each of the `count` sites' cells.

    It is that of the cell's vector area, to which each side adds its angle times its plane's
    normal.
    """
    normals = np.cross(corners[:, None], corners[beyond])
    angles = np.arctan2(
        np.linalg.norm(normals, axis=2), (corners[:, None] * corners[beyond]).sum(2)
    )
    sums = np.zeros((count, 3))
    # The side that crosses opposite site k has site k + 2 on its left. Dividing by the sinc takes a
    # normal's length from the sine of the angle to the angle.
    np.add.at(sums, triangles[:, [2, 0, 1]], normals / np.sinc(angles / np.pi)[..., None])
    return unit_vectors(sums)


def _network(
    phases: Ints, beyond: Ints, corners: Floats, frame: Floats, problem: Problem
) -> Network:
    """The network with a node for each triangle of the hull, and a geodesic across each side.

    `phases` (triangle, 3) are those of each triangle's sites, and `frame` has the chart's axes. The
    edge that leaves across the side opposite site k has site k + 2 on its left. Edges with the same
    phase on both sides are removed.
    """
    radius = problem.domain.sphere
    # List each pair of neighbouring triangles once. `backs` is their side as the second numbers it.
    nodes, sides = np.nonzero(beyond > np.arange(len(beyond))[:, None])
    others = beyond[nodes, sides]
    backs = (beyond[others] == nodes[:, None]).argmax(axis=1)
    # Edge e is the half-edges 2e and 2e + 1, which leave its two nodes. From here `sides` is per
    # half-edge, and `halves` (triangle, 3) is the half-edge that leaves across each side.
    origins, sides = (np.column_stack(pair).ravel() for pair in ((nodes, others), (sides, backs)))
    halves = np.empty_like(beyond)
    halves[origins, sides] = np.arange(len(origins))
    points = in_chart(corners, frame, radius)
    # The chart draws the geodesic from a to b as an arc of the circle through a's antipode, -4
    # radius² / conj(a). So `angles` is half of each arc's leftward turn, and `spans` its length.
    angles = np.angle(4 * radius**2 + points[nodes].conj() * points[others])
    spans = np.abs(points[others] - points[nodes]) / np.sinc(angles / np.pi)
    # Each half-edge has its node, its left phase, and the next one anticlockwise round that node.
    links = origins, phases[origins, (sides + 2) % 3], halves[origins, (sides + 1) % 3]
    # A sphere has no periodic offsets. The array after them is the bulges: the area between each
    # arc and its chord, which the phase on its left gains.
    offsets = np.zeros((len(origins), 2), np.int64)
    network = Network(points, *links, offsets, spans**2 * bulge_of_unit_arc(angles), frame=frame)
    # Removing an edge also merges the two edges that are left at each of its ends, and `tidy` drops
    # the unused rows.
    unparted = 2 * np.flatnonzero(network.phases[::2] == network.phases[1::2])
    surgery.remove_edges(network, unparted.tolist())
    network.tidy()
    return network


def _areas(network: Network, problem: Problem) -> Floats:
    """The area (bubble,) that each bubble of the network has on the sphere, in the user's units.

    Raises `NoEquilibrium` if a cell is inside out. A network with no films gives the problem's own
    volumes.
    """
    if not network.films:
        return problem.volumes
    # These are the true areas of the phases, with the exterior first, summed round their edges.
    areas = enclosed_areas(network, problem.domain.sphere, problem.bubbles)
    if np.count_nonzero(areas < 0) != 1:  # only the phase with the chart's pole is negative
        raise NoEquilibrium("tangled", "a cell of the first diagram is inside out")
    # The phase with the pole was measured less the whole sphere, which the modulus adds back.
    return np.asarray(areas[1:] % problem.domain.volume, np.float64)
