"""Whole commands against the first release, turn about, with the same libraries.

The release is taken from this clone's history. Both versions are compiled already, and have default
settings. A job counts only beside its answers, so each says how often they were better or worse.
"""

import json
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import median

import numpy as np
from benchmarks.commands import Figures, Usage, run

RELEASE = "5efe146"
ROOT = Path(__file__).resolve().parents[2]
ROUNDING = 1e-9  # of a perimeter


def unpack_release(folder: str) -> None:
    archive = subprocess.check_output(["git", "archive", RELEASE, "foamrun", "configs"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)


def turn_about(release: str, commands: Sequence[Sequence[str]]) -> list[tuple[Usage, Usage]]:
    """The release's usage and this version's, for each command."""
    return [
        (run(*command, "--json", PYTHONPATH=release), run(*command, "--json"))
        for command in commands
    ]


def repeated(name: str, turns: list[tuple[Usage, Usage]]) -> Figures:
    yield f"{name}: release, seconds", median(old.seconds for old, _ in turns)
    yield f"{name}: now, seconds", median(new.seconds for _, new in turns)
    yield f"{name}: ratio", median(old.seconds / new.seconds for old, new in turns)
    old, new = (usage.summary for usage in turns[0])
    yield f"{name}: change in energy, relative", new["energy"] / old["energy"] - 1
    if old["perimeter"]:
        yield f"{name}: change in perimeter, relative", new["perimeter"] / old["perimeter"] - 1


def summed(name: str, turns: list[tuple[Usage, Usage]]) -> Figures:
    before, now = (sum(usage.seconds for usage in side) for side in zip(*turns, strict=True))
    yield f"{name}: release, seconds", before
    yield f"{name}: now, seconds", now
    yield f"{name}: ratio", before / now
    verdicts = [verdict(old, new) for old, new in turns]
    yield f"{name}: answers that are better", verdicts.count(-1)
    yield f"{name}: answers that are worse", verdicts.count(1)


def verdict(old: Usage, new: Usage) -> int:
    """-1, 0 or 1 as the new perimeter is lower, the same within both errors, or higher."""
    gap = new.summary["perimeter"] - old.summary["perimeter"]
    doubt = old.summary["error"] + new.summary["error"] + ROUNDING * old.summary["perimeter"]
    return 0 if abs(gap) <= doubt else int(np.sign(gap))


def random_tensions(bubbles: int) -> str:
    """Each pair has its own, between 0.9 and 1.1. Among 60, a wider range lets the energy rise."""
    upper = np.triu(np.random.default_rng(0).uniform(0.9, 1.1, (bubbles + 1,) * 2).round(3), 1)
    return f"tensions={json.dumps((upper + upper.T).tolist())}"


def tension_matrix(release: str) -> Figures:
    name = "200 steps of 60 planar bubbles with a matrix"
    flow = ["dynamics", "dynamics-2d", "start=null", "bubbles=60", "max_iterations=200"]
    flow += ["refine=false"]
    matrix = [*flow, random_tensions(60)]
    turn_about(release, [[*matrix, "max_iterations=1"]])
    yield from repeated(name, turn_about(release, [matrix] * 3))
    grid = run("check", *matrix[1:], "--json").summary
    same_grid = [f"grid={json.dumps(grid['grid'])}", f"tau={grid['tau']}"]
    ratios = [step_seconds(matrix) / step_seconds([*flow, *same_grid]) for _ in range(3)]
    yield f"{name}: step against equal tensions", median(ratios)


def step_seconds(command: Sequence[str]) -> float:
    summary = run(*command, "--json").summary
    return float(summary["seconds"] / summary["iterations"])


def measure() -> Figures:
    with tempfile.TemporaryDirectory() as release:
        unpack_release(release)
        twelve = ["dynamics", "dynamics-2d"]
        yield from repeated("12 planar bubbles", turn_about(release, [twelve] * 10)[1:])
        yield from tension_matrix(release)
        for spec, last in ("search-2d", 21), ("search-3d", 17):
            turn_about(release, [["search", spec, "bubbles=5", "search.restarts=4"]])
            searches = [["search", spec, f"bubbles={n}"] for n in range(2, last + 1)]
            yield from summed(f"{spec} for n = 2 to {last}", turn_about(release, searches))
