"""Figures and tables for a paper: phase diagrams, a census, modes, galleries and LaTeX."""

import numpy as np
import pytest

import foamrun
from foamrun import InputError
from foamrun.figures.charts.census import _forest
from foamrun.figures.drawing.turning import _turned, turned_alike
from foamrun.figures.options import Options
from foamrun.results.choice import leaders
from foamrun.results.shape import Shape
from foamrun.results.tables.columns import table_of
from foamrun.results.tables.latex import latex_text


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder, plane = tmp_path_factory.mktemp("landscapes"), {"dimension": 2, "flow": False}
    search = {"restarts": 5, "improve": False, "within": "all"}
    legs = [{"bubbles": [4, 5, 6], "to": 0.2, "step": 0.2}]
    specs = {
        "census": ("search", plane | {"bubbles": 6, "search": search}),
        "rivals": ("sweep", plane | {"bubbles": 6, "sweep": {"rivals": 0.002, "legs": legs}}),
        "small": ("dynamics", plane | {"volumes": [1, 1]}),
        "large": ("dynamics", plane | {"volumes": [1, 9]}),
        "space": ("dynamics", {"dimension": 3, "bubbles": 2, "flow": False}),
    }
    return {
        name: foamrun.run(kind, keys, output=folder / f"{name}.h5", workers=1)
        for name, (kind, keys) in specs.items()
    }


def words_of(figure):
    return " ".join(text.get_text() for text in figure.texts)


def test_relative_curves_touch_zero_and_the_change_of_the_best_is_marked(made):
    figure = foamrun.figure(made["rivals"], relative=True)
    lines = figure.axes[-1].lines
    (cross,) = (line for line in lines if line.get_marker() == "X")
    assert cross.get_xydata()[0] == pytest.approx([0.3567399, 0], abs=1e-6)
    assert min(line.get_ydata().min() for line in lines if line.get_linewidth() > 1.6) == 0
    assert "0.2 to 0.3567" in words_of(figure)


def test_the_best_six_join_their_neighbour_at_the_barrier_of_a_spoke(made):
    (tree,) = _forest(leaders(made["census"], range(len(made["census"].summary["candidates"]))))
    while tree.parts[0].parts:
        tree = tree.parts[0]
    assert tree.cost - made["census"].summary["cost"] == pytest.approx(0.193158929, abs=1e-8)
    assert "stable clusters" in words_of(foamrun.figure(made["census"]))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("census", {}),
        ("census", {"candidate": [3, 1, 2]}),
        ("census", {"candidate": 2, "mode": 2}),
        ("rivals", {}),
        ("rivals", {"candidate": [1, 2]}),
        ("small", {}),
        ("space", {"mode": 1}),
    ],
)
def test_a_figure_has_the_width_that_was_asked_for(made, name, options):
    assert foamrun.figure(made[name], width=3.4, dpi=50, **options).get_figwidth() == 3.4


def test_a_gallery_shares_one_scale_and_names_the_keys_that_differ(made):
    figure = foamrun.figure([made["small"], made["large"]])
    assert len({round(float(np.ptp(axes.get_xlim())), 9) for axes in figure.axes}) == 1
    assert "volumes = 1 9" in words_of(figure)


def test_a_cluster_and_its_turned_mirror_image_are_drawn_alike(made):
    shape = Shape(leaders(made["census"], [1])[0])
    first, second = turned_alike([shape, _turned(shape, True, np.exp(2j))], Options())
    gaps = np.linalg.norm(
        first.points[:, None] - first.points.mean(0) - (second.points - second.points.mean(0)),
        axis=2,
    )
    assert gaps.min(axis=1).max() < 0.03


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        ("census", {"relative": True}, "curves of sweeps"),
        ("census", {"mode": 0}, "--mode is from 1"),
        ("census", {"width": 300}, "inches"),
        ("rivals", {"candidate": [1, 999]}, "has branches 1 to"),
    ],
)
def test_what_cannot_be_drawn_is_refused(made, name, options, said):
    with pytest.raises(InputError, match=said):
        foamrun.figure(made[name], **options)


def test_text_stays_text_in_latex():
    table = table_of(a_b=["\\input{x} 5% & $", "[1]--\n"], value=[-1.5e-9, None])
    assert latex_text(table).splitlines()[2:6] == [
        r"a\_b & value \\",
        r"\hline",
        r"\textbackslash{}input\{x\} 5\% \& \$ & $-1.5 \times 10^{-9}$ \\",
        r"{[}1{]}-{}-  &  \\",
    ]


def test_any_table_exports_as_latex(made, tmp_path):
    foamrun.export(made["rivals"], tmp_path / "a.tex", table="optima")
    assert "0.3567399" in (tmp_path / "a.tex").read_text()
    foamrun.export([made["small"], made["large"]], tmp_path / "b.tex", table="summary")
    assert "spec.volumes" in (tmp_path / "b.tex").read_text()


def test_the_report_of_a_phase_diagram_lists_its_optima(made, tmp_path):
    foamrun.plot(made["rivals"], tmp_path / "a.html", dpi=30, frames=2)
    assert "optima" in (tmp_path / "a.html").read_text(encoding="utf-8").lower()
