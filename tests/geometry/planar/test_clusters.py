"""Free clusters against closed forms and the best known values."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.refine import paint, permute_bubbles, reequilibrate, refine, swap_neighbours
from foamrun.model.grid import Grid
from tests.geometry.planar.foams import FLOWER, assert_equilibrium, drawn, flowed, solved

CIRCLE = 2 * math.sqrt(math.pi)
DOUBLE = 4 * math.sqrt(2 * math.pi / 3 + math.sqrt(3) / 4)
TRIPLE = 6 * math.sqrt(math.pi / 2 + 1 / math.sqrt(3))

BEST_KNOWN = [  # volumes, best, its interior bubbles, second best
    ([1] * 4, 11.1878022, 0, 11.8333732),
    ([1] * 5, 13.5581084, 0, 13.7465763),
    ([1] * 6, 15.7767512, 1, 15.9061328),
    ([1] * 7, 17.9282307, 1, 18.1003908),
    ([1] * 8, 20.1999409, 1, 20.2563931),
    ([1] * 9, 22.4536959, 2, 22.5343281),
    ([1] * 10, 24.5694851, 2, 24.6632998),
    ([1] * 11, 26.7725609, 3, 26.8305201),
    ([1] * 12, 28.8457438, 3, 28.9543608),
    ([1, 2, 3], 12.2430489, 0, None),
    ([1, 1, 1, 0.3], 9.9621821, 0, 10.0571271),
]
HARD_TO_FIND = [
    ([1] * 16, 37.3695326, 5, 37.4177537),
    ([1] * 19, 43.5390399, 7, 43.6735672),
    ([2, 2, 2, 1, 1, 1, 0.5, 0.5], 21.9771908, 1, 21.9804596),
]


@pytest.mark.parametrize(
    ("bubbles", "perimeter", "films", "junctions", "symmetry"),
    [(1, CIRCLE, 1, 0, 1), (2, DOUBLE, 3, 2, 4), (3, TRIPLE, 6, 4, 6)],
)
def test_one_two_and_three_bubbles_have_their_closed_forms(
    bubbles, perimeter, films, junctions, symmetry
):
    problem, foam = solved(bubbles=bubbles)
    topology = foam.topology
    assert foam.perimeter == pytest.approx(perimeter, rel=1e-12)
    assert (len(topology.films), len(topology.junctions)) == (films, junctions)
    assert (topology.symmetry, foam.stable) == (symmetry, True)
    assert_equilibrium(foam, problem)


@pytest.mark.parametrize("ratio", [0.5, 1e-2, 1e-4, 1e-6, 1e-8])
def test_an_unequal_double_bubble_is_three_arcs_on_one_chord(ratio):
    def cap(angle):
        return (angle - math.sin(angle) * math.cos(angle)) / math.sin(angle) ** 2

    def areas(bend):
        return cap(2 * math.pi / 3 + bend) - cap(bend), cap(2 * math.pi / 3 - bend) + cap(bend)

    bend = brentq(lambda t: areas(t)[1] / areas(t)[0] - ratio, 1e-3, math.pi / 3 - 1e-6, xtol=1e-15)
    angles = np.array([2 * math.pi / 3 + bend, 2 * math.pi / 3 - bend, bend])
    problem, foam = solved(bubbles=2)
    foam = reequilibrate(foam, replace(problem, volumes=np.array([1, ratio])))
    expected = 2 * (angles / np.sin(angles)).sum() / math.sqrt(areas(bend)[0])
    assert foam.perimeter == pytest.approx(expected, rel=1e-10)


def neighbours(foam, problem):
    pairs = zip(*np.nonzero(problem.volumes[:, None] > problem.volumes), strict=True)
    moves = [(swap_neighbours, film) for film in range(len(foam.film_sizes))]
    for pair in pairs:
        order = np.arange(problem.bubbles)
        order[list(pair)] = pair[::-1]
        moves.append((permute_bubbles, order))
    for move, where in moves:
        with suppress(NoEquilibrium):
            yield move(foam, problem, where)


@pytest.mark.usually("easy-*")
@pytest.mark.parametrize(
    ("volumes", "best", "interior", "second"),
    [*BEST_KNOWN, *HARD_TO_FIND],
    ids=[f"easy-{row[1]}" for row in BEST_KNOWN] + [f"hard-{row[1]}" for row in HARD_TO_FIND],
)
def test_restarts_and_swaps_reach_the_best_known_clusters(volumes, best, interior, second):
    found, explored = {}, set()
    wanted = [value for value in (best, second) if value]
    for seed in range(60):
        problem, foam = solved(volumes=volumes, seed=seed, resolution=10)
        found[foam.topology.key] = foam
        leader = min(found.keys() - explored or found, key=lambda key: found[key].perimeter)
        explored.add(leader)
        found |= {each.topology.key: each for each in neighbours(found[leader], problem)}
        ranked = sorted(found.values(), key=lambda each: each.perimeter)
        least = [each.perimeter for each in ranked[: len(wanted)]]
        if least == pytest.approx(wanted, abs=1e-7):
            break
    assert least == pytest.approx(wanted, abs=1e-7)
    assert ranked[0].topology.interior.sum() == interior
    for foam in ranked:
        assert foam.perimeter == pytest.approx(2 * foam.pressures @ foam.volumes, rel=1e-10)
    assert_equilibrium(ranked[0], problem)


def test_a_coarse_grid_and_a_fine_one_give_one_perimeter():
    coarse, fine = (solved(bubbles=7, start={"sites": FLOWER}, resolution=r)[1] for r in (7, 60))
    assert coarse.topology.key == fine.topology.key
    assert coarse.perimeter == pytest.approx(fine.perimeter, rel=1e-13)


def test_the_raw_labeling_is_near_plateaus_laws_and_the_arcs_obey_them():
    spec, labels = flowed(bubbles=7, start={"sites": FLOWER})
    refinement = refine(labels, spec.grid, spec.problem)
    assert refinement.foam.plateau.film_angles == pytest.approx(np.full((12, 3), 120), abs=1e-8)
    assert refinement.foam.plateau.curvature_error < 1e-10
    assert 1e-3 < refinement.grid_plateau.film_angle_error < 10
    squares = refine(*drawn("...... .1122. .1122. ..33.. ..33.. ......"))
    assert squares.grid_plateau.film_angle_error > 30


@pytest.mark.parametrize("unit", [1e-30, 1e-9, 1e6, 1e30])
@pytest.mark.parametrize("tension", [1e-9, 1e6])
def test_units_change_nothing_but_the_scale(unit, tension):
    volumes = np.array([1, 2, 0.5, 1, 1.5, 0.7])
    _, foam = solved(volumes=volumes.tolist())
    tensions = {"outer": tension, "inner": tension}
    _, scaled = solved(volumes=(unit * volumes).tolist(), tensions=tensions)
    assert scaled.topology.key == foam.topology.key
    assert scaled.cost / tension / unit**0.5 == pytest.approx(foam.perimeter, rel=1e-12)
    np.testing.assert_allclose(scaled.pressures * unit**0.5 / tension, foam.pressures, rtol=1e-9)


def test_separate_clusters_add_up():
    labels, grid, problem = drawn(
        "....... .12..3. ....... ....... .45.... .66.... .......", [1] * 6
    )
    foam = refine(labels, grid, problem).foam
    assert foam.perimeter == pytest.approx(CIRCLE + DOUBLE + TRIPLE, rel=1e-12)
    assert (foam.topology.symmetry, foam.stable) == (4 * 6, True)


def test_a_bubble_within_another_is_two_circles():
    foam = refine(*drawn("..... .111. .121. .111. .....")).foam
    assert foam.perimeter == pytest.approx(4 * CIRCLE, rel=1e-12)
    assert foam.topology.interior.tolist() == [False, True]


def test_a_two_sided_bubble_may_sit_anywhere_on_its_film():
    middle = "......... .1111111. .1111111. .1113111. .2223222. .2222222. .2222222. ........."
    aside = middle.replace("1113111", "1131111").replace("2223222", "2232222")
    foams = [refine(*drawn(picture)).foam for picture in (middle, aside)]
    assert foams[0].topology.sides.tolist() == [4, 4, 2]
    assert foams[0].topology.key == foams[1].topology.key
    assert foams[0].perimeter == pytest.approx(foams[1].perimeter, rel=1e-12)
    assert_equilibrium(foams[1], drawn(aside)[2])


def test_a_four_fold_junction_opens():
    refinement = refine(*drawn(".... .12. .34. ...."))
    assert (len(refinement.grid_topology.films), refinement.grid_topology.symmetry) == (8, 8)
    assert refinement.foam.perimeter == pytest.approx(11.1878022, abs=1e-7)


def test_a_topology_with_no_equilibrium_is_swapped_and_the_swaps_are_recorded():
    """The flower's petals part when the middle passes 12.69 times their area."""
    spec, labels = flowed(bubbles=7, start={"sites": FLOWER}, resolution=14)
    before, after = (
        refine(labels, spec.grid, replace(spec.problem, volumes=np.array([middle] + [1.0] * 6)))
        for middle in (12, 14)
    )
    assert before.foam.perimeter == pytest.approx(28.7491272, abs=1e-7)
    assert not len(before.foam.swaps)
    films = {frozenset(film) for film in after.foam.topology.films.tolist()}
    assert len(after.foam.swaps) == (after.foam.topology.films == [1, 0]).all(axis=1).sum() > 0
    for swap in after.foam.swaps.tolist():
        assert frozenset(swap[:2]) not in films
        assert sorted(swap[2:]) == [0, 1]


@pytest.mark.parametrize(
    ("picture", "volumes", "failure"),
    [
        ("..... .121. .....", [2, 1], "bubble in pieces"),
        ("..... .11.. .....", [2, 1], "bubble missing"),
        ("..... .123. .....", [1, 1], "unknown bubble"),
        ("... 112 ...", [2, 1], "touches its image"),
    ],
)
def test_a_labeling_with_no_foam_gets_a_reason_and_no_number(picture, volumes, failure):
    refinement = refine(*drawn(picture, volumes))
    assert (refinement.foam, refinement.failure) == (None, failure)
    assert refinement.reason.startswith(failure)


@pytest.mark.usually("box")
@pytest.mark.parametrize("kind", ["free", "box", "periodic"])
def test_rough_labelings_end_in_a_true_equilibrium_or_in_none(kind):
    """Voronoi cells of random sites, asked for other areas. Overlaps would show once painted."""
    rng, solved_count = np.random.default_rng(0), 0
    _, grid, problem = drawn("111 111 111", kind=kind, zoom=32)
    for _ in range(25):
        sites = rng.uniform(-1, 1, (rng.integers(2, 10), 2)) * (0.7 if kind == "free" else 1.5)
        gaps = np.abs(np.stack(np.meshgrid(*grid.axes(), indexing="ij"), -1)[:, :, None] - sites)
        gaps = np.minimum(gaps, 3 - gaps) if kind == "periodic" else gaps
        labels = 1 + np.linalg.norm(gaps, axis=-1).argmin(-1).astype(np.uint16)
        labels *= (kind != "free") | (grid.squared_distance() < 1)
        volumes = rng.uniform(0.3, 1, len(sites))
        problem = replace(problem, volumes=volumes * (3 if kind == "free" else 9) / volumes.sum())
        refinement = refine(labels, grid, problem)
        assert (refinement.foam is None) != (refinement.reason is None)
        if foam := refinement.foam:
            solved_count += 1
            assert_equilibrium(foam, problem)
            fine = Grid((400, 400), problem.domain.size or (6.0, 6.0))
            painted = np.bincount(paint(foam, problem, fine).ravel())[1:] * fine.cell_volume
            np.testing.assert_allclose(painted, problem.volumes, rtol=0.02)
    assert solved_count >= 20


@pytest.mark.long
def test_nearly_every_default_run_ends_with_a_perimeter():
    failures = []
    for seed in range(200):
        sizes = np.random.default_rng(seed).uniform(0.3, 2, 5 + seed % 17) ** (seed % 2)
        spec, labels = flowed(volumes=sizes.tolist(), seed=seed)
        refinement = refine(labels, spec.grid, spec.problem)
        if refinement.foam:
            assert_equilibrium(refinement.foam, spec.problem)
        else:
            failures.append((seed, refinement.reason))
    assert len(failures) <= 2, failures
