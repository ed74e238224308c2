"""Large foams in a periodic box, as whole commands with default settings."""

import tempfile
from pathlib import Path

from benchmarks.commands import Figures, run

SPEC = "{{dimension: {}, bubbles: {}, domain: periodic, volumes: {{lognormal: {{sigma: 0.3}}}}}}"


def series(dimension: int, counts: list[int]) -> Figures:
    """Each run's time, memory and error, and its time against that of the one before."""
    earlier = None
    for count in counts:
        with tempfile.TemporaryDirectory() as folder:
            spec = Path(folder, "foam.yaml")
            spec.write_text(SPEC.format(dimension, count))
            promised = run("check", spec, "--json").summary["memory"] / 1e9
            usage = run("dynamics", spec, "--json")
        name, summary = f"{count} bubbles in {dimension}D", usage.summary
        assert summary["perimeter"], summary["warnings"]
        yield f"{name}: seconds", usage.seconds
        yield f"{name}: of which the flow", summary["seconds"]
        if earlier:
            yield f"{name}: time against the size before", usage.seconds / earlier
        yield f"{name}: GB", usage.gigabytes
        yield f"{name}: GB that check states", promised
        yield f"{name}: error, relative", summary["error"] / summary["perimeter"]
        yield f"{name}: warnings", len(summary["warnings"])
        earlier = usage.seconds


def measure() -> Figures:
    yield from series(2, [1000, 10_000, 100_000])
    yield from series(3, [100, 1000])
