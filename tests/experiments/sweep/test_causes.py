"""Why a branch ends: a failure of the solver is never physics, and free motions are counted."""

import math

import numpy as np
import pytest

import foamrun
from foamrun.geometry.planar.moving import MovingArcs
from foamrun.geometry.spatial.moving import MovingSurface
from tests.experiments.sweep.sweeps import froth, swept


def ring(petals, radius):
    angles = 2 * math.pi * np.arange(petals) / petals
    return [[0, 0], *(radius * np.column_stack([np.cos(angles), np.sin(angles)])).tolist()]


def in_line(dimension, *places):
    return {"start": {"sites": [[x, 0, 0][:dimension] for x in places]}}


@pytest.mark.usually("2-*", "3-*0.3*", "3-*ball*")
@pytest.mark.parametrize(
    ("keys", "planar", "spatial"),
    [
        ({"bubbles": 1}, 0, 0),
        ({"volumes": [1, 0.3]}, 0, 0),
        ({"bubbles": 5}, 0, 0),
        ({"places": (-2, 2)}, 1, 1),  # only the distance between them
        ({"places": (-1, 0, 1)}, 1, 2),  # an end bubble slides over the middle one
        ({"bubbles": 3, "domain": {"ball": 1}}, 0, 0),
        ({"volumes": [1], "domain": {"box": 6}, "places": (0,), "max_iterations": 0}, 2, 3),
        ({"volumes": [1], "domain": {"box": 4}, "places": (1.9,)}, 1, 2),  # on a wall
        ({"bubbles": 2, "domain": {"box": 2, "periodic": ["x"]}, "places": (-0.5, 0.5)}, 0, 0),
        ({"bubbles": 1, "domain": {"lattice": "free"}}, 0, 0),
    ],
    ids=str,
)
@pytest.mark.parametrize("dimension", [2, 3])
def test_neutral_modes_are_those_beyond_the_domains_own(tmp_path, dimension, keys, planar, spatial):
    keys = dict(keys)
    keys |= in_line(dimension, *keys.pop("places")) if "places" in keys else {}
    result = foamrun.run("dynamics", keys | {"dimension": dimension}, output=tmp_path / "a.h5")
    assert result.summary["neutral_modes"] == (planar if dimension == 2 else spatial)


def test_bands_round_a_periodic_box_have_no_neutral_mode(tmp_path):
    keys = {"domain": "periodic", "grid": {"size": [4, 0.5]}} | in_line(2, -1, 1)
    summary = foamrun.run("dynamics", keys | {"dimension": 2}, output=tmp_path / "a.h5").summary
    assert (summary["perimeter"], summary["neutral_modes"]) == (pytest.approx(1), 0)


@pytest.mark.usually("0.05")
@pytest.mark.parametrize("step", [0.05, 0.02, 2])
def test_a_flower_that_buckles_is_floppy_and_each_transition_is_listed_once(tmp_path, step):
    keys = {"volumes": [2] + [1] * 12, "start": {"sites": ring(12, 1.4544)}}
    result = swept(tmp_path, [{"bubble": 1, "to": 0.5, "step": step}], **keys)
    first = result.transitions[0]
    assert (first.cause, first.volume) == ("instability", pytest.approx(1.494027311, abs=1e-6))
    assert -np.diff([each.volume for each in result.transitions]).max() > 1e-4
    assert "unsolved" not in [each.cause for each in result.transitions]
    assert "one path of many" in result.result.summary["warnings"][0]
    # A closed chain of 12 hinges with its area held has 12 - 3 - 1 ways to move.
    for each in result.steps:
        if each.step == 0 or each.volume > result.transitions[1].volume:
            assert each.neutral_modes == 8 * (each.step > 0 and each.volume < first.volume)


@pytest.mark.parametrize("moving", [MovingArcs, MovingSurface])
def test_a_solver_that_gives_up_on_a_sound_branch_is_not_an_instability(
    tmp_path, monkeypatch, moving
):
    followed, dimension = moving.followed, 2 if moving is MovingArcs else 3

    def giving_up(foam, load):
        passes = foam.load.problem.volumes[0] <= 1.2 < load.problem.volumes[0]
        return (None, "unsolved") if passes else followed(foam, load)

    monkeypatch.setattr(moving, "followed", giving_up)
    monkeypatch.setattr(moving, "differs_from", lambda *_: True)
    result = swept(tmp_path, [{"bubble": 1, "to": 1.5, "step": 1}], dimension=dimension, bubbles=3)
    assert [each.cause for each in result.transitions] == ["unsolved"]
    assert "could not follow the branch" in result.result.array("warnings")[0]


@pytest.mark.long
def test_swaps_of_short_borders_in_space_are_folds(tmp_path):
    keys = froth(7, 3, sigma=0.5, dimension=3)
    causes = [
        each.cause for each in swept(tmp_path, [{"shear": 0.8, "step": 1}], **keys).transitions
    ]
    assert "instability" in causes


@pytest.mark.parametrize(
    ("sides", "touching", "within"), [([2, 1], math.pi / 4, 1e-7), ([2, 1, 1], math.pi / 6, 0.03)]
)
def test_a_bubble_that_meets_opposite_walls_at_once_goes_on(tmp_path, sides, touching, within):
    legs = [{"add": 0.1, "at": {"point": [0] * len(sides)}}, {"to": 1, "step": 0.3}]
    result = swept(tmp_path, legs, dimension=len(sides), bubbles=1, domain={"box": sides})
    first = result.transitions[0]
    assert (first.cause, first.volume) == ("contact", pytest.approx(touching, rel=within))
    assert result.steps[-1].volume == 1


@pytest.mark.long
def test_a_border_that_is_nearly_gone_where_a_step_begins_is_seen_to_vanish(tmp_path):
    def last(step):
        legs = {"sweep.legs": [{"shear": 1.5, "step": step}]}
        result = foamrun.run("sweep", "sweep-shear-kelvin", legs, output=tmp_path / f"{step}.h5")
        return result.summary["transitions"][-1]

    at_start, within = last(0.05), last(0.3)
    assert at_start["cause"] == within["cause"] == "vanished"
    assert at_start["strain"] == pytest.approx(within["strain"], abs=1e-3)
