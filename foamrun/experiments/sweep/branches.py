"""Carrying a foam along its branch to other volumes, in either dimension.

A *branch* is a smooth family of equilibria with one topology, and a *transition* ends it. A `Foam`
is the plain record of one equilibrium (`geometry/foam.py`). Two foams have the same *contacts* if
the same pairs of phases touch in both.
"""

from dataclasses import replace

from foamrun.experiments.sweep.contacts import same_contacts
from foamrun.geometry.continuation import Station, pursue, volume_path
from foamrun.geometry.foam import Foam, NoEquilibrium
from foamrun.geometry.refine import reequilibrate, take_up
from foamrun.model.problem import Problem
from foamrun.results.sweep import Cause

BEND = 0.05  # of the second-order change in cost: what the trapezoid rule may miss


def last_on_branch(foam: Foam, problem: Problem) -> tuple[Foam, Cause | None]:
    """Follow a foam's branch towards the problem's volumes.

    Returns the foam at those volumes and None, or else the last foam found and the cause of the
    branch's end. In space there is only one solve, so that last foam is the given `foam`.
    """
    if problem.dimension == 2:
        start = take_up(foam, problem)
        reached = pursue(Station(start, 0.0), volume_path(start.load, problem))
        return reached.last.foam.foam(), reached.end
    try:
        moved = reequilibrate(foam, problem)
    except NoEquilibrium:
        return foam, "unknown"
    return (moved, None) if same_contacts(foam.topology, moved.topology) else (foam, "vanished")


def carried(foam: Foam, problem: Problem) -> Foam | None:
    """The foam at the problem's volumes, or None if its branch ends before them."""
    if (foam.volumes == problem.volumes).all():
        return foam
    moved, end = last_on_branch(foam, problem)
    return None if end else moved


def jumped(old: Foam, new: Foam, problem: Problem) -> bool:
    """Whether two foams with the same contacts are on different branches.

    That happens when a film jumps round a corner of the box, for example. `problem` is that of the
    `new` foam. Along a branch d cost = p · dV, so the trapezoid rule gives a quick prediction of
    the new cost. Only if that fails is the `old` foam carried to the new volumes and compared.
    """
    growth, error = new.volumes - old.volumes, old.ranking_error + new.ranking_error
    foretold = old.cost + growth @ (old.pressures + new.pressures) / 2
    if abs(new.cost - foretold) <= error + BEND * abs(growth @ (new.pressures - old.pressures)):
        return False
    kept = carried(old, problem)
    return kept is None or abs(kept.cost - new.cost) > kept.ranking_error + new.ranking_error


def beside(before: Foam, after: Foam, problem: Problem) -> Foam:
    """The foam `after` a transition, carried back to the volumes of the foam `before` it.

    If its branch does not reach those volumes, `after` is returned unchanged.
    """
    return carried(after, replace(problem, volumes=before.volumes)) or after
