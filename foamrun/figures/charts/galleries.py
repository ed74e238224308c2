"""Many foams side by side: a search's clusters, or one from each of several files."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from foamrun.figures.captions import measure, percent, status_note, volume_name
from foamrun.figures.drawing.panels import Painter, flatness, reach_of, starred
from foamrun.figures.drawing.turning import turned_alike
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
from foamrun.results.tables.spec_keys import PREFIX, differing_keys

PITCH, LEAST_PITCH = 2.0, 1.3  # inches between cards
SPECK = 5  # a foam so many times narrower than its panel could hardly be seen
MOST_KEYS, LONGEST_KEY = 4, 60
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


def gallery_of_candidates(result: Result, options: Options, choice: Choice, dpi: float) -> Sheet:
    """Some of a search's clusters, or of a phase diagram's rivals, in the order asked for."""
    specimens = [choose(result, replace(choice, candidate=k)) for k in options.candidates]
    shapes, notes = [Shape(specimen, options.raw) for specimen in specimens], [status_note(result)]
    if result.kind == "search":
        captions = leader_captions(result, shapes, options.candidates)
        notes.append(_doubt_of_rank(result.summary))
    else:
        first, noun = result.summary["steps"][0]["varied"] - 1, volume_name(result.problem)
        captions = [
            [one.name, f"{noun} {one.problem.volumes[first]:.4g}", measure(one.foam)]
            for one in specimens
        ]
    return _gallery(
        shapes, [own[:1] for own in captions] if options.alone else captions, notes, options, dpi
    )


def _doubt_of_rank(summary: Summary) -> str | None:
    if summary["ranked_by"] == "energy":
        return BY_ENERGY
    if [1, 2] in summary["settled"]["ties"]:
        return "1 and 2 cannot be told apart within the error"
    return None


def leader_captions(
    result: Result, shapes: Sequence[Shape], ranks: Sequence[int] = ()
) -> list[list[str]]:
    """For these `ranks`, or the first so many: the rank, its measure, the gap and the hits."""
    captions, foams = [], [shape.specimen.foam for shape in shapes]
    error = max(
        (foam.cost_error for foam in foams if foam), default=0.0
    )  # so all are rounded alike
    listed = candidates_of(result)[: max(ranks, default=len(shapes))]
    for shape, one in zip(shapes, [listed[k - 1] for k in ranks] or listed, strict=True):
        title = starred(shape, "1, best found" if one.rank == 1 else str(one.rank))
        by_energy = one.cost is None and one.energy is not None
        value = f"energy {one.energy:#.5g}" if by_energy else measure(shape.specimen.foam, error)
        hits = f"hit share {percent(one.share)}" if one.hits else "found only by moves"
        is_census = bool(result.summary.get("census"))
        captions.append([title, value, f"gap {percent(one.gap)}", *[hits] * (not is_census)])
    return captions


def gallery_of_files(
    results: Sequence[Result], options: Options, choice: Choice, dpi: float
) -> Sheet:
    """One panel for each result, in order of dimension and number of bubbles.

    Each has the keys in which its spec differs. If none tells it apart, it is named.
    """
    empty = [result for result in results if not result.has("final")]
    cards = [(r, Shape(choose(r, choice), options.raw)) for r in results if r not in empty]
    if not cards:
        raise InputError("none of these files holds a foam yet")
    cards.sort(key=lambda card: _size(card[1]))
    keys = list(map(_key_lines, differing_keys([result for result, _ in cards])))
    looks = [(_size(shape), *own) for (_, shape), own in zip(cards, keys, strict=True)]
    repeats, captions = Counter(looks), []
    for (result, shape), own, look in zip(cards, keys, looks, strict=True):
        lines = [starred(shape, f"n = {shape.problem.bubbles}")]
        if not options.alone:
            lines.append(measure(shape.specimen.foam))
        if shape.problem.dimension == 3 and shape.foam and not shape.problem.keeps_gas:
            interior = int(shape.foam.topology.interior.sum())
            lines[0] += f", {interior} interior" * (interior > 0)
        lines += ["unfinished"] * (status_note(result) is not None)
        lines += own
        lines += [result.path.name] * (repeats[look] > 1 and not options.alone)
        captions.append(lines)
    notes = [f"{result.path.name} holds no foam" for result in empty]
    if not (options.alone or choice.given) and all(r.kind == "search" for r in results):
        notes.append("each is the best found by its search")
    return _gallery([shape for _, shape in cards], captions, notes, options, dpi)


def _key_lines(keys: dict[str, object]) -> list[str]:
    """The title has the number of bubbles already, and the picture the dimension."""
    named = {key.removeprefix(PREFIX): value for key, value in keys.items() if value is not None}
    lines = [
        f"{key} = {value}" for key, value in named.items() if key not in ("bubbles", "dimension")
    ]
    return [
        text if len(text) <= LONGEST_KEY else f"{text[: LONGEST_KEY - 1]}…"
        for text in lines[:MOST_KEYS]
    ]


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
    """Those of one dimension share one scale, and planar clusters are turned alike."""
    shapes, columns = turned_alike(shapes, options), _columns(len(shapes))
    if options.width:
        rows = -(-len(shapes) // max(int((options.width - 2 * MARGIN) / LEAST_PITCH), 1))
        columns = min(columns, -(-len(shapes) // rows))
    sheet = Sheet(
        options.width or max(columns * PITCH + 2 * MARGIN, LEAST_WIDTH), dpi * min(1, 8 / columns)
    )
    pitch = (sheet.width - 2 * MARGIN) / columns
    painter, side = Painter([[shape] for shape in shapes], options), min(0.9 * pitch, 3.5)
    captions = [
        [own[0], *(line for text in own[1:] for line in Sheet.wrapped(text, 1.15 * pitch))]
        for own in captions
    ]
    if heading:
        sheet.paragraph(heading)
        sheet.depth += 0.1
    cameras = [painter.camera(shape) for shape in shapes]
    reaches = [reach_of([shape], camera) for shape, camera in zip(shapes, cameras, strict=True)]
    reaches, is_mixed = _shared(reaches, [shape.problem.dimension for shape in shapes])
    notes = [*notes, "foams of very different sizes are not to one scale" * is_mixed]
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


def _shared(reaches: list[float], dimensions: list[int]) -> tuple[list[float], bool]:
    """Each foam takes the widest reach in its dimension, unless that would leave it a speck.

    Also says whether some foam had to begin a smaller scale.
    """
    shared, widest, is_mixed = list(reaches), dict[int, float](), False
    for k in sorted(range(len(reaches)), key=lambda k: -reaches[k]):
        if widest.setdefault(dimensions[k], reaches[k]) > SPECK * reaches[k]:
            widest[dimensions[k]], is_mixed = reaches[k], True
        shared[k] = widest[dimensions[k]]
    return shared, is_mixed


def _columns(count: int) -> int:
    if count <= 5:
        return count
    if count > 30:
        return math.ceil(math.sqrt(count))
    return min((5, 4, 3)[: 3 if count < 10 else 2], key=lambda columns: -count % columns)
