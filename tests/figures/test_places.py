"""Each planar bubble is drawn and exported with its own area, and on its own side of each film."""

import numpy as np
import pytest
from matplotlib.colors import to_rgb

import foamrun
from foamrun.figures.drawing.planar import TINT, outline_path
from foamrun.results.choice import final
from foamrun.results.palette import bubble_colours
from foamrun.results.shape import Shape
from tests.geometry.planar.problems import FAMILIES, random_keys

svgelements = pytest.importorskip("svgelements")

WRAPPING = {
    "all but a disc": {"volumes": [1, 3]},
    "two bands": {"bubbles": 2},
    "a band and two": {"bubbles": 3},
    "all but a pair": {"volumes": [1, 1, 9]},
    "a band in the exterior": {"volumes": [1], "grid": {"size": 1.45}},
    "all but the exterior": {"volumes": [1], "grid": {"size": 1.1}},
    "the whole box": {"bubbles": 1},
    "a disc on the corner": {"volumes": [1, 3], "start": {"sites": [[1, 1], [0, 0]]}},
}


def surveyed(seed):
    """Few bubbles, of very unequal areas, so that many wrap or have holes."""
    rng, kind = np.random.default_rng(seed), seed % 10
    if kind < len(FAMILIES):
        return random_keys(FAMILIES[kind], seed, 1.0 if kind == 3 else rng.choice([0.7, 1.0]))
    volumes = rng.lognormal(0, 0.9, rng.integers(2, 5)).clip(0.25, 6)
    room, keys = volumes.sum() / rng.choice([0.6, 0.85, 1, 1]), {"dimension": 2, "seed": seed}
    size = (np.sqrt(room) * rng.uniform(0.75, 1.3) ** np.array([1, -1])).tolist()
    domain = {4: {"box": size}, 5: {"ball": np.sqrt(room / np.pi)}}.get(kind, "periodic")
    keys |= {"grid": {"size": size}} if domain == "periodic" else {}
    return keys | {"volumes": volumes.tolist(), "domain": domain}


def windings(polygons, points):
    turns = np.zeros(points.shape)
    for corners in polygons:
        radials = corners - points[..., None]
        turns += np.angle(np.roll(radials, -1, axis=-1) / radials).sum(axis=-1)
    return np.rint(turns / (2 * np.pi))


def area_of(polygons):
    return sum((corners.conjugate() * np.roll(corners, -1)).imag.sum() / 2 for corners in polygons)


def beside_films(foam):
    """Points just to the left and right of the middle of each film, and the phases there."""
    arcs, (points, phases) = foam.arcs, ([], [])
    periods = np.zeros((2, 2)) if foam.lattice is None else foam.lattice
    anchors = iter(arcs.anchors @ [1, 1j])
    for k, ((start, end), angle) in enumerate(zip(arcs.ends, arcs.half_angles, strict=True)):
        ends = [next(anchors)] * 2 if start < 0 else arcs.junctions[[start, end]] @ [1, 1j]
        shift = (
            arcs.offsets[k] @ periods if len(periods) == 2 else arcs.offsets[k].sum() * periods[0]
        )
        chord = ends[1] - ends[0] + complex(*shift)
        middle, left = ends[0] + chord / 2 - 0.5j * chord * np.tan(angle / 2), 1j * chord
        if chord == 0:
            middle, left = ends[0] + foam.film_sizes[k] / (2 * np.pi), -np.sign(angle)
        step = 0.01 * foam.film_sizes[k] * left / abs(left)
        points += [middle + step, middle - step]
        phases += list(foam.topology.films[k])
    return np.array(points, complex), np.array(phases, int)


def assert_as_it_is(result, bubbles):
    """`bubbles` has the polygons of each. Every place is covered once, by the right bubble."""
    foam, rng = result.foam, np.random.default_rng(0)
    assert [area_of(polygons) for polygons in bubbles] == pytest.approx(foam.volumes, rel=2e-3)
    lattice, shifts = foam.lattice_in(result.problem.domain), np.zeros(1)
    points, phases = beside_films(foam)
    corners = np.concatenate([corners for polygons in bubbles for corners in polygons])
    low, high = (pick([corners.real, corners.imag], axis=1) for pick in (np.min, np.max))
    points = np.append(points, rng.uniform(low, high, (200, 2)) @ [1, 1j])
    if lattice:
        points = lattice.wrapped(np.column_stack([points.real, points.imag])) @ [1, 1j]
        shifts = lattice.translations(lattice.neighbours(3)) @ [1, 1j]
    turns = np.array([windings(polygons, points[:, None] + shifts) for polygons in bubbles])
    assert turns.min() >= 0
    covers = turns.sum(axis=2)
    assert (covers.sum(axis=0) > 1).mean() < 0.01  # where chords stand for one arc in two ways
    assert (np.arange(1, len(bubbles) + 1) @ covers[:, : len(phases)]).tolist() == phases.tolist()


def assert_drawn_and_exported_as_it_is(keys, folder):
    spec = {"dimension": 2, "resolution": 12, "snapshots": 0} | keys
    result = foamrun.run("dynamics", spec, output=folder / "foam.h5", threads=1)
    assert result.foam, result.summary["warnings"]
    along, drawn = np.linspace(0, 1, 12)[1:], []
    for loops in Shape(final(result)).outlines:
        paths = [outline_path([loop]).iter_bezier() for loop in loops]
        drawn.append([np.vstack([curve(along) for curve, _ in path]) @ [1, 1j] for path in paths])
    assert_as_it_is(result, drawn)

    foamrun.export(result, folder / "foam.svg")
    page = svgelements.SVG.parse(str(folder / "foam.svg"))
    scale, along = np.array([1, -1j]) / float(page.values["data-scale"]), np.linspace(0, 1, 40)
    paths = [one for one in page.elements() if str(one.id).startswith("bubble-")]
    exported = [
        [
            np.vstack([piece.npoint(along) for piece in list(loop)[1:]]) @ scale
            for loop in svgelements.Path(path.values["d"]).as_subpaths()
        ]
        for path in paths
    ]
    assert_as_it_is(result, exported)
    return result


@pytest.mark.usually("two bands", "a band in the exterior", "the whole box", "a disc on the corner")
@pytest.mark.parametrize("name", WRAPPING)
def test_a_bubble_that_wraps_round_the_box(name, tmp_path):
    result = assert_drawn_and_exported_as_it_is(WRAPPING[name] | {"domain": "periodic"}, tmp_path)
    shape = Shape(final(result))
    if len(shape.foam.volumes) == 2 and len(shape.films) == 1:  # nothing of it lies outside the box
        assert np.abs(np.vstack([loop.starts for loop in shape.outlines[1]])).max() < 1 + 1e-6


@pytest.mark.usually("[0-5]")
@pytest.mark.parametrize("seed", range(200))
def test_a_random_foam_in_any_domain(seed, tmp_path):
    assert_drawn_and_exported_as_it_is(surveyed(seed), tmp_path)


def test_the_picture_of_a_disc_in_a_box_has_no_other_disc(tmp_path):
    spec = {"dimension": 2, "domain": "periodic"} | WRAPPING["a disc on the corner"]
    result = foamrun.run("dynamics", spec, output=tmp_path / "foam.h5", threads=1)
    figure = foamrun.figure(result, alone=True, dpi=60)
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[..., :3] / 255
    cell = np.ptp(figure.axes[0].transData.transform([(0, 0), (1, 1)]), axis=0).prod()
    for colour, area in zip(bubble_colours([Shape(final(result))])[1:], (1, 3), strict=True):
        tinted = to_rgb(colour + TINT * (1 - colour))
        assert (np.abs(pixels - tinted).max(axis=2) < 0.01).sum() / cell == pytest.approx(
            area, 0.06
        )
