"""Transitions, hysteresis and crossings."""

import math

import numpy as np
import pytest

from tests.experiments.sweep.sweeps import AS_FLOWER, AS_SIX, bundled, flower_middle

CROSSING = 0.167522  # of the three-sided bubble's branch and the petal's, among unit bubbles
LOOP = [{"add": 0.05, "at": {"angle": 90}}, {"to": 1.5, "step": 0.07}, {"to": 0.05, "step": 0.03}]
PETALS = {(2, 3), (3, 4), (4, 5), (5, 6), (6, 7), (2, 7)}


@pytest.mark.usually("keys0-0")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("keys", [{}, {"start": "best"}])
def test_the_bundled_loop_jumps_either_side_of_the_crossing(tmp_path, seed, keys):
    result = bundled("sweep-hysteresis", tmp_path, seed=seed, **keys)
    (up, down), (crossing,), (span,) = result.transitions, result.crossings, result.hysteresis
    assert (up.leg, down.leg) == (1, 2)
    assert down.volume < crossing.volume < up.volume
    assert crossing.volume / 0.677 == pytest.approx(CROSSING, abs=1e-6)
    assert (span.low, span.high) == (down.volume, up.volume)
    assert (up.gained.tolist(), up.lost.tolist()) == (down.lost.tolist(), down.gained.tolist())
    for jump in (up, down):
        assert jump.cause == "kernel"
        assert jump.film_size > 0.1
        assert jump.drop > 0
        assert jump.after.perimeter == pytest.approx(result.steps[jump.step].perimeter, rel=1e-12)
    summary = result.result.summary
    assert any("kernel's width caused 2 of 2" in warning for warning in summary["warnings"])
    assert summary["crossings"][0].items() >= {"volume": crossing.volume}.items()
    assert summary["transitions"][0].items() >= {"leg": 1, "lost": up.lost.tolist()}.items()


def test_the_sharp_loop_closes_unless_short_films_swap(sweep):
    closed, opened = (sweep(LOOP, "sharp", min_film, **AS_SIX) for min_film in (0, 0.25))
    assert closed.transitions == closed.hysteresis == closed.crossings == []
    assert [jump.cause for jump in opened.transitions] == ["min_film"] * 2
    assert [jump.film_size for jump in opened.transitions] == pytest.approx([0.25] * 2, rel=1e-7)
    assert opened.crossings[0].volume == pytest.approx(CROSSING, abs=1e-6)


def test_a_loop_is_found_across_split_legs_and_on_the_way_to_nothing(sweep):
    legs = [LOOP[0], {"to": 0.3, "step": 0.1}, {"to": 1.5, "step": 2}, {"to": 0, "step": 2}]
    result = sweep(legs, "sharp", 0.25, **AS_SIX)
    up, down = result.transitions
    spans = sorted((span.low, span.high, span.first_leg) for span in result.hysteresis)
    assert spans == [(down.volume, 0.3, 1), (0.3, up.volume, 2)]
    assert [each.volume for each in result.crossings] == pytest.approx([CROSSING], abs=1e-6)
    assert result.steps[-1].perimeter == pytest.approx(15.7767512, abs=1e-7)


def test_legs_among_different_other_volumes_are_not_compared(sweep):
    legs = [*LOOP[:2], {"bubble": 1, "to": 1.01}, LOOP[2]]
    result = sweep(legs, "sharp", 0.25, **AS_SIX)
    assert (len(result.transitions), result.hysteresis, result.crossings) == (2, [], [])


def test_without_sharp_geometry_the_contacts_still_show_the_loop(sweep):
    result = sweep(LOOP, **AS_SIX, refine=False, resolution=24)
    (span,) = result.hysteresis
    assert span.low < CROSSING < span.high
    assert (span.gap, result.crossings) == (None, [])
    assert {(jump.cause, jump.drop) for jump in result.transitions} == {("unknown", None)}


@pytest.mark.usually("0.3-0.05", "20-0")
@pytest.mark.parametrize("min_film", [0, 0.05])
@pytest.mark.parametrize("step", [0.3, 20])
def test_the_petals_part_all_at_once_whatever_the_step(sweep, min_film, step):
    result = sweep([{"bubble": 1, "to": 14, "step": step}], "sharp", min_film, **AS_FLOWER)
    (end,) = result.transitions
    assert flower_middle(0) == pytest.approx(12.690363, abs=1e-6)
    assert end.volume == pytest.approx(flower_middle(min_film), abs=1e-7)
    assert end.cause == ("min_film" if min_film else "vanished")
    assert end.film_size == pytest.approx(min_film, abs=1e-8)
    assert set(map(tuple, end.lost.tolist())) == PETALS
    assert end.gained.tolist() == [[0, 1]] * 6
    assert end.drop > 0
    assert result.result.summary["sides"] == [12] + [2] * 6


def test_a_ring_of_eight_buckles_when_the_middle_has_no_pressure_left(sweep):
    """The petals' inner and outer arcs then have one radius, which fixes the middle's area."""
    wedge = math.pi / 8
    angles = math.pi / 6 + np.array([wedge, -wedge])
    triangles, caps = np.sin(angles) ** 2 / math.tan(wedge), angles - np.sin(2 * angles) / 2
    critical = 8 * (triangles[1] - caps[1]) / (triangles[0] - triangles[1] + caps.sum())
    ring = [[1.3 * math.cos(2 * k * wedge), 1.3 * math.sin(2 * k * wedge)] for k in range(8)]
    keys = {"volumes": [2.5] + [1] * 8, "start": {"sites": [[0, 0], *ring]}}
    result = sweep([{"bubble": 1, "to": 0.9 * critical, "step": 0.5}], "sharp", **keys)
    first = result.transitions[0]
    assert first.cause == "instability"
    assert first.volume == pytest.approx(critical, abs=1e-6)
    assert result.result.summary["stable"]


def test_bubbles_that_grow_into_each_other_make_contact(sweep):
    keys = {"volumes": [1, 1], "start": {"sites": [[-1.5, 0], [1.5, 0]]}}
    result = sweep([{"to": 25, "step": 6}], "sharp", **keys)
    (touch,) = result.transitions
    first, second = result.steps[0].foam.arcs.anchors
    reach = math.dist(first, second) - math.pi**-0.5
    assert (touch.cause, touch.gained.tolist()) == ("contact", [[1, 2]])
    assert touch.volume == pytest.approx(math.pi * reach**2, rel=1e-6)


@pytest.mark.long
def test_a_loop_in_space_shows_its_transitions_and_no_others(sweep):
    """Six equal bubbles have three congruent forms, and only the labeling may pick another."""
    legs = [{"to": 0.1, "step": 0.06}, {"to": 2, "step": 0.1}]
    result = sweep(legs, dimension=3, bubbles=6, resolution=10)
    assert result.transitions
    assert result.hysteresis
    for jump in result.transitions:
        old, new = (set(map(tuple, foam.topology.films)) for foam in (jump.before, jump.after))
        assert old != new
        assert set(map(tuple, jump.lost)) == old - new
        assert set(map(tuple, jump.gained)) == new - old
        congruent = jump.before.topology.key == jump.after.topology.key
        assert (abs(jump.drop) <= jump.drop_error) == congruent
        assert not (congruent and result.steps[jump.step].swapped)
    assert any(jump.drop > jump.drop_error for jump in result.transitions)
