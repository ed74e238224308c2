"""What a picture or array holds, whatever its format."""

import math
from pathlib import Path
from typing import Literal, NamedTuple

from foamrun.inputs.pictures.calibration import Calibration
from foamrun.model import limits
from foamrun.model.arrays import Array
from foamrun.model.errors import InputError

Pick = int | Literal["z"] | None
"""Which of a stack's channels or frames, from 1; or that they are really its slices."""


class Raster(NamedTuple):
    values: Array  # one per cell, with array axis k as coordinate k
    coloured: bool = False  # whether they are packed colours
    palette: Array | None = None  # or else the packed colour that each value stands for
    calibration: Calibration | None = None
    shown_inverted: bool = False  # whether 0 is shown as white, and may have been meant so


class Unchosen(InputError):
    """A stack has several channels or frames, and none was chosen."""

    def __init__(self, fault: str, advice: str) -> None:
        super().__init__(f"{fault}; {advice}")
        self.fault = fault


def upright(pages: Array) -> Array:
    """(page, row, column) as (x, y, z), the way it looks: x to the right, y up, and pages up z."""
    return pages[:, ::-1].T


def check_size(path: Path, shape: tuple[int, ...], limit: int | None = None) -> None:
    if math.prod(shape) > (limit := limit or limits.FILE_CELLS):
        raise too_many_cells(path, limit)


def too_many_cells(path: Path, limit: int) -> InputError:
    return InputError(f"{path}: has more cells than the limit of {limit:,}")
