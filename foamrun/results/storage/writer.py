"""Writing a result file."""

import json
import platform
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import h5py

from foamrun.geometry.foam import Refinement
from foamrun.model.records import FORMAT_VERSION
from foamrun.model.version import VERSION
from foamrun.results.contents import (
    Final,
    Run,
    Snapshot,
    StoredGrid,
    StoredProblem,
    Summary,
    Unpainted,
)
from foamrun.results.storage.columns import write_table
from foamrun.results.storage.datasets import Datasets, scalars
from foamrun.results.storage.hdf5 import new_hdf5
from foamrun.results.storage.records import write_record

LIBRARIES = ("numpy", "scipy", "numba", "pyfftw", "h5py")


class Writer:
    """What an experiment writes its groups with."""

    def __init__(self, root: Datasets) -> None:
        self.root = root

    def record(self, path: str, description: str, record: object) -> None:
        write_record(self.root.subgroup(path, description), record)

    def table(
        self, path: str, description: str, record_type: type, rows: Iterable[Any], axis: str
    ) -> None:
        """`rows` is a list or a checkpoint's stream, and `axis` says what a row is: "step"."""
        write_table(self.root.subgroup(path, description), record_type, rows, axis)

    def cluster(self, final: Final | Unpainted | None, refinement: Refinement) -> None:
        """With no `final` there is nothing to show, and `refinement` only says why."""
        if final:
            self.record("final", "the final or best labeling", final)
        self.record("geometry", "the sharp geometry of the final or best labeling", refinement)

    def snapshots(self, snapshots: Iterable[Snapshot]) -> None:
        self.table("snapshots", "the labelings kept on the way", Snapshot, snapshots, "iteration")


@contextmanager
def new_result(path: Path, run: Run, summary: Summary) -> Iterator[Writer]:
    """A file at `path` with the parts that all kinds share. A failed write raises OSError."""
    with new_hdf5(path) as file:
        writer = Writer(Datasets(file, run.grid))
        _write_shared(writer, run, summary)
        yield writer


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "hdf5": h5py.version.hdf5_version}
    found["foamrun"] = VERSION
    for library in LIBRARIES:
        try:
            found[library] = metadata.version(library)
        except metadata.PackageNotFoundError:
            found[library] = "unknown"
    return found


def _write_shared(writer: Writer, run: Run, summary: Summary) -> None:
    root = writer.root
    root.group.attrs.update(format_version=FORMAT_VERSION, kind=run.kind, status=summary["status"])
    root.group.attrs.update({f"{name}_version": number for name, number in versions().items()})
    root.add("spec", "the resolved spec, as YAML", (), run.text)
    if run.given:
        root.add("given", "the spec's keys as they were given, as JSON", (), run.given)
    root.add("summary", "what --json prints", (), json.dumps(summary, allow_nan=False))
    warnings = scalars(summary["warnings"], str)
    root.add("warnings", "reasons to doubt the result", ["warning"], warnings)
    writer.record("problem", "what was asked", StoredProblem.of(run.problem))
    if run.grid:
        writer.record("grid", "the grid of cells", StoredGrid.of(run.grid, run.problem.domain))
    if run.source:
        writer.record("source", "what the start's file says", run.source)
