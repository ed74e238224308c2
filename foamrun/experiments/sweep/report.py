"""A sweep's own part of the summary, and the reasons to doubt it."""

from collections import Counter
from typing import Any

from foamrun.experiments.cluster import SKIPPED
from foamrun.experiments.sweep.grid_model import BETWEEN
from foamrun.experiments.sweep.journal import Journal
from foamrun.results.contents import Summary
from foamrun.results.storage.schema import fields_of
from foamrun.results.sweep import EMPTIED

# The fields of a step that are left to the file, since they would swamp the summary.
UNLISTED = ("volumes", "numbers", "deformation")


def findings(journal: Journal, model: str) -> Summary:
    """The summary's steps, transitions, hysteresis, crossings and warnings.

    In the sharp `model` the labeling is only a way to a first foam, so step 0 is not searched for
    faults of the grid.
    """
    steps, transitions = (list(map(_entry, rows)) for rows in (journal.steps, journal.transitions))
    return {
        "start": steps[0] if steps else None,
        "steps": steps[1:],
        "transitions": transitions,
        "hysteresis": [_entry(found) for found in journal.hysteresis],
        "crossings": [_entry(crossing) for crossing in journal.crossings],
        "warnings": journal.tally.warnings + _warnings(steps[model == "sharp" :], transitions),
    }


def _warnings(steps: list[Summary], transitions: list[Summary]) -> list[str]:
    """The warnings that count doubtful steps and transitions, given as `_entry` makes them."""
    found, meant = [], (None, SKIPPED.reason, BETWEEN.reason, EMPTIED)
    small, swapped = (sum(bool(step[flag]) for step in steps) for flag in ("too_small", "swapped"))
    failures = Counter(s["reason"].partition(":")[0] for s in steps if s["reason"] not in meant)
    if jumps := sum(transition["cause"] == "kernel" for transition in transitions):
        found.append(
            f"the kernel's width caused {jumps} of {len(transitions)} transitions: the "
            "sharp branch goes on there, so their volumes depend on tau and the grid; "
            "sweep.model: sharp finds where a branch really ends"
        )
    if lost := [str(each["step"]) for each in transitions if each["cause"] == "unsolved"]:
        found.append(
            f"the solver could not follow the branch at {len(lost)} of {len(transitions)} "
            f"transitions, the first in step {lost[0]}; their cause is unsolved, since no "
            "eigenvalue had reached zero, and the true transition may come later or be another"
        )
    if small:
        found.append(
            f"a bubble is too small for the kernel at {_steps(small)}, flagged too_small, where "
            "the energy and who touches whom are in doubt; lower tau and raise resolution to match"
        )
    if failures:
        found.append(f"there is no perimeter at {_steps(failures.total())}: {', '.join(failures)}")
    if swapped:
        found.append(
            f"the labeling's topology has no equilibrium at {_steps(swapped)}, where the "
            "perimeter and the contacts are those of a foam some neighbour swaps away"
        )
    return found


def _steps(count: int) -> str:
    return f"{count} step{'s' * (count > 1)}"


def _entry(record: Any) -> Summary:
    """A record's fields as a dictionary for the summary, without nested records or UNLISTED."""
    fields = fields_of(record.__class__)
    names = [field.name for field in fields if not field.nested and field.name not in UNLISTED]
    return {name: getattr(record, name) for name in names}
