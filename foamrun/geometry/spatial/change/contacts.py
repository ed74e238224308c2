"""The change of topology when a film touches another film, or the wall, away from any border.

The phase between them is pierced, and the two beyond gain a round film, or a part of the wall:

     B )  A  ( C    ──▶    B  |  C    with a ring of A round it

- A *phase image* is one periodic image of a phase, or a face of the wall, packed in an integer
  (`geometry/topology/phase_images.py`). Phase 0 is the exterior, and faces are negative.
- A `LastingFoam` is a skeleton that is edited in place (`spatial/topology/lasting.py`).
- A `Region` is a part of that foam, cut out as a skeleton with its own numbering.
- `radii` (phase,) has the radius of a ball of each bubble's volume. Entry 0 serves the exterior and
  the wall.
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

# bounds on the ring's radius, in radii of the smallest bubble there
LEAST_RING, MOST_RING = 0.5, 0.9
CLEAR = 0.6  # the most that the ring's radius may be, over the distance to the nearest border


def make_contact(
    foam: LastingFoam, region: Region, crossing: Crossing, radii: Floats
) -> PhaseImages:
    """Add a ring to `foam` where two films of `region` cross. Returns the phase images that meet.

    The two films must have one phase image in common, which is the one pierced. A small loose
    bubble is instead moved onto a nearby border or junction by `land`.
    """
    # `crossing` has the `films` that cross, their `pairs` of phase images, and the `centre` and
    # `radius` of the curve where they do. For the wall, the second pair is a face and its phase.
    if landed := land(foam, region, crossing.phase_images, crossing.centre, radii):
        return landed
    first, second = (set(pair) for pair in crossing.pairs)
    # `inner` is beyond the first film, and `outer` is beyond the second, or is the wall's face.
    (pierced,), (inner,), (outer,) = first & second, first - second, second - first
    skeleton, centre = region.skeleton, foam.on_wall(crossing.centre, crossing.phase_images)
    normal = skeleton.spheres.take(crossing.films[0]).normal(centre)
    scale = float(smallest_radius(np.array(crossing.phase_images), radii))
    radius = float(np.clip(crossing.radius, LEAST_RING * scale, MOST_RING * scale))
    # The ring's normal must point from `inner` to `outer`. The wall's points out of the foam, and a
    # film's points from its lower phase image to its higher.
    if outer < 0:
        face = -1 - phases_of([outer])  # face k is phase -1 - k
        normal = skeleton.container.normals(centre[None], face)[0]
    elif inner > pierced:
        normal = -normal
    radius = min(radius, CLEAR * _clearance(skeleton, centre))
    ids = region.films[list(crossing.films)].tolist()
    films = dict(zip(crossing.pairs, ids, strict=False))  # the wall's pair has no film
    # The ring is a closed border of the three, and `inner` meets `outer` on the disc within it.
    add_ring(foam, (inner, outer), pierced, Circle(centre, normal, radius), films)
    return crossing.phase_images


def _clearance(skeleton: Skeleton, point: Floats) -> float:
    """The distance from a point to the nearest sample of a border, or infinity if there is none."""
    steps = skeleton.lattice.reduced().shortest(skeleton.paths.reshape(-1, 3) - point)
    return float(norm(steps).min(initial=np.inf))
