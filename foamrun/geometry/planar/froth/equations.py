"""Newton's equations for some bubbles of a froth, with the junctions and pressures beyond held.

An equilibrium is a saddle point of L = Σ length - Σ pressure × (area - volume): least over the
junctions, and greatest over the pressures. A film with the chord c and the jump of pressure Δp has
the half angle θ, where sin θ = c Δp / 2. So a film stays smooth in these unknowns as it vanishes.

- A *froth* is a planar foam whose films have unit tension and meet in threes. A film's curvature is
  then its jump of pressure, so the junctions and the pressures fix the shape.
- `Links` holds a froth's arrays (`links.py`). Film f is the half-edges 2f and 2f + 1. A half-edge
  leaves the junction `origins[half]` with `phases[half]` on its left, and `next_around[half]` is
  the next one anticlockwise round that junction. Bubbles are the phases from 1. A walk round a
  bubble starts at its half-edge in `firsts`, and goes on anticlockwise by `successor`.
- A bubble's `volume` is its target area. Points and vectors are complex numbers.
- A film's *span* is the length c of its chord. Its *bulge* is the area between it and its chord,
  which the phase on its left gains, and Δp is that phase's pressure less the other's.
- A *row* is an index into `equations.films`. HELD, which is -1, stands for a fixed unknown.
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
LONGEST_REACH = 0.5  # the most that one step may deform a film, as `advance` measures it
SHORT = 0.25  # of a film's size: a shorter film is moved by its length and its direction
OVERSHOOT = 0.1  # of a film's size: how far a step may take it past zero length
LEFT = 0.1  # the least share of its own length that a short film keeps in a step


class Equations(NamedTuple):
    """The unknowns for some bubbles: x and y of each of `nodes`, then each bubble's pressure."""

    bubbles: Ints  # their phases
    nodes: Ints  # the junctions that have only those bubbles round them
    films: Ints  # all the films of those bubbles
    unknowns: Ints  # (film, 6): left and right pressure, x and y of start, x and y of end; or HELD
    places: Points  # per film: the middle of its chord
    sizes: Floats  # per film: the root of the least volume among the bubbles at its ends
    metric: Floats  # per unknown: what unit damping adds to the diagonal; 0 for a pressure


@compiled
def equations_of(links: Links, bubbles: Ints, ground: int, scratch: Ints) -> Equations:
    """Number the unknowns of a set of bubbles, and list their films.

    A junction is free if all three of its phases are among `bubbles`. The pressure of the phase
    `ground` is held; pass HELD to hold none. `scratch` (2, junction) is for the local numbers of
    the phases and the junctions, and is all HELD before and after.
    """
    of_bubble, of_node = scratch[0], scratch[1]
    # Count the bubbles' half-edges, which bounds the numbers of films and free junctions.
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
            # A film between two of the bubbles is met twice, and is listed at its even half-edge.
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
            phase, node_number = links.phases[half], of_node[links.origins[half]]
            is_held = phase == ground or of_bubble[phase] == HELD
            unknowns[k, side] = HELD if is_held else 2 * free + of_bubble[phase]
            # This is the third phase at the junction, which the film does not bound.
            beyond = links.phases[links.next_around[half]]
            least = min(least, links.volumes[phase], links.volumes[beyond])
            for axis in range(2):
                unknowns[k, 2 + 2 * side + axis] = (
                    HELD if node_number == HELD else 2 * node_number + axis
                )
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
    """Return a film's chord, span, jump of pressure, sin θ and cos θ. sin θ is capped at
    STEEPEST."""
    along = chord(links, 2 * film)
    span = norm(along)
    jump = links.pressures[links.phases[2 * film]] - links.pressures[links.phases[2 * film + 1]]
    sine = max(-STEEPEST, min(jump * span / 2, STEEPEST))
    return along, span, jump, sine, math.sqrt(1 - sine * sine)


@compiled
def imbalance(links: Links, equations: Equations) -> Floats:
    """Return minus the gradient of L, per unknown. Solving with the Hessian gives the step to add.

    It has the net force on each free junction, and then each bubble's area less its volume. The
    entry of a bubble whose pressure is held lacks its bulges, and the solve does not use it.
    """
    unknowns, forces = equations.unknowns, np.zeros(len(equations.metric) + 1)  # the last is HELD
    for k, bubble in enumerate(equations.bubbles):
        # This is the area of the polygon of chords. The films' bulges are added below.
        half, reached, twice_area = links.firsts[bubble], 0j, 0.0
        while True:
            along = chord(links, half)
            twice_area += reached.real * along.imag - reached.imag * along.real
            reached, half = reached + along, successor(links, half)
            if half == links.firsts[bubble]:
                break
        forces[2 * len(equations.nodes) + k] = twice_area / 2 - links.volumes[bubble]
    for k, film in enumerate(equations.films):
        along, span, jump, sine, cosine = _arc(links, film)
        # `relative_bulge` gives the bulge over the span squared, and its derivative by θ.
        bulge = span * span * relative_bulge(math.asin(sine), sine, cosine)[0]
        forces[unknowns[k, 0]] += bulge
        forces[unknowns[k, 1]] -= bulge
        x, y = along.real, along.imag
        # A film pulls each end along its tangent there: by cos θ along the chord, and by sin θ =
        # span × Δp / 2 to the chord's right.
        pull, push = cosine / span, jump / 2
        forces[unknowns[k, 2]] += push * y + pull * x
        forces[unknowns[k, 3]] += pull * y - push * x
        forces[unknowns[k, 4]] += push * y - pull * x
        forces[unknowns[k, 5]] -= pull * y + push * x
    return forces[:-1]


@compiled
def hessian(links: Links, equations: Equations) -> tuple[Floats, Floats]:
    """Return the Hessian of L as blocks (film, 6, 6) on each film's `unknowns`, and the spans.

    A block's rows and columns are the left and right pressures, then x and y of the film's start,
    and x and y of its end. Its entries are minus the derivatives of the forces in `imbalance`.
    """
    blocks, spans = np.empty((len(equations.films), 6, 6)), np.empty(len(equations.films))
    for k, film in enumerate(equations.films):
        along, span, jump, sine, cosine = _arc(links, film)
        x, y, tangent, spans[k] = along.real, along.imag, sine / cosine, span
        # The bulge is span² q(θ). `relative_bulge` gives dq/dθ, and dθ/dΔp = span / (2 cos θ).
        bulge_by_jump = span**3 * relative_bulge(math.asin(sine), sine, cosine)[1] / (2 * cosine)
        blocks[k, 0, 0] = blocks[k, 1, 1] = -bulge_by_jump
        blocks[k, 0, 1] = blocks[k, 1, 0] = bulge_by_jump
        # These are twice the derivatives, by Δp, of the four forces on the ends. `tangent` is tan
        # θ.
        gains = y - tangent * x, -x - tangent * y, y + tangent * x, tangent * y - x
        for i in range(4):
            blocks[k, 0, 2 + i] = blocks[k, 2 + i, 0] = -gains[i] / 2
            blocks[k, 1, 2 + i] = blocks[k, 2 + i, 1] = gains[i] / 2
        # The pull, cos θ × chord / span, has the derivative across × I - softening × chord chordᵀ.
        # The term in `jump` below is the sideways force, which turns with the chord.
        across, softening = cosine / span, 1 / (cosine * span**3)
        for i in range(2):
            for j in range(2):
                stiffness = across * (i == j) - softening * (y if i else x) * (y if j else x)
                blocks[k, 2 + i, 2 + j] = blocks[k, 4 + i, 4 + j] = stiffness
                blocks[k, 2 + i, 4 + j] = blocks[k, 4 + j, 2 + i] = (i - j) * jump / 2 - stiffness
    return blocks, spans


@inlined
def _entry(step: Floats, unknown: int) -> float:
    """Return a step's change of one unknown, which is 0 if that is HELD."""
    return 0.0 if unknown == HELD else float(step[unknown])


@compiled
def advance(links: Links, equations: Equations, step: Floats, spans: Floats) -> tuple[Floats, Ints]:
    """Add as much of a Newton step to the junctions and the pressures as is safe, in place.

    Returns each film's *reach*, and the rows of the films that the part taken would close. The
    reach is how far the whole step would deform the film: the change of its chord over its size
    (or half its span, if more), or the change of sin θ if that is larger. `spans` are those from
    `hessian`.

    A short film turns by an angle, however its length changes: otherwise the least move across it
    would swing it round. A film that would close is left short, and is not reversed.
    """
    unknowns, films, sizes = equations.unknowns, equations.films, equations.sizes
    reaches, lengths = np.empty(len(films)), np.empty(len(films))
    directions, changes = np.empty(len(films), np.complex128), np.empty(len(films), np.complex128)
    share = 1.0
    for k, film in enumerate(films):
        along, span, jump, _, _ = _arc(links, film)
        lengths[k], directions[k] = span, along * (1 / span)
        x = _entry(step, unknowns[k, 4]) - _entry(step, unknowns[k, 2])
        y = _entry(step, unknowns[k, 5]) - _entry(step, unknowns[k, 3])
        # The chord's change has its real part along the film, and its imaginary part across it.
        changes[k] = change = complex(x, y) * directions[k].conjugate()
        rise = _entry(step, unknowns[k, 0]) - _entry(step, unknowns[k, 1])
        bending = abs(rise * span + jump * change.real) / 2  # the change of sin θ
        reaches[k] = max(norm(change) / max(sizes[k], span / 2), bending)
        if share * reaches[k] > LONGEST_REACH:
            share = LONGEST_REACH / reaches[k]
        if -share * change.real > span + OVERSHOOT * sizes[k]:
            share = -(span + OVERSHOOT * sizes[k]) / change.real
    for k, node in enumerate(equations.nodes):
        links.points[node] += complex(share * step[2 * k], share * step[2 * k + 1])
    for k, bubble in enumerate(equations.bubbles):
        links.pressures[bubble] += share * step[2 * len(equations.nodes) + k]

    # For each short film, `directions` now becomes the whole chord that it should have.
    short, closing = np.empty(len(films), np.int64), np.empty(len(films), np.int64)
    count = closed = 0
    for k in range(len(films)):
        length = lengths[k] + share * changes[k].real
        if min(length, lengths[k]) < SHORT * sizes[k]:
            turn = complex(1.0, share * changes[k].imag / spans[k])
            directions[k] *= turn * (max(length, LEFT * lengths[k]) / norm(turn))
            short[count], count = k, count + 1
            if length <= 0:
                closing[closed], closed = k, closed + 1
    for _ in range(4):  # short films that share a junction disturb each other
        for k in short[:count]:
            _set_chord(
                links, films[k], directions[k], unknowns[k, 2] != HELD, unknowns[k, 4] != HELD
            )
    return reaches, closing[:closed]


@inlined
def _set_chord(
    links: Links, film: int, wanted: complex, start_moves: bool, end_moves: bool
) -> None:
    """Move a film's ends in place so that its chord is `wanted`. The flags say which ends may move,
    and if both may they share the move equally."""
    gap = (wanted - chord(links, 2 * film)) * (0.5 if start_moves and end_moves else 1.0)
    if start_moves:
        links.points[links.origins[2 * film]] -= gap
    if end_moves:
        links.points[links.origins[2 * film + 1]] += gap


@compiled
def measured(links: Links) -> tuple[Points, Floats, Floats, Floats, bool]:
    """Return each film's chord, half angle, length and bulge, and whether the shape is sound.

    It is sound if no film is too steep to describe, and the films leave each junction in their
    anticlockwise order, less than 180° apart.
    """
    films = len(links.origins) // 2
    chords, headings = np.empty(films, np.complex128), np.empty(2 * films, np.complex128)
    angles, lengths, bulges, is_sound = np.empty(films), np.empty(films), np.empty(films), True
    for film in range(films):
        along, span, _, sine, cosine = _arc(links, film)
        chords[film], angles[film] = along, math.asin(sine)
        bulges[film] = span * span * relative_bulge(angles[film], sine, cosine)[0]
        lengths[film] = span * angles[film] / sine if sine else span
        # The tangent is θ to the right of the chord at the start, and θ to its left at the end.
        headings[2 * film] = along * complex(cosine, -sine)
        headings[2 * film + 1] = -along * complex(cosine, sine)
        is_sound &= abs(sine) < STEEPEST
    for half in range(2 * films):
        is_sound &= (headings[half].conjugate() * headings[links.next_around[half]]).imag > 0
    return chords, angles, lengths, bulges, is_sound
