"""The bundled cycles of strain on 216 equal bubbles in space, at each release of the stress."""

from benchmarks.commands import Figures, run

BUBBLES = 216


def measure() -> Figures:
    usage = run("sweep", "sweep-anneal-3d", f"bubbles={BUBBLES}", "--json", "--threads=1")
    assert not usage.summary["ended_early"], usage.summary["end_reason"]
    steps = usage.summary["steps"]
    legs_in_a_cycle = 7
    for cycle, step in enumerate(one for one in steps if one["leg"] % legs_in_a_cycle == 0):
        yield f"after {cycle} cycles: total_boundary per bubble", step["total_boundary"] / BUBBLES
        yield f"after {cycle} cycles: faces per bubble", step["mean_sides"]
    yield "seconds", usage.busy
