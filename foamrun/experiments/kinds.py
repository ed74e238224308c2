"""Where each kind of experiment lives. Named, not imported, since `show` must not load a solver."""

from pkgutil import resolve_name
from typing import NamedTuple, cast

from foamrun.experiments.context import Experiment
from foamrun.experiments.text import line
from foamrun.inputs.tables.table import ColumnRead
from foamrun.results.contents import Summary


class Parts(NamedTuple):
    experiment: str  # an `Experiment` class
    flowless: str | None  # another, if that cannot run a spec with no flow
    describe: str  # a function from a summary to lines of text


KINDS = {
    "dynamics": Parts(
        "dynamics.experiment:Dynamics",
        "dynamics.flowless:FlowlessDynamics",
        "dynamics.text:describe",
    ),
    "search": Parts("search.experiment:SearchExperiment", None, "search.text:describe"),
    "sweep": Parts("sweep.experiment:SweepExperiment", None, "sweep.text:describe"),
}


def experiment_of(kind: str, flows: bool = True) -> type[Experiment]:
    name = (not flows and KINDS[kind].flowless) or KINDS[kind].experiment
    return cast(type[Experiment], resolve_name(f"{__package__}.{name}"))


def describe(summary: Summary) -> list[str]:
    """A result in words, for the terminal."""
    lines = resolve_name(f"{__package__}.{KINDS[summary['kind']].describe}")(summary)
    status = "ended early" if summary.get("ended_early") else summary["status"]
    read = [line("read", ColumnRead(**column)) for column in summary.get("columns", ())]
    return [f"{summary['output']}: {summary['kind']}, {status}", *read, *lines]
