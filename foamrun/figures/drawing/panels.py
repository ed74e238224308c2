"""A foam in a panel of a figure, in either dimension."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from foamrun.figures.drawing.camera import ALONG_AXES, camera_for_all, seen_shares
from foamrun.figures.drawing.colours import Colours
from foamrun.figures.drawing.globe import draw_sphere, half_axes, sphere_spots
from foamrun.figures.drawing.numbers import planar_spots, print_numbers
from foamrun.figures.drawing.planar import draw_planar
from foamrun.figures.options import Options, View
from foamrun.figures.sheet import Sheet
from foamrun.model.arrays import Floats
from foamrun.results.container import container_hull
from foamrun.results.obstacles import obstacle_points
from foamrun.results.shape import Shape

if TYPE_CHECKING:
    from foamrun.figures.drawing.spatial import Scene

BREATHING_ROOM = 1.035
HIDDEN = 0.4  # a bubble of which less than this share shows


class Painter:
    """Draws the foams of one figure. Each of `series` is the states of one foam, in order."""

    def __init__(self, series: Sequence[Sequence[Shape]], options: Options) -> None:
        is_overlaid = options.mode and series[0][0].problem.dimension == 2
        plain = bool(options.swaps or options.displacements or is_overlaid)
        self.colours = Colours(options.colour, series, plain)
        self.view: View = options.view or "oblique"
        self._options, self._was_cut = options, False
        self._shapes = [shape for shapes in series for shape in shapes]
        self._scene: tuple[Shape, Scene] | None = None

    def camera(self, *shapes: Shape) -> Floats:
        """For one foam, or for several states of it."""
        return np.eye(2) if self._options.map else camera_for_all(shapes, self.view)

    def panel(
        self,
        axes: Axes,
        shape: Shape,
        camera: Floats,
        reach: float,
        *,
        view: View | None = None,
        centre: Floats | None = None,
    ) -> None:
        """Show what is within `reach` to either side of `centre`, by default the foam's middle."""
        centre = middle(shape, camera) if centre is None else centre
        x, y = (camera @ centre)[:2]
        extent = x - reach, x + reach, y - reach, y + reach
        figure = axes.figure.figure
        inches, height = axes.get_position(original=True).size * figure.get_size_inches()
        line = float(np.clip(1.9 * inches * shape.problem.radius / reach, 0.25, 1.3))  # points
        if shape.problem.domain.sphere:
            seen = draw_sphere(
                axes, shape, camera, self.colours.of(shape), line, inches * figure.dpi
            )
            spots = sphere_spots(*seen) if self._options.numbers else []
        elif shape.problem.dimension == 2:
            draw_planar(axes, shape, self.colours.of(shape), line)
            spots = planar_spots(shape.outlines) if self._options.numbers else []
        else:
            from foamrun.figures.drawing.spatial import Viewport

            width = max(0.6 * line * figure.dpi / 72, 0.8)
            viewport = Viewport(camera, centre, reach, round(inches * figure.dpi), width)
            cut = (view or self.view) == "cut" or (
                view is None and self._hides_varied(shape, camera)
            )
            picture, find = self._scene_of(shape).picture(viewport, cut, self._options.see_through)
            axes.imshow(picture, extent=extent, interpolation="none", aspect="auto")
            spots = [
                spot._replace(place=(x, y) + reach * spot.place, room=reach * spot.room)
                for spot in (find() if self._options.numbers else [])
            ]
        print_numbers(axes, spots, shape.specimen.numbers, 72 * inches / (2 * reach))
        rise = reach * height / inches
        axes.set(xlim=extent[:2], ylim=(y - rise, y + rise))
        axes.set_axis_off()

    def finish(self, sheet: Sheet, notes: Sequence[str | None] = ()) -> Sheet:
        """Add the key to the colours, and what must be said of the shapes."""
        self.colours.add_key(sheet)
        caveats = list(dict.fromkeys(filter(None, (shape.caveat for shape in self._shapes))))
        if len(self._shapes) > 1 or not self._options.alone:
            caveats = [f"* {caveat}" for caveat in caveats]
        if any(shape.raw and shape.specimen.stored_labels is None for shape in self._shapes):
            caveats.append("where the file has no labels, the sharp foam was painted on the grid")
        if self._was_cut:
            caveats.append("where other bubbles would hide the one that varies, they are taken off")
        sheet.notes([*notes, *caveats])
        return sheet.finish()

    def _hides_varied(self, shape: Shape, camera: Floats) -> bool:
        """Whether a foam must be cut open, as it is only if the user has not chosen the view."""
        options = self._options
        if shape.varied is None or options.view or options.see_through or options.turn:
            return False
        hidden = bool(seen_shares(shape, [camera])[0] < HIDDEN)
        self._was_cut |= hidden
        return hidden

    def _scene_of(self, shape: Shape) -> "Scene":
        from foamrun.figures.drawing.spatial import Scene

        if self._scene is None or self._scene[0] is not shape:
            self._scene = shape, Scene(shape, self.colours.of(shape))
        return self._scene[1]


def name_axes(axes: Axes, view: View = "xy") -> None:
    """For a planar foam, or a view along an axis."""
    if view in ALONG_AXES:
        axes.set_axis_on()
        axes.set(xlabel=view[0], ylabel=view[1])
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))


def starred(shape: Shape, caption: str) -> str:
    """The star points to a note under the figure."""
    return f"{caption} *" if shape.caveat else caption


def middle(shape: Shape, camera: Floats) -> Floats:
    seen = _extremes(shape, camera)
    return np.asarray(seen.mean(axis=0) @ camera)


def reach_of(shapes: Sequence[Shape], camera: Floats, centre: Floats | None = None) -> float:
    """Half the side of a square that holds any one of these, round `centre` or its own middle."""
    seen = np.array([_extremes(shape, camera) for shape in shapes])
    seen -= seen.mean(axis=1, keepdims=True) if centre is None else camera @ centre
    return float(BREATHING_ROOM * np.abs(seen[..., :2]).max())


def flatness(shapes: Sequence[Shape], camera: Floats, reach: float) -> float:
    """The share of a square panel's height that these need."""
    height = max(np.ptp(_extremes(shape, camera)[:, 1]) for shape in shapes)
    return float(min(height / (2 * reach) + BREATHING_ROOM - 1, 1))


def _extremes(shape: Shape, camera: Floats) -> Floats:
    """The least and the greatest coordinates of the foam and its container, as seen."""
    if shape.problem.domain.sphere:
        return np.outer([-1, 1], half_axes(shape, camera))
    seen, domain = shape.points @ camera.T, shape.problem.domain
    if not domain.is_open:
        seen = np.vstack([seen, container_hull(domain, shape.lattice) @ camera.T])
    if domain.obstacles:
        seen = np.vstack([seen, obstacle_points(shape) @ camera.T])
    return np.array([[column.min() for column in seen.T], [column.max() for column in seen.T]])
