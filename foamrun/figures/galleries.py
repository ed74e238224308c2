"""Many foams side by side: a search's clusters, or one from each of several files."""

import math
from collections import Counter
from collections.abc import Sequence

from foamrun.figures.captions import counted, measure, status_note
from foamrun.figures.options import Options
from foamrun.figures.panels import Painter, reach_of, starred
from foamrun.figures.sheet import FONT, LINE, MARGIN, Sheet
from foamrun.model.errors import InputError
from foamrun.results.choice import Choice, choose
from foamrun.results.reader import Result
from foamrun.results.shape import Shape

PITCH = 2.0  # inches between cards
LEAST_WIDTH = 5.0


def search_gallery(result: Result, options: Options, dpi: float) -> Sheet:
    raise NotImplementedError


def gallery_of_files(
    results: Sequence[Result], options: Options, choice: Choice, dpi: float
) -> Sheet:
    """In order of dimension and number of bubbles. Files that those do not tell apart are named."""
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
    notes = [f"{result.path.name} holds no foam yet" for result in empty]
    return _gallery([shape for _, shape in cards], captions, notes, options, dpi, one_scale=False)


def _size(shape: Shape) -> tuple[int, int]:
    return shape.problem.dimension, shape.problem.bubbles


def _gallery(
    shapes: list[Shape],
    captions: list[list[str]],
    notes: Sequence[str | None],
    options: Options,
    dpi: float,
    one_scale: bool,
) -> Sheet:
    columns = _columns(len(shapes))
    pitch = max(PITCH, (LEAST_WIDTH - 2 * MARGIN) / columns)
    sheet = Sheet(columns * pitch + 2 * MARGIN, dpi * min(1, 8 / columns))
    painter, side = Painter([[shape] for shape in shapes], options), min(pitch - 0.2, 3.5)
    cameras = [painter.camera(shape) for shape in shapes]
    reaches = [reach_of([shape], camera) for shape, camera in zip(shapes, cameras, strict=True)]
    for first in range(0, len(shapes), columns):
        for k in range(first, min(first + columns, len(shapes))):
            middle = MARGIN + (k - first + 0.5) * pitch
            axes = sheet.axes(middle - side / 2, sheet.depth, side, side)
            painter.panel(axes, shapes[k], cameras[k], max(reaches) if one_scale else reaches[k])
            title, *details = captions[k]
            sheet.text(middle, sheet.depth + side + 0.04, title, weight="bold")
            sheet.text(middle, sheet.depth + side + 0.04 + LINE, "\n".join(details), size=FONT - 1)
        sheet.depth += side + LINE * max(map(len, captions[first : first + columns])) + 0.17
    return painter.finish(sheet, notes)


def _columns(count: int) -> int:
    if count <= 5:
        return count
    if count > 30:
        return math.ceil(math.sqrt(count))
    return min((5, 4, 3)[: 3 if count < 10 else 2], key=lambda columns: -count % columns)
