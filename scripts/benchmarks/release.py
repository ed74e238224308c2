"""Whole commands against the last release, turn about, on one thread and the same libraries.

The release is taken from this clone's history. Both versions are compiled first, and have default
settings, but for `store: compact` in this version's sweeps. A job counts only beside its answers.
Times are of the processor.
"""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks.commands import Figures, Usage, froth, run_keys

RELEASE = "36d1296"
ROOT = Path(__file__).resolve().parents[2]
ROUNDING = 1e-9  # of a perimeter

SWEEPS = {
    "64 in space coarsen to 32": froth(3, 64, {"coarsen": {"until": 32}, "step": 0.02}),
    "64 in space shear to 1": froth(3, 64, {"shear": 1, "step": 0.05}),
    "2,000 planar coarsen to 300": froth(2, 2000, {"coarsen": {"until": 300}, "step": 0.2}),
    "500 planar shear to 2": froth(2, 500, {"shear": 2, "step": 0.05}),
}
FLOWS = {"10,000 planar flow": froth(2, 10_000), "500 in space flow": froth(3, 500)}
WARMING = [  # small jobs that compile what the others need
    ("sweep", froth(2, 700, {"coarsen": 0.1, "step": 1}, {"shear": 0.01, "step": 1})),
    ("sweep", froth(3, 20, {"coarsen": 0.02, "step": 1}, {"shear": 0.05, "step": 1})),
    *(("search", {"dimension": d, "bubbles": 9, "search": {"restarts": 4}}) for d in (2, 3)),
]


@contextmanager
def unpacked_release() -> Iterator[str]:
    archive = subprocess.check_output(["git", "archive", RELEASE, "foamrun", "configs"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield folder


def turn_about(release: str, kind: str, keys: dict[str, Any]) -> tuple[Usage, Usage]:
    """The release's usage and this version's."""
    one = "--workers=1" if kind == "search" else "--threads=1"
    store = {"store": "compact"} if kind == "sweep" else {}
    return run_keys(kind, keys, one, PYTHONPATH=release), run_keys(kind, keys | store, one)


def timed(name: str, turns: list[tuple[Usage, Usage]]) -> Figures:
    before, now = (sum(usage.busy for usage in side) for side in zip(*turns, strict=True))
    yield f"{name}: release, seconds", before
    yield f"{name}: now, seconds", now
    yield f"{name}: ratio", before / now


def verdict(old: Usage, new: Usage) -> int:
    """-1, 0 or 1 as the new perimeter is lower, the same within both errors, or higher."""
    gap = new.summary["perimeter"] - old.summary["perimeter"]
    doubt = old.summary["error"] + new.summary["error"] + ROUNDING * old.summary["perimeter"]
    return 0 if abs(gap) <= doubt else int(np.sign(gap))


def measure() -> Figures:
    with unpacked_release() as release:
        for kind, keys in WARMING:
            turn_about(release, kind, keys)
        for name, keys in (SWEEPS | FLOWS).items():
            old, new = turn_about(release, "sweep" if name in SWEEPS else "dynamics", keys)
            assert not new.summary.get("ended_early"), new.summary["warnings"]
            yield from timed(name, [(old, new)])
            yield f"{name}: bytes, release over now", old.megabytes / new.megabytes
            change = new.summary["perimeter"] / old.summary["perimeter"] - 1
            yield f"{name}: change in the last perimeter, relative", change
        for dimension, last in (2, 21), (3, 17):
            name, counts = f"search-{dimension}d for 2 to {last}", range(2, last + 1)
            specs = [{"dimension": dimension, "bubbles": count} for count in counts]
            yield from timed(name, turns := [turn_about(release, "search", one) for one in specs])
            verdicts = [verdict(old, new) for old, new in turns]
            yield f"{name}: answers that are better", verdicts.count(-1)
            yield f"{name}: answers that are worse", verdicts.count(1)
