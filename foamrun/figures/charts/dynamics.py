"""A flow: the energy curve, with the foam along it."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator, StrMethodFormatter

from foamrun.figures.captions import measure, status_note
from foamrun.figures.charts.insets import add_insets, insets_for, tie
from foamrun.figures.charts.portrait import WIDE, add_views
from foamrun.figures.drawing.panels import Painter, flatness, reach_of, starred
from foamrun.figures.options import Options
from foamrun.figures.sheet import LINE, LINE_COLOURS, MARGIN, Sheet
from foamrun.figures.spacing import affordable, evenly_spaced, is_vast
from foamrun.model.arrays import Floats, Ints
from foamrun.results import choice
from foamrun.results.contents import History
from foamrun.results.reader import Result
from foamrun.results.shape import Shape

INSETS = 5
NAMED_STAGES = 6
LONG_RUN = 40  # iterations; beyond it, the axis is logarithmic
BEND = 5.0  # the iteration about which that axis changes from even to logarithmic
SIDE, CURVE_HEIGHT = 3.5, 2.5  # inches


def dynamics_figure(result: Result, options: Options, dpi: float) -> Sheet:
    """The energy's curve with snapshots tied to it, and the final foam beside them."""
    final, history = Shape(choice.final(result), options.raw), result.history
    kept = result.snapshots.column("iteration").astype(np.int64)
    sheet = Sheet(options.width or WIDE, dpi)
    side = SIDE * sheet.width / WIDE
    count = 0 if is_vast(result) else affordable(result, insets_for(sheet, INSETS))
    clock = clock_of(history, options)
    stretched = _stretched(kept, len(history.energy) > LONG_RUN)
    rows = evenly_spaced(clock[kept] if options.by_time else stretched, count).tolist()
    shapes = [Shape(specimen, options.raw) for specimen in choice.snapshots(result, rows)]
    painter = Painter([[*shapes, final]], options)
    left, captions = sheet.width - MARGIN - side, [moment(history, k, options) for k in kept[rows]]
    panels = add_insets(sheet, painter, shapes, captions, MARGIN, left - 0.2)
    height = max(CURVE_HEIGHT, side + MARGIN - sheet.depth)
    curve = sheet.axes(0.95, sheet.depth, left - 1.25, height)
    draw_energy(curve, history, options)
    for panel, iteration in zip(panels, kept[rows], strict=True):
        tie(curve, (clock[iteration], history.energy[iteration]), panel)
    sheet.depth += height + 2.7 * LINE

    camera = painter.camera(final)
    reach = reach_of([final], camera)
    height = side * flatness([final], camera, reach)
    top = (sheet.depth - height - LINE) / 2
    painter.panel(sheet.axes(left, top, side, height), final, camera, reach)
    sheet.text(left + side / 2, top + height + 0.05, final_caption(final))
    if final.problem.dimension == 3:
        sheet.depth += 0.1
        add_views(sheet, painter, final)
    return painter.finish(sheet, [status_note(result)])


def final_caption(shape: Shape) -> str:
    if shape.foam:
        return f"sharp foam: {measure(shape.foam)}"
    return starred(shape, f"labels of the {shape.specimen.name}")


def clock_of(history: History, options: Options) -> Floats:
    """What each iterate is plotted against."""
    return history.time if options.by_time else np.arange(len(history.time), dtype=float)


def moment(history: History, iteration: int, options: Options) -> str:
    return f"time {history.time[iteration]:.3g}" if options.by_time else f"iteration {iteration}"


def draw_energy(axes: Axes, history: History, options: Options) -> None:
    """Energies at different taus cannot be compared, so each tau has a line of its own."""
    count, noun = len(history.energy), "time" if options.by_time else "iteration"
    bounds = [0, *(np.flatnonzero(np.diff(history.tau)) + 1), count]
    stages = list(itertools.pairwise(bounds))
    for (begin, end), colour in zip(stages, itertools.cycle(LINE_COLOURS)):
        marker = "." if count <= LONG_RUN or end - begin < 3 else ""
        label = f"τ = {history.tau[begin]:.3g}"
        x, y = clock_of(history, options)[begin:end], history.energy[begin:end]
        axes.plot(x, y, lw=1.6, marker=marker, color=colour, label=label)
    axes.set(xlabel=noun, ylabel="energy")
    if count > LONG_RUN and not options.by_time:
        axes.set_xscale("asinh", linear_width=BEND)
        steps = (1, 2, 5) if count < 3000 else (1, 3)
        ticks = [0, *(m * 10**e for e in range(9) for m in steps if 2 <= m * 10**e < count)]
        axes.set_xticks(ticks)
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:.0f}"))
        axes.xaxis.set_minor_locator(NullLocator())
    elif not options.by_time:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if len(stages) == 1:
        axes.set_xlabel(f"{noun}, at {label}")
    elif len(stages) <= NAMED_STAGES:
        axes.legend()


def _stretched(iterations: Ints, logarithmic: bool) -> Floats:
    return np.arcsinh(iterations / BEND) if logarithmic else iterations.astype(np.float64)
