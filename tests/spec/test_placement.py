"""A start file's scale, and its labels on the run's grid."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml

from foamrun import run
from foamrun.experiments.cluster import SKIPPED
from foamrun.model.domain import Domain
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions
from foamrun.results.contents import Final, Run
from foamrun.results.storage.writer import new_result
from foamrun.solver.assignment.counts import cell_counts
from foamrun.solver.diagnosis import labeling_warnings
from tests.spec.writing import load, refusal, three_blocks

LABELS = three_blocks()
ARRAY, RESULT = "start: {file: a.npy}\n", "start: {file: a.h5}\n"


def cropped(labels):
    cells = np.argwhere(labels)
    return labels[tuple(map(slice, cells.min(axis=0), cells.max(axis=0) + 1))]


def save_result(labels, volumes, size, domain="free", inner=1.0, version=1):
    """A result that has labels and no sharp foam."""
    volumes, grid = np.array(volumes, float), Grid(labels.shape, tuple(size))
    problem = Problem(
        2, volumes, Domain(domain, grid.size * (domain != "free")), Tensions(1, inner)
    )
    stored = Run(kind="dynamics", text=f"domain: {domain}", problem=problem, grid=grid)
    with new_result(Path("a.h5"), stored, {"status": "converged", "warnings": []}) as writer:
        writer.cluster(Final(labels, volumes), SKIPPED)
        writer.root.group.attrs["format_version"] = version


@pytest.fixture(autouse=True)
def _array(_own_folder):
    np.save("a.npy", LABELS)


@pytest.mark.parametrize(
    ("lines", "cell"),
    [
        ("grid: {size: 8}", 0.1),
        ("grid: {size: [8, 6.4], cells: [80, 64]}", 0.1),
        ("volumes: [0.56, 0.84, 1.2]", 0.05),
        ("domain: {box: [4, 3.2]}", 0.05),
        ("domain: periodic\nvolumes: [0.56, 0.84, 1.2]", 0.05),
    ],
)
def test_a_scale_changes_the_units_and_not_the_labels(lines, cell):
    spec = load(ARRAY + lines)
    assert np.array_equal(spec.start.labels, LABELS)
    assert np.allclose(spec.grid.spacing, cell)
    assert np.array_equal(cell_counts(spec.problem, spec.grid), np.bincount(LABELS.ravel()))


@pytest.mark.parametrize("lines", ["", "max_iterations: 0", "grid: {size: 4}", "volumes: 1"])
def test_a_tight_crop_is_padded_cell_for_cell(lines):
    tight = LABELS[19:60, 20:46]
    np.save("a.npy", tight)
    spec = load(ARRAY + lines)
    assert np.array_equal(cropped(spec.start.labels), cropped(tight))
    assert labeling_warnings(spec.start.labels, spec.problem, spec.grid, spec.taus[0]) == []


@pytest.mark.parametrize(
    "lines",
    [
        "",
        "resolution: 25",
        "grid: {cells: 131}",
        "grid: {cells: 100, size: 7}",
        "volumes: 1\ngrid: {size: 4}",
        "sweep: {legs: [{to: 5000}]}",
    ],
)
def test_the_resolved_text_gives_the_same_start_from_another_folder(lines, monkeypatch):
    np.save("a.npy", LABELS[19:60, 20:46])
    spec = load(ARRAY + lines)
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    again = load(spec.text)
    assert again.text == spec.text
    assert np.array_equal(again.start.labels, spec.start.labels)


def test_a_finer_grid_is_sampled_from_the_file():
    labels = load(ARRAY + "grid: {cells: [160, 128]}").start.labels
    assert np.array_equal(labels, np.kron(LABELS, np.ones((2, 2))))


def test_one_number_of_cells_does_not_stretch_an_oblong_file():
    spec = load(ARRAY + "grid: {cells: 160}")
    assert np.array_equal(cropped(spec.start.labels), np.kron(cropped(LABELS), np.ones((2, 2))))


def test_a_result_gives_its_grid_and_the_volumes_that_were_asked_of_it():
    wrapped = np.roll(LABELS, 35, axis=0)
    save_result(wrapped, [2.25, 3.35, 4.8], [8, 6.4])
    spec = load(RESULT)
    assert np.array_equal(spec.start.labels, wrapped)
    assert (spec.problem.volumes.tolist(), spec.grid.size) == ([2.25, 3.35, 4.8], (8, 6.4))


@pytest.mark.parametrize("lines", ["sweep: {legs: [{to: 60}]}", "grid: {size: 12.1}"])
def test_a_cluster_across_the_edge_is_made_whole_in_a_larger_box(lines):
    save_result(np.roll(LABELS, (35, 30), axis=(0, 1)), [2.25, 3.35, 4.8], [8, 6.4])
    spec = load(RESULT + lines)
    assert min(spec.grid.size) > 10
    assert np.array_equal(cropped(spec.start.labels), cropped(LABELS))


def test_bubbles_that_a_sweep_removed_are_left_out():
    keys = {"dimension": 2, "volumes": [1, 2, 3], "resolution": 12, "refine": False}
    run("sweep", keys | {"sweep": {"legs": [{"bubble": 2, "to": 0, "step": 1}]}}, output="a.h5")
    spec = load(RESULT)
    assert (spec.problem.volumes.tolist(), spec.start.labels.max()) == ([1, 3], 2)
    assert spec.source.labels.tolist() == [1, 3]


def test_a_result_keeps_its_domain_and_warns_of_its_tensions():
    save_result(LABELS[20:60, 20:46], [2.24, 3.36, 4.8], [4, 2.6], "periodic", inner=0.5)
    spec = load(RESULT)
    assert (spec.problem.domain.kind, spec.problem.filled) == ("periodic", True)
    assert "other tensions" in spec.warnings[0]


def test_keys_that_contradict_the_file_are_refused():
    assert "4 by bubbles, but 3 by start.file" in refusal(ARRAY + "bubbles: 4")
    assert "a.npy is 2D" in refusal(ARRAY + "dimension: 3")
    save_result(LABELS, [2.25, 3.35, 4.8], [8, 6.4])
    assert "overfills the box" in refusal(RESULT + "grid: {size: 3.9}")


def test_a_newer_or_foreign_hdf5_file_is_refused():
    save_result(LABELS, [2.25, 3.35, 4.8], [8, 6.4], version=2)
    assert "newer than the 1" in refusal(RESULT)
    h5py.File("a.h5", "w").close()
    assert "not a foamrun result" in refusal(RESULT)


@pytest.mark.parametrize("domain", ["free", "periodic", "{ball: 1}", "{mask: example-trefoil.png}"])
def test_a_real_result_reaches_the_next_run_unchanged(domain):
    keys = {"dimension": 2, "bubbles": 4, "resolution": 12, "refine": False}
    run("dynamics", keys | yaml.safe_load(f"domain: {domain}"), output="a.h5")
    run(
        "dynamics", {"start": {"file": "a.h5"}, "max_iterations": 0, "refine": False}, output="b.h5"
    )
    with h5py.File("a.h5") as first, h5py.File("b.h5") as second:
        for path in ("final/labels", "final/volumes", "grid/size", "problem/domain"):
            assert np.array_equal(first[path][()], second[path][()])
