"""A sweep's own part of the summary, and the reasons to doubt it."""

from collections import Counter
from typing import Any

from foamrun.experiments.cluster import SKIPPED
from foamrun.experiments.sweep.grid_model import BETWEEN
from foamrun.experiments.sweep.journal import Journal
from foamrun.results.contents import Summary
from foamrun.results.schema import fields_of

PER_BUBBLE = ("volumes", "numbers")  # left to the file, since they would swamp the summary


def findings(journal: Journal) -> Summary:
    steps = [_entry(step) for step in journal.steps]
    return {
        "start": steps[0] if steps else None,
        "steps": steps[1:],
        "transitions": [_entry(transition) for transition in journal.transitions],
        "hysteresis": [_entry(found) for found in journal.hysteresis],
        "crossings": [_entry(crossing) for crossing in journal.crossings],
    }


def warnings(journal: Journal) -> list[str]:
    found, small, swapped, unstable, failures = [], 0, 0, 0, Counter[str]()
    for step in journal.steps:
        small += step.too_small
        if step.foam:
            swapped += bool(step.swapped)
            unstable += step.foam.stable is False
        elif step.reason and step.reason not in (SKIPPED.reason, BETWEEN.reason):
            failures[step.reason.partition(":")[0]] += 1
    if jumps := sum(transition.cause == "kernel" for transition in journal.transitions):
        found.append(
            f"the kernel's width caused {jumps} of {len(journal.transitions)} transitions: the "
            "sharp branch goes on there, so their volumes depend on tau and the grid; "
            "in 2D, sweep.model: sharp finds where a branch really ends"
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
    if unstable:
        found.append(f"the equilibrium is a saddle at {_steps(unstable)}")
    return found


def _steps(count: int) -> str:
    return f"{count} step{'s' * (count > 1)}"


def _entry(record: Any) -> Summary:
    fields = fields_of(record.__class__)
    names = [field.name for field in fields if not field.nested and field.name not in PER_BUBBLE]
    return {name: getattr(record, name) for name in names}
