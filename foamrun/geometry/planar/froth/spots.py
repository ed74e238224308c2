"""Settling the few dozen bubbles round a film, through their swaps, at a cost of their own."""

import numpy as np

from foamrun.geometry.planar.froth.equations import (
    Equations,
    advance,
    equations_of,
    hessian,
    imbalance,
)
from foamrun.geometry.planar.froth.links import Links, successor, swap
from foamrun.geometry.planar.mesh.layout import LEAF
from foamrun.geometry.planar.solve.dissection import FACTOR, HELD, WORK, Dissection, dissect
from foamrun.geometry.planar.solve.linear import eliminate, substitute
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.compiling.compiled import compiled, inlined

SPOT = 30  # bubbles: the four at a film's ends, and two rings round them
ENOUGH = 0.03  # a step that deforms no film by more is a spot's last
STEPS = 40  # a spot that takes more is left to the steps of the whole
CLOSED = 0.02  # of its size: a film this short is swapped, if Newton's step would close it
LEAST_DAMPING, MOST_DAMPING = 1e-3, 1e3


@compiled
def settle_spots(links: Links, films: Ints, slots: Ints, reached: Bools) -> int:
    """Settle the bubbles round each film in turn, and give the number of swaps.

    `reached` marks the junctions that have been moved, whose films need no turn of their own.
    """
    swaps = 0
    for film in films:
        if not (reached[links.origins[2 * film]] and reached[links.origins[2 * film + 1]]):
            swaps += _settle(links, film, slots, reached)
    return swaps


@compiled
def _settle(links: Links, centre: int, slots: Ints, reached: Bools) -> int:
    """The spot follows an avalanche: it is centred anew on each film that closes."""
    swaps, steps, damping = 0, 0, 0.0
    while steps < STEPS:
        equations = equations_of(links, _around(links, centre, slots[0]), HELD, slots)
        dissection = dissect(equations.unknowns, equations.places, len(equations.metric), LEAF)
        while steps < STEPS:
            steps += 1
            blocks, spans = hessian(links, equations)
            pressures = len(equations.bubbles)
            rows, damping = downhill_factors(equations, dissection, blocks, damping / 4, pressures)
            if damping > MOST_DAMPING:
                return swaps
            step = substitute(
                dissection.nodes, dissection.fronts, rows, imbalance(links, equations)
            )
            reaches, closing = advance(links, equations, step, spans)
            if not len(closing) and reaches.max() < ENOUGH:
                for node in equations.nodes:
                    reached[node] = True
                return swaps
            first = first_closed(equations, closing, spans)
            if first != HELD:
                centre = equations.films[first]
                if min(equations.unknowns[first, 2], equations.unknowns[first, 4]) != HELD:
                    swaps += swap(links, centre)
                break
    return swaps


@inlined
def first_closed(equations: Equations, closing: Ints, spans: Floats) -> int:
    """The row of the shortest among the `closing` films, or HELD if it is too long to swap."""
    first, least = HELD, CLOSED
    for k in closing:
        if spans[k] < least * equations.sizes[k]:
            first, least = k, spans[k] / equations.sizes[k]
    return first


@compiled
def downhill_factors(
    equations: Equations, dissection: Dissection, blocks: Floats, damping: float, pressures: int
) -> tuple[Floats, float]:
    """With as much more damping as leaves just one negative eigenvalue for each pressure."""
    nodes = dissection.nodes
    rows, work = np.empty(nodes[0, FACTOR]), np.empty(nodes[0, WORK])
    diagonal, leaves = np.empty(len(equations.metric)), (len(nodes) // 2, len(nodes))
    damping = max(damping, LEAST_DAMPING)
    while damping <= MOST_DAMPING:
        for k in range(len(diagonal)):
            diagonal[k] = damping * equations.metric[k]
        if eliminate(dissection, blocks, diagonal, rows, work, leaves) == pressures:
            break
        damping *= 4
    return rows, damping


@compiled
def _around(links: Links, film: int, marks: Ints) -> Ints:
    """The four bubbles at a film's ends, and ring after ring of their neighbours."""
    found, count, done = np.empty(SPOT, np.int64), 0, 0
    ends = links.next_around[2 * film], links.next_around[2 * film + 1]
    for half in 2 * film, 2 * film + 1, ends[0], ends[1]:
        if marks[links.phases[half]] == HELD:
            found[count], marks[links.phases[half]], count = links.phases[half], 0, count + 1
    while done < count < SPOT:
        half = first = links.firsts[found[done]]
        while count < SPOT:
            beside = links.phases[half ^ 1]
            if marks[beside] == HELD:
                found[count], marks[beside], count = beside, 0, count + 1
            half = successor(links, half)
            if half == first:
                break
        done += 1
    for bubble in found[:count]:
        marks[bubble] = HELD
    return found[:count]
