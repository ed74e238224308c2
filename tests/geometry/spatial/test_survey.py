"""Default runs of random problems in space nearly always end with a perimeter."""

import numpy as np
import pytest

from foamrun.experiments.sharpening import sharpen
from tests.geometry.spatial.families import FAMILIES, random_spec
from tests.geometry.spatial.foams import relaxed

SEEDS = range(1000, 1050)


@pytest.mark.long
@pytest.mark.parametrize("family", FAMILIES)
def test_at_least_49_of_50_random_problems_have_a_perimeter(family):
    failures, errors, plain_errors = {}, [], []
    for seed in SEEDS:
        spec = random_spec(family, seed)
        refinement = sharpen(spec, relaxed(spec)).refinement
        if foam := refinement.foam:
            errors.append(foam.error / foam.cost)
            plain_errors += errors[-1:] * (foam.caveat is None)  # of which no warning is given
        else:
            failures[seed] = refinement.reason
    print(family, failures, f"median error {np.median(errors):.1e}, largest {max(errors):.1e}")
    assert len(failures) <= 1
    assert np.median(errors) < 1e-5
    assert max(plain_errors) < 1e-4
    assert max(errors) < 0.05
