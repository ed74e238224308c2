"""An earlier result as a start: the foam that the spec picks from it, and that foam's problem."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.inputs.pictures.pixels import check_size
from foamrun.model.arrays import Array, label_type
from foamrun.model.errors import InputError
from foamrun.model.problem import Problem
from foamrun.results.spec_text import values_of
from foamrun.spec.digests import digest
from foamrun.spec.starts.start_file import StartFile
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.schema import Keys, StartKeys
from foamrun.spec.text.validation import validate
from foamrun.spec.text.yaml_tree import parse

if TYPE_CHECKING:
    from foamrun.results.reader import Result
    from foamrun.results.specimen import Specimen

OF_RESULT = "result-"
"""Begins the digest of a stored start. One without it is of labels, and asks for those alone."""


@dataclass(frozen=True, eq=False)
class StoredStart:
    path: Path
    result: "Result"
    specimen: "Specimen"
    keys: Keys  # of the run that made it

    @property
    def foam(self) -> Foam | None:
        return self.specimen.foam

    @property
    def problem(self) -> Problem:
        """The problem that it solves, in the cell that its foam has."""
        problem, foam = self.specimen.problem, self.foam
        cell = foam.lattice_in(problem.domain) if foam else problem.domain.lattice
        return replace(problem, domain=problem.domain.in_cell(cell))

    @property
    def digest(self) -> str:
        return foam_digest(self.foam) if self.foam else OF_RESULT + digest(self.specimen.labels)

    @property
    def names(self) -> Array:
        """Each bubble's number in the result, or its label in the result's own start file."""
        numbers, names = self.specimen.numbers, self.specimen.names
        has_all = names is not None and len(names) >= numbers.max()
        return names[numbers - 1] if names is not None and has_all else numbers.astype(np.int64)

    @property
    def unit(self) -> str | None:
        unit = self.result.summary.get("unit")
        return None if unit is None else str(unit)

    def as_labels(self) -> StartFile:
        """Its labeling, with the numbers closed up. A bubble that has no cell is left out."""
        labels, specimen = self.specimen.labels, self.specimen
        present = np.unique(labels[labels > 0])
        numbers = np.zeros(present[-1] + 1, label_type(len(present)))
        numbers[present] = np.arange(1, len(present) + 1)
        seen = np.isin(specimen.numbers, present)
        return StartFile(
            self.path,
            numbers[labels],
            specimen.problem.volumes[seen],
            specimen.grid.size,
            self.keys,
            specimen.images,
            self.names[seen],
            self.unit,
        )


def foam_digest(foam: Foam) -> str:
    return OF_RESULT + digest(np.append(foam.volumes, foam.film_sizes))


def starts_from_itself(result: "Result") -> bool:
    """Whether it only took up the very foam that it holds, as a saved equilibrium did."""
    if result.kind != "dynamics" or result.stored_grid or not result.has("geometry/foam"):
        return False
    start, foam = values_of(result.spec_text).get("start"), result.foam
    is_plain = isinstance(start, dict) and set(start) == {"file", "digest"}
    return bool(foam and start and is_plain and start["digest"] == foam_digest(foam))


def read_stored_start(path: Path, keys: StartKeys, warnings: list[str]) -> StoredStart:
    from foamrun.results.choice import Choice, choose  # other specs are read without h5py or numba
    from foamrun.results.reader import open_result

    if key := next(iter(keys.reading), None):
        raise BadKey("is for a picture or an array, and not for a result", f"start.{key}")
    result, choice = open_result(path), Choice(**keys.choice)
    if result.stored_grid:
        check_size(path, result.stored_grid.shape)
    if not choice.given and result.summary.get("ended_early"):
        last = len(result.summary["steps"])
        warnings.append(f"the sweep in {path} ended early, so the start is its last step, {last}")
        choice = Choice(step=last)
    try:
        specimen = choose(result, choice)
    except InputError as error:  # which speaks of the options of `plot`
        raise InputError(re.sub(r"--(?=candidate|step|snapshot)", "start.", str(error))) from None
    if not choice.given and result.status == "interrupted":
        warnings.append(f"the run in {path} is unfinished, so the start is its {specimen.name}")
    own_keys = validate(parse(result.spec_text, lambda line: f"{path}: its spec, line {line}")[0])
    return StoredStart(path, result, specimen, own_keys)
