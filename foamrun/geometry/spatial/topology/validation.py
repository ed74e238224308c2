"""The consistency rules of a skeleton. The tests check them after every edit.

- A *phase image* is one periodic image of a phase, or a face of the wall, packed in an integer
  (`geometry/topology/phase_images.py`). Phase 0 is the exterior, and faces are negative.
- Two phase images meet in a *film*, three along a *border* and four at a *junction*, listed in
  rising order. A *skeleton* holds these, with a rough shape (`spatial/topology/skeleton.py`).
- A border's film k (its `film_index`) lacks the border's phase image k. It is NONE (-1) if it would
  lie on the wall.
- A *half-border* (`half`) is one end of a border: 2 × border for its start, plus 1 for its end. A
  junction's half-border k (its `border_index`) lacks the junction's phase image k.
- A film or border is stored at its *home*: the periodic copy in which its last phase image has
  offset zero. An *offset* is a whole number of periods along each edge of the cell.
- A *wall edge* is a border between two faces, and a *corner* is a junction of three.
"""

import numpy as np

from foamrun.geometry.spatial.topology.skeleton import FILM_PAIRS, NONE, Skeleton
from foamrun.geometry.topology.phase_images import at_home, moved, packed, phases_of

SAME_POINT = 1e-7  # the tolerance on coordinates, in the skeleton's unit of length


class BrokenSkeleton(Exception):
    """A skeleton breaks a rule. This is a fault in the program, not in its input."""


def validate_connectivity(skeleton: Skeleton) -> None:
    """Raise `BrokenSkeleton`, naming the first rule that does not hold."""
    for phase_images in skeleton.films, skeleton.borders, skeleton.junctions:
        _require(np.diff(phase_images, axis=1) > 0, "phase images are distinct and in rising order")
        _require(
            at_home(phase_images) == phase_images,
            "each element is at the home of its last phase image",
        )
    # The two phase images (border, film, 2) that each of a border's films should part.
    pairs = at_home(skeleton.borders[:, FILM_PAIRS])
    on_wall = phases_of(pairs[..., 0]) < 0
    _require((skeleton.border_films == NONE) == on_wall, "a border lacks a film only on the wall")
    _require(
        skeleton.films[skeleton.border_films[~on_wall]] == pairs[~on_wall],
        "film k lacks phase image k",
    )
    _require(np.diff(on_wall[:, 0].astype(int)) >= 0, "wall edges come last")
    closed = skeleton.ends[:, 0] == NONE
    _require(closed == (skeleton.ends[:, 1] == NONE), "a border has two junctions or none")
    end_points = skeleton.end_points.reshape(-1, 2, 3)
    _require(np.abs(np.diff(end_points[closed], axis=1)) < SAME_POINT, "a closed border closes")
    _check_junctions(skeleton)


def _check_junctions(skeleton: Skeleton) -> None:
    """Raise `BrokenSkeleton` unless the borders meet correctly at every junction.

    A junction has four half-borders, or three at a corner. They end at one point, half-border k has
    all the junction's phase images but image k, and they arrive and leave by turns. Each two of
    them share the film between the two phase images that both have.
    """
    junction_halves, phase_images = skeleton.junction_halves, skeleton.junctions
    is_corner = phases_of(phase_images[:, 2]) < 0
    # The mask (junction, 4) of the half-borders that there should be. A corner lacks number 3.
    exists = np.arange(4) < 4 - is_corner[:, None]
    _require(
        (junction_halves != NONE) == exists, "a junction has four half-borders, and a corner three"
    )
    junctions, border_indices = np.nonzero(exists)
    halves = junction_halves[exists]
    # The periods from the junction's home, which is at `junction_points`, to each half-border.
    offsets = skeleton.end_offsets.reshape(-1, 3)[halves]
    places = skeleton.junction_points[junctions] + skeleton.lattice.translations(offsets)
    _require(np.abs(skeleton.end_points[halves] - places) < SAME_POINT, "borders meet at one point")
    # Each border's phase images, translated so that this end is at the junction's home.
    seen = moved(skeleton.borders[halves // 2], -packed(offsets)[:, None])
    others = phase_images[junctions][np.arange(4) != border_indices[:, None]].reshape(-1, 3)
    _require(seen == others, "half-border k lacks phase image k")
    _require(
        # A half-border is even at a start and odd at an end, and that must alternate with k.
        (halves + border_indices - junction_halves[junctions, 0]) % 2 == 0,
        "borders go in and out by turns",
    )
    for low in range(3):
        for high in range(low + 1, 4):
            first, second = junction_halves[exists[:, high]][:, [low, high]].T // 2
            # The shared film lacks the junction's images `low` and `high`. In the border that lacks
            # `low`, image `high` has moved down one place.
            shared = skeleton.border_films[first, high - 1] == skeleton.border_films[second, low]
            _require(shared, "each two half-borders share a film")


def _require(holds: object, rule: str) -> None:
    """Raise `BrokenSkeleton` with the text `rule`, unless every entry of `holds` is true."""
    if not np.all(np.asarray(holds)):
        raise BrokenSkeleton(rule)
