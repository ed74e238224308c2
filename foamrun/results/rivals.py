"""What a phase diagram stores under /sweep: its rivals, their points, and where each is best."""

from dataclasses import dataclass

from foamrun.geometry.foam import Foam
from foamrun.model.records import described
from foamrun.results.reader import Result, Table
from foamrun.results.sweep import Cause

RIVALS, BRANCHES, OPTIMA = "sweep/rivals", "sweep/branches", "sweep/optima"
BRANCH = "number of the rival, from 1; those that are ever the best come first"
VOLUME = "volume of the leg's first bubble"
PATTERN = "the key of its topology with sizes ignored"


@dataclass(frozen=True, eq=False)
class Rival:
    """One branch of equilibria."""

    branch: int = described(BRANCH)
    topology: str = described("the canonical key of its foam")
    pattern: str = described(PATTERN)
    low: float = described("the least volume at which it exists, within the leg")
    high: float = described("the greatest such volume")
    least_gap: float = described("the nearest that it comes to the best, as a share of the best")
    foam: Foam = described("its equilibrium at one volume, where it is the best if it ever is")


@dataclass(frozen=True)
class BranchPoint:
    branch: int = described(BRANCH)
    topology: str = described("the canonical key of its foam")
    volume: float = described(VOLUME)
    perimeter: float = described("total length or area of the films")
    cost: float = described("the perimeter with each film weighted by its tension")
    gap: float = described("how much more it costs than the best there, as a share of the best")
    cause: Cause | None = described("why the branch ends here, if it does")
    step: int | None = described("the sweep's step that has this volume, if any")
    error: float = described("estimate of the largest error in the cost")
    slope: float = described("d cost / d volume along the leg")


@dataclass(frozen=True)
class Optimum:
    """A range of the leg in which one rival is the best."""

    low: float = described(f"{VOLUME} at which the range begins")
    high: float = described("the same where it ends")
    branch: int = described(BRANCH)
    topology: str = described("the canonical key of its foam in the middle of the range")
    pattern: str = described(PATTERN)
    error: float = described("estimate of the largest error in low and in high")


def has_rivals(result: Result) -> bool:
    return bool(result.summary.get("optima"))


def rivals_of(result: Result) -> Table[Rival]:
    """Row k is branch k + 1."""
    return result.records(RIVALS, Rival)


def points_of(result: Result) -> Table[BranchPoint]:
    """By branch and then by volume: the steps, the ends, and any points that were put between."""
    return result.records(BRANCHES, BranchPoint)


def optima_of(result: Result) -> Table[Optimum]:
    return result.records(OPTIMA, Optimum)
