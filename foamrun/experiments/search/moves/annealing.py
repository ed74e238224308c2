"""The cheapest ways to put given sizes in given places, when the cost is quadratic in the sizes.

With δ the change of size at each place, the cost rises by g·δ + ½ δᵀ H δ. A walk exchanges two
sizes at a time, by Metropolis's rule, as it cools. It keeps g + H δ, so a refusal costs little.
"""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiling.compiled import compiled

HOTTEST, COLDEST = 2.5, 0.03  # times the squared mean step between sizes
REACH = 2.0  # in such steps: the usual difference between two sizes that are exchanged


class Quadratic(NamedTuple):
    sizes: Floats  # place
    slopes: Floats  # place: g
    curvatures: Floats  # place, place: H

    def rises(self, placings: Ints) -> Floats:
        """For each row, which gives each place the size that is now at another."""
        changes = self.sizes[placings] - self.sizes
        return np.asarray(((self.slopes + changes @ self.curvatures / 2) * changes).sum(axis=1))


class Walks(NamedTuple):
    """The random part of some walks, which serves for any quadratic in the same sizes."""

    ranks: Ints  # (walk, step, 2): the two sizes to exchange, counted from the smallest
    allowances: Floats  # (walk, step): by how much that may raise the cost


def drawn_walks(sizes: Floats, walks: int, steps: int, rng: np.random.Generator) -> Walks:
    """For `sizes` that rise. `steps` is for each place. Equal sizes have no walks."""
    if sizes[0] == sizes[-1]:
        return Walks(np.zeros((0, 0, 2), np.int64), np.zeros((0, 0)))
    step, count = np.ptp(sizes) / (len(np.unique(sizes)) - 1), steps * len(sizes)
    pairs = np.argwhere(sizes[:, None] < sizes)
    odds = np.exp(-np.diff(sizes[pairs]).ravel() / (REACH * step)) + 0.1 / len(sizes)
    urn = pairs.repeat(np.ceil(30 * odds / odds.max()).astype(np.int64), axis=0)
    temperatures = HOTTEST * step**2 * np.exp(np.log(COLDEST / HOTTEST) * np.arange(count) / count)
    ranks = urn.take(rng.integers(len(urn), size=(walks, count)), axis=0)
    return Walks(ranks, temperatures * rng.standard_exponential((walks, count)))


def annealed(model: Quadratic, walks: int, steps: int, rng: np.random.Generator) -> Ints:
    """The cheapest placing (walk, place) of each walk. `steps` is for each place."""
    order = np.argsort(model.sizes, kind="stable")
    sizes, placings = model.sizes[order], np.empty((walks, len(order)), np.int64)
    drawn = drawn_walks(sizes, walks, steps, rng)
    for placing, ranks, allowances in zip(placings, *drawn, strict=True):
        places = order.copy()
        walk(sizes, model.slopes.copy(), model.curvatures, ranks, allowances, places)
        placing[places] = order
    return placings


@compiled
def walk(
    sizes: Floats, slopes: Floats, curvatures: Floats, ranks: Ints, allowances: Floats, best: Ints
) -> float:
    """Try exchanging each pair of `ranks` among the rising `sizes`, if that costs no more than its
    allowance. `best` has the place of each size: at first the start, and then the cheapest.

    Gives the rise in cost to that, which is never positive.
    """
    places, rise, least = best.copy(), 0.0, 0.0
    for step in range(len(ranks)):
        small, large = ranks[step, 0], ranks[step, 1]
        a, b, growth = places[small], places[large], sizes[large] - sizes[small]
        stiffness = curvatures[a, a] + curvatures[b, b] - 2 * curvatures[a, b]
        change = growth * (slopes[a] - slopes[b] + growth * stiffness / 2)
        if change < allowances[step]:
            for place in range(len(slopes)):
                slopes[place] += growth * (curvatures[a, place] - curvatures[b, place])
            places[small], places[large], rise = b, a, rise + change
            if rise < least - 1e-12:
                least = rise
                for rank in range(len(places)):
                    best[rank] = places[rank]
    return least
