"""Specs with `flow: false`, and the resolved text of many bubbles."""

from pathlib import Path

import numpy as np
import pytest

from foamrun.spec import FlowSpec, differences
from tests.spec.writing import load, refusal, three_blocks

THREE = "dimension: 2\nbubbles: 3\nflow: false\n"
MANY = 1_200


def test_no_grid_is_chosen_so_a_speck_is_no_obstacle():
    text = "dimension: 3\nvolumes: [1, 1, 1e-9]\n"
    assert "too small" in refusal(text)
    spec = load(text, "flow=false")
    assert (spec.grid, spec.warnings, isinstance(spec, FlowSpec)) == (None, (), False)
    assert not {"grid", "tau", "engine"} & {line.split(":")[0] for line in spec.text.split("\n")}
    assert load(spec.text).text == spec.text


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("refine: false", "the sharp foam is all that there is"),
        ("domain: {mask: rooms.npy}", "if it is one piece"),
        ("start: {file: a.npy}", "is read on a grid"),
        ("sweep: {model: grid, legs: [{to: 2}]}", "the grid model of a sweep is the flow"),
        ("start: {sites: [[0, 0], [1, 0], [0, 0]]}", "bubbles 1 and 3 have the same site"),
        ("domain: {box: 2}\nstart: {sites: [[0, 0], [-0.5, 0], [5, 0]]}", "site 3 lies outside"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(keys, cause):
    np.save("a.npy", three_blocks())
    np.save("rooms.npy", np.tile(np.arange(21) != 10, (10, 1)))
    assert cause in refusal(THREE + keys)


@pytest.mark.parametrize(
    "override",
    [
        *("resolution=20", "grid.cells=64", "grid.size=9", "tau=0.1", "engine=reference"),
        *("until=contacts", "max_iterations=5", "max_time=1", "snapshots=2"),
    ],
)
def test_a_key_of_the_flow_is_warned_of_and_changes_nothing(override):
    spec, key = load(THREE, override), override.partition("=")[0]
    assert spec.warnings == (f"{key} is not used, since the spec has flow: false",)
    assert spec.text == load(THREE).text


def test_a_periodic_box_still_takes_its_size_from_the_grid_keys():
    spec = load(THREE + "domain: periodic\ngrid: {size: [2, 3]}")
    assert (spec.problem.domain.size, spec.warnings) == ((2, 3), ())
    assert load(spec.text).problem.volumes.tolist() == [2, 2, 2]


def test_a_sweep_is_sharp_by_default():
    assert load(THREE + "sweep: {legs: [{to: 2}]}").sweep.model == "sharp"


def write_tables():
    rng = np.random.default_rng(0)
    np.savetxt("sizes.csv", rng.uniform(1, 2, MANY), header="radius", comments="")
    np.savetxt("sites.csv", rng.uniform(1, 50, (MANY, 3)), header="x y area", comments="")


@pytest.mark.parametrize(
    "keys",
    [
        "bubbles: 100000\nvolumes: {lognormal: {sigma: 0.4}}\ndomain: periodic",
        "bubbles: 1200\nvolumes: {lognormal: {sigma: 0.4, seed: 3}}\ndomain: {ball: 7}",
        "bubbles: 1200\nvolumes: {lognormal: {sigma: 1, mean: 2}}\ndomain: {lattice: free}",
        "bubbles: 1200\ndomain: {polygon: {sides: 5}}",
        "volumes: [{volume: 1, count: 900}, 3, {volume: 2, count: 900}]",
        "volumes: {file: sizes.csv}\ndomain: periodic",
        "start: {sites: sites.csv}",
    ],
)
def test_the_resolved_spec_of_many_bubbles_is_short_and_gives_the_same_volumes(keys):
    write_tables()
    spec = load(f"dimension: 2\nflow: false\n{keys}")
    again = load(spec.text)
    assert len(spec.text) < 700
    assert again.text == spec.text
    np.testing.assert_array_equal(again.problem.volumes, spec.problem.volumes)
    np.testing.assert_array_equal(again.start, spec.start)


@pytest.mark.parametrize("keys", ["volumes: {file: sizes.csv}", "start: {sites: sites.csv}"])
def test_a_table_that_is_not_listed_is_known_by_its_contents(keys):
    write_tables()
    text = f"dimension: 2\nflow: false\n{keys}"
    first, name = load(text), keys.split()[-1][:-1]
    Path("copy.csv").write_text(Path(name).read_text())
    assert not differences(first.text, load(text.replace(name, "copy.csv")).text)
    Path(name).write_text(Path(name).read_text().replace("1", "2"))
    assert "has changed since this spec was written" in refusal(first.text)
    assert [key.split(".")[1] for key in differences(first.text, load(text).text)] == ["digest"]


def test_a_rule_can_be_overridden_in_a_resolved_spec():
    text = f"dimension: 2\nflow: false\nbubbles: {MANY}\nvolumes: {{lognormal: {{sigma: 0.4}}}}"
    wider = "volumes.lognormal.sigma=0.5"
    assert load(load(text).text, wider).text == load(text, wider).text
