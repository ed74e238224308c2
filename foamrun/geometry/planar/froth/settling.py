"""A froth's way to its equilibrium at another load.

Steps of the whole foam carry what reaches far. They never swap a film. Wherever one would close, or
the forces are far out of balance, a spot settles on its own, so the whole takes only a few steps.
Factors cost ten times the rest of a step, and are kept for as long as they serve.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.planar.froth import spots
from foamrun.geometry.planar.froth.equations import (
    Equations,
    advance,
    equations_of,
    hessian,
    imbalance,
    measured,
)
from foamrun.geometry.planar.froth.links import Links, burst
from foamrun.geometry.planar.mesh.layout import LEAF
from foamrun.geometry.planar.mesh.plane import periods_of
from foamrun.geometry.planar.solve.balance import ground
from foamrun.geometry.planar.solve.descent import NEUTRAL
from foamrun.geometry.planar.solve.dissection import HELD, Dissection, dissect
from foamrun.geometry.planar.solve.linear import Factors, factorise
from foamrun.geometry.planar.topology.network import Network
from foamrun.model.arrays import Bools, Floats, Ints, Points
from foamrun.model.problem import Problem
from foamrun.model.runtime.progress import report

FEWEST = 200  # bubbles: a smaller foam has too few swaps at once to gain
STEPS = 200
ROUGH = 0.3  # in tensions: a junction with this force on it is a spot,
SWOLLEN = 0.3  # and so is a bubble whose area is off by this share,
FAR = 0.3  # and a film that a step deforms by this much
SETTLED = 1e-6  # a step that deforms no film by more is the last
POLISHED = 1e-11
SLOW = 0.4  # of the last step: one that is longer calls for new factors
SPOTS_AT_ONCE = 2000  # between reports of progress


class Stiffness(NamedTuple):
    """The factors of the whole froth's Hessian, and what they were made from."""

    equations: Equations
    factors: Factors
    spans: Floats


class Froth(NamedTuple):
    """An equilibrium to within SETTLED. Arrays run over the films of the tidy `network`."""

    network: Network
    pressures: Floats  # per phase, over the tension
    chords: Points
    half_angles: Floats
    lengths: Floats
    stiffness: Stiffness


def is_froth(problem: Problem) -> bool:
    """Whether it is a large foam of equal films that fills a periodic cell of fixed shape."""
    lattice, is_large = problem.domain.lattice, problem.bubbles > FEWEST
    is_cell = problem.dimension == 2 and bool(lattice) and all(lattice.periodic)
    is_plain = problem.filled and problem.tensions.matrix is None and not problem.domain.wall
    return is_large and is_cell and is_plain and not lattice.relaxes


def is_simple(network: Network, bubbles: int) -> bool:
    """Whether three films meet at each junction and, by Euler's count, each bubble is a disc."""
    counts = len(network.points), len(network.bulges)
    return counts == (2 * bubbles, 3 * bubbles) and bool((network.degrees == 3).all())


def settled_froth(
    network: Network,
    pressures: Floats,
    volumes: Floats,
    kept: Bools | None = None,
    stiffness: Stiffness | None = None,
) -> Froth | None:
    """The equilibrium downhill from a simple network, which is used up. Bubbles that are not `kept`
    burst first, and `volumes` are those of the rest. A `stiffness` of this network saves work.

    None if it meets anything out of the ordinary, which is then for the general solver.
    """
    if kept is not None and not kept.all():
        if not burst(links_of(network, pressures, volumes), np.flatnonzero(~kept) + 1):
            return None
        network.phases = np.append(0, kept.cumsum())[network.phases]
        network.tidy()
        pressures, stiffness = pressures[np.append(True, kept)], None
    return _Settling(network, pressures.copy(), volumes, stiffness).finish()


def nearly_settled(network: Network, areas: Floats, problem: Problem) -> tuple[Network, Floats]:
    """A network of nearly straight films and its areas: a froth's equilibrium, if it is one."""
    if is_froth(problem) and is_simple(network, problem.bubbles):
        pressures = np.zeros(problem.bubbles + 1)
        if froth := settled_froth(network.copy(), pressures, problem.volumes):
            return polished(froth, problem.volumes), problem.volumes
    return network, areas


def polished(froth: Froth, volumes: Floats) -> Network:
    """Its network, as near the equilibrium as its factors can take it, for the general solver."""
    network, (equations, factors, spans) = froth.network.copy(), froth.stiffness
    links, reach, last = links_of(network, froth.pressures.copy(), volumes), SETTLED, np.inf
    while POLISHED < reach < last:
        step = factors.solve(imbalance(links, equations))
        reach, last = advance(links, equations, step, spans)[0].max(), reach
    network.bulges = measured(links)[3]
    network.number_images()
    return network


def links_of(network: Network, pressures: Floats, volumes: Floats) -> Links:
    firsts = np.zeros(len(pressures), np.int64)
    firsts[network.phases] = np.arange(len(network.phases))
    arrays = network.points, network.origins, network.phases, network.next_around, network.offsets
    return Links(*arrays, periods_of(network.lattice), pressures, np.append(0.0, volumes), firsts)


def _note_swaps(network: Network, before: Ints) -> None:
    """A film keeps its number through a swap, and a swap that undoes another cancels it."""
    old, new = (np.sort(phases.reshape(-1, 2)) for phases in (before, network.phases))
    for swap in map(tuple, np.hstack([old, new])[(old != new).any(axis=1)].tolist()):
        if (undone := swap[2:] + swap[:2]) in network.swaps:
            network.swaps.remove(undone)
        else:
            network.swaps.append(swap)


class _Settling:
    def __init__(
        self, network: Network, pressures: Floats, volumes: Floats, stiffness: Stiffness | None
    ) -> None:
        self._network, self._links = network, links_of(network, pressures, volumes)
        self._slots = np.full((2, len(network.points)), HELD)
        self._stiffness, self._damping = stiffness, NEUTRAL
        self._equations = stiffness.equations if stiffness else self._whole()
        self._dissection: Dissection | None = stiffness.factors.dissection if stiffness else None

    def finish(self) -> Froth | None:
        due, last = np.zeros(0, np.int64), np.inf
        for steps in range(STEPS):
            report("Newton steps", steps)
            forces = imbalance(self._links, self._equations)
            due = np.append(due, self._rough_films(forces)) if last > spots.ENOUGH else due
            if len(due):
                self._settle_spots(due)
                forces, last = imbalance(self._links, self._equations), np.inf
            if not (stiffness := self._stiffness or self._factorised()):
                return None
            step = stiffness.factors.solve(forces)
            reaches, closing = advance(self._links, self._equations, step, stiffness.spans)
            if (reach := float(reaches.max())) < SETTLED and not len(closing):
                return self._froth(stiffness)
            due = self._equations.films[np.append(closing, np.flatnonzero(reaches > FAR))]
            self._stiffness, last = stiffness if reach < SLOW * last else None, reach
            del stiffness  # so that two sets of factors are never held at once
        return None

    def _whole(self) -> Equations:
        volumes = self._links.volumes[1:]
        bubbles = np.arange(1, len(volumes) + 1)
        return equations_of(self._links, bubbles, ground(volumes), self._slots)

    def _rough_films(self, forces: Floats) -> Ints:
        """One at each junction that is far out of balance, or bubble that is far off its area."""
        links, nodes = self._links, self._equations.nodes
        pulled = np.flatnonzero(np.abs(forces[: 2 * len(nodes)]) > ROUGH) // 2
        swollen = np.flatnonzero(np.abs(forces[2 * len(nodes) :]) > SWOLLEN * links.volumes[1:]) + 1
        return np.append(self._network.leaving[nodes[pulled]], links.firsts[swollen]) // 2

    def _settle_spots(self, films: Ints) -> None:
        network, links, swaps = self._network, self._links, 0
        reached, before = np.zeros(len(network.points), bool), network.phases.copy()
        for first in range(0, len(films), SPOTS_AT_ONCE):
            report("rough spots", first, len(films))
            some = films[first : first + SPOTS_AT_ONCE]
            swaps += spots.settle_spots(links, some, self._slots, reached)
        self._stiffness = None
        if swaps:
            _note_swaps(network, before)
            network.tidy()
            self._links = links_of(network, links.pressures, links.volumes[1:])
            self._equations, self._dissection = self._whole(), None

    def _factorised(self) -> Stiffness | None:
        """Damped by as much as makes the step go downhill."""
        equations = self._equations
        self._dissection = self._dissection or dissect(
            equations.unknowns, equations.places, len(equations.metric), LEAF
        )
        blocks, spans = hessian(self._links, equations)
        self._damping = self._damping / 4 if self._damping > spots.LEAST_DAMPING else NEUTRAL
        while self._damping < spots.MOST_DAMPING:
            factors = factorise(self._dissection, blocks, self._damping * equations.metric)
            if factors.negatives == len(equations.bubbles) - 1:
                return Stiffness(equations, factors, spans)
            self._damping = max(4 * self._damping, spots.LEAST_DAMPING)
        return None

    def _froth(self, stiffness: Stiffness) -> Froth | None:
        chords, angles, lengths, self._network.bulges, is_sound = measured(self._links)
        froth = Froth(self._network, self._links.pressures, chords, angles, lengths, stiffness)
        return froth if is_sound else None
