"""The equilibrium in space that has a given topology, with no swap allowed."""

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.spatial.solve.settling import Equilibrium, Settling
from foamrun.geometry.spatial.topology.skeleton import Skeleton
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem

SHORTER = 0.1  # against a border that would be swapped on the way downhill
MOST_STEPS = 60


class Following(Settling):
    """Raises `NoEquilibrium` where `Settling` would swap, or leave a saddle."""

    def __init__(self, problem: Problem, pressures: Floats) -> None:
        super().__init__(problem, quick=False, pressures=pressures)
        self.steps_left, self.pushes_left = MOST_STEPS, 0

    def run(self, skeleton: Skeleton) -> Equilibrium:
        if not (reached := super().run(skeleton)).stable:
            raise NoEquilibrium("unstable")
        return reached

    def _short(self, skeleton: Skeleton) -> Floats:
        return SHORTER * super()._short(skeleton)

    def _swapped(self, skeleton: Skeleton, borders: Ints) -> Skeleton:
        raise NoEquilibrium("no swap possible", "the branch does not reach so far")
