"""A number for the contacts that a planar swap would lead to, known before anything is solved.

In free space and on a sphere, the three phases at each junction fix the topology.
A swap rewrites two junctions:

      a                 a
    c>-<d     ->      c | d        (a, b, c), (a, b, d)  ->  (c, d, a), (c, d, b)
      b                 b

The *sketch* hashes each phase with its junctions, many times
(Weisfeiler and Leman's refinement), so it is the same however the bubbles are numbered.
"""

import math

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.model.arrays import Ints
from foamrun.model.compiling.compiled import compiled, inlined, u
from foamrun.model.problem import Problem


def sketch_of(problem: Problem, foam: Foam | None) -> int | None:
    """None if the foam cannot be sketched."""
    if not (foam and _can_be_sketched(problem, foam)):
        return None
    return _sketch_of(foam.topology.junctions, problem)


def sketches_after(problem: Problem, foam: Foam | None, films: list[int]) -> dict[int, int]:
    """By film, the sketch that its swap would lead to, where that can be told."""
    if not (foam and _can_be_sketched(problem, foam)):
        return {}
    ends = {film: end for film in films if (end := _after_swap(foam, film)) is not None}
    return {film: _sketch_of(junctions, problem) for film, junctions in ends.items()}


def _can_be_sketched(problem: Problem, foam: Foam) -> bool:
    """Not if a film is a whole circle, or two phases meet twice: junctions then leave a choice."""
    is_plain = problem.domain.is_open or problem.domain.sphere
    if not (foam.arcs and is_plain and (foam.arcs.ends >= 0).all()):
        return False
    return len(set(map(tuple, foam.topology.films.tolist()))) == len(foam.topology.films)


def _after_swap(foam: Foam, film: int) -> Ints | None:
    """The junctions, or None if the two phases that the swap joins have met already."""
    assert foam.arcs
    films, junctions, ends = foam.topology.films, foam.topology.junctions, foam.arcs.ends[film]
    a, b = films[film]
    c, d = junctions[ends].sum(axis=1) - a - b
    if c == d or ((films == c) | (films == d)).all(axis=1).any():
        return None
    junctions = junctions.copy()
    junctions[ends] = (c, d, a), (c, d, b)
    return junctions


def _sketch_of(junctions: Ints, problem: Problem) -> int:
    """Volumes do not count, as they are placed anew in any case, unless there is a matrix of
    tensions."""
    plain = problem.tensions.matrix is None
    kinds = np.zeros(problem.bubbles, np.int64) if plain else problem.bubble_kinds()
    nodes, phases = np.arange(junctions.size) // 3, junctions.ravel().astype(np.int64)
    return int(sketch(nodes, phases, kinds.astype(np.int64)))


@compiled
def sketch(nodes: Ints, phases: Ints, kinds: Ints) -> np.uint64:
    """Each of the `phases` has a corner at the junction in `nodes`. `kinds` are the bubbles'."""
    colours, meetings = np.ones(len(kinds) + 1, np.uint64), np.empty(len(nodes) // 3, np.uint64)
    for bubble, kind in enumerate(kinds):
        colours[bubble + 1] = _scrambled(u(kind + 2))
    for _ in range(2 + int(math.sqrt(len(colours)))):  # enough to cross the foam
        for node in range(len(meetings)):
            meetings[node] = 0
        for corner in range(len(nodes)):
            meetings[u(nodes[corner])] += colours[u(phases[corner])]
        for node in range(len(meetings)):
            meetings[node] = _scrambled(meetings[node])
        for corner in range(len(nodes)):
            colours[u(phases[corner])] += meetings[u(nodes[corner])]
        for phase in range(len(colours)):
            colours[phase] = _scrambled(colours[phase])
    total = u(0)
    for colour in colours:
        total += colour
    return total


@inlined
def _scrambled(bits: np.uint64) -> np.uint64:
    bits = (bits ^ bits >> u(30)) * u(0xBF58476D1CE4E5B9)
    return bits ^ bits >> u(31)
