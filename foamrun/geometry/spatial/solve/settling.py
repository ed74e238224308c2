"""Relaxing a foam in space to equilibrium, with any changes of topology on the way.

The work goes in *rounds*, whose number hardly grows with the foam's size. A round cuts out a
*region* of bubbles, meshes it, and descends. Then it makes all the swaps, contacts and repairs that
are due. The next region is the *active* bubbles, which still move or were just edited, with their
neighbours. The borders at its edge stay where they are, and the bubbles beyond keep their
pressures. A small foam is one region. Only a round on the whole foam can end in an equilibrium.

- Phase 0 is the exterior, and phases 1 to n are the bubbles. Two phases meet in a *film*, three
  along a *border*, and four at a *junction*.
- A *mesh* covers the films with *patches*: polynomial triangles x(u, v), usually quadratic or
  quartic. Its *nodes* hold a position at a *vertex* (a patch's corner), and elsewhere a *bulge*
  from the flat triangle (`spatial/mesh/mesh.py`).
- A *descent* is a run of damped Newton steps on one mesh. It *holds* still any border that
  collapses and any film that folds (`spatial/solve/newton.py`).
- A *swap* is a change of neighbours (a T1), made where a border shrinks to nothing.
- Where trouble keeps returning, bubbles become *wary* and are meshed more finely. At last they are
  *stubborn* or *frozen*, and are left as they are (`spots.py`).

Lengths are in units of `problem.radius`, the mean bubble radius, and tensions in units of the
largest tension.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.spatial.change.crossings import crossings_of
from foamrun.geometry.spatial.energy.terms import film_tensions, terms_of, wall_tensions
from foamrun.geometry.spatial.mesh.bisection import bisected
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.meshing import TangledFilm, mesh_skeleton, patch_turns
from foamrun.geometry.spatial.solve.accuracy import DRIFTS_LEFT, estimate_error, kink_error
from foamrun.geometry.spatial.solve.newton import LEAST_DAMPING, SETTLED_DAMPING, Descent, Goal
from foamrun.geometry.spatial.solve.repairs import Repairs
from foamrun.geometry.spatial.solve.spots import History, held_error
from foamrun.geometry.spatial.topology.lasting import LastingFoam, Region
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import DEFAULT_ACCURACY, FINEST_ACCURACY, Problem
from foamrun.model.runtime.progress import report
from foamrun.model.walls.ball import ball_volume

# Newton's first damping, on disturbed films and near an equilibrium
FIRST_DAMPING, NEARBY_DAMPING = 0.5, 0.05
STEPS_PER_MESH = 25  # Newton steps in one descent
MOST_ROUNDS = 80  # and one more for each bubble
FOLLOWING_ROUNDS = 3  # the most rounds, if the topology must be kept
# if the topology must be kept, a border counts as collapsed at this share of the usual length
SHORTER = 0.1
ROUGH_TOLERANCE = 1e-6  # as a share of the cost, on quadratic patches
# the same for `Effort.is_passing`; the sweep's next step corrects the rest
PASSING_TOLERANCE = 1e-5
NEAR_TOLERANCE = 1e-9  # the same for `Effort.is_near`; near a branch's end, descent is very slow
# a patch is bisected if it turns through this multiple of the angle it was meshed for
WIDEST_TURN = 1.6
WARY_SIZE = 0.7  # the factor on the patches' size, in a film between wary phases
WIDEST_REGION = 0.8  # a region with this share of the bubbles is replaced by the whole foam
CHEAP_REGION = 0.15  # a region with less than this share of the bubbles costs little
MOST_PUSHES = 3  # off saddles
MOST_PATCHES = 450_000  # about 12,000 bubbles
MOST_CUT_PATCHES = 16_000  # the patches that refinement may add
MOST_BISECTIONS = 12  # rounds of refinement


class Equilibrium(NamedTuple):
    """A relaxed foam, in the solver's own form and units."""

    mesh: Mesh
    pressures: Floats  # phase
    cost: float
    error: float  # an estimate of the error in the cost and in the total area
    stable: bool  # whether it was shown to be stable
    swaps: Ints  # swap, 5: the phases of each swap on the way
    is_rough: bool  # whether the error is only the rough estimate for quadratic patches
    held_bubbles: tuple[int, ...] = ()  # the bubbles whose films were held, or left crossing
    closed_film: int | None = None  # the film that the width penalty holds open the most, if any
    wall_cost: float = 0.0  # which is part of `cost`


class Effort(NamedTuple):
    """Options that say how thorough a `Settling` is, and what it may change."""

    quick: bool = False  # it ends on quadratic patches
    keeps_topology: bool = False  # it fails where it would swap, make a contact or leave a saddle
    is_near: bool = False  # it skips quadratic patches, whose branch may end a percent sooner
    measures: bool = True  # otherwise the error is left as that of quadratic patches
    # for a state that a sweep only passes through: the tolerance is loose, and stability is not
    # tested
    is_passing: bool = False
    # in radii of the smallest bubble, or 0 for none; see `energy/width_penalty.py`
    penalty_width: float = 0.0


class Nearby(NamedTuple):
    """What is known of a foam that is close to an earlier equilibrium."""

    pressures: Floats | None = None  # phase
    disturbed: Ints | None = None  # the phases that an edit has touched
    mesh: Mesh | None = None  # if its patches are still sound


class Settling:
    """The driver of one relaxation, which edits `foam` in place.

    `pressures` (phase,) are given if `foam` is close to an equilibrium, and are otherwise guessed.
    `size` is the angle that a patch may turn through, and `accuracy` is the error to aim for, as a
    share of the films' cost.
    """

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
        self._fallback: Equilibrium | None = None  # a result that is short of the accuracy asked
        self._given: Mesh | None = None  # the caller's mesh, for the first round
        self._has_volumes = False  # whether a descent on the whole foam has reached the volumes
        self._rounds = 0

    def settle(self, disturbed: Ints | None = None, mesh: Mesh | None = None) -> Equilibrium:
        """Run rounds until the whole foam is in equilibrium. Raises `NoEquilibrium`.

        If only some phases are `disturbed`, the region round them is relaxed first. The first round
        uses `mesh`, if given. If refinement ran into trouble, the earlier, coarser equilibrium is
        returned when the rest fails, or ends less accurate and no cheaper.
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
        """Relax the `disturbed` bubbles, their neighbours, and any others that they set moving.

        The new shape is left in `foam`. No final round on the whole foam is added, but a region may
        grow into the whole foam and reach its equilibrium.
        """
        while len(disturbed):
            if isinstance(outcome := self._round(disturbed, 0.0), Equilibrium):
                return self.foam.reshape(self.foam.cut(), outcome.mesh.present_skeleton())
            disturbed = outcome

    def _round(self, active: Ints, cheap: float) -> Equilibrium | Ints:
        """Mesh, descend and repair once, round the `active` phases or, with none, everywhere.

        Returns the equilibrium, or else the phases that are now active; an empty array asks for the
        whole foam next. `cheap` is as in `_region_bubbles`. Raises `NoEquilibrium` after too many
        rounds.
        """
        report("rounds of swaps", self._rounds)
        self._rounds += 1
        most = MOST_ROUNDS + self.problem.bubbles
        if self.effort.keeps_topology:
            most = 1 if self._given and self.effort.is_near else FOLLOWING_ROUNDS
        if self._rounds > most:
            raise NoEquilibrium("not converged", "the surfaces were still moving after many rounds")
        self._is_disturbed[active[active > 0]] = True
        region, mesh = self._meshed(self._region_bubbles(active, cheap))
        # A passing state that has had its volumes, and has nothing active, is recorded with no
        # steps.
        if self.effort.is_passing and self._has_volumes and not len(active):
            return self._finished(self._new_descent(mesh, region, SETTLED_DAMPING), region, True)
        descent, has_converged = self._descended(region, mesh)
        self._has_volumes |= region.bubbles is None and descent.has_volumes
        if not has_converged:
            # `after` stores the shape, smooths folding films, and joins a neck (two borders that
            # nearly meet) or swaps the collapsing borders. It returns the phases now active.
            return self.repairs.after(descent, region)
        if region.bubbles is not None:
            # Only part of the foam has converged. With no neck to join, the whole foam is next.
            self.foam.reshape(region, shape := descent.mesh.present_skeleton())
            return self.repairs.join_necks(region, shape)
        if self.effort.is_passing:
            return self._finished(descent, region, True)
        # A foam that comes back from every push is too near neutral to be called either way.
        if not (stable := descent.is_stable()) and descent.falling and self._pushes_left:
            self._pushes_left -= 1
            # This goes a little way along `falling`, the unstable motion that the test found.
            descent.push()
            return self.repairs.after(descent, region, is_stuck=False)
        return self._finished(descent, region, stable)

    def _region_bubbles(self, active: Ints, cheap: float) -> Ints | None:
        """The bubbles of the region round the `active` phases, or None for the whole foam.

        A ring of neighbours is added: those with three films on the region, fewer if it is tiny, or
        any if it has a wary bubble. A swap sets off others further out, so up to two more rings are
        added while the region has under the share `cheap` of all the bubbles.
        """
        bubbles, count = np.unique(active[active > 0]), self.problem.bubbles
        for ring in range(3 if len(bubbles) else 0):
            # `films` counts the films that each neighbour has with `bubbles`.
            neighbours, films = self.foam.neighbours_of(bubbles)
            least = 1 if self.history.wary[bubbles].any() else min(len(bubbles) // 2 + 1, 3)
            wider = np.union1d(bubbles, neighbours[films >= least])
            if ring and len(wider) >= cheap * count:
                break
            bubbles = wider
        return bubbles if 0 < len(bubbles) < WIDEST_REGION * count else None

    def _meshed(self, bubbles: Ints | None) -> tuple[Region, Mesh]:
        """Cut out the region of `bubbles` (None for all) and mesh it, mending any tangled film.

        The foam's edits are committed once it has been meshed. Raises `NoEquilibrium` if the mesh
        is too large, or a film cannot be mended. In the first round, a mesh that the caller gave is
        returned as it is, with the whole foam as its region.
        """
        if self._given and self._rounds == 1:
            return self.foam.cut(), self._given
        while True:
            try:
                mesh = self._mesh(region := self.foam.cut(bubbles))
            except TangledFilm as tangle:
                self._is_disturbed[tangle.phases] = True
                # This reshapes or edits the folded films until they can be meshed. Failing that, it
                # undoes the edits since the last commit and freezes those bubbles, or raises.
                self.repairs.untangle(tangle, self._mesh)
                continue
            if (count := len(mesh.films)) > MOST_PATCHES:
                detail = f"it needs {count} patches, and the limit is {MOST_PATCHES}"
                raise NoEquilibrium("too large", detail)
            self.repairs.commit()
            return region, mesh

    def _mesh(self, region: Region) -> Mesh:
        """Mesh a region's own films with quadratic patches, more finely between wary phases."""
        wary = self.history.wary[region.skeleton.film_phases].all(axis=1)
        sizes = self.size * np.where(wary, WARY_SIZE, 1)
        only = None if region.bubbles is None else region.own
        # The third argument also holds the wary films' patches to a higher standard of quality.
        return mesh_skeleton(region.skeleton, sizes, np.asarray(wary), only)

    def _descended(self, region: Region, mesh: Mesh) -> tuple[Descent, bool]:
        """Descend on a region's mesh, and return the last descent and whether it converged.

        The descent is on quadratic patches. In a whole foam, patches that have bent too far are
        then bisected. Quartic patches follow, for the whole foam and for any region after that,
        unless the effort is quick or passing. With `is_near`, the first round starts on quartic
        patches.
        """
        if self.effort.is_near and self._rounds == 1:
            damping = 3 * LEAST_DAMPING if self._given else NEARBY_DAMPING
            descent = self._new_descent(mesh.with_degree(4), region, damping)
            if not self._given:  # the first step on a new mesh says nothing of what collapses
                descent.run(NEAR_TOLERANCE, 1)
            return self._run(descent, NEAR_TOLERANCE)
        is_new = self._rounds == 1 and not self._given
        descent = self._new_descent(mesh, region, NEARBY_DAMPING if is_new else SETTLED_DAMPING)
        # Films between two disturbed phases start with more damping. The exterior always counts.
        self._is_disturbed[0] = True
        is_disturbed = self._is_disturbed[region.skeleton.film_phases[mesh.films]].all(axis=1)
        descent.dampings[mesh.nodes[is_disturbed]] = FIRST_DAMPING
        self._is_disturbed[:] = False
        if self.effort.is_passing:
            return self._run(descent, PASSING_TOLERANCE)
        descent, has_converged = self._run(descent, ROUGH_TOLERANCE)
        while has_converged and (wide := patch_turns(descent.mesh) > WIDEST_TURN * self.size).any():
            # `shares` is each patch's part of the uncut patch that it came from, so this limits the
            # depth.
            if region.bubbles is not None or descent.mesh.shares.min() < 1 / 16:
                break
            finer = self._new_descent(
                bisected(descent.mesh, wide), region, SETTLED_DAMPING, descent
            )
            descent, has_converged = self._run(finer, ROUGH_TOLERANCE)
        if not has_converged or self.effort.quick or not (mesh.is_whole or self._is_fine):
            return descent, has_converged
        self._is_fine = True
        return self._fine_descent(descent.mesh.with_degree(4), region, descent)

    def _fine_descent(self, mesh: Mesh, region: Region, last: Descent) -> tuple[Descent, bool]:
        """Go on from the descent `last` on a finer `mesh`, to a tenth of the accuracy or better.

        Returns the new descent, and whether it converged.
        """
        descent = self._new_descent(mesh, region, 3 * LEAST_DAMPING, last)
        return self._run(descent, min(self.accuracy, DEFAULT_ACCURACY) / 10)

    def _new_descent(
        self, mesh: Mesh, region: Region, damping: float, last: Descent | None = None
    ) -> Descent:
        """Set up a descent on a region's mesh, from the present pressures, without running it.

        It holds and excuses the same spots as `last`, an earlier descent on the region whose
        Hessian is freed. With no `last`, it holds the borders whose phases are all frozen, and
        excuses spots on stubborn or frozen bubbles. Trouble at an excused spot does not end it.
        """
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
        """Run a descent and keep its pressures. Returns the descent, and whether it converged."""
        # A border that is vanishing is held once it is below `short` (border,), a share of the
        # local bubble radius that falls with each earlier swap there.
        short = self.history.short_lengths(descent.mesh.skeleton)
        short *= SHORTER if self.effort.keeps_topology else 1
        has_converged = descent.run(tolerance, STEPS_PER_MESH, short)
        self.pressures = descent.pressures
        return descent, has_converged

    def _finished(self, descent: Descent, region: Region, stable: bool) -> Equilibrium | Ints:
        """Finish a converged descent on the whole foam: refine the mesh, and check for crossings.

        The error is estimated and the worst patches are bisected, until the accuracy or a limit is
        reached. Returns the most accurate equilibrium. If a finer mesh shows trouble, or films
        cross, it makes the repair and returns the active phases instead.
        """
        best, uncut = self._record(descent, stable), len(descent.mesh.films)
        for _ in range(MOST_BISECTIONS if self.effort.measures and not self.effort.quick else 0):
            # `found` starts with only the held spots' error. A measured error replaces a rough one,
            # even if it is larger.
            found = self._record(descent, stable, 0.0)
            # The error is measured by a few steps on patches of degree six, and may be infinite.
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
                # With unequal tensions the area settles more slowly than the cost. If its drift is
                # much of the error, more steps on the same mesh can still reach the accuracy.
                if DRIFTS_LEFT * descent.drift < estimate.error / 4:
                    break
                mesh = descent.mesh
            descent, has_converged = self._fine_descent(mesh, region, descent)
            if not has_converged:  # what it has gained shows that the error is no less
                best = best._replace(error=max(best.error, 3 * (best.cost - descent.cost)))
                if self._fallback:
                    break
                # Keep a sound result to fall back on, in case the repair leads nowhere.
                if not descent.troubles.borders.any() and not crossings_of(best.mesh):
                    self._fallback = best
                return self.repairs.after(descent, region)
        # At most one contact is made. `crossed` has the films left crossing if none could be.
        active, crossed = self.repairs.make_contacts(best.mesh, region)
        return active if len(active) else _with_crossing_error(best, crossed)

    def _record(self, descent: Descent, stable: bool, error: float | None = None) -> Equilibrium:
        """The `Equilibrium` of a descent's present state.

        `error` is the discretisation error, or None to estimate it roughly from the mesh's kinks.
        The error of any held spots is added, and they also forbid calling it stable.
        """
        # The cost that might still be gained at the held borders and films, and the bubbles there.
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
    """The energy terms and the target volumes of a descent on `mesh`, in the solver's units.

    The volumes of `bubbles` are constrained, or with None all of them. In a filled domain one of
    those is redundant, so the largest bubble takes what the others leave: its shape suffers least
    from their errors. `penalty_width` is the width penalty's length, or 0 for none.
    """
    volumes = np.append(0.0, problem.volumes / problem.radius**3)
    constrained = np.arange(1, len(volumes)) if bubbles is None else bubbles
    if bubbles is None and problem.filled:
        constrained = constrained[constrained != volumes.argmax()]
    # Tension × area, any wetting of the wall, and any penalty that keeps a closing film open.
    terms = terms_of(problem, mesh, penalty_width)
    return Goal(volumes, constrained, film_tensions(problem, mesh), terms, wall_tensions(problem))


def _with_crossing_error(reached: Equilibrium, films: Ints) -> Equilibrium:
    """The equilibrium marked as doubtful, because `films` still cross other films or the wall.

    The missing contact could save the whole area of these films, so that is added to the error.
    Their bubbles are listed as held, and the foam is not called stable.
    """
    if not len(films):
        return reached
    bubbles = np.setdiff1d(reached.mesh.skeleton.film_phases[films], 0).tolist()
    error = reached.error + float(reached.mesh.film_areas[films].sum())
    held = tuple(sorted({*reached.held_bubbles, *bubbles}))
    return reached._replace(error=error, stable=False, held_bubbles=held)


def phase_radii(problem: Problem) -> Floats:
    """The radius (phase,) of a ball of each bubble's volume, in mean radii.

    Entry 0, which serves for the exterior and the wall, is the largest of them.
    """
    radii = np.cbrt(problem.volumes / ball_volume(problem.radius, 3))
    return np.append(radii.max(), radii)


def patch_size(problem: Problem) -> float:
    """The angle in radians that a patch may turn through. Few bubbles can afford a small one."""
    return {1: 0.8, 2: 0.8, 3: 0.9, 4: 1.0}.get(problem.bubbles, 1.15)


def guessed_pressures(problem: Problem) -> Floats:
    """First pressures (phase,), a little below Laplace's 2 × tension / radius for lone bubbles.

    In a filled domain they are half as large, at unit tension, and relative to the last bubble's.
    """
    curvatures = np.append(0.0, 1 / phase_radii(problem)[1:])
    if problem.filled:
        return np.asarray(0.85 * (curvatures - curvatures[-1]))
    # The tension of each phase's film with the exterior. The factor 1.7 is 0.85 of Laplace's 2.
    outer = problem.tensions.between(0, np.arange(problem.bubbles + 1))
    return np.asarray(1.7 * outer / problem.largest_tension * curvatures)
