"""A row of small foams, each tied to its point on a curve."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.patches import ConnectionPatch

from foamrun.figures.charts.portrait import WIDE
from foamrun.figures.drawing.panels import Painter, flatness, reach_of, starred
from foamrun.figures.sheet import FAINT, INK, LINE, Sheet
from foamrun.results.shape import Shape

LARGEST = 1.5  # inches


def add_insets(
    sheet: Sheet,
    painter: Painter,
    shapes: Sequence[Shape],
    captions: Sequence[str],
    left: float,
    right: float,
    inks: Sequence[str] = (),
    *,
    reach: float | None = None,
    largest: float = LARGEST,
) -> list[Axes]:
    """Draw a row of small foams, to one scale, with captions above.

    They are states of one foam, seen from one side. Given a `reach`, they are rivals, each of which
    is seen from its own best side.
    """
    if not shapes:
        return []
    pitch = (right - left) / len(shapes)
    side, panels = min(pitch - 0.08, largest), []
    cameras = (
        list(map(painter.camera, shapes)) if reach else [painter.camera(*shapes)] * len(shapes)
    )
    reach = reach or reach_of(shapes, cameras[0])
    height = side * max(
        flatness([shape], camera, reach) for shape, camera in zip(shapes, cameras, strict=True)
    )
    texts = [
        [
            line
            for part in starred(shape, caption).split("\n")
            for line in sheet.wrapped(part, pitch)
        ]
        for shape, caption in zip(shapes, captions, strict=True)
    ]
    words = LINE * max(map(len, texts))
    for k, (shape, lines) in enumerate(zip(shapes, texts, strict=True)):
        middle = left + (k + 0.5) * pitch
        panels.append(sheet.axes(middle - side / 2, sheet.depth + words, side, height))
        painter.panel(panels[-1], shape, cameras[k], reach)
        sheet.text(middle, sheet.depth, "\n".join(lines), color=inks[k] if inks else INK)
    sheet.depth += height + words + 0.2
    return panels


def tie(curve: Axes, point: tuple[float, float], panel: Axes) -> None:
    curve.plot(*point, "o", color=INK, markersize=3.5, zorder=4, clip_on=False)
    line = ConnectionPatch((0.5, 0), point, panel.transAxes, curve.transData, color=FAINT, lw=0.5)
    curve.add_artist(line)
    line.set(clip_on=False, zorder=1.5)


def insets_for(sheet: Sheet, most: int) -> int:
    """How many fit on a sheet, if the `most` do on one of the usual width."""
    return min(most, max(int(most * sheet.width / WIDE), 1))
