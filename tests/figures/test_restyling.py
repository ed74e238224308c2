"""Numbers, colours by volume, glass, and the figure itself."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import foamrun
from foamrun.results.choice import Choice, choose
from foamrun.results.palette import bubble_colours
from foamrun.results.shape import Shape
from tests.runs import invoke
from tests.stored import stored


def numbers_in(axes):
    return {int(text.get_text()): text.get_position() for text in axes.texts}


def hue(colours):
    """What shading and a glint leave of a colour."""
    colours = colours - colours.min(axis=-1, keepdims=True)
    return colours / np.maximum(colours.max(axis=-1, keepdims=True), 1e-9)


@pytest.mark.parametrize("name", ["flower", "box", "ell", "trefoil", "periodic", "removal"])
def test_a_number_is_printed_on_its_own_planar_bubble(name):
    result = stored(name)
    places = numbers_in(foamrun.figure(result, alone=True, numbers=True).axes[0])
    assert sorted(places) == np.unique(result.labels[result.labels > 0]).tolist()
    for number, place in places.items():
        cell = np.rint(result.grid.indices(np.array(place))).astype(int) % result.grid.shape
        assert result.labels[tuple(cell)] == number


@pytest.mark.parametrize("view", ["xy", "oblique", "cut"])
def test_a_number_in_space_is_printed_on_its_bubbles_colour(view):
    result = stored("thirteen")
    axes = foamrun.figure(result, alone=True, numbers=True, view=view, dpi=60).axes[0]
    colours, (image,) = bubble_colours([Shape(choose(result, Choice()))]), axes.images
    left, right, _, top = image.get_extent()
    pixels, places = np.asarray(image.get_array()) / 255, numbers_in(axes)
    assert len(places) >= 4
    assert (1 in places) == (view == "cut")  # the interior bubble
    for number, (x, y) in places.items():
        row, column = (np.array([top - y, x - left]) / (right - left) * len(pixels)).astype(int)
        assert hue(pixels[row, column]) == pytest.approx(hue(colours[number]), abs=0.05)


def test_glass_shows_the_interior_bubble():
    def picture(**options):
        figure = foamrun.figure(stored("thirteen"), alone=True, view="xy", dpi=60, **options)
        return np.asarray(figure.axes[0].images[0].get_array(), float), figure

    glass, figure = picture(see_through=True, numbers=True)
    assert sorted(numbers_in(figure.axes[0])) == list(range(1, 14))
    # Its sides alone set the interior bubble apart, and they change only the middle of the picture.
    change = np.ptp(picture(see_through=True, colour="sides")[0], axis=2)
    middle, rim = change[140:160, 140:160], change[40:50, 140:160]
    assert abs(np.median(middle) - np.median(rim)) > 5
    assert np.abs(glass - picture()[0]).mean() > 10


def test_colours_by_volume_rise_with_it_and_have_a_key():
    result = stored("tiny")
    panel, key = foamrun.figure(result, alone=True, colour="volume").axes
    assert key.get_xlabel().startswith("area")
    assert key.get_xlim() == pytest.approx((1e-12, 3e-12), abs=0)
    assert (np.diff(panel.collections[0].get_facecolor()[:, 1]) > 0).all()


@pytest.mark.usually("flower", "search-3d")
@pytest.mark.parametrize("name", ["flower", "search-3d", "loop"])
def test_the_figure_saves_as_plot_does_and_can_be_restyled(name, tmp_path):
    figure = foamrun.figure(stored(name).path, dpi=50, numbers=True)
    assert isinstance(figure, Figure)
    figure.savefig(tmp_path / "own.png")
    arguments = stored(name).path, "--dpi", 50, "--numbers", "-o", tmp_path / "plot.png"
    assert invoke("plot", *arguments).exit_code == 0
    own, plotted = (np.asarray(Image.open(tmp_path / file)) for file in ("own.png", "plot.png"))
    np.testing.assert_array_equal(own, plotted)
    figure.suptitle("Figure 1")
    figure.savefig(tmp_path / "restyled.pdf")


def test_numbers_do_not_pile_up_in_a_movie(tmp_path):
    foamrun.plot(stored("trio"), tmp_path / "turn.gif", turn=True, frames=4, numbers=True, dpi=40)
    foamrun.plot(stored("trio"), tmp_path / "half.gif", turn=True, frames=2, numbers=True, dpi=40)
    with Image.open(tmp_path / "turn.gif") as turn, Image.open(tmp_path / "half.gif") as half:
        turn.seek(2)
        half.seek(1)
        first, second = (np.asarray(frame.convert("L"), int) for frame in (turn, half))
    assert np.abs(first - second).max() < 40


@pytest.mark.parametrize("options", [{"see_through": True}, {"frames": 3}, {"colour": "size"}])
def test_options_that_cannot_apply_are_refused(options):
    with pytest.raises(foamrun.InputError):
        foamrun.figure(stored("pair"), **options)


@pytest.fixture(scope="module")
def there_and_back(tmp_path_factory):
    legs = [{"add": 0.1, "at": {"between": [0, 1, 2, 3]}}, {"to": 1.5, "step": 0.2}]
    keys = {"dimension": 3, "bubbles": 4, "sweep": {"legs": [*legs, {"to": 0.1, "step": 0.2}]}}
    return foamrun.run("sweep", keys, output=tmp_path_factory.mktemp("sweep") / "sweep.h5")


def test_legs_on_one_branch_show_no_loop(there_and_back):
    assert not there_and_back.summary["transitions"]
    axes = next(axes for axes in foamrun.figure(there_and_back, dpi=40).axes if axes.axison)
    up, down = (line.get_xydata() for line in axes.lines if "leg" in line.get_label())
    gaps = np.interp(down[:, 0], *up.T) - down[:, 1]
    assert np.abs(gaps).max() < 1e-3 * np.ptp(up[:, 1])  # a third of a point on the page


def test_every_inset_shows_the_bubble_that_varies(there_and_back):
    figure = foamrun.figure(there_and_back, numbers=True, dpi=60)
    _before_it_is_added, *insets = (numbers_in(axes) for axes in figure.axes if axes.images)
    assert len(insets) >= 3
    assert all(5 in numbers for numbers in insets)


def test_an_interior_bubble_that_varies_is_laid_open(tmp_path):
    sweep = {"legs": [{"bubble": 1, "to": 1.2, "step": 0.1}]}
    keys = {"start": {"file": stored("thirteen").path}, "resolution": 7, "sweep": sweep}
    figure = foamrun.figure(foamrun.run("sweep", keys, output=tmp_path / "s.h5"), numbers=True)
    assert any(1 in numbers_in(axes) for axes in figure.axes if axes.images)
    assert any("taken off" in text.get_text() for text in figure.texts)


def test_a_foam_that_is_drawn_alone_still_says_that_it_is_unstable(tmp_path):
    result = foamrun.open_result(stored("flower").path)
    result.refinement = replace(result.refinement, foam=replace(result.foam, stable=False))
    notes = " ".join(text.get_text() for text in foamrun.figure(result, alone=True).texts)
    assert "the foam is unstable" in notes
    assert foamrun.export(result, tmp_path / "a.svg")[0].startswith("the foam is unstable")


@pytest.mark.usually("2")
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_sweep_whose_bubbles_have_all_emptied_has_a_report(tmp_path, dimension):
    keys = {"dimension": dimension, "bubbles": 1, "sweep": {"legs": [{"coarsen": 100, "step": 1}]}}
    result = foamrun.run("sweep", keys, output=tmp_path / "a.h5")
    assert result.summary["bubbles"] == 0
    foamrun.plot(result, tmp_path / "a.html", dpi=30)
    assert "Bubbles: step 0" in (tmp_path / "a.html").read_text(encoding="utf-8")
