"""The paper's hysteresis loop as a whole command: start-up, 403 steps and the file."""

from benchmarks.commands import run


def measure() -> dict[str, float]:
    figures = {}
    for model in ("grid", "sharp"):
        usage = run("sweep", "sweep-hysteresis", f"sweep.model={model}", "--json", "--threads=1")
        assert len(usage.summary["steps"]) > 400
        assert all(step["perimeter"] for step in usage.summary["steps"])
        figures[f"hysteresis loop, {model} model, seconds"] = usage.seconds
    return figures
