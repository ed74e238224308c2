"""Surface Evolver loads each kind of foam without a warning, and relaxes it to the same size."""

import json

import pytest

from foamrun.api import export, run
from foamrun.model.errors import InputError
from foamrun.results.export.evolver import write_evolver
from tests.evolver import needs_evolver, run_evolver
from tests.results.export.drawn import SITES, drawn
from tests.runs import invoke
from tests.stored import stored

MATRIX = [[0, 1.0, 1.0, 1.2], [1.0, 0, 0.6, 1.0], [1.0, 0.6, 0, 1.0], [1.2, 1.0, 1.0, 0]]
SHARED = {
    "one": {"bubbles": 1},
    "two": {"bubbles": 2},
    "eight": {"bubbles": 8},
    "tiny": {"volumes": [1e-9, 2e-9, 3e-9]},
    "huge": {"volumes": [1e6, 2e6, 3e6, 1e6]},
    "soft inner films": {"bubbles": 5, "tensions": {"inner": 0.5}},
    "stiff inner films": {"bubbles": 4, "tensions": {"inner": 70, "outer": 50}},
    "matrix": {"bubbles": 3, "tensions": MATRIX},
    "periodic": {"bubbles": 12, "domain": "periodic"},
    "periodic, part full": {"volumes": [1, 2], "domain": "periodic", "grid": {"size": 4}},
}
PLANAR = SHARED | {
    "periodic pair": {"bubbles": 2, "domain": "periodic"},
    "halved box": {"bubbles": 2, "domain": {"box": [1, 1]}},
    "oblong box": {"bubbles": 9, "domain": {"box": [2, 1]}},
    "box, part full": {"volumes": [0.1, 0.1, 0.2], "domain": {"box": [1, 1]}},
    "disc": {"bubbles": 4, "domain": {"ball": 1.0}},
    "tiny disc": {"bubbles": 8, "domain": {"ball": 1e-4}},
    "disc, part full": {"volumes": [0.5, 0.6, 0.2], "domain": {"ball": 1.0}},
}


def exported(folder, dimension, keys):
    spec = {"dimension": dimension, "resolution": {2: 14, 3: 7}[dimension], "snapshots": 0} | keys
    result = run("dynamics", spec, output=folder / "foam.h5", threads=1)
    export(result, folder / "foam.fe")
    return result.foam, folder / "foam.fe"


def assert_relaxes_to(foam, evolved, tolerance):
    assert evolved.complaints == []
    assert evolved.volume_error < 1e-8
    assert evolved.area == pytest.approx(foam.perimeter, rel=tolerance)
    assert evolved.cost == pytest.approx(foam.cost, rel=tolerance)


@needs_evolver
@pytest.mark.parametrize("name", PLANAR)
def test_a_planar_foam_keeps_its_perimeter(tmp_path, name):
    foam, path = exported(tmp_path, 2, PLANAR[name])
    assert_relaxes_to(foam, run_evolver(path), 1e-7)


@pytest.mark.usually("two", "tiny", "soft inner films", "periodic, part full")
@needs_evolver
@pytest.mark.parametrize("name", SHARED)
def test_a_foam_in_space_keeps_its_area(tmp_path, name):
    foam, path = exported(tmp_path, 3, SHARED[name])
    assert_relaxes_to(foam, run_evolver(path), 1e-4)


@pytest.mark.usually("keys0")
@needs_evolver
@pytest.mark.parametrize(
    "keys",
    [
        {"volumes": [1, 3, 0.4, 2, 1, 0.7]},
        {"bubbles": 6, "tensions": {"inner": 1.4}},
        {"bubbles": 8, "domain": "periodic"},
    ],
)
def test_the_stated_error_covers_evolvers_answer_on_a_finer_mesh(tmp_path, keys):
    foam, path = exported(tmp_path, 3, keys)
    assert_relaxes_to(foam, run_evolver(path, "r; relax"), foam.error / foam.perimeter)


@pytest.mark.usually("2-*")
@needs_evolver
@pytest.mark.parametrize(("dimension", "tolerance"), [(2, 1e-7), (3, 1e-4)])
def test_evolver_comes_back_after_the_volumes_are_changed(tmp_path, dimension, tolerance):
    """So the file holds the constraints, and not just a shape of the right size."""
    foam, path = exported(tmp_path, dimension, {"bubbles": 4})
    grow = "set body[1].target 1.01; g 10; relax"
    assert run_evolver(path, grow).area > 1.001 * foam.perimeter
    evolved = run_evolver(path, f"{grow}; set body[1].target 1; g 10; relax")
    assert_relaxes_to(foam, evolved, tolerance)


def assert_agrees(foam, evolved, tolerance):
    """Evolver may say that it met the volumes slowly, where the foam can slide along its wall."""
    complaints = [line for line in evolved.complaints if "WARNING 1055" not in line]
    assert_relaxes_to(foam, evolved._replace(complaints=complaints), tolerance)


@pytest.mark.usually(
    "box, part full",
    "ball",
    "cylinder",
    "tube of one",
    "slab of two",
    "oblique cell of one",
    "free cell",
)
@needs_evolver
@pytest.mark.parametrize("name", SITES)
def test_an_unequal_foam_keeps_its_area_in_every_wall_and_lattice(tmp_path, name):
    specimen, path = drawn(name), tmp_path / "foam.fe"
    foam = specimen.foam
    write_evolver(foam, specimen.problem, path)
    assert_agrees(foam, run_evolver(path), 2e-5)
    assert_agrees(foam, run_evolver(path, "r; relax"), foam.error / foam.perimeter + 1e-6)


@needs_evolver
@pytest.mark.parametrize("name", [name for name in SITES if "cell" not in name])
def test_evolver_finds_each_bodys_volume_before_it_moves_anything(tmp_path, name):
    """It would otherwise hide a wrong content, where the foam can change volumes at no cost."""
    specimen, path = drawn(name), tmp_path / "foam.fe"
    write_evolver(specimen.foam, specimen.problem, path)
    path.write_text(path.read_text().rpartition("g  //")[0])
    assert run_evolver(path, "recalc").volume_error < 1e-4


@pytest.mark.usually("box", "tube", "oblique")
@needs_evolver
@pytest.mark.parametrize("name", ["box", "ball", "cylinder", "tube", "slab", "oblique"])
def test_the_foam_that_a_flow_ends_in_keeps_its_area(tmp_path, name):
    export(result := stored(f"{name}-3d"), tmp_path / "foam.fe")
    assert_agrees(result.foam, run_evolver(tmp_path / "foam.fe"), 2e-5)


@needs_evolver
def test_the_command_writes_none_of_the_users_text_into_the_file(tmp_path):
    spec, result = tmp_path / 'a"; print 424242; é.yaml', tmp_path / "b; print 424242.h5"
    spec.write_text("{dimension: 2, bubbles: 3, resolution: 12}  # */ print 424242")
    summary = json.loads(invoke("dynamics", spec, "-o", result, "--json").stdout)
    assert invoke("export", result, "-o", tmp_path / "x.fe").exit_code == 0
    assert "424242" not in (tmp_path / "x.fe").read_text("ascii")
    assert run_evolver(tmp_path / "x.fe").area == pytest.approx(summary["perimeter"], rel=1e-7)


def test_a_foam_with_no_films_is_refused(tmp_path):
    with pytest.raises(InputError, match="no films"):
        exported(tmp_path, 2, {"bubbles": 1, "domain": {"box": [1, 1]}})
    assert not (tmp_path / "foam.fe").exists()
