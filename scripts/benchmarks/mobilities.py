"""The time of a step with mobilities, over that of a step without, on the same grid and thread."""

import time
from statistics import median

import numpy as np
from benchmarks.commands import Figures

from foamrun.experiments.relaxation import begin_relaxation
from foamrun.spec import load_spec

STEPS, SEEDS = 100, range(5)


def step_seconds(keys: dict[str, object]) -> float:
    relaxation = begin_relaxation(spec := load_spec(keys | {"max_iterations": STEPS}), spec.seed)
    began = time.process_time()
    relaxation.finish()
    return (time.process_time() - began) / relaxation.iteration


def own_drags(bubbles: int) -> list[list[float]]:
    """One over a mobility is the sum of the two phases' own drags, which range over 2.5."""
    drags = np.linspace(0.5, 1.25, bubbles + 1)
    return list((1 / (drags[:, None] + drags)).tolist())


def two_kinds(bubbles: int) -> list[list[float]]:
    """Films between unlike phases are 2.5 times as slow as those between like ones."""
    kinds = np.arange(bubbles + 1) % 2
    return list(np.where(kinds[:, None] == kinds, 1.0, 0.4).tolist())


def measure() -> Figures:
    for dimension, bubbles, resolution in (2, 12, 40), (2, 100, 40), (3, 8, 20):
        keys = {
            "dimension": dimension,
            "bubbles": bubbles,
            "resolution": resolution,
            "start": "lloyd",
        }
        keys["tau"] = load_spec(keys).taus[0]
        for name, mobilities in (
            ("a pair", {"outer": 1, "inner": 2.5}),
            ("a drag each", own_drags(bubbles)),
            ("two kinds", two_kinds(bubbles)),
        ):
            ratios = [
                step_seconds(keys | {"seed": seed, "mobilities": mobilities})
                / step_seconds(keys | {"seed": seed})
                for seed in SEEDS
            ]
            yield f"{bubbles} bubbles in {dimension}D with {name}: ratio", median(ratios)
