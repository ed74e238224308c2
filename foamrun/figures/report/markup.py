"""Pieces of a page. They are built as elements, so that no text can turn into markup."""

import base64
import io
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any
from xml.etree.ElementTree import Element

from PIL import Image

from foamrun.figures.sheet import printable
from foamrun.model.words import counted
from foamrun.results.tables.columns import Columns, length_of, rows_of

MOST_ROWS = 2000
OPEN_ROWS = 30  # a longer table starts folded
DIGITS = {2: 10, 3: 6}  # that a sharp foam bears out, by dimension
FEWER_DIGITS = {"error": 2, "energy": 6, "gap": 4, "share": 3, "share_low": 3, "share_high": 3}


def tag(name: str, *content: Element | str, **attributes: object) -> Element:
    """Text comes before any elements. `class_` and `data_x` stand for `class` and `data-x`."""
    names = (key.rstrip("_").replace("_", "-") for key in attributes)
    element = Element(name, dict(zip(names, map(str, attributes.values()), strict=True)))
    text = "".join(part for part in content if isinstance(part, str))
    element.text = "\n".join(map(printable, text.split("\n")))
    element.extend(part for part in content if not isinstance(part, str))
    return element


def picture(image: Image.Image, words: str, **attributes: object) -> Element:
    packed = io.BytesIO()
    image.save(packed, "PNG", compress_level=3)
    source = "data:image/png;base64," + base64.b64encode(packed.getvalue()).decode()
    return tag("img", src=source, alt=printable(words), **attributes)


def folded(title: str, *content: Element, shown: bool = False) -> Element:
    return tag("details", tag("summary", title), *content, **({"open": ""} if shown else {}))


def table(rows: Iterable[Sequence[Any]], dimension: int = 2) -> Element:
    heading, *body = rows
    digits = [FEWER_DIGITS.get(name, DIGITS[dimension]) for name in heading]
    lines = [tag("tr", *(tag("td", x) for x in map(_cell_text, row, digits))) for row in body]
    head = tag("tr", *(tag("th", name.replace("_", " ")) for name in heading))
    return tag("div", tag("table", tag("thead", head), tag("tbody", *lines)), class_="scroll")


def titled_table(title: str, columns: Columns, dimension: int) -> Element:
    count = length_of(columns)
    title += f" ({counted(count, 'row')})"
    content = [table(islice(rows_of(columns), MOST_ROWS + 1), dimension)]
    if count > MOST_ROWS:
        content.append(tag("p", f"These are the first {MOST_ROWS}; foamrun export writes all."))
    return folded(title, *content, shown=count <= OPEN_ROWS)


def _cell_text(cell: Any, digits: int) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return f"{cell:.{digits}g}"
    return "–" if cell is None else str(cell)
