"""Damped Newton's method for the least energy at given bubble volumes, on one mesh.

Among many bubbles some spot is in trouble at every step, and one damping would let that spot set
the pace for all. So each node has its own damping and step length. A border that collapses, or a
film that folds, is *held* where it is while the rest goes on. The caller then repairs them all
together.

- Phase 0 is the exterior, and phases 1 to n are the bubbles. Two phases meet in a *film*, three
  along a *border*, and four at a *junction*.
- A *mesh* covers the films with *patches*: polynomial triangles x(u, v), usually quadratic or
  quartic. Its *nodes* hold a position at a *vertex* (a patch's corner), and elsewhere a *bulge*
  from the flat triangle (`spatial/mesh/mesh.py`).
- The *unknowns* are the amounts of the nodes' allowed motions, followed by the strains of a
  periodic cell that is free to change shape (`motions.py`).
- A *damping* is added to the Hessian's diagonal, as in the Levenberg-Marquardt method.
- The pressures are the Lagrange multipliers of the volumes.
- A patch's *quality* is its least area element over that of its flat triangle. It *folds* at zero.

Lengths are in units of `problem.radius`, the mean bubble radius, and tensions in units of the
largest tension.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.energy.term import Term
from foamrun.geometry.spatial.energy.volumes import phase_volumes
from foamrun.geometry.spatial.energy.wetting import Wetting
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.vectors import dot, norm, sum_by, unit
from foamrun.geometry.spatial.solve.linear import RESIDUAL, NotPositive, System
from foamrun.geometry.spatial.solve.preconditioner import banded_order
from foamrun.geometry.spatial.solve.steps import Change, centred, unfolded
from foamrun.geometry.spatial.solve.variations import Equations, Variations
from foamrun.geometry.spatial.topology.skeleton import NONE
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.runtime.progress import report

LEAST_DAMPING, MOST_DAMPING = 1e-3, 1e3
SETTLED_DAMPING = 2e-2  # with more damping than this, a short step does not show convergence
# the negative curvature that the test of stability puts down to the mesh's error
STABLE_DAMPING = 4e-3
HELD_DAMPING = 1e4  # the damping of a node that is held
VOLUME_STEP = 1.3  # the largest factor by which one step tries to change a volume
LEAST_QUALITY = 0.05  # a film with a patch of lower quality is held as folding
MOST_FOLDING_STEPS = 4  # steps in a row that a film may shorten, before it is held as folding
# a descent goes on despite trouble for one step per PATIENT_NODES nodes, up to PATIENCE steps
PATIENCE, PATIENT_NODES = 2, 500
LONG_MOVE = 0.02  # in mean radii: a node that steps further counts as still moving
# about the cost of the bubbles that feel one swap; it caps the cost that the tolerance is a share
# of, while some node is moving
SPOT_COST = 400.0
# a node takes part in an unstable motion if it has this share of the largest move
FALLING_SHARE = 0.15
LOCAL_TRIES = 8  # failed solves that damp only the unstable nodes, before all nodes are damped
PUSH = 0.1  # the largest move in a push off a saddle, in mean radii
LARGE_GAIN = 30  # in tolerances: a step that gains more needs only a rough linear solve
EQUAL_RESIDUAL = 5e-3  # the relative tolerance of the linear solve, if all tensions are equal


class Goal(NamedTuple):
    """What a descent minimises, and the volumes that it must reach."""

    volumes: Floats  # phase -> the volume wanted
    constrained: Ints  # the phases whose volume is a constraint
    tensions: Floats  # film
    terms: list[Term]
    wall_tensions: Floats  # phase

    @property
    def is_area(self) -> bool:
        """Whether the cost is a multiple of the films' area."""
        return not (np.ptp(self.tensions) or self.wall_tensions.any())


class Spots(NamedTuple):
    """Masks (border,) and (film,) of places in trouble: collapsing borders and folding films."""

    borders: Bools
    films: Bools

    @staticmethod
    def none(mesh: Mesh) -> "Spots":
        """Masks for the mesh's borders and films, with nothing marked."""
        skeleton = mesh.skeleton
        return Spots(np.zeros(len(skeleton.ends), bool), np.zeros(len(skeleton.films), bool))

    def __bool__(self) -> bool:
        """Whether any border or film is marked."""
        return bool(self.borders.any() or self.films.any())


class NewtonStep(NamedTuple):
    """A proposed step, before any line search."""

    change: Change
    pressures: Floats  # phase -> its pressure after the whole step
    gain: float  # the fall in energy that the quadratic model predicts
    wanted: Floats  # phase -> the volume that it aims for


class Descent:
    """A run of damped Newton steps on one mesh, which updates `mesh`, `pressures` and `volumes`.

    Dampings are raised until the Hessian is positive definite at fixed volumes. There are three
    masks (node,): `is_held`; `raised`, for nodes that the last step had to damp more or slow down;
    and `moving`, for nodes that it left far from rest. `gain` is the last step's predicted fall in
    energy, and `drift` is how much it changed `surplus`. `constrained` is the goal's constrained
    phases, in the order of their rows in Newton's equations.
    """

    def __init__(self, mesh: Mesh, goal: Goal, pressures: Floats, damping: float) -> None:
        """Start from `pressures` (phase,), with the same `damping` at every node."""
        self.mesh, self.goal, self.pressures = mesh, goal, pressures
        # This order keeps neighbouring bubbles' rows close, which makes the linear solves quicker.
        self.constrained = banded_order(goal.constrained, mesh.skeleton.film_phases)
        self.equations = Equations(mesh, self.constrained, len(pressures))
        self.volumes = phase_volumes(mesh, len(pressures))
        self.dampings, self.strain_damping = np.full(len(mesh.values), damping), damping  # node
        self.held_spots = Spots.none(mesh)
        self.excused = Spots.none(mesh)  # held spots that do not end the descent
        self.is_held, self.raised, self.moving = np.zeros((3, len(mesh.values)), bool)  # node
        self.linearised: Variations | None = None  # the equations of the last step
        self.falling: Change | None = None  # a motion that lowers the cost, at a saddle
        self.took_newton_step = False  # whether the last step was hardly damped, and folded nothing
        self.steps, self.gain, self.drift = 0, 0.0, 0.0
        self._folding_steps = np.zeros(len(mesh.skeleton.films), np.int64)

    @property
    def cost(self) -> float:
        """The physical energy, corrected to first order for the volumes' errors: E - p · ΔV."""
        excess = (self.volumes - self.goal.volumes)[self.constrained]
        energy = sum(term.energy(self.mesh) for term in self.goal.terms if term.is_physical)
        return float(energy - self.pressures[self.constrained] @ excess)

    @property
    def surplus(self) -> float:
        """The films' total area less the energy, which is zero with unit tensions and no wetting.

        That energy is of the films and the wall, without the correction that `cost` has for the
        volumes. The area leaves out the wall, and is reported as the perimeter. Unlike the cost it
        is not at a minimum, so it converges more slowly and is watched too.
        """
        return float((1 - self.goal.tensions) @ self.mesh.film_areas) - self.wall_cost

    @property
    def wall_cost(self) -> float:
        """The wetting energy: Σ wall tension × the area of wall that each bubble covers."""
        tensions = self.goal.wall_tensions
        return Wetting(tensions).energy(self.mesh) if tensions.any() else 0.0

    @property
    def film_cost(self) -> float:
        """The cost less the wall's part. Tolerances are shares of this, since a wetted wall may
        bring the whole cost to zero.
        """
        return self.cost - self.wall_cost

    @property
    def has_volumes(self) -> bool:
        """Whether every constrained volume is within 1% of its goal."""
        return bool(
            np.allclose(
                self.volumes[self.constrained], self.goal.volumes[self.constrained], rtol=0.01
            )
        )

    @property
    def troubles(self) -> Spots:
        """The held borders and films that are not excused, and so end the descent."""
        borders, films = self.held_spots
        return Spots(borders & ~self.excused.borders, films & ~self.excused.films)

    def hold(self, spots: Spots) -> None:
        """Add `spots` to those that are held, and mark all their nodes so that they stop moving."""
        if not spots:
            return
        mesh, (borders, films) = self.mesh, spots
        self.held_spots = Spots(self.held_spots.borders | borders, self.held_spots.films | films)
        # Junction j is node j, and a closed border has NONE for its ends. `rim_nodes` has the nodes
        # of each segment of a border, and `rim_borders` the segment's border.
        ends = mesh.skeleton.ends[borders]
        self.is_held[ends[ends != NONE]] = True
        self.is_held[mesh.rim_nodes[borders[mesh.rim_borders]]] = True
        self.is_held[mesh.nodes[films[mesh.films]]] = True

    def run(self, tolerance: float, budget: int, short: Floats | None = None) -> bool:
        """Take up to `budget` Newton steps, and return whether the descent converged.

        It converges when a nearly undamped step, aimed at the final volumes, gains less than
        `tolerance` × the films' cost, and its `drift` is under ten times that. It fails if no step
        can be made, or if there are `troubles`. `short` (border,) is the length below which a
        shrinking border is held as collapsing; with None, no border is.
        """
        # A large mesh goes on for a step or two after trouble, so that more is repaired at once.
        patience = min(len(self.is_held) // PATIENT_NODES, PATIENCE)
        for taken in range(budget):
            self.steps += 1
            report("Newton steps on one mesh", self.steps)
            if (step := self._proposed_step(tolerance)) is None:
                return False
            if short is not None:
                self.hold(
                    Spots.none(self.mesh)._replace(borders=self._collapsing_borders(step, short))
                )
            if taken >= patience and self.troubles:
                return False
            surplus, has_moved = self.surplus, self._advance(step)
            self.gain, self.drift = step.gain, abs(self.surplus - surplus)
            cost = min(self.film_cost, SPOT_COST if self.moving.any() else np.inf)
            is_small = self.took_newton_step and max(step.gain, self.drift / 10) < tolerance * cost
            if not has_moved or (self.troubles and (is_small or taken + 1 >= patience)):
                return False
            if is_small and (step.wanted == self.goal.volumes)[self.constrained].all():
                return True
        return False

    def linearise(self) -> Variations:
        """Build Newton's equations at the present shape, and keep them in `linearised`.

        They are (moves, force, system): the map from the unknowns to the nodes' displacements,
        minus the gradient of E - p · V, and its Hessian with the volumes' gradients.
        """
        self.linearised = None  # free the last Hessian before the next is built
        self.linearised = self.equations.at(self.mesh, self.goal.terms, self.pressures)
        return self.linearised

    def is_stable(self) -> bool:
        """Whether no motion at fixed volumes lowers the cost by more than the mesh's own error.

        It uses the equations of the last step. An unstable motion that it finds is kept in
        `falling`, for `push`.
        """
        assert self.linearised
        moves, _, system = self.linearised
        try:
            # `probe` solves for a random force, and raises if it meets negative curvature.
            self._damped(system, STABLE_DAMPING, STABLE_DAMPING).probe(1.0)
        except NotPositive as saddle:
            self.falling = None if saddle.direction is None else Change.of(moves, saddle.direction)
            return False
        return True

    def push(self) -> None:
        """Go a little way along the motion that `is_stable` found to lower the cost.

        It does nothing if none was found. It marks the nodes that take part as `moving`, and does
        not update `volumes`.
        """
        if self.falling:
            sizes = norm(self.falling.nodes)
            # The largest move or strain is PUSH, but `unfolded` makes less where a patch would
            # fold.
            self.mesh = unfolded(self.mesh, self.falling, PUSH / self.falling.size).mesh
            self.moving = sizes > FALLING_SHARE * sizes.max()

    def _proposed_step(self, tolerance: float) -> NewtonStep | None:
        """Linearise and solve for the next step, aiming to change no volume by over VOLUME_STEP.

        `tolerance` is that of `run`, and sets how exactly the equations are solved. Returns None if
        a volume is not positive, a force is not finite, or no damping gives a solution.
        """
        constrained, (moves, force, system) = self.constrained, self.linearise()
        if (self.volumes[constrained] <= 0).any() or not np.isfinite(force).all():
            return None
        wanted = np.clip(self.goal.volumes, self.volumes / VOLUME_STEP, self.volumes * VOLUME_STEP)
        deficit, precision = (wanted - self.volumes)[constrained], (RESIDUAL, np.inf)
        if self.goal.is_area:  # otherwise the area is first order in the solve's error
            # The solve's tolerance, and the gain beyond which it may be rough: never, if that is
            # zero.
            precision = EQUAL_RESIDUAL, LARGE_GAIN * tolerance * self.film_cost or np.inf
        if (solution := self._damped_solution(system, force, deficit, precision)) is None:
            return None
        (unknowns, corrections), pressures = solution, self.pressures.copy()
        pressures[constrained] -= corrections
        # Half the work of the forces and of the pressures' changes, taken so that none cancels.
        gain = (abs(force @ unknowns) + np.abs(corrections * deficit).sum()) / 2
        return NewtonStep(Change.of(moves, unknowns), pressures, float(gain), wanted)

    def _damped(self, system: System, dampings: Floats | float, strain_damping: float) -> System:
        """`system` with its masses multiplied by the dampings, to be solved with a damping of 1.

        `dampings` is (node,) or one number. Held nodes get HELD_DAMPING, and the cell's strains get
        `strain_damping`. A solve adds damping × `masses` (unknown,) to the Hessian's diagonal.
        """
        nodes, factors = self.equations.motions.nodes, np.full(len(system.masses), strain_damping)
        factors[: len(nodes)] = np.where(self.is_held, HELD_DAMPING, dampings)[nodes]
        return system._replace(masses=system.masses * factors)

    def _damped_solution(
        self, system: System, force: Floats, deficit: Floats, precision: tuple[float, float]
    ) -> tuple[Floats, Floats] | None:
        """Solve for a Newton step, with more damping until the equations are positive definite.

        A failed solve shows a motion along which the energy falls. Only the patches that take part
        in it are damped, so that the rest of the foam keeps its long steps. `deficit` is the volume
        that each constrained bubble must gain, and `precision` is the solve's relative tolerance,
        with the gain beyond which it may be rough. Returns the unknowns and the fall in those
        bubbles' pressures, or None if MOST_DAMPING is reached. It increases `dampings` in place,
        and marks the nodes that it singled out in `raised`. All nodes are damped more if no such
        motion is found, and at every LOCAL_TRIES failures.
        """
        mesh, nodes, tries = self.mesh, self.equations.motions.nodes, 0
        self.raised[:] = False
        # Even in a fixed cell, `strain_damping` serves as the level to which all nodes are raised.
        while self.strain_damping < MOST_DAMPING:
            report("tries at a Newton step", tries)
            try:
                damped = self._damped(system, self.dampings, self.strain_damping)
                return damped.solve(1.0, force, deficit, *precision)
            except NotPositive as failure:
                tries += 1
                if failure.direction is None or tries % LOCAL_TRIES == 0:
                    self.strain_damping = 3 * max(self.strain_damping, float(self.dampings.min()))
                    self.dampings = np.maximum(self.dampings, self.strain_damping)
                if failure.direction is not None:
                    # `nodes` is the node of each unknown, and the unknowns after those are strains.
                    sizes, chosen = np.abs(failure.direction), np.zeros(len(self.raised), bool)
                    is_large = sizes > FALLING_SHARE * sizes.max()
                    self.strain_damping *= 4 if is_large[len(nodes) :].any() else 1
                    chosen[nodes[is_large[: len(nodes)]]] = True
                    # Widen the choice to all the nodes of every patch that has a chosen node.
                    chosen[mesh.nodes[chosen[mesh.nodes].any(axis=1)]] = True
                    self.dampings[chosen] *= 4
                    self.raised |= chosen
        return None

    def _collapsing_borders(self, step: NewtonStep, short: Floats) -> Bools:
        """A mask (border,) of the borders that are shorter than `short` (border,) and vanishing.

        A border vanishes if `step` would reverse it, to first order, or if it is under a tenth of
        `short` and would shrink by over a tenth. Pieces of the wall's edges count too.
        """
        mesh, change = self.mesh, step.change.nodes
        # A border's length and growth are summed over the chords of its segments.
        ends, chords = mesh.rim_nodes[:, [0, -1]], mesh.rim_chords
        growth = dot(change[ends[:, 1]] - change[ends[:, 0]], unit(chords))
        both = np.column_stack([norm(chords), growth])
        lengths, growth = sum_by(mesh.rim_borders, both, len(short)).T
        # The last borders are pieces of the wall's edges, and have no segments. Each grows by the
        # slide of its end along the edge, less that of its start.
        if len(ends := mesh.skeleton.ends[(edges := slice(mesh.skeleton.film_border_count, None))]):
            slides = dot(change[ends], mesh.edge_tangents[:, [0, -1]]) * (ends != NONE)
            lengths[edges], growth[edges] = mesh.edge_lengths, slides @ [-1, 1]
        vanishes = (lengths + growth < 0) | ((lengths < 0.1 * short) & (growth < -0.1 * lengths))
        return np.asarray((lengths < short) & vanishes)

    def _merit(self, step: NewtonStep) -> Callable[[Mesh, Floats], float]:
        """The function of a mesh and its volumes (phase,) that the line search must lower.

        It is the augmented Lagrangian E - p · ΔV + Σ penalty × ΔV², with the step's pressures p. ΔV
        is measured from the volumes that the step aims for. A volume that is not constrained has no
        penalty, and its ΔV is measured from its present value.
        """
        constrained, aims = self.constrained, self.volumes.copy()
        aims[constrained] = step.wanted[constrained]
        scale = np.abs(self.volumes[constrained])
        # A bubble's pressure changes with its volume V by about tension × V^(-4/3). The penalty is
        # a few times that, and a few times the step's own change of pressure over V.
        penalty = 3 * self.goal.tensions.max() * scale ** (-4 / 3)
        penalty += 3 * np.abs(step.pressures - self.pressures)[constrained] / scale

        def merit(mesh: Mesh, volumes: Floats) -> float:
            energy, excess = sum(term.energy(mesh) for term in self.goal.terms), volumes - aims
            return float(
                energy - step.pressures[1:] @ excess[1:] + penalty @ excess[constrained] ** 2
            )

        return merit

    def _advance(self, step: NewtonStep) -> bool:
        """Backtracking line search: take as much of `step` as lowers the merit and folds no patch.

        It updates the mesh, volumes, pressures and dampings, and holds any film that keeps folding.
        Returns False, with the mesh unchanged, if no share of the step will do.
        """
        before, merit, is_free = self.mesh, self._merit(step), ~self.is_held[:, None]
        start_merit, sizes = merit(before, self.volumes), norm(step.change.nodes)
        rounding = 1e-9 * abs(start_merit - self.wall_cost)
        plain = step.change._replace(nodes=step.change.nodes * is_free)
        # The shares 1, 1/2, ..., 1/64. A long step on quadratic patches is first tried `centred`,
        # with each edge's middle node kept over the middle of its chord.
        trials = [(plain, 0.5**halvings) for halvings in range(7)]
        if (
            before.degree == 2 and sizes.max() > LONG_MOVE
        ):  # centring may cost more than a step gains
            trials.insert(0, (plain._replace(nodes=centred(before, plain).nodes * is_free), 1.0))
        self.took_newton_step = False
        for change, share in trials:
            # `unfolded` makes `share` × `change`, halved again and again on bubbles where a patch
            # would fold. `shares` (node,) is that further factor, and `would_fold` marks films.
            mesh, shares, would_fold = unfolded(before, change, share)
            volumes = phase_volumes(mesh, len(self.volumes))
            if merit(mesh, volumes) < start_merit + rounding:
                break
        else:
            return False
        self.mesh, self.volumes = mesh, volumes
        self.pressures = self.pressures + share * (step.pressures - self.pressures)
        is_damped = self.dampings > SETTLED_DAMPING
        self.took_newton_step = not ((is_damped | (shares < 1)) & ~self.is_held).any()
        self._adapt_dampings(share, shares)
        self.moving = ((sizes > LONG_MOVE) | self.raised) & ~self.is_held
        self._folding_steps = np.where(would_fold, self._folding_steps + 1, 0)
        folding = self._folding_steps >= MOST_FOLDING_STEPS
        folding[mesh.films[mesh.quality < LEAST_QUALITY]] = True
        self.hold(Spots.none(mesh)._replace(films=folding))
        return True

    def _adapt_dampings(self, share: float, shares: Floats) -> None:
        """Lower the damping of nodes that took their whole step, and raise it if under half.

        A node took `share` × `shares[node]` of its step: the line search's share, times the node's
        own cut to avoid a fold. The strains' damping follows `share` alone.
        """
        taken = share * shares
        # A node whose damping this step had to raise comes down more slowly.
        factors = np.where(taken == 1, np.where(self.raised, 1 / 2, 1 / 5), 1.0)
        self.dampings = np.maximum(self.dampings * factors, LEAST_DAMPING)
        cut = (taken < 0.5) & ~self.is_held
        self.dampings[cut] = np.maximum(3 * self.dampings[cut], SETTLED_DAMPING)
        self.raised |= (shares < 1) & ~self.is_held
        factor = 1 / 5 if share == 1 else 3 if share < 0.5 else 1
        self.strain_damping = max(factor * self.strain_damping, LEAST_DAMPING)
