"""Numerical continuation: follow a branch of equilibria along a path, and leave it where it ends.

- A *load* is a problem together with a shape of the cell. A `Path` gives the load at each *share*
  of the way, from 0 to 1. Distances between loads are relative changes of volume, or their
  equivalent, as `Load.distance_to` gives them (`moving.py`).
- A *branch* is a smooth family of equilibria with one topology. An `End` says why a branch stops,
  and a *fault* is such a reason that a trial step has met.
- A foam's `followed(load)` solves at a nearby load with the same topology. It gives the equilibrium
  and its fault, which is None if it is sound, or else (None, "unsolved").
- An *edge* is anything that can shrink to nothing and so end a branch, such as a planar film. Its
  closing is predicted by the *secant* through its lengths at two equilibria.
- A foam's `precision` has the tolerances: the distance to which an end is `located`, the distance
  within which a fault counts as `bracketed`, and the length at which an edge is `gone`.

Steps go as far as the solver can follow, and shorten where it cannot.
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
APPROACH = 0.9  # the share of the way to an edge's predicted closing that one step may go
# the shortest base of a secant, over `precision.located`: rounding would spoil a shorter
SECANT = 30

Check = Callable[[MovingFoam], bool]
"""Whether a foam has a film that is shorter than the user allows, which ends it as "min_film"."""


class Station(NamedTuple):
    """An equilibrium, and where it is on the path."""

    foam: MovingFoam
    share: float


class Reached(NamedTuple):
    """The outcome of following a branch."""

    last: Station  # the last equilibrium that was found
    end: End | None  # why the branch ends, or None if it lasts to the end of the path
    share: float  # where it ends, which may be a prediction a little beyond `last`


def volume_path(start: Load, goal: Problem) -> Path:
    """The path on which the volumes change linearly to the goal's, and the cell keeps its shape."""

    def load_at(share: float) -> Load:
        volumes = (1 - share) * start.problem.volumes + share * goal.volumes
        # The `deformation` is the strain of the cell, which stays as it was at the start.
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
        # The secant from `earlier` gives the share at which an edge closes, and that edge's length.
        closing, length = _first_closing(earlier, here)
        if length < precision.gone and closing <= 1:
            # `closing()` names the end: "contact" if the least edge is a gap, and else "vanished".
            return Reached(here, here.foam.closing(), closing)
        share = _share_ahead(path, here.share, stride)
        if length >= precision.gone:
            share = min(share, here.share + APPROACH * (closing - here.share))
        ahead, fault = _trial_step(here.foam, load := path(share), too_short)
        distance = here.foam.load.distance_to(load)
        if ahead and not fault:
            # The step is accepted. A very short one keeps the older station, for a longer secant.
            earlier = here if distance > SECANT * precision.located or not earlier else earlier
            here, stride = Station(ahead, share), min(1.25 * stride, STRIDE)
        elif ahead and fault and distance < precision.bracketed:
            # The step is short enough for its fault to be on this branch.
            reached = _bisected(here, Station(ahead, share), fault, path, too_short)
            return _diagnosed(reached, earlier, path)
        elif (
            distance > precision.located
            and _share_ahead(path, here.share, distance / 2) > here.share
        ):
            # The step failed, and a shorter one is still worth trying and not lost in rounding.
            stride = distance / 2
        elif not earlier and (earlier := _station_behind(here, path)):
            continue  # no step succeeds, but there is now a secant to predict a closing
        elif here.foam.edge_lengths().min(initial=math.inf) < precision.gone or (
            fault == "unsolved" and closing < _share_ahead(path, here.share, precision.bracketed)
        ):  # the last of an edge may be too small to solve for, and its secant must do
            return Reached(here, here.foam.closing(), closing if closing <= 1 else here.share)
        else:
            # Even the shortest step fails and no edge is closing, so the branch ends here.
            return _diagnosed(Reached(here, fault, here.share), earlier, path)
    return Reached(here, None, 1.0)


def leave(reached: Reached, path: Path) -> Station:
    """Jump from the end of a branch to an equilibrium just past it, on a new branch.

    Longer and longer overshoots are tried, until one gives a stable foam that is clear of the old
    end. Failing that, the foam at the last share tried is taken as it is. Raises `NoEquilibrium`.
    """
    (foam, _), end = reached.last, reached.end
    assert end
    # The overshoots are distances past the end. `past` makes the change that the end calls for,
    # such as swapping a vanished edge, and solves downhill at the new load. A foam
    # `is_clear_of_ends` if it is stable and can be followed further.
    for overshoot in foam.precision.overshoots:
        if (share := _share_ahead(path, reached.share, overshoot)) == 1:
            break
        with suppress(NoEquilibrium):
            beyond = foam.past(end, path(share))
            if beyond.is_clear_of_ends() and not _ends_again(foam, Station(beyond, share), path):
                return Station(beyond, share)
    return Station(foam.past(end, path(share)), share)


def _ends_again(before: MovingFoam, beyond: Station, path: Path) -> bool:
    """Whether the foam `beyond` the end of a branch would at once meet the same instability again.

    That can be so only if it has kept the films of the foam `before` the end, and is still near it.
    """
    foam, reach = beyond.foam, before.precision.bracketed
    if before.load.distance_to(foam.load) > reach / 2 or foam.differs_from(before):
        return False
    return foam.followed(path(_share_ahead(path, beyond.share, reach)))[1] == "instability"


def _diagnosed(reached: Reached, earlier: Station | None, path: Path) -> Reached:
    """The outcome, with an "instability" or "unsolved" end checked to see which it really is.

    The check compares the last equilibrium with an `earlier` one, which is solved for if it is
    None.
    """
    if reached.end not in ("instability", "unsolved"):
        return reached
    behind = earlier or _station_behind(reached.last, path)
    # `diagnosed` gives "instability" if an eigenvalue of the cost's Hessian has fallen to about
    # zero, and else "unsolved". In the plane it may also find a "contact" with the wall.
    return reached._replace(end=reached.last.foam.diagnosed(reached.end, behind and behind.foam))


def _station_behind(here: Station, path: Path) -> Station | None:
    """An equilibrium a little way back along the path, for a secant, or None if none is found.

    A longer step is tried too, since beside an edge that is nearly gone only that works. The share
    may be negative, which extends the path back beyond its start.
    """
    precision, whole = here.foam.precision, path(0.0).distance_to(path(1.0))
    for back in SECANT * precision.located, 1.5 * precision.bracketed:
        if back < whole and (foam := here.foam.followed(path(here.share - back / whole))[0]):
            return Station(foam, here.share - back / whole)
    return None


def _share_ahead(path: Path, share: float, distance: float) -> float:
    """The share that is about `distance` further along the path than `share`, or at most 1."""
    whole = path(share).distance_to(path(1.0))
    return 1.0 if whole <= distance else share + (1 - share) * distance / whole


def _trial_step(
    foam: MovingFoam, load: Load, too_short: Check
) -> tuple[MovingFoam | None, End | None]:
    """Follow the foam to a load. Returns the equilibrium there, if any, and its fault, if any.

    A foam with no other fault has the fault "min_film" if it is `too_short`.
    """
    ahead, fault = foam.followed(load)
    return ahead, "min_film" if ahead and not fault and too_short(ahead) else fault


def _first_closing(earlier: Station | None, here: Station) -> tuple[float, float]:
    """The share at which the secant predicts the first edge to vanish, and that edge's length now.

    Both are infinite if there is no `earlier` station, or if no edge is shrinking.
    """
    if earlier is None:
        return math.inf, math.inf
    lengths = here.foam.edge_lengths()
    before = earlier.foam.edge_lengths()
    # An edge that was infinite gives no secant. Taking it as zero keeps it from seeming to shrink.
    losses = np.where(np.isfinite(before), before, 0) - lengths
    if not (shrinking := np.flatnonzero(losses > 0)).size:
        return math.inf, math.inf
    first = shrinking[(lengths[shrinking] / losses[shrinking]).argmin()]
    # The share of the path that is still to go, if the edge goes on shrinking at the same rate.
    left = lengths[first] / losses[first] * (here.share - earlier.share)
    return here.share + float(left), float(lengths[first])


def _bisected(base: Station, faulty: Station, end: End, path: Path, too_short: Check) -> Reached:
    """Locate the end of a branch by bisection, between the sound `base` and a `faulty` station.

    `end` is that station's fault. The result has the last sound station, or for "min_film" the
    first faulty one. Every trial sets out from `base`: small steps could pass a bifurcation and
    never see it.
    """
    sound = base
    while sound.foam.load.distance_to(faulty.foam.load) > base.foam.precision.located:
        share = (sound.share + faulty.share) / 2
        middle, fault = _trial_step(base.foam, path(share), too_short)
        # Stop early if the solver fails, or if rounding leaves no share between the two.
        if middle is None or share in (sound.share, faulty.share):
            break
        if fault:
            faulty, end = Station(middle, share), fault
        else:
            sound = Station(middle, share)
    if end == "min_film":
        return Reached(faulty, end, faulty.share)
    # An edge that has gone explains the end, whichever fault the solver saw.
    vanished = sound.foam.edge_lengths().min(initial=math.inf) < base.foam.precision.gone
    return Reached(sound, sound.foam.closing() if vanished else end, sound.share)
