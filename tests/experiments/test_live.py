"""`foamrun.equilibrium`, against closed forms and against sweeps."""

import csv
import math

import numpy as np
import pytest

import foamrun
from foamrun import FoamrunError, InputError, equilibrium
from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.planar.moving import MovingArcs
from foamrun.results.sweep import SweepResult
from tests.experiments.sweep.sweeps import AS_FLOWER, flower_middle, froth
from tests.experiments.sweep.test_strain import HONEYCOMB, ONE_HEXAGON
from tests.runs import invoke

KELVIN = {
    "dimension": 3,
    "volumes": [0.5],
    "domain": {"lattice": [[1, 0, 0], [0, 1, 0], [0.5] * 3]},
}
MATRIX = [[0, 1, 1.1, 1.2], [1, 0, 0.9, 1], [1.1, 0.9, 0, 0.8], [1.2, 1, 0.8, 0]]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    def run(kind="dynamics", **keys):
        output = tmp_path_factory.mktemp("live") / "a.h5"
        return foamrun.run(kind, {"dimension": 2, "flow": False} | keys, output=output, workers=1)

    return run


@pytest.fixture(scope="module")
def foams(run):
    return {
        "flower": equilibrium(run(**AS_FLOWER)),
        "froth": equilibrium(run(**froth(16))),
        "disc": equilibrium(run(volumes=[1, 1], domain={"ball": 1})),
        "free cell": equilibrium(run(bubbles=2, domain={"lattice": "free"})),
        "channel": equilibrium(run(bubbles=4, domain={"box": [4, 1], "periodic": "x"})),
    }


def shear(strain, dimension=2):
    matrix = np.eye(dimension)
    matrix[1, 0] = strain
    return matrix


def touch(foam, first, second):
    return sorted([first, second]) in np.sort(foam.foam.topology.films).tolist()


@pytest.mark.parametrize(
    ("dimension", "round_one"), [(2, math.sqrt(12 * math.pi)), (3, (324 * math.pi) ** (1 / 3))]
)
def test_a_ruptured_double_bubble_is_one_round_bubble(run, dimension, round_one):
    double = equilibrium(run(dimension=dimension, volumes=[1, 2]))
    before, one = double.foam.perimeter, double.ruptured(2, 1).foam
    assert one.volumes.tolist() == [3]
    assert one.error < 1e-5 * round_one
    assert one.perimeter == pytest.approx(round_one, abs=one.error)
    assert (double.foam.perimeter, len(double.foam.volumes)) == (before, 2)


def test_a_rupture_closes_up_the_numbers_and_the_tensions(run):
    three = equilibrium(run(volumes=[1, 2, 3], tensions=MATRIX))
    two = three.ruptured(1, 2)
    fresh = run(volumes=[3, 3], tensions=[[0, 1, 1.2], [1, 0, 1], [1.2, 1, 0]])
    assert two.foam.cost == pytest.approx(fresh.foam.cost, abs=1e-9)
    assert two.table("bubbles")["label"].tolist() == [1, 3]
    last = two.ruptured(0, 1)
    assert last.foam.cost == pytest.approx(1.2 * math.sqrt(12 * math.pi), abs=1e-9)
    with pytest.raises(InputError, match="only bubble cannot burst"):
        last.ruptured(0, 1)


def test_the_honeycombs_stress_is_its_closed_form_and_falls_at_the_swap(run):
    honeycomb, period = equilibrium(run(**ONE_HEXAGON)), 2 / math.sqrt(3)
    for strain, elastic in (0.3, 0.3), (-1.0, -1.0), (period + 0.2, 0.2):
        foam, root = honeycomb.deformed(shear(strain)).foam, math.sqrt(1 + elastic**2 / 4)
        assert foam.cost == pytest.approx(HONEYCOMB * root, abs=1e-10)
        assert foam.stress[0, 1] == pytest.approx(HONEYCOMB * elastic / 4 / root, abs=1e-9)


def test_a_turn_only_turns_the_stress(foams):
    cos, sin = math.cos(0.7), math.sin(0.7)
    turn, foam = np.array([[cos, sin], [-sin, cos]]), foams["froth"].foam
    turned = foams["froth"].deformed(turn).foam
    np.testing.assert_allclose(turned.stress, turn.T @ foam.stress @ turn, atol=1e-9)


@pytest.mark.parametrize(
    ("leg", "matrix"),
    [({"shear": 1.5}, shear(1.5)), ({"stretch": 0.6}, np.diag(np.exp([0.6, -0.6])))],
)
def test_a_strain_goes_through_the_transitions_of_a_sweep(run, foams, leg, matrix):
    swept = run("sweep", **froth(16), sweep={"legs": [leg | {"step": 0.1}]})
    assert len(swept.summary["transitions"]) > 2
    strained = foams["froth"].deformed(matrix)
    assert strained.foam.perimeter == pytest.approx(swept.foam.perimeter, abs=1e-9)
    np.testing.assert_allclose(
        strained.problem.domain.lattice.basis, swept.summary["lattice"], atol=1e-12
    )


def test_new_volumes_go_through_the_transitions_of_a_sweep(run, foams):
    flower, end = foams["flower"], flower_middle(0)
    assert touch(flower.with_volumes([end - 1e-3] + [1] * 6), 2, 3)
    swept = run("sweep", **AS_FLOWER, sweep={"legs": [{"bubble": 1, "to": 14, "step": 4}]})
    grown = flower.with_volumes([14] + [1] * 6)
    assert grown.foam.topology.key == swept.foam.topology.key != flower.foam.topology.key
    assert grown.foam.perimeter == pytest.approx(swept.foam.perimeter, abs=1e-9)


def test_in_space_it_goes_where_a_sweep_goes(run):
    swept = run("sweep", **KELVIN, sweep={"legs": [{"shear": 0.2, "step": 0.2}]})
    sheared = equilibrium(swept, step=0).deformed(shear(0.2, 3)).foam
    assert sheared.perimeter == pytest.approx(swept.foam.perimeter, abs=1e-5)
    np.testing.assert_allclose(sheared.stress, swept.foam.stress, atol=1e-4)
    equal = equilibrium(run(dimension=3, volumes=[1, 2])).with_volumes([1, 1]).foam
    assert equal.perimeter == pytest.approx(6.75 * math.pi * (8 / 9 / math.pi) ** (2 / 3), abs=1e-4)


def test_a_swap_leads_to_a_rival_that_a_search_knows(run, foams):
    search = run("search", bubbles=7, search={"restarts": 5, "effort": 0.3})
    swapped = foams["flower"].swapped(1, 2)
    assert not touch(swapped, 1, 2)
    ranks = {one["topology"]: one["rank"] for one in search.summary["candidates"]}
    rival = equilibrium(search, candidate=ranks[swapped.foam.topology.key])
    assert swapped.foam.perimeter == pytest.approx(rival.foam.perimeter, abs=1e-9)


def test_a_swap_that_undoes_itself_says_so(foams):
    froth = foams["froth"]
    first, second = froth.foam.topology.films[froth.foam.film_sizes.argmax()]
    same = froth.swapped(first, second)
    assert same.foam.perimeter == pytest.approx(froth.foam.perimeter, abs=1e-9)
    assert same.warnings == [f"{second} and {first} touch again after their swap"]


@pytest.mark.parametrize("name", ["bubbles", "films", "contacts"])
def test_a_table_is_the_one_that_is_exported(run, tmp_path, name):
    result = run(volumes=[1, 2, 3], flow=True, resolution=8)
    foamrun.export(result, tmp_path / "a.csv", table=name)
    with (tmp_path / "a.csv").open() as file:
        rows = list(csv.DictReader(file))
    table = equilibrium(result.path).table(name)
    assert list(table) == list(rows[0])
    for column, values in table.items():
        cells = ["" if x is None or x != x else str(x) for x in values.tolist()]
        assert cells == [row[column] for row in rows]


def test_a_step_is_numbered_afresh_and_keeps_its_old_numbers(run, tmp_path):
    swept = run("sweep", volumes=[1, 2, 3], sweep={"legs": [{"bubble": 1, "to": 0, "step": 0.5}]})
    assert equilibrium(swept, step=1).foam.perimeter == SweepResult(swept).steps[1].perimeter
    table = (last := equilibrium(swept)).table("bubbles")
    assert (table["bubble"].tolist(), table["label"].tolist()) == ([1, 2], [2, 3])
    assert last.save(tmp_path / "a.h5").array("source/labels").tolist() == [2, 3]


@pytest.mark.parametrize(
    ("keys", "change"),
    [
        (froth(16), lambda foam: foam.deformed(shear(0.9))),
        (froth(16), lambda foam: foam.with_volumes(foam.foam.volumes[::-1])),
        ({"volumes": [1, 2, 3], "tensions": MATRIX}, lambda foam: foam.ruptured(2, 3)),
        ({"bubbles": 3, "domain": {"lattice": "free"}}, lambda f: f.with_volumes([0.9, 1, 1.1])),
        ({"bubbles": 3, "domain": {"polygon": {"sides": 5}}}, lambda foam: foam.ruptured(1, 2)),
        (KELVIN, lambda foam: foam.deformed(shear(0.1, 3))),
    ],
)
def test_a_saved_foam_is_its_own_specs_result_and_a_start(run, tmp_path, keys, change):
    live = change(equilibrium(run(**keys)))
    saved = live.save(tmp_path / "next.h5")
    assert (saved.kind, saved.summary["iterations"]) == ("dynamics", 0)
    assert (saved.foam.cost, saved.summary["warnings"]) == (live.foam.cost, [])
    moved = saved.path.rename(tmp_path / "moved.h5")
    assert "already holds this run" in invoke("dynamics", moved, "-o", moved).stderr
    again = foamrun.run("dynamics", moved, output=tmp_path / "again.h5")
    assert (again.foam.cost, again.summary["warnings"]) == (live.foam.cost, [])
    onward = run(dimension=None, start={"file": moved})
    np.testing.assert_array_equal(onward.foam.volumes, live.foam.volumes)
    assert onward.problem.domain.lattice.is_same(live.problem.domain.lattice)
    assert len(onward.summary["warnings"]) == ("tensions" in keys)


def test_saving_replaces_only_what_was_saved(run, foams, tmp_path):
    for name in "flower", "froth":
        assert foams[name].save(tmp_path / "a.h5").foam.cost == foams[name].foam.cost
    other = run(bubbles=2).path
    with pytest.raises(InputError, match="holds something else"):
        foams["flower"].save(other)
    assert foams["flower"].save(other, force=True).problem.bubbles == 7


@pytest.mark.parametrize(
    ("name", "call", "cause"),
    [
        ("flower", lambda f: f.with_volumes([1, 2]), "each of the 7 bubbles"),
        ("flower", lambda f: f.with_volumes([1] * 6 + [-1]), "bubble 7 is -1"),
        ("flower", lambda f: f.with_volumes([1] * 6 + [math.nan]), "finite numbers"),
        ("flower", lambda f: f.with_volumes("1234567"), "finite numbers"),
        ("disc", lambda f: f.with_volumes([2, 2]), "do not fit"),
        ("froth", lambda f: f.with_volumes([0.9] * 16), "must sum to 16; multiply them by 1.111"),
        ("flower", lambda f: f.deformed(shear(0.1)), "repeats along every axis"),
        ("channel", lambda f: f.deformed(shear(0.1)), "repeats along every axis"),
        ("free cell", lambda f: f.deformed(shear(0.1)), "free lattice"),
        ("froth", lambda f: f.deformed(np.eye(3)), "2 × 2"),
        ("froth", lambda f: f.deformed([[1, 0], [1]]), "finite numbers"),
        ("froth", lambda f: f.deformed([[1, 2], [2, 4]]), "singular"),
        ("froth", lambda f: f.deformed([[0, 1], [1, 0]]), "mirrors"),
        ("froth", lambda f: f.deformed([[4, 0], [0, 1]]), "volume by 4, .* divide it by 2"),
        ("froth", lambda f: f.deformed([[-2, 0], [0, -0.5]]), "half turn"),
        ("froth", lambda f: f.deformed(shear(1e5)), "beyond the limit"),
        ("flower", lambda f: f.swapped(2, 5), "share no film; bubble 5 touches 0, 1, 4, 6"),
        ("flower", lambda f: f.ruptured(0, 1), "the exterior and bubble 1 share no film"),
        ("flower", lambda f: f.ruptured(3, 3), "named twice"),
        ("flower", lambda f: f.ruptured(1, 8), "there is no bubble 8"),
        ("flower", lambda f: f.swapped(1.5, 2), "whole number"),
        ("flower", lambda f: f.table("steps"), "it has bubbles, films"),
        ("flower", lambda f: f.table("contacts"), "measured on labels"),
        ("flower", lambda f: f.save("a.csv"), "ends in .h5"),
        ("flower", lambda f: f.save("no/folder.h5"), "there is no folder"),
    ],
)
def test_a_bad_argument_is_refused_with_its_cause(foams, name, call, cause):
    with pytest.raises(InputError, match=cause):
        call(foams[name])


def test_a_result_must_have_the_foam_that_is_chosen(run):
    labels = run(bubbles=2, flow=True, refine=False, resolution=8)
    with pytest.raises(InputError, match=r"no sharp foam .* not refined"):
        equilibrium(labels)
    with pytest.raises(InputError, match="is a dynamics run"):
        equilibrium(labels, step=1)
    with pytest.raises(InputError, match="whole number"):
        equilibrium(labels, step=1.5)


def test_editing_the_volumes_that_it_gives_changes_nothing(foams):
    volumes = foams["flower"].foam.volumes
    volumes[0] = 2
    assert (
        foams["flower"].with_volumes(volumes).foam.pressures[0] < foams["flower"].foam.pressures[0]
    )
    assert foams["flower"].foam.volumes[0] == 1


def test_a_failure_of_the_solver_is_not_bad_input(foams, monkeypatch):
    def fail(*_):
        raise NoEquilibrium("not converged")

    monkeypatch.setattr(MovingArcs, "swapped", fail)
    with pytest.raises(FoamrunError, match=r"no equilibrium .*not converged") as caught:
        foams["flower"].swapped(1, 2)
    assert not isinstance(caught.value, InputError)
