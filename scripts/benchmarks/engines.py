"""The fast engine against the reference: time per step, from the paper's start to rest.

The fast engine runs each flow whole. The reference engine is too slow for that, so it takes one
step from each of a few evenly spaced iterates of the same flow. The two take turns, flow by flow,
so that a drift in the machine's speed affects both. Each figure is the median over the flows.
"""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from foamrun.experiments.relaxation import begin_relaxation
from foamrun.model.walls.ball import ball_volume
from foamrun.solver.engines.engine import Engine, make_engine
from foamrun.solver.parameters import Auction
from foamrun.spec import Spec, load_spec

SEEDS = range(7)
SAMPLES = 4  # of each flow


class Case(NamedTuple):
    dimension: int
    cells: int
    bubbles: int
    radius: float  # this and the kernel's width σ are in cells
    width: float

    def spec(self) -> Spec:
        keys = {
            "dimension": self.dimension,
            "bubbles": self.bubbles,
            "volumes": ball_volume(self.radius, self.dimension),
            "grid": {"cells": self.cells, "size": self.cells},
            "tau": self.width**2 / 2,
            "start": "voronoi",
        }
        return load_spec(keys, (), "dynamics")


CASES = {
    "A": Case(2, 256, 12, 24, 6),
    "B": Case(2, 512, 12, 48, 10),
    "C": Case(3, 64, 8, 10, 3),
    "D": Case(3, 128, 8, 20, 4.5),
}


def whole_flow(spec: Spec, seed: int, threads: int = 1) -> tuple[float, int]:
    relaxation = begin_relaxation(spec, seed, threads)
    relaxation.finish()
    return relaxation.seconds, relaxation.iteration


def references_along(spec: Spec, seed: int, steps: int) -> Iterator[Engine]:
    relaxation = begin_relaxation(spec, seed)
    sampled = np.ceil((np.arange(SAMPLES) + 0.5) * steps / SAMPLES)
    for _ in relaxation:
        if relaxation.iteration in sampled:
            labels = relaxation.engine.labels
            yield make_engine(spec.problem, spec.grid, spec.taus[0], labels, auction=Auction())


def step_seconds(engine: Engine) -> float:
    began = time.perf_counter()
    if not engine.step():
        engine.set_tau(engine.tau)  # a standstill skips the diffusion that every other step pays
    return time.perf_counter() - began


def measure() -> dict[str, float]:
    step_seconds(next(references_along(CASES["A"].spec(), 0, 4)))  # loads the kernels
    figures = {}
    for name, case in CASES.items():
        spec, fast, slow, threading = case.spec(), [], [], []
        for seed in SEEDS:
            seconds, steps = whole_flow(spec, seed)
            if name == "D":  # the others are too small to be given a second thread
                threading.append(seconds / whole_flow(spec, seed, threads=2)[0])
            fast.append(seconds / steps)
            slow.append(np.mean([*map(step_seconds, references_along(spec, seed, steps))]))
        figures |= {
            f"{name}: reference engine, ms a step": 1e3 * np.median(slow),
            f"{name}: fast engine, ms a step": 1e3 * np.median(fast),
            f"{name}: fast against reference": np.median(np.divide(slow, fast)),
        }
        if threading:
            figures[f"{name}: two threads against one"] = np.median(threading)
    return figures
