"""Settling a large foam in rounds whose number hardly grows with its size.

A round meshes a *region*, descends for a few steps, and then makes all the swaps and repairs that
are due. The next region is the bubbles that still move, with their neighbours. The borders at its
edge stay where they are, and the bubbles beyond keep their pressures. Once a region is at rest the
whole foam is taken again, and only that can end in an equilibrium.

A spot whose trouble keeps coming back is *stubborn*. It is held as it is, the result says so, and
the error allows for it.
"""

from collections import Counter
from contextlib import suppress
from functools import partial

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.spatial.mesh.bisection import bisected
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.meshing import TangledFilm, mesh_skeleton, patch_turns
from foamrun.geometry.spatial.mesh.vectors import norm
from foamrun.geometry.spatial.solve import settling
from foamrun.geometry.spatial.solve.accuracy import estimate_error_locally
from foamrun.geometry.spatial.solve.local_newton import FALLING, LocalDescent, Trouble
from foamrun.geometry.spatial.solve.newton import LEAST_DAMPING, SETTLED_DAMPING
from foamrun.geometry.spatial.solve.settling import Equilibrium, Meshing, Settling
from foamrun.geometry.spatial.solve.spots import check_stubborn_count, with_stubborn_spots
from foamrun.geometry.spatial.topology.skeleton import Skeleton
from foamrun.geometry.topology.parties import phases_of
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.problem import Problem
from foamrun.model.progress import report

WIDEST_REGION = 0.8  # of the bubbles: past this, the whole foam is taken
CHEAP_REGION = 0.15
MOST_ROUNDS = 600
MOST_QUARTIC_ROUNDS = 6  # on the whole foam; in the last, every trouble is stubborn
MOST_PUSHES = 3  # off saddles
MOST_STRIKES = 8  # troubles of one border or film; those on quartic patches count twice
WARY_STRIKES = 3  # after these, its films are meshed with more care
WARY_SIZE = 0.7
MOST_UNTANGLINGS = 6  # for each tangled film


class RegionalSettling(Settling):
    def __init__(
        self, problem: Problem, quick: bool, cushion: float = 0.0, pressures: Floats | None = None
    ) -> None:
        super().__init__(problem, quick, cushion, pressures)
        self.strikes: Counter[tuple[int, ...]] = Counter()  # by the phases of a border or film
        # For each phase: meshed with more care; at a stubborn spot; kept as it was last meshed.
        self.wary, self.stubborn, self.frozen = np.zeros((3, problem.bubbles + 1), bool)
        self.disturbed = np.ones(problem.bubbles + 1, bool)  # phase
        self.region: Bools | None = None  # phase; None is the whole foam
        self.quartic_rounds, self.pushes_left = 0, MOST_PUSHES

    def run(self, skeleton: Skeleton) -> Equilibrium:
        """Mesh and descend, round after round, until the whole foam is at rest.

        If a round's swaps leave a film that cannot be meshed, they are undone, and the bubbles
        there are frozen.
        """
        meshed = None
        for done in range(MOST_ROUNDS):
            report("rounds of swaps", done)
            try:
                mesh = self._untangled_mesh(skeleton)
            except TangledFilm as tangle:
                if meshed is None or self.frozen[tangle.phases].all():
                    raise
                skeleton, swaps = meshed  # go back, and keep that spot as it was
                self.frozen |= _with_neighbours(skeleton, tangle.phases, len(self.frozen))
                self.region = None
                del self.swaps[swaps:]
                continue
            meshed = mesh.skeleton, len(self.swaps)
            if isinstance(outcome := self._round(mesh), Equilibrium):
                return outcome
            skeleton = outcome
        raise NoEquilibrium("not converged", "the surfaces were still moving after many rounds")

    def _mesh(self, skeleton: Skeleton, region: Bools | None) -> Mesh:
        wary = _among(self.wary, skeleton.film_phases)
        films = None if region is None else ~_among(~region, skeleton.film_phases)
        return mesh_skeleton(skeleton, self.size * np.where(wary, WARY_SIZE, 1), wary, films)

    def _untangled_mesh(self, skeleton: Skeleton) -> Mesh:
        """The tangled films are mended one by one, each on a mesh of its own two bubbles."""
        for _ in range(MOST_UNTANGLINGS):
            try:
                return self._mesh(skeleton, self.region)
            except TangledFilm as tangle:
                pairs = skeleton.film_phases[tangle.films]
            for pair in pairs:
                region = np.zeros(len(self.wary), bool)
                region[pair], region[0], self.disturbed[pair] = True, False, True
                skeleton = self._mended(skeleton, partial(self._mesh, region=region))
        return self._mesh(skeleton, self.region)

    def _mended(self, skeleton: Skeleton, meshing: Meshing) -> Skeleton:
        for _ in range(MOST_UNTANGLINGS):
            report("swaps", len(self.swaps))
            try:
                return meshing(skeleton).skeleton
            except TangledFilm as tangle:
                try:
                    skeleton = self._untangled(skeleton, tangle, meshing)
                except NoEquilibrium:
                    raise tangle from None
        return skeleton

    def _round(self, mesh: Mesh) -> Equilibrium | Skeleton:
        """Descend on a region or on the whole foam: on quadratic patches, then on quartic ones.

        Gives the equilibrium only if the mesh is whole and comes to rest. Otherwise it gives the
        skeleton from which to go on: after swaps if something collapsed, as it is if a region has
        come to rest, or pushed if the foam is on a saddle.
        """
        settling.check_size(mesh)
        descent = self._begun(mesh, SETTLED_DAMPING)
        disturbed = _among(self.disturbed, mesh.skeleton.film_phases)[mesh.films]
        descent.dampings[mesh.nodes[disturbed]] = settling.FIRST_DAMPING
        if not self._converges(descent, 1e-6):
            return self._repaired(descent)
        wide = patch_turns(descent.mesh) > self.size * settling.WIDEST_TURN
        if mesh.is_whole and wide.any():
            descent = self._begun(bisected(descent.mesh, wide), SETTLED_DAMPING, descent)
            if not self._converges(descent, 1e-6):
                return self._repaired(descent)
        if not self.quick and (mesh.is_whole or self.quartic_rounds):
            self.quartic_rounds += mesh.is_whole
            descent = self._begun(descent.mesh.with_degree(4), 3 * LEAST_DAMPING, descent)
            if not self._converges(descent, min(1e-7, self.accuracy / 30)):
                return self._repaired(descent)
        if not mesh.is_whole:
            self.region, self.disturbed[:] = None, False
            return descent.mesh.present_skeleton()
        stable = descent.is_stable()
        if not stable and descent.falling and self.pushes_left:
            self.pushes_left -= 1
            sizes = norm(descent.falling.nodes)
            skeleton = descent.pushed().present_skeleton()
            return self._focused(skeleton, _phases_at(descent.mesh, sizes > FALLING * sizes.max()))
        return self._finished(descent, stable)

    def _begun(self, mesh: Mesh, damping: float, last: LocalDescent | None = None) -> LocalDescent:
        """A descent on this mesh, which holds what the `last` one on the same skeleton held."""
        goal, skeleton = self.goal_on(mesh), mesh.skeleton
        if self.region is not None:
            goal = goal._replace(held=np.flatnonzero(self.region))
        descent = LocalDescent(mesh, goal, self.pressures, damping)
        borders = np.maximum(phases_of(skeleton.borders), 0)
        frozen = Trouble(_among(self.frozen, borders), Trouble.none(mesh).films)
        descent.hold(frozen)
        if last:
            descent.hold(last.held_spots)
            last.linearised = None  # its Hessian is most of the memory
        descent.excused = Trouble(*map(self._are_stubborn, (borders, skeleton.film_phases)))
        return descent

    def _are_stubborn(self, phases: Ints) -> Bools:
        """Trouble spreads from what is held, so all that touches a stubborn spot is excused."""
        beside = ((self.stubborn | self.frozen)[phases] & (phases > 0)).sum(axis=1) >= phases.shape[
            1
        ] - 1
        return np.asarray(beside | (self.quartic_rounds >= MOST_QUARTIC_ROUNDS))

    def _converges(self, descent: LocalDescent, tolerance: float) -> bool:
        short = self._short(descent.mesh.skeleton)
        status, _ = descent.run(tolerance, short, settling.STEPS_PER_MESH)
        self.pressures = descent.pressures
        return status == "converged"

    def _repaired(self, descent: LocalDescent) -> Skeleton:
        """Smooth and swap wherever the descent had trouble, and choose the next region."""
        mesh, (borders, films) = descent.mesh, descent.troubles
        skeleton, active = mesh.present_skeleton(), [_phases_at(mesh, descent.moving)]
        if not (borders.any() or films.any()):  # it crept, so the blame is on what was damped
            films[mesh.films[descent.raised[mesh.nodes].all(axis=1)]] = True
        for rows in (
            np.maximum(phases_of(skeleton.borders[borders]), 0),
            skeleton.film_phases[films],
        ):
            active.append(rows.ravel())
            for key in map(tuple, rows.tolist()):
                self.strikes[key] += mesh.degree // 2
                self.stubborn[[k for k in key if k]] |= self.strikes[key] >= MOST_STRIKES
                self.wary[list(key)] |= mesh.degree > 2 or self.strikes[key] >= WARY_STRIKES
        check_stubborn_count(int(self.stubborn.sum()), self.problem)
        if films.any():
            poor = mesh.films[(mesh.quality < settling.POOR) & descent.is_held[mesh.nodes].any(1)]
            skeleton = self._without_cusps(skeleton).smoothed(poor, settling.KINK)
        if borders.any():
            swaps = len(self.swaps)
            with suppress(NoEquilibrium):  # each refusal is a strike
                skeleton = self._swapped(skeleton, np.flatnonzero(borders))
            active += [np.maximum(phases_of(parties), 0) for parties in self.swaps[swaps:]]
        return self._focused(skeleton, np.concatenate(active))

    def _check_returns(self, parties: tuple[int, ...]) -> None:
        """A cycle of swaps becomes a stubborn spot, by its strikes."""

    def _focused(self, skeleton: Skeleton, active: Ints) -> Skeleton:
        self.disturbed[:], self.disturbed[active] = False, True
        region = _with_neighbours(skeleton, active, len(self.wary), 2)
        for _ in range(2):  # a swap sets off others further out, which are cheaper to find now
            wider = _with_neighbours(skeleton, np.flatnonzero(region), len(region), 2)
            region = wider if wider.mean() < CHEAP_REGION else region
        self.disturbed[0], region[0] = True, False
        self.region = region if 0 < region.mean() < WIDEST_REGION else None
        return skeleton

    def _finished(self, descent: LocalDescent, stable: bool) -> Equilibrium:
        """Measure the error, and cut patches for as long as that is needed and goes smoothly."""
        best = self._with_spots(descent, settling.quadratic_error(descent), stable)
        for _ in range(0 if self.quick else settling.MOST_BISECTIONS):
            estimate = estimate_error_locally(descent)
            if (found := self._with_spots(descent, estimate.error, stable)).error >= best.error:
                break
            best = found
            if estimate.error <= self.accuracy * best.cost or self.cushion:
                break
            mesh = bisected(descent.mesh, estimate.worst_patches())
            if len(mesh.films) > settling.MOST_PATCHES:
                break
            descent = self._begun(mesh, 3 * LEAST_DAMPING, descent)
            if not self._converges(descent, min(1e-7, self.accuracy / 30)):
                return best._replace(error=max(best.error, 3 * (best.cost - descent.cost)))
        return best

    def _with_spots(self, descent: LocalDescent, error: float, stable: bool) -> Equilibrium:
        skeleton, (borders, films) = descent.mesh.skeleton, descent.held_spots
        threes = np.maximum(phases_of(skeleton.borders[borders]), 0)
        pairs = np.vstack([threes[:, :2], threes[:, 1:], skeleton.film_phases[films]])
        return with_stubborn_spots(self._equilibrium(descent, error, stable), pairs, self.problem)


def _among(chosen: Bools, phases: Ints) -> Bools:
    """For each row of `phases`, whether all are chosen."""
    return np.asarray(chosen[phases].all(axis=1))


def _phases_at(mesh: Mesh, nodes: Bools) -> Ints:
    return mesh.skeleton.film_phases[np.unique(mesh.films[nodes[mesh.nodes].any(axis=1)])].ravel()


def _with_neighbours(skeleton: Skeleton, phases: Ints, count: int, least: int = 1) -> Bools:
    """The bubbles among `phases`, and every phase that has at least `least` films with them."""
    chosen = np.zeros(count, bool)
    chosen[phases], chosen[0] = True, False
    films = skeleton.film_phases
    return chosen | (np.bincount(films[chosen[films[:, ::-1]]], minlength=count) >= least)
