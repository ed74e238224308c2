"""A sweep's legs, checked by following the volumes through them."""

from typing import Literal

import numpy as np

from foamrun.model import limits
from foamrun.model.arrays import Floats
from foamrun.model.problem import FILLED_WITHIN, Problem
from foamrun.model.tensions import Tensions
from foamrun.spec.faults import BadKey
from foamrun.spec.resolved import AddLeg, ChangeLeg, CoarsenLeg, Leg, StrainLeg, Sweep
from foamrun.spec.schema import AddKeys, ChangeKeys, CoarsenKeys, Keys, StrainKeys, Until
from foamrun.spec.values import per_axis

STEP = 0.01  # of the mean volume at the start
STRAIN_STEP = 0.01
ON_WALL = 0.01  # in R: a point so far beyond the wall was typed with few digits
TIME_STEP = 0.05  # of the mean volume^(2/d), over permeability × tension
REFINE_EVERY = {2: 1, 3: 5}


def resolve_sweep(keys: Keys, problem: Problem, tensions: Tensions) -> tuple[Sweep, list[Floats]]:
    """The sweep, and the volumes at the end of each leg."""
    given = keys.sweep
    if not given.legs:
        raise BadKey("is missing; a sweep needs legs, such as [{bubble: 1, to: 2}]", "sweep.legs")
    if given.is_sharp:
        _check_sharp(keys, problem)
    elif not keys.max_iterations:
        raise BadKey("is 0, so the grid could not follow the sweep's volumes", "max_iterations")
    course = _Course(problem)
    legs: list[Leg] = []
    stages = []
    for index, leg in enumerate(given.legs):
        key = f"sweep.legs.{index}"
        if isinstance(leg, AddKeys | ChangeKeys):
            legs.append(
                course.add(leg, key) if isinstance(leg, AddKeys) else course.change(leg, key)
            )
        elif not given.is_sharp:
            raise BadKey("only the sharp model can take this leg; leave out sweep.model", key)
        elif isinstance(leg, StrainKeys):
            legs.append(course.strain(leg, key))
        else:
            legs.append(course.coarsen(leg, given.permeability, key))
        stages.append(course.volumes.copy())
    refine_every = given.refine_every or REFINE_EVERY[problem.dimension]
    model: Literal["grid", "sharp"] = "sharp" if given.is_sharp else "grid"
    sweep = Sweep(model, given.min_film, refine_every, tuple(legs), tensions, given.permeability)
    return sweep, stages


def volumes_with(problem: Problem, volumes: Floats, index: int, volume: float) -> Floats:
    """With one volume changed. In a filled domain the others give up volume in proportion."""
    changed = volumes.copy()
    changed[index] = 0.0
    if problem.filled:
        changed *= (problem.domain.volume - volume) / changed.sum()
    changed[index] = volume
    return changed


def check_room(problem: Problem, volumes: Floats, index: int, key: str) -> None:
    room, volume = problem.domain.volume, volumes[index]
    if (volume if problem.filled else volumes.sum()) >= room * (1 - FILLED_WITHIN):
        raise BadKey(
            f"a volume of {volume:g} overfills the domain's {room:.8g}, or leaves no film", key
        )


def check_not_alone(problem: Problem, volumes: Floats, target: float, key: str) -> None:
    if np.count_nonzero(volumes) == 1 and (target == 0 or problem.filled):
        reason = "fills the domain" if target else "cannot be removed"
        raise BadKey(f"the only bubble {reason}", key)


def _check_sharp(keys: Keys, problem: Problem) -> None:
    if problem.dimension == 3 and keys.sweep.min_film:
        raise BadKey("is for planar foams; in space a film goes when it vanishes", "sweep.min_film")
    if problem.domain.wall and not problem.domain.wall.is_exact:
        raise BadKey("a mask has no sharp geometry; use model: grid", "sweep.model")
    if not keys.refine:
        raise BadKey("the sharp model needs the sharp geometry; set refine: true", "refine")


class _Course:
    """Which bubble is `interior` or `border` shows only in the run, so the smallest stands in."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.volumes = problem.volumes.copy()
        self.stand_ins: dict[str, int] = {}
        self.removed: set[int] = set()
        self.steps = 0.0
        self.strains = {"shear": 0.0, "stretch": 0.0}
        self.has_coarsened = False
        self.most = problem.bubbles  # that there can be by now

    def add(self, leg: AddKeys, key: str) -> AddLeg:
        place = leg.at
        if place.angle is not None and self.problem.filled:
            message = "a filled domain has no outer junction; give a point or between"
            raise BadKey(message, f"{key}.at.angle")
        point = per_axis(place.point, self.problem.dimension, f"{key}.at.point")
        if point and self.problem.domain.wall:
            self._check_inside(point, f"{key}.at.point")
        between = tuple(place.between) if place.between else None
        if between and not 2 <= len(set(between)) == len(between):
            raise BadKey("needs two or more different bubbles", f"{key}.at.between")
        for bubble in between or ():
            self._check_present(bubble, f"{key}.at.between")
        if len(self.volumes) == limits.BUBBLES:
            raise BadKey(f"passes the limit of {limits.BUBBLES:,} bubbles", key)
        self.volumes, self.most = np.append(self.volumes, 0.0), self.most + 1
        self._set(len(self.volumes) - 1, leg.add, f"{key}.add")
        return AddLeg(leg.add, place.angle, point, between)

    def change(self, leg: ChangeKeys, key: str) -> ChangeLeg:
        index = self._index(leg.bubble, f"{key}.bubble")
        step = leg.step or float(f"{STEP * self.problem.volumes.mean():.3g}")
        self._count(abs(leg.to - self.volumes[index]) / step, f"{key}.step", f"{key}.to")
        check_not_alone(self.problem, self.volumes, leg.to, f"{key}.to")
        if leg.to == 0 and leg.bubble not in ("interior", "border"):
            self.removed.add(index + 1)
        self._set(index, leg.to, f"{key}.to")
        return ChangeLeg(leg.bubble, leg.to, step)

    def strain(self, leg: StrainKeys, key: str) -> StrainLeg:
        kind: Literal["shear", "stretch"] = "stretch" if leg.shear is None else "shear"
        lattice, target, step = self.problem.domain.lattice, getattr(leg, kind), leg.step
        if not (lattice and all(lattice.periodic)):
            message = "only a foam that repeats along every axis can be strained"
            raise BadKey(f"{message}; set domain: periodic, or give a lattice", f"{key}.{kind}")
        if lattice.relaxes:
            message = "a free lattice would relax at once to its own shape; give its periods"
            raise BadKey(message, f"{key}.{kind}")
        step = step or STRAIN_STEP
        self._count(abs(target - self.strains[kind]) / step, f"{key}.step", f"{key}.{kind}")
        self.strains[kind] = target
        return StrainLeg(kind, target, step)

    def coarsen(self, leg: CoarsenKeys, permeability: float, key: str) -> CoarsenLeg:
        """The default step in time is TIME_STEP × V^(2/d) / (permeability × tension)."""
        problem, self.has_coarsened = self.problem, True
        pace = (
            permeability
            * problem.largest_tension
            / problem.volumes.mean() ** (2 / problem.dimension)
        )
        step = leg.step or float(f"{TIME_STEP / pace:.3g}")
        if not isinstance(leg.coarsen, Until):
            self._count(leg.coarsen / step, f"{key}.step", f"{key}.coarsen")
            return CoarsenLeg(leg.coarsen, None, step)
        until, key = leg.coarsen.until, f"{key}.coarsen.until"
        if until >= min(self.most, int(np.count_nonzero(self.volumes))):
            raise BadKey(f"must be fewer than the {self.most} bubbles that there are by then", key)
        if problem.filled and not until:
            raise BadKey("a filled domain keeps at least one bubble", key)
        self.most = until
        return CoarsenLeg(None, until, step)

    def _count(self, steps: float, *keys: str) -> None:
        self.steps += steps
        if self.steps > limits.SWEEP_STEPS:
            raise BadKey(
                f"makes {self.steps:.3g} steps, more than the limit of {limits.SWEEP_STEPS:,}; "
                "take a larger step",
                *keys,
            )

    def _index(self, bubble: int | str, key: str) -> int:
        if isinstance(bubble, int):
            self._check_present(bubble, key)
            return bubble - 1
        present = np.flatnonzero(self.volumes)
        if bubble == "last":
            return int(present[-1])
        if self.stand_ins.get(bubble, -1) not in present:
            self.stand_ins[bubble] = int(present[self.volumes[present].argmin()])
        return self.stand_ins[bubble]

    def _check_inside(self, point: tuple[float, ...], key: str) -> None:
        from foamrun.geometry.placing import beyond_wall  # other specs are read without numba

        if beyond_wall(np.array([point]), self.problem.domain)[0] > ON_WALL * self.problem.radius:
            place = ", ".join(f"{x:g}" for x in point)
            raise BadKey(f"the point ({place}) is outside the container", key)

    def _check_present(self, bubble: int, key: str) -> None:
        if bubble > len(self.volumes):
            raise BadKey(f"there is no bubble {bubble}, only 1 to {len(self.volumes)}", key)
        if bubble in self.removed:
            raise BadKey(f"bubble {bubble} is removed by an earlier leg", key)

    def _set(self, index: int, volume: float, key: str) -> None:
        self.volumes = volumes_with(self.problem, self.volumes, index, volume)
        # Once gas has diffused, only the run can tell how much room the others take.
        known = self.volumes * (np.arange(len(self.volumes)) == index if self.has_coarsened else 1)
        check_room(self.problem, known, index, key)
