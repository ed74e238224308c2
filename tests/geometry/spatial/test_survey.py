"""Random problems in space nearly always end with a perimeter, at the accuracy that was asked."""

import statistics
import time

import pytest

import foamrun
from foamrun.model.problem import DEFAULT_ACCURACY
from tests.evolver import needs_evolver, run_evolver
from tests.geometry.spatial.additions import DOMAINS, random_addition
from tests.geometry.spatial.families import FAMILIES, random_keys

pytestmark = pytest.mark.long

SEEDS = range(3000, 3050)
IN_CYLINDERS = pytest.mark.xfail(
    reason="48 of 50 reach their end; a film folds, or swaps go in a cycle"
)


@pytest.mark.parametrize("flow", [True, False])
@pytest.mark.parametrize("family", FAMILIES)
def test_at_least_49_of_50_random_problems_have_a_perimeter(tmp_path, family, flow):
    """Where unequal tensions close a film up, the error is larger and a caveat says so."""
    failures, closed = {}, []
    for seed in SEEDS:
        keys = random_keys(family, seed) | {"flow": flow, "snapshots": 0}
        result = foamrun.run("dynamics", keys, output=tmp_path / f"{seed}.h5", threads=1)
        if (foam := result.foam) and "four films rest" in (foam.caveat or ""):
            closed.append(foam.error / foam.cost)
        elif not foam or foam.error > DEFAULT_ACCURACY * max(foam.cost, 1e-9):
            failures[seed] = foam and foam.error / foam.cost, result.summary["warnings"]
    print(
        family, flow, failures, f"{len(closed)} with a closed film, to {max(closed, default=0):.0e}"
    )
    assert len(failures) <= 1
    assert max(closed, default=0) < 0.05


@pytest.mark.parametrize(
    "domain", [pytest.param(name, marks=[IN_CYLINDERS] * (name == "cylinder")) for name in DOMAINS]
)
def test_at_least_49_of_50_bubbles_added_anywhere_grow_to_their_end(tmp_path, domain):
    failures, seconds = {}, []
    for seed in SEEDS:
        keys, began = random_addition(domain, seed) | {"flow": False}, time.process_time()
        summary = foamrun.run("sweep", keys, output=tmp_path / f"{seed}.h5", threads=1).summary
        seconds.append(time.process_time() - began)
        if summary["perimeter"] is None:
            failures[seed] = summary["warnings"]
    print(domain, failures, f"median {statistics.median(seconds):.1f} s")
    assert len(failures) <= 1


@needs_evolver
@pytest.mark.parametrize("seed", SEEDS)
def test_surface_evolver_agrees_with_a_random_export(tmp_path, seed):
    keys = random_keys(list(FAMILIES)[seed % len(FAMILIES)], seed) | {"flow": False}
    result = foamrun.run("dynamics", keys, output=tmp_path / "a.h5", threads=1)
    foamrun.export(result, tmp_path / "a.fe")
    foam = result.foam
    assert run_evolver(tmp_path / "a.fe").cost == pytest.approx(foam.cost, 1e-4, foam.error)
