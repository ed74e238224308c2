"""Foams on a sphere, against closed forms, von Neumann's law and Surface Evolver."""

import math

import meshio
import numpy as np
import pytest

import foamrun
from foamrun import InputError
from tests.evolver import needs_evolver, run_evolver

WHOLE = 4 * math.pi
SPHERE = {"dimension": 2, "domain": {"sphere": 1}}
UNEQUAL = [3.0, 0.5, 1.2, 2.0, 0.8, 1.5, 0.3]
FOAMS = {
    "filled": {"volumes": [WHOLE * v / sum(UNEQUAL) for v in UNEQUAL]},
    "in part": {"volumes": UNEQUAL, "tensions": {"inner": 0.7}},
    "a cap": {"volumes": [2.0]},
    "small": {"volumes": [0.01 * v for v in UNEQUAL], "domain": {"sphere": 2.5}},
}


def run(kind, folder, name="foam", **keys):
    return foamrun.run(kind, SPHERE | keys, output=folder / f"{name}.h5", workers=1)


@pytest.fixture(scope="module", params=FOAMS)
def result(request, tmp_path_factory):
    return run("dynamics", tmp_path_factory.mktemp("sphere"), **FOAMS[request.param])


@pytest.fixture(scope="module")
def froth(tmp_path_factory):
    legs = [{"coarsen": {"until": 6}, "step": 0.1}]
    keys = {"bubbles": 16, "volumes": {"lognormal": {"sigma": 0.3}}, "domain": {"sphere": 1.5}}
    return run("sweep", tmp_path_factory.mktemp("froth"), **keys, sweep={"legs": legs})


@pytest.mark.parametrize(
    ("bubbles", "length"),
    [
        (1, 0.0),
        (2, 2 * math.pi),
        (3, 3 * math.pi),
        (4, 6 * math.acos(-1 / 3)),
        (6, 12 * math.acos(1 / 3)),
        (12, 30 * math.acos(5**0.5 / 3)),
    ],
)
def test_equal_parts_have_their_closed_forms(bubbles, length, tmp_path):
    keys = {
        "bubbles": bubbles,
        "domain": {"sphere": 2},
        "search": {"restarts": 30, "improve": False},
    }
    summary = run("search", tmp_path, **keys).summary
    assert summary["perimeter"] == pytest.approx(2 * length, abs=1e-10)
    assert summary["neutral_modes"] == 0


@pytest.mark.usually("5-*")
@pytest.mark.parametrize(("bubbles", "length"), [(5, 13.430378774), (13, 23.095326602)])
def test_a_default_search_finds_the_known_partition(bubbles, length, tmp_path):
    summary = run("search", tmp_path, bubbles=bubbles).summary
    assert summary["cost"] == pytest.approx(length, abs=1e-9)
    assert not summary["warnings"]


@pytest.mark.parametrize("area", [1e-6, 1.0, 9.0, WHOLE - 1e-2])
def test_one_bubble_is_a_cap(area, tmp_path):
    summary = run("dynamics", tmp_path, volumes=[area]).summary
    length = math.sqrt(area * (WHOLE - area))
    assert summary["perimeter"] == pytest.approx(length, rel=1e-10)
    assert summary["pressures"] == pytest.approx([(2 * math.pi - area) / length], rel=1e-9)


def test_the_equator_has_the_modes_of_a_great_circle(tmp_path):
    modes = foamrun.equilibrium(run("dynamics", tmp_path, bubbles=2)).modes(4)
    assert modes.eigenvalues == pytest.approx([3, 3, 8, 8], rel=1e-7)  # k² - 1
    assert np.linalg.norm(modes.points, axis=1) == pytest.approx(1)


def test_a_coarsening_froth_obeys_von_neumanns_law(froth):
    tracks = froth.table("tracks")
    law = math.pi / 3 * (tracks["sides"] - 6) + tracks["volume"] / 1.5**2
    assert tracks["growth_rate"] == pytest.approx(law, abs=1e-9)
    assert froth.summary["bubbles"] == 6
    assert "unsolved" not in [one["cause"] for one in froth.summary["transitions"]]


def test_a_froth_coarsens_to_one_bubble(tmp_path):
    """With this seed, a speck's end leaves forces large enough to feign a saddle."""
    keys = {"bubbles": 20, "seed": 2, "volumes": {"lognormal": {"sigma": 0.4, "seed": 2}}}
    legs = [{"coarsen": {"until": 1}, "step": 0.3}]
    summary = run("sweep", tmp_path, **keys, sweep={"legs": legs}).summary
    assert (summary["bubbles"], summary["perimeter"], summary["warnings"]) == (1, 0, [])


def test_a_bubble_is_added_opposite_a_cluster(tmp_path):
    """That is where the chart has its pole."""
    legs = [{"add": 0.5, "at": {"point": [-2, 0, 0]}}]
    swept = run("sweep", tmp_path, volumes=[0.5], sweep={"legs": legs})
    assert swept.summary["perimeter"] == pytest.approx(2 * math.sqrt(0.5 * (WHOLE - 0.5)))
    assert swept.table("bubbles")["x"][1] == pytest.approx(-1, abs=0.1)


def test_areas_grow_as_that_law_says_in_time(tmp_path):
    """Between swaps, A + (π/3)(n - 6) R² grows as exp(t / R²)."""
    keys = FOAMS["filled"] | {"sweep": {"legs": [{"coarsen": 0.02, "step": 0.02}]}}
    swept = run("sweep", tmp_path, **keys)
    tracks = swept.table("tracks")
    first, last = (tracks["volume"] + math.pi / 3 * (tracks["sides"] - 6)).reshape(2, -1)
    assert not swept.summary["transitions"]
    assert last == pytest.approx(first * math.exp(0.02), abs=1e-6)


def test_bubbles_are_added_grown_burst_and_removed(tmp_path):
    legs = [
        {"add": 0.05, "at": {"between": [1, 2, 3]}},
        {"bubble": 5, "to": 8.0, "step": 2.0},
        {"bubble": 5, "to": 0, "step": 2.0},
        {"rupture": [1, 2]},
    ]
    summary = run("sweep", tmp_path, bubbles=4, sweep={"legs": legs}).summary
    assert not summary["warnings"]
    assert summary["bubbles"] == 3
    assert sum(summary["volumes"]) == pytest.approx(WHOLE)


@pytest.mark.parametrize("share", [1, 0.99, 0.5, 1e-3])
def test_random_foams_reach_an_equilibrium(share, tmp_path):
    for seed in range(4):
        volumes = np.random.default_rng(seed).lognormal(0, 0.6, 3 + 7 * seed)
        volumes *= share * WHOLE / volumes.sum()
        summary = run("dynamics", tmp_path, f"{seed}", volumes=volumes.tolist(), seed=seed).summary
        assert summary["stable"]
        assert summary["plateau"]["film_angle_error"] < 1e-7
        assert not [text for text in summary["warnings"] if "nearly fill" not in text]


def test_sites_say_where_the_bubbles_are(tmp_path):
    sites = np.vstack([np.eye(3), -np.eye(3)])
    table = run("dynamics", tmp_path, start={"sites": (5 * sites).tolist()}).table("bubbles")
    assert np.column_stack([table[axis] for axis in "xyz"]) == pytest.approx(sites, abs=0.05)


def test_a_result_is_a_start_on_a_larger_sphere(tmp_path):
    first = run("dynamics", tmp_path, **FOAMS["filled"])
    start = {"file": str(first.path)}
    again = foamrun.run("dynamics", {"start": start}, output=tmp_path / "again.h5")
    larger = run("dynamics", tmp_path, "larger", start=start, domain={"sphere": 3})
    assert again.summary["cost"] == pytest.approx(first.summary["cost"], rel=1e-12)
    assert larger.summary["cost"] == pytest.approx(3 * first.summary["cost"], rel=1e-12)
    with pytest.raises(InputError, match="off a sphere"):
        run("dynamics", tmp_path, "flat", start=start, domain={"ball": 2})


@needs_evolver
def test_evolver_agrees_and_its_dump_is_read_back(result, tmp_path):
    foamrun.export(result, datafile := tmp_path / "foam.fe")
    evolved = run_evolver(datafile, f'relax\ndump "{tmp_path}/foam.dmp"')
    assert evolved.cost == pytest.approx(result.summary["cost"], rel=1e-6)
    assert evolved.volume_error < 1e-7
    for name in "foam.fe", "foam.dmp":
        spec = {"start": {"file": str(tmp_path / name)}}
        back = foamrun.run("dynamics", spec, output=tmp_path / f"{name}.h5").summary
        assert back["topology"] == result.summary["topology"]
        assert back["cost"] == pytest.approx(result.summary["cost"], rel=1e-10)


@pytest.mark.usually("filled", "in part", "a cap")
def test_meshes_have_the_areas_and_the_lengths(result, tmp_path):
    for name in "foam.vtu", "foam.ply", "foam.stl", "films.msh":
        foamrun.export(result, tmp_path / name)
    foamrun.export(result, tmp_path / "foam.msh", solid=True)
    mesh = meshio.read(tmp_path / "foam.msh", "gmsh")
    a, b, c = mesh.points[mesh.cells_dict["triangle"].T]
    areas = (np.cross(b - a, c - a) * a).sum(axis=1) / 2 / np.linalg.norm(a, axis=1)
    owners = mesh.cell_data_dict["gmsh:physical"]["triangle"]
    assert (areas > 0).all()
    assert np.bincount(owners, areas)[1:] == pytest.approx(result.summary["volumes"], rel=0.01)
    films = meshio.read(tmp_path / "films.msh", "gmsh")
    lengths = np.linalg.norm(np.subtract(*films.points[films.cells_dict["line"].T]), axis=1)
    assert lengths.sum() == pytest.approx(result.summary["perimeter"], rel=2e-4)


def test_a_map_shows_each_bubble_with_its_share_of_the_area(result):
    (axes,) = foamrun.figure(result, map=True, alone=True, dpi=60).axes
    pixels = np.asarray(axes.images[0].get_array())
    x, y = np.meshgrid(*[(2 * np.arange(len(pixels)) + 1) / len(pixels) - 1] * 2)
    is_bare = (pixels[x**2 + 4 * y**2 < 1] == 0.96).all(axis=1)
    share = sum(result.summary["volumes"]) / result.problem.domain.volume
    assert 1 - is_bare.mean() == pytest.approx(share, abs=2e-3)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.png", {}),
        ("a.png", {"swaps": True, "displacements": True, "map": True}),
        ("a.png", {"step": 1, "mode": 1}),
        ("a.svg", {"step": 1, "numbers": True, "view": "xz"}),
        ("a.gif", {"frames": 3, "map": True}),
        ("a.gif", {"frames": 3, "turn": True}),
        ("a.html", {"frames": 2}),
    ],
)
def test_every_kind_of_figure_is_drawn(froth, name, options, tmp_path):
    foamrun.plot(froth, tmp_path / name, dpi=40, **options)
    assert (tmp_path / name).stat().st_size > 2000


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"volumes": [5, 5, 5]}, "overfills"),
        ({"dimension": 3}, "dimension 2"),
        ({"flow": True}, "no grid"),
        ({"resolution": 20}, "no grid"),
        ({"liquid": 0.1}, "dry"),
        ({"walls": {"angle": 60}}, "no wall"),
        ({"domain": {"sphere": 1, "obstacles": [{"ball": 0.1}]}}, "none on a sphere"),
        ({"start": {"sites": [[1, 0, 0], [2, 0, 0], [0, 1, 0]]}}, "one place"),
        ({"sweep": {"legs": [{"shear": 1}]}}, "repeats"),
    ],
)
def test_what_makes_no_sense_is_refused(keys, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        run("sweep" if "sweep" in keys else "dynamics", tmp_path, **{"bubbles": 3} | keys)


def test_there_are_no_labels_to_export(result, tmp_path):
    with pytest.raises(InputError, match="no grid"):
        foamrun.export(result, tmp_path / "foam.npy")
