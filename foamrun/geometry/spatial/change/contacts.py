"""A film that comes to touch another, or the wall, away from any border.

The phase between them is pierced, and the two beyond gain a round film, or a part of the wall:

     B )  A  ( C    ──▶    B  |  C    with a ring of A round it
"""

import numpy as np

from foamrun.geometry.spatial.change.crossings import Crossing
from foamrun.geometry.spatial.change.insertions import Circle, add_ring
from foamrun.geometry.spatial.change.landing import land
from foamrun.geometry.spatial.change.swaps import smallest_radius
from foamrun.geometry.spatial.mesh.vectors import norm
from foamrun.geometry.spatial.topology.lasting import LastingFoam, PhaseImages, Region
from foamrun.geometry.spatial.topology.skeleton import Skeleton
from foamrun.geometry.topology.phase_images import phases_of
from foamrun.model.arrays import Floats

LEAST_RING, MOST_RING = 0.5, 0.9  # its radius, in radii of the smallest bubble there
CLEAR = 0.6  # of the way to the nearest border


def make_contact(
    foam: LastingFoam, region: Region, crossing: Crossing, radii: Floats
) -> PhaseImages:
    """Make the contact at a crossing in a region, and give the parties that meet.

    The two films must have one party in common.
    """
    if landed := land(foam, region, crossing.phase_images, crossing.centre, radii):
        return landed
    first, second = (set(pair) for pair in crossing.pairs)
    (pierced,), (inner,), (outer,) = first & second, first - second, second - first
    skeleton, centre = region.skeleton, foam.on_wall(crossing.centre, crossing.phase_images)
    normal = skeleton.spheres.take(crossing.films[0]).normal(centre)
    scale = float(smallest_radius(np.array(crossing.phase_images), radii))
    radius = float(np.clip(crossing.radius, LEAST_RING * scale, MOST_RING * scale))
    if outer < 0:
        face = -1 - phases_of([outer])
        normal = skeleton.container.normals(centre[None], face)[0]
    elif inner > pierced:
        normal = -normal
    radius = min(radius, CLEAR * _clearance(skeleton, centre))
    ids = region.films[list(crossing.films)].tolist()
    films = dict(zip(crossing.pairs, ids, strict=False))
    add_ring(foam, (inner, outer), pierced, Circle(centre, normal, radius), films)
    return crossing.phase_images


def _clearance(skeleton: Skeleton, point: Floats) -> float:
    """The distance to the nearest border."""
    steps = skeleton.lattice.reduced().shortest(skeleton.paths.reshape(-1, 3) - point)
    return float(norm(steps).min(initial=np.inf))
