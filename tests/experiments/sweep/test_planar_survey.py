"""Seeded surveys: sharp sweeps of random planar foams reach their ends, with or without a flow."""

import pytest

from foamrun.model.problem import DEFAULT_ACCURACY
from tests.experiments.sweep.sweeps import froth, swept

pytestmark = pytest.mark.long

SEEDS = range(2000, 2050)
DOMAINS = "periodic", "free", {"box": 6}, {"ball": 3}
KINDS = {
    "shear": lambda seed: ({"shear": 3, "step": 0.25}, froth(10 + 5 * (seed % 20), seed, 0.5)),
    "coarsening": lambda seed: (
        {"coarsen": {"until": 2}, "step": 1},
        froth(10 + 3 * (seed % 20), seed, 0.5, domain=DOMAINS[seed % 4]),
    ),
}


@pytest.mark.parametrize("flow", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_sweeps_reach_their_ends(tmp_path, kind, flow):
    reasons = []
    for seed in SEEDS:
        leg, keys = KINDS[kind](seed)
        result = swept(tmp_path, [leg], **keys, flow=flow)
        summary, foams = result.result.summary, [step.foam for step in result.steps]
        # A few bubbles may all come to have six sides, which is an end too.
        if summary["ended_early"] and not (foams[-1].topology.sides == 6).all():
            reasons.append((seed, summary["end_reason"]))
        assert all(foam.error <= DEFAULT_ACCURACY * foam.perimeter for foam in foams)
        print(kind, flow, seed, len(result.transitions), summary["end_reason"], flush=True)
        result.result.path.unlink()
    assert reasons == []
