"""What a user may ask of a figure."""

from dataclasses import dataclass
from typing import Literal

Colouring = Literal["bubble", "pressure", "sides"]
View = Literal["oblique", "xy", "xz", "yz", "cut"]


@dataclass(frozen=True)
class Options:
    """`view` and `turn` are for foams in space, and `frames` is the most that a movie may have."""

    colour: Colouring = "bubble"
    raw: bool = False
    alone: bool = False
    view: View | None = None
    turn: bool = False
    frames: int | None = None
