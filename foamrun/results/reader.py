"""Reading a result file. No file stays open between calls, so a run can always replace it."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Generic, TypeVar, overload

import h5py
import numpy as np

from foamrun.geometry.foam import Foam, Refinement
from foamrun.model.arrays import Array, Floats, Images, Labels
from foamrun.model.errors import InputError
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.model.records import FORMAT_VERSION
from foamrun.model.runtime.digits import any_number_of_digits
from foamrun.results.contents import (
    Final,
    History,
    Snapshot,
    StoredGrid,
    StoredProblem,
    Summary,
)
from foamrun.results.storage.datasets import read
from foamrun.results.storage.records import read_record
from foamrun.results.storage.rows import read_rows

if TYPE_CHECKING:
    from foamrun.results.specimen import Specimen

Record = TypeVar("Record")

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
BATCH_BYTES = 2**23


def open_result(path: str | os.PathLike[str]) -> "Result":
    """The result in a file. Raises `InputError` if it is not one that this version can read."""
    return Result(Path(path))


class Result:
    """One run's file. The spec and the summary are read at once, and the rest when asked for."""

    def __init__(self, path: Path) -> None:
        self.path, self._absolute = path, path.absolute()
        self._stamp: tuple[int, int] | None = None
        with self._opened() as file:
            _check_format(file, path)
            self.kind = str(file.attrs["kind"])
            self.status = str(file.attrs["status"])
            self.version = str(file.attrs["foamrun_version"])  # of the code that wrote it
            self.spec_text: str = read(file["spec"]).item()
            self.summary: Summary = json.loads(read(file["summary"]).item())
        self.summary["output"] = str(path)
        if self.kind == "sweep" and "ended_early" not in self.summary:
            self.summary |= _early_end(self.summary["warnings"])

    def __repr__(self) -> str:
        return f"<{self.kind} result {str(self.path)!r}: {self.status}>"

    @cached_property
    def problem(self) -> Problem:
        """In a sweep, the problem at its start."""
        return self.record("problem", StoredProblem).restore()

    @cached_property
    def stored_grid(self) -> Grid | None:
        """None if the run had no flow."""
        return self.record("grid", StoredGrid).restore() if self.has("grid") else None

    @cached_property
    def grid(self) -> Grid:
        """That of `labels`. If the run had none, one is chosen now."""
        return self.stored_grid or self._specimen.grid

    @cached_property
    def has_labels(self) -> bool:
        """Whether the file holds labels. If not, `labels` paints the sharp foam."""
        return self.has("final/labels")

    @cached_property
    def final(self) -> Final:
        if self.has_labels or not self.has("final"):
            return self.record("final", Final)
        return Final(self._specimen.labels, self.array("final/volumes"))

    @property
    def labels(self) -> Labels:
        return self.final.labels

    @property
    def images(self) -> Images | None:
        """For each cell, the periods by which its bubble is moved, if the flow parted images."""
        return self.final.images if self.has_labels else None

    @property
    def prices(self) -> Floats | None:
        return self.final.prices if self.has_labels else None

    @cached_property
    def refinement(self) -> Refinement:
        return self.record("geometry", Refinement)

    @property
    def foam(self) -> Foam | None:
        """The sharp equilibrium; if there is none, `refinement.reason` says why."""
        return self.refinement.foam

    @cached_property
    def history(self) -> History:
        if self.has("history/time"):
            return self.record("history", History)
        if not self.stored_grid:
            return History(np.zeros(0), np.zeros(0), np.zeros(0, np.int64))
        energy, tau, changed = (
            self.array(f"history/{key}") for key in ("energy", "tau", "changed")
        )
        return History(energy, tau, changed, np.append(0.0, tau[1:].cumsum()))  # a step took τ

    @cached_property
    def snapshots(self) -> "Table[Snapshot]":
        return self.records("snapshots", Snapshot)

    def has(self, path: str) -> bool:
        with self._opened() as file:
            return path in file

    def array(self, path: str) -> Array:
        with self._opened(path) as dataset:
            return read(dataset)

    def record(self, path: str, record_type: type[Record]) -> Record:
        with self._opened(path) as group:
            return read_record(group, record_type)

    def records(self, path: str, record_type: type[Record]) -> "Table[Record]":
        """Empty if the file has no such group."""
        return Table(self, path, record_type)

    @overload
    def table(self, path: str, record_type: type[Record]) -> "Table[Record]": ...
    @overload
    def table(
        self,
        name: str | None = None,
        *,
        step: int | None = None,
        candidate: int | None = None,
        snapshot: int | None = None,
    ) -> dict[str, Array]: ...
    def table(  # type: ignore[misc]
        self,
        name: str | None = None,
        record_type: type[Record] | None = None,
        *,
        step: int | None = None,
        candidate: int | None = None,
        snapshot: int | None = None,
        path: str | None = None,
    ) -> "dict[str, Array] | Table[Record]":
        """A table of `export --table`, as equally long columns, which `pandas.DataFrame` takes.

        Given a `path` and a `record_type`, it is `records` by its former name.
        """
        from foamrun.results.choice import Choice
        from foamrun.results.tables.columns import for_analysis
        from foamrun.results.tables.listings import listing

        if isinstance(record_type, type):
            return self.records(path or name or "", record_type)
        if record_type is not None:
            raise InputError("choose a table's foam by keyword, such as step=3 or candidate=2")
        with any_number_of_digits():
            return for_analysis(listing(self, Choice(candidate, step, snapshot), name))

    def foam_at(self, step: int) -> Foam | None:
        """The sharp foam at a sweep's step, from 0 or from -1 at the end. None if it has none."""
        from foamrun.results.choice import foam_at

        return foam_at(self, step)

    @cached_property
    def _specimen(self) -> "Specimen":
        from foamrun.results.choice import final  # `show` opens a result without numba

        return final(self)

    @contextmanager
    def _opened(self, part: str = "/") -> Iterator[Any]:
        """The HDF5 group `part`. A file that is damaged, or has changed, raises `InputError`."""
        # Through a Python file, HDF5 neither takes its lock nor minds who else holds the file.
        with _open_hdf5(self._absolute, self.path) as raw:
            status = os.fstat(raw.fileno())
            stamp = (status.st_size, status.st_mtime_ns)
            if stamp != (self._stamp or stamp):
                raise InputError(f"{self.path} has changed since it was opened; open it again")
            self._stamp = stamp
            try:
                with h5py.File(raw, "r") as file, any_number_of_digits():
                    if part not in file:
                        raise InputError(f"{self.path} has no /{part} ({self.kind}, {self.status})")
                    yield file[part]
            except InputError:
                raise
            except (OSError, KeyError, ValueError, RuntimeError, TypeError, OverflowError) as error:
                fault = "truncated" if "truncated" in str(error) else "truncated or damaged"
                raise InputError(f"{self.path} is {fault}; copy or compute it again") from error


class Table(Sequence[Record], Generic[Record]):
    """A list of records that stays in the file. Iterating is much quicker than indexing."""

    def __init__(self, result: Result, path: str, record_type: type[Record]) -> None:
        self._result, self._path, self._type = result, path, record_type
        self._length, self._batch = 0, 1
        if result.has(path):
            with result._opened(path) as group:
                self._length = int(group.attrs["rows"])
                self._batch = max(1, BATCH_BYTES * self._length // (_bytes_in(group) + 1))

    def __len__(self) -> int:
        return self._length

    @overload
    def __getitem__(self, index: int) -> Record: ...
    @overload
    def __getitem__(self, index: slice) -> list[Record]: ...
    def __getitem__(self, index: int | slice) -> Record | list[Record]:
        rows = range(self._length)[index]
        if isinstance(rows, int):
            return self._read(rows, rows + 1)[0]
        return self._read(rows.start, rows.stop) if rows.step == 1 else [self[k] for k in rows]

    def __iter__(self) -> Iterator[Record]:
        return self.between(0, self._length)

    def between(self, first: int, end: int) -> Iterator[Record]:
        for begin in range(first, end, self._batch):
            yield from self[begin : min(begin + self._batch, end)]

    def column(self, name: str) -> Array:
        """One field of every row, such as "iteration" or "foam/perimeter"."""
        return self._result.array(f"{self._path}/{name}") if self._length else np.zeros(0)

    def _read(self, begin: int, end: int) -> list[Record]:
        if begin >= end:
            return []
        with self._result._opened(self._path) as group:
            return read_rows(group, self._type, begin, end)


def _bytes_in(group: h5py.Group) -> int:
    return sum(_bytes_in(x) if isinstance(x, h5py.Group) else x.nbytes for x in group.values())


@contextmanager
def _open_hdf5(path: Path, name: Path) -> Iterator[BinaryIO]:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{name} is not a file")
        raw = path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    with raw:
        start = raw.read(len(HDF5_SIGNATURE))
        if not start:
            raise InputError(f"{name} is empty, and so not a foamrun result")
        if not HDF5_SIGNATURE.startswith(start):
            raise InputError(f"{name} is not an HDF5 file, and so not a foamrun result")
        yield raw


def _check_format(file: h5py.Group, path: Path) -> None:
    version = file.attrs.get("format_version")
    if not isinstance(version, int | np.integer) or "foamrun_version" not in file.attrs:
        raise InputError(f"{path} is an HDF5 file, but not a foamrun result")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than the {FORMAT_VERSION} that this "
            "foamrun reads; upgrade foamrun"
        )


def _early_end(warnings: list[str]) -> Summary:
    """The first release said only in a warning that a sweep had ended early."""
    reasons = [text.partition(": ")[2] for text in warnings if "the sweep ends " in text]
    return {"ended_early": bool(reasons), "end_reason": next(iter(reasons), None)}
