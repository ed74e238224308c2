"""The keys of obstacles and walls, and what is refused before any work."""

import pytest
import yaml

from foamrun.model.errors import InputError
from foamrun.spec import load_spec

BOX, CHANNEL = "box: [6, 4]", "box: [6, 4], periodic: [x]"
PAIR = "obstacles: [{ball: 0.5}, {ball: 0.5, at: [2, 0]}]"
REFUSED = {
    "obstacle 1 touches or overlaps obstacle 2": (BOX, "[{ball: 1}, {ball: 0.2, at: [0.3, 0]}]"),
    "touches or overlaps obstacle 2": (
        BOX,
        "[{ball: 0.1}, {polygon: [[-1, -1], [1, -1], [0, 1]]}]",
    ),
    "obstacle 1 touches the wall": (BOX, "[{ball: 1, at: [0, 1.2]}]"),
    "obstacle 1 touches the wall, or lies outside": ("ball: 2", "[{ball: 0.2, at: [5, 0]}]"),
    "obstacle 1 touches or overlaps its own image": ("lattice: [[2, 0], [0, 5]]", "[{ball: 1.1}]"),
    "a cylinder is 3D only": (BOX, "[{cylinder: {radius: 1}}]"),
}
REFUSED_SWEEPS = {
    "obstacle 1 would run into the wall": (BOX, "move: {obstacle: 1, to: [0, 5]}"),
    "obstacle 1 would run into obstacle 2": (CHANNEL, "move: {obstacle: 1, to: [-6, 0]}"),
    "no obstacle 3": (BOX, "move: {obstacle: 3, to: [0, 1]}"),
    "needs a channel": (BOX, "slide: 1"),
    "a wall that slips moves no film": (CHANNEL, "slide: 1"),
}


def loaded(text, kind="dynamics"):
    return load_spec(yaml.safe_load(f"{{dimension: 2, bubbles: 8, {text}}}"), (), kind)


@pytest.mark.parametrize("message", REFUSED)
def test_an_obstacle_that_does_not_fit_is_refused_by_its_number(message):
    container, obstacles = REFUSED[message]
    with pytest.raises(InputError, match=message):
        loaded(f"domain: {{{container}, obstacles: {obstacles}}}")


@pytest.mark.parametrize("message", REFUSED_SWEEPS)
def test_a_leg_that_cannot_be_taken_is_refused(message):
    container, leg = REFUSED_SWEEPS[message]
    with pytest.raises(InputError, match=message):
        loaded(f"domain: {{{container}, {PAIR}}}, sweep: {{legs: [{{{leg}}}]}}", "sweep")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("walls: {angle: 60}", "has no wall"),
        ("domain: {box: 3}, walls: {angle: 1.05}", "is in degrees"),
        ("domain: {box: 3}, walls: {slip: false}, liquid: 0.05", "wets every wall fully"),
    ],
)
def test_a_law_that_cannot_hold_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        loaded(keys)


def test_the_bubbles_share_what_the_obstacles_leave_and_the_resolved_spec_is_the_same():
    obstacles = "obstacles: [{polygon: {sides: 4, side: 1}, at: [1, 1]}, {ball: 0.5}]"
    spec = loaded(f"domain: {{{BOX}, {obstacles}}}, walls: {{angle: 70, slip: false}}")
    assert spec.problem.volumes.sum() == pytest.approx(23 - 3.141592653589793 / 4)
    assert load_spec(yaml.safe_load(spec.text), (), "dynamics").text == spec.text


def test_a_foam_that_would_just_go_along_with_its_obstacle_is_warned_of():
    keys = (
        f"domain: {{{CHANNEL}, obstacles: [{{ball: 1}}]}}, sweep: {{legs: [move: {{to: [3, 0]}}]}}"
    )
    assert any("nothing holds the foam" in text for text in loaded(keys, "sweep").warnings)
    assert not loaded(keys + ", walls: {slip: false}", "sweep").warnings
