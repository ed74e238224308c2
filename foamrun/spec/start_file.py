"""A labeling to start from: an earlier result, a picture or an array."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from foamrun.model.arrays import Array, Floats, Images, Ints, Labels, label_type
from foamrun.model.errors import InputError
from foamrun.model.records import FORMAT_VERSION
from foamrun.spec.pixels import check_size
from foamrun.spec.regions import check_count
from foamrun.spec.schema import Keys
from foamrun.spec.validation import validate
from foamrun.spec.yaml_tree import parse


@dataclass(frozen=True, eq=False)
class StartFile:
    """Only a result knows its `volumes`, its `keys` and any `images`."""

    path: Path
    labels: Labels
    volumes: Floats | None = None
    size: tuple[float, ...] = field(default=())  # of its box, in its own units
    keys: Keys | None = None
    images: Images | None = None
    names: Array | None = None  # each bubble's value in the picture that it came from
    unit: str | None = None
    gained: Ints | None = None  # if it was repaired: each bubble's cells that are not its volume

    @property
    def repaired(self) -> bool:
        return self.gained is not None

    @property
    def bubbles(self) -> int:
        return int(self.labels.max())


def is_result(path: Path) -> bool:
    return path.suffix.lower() in (".h5", ".hdf5", ".hdf", ".he5", ".nc")


def read_result_start(path: Path) -> StartFile:
    with _opened(path) as file:
        return _result(path, file)


def stored_spec(path: Path) -> str:
    with _opened(path) as file:
        return str(file["spec"].asstr()[()])


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import h5py

    try:
        # Through a Python file, HDF5 does not mind who else has it open, even in this process.
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path}: has a newer format than this reads; upgrade foamrun")
            yield file
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except OSError:
        raise InputError(f"{path}: cannot be read as HDF5; is it cut short?") from None
    except (KeyError, ValueError, TypeError, IndexError, AttributeError):
        raise InputError(f"{path}: is not a foamrun result") from None


def _result(path: Path, file: Any) -> StartFile:
    """The final labeling of an open result file, with its bubbles renumbered to close any gaps."""
    if "final/labels" not in file:
        raise InputError(f"{path}: has no final labels: its run is unfinished, or found no foam")
    check_size(path, file["final/labels"].shape)
    labels = file["final/labels"][()]
    present = np.unique(labels[labels > 0])
    volumes = np.asarray(file["final/volumes"])
    kept = volumes[volumes > 0]  # a sweep may have removed some
    text, source = file["spec"].asstr()[()], file.get("source", {})
    check_count(path, len(present))
    numbers = np.zeros(present[-1] + 1, label_type(len(present)))
    numbers[present] = np.arange(1, len(present) + 1)
    names = present.astype(np.int64)
    if "labels" in source and len(source["labels"]) >= present[-1]:
        stored = source["labels"]
        names = (stored.asstr() if stored.dtype == object else stored)[()][present - 1]
    return StartFile(
        path,
        numbers[labels],
        kept if len(kept) == len(present) else volumes[present - 1],
        tuple(float(side) for side in file["grid/size"]),
        validate(parse(text, lambda line: f"{path}: its spec, line {line}")[0]),
        file["final/images"][()] if "final/images" in file else None,
        names,
        source["unit"].asstr()[()] if "unit" in source else None,
    )
