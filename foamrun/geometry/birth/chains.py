"""Joining a power diagram's straight edges into the films (plane) or borders (space) of a foam.

- A *chain* is a run of directed edges from one junction to the next, or a loop with no junction. A
  *node* is a point where edges end.
- A *generator* is what lies beyond a facet, packed in an integer: (i + 1) × PHASE + packed periodic
  offset for an image of site i, and (-1 - k) × PHASE for flat piece k of the wall
  (`birth/clipping.py`).
- The generators that meet at a node, an edge or a facet identify it, whichever cell it is seen
  from.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.topology.chains import walk_chains
from foamrun.geometry.topology.phase_images import at_home
from foamrun.model.arrays import Bools, Ints


class Degenerate(NoEquilibrium):
    """Two cells disagree on their common facet, as rounding can make them at an exact tie."""

    def __init__(self) -> None:
        super().__init__("degenerate start", "the cells of its power diagram do not fit together")


class Chains(NamedTuple):
    """A partition of edges into chains, each in order from its start to its end."""

    order: Ints  # the edges, chain by chain
    firsts: Ints  # chain: where in `order` it starts
    counts: Ints  # chain: how many edges it has

    @property
    def owners(self) -> Ints:
        """The chain of each entry of `order`."""
        return np.arange(len(self.firsts)).repeat(self.counts)

    @property
    def lasts(self) -> Ints:
        """The index in `order` of each chain's last edge."""
        return self.firsts + self.counts - 1


def numbered(generators: Ints) -> Ints:
    """Number the elements that the rows of `generators` (row, k) identify, from 0.

    Two rows get the same number if they differ only in order, or by a whole periodic shift.
    """
    # `at_home` shifts each row so that its last generator has no periodic offset.
    rows = at_home(np.sort(generators, axis=1))
    # Once the rows are sorted, the number goes up at each row that differs from the one before.
    order = np.lexsort(rows.T)
    rows, numbers = rows.take(order, axis=0), np.zeros(len(order), np.int64)
    numbers[order[1:]] = (rows[1:] != rows[:-1]).any(axis=1).cumsum()
    return numbers


def chained(tails: Ints, heads: Ints, is_junction: Bools) -> Chains:
    """Join directed edges into chains: from junction to junction, and then the loops with none.

    `tails` and `heads` (edge,) are the nodes where the edges start and end, and `is_junction` is
    (node,). Raises `Degenerate` unless every other node has one edge in and one out, or none.
    """
    ins, outs = (np.bincount(nodes, minlength=len(is_junction)) for nodes in (heads, tails))
    if (((ins != outs) | (ins > 1)) & ~is_junction).any():
        raise Degenerate
    leaving = np.full(len(is_junction), -1)
    leaving[tails] = np.arange(len(tails))
    # `following` is the next edge of each edge's chain, or -1 at a junction.
    following = np.where(is_junction[heads], -1, leaving[heads])
    # `walk_chains` follows it from each edge that leaves a junction, and then round the loops left.
    order, firsts = walk_chains(following, is_junction[tails])
    return Chains(order, firsts, np.diff(firsts, append=len(order)))
