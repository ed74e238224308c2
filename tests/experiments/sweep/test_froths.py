"""Whole sweeps of planar froths that are large enough to leap by their own compiled way."""

import numpy as np
import pytest

from foamrun.experiments.sweep import strides as strided
from foamrun.experiments.sweep.contacts import contacts_of
from foamrun.experiments.sweep.legs import diffusion
from tests.experiments.sweep.sweeps import assert_resumes_exactly, froth, swept
from tests.experiments.sweep.test_events import counted

KEYS = {"flow": False, "store": "compact"}


@pytest.mark.usually("220-*")
@pytest.mark.parametrize(
    ("bubbles", "leg", "clock"),
    [
        (320, {"coarsen": {"until": 220}}, "time"),
        (220, {"shear": 1.2}, "strain"),
        (1000, {"coarsen": {"until": 150}}, "time"),
    ],
)
def test_any_step_gives_the_same_froth_by_events_in_order(tmp_path, bubbles, leg, clock):
    keys = froth(bubbles, 0, 0.45, **KEYS)
    one, other = (swept(tmp_path, [leg | {"step": step}], **keys) for step in (0.11, 0.5))
    foam, same = one.result.foam, other.result.foam
    assert np.array_equal(foam.topology.films, same.topology.films)
    assert foam.volumes == pytest.approx(same.volumes, abs=1e-9)
    assert foam.arcs.junctions == pytest.approx(same.arcs.junctions, abs=1e-6)
    events = one.events
    assert len(events) > 30
    assert np.diff([getattr(event, clock) for event in events]).min() >= 0
    first, last = (contacts_of(s.foam.topology, s.numbers) for s in (one.steps[0], one.steps[-1]))
    lost, gained = (counted(*(getattr(e, name) for e in events)) for name in ("lost", "gained"))
    assert counted(first) + gained == counted(last) + lost


def test_bubbles_empty_when_they_do_in_a_froth_that_is_followed_exactly(tmp_path, monkeypatch):
    """Early on, before chaos has parted the two histories."""

    def ends():
        result = swept(tmp_path, [{"coarsen": 0.3, "step": 1}], **froth(240, 0, 0.45, **KEYS))
        return {one.bubble: one for one in result.transitions if one.cause == "emptied"}

    leapt = ends()
    monkeypatch.setitem(diffusion.MOST_LOCATED, 2, 240)
    exact = ends()
    early = [bubble for bubble, one in exact.items() if one.time < 0.28]
    assert len(early) > 3
    for bubble in early:
        assert abs(leapt[bubble].time - exact[bubble].time) <= leapt[bubble].within


@pytest.mark.long
def test_a_froth_resumes_exactly(tmp_path, monkeypatch):
    monkeypatch.setattr(strided, "STRIDES", 7)
    legs = [{"coarsen": {"until": 220}, "step": 0.1}, {"shear": 0.1, "step": 0.05}]
    keys = {"dimension": 2, **froth(250, 0, 0.45, **KEYS), "sweep": {"legs": legs}}
    assert_resumes_exactly(keys, tmp_path, monkeypatch)
