"""The box; and the channel, slab and tube, which are boxes with periods for some of their walls."""

import math

import numpy as np

from foamrun.model.arrays import Bools
from foamrun.model.grid import Grid
from foamrun.model.walls.faces import Plane
from foamrun.model.walls.sides import segment
from foamrun.model.walls.wall import Wall


class Box(Wall):
    """Centred on the origin. In space its faces go by axis, the lower of each pair first."""

    def __init__(self, size: tuple[float, ...], periodic: tuple[bool, ...]) -> None:
        self.size = size
        if len(size) == 3:
            self._faces = tuple(
                Plane(sign * np.eye(3)[axis], size[axis] / 2)
                for axis in range(3)
                for sign in (-1, 1)
                if not periodic[axis]
            )
            return
        signs = (-1, -1), (1, -1), (1, 1), (-1, 1)
        corners = [complex(x * size[0], y * size[1]) / 2 for x, y in signs]
        sides = tuple(segment(corners[k], corners[(k + 1) % 4]) for k in range(4))
        self._loops = (sides,)
        if any(periodic):
            self._loops = tuple((side,) for side in sides[periodic.index(True) :: 2])

    @property
    def volume(self) -> float:
        return math.prod(self.size)

    def inside(self, grid: Grid) -> Bools:
        return np.ones(grid.shape, bool)
