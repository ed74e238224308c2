"""Wet foams in specs, sweeps, searches, files and figures."""

import math

import numpy as np
import pytest

import foamrun
from foamrun import InputError
from foamrun.spec import load_spec
from tests.geometry.wet.wet_foams import (
    HONEYCOMB,
    SIDE,
    border_factor,
    in_domain,
    parting_fraction,
    random_foam,
    run,
)
from tests.runs import assert_same_result, invoke, run_harness


def swept(keys, folder, *legs, name="wet"):
    return run("sweep", keys | {"sweep": {"legs": list(legs)}}, folder, name)


@pytest.mark.usually("0.05-*")
@pytest.mark.parametrize(("fraction", "angle"), [(0.001, 0), (0.05, 0), (0.05, 10), (0.1, 25)])
def test_the_sheared_honeycomb_loses_its_first_film_where_princen_says(tmp_path, fraction, angle):
    keys = HONEYCOMB | {"liquid": {"fraction": fraction, "angle": angle}}
    first = swept(keys, tmp_path, {"shear": 1.2, "step": 0.3}).summary["transitions"][0]
    root = math.sqrt(fraction / parting_fraction(angle))
    assert first["strain"] == pytest.approx(
        2 * math.tan(math.acos(root / 2) - math.pi / 3), abs=1e-8
    )
    assert first["cause"] == "vanished"


def test_a_liquid_leg_goes_from_dry_to_parted_and_back(tmp_path):
    result = swept(HONEYCOMB, tmp_path, {"liquid": 0.12, "step": 0.02}, {"liquid": 0, "step": 0.04})
    summary, steps = result.summary, result.table("steps")
    assert steps["liquid_fraction"] == pytest.approx(
        np.array([0, 2, 4, 6, 8, 10, 12, 8, 4, 0]) / 100
    )
    assert steps["coordination"].tolist() == [6] * 5 + [0] * 2 + [6] * 3
    pressed = 3 * SIDE - np.sqrt(2 * border_factor(0) * steps["liquid_fraction"])
    loose = np.sqrt(np.pi * (1 - steps["liquid_fraction"]))
    assert steps["cost"] == pytest.approx(np.where(steps["coordination"], pressed, loose), abs=1e-9)
    places = [one["liquid_fraction"] for one in summary["transitions"]]
    assert places == pytest.approx([parting_fraction(0)] * 2, abs=1e-7)
    assert (summary["ended_early"], summary["warnings"], result.foam.is_wet) == (False, [], False)


def test_a_large_foam_takes_the_same_course_however_often_it_is_recorded(tmp_path):
    keys = random_foam(24, liquid=0.03)
    few, many = (
        swept(keys, tmp_path, {"liquid": 0.07, "step": step}, name=str(step))
        for step in (0.04, 0.01)
    )
    assert few.foam.cost == pytest.approx(many.foam.cost, rel=1e-10)
    fractions = many.table("events")["liquid_fraction"]
    assert len(fractions)
    assert ((fractions > 0.03) & (fractions < 0.07)).all()


def test_gas_passes_only_through_the_films(tmp_path):
    result = swept(random_foam(20, liquid=0.04), tmp_path, {"coarsen": 0.002, "step": 0.002})
    first, last = result.foam_at(0), result.foam_at(1)
    is_film = (first.topology.films > 0).all(axis=1)
    pairs, rates = first.topology.films[is_film] - 1, np.zeros(20)
    flows = first.film_sizes[is_film] * (first.pressures[pairs] @ [1, -1])
    np.add.at(rates, pairs, np.outer(flows, [-1, 1]))
    assert (last.volumes - first.volumes) / 0.002 == pytest.approx(rates, abs=0.02)
    assert result.summary["liquid_fraction"] == pytest.approx(0.04, abs=1e-13)


@pytest.mark.parametrize("angle", [0, 10])
def test_a_small_bubble_floats_free_or_is_stuck_until_it_empties(tmp_path, angle):
    keys = random_foam(12, sigma=0.5, liquid={"fraction": 0.04, "angle": angle})
    summary = swept(keys, tmp_path, {"coarsen": 2.5, "step": 1}).summary
    assert not summary["ended_early"]
    assert summary["bubbles"] < 12 if angle else summary["bubbles"] == 12
    assert summary["liquid_fraction"] == pytest.approx(0.04, abs=1e-12)


def test_a_bubble_is_added_grows_and_goes_at_the_others_expense(tmp_path):
    legs = {"add": 0.2, "at": {"point": [0, 0]}}, {"to": 1.5, "step": 0.65}, {"to": 0, "step": 0.5}
    result = swept(in_domain("disc", 8, 0, 0.05, 0), tmp_path, *legs)
    steps = result.table("steps")
    assert steps["bubbles"].tolist() == [8, 9, 9, 9, 9, 9, 8]
    assert steps["liquid_fraction"] == pytest.approx(0.05, abs=1e-12)
    assert not result.summary["ended_early"]


def test_a_release_leaves_an_isotropic_stress(tmp_path):
    result = swept(
        random_foam(9, liquid=0.05), tmp_path, {"shear": 0.2, "step": 0.2}, {"release": True}
    )
    stress = result.foam.stress
    assert stress == pytest.approx(np.eye(2) * stress[0, 0], abs=1e-7)


def test_a_stopped_sweep_resumes_exactly(tmp_path):
    spec = tmp_path / "sweep.yaml"
    spec.write_text(
        "{dimension: 2, bubbles: 20, domain: periodic, flow: false, liquid: 0.04, sweep: {legs: ["
        "{shear: 0.04, step: 0.02}, {liquid: 0.06, step: 0.01}, {coarsen: 0.1, step: 0.05}]}}"
    )
    run_harness(spec, tmp_path / "whole.h5")
    stops = 0
    while run_harness(spec, tmp_path / "parts.h5", time_limit=0)["status"] != "finished":
        stops += 1
    assert stops >= 6
    assert_same_result(tmp_path / "parts.h5", tmp_path / "whole.h5")


@pytest.mark.usually("True")
@pytest.mark.parametrize("flow", [True, False])
def test_a_search_finds_the_wet_honeycomb(tmp_path, flow):
    domain = {"lattice": (2 * np.array(HONEYCOMB["domain"]["lattice"])).tolist()}
    search = {"restarts": 4, "effort": 0.02}
    keys = {"dimension": 2, "bubbles": 4, "domain": domain, "liquid": 0.05, "search": search}
    summary = run("search", keys | {"flow": flow}, tmp_path).summary
    assert summary["cost"] == pytest.approx(4 * 1.7342237029, abs=1e-9)
    assert not [text for text in summary["warnings"] if "fault" in text or "internal" in text]


@pytest.mark.long
def test_a_search_swaps_and_exchanges_unequal_bubbles(tmp_path):
    keys = in_domain("disc", 7, 0, 0.05, 0)
    best = run("search", keys | {"search": {"restarts": 3, "effort": 0.03}}, tmp_path, "best")
    costs = [run("dynamics", keys | {"seed": seed}, tmp_path).foam.cost for seed in range(4)]
    assert best.foam.cost <= min(costs) + 1e-9
    assert not [text for text in best.summary["warnings"] if "internal" in text]


def test_the_flow_finds_the_dry_foam_and_the_labels_show_the_liquid(tmp_path):
    result = run("dynamics", random_foam(12, liquid="8%", flow=True), tmp_path)
    assert (result.labels == 0).mean() == pytest.approx(0.08, abs=0.01)
    assert result.summary["warnings"] == []
    assert result.summary["interior"] == 12
    assert not any("0" in phases.split() for phases in result.table("bubbles")["neighbours"])
    again = tmp_path / "again.yaml"
    again.write_text(result.spec_text)
    assert load_spec(again, kind="dynamics").text == result.spec_text


@pytest.mark.parametrize("bubbles", [1, 2])
def test_no_bubble_of_a_plain_periodic_box_is_a_band(tmp_path, bubbles):
    keys = {"dimension": 2, "bubbles": bubbles, "domain": "periodic", "liquid": 0.02, "flow": True}
    assert run("dynamics", keys, tmp_path).summary["coordination"] >= 4


def test_volumes_are_of_gas_and_a_cell_is_made_to_hold_the_liquid_too(tmp_path):
    keys = {"dimension": 2, "volumes": [1, 1, 2, 2], "domain": "periodic", "liquid": 0.04}
    problem = run("dynamics", keys, tmp_path).problem
    assert problem.volumes.tolist() == [1, 1, 2, 2]
    assert problem.domain.volume == pytest.approx(6 / 0.96)


@pytest.mark.parametrize(
    "flow", [{"flow": False}, {"flow": True}, {"flow": True, "max_iterations": 0}]
)
def test_a_wet_result_is_a_start_that_keeps_its_liquid_or_is_given_another(tmp_path, flow):
    first = run(
        "dynamics", random_foam(10, liquid={"fraction": 0.03, "angle": 8}), tmp_path, "first"
    )
    start = {"start": {"file": str(first.path)}} | flow
    same = run("dynamics", start, tmp_path)
    assert (same.foam.contact_angle, same.summary["liquid_fraction"]) == (8, 0.03)
    assert same.foam.cost == pytest.approx(
        first.foam.cost, rel=1e-10 if "max_iterations" in flow else 0.01
    )
    for fraction in 0, 0.06:
        other = run("dynamics", start | {"liquid": fraction}, tmp_path)
        assert (other.summary["liquid_fraction"], other.foam.is_wet) == (fraction, fraction > 0)
        assert other.problem.domain.volume == pytest.approx(first.problem.domain.volume)
        assert other.summary["warnings"] == []
    saved = foamrun.equilibrium(first).save(tmp_path / "saved.h5")
    assert (saved.foam.cost, saved.summary["liquid_fraction"]) == (first.foam.cost, 0.03)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"liquid": 1.2}, "less than 1"),
        ({"liquid": -0.1}, "at least 0"),
        ({"liquid": {"angle": 5}}, "fraction"),
        ({"liquid": {"fraction": 0.1, "angle": 30}}, "less than 30"),
        ({"domain": "free"}, "free cluster"),
        ({"domain": {"box": [2, 2]}, "volumes": 1}, "sum to 3.8"),
        ({"domain": {"box": [2, 2]}, "volumes": 0.9}, "leave 0.1 of it"),
        ({"tensions": {"outer": 1}}, "follows from tensions.inner"),
        ({"refine": False}, "only the sharp foam"),
        ({"dimension": 3, "domain": {"ball": 1}}, "no wall or obstacle"),
        ({"dimension": 3, "liquid": 0.001}, "least liquid"),
        ({"sweep": {"model": "grid", "legs": [{"bubble": 1, "to": 2}]}}, "grid has no liquid"),
        ({"sweep": {"legs": [{"rupture": [1, 2]}]}}, "only for dry"),
        ({"sweep": {"legs": [{"bubble": 1, "to": 4}]}}, "overfills the gas"),
        ({"liquid": None, "domain": "free", "sweep": {"legs": [{"liquid": 0.1}]}}, "free cluster"),
    ],
)
def test_what_cannot_be_wet_is_refused_with_the_cause(keys, words):
    keys = {"dimension": 2, "bubbles": 4, "domain": "periodic", "liquid": 0.05} | keys
    keys = {key: value for key, value in keys.items() if value is not None}
    with pytest.raises(InputError, match=words):
        load_spec(keys, kind="sweep" if "sweep" in keys else "dynamics")


def test_figures_and_exports_show_the_liquid(tmp_path):
    from matplotlib.colors import to_rgb
    from matplotlib.image import imread

    from foamrun.results.palette import LIQUID

    result = swept(in_domain("disc", 7, 0, 0.05, 0), tmp_path, {"liquid": 0.3, "step": 0.125})
    shares = []
    for step in 0, 2:
        foamrun.plot(result, tmp_path / "foam.png", step=step, alone=True)
        pixels = imread(tmp_path / "foam.png")[..., :3]
        shares.append((np.abs(pixels - to_rgb(LIQUID)).max(axis=2) < 0.01).mean())
    assert shares[1] > 4 * shares[0] > 0
    foamrun.plot(result, tmp_path / "sweep.png")
    for name in "foam.svg", "foam.vtu", "foam.fe", "foam.csv":
        foamrun.export(result, tmp_path / name, step=1)
    assert 'id="liquid"' in (tmp_path / "foam.svg").read_text()
    assert "osmotic pressure" in invoke("show", result.path).output


@pytest.mark.parametrize("angle", [0, 22])
def test_an_interface_is_not_pinched_away_in_a_violent_swap(tmp_path, angle):
    """The small bubble leaves one wall of the channel, and the other two fall together."""
    keys = {"dimension": 2, "domain": {"box": [6, 3], "periodic": ["x"]}, "seed": 138}
    keys |= {"volumes": [5.15, 7.02, 5.65], "liquid": {"fraction": 0.01, "angle": angle}}
    result = swept(keys, tmp_path, {"bubble": 1, "to": 0, "step": 2.5})
    assert result.summary["bubbles"] == 2
    assert result.summary["warnings"] == []
