"""A froth as compiled code takes it, and its edits: a swap, the end of a bubble, and a hop.

A *froth* fills a periodic cell, its films have one tension, and three meet at each junction. By
Laplace's law a film's curvature is then its jump of pressure, so the junctions and the pressures
say all about its shape.
"""

import math
from typing import NamedTuple

import numpy as np

from foamrun.geometry.planar.topology.network import GONE, chord_of
from foamrun.model.arrays import Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled, inlined

ANY = -1
OPENING = 0.3  # of the shortest film beside it: the length of a film that a swap has just made


class Links(NamedTuple):
    """The first five are the arrays of a `Network`, which the edits change in place."""

    points: Points
    origins: Ints
    phases: Ints
    next_around: Ints
    offsets: Ints
    periods: Points
    pressures: Floats  # per phase, over the tension
    volumes: Floats  # per phase: what it is to have
    firsts: Ints  # per phase: a half-edge that has it on the left


@inlined
def chord(links: Links, half: int) -> complex:
    along = chord_of(links.points, links.origins, links.offsets, links.periods, half >> 1)
    return -along if half & 1 else along


@inlined
def norm(vector: complex) -> float:
    """As `abs`, which spends most of its time guarding against overflow."""
    return float((vector.real * vector.real + vector.imag * vector.imag) ** 0.5)


@inlined
def successor(links: Links, half: int) -> int:
    """The next half-edge round the bubble on its left."""
    return int(links.next_around[links.next_around[half ^ 1]])


@inlined
def sides(links: Links, first: int, beside: int) -> int:
    """How many the bubble on the left of `first` has with the phase `beside`, which may be ANY."""
    half, count = first, 0
    while True:
        count += beside == ANY or links.phases[half ^ 1] == beside
        half = successor(links, half)
        if half == first:
            return count


@inlined
def _join(links: Links, node: int, first: int, second: int, third: int) -> None:
    for half, following in (first, second), (second, third), (third, first):
        links.origins[half], links.next_around[half] = node, following
        links.firsts[links.phases[half]] = half


@inlined
def _shift(links: Links, half: int, by: int) -> None:
    """Add the offset of the half-edge `by` to that of another."""
    for axis in range(2):
        links.offsets[half, axis] += links.offsets[by, axis]
        links.offsets[half ^ 1, axis] = -links.offsets[half, axis]


@compiled
def swap(links: Links, film: int) -> bool:
    """Turn a short film into one across it. False if that would leave a bubble with two sides,
    which no equilibrium leads to, or put one bubble on both sides of the film.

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
    pull, room = 0j, norm(chord(links, a))
    for side, sign in (a, 1.0), (b, -1.0), (c, -1.0), (d, 1.0):
        length = norm(chord(links, side))
        pull, room = pull + chord(links, side) * (sign / length), min(room, length)
    start, end = links.origins[half], links.origins[back]
    turn = (pull * (OPENING * room / norm(pull)) - chord(links, half)) * 0.5
    links.points[start] -= turn
    links.points[end] += turn
    _shift(links, c, half)
    _shift(links, a, back)
    links.phases[half], links.phases[back] = left, right
    _join(links, start, half, b, c)
    _join(links, end, back, d, a)
    return True


@compiled
def burst(links: Links, bubbles: Ints) -> bool:
    """Give each bubble to the neighbour beyond its longest film. False if one cannot go so."""
    for bubble in bubbles:
        film = _film_to_break(links, bubble)
        if film == GONE:
            return False
        _break(links, film)
    return True


@compiled
def hop(links: Links, bubble: int, landing: int) -> bool:
    """Burst a bubble, and open a small triangle for it in the junction that the half-edge `landing`
    leaves. False if it cannot burst, or that junction is its own. Not for a periodic froth."""
    spokes = np.empty(3, np.int64)
    for k in range(3):
        spokes[k], landing = landing, links.next_around[landing]
        if links.phases[landing] == bubble:
            return False
    film = _film_to_break(links, bubble)
    if film == GONE:
        return False
    nodes = links.origins[landing], links.origins[film], links.origins[film ^ 1]
    lost = _break(links, film)
    landing = 0
    while links.origins[landing] != nodes[0]:
        landing += 1
    rim, ways, size = (film, lost[0], lost[1]), np.empty(3, np.complex128), np.inf
    for k in range(3):
        spokes[k], landing = landing, links.next_around[landing]
        length = norm(chord(links, spokes[k]))
        ways[k], size = chord(links, spokes[k]) * (1 / length), min(size, length)
    centre, size, pressure = links.points[nodes[0]], OPENING * size, 0.0
    for k in range(3):
        links.points[nodes[k]] = centre + ways[k] * size
        links.phases[rim[k]], links.phases[rim[k] ^ 1] = bubble, links.phases[spokes[k]]
        pressure += links.pressures[links.phases[spokes[k]]] / 3
    for k in range(3):
        _join(links, nodes[k], spokes[k], rim[k], rim[k - 1] ^ 1)
    links.pressures[bubble] = pressure + 0.7 / math.sqrt(links.volumes[bubble])
    return True


@inlined
def _break(links: Links, film: int) -> tuple[int, int]:
    """The bubble on the left of this half-edge joins the phase beyond it. Gives a half of each of
    the two other edges that go out of use."""
    half, bubble, heir = film, links.phases[film], links.phases[film ^ 1]
    while links.phases[half] == bubble:
        links.phases[half], half = heir, successor(links, half)
    return _dissolve(links, film), _dissolve(links, film ^ 1)


@inlined
def _film_to_break(links: Links, bubble: int) -> int:
    """The longest that is its only film with a neighbour, and leaves all others two sides."""
    half = first = links.firsts[bubble]
    best, longest = GONE, 0.0
    while True:
        length, heir = norm(chord(links, half)), links.phases[half ^ 1]
        if length > longest and heir != bubble and sides(links, half, heir) == 1:
            one, other = links.next_around[half], links.next_around[half ^ 1]
            is_same = links.phases[one] == links.phases[other]
            if min(sides(links, one, ANY), sides(links, other, ANY)) > 2 + is_same:
                best, longest = half, length
        half = successor(links, half)
        if half == first:
            return best


@inlined
def _dissolve(links: Links, half: int) -> int:
    """Take a half-edge from its junction, and make one film of the two that are left there."""
    kept = links.next_around[half]
    lost = links.next_around[kept]
    second = links.next_around[lost ^ 1]
    _shift(links, kept, lost ^ 1)
    _join(links, links.origins[lost ^ 1], kept, second, links.next_around[second])
    links.firsts[links.phases[kept ^ 1]] = kept ^ 1
    links.origins[half] = links.origins[lost] = links.origins[lost ^ 1] = GONE
    return int(lost)
