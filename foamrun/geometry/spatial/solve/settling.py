"""From a skeleton to its equilibrium: mesh, descend, and swap or mesh again when that is needed."""

from collections import Counter
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import WALL, NoEquilibrium
from foamrun.geometry.spatial.change.cusps import without_cusps
from foamrun.geometry.spatial.change.edits import draw_apart
from foamrun.geometry.spatial.change.swaps import REACH, smallest_radius, swap_borders
from foamrun.geometry.spatial.mesh.bisection import bisected
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.meshing import TangledFilm, mesh_skeleton, patch_turns
from foamrun.geometry.spatial.solve.accuracy import estimate_error
from foamrun.geometry.spatial.solve.cushion import softened_areas
from foamrun.geometry.spatial.solve.newton import Descent, Goal
from foamrun.geometry.spatial.topology.draft import Draft, Parties
from foamrun.geometry.spatial.topology.skeleton import NONE, Skeleton
from foamrun.geometry.topology.parties import at_home, phases_of
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import DEFAULT_ACCURACY, FINEST_ACCURACY, Problem
from foamrun.model.walls.ball import ball_volume

SHORT = 0.15  # a border may be swapped below this, in radii of the smallest bubble beside it
MOST_RETURNS = 5  # swaps among the same five parties
POOR = 0.4  # quality of a patch
KINK = 0.1  # radians
WIDEST_TURN = 1.6  # across a patch, as a multiple of the turn that it was meshed for
FIRST_DAMPING, NEARBY_DAMPING = 0.5, 0.05
STEPS_PER_MESH = 25
MOST_STEPS = 300  # and one more for each bubble
MOST_STALLS = 8  # meshes in a row that fold within two steps
MOST_PUSHES = 2  # off saddles
MOST_PATCHES = 250_000  # about 6,500 bubbles
MOST_CUT_PATCHES = 16_000  # that cutting may bring a small foam to
MOST_BISECTIONS = 12
QUADRATIC_ERROR = 1.2e-3  # of the cost
CUSHION_ERROR = 20  # times the softened area: a closed film is softened by a tenth or more

Meshing = Callable[[Skeleton], Mesh]


class Equilibrium(NamedTuple):
    mesh: Mesh
    pressures: Floats  # phase
    cost: float
    error: float
    stable: bool
    swaps: Ints
    closed_film: int | None  # the one that leans most on the cushion, if any does
    held_bubbles: tuple[int, ...] = ()  # those at stubborn spots; see `solve.regions`


class Settling:
    """Tensions are in units of the largest, as lengths are in units of the mean radius.

    `pressures` (phase) are given if the skeleton is that of an equilibrium nearby.
    """

    def __init__(
        self, problem: Problem, quick: bool, cushion: float = 0.0, pressures: Floats | None = None
    ) -> None:
        self.problem, self.quick, self.cushion = problem, quick, cushion
        volumes = problem.volumes / problem.radius**3
        self.volumes, self.held = np.append(0.0, volumes), np.arange(1, problem.bubbles + 1)
        if problem.filled:  # the last bubble has what the others leave
            self.held = self.held[:-1]
        self.radii = np.append(np.inf, np.cbrt(volumes / ball_volume(1.0, 3)))
        outer = problem.tensions.between(0, np.arange(problem.bubbles + 1))
        self.pressures = 1.7 * outer / problem.largest_tension / self.radii
        if problem.filled:
            self.pressures = 0.85 / self.radii - 0.85 / self.radii[-1]
        self.first_damping = FIRST_DAMPING
        if pressures is not None:
            self.pressures, self.first_damping = pressures, NEARBY_DAMPING
        self.radii[0] = self.radii[1:].max()  # for a wall edge that no bubble lies on
        self.size = {1: 0.8, 2: 0.8, 3: 0.9, 4: 1.0}.get(problem.bubbles, 1.15)
        self.accuracy = DEFAULT_ACCURACY
        if problem.accuracy:  # below unit tension, the error that is stated is the area's
            asked = problem.accuracy * min(problem.largest_tension, 1.0)
            self.accuracy = max(asked, FINEST_ACCURACY)
        self.fussy, self.stalls = False, 0
        self.fallback: Equilibrium | None = None  # short of the accuracy
        self.swaps: list[Parties] = []
        self.returns: Counter[Parties] = Counter()  # to the junctions of each swap
        self.steps_left, self.pushes_left = MOST_STEPS + problem.bubbles, MOST_PUSHES

    def run(self, skeleton: Skeleton) -> Equilibrium:
        try:
            reached = self._first_equilibrium(skeleton)
        except NoEquilibrium:
            if self.fallback:
                return self.fallback
            raise
        if (fallback := self.fallback) and fallback.error < reached.error:
            return reached if reached.cost < fallback.cost - fallback.error else fallback
        return reached

    def _first_equilibrium(self, skeleton: Skeleton) -> Equilibrium:
        while self.steps_left > 0:
            self.steps_left -= 1
            try:
                mesh = mesh_skeleton(skeleton, self.size, self.fussy)
            except TangledFilm as tangle:
                skeleton = self._untangled(skeleton, tangle, lambda s: mesh_skeleton(s, self.size))
                continue
            outcome = self._descend(mesh)
            if isinstance(outcome, Equilibrium):
                return outcome
            skeleton = outcome
        raise NoEquilibrium("not converged", "the surfaces were still moving after many steps")

    def descent_on(self, mesh: Mesh, damping: float = FIRST_DAMPING) -> Descent:
        return Descent(mesh, self.goal_on(mesh), self.pressures, damping)

    def goal_on(self, mesh: Mesh) -> Goal:
        tensions = self.problem.tensions.of_films(*mesh.skeleton.film_phases.T)
        return Goal(
            self.volumes,
            self.held,
            tensions / self.problem.largest_tension,
            self.cushion * self.radii.min(),
        )

    def _descend(self, mesh: Mesh) -> Equilibrium | Skeleton:
        """The equilibrium on this mesh, or else the skeleton from which to go on."""
        check_size(mesh)
        descent = self.descent_on(mesh, self.first_damping)
        quick, self.first_damping = self.quick, FIRST_DAMPING
        for _ in range(3):
            if onward := self._interrupted(descent, 1e-6 if quick else 2e-7):
                return onward
            if not (wide := patch_turns(descent.mesh) > WIDEST_TURN * self.size).any():
                break
            descent = self.descent_on(bisected(descent.mesh, wide), 3 * descent.damping)
        else:
            return descent.mesh.present_skeleton()
        if not quick:
            descent = self.descent_on(descent.mesh.with_degree(4), 3 * descent.damping)
            if onward := self._interrupted(descent, min(1e-7, self.accuracy / 30)):
                self._distrust_quadratic_patches()
                return onward
        # A foam that comes back from every push is too near neutral to be called either way.
        if not (stable := descent.is_stable()) and self.pushes_left:
            self.pushes_left -= 1
            return descent.pushed().present_skeleton()
        if not quick:
            return self._to_accuracy(descent, stable)
        return self._equilibrium(descent, quadratic_error(descent), stable)

    def _to_accuracy(self, descent: Descent, stable: bool) -> Equilibrium | Skeleton:
        """Cut the patches that are to blame until the error is small enough, or stops falling.

        Gives the equilibrium with the least error. A finer mesh may show that a border collapses
        after all, or fail to converge; then it gives a skeleton from which to start again.
        """
        best = self._equilibrium(descent, quadratic_error(descent), stable)
        for _ in range(MOST_BISECTIONS):
            estimate = estimate_error(descent)
            if (found := self._equilibrium(descent, estimate.error, stable)).error < best.error:
                best = found
            if best.error <= self.accuracy * best.cost or self.cushion:
                break
            mesh = bisected(descent.mesh, estimate.worst_patches())
            if len(mesh.films) > MOST_CUT_PATCHES:
                break
            descent = self.descent_on(mesh, 3 * descent.damping)
            short = self._short(mesh.skeleton)
            status, borders = descent.run(min(1e-7, self.accuracy / 30), short, STEPS_PER_MESH)
            if status == "collapsing":
                self._distrust_quadratic_patches()
                return self._swapped(descent.mesh.present_skeleton(), borders)
            if status != "converged":  # what it has gained shows that the error is no less
                best = best._replace(error=max(best.error, 3 * (best.cost - descent.cost)))
                if self.fallback:
                    break
                self.fallback = best  # one more try, with patches that have more room
                self._distrust_quadratic_patches()
                return best.mesh.present_skeleton()
        return best

    def _distrust_quadratic_patches(self) -> None:
        self.size, self.fussy = max(0.8 * self.size, 0.5), True

    def _equilibrium(self, descent: Descent, error: float, stable: bool) -> Equilibrium:
        rows = [parties + parties[-1:] * (5 - len(parties)) for parties in self.swaps]
        swaps = np.maximum(phases_of(rows), WALL).reshape(-1, 5)
        mesh, closed = descent.mesh, None
        if descent.floors is not None:
            doubts = CUSHION_ERROR * softened_areas(mesh, descent.floors)
            closed = (
                int(doubts.argmax()) if doubts.sum() > DEFAULT_ACCURACY * descent.cost else None
            )
            error += float(doubts.sum())
        return Equilibrium(mesh, descent.pressures, descent.cost, error, stable, swaps, closed)

    def _interrupted(self, descent: Descent, tolerance: float) -> Skeleton | None:
        """Run a descent. Unless it converges, give the skeleton that it ends with, swapped."""
        status, borders = descent.run(tolerance, self._short(descent.mesh.skeleton), STEPS_PER_MESH)
        self.steps_left -= descent.steps
        self.pressures = descent.pressures
        self.stalls = self.stalls + 1 if status == "distorted" and descent.steps <= 2 else 0
        if status == "converged":
            return None
        if self.stalls > MOST_STALLS:
            raise TangledFilm(
                descent.mesh.skeleton, descent.mesh.films[[descent.mesh.quality.argmin()]]
            )
        skeleton = descent.mesh.present_skeleton()
        if status == "distorted":
            poor = descent.mesh.films[descent.mesh.quality < POOR]
            return self._without_cusps(skeleton).smoothed(poor, KINK)
        return self._swapped(skeleton, borders) if len(borders) else skeleton

    def _without_cusps(self, skeleton: Skeleton) -> Skeleton:
        return without_cusps(skeleton, smallest_radius(skeleton.junctions, self.radii))

    def _short(self, skeleton: Skeleton) -> Floats:
        """How short each border must get to be swapped: shorter, if that was tried and undone."""
        scales = np.append(smallest_radius(skeleton.junctions, self.radii), np.inf)[skeleton.ends]
        scales = np.minimum(scales.min(axis=1), smallest_radius(skeleton.borders, self.radii))
        returns = np.array(
            [*(self.returns.get(j, 0) for j in map(tuple, skeleton.junctions.tolist())), 0]
        )
        return np.asarray(SHORT * scales / 2.5 ** returns[skeleton.ends].min(axis=1))

    def _swapped(self, skeleton: Skeleton, borders: Ints) -> Skeleton:
        skeleton, swaps = swap_borders(skeleton, borders, self.radii)
        if (lost := self.held[~np.isin(self.held, skeleton.film_phases)]).size:
            raise NoEquilibrium("no swap possible", f"bubble {lost[0]} loses its last film")
        self.swaps += swaps
        for parties in swaps:
            fours = np.array(list(combinations(parties, 4)), np.int64).reshape(-1, 4)
            self.returns.update(set(map(tuple, at_home(fours).tolist())))
            self._check_returns(parties)
        return skeleton

    def _check_returns(self, parties: Parties) -> None:
        if self.swaps.count(parties) > MOST_RETURNS:
            names = ", ".join(map(str, np.maximum(phases_of(parties), WALL)))
            raise NoEquilibrium(
                "swaps in a cycle", f"phases {names} close on one point however they swap"
            )

    def _untangled(self, skeleton: Skeleton, tangle: TangledFilm, meshing: Meshing) -> Skeleton:
        """Smooth the folded films' borders, open their cusps, part their junctions, or swap."""
        smoothed = skeleton.smoothed(tangle.films).with_round_rings(tangle.films)
        if _is_less_tangled(smoothed, tangle, meshing):
            return smoothed
        if _is_less_tangled(opened := self._without_cusps(skeleton), tangle, meshing):
            return opened
        scales = smallest_radius(skeleton.borders, self.radii)
        suspects = np.isin(skeleton.wings, tangle.films).any(axis=1)
        short = np.flatnonzero(suspects & (skeleton.lengths < REACH * scales))
        if not len(short):
            raise tangle
        draft = Draft(skeleton, 0)
        if crowded := np.setdiff1d(skeleton.ends[short], NONE).tolist():
            draw_apart(draft, crowded, REACH * scales[short].min())
            if _is_less_tangled(opened := draft.finished(), tangle, meshing):
                return opened
        return self._swapped(skeleton, short[[skeleton.lengths[short].argmin()]])


def check_size(mesh: Mesh) -> None:
    if (count := len(mesh.films)) > MOST_PATCHES:
        raise NoEquilibrium(
            "too large", f"it needs {count} patches, and the limit is {MOST_PATCHES}"
        )


def _is_less_tangled(skeleton: Skeleton, tangle: TangledFilm, meshing: Meshing) -> bool:
    try:
        meshing(skeleton)
    except TangledFilm as again:
        return not np.isin(tangle.films, again.films).all()
    return True


def quadratic_error(descent: Descent) -> float:
    """The areas of the films with the least tension are the least sure."""
    return QUADRATIC_ERROR * descent.cost / float(descent.goal.tensions.min())
