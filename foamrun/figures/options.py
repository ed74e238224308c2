"""What a user may ask of a figure."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

from foamrun.model import limits
from foamrun.model.errors import InputError

View = Literal["oblique", "xy", "xz", "yz", "cut"]

RANGES = {"frames": (2, 2000), "dpi": (30, 600), "width": (2, 40), "mode": (1, limits.MODES)}


@dataclass(frozen=True)
class Options:
    """`view`, `turn` and `see_through` are for foams in space. `frames` is a movie's most."""

    colour: str = "bubble"  # a column of the bubbles' table
    raw: bool = False
    alone: bool = False
    view: View | None = None
    turn: bool = False
    frames: int | None = None
    dpi: int | None = None
    numbers: bool = False
    see_through: bool = False
    by_time: bool = False  # a flow goes by its own time, and not by its iterations
    swaps: bool = False  # this and the next are of a sweep, from the step `since`
    displacements: bool = False
    since: int | None = None
    measures: tuple[str, ...] = ()  # columns of `show --csv`, to plot `against` a key of the specs
    against: str | None = None
    width: float | None = None  # in inches
    mode: int | None = None  # from 1
    relative: bool = False  # a sweep's curves, less the lowest
    candidates: tuple[int, ...] = ()  # several, for a gallery
    map: bool = False  # a foam on a sphere, in place of its globe

    @property
    def is_for_stills(self) -> bool:
        return any((self.width, self.mode, self.relative, self.candidates))

    def __post_init__(self) -> None:
        if self.view is not None and self.view not in get_args(View):
            raise InputError(f"--view is one of {', '.join(get_args(View))}, not {self.view!r}")
        if not isinstance(self.colour, str):
            raise InputError(f"--colour is the name of a column, not {self.colour!r}")
        if self.map and (self.view or self.turn):
            raise InputError(
                "--map shows the whole sphere at once, so it takes no --view or --turn"
            )
        if self.since is not None and not (self.swaps or self.displacements):
            raise InputError("--since is for --swaps and --displacements")
        if self.against and not self.measures:
            raise InputError("--against needs a --measure to plot, such as --measure perimeter")
        if self.measures and (self.swaps or self.displacements):
            raise InputError("--measure draws no foam, so it takes no --swaps or --displacements")
        kinds = self.measures, self.swaps or self.displacements, self.mode is not None
        if sum(map(bool, (*kinds, self.relative, self.candidates))) > 1:
            raise InputError(
                "--measure, --swaps, --mode, --relative and several --candidates each make a "
                "figure of their own; give one"
            )
        for name, (low, high) in RANGES.items():
            number, unit = getattr(self, name), " inches" * (name == "width")
            if number is not None and not low <= number <= high:
                raise InputError(f"--{name} is from {low} to {high}{unit}, not {number}")


def chosen(candidates: int | Iterable[int] | None) -> tuple[int | None, tuple[int, ...]]:
    """One candidate is a `Choice`, and several are `Options.candidates`."""
    if not isinstance(candidates, Iterable) or isinstance(candidates, str):
        return candidates, ()
    listed = tuple(candidates)
    return (None, listed) if len(listed) > 1 else (next(iter(listed), None), ())
