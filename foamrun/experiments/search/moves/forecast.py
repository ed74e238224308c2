"""A guess at what a planar swap will cost, so that the hopeless ones need not be solved.

It is linear in a few traits of the film and of the four bubbles round it, and is fitted by ridge
regression to the swaps that a line has made so far. It is never reported.
"""

from dataclasses import dataclass, field

import numpy as np

from foamrun.geometry.foam import WALL, Foam
from foamrun.model.arrays import Floats, Ints

TRAITS = 22
FEWEST = 80  # swaps, before the guess is used
HOPELESS = 0.3  # in units of cost: any greater rise, or a swap that fails, counts as this
RIDGE = 0.3
MARGIN = 0.2  # times the fit's own error


@dataclass(eq=False)
class Forecast:
    moments: Floats = field(default_factory=lambda: np.zeros((TRAITS + 1, TRAITS + 1)))
    """Of the traits and, last, the rise in cost. The first trait is always one."""

    def learn(self, foam: Foam, films: Ints, costs: Floats) -> None:
        """`costs` are those that the swaps led to, and infinite where they led nowhere new."""
        rises = np.minimum((costs - foam.cost) / _unit(foam), HOPELESS)
        rows = np.column_stack([_traits(foam, films), rises])
        self.moments = self.moments + rows.T @ rows

    def hopeful(self, foam: Foam, bar: float) -> Ints | None:
        """The films whose swap may cost less than `bar`, the likeliest first; None if it is too
        soon to say."""
        if (count := self.moments[0, 0]) < FEWEST:
            return None
        sums = self.moments[:-1, -1]
        weights = np.linalg.solve(self.moments[:-1, :-1] + RIDGE * np.eye(TRAITS), sums)
        error = np.sqrt(max(self.moments[-1, -1] - weights @ sums, 0.0) / count)
        rises = _traits(foam, np.arange(len(foam.film_sizes))) @ weights
        room = min((bar - foam.cost) / _unit(foam), HOPELESS / 2) + MARGIN * error
        return np.argsort(rises, kind="stable")[: np.count_nonzero(rises < room)]


def _unit(foam: Foam) -> float:
    """About the cost of a film as long as the mean bubble is wide."""
    return float(np.sqrt(foam.volumes).mean() * foam.film_cost / foam.perimeter)


def _traits(foam: Foam, films: Ints) -> Floats:
    """(film, TRAITS). Each bubble's own traits count for the two that would meet, and against the
    two that would part; those of bubbles on the rim count apart from the others'."""
    assert foam.arcs
    topology, widths = foam.topology, np.sqrt(foam.volumes)
    parted, junctions = topology.films[films], np.vstack([topology.junctions, [WALL] * 3])
    met = junctions[foam.arcs.ends[films]].sum(axis=2) - parted.sum(axis=1, keepdims=True)
    met = np.where((met < 0) | (met > len(widths)), WALL, met)
    on_rim = ~np.pad(topology.interior, 1)  # by phase, with the wall last
    on_rim[junctions[(junctions == WALL).any(axis=1)]] = True
    rounds = np.bincount(topology.films.ravel(), foam.film_sizes.repeat(2), len(widths) + 1)[1:]
    pressures = foam.pressures * widths.mean() ** 2 / _unit(foam)
    own = np.column_stack([widths / widths.mean(), topology.sides, pressures, rounds / widths])
    own = np.pad(np.column_stack([own, np.ones(len(own))]), [(1, 1), (0, 0)])
    own = np.hstack([own * on_rim[:, None], own * ~on_rim[:, None]])
    lengths, outer = foam.film_sizes[films] / widths.mean(), parted[:, 1] == 0
    rims = (on_rim[parted] & (parted > 0)).sum(axis=1), (on_rim[met] & (met > 0)).sum(axis=1)
    flags = outer, (met == 0).any(axis=1), (met == WALL).any(axis=1), *(rim == 2 for rim in rims)
    sides = np.pad(topology.sides, 1, constant_values=6)
    squeezed = [(sides[parted] <= fewest).any(axis=1) for fewest in (3, 4)]
    sizes = lengths * outer, lengths * ~outer, lengths**2 * ~outer, lengths * flags[3]
    changes = own[met].sum(axis=1) - own[parted].sum(axis=1)
    return np.column_stack([np.ones(len(films)), *flags, *squeezed, *sizes, changes])
