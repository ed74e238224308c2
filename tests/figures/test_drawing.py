"""Arcs, shading, the cut-away and colours."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image

from foamrun.api import plot
from foamrun.figures.captions import rounded
from foamrun.figures.drawing.camera import camera_for
from foamrun.figures.drawing.colours import Colours
from foamrun.figures.drawing.panels import middle, reach_of
from foamrun.figures.drawing.planar import outline_path
from foamrun.figures.drawing.raster import render
from foamrun.figures.drawing.spatial import Scene, Viewport
from foamrun.figures.spacing import evenly_spaced
from foamrun.geometry.planar.mesh.chains import Chain
from foamrun.model.domain import Domain
from foamrun.results.choice import final, steps
from foamrun.results.container import container_hull, container_wires
from foamrun.results.palette import bubble_colours
from foamrun.results.shape import Shape
from tests.stored import stored

RED, BLUE = [1.0, 0, 0], [0, 0, 1.0]


def picture(scene, *view_and_cut):
    return scene.picture(Viewport(*view_and_cut[:-1]), view_and_cut[-1], glass=False)[0]


def shape_of(name):
    return Shape(final(stored(name)))


def test_a_drawn_arc_stays_on_its_circle():
    ends = np.array([[1.0, 0], [0, -1]])
    circle = Chain(ends, ends[::-1], np.array([3, 1]) * np.pi / 4, np.arange(2))
    cubics = [curve for curve, _ in outline_path([circle]).iter_bezier() if curve.degree == 3]
    points = np.vstack([curve(np.linspace(0, 1, 20)) for curve in cubics])
    assert np.hypot(*points.T) == pytest.approx(1, abs=1e-6)
    assert np.ptp(np.unwrap(np.arctan2(*points.T))) == pytest.approx(2 * np.pi)


@pytest.mark.usually("periodic")
@pytest.mark.parametrize("name", ["flower", "periodic", "search", "loop"])
def test_planar_figures_are_vectors_and_the_same_every_time(name, tmp_path):
    for output in ("a.svg", "a.pdf", "b.pdf"):
        plot(stored(name), tmp_path / output)
    elements = list(ElementTree.parse(tmp_path / "a.svg").iter())
    assert not any(element.tag.endswith("image") for element in elements)
    assert not re.search(rb"/Subtype\s*/Image", (tmp_path / "a.pdf").read_bytes())
    assert (tmp_path / "a.pdf").read_bytes() == (tmp_path / "b.pdf").read_bytes()


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_of_two_triangles_that_cross_each_hides_half_the_other(order):
    corners = np.array([[-1.0, -1], [1, -1], [0, 1]])
    points = np.vstack([np.column_stack([corners, slope * corners[:, 0]]) for slope in (1, -1)])
    triangles, normals = np.arange(6).reshape(2, 3)[order], np.tile([0, 0, 1.0], (6, 1))
    image, _ = render(points, normals, triangles, np.array(order), np.array([RED, BLUE]), 40, 1.0)
    assert (image[30, 23:30].argmax(axis=1) == 0).all()
    assert (image[30, 10:17].argmax(axis=1) == 2).all()
    assert (image[2, :10] == 255).all()


@pytest.mark.parametrize(("view", "axes"), [("xy", (0, 1)), ("xz", (0, 2)), ("yz", (1, 2))])
def test_a_view_along_an_axis_shows_the_bubbles_that_the_labels_have_in_front(view, axes):
    result, shape = stored("trio"), shape_of("trio")
    camera, reach = camera_for(shape, view), result.grid.size[0] / 2
    assert np.linalg.det(camera) == pytest.approx(1)
    image = picture(
        Scene(shape, np.eye(3)), camera, np.zeros(3), reach, len(result.labels), 0, False
    )
    seen = np.where(np.ptp(image, axis=2) > 40, image.argmax(axis=2) + 1, 0)[::-1].T
    rays = np.moveaxis(result.labels, axes, (0, 1))[:, :, :: 1 if view == "xz" else -1]
    front = np.take_along_axis(rays, (rays > 0).argmax(axis=2)[..., None], 2)[..., 0]
    assert (seen == front)[front > 0].mean() > 0.75


def test_the_cut_away_shows_the_interior_bubble_that_the_whole_foam_hides():
    shape = shape_of("thirteen")
    scene = Scene(shape, np.where(shape.foam.topology.interior[:, None], RED, BLUE))
    whole, cut = (picture(scene, np.eye(3), np.zeros(3), 2.0, 60, 1, x) for x in (False, True))
    assert not (whole[..., 0] > whole[..., 2]).any()
    assert (cut[..., 0] > cut[..., 2]).sum() > 0.8 * np.pi * (15 * shape.problem.radius) ** 2


@pytest.mark.parametrize("name", ["ell", "triangle", "channel", "oblique", "free-cell"])
def test_a_planar_domain_is_framed_where_it_is(name):
    shape = shape_of(name)
    hull = container_hull(shape.problem.domain, shape.lattice)
    seen = np.vstack([hull, shape.points]) - middle(shape, np.eye(2))
    assert np.abs(seen).max() == pytest.approx(reach_of([shape], np.eye(2)), rel=0.04)
    corners = shape.problem.domain.corners
    if corners is not None:
        assert hull.min(axis=0) == pytest.approx(corners.min(axis=0))


def test_a_free_lattice_is_drawn_as_it_relaxed_and_its_labels_in_the_cube():
    specimen = final(stored("free-cell-3d"))
    sharp, raw = (Shape(specimen, raw) for raw in (False, True))
    relaxed, cube = (container_wires(s.problem.domain, s.lattice).seams for s in (sharp, raw))
    body_centred = np.sqrt(3) / 2 * np.cbrt(2)
    assert np.linalg.norm(np.diff(relaxed, axis=1), axis=2) == pytest.approx(body_centred, rel=1e-3)
    assert np.linalg.norm(np.diff(cube, axis=1), axis=2) == pytest.approx(1)


@pytest.mark.parametrize(("axes", "edges", "seams"), [((), 12, 0), ((2,), 4, 8), ((0, 1), 0, 12)])
def test_only_the_edges_where_two_walls_meet_are_solid(axes, edges, seams):
    domain = Domain("box", (1, 2, 3), periodic_axes=axes)
    assert list(map(len, container_wires(domain, domain.lattice))) == [edges, seams]


@pytest.mark.parametrize("raw", [False, True])
def test_a_filled_tube_seen_along_its_axis_is_a_disc_of_bubbles(raw):
    shape = Shape(final(stored("tube-3d")), raw)
    image = picture(Scene(shape, np.tile(RED, (4, 1))), np.eye(3), np.zeros(3), 1.25, 200, 0, False)
    assert (image[..., 0] > image[..., 2]).mean() == pytest.approx(np.pi / 2.5**2, rel=0.02)


def test_only_raw_labels_have_staircase_edges():
    def turning(raw):
        segments = [loop.ends - loop.starts for (loop,) in Shape(specimen, raw).outlines]
        angles = [np.unwrap(np.arctan2(*steps.T)) for steps in segments]
        return np.mean([np.abs(np.diff(angle)).sum() for angle in angles])

    specimen = final(stored("unrefined"))
    assert turning(raw=False) < 1.25 * 2 * np.pi
    assert turning(raw=True) > 5 * 2 * np.pi


@pytest.mark.parametrize("name", ["flower", "periodic", "mask", "thirteen", "periodic-3d"])
def test_neighbours_differ_in_colour(name):
    shape = shape_of(name)
    first, second = bubble_colours([shape])[shape.films[shape.films.min(axis=1) > 0].T]
    assert (first != second).any(axis=1).all()


def test_a_bubble_keeps_its_colour_when_another_is_removed():
    before, after = map(Shape, steps(stored("removal"), [0, 5]))
    colours = Colours("bubble", [[before, after]])
    assert (colours.of(after) == np.delete(colours.of(before), 1, axis=0)).all()


@pytest.mark.parametrize("colour", ["pressure", "sides"])
def test_the_flowers_middle_has_the_top_colour_of_the_scale(colour, tmp_path):
    """It has five sides to the petals' four, and bulges into them."""
    plot(stored("flower"), tmp_path / "foam.png", colour=colour, alone=True, dpi=40)
    image = np.asarray(Image.open(tmp_path / "foam.png"))[..., :3] / 255
    top = np.array(colormaps["viridis"](1.0)[:3])
    assert image[106, 106] == pytest.approx(top, abs=0.15)
    assert image[106, 166] != pytest.approx(top, abs=0.5)


def test_a_caption_stops_at_the_digit_that_the_error_touches():
    assert rounded(31.432914, 0.002) == "31.433"
    assert rounded(6.35912925, 1e-12) == "6.359129"


def test_a_few_states_are_spread_evenly_and_include_both_ends():
    assert evenly_spaced(np.arange(101), 5).tolist() == [0, 25, 50, 75, 100]
    assert evenly_spaced(np.array([0, 1, 2, 3, 100]), 4).tolist() == [0, 2, 3, 4]
