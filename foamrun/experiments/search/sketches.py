"""A number for the contacts that a planar swap would lead to, known before anything is solved.

In free space, the three phases at each junction fix the topology. A swap rewrites two junctions:

      a                 a
    c>-<d     ->      c | d        (a, b, c), (a, b, d)  ->  (c, d, a), (c, d, b)
      b                 b

The *sketch* hashes each phase with its junctions, many times
(Weisfeiler and Leman's refinement), so it is the same however the bubbles are numbered.
"""

import math

import numpy as np
from numpy.typing import NDArray

from foamrun.geometry.foam import Foam
from foamrun.model.arrays import Ints
from foamrun.model.problem import Problem


def sketch_of(problem: Problem, foam: Foam | None) -> int | None:
    """None if the foam cannot be sketched."""
    if not (foam and _can_be_sketched(problem, foam)):
        return None
    return _sketches(foam.topology.junctions[None], problem)[0]


def sketches_after(problem: Problem, foam: Foam | None, films: list[int]) -> dict[int, int]:
    """By film, the sketch that its swap would lead to, where that can be told."""
    if not (foam and _can_be_sketched(problem, foam)):
        return {}
    ends = {film: end for film in films if (end := _after_swap(foam, film)) is not None}
    sketches = _sketches(np.stack(list(ends.values())), problem) if ends else []
    return dict(zip(ends, sketches, strict=True))


def _can_be_sketched(problem: Problem, foam: Foam) -> bool:
    """Not if a film is a whole circle, or two phases meet twice: junctions then leave a choice."""
    if not (foam.arcs and problem.domain.is_open and (foam.arcs.ends >= 0).all()):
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


def _sketches(junctions: Ints, problem: Problem) -> list[int]:
    """Of several foams' `junctions` (foam, junction, 3). Volumes do not count, as they are placed
    anew in any case, unless there is a matrix of tensions."""
    plain = problem.tensions.matrix is None
    kinds = np.zeros(problem.bubbles, np.int64) if plain else problem.bubble_kinds()
    foams, phases = len(junctions), len(kinds) + 1
    corners = junctions + phases * np.arange(foams)[:, None, None]
    colours = _scrambled(np.tile(np.append(1, kinds + 2), foams).astype(np.uint64))
    for _ in range(2 + math.isqrt(phases)):  # enough to cross the foam
        meetings = _scrambled(colours[corners].sum(axis=2))
        np.add.at(colours, corners.ravel(), meetings.repeat(3))
        colours = _scrambled(colours)
    return list(colours.reshape(foams, phases).sum(axis=1).tolist())


def _scrambled(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    return np.asarray(bits ^ bits >> np.uint64(31))
