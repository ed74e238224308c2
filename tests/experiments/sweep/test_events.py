"""The table of single events, and histories that do not depend on how often they are recorded."""

from collections import Counter

import numpy as np
import pytest

from foamrun.experiments.sweep import strides as strided
from foamrun.experiments.sweep.contacts import contacts_of
from foamrun.experiments.sweep.legs import diffusion, steady
from foamrun.geometry.placing import points_on
from foamrun.results.events import Change, single_changes
from tests.experiments.sweep.sweeps import assert_resumes_exactly, froth, swept

LEGS = {"time": {"coarsen": {"until": 22}}, "strain": {"shear": 1.3}}
FROTH = froth(30, 1, 0.45, flow=False)


@pytest.fixture(params=["located", "leaping"])
def mode(request, monkeypatch):
    if request.param == "leaping":
        monkeypatch.setitem(diffusion.MOST_LOCATED, 2, 0)
        monkeypatch.setitem(steady.MOST_LOCATED, 2, 0)
    return request.param


def counted(*arrays):
    return Counter(tuple(pair) for pairs in arrays for pair in pairs.tolist())


@pytest.mark.usually("located-strain", "leaping-time")
@pytest.mark.parametrize("clock", LEGS)
def test_the_events_are_in_order_and_lead_from_the_first_foam_to_the_last(tmp_path, mode, clock):
    result = swept(tmp_path, [LEGS[clock] | {"step": 0.13}], **FROTH)
    events, transitions = result.events, result.transitions
    for rows in events, transitions:
        assert np.diff([getattr(row, clock) for row in rows]).min() >= 0
    first, last = (
        contacts_of(s.foam.topology, s.numbers) for s in result.steps[:: len(result.steps) - 1]
    )
    lost, gained = (counted(*(getattr(e, name) for e in events)) for name in ("lost", "gained"))
    assert counted(first) + gained == counted(last) + lost
    for number, transition in enumerate(transitions):
        own = [event for event in events if event.transition == number]
        assert counted(*(event.lost for event in own)) == counted(transition.lost)
        assert result.steps[transition.step - 1].__dict__[clock] <= getattr(transition, clock)
        assert getattr(transition, clock) <= result.steps[transition.step].__dict__[clock] + 1e-12
    swaps = [event for event in events if transitions[event.transition].cause != "emptied"]
    kinds = {(len(event.lost), len(event.gained)) for event in swaps}
    assert kinds == {(1, 1)} if clock == "strain" else kinds <= {(1, 1), (0, 1), (1, 0)}
    assert all((event.within is None) == (mode == "located") for event in events)


def test_a_swap_is_placed_where_its_film_has_closed(tmp_path):
    result = swept(tmp_path, [{"shear": 1.3, "step": 1}], **FROTH)
    event = next(e for e in result.events if len(result.transitions[e.transition].lost) == 1)
    foam = result.transitions[event.transition].before
    points, films = points_on(foam, result.result.problem)
    steps = points[films == foam.film_sizes.argmin()] - [event.x, event.y]
    lattice = foam.lattice_in(result.result.problem.domain)
    assert np.abs(lattice.shortest(steps)).max() < 1e-4
    assert event.z is None


def test_a_leap_times_its_swaps_far_better_than_it_promises(tmp_path, monkeypatch):
    legs = [{"shear": 1.3, "step": 1}]
    exact = swept(tmp_path, legs, **FROTH).events[0]
    monkeypatch.setitem(steady.MOST_LOCATED, 2, 0)
    leapt = swept(tmp_path, legs, **FROTH).events[0]
    assert abs(leapt.strain - exact.strain) < leapt.within / 5 <= steady.LEAP[2] / 5


@pytest.mark.usually("located-strain", "leaping-time")
@pytest.mark.parametrize("clock", LEGS)
def test_the_step_changes_nothing_but_the_record(tmp_path, mode, clock):
    one, other = (swept(tmp_path, [LEGS[clock] | {"step": s}], **FROTH) for s in (0.037, 0.5))
    assert len(one.steps) > 3 * len(other.steps)
    assert one.steps[-1].perimeter == pytest.approx(other.steps[-1].perimeter, rel=1e-10)
    times = [[getattr(event, clock) for event in each.events] for each in (one, other)]
    assert times[0] == pytest.approx(times[1], abs=1e-8)


def test_a_leaping_froth_resumes_exactly_from_its_anchors(tmp_path, monkeypatch):
    monkeypatch.setitem(diffusion.MOST_LOCATED, 2, 0)
    monkeypatch.setattr(strided, "STRIDES", 7)
    keys = {"dimension": 2, **FROTH, "sweep": {"legs": [LEGS["time"] | {"step": 0.05}]}}
    assert_resumes_exactly(keys, tmp_path, monkeypatch)


def test_pairs_that_share_their_ends_are_one_swap_and_others_stand_alone():
    contacts = np.array([[1, 2], [1, 3], [2, 3], [1, 4], [2, 4], [5, 6]])
    lost, gained = np.array([[1, 2], [5, 6]]), np.array([[3, 4], [7, 8]])
    assert single_changes(lost, gained, contacts) == [
        Change(0, 0),
        Change(1, None),
        Change(None, 1),
    ]
