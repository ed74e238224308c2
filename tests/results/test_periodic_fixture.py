"""A periodic foam in space from a file that does not say which images its films lie between."""

import pytest

from foamrun import export, open_result
from foamrun.geometry.refine import reequilibrate, refine
from foamrun.geometry.spatial.measure.images import with_images
from tests.results.test_file import FIXTURES


@pytest.fixture(scope="module")
def result():
    return open_result(FIXTURES / "periodic-3d.h5")


def test_it_solves_again_to_its_perimeter_and_to_the_topology_of_its_labels(result):
    foam, problem = result.foam, result.problem
    assert foam.surface.film_images is None
    assert with_images(foam, problem.domain.lattice).offsets.any()
    again = reequilibrate(foam, problem)
    assert again.perimeter == pytest.approx(foam.perimeter, abs=foam.error)
    assert len(again.swaps) == 0
    assert again.topology.key == refine(result.labels, result.grid, problem).foam.topology.key


def test_its_bubbles_are_exported_whole(result, tmp_path):
    trimesh = pytest.importorskip("trimesh")
    assert export(result, tmp_path / "foam.stl") == []
    solids = trimesh.load_scene(tmp_path / "foam.stl").geometry.values()
    assert all(solid.is_volume for solid in solids)
    assert [solid.volume for solid in solids] == pytest.approx(result.problem.volumes, rel=2.5e-3)
