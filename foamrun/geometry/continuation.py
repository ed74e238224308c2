"""Following one branch of equilibria along a path of problems, and leaving it where it ends.

A place on a path is its *share*, from 0 to 1. Steps go as far as the solver can follow, and shorten
where it cannot. An edge that shrinks is foreseen by the secant, and approached in a few steps.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.moving import End, Load, MovingFoam, Path
from foamrun.model.problem import Problem
from foamrun.model.runtime.progress import report

STRIDE = 0.3  # the longest step, as a `Load.distance_to`
APPROACH = 0.9  # of the way to where an edge would vanish
SECANT = 30  # times the distance that is located: over less, rounding would spoil a secant

Check = Callable[[MovingFoam], bool]


class Station(NamedTuple):
    """An equilibrium, and where it is on the path."""

    foam: MovingFoam
    share: float


class Reached(NamedTuple):
    """The last equilibrium on a branch. If the branch ends before the path does: why, and where."""

    last: Station
    end: End | None
    share: float


def volume_path(start: Load, goal: Problem) -> Path:
    """The volumes change steadily, and the cell keeps its shape."""

    def load_at(share: float) -> Load:
        volumes = (1 - share) * start.problem.volumes + share * goal.volumes
        return Load(goal if share == 1 else replace(goal, volumes=volumes), start.deformation)

    return load_at


def pursue(start: Station, path: Path, too_short: Check = lambda _: False) -> Reached:
    """Follow a branch of equilibria along the path, until either ends.

    Each stride solves from the last equilibrium, and is halved if that fails. The sizes at the last
    two stations say when the next film will close, and strides only approach that point, so that it
    is found by secants. Any other end, such as a loss of stability or a film that is `too_short`,
    is bracketed and then bisected.
    """
    if too_short(start.foam):
        return Reached(start, "min_film", start.share)
    here, earlier, stride, precision = start, None, STRIDE, start.foam.precision
    while here.share < 1:
        report("thousandths of a step", int(1000 * here.share), 1000)
        closing, length = _first_closing(earlier, here)
        if length < precision.gone and closing <= 1:
            return Reached(here, here.foam.closing(), closing)
        share = _ahead(path, here.share, stride)
        if length >= precision.gone:
            share = min(share, here.share + APPROACH * (closing - here.share))
        ahead, fault = _tried(here.foam, load := path(share), too_short)
        tried = here.foam.load.distance_to(load)
        if ahead and not fault:
            earlier = here if tried > SECANT * precision.located or not earlier else earlier
            here, stride = Station(ahead, share), min(1.25 * stride, STRIDE)
        elif ahead and fault and tried < precision.bracketed:
            reached = _bisected(here, Station(ahead, share), fault, path, too_short)
            return _diagnosed(reached, earlier, path)
        elif tried > precision.located and _ahead(path, here.share, tried / 2) > here.share:
            stride = tried / 2
        elif not earlier and (earlier := _behind(here, path)):
            continue  # with a secant now
        elif here.foam.edge_lengths().min(initial=math.inf) < precision.gone or (
            fault == "unsolved" and closing < _ahead(path, here.share, precision.bracketed)
        ):  # the last of an edge may be too small to solve for, and its secant must do
            return Reached(here, here.foam.closing(), closing if closing <= 1 else here.share)
        else:
            return _diagnosed(Reached(here, fault, here.share), earlier, path)
    return Reached(here, None, 1.0)


def leave(reached: Reached, path: Path) -> Station:
    """A stable equilibrium just past the end of a branch. Raises `NoEquilibrium`."""
    (foam, _), end = reached.last, reached.end
    assert end
    for overshoot in foam.precision.overshoots:
        if (share := _ahead(path, reached.share, overshoot)) == 1:
            break
        with suppress(NoEquilibrium):
            beyond = foam.past(end, path(share))
            if beyond.is_clear_of_ends() and not _ends_again(foam, Station(beyond, share), path):
                return Station(beyond, share)
    return Station(foam.past(end, path(share)), share)


def _ends_again(before: MovingFoam, beyond: Station, path: Path) -> bool:
    """Whether a foam that has kept its contacts is still so near the old branch's loss of
    stability that it would meet that a second time."""
    foam, reach = beyond.foam, before.precision.bracketed
    if before.load.distance_to(foam.load) > reach / 2 or foam.differs_from(before):
        return False
    return foam.followed(path(_ahead(path, beyond.share, reach)))[1] == "instability"


def _diagnosed(reached: Reached, earlier: Station | None, path: Path) -> Reached:
    """Tell a loss of stability from a failure of the solver."""
    if reached.end not in ("instability", "unsolved"):
        return reached
    behind = earlier or _behind(reached.last, path)
    return reached._replace(end=reached.last.foam.diagnosed(reached.end, behind and behind.foam))


def _behind(here: Station, path: Path) -> Station | None:
    """A station a little way back. Beside an edge that is nearly gone, only a longer step works."""
    precision, whole = here.foam.precision, path(0.0).distance_to(path(1.0))
    for back in SECANT * precision.located, 1.5 * precision.bracketed:
        if back < whole and (foam := here.foam.followed(path(here.share - back / whole))[0]):
            return Station(foam, here.share - back / whole)
    return None


def _ahead(path: Path, share: float, distance: float) -> float:
    """The share that is about so far on, or the end of the path."""
    whole = path(share).distance_to(path(1.0))
    return 1.0 if whole <= distance else share + (1 - share) * distance / whole


def _tried(foam: MovingFoam, load: Load, too_short: Check) -> tuple[MovingFoam | None, End | None]:
    ahead, fault = foam.followed(load)
    return ahead, "min_film" if ahead and not fault and too_short(ahead) else fault


def _first_closing(earlier: Station | None, here: Station) -> tuple[float, float]:
    """The share at which the secant takes an edge to nothing, and that edge's length now."""
    if earlier is None:
        return math.inf, math.inf
    lengths = here.foam.edge_lengths()
    before = earlier.foam.edge_lengths()
    losses = np.where(np.isfinite(before), before, 0) - lengths
    if not (shrinking := np.flatnonzero(losses > 0)).size:
        return math.inf, math.inf
    first = shrinking[(lengths[shrinking] / losses[shrinking]).argmin()]
    left = lengths[first] / losses[first] * (here.share - earlier.share)
    return here.share + float(left), float(lengths[first])


def _bisected(base: Station, faulty: Station, end: End, path: Path, too_short: Check) -> Reached:
    """Locate the end of a branch between a sound station and a faulty one.

    Every trial sets out from `base`: small steps could pass a bifurcation and never see it.
    """
    sound = base
    while sound.foam.load.distance_to(faulty.foam.load) > base.foam.precision.located:
        share = (sound.share + faulty.share) / 2
        middle, fault = _tried(base.foam, path(share), too_short)
        if middle is None or share in (sound.share, faulty.share):
            break
        if fault:
            faulty, end = Station(middle, share), fault
        else:
            sound = Station(middle, share)
    if end == "min_film":
        return Reached(faulty, end, faulty.share)
    vanished = sound.foam.edge_lengths().min(initial=math.inf) < base.foam.precision.gone
    return Reached(sound, sound.foam.closing() if vanished else end, sound.share)
