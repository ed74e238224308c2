"""A sweep that is cut in two, and goes on from its file, ends where the whole one does."""

import numpy as np
import pytest

import foamrun
from foamrun.results.sweep import SweepResult
from foamrun.spec import load_spec
from tests.geometry.planar.problems import random_polygon


def random_domain(name, dimension, rng):
    lean = np.eye(dimension) + np.tril(rng.uniform(-0.6, 0.6, (dimension,) * 2), -1)
    return {
        "ball": {"ball": 1.5},
        "box": {"box": rng.uniform(1.5, 2.5, dimension).tolist()},
        "channel": {"box": [3, 2, 2][:dimension], "periodic": ["x"]},
        "polygon": {"polygon": (2 * random_polygon(rng)).tolist()},
        "oblique": {"lattice": (2 * lean).tolist()},
        "free lattice": {"lattice": "free"},
    }.get(name, name)


def random_legs(name, volume, dimension, rng):
    """The legs before the cut and after it, as the whole sweep has them; and the latter anew."""
    strain, step = rng.uniform(0.3, 1.2) / (dimension - 1) ** 2, 0.25
    grow = [{"bubble": 1, "to": rng.uniform(1, 1.5) * volume, "step": volume / 2}]
    if name in ("shear", "stretch"):
        strain *= 0.4 if name == "stretch" else 1
        before, after = ({name: total, "step": step} for total in (strain, 1.5 * strain))
        return [before], [after], [{name: 0.5 * strain, "step": step}]
    if name == "coarsen":
        legs = [{"coarsen": rng.uniform(0.05, 0.1) * volume ** (2 / dimension), "step": 1}]
        return legs, legs, legs
    if name == "speck":  # far smaller than a cell
        return (
            [{"bubble": 1, "to": volume * 10.0 ** (2 * dimension - 9), "step": volume}],
            grow,
            grow,
        )
    if name == "far":  # beyond the grid, and then a third bubble that must join it there
        far = (7 * np.sign(rng.normal(size=dimension))).tolist()
        later = [{"add": volume, "at": {"point": (np.add(far, 0.3)).tolist()}}]
        return [{"add": volume, "at": {"point": far}}], later, later
    return [{"bubble": 2, "to": 0.4 * volume, "step": volume / 3}], grow, grow


def assert_same_end(folder, dimension, domain, legs, seed):
    rng = np.random.default_rng([seed, dimension, *f"{domain} {legs}".encode()])
    bubbles = int(rng.integers(6, 16) if dimension == 2 else rng.integers(3, 5))
    keys = {"dimension": dimension, "bubbles": bubbles, "seed": seed, "start": "lloyd"}
    keys["volumes"] = {"lognormal": {"sigma": 0.3, "seed": seed}}
    keys["domain"] = random_domain(domain, dimension, rng)
    volume = float(load_spec(keys).problem.volumes.mean())
    before, after, anew = random_legs(legs, volume, dimension, rng)

    def sweep(name, keys, legs):
        spec = keys | {"snapshots": 0, "sweep": {"model": "sharp", "legs": legs}}
        return foamrun.run("sweep", spec, output=folder / f"{name}.h5", threads=1)

    whole = sweep("whole", keys, before + after)
    grid = {"grid": {"cells": load_spec(whole.path).grid.shape}, "tau": load_spec(whole.path).taus}
    grid["grid"] |= {"size": load_spec(whole.path).grid.size} if domain == "free" else {}
    part = sweep("part", keys | grid, before)  # on the same grid, so that the first foam is one
    rest = sweep("rest", {"start": {"file": part.path}}, anew)
    assert SweepResult(rest).steps[0].perimeter == SweepResult(part).steps[-1].perimeter
    assert (whole.summary["end_reason"], rest.summary["end_reason"]) == (None, None)
    assert not [text for text in rest.summary["warnings"] if "fault in foamrun" in text]
    one, other = whole.foam, rest.foam
    within = 1e-9 * one.cost if dimension == 2 else one.error + other.error
    assert one.error < 1e-4 * one.cost
    assert other.perimeter == pytest.approx(one.perimeter, abs=within)
    assert other.topology.key == one.topology.key
    np.testing.assert_allclose(other.volumes, one.volumes, rtol=1e-9 if dimension == 2 else 1e-5)
    if one.stress is not None:
        np.testing.assert_allclose(other.stress, one.stress, atol=1e-9 if dimension == 2 else 1e-4)


DOMAINS = "free", "periodic", "oblique", "free lattice", "ball", "box", "channel", "polygon"
CASES = [
    *((domain, legs) for domain in DOMAINS for legs in ("volume", "speck", "coarsen")),
    *((domain, legs) for domain in ("periodic", "oblique") for legs in ("shear", "stretch")),
    ("free", "far"),
]
IN_SPACE = [case for case in CASES if case[0] != "polygon"]
ALSO_IN_SPACE = [("free", "speck"), ("oblique", "shear"), ("ball", "coarsen")]


@pytest.mark.usually("free-speck", "periodic-stretch", "free-far")
@pytest.mark.parametrize(("domain", "legs"), CASES)
def test_in_the_plane(tmp_path, domain, legs):
    assert_same_end(tmp_path, 2, domain, legs, 0)


@pytest.mark.usually("ball-coarsen")
@pytest.mark.parametrize(("domain", "legs"), ALSO_IN_SPACE)
def test_in_space(tmp_path, domain, legs):
    assert_same_end(tmp_path, 3, domain, legs, 0)


@pytest.mark.long
@pytest.mark.parametrize(
    ("dimension", "domain", "legs", "seed"),
    [(2, *case, seed) for case in CASES for seed in range(1, 9)]
    + [(3, *case, 1) for case in IN_SPACE],
)
def test_with_more_seeds(tmp_path, dimension, domain, legs, seed):
    assert_same_end(tmp_path, dimension, domain, legs, seed)
