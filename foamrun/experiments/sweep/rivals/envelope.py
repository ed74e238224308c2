"""Which rival is the best where: the lower envelope of their costs.

It is first traced on the cubics through the rivals' points. Each change of the best is then solved
for on the two foams themselves, by Newton's method, since their pressures give their slopes.

- A *rival* is a `Branch`: a smooth family of equilibria, solved at the *stations* of the leg, which
  is the `Course` (`following.py`). Its cost is infinite beyond its ends.
- A *volume* is that of the bubble that the leg varies, and a *slope* is d cost / d volume.
- `slack` (branch,) is how far above the least cost each branch may be, and still tie with it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from foamrun.experiments.search.catalogue import SAME_COST
from foamrun.experiments.sweep.rivals.following import Branch, Course, solved_at
from foamrun.model.arrays import Floats

PARTS = 8  # into which the way between two stations is cut, to look for a brief best
NEWTON_STEPS = 6
CUBIC = 1e-6  # of the cost: what a cubic may be off by, and a jump that is no sign of a lost rival
END = {2: 1e-4, 3: 0.03}  # of the volume: how far off the end of a branch may be


class Change(NamedTuple):
    """A volume at which another rival becomes the best."""

    volume: float
    branch: int  # the index of the best from there on
    error: float  # of the volume
    is_jump: bool  # whether the least cost jumps there, which a true least cost cannot


def changes(course: Course, branches: list[Branch]) -> list[Change]:
    """Each change of the best rival, by rising volume. The first is at the leg's lower end.

    Of rivals that tie, the one that was best stays so.
    """
    stations = course.stations
    volumes = np.interp(
        np.arange(PARTS * (len(stations) - 1) + 1) / PARTS, range(len(stations)), stations
    )
    costs = np.array([branch.cost_at(volumes) for branch in branches])
    volumes, costs = (rows[..., np.isfinite(costs.min(axis=0))] for rows in (volumes, costs))
    slack = np.array([2 * one.usual_error + SAME_COST * one.costs.max() for one in branches])
    is_best = costs <= costs.min(axis=0) + slack[:, None]
    best = int(is_best.cumprod(axis=1).sum(axis=1).argmax())  # of any that tie at first
    found = [Change(float(volumes[0]), best, 0.0, volumes[0] > stations[0])]
    for column, volume in enumerate(volumes.tolist()):
        if not is_best[found[-1].branch, column]:
            winner = int(is_best[:, column:].cumprod(axis=1).sum(axis=1).argmax())
            between = volumes[(volumes > found[-1].volume) & (volumes <= volume)]
            found += _changes_to(course, branches, found[-1], winner, between, slack)
    return found


def _changes_to(
    course: Course,
    branches: list[Branch],
    last: Change,
    winner: int,
    volumes: Floats,
    slack: Floats,
) -> Iterator[Change]:
    """The changes that lead from the best rival of `last` to the branch `winner`.

    The winner is the best at the last of the rising `volumes`. If a third rival is cheaper where
    the two meet, the changes go by way of that rival.
    """
    for _ in branches:
        rival = winner
        for _ in branches:
            volume, is_crossing = _meeting(
                branches[last.branch], branches[rival], last.volume, volumes
            )
            costs = np.array([float(branch.cost_at(volume)) for branch in branches])
            lowest = int((costs + slack).argmin())
            if costs[lowest] * (1 + CUBIC) + slack[lowest] >= costs[[last.branch, rival]].min():
                break
            rival = lowest
        yield (last := _change(course, branches[last.branch], branches, rival, volume, is_crossing))
        if rival == winner:
            return


def _meeting(old: Branch, new: Branch, since: float, volumes: Floats) -> tuple[float, bool]:
    """The volume at which `new` takes over from `old`, and whether their costs cross there.

    If they do not cross, one of them ends there, or the range does. The range is from `since` to
    the last of `volumes`, and Brent's method finds the last crossing in it.
    """
    from scipy.optimize import brentq  # which most sweeps need not load

    low, high = max(since, new.volumes[0]), min(volumes[-1], old.volumes[-1], new.volumes[-1])
    if low >= high:
        return float(max(high, since)), False

    def lead(volume: Floats | float) -> Floats:
        return np.asarray(new.cost_at(volume) - old.cost_at(volume))

    places = np.array([low, *volumes[(volumes > low) & (volumes < high)], high])
    ahead = np.flatnonzero(lead(places) >= 0)
    if not ahead.size or ahead[-1] == len(places) - 1:
        return float(high if ahead.size else low), False
    return float(brentq(lead, *places[ahead[-1] :][:2], xtol=1e-14 * high)), True


def _change(
    course: Course,
    old: Branch,
    branches: list[Branch],
    index: int,
    volume: float,
    is_crossing: bool,
) -> Change:
    """The change from the branch `old` to the branch with this `index`, at about `volume`.

    If their costs cross, Newton's method corrects the volume and gives its error. Otherwise one
    branch ends there, and the change says whether the least cost jumps.
    """
    new, error = branches[index], END[course.problem.dimension] * volume
    if not is_crossing:
        nearest = [np.clip(volume, *branch.volumes[[0, -1]]) for branch in (old, new)]
        slope = float(np.interp(volume, old.volumes, old.slopes))
        jump = new.cost_at(nearest[1]) - old.cost_at(nearest[0]) - slope * np.diff(nearest)[0]
        doubt = sum(np.interp(volume, one.volumes, one.errors) for one in (old, new))
        doubt += CUBIC * old.costs.max()
        return Change(volume, index, error, bool(abs(jump) > doubt or np.ptp(nearest) > error))
    foams = [old.foam, new.foam]
    for _ in range(NEWTON_STEPS):
        if len(pair := [one for foam in foams if (one := solved_at(course, foam, volume))]) < 2:
            break  # so near the end of a branch that the cubics must do
        foams, (first, second) = [foam for foam, _ in pair], (point for _, point in pair)
        gap, slope = second.cost - first.cost, second.slope - first.slope
        if abs(gap) >= abs(slope) * END[3] * volume:
            error = END[3] * volume  # the curves touch, and do not cross at an angle
            break
        volume, error = volume - gap / slope, (abs(gap) + first.error + second.error) / abs(slope)
        if abs(gap) <= first.error + second.error:
            break
    return Change(volume, index, error, False)
