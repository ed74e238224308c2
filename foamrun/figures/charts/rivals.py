"""A phase diagram: the rivals' costs along the leg, with the best of each range drawn above."""

from collections.abc import Sequence
from itertools import cycle, groupby
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from foamrun.figures.captions import is_weighted, status_note, volume_name
from foamrun.figures.charts.insets import add_insets
from foamrun.figures.charts.portrait import WIDE
from foamrun.figures.drawing.panels import Painter, reach_of
from foamrun.figures.drawing.turning import turned_alike
from foamrun.figures.options import Options
from foamrun.figures.sheet import FAINT, INK, LINE_COLOURS, MARGIN, Sheet
from foamrun.model.arrays import Floats
from foamrun.model.hermite import hermite
from foamrun.model.words import counted
from foamrun.results.choice import rival
from foamrun.results.reader import Result
from foamrun.results.rivals import BranchPoint, Optimum, optima_of, points_of
from foamrun.results.shape import Shape

LEFT, HEIGHT, PITCH = 0.8, 3.2, 1.25  # inches
MOST_CURVES = 150
SAMPLES = 600
WIDE_RANGE = 4  # volumes that span such a factor have a logarithmic axis


class Curve(NamedTuple):
    points: list[BranchPoint]

    @property
    def ends(self) -> tuple[float, float]:
        return self.points[0].volume, self.points[-1].volume

    def at(self, volumes: Floats) -> Floats:
        """Infinite beyond its ends."""
        own, costs, slopes = np.transpose([(p.volume, p.cost, p.slope) for p in self.points])
        cubic = hermite(np.log(volumes), np.log(own), costs, slopes * own)
        return np.where((own[0] <= volumes) & (volumes <= own[-1]), cubic, np.inf)


def rivals_figure(result: Result, options: Options, dpi: float) -> Sheet:
    sheet, optima = Sheet(options.width or WIDE, dpi), list(optima_of(result))
    groups = groupby(points_of(result), lambda point: point.branch)
    curves = {branch: Curve(list(points)) for branch, points in groups}
    inks = dict(zip(dict.fromkeys(one.branch for one in optima), cycle(LINE_COLOURS)))
    shapes = turned_alike([Shape(rival(result, branch), options.raw) for branch in inks], options)
    painter = Painter([[shape] for shape in shapes], options)
    captions = [f"{branch}\n{_ranges(optima, branch)}" for branch in inks]
    _add_best(sheet, painter, shapes, captions, list(inks.values()))

    axes = sheet.axes(
        LEFT, sheet.depth, sheet.width - LEFT - 2 * MARGIN, min(HEIGHT, 0.7 * sheet.width)
    )
    _draw_curves(axes, curves, optima, inks, options.relative)
    foam, noun = shapes[0].specimen.foam, volume_name(result.problem)
    quantity = "cost" if foam and is_weighted(foam) else "perimeter"
    axes.set_xlabel(f"{noun} of bubble {result.summary['steps'][0]['varied']}")
    axes.set_ylabel(f"{quantity} above the best" if options.relative else quantity)
    sheet.depth += min(HEIGHT, 0.7 * sheet.width) + 0.55
    notes = [
        f"{counted(len(curves), 'rival')}; ✕ is a change of the best, and ○ the end of a branch"
    ]
    notes += [f"the {MOST_CURVES} nearest the best are drawn"] * (len(curves) > MOST_CURVES)
    notes += [text for text in result.summary["warnings"] if "rival" in text]
    return painter.finish(sheet, [*notes, status_note(result)])


def _add_best(
    sheet: Sheet, painter: Painter, shapes: list[Shape], captions: list[str], inks: list[str]
) -> None:
    """In as many rows as they need, to one scale. In space each is seen from its own best side."""
    rows = -(-len(shapes) // max(int(sheet.width / PITCH), 1))
    columns = -(-len(shapes) // rows)
    pitch = (sheet.width - 2 * MARGIN) / columns
    reach = max(reach_of([shape], painter.camera(shape)) for shape in shapes)
    for first in range(0, len(shapes), columns):
        own = slice(first, first + columns)
        right = MARGIN + pitch * len(shapes[own])
        add_insets(
            sheet, painter, shapes[own], captions[own], MARGIN, right, inks[own], reach=reach
        )


def _ranges(optima: Sequence[Optimum], branch: int) -> str:
    return "\n".join(f"{one.low:.4g} to {one.high:.4g}" for one in optima if one.branch == branch)


def _draw_curves(
    axes: Axes,
    curves: dict[int, Curve],
    optima: list[Optimum],
    inks: dict[int, str],
    relative: bool,
) -> None:
    def height(curve: Curve, volumes: Floats) -> Floats:
        costs = curve.at(volumes)
        least = np.min([costs, *(curves[branch].at(volumes) for branch in inks)], axis=0)
        return np.asarray(costs - relative * least)

    low, high, changes = optima[0].low, optima[-1].high, [one.low for one in optima[1:]]
    places = np.append(np.geomspace(low, high, SAMPLES), changes)
    for branch, curve in list(curves.items())[:MOST_CURVES][::-1]:
        volumes = np.unique(np.clip(places, *curve.ends))
        ink, width = (inks[branch], 1.8) if branch in inks else (FAINT, 0.6)
        axes.plot(volumes, height(curve, volumes), color=ink, lw=width)
        ends = np.array([point.volume for point in curve.points if point.cause])
        axes.plot(ends, height(curve, ends), "o", ms=2 + width, mfc="white", mec=ink, mew=0.7)
    for one in optima[1:]:
        volume = np.clip([one.low], *curves[one.branch].ends)
        axes.plot(volume, height(curves[one.branch], volume), "X", ms=7, c=INK, mew=0, zorder=5)
        axes.axvline(one.low, color=FAINT, lw=0.5, ls=":", zorder=0)
    if high >= WIDE_RANGE * low:
        axes.set_xscale("log")
        ticks = np.outer(10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1), (1, 2, 5))
        axes.set_xticks(ticks[:, : 3 if high < 100 * low else 1].ravel())
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlim(low, high)
    if relative:  # a branch may stray far from the best, which would flatten all the rest
        nearest = [
            min(p.gap * p.cost for p in curve.points)
            for curve in list(curves.values())[:MOST_CURVES]
        ]
        top = min(axes.get_ylim()[1], 2 * max(nearest) or np.inf)
        axes.set_ylim(-0.04 * top, top)
