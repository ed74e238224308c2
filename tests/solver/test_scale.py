"""More bubbles than 16 bits can number, and more memory than there is."""

import numpy as np
import pytest

from foamrun.model.domain import Domain
from foamrun.model.errors import FoamrunError
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.model.runtime import machine
from foamrun.solver.assignment.prices import tie_room
from foamrun.solver.assignment.transport import assign
from foamrun.solver.diagnosis import broken_bubbles
from foamrun.solver.engines.engine import make_engine


def periodic_engine(labels, counts):
    size = tuple(map(float, labels.shape))
    problem = Problem(2, counts.astype(float), Domain("periodic", size))
    return make_engine(problem, Grid(labels.shape, size), 1.5, labels)


def repeated(tile, copies):
    """Each copy has bubbles of its own. Bubble 1 + 4i + j is near cell (3 + 6i, 3 + 6j)."""
    labels = np.tile(tile.astype(np.uint32), (copies, copies))
    homes = 3 + 6 * np.stack(np.divmod(labels.astype(int) - 1, 4))
    x, y = np.rint((np.indices(labels.shape) - homes) / 24).astype(int) % copies
    return labels + (16 * (x * copies + y)).astype(np.uint32)


def rough_tile():
    sites = 3 + 6 * np.indices((4, 4)).reshape(2, 16, 1, 1)
    sites = sites + np.random.default_rng(0).uniform(-2.5, 2.5, sites.shape)
    gaps = (np.indices((24, 24))[:, None] - sites + 12) % 24 - 12
    return (1 + (gaps**2).sum(axis=0).argmin(axis=0)).astype(np.uint16)


def test_copies_of_a_periodic_foam_step_as_the_one_does():
    tile, copies = rough_tile(), 65
    counts = np.bincount(tile.ravel())[1:]
    one = periodic_engine(tile, counts)
    many = periodic_engine(repeated(tile, copies), np.tile(counts, copies**2))
    assert many.step() == copies**2 * one.step() > 0
    assert np.isclose(many.energy, copies**2 * one.energy, rtol=1e-10)
    assert many.labels.dtype == np.uint32
    assert np.array_equal(many.labels, repeated(one.labels, copies))


def test_volume_is_carried_across_a_vast_foam_without_planting_pieces():
    labels = repeated(rough_tile(), 26)
    wanted = np.bincount(labels.ravel())[1:]
    wanted[0] += 2
    wanted[16 * (13 * 26 + 13)] -= 2  # as far from it as can be
    engine = periodic_engine(labels, wanted)
    for _ in range(2):
        engine.step()
        assert np.array_equal(np.bincount(engine.labels.ravel())[1:], wanted)
        assert not broken_bubbles(engine.labels, periodic=True)


def test_the_least_gain_outweighs_the_ties_round_a_cycle_of_very_many_phases():
    phases = 20_000
    ring = np.arange(phases)
    stay = np.column_stack([ring, ring, np.ones(phases, int)])
    shift = np.column_stack([ring, (ring + 1) % phases, (ring == 0) * tie_room(phases)])
    options = np.stack([stay, shift], axis=1).reshape(-1, 3)
    lacking, prices = np.zeros((2, phases), np.int64)
    moves, _, balanced = assign(options, ring, lacking, prices, 2**40)
    assert balanced
    assert np.array_equal(moves[:, :2], shift[:, :2])


def test_windows_that_outgrow_the_machine_are_refused_before_they_are_made(monkeypatch):
    tile = rough_tile()
    monkeypatch.setattr(machine, "machine_memory", lambda: 8.0 * tile.size)
    with pytest.raises(FoamrunError, match="start from lloyd"):
        periodic_engine(tile, np.bincount(tile.ravel())[1:])
