"""What a referee would look for, measured on every kind of figure."""

import itertools
import shutil

import numpy as np
import pytest
from matplotlib.collections import PathCollection
from matplotlib.text import Text

from foamrun import open_result
from foamrun.figures.charts.stills import still
from foamrun.figures.options import Options
from foamrun.figures.sheet import house_style
from foamrun.results.choice import Choice
from tests.stored import RUNS, stored


def drawn(results, choice=None, **options):
    """The figure, and each text that it shows with the box that this takes up."""
    shown, draw = {}, Text.draw

    def noting(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text():
            shown[text] = text.get_window_extent(renderer)

    results = [stored(one) if isinstance(one, str) else one for one in results]
    with house_style(), pytest.MonkeyPatch.context() as patch:
        sheet = still(results, Options(**options), choice or Choice(), 80)
        patch.setattr(Text, "draw", noting)
        sheet.canvas.draw()
    return sheet.figure, shown


def words_in(*arguments, **options):
    return " ".join(text.get_text() for text in drawn(*arguments, **options)[1]).replace("\n", " ")


def assert_fit_to_publish(figure, shown):
    page = figure.bbox
    panels = [axes for axes in figure.axes if (axes.images or axes.collections) and not axes.axison]
    foams = panels or [axes for axes in figure.axes if axes.get_xlabel().startswith("x")]
    assert foams
    assert all(share_inked(figure, panel) > 0.02 for panel in foams)
    assert shown
    for text, box in shown.items():
        assert (box.min >= page.min).all(), text
        assert (box.max <= page.max).all(), text
        assert not any(box.padded(-1).overlaps(panel.bbox) for panel in panels), text
    for (one, box), (other, other_box) in itertools.combinations(shown.items(), 2):
        assert not box.padded(-1).overlaps(other_box), (one, other)
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            assert axis.get_label_text() or not set(axis.get_ticklabels()) & set(shown)
        assert_uncropped(axes)


def share_inked(figure, axes):
    """Of its pixels, as the figure was last drawn."""
    (left, bottom), (right, top) = axes.bbox.get_points().astype(int)
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1][bottom:top, left:right, :3]
    return (pixels.min(axis=2) < 240).mean()


def assert_uncropped(axes):
    low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
    for image in axes.images:
        rows, columns = np.nonzero((np.asarray(image.get_array()) < 250).any(axis=2))
        left, right, _, top = image.get_extent()
        pixel = (right - left) / len(image.get_array())
        points = np.column_stack([left + (columns + 0.5) * pixel, top - (rows + 0.5) * pixel])
        assert ((low < points) & (points < high)).all()
    drawings = [one for one in axes.collections if isinstance(one, PathCollection)]
    for films in drawings[-2:]:  # the pale periodic images before them are cut off at the box
        boxes = np.array([path.get_extents().get_points() for path in films.get_paths()])
        assert ((low < boxes) & (boxes < high)).all()


@pytest.mark.usually(
    "pair",
    "flower",
    "periodic",
    "mask",
    "unrefined",
    "trio",
    "box-3d",
    "ell",
    "search",
    "loop",
    "sweep-3d",
)
@pytest.mark.parametrize("name", [name for name in RUNS if name != "empty"])
def test_every_result_makes_a_clean_figure_with_no_options(name):
    assert_fit_to_publish(*drawn([name]))


@pytest.mark.parametrize(
    ("names", "choice", "options"),
    [
        (["tiny"], None, {"colour": "pressure"}),
        (["box"], Choice(snapshot=0), {"colour": "sides", "raw": True}),
        (["trio"], Choice(snapshot=-1), {"raw": True}),
        (["search-3d"], Choice(candidate=2), {"view": "xz", "colour": "pressure"}),
        (["thirteen"], None, {"view": "cut", "alone": True, "colour": "sides"}),
        (["removal"], Choice(step=-1), {}),
        (["loop", "sharp-loop"], None, {}),
        (["trio", "search", "loop", "mask", "box", "unfinished", "empty"], None, {}),
    ],
)
def test_options_and_several_files_make_clean_figures(names, choice, options):
    assert_fit_to_publish(*drawn(names, choice, **options))


def test_a_search_gallery_gives_each_clusters_perimeter_gap_and_share():
    words, candidates = words_in(["search"]), stored("search").summary["candidates"]
    assert len(candidates) > 1
    for one in candidates:
        gap = 100 * (one["perimeter"] / candidates[0]["perimeter"] - 1)
        share = 100 * one["hits"] / 6
        assert f"perimeter {one['perimeter']:.5f} gap {gap:.3g}% hit share {share:.3g}%" in words


def test_several_files_are_in_order_of_their_number_of_bubbles():
    words = words_in(["flower", "pair", "tiny"])
    assert words.index("n = 2") < words.index("n = 3") < words.index("n = 6")


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("mask", "no sharp foam"),
        ("unfinished", "stopped before its end"),
        ("search-by-energy", "ranked by energy"),
        ("sweep-by-energy", "this is the energy"),
        ("loop", "too small for the kernel"),
        ("loop", "caused by the kernel's width"),
        ("tiny", "sharp foam: cost 1."),
        ("tiny", "energy / 1e−"),
    ],
)
def test_a_figure_says_what_its_reader_must_know(name, said):
    assert said in words_in([name])


def test_a_files_name_is_shown_as_it_is_spelt(tmp_path):
    names = ["_a$^$\\b.h5", "c" * 70 + ".h5"]
    for run in ("loop", "pair"):
        copies = [open_result(shutil.copy(stored(run).path, tmp_path / name)) for name in names]
        assert names[0] in words_in(copies)
        assert_fit_to_publish(*drawn(copies))


def curves_of(name):
    """The lines of a sweep's main axes, by their labels."""
    axes = next(axes for axes in drawn([name])[0].axes if axes.axison)
    lines = {}
    for line in axes.lines:
        lines.setdefault(line.get_label().strip(), []).append(line)
    return lines


def test_a_loop_has_its_legs_transitions_and_crossing_where_the_summary_has_them():
    lines, summary = curves_of("loop"), stored("loop").summary
    (up,), (down,) = lines["leg 1: bubble 7 grows"], lines["leg 2: bubble 7 shrinks"]
    assert up.get_color() != down.get_color()
    assert up.get_linestyle() != down.get_linestyle()
    steps = [(step["volume"], step["perimeter"]) for step in summary["steps"] if step["leg"] == 2]
    assert down.get_xydata()[down.get_markevery()[1:]] == pytest.approx(np.array(steps))
    marks = [mark.get_xdata()[0] for mark in lines["transition caused by the kernel's width"]]
    assert marks == pytest.approx([one["volume"] for one in summary["transitions"]])
    (mark,), (crossing,) = lines["crossing"], summary["crossings"]
    assert mark.get_xydata()[0] == pytest.approx([crossing["volume"], crossing["perimeter"]])


def test_a_leg_sets_out_from_the_volume_of_its_own_bubble():
    (line,) = curves_of("turns")["leg 1: bubble 3 shrinks"]
    assert line.get_xdata()[0] == pytest.approx((6 - 2) / 5)
