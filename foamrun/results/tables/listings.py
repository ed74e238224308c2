"""Which tables a result has, and the tables that list a run's own records."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from foamrun.model.errors import InputError
from foamrun.model.strains import AXES
from foamrun.results.choice import Choice, choose, require_foam
from foamrun.results.reader import Result
from foamrun.results.rivals import (
    BranchPoint,
    Optimum,
    Rival,
    has_rivals,
    optima_of,
    points_of,
    rivals_of,
)
from foamrun.results.search import Candidate, Restart, candidates_of, restarts_of
from foamrun.results.storage.schema import fields_of
from foamrun.results.sweep import (
    MATRIX,
    OF_WALLS,
    OF_WET_STEPS,
    PER_OBSTACLE,
    Crossing,
    Event,
    Hysteresis,
    Step,
    SweepResult,
    Transition,
)
from foamrun.results.tables.columns import (
    Columns,
    entries,
    from_records,
    length_of,
    stacked,
    table_of,
    with_constants,
)
from foamrun.results.tables.foams import OF_A_FOAM
from foamrun.results.tables.overview import overview
from foamrun.results.tables.spec_keys import differing_keys
from foamrun.results.tables.tracks import track_table

SUMMARY = "summary"


def listing(result: Result, choice: Choice, name: str | None) -> Columns:
    """The table called `name`.

    By default a search's candidates, a sweep's steps, or the bubbles of a single foam.
    """
    own, name = OF_A_RUN[result.kind], name or _default_name(result, choice)
    if name in OF_A_FOAM:
        return OF_A_FOAM[name](choose(result, choice))
    if name not in (*own, SUMMARY):
        names = ", ".join([*own, *OF_A_FOAM, SUMMARY])
        raise InputError(f"a {result.kind} run has no table of {name}; it has {names}")
    if name == "history" and not result.stored_grid:
        raise InputError(f"{result.path} has no history, since it was run with flow: false")
    if choice.given:
        raise InputError(f"--table {name} is of the whole run, so --{choice.given[0]} is no use")
    return overview([result]) if name == SUMMARY else own[name](result)


def joint_listing(results: Sequence[Result], choice: Choice, name: str | None) -> Columns:
    """The results' tables one below another, after the file and the spec keys of each row."""
    if not results:
        raise InputError("there is no result to list")
    if name == SUMMARY and not choice.given:
        return overview(results)
    if not name and len(names := {_default_name(one, choice) for one in results}) > 1:
        listed = " and ".join(sorted(names))
        raise InputError(f"by default these files give tables of {listed}; choose one with --table")
    tables = []
    for result, keys in zip(results, differing_keys(results), strict=True):
        try:
            table = listing(result, choice, name)
        except InputError as error:
            is_named = str(result.path) in str(error)
            raise InputError(str(error) if is_named else f"{result.path}: {error}") from None
        tables.append(with_constants({"output": str(result.path), **keys}, table))
    return stacked(tables)


def history_table(result: Result) -> Columns:
    require_foam(result)
    history = result.history
    return table_of(iteration=range(len(history.energy)), **vars(history))


def record_table(record_type: type, records: Iterable[Any]) -> Columns:
    """Every field but the foams. An array is one cell, and a pair of phases in it reads 2/7."""
    fields = [field for field in fields_of(record_type) if not field.nested]
    wide = MATRIX, PER_OBSTACLE
    names = [
        field.name for field in fields if field.axes not in wide and field.name != "deformation"
    ]
    matrices, rows = [field.name for field in fields if field.axes == MATRIX], []
    for record in records:
        rows.append({name: _cell(getattr(record, name)) for name in names})
        for name in matrices:
            if (matrix := getattr(record, name)) is not None:
                rows[-1] |= entries(name, matrix, len(matrix))
    return from_records(rows, names)


def _default_name(result: Result, choice: Choice) -> str:
    is_one_foam = choice.given or result.kind == "dynamics"
    return "bubbles" if is_one_foam else next(iter(OF_A_RUN[result.kind]))


def _restart_table(result: Result) -> Columns:
    table = record_table(Restart, restarts_of(result))
    return {"restart": np.arange(length_of(table))} | table


def _step_table(result: Result) -> Columns:
    """Columns that later versions added come last, so that each other keeps its place."""
    steps = SweepResult(result).steps
    table = record_table(Step, map(_with_total_boundary, steps))
    later = "total_boundary", "pattern", "least_eigenvalue", *OF_WET_STEPS, *OF_WALLS
    return _ending_with(table, *later) | _obstacle_columns(result)


def _obstacle_columns(result: Result) -> Columns:
    """Such as `force_1_x` and `obstacle_1_x`, for the force on obstacle 1 and its place."""
    table: Columns = {}
    if result.problem.domain.obstacles:
        steps = [(step.forces, step.obstacle_places) for step in SweepResult(result).steps]
        for number, axis in np.ndindex(
            len(result.problem.domain.obstacles), result.problem.dimension
        ):
            for k, name in enumerate(("force", "obstacle")):
                cells = [None if (one := step[k]) is None else one[number, axis] for step in steps]
                table |= table_of(**{f"{name}_{number + 1}_{AXES[axis]}": cells})
    return table


def _transition_table(result: Result) -> Columns:
    return _ending_with(
        record_table(Transition, SweepResult(result).transitions), "liquid_fraction", "distance"
    )


def _ending_with(table: Columns, *names: str) -> Columns:
    for name in names:
        table[name] = table.pop(name)
    return table


def _branch_table(result: Result) -> Columns:
    points = points_of(_with_rivals(result))
    return record_table(BranchPoint, (one for one in points if one.cause or one.step is not None))


def _with_rivals(result: Result) -> Result:
    if not has_rivals(result):
        why = (
            "it was not finished"
            if result.summary.get("rivals")
            else "its spec has no sweep.rivals"
        )
        raise InputError(f"{result.path} has no phase diagram, since {why}")
    return result


def _with_total_boundary(step: Step) -> Step:
    return replace(step, total_boundary=step.foam.total_boundary) if step.foam else step


def _cell(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    return " ".join("/".join(map(str, np.atleast_1d(entry).tolist())) for entry in value)


OF_RIVALS: dict[str, Callable[[Result], Columns]] = {
    "optima": lambda result: record_table(Optimum, optima_of(_with_rivals(result))),
    "rivals": lambda result: record_table(Rival, rivals_of(_with_rivals(result))),
    "branches": _branch_table,
}
OF_A_RUN: dict[str, dict[str, Callable[[Result], Columns]]] = {
    "dynamics": {"history": history_table},
    "search": {
        "candidates": lambda result: record_table(Candidate, candidates_of(result)),
        "restarts": _restart_table,
    },
    "sweep": {
        "steps": _step_table,
        "transitions": _transition_table,
        "events": lambda result: record_table(Event, SweepResult(result).events),
        "tracks": track_table,
        "hysteresis": lambda result: record_table(Hysteresis, SweepResult(result).hysteresis),
        "crossings": lambda result: record_table(Crossing, SweepResult(result).crossings),
        **OF_RIVALS,
    },
}
