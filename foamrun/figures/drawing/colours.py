"""What colour each bubble is: its own, or one that shows its pressure, sides or volume."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.ticker import MaxNLocator

from foamrun.figures.options import Colouring
from foamrun.figures.sheet import LINE, Sheet
from foamrun.model.arrays import Floats
from foamrun.model.errors import InputError
from foamrun.results.palette import bubble_colours
from foamrun.results.shape import Shape

UNKNOWN = (0.82, 0.82, 0.82)
DARKEST = 0.18  # of viridis: any darker would hide the films
LEAST_RANGE = 0.01  # of tension / R, or of the largest volume; less would show rounding errors


class Colours:
    """For the shapes of one figure. In each of `series`, a bubble keeps its own colour."""

    def __init__(self, colouring: Colouring, series: Sequence[Sequence[Shape]]) -> None:
        self._colouring = colouring
        self._shapes = [shape for shapes in series for shape in shapes]
        self._own: dict[Shape, Floats] = {}
        self._scale = None if colouring == "bubble" else self._common_scale()
        for shapes in series if self._scale is None else ():
            self._own |= dict.fromkeys(shapes, bubble_colours(shapes))

    def of(self, shape: Shape) -> Floats:
        """A row of RGB for each bubble."""
        if self._scale is None:
            return self._own[shape][shape.specimen.numbers]
        if (values := self._values(shape)) is None:
            return np.tile(UNKNOWN, (shape.problem.bubbles, 1))
        return np.asarray(self._scale.to_rgba(values))[:, :3]

    def add_key(self, sheet: Sheet) -> None:
        if self._scale is None:
            return
        width = min(3.0, sheet.width - 0.9)
        axes = sheet.axes((sheet.width - width) / 2, sheet.depth + 0.08, width, 0.12)
        ticks = MaxNLocator(4)
        if self._colouring == "sides":
            ticks = MaxNLocator(9, integer=True, min_n_ticks=1)
        flat = all(shape.problem.dimension == 2 for shape in self._shapes)
        names = {"volume": "area"} if flat else {"sides": "faces"}
        name = names.get(self._colouring, self._colouring)
        unknown = any(self._values(shape) is None for shape in self._shapes)
        sheet.figure.colorbar(self._scale, axes, orientation="horizontal", ticks=ticks, label=name)
        sheet.depth += 0.32 + 2 * LINE
        sheet.notes([f"grey: {name} not known" * unknown])

    def _values(self, shape: Shape) -> Floats | None:
        specimen = shape.specimen
        if self._colouring == "volume":
            return shape.problem.volumes
        if self._colouring == "pressure":
            return None if specimen.foam is None else specimen.foam.pressures
        return None if specimen.topology is None else specimen.topology.sides.astype(np.float64)

    def _common_scale(self) -> ScalarMappable:
        known = [values for shape in self._shapes if (values := self._values(shape)) is not None]
        if not known:
            lacking = "sharp foam" if self._colouring == "pressure" else "readable topology"
            raise InputError(f"cannot colour by {self._colouring}: there is no {lacking} to draw")
        low, high = min(map(np.min, known)), max(map(np.max, known))
        if self._colouring == "sides":
            steps, slack = int(high - low) + 1, 0.5
        else:
            problem = self._shapes[-1].problem
            least = LEAST_RANGE * problem.tensions.largest / problem.radius
            if self._colouring == "volume":
                least = LEAST_RANGE * high
            steps, slack = 256, max(least - (high - low), 0) / 2
        shades = colormaps["viridis"](np.linspace(DARKEST, 1, steps) if steps > 1 else [0.6])
        return ScalarMappable(Normalize(low - slack, high + slack), ListedColormap(shades))
