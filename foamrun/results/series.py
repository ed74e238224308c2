"""`/sweep/series`: a sweep's numbers as regular arrays, each with the step as its first axis."""

from collections.abc import Iterable

import numpy as np

from foamrun.model.problem import Problem
from foamrun.model.strains import AXES
from foamrun.results.storage.datasets import Datasets
from foamrun.results.storage.schema import fields_of
from foamrun.results.sweep import MATRIX, OF_WALLS, OF_WET_STEPS, PER_OBSTACLE, Step

NUMBERS = (
    *("leg", "branch", "varied", "volume", "pressure", "strain", "time", "bubbles", "interior"),
    *("perimeter", "cost", "total_boundary", "energy", "mean_sides", "second_moment"),
    *("least_eigenvalue", *OF_WET_STEPS, *OF_WALLS),
)
ALWAYS_KNOWN = "leg", "branch", "varied", "bubbles"
OF_BUBBLES = {
    "volumes": "volume of each bubble; NaN while it is absent",
    "pressures": "pressure of each bubble; NaN while it is absent or there is no sharp foam",
    "sides": "sides or faces of each bubble; NaN likewise",
}


def write_series(
    sweep: Datasets, steps: Iterable[Step], shape: tuple[int, int], problem: Problem
) -> None:
    """`shape` is the number of steps and of all the bubbles that there have been.

    The steps are read once, and only one is in memory at a time. What is not known is NaN.
    """
    out = sweep.subgroup("series", "the steps' numbers as regular arrays, by step and by bubble")
    out.add("step", "number of the step; 0 is the start", ["step"], np.arange(shape[0]))
    tables = [
        out.reserve(name, description, ["step", "bubble"], shape, np.dtype(float))
        for name, description in OF_BUBBLES.items()
    ]
    numbers, errors = np.full((shape[0], len(NUMBERS)), np.nan), np.full(shape[0], np.nan)
    stresses = np.full((shape[0], problem.dimension, problem.dimension), np.nan)
    of_obstacles = np.full((2, shape[0], len(problem.domain.obstacles), problem.dimension), np.nan)
    for row, step in enumerate(steps):
        numbers[row] = np.array([getattr(step, name) for name in NUMBERS], float)
        values, present = np.full((len(tables), shape[1]), np.nan), step.numbers - 1
        values[0, present] = step.volumes[present]
        if foam := step.foam:
            errors[row], values[1:, present] = foam.error, (foam.pressures, foam.topology.sides)
        for table, own in zip(tables, values, strict=True):
            table[row] = own
        if step.stress is not None:
            stresses[row] = step.stress
        for table_of_obstacles, rows in zip(
            of_obstacles, (step.forces, step.obstacle_places), strict=True
        ):
            table_of_obstacles[row] = np.nan if rows is None else rows
    descriptions = {field.name: field.description for field in fields_of(Step)}
    for name, column in zip(NUMBERS, numbers.T, strict=True):
        kind = np.int64 if name in ALWAYS_KNOWN else np.float64
        out.add(name, descriptions[name], ["step"], column.astype(kind))
    out.add("error", "estimate of the largest error in perimeter and cost", ["step"], errors)
    if problem.domain.obstacles:
        for name, array in zip(("forces", "obstacle_places"), of_obstacles, strict=True):
            out.add(name, descriptions[name], ["step", *PER_OBSTACLE], array)
    if problem.domain.lattice:
        out.add("stress", descriptions["stress"], ["step", *MATRIX], stresses)
        for i, j in zip(*np.triu_indices(problem.dimension), strict=True):
            out.add(
                f"stress_{AXES[i]}{AXES[j]}", "one entry of stress", ["step"], stresses[:, i, j]
            )
