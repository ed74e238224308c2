"""A small bubble that floats, or lies on one film, face or border, and comes to a further one.

It is drawn onto the nearest border, or into a junction. On the way it would touch several films
within its own size, each along a sliver. So it is taken out, and put in where it will end.
"""

import numpy as np

from foamrun.geometry.spatial.change.bubbles import add_in_junction, add_on_border
from foamrun.geometry.spatial.change.edits import cancel, close_ring
from foamrun.geometry.spatial.mesh.vectors import norm
from foamrun.geometry.spatial.topology.lasting import LastingFoam, PhaseImages, Region
from foamrun.geometry.spatial.topology.skeleton import ALONG, NONE
from foamrun.geometry.topology.phase_images import at_home, moved, offsets_of, packed, phases_of
from foamrun.model.arrays import Floats, Ints
from foamrun.model.walls.ball import ball_volume

SMALL = 0.6  # its radius, over those of the bubbles along the border
REACH = 1.3  # in its radii, from where it touches: that is the radius of a lens of its volume
JUNCTION_SIZE = 2.0  # times its radius, for `add_in_junction`


def land(
    foam: LastingFoam, region: Region, phase_images: PhaseImages, place: Floats, radii: Floats
) -> PhaseImages | None:
    """Where these `parties` touch, at `place`, land the smallest. Gives the parties that then meet.

    None, and nothing changes, if that is no such bubble or no border is near.
    """
    skeleton, phases = region.skeleton, phases_of(phase_images)
    phase_image = phase_images[int(np.where(phases > 0, radii[phases.clip(0)], np.inf).argmin())]
    bubble, around = int(phases_of(phase_image)), phases_of(skeleton.borders)
    own, radius = foam.borders_of(bubble), float(radii[bubble])
    is_host = (skeleton.film_phases == bubble).any(axis=1)
    if len(ends := np.unique(foam.ends[own])) == 2 and ends[0] != NONE and len(own) == 3:
        return _from_border(foam, phase_images, phase_image, own, radii)
    if len(own) > 1 or (foam.ends[own] != NONE).any() or is_host.sum() > 1 + len(own):
        return None
    steps = skeleton.lattice.reduced().shortest(skeleton.paths - place)
    is_fit = (SMALL * radii[around.clip(0)] > radius).all(axis=1) & np.isin(around, phases).any(
        axis=1
    )
    gaps = np.where(is_fit[:, None], norm(steps), np.inf)
    if gaps.min(initial=np.inf) > REACH * radius:
        return None
    border, sample = map(int, np.unravel_index(gaps.argmin(), gaps.shape))
    for ring in own.tolist():
        close_ring(foam, ring)
    foam.put(foam.closed_films, region.films[is_host], False)
    end, others = int(gaps[border, -1] < gaps[border, 0]), skeleton.borders[border]
    junction = int(foam.ends[region.borders[border], end])
    if junction != NONE and gaps[border, -end] < REACH * radius:
        visit = foam.visit(int(foam.junction_halves[junction, 0]))
        phase_image += _periods(foam, visit.place - place)
        add_in_junction(foam, phase_image, junction, JUNCTION_SIZE * radius)
        others = np.array(visit.phase_images)
    else:
        sample = int(np.clip(sample, 1, len(ALONG) - 2))
        phase_image += _periods(foam, skeleton.paths[border, sample] - place)
        add_on_border(foam, region, phase_image, border, sample, ball_volume(radius, 3))
    return tuple(at_home(np.sort(np.append(others, phase_image))).tolist())


def _from_border(
    foam: LastingFoam, phase_images: PhaseImages, phase_image: int, own: Ints, radii: Floats
) -> PhaseImages | None:
    """A bubble on a border, with its `own` three, goes to the end where the `parties` meet."""
    halves, radius = (
        [foam.visit(2 * int(own[0]) + end) for end in (0, 1)],
        radii[phases_of(phase_image)],
    )
    for half in halves:
        border_index = phases_of(half.phase_images).tolist().index(phases_of(phase_image))
        end, seen = foam.follow(half, border_index), half.phase_images[border_index]
        five, home = (
            tuple(sorted((*end.phase_images, seen))),
            packed(offsets_of(seen)) - packed(offsets_of(phase_image)),
        )
        is_small = (SMALL * radii[phases_of(end.phase_images).clip(0)] > radius).all()
        if is_small and set(moved(phase_images, home).tolist()) <= set(five):
            seen += _periods(
                foam, foam.point(int(foam.junction_halves[end.junction, 0])) - end.place
            )
            cancel(foam, halves, set(own.tolist()), (halves[0].place + halves[1].place) / 2)
            add_in_junction(foam, seen, end.junction, JUNCTION_SIZE * float(radius))
            return tuple(at_home(five).tolist())
    return None


def _periods(foam: LastingFoam, step: Floats) -> int:
    """The packed offset of the lattice's vector that is nearest to a step."""
    return int(packed(foam.lattice.offsets(step - foam.lattice.reduced().shortest(step))))
