"""With only a dimension and a number of bubbles, the flow ends in a real foam."""

import numpy as np
import pytest
from scipy import ndimage

from foamrun.experiments.relaxation import begin_relaxation
from foamrun.model.walls.ball import ball_radius
from foamrun.solver.diagnosis import broken_bubbles, image_gap, labeling_warnings
from foamrun.spec import load_spec


def relaxed(seed=0, **keys):
    spec = load_spec(keys, (), "dynamics")
    relaxation = begin_relaxation(spec, seed)
    relaxation.finish()
    assert relaxation.status == "converged"
    return spec, relaxation.engine


@pytest.mark.usually("*-[01]")
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("dimension", "bubbles"), [(2, 12), (3, 8)])
def test_every_seed_ends_as_one_compact_cluster_of_whole_bubbles(dimension, bubbles, seed):
    spec, engine = relaxed(seed, dimension=dimension, bubbles=bubbles)
    labels = engine.labels
    assert not spec.warnings
    assert not labeling_warnings(labels, spec.problem, spec.grid, engine.tau)
    for part in [labels > 0, *(labels == phase for phase in range(bubbles + 1))]:
        assert ndimage.label(part)[1] == 1
    # The radius of gyration: a chain's is twice that of one round bubble of the same volume.
    gyration = np.sqrt(spec.grid.positions(np.argwhere(labels)).var(axis=0).sum())
    round_one = ball_radius(bubbles, dimension) * np.sqrt(dimension / (dimension + 2))
    assert gyration < 1.1 * round_one


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_the_units_do_not_change_the_grid_or_the_foam(unit):
    volumes = np.array([1, 2, 0.5])
    plain, engine = relaxed(dimension=2, volumes=volumes.tolist())
    scaled, other = relaxed(dimension=2, volumes=(unit * volumes).tolist())
    assert scaled.grid.shape == plain.grid.shape
    assert np.array(scaled.taus) / unit == pytest.approx(plain.taus, rel=1e-5)
    assert other.energy / np.sqrt(unit) == pytest.approx(engine.energy, rel=1e-3)


def test_a_bubble_across_the_edge_is_whole_only_in_a_periodic_box():
    labels = np.zeros((12, 12), np.uint16)
    labels[:2, 2:5] = labels[-2:, 3:6] = 1
    labels[4:6, 1:3] = labels[4:6, 8:10] = 2
    labels[7, 7] = 3
    assert broken_bubbles(labels, periodic=True) == [2]
    assert broken_bubbles(labels, periodic=False) == [1, 2]


def test_the_gap_to_the_image_is_the_same_wherever_the_cluster_lies():
    spec, engine = relaxed(dimension=2, bubbles=1, resolution=10, grid={"size": 4})
    for shift in (0, spec.grid.shape[0] // 2):
        gap = image_gap(np.roll(engine.labels, shift, 0), spec.grid)
        assert gap == pytest.approx(4 - 2 / np.sqrt(np.pi), abs=spec.grid.spacing[0])
