"""A dynamics result in words."""

from foamrun.experiments.text import cluster_lines, line
from foamrun.results.contents import Summary


def describe(summary: Summary) -> list[str]:
    if not summary.get("flow", True):
        return [*cluster_lines(summary), line("no flow", f"solved in {summary['seconds']:.3g} s")]
    steps = line("iterations", f"{summary['iterations']} in {summary['seconds']:.3g} s")
    clock = [line("time", f"{summary['time']:.6g}")] if summary.get("time") else []
    return [*cluster_lines(summary), steps, *clock]
