"""Settling a free cluster of equal films in compiled code, by Newton's method on all of it at once.

It is for ranking very many clusters in a search. It cannot describe a film that is nearly a
semicircle, or two phases that meet twice, and its perimeters are good to about 2e-4 of a bubble's
width. Lengths are scaled so that bubbles are about one wide, and the tension is 1.

- `Links` holds a froth's arrays (`links.py`). Film f is the half-edges 2f and 2f + 1. A half-edge
  leaves the junction `origins[half]` with `phases[half]` on its left, and `next_around[half]` is
  the next one anticlockwise round that junction. Bubbles are the phases from 1.
- `Equations` lists the unknowns of Newton's method for a set of bubbles: x and y of each free
  junction, and then the pressures (`equations.py`). HELD stands for a fixed unknown.
- Phase 0 is the exterior, whose pressure is held. `links.volumes` has the target areas, and
  the exterior's entry must be large, so that it never sets a film's size.
- A film's *size* is the root of the least area among the bubbles at its ends. Its *reach* is how
  far a step deforms it, as a share of that size or in radians. Its *span* is its chord's length.
- A *swap* is a T1: a film shrinks away, and a new one opens across it.
- A `Dissection` is the order of elimination for the sparse LDLᵀ factors (`solve/dissection.py`).
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.geometry.planar.froth.equations import (
    advance,
    equations_of,
    hessian,
    imbalance,
    measured,
)
from foamrun.geometry.planar.froth.links import Links, sides, swap
from foamrun.geometry.planar.froth.spots import MOST_DAMPING, downhill_factors, first_closed
from foamrun.geometry.planar.mesh.layout import LEAF
from foamrun.geometry.planar.solve.dissection import HELD, Dissection, dissect
from foamrun.geometry.planar.solve.linear import substitute
from foamrun.model.arrays import Floats
from foamrun.model.compiling.compiled import compiled

ANY_FILM = -1  # as the film to keep: any film may close
STEEP = np.radians(75)  # the half angle of a film, beyond which these equations serve badly
STEPS = 25  # the most Newton steps for one cluster
ENOUGH = 0.05  # a step with no larger reach is the last
TRUSTED = 0.6  # a step with no larger reach predicts the final perimeter
DOUBT = 0.2  # times the square of the reach: that prediction's error, in widths of a bubble


class Settled(NamedTuple):
    """The outcome of settling a cluster, with the last factors of its damped Hessian."""

    perimeter: float  # infinite if the cluster was given up
    dissection: Dissection
    rows: Floats  # the factors, for `substitute`


def is_cluster(foam: Foam) -> bool:
    """Whether a free planar foam of equal films can be described here: three films meet at each
    junction, by Euler's count; no film is too curved; and no two phases meet twice."""
    assert foam.arcs
    films, bubbles = foam.topology.films, len(foam.volumes)
    is_simple = len(foam.arcs.junctions) == 2 * bubbles - 2 and len(films) == 3 * bubbles - 3
    is_shallow = bool((np.abs(foam.arcs.half_angles) < STEEP).all())
    return is_simple and is_shallow and len(np.unique(films, axis=0)) == len(films)


@compiled
def settled(links: Links, bar: float, kept: int) -> Settled:
    """Take a cluster to the equilibrium downhill in place, swapping the films that close.

    The perimeter is infinite if the cluster is given up. That happens once its perimeter is sure to
    end above `bar`, if the film `kept` closes, if a swap is refused, or if the steps fail. Pass
    ANY_FILM as `kept` if every film may close. A final shape that is not sound, with a film too
    steep or a junction's films out of order, is given up too.
    """
    phases, scratch = np.arange(len(links.volumes)), np.full((2, len(links.points) + 1), HELD)
    steps, damping = 0, 0.0
    while True:  # once for each topology
        equations = equations_of(links, phases, 0, scratch)  # with phase 0's pressure held
        dissection = dissect(equations.unknowns, equations.places, len(equations.metric), LEAF)
        # `first` indexes the film to swap in `equations.films`, and is HELD until one has closed.
        first = HELD
        while first == HELD:
            blocks, spans = hessian(links, equations)
            # This factorises the Hessian, with a damping on the junctions' moves that is raised,
            # from a quarter of the last, until the step goes downhill. The last argument counts the
            # free pressures.
            rows, damping = downhill_factors(
                equations, dissection, blocks, damping / 4, len(phases) - 1
            )
            steps += 1
            if damping > MOST_DAMPING or steps > STEPS:
                return Settled(np.inf, dissection, rows)
            # These are the junctions' net forces, and then each phase's area less its volume.
            forces = imbalance(links, equations)
            step = substitute(dissection.nodes, dissection.fronts, rows, forces)
            perimeter = _predicted_perimeter(links, forces, step)
            # `advance` takes as much of the step as is safe, and lists the films that would close.
            reaches, closing = advance(links, equations, step, spans)
            reach = np.inf if len(closing) else reaches.max()
            if reach < TRUSTED and perimeter - DOUBT * reach**2 > bar:
                return Settled(np.inf, dissection, rows)
            if reach < ENOUGH:
                # The last result of `measured` says whether the shape is sound.
                return Settled(perimeter if measured(links)[4] else np.inf, dissection, rows)
            # This is the shortest closing film for its size, once it has almost no length.
            first = first_closed(equations, closing, spans)
        if equations.films[first] == kept or not swap_apart(links, equations.films[first]):
            return Settled(np.inf, dissection, rows)


@compiled
def pressure_response(links: Links, cluster: Settled) -> Floats:
    """Return the matrix (bubble, bubble) whose entry [k, j] is ∂p_j/∂V_k, counting bubbles from 0.

    It is solved with the factors that the settled `cluster` kept.
    """
    # `first` is the unknown of bubble 1's pressure, after the junctions and the exterior's.
    bubbles, first = len(links.volumes) - 1, 2 * len(links.points) + 1
    response, forces = np.empty((bubbles, bubbles)), np.zeros(first + bubbles)
    for k in range(bubbles):
        # `substitute` turns an imbalance into Newton's step. A bubble's entry is its area less its
        # volume, so one more unit of volume makes it -1.
        forces[first + k] = -1.0
        step = substitute(cluster.dissection.nodes, cluster.dissection.fronts, cluster.rows, forces)
        forces[first + k] = 0.0
        for j in range(bubbles):
            response[k, j] = step[first + j]
    return response


@compiled
def swap_apart(links: Links, film: int) -> bool:
    """Swap a film in place, and return whether that was done. It is refused if the new film would
    part two phases that already share a film. `swap` also refuses to leave a phase with two sides,
    or to put one phase on both sides of the film."""
    # These have on their left the phases at the film's two ends. `sides` counts their shared films.
    one, other = links.next_around[2 * film], links.next_around[2 * film + 1]
    return not sides(links, one, links.phases[other]) and swap(links, film)


@compiled
def _predicted_perimeter(links: Links, forces: Floats, step: Floats) -> float:
    """Predict the perimeter at equilibrium, before the Newton `step` is taken.

    It is Σ length - Σ pressure × (area - volume) after the step, to second order. `forces` is minus
    the gradient of that function, as `imbalance` gives it.
    """
    value = 0.0
    for length in measured(links)[2]:  # the films' arc lengths
        value += length
    for bubble in range(1, len(links.volumes)):
        value -= links.pressures[bubble] * forces[2 * len(links.points) + bubble]
    for k in range(len(step)):
        value -= forces[k] * step[k] / 2
    return value
