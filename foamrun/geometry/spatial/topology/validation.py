"""The rules that a skeleton keeps, stated plainly. The tests check them after every edit."""

import numpy as np

from foamrun.geometry.spatial.topology.skeleton import FILM_PAIRS, NONE, Skeleton
from foamrun.geometry.topology.phase_images import at_home, moved, packed, phases_of

SAME_POINT = 1e-7


class BrokenSkeleton(Exception):
    """A fault in the program, not in its input."""


def validate_connectivity(skeleton: Skeleton) -> None:
    """Raise `BrokenSkeleton`, naming the first rule that does not hold."""
    for phase_images in skeleton.films, skeleton.borders, skeleton.junctions:
        _require(np.diff(phase_images, axis=1) > 0, "parties are distinct and in rising order")
        _require(
            at_home(phase_images) == phase_images, "each element is on its last party's home image"
        )
    pairs = at_home(skeleton.borders[:, FILM_PAIRS])
    on_wall = phases_of(pairs[..., 0]) < 0
    _require(
        (skeleton.border_films == NONE) == on_wall, "a wing is a film unless it lies on the wall"
    )
    _require(
        skeleton.films[skeleton.border_films[~on_wall]] == pairs[~on_wall], "wing k lacks party k"
    )
    _require(np.diff(on_wall[:, 0].astype(int)) >= 0, "wall edges come last")
    closed = skeleton.ends[:, 0] == NONE
    _require(closed == (skeleton.ends[:, 1] == NONE), "a border has two junctions or none")
    halves = skeleton.end_points.reshape(-1, 2, 3)
    _require(np.abs(np.diff(halves[closed], axis=1)) < SAME_POINT, "a closed border closes")
    _check_junctions(skeleton)


def _check_junctions(skeleton: Skeleton) -> None:
    """Check how the borders meet. The ends of those at a junction are its spokes.

    Four parties meet there, and spoke k is the border of all but party k. So each two spokes share
    the film between the other two parties.
    """
    junction_halves, phase_images = skeleton.junction_halves, skeleton.junctions
    corner = phases_of(phase_images[:, 2]) < 0
    wanted = np.arange(4) < 4 - corner[:, None]
    _require((junction_halves != NONE) == wanted, "a junction has four spokes, and a corner three")
    junctions, ranks = np.nonzero(wanted)
    halves = junction_halves[wanted]
    offsets = skeleton.end_offsets.reshape(-1, 3)[halves]
    places = skeleton.junction_points[junctions] + skeleton.lattice.translations(offsets)
    _require(np.abs(skeleton.end_points[halves] - places) < SAME_POINT, "spokes meet at one point")
    seen = moved(skeleton.borders[halves // 2], -packed(offsets)[:, None])
    others = phase_images[junctions][np.arange(4) != ranks[:, None]].reshape(-1, 3)
    _require(seen == others, "spoke k lacks party k")
    _require(
        (halves + ranks - junction_halves[junctions, 0]) % 2 == 0, "spokes go in and out by turns"
    )
    for low in range(3):
        for high in range(low + 1, 4):
            first, second = junction_halves[wanted[:, high]][:, [low, high]].T // 2
            shared = skeleton.border_films[first, high - 1] == skeleton.border_films[second, low]
            _require(shared, "each two spokes share a film")


def _require(holds: object, rule: str) -> None:
    if not np.all(np.asarray(holds)):
        raise BrokenSkeleton(rule)
