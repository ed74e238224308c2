"""Joining a diagram's straight edges into the films (plane) or borders (space) of a foam."""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.topology.phase_images import at_home
from foamrun.model.arrays import Bools, Ints
from foamrun.model.compiling.compiled import compiled


class Degenerate(NoEquilibrium):
    """Two cells disagree on their common facet, as rounding can make them at an exact tie."""

    def __init__(self) -> None:
        super().__init__("degenerate start", "the cells of its power diagram do not fit together")


class Chains(NamedTuple):
    order: Ints  # the edges, chain by chain
    firsts: Ints  # chain: where in `order` it starts
    counts: Ints  # chain: how many edges it has

    @property
    def owners(self) -> Ints:
        """The chain of each entry of `order`."""
        return np.arange(len(self.firsts)).repeat(self.counts)

    @property
    def lasts(self) -> Ints:
        return self.firsts + self.counts - 1


def numbered(generators: Ints) -> Ints:
    """A number from 0 for each row of generators, shared by the rows that name one element."""
    rows = at_home(np.sort(generators, axis=1))
    order = np.lexsort(rows.T)
    rows, numbers = rows.take(order, axis=0), np.zeros(len(order), np.int64)
    numbers[order[1:]] = (rows[1:] != rows[:-1]).any(axis=1).cumsum()
    return numbers


def chained(tails: Ints, heads: Ints, is_junction: Bools) -> Chains:
    """Follow edges from junction to junction, and then round the loops that have no junction.

    Every other node must have as many edges in as out: one, or none.
    """
    ins, outs = (np.bincount(nodes, minlength=len(is_junction)) for nodes in (heads, tails))
    if (((ins != outs) | (ins > 1)) & ~is_junction).any():
        raise Degenerate
    leaving = np.full(len(is_junction), -1)
    leaving[tails] = np.arange(len(tails))
    following = np.where(is_junction[heads], -1, leaving[heads])
    order, begins = np.empty(len(tails), np.int64), np.zeros(len(tails), bool)
    _follow(following, np.argsort(~is_junction[tails], kind="stable"), order, begins)
    firsts = np.flatnonzero(begins)
    return Chains(order, firsts, np.diff(firsts, append=len(order)))


@compiled
def _follow(following: Ints, firsts: Ints, order: Ints, begins: Bools) -> None:
    count, seen = 0, np.zeros(len(following), np.bool_)
    for first in firsts:
        edge = first
        while edge >= 0 and not seen[edge]:
            order[count], begins[count], seen[edge] = edge, edge == first, True
            edge, count = following[edge], count + 1
