"""Move a small bubble to another junction, which would take many swaps, each uphill."""

from dataclasses import replace
from functools import partial

import numpy as np

from foamrun.experiments.search.trials import Minimum, Trial, attempt, sharp
from foamrun.geometry.foam import WALL, Foam
from foamrun.geometry.planar.change.bubbles import with_bubble, without_bubble
from foamrun.geometry.refine import permute_bubbles
from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem

LANDINGS = {2: 4, 3: 2}


def hop(problem: Problem, foam: Foam, bubble: int) -> list[Trial]:
    """Take a small bubble out, put it back at other junctions, and solve each foam.

    It lands where the pressures are lowest, since there its area costs the others least.
    """
    if problem.dimension == 2:
        return _planar_hop(problem, foam, bubble)
    from foamrun.geometry.spatial.refine import after_hop

    junctions = foam.topology.junctions
    elsewhere = [k for k in _landings(foam) if bubble + 1 not in junctions[k]]

    def land(junction: int) -> Minimum:
        return sharp(after_hop(foam, problem, bubble + 1, junction))

    return [attempt(partial(land, junction)) for junction in elsewhere[: LANDINGS[3]]]


def _planar_hop(problem: Problem, foam: Foam, bubble: int) -> list[Trial]:
    """Take `bubble` (from 0) out, relax the rest, and put it back at each of a few junctions.

    A new bubble always takes the last number, so each trial is renumbered at the end.
    """
    order = np.append(np.delete(np.arange(problem.bubbles), bubble), bubble)
    hopper_last, volumes = (
        replace(problem, volumes=problem.volumes[order]),
        problem.volumes[order[:-1]],
    )
    if problem.filled:
        volumes *= problem.volumes.sum() / volumes.sum()
    lifted = attempt(
        lambda: sharp(without_bubble(foam, replace(problem, volumes=volumes), bubble + 1))
    )
    if lifted.minimum is None:
        return [lifted]
    rest = lifted.minimum.foam
    assert rest
    assert rest.arcs

    def land(place: Floats) -> Minimum:
        return sharp(permute_bubbles(with_bubble(rest, hopper_last, place), problem, order))

    places = rest.arcs.junctions[_landings(rest)[: LANDINGS[2]]]
    return [attempt(partial(land, place)) for place in places]


def _landings(foam: Foam) -> list[int]:
    """The junctions, by the mean pressure of their phases."""
    phases = foam.topology.junctions
    pressures = np.append(0.0, foam.pressures)[phases].mean(axis=1, where=phases != WALL)
    return list(np.argsort(pressures, kind="stable").tolist())
