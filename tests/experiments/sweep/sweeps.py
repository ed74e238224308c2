"""Running sweeps for the tests, and the closed form of the seven-bubble flower."""

import itertools
import math
import tempfile

import numpy as np
import pytest

import foamrun
from foamrun.experiments.watch import Watch
from foamrun.results.sweep import SweepResult
from tests.geometry.planar.foams import FLOWER
from tests.runs import assert_same_result

AS_FLOWER = {"bubbles": 7, "start": {"sites": FLOWER}}
PENTAGON = [[math.cos(0.4 * math.pi * k), math.sin(0.4 * math.pi * k)] for k in range(5)]
AS_SIX = {"bubbles": 6, "start": {"sites": [[0, 0], *PENTAGON]}}
HALF = 2 ** (1 / 3) / 2  # of the side of the cube that holds two of Kelvin's cells
BODY_CENTRED = (HALF * (1 - 2 * np.eye(3))).tolist()
KELVIN = {"dimension": 3, "volumes": [1], "domain": {"lattice": BODY_CENTRED}, "flow": False}
HEXAGONAL = math.sqrt(2 / math.sqrt(3)) * np.array([[1, 0], [0.5, math.sqrt(3) / 2]])
HONEYCOMB = {"volumes": [1], "domain": {"lattice": HEXAGONAL.tolist()}, "flow": False}
RELEASE = {"release": True}
MODELS = pytest.mark.parametrize("model", ["grid", "sharp"])


def bundled(spec, folder, **overrides):
    output = f"{tempfile.mkdtemp(dir=folder)}/sweep.h5"
    return SweepResult(foamrun.run("sweep", spec, overrides, output=output, threads=1, workers=1))


def perimeters(result, leg):
    return {step.volume: step.perimeter for step in result.steps if step.leg == leg}


def flower_middle(film):
    """The area of the hexagon amid six unit petals, when the films between them are this long."""
    cap = (math.pi / 3 - math.sqrt(3) / 4) / 3  # of an outer arc, over its chord squared
    triangle = math.sqrt(3) / 4
    # A petal is a trapezium and a cap: triangle (c² - a²) + cap c² = 1, with c = a + film.
    half = (triangle + cap) * film
    side = (math.sqrt(half**2 - cap * (half * film - 1)) - half) / cap
    return 6 * triangle * side**2


def froth(bubbles, seed=0, sigma=0.3, **keys):
    """The keys of a random periodic foam."""
    volumes = {"lognormal": {"sigma": sigma, "seed": seed}}
    return {"bubbles": bubbles, "volumes": volumes, "seed": seed, "domain": "periodic"} | keys


def swept(folder, legs, *, settings=None, **keys):
    spec = {"dimension": 2, "start": "lloyd"} | keys
    spec["sweep"] = {"model": "sharp", "legs": legs} | (settings or {})
    return bundled(spec, folder)


def assert_resumes_exactly(keys, folder, monkeypatch):
    """Halted again and again, at ever later reports of progress."""
    foamrun.run("sweep", keys, output=folder / "whole.h5", threads=1)
    reports, runs, halts = itertools.count(1), 1, {k**3 for k in range(1, 100)}
    monkeypatch.setattr(Watch, "_hear", lambda *_: next(reports) in halts)
    while foamrun.run("sweep", keys, output=folder / "cut.h5", threads=1).status != "finished":
        runs += 1
    assert runs > 3
    assert_same_result(folder / "cut.h5", folder / "whole.h5")
