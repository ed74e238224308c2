"""A result as a start gives its sharp foam, in its own cell and at its own scale."""

import math

import numpy as np
import pytest
import yaml

import foamrun
from foamrun import InputError
from foamrun.results.search import leaders_of
from foamrun.results.sweep import SweepResult
from foamrun.spec import load_spec
from foamrun.spec.digests import digest
from tests.experiments.sweep.sweeps import froth

DOUBLE_BUBBLE = 2 * math.sqrt(8 * math.pi / 3 + math.sqrt(3))  # of two unit areas
HONEYCOMB = {"bubbles": 1, "domain": {"lattice": [[1, 0], [0.5, math.sqrt(3) / 2]]}}
AS_IT_IS = {"max_iterations": 0}


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def first(kind="dynamics", legs=None, **keys):
    sweep = {"sweep": {"model": "sharp", "legs": legs}} if legs else {}
    spec = {"dimension": 2} | keys | sweep
    return foamrun.run("sweep" if legs else kind, spec, output="first.h5", force=True, workers=1)


def onward(start=None, **keys):
    """The run from first.h5, whose resolved spec must give the same again."""
    spec = keys | {"start": {"file": "first.h5"} | (start or {})}
    kind = "sweep" if "sweep" in keys else "dynamics"
    result = foamrun.run(kind, spec, output="next.h5", force=True)
    again = foamrun.run(kind, "next.h5", output="again.h5", force=True)
    assert again.spec_text == result.spec_text
    assert again.summary["perimeter"] == result.summary["perimeter"]
    np.testing.assert_array_equal(again.labels, result.labels)
    return result


def sheared_honeycomb(strain):
    """The least length that joins the corners of a triangle of periods, by Torricelli's point."""
    a, b = 1.0, complex(0.5 + strain * math.sqrt(3) / 2, math.sqrt(3) / 2)
    squares = abs(a) ** 2 + abs(b) ** 2 + abs(a - b) ** 2
    return math.sqrt(squares / 2 + math.sqrt(3) * a * b.imag)


@pytest.mark.parametrize("keys", [AS_IT_IS, {}], ids=["taken up", "flowing"])
def test_a_sheared_foam_keeps_its_cell(keys):
    stored = first(legs=[{"shear": 0.5, "step": 0.25}], **HONEYCOMB).summary
    summary = onward(**keys).summary
    assert summary["perimeter"] == pytest.approx(sheared_honeycomb(0.5), rel=1e-11)
    np.testing.assert_allclose(summary["stress"], stored["stress"], atol=1e-9)
    assert summary["grid_mismatch"] < 0.03
    assert summary["warnings"] == []


def test_a_step_is_chosen_and_its_strain_counts_from_0():
    first(legs=[{"shear": 0.5, "step": 0.25}], **HONEYCOMB)
    steps = SweepResult(onward({"step": 1}, sweep={"legs": [{"shear": -0.1, "step": 1}]})).steps
    assert [step.strain for step in steps] == [0, -0.1]
    expected = [sheared_honeycomb(strain) for strain in (0.25, 0.15)]
    assert [step.perimeter for step in steps] == pytest.approx(expected, rel=1e-11)


def test_a_candidate_is_chosen():
    second = leaders_of(first("search", bubbles=6, search={"restarts": 10, "keep": 2}))[1].foam
    assert onward({"candidate": 2}, **AS_IT_IS).foam.perimeter == second.perimeter
    for choice, said in ({"candidate": 3}, "1 to 2"), ({"step": 1}, "use start.candidate"):
        with pytest.raises(InputError, match=said):
            onward(choice)


def test_a_flow_that_was_not_at_rest_says_how_to_go_on_from_its_labels():
    whole = first(bubbles=5, max_iterations=8).labels
    first(bubbles=5, max_iterations=4)
    assert "start.snapshot: -1" in onward(max_iterations=4).summary["warnings"][0]
    np.testing.assert_array_equal(onward({"snapshot": -1}, max_iterations=4).labels, whole)


@pytest.mark.usually("*ball*-foam", "*polygon*-labels", "periodic-foam")
@pytest.mark.parametrize("refine", [True, False], ids=["foam", "labels"])
@pytest.mark.parametrize(
    "domain",
    [
        {"ball": 5},
        {"box": [4, 9]},
        {"polygon": [[10, 10], [15, 10], [15, 15], [10, 14]]},
        {"lattice": [[5, 0], [1, 5]]},
        "periodic",
    ],
    ids=str,
)
def test_a_new_domain_leaves_the_volumes_of_a_cluster_alone(domain, refine):
    first(bubbles=2, refine=refine)
    summary = onward(domain=domain).summary
    assert (summary["volumes"], summary["warnings"]) == ([1, 1], [])
    assert summary["perimeter"] == pytest.approx(DOUBLE_BUBBLE, rel=1e-11)


def test_a_domain_that_is_too_small_is_refused():
    first(bubbles=2)
    with pytest.raises(InputError, match="overfills"):
        onward(domain={"ball": 0.5})


@pytest.mark.parametrize(("domain", "film"), [({"box": 2}, 2), ({"ball": 3}, 6)])
def test_a_foam_that_filled_its_domain_fills_a_new_one_and_says_so(domain, film):
    first(bubbles=2, domain={"box": 1})
    result = onward(domain=domain)
    assert result.problem.filled
    assert result.foam.perimeter == pytest.approx(film, rel=1e-11)
    (warning,) = result.summary["warnings"]
    assert f"multiplied by {result.problem.domain.volume:.7g} to fill" in warning


def test_an_oblique_foam_fills_a_box_of_its_own_volume_and_says_so():
    stored = first(bubbles=4, domain={"lattice": [[2, 0], [1, 1.7320508]]}, resolution=16)
    result = onward(domain="periodic")
    assert result.problem.filled
    np.testing.assert_array_equal(result.problem.volumes, stored.problem.volumes)
    assert "is put into a cell with" in result.summary["warnings"][0]


@pytest.mark.parametrize("keys", [AS_IT_IS, {}], ids=["taken up", "flowing"])
def test_a_free_lattice_starts_in_the_cell_that_it_relaxed_to(keys):
    stored = first(bubbles=1, domain={"lattice": "free"})
    result = onward(**keys)
    assert result.foam.perimeter == pytest.approx(12**0.25, rel=1e-11)
    assert result.problem.domain.lattice.relaxes
    assert result.problem.domain.lattice.is_same(stored.foam.lattice_in(stored.problem.domain))


def test_new_volumes_and_tensions_are_met_from_the_stored_foam():
    first(bubbles=2, tensions={"inner": 0.5})
    summary = onward(volumes=4, **AS_IT_IS).summary
    assert summary["perimeter"] == pytest.approx(2 * DOUBLE_BUBBLE, rel=1e-11)
    (warning,) = summary["warnings"]
    assert "had other tensions" in warning


def test_a_bubble_smaller_than_a_cell_keeps_its_place_and_its_number():
    legs = [{"bubble": 1, "to": 0, "step": 1}, {"bubble": 3, "to": 1e-6, "step": 1}]
    stored = first(bubbles=4, legs=legs)
    assert 3 not in stored.labels
    result = onward(**AS_IT_IS)
    assert result.summary["volumes"] == [1, 1e-6, 1]
    assert result.foam.perimeter == stored.foam.perimeter
    assert result.array("source/labels").tolist() == [2, 3, 4]
    with pytest.raises(InputError, match=r"bubble 2, of volume 1e-06, is too small"):
        onward()


@pytest.mark.usually("2")
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_foam_that_outgrows_its_grid_is_stored_whole_and_where_it_is(dimension):
    place = [6, 0, 0][:dimension]
    stored = first(dimension=dimension, bubbles=1, legs=[{"add": 1, "at": {"point": place}}])
    for result in stored, onward(**AS_IT_IS):
        cells = result.grid.positions(np.argwhere(result.labels == 2))
        assert cells.mean(axis=0) == pytest.approx(place, abs=0.1)
        assert len(cells) * result.grid.cell_volume == pytest.approx(1, rel=0.03)
        assert result.snapshots[0].labels.shape == result.grid.shape
        assert result.foam.topology.films.min(axis=1).tolist() == [0, 0]


def test_a_sweep_that_ended_early_gives_its_last_step_and_says_so():
    legs = [{"shear": 0.2, "step": 0.1}, {"coarsen": {"until": 1}}]
    keys = {"bubbles": 2, "domain": {"lattice": [[1, 0], [0, math.sqrt(3)]]}}
    stored = first(legs=legs, start={"sites": [[0, 0], [0.5, 0.866]]}, **keys)
    assert stored.summary["ended_early"]
    summary = onward(**AS_IT_IS).summary
    assert summary["perimeter"] == pytest.approx(2 * sheared_honeycomb(0.2), rel=1e-11)
    assert "ended early, so the start is its last step" in summary["warnings"][0]


def test_a_digest_of_labels_asks_for_the_labels_and_its_run_is_still_recognised():
    stored = first(legs=[{"shear": 0.3, "step": 1}], **froth(6))
    old = onward({"digest": digest(stored.labels)}, **AS_IT_IS)
    np.testing.assert_array_equal(np.unique(old.labels), np.arange(1, 7))
    assert old.problem.domain.kind == "periodic"
    assert "leave out start.digest" in old.summary["warnings"][0]
    plain = AS_IT_IS | {"start": {"file": "first.h5"}}
    assert load_spec(plain).text != old.spec_text
    assert foamrun.run("dynamics", plain, output="next.h5").spec_text == old.spec_text


def test_a_resolved_spec_refuses_a_foam_that_has_changed():
    first(bubbles=2)
    spec = yaml.safe_load(onward(**AS_IT_IS).spec_text)
    first(volumes=[1, 1.0001])
    with pytest.raises(InputError, match="has changed since this spec was written"):
        load_spec(spec)
