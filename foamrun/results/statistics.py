"""The summary's `statistics`, on the numbers of sides, and its keys for a wet foam."""

import numpy as np

from foamrun.geometry.anatomy import on_wall
from foamrun.geometry.foam import Foam, Topology
from foamrun.model.arrays import Ints
from foamrun.model.problem import Problem
from foamrun.results.contents import Summary

STEP_WETNESS = "liquid_fraction", "coordination", "osmotic_pressure", "rattlers"


def statistics_of(topology: Topology, foam: Foam | None, problem: Problem) -> Summary:
    sides, edges = topology.sides, topology.film_edges
    clear = sides[~on_wall(topology, foam, problem)]
    return {
        **_distribution(sides),
        "perimeter_per_bubble": foam and foam.perimeter / len(sides),
        "clear_of_walls": {"bubbles": len(clear), **_distribution(clear)},
        "film_edge_counts": None if edges is None else _counts(edges),
    }


def wetness_of(foam: Foam | None, problem: Problem) -> Summary:
    """What is said of a foam with `liquid`. All is None for any other.

    Scaling every length shows that d Σ p V - (d - 1) cost = d × osmotic pressure × the domain's
    volume, where the pressures p are over the liquid's. A dry foam's is infinite, and is left out.
    """
    found = dict.fromkeys((*STEP_WETNESS, "perimeter_error"))
    if problem.contact_angle is None:
        return found
    found["liquid_fraction"] = problem.liquid_fraction
    if foam is None:
        return found
    sides = foam.topology.sides
    rattlers = int(((sides == 0) & ~on_wall(foam.topology, foam, problem)).sum())
    work = float(foam.pressures @ foam.volumes) - (1 - 1 / problem.dimension) * foam.cost
    osmotic = 0.0 if rattlers == len(sides) else work / problem.domain.volume
    return found | {
        "coordination": float(sides.mean()),
        "osmotic_pressure": osmotic if foam.is_wet else None,
        "rattlers": rattlers * foam.is_wet,
        "perimeter_error": foam.perimeter_error,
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
