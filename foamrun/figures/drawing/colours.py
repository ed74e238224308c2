"""What colour each bubble is: its own, or one that shows a column of the bubbles' table."""

import difflib
from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from foamrun.figures.sheet import LINE, MARGIN, Sheet, printable
from foamrun.model.arrays import Array, Floats
from foamrun.model.errors import InputError
from foamrun.results.palette import OKABE_ITO, PALETTE, bubble_colours
from foamrun.results.shape import Shape
from foamrun.results.tables.columns import column_of, for_analysis
from foamrun.results.tables.foams import bubble_table

UNKNOWN, PLAIN = (0.82, 0.82, 0.82), (0.88, 0.88, 0.88)
DARKEST = 0.18  # of viridis: any darker would hide the films
LEAST_RANGE = 0.01  # of a column's natural unit; less would show rounding errors
LONGEST_NAME = 24  # letters of a value in the key


class Colours:
    """For the shapes of one figure. In each of `series`, a bubble keeps its own colour.

    If it is `plain`, as a background is, bubbles are grey in place of their own colours.
    For a column of text, the seven commonest values get a colour each, and any others are grey.
    """

    def __init__(self, column: str, series: Sequence[Sequence[Shape]], plain: bool = False) -> None:
        self._column, self._shapes = column.lower(), [shape for own in series for shape in own]
        self._own: dict[Shape, Floats] = {}
        self._scale: ScalarMappable | None = None
        self._kinds: dict[object, Floats] = {}  # the commonest values of a column that is no number
        if self._column == "bubble":
            for shapes in series:
                count = max(int(shape.specimen.numbers.max()) for shape in shapes) + 1
                colours = np.tile(PLAIN, (count, 1)) if plain else bubble_colours(shapes)
                self._own |= dict.fromkeys(shapes, colours)
            return
        self._values = {shape: _column_of(shape, self._column) for shape in self._shapes}
        known = [own[_is_known(own)] for own in self._values.values()]
        if not (known := [own for own in known if len(own)]):
            lacking = {"pressure": "sharp foam", "sides": "readable topology"}
            why = f"there is no {lacking.get(self._column, 'bubble that has one')} to draw"
            raise InputError(f"cannot colour by {self._column}: {why}")
        if all(own.dtype.kind in "iuf" for own in known):
            self._scale = self._common_scale(np.concatenate(known))
        else:
            counts = Counter(value for own in known for value in own.tolist())
            commonest = (value for value, _ in counts.most_common(len(OKABE_ITO)))
            self._kinds = dict(zip(commonest, PALETTE, strict=False))

    def of(self, shape: Shape) -> Floats:
        """A row of RGB for each bubble."""
        if self._own:
            return self._own[shape][shape.specimen.numbers]
        values = self._values[shape]
        if self._scale is None:
            return np.array([self._kinds.get(value, UNKNOWN) for value in values.tolist()])
        colours = np.asarray(self._scale.to_rgba(values))[:, :3]
        return np.where(_is_known(values)[:, None], colours, UNKNOWN)

    def add_key(self, sheet: Sheet) -> None:
        if self._own:
            return
        flat = all(shape.problem.dimension == 2 for shape in self._shapes)
        names = {"volume": "area"} if flat else {"sides": "faces"}
        name = names.get(self._column, self._column.replace("_", " "))
        if self._scale is None:
            return self._add_legend(sheet, name)
        width, ticks = min(3.0, sheet.width - 0.9), MaxNLocator(4)
        axes = sheet.axes((sheet.width - width) / 2, sheet.depth + 0.08, width, 0.12)
        if self._column == "sides":
            ticks = MaxNLocator(9, integer=True, min_n_ticks=1)
        unknown = not all(_is_known(values).all() for values in self._values.values())
        sheet.figure.colorbar(self._scale, axes, orientation="horizontal", ticks=ticks, label=name)
        sheet.depth += 0.32 + 2 * LINE
        return sheet.notes([f"grey: {name} not known" * unknown])

    def _add_legend(self, sheet: Sheet, name: str) -> None:
        entries = [(_in_words(value), colour) for value, colour in self._kinds.items()]
        if any(x not in self._kinds for own in self._values.values() for x in own.tolist()):
            entries.append(("any other", np.array(UNKNOWN)))
        patches = [Patch(color=tuple(colour), label=f" {words}") for words, colour in entries]
        columns = 4 if sheet.width > 8 else 2
        height = 1.25 * LINE * (1 + -(-len(patches) // columns)) + 0.1
        holder = sheet.axes(MARGIN, sheet.depth + 0.05, sheet.width - 2 * MARGIN, height)
        holder.set_axis_off()
        holder.legend(handles=patches, loc="center", ncols=columns, title=name)
        sheet.depth += height + 0.1

    def _common_scale(self, values: Array) -> ScalarMappable:
        """The one colour scale for a column of numbers, from its `values` in the whole figure.

        It is viridis, but a quantity whose sign matters is blue below zero and red above.
        """
        low, high, column = float(values.min()), float(values.max()), self._column
        if column == "sides":
            steps, slack = int(high - low) + 1, 0.5
        else:
            steps, slack = 256, max(LEAST_RANGE * self._unit(high) - (high - low), 0) / 2
        if column == "growth_rate" or column[-3:] in ("_xy", "_xz", "_yz"):
            most = max(-low, high) + slack
            shades = colormaps["RdBu_r"](np.linspace(0.1, 0.9, 255))
            return ScalarMappable(Normalize(-most, most), ListedColormap(shades))
        shades = colormaps["viridis"](np.linspace(DARKEST, 1, steps) if steps > 1 else [0.6])
        return ScalarMappable(Normalize(low - slack, high + slack), ListedColormap(shades))

    def _unit(self, highest: float) -> float:
        problem = self._shapes[-1].problem
        tension, radius = problem.tensions.largest, problem.radius
        units = {
            **dict.fromkeys(("pressure", "stress"), tension / radius),
            **dict.fromkeys("xyz", radius),
            "growth": tension * radius ** (problem.dimension - 2),
            "texture": radius**2,
        }
        return float(units.get(self._column.partition("_")[0], abs(highest) or 1.0))


def _column_of(shape: Shape, name: str) -> Array:
    """The usual ones are at hand, with no need to measure the whole table."""
    specimen, count = shape.specimen, shape.problem.bubbles
    if name == "volume":
        return shape.problem.volumes
    if name == "pressure":
        return column_of(specimen.foam.pressures if specimen.foam else None, count)
    if name == "sides":
        return column_of(specimen.topology.sides if specimen.topology else None, count)
    if name not in (table := for_analysis(bubble_table(specimen))):
        close = difflib.get_close_matches(name, table, n=1)
        advice = f"did you mean {close[0]}?" if close else f"it is one of {', '.join(table)}"
        raise InputError(f"--colour cannot be {name!r} in {shape.problem.dimension}D; {advice}")
    return table[name]


def _is_known(values: Array) -> Array:
    if values.dtype == object:
        return np.array([value is not None for value in values], bool)
    return np.asarray(~np.isnan(values))


def _in_words(value: object) -> str:
    words = ("no", "yes")[value] if isinstance(value, bool) else printable(str(value))
    return words if len(words) <= LONGEST_NAME else f"{words[: LONGEST_NAME - 1]}…"
