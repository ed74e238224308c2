"""Walls that slide and obstacles that move."""

import numpy as np
import pytest

import foamrun
from foamrun.results.sweep import SweepResult
from tests.experiments.walls.running import DISC, UNEQUAL, WEDGE, moving, ran
from tests.experiments.walls.surveys import PLANAR, SPATIAL, survey_spec
from tests.runs import assert_same_result, run_harness

BOX, CHANNEL = {"box": [6, 4]}, {"box": [6, 4], "periodic": ["x"]}
STUCK, SLANT = {"walls": {"slip": False}}, moving([-0.96, 0.23], 0.005)
SLIDE = {"legs": [{"slide": 0.05, "step": 0.005}]}
PLANAR_CASES = {
    "disc": {"domain": BOX | {"obstacles": [DISC, WEDGE]}, "sweep": SLANT},
    "wedge": {"domain": BOX | {"obstacles": [DISC, WEDGE]}, "sweep": moving([1.35, 0], 0.005, 2)},
    "lattice": {
        "domain": {"lattice": [[6, 0], [1, 4]], "obstacles": [DISC, WEDGE]},
        "sweep": SLANT,
    },
    "stuck": {"domain": CHANNEL | {"obstacles": [DISC]}, "sweep": SLANT} | STUCK,
    "wet": {"domain": BOX | {"obstacles": [DISC]}, "sweep": SLANT, "liquid": 0.03},
    "slide": {"domain": CHANNEL | {"obstacles": [DISC]}, "sweep": SLIDE} | STUCK,
    "tensions": {"domain": BOX | {"obstacles": [DISC]}, "sweep": SLANT, "walls": {"angle": 70}}
    | {"tensions": {"inner": 0.7}, "volumes": {"lognormal": {"sigma": 0.3, "mean": 1.5}}},
}
SPATIAL_CASES = {
    "ball": {"domain": {"box": 1.8, "obstacles": [{"ball": 0.3}]}}
    | {"sweep": moving([0.064, 0.048, 0], 0.02)},
    "slide": {"domain": {"box": [2, 2, 1], "periodic": ["x", "y"]}}
    | {"sweep": {"legs": [{"slide": 0.08, "step": 0.02}]}}
    | STUCK,
}
AT_CORNERS = pytest.mark.xfail(reason="a wet bubble may be pushed through a polygon's corner")


def work_and_rise(result):
    """Over each two steps with no transition: ∫ force by Simpson's rule, and the change of cost."""
    steps = result.summary["steps"]
    costs, forces, distances = np.array(
        [[s[k] for k in ("cost", "force", "distance")] for s in steps]
    ).T
    jumps = {transition["step"] - 1 for transition in result.summary["transitions"]}
    rows = np.array([k for k in range(1, len(steps) - 1) if not jumps & {k, k + 1}])
    means = (forces[rows - 1] + 4 * forces[rows] + forces[rows + 1]) / 6
    return means, (costs[rows + 1] - costs[rows - 1]) / (distances[rows + 1] - distances[rows - 1])


@pytest.mark.usually("*-0")
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", PLANAR_CASES)
def test_the_force_is_the_derivative_of_a_planar_cost(tmp_path, name, seed):
    keys = {"bubbles": 14, "volumes": UNEQUAL, "seed": seed, "flow": False} | PLANAR_CASES[name]
    forces, slopes = work_and_rise(ran(tmp_path, "sweep", dimension=2, **keys))
    assert np.abs(forces).max() > 0.01
    # The force has a kink where a film comes to rest on a corner, or a wet film is born.
    assert np.median(np.abs(forces - slopes)) < 1e-8
    assert forces == pytest.approx(slopes, abs=1e-3)


@pytest.mark.usually("slide")
@pytest.mark.parametrize("name", SPATIAL_CASES)
def test_the_force_is_the_derivative_of_a_cost_in_space(tmp_path, name):
    result = ran(tmp_path, "sweep", dimension=3, bubbles=4, volumes=UNEQUAL, **SPATIAL_CASES[name])
    forces, slopes = work_and_rise(result)
    assert np.abs(forces).max() > 0.05
    assert forces == pytest.approx(slopes, abs=1e-3)


def test_the_forces_on_the_obstacles_of_a_periodic_foam_cancel(tmp_path):
    domain = PLANAR_CASES["lattice"]["domain"]
    forces = ran(tmp_path, dimension=2, bubbles=12, volumes=UNEQUAL, domain=domain).foam.forces
    assert np.abs(forces).min() > 1e-3
    assert forces.sum(axis=0) == pytest.approx([0, 0], abs=1e-9)


def test_stuck_films_stay_where_the_start_left_them(tmp_path):
    sweep = {"legs": [{"bubble": 1, "to": 2.2, "step": 0.1}, {"slide": 0.2, "step": 0.2}]}
    result = ran(tmp_path, "sweep", dimension=2, bubbles=12, domain=CHANNEL, sweep=sweep, **STUCK)

    def ends(step, y):
        x, heights = step.foam.arcs.junctions.T
        return np.sort(np.angle(np.exp(2j * np.pi * (x[abs(heights - y) < 1e-9] - slide) / 6)))

    first, *_, last = SweepResult(result).steps
    for y, moved in (-2, 0), (2, 0.2):
        slide = 0
        before = ends(first, y)
        slide = moved
        assert len(before) > 2
        assert ends(last, y) == pytest.approx(before, abs=1e-9)


def test_a_stuck_film_that_lies_flat_slips_and_the_disc_goes_on(tmp_path):
    keys = {"domain": CHANNEL | {"obstacles": [DISC]}, "sweep": moving([5, 0.2], 0.2)} | STUCK
    summary = ran(tmp_path, "sweep", dimension=2, bubbles=24, flow=False, **keys).summary
    assert not summary["ended_early"]
    assert "contact" in {transition["cause"] for transition in summary["transitions"]}
    assert any("lay flat" in warning for warning in summary["warnings"])


def test_a_disc_picks_up_a_bubble_that_floats_in_its_way(tmp_path):
    keys = {"domain": {"box": [8, 5], "obstacles": [{"ball": 0.5, "at": [-2, 0]}]}}
    keys |= {"start": {"sites": [[0, 0]]}, "sweep": moving([1, 0], 0.25)}
    summary = ran(tmp_path, "sweep", dimension=2, volumes=[1], **keys).summary
    (landing,) = summary["transitions"]
    assert landing["distance"] == pytest.approx(1.5 - np.pi**-0.5, abs=0.02)
    assert summary["cost"] < 2 * np.pi**0.5 - 0.3


def test_a_foam_goes_on_from_where_its_obstacle_was_left(tmp_path):
    keys = PLANAR_CASES["stuck"] | {"sweep": moving([-0.5, 0.2], 0.25), "flow": False}
    first = ran(tmp_path, "sweep", "first", dimension=2, bubbles=12, **keys)
    back = ran(tmp_path, "sweep", start={"file": first.path}, sweep=moving([-0.51, 0.2], 0.01))
    assert back.summary["start"]["cost"] == pytest.approx(first.summary["cost"], rel=1e-12)
    assert back.summary["steps"][0]["force"] == pytest.approx(
        -first.summary["steps"][-1]["force"], abs=0.1
    )
    table = foamrun.table(first, "steps")
    assert table["obstacle_1_x"] == pytest.approx([-1, -0.75, -0.5])
    assert table["force_1_x"][1:] == pytest.approx(-table["force"][1:])


@pytest.mark.long
def test_a_stopped_sweep_resumes_to_the_same_file(tmp_path):
    (spec := tmp_path / "sweep.yaml").write_text(
        "{dimension: 2, bubbles: 12, flow: false, walls: {slip: false},"
        " domain: {box: [6, 4], periodic: [x], obstacles: [{ball: 0.5}]},"
        " sweep: {legs: [{slide: 1, step: 0.25}, {move: {to: [1, 0.5]}, step: 0.25}]}}"
    )
    run_harness(spec, tmp_path / "whole.h5")
    while run_harness(spec, tmp_path / "parts.h5", time_limit=0)["status"] == "interrupted":
        pass
    assert_same_result(tmp_path / "parts.h5", tmp_path / "whole.h5")


@pytest.mark.long
@pytest.mark.parametrize(
    ("dimension", "family"),
    [pytest.param(2, name, marks=[AT_CORNERS] * (name == "wet")) for name in PLANAR]
    + [(3, name) for name in SPATIAL],
)
def test_a_seeded_survey_reaches_its_end(tmp_path, dimension, family):
    failed = []
    for seed in range(50):
        kind, spec = survey_spec(family, dimension, seed, tmp_path)
        try:
            summary = ran(tmp_path, kind, **spec).summary
        except foamrun.InputError as error:
            summary = {"cost": None, "warnings": [str(error)]}
        failed += [(seed, summary["warnings"])] * (summary["cost"] is None)
    assert len(failed) <= {2: 1, 3: 2}[dimension], failed
