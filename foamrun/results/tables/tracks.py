"""Following each bubble through a sweep, across the edges of a periodic cell."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Floats
from foamrun.results.choice import each_step, require_foam
from foamrun.results.reader import Result
from foamrun.results.specimen import Specimen
from foamrun.results.sweep import Step, SweepResult
from foamrun.results.tables.columns import Columns, column_of, places, stacked, with_constants
from foamrun.results.tables.foams import bubble_table


class Sighted(NamedTuple):
    step: Step
    specimen: Specimen
    centroids: Floats  # (bubble, axis), unwrapped


def tracked(result: Result, first: int = 0, last: int | None = None) -> Iterator[Sighted]:
    """The steps from `first` to `last` that have a foam or labels.

    Of a bubble's images, each step takes the one nearest to where the cell's own strain would have
    carried it. That is right unless it moves half a period further than that between two steps.
    """
    deformations, dimension = SweepResult(result).deformations, result.problem.axes
    known, reached = np.zeros((0, dimension)), first  # by number; NaN for one not seen yet
    for step, specimen in each_step(result, first, last):
        for deformation in deformations[reached + 1 : step.step + 1]:
            known = known @ deformation
        unseen = np.full((len(step.volumes) - len(known), dimension), np.nan)
        known, centroids, reached = np.vstack([known, unseen]), specimen.centroids, step.step
        if lattice := specimen.lattice.reduced():
            gaps = np.nan_to_num(known[step.numbers - 1] - centroids)
            centroids = centroids + lattice.translations(lattice.nearest_offsets(gaps))
        known[step.numbers - 1] = centroids
        yield Sighted(step, specimen, centroids)


def track_table(result: Result) -> Columns:
    require_foam(result)
    tables = []
    for step, specimen, centroids in tracked(result):
        unwrapped = places(centroids, result.problem.axes)
        table = bubble_table(specimen) | {axis: column_of(x) for axis, x in unwrapped.items()}
        when = {"step": step.step, "strain": step.strain or 0.0, "time": step.time or 0.0}
        tables.append(with_constants(when, table))
    return stacked(tables)
