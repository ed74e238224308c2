"""Many foams side by side: a search's clusters, or one from each of several files."""

import math
from collections import Counter
from collections.abc import Sequence

from foamrun.figures.captions import measure, percent, status_note
from foamrun.figures.drawing.panels import Painter, flatness, reach_of, starred
from foamrun.figures.options import Options
from foamrun.figures.sheet import FONT, LINE, MARGIN, Sheet
from foamrun.figures.spacing import affordable
from foamrun.model.errors import InputError
from foamrun.model.words import counted
from foamrun.results.choice import Choice, choose, leaders, require_foam
from foamrun.results.contents import Summary
from foamrun.results.reader import Result
from foamrun.results.search import candidates_of, leaders_of, restarts_of
from foamrun.results.shape import Shape

PITCH = 2.0  # inches between cards
LEAST_WIDTH = 5.0
MOST_LEADERS = 20
BY_ENERGY = "ranked by energy, which is off by percents: close rivals may be in the wrong order"


def search_gallery(result: Result, options: Options, dpi: float) -> Sheet:
    require_foam(result)
    count = min(len(leaders_of(result)), affordable(result, MOST_LEADERS, share=2))
    shapes = [Shape(specimen, options.raw) for specimen in leaders(result, range(count))]
    found, restarts = len(candidates_of(result)), len(restarts_of(result))
    heading = f"{counted(result.problem.bubbles, 'bubble')}: "
    heading += f"the best {count} of " * (count < found)
    heading += f"{counted(found, 'distinct cluster')} found in {counted(restarts, 'restart')}"
    notes = [_doubt_of_rank(result.summary), status_note(result)]
    return _gallery(shapes, leader_captions(result, shapes), notes, options, dpi, heading)


def _doubt_of_rank(summary: Summary) -> str | None:
    if summary["ranked_by"] == "energy":
        return BY_ENERGY
    if [1, 2] in summary["settled"]["ties"]:
        return "1 and 2 cannot be told apart within the error"
    return None


def leader_captions(result: Result, shapes: Sequence[Shape]) -> list[list[str]]:
    """For the first so many leaders: the rank, what it is ranked by, the gap and the hits."""
    captions, foams = [], [shape.specimen.foam for shape in shapes]
    error = max(
        (foam.cost_error for foam in foams if foam), default=0.0
    )  # so all are rounded alike
    for shape, one in zip(shapes, candidates_of(result)[: len(shapes)], strict=True):
        title = starred(shape, "1, best found" if one.rank == 1 else str(one.rank))
        by_energy = one.cost is None and one.energy is not None
        value = f"energy {one.energy:#.5g}" if by_energy else measure(shape.specimen.foam, error)
        hits = f"hit share {percent(one.share)}" if one.hits else "found only by moves"
        captions.append([title, value, f"gap {percent(one.gap)}", hits])
    return captions


def gallery_of_files(
    results: Sequence[Result], options: Options, choice: Choice, dpi: float
) -> Sheet:
    """One panel for each result, in order of dimension and number of bubbles.

    Files that those do not tell apart are named.
    """
    empty = [result for result in results if not result.has("final")]
    cards = [(r, Shape(choose(r, choice), options.raw)) for r in results if r not in empty]
    if not cards:
        raise InputError("none of these files holds a foam yet")
    cards.sort(key=lambda card: _size(card[1]))
    repeats, captions = Counter(_size(shape) for _, shape in cards), []
    for result, shape in cards:
        lines = [starred(shape, f"n = {shape.problem.bubbles}")]
        if not options.alone:
            lines.append(measure(shape.specimen.foam))
        if shape.problem.dimension == 3 and shape.foam and not shape.problem.filled:
            interior = int(shape.foam.topology.interior.sum())
            lines[0] += f", {interior} interior" * (interior > 0)
        lines += ["unfinished"] * (status_note(result) is not None)
        if repeats[_size(shape)] > 1 and not options.alone:
            lines += Sheet.wrapped(result.path.name, PITCH - 0.15)
        captions.append(lines)
    notes = [f"{result.path.name} holds no foam" for result in empty]
    if not (options.alone or choice.given) and all(r.kind == "search" for r in results):
        notes.append("each is the best found by its search")
    return _gallery([shape for _, shape in cards], captions, notes, options, dpi)


def _size(shape: Shape) -> tuple[int, int]:
    return shape.problem.dimension, shape.problem.bubbles


def _gallery(
    shapes: list[Shape],
    captions: list[list[str]],
    notes: Sequence[str | None],
    options: Options,
    dpi: float,
    heading: str | None = None,
) -> Sheet:
    """Under a heading they are rivals, and share one scale."""
    columns = _columns(len(shapes))
    pitch = max(PITCH, (LEAST_WIDTH - 2 * MARGIN) / columns)
    sheet = Sheet(columns * pitch + 2 * MARGIN, dpi * min(1, 8 / columns))
    painter, side = Painter([[shape] for shape in shapes], options), min(pitch - 0.2, 3.5)
    if heading:
        sheet.paragraph(heading)
        sheet.depth += 0.1
    cameras = [painter.camera(shape) for shape in shapes]
    reaches = [reach_of([shape], camera) for shape, camera in zip(shapes, cameras, strict=True)]
    reaches = [max(reaches)] * len(shapes) if heading else reaches
    height = side * max(map(flatness, ([shape] for shape in shapes), cameras, reaches))
    for first in range(0, len(shapes), columns):
        for k in range(first, min(first + columns, len(shapes))):
            middle = MARGIN + (k - first + 0.5) * pitch
            axes = sheet.axes(middle - side / 2, sheet.depth, side, height)
            painter.panel(axes, shapes[k], cameras[k], reaches[k])
            title, *details = captions[k]
            below = sheet.depth + height + 0.04
            sheet.text(middle, below, title, weight="bold")
            sheet.text(middle, below + LINE, "\n".join(details), size=FONT - 1)
        sheet.depth += height + LINE * max(map(len, captions[first : first + columns])) + 0.17
    return painter.finish(sheet, notes)


def _columns(count: int) -> int:
    if count <= 5:
        return count
    if count > 30:
        return math.ceil(math.sqrt(count))
    return min((5, 4, 3)[: 3 if count < 10 else 2], key=lambda columns: -count % columns)
