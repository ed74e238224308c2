"""Local settling of a froth, through its swaps, at a cost that does not grow with the whole foam.

A *spot* is a region of a few dozen bubbles round one film. It is settled by damped Newton steps,
with everything outside it held.

- A *froth* is a planar foam whose films have unit tension and meet in threes. A film's curvature is
  then its jump of pressure, so the junctions and the pressures fix the shape.
- `Links` holds a froth's arrays (`links.py`). Film f is the half-edges 2f and 2f + 1. A half-edge
  leaves the junction `origins[half]` with `phases[half]` on its left, and `next_around[half]` is
  the next one anticlockwise round that junction. Bubbles are the phases from 1.
- `Equations` lists the unknowns of Newton's method for a set of bubbles: x and y of each free
  junction, and then the pressures (`equations.py`). HELD stands for a fixed unknown.
- A film's *size* is the root of the least area among the bubbles at its ends. Its *reach* is how
  far a step deforms it, as a share of that size or in radians. Its *span* is its chord's length.
- A *swap* is a T1: a film shrinks away, and a new one opens across it.
- A `Dissection` is the order of elimination for the sparse LDLᵀ factors (`solve/dissection.py`).
- `scratch` (2, junction) is working space, which is all HELD between calls.
"""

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
ENOUGH = 0.03  # a step with no larger reach is a spot's last
STEPS = 40  # Newton steps: a spot that needs more is left to the steps of the whole froth
CLOSED = 0.02  # of its size: a film this short is swapped, if Newton's step would close it
LEAST_DAMPING, MOST_DAMPING = 1e-3, 1e3  # in units of `equations.metric`


@compiled
def settle_spots(links: Links, films: Ints, scratch: Ints, reached: Bools) -> int:
    """Settle the spot round each of `films` in turn, in place, and return the number of swaps.

    `reached` (junction) marks the free junctions of the spots that have settled, and is updated. A
    film with both ends marked is skipped.
    """
    swaps = 0
    for film in films:
        if not (reached[links.origins[2 * film]] and reached[links.origins[2 * film + 1]]):
            swaps += _settle(links, film, scratch, reached)
    return swaps


@compiled
def _settle(links: Links, centre: int, scratch: Ints, reached: Bools) -> int:
    """Settle the spot round the film `centre` in place, and return the number of swaps made.

    The spot follows an avalanche: each film that closes is swapped, if both its ends are free, and
    becomes the new centre. If the spot converges, its junctions are marked in `reached`.
    """
    swaps, steps, damping = 0, 0, 0.0
    while steps < STEPS:
        # HELD says that every pressure within the spot is free.
        equations = equations_of(links, _around(links, centre, scratch[0]), HELD, scratch)
        dissection = dissect(equations.unknowns, equations.places, len(equations.metric), LEAF)
        while steps < STEPS:
            steps += 1
            blocks, spans = hessian(links, equations)
            pressures = len(equations.bubbles)
            rows, damping = downhill_factors(equations, dissection, blocks, damping / 4, pressures)
            if damping > MOST_DAMPING:
                return swaps
            # `imbalance` is the junctions' net forces and the bubbles' errors of area, and
            # `substitute` solves for the Newton step that removes them.
            step = substitute(
                dissection.nodes, dissection.fronts, rows, imbalance(links, equations)
            )
            # `advance` takes as much of the step as is safe, and lists the films that would close.
            reaches, closing = advance(links, equations, step, spans)
            if not len(closing) and reaches.max() < ENOUGH:
                for node in equations.nodes:
                    reached[node] = True
                return swaps
            first = first_closed(equations, closing, spans)
            if first != HELD:
                centre = equations.films[first]
                # Columns 2 and 4 are the x of the film's ends. A film with a held end only becomes
                # the centre, and `swap` gives False if it refuses.
                if min(equations.unknowns[first, 2], equations.unknowns[first, 4]) != HELD:
                    swaps += swap(links, centre)
                break
    return swaps


@inlined
def first_closed(equations: Equations, closing: Ints, spans: Floats) -> int:
    """Return the row in `equations.films` of the film to swap next, or HELD if there is none.

    It is the shortest for its size among the rows `closing`, if that is shorter than CLOSED.
    """
    first, least = HELD, CLOSED
    for k in closing:
        if spans[k] < least * equations.sizes[k]:
            first, least = k, spans[k] / equations.sizes[k]
    return first


@compiled
def downhill_factors(
    equations: Equations, dissection: Dissection, blocks: Floats, damping: float, pressures: int
) -> tuple[Floats, float]:
    """Factorise the Hessian `blocks` with enough damping that Newton's step goes downhill.

    The damping is raised from `damping` until the number of negative eigenvalues is `pressures`,
    the number of free pressures. Returns the factors, for `substitute`, and the damping used. That
    is never below LEAST_DAMPING, and one above MOST_DAMPING means failure.
    """
    # Row 0 of the dissection's tree has the sizes of the factors and the working space. The second
    # half of its rows are the leaves.
    nodes = dissection.nodes
    rows, work = np.empty(nodes[0, FACTOR]), np.empty(nodes[0, WORK])
    diagonal, leaves = np.empty(len(equations.metric)), (len(nodes) // 2, len(nodes))
    damping = max(damping, LEAST_DAMPING)
    while damping <= MOST_DAMPING:
        for k in range(len(diagonal)):
            diagonal[k] = damping * equations.metric[k]
        # `eliminate` fills `rows`, and counts the negative pivots.
        if eliminate(dissection, blocks, diagonal, rows, work, leaves) == pressures:
            break
        damping *= 4
    return rows, damping


@compiled
def _around(links: Links, film: int, marks: Ints) -> Ints:
    """Return up to SPOT bubbles, breadth first from the four at a film's ends.

    `marks` (phase) is working space, which is all HELD before and after.
    """
    found, count, done = np.empty(SPOT, np.int64), 0, 0
    ends = links.next_around[2 * film], links.next_around[2 * film + 1]
    for half in 2 * film, 2 * film + 1, ends[0], ends[1]:
        if marks[links.phases[half]] == HELD:
            found[count], marks[links.phases[half]], count = links.phases[half], 0, count + 1
    while done < count < SPOT:
        # Walk round the next bubble, from its half-edge in `firsts`, and add its new neighbours.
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
