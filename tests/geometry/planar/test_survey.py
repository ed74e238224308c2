"""Default runs of random problems end with a perimeter, and each is a true equilibrium."""

import pytest

import foamrun
from foamrun.model.problem import DEFAULT_ACCURACY
from tests.evolver import needs_evolver, run_evolver
from tests.geometry.planar.foams import assert_equilibrium
from tests.geometry.planar.problems import ALL_FAMILIES, SIZED_BY_BUBBLES, random_keys

pytestmark = pytest.mark.long

SEEDS = range(2000, 2050)
KINDS = [(family, 1) for family in ALL_FAMILIES]
KINDS += [(family, 0.6) for family in ALL_FAMILIES if family not in SIZED_BY_BUBBLES]


@pytest.mark.parametrize("flow", [True, False])
@pytest.mark.parametrize(("family", "share"), KINDS)
def test_every_random_problem_ends_with_a_perimeter(tmp_path, family, share, flow):
    failures = []
    for seed in SEEDS:
        keys = random_keys(family, seed, share) | {"flow": flow}
        result = foamrun.run("dynamics", keys, output=tmp_path / f"{seed}.h5", threads=1)
        if foam := result.foam:
            assert_equilibrium(foam, result.problem)
            assert foam.stable
            assert foam.error <= DEFAULT_ACCURACY * foam.perimeter
        else:
            failures.append((seed, result.summary["warnings"]))
    assert failures == []


@needs_evolver
@pytest.mark.parametrize("seed", SEEDS)
def test_surface_evolver_agrees_with_a_random_export(tmp_path, seed):
    (family, share), flow = KINDS[seed % len(KINDS)], seed // len(KINDS) % 2 == 0
    keys = random_keys(family, seed, share) | {"flow": flow}
    result = foamrun.run("dynamics", keys, output=tmp_path / "a.h5", threads=1)
    foamrun.export(result, tmp_path / "a.fe")
    evolved = run_evolver(tmp_path / "a.fe")
    assert evolved.complaints == []
    assert evolved.volume_error < 1e-8
    assert evolved.area == pytest.approx(result.foam.perimeter, rel=1e-7)
