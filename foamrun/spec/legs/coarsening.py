"""The leg in which gas diffuses through the films."""

from typing import Annotated, Self

import numpy as np

from foamrun.model import limits
from foamrun.spec.legs.leg import Leg
from foamrun.spec.legs.plan import Plan
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.values import MAPPING, SINGLE, Positive, Section, by_shape, whole

STEP = 0.05  # of the mean volume^(2/d), over permeability × tension


class Until(Section):
    until: Annotated[int, whole(0, limits.COUNT)]


class CoarsenLeg(Leg):
    """Gas diffuses for a `time`, or `until` so many bubbles are left. `step` is for the record."""

    marks, usage = {"coarsen"}, "coarsen and step"
    diffuses = True

    coarsen: Annotated[Annotated[Positive, SINGLE] | Annotated[Until, MAPPING], by_shape(MAPPING)]
    step: Positive | None = None

    @property
    def time(self) -> float | None:
        return None if isinstance(self.coarsen, Until) else self.coarsen

    @property
    def until(self) -> int | None:
        return self.coarsen.until if isinstance(self.coarsen, Until) else None

    def resolved(self, plan: Plan, key: str) -> Self:
        problem, plan.volumes_are_known = plan.problem, False
        size = problem.volumes.mean() ** (2 / problem.dimension)
        pace = plan.permeability * problem.largest_tension / size
        step = self.step or float(f"{STEP / pace:.3g}")
        if isinstance(self.coarsen, Until):
            growth = (plan.most / max(self.coarsen.until, 1)) ** (2 / problem.dimension) - 1
            mean = np.sqrt(plan.most * max(self.coarsen.until, 1))
            plan.bubble_steps += mean * growth / (pace * step)  # V^(2/d) grows about steadily
            _leave(self.coarsen.until, plan, f"{key}.coarsen.until")
        else:
            plan.count(self.coarsen / step, f"{key}.step", f"{key}.coarsen")
        return self.model_copy(update={"step": step})


def _leave(bubbles: int, plan: Plan, key: str) -> None:
    if bubbles >= min(plan.most, int(np.count_nonzero(plan.volumes))):
        raise BadKey(f"must be fewer than the {plan.most} bubbles that there are by then", key)
    if plan.problem.keeps_gas and not bubbles:
        raise BadKey("a filled domain keeps at least one bubble", key)
    plan.most = bubbles
