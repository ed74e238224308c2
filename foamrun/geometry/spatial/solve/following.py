"""The equilibrium in space that has a given topology, with no swap allowed."""

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.solve.settling import Equilibrium, Settling
from foamrun.geometry.spatial.topology.skeleton import Skeleton
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem

SHORTER = 0.1  # against a border that would be swapped on the way downhill
MOST_STEPS = 60
NEAR_TOLERANCE = 1e-9  # of the cost: close to the end of a branch, the descent is very slow


class Following(Settling):
    """Raises `NoEquilibrium` where `Settling` would swap, or leave a saddle.

    If the equilibrium `is_near`, quadratic patches are passed over: theirs is a slightly different
    branch, which may end a percent sooner.
    """

    def __init__(self, problem: Problem, pressures: Floats, is_near: bool) -> None:
        super().__init__(problem, quick=False, pressures=pressures)
        self.steps_left, self.pushes_left = MOST_STEPS, 0
        self._is_near = is_near

    def run(self, skeleton: Skeleton) -> Equilibrium:
        if not (reached := super().run(skeleton)).stable:
            raise NoEquilibrium("unstable")
        return reached

    def _descend(self, mesh: Mesh) -> Equilibrium | Skeleton:
        if not self._is_near:
            return super()._descend(mesh)
        descent = self.descent_on(mesh.with_degree(4), self.first_damping)
        if onward := self._interrupted(descent, NEAR_TOLERANCE):
            self._is_near = False
            return onward
        return self._to_accuracy(descent, descent.is_stable())

    def _short(self, skeleton: Skeleton) -> Floats:
        return SHORTER * super()._short(skeleton)

    def _swapped(self, skeleton: Skeleton, borders: Ints) -> Skeleton:
        raise NoEquilibrium("no swap possible", "the branch does not reach so far")
