"""Opening junctions into pockets of exterior, and borders into tubes of it.

A junction of four bubbles becomes a small tetrahedron. A border of three opens after the junctions
at its ends have, so that it runs from exterior to exterior. It then goes, and so do those
junctions. Each of its films gets a border with the exterior in its place. Seen on one film:

     ╲           ╱              ╲           ╱
      ●─────────●       ──▶      ╲_________╱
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
REACH_PER_EXCESS, LEAST_REACH, MOST_REACH = 15.0, 0.1, 0.9  # `flip` opens a fifth of its reach
INSET_PER_EXCESS, LEAST_INSET, MOST_INSET = 5.0, 0.15, 0.5  # of the way to a film's middle


class Due(NamedTuple):
    borders: Wetting
    junctions: Wetting


def openings_due(skeleton: Skeleton, problem: Problem) -> Due:
    count = None if may_wet(problem) else 0
    meetings = skeleton.borders[:count], skeleton.junctions[:count]
    return Due(*(wetting(phases_of(phase_images), problem) for phase_images in meetings))


def can_open(skeleton: Skeleton, problem: Problem) -> bool:
    return any(len(due.by_exterior().meetings) for due in openings_due(skeleton, problem))


def wetting_caveat(skeleton: Skeleton, problem: Problem) -> str | None:
    """Of the first border or junction that ought to open."""
    kinds = ("border", skeleton.borders), ("junction", skeleton.junctions)
    for (name, phase_images), due in zip(kinds, openings_due(skeleton, problem), strict=True):
        if len(due.meetings):
            return unopened(name, phases_of(phase_images[due.meetings[0]]), int(due.phases[0]))
    return None


def with_pockets(skeleton: Skeleton, problem: Problem, scale: float) -> Skeleton:
    """Open all that is due to open into the exterior, at `scale` times the size expected."""
    borders, junctions = (due.by_exterior() for due in openings_due(skeleton, problem))
    if (skeleton.ends[borders.meetings] == NONE).any():
        raise NoEquilibrium("no swap possible", "a closed border would open into a ring")
    excesses = np.zeros(len(skeleton.junctions))
    excesses[junctions.meetings] = junctions.excesses
    np.maximum.at(excesses, skeleton.ends[borders.meetings], 1.0 + borders.excesses[:, None])
    excesses[(skeleton.junctions == EXTERIOR).any(axis=1)] = 0
    radii = np.cbrt(problem.volumes / ball_volume(1.0, 3)) / problem.radius
    sizes = smallest_radius(skeleton.junctions, np.append(np.inf, radii))
    foam = LastingFoam(skeleton)
    for junction in np.flatnonzero(excesses).tolist():
        visit = foam.visit(int(foam.junction_halves[junction, 0]))
        reach = np.clip(REACH_PER_EXCESS * excesses[junction], LEAST_REACH, MOST_REACH)
        flip(foam, [visit], visit.place, float(scale * reach * sizes[junction]), EXTERIOR)
    for border, excess in zip(borders.meetings.tolist(), borders.excesses, strict=True):
        inset = np.clip(INSET_PER_EXCESS * excess, LEAST_INSET, MOST_INSET)
        _open_border(foam, border, float(scale * inset))
    if len(borders.meetings):
        _round_off_tubes(foam, skeleton)
    opened = foam.skeleton()
    return opened.with_round_rings(opened.border_films[opened.is_ring])


def _open_border(foam: LastingFoam, border: int, inset: float) -> None:
    """Open a Plateau border into a tube of exterior.

    Each film is cut back by the share `inset` of the way to its middle.
    """
    path, phase_images = foam.paths[border].copy(), tuple(foam.borders[border].tolist())
    ends = [foam.visit(2 * border + end) for end in (0, 1)]
    if ends[0].phase_images != ends[1].phase_images or ends[0].phase_images[0] != EXTERIOR:
        raise NoEquilibrium("no swap possible", "a tube of exterior cannot end here")
    for film_index in range(3):
        middle = foam.spheres.centre[foam.film(border, film_index)] + foam.home(border, film_index)
        halves = [
            int(foam.junction_halves[v.junction, v.phase_images.index(phase_images[film_index])])
            for v in ends
        ]
        way = 1 if halves[0] % 2 else -1  # from the border that arrives to the one that leaves
        arriving, leaving = (half // 2 for half in halves[::way])
        old, new = path[::way], (path + inset * (middle - path))[::way]
        shift = foam.paths[arriving, -1] - old[0]
        head = _cut_back(foam.paths[arriving], norm(new[0] - old[0]))
        tail = foam.paths[leaving] - foam.paths[leaving, 0] + old[-1] + shift
        tail = _cut_back(tail[::-1], norm(new[-1] - old[-1]))[::-1]
        pieces = [head, new + shift, tail]
        if arriving == leaving:
            kept = head[norm(head - foam.paths[arriving, 0]) > norm(new[-1] - old[-1])]
            pieces = [new[-1:] - old[-1] + foam.paths[arriving, 0], kept, new + shift]
        join_borders(foam, arriving, leaving, resampled(np.vstack(pieces)))
    foam.remove_border(border)


def _cut_back(path: Floats, distance: Floats) -> Floats:
    """Without the samples within `distance` of its end. Its start always stays."""
    far = np.flatnonzero(norm(path - path[-1]) > distance)
    return path[: far.max(initial=0) + 1]


def _round_off_tubes(foam: LastingFoam, before: Skeleton) -> None:
    """Give a sphere round its bubble to each outer film that is made of pockets and tubes alone.

    Films that have been joined to an older one take that one's sphere.
    """
    old, roots = len(before.films), np.arange(foam.counts[FILM])
    while (foam.merged_into[roots] != roots).any():
        roots = foam.merged_into[roots]
    joined = np.flatnonzero(roots[:old] >= old)
    foam.set_spheres(roots[joined], foam.spheres.take(joined))
    tubes = np.setdiff1d(roots[roots != np.arange(len(roots))], roots[:old])
    centres, radii = _bubble_spheres(before, phases_of(foam.films[tubes, 1]))
    inwards = np.tile([0.0, 0.0, -1.0], (len(tubes), 1))
    spheres = Spheres(centres - radii[:, None] * inwards, inwards, -1 / radii, 0 * radii)
    foam.set_spheres(tubes, spheres)


def _bubble_spheres(skeleton: Skeleton, bubbles: Ints) -> tuple[Floats, Floats]:
    """The mean of each bubble's borders, on its home image, and their mean distance from it."""
    phase_images = skeleton.borders.ravel()
    phases = np.maximum(phases_of(phase_images), 0)
    paths = skeleton.paths.repeat(3, axis=0) - skeleton.translations(phase_images)[:, None]
    counts = np.maximum(np.bincount(phases), 1)
    centres = sum_by(phases, paths.mean(axis=1), len(counts)) / counts[:, None]
    radii = np.bincount(phases, norm(paths - centres[phases, None]).mean(axis=1)) / counts
    return centres[bubbles], radii[bubbles]


def wall_caveat(skeleton: Skeleton, problem: Problem) -> str | None:
    """If the exterior would open a contact line, or an edge of the wall. Neither is opened."""
    if not repels(problem) or skeleton.container.sticks:
        return None
    phases = phases_of(skeleton.borders[skeleton.borders[:, 0] < 0])
    lines, edges = phases[phases[:, 1] >= 0, 1:], phases[phases[:, 1] < 0, 2]
    if len(due := lines[wall_wetting(lines, problem) > 0]):
        return unopened("border", np.append(WALL, due[0]), 0)
    if edges.any() and opens_corner(np.array(np.pi / 2), problem):
        return unopened_corner(int(edges.max()))
    return None
