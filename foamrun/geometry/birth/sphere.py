"""A first network on a sphere: the power diagram of some sites, from their convex hull.

Where the bubbles leave room, *ghost* sites round them stand for the exterior.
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

FEWEST = 4  # sites, for a hull; with fewer phases, one has several
RAGGED, ASKEW = 0.45, 0.01  # of a bubble's radius: noise in a drawn site, and in any site
RING = np.exp(2j * np.pi * np.arange(7) / 7)  # the ways from a site in which it may have a ghost
WIDEST = 0.6  # radians: no site has the weight of a wider disc


def sphere_network(
    problem: Problem, start: str, moves: int, rng: np.random.Generator, sites: Floats | None
) -> tuple[Network, Floats]:
    """The tidy network after some of Lloyd's `moves`, and its bubbles' areas.

    Only the directions of the `sites` (bubble, 3) count. Without them, `start` says how to draw.
    """
    count, shares = problem.bubbles, problem.volumes / problem.domain.volume
    radii = 2 * np.arcsin(np.sqrt(shares.clip(max=1)))  # of caps with the bubbles' areas, as angles
    if sites is None and (problem.filled or start == "scatter"):
        sites = rng.normal(size=(count, 3))
    elif sites is None:
        sites = rng.permutation(sunflower(count, float(shares.sum())))
        sites += RAGGED * radii.min() * rng.normal(size=sites.shape)
    sites, owners = unit_vectors(sites), np.arange(1, count + 1)
    if not problem.filled:
        sites = np.vstack([sites, _ghosts(sites, radii)])
        owners = np.pad(owners, (0, len(sites) - count))
    twins = np.full(max(FEWEST - len(sites), 0), len(sites) - 1)
    sites = np.vstack([sites, sites[twins] + 0.3 * rng.normal(size=(len(twins), 3))])
    sites = unit_vectors(sites + ASKEW * radii.min() * rng.normal(size=sites.shape))
    owners = np.append(owners, owners[twins])
    widths = np.append(np.median(radii), radii).clip(max=WIDEST)[owners]
    triangles, beyond, corners = _diagram(sites, widths)
    for _ in range(moves):
        sites[owners > 0] = _centroids(triangles, beyond, corners, len(sites))[owners > 0]
        triangles, beyond, corners = _diagram(sites, widths)
    clearest = KDTree(np.vstack([sites, corners])).query(sites, [2])[0].argmax()
    network = _network(owners[triangles], beyond, corners, frame_facing(-sites[clearest]), problem)
    keep_pole_clear(network, problem)
    return network, _areas(network, problem)


def _ghosts(sites: Floats, radii: Floats) -> Floats:
    """Where a neighbour would be, but there is none; and at the place furthest from any site."""
    frames, steps = np.array([frame_facing(site) for site in sites]), np.minimum(2 * radii, 2.0)
    ways = np.column_stack([RING.real, RING.imag]) @ frames[:, :2]
    places = np.cos(steps)[:, None, None] * sites[:, None] + np.sin(steps)[:, None, None] * ways
    places = np.vstack([places.reshape(-1, 3), sunflower(50)])
    gaps, nearest = KDTree(sites).query(places)
    gaps = 2 * np.arcsin((gaps / 2).clip(max=1)) / steps[nearest]
    is_ghost = (gaps > 0.95) & (np.arange(len(places)) < len(RING) * len(sites))
    is_ghost[gaps.argmax()] = True
    return np.asarray(places[is_ghost])


def _diagram(sites: Floats, widths: Floats) -> tuple[Ints, Ints, Floats]:
    """As `outward_hull`, whose normals are the cells' corners. Each site has the weight of a disc
    of its width, or of a lesser one if some site would then have no cell."""
    for share in (0.9, 0.6, 0.3, 0.0):
        triangles, beyond, corners = outward_hull(sites / np.cos(share * widths)[:, None])
        if len(triangles) == 2 * len(sites) - 4:
            return triangles, beyond, corners
    raise NoEquilibrium("tangled", "two sites coincide")


def _centroids(triangles: Ints, beyond: Ints, corners: Floats, count: int) -> Floats:
    """A cell's vector area has, from each side, its angle times the normal of its plane."""
    normals = np.cross(corners[:, None], corners[beyond])
    angles = np.arctan2(
        np.linalg.norm(normals, axis=2), (corners[:, None] * corners[beyond]).sum(2)
    )
    sums = np.zeros((count, 3))
    np.add.at(sums, triangles[:, [2, 0, 1]], normals / np.sinc(angles / np.pi)[..., None])
    return unit_vectors(sums)


def _network(
    phases: Ints, beyond: Ints, corners: Floats, frame: Floats, problem: Problem
) -> Network:
    """A node for each triangle, whose corners have these phases, and a geodesic across each side.

    The side opposite corner k has corner k + 2 on the left of the edge that leaves across it.
    """
    radius = problem.domain.sphere
    nodes, sides = np.nonzero(beyond > np.arange(len(beyond))[:, None])
    others = beyond[nodes, sides]
    backs = (beyond[others] == nodes[:, None]).argmax(axis=1)
    origins, sides = (np.column_stack(pair).ravel() for pair in ((nodes, others), (sides, backs)))
    halves = np.empty_like(beyond)
    halves[origins, sides] = np.arange(len(origins))
    points = in_chart(corners, frame, radius)
    angles = np.angle(4 * radius**2 + points[nodes].conj() * points[others])
    spans = np.abs(points[others] - points[nodes]) / np.sinc(angles / np.pi)
    links = origins, phases[origins, (sides + 2) % 3], halves[origins, (sides + 1) % 3]
    offsets = np.zeros((len(origins), 2), np.int64)
    network = Network(points, *links, offsets, spans**2 * bulge_of_unit_arc(angles), frame=frame)
    unparted = 2 * np.flatnonzero(network.phases[::2] == network.phases[1::2])
    surgery.remove_edges(network, unparted.tolist())
    network.tidy()
    return network


def _areas(network: Network, problem: Problem) -> Floats:
    if not network.films:
        return problem.volumes
    areas = enclosed_areas(network, problem.domain.sphere, problem.bubbles)
    if np.count_nonzero(areas < 0) != 1:  # as only that of the phase with the pole is
        raise NoEquilibrium("tangled", "a cell of the first diagram is inside out")
    return np.asarray(areas[1:] % problem.domain.volume, np.float64)
