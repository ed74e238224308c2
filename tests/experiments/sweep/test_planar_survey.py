"""Seeded surveys: sharp sweeps of random planar foams reach their ends, with or without a flow."""

import re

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


def came_to_a_honeycomb(folder, reason, keys):
    """Whether the few bubbles that were left all had six sides, so that none could shrink.

    That can happen between two recorded steps, so the sweep is run again to just that moment.
    """
    if not (left := re.search(r"no gas flows between the (\d+) bubbles", reason)):
        return False
    foam = swept(folder, [{"coarsen": {"until": int(left[1])}, "step": 1}], **keys).result.foam
    return (foam.topology.sides == 6).all()


@pytest.mark.parametrize("flow", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_sweeps_reach_their_ends(tmp_path, kind, flow):
    reasons = []
    for seed in SEEDS:
        leg, keys = KINDS[kind](seed)
        result = swept(tmp_path, [leg], **keys, flow=flow)
        summary, foams = result.result.summary, [step.foam for step in result.steps]
        reason = summary["end_reason"]
        if reason and not came_to_a_honeycomb(tmp_path, reason, keys | {"flow": flow}):
            reasons.append((seed, reason))
        assert all(foam.error <= DEFAULT_ACCURACY * foam.perimeter for foam in foams)
        print(kind, flow, seed, len(result.transitions), summary["end_reason"], flush=True)
        result.result.path.unlink()
    assert reasons == []
