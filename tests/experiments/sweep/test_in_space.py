"""The sharp model in space."""

import math

import numpy as np
import pytest

import foamrun
from foamrun.geometry.moving import Load
from foamrun.geometry.refine import take_up
from foamrun.geometry.spatial.change.bubbles import burst, rebased
from foamrun.geometry.spatial.solve.equilibrium import skeleton_for
from foamrun.geometry.spatial.topology.validation import validate_connectivity
from foamrun.results.export.evolver import write_evolver
from tests.evolver import needs_evolver, run_evolver
from tests.experiments.sweep.sweeps import froth, swept
from tests.geometry.spatial.clusters import assert_within_error, equal_cluster_area

TWELVE = froth(12, 3, dimension=3, domain="free")


def sphere_area(volume):
    return (36 * math.pi * volume**2) ** (1 / 3)


@pytest.fixture(scope="module")
def shrunk(tmp_path_factory):
    legs = [{"bubble": 1, "to": 0.3, "step": 9}]
    return swept(tmp_path_factory.mktemp("shrunk"), legs, **TWELVE)


def test_a_transitions_volume_does_not_depend_on_the_step(shrunk, tmp_path):
    (one,) = shrunk.transitions
    (other,) = swept(tmp_path, [{"bubble": 1, "to": 0.3, "step": 0.17}], **TWELVE).transitions
    assert other.volume == pytest.approx(one.volume, rel=1e-3)
    np.testing.assert_array_equal(other.lost, one.lost)


@needs_evolver
def test_evolver_agrees_on_either_side_of_a_transition(shrunk, tmp_path):
    (jump,) = shrunk.transitions
    problem = shrunk.result.problem
    for foam, factor in (jump.before, 1.03), (jump.after, 0.97):
        moving = take_up(foam, problem)
        volumes = foam.volumes * np.where(np.arange(12), 1, factor)
        beside = type(problem)(3, volumes)
        foam = moving.followed(Load(beside, np.eye(3)))[0].foam()
        write_evolver(foam, beside, tmp_path / "side.fe")
        assert run_evolver(tmp_path / "side.fe").cost == pytest.approx(foam.cost, rel=2e-4)
    assert jump.before.cost - jump.after.cost > 0


@pytest.mark.parametrize("bubbles", [2, 3, 4, 5])
def test_a_bubble_shrinks_away_and_leaves_the_cluster_of_one_fewer(tmp_path, bubbles):
    result = swept(tmp_path, [{"bubble": 1, "to": 0, "step": 1}], dimension=3, bubbles=bubbles)
    summary = result.result.summary
    left = sphere_area(1) if bubbles == 2 else equal_cluster_area(bubbles - 1)
    assert_within_error(summary["perimeter"], summary["error"], left)
    assert summary["numbers"] == list(range(2, bubbles + 1))


@pytest.mark.parametrize("between", [[0, 1], [0, 1, 2], [0, 1, 2, 3]])
def test_a_bubble_is_added_on_a_film_on_a_border_or_in_a_junction(tmp_path, between):
    legs = [{"add": 1, "at": {"between": between}}]
    summary = swept(tmp_path, legs, dimension=3, bubbles=len(between) - 1).result.summary
    assert_within_error(summary["perimeter"], summary["error"], equal_cluster_area(len(between)))


def test_a_bubble_in_a_corner_of_the_cube_follows_its_closed_form(tmp_path):
    keys = {"volumes": [0.02], "domain": {"box": 1}, "start": {"sites": [[0.4] * 3]}}
    for step in swept(tmp_path, [{"to": 0.14, "step": 0.04}], dimension=3, **keys).steps:
        assert_within_error(step.cost, step.foam.error, sphere_area(8 * step.volumes[0]) / 8)


def test_a_growing_bubble_makes_a_new_contact_with_the_wall(tmp_path):
    """Half a ball on one wall of a slab touches the other, and becomes a cylinder."""
    keys = {"volumes": [0.2], "domain": {"box": [3, 3, 1], "periodic": ["x", "y"]}}
    keys["start"] = {"sites": [[0, 0, 0.4]]}
    result = swept(tmp_path, [{"to": 2.3, "step": 1}], dimension=3, **keys)
    first, last = result.transitions[0], result.steps[-1]
    assert first.cause == "contact"
    assert first.volume == pytest.approx(2 * math.pi / 3, rel=1e-3)
    assert_within_error(last.cost, last.foam.error, 2 * math.sqrt(2.3 * math.pi))


@pytest.mark.parametrize("domain", ["free", "periodic", {"box": 2}, {"ball": 1.3}])
def test_any_bubble_bursts_into_a_valid_skeleton(tmp_path, domain):
    keys = {"dimension": 3, "bubbles": 12, "domain": domain, "start": "lloyd"}
    result = foamrun.run("dynamics", keys | {"until": "contacts"}, output=tmp_path / "a.h5")
    skeleton = skeleton_for(result.foam, result.problem)
    for bubble in range(12):
        left = burst(skeleton, np.arange(12) != bubble)
        validate_connectivity(left)
        assert left.film_phases.max() == 11
    if skeleton.lattice:
        leaning = skeleton.deformed(np.array([[1, 0, 0], [1.3, 1, 0], [0, 0, 1]]))
        validate_connectivity(rebased(leaning, leaning.lattice.reduced()))
