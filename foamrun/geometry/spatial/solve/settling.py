"""From a foam to its equilibrium, in rounds whose number hardly grows with its size.

A round cuts out a region, meshes it, and descends. Then it makes all the swaps, contacts and
repairs that are due. The next region is the bubbles that still move, with their neighbours. The
borders at its edge stay where they are, and the bubbles beyond keep their pressures. A small foam
is one region. Only a round on the whole foam can end in an equilibrium.

Lengths are in units of the mean radius, and tensions of the largest.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.spatial.change.crossings import crossings_of
from foamrun.geometry.spatial.energy.terms import film_tensions, terms_of, wall_tensions
from foamrun.geometry.spatial.mesh.bisection import bisected
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.meshing import TangledFilm, mesh_skeleton, patch_turns
from foamrun.geometry.spatial.solve.accuracy import estimate_error, kink_error
from foamrun.geometry.spatial.solve.newton import LEAST_DAMPING, SETTLED_DAMPING, Descent, Goal
from foamrun.geometry.spatial.solve.repairs import Repairs
from foamrun.geometry.spatial.solve.spots import History, held_error
from foamrun.geometry.spatial.topology.lasting import LastingFoam, Region
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import DEFAULT_ACCURACY, FINEST_ACCURACY, Problem
from foamrun.model.runtime.progress import report
from foamrun.model.walls.ball import ball_volume

FIRST_DAMPING, NEARBY_DAMPING = 0.5, 0.05
STEPS_PER_MESH = 25
MOST_ROUNDS = 80  # and one more for each bubble
FOLLOWING_ROUNDS = 3
SHORTER = 0.1  # the length at which a branch is given up, over that at which a border is swapped
ROUGH_TOLERANCE = 1e-6  # of the cost, on quadratic patches
PASSING_TOLERANCE = 1e-5  # the next leap mends the rest
NEAR_TOLERANCE = 1e-9  # close to the end of a branch, the descent is very slow
WIDEST_TURN = 1.6  # across a patch, as a multiple of the turn that it was meshed for
WARY_SIZE = 0.7
WIDEST_REGION = 0.8  # of the bubbles: past this, the whole foam is taken
CHEAP_REGION = 0.15  # and up to this, a region costs little beside the whole
MOST_PUSHES = 3  # off saddles
MOST_PATCHES = 450_000  # about 12,000 bubbles
MOST_CUT_PATCHES = 16_000  # that cutting may add
MOST_BISECTIONS = 12


class Equilibrium(NamedTuple):
    mesh: Mesh
    pressures: Floats  # phase
    cost: float
    error: float
    stable: bool
    swaps: Ints
    is_rough: bool  # whether the error is only that of quadratic patches
    held_bubbles: tuple[int, ...] = ()  # those at stubborn spots
    closed_film: int | None = None  # the one that leans most on a cushion, if any does
    wall_cost: float = 0.0  # which is part of `cost`


class Effort(NamedTuple):
    """What a settling may do."""

    quick: bool = False  # it ends on quadratic patches
    keeps_topology: bool = False  # it fails where it would swap, make a contact or leave a saddle
    is_near: bool = False  # it skips quadratic patches, whose branch may end a percent sooner
    measures: bool = True  # otherwise the error is left as that of quadratic patches
    is_passing: bool = False  # it ends once each region has come to rest, as a leap may
    penalty_width: float = 0.0  # a width, in radii of the smallest bubble; see `energy.cushion`


class Nearby(NamedTuple):
    """What is known of a foam that is close to an earlier equilibrium."""

    pressures: Floats | None = None  # phase
    disturbed: Ints | None = None  # the phases that an edit has touched
    mesh: Mesh | None = None  # if its patches are still sound


class Settling:
    """It edits `foam`. `pressures` (phase) are given if that is an equilibrium nearby."""

    def __init__(
        self, foam: LastingFoam, problem: Problem, effort: Effort, pressures: Floats | None = None
    ) -> None:
        self.foam, self.problem, self.effort = foam, problem, effort
        self.radii = phase_radii(problem)
        self.pressures = guessed_pressures(problem) if pressures is None else pressures
        self.size = patch_size(problem)
        self.accuracy = DEFAULT_ACCURACY
        if problem.accuracy:  # below unit tension, the error that is stated is the area's
            asked = problem.accuracy * min(problem.largest_tension, 1.0)
            self.accuracy = max(asked, FINEST_ACCURACY)
        self.history = History(self.radii)
        self.repairs = Repairs(foam, self.history, not effort.keeps_topology)
        self._is_disturbed = np.full(problem.bubbles + 1, pressures is None)  # phase
        self._is_fine = effort.is_near  # whether regions, too, go on to quartic patches
        self._pushes_left = 0 if effort.keeps_topology else MOST_PUSHES
        self._fallback: Equilibrium | None = None  # short of the accuracy
        self._given: Mesh | None = None
        self._has_volumes = False  # whether a descent on the whole foam has reached them
        self._rounds = 0

    def settle(self, disturbed: Ints | None = None, mesh: Mesh | None = None) -> Equilibrium:
        """The whole foam's equilibrium. If only some bubbles are `disturbed`, they go first.

        The first round takes `mesh`, if the foam has one already.
        """
        active, self._given = np.zeros(0, np.int64) if disturbed is None else disturbed, mesh
        try:
            while not isinstance(outcome := self._round(active, CHEAP_REGION), Equilibrium):
                active = outcome
        except NoEquilibrium:
            if self._fallback:
                return self._fallback
            raise
        if (fallback := self._fallback) and fallback.error < outcome.error:
            return outcome if outcome.cost < fallback.cost - fallback.error else fallback
        return outcome

    def settle_region(self, disturbed: Ints) -> None:
        """Bring these bubbles and their neighbours to rest, and any others that they set off."""
        while len(disturbed):
            if isinstance(outcome := self._round(disturbed, 0.0), Equilibrium):
                return self.foam.reshape(self.foam.cut(), outcome.mesh.present_skeleton())
            disturbed = outcome

    def _round(self, active: Ints, cheap: float) -> Equilibrium | Ints:
        """Descend on the region round the `active` phases, or with none on the whole foam.

        Gives the equilibrium, or else the phases that are now active.
        """
        report("rounds of swaps", self._rounds)
        self._rounds += 1
        most = MOST_ROUNDS + self.problem.bubbles
        if self.effort.keeps_topology:
            most = 1 if self._given and self.effort.is_near else FOLLOWING_ROUNDS
        if self._rounds > most:
            raise NoEquilibrium("not converged", "the surfaces were still moving after many rounds")
        self._is_disturbed[active[active > 0]] = True
        region, mesh = self._meshed(self._around(active, cheap))
        if self.effort.is_passing and self._has_volumes and not len(active):
            return self._finished(self._begun(mesh, region, SETTLED_DAMPING), region, True)
        descent, has_converged = self._descended(region, mesh)
        self._has_volumes |= region.bubbles is None and descent.has_volumes
        if not has_converged:
            return self.repairs.after(descent, region)
        if region.bubbles is not None:
            self.foam.reshape(region, shape := descent.mesh.present_skeleton())
            return self.repairs.join_necks(region, shape)
        if self.effort.is_passing:
            return self._finished(descent, region, True)
        # A foam that comes back from every push is too near neutral to be called either way.
        if not (stable := descent.is_stable()) and descent.falling and self._pushes_left:
            self._pushes_left -= 1
            descent.push()
            return self.repairs.after(descent, region, is_stuck=False)
        return self._finished(descent, region, stable)

    def _around(self, active: Ints, cheap: float) -> Ints | None:
        """The active bubbles, and those that have three films with them, or after trouble any.

        A swap sets off others further out, so the region takes in rings while it stays `cheap`.
        """
        bubbles, count = np.unique(active[active > 0]), self.problem.bubbles
        for ring in range(3 if len(bubbles) else 0):
            neighbours, films = self.foam.neighbours_of(bubbles)
            least = 1 if self.history.wary[bubbles].any() else min(len(bubbles) // 2 + 1, 3)
            wider = np.union1d(bubbles, neighbours[films >= least])
            if ring and len(wider) >= cheap * count:
                break
            bubbles = wider
        return bubbles if 0 < len(bubbles) < WIDEST_REGION * count else None

    def _meshed(self, bubbles: Ints | None) -> tuple[Region, Mesh]:
        """The foam is committed once it has been meshed. Edits that leave a film tangled beyond
        repair are dropped, and the bubbles there are frozen."""
        if self._given and self._rounds == 1:
            return self.foam.cut(), self._given
        while True:
            try:
                mesh = self._mesh(region := self.foam.cut(bubbles))
            except TangledFilm as tangle:
                self._is_disturbed[tangle.phases] = True
                self.repairs.untangle(tangle, self._mesh)
                continue
            if (count := len(mesh.films)) > MOST_PATCHES:
                detail = f"it needs {count} patches, and the limit is {MOST_PATCHES}"
                raise NoEquilibrium("too large", detail)
            self.repairs.commit()
            return region, mesh

    def _mesh(self, region: Region) -> Mesh:
        wary = self.history.wary[region.skeleton.film_phases].all(axis=1)
        sizes = self.size * np.where(wary, WARY_SIZE, 1)
        only = None if region.bubbles is None else region.own
        return mesh_skeleton(region.skeleton, sizes, np.asarray(wary), only)

    def _descended(self, region: Region, mesh: Mesh) -> tuple[Descent, bool]:
        """On quadratic patches, then on quartic ones. Also says whether it came to rest."""
        if self.effort.is_near and self._rounds == 1:
            damping = 3 * LEAST_DAMPING if self._given else NEARBY_DAMPING
            descent = self._begun(mesh.with_degree(4), region, damping)
            if not self._given:  # the first step on a new mesh says nothing of what collapses
                descent.run(NEAR_TOLERANCE, 1)
            return self._run(descent, NEAR_TOLERANCE)
        is_new = self._rounds == 1 and not self._given
        descent = self._begun(mesh, region, NEARBY_DAMPING if is_new else SETTLED_DAMPING)
        self._is_disturbed[0] = True
        is_disturbed = self._is_disturbed[region.skeleton.film_phases[mesh.films]].all(axis=1)
        descent.dampings[mesh.nodes[is_disturbed]] = FIRST_DAMPING
        self._is_disturbed[:] = False
        if self.effort.is_passing:
            return self._run(descent, PASSING_TOLERANCE)
        descent, has_converged = self._run(descent, ROUGH_TOLERANCE)
        while has_converged and (wide := patch_turns(descent.mesh) > WIDEST_TURN * self.size).any():
            if region.bubbles is not None or descent.mesh.shares.min() < 1 / 16:
                break
            finer = self._begun(bisected(descent.mesh, wide), region, SETTLED_DAMPING, descent)
            descent, has_converged = self._run(finer, ROUGH_TOLERANCE)
        if not has_converged or self.effort.quick or not (mesh.is_whole or self._is_fine):
            return descent, has_converged
        self._is_fine = True
        return self._refined(descent.mesh.with_degree(4), region, descent)

    def _refined(self, mesh: Mesh, region: Region, last: Descent) -> tuple[Descent, bool]:
        descent = self._begun(mesh, region, 3 * LEAST_DAMPING, last)
        return self._run(descent, min(self.accuracy, DEFAULT_ACCURACY) / 10)

    def _begun(
        self, mesh: Mesh, region: Region, damping: float, last: Descent | None = None
    ) -> Descent:
        """A descent that holds what the `last` one on the same region held."""
        if last:
            last.linearised = None  # its Hessian is most of the memory
        goal = goal_of(
            self.problem, mesh, region.bubbles, self.effort.penalty_width * self.radii.min()
        )
        descent = Descent(mesh, goal, self.pressures, damping)
        descent.hold(last.held_spots if last else self.history.frozen_in(mesh.skeleton))
        descent.excused = last.excused if last else self.history.excused_in(mesh.skeleton)
        return descent

    def _run(self, descent: Descent, tolerance: float) -> tuple[Descent, bool]:
        short = self.history.short_lengths(descent.mesh.skeleton)
        short *= SHORTER if self.effort.keeps_topology else 1
        has_converged = descent.run(tolerance, STEPS_PER_MESH, short)
        self.pressures = descent.pressures
        return descent, has_converged

    def _finished(self, descent: Descent, region: Region, stable: bool) -> Equilibrium | Ints:
        """Measure the error, and cut the patches that are to blame until it is small enough.

        A finer mesh may show trouble, or films that cross. Then it gives the active phases.
        """
        best, uncut = self._record(descent, stable), len(descent.mesh.films)
        for _ in range(MOST_BISECTIONS if self.effort.measures and not self.effort.quick else 0):
            found = self._record(descent, stable, 0.0)
            estimate = estimate_error(descent)
            if (found := found._replace(error=found.error + estimate.error)).error < best.error or (
                best.is_rough and np.isfinite(estimate.error)
            ):
                best = found
            if (
                estimate.error <= self.accuracy * (best.cost - best.wall_cost)
                or self.effort.penalty_width
            ):
                break
            mesh = bisected(descent.mesh, estimate.worst_patches())
            if len(mesh.films) > min(uncut + MOST_CUT_PATCHES, MOST_PATCHES):
                break
            descent, has_converged = self._refined(mesh, region, descent)
            if not has_converged:  # what it has gained shows that the error is no less
                best = best._replace(error=max(best.error, 3 * (best.cost - descent.cost)))
                if self._fallback:
                    break
                if not descent.troubles.borders.any() and not crossings_of(best.mesh):
                    self._fallback = best
                return self.repairs.after(descent, region)
        active, crossed = self.repairs.make_contacts(best.mesh, region)
        return active if len(active) else _with_crossed(best, crossed)

    def _record(self, descent: Descent, stable: bool, error: float | None = None) -> Equilibrium:
        """With that `error` of the patches, or else with the error of quadratic ones."""
        at_spots, bubbles = held_error(descent, self.radii)
        return Equilibrium(
            descent.mesh,
            descent.pressures,
            descent.cost,
            at_spots + (kink_error(descent, ROUGH_TOLERANCE) if error is None else error),
            stable and not len(bubbles) and not self.effort.is_passing,
            self.history.swap_rows(),
            error is None,
            tuple(bubbles.tolist()),
            wall_cost=descent.wall_cost,
        )


def goal_of(
    problem: Problem, mesh: Mesh, bubbles: Ints | None = None, penalty_width: float = 0.0
) -> Goal:
    """It holds the volumes of `bubbles`, or else of all. In a filled domain the largest of all has
    what the others leave: that is the one whose shape suffers least from their errors."""
    volumes = np.append(0.0, problem.volumes / problem.radius**3)
    held = np.arange(1, len(volumes)) if bubbles is None else bubbles
    if bubbles is None and problem.filled:
        held = held[held != volumes.argmax()]
    terms = terms_of(problem, mesh, penalty_width)
    return Goal(volumes, held, film_tensions(problem, mesh), terms, wall_tensions(problem))


def _with_crossed(reached: Equilibrium, films: Ints) -> Equilibrium:
    """The contact that two crossing films should make could save the whole of the smaller."""
    if not len(films):
        return reached
    bubbles = np.setdiff1d(reached.mesh.skeleton.film_phases[films], 0).tolist()
    error = reached.error + float(reached.mesh.film_areas[films].sum())
    held = tuple(sorted({*reached.held_bubbles, *bubbles}))
    return reached._replace(error=error, stable=False, held_bubbles=held)


def phase_radii(problem: Problem) -> Floats:
    """Of balls with the bubbles' volumes. The exterior and the wall count as the largest."""
    radii = np.cbrt(problem.volumes / ball_volume(problem.radius, 3))
    return np.append(radii.max(), radii)


def patch_size(problem: Problem) -> float:
    """The angle that a patch may turn through. A few bubbles can afford small patches."""
    return {1: 0.8, 2: 0.8, 3: 0.9, 4: 1.0}.get(problem.bubbles, 1.15)


def guessed_pressures(problem: Problem) -> Floats:
    curvatures = np.append(0.0, 1 / phase_radii(problem)[1:])
    if problem.filled:
        return np.asarray(0.85 * (curvatures - curvatures[-1]))
    outer = problem.tensions.between(0, np.arange(problem.bubbles + 1))
    return np.asarray(1.7 * outer / problem.largest_tension * curvatures)
