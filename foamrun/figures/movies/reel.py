"""The frames of a movie or of a report's slider: a foam, beside the curve that it is on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from PIL import Image

from foamrun.figures.captions import measure, status_note
from foamrun.figures.charts.dynamics import clock_of, draw_energy, final_caption, moment
from foamrun.figures.charts.galleries import leader_captions
from foamrun.figures.charts.histories import has_history
from foamrun.figures.charts.history_charts import SweepHistory
from foamrun.figures.charts.portrait import title_of
from foamrun.figures.charts.sweep_curves import Curves
from foamrun.figures.drawing.camera import camera_for
from foamrun.figures.drawing.panels import Painter, middle, reach_of, starred
from foamrun.figures.options import Options
from foamrun.figures.sheet import INK, LINE, MARGIN, Sheet
from foamrun.figures.spacing import evenly_spaced
from foamrun.model.arrays import Floats
from foamrun.results import choice
from foamrun.results.reader import Result
from foamrun.results.search import leaders_of
from foamrun.results.shape import Shape

SIDE, CURVE = 4.7, 5.0  # inches


@dataclass(frozen=True)
class Story:
    """A shape and a caption for each frame. With a `curve`, each has its point on that."""

    shapes: list[Shape]
    captions: list[str]
    curve: Callable[[Axes], object] | None = None
    points: Floats | None = None
    turning: bool = False
    rivals: bool = False  # the shapes are different foams, not states of one


def story_of(result: Result, options: Options, most: int) -> Story:
    """A flow's snapshots and then its sharp foam, a sweep's steps, or a search's leaders."""
    choice.require_foam(result)
    tell = {"dynamics": _flow, "search": _ranking, "sweep": _sweep}[result.kind]
    return tell(result, options, most)


def turn_of(shape: Shape, frames: int) -> Story:
    return Story([shape] * frames, [title_of(shape)] * frames, turning=True)


def _flow(result: Result, options: Options, most: int) -> Story:
    final, energy = Shape(choice.final(result), options.raw), result.history.energy
    if not len(energy):  # there was no flow
        return Story([final], [final_caption(final)])
    kept = result.snapshots.column("iteration").astype(np.int64)
    closing = final.foam is not None or not len(kept)
    history, clock = result.history, clock_of(result.history, options)
    rows = evenly_spaced(clock[kept], most - closing)
    shapes = [Shape(one, options.raw) for one in choice.snapshots(result, rows.tolist())]
    captions = [moment(history, k, options) for k in kept[rows]] + [final_caption(final)] * closing
    iterations = [*kept[rows], *[len(energy) - 1] * closing]
    points = np.column_stack([clock[iterations], energy[iterations]])
    curve = partial(draw_energy, history=history, options=options)
    return Story(shapes + [final] * closing, captions, curve, points)


def _ranking(result: Result, options: Options, most: int) -> Story:
    rows = range(min(most, len(leaders_of(result))))
    shapes = [Shape(one, options.raw) for one in choice.leaders(result, rows)]
    captions = [
        f"candidate {title}: {value}\n{', '.join(rest)}"
        for title, value, *rest in leader_captions(result, shapes)
    ]
    return Story(shapes, captions, rivals=True)


def _sweep(result: Result, options: Options, most: int) -> Story:
    visible = choice.visible_steps(result)
    rows = visible[evenly_spaced(visible, most)].tolist()
    shapes = [Shape(one, options.raw) for one in choice.steps(result, rows)]
    if has_history(result):
        chart = (history := SweepHistory(result)).charts()[0]
        words = [f"step {row}, {history.place(row)}" for row in rows]
        points = np.array([chart.point(history, row) for row in rows])
        return Story(shapes, words, partial(chart.draw, histories=[history]), points)
    (track,) = (curves := Curves([result])).tracks
    captions = [
        starred(shape, f"step {row}, {curves.place(track, row)}: {measure(shape.specimen.foam)}")
        for row, shape in zip(rows, shapes, strict=True)
    ]

    def curve(axes: Axes) -> None:
        curves.draw(axes)
        axes.legend(handles=curves.key, fontsize="small")

    return Story(shapes, captions, curve, np.array([track.point(row) for row in rows]))


class Reel:
    """All that stands still is drawn once, and each frame is painted over that."""

    def __init__(self, result: Result, story: Story, options: Options, dpi: float) -> None:
        self.story, distinct = story, list(dict.fromkeys(story.shapes))
        series = [[shape] for shape in distinct] if story.rivals else [distinct]
        self._painter, self._alone = Painter(series, options), options.alone
        curve = None if options.alone else story.curve
        self._sheet = sheet = Sheet(SIDE + 2 * MARGIN + (CURVE if curve else 0), dpi)
        self._panel = sheet.axes(MARGIN, sheet.depth, SIDE, SIDE)
        self._panel.set_axis_off()
        self._caption = sheet.text(MARGIN + SIDE / 2, sheet.depth + SIDE + 0.05, "")
        self._marker = None
        if curve:
            axes = sheet.axes(SIDE + 1.1, sheet.depth + 0.1, CURVE - 1.05, SIDE - 0.4)
            curve(axes)
            (self._marker,) = axes.plot([], [], "o", color=INK, mec="white", ms=8, clip_on=False)
        sheet.depth += SIDE + (0 if options.alone else 1.6 * LINE + LINE * story.rivals)
        self._painter.finish(sheet, [status_note(result)]).canvas.draw()
        self._background = sheet.canvas.copy_from_bbox(sheet.figure.bbox)
        self._cameras = self._camera_path()
        self._centre, self._reach = self._framing()

    def __len__(self) -> int:
        return len(self.story.shapes)

    def frame(self, k: int) -> Image.Image:
        canvas, panel, story = self._sheet.canvas, self._panel, self.story
        canvas.restore_region(self._background)
        for artist in [*panel.collections, *panel.images, *panel.texts]:
            artist.remove()
        shape, camera = story.shapes[k], self._cameras[k]
        self._painter.panel(panel, shape, camera, self._reach, centre=self._centre)
        self._caption.set_text("" if self._alone else story.captions[k])
        canvas.figure.draw_artist(panel)
        canvas.figure.draw_artist(self._caption)
        if self._marker and story.points is not None:
            self._marker.set_data(story.points[k, :, None])
            canvas.figure.draw_artist(self._marker)
        return self._sheet.pixels()

    def _camera_path(self) -> list[Floats]:
        shapes, view = self.story.shapes, self._painter.view
        if self.story.turning:
            angles = np.linspace(0, 2 * np.pi, len(shapes), endpoint=False)
            return [camera_for(shapes[0], view, angle) for angle in angles]
        if self.story.rivals:
            return [self._painter.camera(shape) for shape in shapes]
        return [self._painter.camera(*shapes)] * len(shapes)

    def _framing(self) -> tuple[Floats | None, float]:
        """One scale for every frame. A turning foam also keeps one centre, or it would wobble."""
        shapes, cameras = self.story.shapes, self._cameras
        centre = middle(shapes[0], np.eye(3)) if self.story.turning else None
        views = zip(shapes, cameras, strict=True)
        return centre, max(reach_of([shape], camera, centre) for shape, camera in views)
