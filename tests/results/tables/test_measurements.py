"""The columns that are measured on a foam, against closed forms and against its drawn shape."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import foamrun
from foamrun.geometry.anatomy import Anatomy
from foamrun.results.choice import Choice, choose
from foamrun.results.shape import Shape
from foamrun.results.sweep import SweepResult
from tests.experiments.sweep.sweeps import HONEYCOMB, KELVIN, RELEASE, froth, swept
from tests.results.test_released import FILES
from tests.stored import RUNS, stored

SHARP = [
    name
    for name, (kind, _) in RUNS.items()
    if kind == "dynamics" and name not in ("mask", "unrefined", "unfinished")
]


@pytest.fixture
def run(tmp_path):
    def relaxed(keys):
        keys = {"dimension": 2, "flow": False} | keys
        return foamrun.run("dynamics", keys, output=tmp_path / "a.h5", force=True)

    return relaxed


def points(table):
    return np.column_stack([table[axis] for axis in "xyz" if axis in table])


def matrices(table, name):
    axes = [axis for axis in "xyz" if axis in table]
    rows = [[table[f"{name}_{min(a, b)}{max(a, b)}"] for b in axes] for a in axes]
    return np.moveaxis(rows, -1, 0)


@pytest.mark.parametrize("name", SHARP)
def test_a_centroid_is_that_of_the_bubble_as_it_is_drawn(name):
    specimen = choose(result := stored(name), Choice())
    drawn = np.array([shell.centroid for shell in Shape(specimen).shells])
    gaps = specimen.lattice.wrapped(points(table := result.table("bubbles")) - drawn)
    assert np.abs(gaps).max() < {2: 1e-4, 3: 5e-3}[result.problem.dimension] * result.problem.radius
    assert table["perimeter"].sum() == pytest.approx(result.summary["total_boundary"])
    pd.DataFrame(result.table("junctions"))


@pytest.mark.parametrize("name", ["flower", "periodic", "ell", "oblique", "slab-3d", "oblique-3d"])
def test_the_centroids_of_labels_are_those_of_the_foam_that_they_show(name):
    specimen = choose(result := stored(name), Choice())
    flowed = replace(specimen, foam=None).centroids
    gaps = specimen.lattice.wrapped(flowed - specimen.centroids)
    assert np.abs(gaps - gaps.mean(axis=0)).max() < 0.25 * result.problem.radius


@pytest.mark.parametrize(
    ("dimension", "lever", "within"), [(2, 4 / (3 * math.pi), 1e-12), (3, 3 / 8, 1e-3)]
)
def test_the_halves_of_a_ball_have_their_known_centroids(run, dimension, lever, within):
    result = run({"dimension": dimension, "bubbles": 2, "domain": {"ball": 1}})
    table, film = result.table("bubbles"), result.table("films")
    assert np.linalg.norm(points(table), axis=1) == pytest.approx(lever, abs=within)
    assert np.abs(points(film)).max() < max(within / 10, 1e-9)
    assert table["on_wall"].all()
    assert np.trace(matrices(table, "texture")[0]) == pytest.approx(4 * lever**2, abs=2 * within)
    assert result.summary["statistics"]["clear_of_walls"] == {
        "bubbles": 0,
        "side_counts": {},
        "mean_sides": None,
        "second_moment": None,
    }


def test_an_equal_double_bubble_has_its_closed_forms(run):
    result = run({"bubbles": 2})
    area = 2 * math.pi / 3 + math.sqrt(3) / 4  # of either half, at unit radius
    lever = (0.5 + math.sqrt(3) / 4 / area) / math.sqrt(area)
    centroids = points(result.table("bubbles"))
    assert np.linalg.norm(centroids[0] - centroids[1]) == pytest.approx(2 * lever, abs=1e-10)
    result = run({"dimension": 3, "bubbles": 2})
    radius, border = np.cbrt(8 / (9 * math.pi)), result.table("borders")
    assert border["length"] == pytest.approx([math.pi * math.sqrt(3) * radius], rel=1e-4)
    centroids = points(result.table("bubbles"))
    assert points(border)[0] == pytest.approx(centroids.mean(axis=0), abs=1e-4)
    assert np.linalg.norm(centroids[0] - centroids[1]) == pytest.approx(1.25 * radius, rel=1e-5)


def test_the_honeycomb_and_kelvins_foam_have_their_textures_and_faces(run):
    table = run(HONEYCOMB).table("bubbles")
    np.testing.assert_allclose(matrices(table, "texture")[0], np.eye(2) / 3**0.5, atol=1e-12)
    table = (kelvin := run(KELVIN)).table("bubbles")
    squares = 2 ** (2 / 3) * (8 * 3 / 4 + 6) / 14  # eight links along diagonals, and six along axes
    np.testing.assert_allclose(matrices(table, "texture")[0], np.eye(3) * squares / 3, atol=1e-9)
    assert table["face_edges"].tolist() == ["4:6 6:8"]
    assert sorted(kelvin.table("films")["edges"]) == [4] * 3 + [6] * 4
    assert kelvin.summary["statistics"]["film_edge_counts"] == {"4": 3, "6": 4}
    assert len(kelvin.table("junctions")["fourth"]) == 6
    assert np.ptp(lengths := kelvin.table("borders")["length"]) < 1e-4
    assert lengths.mean() == pytest.approx(2 ** (1 / 3) / 8**0.5, rel=0.02)  # a flat cell's edge


@pytest.mark.parametrize("keys", [froth(30), froth(3, 2), froth(9, 1, dimension=3)])
def test_a_texture_is_the_mean_over_the_nearest_images_of_the_neighbours(run, keys):
    result = run(keys)
    table, films = result.table("bubbles"), result.table("films")
    centroids, lattice = points(table), result.problem.domain.lattice
    near = lattice.translations(lattice.neighbours())
    for bubble, texture in enumerate(matrices(table, "texture"), 1):
        links = []
        for other in map(int, table["neighbours"][bubble - 1].split()):
            count = np.sum(
                sorted((bubble, other)) == np.sort([films["first"], films["second"]], 0).T, 1
            )
            images = centroids[other - 1] - centroids[bubble - 1] + near
            images = images[np.linalg.norm(images, axis=1).argsort()][int(other == bubble) :]
            links += list(images[: np.sum(count == 2) * (1 + (other == bubble))])
        if len(links) == table["sides"][bubble - 1] == len(table["neighbours"][bubble - 1].split()):
            np.testing.assert_allclose(texture, np.transpose(links) @ links / len(links), atol=1e-9)
        else:  # a second image need not be the second nearest
            assert np.trace(texture) >= np.mean(np.square(links).sum(axis=1)) - 1e-9


@pytest.mark.usually("full-2", "compact-3")
@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("store", ["full", "compact"])
def test_the_bubbles_stresses_weighted_by_volume_are_the_foams(tmp_path, dimension, store):
    keys = froth(8, 3, dimension=dimension, store=store, tensions={"inner": 1.5}, flow=False)
    result = swept(tmp_path, [{"shear": 0.2, "step": 0.1}], **keys).result
    table, foam = result.table("bubbles", step=1), result.foam_at(1)
    stresses = matrices(table, "stress")
    mean = np.average(stresses, axis=0, weights=table["volume"])
    np.testing.assert_allclose(mean, foam.stress, atol=1e-8, rtol=0)
    assert abs(foam.stress[0, 1]) > 0.01
    # In space they are made to agree, so see that the shape alone gives nearly the same.
    alone = Anatomy(replace(foam, stress=None), choose(result, Choice(step=1)).problem).stresses
    assert np.abs(alone - stresses).max() < {"full": 1e-6, "compact": 5e-4}[store] * mean[0, 0]


@pytest.mark.parametrize("dimension", [2, 3])
def test_in_a_free_cluster_the_films_stress_balances_the_pressures(run, dimension):
    table = run({"dimension": dimension, "volumes": [1, 2, 0.5, 1.5]}).table("bubbles")
    total = np.tensordot(table["volume"], matrices(table, "stress"), 1)
    work = table["volume"] @ table["pressure"]
    np.testing.assert_allclose(total, work * np.eye(dimension), atol={2: 1e-10, 3: 3e-4}[dimension])


def test_planar_growth_rates_obey_von_neumanns_law(run):
    table = run(froth(200, sigma=0.6, tensions={"inner": 2})).table("bubbles")
    law = 2 * math.pi / 3 * (table["sides"] - 6)
    np.testing.assert_allclose(table["growth_rate"], law, atol=1e-9)
    assert np.ptp(table["sides"]) > 4


def test_a_sphere_loses_gas_at_its_known_rate(run):
    table = run({"dimension": 3, "volumes": [4 * math.pi / 3]}).table("bubbles")
    assert table["growth_rate"] == pytest.approx([-8 * math.pi], rel=1e-5)
    assert np.isnan(table["texture_xx"]).all()


def test_the_statistics_clear_of_walls_are_of_the_bubbles_that_the_labels_keep_from_it(run):
    result = run(froth(60) | {"domain": {"box": 8}})
    table, labels = pd.DataFrame(result.table("bubbles")), result.labels
    rim = np.unique([labels[0], labels[-1], labels[:, 0], labels[:, -1]])
    assert table.bubble[table.on_wall].tolist() == rim.tolist()
    inner, clear = table.sides[~table.on_wall], result.summary["statistics"]["clear_of_walls"]
    assert clear["bubbles"] == len(inner) == sum(clear["side_counts"].values()) > 20
    assert clear["second_moment"] == pytest.approx(inner.var(ddof=0))


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_bubble_that_lines_a_container_is_on_its_wall(tmp_path, dimension):
    keys = {"dimension": dimension, "bubbles": 1, "domain": {"box": 4}, "flow": False}
    place = [0.5, 0.3, 0.1][:dimension]
    result = swept(tmp_path, [{"add": 1, "at": {"point": place}}], **keys).result
    table = result.table("bubbles")
    assert table["on_wall"].tolist() == [True, False]
    assert table["volume"] @ points(table) == pytest.approx(0, abs=1e-5)


@pytest.mark.usually("plane")
@pytest.mark.parametrize("keys", [froth(12), froth(4, dimension=3)], ids=["plane", "space"])
def test_tracks_are_unwrapped_so_that_an_elastic_cycle_brings_each_bubble_back(tmp_path, keys):
    far = {2: 3.0, 3: 0.9}[keys.get("dimension", 2)]
    legs = [{"shear": far, "step": 0.15}, RELEASE, {"shear": 0.05}, {"shear": 0, "step": 1}]
    sweep = swept(tmp_path, legs, flow=False, **keys)
    tracks, count = sweep.result.table("tracks"), len(sweep.steps)
    places = points(tracks).reshape(count, keys["bubbles"], -1)
    assert list(tracks)[:4] == ["step", "strain", "time", "bubble"]
    beyond = places[1:] - places[:-1] @ sweep.deformations[1:]
    assert np.abs(beyond).max() < 0.7
    np.testing.assert_allclose(
        places[-1] - places[-7], np.mean(places[-1] - places[-7], 0) + 0 * places[0], atol=2e-3
    )
    specimen = choose(sweep.result, Choice(step=-1))
    assert np.abs(specimen.lattice.wrapped(places[-1] - specimen.centroids)).max() < 1e-9
    assert np.abs(places[-1] - specimen.centroids).max() > 1 or far < 1


def test_the_series_are_regular_arrays_in_which_a_bubble_that_has_gone_is_nan(tmp_path):
    legs = [{"coarsen": {"until": 25}, "step": 0.1}, {"shear": 0.2, "step": 0.1}]
    result = swept(tmp_path, legs, flow=False, **froth(30)).result
    steps, tracks = (pd.DataFrame(result.table(name)) for name in ("steps", "tracks"))
    with xr.open_dataset(result.path, group="sweep/series", engine="h5netcdf") as series:
        assert all(array.dims[0] == "step" for array in series.data_vars.values())
        for name in "time", "strain", "perimeter", "total_boundary", "bubbles", "stress_xy":
            np.testing.assert_array_equal(series[name], steps[name])
        np.testing.assert_array_equal(series.stress[:, 0, 1], steps.stress_xy)
        by_bubble = tracks.set_index(["step", "bubble"]).to_xarray()
        for name, column in ("volumes", "volume"), ("pressures", "pressure"), ("sides", "sides"):
            xr.testing.assert_equal(series[name], by_bubble[column])
        assert int(series.volumes[-1].isnull().sum()) == 5


@pytest.mark.parametrize("name", ["flower", "mask", "trio", "search", "loop", "sweep-by-energy"])
def test_every_table_is_what_pandas_reads_from_its_csv(tmp_path, name):
    result, tables = stored(name), ["bubbles", "films", "junctions", "summary", None]
    tables += ["tracks", "transitions", "events"] * (result.kind == "sweep")
    for table in tables:
        foamrun.export(result, tmp_path / "a.csv", table=table)
        own = pd.DataFrame(result.table(table))
        text = {key: str for key in own if own[key].map(type).eq(str).any()}
        read = pd.read_csv(tmp_path / "a.csv", dtype=text)
        numbers = [key for key in own if key not in text]
        assert list(own) == list(read)
        np.testing.assert_allclose(own[numbers].astype(float), read[numbers].astype(float), 1e-12)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_released_file_has_the_new_tables(path):
    result = foamrun.open_result(path)
    table, (row,) = result.table("bubbles"), pd.DataFrame(result.table("summary")).itertuples()
    assert np.isfinite(points(table)).all()
    assert row.total_boundary == pytest.approx(table["perimeter"].sum())
    if result.kind == "sweep":
        tracks, steps = pd.DataFrame(result.table("tracks")), result.table("steps")
        sums = tracks.groupby("step").perimeter.sum()
        np.testing.assert_allclose(sums, steps["total_boundary"][sums.index])
        assert result.foam_at(-1).perimeter == result.foam.perimeter
    if result.kind == "sweep" and result.problem.domain.lattice:
        sweep = SweepResult(result)
        whole = np.linalg.multi_dot([np.eye(result.problem.dimension), *sweep.deformations])
        last = result.foam.lattice_in(result.problem.domain)
        assert last.is_same(result.problem.domain.lattice.deformed(whole))


def test_a_table_that_a_result_lacks_is_refused_with_the_cause():
    with pytest.raises(foamrun.InputError, match="no borders"):
        stored("flower").table("borders")
    with pytest.raises(foamrun.InputError, match="no table of tracks"):
        stored("flower").table("tracks")
    with pytest.raises(foamrun.InputError, match="has no steps"):
        stored("flower").foam_at(0)
    with pytest.raises(foamrun.InputError, match="by keyword"):
        stored("loop").table("bubbles", 3)
