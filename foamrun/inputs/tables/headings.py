"""What the heading of a column says that it holds."""

import re
from typing import Literal, NamedTuple

Measure = Literal["volume", "area", "radius", "diameter"]
MEASURES: tuple[Measure, ...] = ("diameter", "radius", "volume", "area")
AXES = ("x", "y", "z")

WORDS = {
    "diameter": r"diameters?|diam|dia|durchmesser|diam[eè]tre|diametro",
    "radius": r"radius|radii|rad|rayon|radio",
    "volume": r"volumes?|vols?|volumen",
    "area": r"areas?|fläche",
}
THINGS = r"(bubble|cell|grain|particle|drop|site|seed)"
NUMBER = r"(n|no|nr|nb|num|number)"
WHOLE = {
    "diameter": r"d( ?eq)?|ecd|esd|feret( diam(eter)?)?",
    "radius": r"r( ?eq)?",
    "volume": r"v|(bubble ?)?(volumes?|vols?)( .*)?",
    "area": r"(bubble ?)?areas?( .*)?",
    "count": rf"({THINGS} )?counts?|freq(uency)?|multiplicity|quantity|qty|anzahl"
    rf"|(total )?(({NUMBER}|count) (of )?|of ){THINGS}s",  # a comment has lost the # before "of"
    "number": NUMBER,  # of the row, or of bubbles like it
    "id": rf"({THINGS} ?)?(id|label|index|name)|{THINGS} {NUMBER}|bubble|cell|grain|i",
}
PLACE = r"(pos(ition)?|cent(re|er|roid)|coord(inate)?|site|seed)"
COORDINATE = re.compile(rf"(?:{PLACE} ?|c)?(?P<axis>[xyz])(?: ?{PLACE}|[mc0])?")
NUMBERED_COORDINATE = re.compile(rf"({PLACE}s?|x) ?[0-3]|[0-3] ?{PLACE}")
UNIT = re.compile(
    r"\s*(?:[(\[]\s*(?P<bracketed>[^)\]]*)[)\]]?|(?:,?\s+in\s+|\s*/\s*)(?P<after>\S+)"
    r"|[\s_]+(?P<bare>(?:[nuµμmc]?m|px|pixels?|voxels?|microns?)\^?[23²³]?))\s*$"
)
SHARE = re.compile(r"%|fraction|percent|ratio|cumul")
NOT_ITS_SIZE = re.compile(r"\b(surface|convex|b?box|filled|feret|min|max|std|sd|error)\b")
MOST_WORDS = 3


class Heading(NamedTuple):
    """`meaning` is a measure, an axis, or "coordinate", "count", "number", "id" or "share"."""

    meaning: str | None
    unit: str | None = None  # of length, without its power
    is_plain: bool = False  # whether it is a measure's own name, with no word to qualify it


def understood(text: str) -> Heading:
    """What a column holds and in what unit, from a heading such as `Area (µm²)` or `centroidX`."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text.strip().strip("\"':")).lower()
    text = re.sub(rf"#(?=\s*($|of\b|{THINGS}s\b))", " number ", text).strip("# ")
    unit = None
    if (found := UNIT.search(text)) and found.start():
        unit = re.sub(r"[\s^*23²³]", "", found[found.lastgroup or 0])
        unit = re.sub(r"[µμ]m|microns?", "um", unit) or None
    words = re.findall(r"[^\W_]+", text[: found.start()] if found and found.start() else text)
    name = " ".join(words)
    if coordinate := COORDINATE.fullmatch(name):
        return Heading(coordinate["axis"], unit)
    if NUMBERED_COORDINATE.fullmatch(name):
        return Heading("coordinate", unit)
    mentioned = measure_mentioned(name)
    if SHARE.search(text) and (mentioned or re.search(r"freq|number|count", text)):
        return Heading("share")
    if mentioned and NOT_ITS_SIZE.search(name) and not re.fullmatch(WHOLE["diameter"], name):
        return Heading(None, unit)
    if mentioned and len(words) <= MOST_WORDS:
        return Heading(mentioned, unit, bool(re.fullmatch(f"(bubble )?({WORDS[mentioned]})", name)))
    whole = (meaning for meaning, form in WHOLE.items() if re.fullmatch(form, name))
    return Heading(next(whole, None), unit)


def measure_mentioned(text: str) -> Measure | None:
    """A "volume-equivalent diameter" is a diameter."""
    words = re.findall(r"[^\W\d_]+", text.lower())
    return next((m for m in MEASURES if any(re.fullmatch(WORDS[m], w) for w in words)), None)


def names_a_column(text: str) -> bool:
    return understood(text).meaning in (*MEASURES, "x", "y", "z", "coordinate")
