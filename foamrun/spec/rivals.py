"""What a phase diagram, `sweep.rivals`, needs of its one leg, and where it looks for rivals."""

import math
from dataclasses import replace

import numpy as np

from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem
from foamrun.model.volume_line import VolumeLine
from foamrun.spec.census import check_census
from foamrun.spec.legs.plan import Stage
from foamrun.spec.legs.volume import GroupLeg, VolumeLeg
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.schema import SweepKeys

KEY = "sweep.rivals"
PROBE_SPACING = {2: 0.25, 3: 0.5}  # the most by which the logarithm of any ratio of sizes changes
MARGIN = 0.005  # of the cost: how much nearer to the best a rival may come between two probes


def line_of_rivals(keys: SweepKeys, problem: Problem, stages: list[Stage]) -> VolumeLine:
    """The line of the sweep's leg. Raises `BadKey` if a phase diagram cannot be made along it."""
    assert keys.rivals is not None
    if not keys.is_sharp:
        raise BadKey("only the sharp model can follow rivals; leave out sweep.model", KEY)
    if keys.min_film:
        raise BadKey("rivals are followed until a film vanishes; leave out sweep.min_film", KEY)
    leg, key, volumes = stages[0]
    if len(stages) > 1 or not isinstance(leg, VolumeLeg):
        message = "needs just one leg, which changes volumes, such as {bubbles: [1, 2], to: 0.5}"
        raise BadKey(message, KEY, "sweep.legs")
    first = leg.bubbles[0] if isinstance(leg, GroupLeg) else leg.bubble
    if first in ("interior", "border"):
        raise BadKey(f"each rival has its own {first} bubble; give a number", f"{key}.bubble")
    line = VolumeLine(
        problem.volumes, volumes, (first if isinstance(first, int) else len(volumes)) - 1
    )
    if not volumes.all():
        raise BadKey("with sweep.rivals no bubble can be removed; give a small volume", f"{key}.to")
    if math.isclose(*line.ends):
        raise BadKey("is where the leg begins, so sweep.rivals has no way to go", f"{key}.to")
    places = probes(line, problem.dimension)
    check_census(generic_problem(problem, line), keys.rivals + MARGIN, KEY, len(places), MARGIN)
    return line


def generic_problem(problem: Problem, line: VolumeLine) -> Problem:
    """At a point of the line where no two bubbles have one size by chance."""
    return replace(problem, volumes=line.at(float(np.average(line.ends, weights=(1, math.pi)))))


def probes(line: VolumeLine, dimension: int, parts: int = 1) -> Floats:
    """The rising volumes at which a census is taken, and `parts` - 1 more between each two."""
    low, high = sorted(line.ends)
    shares = np.sin(np.linspace(0, np.pi / 2, 400)) ** 2  # either end may have a tiny bubble
    volumes = np.geomspace(low, high, 400)
    volumes = np.unique(np.append(volumes, low + (high - low) * shares[:-1]))
    changes = np.diff(np.log([line.at(volume) for volume in volumes.tolist()]), axis=0)
    way = np.append(0, np.maximum(np.ptp(changes, axis=1), np.abs(changes).max(axis=1)).cumsum())
    count = parts * math.ceil(way[-1] / PROBE_SPACING[dimension])
    return np.asarray(np.interp(np.linspace(0, way[-1], count + 1), way, volumes))
