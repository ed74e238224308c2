"""*Landing* a small bubble: moving it at once onto a nearby border, or into a junction.

A small bubble may float, or lie on one film, face of the wall or border. When it touches a further
one, it is drawn onto the nearest border or junction. On the way it would touch several films within
its own size, each along a sliver. So it is taken out, and put in where it will end.

- A *phase image* is one periodic image of a phase, or a face of the wall, packed in an integer
  (`geometry/topology/phase_images.py`). Phase 0 is the exterior, and faces are negative.
- Two phase images meet in a *film*, three along a *border* and four at a *junction*, listed in
  rising order. A *skeleton* holds these, with a rough shape (`spatial/topology/skeleton.py`).
- A `LastingFoam` is a skeleton that is edited in place (`spatial/topology/lasting.py`).
- A `Region` is a part of that foam, cut out as a skeleton with its own numbering.
- A `Visit` is one periodic image of a junction: its id, its place, and its four phase images.
- `add_in_junction` opens the bubble as a tetrahedron, and `add_on_border` as a spindle.
- `at_home` translates phase images so that the last has no offset, which names all copies alike.
- `radii` (phase,) has the radius of a ball of each bubble's volume. Entry 0 serves the exterior and
  the wall.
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

SMALL = 0.6  # the most that its radius may be, over the radius of each phase where it lands
# How far off a border may be, in the bubble's radii. That is the radius of a lens of its volume.
REACH = 1.3
JUNCTION_SIZE = 2.0  # the `radius` that `add_in_junction` is given, in the bubble's radii


def land(
    foam: LastingFoam, region: Region, phase_images: PhaseImages, place: Floats, radii: Floats
) -> PhaseImages | None:
    """Try to land the smallest bubble among `phase_images`, which have come to touch at `place`.

    Edits `foam`, and returns the phase images that then meet: four on a border, or five in a
    junction. Returns None, and changes nothing, if the bubble is not small and loose, or no border
    is near.
    """
    skeleton, phases = region.skeleton, phases_of(phase_images)
    phase_image = phase_images[int(np.where(phases > 0, radii[phases.clip(0)], np.inf).argmin())]
    bubble, around = int(phases_of(phase_image)), phases_of(skeleton.borders)
    own, radius = foam.borders_of(bubble), float(radii[bubble])
    is_own_film = (skeleton.film_phases == bubble).any(axis=1)
    # A bubble that lies on a border has three borders of its own, between the same two junctions.
    if len(ends := np.unique(foam.ends[own])) == 2 and ends[0] != NONE and len(own) == 3:
        return _from_border(foam, phase_images, phase_image, own, radii)
    # Otherwise it must be a ball, or have one closed border: a lens on a film, or a cap on the
    # wall.
    if len(own) > 1 or (foam.ends[own] != NONE).any() or is_own_film.sum() > 1 + len(own):
        return None
    steps = skeleton.lattice.reduced().shortest(skeleton.paths - place)
    # A border suits if all its phases are much larger, and one of them is among those that touch.
    is_suitable = (SMALL * radii[around.clip(0)] > radius).all(axis=1) & np.isin(
        around, phases
    ).any(axis=1)
    gaps = np.where(is_suitable[:, None], norm(steps), np.inf)
    if gaps.min(initial=np.inf) > REACH * radius:
        return None
    border, sample = map(int, np.unravel_index(gaps.argmin(), gaps.shape))
    # Take the bubble out. `close_ring` removes its closed border, and heals the film round it. A
    # film with no border is gone once it is not marked as closed.
    for ring in own.tolist():
        close_ring(foam, ring)
    foam.put(foam.closed_films, region.films[is_own_film], False)
    # `end` is 0 if the border's start is nearer and else 1, so sample `-end` is that end.
    end, others = int(gaps[border, -1] < gaps[border, 0]), skeleton.borders[border]
    junction = int(foam.ends[region.borders[border], end])
    if junction != NONE and gaps[border, -end] < REACH * radius:
        visit = foam.visit(int(foam.junction_halves[junction, 0]))
        # The new bubble must be the periodic image that lies where the junction or border is
        # stored.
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
    """Move a small bubble that lies on a border into the junction at one end of that border.

    The bubble is `phase_image`, and `own` are its three borders. It goes to the end that has all
    the touching `phase_images`. Returns the five phase images that then meet, or None, with no
    change, if neither end suits.
    """
    visits, radius = (
        [foam.visit(2 * int(own[0]) + end) for end in (0, 1)],
        radii[phases_of(phase_image)],
    )
    for visit in visits:
        # The one border here that lacks the bubble leads away from it, to the junction `end`.
        # `seen` is the bubble's image at this visit, and `home` is the packed offset from
        # `phase_image` to it.
        border_index = phases_of(visit.phase_images).tolist().index(phases_of(phase_image))
        end, seen = foam.follow(visit, border_index), visit.phase_images[border_index]
        five, home = (
            tuple(sorted((*end.phase_images, seen))),
            packed(offsets_of(seen)) - packed(offsets_of(phase_image)),
        )
        is_small = (SMALL * radii[phases_of(end.phase_images).clip(0)] > radius).all()
        if is_small and set(moved(phase_images, home).tolist()) <= set(five):
            seen += _periods(
                foam, foam.point(int(foam.junction_halves[end.junction, 0])) - end.place
            )
            # `cancel` removes the bubble's two junctions and three borders, so that the border it
            # lay on is whole again. The bubble is then opened in `end`.
            cancel(foam, visits, set(own.tolist()), (visits[0].place + visits[1].place) / 2)
            add_in_junction(foam, seen, end.junction, JUNCTION_SIZE * float(radius))
            return tuple(at_home(five).tolist())
    return None


def _periods(foam: LastingFoam, step: Floats) -> int:
    """The lattice translation nearest to `step`, as a packed offset to add to a phase image."""
    return int(packed(foam.lattice.offsets(step - foam.lattice.reduced().shortest(step))))
