"""Walking along linked lists of edges, each from one junction to the next or round a loop."""

import numpy as np

from foamrun.model.arrays import Bools, Ints
from foamrun.model.compiling.compiled import compiled


def walk_chains(following: Ints, leaves_junction: Bools) -> tuple[Ints, Ints]:
    """Sort edges into chains: first those that leave a junction, and then the closed loops.

    `following` (edge,) is the next edge of the chain, or -1 where the edge ends at a junction.
    `leaves_junction` (edge,) marks the edges that start at one. Returns the edges in order, chain
    by chain, and the index in that order where each chain starts. This is how short edges are
    joined into whole curves, such as the borders of a foam.
    """
    order, begins = np.empty(len(following), np.int64), np.zeros(len(following), bool)
    # The edges that leave a junction are tried first, so any that are then left over are in loops.
    _walk(following, np.argsort(~leaves_junction, kind="stable"), order, begins)
    return order, np.flatnonzero(begins)


@compiled
def _walk(following: Ints, firsts: Ints, order: Ints, begins: Bools) -> None:
    """Fill in `order` and `begins`, starting a chain at each edge of `firsts` not yet visited.

    `order` gets the edges as they are walked, and `begins` marks its entries that start a chain.
    """
    count, seen = 0, np.zeros(len(following), np.bool_)
    for first in firsts:
        edge = first
        while edge >= 0 and not seen[edge]:
            order[count], begins[count], seen[edge] = edge, edge == first, True
            edge, count = following[edge], count + 1
