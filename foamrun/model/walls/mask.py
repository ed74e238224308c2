"""A container given as pixels or voxels. In the plane, a smooth outline is fitted to them."""

import math
from functools import cached_property

from foamrun.model.arrays import Bools
from foamrun.model.grid import Grid, resample
from foamrun.model.walls.outline import TOLERANCE, outline_of
from foamrun.model.walls.sides import Side
from foamrun.model.walls.wall import Wall

NO_OUTLINE = "a mask has a sharp geometry only in 2D, and if it is one piece with a clean outline"


class Mask(Wall):
    """`pixels` is true inside the container, and spans a box of sides `size`."""

    def __init__(self, pixels: Bools, size: tuple[float, ...]) -> None:
        self.pixels, self.size = pixels, size

    @cached_property
    def loops(self) -> tuple[tuple[Side, ...], ...]:
        """The outer one comes first, and then those of any holes."""
        return outline_of(self.pixels, self.size) if self.pixels.ndim == 2 else ()

    @property
    def doubt(self) -> float:
        sides = zip(self.size, self.pixels.shape, strict=True)
        return TOLERANCE * float(max(side / pixels for side, pixels in sides))

    @property
    def volume(self) -> float:
        return math.prod(self.size) * float(self.pixels.mean())

    def inside(self, grid: Grid) -> Bools:
        return resample(self.pixels, grid.shape)
