"""Periodic boxes, containers and unequal tensions."""

import math
from dataclasses import replace

import numpy as np
import pytest

import foamrun
from foamrun.geometry.refine import refine
from foamrun.model.domain import Domain
from tests.evolver import needs_evolver, run_evolver
from tests.geometry.planar.foams import assert_equilibrium, drawn, flowed, solved
from tests.runs import invoke

SPACING = math.sqrt(2 / math.sqrt(3))  # between the centres of unit hexagons
MATRIX = [[0, 1, 1.2, 0.9], [1, 0, 0.7, 1.1], [1.2, 0.7, 0, 1.3], [0.9, 1.1, 1.3, 0]]


@pytest.mark.parametrize(("columns", "rows"), [(3, 4), (2, 2), (1, 2)])
def test_a_box_that_fits_holds_the_honeycomb(columns, rows):
    """With so few bubbles, each touches a neighbour through several images."""
    size = np.array([columns, rows * math.sqrt(3) / 2]) * SPACING
    cells = np.array([[(i + j % 2 / 2) / columns, j / rows] for i, j in np.ndindex(columns, rows)])
    keys = {"domain": "periodic", "grid": {"size": size.tolist()}, "bubbles": len(cells)}
    problem, foam = solved(**keys, start={"sites": ((cells - 0.49) * size).tolist()})
    hexagons = 12**0.25 * len(cells)
    # One bubble across the box would touch itself, and with no film between it is a stripe.
    assert foam.perimeter == pytest.approx(hexagons if columns > 1 else 2 * SPACING, rel=1e-12)
    assert set(foam.topology.sides) == {6 if columns > 1 else 2}
    assert_equilibrium(foam, problem)


@pytest.mark.parametrize(
    ("picture", "kind", "perimeter"),
    [
        ("111 222", "periodic", 6),
        ("1111 1211 1111", "periodic", 2 * math.sqrt(math.pi)),
        ("1.. ... ...", "box", math.sqrt(math.pi)),
        ("..1.. ..... .....", "box", math.sqrt(2 * math.pi)),
        ("..... ..1.. .....", "box", 2 * math.sqrt(math.pi)),
        ("12.. 12..", "box", 4),
        ("11 11", "box", 0),
    ],
    ids=["stripes", "drop", "corner", "side", "clear", "layers", "alone"],
)
def test_simple_foams_in_boxes_have_their_closed_forms(picture, kind, perimeter):
    foam = refine(*drawn(picture, kind=kind)).foam
    assert foam.perimeter == pytest.approx(perimeter, rel=1e-12)
    assert foam.stable


@pytest.mark.parametrize(
    ("domain", "bubbles", "least"),
    [
        ({"box": [1, 1]}, 2, 1),
        ({"box": [1, 1]}, 3, 1.623278144),
        ({"box": [1, 1]}, 4, 1.975592885),
        ({"ball": 1}, 2, 2),
        ({"ball": 1}, 3, 3),
        ({"ball": 1}, 4, 3.945702967),
    ],
)
def test_the_square_and_the_disc_have_their_known_partitions(domain, bubbles, least):
    flows = [flowed(domain=domain, bubbles=bubbles, seed=k, resolution=14) for k in range(10)]
    foams = [refine(labels, spec.grid, spec.problem).foam for spec, labels in flows]
    assert min(foam.perimeter for foam in foams if foam) == pytest.approx(least, abs=1e-9)


def test_a_bubble_on_the_wall_of_a_disc_meets_it_at_right_angles():
    radius = 0.6
    angle = math.atan(radius)  # half of what the bubble covers of the unit circle
    area = angle + radius**2 * (math.pi / 2 - angle) - radius
    _, foam = solved(domain={"ball": 1}, volumes=[area], start={"sites": [[0.8, 0]]})
    assert foam.perimeter == pytest.approx(radius * (math.pi - 2 * angle), rel=1e-12)


@pytest.mark.usually("*-0.5")
@pytest.mark.parametrize("share", [1, 0.5])
@pytest.mark.parametrize("domain", ["periodic", {"box": [1.5, 2 / 3]}, {"ball": math.pi**-0.5}])
@pytest.mark.parametrize("tensions", [{"inner": 1}, {"inner": 0.6}, MATRIX])
def test_any_domain_with_any_tensions_is_in_equilibrium(share, domain, tensions):
    for seed in range(3):
        volumes = np.random.default_rng(seed).uniform(
            1, 2, 3 if tensions is MATRIX else 2 + 4 * seed
        )
        keys = {"grid": {"size": 1}} if domain == "periodic" else {}
        keys["volumes"] = (share * volumes / volumes.sum()).tolist()
        problem, foam = solved(domain=domain, tensions=tensions, seed=seed, **keys)
        assert_equilibrium(foam, problem)


def test_a_mask_in_pieces_has_no_perimeter():
    labels, grid, problem = drawn("11.33 11.33 22.33", kind="box")
    refinement = refine(
        labels, grid, replace(problem, domain=Domain("mask", grid.size, labels > 0))
    )
    assert (refinement.foam, refinement.failure) == (None, "no exact wall")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("inner", [0.5, 1.5])
def test_a_double_bubble_obeys_youngs_law_as_arcs_and_nearly_on_the_grid(inner, seed):
    turn = math.pi - math.acos(inner / 2)
    size = math.sqrt(turn - math.sin(turn) * math.cos(turn))
    spec, labels = flowed(bubbles=2, tensions={"inner": inner}, seed=seed)
    refinement = refine(labels, spec.grid, spec.problem)
    foam = refinement.foam
    assert foam.cost == pytest.approx(4 * size, rel=1e-12)
    assert foam.perimeter == pytest.approx((4 * turn + 2 * math.sin(turn)) / size, rel=1e-10)
    assert foam.cost == pytest.approx(2 * foam.pressures @ foam.volumes, rel=1e-10)
    young = np.tile(sorted(np.degrees([turn, turn, 2 * (math.pi - turn)])), (2, 1))
    assert np.sort(foam.plateau.film_angles) == pytest.approx(young, abs=1e-7)
    assert np.sort(refinement.grid_plateau.film_angles) == pytest.approx(young, abs=5)


@needs_evolver
@pytest.mark.parametrize("domain", ["free", "periodic", {"ball": 1.3}])
def test_surface_evolver_agrees_under_a_full_matrix(tmp_path, domain):
    spec = {"dimension": 2, "volumes": [1, 1.5, 0.8], "tensions": MATRIX, "domain": domain}
    result = foamrun.run("dynamics", spec, {"resolution": 14}, output=tmp_path / "a.h5", threads=1)
    invoke("export", result.path, "-o", tmp_path / "a.fe")
    assert run_evolver(tmp_path / "a.fe").cost == pytest.approx(result.foam.cost, rel=1e-6)
