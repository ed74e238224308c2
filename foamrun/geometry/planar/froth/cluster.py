"""Settling a free cluster of equal films in compiled code, as one spot with the exterior round it.

It is for ranking very many clusters. It cannot describe a film that is nearly a semicircle, or two
phases that meet twice, and its perimeters are good to about 2e-4 of a bubble's width.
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

ANY_FILM = -1  # may close
STEEP = np.radians(75)  # the half angle of a film, beyond which these equations serve badly
STEPS = 25  # of Newton's method
ENOUGH = 0.05  # a step that deforms no film by more is the last
TRUSTED = 0.6  # a step that deforms none by more foretells the perimeter,
DOUBT = 0.2  # to within this times the square of that, in widths of a bubble


class Settled(NamedTuple):
    perimeter: float  # infinite if it was given up
    dissection: Dissection
    rows: Floats  # the factors of its Hessian


def is_cluster(foam: Foam) -> bool:
    """Whether a free planar foam of equal films is one that can be described here."""
    assert foam.arcs
    films, bubbles = foam.topology.films, len(foam.volumes)
    is_simple = len(foam.arcs.junctions) == 2 * bubbles - 2 and len(films) == 3 * bubbles - 3
    is_shallow = bool((np.abs(foam.arcs.half_angles) < STEEP).all())
    return is_simple and is_shallow and len(np.unique(films, axis=0)) == len(films)


@compiled
def settled(links: Links, bar: float, kept: int) -> Settled:
    """Take a cluster, whose bubbles are about one wide, to the equilibrium downhill. It is given up
    once its perimeter is seen to be above `bar`, or the film `kept` closes."""
    phases, slots = np.arange(len(links.volumes)), np.full((2, len(links.points) + 1), HELD)
    steps, damping = 0, 0.0
    while True:
        equations = equations_of(links, phases, 0, slots)
        dissection = dissect(equations.unknowns, equations.places, len(equations.metric), LEAF)
        first = HELD
        while first == HELD:
            blocks, spans = hessian(links, equations)
            rows, damping = downhill_factors(
                equations, dissection, blocks, damping / 4, len(phases) - 1
            )
            steps += 1
            if damping > MOST_DAMPING or steps > STEPS:
                return Settled(np.inf, dissection, rows)
            forces = imbalance(links, equations)
            step = substitute(dissection.nodes, dissection.fronts, rows, forces)
            perimeter = _foretold(links, forces, step)
            reaches, closing = advance(links, equations, step, spans)
            reach = np.inf if len(closing) else reaches.max()
            if reach < TRUSTED and perimeter - DOUBT * reach**2 > bar:
                return Settled(np.inf, dissection, rows)
            if reach < ENOUGH:
                return Settled(perimeter if measured(links)[4] else np.inf, dissection, rows)
            first = first_closed(equations, closing, spans)
        if equations.films[first] == kept or not swap_apart(links, equations.films[first]):
            return Settled(np.inf, dissection, rows)


@compiled
def pressure_response(links: Links, cluster: Settled) -> Floats:
    """∂p_j/∂V_k, with the bubbles counted from 0."""
    bubbles, first = len(links.volumes) - 1, 2 * len(links.points) + 1
    response, forces = np.empty((bubbles, bubbles)), np.zeros(first + bubbles)
    for k in range(bubbles):
        forces[first + k] = -1.0
        step = substitute(cluster.dissection.nodes, cluster.dissection.fronts, cluster.rows, forces)
        forces[first + k] = 0.0
        for j in range(bubbles):
            response[k, j] = step[first + j]
    return response


@compiled
def swap_apart(links: Links, film: int) -> bool:
    """Swap a film, unless that would join two phases that have met already."""
    one, other = links.next_around[2 * film], links.next_around[2 * film + 1]
    return not sides(links, one, links.phases[other]) and swap(links, film)


@compiled
def _foretold(links: Links, forces: Floats, step: Floats) -> float:
    """Σ length - Σ pressure × (area - volume) after a Newton step, to second order."""
    value = 0.0
    for length in measured(links)[2]:
        value += length
    for bubble in range(1, len(links.volumes)):
        value -= links.pressures[bubble] * forces[2 * len(links.points) + bubble]
    for k in range(len(step)):
        value -= forces[k] * step[k] / 2
    return value
