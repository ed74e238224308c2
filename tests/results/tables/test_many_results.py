"""The results of a shell loop: their joint tables, and the figures of a study."""

import io
import json
import math

import numpy as np
import pandas as pd
import pytest

import foamrun
from foamrun.results.sweep import SweepResult
from tests.experiments.sweep.sweeps import HONEYCOMB, RELEASE, froth, swept
from tests.results.test_released import FILES
from tests.runs import invoke
from tests.stored import stored

SIGMA, SIGMAS, SEEDS = "volumes.lognormal.sigma", [0.1, 0.3, 0.5], [0, 1, 2]


@pytest.fixture(scope="module")
def loop(tmp_path_factory):
    folder = tmp_path_factory.mktemp("loop")
    (spec := folder / "foam.yaml").write_text(
        "{dimension: 2, bubbles: 20, domain: periodic, flow: false,"
        " volumes: {lognormal: {sigma: 0.30}}, sweep: {legs: [{shear: -2, step: 0.5}]}}"
    )
    paths = []
    for sigma in SIGMAS:
        for seed in SEEDS:  # a key that has its default is left out
            keys = [f"{SIGMA}={sigma}"] * (sigma != 0.3) + [f"seed={seed}"] * (seed > 0)
            paths.append(folder / f"{len(paths)}.h5")
            assert invoke("sweep", spec, *keys, "-o", paths[-1]).exit_code == 0
    return paths


def shown(*paths):
    return pd.read_csv(io.StringIO(invoke("show", *paths, "--csv").stdout))


def spec_columns(table):
    return [name for name in table if name.startswith("spec.")]


def test_show_has_a_column_for_each_key_that_the_loop_varied(loop):
    table = shown(*loop)
    assert spec_columns(table) == [f"spec.{SIGMA}", "spec.seed"]
    assert table[f"spec.{SIGMA}"].tolist() == np.repeat(SIGMAS, 3).tolist()
    assert table["spec.seed"].tolist() == SEEDS * 3
    summary = json.loads(invoke("show", loop[4], "--json").stdout)
    assert table.shear_modulus[4] == pytest.approx(summary["shear_modulus"])
    assert table.stress_xy[4] == pytest.approx(summary["stress"][0][1])
    assert table.stress_zz.isna().all()
    assert (table.yield_stress > 0).all()
    assert (table.yield_stress < table.peak_stress).all()
    assert spec_columns(shown(loop[0])) == []


def test_export_writes_one_table_of_all_the_files(loop, tmp_path):
    assert invoke("export", *loop, "--table", "tracks", "-o", tmp_path / "a.csv").exit_code == 0
    table = pd.read_csv(tmp_path / "a.csv")
    assert list(table)[:4] == ["output", f"spec.{SIGMA}", "spec.seed", "step"]
    assert len(table) == 9 * 5 * 20
    spreads = table.groupby(f"spec.{SIGMA}").volume.apply(lambda own: np.log(own).std())
    assert (spreads / spreads.index).std() < 1e-9
    joint = pd.DataFrame(foamrun.table(loop, "bubbles", step=2))
    np.testing.assert_allclose(joint.stress_xy, table[table.step == 2].stress_xy)
    np.testing.assert_allclose(foamrun.table(loop)["yield_stress"], shown(*loop).yield_stress)
    assert "only a .csv" in invoke("export", *loop, "-o", tmp_path / "a.vtu").stderr


def test_keys_of_legs_and_lists_are_named_as_they_were_given(tmp_path):
    keys = {"dimension": 2, "bubbles": 3, "domain": {"box": [3, 1]}, "flow": False}
    keys["sweep"] = {"legs": [{"repeat": 1, "legs": [{"to": 1.1}]}]}
    changes = [{}, {"domain.box.0": 3.2, "sweep.legs.0.legs.0.to": 1.2, "store": "full"}]
    runs = [
        foamrun.run("sweep", keys, change, output=tmp_path / f"{k}.h5")
        for k, change in enumerate([*changes, {"domain.box": [3, 1.1]}])
    ]
    table = foamrun.table(runs[:2])
    assert spec_columns(table) == ["spec.domain.box.0", "spec.sweep.legs.0.legs.0.to", "spec.store"]
    assert table["spec.domain.box.0"].tolist() == [3, 3.2]
    assert foamrun.table(runs[::2])["spec.domain.box"].tolist() == ["3 1", "3 1.1"]


def test_files_of_other_dimensions_kinds_and_versions_share_a_table(tmp_path):
    results = [stored("flower"), stored("trio"), *FILES]
    table = pd.DataFrame(foamrun.table(results, "bubbles"))
    assert (table.z.isna() == (table["spec.dimension"] == 2)).all()
    assert table.output.nunique() == len(results)
    with pytest.raises(foamrun.InputError, match="choose one with --table"):
        foamrun.export(results, tmp_path / "a.csv")
    with pytest.raises(foamrun.InputError, match=r"flower\.h5: a planar foam has no borders"):
        foamrun.table(results, "borders")


def test_a_key_that_looks_like_a_formula_stays_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "=a.csv", "b.csv":
        (tmp_path / name).write_text("1\n2\n")
        keys = {"dimension": 2, "volumes": {"file": name}, "flow": False}
        foamrun.run("dynamics", keys, output=f"{name[-5]}.h5")
    assert shown("a.h5", "b.h5")["spec.volumes.file"].tolist() == ["'=a.csv", "b.csv"]


@pytest.mark.usually("1")
@pytest.mark.parametrize("way", [1, -1])
def test_the_honeycombs_strengths_are_princens(tmp_path, way):
    period = 2 / math.sqrt(3)  # of strain, over which the cost comes back to what it was
    legs = [{"shear": 0.3}, RELEASE, {"shear": way * 4 * period, "step": 0.01}]
    row = swept(tmp_path, legs[2:], **HONEYCOMB).result.table("summary")
    side = math.sqrt(2 / (3 * math.sqrt(3)))

    def stress(strain):  # by Princen (1983), up to the swap at a strain of one period
        return strain / (math.sqrt(3) * side * math.sqrt(strain**2 + 4))

    # The last foam before the swap has a film of up to 1e-5 left.
    assert row["peak_stress"] == pytest.approx([stress(period)], rel=1e-5)
    work = 2 * (math.sqrt(period**2 + 4) - 2) / (2 * math.sqrt(3) * side)
    assert row["yield_stress"] == pytest.approx([work / period], rel=1e-4)
    elastic = swept(tmp_path, legs[:2], **HONEYCOMB).result.table("summary")
    assert np.isnan(elastic["yield_stress"]).all()
    assert elastic["peak_stress"] == pytest.approx([stress(0.3)])


def test_a_measure_is_drawn_against_the_varied_key_with_its_spread_over_seeds(loop):
    figure, table = foamrun.figure(loop, measure=["shear_modulus", "yield_stress"]), shown(*loop)
    assert [axes.get_xlabel() for axes in figure.axes] == ["", SIGMA]
    for axes, name in zip(figure.axes, ["shear_modulus", "yield_stress"], strict=True):
        (line, _, (bars,)), groups = axes.containers[0], table.groupby(f"spec.{SIGMA}")[name]
        np.testing.assert_allclose(line.get_xydata(), np.column_stack([SIGMAS, groups.mean()]))
        heights = np.ptp(bars.get_segments(), axis=1)[:, 1]
        np.testing.assert_allclose(heights, 2 * groups.std())
    by_seed = foamrun.figure(loop, measure="perimeter", against="seed").axes[0]
    assert len(by_seed.containers) == len(SIGMAS)
    by_disorder = foamrun.figure(loop, measure="yield_stress", against="second_moment").axes[0]
    assert len(by_disorder.containers[0][0].get_xdata()) == len(SIGMAS)


@pytest.fixture(scope="module")
def sheared(tmp_path_factory):
    legs = [{"shear": 1.5, "step": 0.25}, {"rupture": "random"}]
    return swept(tmp_path_factory.mktemp("shear"), legs, flow=False, **froth(30)).result


def marks(figure, name):
    return next(one for one in figure.axes[0].collections if one.get_gid() == name)


def test_the_swaps_between_two_steps_are_marked_at_their_places(sheared):
    figure = foamrun.figure(sheared, swaps=True, since=2, step=6)
    events = pd.DataFrame(sheared.table("events")).query("0.5 < strain < 1.5")
    assert len(events) == len(marks(figure, "swaps").get_offsets()) > 5
    np.testing.assert_allclose(figure.axes[1].collections[0].get_offsets(), events[["strain", "y"]])


def test_an_arrow_is_a_displacement_less_the_strain_and_the_drift(sheared):
    arrows = marks(foamrun.figure(sheared, displacements=True, since=1, step=6), "displacements")
    tracks = pd.DataFrame(sheared.table("tracks"))
    start, end = (tracks[tracks.step == k][["x", "y", "volume"]].to_numpy() for k in (1, 6))
    moves = end[:, :2] - start[:, :2] @ [[1, 0], [1.25, 1]]
    moves -= np.average(moves, axis=0, weights=end[:, 2])
    np.testing.assert_allclose(np.column_stack([arrows.U, arrows.V]), moves, atol=1e-9)


@pytest.mark.usually("box")
@pytest.mark.parametrize("name", ["box", "trio"])
def test_every_column_of_the_bubbles_gives_colours(name):
    result = stored(name)
    for column in result.table("bubbles").keys() - {"bubble", "label"}:
        view = {"view": "xy"} if name == "trio" else {}
        figure = foamrun.figure(result, colour=column, alone=True, dpi=30, **view)
        assert len(figure.axes) == 2  # the foam, and the key to its colours


def test_the_colours_follow_the_column(sheared):
    figure = foamrun.figure(sheared, colour="stress_xy", step=3, alone=True)
    fills = next(one for one in figure.axes[0].collections[2:] if len(one.get_paths()) == 30)
    red, _, blue, _ = fills.get_facecolors().T
    values = sheared.table("bubbles", step=3)["stress_xy"]
    assert np.corrcoef(red - blue, values)[0, 1] > 0.9


def test_a_sweep_of_every_new_leg_has_its_charts(tmp_path):
    legs = [{"shear": 0.3, "axes": ["y", "x"]}, RELEASE, {"stretch": 0.1, "axes": ["y"]}]
    result = swept(tmp_path, [*legs, {"rupture": "random"}], flow=False, **froth(12)).result
    names = [(axes.get_xlabel(), axes.get_ylabel()) for axes in foamrun.figure(result).axes[-3:]]
    assert names == [
        ("step", "perimeter"),
        ("shear yx strain", "stress xy"),
        ("stretch y strain", "stress yy − xx"),
    ]
    assert len(SweepResult(result).legs) == 4
    for name in "a.gif", "a.html":
        foamrun.plot(result, tmp_path / name, frames=3, dpi=30)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--measure", "modulus"], "did you mean shear_modulus"),
        (["--measure", "hits"], "has a number for hits"),
        (["--measure", "cost", "--against", "sigma"], f"the files differ in {SIGMA}, seed"),
        (["--against", "seed"], "needs a --measure"),
        (["--swaps"], "one sweep"),
        (["--since", "1"], "is for --swaps"),
        (["--colour", "stres_xy"], "did you mean stress_xy"),
    ],
)
def test_a_figure_that_cannot_be_drawn_is_refused_with_the_cause(loop, tmp_path, options, message):
    outcome = invoke("plot", *loop, *options, "-o", tmp_path / "a.png")
    assert outcome.exit_code == 2
    assert message in outcome.stderr
