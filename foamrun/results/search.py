"""What a search stores under /search."""

from dataclasses import dataclass

from foamrun.geometry.foam import Foam
from foamrun.model.arrays import Images, Labels
from foamrun.model.records import described
from foamrun.results.contents import IMAGES
from foamrun.results.reader import Result, Table
from foamrun.results.storage.schema import GRID

RESTARTS = "search/restarts"
CANDIDATES = "search/candidates"
LEADERS = "search/leaders"


@dataclass(frozen=True)
class Restart:
    seed: int = described("the seed with which a dynamics run of this spec repeats the restart")
    iterations: int = described("steps of the flow")
    energy: float | None = described("heat-kernel estimate of the films' cost at the end")
    rank: int | None = described("the rank of the cluster that it ended in, if that is listed")
    failure: str | None = described("why it ended in no cluster")


@dataclass(frozen=True)
class Candidate:
    """One distinct cluster."""

    rank: int = described("place in the ranking; 1 is the best found")
    topology: str = described("the canonical key of its topology")
    perimeter: float | None = described("total length or area of the films")
    cost: float | None = described("the perimeter with each film weighted by its tension")
    error: float | None = described("estimate of the largest error in the perimeter and the cost")
    energy: float | None = described("heat-kernel estimate of the cost, where a flow ended in it")
    gap: float = described("how far it ranks behind the best, as a fraction of the best")
    interior: int = described("bubbles that do not touch the exterior")
    symmetry: int = described("order of the symmetry group of the topology")
    hits: int = described("restarts that ended in it")
    share: float = described("hits over restarts")
    share_low: float = described("lower end of the 95% Wilson interval of the share")
    share_high: float = described("upper end of the 95% Wilson interval of the share")
    first_hit: int | None = described("the first restart, from 0, that ended in it")
    seed: int | None = described("the seed of that restart")
    move_hits: int = described("local moves from other clusters that ended in it")
    pattern: str | None = described("the key of its topology with sizes ignored", default=None)


@dataclass(frozen=True, eq=False)
class Leader:
    """The shape of one of the first `search.keep` candidates."""

    rank: int = described("place in the ranking; 1 is the best found")
    labels: Labels | None = described(
        "the phase of each cell: bubbles from 1, and 0 for the exterior"
    )
    foam: Foam | None = described("the sharp equilibrium")
    images: Images | None = described(IMAGES, GRID, "period", default=None)


def restarts_of(result: Result) -> Table[Restart]:
    return result.records(RESTARTS, Restart)


def candidates_of(result: Result) -> Table[Candidate]:
    """Best first."""
    return result.records(CANDIDATES, Candidate)


def leaders_of(result: Result) -> Table[Leader]:
    """Row k is the shape of row k of the candidates."""
    return result.records(LEADERS, Leader)
