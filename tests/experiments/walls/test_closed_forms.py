"""Bubbles on walls and obstacles, against costs that are known."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.experiments.walls.running import ran

SLAB = {"box": [4, 4, 3], "periodic": ["x", "y"]}
IN_SPACE = {
    "cap at 60": (2.604698539, 60, SLAB, [0, 0, -1.3]),
    "cap at 120": (4.569710839, 120, SLAB, [0, 0, -1.1]),
    "edge at 60": (1.192350351, 60, {"box": [6, 3, 3]}, [0, -1.2, -1.2]),
    "edge at 120": (4.298964631, 120, {"box": [6, 3, 3]}, [0, -1.2, -1.2]),
    "bridge": (2.371059856, 60, SLAB | {"box": [3, 3, 1]}, [0, 0, 0]),
    "on a ball": (4.3406783668, 90, {"box": 5, "obstacles": [{"ball": 1}]}, [0, 0, 1.3]),
}


def one_bubble(folder, angle, domain, site):
    keys = {"domain": domain, "walls": {"angle": angle}, "start": {"sites": [site]}}
    return ran(folder, dimension=len(site), volumes=[1], **keys).summary


@pytest.mark.parametrize("degrees", [25, 60, 120, 150])
def test_a_planar_cap(tmp_path, degrees):
    summary = one_bubble(tmp_path, degrees, {"box": [12, 4], "periodic": ["x"]}, [0, -1.8])
    angle = math.radians(degrees)
    segment = angle - math.sin(angle) * math.cos(angle)
    assert summary["cost"] == pytest.approx(2 * math.sqrt(segment), rel=1e-9)
    assert summary["perimeter"] == pytest.approx(2 * angle / math.sqrt(segment), rel=1e-9)
    assert summary["wetted"] == pytest.approx(2 * math.sin(angle) / math.sqrt(segment), rel=1e-9)


def test_a_bubble_on_a_disc_is_a_circle_that_crosses_it_at_right_angles(tmp_path):
    def area(r):
        return math.pi * r**2 - r**2 * math.atan(1 / r) - math.atan(r) + r

    radius = brentq(lambda r: area(r) - 1, 0.1, 5, xtol=1e-14)
    summary = one_bubble(tmp_path, 90, {"box": 7, "obstacles": [{"ball": 1}]}, [0, 1.3])
    assert summary["cost"] == pytest.approx(
        2 * radius * (math.pi - math.atan(1 / radius)), rel=1e-9
    )
    assert np.abs(summary["forces"]).max() < 1e-9


@pytest.mark.usually("cap at 120", "edge at 120", "bridge")
@pytest.mark.parametrize("name", IN_SPACE)
def test_a_bubble_on_a_wall_in_space(tmp_path, name):
    cost, *problem = IN_SPACE[name]
    summary = one_bubble(tmp_path, *problem)
    assert abs(summary["cost"] - cost) < min(2e-5, summary["error"])


@pytest.mark.parametrize("bubbles", [2, 3, 5])
def test_a_ring_is_cut_by_radii(tmp_path, bubbles):
    domain = {"ball": 1, "obstacles": [{"ball": 0.6}]}
    result = ran(
        tmp_path, "search", dimension=2, bubbles=bubbles, domain=domain, search={"restarts": 4}
    )
    assert result.summary["cost"] == pytest.approx(0.4 * bubbles, rel=1e-9)


@pytest.mark.parametrize(("dimension", "wall"), [(2, 8 + 0.6 * math.pi), (3, 24 + 0.36 * math.pi)])
def test_a_bubble_that_fills_the_box_costs_only_its_wall(tmp_path, dimension, wall):
    keys = {"domain": {"box": 2, "obstacles": [{"ball": 0.3}]}, "walls": {"angle": 60}}
    summary = ran(tmp_path, dimension=dimension, bubbles=1, **keys).summary
    assert (summary["perimeter"], summary["cost"]) == pytest.approx((0, -wall / 2), rel=1e-9)


def test_films_across_a_channel_lean_as_its_wall_slides(tmp_path):
    keys = {"domain": {"box": [6, 1], "periodic": ["x"]}, "walls": {"slip": False}}
    legs = [{"slide": 0.5, "step": 0.1}, {"slide": -0.3, "step": 0.2}]
    steps = ran(tmp_path, "sweep", dimension=2, bubbles=3, sweep={"legs": legs}, **keys).summary[
        "steps"
    ]
    slides, costs, forces = np.array([[s[k] for k in ("slide", "cost", "force")] for s in steps]).T
    assert slides[[4, -1]] == pytest.approx([0.5, -0.3])
    assert steps[-1]["distance"] == pytest.approx(1.3)
    assert costs == pytest.approx(3 * np.hypot(1, slides), rel=1e-9)
    ways = np.sign(np.diff(slides, prepend=0))
    assert forces == pytest.approx(ways * 3 * slides / np.hypot(1, slides), abs=1e-9)
