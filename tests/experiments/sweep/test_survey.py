"""Seeded surveys: how often a sharp sweep of a random foam in space reaches its end."""

import numpy as np
import pytest

from tests.experiments.sweep.sweeps import froth, swept

pytestmark = pytest.mark.long

SEEDS = range(20)


def volume_sweep(seed):
    rng = np.random.default_rng(seed)
    bubbles = int(rng.integers(5, 16))
    leg = {"bubble": int(rng.integers(bubbles)) + 1, "to": [0, 5][seed % 2], "step": 1}
    domain = ["free", "free", "periodic", {"box": 2.5}, {"ball": 1.5}][seed % 5]
    leg["to"] = min(leg["to"], 5 if domain == "free" else 0.3 * bubbles)
    return leg, froth(bubbles, seed, dimension=3, domain=domain)


KINDS = {
    "volumes in space": volume_sweep,
    "shear in space": lambda seed: ({"shear": 1, "step": 0.5}, froth(30, seed, dimension=3)),
    "coarsening in space": lambda seed: (
        {"coarsen": {"until": 30}, "step": 1},
        froth(100, seed, dimension=3),
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_sweeps_reach_their_ends_or_say_why_not(tmp_path, kind):
    reasons = []
    for seed in SEEDS:
        leg, keys = KINDS[kind](seed)
        result = swept(tmp_path, [leg], **keys)
        summary = result.result.summary
        if summary["ended_early"]:
            reasons.append((seed, summary["end_reason"]))
        print(
            kind,
            seed,
            len(result.transitions),
            f"{summary['seconds']:.0f} s",
            summary["end_reason"],
            flush=True,
        )
        result.result.path.unlink()
    assert len(reasons) <= len(SEEDS) // 10, reasons
