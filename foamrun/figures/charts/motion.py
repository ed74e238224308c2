"""What has happened to a foam between two steps of a sweep: its swaps, and its bubbles' moves."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from foamrun.figures.captions import status_note
from foamrun.figures.charts.portrait import TICKS
from foamrun.figures.drawing.camera import ALONG_AXES
from foamrun.figures.drawing.globe import seen_at
from foamrun.figures.drawing.panels import Painter, flatness, name_axes, reach_of, starred
from foamrun.figures.options import Options
from foamrun.figures.sheet import INK, LINE, LINE_COLOURS, MARGIN, Sheet
from foamrun.model.arrays import Floats
from foamrun.model.errors import InputError
from foamrun.model.problem import Problem
from foamrun.model.strains import AXES
from foamrun.model.words import counted
from foamrun.results.choice import Choice, choose, step_row, visible_steps
from foamrun.results.reader import Result
from foamrun.results.shape import Shape
from foamrun.results.sweep import Event, SweepResult
from foamrun.results.tables.tracks import tracked

SIDE, CHART_HEIGHT = 6.5, 2.2  # inches
CLEAR_ARROW = 0.6  # in R: arrows are drawn longer, if the longest is under half of this
NO_MOVE = {2: 1e-8, 3: 1e-4}  # in R: any less is the centroids' own error
SLIGHT = 1e-6
SWAP_COLOURS = "plasma"
CLOCKS = "strain", "time", "volume", "distance"


class Swaps(NamedTuple):
    places: Floats  # (swap, axis): where each came
    carried: Floats  # the same, after the cell's later strain
    clocks: Floats  # when
    clock_name: str
    from_obstacle: Floats | None = None  # (swap, axis): from the one obstacle that has moved


def motion_figure(results: Sequence[Result], options: Options, choice: Choice, dpi: float) -> Sheet:
    """The foam at the later step, with marks on it. In space it is seen through."""
    if len(results) > 1 or results[0].kind != "sweep":
        raise InputError("--swaps and --displacements are for the result of one sweep")
    (result,) = results
    if not choice.given and result.has("final"):
        choice = Choice(step=int(visible_steps(result)[-1]))
    shape = Shape(choose(result, choice), options.raw)
    first, last = (step_row(result, step or 0) for step in (options.since, choice.step))
    if first >= last:
        raise InputError(f"--since is step {first}, but must be before step {last}, which is drawn")
    painter = Painter([[shape]], replace(options, see_through=shape.problem.dimension == 3))
    camera = painter.camera(shape)
    view = "xy" if shape.problem.axes == 2 else painter.view
    rim, reach = TICKS * (view in ALONG_AXES and not options.alone), reach_of([shape], camera)
    sheet = Sheet(options.width or SIDE + TICKS + 2 * MARGIN, dpi)
    side = sheet.width - TICKS - 2 * MARGIN
    height = side * flatness([shape], camera, reach)
    axes = sheet.axes(MARGIN + (TICKS + rim) / 2, sheet.depth, side, height)
    painter.panel(axes, shape, camera, reach)
    if rim:
        name_axes(axes, view)
    sheet.depth += height + rim
    notes, shown = [status_note(result)], []
    if options.displacements:
        colour = LINE_COLOURS[1] if options.colour == "bubble" else INK  # on grey, or on colours
        notes += _draw_displacements(
            axes, shape, camera, _displacements(result, first, last), colour
        )
        shown.append("displacements")
    if options.swaps:
        swaps = _swaps(SweepResult(result), first, last)
        notes += _draw_swaps(sheet, axes, shape, camera, swaps, options.alone)
        shown.append(counted(len(swaps.clocks), "swap"))
    if not options.alone:
        sheet.paragraph(starred(shape, f"{' and '.join(shown)} from step {first} to step {last}"))
    return painter.finish(sheet, notes)


def _displacements(result: Result, first: int, last: int) -> tuple[Floats, bool]:
    """Of each bubble at the `last` step, beyond what the cell's strain gives it; NaN for a new
    one. Also says whether there was such a strain."""
    steps = tracked(result, first, last)
    start, (end,) = next(steps), deque(steps, maxlen=1)
    deformation = reduce(np.matmul, SweepResult(result).deformations[first + 1 : last + 1])
    before = np.full((len(end.step.volumes), len(deformation)), np.nan)
    before[start.step.numbers - 1] = start.centroids @ deformation
    moves = end.centroids - before[end.step.numbers - 1]
    if _can_drift(end.specimen.problem) and (known := ~np.isnan(moves[:, 0])).any():
        drift = np.average(moves[known], axis=0, weights=end.specimen.problem.volumes[known])
        moves -= (
            drift * end.specimen.lattice.periodic
        )  # the whole foam can slide along a period at no cost
    return moves, not np.allclose(deformation, np.eye(len(deformation)))


def _can_drift(problem: Problem) -> bool:
    return bool(problem.domain.lattice) and problem.walls.slip and not problem.domain.obstacles


def _draw_displacements(
    axes: Axes, shape: Shape, camera: Floats, displacements: tuple[Floats, bool], colour: str
) -> list[str]:
    """Each arrow ends at its bubble's centroid. Gives the notes that explain them."""
    (moves, is_strained), lattice = displacements, shape.specimen.lattice
    places, radius = shape.specimen.centroids, shape.problem.radius
    if lattice:  # the image in which each bubble is drawn
        middles = np.array([shell.points.mean(axis=0) for shell in shape.shells])
        places = places + lattice.translations(lattice.offsets(middles - places))
    known = ~np.isnan(moves[:, 0])
    longest = float(np.linalg.norm(moves[known], axis=1).max(initial=0))
    if longest <= NO_MOVE[shape.problem.dimension] * radius:
        return ["no bubble has moved" + ", but for the cell's own strain" * is_strained]
    wanted = max(CLEAR_ARROW * radius / longest, 1.0)
    power = 10 ** math.floor(math.log10(wanted))
    factor = max(step * power for step in (1, 2, 5) if step * power <= wanted)
    if shape.problem.domain.sphere:  # each is a very short move as it is seen, drawn out
        tips = seen_at(places[known], shape, camera)
        arrows = (tips - seen_at((places - SLIGHT * moves)[known], shape, camera)) * factor / SLIGHT
    else:
        tips, arrows = (each[known] @ camera[:2].T for each in (places, factor * moves))
    width = float(np.clip(0.08 * radius / np.ptp(axes.get_xlim()), 0.0008, 0.005))
    style: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "tip"}
    style |= {"width": width, "color": colour, "zorder": 4}
    axes.quiver(*tips.T, *arrows.T, gid="displacements", **style)
    size = "to scale" if factor == 1 else f"{factor:,} times too long"
    left_out = ["the cell's own strain"] * is_strained + ["the mean drift"] * _can_drift(
        shape.problem
    )
    return [f"arrows are {size}" + f", and leave out {' and '.join(left_out)}" * bool(left_out)]


def _swaps(sweep: SweepResult, first: int, last: int) -> Swaps:
    """Every change of contacts between two steps, but for a bubble's end and a rupture itself."""
    result, size = sweep.result, sweep.result.problem.axes
    if not result.has("sweep/events"):
        raise InputError(
            f"{result.path} does not say where its swaps were; run it again with sweep.model=sharp"
        )
    transitions, events, steps = result.summary["transitions"], [], []
    for event in sweep.events:
        own = transitions[event.transition]
        if first < own["step"] <= last and event.x is not None and own["bubble"] not in event.lost:
            events.append(event)
            steps.append(own["step"])
    places = np.array([(one.x, one.y, one.z)[:size] for one in events], float).reshape(-1, size)
    onward = np.tile(np.eye(size), (last + 1, 1, 1))  # from each step to the last
    for step in range(last - 1, first, -1):
        onward[step] = sweep.deformations[step + 1] @ onward[step + 1]
    carried = np.einsum("ei,eij->ej", places, onward[steps])
    legs = {transitions[event.transition]["leg"] for event in events}
    clocks = {name: [getattr(one, name) for one in events] for name in CLOCKS}
    radials = _from_moved_obstacle(sweep, events, steps, places)
    for name, values in clocks.items() if len(legs) == 1 else ():
        if None not in values and len(set(values)) > 1:
            return Swaps(places, carried, np.array(values), name, radials)
    return Swaps(places, carried, np.array(steps, float), "step", radials)


def _from_moved_obstacle(
    sweep: SweepResult, events: list[Event], steps: list[int], places: Floats
) -> Floats | None:
    """Where each swap came, as seen from the obstacle; None unless just one obstacle was moving."""
    legs = [sweep.legs[sweep.result.summary["steps"][step - 1]["leg"]] for step in steps]
    if len(moved := {leg.get("move", {}).get("obstacle") for leg in legs}) != 1 or None in moved:
        return None
    path = sweep.result.array("sweep/series/obstacle_places")[:, moved.pop() - 1]
    distances = np.nan_to_num(sweep.result.array("sweep/series/distance"))
    when = np.array([event.distance for event in events])
    centres = np.column_stack([np.interp(when, distances, along) for along in path.T])
    return sweep.result.problem.domain.lattice.wrapped(places - centres)


def _draw_swaps(
    sheet: Sheet, axes: Axes, shape: Shape, camera: Floats, swaps: Swaps, alone: bool
) -> list[str]:
    """On the foam, coloured by when they came. Below it is their height against that, or where
    they came round an obstacle that moves."""
    if not len(swaps.clocks):
        return ["there was no swap"] * alone
    places = seen_at(shape.lattice.wrapped(swaps.carried), shape, camera)
    size = float(np.clip(4000 / len(places), 3, 40))
    style: dict[str, Any] = {"c": swaps.clocks, "cmap": SWAP_COLOURS}
    style |= {"s": size, "lw": size / 80, "ec": INK}
    dots = axes.scatter(*places.T, zorder=5, gid="swaps", **style)
    left, width = MARGIN + TICKS, sheet.width - 2 * MARGIN - TICKS
    if alone:
        key = sheet.axes(left + width / 4, sheet.depth + 0.1, width / 2, 0.12)
        sheet.figure.colorbar(dots, key, orientation="horizontal", label=swaps.clock_name)
        sheet.depth += 0.35 + 2 * LINE
    elif swaps.from_obstacle is not None:
        chart = sheet.axes(left, sheet.depth + 0.1, width, 1.5 * CHART_HEIGHT)
        chart.scatter(*swaps.from_obstacle[:, :2].T, **style)
        chart.plot(0, 0, "+", color=INK, ms=10)
        chart.set(xlabel="x from the obstacle", ylabel="y from the obstacle")
        chart.set_aspect("equal", "datalim")
        key = chart.inset_axes((0.03, 0.94, 0.25, 0.03))
        sheet.figure.colorbar(dots, key, orientation="horizontal", label=swaps.clock_name)
        sheet.depth += 1.5 * CHART_HEIGHT + 0.65
    else:
        chart = sheet.axes(left, sheet.depth + 0.1, width, CHART_HEIGHT)
        chart.scatter(swaps.clocks, swaps.places[:, 1], **style)
        chart.set(xlabel=swaps.clock_name, ylabel=f"{AXES[1]} of each swap, as it came")
        sheet.depth += CHART_HEIGHT + 0.65
    is_carried = not np.allclose(swaps.carried, swaps.places)
    return ["on the foam, each place has been carried along by the cell's strain"] * is_carried
