"""Inserting a new bubble as a small *seed*, whose form depends on the place where it is put.

- A *skeleton* lists the films, borders and junctions, with a rough shape
  (`spatial/topology/skeleton.py`). A `Surface` is the same foam as flat triangles.
- A *phase image* is one periodic image of a phase, packed in an integer. `bubble * PHASE` is the
  image with no offset (`geometry/topology/phase_images.py`).
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import Surface
from foamrun.geometry.spatial.change import bubbles
from foamrun.geometry.spatial.measure.surface import corners_of
from foamrun.geometry.spatial.mesh.linings import first_hit
from foamrun.geometry.spatial.mesh.vectors import norm
from foamrun.geometry.spatial.topology.lasting import LastingFoam
from foamrun.geometry.spatial.topology.skeleton import Skeleton
from foamrun.geometry.topology.phase_images import PHASE, moved, packed
from foamrun.model.arrays import Floats
from foamrun.model.walls.ball import ball_radius, ball_volume

ON_SPOT = 1e-6  # a place this near to a border's sample or a triangle's corner is on it
IN_JUNCTION = 0.01  # a seed's volume in a junction, as a share of the smallest other bubble's
ELSEWHERE = 0.04  # the same share, at most, for a seed anywhere else
CLEAR = 0.6  # the share of the distance to the nearest border, film or wall that a seed may take up


class Seed(NamedTuple):
    """A skeleton with a new bubble in it, and the volume at which that bubble should start."""

    skeleton: Skeleton
    volume: float


def seeded(
    skeleton: Skeleton, surface: Surface, volumes: Floats, unit: float, place: Floats
) -> Seed:
    """Add a small new bubble at `place`: in a junction, on a border, on a film, or else floating.

    `volumes` (bubble,) are the target volumes, with the new bubble's last. They and `place` are in
    the skeleton's unit of length, which is `unit` in the units of `surface`. A place is on a border
    only at a sample of its path, and on a film only at a corner of a triangle. A floating seed may
    be moved away from the wall. The arguments are not changed.
    """
    lattice, bubble, least = skeleton.lattice.reduced(), len(volumes), float(volumes[:-1].min())
    foam, volume = LastingFoam(skeleton), min(ELSEWHERE * least, float(volumes[-1]))
    gaps = norm(lattice.shortest(skeleton.paths - place))
    # `gaps` is (border, sample). The borders after `film_border_count` are edges of the wall.
    if len(on_border := np.argwhere(gaps[: skeleton.film_border_count] < ON_SPOT)):
        border, sample = on_border[0].tolist()
        # A path's ends are junctions, where the seed is a tetrahedron. Between them it is a
        # spindle, which may be smaller than asked on a short border. `foam.cut()` is the whole
        # foam.
        if sample in (0, gaps.shape[1] - 1):
            junction = int(skeleton.ends[border, int(sample > 0)])
            bubbles.add_in_junction(foam, bubble * PHASE, junction, ball_radius(least, 3))
            return Seed(foam.skeleton(), IN_JUNCTION * least)
        volume = bubbles.add_on_border(foam, foam.cut(), bubble * PHASE, border, sample, volume)
        return Seed(foam.skeleton(), volume)
    corners = corners_of(surface, skeleton.lattice.scaled(unit)) / unit
    if len(on_film := np.argwhere(norm(lattice.shortest(corners - place)) < ON_SPOT)):
        (triangle, corner), room = on_film[0], CLEAR * gaps.min(initial=np.inf)
        radius = float(min(np.cbrt(volume / bubbles.LENS_VOLUME), room))
        film = int(surface.triangle_films[triangle])
        # The seed is a lens of two spherical caps, whose rim has this radius.
        bubbles.add_on_film(foam, bubble, film, corners[triangle, corner], radius)
        return Seed(foam.skeleton(), bubbles.LENS_VOLUME * radius**3)
    radius, host = ball_radius(volume, 3), PHASE  # with no films, the host is bubble 1
    for face in np.arange(len(skeleton.container.faces))[:, None]:  # keep it just clear of the wall
        # Distances are positive beyond the wall, and its normals point out of the foam.
        depth = skeleton.container.distances(place[None], face)[0] + radius / CLEAR
        place = place - max(depth, 0) * skeleton.container.normals(place[None], face)[0]
    if len(corners):
        # Cast a ray from the place towards the nearest triangle, with each triangle at its nearest
        # periodic image. The host is the phase image on the near side of the first one that is hit.
        steps = lattice.shortest(corners.mean(axis=1) - place)
        shifts = place + steps - corners.mean(axis=1)
        aim = steps[norm(steps).argmin()]
        hit, side = first_hit(corners + (shifts - place)[:, None], aim)
        pair = skeleton.films[surface.triangle_films[hit]]
        host = int(moved(pair[side], packed(skeleton.lattice.offsets(shifts[hit]))))
        radius = min(radius, CLEAR * float(norm(aim)))
    bubbles.add_ball(foam, bubble, host, place, radius)
    return Seed(foam.skeleton(), ball_volume(radius, 3))
