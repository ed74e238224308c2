"""What a user may ask of a figure."""

from dataclasses import dataclass
from typing import Literal, get_args

from foamrun.model.errors import InputError

Colouring = Literal["bubble", "pressure", "sides", "volume"]
View = Literal["oblique", "xy", "xz", "yz", "cut"]


@dataclass(frozen=True)
class Options:
    """`view`, `turn` and `see_through` are for foams in space. `frames` is a movie's most."""

    colour: Colouring = "bubble"
    raw: bool = False
    alone: bool = False
    view: View | None = None
    turn: bool = False
    frames: int | None = None
    dpi: int | None = None
    numbers: bool = False
    see_through: bool = False
    by_time: bool = False  # a flow goes by its own time, and not by its iterations

    def __post_init__(self) -> None:
        for name, word, words in ("colour", self.colour, Colouring), ("view", self.view, View):
            if word is not None and word not in get_args(words):
                raise InputError(f"--{name} is one of {', '.join(get_args(words))}, not {word!r}")
        for name, number, low, high in ("frames", self.frames, 2, 2000), ("dpi", self.dpi, 30, 600):
            if number is not None and not low <= number <= high:
                raise InputError(f"--{name} is from {low} to {high}, not {number}")
