"""A figure laid out in inches from its top left corner, and the style that all figures share."""

import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from foamrun.results.palette import OKABE_ITO

INK, FAINT = "#222222", "#9a9a9a"
LINE_COLOURS = [OKABE_ITO[k] for k in (5, 6, 2, 4, 1, 0)]
FONT = 9.0  # points
LINE = 0.17  # inches between lines of text
LETTERS_PER_INCH = 13
MARGIN = 0.15
STYLE = {
    "font.size": FONT,
    "text.parse_math": False,  # a file's name may hold dollar signs
    "axes.edgecolor": INK,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.offset_threshold": 5,  # longer numbers would push a name off the sheet
    "axes.formatter.limits": (-3, 5),
    "legend.edgecolor": "none",
    "legend.framealpha": 1,
    "pdf.fonttype": 42,
    "svg.hashsalt": "foamrun",
}


@contextmanager
def house_style() -> Iterator[None]:
    """Whatever the user's own matplotlib settings are."""
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class Sheet:
    """Rows are added downwards: `depth` is how far they have got."""

    def __init__(self, width: float, dpi: float) -> None:
        self.figure = Figure((width, 1), dpi, facecolor="white")
        self.canvas: Any = FigureCanvasAgg(self.figure)
        self.width, self.depth = width, MARGIN
        self._boxes: list[tuple[Axes, float, float, float, float]] = []
        self._texts: list[tuple[Text, float, float]] = []

    def axes(self, left: float, top: float, width: float, height: float) -> Axes:
        axes = self.figure.add_axes((0, 0, width / self.width, height))
        self._boxes.append((axes, left, top, width, height))
        return axes

    def text(self, x: float, top: float, words: str, **style: Any) -> Text:
        style = {"ha": "center", "va": "top", "color": INK, "linespacing": 1.3, **style}
        text = self.figure.text(0, 0, words, **style)
        self._texts.append((text, x, top))
        return text

    def paragraph(self, words: str, **style: Any) -> None:
        for line in self.wrapped(words, self.width - 2 * MARGIN):
            self.text(self.width / 2, self.depth, line, **style)
            self.depth += LINE

    def notes(self, notes: Iterable[str | None]) -> None:
        for note in dict.fromkeys(filter(None, notes)):
            self.paragraph(note, style="italic", size=FONT - 1)

    def finish(self) -> "Sheet":
        """Fix the height, and put everything in its place."""
        height = self.depth + MARGIN
        self.figure.set_size_inches(self.width, height)
        for axes, left, top, across, down in self._boxes:
            bottom = 1 - (top + down) / height
            axes.set_position((left / self.width, bottom, across / self.width, down / height))
            for axis in (axes.xaxis, axes.yaxis) if axes.axison else ():
                _name_the_scale(axis)
        for text, x, top in self._texts:
            text.set_position((x / self.width, 1 - top / height))
        return self

    def image(self) -> Image.Image:
        self.canvas.draw()
        return self.pixels()

    def pixels(self) -> Image.Image:
        """What has been drawn so far."""
        return Image.fromarray(np.asarray(self.canvas.buffer_rgba())).convert("RGB")

    @staticmethod
    def wrapped(words: str, width: float) -> list[str]:
        letters = max(int(width * LETTERS_PER_INCH), 8)
        return textwrap.wrap(printable(words), letters, break_on_hyphens=False)


def _name_the_scale(axis: Axis) -> None:
    """Move an axis's factor or offset into its name, since in a corner it would hit something."""
    formatter = axis.get_major_formatter()
    formatter.set_locs(list(axis.get_majorticklocs()))
    axis.get_offset_text().set_visible(False)
    parts = re.fullmatch(r"(1e−?\d+)?(?:([+−])(.+))?", formatter.get_offset())
    if parts and (name := axis.get_label_text()):
        factor, sign, offset = parts.groups()
        if offset:
            name += f" {'−' if sign == '+' else '+'} {offset}"
        if factor:
            name = f"({name}) / {factor}" if offset else f"{name} / {factor}"
        axis.set_label_text(name)


def printable(words: str) -> str:
    """Without control characters, or the bytes of a file name that are not text."""
    if words.isprintable():
        return words
    return "".join(letter if letter.isprintable() else "?" for letter in words)
