"""From the branches that were followed to the records of a phase diagram.

- A `Branch` is a smooth family of equilibria, solved at some *points* along the leg, which is the
  `Course` (`following.py`). A *volume* is that of the bubble that the leg varies.
- A *rival* is a branch that comes near the least cost, and a *winner* is one that attains it.
- An *optimum* is a range of volume in which one rival is the best. A `Change` begins each range.
- A *gap* is the share by which a cost exceeds the least cost at the same volume.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from foamrun.experiments.sweep.rivals.envelope import CUBIC, Change, changes
from foamrun.experiments.sweep.rivals.following import Branch, Course, solved_at
from foamrun.geometry.foam import Foam
from foamrun.geometry.refine import pattern_of
from foamrun.model.arrays import Floats
from foamrun.results.compact import compacted
from foamrun.results.rivals import BranchPoint, Optimum, Rival


@dataclass(frozen=True, eq=False)
class Diagram:
    optima: list[Optimum]
    rivals: list[Rival]
    points: list[BranchPoint]
    warnings: list[str]


def diagram_of(course: Course, branches: list[Branch], within: float, steps: Floats) -> Diagram:
    """The phase diagram of the branches whose gap is somewhere no more than `within`.

    Rivals are numbered from 1: first the winners by rising volume, then the others by their least
    gap. `steps` are the volumes of the sweep's own steps.
    """
    found = changes(course, branches)
    ends = [*found[1:], Change(float(course.stations[-1]), -1, 0.0, False)]
    ranges = [(a, b) for a, b in zip(found, ends, strict=True) if b.volume > a.volume]
    winners = list(dict.fromkeys(begin.branch for begin, _ in ranges))
    gaps = _gaps(branches, [branches[index] for index in winners])
    others = [k for k, gap in enumerate(gaps) if gap.min() <= within and k not in winners]
    order = [*winners, *sorted(others, key=lambda k: (round(gaps[k].min(), 9), k))]

    foams = {index: branches[index].foam for index in order}
    optima = []
    for begin, end in ranges:
        foam = _foam_at(course, branches[begin.branch], np.sqrt(begin.volume * end.volume))
        foams[begin.branch], number = foam, winners.index(begin.branch) + 1
        keys = foam.topology.key, pattern_of(foam, course.problem)
        optima.append(Optimum(begin.volume, end.volume, number, *keys, max(begin.error, end.error)))
    rivals, points = [], list[BranchPoint]()
    for number, index in enumerate(order, 1):
        branch, foam = branches[index], foams[index]
        keys = foam.topology.key, pattern_of(foam, course.problem)
        low, high = branch.volumes[[0, -1]].tolist()
        least = 0.0 if index in winners else float(gaps[index].min())
        rivals.append(Rival(number, *keys, low, high, least, foam))
        points += _points(number, branch, gaps[index], steps)
    warnings = _warnings(found, points, course, branches[found[-1].branch])
    return Diagram(optima, rivals, points, warnings + _undercut(optima, points))


def _gaps(branches: list[Branch], winners: list[Branch]) -> list[Floats]:
    """For each branch, the gap (point,) of each of its points above the cheapest of the winners."""
    volumes, costs = (
        np.concatenate(x) for x in zip(*((b.volumes, b.costs) for b in branches), strict=True)
    )
    least = np.min([costs, *(winner.cost_at(volumes) for winner in winners)], axis=0)
    return np.split(
        costs / least - 1, np.cumsum([len(branch.volumes) for branch in branches[:-1]], dtype=int)
    )


def _foam_at(course: Course, branch: Branch, volume: float) -> Foam:
    """The branch's foam at a volume, compacted for storing. Failing that, its first foam."""
    solved = solved_at(course, branch.foam, volume)
    foam = solved[0] if solved else branch.foam
    return compacted(foam, replace(course.problem, volumes=foam.volumes))


def _points(number: int, branch: Branch, gaps: Floats, steps: Floats) -> Iterator[BranchPoint]:
    """The rows of rival `number` in the table of points. Its end points say why it ends there."""
    numbers = {volume: step for step, volume in enumerate(steps.tolist())}
    columns = branch.volumes, branch.perimeters, branch.costs, gaps, branch.errors, branch.slopes
    for row, (volume, perimeter, cost, gap, error, slope) in enumerate(
        np.transpose(columns).tolist()
    ):
        low, high = branch.causes
        cause = (low if row == 0 else None) or (high if row == len(gaps) - 1 else None)
        key, step = branch.keys[row], numbers.get(volume)
        yield BranchPoint(number, key, volume, perimeter, cost, gap, cause, step, error, slope)


def _warnings(
    found: list[Change], points: list[BranchPoint], course: Course, last: Branch
) -> list[str]:
    """Warnings of each jump in the least cost, and of rivals that the solver could not follow.

    `last` is the final winner. If it ends before the leg does, that counts as a jump.
    """
    jumps = [change.volume for change in found if change.is_jump]
    jumps += [last.volumes[-1]] * bool(last.volumes[-1] < course.stations[-1])
    warnings = [
        f"the least cost is not continuous at a volume of {volume:.7g}, so a rival is missing "
        "there, and the optima beside it must not be trusted"
        for volume in jumps
    ]
    if lost := sorted({point.branch for point in points if point.cause == "unsolved"}):
        warnings.append(
            f"the solver could not follow {len(lost)} of the rivals to a true end, the first being "
            f"branch {lost[0]}; their cause is unsolved, and they may go further"
        )
    return warnings


def _undercut(optima: list[Optimum], points: list[BranchPoint]) -> list[str]:
    """A warning if, well inside some range, another rival is plainly below the one named."""
    solved = {(point.branch, point.volume): point for point in points}
    for one in optima:
        for point in points:
            own = solved.get((one.branch, point.volume))
            if own and one.low + one.error < point.volume < one.high - one.error:
                doubt = 3 * (own.error + point.error) + CUBIC * own.cost
                if point.cost < own.cost - doubt:
                    return [
                        f"rival {point.branch} costs less than rival {one.branch} at a volume of "
                        f"{point.volume:.7g}, so the optima must not be trusted there"
                    ]
    return []
