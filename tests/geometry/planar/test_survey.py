"""Default runs of random problems end with a perimeter, and each is a true equilibrium."""

import pytest

import foamrun
from tests.geometry.planar.foams import assert_equilibrium
from tests.geometry.planar.problems import FAMILIES, random_keys

SEEDS = range(1000, 1050)


@pytest.mark.long
@pytest.mark.parametrize("family", FAMILIES)
def test_every_random_problem_ends_with_a_perimeter(tmp_path, family):
    failures = []
    for seed in SEEDS:
        output = tmp_path / f"{seed}.h5"
        result = foamrun.run("dynamics", random_keys(family, seed), output=output, threads=1)
        if result.foam:
            assert_equilibrium(result.foam, result.problem)
            assert result.foam.stable
        else:
            failures.append((seed, result.summary["warnings"]))
    assert failures == []
