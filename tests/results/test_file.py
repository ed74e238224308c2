"""The file as other programs, and later versions, see it."""

import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
import xarray

from foamrun import InputError, open_result
from foamrun.results.search import candidates_of, leaders_of, restarts_of
from tests.runs import SMALL_SPECS, invoke, run_harness, write_spec

FIXTURES = Path(__file__).with_name("fixtures")
"""Results in format 1, one of each kind. They are never written again."""


@pytest.fixture(scope="module", params=SMALL_SPECS)
def written(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    run_harness(write_spec(folder, request.param), folder / "result.h5")
    return folder / "result.h5"


@pytest.fixture
def copy(tmp_path):
    return Path(shutil.copy(FIXTURES / "dynamics.h5", tmp_path))


def items_of(file):
    items = []
    file.visititems(lambda _, item: items.append(item))
    return items


def test_every_dataset_is_described_and_has_a_scale_on_every_axis(written):
    with h5py.File(written) as file:
        for item in items_of(file):
            assert item.attrs["description"], item.name
            if isinstance(item, h5py.Dataset):
                assert item.is_scale or all(len(axis) == 1 for axis in item.dims), item.name
                assert item.compression in (None, "gzip"), item.name  # all that MATLAB reads
        assert file.attrs["format_version"] == 1
        assert file.attrs["numpy_version"] == np.__version__
        assert file["final/labels"].dtype.kind == "u"


def test_xarray_opens_every_group(written):
    with xarray.open_datatree(written, engine="h5netcdf") as tree:
        tree.load()
        assert tree["final"].labels.dims == ("x", "y")
        assert tree["geometry/foam/topology"].interior.dtype == bool
        assert tree["geometry/foam"].perimeter == open_result(written).summary["perimeter"]


def test_a_result_holds_no_file_open(written):
    result = open_result(written)
    assert result.labels.shape == result.grid.shape
    assert all(snapshot.labels.shape == result.grid.shape for snapshot in result.snapshots)
    assert str(written) not in [file.path for file in psutil.Process().open_files()]


@pytest.mark.parametrize("kind", SMALL_SPECS)
def test_a_file_of_the_first_format_opens_whole(kind):
    path = FIXTURES / f"{kind}.h5"
    result = open_result(path)
    foam, volumes = result.foam, result.final.volumes
    assert (result.kind, result.problem.dimension) == (kind, 2)
    assert foam.perimeter == result.summary["perimeter"]
    assert foam.perimeter == pytest.approx(2 * foam.pressures @ foam.volumes)
    areas = np.bincount(result.labels.ravel())[1:] * result.grid.cell_volume
    np.testing.assert_allclose(areas, volumes, atol=result.grid.cell_volume)
    assert all(snapshot.labels.shape == result.grid.shape for snapshot in result.snapshots)
    assert f"{foam.perimeter:.7f}"[:-1] in invoke("show", path).stdout


def test_a_search_of_the_first_format_gives_its_tables_and_takes_more_restarts(tmp_path):
    path = Path(shutil.copy(FIXTURES / "search.h5", tmp_path))
    result = open_result(path)
    perimeters = [candidate.perimeter for candidate in candidates_of(result)]
    assert perimeters[:2] == pytest.approx([13.5581084, 13.7465763], abs=1e-7)
    assert [leader.foam.perimeter for leader in leaders_of(result)] == perimeters[:3]
    seeds = [restart.seed for restart in restarts_of(result)]
    run_harness(write_spec(tmp_path, "search"), path, "search.restarts=8")
    assert [restart.seed for restart in restarts_of(open_result(path))][:-2] == seeds


def test_snapshots_index_like_a_list(copy):
    snapshots = open_result(copy).snapshots
    iterations = snapshots.column("iteration").tolist()
    for where in (slice(None), slice(1, 3), slice(None, None, -2), slice(5, 2)):
        assert [snapshot.iteration for snapshot in snapshots[where]] == iterations[where]
    with pytest.raises(IndexError):
        snapshots[len(iterations)]


@pytest.mark.parametrize("share", [0.0001, 0.01, 0.5, 0.999])
def test_a_truncated_file_is_called_so(copy, share):
    os.truncate(copy, int(share * copy.stat().st_size))
    with pytest.raises(InputError, match="is truncated"):
        open_result(copy)


def test_someone_elses_hdf5_file_is_called_so(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file.attrs["format_version"] = 7
    with pytest.raises(InputError, match="an HDF5 file, but not a foamrun result"):
        open_result(tmp_path / "other.h5")


def test_a_newer_format_asks_for_an_upgrade(copy):
    with h5py.File(copy, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(InputError, match=r"format version 2.*upgrade foamrun"):
        open_result(copy)


def test_parts_of_two_files_are_never_mixed(copy):
    result = open_result(copy)
    run_harness(write_spec(copy.parent, "dynamics"), copy, "seed=3", force=True)
    with pytest.raises(InputError, match="has changed since it was opened"):
        result.labels  # noqa: B018
