"""Walls and obstacles in Surface Evolver, in the other exports, and in figures."""

from xml.etree import ElementTree

import numpy as np
import pytest

import foamrun
from foamrun.results.choice import Choice, choose
from foamrun.results.shape import Shape
from tests.evolver import needs_evolver, run_evolver
from tests.experiments.walls.running import DISC, UNEQUAL, WEDGE, moving, ran

BOTH, ROD = [DISC, WEDGE], {"cylinder": {"radius": 0.3}, "at": [0.1, 0.2]}
FULL, FEW = {"bubbles": 10, "volumes": UNEQUAL}, {"bubbles": 6, "volumes": UNEQUAL}
WETTING = {"walls": {"angle": 70}, "tensions": {"inner": 0.9}, "resolution": 10}
PLANAR = {
    "part full": {"volumes": [0.6, 0.8, 1, 0.5, 0.9], "domain": {"box": [5, 3], "obstacles": BOTH}}
    | WETTING,
    "channel": FULL | {"domain": {"box": [5, 3], "periodic": ["x"], "obstacles": BOTH}},
    "oblique": FULL | {"domain": {"lattice": [[4.5, 0], [1.2, 3]], "obstacles": BOTH}} | WETTING,
}
SPATIAL = {
    "ball": {"volumes": [0.6, 0.8, 1, 0.5], "domain": {"box": 2, "obstacles": [{"ball": 0.35}]}}
    | WETTING,
    "rod": {"volumes": [0.5, 0.7, 0.6], "domain": {"box": [2.5, 2.5, 1], "obstacles": [ROD]}}
    | WETTING,
    "oblique": FEW
    | {
        "domain": {"lattice": [[2, 0, 0], [0.4, 2, 0], [0, 0.3, 1.8]], "obstacles": [{"ball": 0.4}]}
    },
}
CASES = [(2, name) for name in PLANAR] + [(3, name) for name in SPATIAL]


@pytest.fixture(scope="module", params=CASES, ids=str)
def result(request, tmp_path_factory):
    dimension, name = request.param
    keys = (PLANAR if dimension == 2 else SPATIAL)[name]
    return ran(tmp_path_factory.mktemp("walls"), dimension=dimension, **keys)


@pytest.mark.usually("(2, *")
@needs_evolver
def test_surface_evolver_relaxes_it_to_the_same_cost(result, tmp_path):
    foamrun.export(result, tmp_path / "foam.fe")
    evolved, foam = run_evolver(tmp_path / "foam.fe"), result.foam
    within = (1e-7 if result.problem.dimension == 2 else 1e-5) * foam.cost_scale
    assert evolved.complaints == []
    assert evolved.volume_error < 1e-8
    assert evolved.cost == pytest.approx(foam.cost, abs=within)


def test_each_exported_bubble_is_closed_and_has_its_volume(result):
    for shell, volume in zip(
        Shape(choose(result, Choice())).shells, result.foam.volumes, strict=True
    ):
        corners = shell.points[shell.facets] - shell.points.mean(axis=0) + 1
        measured = np.linalg.det(corners).sum() / (2 if corners.shape[1] == 2 else 6)
        assert measured == pytest.approx(volume, rel=0.01)


@pytest.mark.usually("(2, *", "*rod*")
def test_a_figure_shows_the_obstacles_in_grey(result):
    view = {"view": "cut"} if result.problem.dimension == 3 else {}
    figure = foamrun.figure(result, alone=True, **view)
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[..., :3].astype(int)
    is_grey = (np.ptp(pixels, axis=2) < 3) & (pixels[..., 0] > 70) & (pixels[..., 0] < 170)
    assert is_grey.mean() > 0.01


def test_the_drawings_of_a_sweep_follow_its_obstacle(tmp_path):
    keys = {"domain": {"box": [6, 4], "obstacles": [DISC]}, "sweep": moving([1.6, 0.2], 0.2)}
    result = ran(tmp_path, "sweep", dimension=2, bubbles=24, flow=False, **keys)
    foamrun.export(result, tmp_path / "foam.svg", step=5)
    root = ElementTree.parse(tmp_path / "foam.svg").getroot()
    x = root.find(".//*[@id='obstacle-1']").get("d").split()[1]
    assert float(x) / float(root.get("data-scale")) == pytest.approx(0.6)
    (chart,) = [one for one in foamrun.figure(result).axes if one.get_xlabel() == "distance"]
    assert chart.lines[0].get_ydata() == pytest.approx(
        [s["force"] for s in result.summary["steps"]]
    )
    labels = [one.get_xlabel() for one in foamrun.figure(result, swaps=True).axes]
    assert "x from the obstacle" in labels
