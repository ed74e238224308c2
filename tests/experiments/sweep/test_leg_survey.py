"""Releases and random ruptures of many random foams, which should all reach their ends."""

import numpy as np
import pytest

from tests.experiments.sweep.sweeps import RELEASE, froth, swept

pytestmark = pytest.mark.long
RUNS = 20
DOMAINS = {
    2: ["periodic", "free", {"ball": 4}, {"box": [8, 5]}, {"box": [9, 5], "periodic": ["x"]}],
    3: ["periodic", "free", {"ball": 1.5}, {"box": 2.5}],
}


def ruptured(folder, dimension, domain, seed):
    """Until two are left, or in a periodic cell until a bubble might soon meet its own image."""
    bubbles = int(np.random.default_rng(seed).integers(*{2: (20, 80), 3: (8, 20)}[dimension]))
    count = bubbles // 3 * (4 - dimension) if "periodic" in domain else bubbles - 2
    keys = froth(bubbles, seed, dimension=dimension, flow=False) | {"domain": domain}
    return swept(folder, [{"rupture": "random", "count": count}], **keys).result.summary


def released(folder, dimension, seed):
    rng = np.random.default_rng(seed)
    bubbles = int(np.exp(rng.uniform(0.7, {2: 6, 3: 3.3}[dimension])))
    strain = {str(rng.choice(["shear", "stretch"])): rng.uniform(0, 1.6 / dimension), "step": 9}
    keys = froth(bubbles, seed, dimension=dimension, flow=False)
    return swept(folder, [strain, RELEASE], **keys).result.summary


def assert_nearly_all_end(summaries):
    faults = [one["end_reason"] for one in summaries if one["ended_early"]]
    faults = [reason for reason in faults if "own image" not in reason]
    assert len(faults) <= 1, faults


@pytest.mark.parametrize(
    ("dimension", "domain"), [(d, domain) for d, own in DOMAINS.items() for domain in own], ids=str
)
def test_random_ruptures_reach_their_end(tmp_path, dimension, domain):
    assert_nearly_all_end([ruptured(tmp_path, dimension, domain, seed) for seed in range(RUNS)])


@pytest.mark.parametrize("dimension", [2, 3])
def test_releases_reach_an_isotropic_stress(tmp_path, dimension):
    assert_nearly_all_end(summaries := [released(tmp_path, dimension, k) for k in range(RUNS)])
    for stress in (np.array(one["stress"]) for one in summaries if not one["ended_early"]):
        stress -= np.eye(dimension) * stress.diagonal().mean()
        assert np.abs(stress).max() < {2: 1e-7, 3: 1e-4}[dimension]
