"""Choosing how a new bubble begins, from the place that it is put."""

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

ON_SPOT = 1e-6
IN_JUNCTION = 0.01  # its volume there, as a share of the smallest bubble's
ELSEWHERE = 0.04
CLEAR = 0.6  # the share of the room round it that it may take up


class Seed(NamedTuple):
    skeleton: Skeleton
    volume: float


def seeded(
    skeleton: Skeleton, surface: Surface, volumes: Floats, unit: float, place: Floats
) -> Seed:
    """With a small start of the last bubble at a junction, on a border or a film, or else afloat.

    `volumes` are all those wanted. They and `place` are in the skeleton's unit of length, which is
    `unit` in those of its `surface`.
    """
    lattice, bubble, least = skeleton.lattice.reduced(), len(volumes), float(volumes[:-1].min())
    foam, volume = LastingFoam(skeleton), min(ELSEWHERE * least, float(volumes[-1]))
    gaps = norm(lattice.shortest(skeleton.paths - place))
    if len(on_border := np.argwhere(gaps[: skeleton.film_borders] < ON_SPOT)):
        border, sample = on_border[0].tolist()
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
        bubbles.add_on_film(foam, bubble, film, corners[triangle, corner], radius)
        return Seed(foam.skeleton(), bubbles.LENS_VOLUME * radius**3)
    radius, host = ball_radius(volume, 3), PHASE
    for face in np.arange(len(skeleton.container.faces))[:, None]:  # keep it just clear of the wall
        depth = skeleton.container.distances(place[None], face)[0] + radius / CLEAR
        place = place - max(depth, 0) * skeleton.container.normals(place[None], face)[0]
    if len(corners):
        steps = lattice.shortest(corners.mean(axis=1) - place)
        shifts = place + steps - corners.mean(axis=1)
        aim = steps[norm(steps).argmin()]
        hit, side = first_hit(corners + (shifts - place)[:, None], aim)
        pair = skeleton.films[surface.triangle_films[hit]]
        host = int(moved(pair[side], packed(skeleton.lattice.offsets(shifts[hit]))))
        radius = min(radius, CLEAR * float(norm(aim)))
    bubbles.add_ball(foam, bubble, host, place, radius)
    return Seed(foam.skeleton(), ball_volume(radius, 3))
