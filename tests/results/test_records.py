import math
import pickle
import zlib
from dataclasses import dataclass

import h5py
import numpy as np
import pytest
import xarray

from foamrun.geometry.foam import Foam, Refinement
from foamrun.model.arrays import Array
from foamrun.model.domain import Domain
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions
from foamrun.results.contents import Snapshot, StoredProblem
from foamrun.results.storage import columns as tables
from foamrun.results.storage.columns import write_table
from foamrun.results.storage.datasets import Datasets
from foamrun.results.storage.packing import pack, unpack
from foamrun.results.storage.records import read_record, write_record
from foamrun.results.storage.rows import read_rows
from tests.made_up_records import assert_same, made_up_foam, made_up_refinement

GRID = Grid((4, 6), (2.0, 3.0))


@pytest.fixture
def out(tmp_path):
    with h5py.File(tmp_path / "records.h5", "w") as file:
        yield Datasets(file, GRID)


def refinements(count, symmetry=2):
    rng = np.random.default_rng(0)
    return [made_up_refinement(rng, symmetry) for _ in range(count)]


@pytest.mark.parametrize("symmetry", [2, 2**63, math.factorial(30)])
def test_a_record_reads_back_the_same(out, symmetry):
    for index, record in enumerate(refinements(6, symmetry)):
        group = out.subgroup(str(index), "a record")
        write_record(group, record)
        assert_same(read_record(group.group, Refinement), record)


@pytest.mark.parametrize("symmetry", [2, math.factorial(30)])
def test_any_run_of_rows_of_a_table_reads_back_the_same(out, symmetry, monkeypatch):
    monkeypatch.setattr(tables, "BATCH_BYTES", 500)
    rows = refinements(60, symmetry)
    write_table(out, Refinement, rows, "step")
    for begin, end in [(0, 60), (0, 1), (17, 18), (23, 41), (59, 60)]:
        assert_same(read_rows(out.group, Refinement, begin, end), rows[begin:end])


def test_a_table_has_as_many_datasets_for_many_rows_as_for_few(out):
    names = {40: [], 400: []}
    for count, found in names.items():
        group = out.subgroup(str(count), "a table")
        write_table(group, Refinement, refinements(count), "step")
        group.group.visit(found.append)
    assert names[40] == names[400]


def test_xarray_slices_one_foam_out_of_a_table(out):
    rng = np.random.default_rng(1)
    foams = [made_up_foam(rng) for _ in range(5)]
    write_table(out.subgroup("steps", "a table"), Foam, foams, "step")
    path = out.group.filename
    out.group.close()
    with xarray.open_dataset(path, group="steps", engine="h5netcdf") as steps:
        assert steps.perimeter.sel(step=3) == foams[3].perimeter
        begin, count = int(steps.bubble_start[3]), int(steps.bubble_count[3])
        pressures = steps.pressures[begin : begin + count]
        np.testing.assert_array_equal(pressures, foams[3].pressures)
        assert pressures.bubble.values.tolist() == list(range(1, count + 1))


def test_grids_in_a_table_are_stacked_on_cell_centres(out):
    rows = [Snapshot(k, np.full(GRID.shape, k, np.uint16)) for k in (0, 10, 13)]
    write_table(out, Snapshot, rows, "iteration")
    scales = [axis[0][()].tolist() for axis in out.group["labels"].dims]
    assert scales[:2] == [[0, 10, 13], [-0.75, -0.25, 0.25, 0.75]]
    assert_same(read_rows(out.group, Snapshot, 0, 3), rows)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(3, np.array([1e-9, 2e-9]), tensions=Tensions(1.0, 0.5)),
        Problem(2, np.array([0.1]), Domain("mask", (1.0, 2.0), np.tri(3, 5, dtype=bool))),
        Problem(2, np.ones(2), Domain("periodic", (1.0, 2.0)), Tensions(matrix=1 - np.eye(3))),
    ],
)
def test_a_problem_reads_back_the_same(out, problem):
    write_record(out, StoredProblem.of(problem))
    assert_same(read_record(out.group, StoredProblem).restore(), problem)


@dataclass
class State:
    leaders: list[Refinement]
    arrays: dict[str, Array]
    pair: tuple[int, float]
    taus: tuple[float, ...]
    best: Foam | None


def test_packing_keeps_every_bit_and_every_type():
    arrays = {"none": np.zeros((0, 3)), "scalar": np.array(0.1), "turned": np.eye(2, 3).T > 0}
    state = State(refinements(4, 10**30), arrays, (2**70, math.nan), (0.1, math.inf), None)
    assert_same(unpack(State, pack(state)), state)


def test_unpacking_refuses_python_objects():
    header = b'{"iteration":0,"labels":{"__array__":["|O",[1],0]}}\n'
    with pytest.raises(ValueError, match=r"(?i)object"):
        unpack(Snapshot, zlib.compress(header + pickle.dumps([1, 2, 3])))
