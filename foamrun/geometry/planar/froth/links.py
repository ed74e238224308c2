"""A froth's arrays for compiled code, and its edits in place: a swap, a burst, and a hop.

A *froth* is a planar foam whose films have one tension and meet in threes. It fills a periodic
cell, or is a free cluster. By Laplace's law a film's curvature is its jump of pressure, so the
junctions and the pressures fix the whole shape.

- Film f is the *half-edges* 2f and 2f + 1, which run opposite ways. So `half ^ 1` is the twin of a
  half-edge, and `half >> 1` is its film. Points and vectors are complex numbers.
- Bubbles are the phases from 1, and phase 0 is the exterior.
- A *swap* is a T1. A *burst* merges a bubble into a neighbour. A *hop* moves a bubble elsewhere.
- GONE is the origin of a half-edge that is out of use, and also stands for no half-edge.
"""

import math
from typing import NamedTuple

import numpy as np

from foamrun.geometry.planar.topology.network import GONE, chord_of
from foamrun.model.arrays import Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled, inlined

ANY = -1  # in place of a phase: every phase counts
# of the shortest film beside it: a swap's new film, or the radius of a hop's triangle
OPENING = 0.3


class Links(NamedTuple):
    """A froth's topology and shape. The first five arrays are shared with a `Network`."""

    points: Points  # per junction
    origins: Ints  # per half-edge: the junction that it leaves
    phases: Ints  # per half-edge: the phase on its left
    next_around: Ints  # per half-edge: the next one anticlockwise round its origin
    offsets: Ints  # (half-edge, 2): how many of each period to add to its far end
    periods: Points  # the two periods of the cell
    pressures: Floats  # per phase, over the tension
    volumes: Floats  # per phase: its target area
    firsts: Ints  # per phase: a half-edge that has it on the left


@inlined
def chord(links: Links, half: int) -> complex:
    """Return the vector from a half-edge's start to its end, allowing for periodic images."""
    along = chord_of(links.points, links.origins, links.offsets, links.periods, half >> 1)
    return -along if half & 1 else along


@inlined
def norm(vector: complex) -> float:
    """Return a vector's length, more quickly than `abs`, which guards against overflow."""
    return float((vector.real * vector.real + vector.imag * vector.imag) ** 0.5)


@inlined
def successor(links: Links, half: int) -> int:
    """Return the next half-edge anticlockwise round the bubble on the left of `half`."""
    # With three films at a junction, two steps anticlockwise from the twin are one step clockwise.
    return int(links.next_around[links.next_around[half ^ 1]])


@inlined
def sides(links: Links, first: int, beside: int) -> int:
    """Count the films between the phase `beside` and the phase left of the half-edge `first`.

    With ANY as `beside`, count all the films of that second phase.
    """
    half, count = first, 0
    while True:
        count += beside == ANY or links.phases[half ^ 1] == beside
        half = successor(links, half)
        if half == first:
            return count


@inlined
def _join(links: Links, node: int, first: int, second: int, third: int) -> None:
    """Make three half-edges leave the junction `node`, in anticlockwise order. Each becomes the
    entry of `firsts` for its phase, so that no entry is left stale."""
    for half, following in (first, second), (second, third), (third, first):
        links.origins[half], links.next_around[half] = node, following
        links.firsts[links.phases[half]] = half


@inlined
def _shift(links: Links, half: int, by: int) -> None:
    """Add the periodic offset of the half-edge `by` to that of `half`, and update its twin's. This
    is needed when the origin of `half` moves back along `by`."""
    for axis in range(2):
        links.offsets[half, axis] += links.offsets[by, axis]
        links.offsets[half ^ 1, axis] = -links.offsets[half, axis]


@compiled
def swap(links: Links, film: int) -> bool:
    """Make a T1 in place: turn a short film into one across it, which keeps its number.

    Returns False, and changes nothing, if that would leave a bubble with two sides, which no
    equilibrium leads to, or put one bubble on both sides of the film.

        a           d          a   d
         ╲  half   ╱            ╲ ╱
          ●───────○     ──▶      ○
         ╱         ╲             ●
        b           c           ╱ ╲
                               b   c
    """
    half, back = 2 * film, 2 * film + 1
    a, c = links.next_around[half], links.next_around[back]
    b, d = links.next_around[a], links.next_around[c]
    left, right = links.phases[a], links.phases[c]
    if left == right or min(sides(links, half, ANY), sides(links, back, ANY)) <= 3:
        return False
    # The new film lies along the net pull of a and d against b and c, and `room` is the shortest of
    # those four. The two ends move oppositely, by `turn`, so the midpoint stays.
    pull, room = 0j, norm(chord(links, a))
    for side, sign in (a, 1.0), (b, -1.0), (c, -1.0), (d, 1.0):
        length = norm(chord(links, side))
        pull, room = pull + chord(links, side) * (sign / length), min(room, length)
    start, end = links.origins[half], links.origins[back]
    turn = (pull * (OPENING * room / norm(pull)) - chord(links, half)) * 0.5
    links.points[start] -= turn
    links.points[end] += turn
    # c and a move to the other end of the film, which may be in another periodic image.
    _shift(links, c, half)
    _shift(links, a, back)
    links.phases[half], links.phases[back] = left, right
    _join(links, start, half, b, c)
    _join(links, end, back, d, a)
    return True


@compiled
def burst(links: Links, bubbles: Ints) -> bool:
    """Merge each of `bubbles` into the neighbour beyond its longest film that may break.

    Returns False as soon as a bubble has no such film, and the earlier ones then stay merged.
    Phases are not renumbered, and the freed films and junctions stay in the arrays, unused.
    """
    for bubble in bubbles:
        broken = _film_to_break(links, bubble)
        if broken == GONE:
            return False
        _break(links, broken)
    return True


@compiled
def hop(links: Links, bubble: int, landing: int) -> bool:
    """Burst a bubble, and reopen it as a small triangle at the start of the half-edge `landing`.

    The triangle reuses the three films and two junctions that the burst frees.

    Returns False, and changes nothing, if the bubble cannot burst or already touches that junction.
    Periodic offsets are not handled, so this is only for a free cluster.
    """
    leaving = np.empty(3, np.int64)
    for k in range(3):
        leaving[k], landing = landing, links.next_around[landing]
        if links.phases[landing] == bubble:
            return False
    broken = _film_to_break(links, bubble)
    if broken == GONE:
        return False
    nodes = links.origins[landing], links.origins[broken], links.origins[broken ^ 1]
    lost = _break(links, broken)
    # The burst may have replaced a half-edge at the landing junction, so its three are found again.
    landing = 0
    while links.origins[landing] != nodes[0]:
        landing += 1
    # Corner k of the triangle lies on the film `leaving[k]`, and `rim[k]` runs on to corner k + 1.
    rim, directions, size = (broken, lost[0], lost[1]), np.empty(3, np.complex128), np.inf
    for k in range(3):
        leaving[k], landing = landing, links.next_around[landing]
        length = norm(chord(links, leaving[k]))
        directions[k], size = chord(links, leaving[k]) * (1 / length), min(size, length)
    centre, size, pressure = links.points[nodes[0]], OPENING * size, 0.0
    for k in range(3):
        links.points[nodes[k]] = centre + directions[k] * size
        links.phases[rim[k]], links.phases[rim[k] ^ 1] = bubble, links.phases[leaving[k]]
        pressure += links.pressures[links.phases[leaving[k]]] / 3
    for k in range(3):
        _join(links, nodes[k], leaving[k], rim[k], rim[k - 1] ^ 1)
    # As a first guess, the pressure is its neighbours' mean plus a little less than the 0.84 /
    # √area of a regular three-sided bubble.
    links.pressures[bubble] = pressure + 0.7 / math.sqrt(links.volumes[bubble])
    return True


@inlined
def _break(links: Links, broken: int) -> tuple[int, int]:
    """Remove the film of the half-edge `broken`, so its left bubble joins the phase on its right.

    At each end, the other two films become one.

    Returns a half-edge of each of the two further films that so go out of use.
    """
    half, bubble, heir = broken, links.phases[broken], links.phases[broken ^ 1]
    while links.phases[half] == bubble:
        links.phases[half], half = heir, successor(links, half)
    return _dissolve(links, broken), _dissolve(links, broken ^ 1)


@inlined
def _film_to_break(links: Links, bubble: int) -> int:
    """Return the half-edge of a bubble's longest film that may break, or GONE if none may.

    The film must be the bubble's only one with that neighbour, and the bubbles at its two ends must
    keep at least two sides. The half-edge has the bubble on its left.
    """
    half = first = links.firsts[bubble]
    best, longest = GONE, 0.0
    while True:
        length, heir = norm(chord(links, half)), links.phases[half ^ 1]
        if length > longest and heir != bubble and sides(links, half, heir) == 1:
            # The phases at the film's ends each lose a side, or one phase at both ends loses two.
            one, other = links.next_around[half], links.next_around[half ^ 1]
            is_same = links.phases[one] == links.phases[other]
            if min(sides(links, one, ANY), sides(links, other, ANY)) > 2 + is_same:
                best, longest = half, length
        half = successor(links, half)
        if half == first:
            return best


@inlined
def _dissolve(links: Links, half: int) -> int:
    """Remove the junction that `half` leaves, and merge the other two films there into one.

    Returns a half-edge of the film that goes out of use.
    """
    kept = links.next_around[half]
    lost = links.next_around[kept]
    second = links.next_around[lost ^ 1]
    # `kept` is stretched back along `lost`, and takes its twin's place at the far junction.
    _shift(links, kept, lost ^ 1)
    _join(links, links.origins[lost ^ 1], kept, second, links.next_around[second])
    links.firsts[links.phases[kept ^ 1]] = kept ^ 1
    links.origins[half] = links.origins[lost] = links.origins[lost ^ 1] = GONE
    return int(lost)
