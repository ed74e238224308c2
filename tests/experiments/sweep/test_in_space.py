"""The sharp model in space."""

import math

import numpy as np
import pytest

import foamrun
from foamrun.experiments.sweep.legs import diffusion, steady
from foamrun.geometry.moving import Load
from foamrun.geometry.refine import take_up
from foamrun.geometry.spatial.change.merging import burst
from foamrun.geometry.spatial.change.naming import rebased
from foamrun.geometry.spatial.solve.equilibrium import skeleton_for
from foamrun.geometry.spatial.topology.validation import validate_connectivity
from foamrun.results.export.evolver import write_evolver
from tests.evolver import needs_evolver, run_evolver
from tests.experiments.sweep.sweeps import froth, swept
from tests.geometry.spatial.additions import random_addition
from tests.geometry.spatial.clusters import assert_within_error, equal_cluster_area

TWELVE = froth(12, 3, dimension=3, domain="free")


def sphere_area(volume):
    return (36 * math.pi * volume**2) ** (1 / 3)


@pytest.fixture(scope="module")
def shrunk(tmp_path_factory):
    legs = [{"bubble": 1, "to": 0.3, "step": 9}]
    return swept(tmp_path_factory.mktemp("shrunk"), legs, **TWELVE)


@pytest.mark.long
def test_a_transitions_volume_does_not_depend_on_the_step(shrunk, tmp_path):
    (one,) = shrunk.transitions
    (other,) = swept(tmp_path, [{"bubble": 1, "to": 0.3, "step": 0.17}], **TWELVE).transitions
    assert other.volume == pytest.approx(one.volume, rel=1e-3)
    np.testing.assert_array_equal(other.lost, one.lost)


@pytest.mark.long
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


@pytest.mark.long
@pytest.mark.parametrize(
    ("leg", "legs", "clock"),
    [
        ({"shear": 0.5, "step": 1}, steady, "strain"),
        ({"coarsen": {"until": 5}}, diffusion, "time"),
    ],
)
def test_a_foam_that_leaps_ends_where_it_does_when_followed(
    tmp_path, monkeypatch, leg, legs, clock
):
    keys = froth(6, 1, sigma=0.5, dimension=3)
    followed = swept(tmp_path, [leg], **keys)
    monkeypatch.setitem(legs.MOST_LOCATED, 3, 0)
    leapt = swept(tmp_path, [leg], **keys)
    assert {each.cause for each in leapt.transitions} - {"emptied"} == {"unlocated"}
    first, exact = leapt.transitions[0], followed.transitions[0]
    assert getattr(first, clock) == pytest.approx(getattr(exact, clock), abs=3 * first.within)
    one, other = followed.result.foam, leapt.result.foam
    assert other.topology.key == one.topology.key
    assert other.error < 1e-5 * other.cost
    assert other.cost == pytest.approx(one.cost, rel=2e-5 if clock == "strain" else 2e-3)


@pytest.mark.usually("4")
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


@pytest.mark.usually("periodic", "domain2")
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


def test_a_bubble_that_grows_beside_another_stays_where_it_is_until_they_touch(tmp_path):
    legs = [{"add": 0.3, "at": {"point": [1.3, 0, 0]}}, {"to": 2, "step": 1}]
    (contact,) = swept(tmp_path, legs, dimension=3, bubbles=1).transitions
    radius = 1.3 - (3 / (4 * math.pi)) ** (1 / 3)
    assert contact.cause == "contact"
    assert contact.volume == pytest.approx(4 / 3 * math.pi * radius**3, rel=0.025)


@pytest.mark.usually("oblique")
@pytest.mark.parametrize("domain", ["box", "cylinder", "oblique"])
def test_a_bubble_added_anywhere_grows_through_its_contacts(tmp_path, domain):
    keys = random_addition(domain, 4) | {"flow": False}
    result = foamrun.run("sweep", keys, output=tmp_path / "a.h5", threads=1)
    assert result.foam.volumes[-1] == pytest.approx(keys["sweep"]["legs"][1]["to"])
    assert result.foam.error < 1e-5 * result.foam.cost
    assert result.foam.topology.sides[-1] > 0
