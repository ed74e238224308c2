"""Labels read back with NumPy and VTK, tables with pandas, and a chosen foam with Evolver."""

import csv
import io

import numpy as np
import pandas
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

from foamrun.api import export
from foamrun.results.tables.spreadsheet import csv_text
from tests.evolver import needs_evolver, run_evolver
from tests.stored import stored


def table(name, folder, **options):
    export(stored(name), folder / "table.csv", **options)
    return pandas.read_csv(folder / "table.csv")


def labels(name, folder, **options):
    warnings = export(stored(name), folder / "labels.npy", **options)
    return np.load(folder / "labels.npy"), warnings


@pytest.mark.parametrize("name", ["box-3d", "box", "disc"])
def test_paraview_finds_each_cell_where_the_grid_has_it(name, tmp_path):
    result = stored(name)
    export(result, path := tmp_path / "a: b & c.xdmf")
    reader = vtkXdmfReader(file_name=str(path))
    reader.Update()
    image, grid = reader.GetOutputDataObject(0), result.grid
    bounds = np.reshape(image.GetBounds(), (3, 2))[: grid.dimension]
    assert bounds == pytest.approx(np.outer(grid.size, [-0.5, 0.5]))
    found = vtk_to_numpy(image.GetCellData().GetArray("labels")).reshape(grid.shape, order="F")
    inside = result.problem.domain.inside(grid)
    assert (found == np.where(inside, result.labels.astype(int), -1)).all()


@pytest.mark.parametrize("name", ["ell", "oblique", "oblique-3d"])
def test_paraview_finds_the_cells_of_a_grid_that_leans_or_is_off_centre(name, tmp_path):
    result = stored(name)
    export(result, tmp_path / "foam.xdmf")
    reader = vtkXdmfReader(file_name=str(tmp_path / "foam.xdmf"))
    reader.Update()
    mesh, grid = reader.GetOutputDataObject(0), result.grid
    labels = vtk_to_numpy(mesh.GetCellData().GetArray("labels"))
    for cell in range(0, grid.cells, 37):
        centre = vtk_to_numpy(mesh.GetCell(cell).GetPoints().GetData()).mean(axis=0)
        index = np.unravel_index(cell, grid.shape, order="F")
        assert centre[: grid.dimension] == pytest.approx(grid.positions(np.array(index)), abs=1e-5)
        assert max(labels[cell], 0) == result.labels[index]


def test_a_snapshot_is_chosen_by_its_iteration_or_from_the_end(tmp_path):
    result = stored("flower")
    assert (labels("flower", tmp_path)[0] == result.labels).all()
    assert (labels("flower", tmp_path, snapshot=-1)[0] == result.labels).all()
    assert (labels("flower", tmp_path, snapshot=2)[0] == result.snapshots[1].labels).all()
    assert (result.snapshots[1].labels != result.labels).any()


def test_a_step_without_labels_is_painted_and_says_so(tmp_path):
    painted, (warning,) = labels("sharp-loop", tmp_path, step=13)
    assert "painted" in warning
    volumes = np.bincount(painted.ravel())[1:] * stored("sharp-loop").grid.cell_volume
    assert volumes == pytest.approx([1] * 6 + [0.52], rel=0.04)


@pytest.mark.parametrize(
    ("name", "option", "number", "listed", "row"),
    [("search", "candidate", 2, "candidates", 1), ("loop", "step", 9, "steps", 8)],
)
def test_the_chosen_foam_has_the_perimeter_in_the_summary(
    name, option, number, listed, row, tmp_path
):
    films = table(name, tmp_path, table="films", **{option: number})
    perimeter = stored(name).summary[listed][row]["perimeter"]
    assert films["size"].sum() == pytest.approx(perimeter, rel=1e-12)
    assert perimeter != pytest.approx(stored(name).summary["perimeter"], rel=1e-5)


@needs_evolver
def test_evolver_loads_the_chosen_candidate(tmp_path):
    export(stored("search"), tmp_path / "second.fe", candidate=2)
    evolved = run_evolver(tmp_path / "second.fe")
    assert not evolved.complaints
    perimeter = stored("search").summary["candidates"][1]["perimeter"]
    assert evolved.area == pytest.approx(perimeter, rel=1e-6)


@pytest.mark.parametrize("name", ["tiny", "flower"])
def test_the_tables_of_bubbles_and_films_obey_the_laws_of_a_free_cluster(name, tmp_path):
    bubbles, films = table(name, tmp_path), table(name, tmp_path, table="films")
    cost = films["size"] @ films.tension
    assert cost == pytest.approx(2 * bubbles.pressure @ bubbles.volume, rel=1e-9, abs=0)
    pressures = np.append(0, bubbles.pressure)
    jumps = pressures[films["first"]] - pressures[films["second"]]
    assert list(films.tension * films.curvature) == pytest.approx(jumps, abs=1e-8 * pressures.max())
    assert list(bubbles.neighbours.str.split().map(len)) == list(bubbles.sides)


def test_what_is_not_known_is_an_empty_cell(tmp_path):
    bubbles = table("mask", tmp_path)
    assert bubbles.pressure.isna().all()
    assert bubbles.sides.notna().all()


@pytest.mark.parametrize(
    ("name", "asked", "listed", "column"),
    [
        ("search", None, "candidates", "perimeter"),
        ("loop", None, "steps", "perimeter"),
        ("loop", "transitions", "transitions", "volume"),
        ("loop", "crossings", "crossings", "volume"),
    ],
)
def test_the_tables_of_a_run_keep_every_digit(name, asked, listed, column, tmp_path):
    expected = [row[column] for row in stored(name).summary[listed]]
    assert expected
    found = list(table(name, tmp_path, table=asked)[column])
    assert found[listed == "steps" :] == pytest.approx(expected, rel=1e-15)  # step 0 is the start


def test_text_is_never_a_formula_and_numbers_stay_numbers():
    texts = ["=1+1", "+1", "-1", "@a", " =1", "\t1", "\r=1"]
    quoted, plain = csv.reader(io.StringIO(csv_text([texts, [-1.5, 'a,"b"\nc', None]])))
    assert [cell[0] for cell in quoted] == ["'"] * len(texts)
    assert plain == ["-1.5", 'a,"b"\nc', ""]
