"""A result's numbers as tables, for CSV files and the report. The first row is the heading."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from foamrun.geometry.reading.sizes import Contacts
from foamrun.model.arrays import Array, Ints
from foamrun.model.errors import InputError
from foamrun.results.choice import Choice, choose, require_foam
from foamrun.results.reader import Result
from foamrun.results.search import Candidate, Restart, candidates_of, restarts_of
from foamrun.results.specimen import Specimen
from foamrun.results.storage.schema import fields_of
from foamrun.results.sweep import MATRIX, Crossing, Event, Hysteresis, Step, SweepResult, Transition

Rows = list[list[Any]]


def listing(result: Result, choice: Choice, name: str | None) -> Rows:
    """The rows of the table called `name`.

    By default a search's candidates, a sweep's steps, or the bubbles of a single foam.
    """
    own = OF_A_RUN[result.kind]
    if name is None:
        name = "bubbles" if choice.given or result.kind == "dynamics" else next(iter(own))
    if name in OF_A_FOAM:
        return OF_A_FOAM[name](choose(result, choice))
    if name not in own:
        names = ", ".join([*own, *OF_A_FOAM])
        raise InputError(f"a {result.kind} run has no table of {name}; it has {names}")
    if name == "history" and not result.stored_grid:
        raise InputError(f"{result.path} has no history, since it was run with flow: false")
    if choice.given:
        raise InputError(f"--table {name} is of the whole run, so --{choice.given[0]} is no use")
    return own[name](result)


def bubble_rows(specimen: Specimen) -> Rows:
    foam, topology, numbers = specimen.foam, specimen.topology, specimen.phase_numbers
    boundaries = neighbours = measured = None
    if contacts := specimen.contacts:
        sums = np.bincount(contacts.pairs.ravel(), contacts.sizes.repeat(2), numbers.max() + 1)
        measured = sums[specimen.numbers]
    if foam is not None:
        sizes = foam.film_sizes.repeat(2)
        boundaries = np.bincount(foam.topology.films.ravel(), sizes, len(numbers))[1:]
    if topology is not None:
        beside: list[set[int]] = [set() for _ in numbers]
        for first, second in topology.films.tolist():
            beside[first].add(int(numbers[second]))
            beside[second].add(int(numbers[first]))
        neighbours = [" ".join(map(str, sorted(phases))) for phases in beside[1:]]
    return _from_columns(
        bubble=specimen.numbers,
        volume=specimen.problem.volumes,
        pressure=foam.pressures if foam else None,
        perimeter=boundaries,
        sides=topology.sides if topology else None,
        interior=topology.interior if topology else None,
        neighbours=neighbours,
        label=_labels(specimen, specimen.numbers),
        grid_perimeter=measured,
    )


def film_rows(specimen: Specimen) -> Rows:
    foam, topology = specimen.foam, specimen.topology
    contacts = specimen.contacts
    if topology is not None:
        films = topology.films
    elif contacts:
        films = np.searchsorted(specimen.phase_numbers, contacts.pairs)
    else:
        raise InputError(f"the films of this labeling ({specimen.name}) cannot be read")
    first, second = specimen.phase_numbers[films].T
    return _from_columns(
        first=first,
        second=second,
        size=foam.film_sizes if foam else None,
        curvature=foam.film_curvatures if foam else None,
        tension=specimen.problem.tensions.of_films(*films.T),
        grid_size=contacts and _sizes_of_lone_films(contacts, np.column_stack([first, second])),
        first_label=_labels(specimen, first),
        second_label=_labels(specimen, second),
    )


def contact_rows(specimen: Specimen) -> Rows:
    if (contacts := specimen.contacts) is None:
        raise InputError(f"the file has no labels for {specimen.name}; try --table films")
    first, second = contacts.pairs.T
    return _from_columns(
        first=first,
        second=second,
        grid_size=contacts.sizes,
        first_label=_labels(specimen, first),
        second_label=_labels(specimen, second),
    )


def _sizes_of_lone_films(contacts: Contacts, films: Ints) -> list[float | None]:
    """The labeling is measured by pairs of phases, so two films between the same pair get none."""
    sizes = dict(zip(map(tuple, contacts.pairs.tolist()), contacts.sizes.tolist(), strict=True))
    pairs = list(map(tuple, np.sort(films).tolist()))
    times = Counter(pairs)
    return [sizes.get(pair) if times[pair] == 1 else None for pair in pairs]


def _labels(specimen: Specimen, numbers: Ints) -> Array | None:
    """The exterior has none, and nor has a bubble that a sweep added."""
    if specimen.names is None:
        return None
    names = np.array([None, *specimen.names.tolist(), None], object)
    return np.asarray(names[np.minimum(numbers, len(names) - 1)])


def history_rows(result: Result) -> Rows:
    require_foam(result)
    history = result.history
    return _from_columns(iteration=range(len(history.energy)), **vars(history))


def record_rows(record_type: type, records: Iterable[Any]) -> Rows:
    """Records as rows of a table.

    Every field but the foams. An array is one cell, and a pair of phases in it reads 2/7.
    """
    fields = [field for field in fields_of(record_type) if not field.nested]
    names = [field.name for field in fields if field.axes != MATRIX]
    matrices = [field.name for field in fields if field.axes == MATRIX]
    rows = [
        {name: _cell(getattr(one, name)) for name in names} | _entries(one, matrices)
        for one in records
    ]
    names = list(dict.fromkeys([*names, *(name for row in rows for name in row)]))
    return [names, *([row.get(name) for name in names] for row in rows)]


def _entries(record: Any, matrices: list[str]) -> dict[str, float]:
    """A symmetric matrix has a column for each entry of its upper triangle, such as stress_xy."""
    return {
        f"{name}_{'xyz'[i]}{'xyz'[j]}": float(matrix[i, j])
        for name in matrices
        if (matrix := getattr(record, name)) is not None
        for i, j in zip(*np.triu_indices(len(matrix)), strict=True)
    }


def _restart_rows(result: Result) -> Rows:
    heading, *rows = record_rows(Restart, restarts_of(result))
    return [["restart", *heading], *([number, *row] for number, row in enumerate(rows))]


def _cell(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    return " ".join("/".join(map(str, np.atleast_1d(entry).tolist())) for entry in value)


def _from_columns(**columns: Iterable[Any] | None) -> Rows:
    """A column that is None is left empty."""
    lists = [None if x is None else np.asarray(x).tolist() for x in columns.values()]
    count = max(len(column) for column in lists if column is not None)
    filled = [[None] * count if column is None else column for column in lists]
    return [list(columns), *map(list, zip(*filled, strict=True))]


OF_A_FOAM = {"bubbles": bubble_rows, "films": film_rows, "contacts": contact_rows}
OF_A_RUN: dict[str, dict[str, Callable[[Result], Rows]]] = {
    "dynamics": {"history": history_rows},
    "search": {
        "candidates": lambda result: record_rows(Candidate, candidates_of(result)),
        "restarts": _restart_rows,
    },
    "sweep": {
        "steps": lambda result: record_rows(Step, SweepResult(result).steps),
        "transitions": lambda result: record_rows(Transition, SweepResult(result).transitions),
        "events": lambda result: record_rows(Event, SweepResult(result).events),
        "hysteresis": lambda result: record_rows(Hysteresis, SweepResult(result).hysteresis),
        "crossings": lambda result: record_rows(Crossing, SweepResult(result).crossings),
    },
}
