"""Sweeps: perimeter against volume, with the foam along the way."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from foamrun.figures.captions import status_note
from foamrun.figures.charts.insets import add_insets, insets_for, tie
from foamrun.figures.charts.portrait import WIDE
from foamrun.figures.charts.sweep_curves import Curves
from foamrun.figures.charts.sweep_tracks import Track
from foamrun.figures.drawing.panels import Painter
from foamrun.figures.options import Options
from foamrun.figures.sheet import FAINT, INK, LETTERS_PER_INCH, MARGIN, Sheet
from foamrun.figures.spacing import affordable, evenly_spaced
from foamrun.model.errors import InputError
from foamrun.results import choice
from foamrun.results.reader import Result
from foamrun.results.shape import Shape

INSETS = 7
LEFT, HEIGHT, GAP_HEIGHT = 1.1, 3.4, 1.3  # inches
KEY_LINE = 0.2


def sweep_figure(results: Sequence[Result], options: Options, dpi: float) -> Sheet:
    """Curves against volume, with insets. A lone loop has the gap between its legs below."""
    for result in results:
        choice.require_foam(result)
    if len({result.problem.dimension for result in results}) > 1:
        raise InputError("sweeps in 2D and in 3D cannot share their axes; plot them apart")
    sheet, curves = Sheet(options.width or WIDE, dpi), Curves(results, options.relative)
    painter, tied = _add_insets(sheet, curves, options)
    axes = sheet.axes(LEFT, sheet.depth, sheet.width - LEFT - 2 * MARGIN, HEIGHT)
    curves.draw(axes)
    for panel, point in tied:
        tie(axes, point, panel)
    sheet.depth += HEIGHT
    if len(results) == 1 and curves.tracks[0].sweep.hysteresis and curves.quantity != "energy":
        below = sheet.axes(LEFT, sheet.depth + 0.2, sheet.width - LEFT - 2 * MARGIN, GAP_HEIGHT)
        _draw_gaps(below, curves)
        below.set(xlim=axes.get_xlim(), xlabel=axes.get_xlabel())
        axes.set_xlabel("")
        axes.tick_params(labelbottom=False)
        sheet.depth += GAP_HEIGHT + 0.2
    sheet.depth += 0.55
    _add_key(sheet, curves)
    return painter.finish(sheet, [*curves.notes, *map(status_note, results)])


def _add_insets(
    sheet: Sheet, curves: Curves, options: Options
) -> tuple[Painter, list[tuple[Axes, tuple[float, float]]]]:
    """Draw the insets in order of volume, so that their ties to the curve seldom cross.

    Also gives each inset's point on the curve.
    """
    series, cards = [], []
    share = max(
        affordable(curves.tracks[0].sweep.result, insets_for(sheet, INSETS)) // len(curves.tracks),
        1,
    )
    for track in curves.tracks[: INSETS + 1]:
        rows = _telling_steps(track, share)
        series.append([Shape(one, options.raw) for one in choice.steps(track.sweep.result, rows)])
        ink = curves.colour(track) if len(curves.tracks) > 1 else INK
        for row, shape in zip(rows, series[-1], strict=True):
            cards.append((track.point(row), shape, f"step {row}\n{curves.place(track, row)}", ink))
    points, shapes, captions, inks = zip(*sorted(cards, key=lambda card: card[0]), strict=True)
    painter = Painter(series, options)
    panels = add_insets(sheet, painter, shapes, captions, LEFT / 2, sheet.width - MARGIN, inks)
    return painter, list(zip(panels, points, strict=True))


def _telling_steps(track: Track, count: int) -> list[int]:
    """The ends of the legs, then either side of the transitions, then the widest gaps left."""
    visible = choice.visible_steps(track.sweep.result)
    if len(measured := visible[np.isfinite(track.y[visible])]) > 1:
        visible = measured
    if count == 1:
        return [int(visible[np.argmax(track.x[visible])])]
    legs = [rows for _, rows in track.legs()]
    ends = np.unique([legs[0][0], *(rows[-1] for rows in legs)] if legs else [0])
    places = ["{:.6g} {:.6g}".format(*track.point(row)) for row in ends]
    ends = ends[np.sort(np.unique(places, return_index=True)[1])]  # a loop ends where it began
    wanted = ends[evenly_spaced(ends, count)].tolist()
    jumps = sorted({t.step for t in track.sweep.transitions if not track.adds(t.step)})
    if len(wanted) + 2 * len(jumps) <= count:
        wanted += [jump - 1 for jump in jumps]
    wanted += [jumps[k] for k in evenly_spaced(np.array(jumps), count - len(wanted))]
    chosen = {int(visible[np.abs(visible - row).argmin()]) for row in wanted[:count]}
    while len(chosen) < min(count, len(visible)):
        chosen.add(int(visible[np.abs(visible[:, None] - list(chosen)).min(axis=1).argmax()]))
    return sorted(chosen)


def _draw_gaps(axes: Axes, curves: Curves) -> None:
    """Plot the difference between two branches, which is too small to see beside their rise."""
    (track,) = curves.tracks
    legs = dict(track.legs())
    pairs = sorted({(span.first_leg, span.second_leg) for span in track.sweep.hysteresis})
    for pair in pairs:
        earlier, later = map(track.curve, pair)
        x = np.union1d(earlier.x, later.x)
        gaps, differ = later.at(x) - earlier.at(x), np.zeros(len(x), bool)
        for span in track.sweep.hysteresis:
            if (span.first_leg, span.second_leg) == pair:
                low, high = (track.x_at(legs[pair[1]][-1], end) for end in (span.low, span.high))
                differ |= (low <= x) & (x <= high)
        # Elsewhere the legs are on one branch, and any gap would be the interpolation's own.
        axes.plot(x, gaps * differ, color=INK, lw=1.2)
    for crossing in track.sweep.crossings:
        where = track.x_at(legs[crossing.first_leg][-1], crossing.volume)
        curves.mark(axes, "crossing", (where, 0))
    curves.shade_doubts(axes, track)
    axes.axhline(0, color=FAINT, lw=0.6, zorder=1)
    axes.yaxis.set_major_locator(MaxNLocator(4))
    name = "leg {1} − leg {0}".format(*pairs[0]) if len(pairs) == 1 else "later leg − earlier"
    axes.set_ylabel(f"{curves.quantity}:\n{name}")


def _add_key(sheet: Sheet, curves: Curves) -> None:
    if not (key := curves.key):
        return
    widest = max(len(str(artist.get_label())) for artist in key) / LETTERS_PER_INCH + 0.5
    columns = int(np.clip((sheet.width - 2 * MARGIN) // widest, 1, len(key)))
    height = KEY_LINE * -(-len(key) // columns)
    holder = sheet.axes(MARGIN, sheet.depth, sheet.width - 2 * MARGIN, height)
    holder.set_axis_off()
    holder.legend(handles=key, loc="center", ncols=columns, handlelength=2.8)
    sheet.depth += height + 0.05
