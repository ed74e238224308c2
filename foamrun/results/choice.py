"""Picking foams out of a result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from foamrun.model.errors import InputError
from foamrun.results.reader import Result
from foamrun.results.specimen import Specimen, without_absent


@dataclass(frozen=True)
class Choice:
    """At most one of these. With none, it is the final or best foam."""

    candidate: int | None = None  # by rank, from 1
    step: int | None = None  # from 0, or from -1 at the end
    snapshot: int | None = None  # by iteration, or from -1 at the end

    def __post_init__(self) -> None:
        if len(self.given) > 1:
            raise InputError("choose only one of --candidate, --step and --snapshot")

    @property
    def given(self) -> list[str]:
        return [name for name, number in vars(self).items() if number is not None]


KIND_NEEDED = {"candidate": "search", "step": "sweep", "snapshot": "dynamics"}


def choose(result: Result, choice: Choice) -> Specimen:
    for name in choice.given:
        if result.kind != KIND_NEEDED[name]:
            own = next(option for option, kind in KIND_NEEDED.items() if kind == result.kind)
            raise InputError(f"{result.path} is a {result.kind} run: use --{own}, not --{name}")
    if choice.snapshot is not None:
        return snapshots(result, [_snapshot_row(result, choice.snapshot)])[0]
    return final(result)


def final(result: Result) -> Specimen:
    if not result.has("final"):
        raise InputError(f"{result.path} holds no foam yet; the command that made it resumes")
    problem, numbers = without_absent(replace(result.problem, volumes=result.final.volumes))
    name = "best found" if result.kind == "search" else "final"
    if result.status == "interrupted":
        name = "so far"
    foam, lack = result.foam, result.refinement.failure
    return Specimen(name, problem, result.grid, numbers, result.labels, foam, lack)


def snapshots(result: Result, rows: Sequence[int]) -> list[Specimen]:
    """Iterates of a dynamics run."""
    problem, numbers = without_absent(result.problem)
    kept = (result.snapshots[row] for row in rows)
    return [
        Specimen(f"iteration {snapshot.iteration}", problem, result.grid, numbers, snapshot.labels)
        for snapshot in kept
    ]


def _snapshot_row(result: Result, iteration: int) -> int:
    kept = result.snapshots.column("iteration").tolist()
    if not kept:
        raise InputError(f"{result.path} has no snapshots; run it with snapshots=10")
    if -len(kept) <= iteration < 0:
        return len(kept) + iteration
    if iteration not in kept:
        listed = ", ".join(map(str, kept if len(kept) < 7 else [*kept[:3], "...", *kept[-2:]]))
        raise InputError(f"{result.path} has snapshots of iterations {listed}, but not {iteration}")
    return int(kept.index(iteration))
