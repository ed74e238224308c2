"""The keys of polygons, cylinders, lattices, periodic axes and accuracy."""

import math

import numpy as np
import pytest

from foamrun.spec import load_spec, search_spec
from tests.spec.writing import load, refusal

L_SHAPE = "{polygon: [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]}"
DOMAINS = [
    (2, L_SHAPE, 3.0),
    (2, "{polygon: [[5, 5], [5, 6], [7, 5], [5, 5]]}", 1.0),
    (2, "{polygon: {sides: 6, side: 2}}", 6 * math.sqrt(3)),
    (3, "{cylinder: {radius: 0.5, height: 6}}", 1.5 * math.pi),
    (3, "{cylinder: {radius: 0.5, height: 6}, periodic: [z]}", 1.5 * math.pi),
    (3, "{box: [4, 4, 1], periodic: [Y, x]}", 16.0),
    (2, "{box: [4, 1], periodic: x}", 4.0),
    (2, "{box: [4, 1], periodic: [x, y]}", 4.0),
    (2, "{lattice: [[1, 0], [0.5, 0.9]]}", 0.9),
    (3, "{lattice: [[-1, 1, 1], [1, -1, 1], [1, 1, -1]]}", 4.0),
    (3, "{lattice: free}", 5.0),
]


def five(dimension, domain):
    return f"dimension: {dimension}\nbubbles: 5\ndomain: {domain}\n"


@pytest.mark.parametrize(("dimension", "domain", "volume"), DOMAINS)
def test_the_bubbles_fill_it_and_the_resolved_spec_resolves_to_itself(dimension, domain, volume):
    spec = load(five(dimension, domain), "accuracy=1e-6", "start=best")
    assert spec.problem.volumes.sum() == pytest.approx(volume, rel=1e-11)
    inside = spec.problem.domain.inside(spec.grid)
    assert inside.sum() * spec.grid.cell_volume == pytest.approx(volume, rel=0.03)
    assert (spec.problem.filled, spec.problem.accuracy, spec.warnings) == (True, 1e-6, ())
    assert load(spec.text).text == spec.text
    assert search_spec(spec).problem.domain.size == spec.problem.domain.size


def test_a_polygon_keeps_its_coordinates():
    spec = load(f"dimension: 2\ndomain: {L_SHAPE}\nstart: {{sites: [[1.8, 0.5], [0.5, 1.8]]}}")
    x, y = np.meshgrid(*spec.grid.axes(), indexing="ij")
    assert (spec.problem.domain.inside(spec.grid) == ((x < 1) | (y < 1))).all()
    assert 0 < x.min() < 0.1
    assert "centred on (1, 1)" in refusal(spec.text, "start.sites.0=[-0.5, 0.5]")


@pytest.mark.parametrize("dimension", [2, 3])
def test_equivalent_bases_give_one_spec(dimension):
    rng = np.random.default_rng(dimension)
    for _ in range(20):
        basis = np.eye(dimension) + rng.uniform(-0.4, 0.4, (dimension, dimension))
        other = rng.permutation(basis) * rng.choice([-1, 1], (dimension, 1))
        for _ in range(3):
            row, by = rng.choice(dimension, 2, replace=False)
            other[row] += rng.integers(-2, 3) * other[by]
        keys = {"dimension": dimension, "bubbles": 3}
        first, second = (load_spec(keys | {"domain": {"lattice": b}}) for b in (basis, other))
        assert first.text == second.text


@pytest.mark.parametrize(
    ("dimension", "domain", "words"),
    [
        (
            2,
            "{polygon: [[0,0], [1,1], [1,0], [0,1]]}",
            "side 1, from (0, 0) to (1, 1), crosses side 3",
        ),
        (2, "{polygon: [[0,0], [2,0], [2,2], [1,0], [0,2]]}", "(2, 0), touches side 4"),
        (2, "{polygon: [[0,0], [1,0], [2,0]]}", "touches itself"),
        (2, "{polygon: [[0,0], [1,0], [1,0], [0,1]]}", "corners 2 and 3 are the same"),
        (2, "{polygon: [[0,0], [1,0]]}", "at least 3 corners"),
        (2, "{polygon: [[0,0], [1,0,0], [0,1]]}", "domain.polygon.1: needs 2 numbers"),
        (2, "{polygon: {sides: 2}}", "at least 3"),
        (3, "{polygon: {sides: 5}}", "2D only"),
        (2, "{cylinder: {radius: 1, height: 1}}", "3D only"),
        (3, "{cylinder: {radius: 1}}", "domain.cylinder.height: is missing"),
        (3, "{cylinder: {radius: 1, height: 1}, periodic: [x]}", "only along its axis"),
        (3, "{ball: 1, periodic: [x]}", "axes of a box or a cylinder"),
        (2, "{box: 1, periodic: [z]}", "no z in 2D"),
        (2, "{box: 1, periodic: true}", "choose from x, y, z"),
        (2, "{lattice: [[1, 2], [2, 4]]}", "along one line"),
        (2, "{lattice: [[1, 0], [0, 0]]}", "along one line"),
        (3, "{lattice: [[1, 0, 0], [0, 1, 0]]}", "needs 3 periods"),
        (2, "{lattice: fre}", "did you mean 'free'"),
        (2, "{lattice: free, box: 1}", "exactly one"),
    ],
)
def test_a_domain_that_makes_no_sense_is_refused_with_the_cause(dimension, domain, words):
    assert words in refusal(five(dimension, domain))


@pytest.mark.parametrize("value", ["0", "-1e-6", "1", "fine"])
def test_an_accuracy_is_a_small_positive_share(value):
    assert "accuracy" in refusal("dimension: 3\nbubbles: 2", f"accuracy={value}")


def test_sites_a_period_apart_are_the_same_site():
    text = "dimension: 2\nstart: {sites: [[0.1, 0], [0.6, 0.9]]}\n"
    assert "same site" in refusal(text, "domain={lattice: [[1, 0], [0.5, 0.9]]}")
    assert "outside" in refusal(text, "domain={box: [1, 1], periodic: [x]}", "start.origin=centre")
    assert load(text, "domain={box: [1, 2], periodic: [x]}").problem.bubbles == 2


def test_a_narrow_container_gets_cells_across_it():
    spec = load(five(3, "{cylinder: {radius: 0.05, height: 6}}"), kind="search")
    assert min(spec.grid.shape) >= 10
    assert spec.warnings == ()
