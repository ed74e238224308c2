"""Small problems of every kind, and the plain NumPy statement of a step's scores."""

import numpy as np

from foamrun.model.domain import Domain
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions
from foamrun.solver.starts.labelings import start_labeling

KINDS = [
    "free",
    "oblong",
    "periodic",
    "box",
    "ball",
    "mask",
    "tensions",
    "matrix",
    "tight",
    "slab",
    "tube",
]


def random_case(kind, dimension, seed):
    """A problem, its grid, τ and a start."""
    rng = np.random.default_rng([seed, dimension, KINDS.index(kind)])
    bubbles = int(rng.integers(2, 8))
    shape = tuple(
        int(n) for n in rng.integers(*((40, 70) if dimension == 2 else (16, 24)), dimension)
    )
    size = tuple(n * (rng.uniform(0.8, 1.25) if kind == "oblong" else 1.0) for n in shape)
    domain, tensions, share = Domain(), Tensions(), 0.7 if kind == "tight" else 0.2
    if kind in ("periodic", "box"):
        domain, share = Domain(kind, size), (1.0, 0.5)[seed % 2]
    elif kind in ("slab", "tube"):
        axes = ((0, 1), (0, 2), (1, 2))[seed % 3] if dimension == 3 else (seed // 2 % 2,)
        domain = Domain("box", size, periodic_axes=axes if kind == "slab" else (seed % dimension,))
        share = (1.0, 0.5)[seed % 2]
    elif kind == "ball":
        size = (size[0],) * dimension
        domain, share = Domain(kind, size), (1.0, 0.5)[seed % 2]
    elif kind == "mask":
        mask = np.ones((2,) * dimension, bool)
        mask.flat[0] = False
        domain, share = Domain(kind, size, mask), (1.0, 0.5)[seed % 2]
    elif kind == "tensions":
        tensions = Tensions(outer=rng.uniform(0.8, 3), inner=rng.uniform(0.4, 1.5))
    elif kind == "matrix":  # distances between points are conditionally negative definite
        points = np.eye(bubbles + 1) * rng.uniform(1, 2, bubbles + 1)
        tensions = Tensions(matrix=np.linalg.norm(points[:, None] - points, axis=2))
    volumes = rng.uniform(0.3, 1.0, bubbles)
    volumes *= share * min(domain.volume, np.prod(size)) / volumes.sum()
    problem, grid = Problem(dimension, volumes, domain, tensions), Grid(shape, size)
    tau = (rng.uniform(2, 4) if dimension == 2 else rng.uniform(1.8, 2.5)) ** 2 / 2
    start = ("ball", "voronoi")[seed // 2 % 2]
    return problem, grid, tau, start_labeling(problem, grid, tau, start, rng).labels


def heat_fields(labels, problem, grid, taps):
    """Each phase diffused on the whole grid, in whole numbers, by one matrix product per axis."""
    fields = (labels == np.arange(problem.bubbles + 1).reshape(-1, *[1] * grid.dimension)) * 1.0
    fields *= problem.domain.inside(grid)
    for axis, row in enumerate((0, 2) if grid.dimension == 2 else (0, 1, 2)):
        index = np.arange(grid.shape[axis])
        matrix = taps.weights[row, len(index) + index[:, None] - index]
        fields = np.moveaxis(np.tensordot(matrix, fields, (1, axis + 1)), 0, axis + 1)
    return fields


def best_total(scores, counts):
    """The highest total of `scores[cell, phase]` at these counts, by OR-Tools' min-cost flow."""
    from ortools.graph.python import min_cost_flow

    cells, phases = scores.shape
    flow = min_cost_flow.SimpleMinCostFlow()
    tails, heads = np.divmod(np.arange(scores.size), phases)
    flow.add_arcs_with_capacity_and_unit_cost(
        tails, cells + heads, np.ones_like(tails), -scores.ravel()
    )
    flow.set_nodes_supplies(np.arange(cells + phases), np.append(np.ones(cells, int), -counts))
    assert flow.solve() == flow.OPTIMAL
    return -flow.optimal_cost()
