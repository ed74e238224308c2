"""Newton's equations for some bubbles of a froth, with the junctions and pressures beyond held.

An equilibrium is a saddle point of Σ length - Σ pressure × (area - volume): least over the
junctions, and greatest over the pressures. A film with the chord c and the jump of pressure Δp has
the half angle θ, where sin θ = c Δp / 2. So a film stays smooth in these unknowns as it vanishes.
"""

import math
from typing import NamedTuple

import numpy as np

from foamrun.geometry.planar.froth.links import Links, chord, norm, successor
from foamrun.geometry.planar.mesh.arcs import relative_bulge
from foamrun.geometry.planar.solve.dissection import HELD
from foamrun.model.arrays import Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled, inlined

STEEPEST = 0.99  # sin θ. These unknowns cannot describe a film that is more than a semicircle.
LONGEST_REACH = 0.5
# The rest are shares of a film's `size`.
SHORT = 0.25  # a film that a step moves by its length and its direction
OVERSHOOT = 0.1  # how far a step may take a film past zero length, before it is put back
LEFT = 0.1  # the share of its length that such a film keeps


class Equations(NamedTuple):
    """The unknowns are two moves for each of the `nodes`, and a pressure for each bubble."""

    bubbles: Ints
    nodes: Ints  # the junctions that have only those bubbles round them
    films: Ints  # all that those bubbles have
    unknowns: Ints  # (film, 6): its two pressures and the moves of its ends, or HELD
    places: Points  # per film
    sizes: Floats  # per film: the root of the least volume at either end
    metric: Floats  # per unknown: what damping adds to the diagonal


@compiled
def equations_of(links: Links, bubbles: Ints, ground: int, slots: Ints) -> Equations:
    """The pressure of the bubble `ground` is held. `slots` (2, node) is scratch, and is all HELD
    before and after."""
    of_bubble, of_node = slots[0], slots[1]
    halves = 0
    for k, bubble in enumerate(bubbles):
        of_bubble[bubble] = k
        half, halves = successor(links, links.firsts[bubble]), halves + 1
        while half != links.firsts[bubble]:
            half, halves = successor(links, half), halves + 1
    films, nodes = np.empty(halves, np.int64), np.empty(halves // 3, np.int64)
    count = free = 0
    for bubble in bubbles:
        half = links.firsts[bubble]
        while True:
            node, is_shared = links.origins[half], of_bubble[links.phases[half ^ 1]] != HELD
            if not (is_shared and half & 1):
                films[count], count = half >> 1, count + 1
            is_inner = is_shared and of_bubble[links.phases[links.next_around[half]]] != HELD
            if is_inner and of_node[node] == HELD:
                nodes[free], of_node[node], free = node, free, free + 1
            half = successor(links, half)
            if half == links.firsts[bubble]:
                break
    unknowns, places = np.empty((count, 6), np.int64), np.empty(count, np.complex128)
    sizes, metric = np.empty(count), np.zeros(2 * free + len(bubbles))
    for k in range(count):
        least = np.inf
        for side in range(2):
            half = 2 * films[k] + side
            phase, slot = links.phases[half], of_node[links.origins[half]]
            is_held = phase == ground or of_bubble[phase] == HELD
            unknowns[k, side] = HELD if is_held else 2 * free + of_bubble[phase]
            beyond = links.phases[links.next_around[half]]
            least = min(least, links.volumes[phase], links.volumes[beyond])
            for axis in range(2):
                unknowns[k, 2 + 2 * side + axis] = HELD if slot == HELD else 2 * slot + axis
        sizes[k] = math.sqrt(least)
        places[k] = links.points[links.origins[2 * films[k]]] + chord(links, 2 * films[k]) * 0.5
        for column in range(2, 6):
            if unknowns[k, column] != HELD:
                metric[unknowns[k, column]] = 1 / sizes[k]
    for bubble in bubbles:
        of_bubble[bubble] = HELD
    for k in range(free):
        of_node[nodes[k]] = HELD
    return Equations(bubbles, nodes[:free], films[:count], unknowns, places, sizes, metric)


@inlined
def _arc(links: Links, film: int) -> tuple[complex, float, float, float, float]:
    """Its chord, that chord's length, its jump of pressure, and sin θ and cos θ."""
    along = chord(links, 2 * film)
    span = norm(along)
    jump = links.pressures[links.phases[2 * film]] - links.pressures[links.phases[2 * film + 1]]
    sine = max(-STEEPEST, min(jump * span / 2, STEEPEST))
    return along, span, jump, sine, math.sqrt(1 - sine * sine)


@compiled
def imbalance(links: Links, equations: Equations) -> Floats:
    """Per unknown: the force on a junction, or the area that a bubble has too much."""
    unknowns, forces = equations.unknowns, np.zeros(len(equations.metric) + 1)  # the last is HELD
    for k, bubble in enumerate(equations.bubbles):
        half, reached, twice = links.firsts[bubble], 0j, 0.0
        while True:
            along = chord(links, half)
            twice += reached.real * along.imag - reached.imag * along.real
            reached, half = reached + along, successor(links, half)
            if half == links.firsts[bubble]:
                break
        forces[2 * len(equations.nodes) + k] = twice / 2 - links.volumes[bubble]
    for k, film in enumerate(equations.films):
        along, span, jump, sine, cosine = _arc(links, film)
        bulge = span * span * relative_bulge(math.asin(sine), sine, cosine)[0]
        forces[unknowns[k, 0]] += bulge
        forces[unknowns[k, 1]] -= bulge
        x, y = along.real, along.imag
        pull, push = cosine / span, jump / 2
        forces[unknowns[k, 2]] += push * y + pull * x
        forces[unknowns[k, 3]] += pull * y - push * x
        forces[unknowns[k, 4]] += push * y - pull * x
        forces[unknowns[k, 5]] -= pull * y + push * x
    return forces[:-1]


@compiled
def hessian(links: Links, equations: Equations) -> tuple[Floats, Floats]:
    """Each film's block (film, 6, 6) over its unknowns, and the length of its chord."""
    blocks, spans = np.empty((len(equations.films), 6, 6)), np.empty(len(equations.films))
    for k, film in enumerate(equations.films):
        along, span, jump, sine, cosine = _arc(links, film)
        x, y, tangent, spans[k] = along.real, along.imag, sine / cosine, span
        give = span**3 * relative_bulge(math.asin(sine), sine, cosine)[1] / (2 * cosine)
        blocks[k, 0, 0] = blocks[k, 1, 1] = -give
        blocks[k, 0, 1] = blocks[k, 1, 0] = give
        gains = y - tangent * x, -x - tangent * y, y + tangent * x, tangent * y - x
        for i in range(4):
            blocks[k, 0, 2 + i] = blocks[k, 2 + i, 0] = -gains[i] / 2
            blocks[k, 1, 2 + i] = blocks[k, 2 + i, 1] = gains[i] / 2
        across, softening = cosine / span, 1 / (cosine * span**3)
        for i in range(2):
            for j in range(2):
                stiffness = across * (i == j) - softening * (y if i else x) * (y if j else x)
                blocks[k, 2 + i, 2 + j] = blocks[k, 4 + i, 4 + j] = stiffness
                blocks[k, 2 + i, 4 + j] = blocks[k, 4 + j, 2 + i] = (i - j) * jump / 2 - stiffness
    return blocks, spans


@inlined
def _entry(step: Floats, unknown: int) -> float:
    return 0.0 if unknown == HELD else float(step[unknown])


@compiled
def advance(links: Links, equations: Equations, step: Floats, spans: Floats) -> tuple[Floats, Ints]:
    """Take as much of a step as is safe. Gives how far all of it would deform each film, and the
    rows of the films that it would close. `spans` are those that went with the Hessian.

    A short film turns by an angle, however its length changes: otherwise the least move across it
    would swing it round. One that would close is left short, and keeps its direction.
    """
    unknowns, films, sizes = equations.unknowns, equations.films, equations.sizes
    reaches, lengths = np.empty(len(films)), np.empty(len(films))
    ways, changes = np.empty(len(films), np.complex128), np.empty(len(films), np.complex128)
    share = 1.0
    for k, film in enumerate(films):
        along, span, jump, _, _ = _arc(links, film)
        lengths[k], ways[k] = span, along * (1 / span)
        x = _entry(step, unknowns[k, 4]) - _entry(step, unknowns[k, 2])
        y = _entry(step, unknowns[k, 5]) - _entry(step, unknowns[k, 3])
        changes[k] = change = complex(x, y) * ways[k].conjugate()
        rise = _entry(step, unknowns[k, 0]) - _entry(step, unknowns[k, 1])
        bending = abs(rise * span + jump * change.real) / 2
        reaches[k] = max(norm(change) / max(sizes[k], span / 2), bending)
        if share * reaches[k] > LONGEST_REACH:
            share = LONGEST_REACH / reaches[k]
        if -share * change.real > span + OVERSHOOT * sizes[k]:
            share = -(span + OVERSHOOT * sizes[k]) / change.real
    for k, node in enumerate(equations.nodes):
        links.points[node] += complex(share * step[2 * k], share * step[2 * k + 1])
    for k, bubble in enumerate(equations.bubbles):
        links.pressures[bubble] += share * step[2 * len(equations.nodes) + k]

    short, closing = np.empty(len(films), np.int64), np.empty(len(films), np.int64)
    count = closed = 0
    for k in range(len(films)):
        length = lengths[k] + share * changes[k].real
        if min(length, lengths[k]) < SHORT * sizes[k]:
            turn = complex(1.0, share * changes[k].imag / spans[k])
            ways[k] *= turn * (max(length, LEFT * lengths[k]) / norm(turn))
            short[count], count = k, count + 1
            if length <= 0:
                closing[closed], closed = k, closed + 1
    for _ in range(4):  # short films that share a junction disturb each other
        for k in short[:count]:
            _set_chord(links, films[k], ways[k], unknowns[k, 2] != HELD, unknowns[k, 4] != HELD)
    return reaches, closing[:closed]


@inlined
def _set_chord(
    links: Links, film: int, wanted: complex, start_moves: bool, end_moves: bool
) -> None:
    gap = (wanted - chord(links, 2 * film)) * (0.5 if start_moves and end_moves else 1.0)
    if start_moves:
        links.points[links.origins[2 * film]] -= gap
    if end_moves:
        links.points[links.origins[2 * film + 1]] += gap


@compiled
def measured(links: Links) -> tuple[Points, Floats, Floats, Floats, bool]:
    """Each film's chord, half angle, length and bulge; and whether the shape is a sound one, with
    no film too steep to describe and each junction's films in their order."""
    films = len(links.origins) // 2
    chords, headings = np.empty(films, np.complex128), np.empty(2 * films, np.complex128)
    angles, lengths, bulges, is_sound = np.empty(films), np.empty(films), np.empty(films), True
    for film in range(films):
        along, span, _, sine, cosine = _arc(links, film)
        chords[film], angles[film] = along, math.asin(sine)
        bulges[film] = span * span * relative_bulge(angles[film], sine, cosine)[0]
        lengths[film] = span * angles[film] / sine if sine else span
        headings[2 * film] = along * complex(cosine, -sine)
        headings[2 * film + 1] = -along * complex(cosine, sine)
        is_sound &= abs(sine) < STEEPEST
    for half in range(2 * films):
        is_sound &= (headings[half].conjugate() * headings[links.next_around[half]]).imag > 0
    return chords, angles, lengths, bulges, is_sound
