"""Sweeps that strain, coarsen or rupture a foam: a chart for each, with the foam along the way."""

from collections.abc import Sequence

import numpy as np

from foamrun.figures.captions import status_note
from foamrun.figures.charts.history_charts import HistoryChart, SweepHistory
from foamrun.figures.charts.insets import add_insets, insets_for, tie
from foamrun.figures.charts.portrait import WIDE
from foamrun.figures.drawing.panels import Painter
from foamrun.figures.options import Options
from foamrun.figures.sheet import MARGIN, Sheet
from foamrun.figures.spacing import affordable, evenly_spaced
from foamrun.model.errors import InputError
from foamrun.results import choice
from foamrun.results.reader import Result
from foamrun.results.shape import Shape
from foamrun.results.sweep import SweepResult

INSETS = 6
LEFT, RIGHT, HEIGHT, GAP = 1.1, 0.9, 2.5, 0.6  # inches


def has_history(result: Result) -> bool:
    """Whether a sweep does more than add bubbles and change their volumes."""
    return bool(set(SweepResult(result).leg_kinds) - {"add", "bubble", "bubbles"})


def history_figure(results: Sequence[Result], options: Options, dpi: float) -> Sheet:
    """Several sweeps share the charts, and the foams are those of the first."""
    for result in results:
        choice.require_foam(result)
    if not all(map(has_history, results)):
        raise InputError("a sweep of volumes alone has other axes than these; plot it apart")
    if len({result.problem.dimension for result in results}) > 1:
        raise InputError("sweeps in 2D and in 3D cannot share their axes; plot them apart")
    histories, sheet = list(map(SweepHistory, results)), Sheet(options.width or WIDE, dpi)
    charts: list[HistoryChart] = list(
        dict.fromkeys(chart for one in histories for chart in one.charts())
    )
    first, visible = histories[0], choice.visible_steps(results[0])
    rows = visible[
        evenly_spaced(np.arange(len(visible)), affordable(results[0], insets_for(sheet, INSETS)))
    ].tolist()
    shown = [k for k in rows if charts[0].shows(first, k)]  # in order, so no ties cross
    rows = sorted(shown, key=lambda k: charts[0].point(first, k)) if shown == rows else rows
    shapes = [Shape(one, options.raw) for one in choice.steps(results[0], rows)]
    painter, captions = Painter([shapes], options), [f"step {k}\n{first.place(k)}" for k in rows]
    panels = add_insets(sheet, painter, shapes, captions, LEFT / 2, sheet.width - MARGIN)
    for chart in charts:
        axes = sheet.axes(LEFT, sheet.depth, sheet.width - LEFT - RIGHT, HEIGHT)
        chart.draw(axes, histories)
        for row, panel in zip(rows, panels, strict=True):
            if chart is charts[0] and chart.shows(first, row):
                tie(axes, chart.point(first, row), panel)
        sheet.depth += HEIGHT + GAP
    return painter.finish(sheet, list(map(status_note, results)))
