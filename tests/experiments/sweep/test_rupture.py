"""Films that burst, against closed forms and against the contacts that their events record."""

import math
from collections import Counter

import numpy as np
import pytest

import foamrun
from foamrun.experiments.sweep.contacts import contacts_of
from tests.experiments.sweep.sweeps import froth, swept


def round_bubble(volume, dimension):
    return 2 * math.sqrt(math.pi * volume) if dimension == 2 else np.cbrt(36 * math.pi * volume**2)


def random_ruptures(count):
    return [{"rupture": "random", "count": count}]


@pytest.mark.usually("rupture0-*-3", "rupture2-*-2")
@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(
    ("rupture", "number", "volume"), [([2, 1], 1, 3), ("random", 1, 3), ([0, 1], 2, 2)]
)
def test_a_ruptured_double_bubble_is_one_round_bubble(tmp_path, dimension, rupture, number, volume):
    keys = {"dimension": dimension, "volumes": [1, 2], "flow": False}
    sweep = swept(tmp_path, [{"rupture": rupture}], **keys)
    summary, (transition,) = sweep.result.summary, sweep.transitions
    assert (summary["numbers"], summary["volumes"]) == ([number], [volume])
    expected = round_bubble(volume, dimension)
    assert summary["perimeter"] == pytest.approx(expected, abs=summary["error"] + 1e-12)
    assert (transition.cause, transition.bubble) == ("rupture", 3 - number)
    assert transition.drop == pytest.approx(summary["start"]["perimeter"] - expected, abs=1e-4)


def test_the_merged_bubble_has_the_lower_number_and_its_tensions(tmp_path):
    tensions = 1 - np.eye(4)
    tensions[0, 1:] = tensions[1:, 0] = [1.0, 0.8, 1.2]
    tensions[1, 2] = tensions[2, 1] = 0.9
    legs = [{"rupture": [2, 3]}, {"bubble": 1, "to": 0, "step": 1}]
    sweep = swept(tmp_path, legs, volumes=[1, 2, 3], tensions=tensions, resolution=10)
    assert sweep.steps[1].volumes.tolist() == [1, 5, 0]
    assert sweep.result.foam.cost == pytest.approx(0.8 * round_bubble(5, 2))
    assert set(np.unique(sweep.result.labels)) == {0, 2}


@pytest.mark.usually("disc", "cube")
@pytest.mark.parametrize(
    "keys",
    [
        froth(40, 1),
        froth(40, 2) | {"domain": {"ball": 3}},
        froth(30, 3) | {"domain": "free"},
        froth(6, 4, dimension=3) | {"domain": {"box": 2}},
    ],
    ids=["periodic", "disc", "free", "cube"],
)
def test_the_events_of_random_ruptures_lead_from_the_first_contacts_to_the_last(tmp_path, keys):
    count = keys["bubbles"] // 2
    sweep = swept(tmp_path, random_ruptures(count), flow=False, **keys)
    steps = list(sweep.steps)
    assert [step.bubbles for step in steps] == [keys["bubbles"] - k for k in range(count + 1)]
    assert np.ptp([step.volumes.sum() for step in steps]) < 1e-9
    assert (np.diff([step.cost for step in steps]) < 0).all()
    first, last = (contacts_of(one.foam.topology, one.numbers) for one in (steps[0], steps[-1]))
    contacts = Counter(map(tuple, first.tolist()))
    for event in sweep.events:
        contacts.subtract(map(tuple, event.lost.tolist()))
        contacts.update(map(tuple, event.gained.tolist()))
        assert min(contacts.values()) >= 0
    assert +contacts == Counter(map(tuple, last.tolist()))


def test_the_seed_chooses_the_films(tmp_path):
    first = swept(tmp_path, random_ruptures(1), flow=False, **froth(30)).result
    keys = {"start": {"file": str(first.path), "step": 0}, "flow": False}
    runs = [swept(tmp_path, random_ruptures(4), seed=seed, **keys) for seed in (0, 0, 1)]
    same, again, other = ([one.bubble for one in run.transitions] for run in runs)
    assert same == again != other


def test_a_periodic_foam_ends_early_once_every_pair_would_join_its_own_image(tmp_path):
    summary = swept(tmp_path, random_ruptures(11), flow=False, **froth(12)).result.summary
    assert "own image" in summary["end_reason"]
    assert 4 < len(summary["steps"]) < 11


def test_a_film_under_min_film_swaps_after_a_rupture(tmp_path):
    settings = {"min_film": 0.25}
    sweep = swept(tmp_path, random_ruptures(20), settings=settings, flow=False, **froth(40))
    assert {one.cause for one in sweep.transitions} == {"rupture", "min_film"}


@pytest.mark.parametrize(
    ("leg", "keys", "message"),
    [
        ({"rupture": 3}, {}, "two bubbles such as"),
        ({"rupture": [1, 2, 3]}, {}, "two bubbles such as"),
        ({"rupture": [2, 2]}, {}, "two different"),
        ({"rupture": [1, 9]}, {}, "no bubble 9"),
        ({"rupture": [1, 2], "count": 2}, {}, "is for rupture: random"),
        ({"rupture": "random", "count": 4}, {}, "would leave no bubble"),
        ({"rupture": [0, 1]}, {"domain": {"box": 2}}, "fill their domain"),
        ({"rupture": [1, 4]}, {"domain": {"box": [9, 1]}}, "share no film; bubble 4 touches 3"),
        ({"rupture": [1, 2]}, {"settings": {"model": "grid"}, "flow": True}, "only the sharp"),
    ],
)
def test_a_rupture_that_cannot_be_is_refused_with_its_cause(tmp_path, leg, keys, message):
    sites = {"sites": [[x, 0.01 * x**2] for x in (-0.9, -0.3, 0.3, 0.9)]}
    with pytest.raises(foamrun.InputError, match=message):
        swept(tmp_path, [leg], **{"bubbles": 4, "flow": False, "start": sites} | keys)
