"""The summary's `statistics`: how the numbers of sides are distributed."""

import numpy as np

from foamrun.geometry.anatomy import on_wall
from foamrun.geometry.foam import Foam, Topology
from foamrun.model.arrays import Ints
from foamrun.model.problem import Problem
from foamrun.results.contents import Summary


def statistics_of(topology: Topology, foam: Foam | None, problem: Problem) -> Summary:
    sides, edges = topology.sides, topology.film_edges
    clear = sides[~on_wall(topology, foam, problem)]
    return {
        **_distribution(sides),
        "perimeter_per_bubble": foam and foam.perimeter / len(sides),
        "clear_of_walls": {"bubbles": len(clear), **_distribution(clear)},
        "film_edge_counts": None if edges is None else _counts(edges),
    }


def _distribution(sides: Ints) -> Summary:
    return {
        "side_counts": _counts(sides),
        "mean_sides": float(sides.mean()) if len(sides) else None,
        "second_moment": float(sides.var()) if len(sides) else None,
    }


def _counts(numbers: Ints) -> dict[int, int]:
    values, counts = np.unique(numbers, return_counts=True)
    return dict(zip(values.tolist(), counts.tolist(), strict=True))
