"""Taking a large periodic froth to its equilibrium after its volumes or its cell have changed.

Newton steps of the whole foam carry the long-range response, and never swap a film. Wherever a film
would close, or the forces are far out of balance, a *spot* of a few dozen bubbles is settled on its
own, with swaps (`spots.py`). So the whole takes only a few steps. Factorising costs ten times the
rest of a step, so the factors are kept for as long as the steps shrink quickly.

- A *froth* is a planar foam whose films have unit tension and meet in threes. A film's curvature is
  then its jump of pressure, so the junctions and the pressures fix the shape.
- A `Network` is the general solver's form of a foam, in half-edges: film f is 2f and 2f + 1.
  `Links` shares its arrays for compiled code (`links.py`). To `tidy` it is to renumber it
  compactly.
- `Equations` lists the unknowns of Newton's method for a set of bubbles: x and y of each free
  junction, and then the pressures (`equations.py`). HELD stands for a fixed unknown.
- A film's *size* is the root of the least area among the bubbles at its ends. Its *reach* is how
  far a step deforms it, as a share of that size or in radians. Its *span* is its chord's length.
- A *swap* is a T1: a film shrinks away, and a new one opens across it.
- `pressures` runs over the phases, from an unused 0, in units of the tension. `volumes` has the
  target areas of the bubbles alone.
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
STEPS = 200  # the most Newton steps of the whole froth
ROUGH = 0.3  # in tensions: a junction with a larger force along either axis gets a spot
SWOLLEN = 0.3  # a bubble whose area is off by a larger share gets a spot
FAR = 0.3  # a film with a larger reach gets a spot
SETTLED = 1e-6  # a step with no larger reach is the last
POLISHED = 1e-11  # the same reach, for `polished`
SLOW = 0.4  # of the last step's reach: a step that is longer calls for new factors
SPOTS_AT_ONCE = 2000  # between reports of progress


class Stiffness(NamedTuple):
    """The factors of the whole froth's Hessian, and what they were made from."""

    equations: Equations
    factors: Factors
    spans: Floats  # per film of the equations, when the Hessian was made


class Froth(NamedTuple):
    """An equilibrium to within SETTLED. Arrays run over the films of the tidy `network`."""

    network: Network
    pressures: Floats  # per phase, over the tension
    chords: Points
    half_angles: Floats  # half the angle that each film turns through, leftwards
    lengths: Floats
    stiffness: Stiffness


def is_froth(problem: Problem) -> bool:
    """Whether the problem is a large foam of equal films that fills a planar periodic cell of fixed
    shape, with no wall."""
    lattice, is_large = problem.domain.lattice, problem.bubbles > FEWEST
    is_cell = problem.dimension == 2 and bool(lattice) and all(lattice.periodic)
    # With no matrix of tensions, all the films between bubbles are alike.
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
    """Return the equilibrium downhill from a network that `is_simple`, which is changed in place.

    Bubbles for which `kept` is false burst first, and `volumes` are those of the rest. A
    `stiffness` from an earlier solve of this network saves a factorisation. Returns None if
    anything out of the ordinary happens, which is then for the general solver. `kept` has an entry
    for each bubble, and `pressures`, a first guess, is not changed.
    """
    if kept is not None and not kept.all():
        # `burst` merges each bubble into a neighbour, by removing its longest film that may break.
        if not burst(links_of(network, pressures, volumes), np.flatnonzero(~kept) + 1):
            return None
        # Number the remaining bubbles from 1 again.
        network.phases = np.append(0, kept.cumsum())[network.phases]
        network.tidy()
        pressures, stiffness = pressures[np.append(True, kept)], None
    return _Settling(network, pressures.copy(), volumes, stiffness).finish()


def nearly_settled(network: Network, areas: Floats, problem: Problem) -> tuple[Network, Floats]:
    """Improve a starting network of nearly straight films, whose bubbles have these `areas`.

    If the problem is a froth and it settles, return its equilibrium's network and the problem's
    volumes. Otherwise return the network and the areas unchanged.
    """
    if is_froth(problem) and is_simple(network, problem.bubbles):
        pressures = np.zeros(problem.bubbles + 1)
        if froth := settled_froth(network.copy(), pressures, problem.volumes):
            return polished(froth, problem.volumes), problem.volumes
    return network, areas


def polished(froth: Froth, volumes: Floats) -> Network:
    """Return a copy of the froth's network, with its bulges set, for the general solver.

    Newton steps with the old factors first take it nearer to equilibrium, while they keep
    shrinking. A film's bulge is the area between it and its chord.
    """
    network, (equations, factors, spans) = froth.network.copy(), froth.stiffness
    links, reach, last = links_of(network, froth.pressures.copy(), volumes), SETTLED, np.inf
    while POLISHED < reach < last:
        # `advance` takes the step in place, and its first result is the films' reaches.
        step = factors.solve(imbalance(links, equations))
        reach, last = advance(links, equations, step, spans)[0].max(), reach
    network.bulges = measured(links)[3]
    network.number_images()  # which periodic image of its bubble each half-edge has beside it
    return network


def links_of(network: Network, pressures: Floats, volumes: Floats) -> Links:
    """Return the `Links` of a tidy network. They share its arrays and `pressures`, so edits of the
    links change both."""
    # `firsts` has, for each phase, any one half-edge with that phase on its left.
    firsts = np.zeros(len(pressures), np.int64)
    firsts[network.phases] = np.arange(len(network.phases))
    arrays = network.points, network.origins, network.phases, network.next_around, network.offsets
    return Links(*arrays, periods_of(network.lattice), pressures, np.append(0.0, volumes), firsts)


def _note_swaps(network: Network, before: Ints) -> None:
    """Append to `network.swaps` each film whose phases differ from `before` (half-edge).

    A film keeps its number through a swap. A swap is noted as the two phases that parted and then
    the two that met, and a swap that undoes an earlier one cancels it.
    """
    old, new = (np.sort(phases.reshape(-1, 2)) for phases in (before, network.phases))
    for swap in map(tuple, np.hstack([old, new])[(old != new).any(axis=1)].tolist()):
        if (undone := swap[2:] + swap[:2]) in network.swaps:
            network.swaps.remove(undone)
        else:
            network.swaps.append(swap)


class _Settling:
    """The state of one solve, which changes the network and the pressures in place."""

    def __init__(
        self, network: Network, pressures: Floats, volumes: Floats, stiffness: Stiffness | None
    ) -> None:
        """Set up the equations of the whole froth, or reuse those of an earlier `stiffness`."""
        self._network, self._links = network, links_of(network, pressures, volumes)
        # This is working space for `equations_of`.
        self._scratch = np.full((2, len(network.points)), HELD)
        # NEUTRAL is a tiny damping, which keeps the froth's free translations from being singular.
        self._stiffness, self._damping = stiffness, NEUTRAL
        self._equations = stiffness.equations if stiffness else self._whole()
        self._dissection: Dissection | None = stiffness.factors.dissection if stiffness else None

    def finish(self) -> Froth | None:
        """Alternate spots with Newton steps of the whole froth, and return the equilibrium.

        Returns None if the steps run out, no damping is enough, or the final shape is not sound.
        """
        # `due` is the films that need a spot, and `last` is the largest reach of the last step.
        due, last = np.zeros(0, np.int64), np.inf
        for steps in range(STEPS):
            report("Newton steps", steps)
            # These are the junctions' net forces, and then each bubble's area less its volume.
            forces = imbalance(self._links, self._equations)
            # After a step as small as a spot's last, there is no need to look for rough films.
            due = np.append(due, self._rough_films(forces)) if last > spots.ENOUGH else due
            if len(due):
                self._settle_spots(due)
                forces, last = imbalance(self._links, self._equations), np.inf
            if not (stiffness := self._stiffness or self._factorised()):
                return None
            step = stiffness.factors.solve(forces)
            # `advance` takes as much of the step as is safe. `closing` indexes, in the equations'
            # list of films, those that it would have shrunk to nothing.
            reaches, closing = advance(self._links, self._equations, step, stiffness.spans)
            if (reach := float(reaches.max())) < SETTLED and not len(closing):
                return self._froth(stiffness)
            due = self._equations.films[np.append(closing, np.flatnonzero(reaches > FAR))]
            self._stiffness, last = stiffness if reach < SLOW * last else None, reach
            del stiffness  # so that two sets of factors are never held at once
        return None

    def _whole(self) -> Equations:
        """Return the equations of all the bubbles, with the largest one's pressure held."""
        volumes = self._links.volumes[1:]
        bubbles = np.arange(1, len(volumes) + 1)
        return equations_of(self._links, bubbles, ground(volumes), self._scratch)

    def _rough_films(self, forces: Floats) -> Ints:
        """Return a film at each junction that is far out of balance, and on each bubble that is far
        off its area. `forces` has the junctions' forces and then the bubbles' excess areas."""
        links, nodes = self._links, self._equations.nodes
        pulled = np.flatnonzero(np.abs(forces[: 2 * len(nodes)]) > ROUGH) // 2
        swollen = np.flatnonzero(np.abs(forces[2 * len(nodes) :]) > SWOLLEN * links.volumes[1:]) + 1
        # `leaving` and `firsts` give a half-edge at a junction and on a bubble. Half that is a
        # film.
        return np.append(self._network.leaving[nodes[pulled]], links.firsts[swollen]) // 2

    def _settle_spots(self, films: Ints) -> None:
        """Settle a spot round each film, and drop the factors, which are then stale. If any films
        were swapped, note the swaps and number the unknowns again."""
        network, links, swaps = self._network, self._links, 0
        # `reached` marks the junctions that a spot has settled, so that they get no second spot.
        reached, before = np.zeros(len(network.points), bool), network.phases.copy()
        for first in range(0, len(films), SPOTS_AT_ONCE):
            report("rough spots", first, len(films))
            some = films[first : first + SPOTS_AT_ONCE]
            # This takes Newton steps in place on the bubbles round each film, with all others held,
            # swaps the films that close, and counts those swaps.
            swaps += spots.settle_spots(links, some, self._scratch, reached)
        self._stiffness = None
        if swaps:
            _note_swaps(network, before)
            network.tidy()
            self._links = links_of(network, links.pressures, links.volumes[1:])
            self._equations, self._dissection = self._whole(), None

    def _factorised(self) -> Stiffness | None:
        """Factorise the whole Hessian, with enough damping that the step goes downhill.

        That leaves one negative eigenvalue for each free pressure, and one bubble's is held. The
        damping starts at a quarter of the last one, or at NEUTRAL if that was small, and is raised
        fourfold at a time. Returns None if no damping is enough.
        """
        equations = self._equations
        # The order of elimination is a nested dissection of the films by their `places`, with at
        # most LEAF films in a part. It is kept until a swap.
        self._dissection = self._dissection or dissect(
            equations.unknowns, equations.places, len(equations.metric), LEAF
        )
        blocks, spans = hessian(self._links, equations)
        self._damping = self._damping / 4 if self._damping > spots.LEAST_DAMPING else NEUTRAL
        while self._damping < spots.MOST_DAMPING:
            # The damping goes on the diagonal. `metric` is 1 / size for a move, and 0 for a
            # pressure.
            factors = factorise(self._dissection, blocks, self._damping * equations.metric)
            if factors.negatives == len(equations.bubbles) - 1:
                return Stiffness(equations, factors, spans)
            self._damping = max(4 * self._damping, spots.LEAST_DAMPING)
        return None

    def _froth(self, stiffness: Stiffness) -> Froth | None:
        """Measure the films, set the network's bulges, and return the result. Return None if a film
        is too steep or a junction's films are out of order."""
        chords, angles, lengths, self._network.bulges, is_sound = measured(self._links)
        froth = Froth(self._network, self._links.pressures, chords, angles, lengths, stiffness)
        return froth if is_sound else None
