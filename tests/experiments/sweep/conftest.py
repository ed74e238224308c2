import pytest

from tests.experiments.sweep.sweeps import bundled


@pytest.fixture
def sweep(tmp_path):
    """Runs legs on a coarse planar grid, unless the keys say otherwise."""

    def run(legs, model="grid", min_film=0, **keys):
        spec = {"dimension": 2, "resolution": 16, "start": "ball", **keys}
        spec["sweep"] = {"model": model, "min_film": min_film, "legs": legs}
        return bundled(spec, tmp_path)

    return run
