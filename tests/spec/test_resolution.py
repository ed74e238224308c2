"""Defaults, domains, tensions, legs, and the resolved text."""

import math

import numpy as np
import pytest

from foamrun.solver.parameters import Auction
from foamrun.spec import Search, differences, search_spec
from tests.spec.writing import THREE, load, refusal

EVERY_SECTION = THREE + "search: {restarts: 7}\nsweep: {legs: [{to: 2}]}\n"


def legs(*listed):
    return f"sweep:\n  legs: [{', '.join(listed)}]\n"


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("volume", [1e-9, 1e6])
def test_the_defaults_are_the_same_in_any_units(dimension, volume):
    unit = load(THREE, f"dimension={dimension}")
    scaled = load(THREE, f"dimension={dimension}", f"volumes={volume}")
    length = volume ** (1 / dimension)
    assert scaled.grid.shape == unit.grid.shape
    assert np.allclose(scaled.grid.size, np.multiply(unit.grid.size, length), atol=0)
    assert np.allclose(scaled.taus, np.multiply(unit.taus, length**2), rtol=1e-4, atol=0)
    assert scaled.warnings == unit.warnings == ()


def test_the_text_holds_only_what_the_kind_uses():
    texts = {kind: load(EVERY_SECTION, kind=kind).text for kind in ("dynamics", "search", "sweep")}
    assert texts["dynamics"] == load(THREE).text
    assert [kind for kind, text in texts.items() if "restarts" in text] == ["search"]
    assert [kind for kind, text in texts.items() if "legs" in text] == ["sweep"]
    assert [load(text).kind for text in texts.values()] == list(texts)


def test_a_restart_is_replayed_on_the_searchs_grid_with_its_seed_intact():
    search = load(THREE, kind="search")
    replay = load(search.text, f"seed={2**127 + 1}", kind="dynamics")
    assert (replay.grid, replay.taus, replay.seed) == (search.grid, search.taus, 2**127 + 1)
    assert search.grid.cells < load(THREE).grid.cells


@pytest.mark.parametrize("domain", ["free", "periodic", "{ball: 2}", "{mask: example-trefoil.png}"])
def test_start_best_is_the_search_that_the_same_problem_would_run(domain):
    text = f"{EVERY_SECTION}seed: 4\ndomain: {domain}\n"
    spec = load(text, "start=best", "resolution=30", "max_iterations=0", kind="dynamics")
    assert spec.search == Search(7, 20, True)
    assert search_spec(spec).text == load(text, kind="search").with_former_defaults().text


def test_differences_are_named_by_dotted_key():
    text = "dimension: 2\nvolumes: [1, 2, 3, 4]\nsearch: {}\ngrid: {size: 6, cells: 64}\ntau: 0.1"
    old = load(text).text
    assert differences(old, old) == {}
    assert differences(old, load(text, "search.restarts=200", "volumes.2=5").text) == {
        "volumes.2": (3, 5),
        "search.restarts": (100, 200),
    }


def test_the_auction_belongs_to_the_reference_engine_alone():
    text = THREE + "auction: {alpha: 8}"
    assert load(text).text == load(THREE).text
    assert load(text, "engine=reference").auction == Auction(alpha=8)


@pytest.mark.parametrize(
    ("lines", "volume"),
    [
        ("domain: periodic", 3),
        ("domain: periodic\nvolumes: [1, 2, 6]", 9),
        ("domain: periodic\ngrid: {size: [3, 1.7]}", 5.1),
        ("domain: {box: [1, 2]}", 2),
        ("domain: {box: 1}\nvolumes: 0.3333333", 1),
        ("domain: {ball: 1}\nvolumes: 1.047198", math.pi),
    ],
)
def test_bubbles_fill_a_bounded_domain_exactly(lines, volume):
    spec = load(THREE + lines)
    assert spec.problem.filled
    assert spec.problem.volumes.sum() == pytest.approx(volume, rel=1e-14)
    assert spec.grid.size == spec.problem.domain.size
    assert load(spec.text).text == spec.text


def test_the_exterior_takes_what_is_left_unless_it_is_a_sliver():
    assert not load(THREE + "domain: {box: 1}\nvolumes: 0.2").problem.filled
    assert "give more digits" in refusal(THREE + "domain: {box: 1}\nvolumes: 0.3333")


def test_keys_that_have_no_effect_are_warned_of():
    assert (
        "resolution is not" in load(THREE + "resolution: 9\ngrid: {cells: 99, size: 4}").warnings[0]
    )
    assert "grid.size is not" in load(THREE + "domain: {ball: 1}\ngrid: {size: 3}").warnings[0]
    assert "as long as" in load(THREE + "domain: {box: [3, 1]}\ngrid: {cells: 200}").warnings[0]


def test_sites_count_the_bubbles_and_the_box_holds_them():
    spec = load("dimension: 2\nstart: {sites: [[0, 0], [1, 0], [2, 0], [3, 0]]}")
    assert spec.problem.bubbles == 4
    assert spec.grid.size[0] / 2 > 3 + spec.problem.radius
    assert spec.grid.spacing[0] == pytest.approx(spec.grid.spacing[1])


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("start: {sites: [[0, 0], [1, 0]]}", "3 by bubbles, but 2 by start.sites"),
        ("start: {sites: [[0, 0], [1, 0], [1]]}", "start.sites.2: needs 2 numbers"),
        ("start: {sites: [[0, 0], [1, 0], [1, 0]]}", "bubbles 2 and 3 have the same site"),
        ("start: {sites: [[0, 0], [0, -1], [2, 0]]}\ndomain: {box: 2}", "centred on the origin"),
        ("start: {sites: [[0, 0], [0, 1], [1, 0]]}\nsearch: {}", "a search restarts at random"),
        ("domain: {box: 1, ball: 1}", "give exactly one of box, ball, mask"),
        ("domain: {ball: 2}\ngrid: {size: 2}", "smaller than the container"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(lines, expected):
    assert expected in refusal(THREE + lines)


def test_a_matrix_has_the_exterior_first():
    tensions = load(
        "dimension: 2\nbubbles: 2\ntensions: [[0,2,3],[2,0,4],[3,4,0]]"
    ).problem.tensions
    assert tensions.between([0, 0, 1], [1, 2, 2]).tolist() == [2, 3, 4]


@pytest.mark.parametrize(
    ("tensions", "expected"),
    [
        ("{inner: 2.1}", "the exterior would wet"),
        ("{inner: 0}", "must be a positive number"),
        ("[[0, 1], [1, 0]]", "must be 3 rows of 3"),
        ("[[0, 1, 1], [1, 0, 1], [1, 1.5, 0]]", "must be symmetric"),
        ("[[1, 1, 1], [1, 1, 1], [1, 1, 1]]", "must be 0"),
        ("[[0, 1, 1], [1, 0, 0], [1, 0, 0]]", "must be positive"),
        ("[[0, 1, 3], [1, 0, 1], [3, 1, 0]]", "bubble 1 would wet the film between 0 and 2"),
    ],
)
def test_tensions_that_make_no_foam_are_refused_with_the_reason(tensions, expected):
    assert expected in refusal(f"dimension: 2\nbubbles: 2\ntensions: {tensions}")


def test_a_metric_that_is_not_of_negative_type_is_refused():
    # On K(2,3) with 1 across and d within a side, x = (3, 3, -2, -2, -2) gives xᵀγx = 42d - 72,
    # which is positive for d > 12/7, while the triangle inequality holds up to d = 2.
    def spec(within):
        side = np.array([0, 0, 1, 1, 1])
        matrix = np.where(side[:, None] == side, within, 1.0) * (1 - np.eye(5))
        return f"dimension: 2\nbubbles: 4\ntensions: {matrix.tolist()}"

    assert "not conditionally negative semidefinite" in refusal(spec(1.72))
    assert load(spec(1.71)).warnings == ()


def test_a_tension_on_the_point_of_wetting_is_warned_of():
    assert "point of being wetted" in load(THREE + "tensions: {inner: 2}").warnings[0]


def test_legs_are_typed_and_the_box_holds_the_whole_sweep():
    spec = load(THREE + legs("{add: 0.1, at: {between: [2, 3]}}", "{bubble: Last, to: 30}"))
    assert [leg.written() for leg in spec.sweep.legs] == [
        {"add": 0.1, "at": {"between": [2, 3]}},
        {"bubble": "last", "to": 30, "step": 0.01},
    ]
    assert min(spec.grid.size) > 2 * math.sqrt(33 / math.pi)


def test_a_matrix_covers_the_bubbles_that_a_sweep_adds():
    text = "dimension: 2\nbubbles: 1\n" + legs("{add: 0.5, at: {angle: 0}}")
    assert "must be 3 rows" in refusal(text, "tensions=[[0,1],[1,0]]")
    spec = load(text, "tensions=[[0,2,3],[2,0,4],[3,4,0]]")
    assert (spec.problem.tensions.matrix.shape, spec.sweep.tensions.matrix.shape) == (
        (2, 2),
        (3, 3),
    )


def test_only_the_sharp_model_takes_a_bubble_smaller_than_a_cell():
    text = THREE + legs("{to: 1e-7}")
    assert "sweep.legs.0: bubble 3, of volume 1e-07, is too small" in refusal(text)
    assert load(text, "sweep.model=sharp").grid == load(THREE).grid


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("sweep: {}", "sweep.legs: is missing"),
        (legs("{bubble: 4, to: 2}"), "there is no bubble 4"),
        (legs("{bubble: lst, to: 2}"), "did you mean 'last'?"),
        (legs("{to: 0}", "{bubble: 3, to: 1}"), "bubble 3 is removed by an earlier leg"),
        (legs("{to: 0}", "{to: 0}", "{to: 0}"), "sweep.legs.2.to: the only bubble"),
        (legs("{to: 2, step: -1}"), "step: must be a positive number"),
        (legs("{add: 1}"), "sweep.legs.0.at: is missing"),
        (legs("{add: 1, at: {between: [1, 1]}}"), "different bubbles"),
        (legs("{add: 1, at: {angle: 0}}") + "domain: periodic", "no outer junction"),
        (legs("{to: 3}") + "domain: periodic", "overfills"),
        (legs("{to: 30}") + "grid: {size: 5}", "overfills"),
    ],
)
def test_an_impossible_leg_is_refused(lines, expected):
    assert expected in refusal(THREE + lines)


def test_a_least_film_is_refused_in_space():
    overrides = "dimension=3", "sweep.model=sharp", "sweep.min_film=0.1"
    assert "planar foams" in refusal(THREE + legs("{to: 2}"), *overrides)


def test_sites_far_from_the_origin_are_warned_of():
    spec = load("{dimension: 2, start: {sites: [[30, 30], [31, 30]]}}")
    assert "centred on the origin" in spec.warnings[0]
