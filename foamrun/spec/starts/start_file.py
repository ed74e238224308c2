"""A labeling to start from: that of a picture, an array or an earlier result."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from foamrun.model.arrays import Array, Floats, Images, Ints, Labels
from foamrun.spec.text.schema import Keys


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
    settled: dict[str, Any] = field(default_factory=dict)  # keys of the start, told from the file
    liquid_fraction: float | None = None  # of a wet segmentation
    is_cropped: bool = False  # whether its domain is the picture's own box

    @property
    def repaired(self) -> bool:
        return self.gained is not None

    @property
    def bubbles(self) -> int:
        return int(self.labels.max())


def is_result(path: Path) -> bool:
    return path.suffix.lower() in (".h5", ".hdf5", ".hdf", ".he5", ".nc")


def holds_result(path: Path) -> bool:
    """Whether a file is a result, or fails to be one, and is not some other program's HDF5."""
    if not is_result(path):
        return False
    import h5py

    try:
        with h5py.File(path, "r") as file:
            return bool({"format_version", "foamrun_version"} & set(file.attrs))
    except OSError:
        return True
