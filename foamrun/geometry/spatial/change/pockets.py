"""Opening junctions into pockets of exterior, and borders into tubes of it, to lower the cost.

A junction of four bubbles becomes a small tetrahedron. A border of three opens after the junctions
at its ends have, so that it runs from exterior to exterior. The border and those junctions are then
removed, and each of its films gets a border with the exterior in its place. Seen on one film:

     ╲           ╱              ╲           ╱
      ●─────────●       ──▶      ╲_________╱

- A border or junction is *due* to open if its tensions favour a pocket. Its *excess* is the share
  by which the pocket's tensions would have to rise to prevent that
  (`geometry/topology/wetting.py`).
- A *phase image* is one periodic image of a phase, or a face of the wall, packed in an integer
  (`geometry/topology/phase_images.py`). Phase 0 is the exterior, and faces are negative.
- Two phase images meet in a *film*, three along a *border* and four at a *junction*, listed in
  rising order. A *skeleton* holds these, with a rough shape (`spatial/topology/skeleton.py`).
- A `LastingFoam` is a skeleton that is edited in place (`spatial/topology/lasting.py`).
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import WALL, NoEquilibrium
from foamrun.geometry.spatial.change.edits import flip, join_borders
from foamrun.geometry.spatial.change.swaps import smallest_radius
from foamrun.geometry.spatial.mesh.spheres import Spheres
from foamrun.geometry.spatial.mesh.vectors import norm, sum_by
from foamrun.geometry.spatial.topology.lasting import FILM, LastingFoam
from foamrun.geometry.spatial.topology.skeleton import NONE, Skeleton, resampled
from foamrun.geometry.topology.phase_images import phases_of
from foamrun.geometry.topology.wetting import (
    Wetting,
    may_wet,
    opens_corner,
    repels,
    unopened,
    unopened_corner,
    wall_wetting,
    wetting,
)
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem
from foamrun.model.walls.ball import ball_volume

EXTERIOR = 0
# A pocket's reach, in radii of the smallest bubble there: per unit of excess, and its bounds.
# `flip` opens a fifth of its reach.
REACH_PER_EXCESS, LEAST_REACH, MOST_REACH = 15.0, 0.1, 0.9
# The share of the way to its middle that a film is cut back: per unit of excess, and its bounds.
INSET_PER_EXCESS, LEAST_INSET, MOST_INSET = 5.0, 0.15, 0.5


class Due(NamedTuple):
    """The borders and junctions that are due to open, each with its pocket's phase and excess."""

    borders: Wetting
    junctions: Wetting


def openings_due(skeleton: Skeleton, problem: Problem) -> Due:
    """The borders and junctions that would open into a pocket of some other phase.

    In each result, `meetings` has their indices in the skeleton.
    """
    count = None if may_wet(problem) else 0  # test none if the tensions are too alike for any
    meetings = skeleton.borders[:count], skeleton.junctions[:count]
    return Due(*(wetting(phases_of(phase_images), problem) for phase_images in meetings))


def can_open(skeleton: Skeleton, problem: Problem) -> bool:
    """Whether any border or junction is due to open into the exterior, as `with_pockets` can do."""
    return any(len(due.by_exterior().meetings) for due in openings_due(skeleton, problem))


def wetting_caveat(skeleton: Skeleton, problem: Problem) -> str | None:
    """A warning for the user about the first border or junction that is due to open, or None."""
    kinds = ("border", skeleton.borders), ("junction", skeleton.junctions)
    for (name, phase_images), due in zip(kinds, openings_due(skeleton, problem), strict=True):
        if len(due.meetings):
            return unopened(name, phases_of(phase_images[due.meetings[0]]), int(due.phases[0]))
    return None


def with_pockets(skeleton: Skeleton, problem: Problem, scale: float) -> Skeleton:
    """A copy with all the borders and junctions opened that are due to open into the exterior.

    The size of each opening is guessed from its excess, and multiplied by `scale`. Raises
    `NoEquilibrium` if a border cannot be opened.
    """
    borders, junctions = (due.by_exterior() for due in openings_due(skeleton, problem))
    if (skeleton.ends[borders.meetings] == NONE).any():
        raise NoEquilibrium("no swap possible", "a closed border would open into a ring")
    excesses = np.zeros(len(skeleton.junctions))
    excesses[junctions.meetings] = junctions.excesses
    # The ends of a border that opens get an excess above 1, and so pockets of the most reach. A
    # junction that has the exterior already needs no pocket.
    np.maximum.at(excesses, skeleton.ends[borders.meetings], 1.0 + borders.excesses[:, None])
    excesses[(skeleton.junctions == EXTERIOR).any(axis=1)] = 0
    # The skeleton's unit of length is the radius of a ball of the mean volume.
    radii = np.cbrt(problem.volumes / ball_volume(1.0, 3)) / problem.radius
    sizes = smallest_radius(skeleton.junctions, np.append(np.inf, radii))
    foam = LastingFoam(skeleton)
    for junction in np.flatnonzero(excesses).tolist():
        visit = foam.visit(int(foam.junction_halves[junction, 0]))
        reach = np.clip(REACH_PER_EXCESS * excesses[junction], LEAST_REACH, MOST_REACH)
        # `flip` replaces the junction by the four corners of a tetrahedron of exterior.
        flip(foam, [visit], visit.place, float(scale * reach * sizes[junction]), EXTERIOR)
    for border, excess in zip(borders.meetings.tolist(), borders.excesses, strict=True):
        inset = np.clip(INSET_PER_EXCESS * excess, LEAST_INSET, MOST_INSET)
        _open_border(foam, border, float(scale * inset))
    if len(borders.meetings):
        _round_off_tubes(foam, skeleton)
    opened = foam.skeleton()
    # A ring is a closed border. Any ring is made an ellipse, so that it can be meshed.
    return opened.with_round_rings(opened.border_films[opened.is_ring])


def _open_border(foam: LastingFoam, border: int, inset: float) -> None:
    """Open a border into a tube of exterior, in place. Both its ends must be on the exterior.

    Each film is cut back by the share `inset` of the way to its middle. Its new rim joins the two
    borders that it had with the exterior at those ends into one. Raises `NoEquilibrium` unless both
    ends have the exterior for their fourth phase.
    """
    path, phase_images = foam.paths[border].copy(), tuple(foam.borders[border].tolist())
    ends = [foam.visit(2 * border + end) for end in (0, 1)]
    if ends[0].phase_images != ends[1].phase_images or ends[0].phase_images[0] != EXTERIOR:
        raise NoEquilibrium("no swap possible", "a tube of exterior cannot end here")
    for film_index in range(3):
        # This is the film's reference point, usually its centroid, in its copy at this border.
        middle = foam.spheres.centre[foam.film(border, film_index)] + foam.home(border, film_index)
        # Film k lacks the border's phase image k, and so does the film's border with the exterior
        # at each end. A half-border is 2 × border at a border's start, plus 1 at its end.
        halves = [
            int(foam.junction_halves[v.junction, v.phase_images.index(phase_images[film_index])])
            for v in ends
        ]
        way = 1 if halves[0] % 2 else -1  # from the border that arrives to the one that leaves
        arriving, leaving = (half // 2 for half in halves[::way])
        old, new = path[::way], (path + inset * (middle - path))[::way]
        # The new path is the `head` of the arriving border, the inset rim, and the `tail` of the
        # leaving border. `shift` brings them all to the arriving border's periodic copy.
        shift = foam.paths[arriving, -1] - old[0]
        head = _cut_back(foam.paths[arriving], norm(new[0] - old[0]))
        tail = foam.paths[leaving] - foam.paths[leaving, 0] + old[-1] + shift
        tail = _cut_back(tail[::-1], norm(new[-1] - old[-1]))[::-1]
        pieces = [head, new + shift, tail]
        if arriving == leaving:  # one border, trimmed at both ends, closes up with the rim
            kept = head[norm(head - foam.paths[arriving, 0]) > norm(new[-1] - old[-1])]
            pieces = [new[-1:] - old[-1] + foam.paths[arriving, 0], kept, new + shift]
        # `arriving` takes the whole path and `leaving` goes. Their films merge in pairs.
        join_borders(foam, arriving, leaving, resampled(np.vstack(pieces)))
    foam.remove_border(border)


def _cut_back(path: Floats, distance: Floats) -> Floats:
    """A path (sample, 3) cut back by `distance` from its end. Its first sample always stays."""
    far = np.flatnonzero(norm(path - path[-1]) > distance)
    return path[: far.max(initial=0) + 1]


def _round_off_tubes(foam: LastingFoam, before: Skeleton) -> None:
    """Set the spheres that approximate the films that merged as tubes opened, in place.

    `before` is the skeleton before any opening. A film that includes one of its films takes that
    film's sphere. A film that is made of pockets and tubes alone gets a sphere round its bubble.
    """
    # Follow each film to the one that it has been merged into. Ids from `old` on are new films.
    old, roots = len(before.films), np.arange(foam.counts[FILM])
    while (foam.merged_into[roots] != roots).any():
        roots = foam.merged_into[roots]
    joined = np.flatnonzero(roots[:old] >= old)
    foam.set_spheres(roots[joined], foam.spheres.take(joined))
    tubes = np.setdiff1d(roots[roots != np.arange(len(roots))], roots[:old])
    centres, radii = _bubble_spheres(before, phases_of(foam.films[tubes, 1]))
    # A sphere is given by a point on it, here its top, and its normal there, which points from the
    # exterior into the bubble. With that normal, its bend is -1 / radius.
    inwards = np.tile([0.0, 0.0, -1.0], (len(tubes), 1))
    spheres = Spheres(centres - radii[:, None] * inwards, inwards, -1 / radii, 0 * radii)
    foam.set_spheres(tubes, spheres)


def _bubble_spheres(skeleton: Skeleton, bubbles: Ints) -> tuple[Floats, Floats]:
    """A rough centre (bubble, 3) and radius (bubble,) for the home image of each of `bubbles`.

    They are the mean of the points on the bubble's borders, and those points' mean distance from
    it.
    """
    phase_images = skeleton.borders.ravel()
    phases = np.maximum(phases_of(phase_images), 0)
    # Each path is listed for each of its three phases, moved onto the image with no offset.
    paths = skeleton.paths.repeat(3, axis=0) - skeleton.translations(phase_images)[:, None]
    counts = np.maximum(np.bincount(phases), 1)
    centres = sum_by(phases, paths.mean(axis=1), len(counts)) / counts[:, None]
    radii = np.bincount(phases, norm(paths - centres[phases, None]).mean(axis=1)) / counts
    return centres[bubbles], radii[bubbles]


def wall_caveat(skeleton: Skeleton, problem: Problem) -> str | None:
    """A warning for the user if the exterior would open a contact line or a wall edge, or None.

    This file opens neither of those.
    """
    # A wall repels if its contact angle favours the exterior, and sticks if it has no slip.
    if not repels(problem) or skeleton.container.sticks:
        return None
    phases = phases_of(skeleton.borders[skeleton.borders[:, 0] < 0])
    # A contact line has one face and two phases, and an edge of the wall has two faces and one
    # phase. Faces meet at right angles.
    lines, edges = phases[phases[:, 1] >= 0, 1:], phases[phases[:, 1] < 0, 2]
    # A line opens if its film pulls away from the wall harder than a pocket's two sides would. An
    # edge opens if half the wall's turn exceeds the exterior's contact angle.
    if len(due := lines[wall_wetting(lines, problem) > 0]):
        return unopened("border", np.append(WALL, due[0]), 0)
    if edges.any() and opens_corner(np.array(np.pi / 2), problem):
        return unopened_corner(int(edges.max()))
    return None
