"""How a foam meets its walls: at what angle, and whether its films can slide along them."""

import math
from dataclasses import dataclass

NEUTRAL_ANGLE = 90.0


@dataclass(frozen=True)
class WallLaw:
    """`angle` is in degrees, through a bubble, where it meets the exterior on a wall.

    Without `slip`, films stay where they meet the wall, once a first equilibrium has been found.
    """

    angle: float = NEUTRAL_ANGLE
    slip: bool = True

    @property
    def cosine(self) -> float:
        """Of the angle. It is exactly zero for a neutral wall."""
        return math.sin(math.radians(NEUTRAL_ANGLE - self.angle))
