"""Picking foams out of a result."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.model.arrays import Array, Ints
from foamrun.model.errors import InputError
from foamrun.results.compact import drawable
from foamrun.results.reader import Result, Table
from foamrun.results.rivals import has_rivals, rivals_of
from foamrun.results.search import leaders_of
from foamrun.results.specimen import Specimen
from foamrun.results.sweep import EMPTIED, Step, SweepResult

KIND_NEEDED = {"candidate": "search", "step": "sweep", "snapshot": "dynamics"}
BRIEF = 40  # letters of a reason that a caption has room for


@dataclass(frozen=True)
class Choice:
    """At most one of these. With none, it is the final or best foam."""

    candidate: int | None = None  # by rank, or in a phase diagram by branch, from 1
    step: int | None = None  # from 0, or from -1 at the end
    snapshot: int | None = None  # by iteration, or from -1 at the end

    def __post_init__(self) -> None:
        if len(self.given) > 1:
            raise InputError("choose only one of --candidate, --step and --snapshot")
        for name in self.given:
            if not isinstance(number := getattr(self, name), int | np.integer):
                raise InputError(f"{name} is a whole number, not {number!r}")

    @property
    def given(self) -> list[str]:
        return [name for name, number in vars(self).items() if number is not None]


def choose(result: Result, choice: Choice) -> Specimen:
    return replace(_chosen(result, choice), names=_names(result))


def _names(result: Result) -> Array | None:
    return result.array("source/labels") if result.has("source/labels") else None


def _chosen(result: Result, choice: Choice) -> Specimen:
    if choice.candidate is not None and has_rivals(result):
        return rival(result, choice.candidate)
    for name in choice.given:
        if result.kind != KIND_NEEDED[name]:
            own = next(option for option, kind in KIND_NEEDED.items() if kind == result.kind)
            raise InputError(f"{result.path} is a {result.kind} run: use --{own}, not --{name}")
    if choice.snapshot is not None:
        return snapshots(result, [_snapshot_row(result, choice.snapshot)])[0]
    if choice.candidate is not None:
        return leaders(result, [_leader_row(result, choice.candidate)])[0]
    if choice.step is not None:
        return steps(result, [step_row(result, choice.step)])[0]
    return final(result)


def require_foam(result: Result) -> None:
    if result.has("final"):
        return
    if result.status == "interrupted":
        raise InputError(f"{result.path} holds no foam yet; the command that made it resumes")
    raise InputError(f"{result.path} holds no foam; `foamrun show` gives the run's warnings")


def final(result: Result) -> Specimen:
    require_foam(result)
    problem, numbers = result.problem, _all_numbers(result)
    if result.kind == "sweep":
        if not len((last := SweepResult(result).steps[-1]).numbers):
            raise InputError(f"in {result.path} {EMPTIED} by the end; choose an earlier --step")
        if not (result.has_labels or result.foam):  # it ended early, and has only its steps to show
            return steps(result, [last.step])[0]
        problem, numbers = SweepResult(result).problem_at(last), last.numbers
    name = "best found" if result.kind == "search" else "final foam"
    if result.status == "interrupted":
        name = "best found so far" if result.kind == "search" else "latest foam"
    foam, lack = result.foam, result.refinement.failure
    labels = result.labels if result.has_labels else None
    return Specimen(name, problem, result.stored_grid, numbers, labels, foam, lack, result.images)


def how_to_get_snapshots(result: Result) -> str:
    return "run it with snapshots=10" if result.stored_grid else "it was run with flow: false"


def snapshots(result: Result, rows: Iterable[int]) -> list[Specimen]:
    """Iterates of a dynamics run."""
    common = result.problem, result.stored_grid, _all_numbers(result)
    kept = (result.snapshots[row] for row in rows)
    return [
        Specimen(f"iteration {one.iteration}", *common, one.labels, images=one.images)
        for one in kept
    ]


def leaders(result: Result, rows: Iterable[int]) -> list[Specimen]:
    """The best clusters of a search."""
    best, table = final(result), leaders_of(result)
    return [
        replace(
            best,
            name=f"candidate {one.rank}",
            stored_labels=one.labels,
            foam=one.foam and drawable(one.foam, best.problem),
            images=one.images,
        )
        for one in map(table.__getitem__, rows)
    ]


def rival(result: Result, branch: int) -> Specimen:
    """The stored foam of one branch of a phase diagram."""
    if not 1 <= branch <= len(table := rivals_of(result)):
        raise InputError(f"{result.path} has branches 1 to {len(table)}, but not {branch}")
    problem = replace(result.problem, volumes=(foam := table[branch - 1].foam).volumes)
    numbers, foam = _all_numbers(result), drawable(foam, problem)
    return Specimen(f"branch {branch}", problem, None, numbers, None, foam)


def steps(result: Result, rows: Iterable[int]) -> list[Specimen]:
    """Steps of a sweep, from among its `visible_steps`."""
    sweep = SweepResult(result)
    return [specimen for _, specimen in _specimens(sweep, _picked(sweep.steps, rows))]


def each_step(result: Result, first: int, last: int | None) -> Iterator[tuple[Step, Specimen]]:
    """The `visible_steps` from `first` to `last`, one at a time."""
    sweep, visible = SweepResult(result), set(visible_steps(result).tolist())
    wanted = sweep.steps.between(first, len(sweep.steps) if last is None else last + 1)
    return _specimens(sweep, (step for step in wanted if step.step in visible))


def _specimens(sweep: SweepResult, chosen: Iterable[Step]) -> Iterator[tuple[Step, Specimen]]:
    result = sweep.result
    kept, names = result.snapshots.column("iteration").tolist(), _names(result)
    for step in chosen:
        shot = result.snapshots[kept.index(step.step)] if step.step in kept else None
        labels, images = (shot.labels, shot.images) if shot else (None, None)
        if step.step == len(sweep.steps) - 1 and result.has_labels:
            labels, images = result.labels, result.images
        problem, lack = sweep.problem_at(step), step.reason and _in_brief(step.reason)
        name, grid, numbers = f"step {step.step}", result.stored_grid, step.numbers
        foam = step.foam and drawable(step.foam, problem)
        specimen = Specimen(name, problem, grid, numbers, labels, foam, lack, images, names)
        yield step, replace(specimen, varied=step.varied)


def foam_at(result: Result, step: int) -> Foam | None:
    Choice(step=step)  # which checks that it is a whole number
    if result.kind != "sweep":
        raise InputError(f"{result.path} is a {result.kind} run, which has no steps")
    sweep = SweepResult(result)
    found = sweep.steps[_within_steps(result, step)]
    return found.foam and drawable(found.foam, sweep.problem_at(found))


def visible_steps(result: Result) -> Ints:
    """The steps of a sweep whose sharp foam or labels were kept."""
    table = SweepResult(result).steps
    visible = table.column("has_foam").astype(bool)
    visible[result.snapshots.column("iteration").astype(np.int64)] = True
    visible[-1:] = table.column("member_count")[-1:] > 0
    return np.flatnonzero(visible)


def _picked(table: Table[Step], rows: Iterable[int]) -> list[Step]:
    """Reading a table through is quicker than seeking more than a few of its rows."""
    if len(wanted := list(rows)) < 10:
        return [table[row] for row in wanted]
    found = {step.step: step for step in table if step.step in wanted}
    return [found[row] for row in wanted]


def _in_brief(reason: str) -> str:
    return reason if len(reason) <= BRIEF else reason.partition(":")[0]


def _all_numbers(result: Result) -> Ints:
    return np.arange(1, result.problem.bubbles + 1)


def _snapshot_row(result: Result, iteration: int) -> int:
    kept = result.snapshots.column("iteration").tolist()
    if not kept:
        raise InputError(f"{result.path} has no snapshots; {how_to_get_snapshots(result)}")
    if -len(kept) <= iteration < 0:
        return len(kept) + iteration
    if iteration not in kept:
        listed = ", ".join(map(str, kept if len(kept) < 7 else [*kept[:3], "...", *kept[-2:]]))
        raise InputError(f"{result.path} has snapshots of iterations {listed}, but not {iteration}")
    return int(kept.index(iteration))


def _leader_row(result: Result, rank: int) -> int:
    require_foam(result)
    count = len(leaders_of(result))
    if not 1 <= rank <= count:
        advice = "; search.keep says how many are kept" * (
            count < rank <= len(result.summary["candidates"])
        )
        raise InputError(
            f"{result.path} has the shapes of candidates 1 to {count}, but not {rank}{advice}"
        )
    return rank - 1


def _within_steps(result: Result, step: int) -> int:
    require_foam(result)
    count = len(SweepResult(result).steps)
    if not -count <= step < count:
        raise InputError(f"{result.path} has steps 0 to {count - 1}, but not {step}")
    return step % count


def step_row(result: Result, step: int) -> int:
    """A step's number from 0, once it is seen to be among the `visible_steps`."""
    step, visible = _within_steps(result, step), visible_steps(result)
    if step not in visible:
        raise InputError(
            f"{result.path} has neither a sharp foam nor labels for step {step}; "
            f"the nearest that has is {visible[np.abs(visible - step).argmin()]}"
        )
    return step
