"""The sides of a voxel, as ImageJ and OME files record them."""

import math
import re
from typing import Any, NamedTuple
from xml.etree import ElementTree

METRES = {"pm": 1e-12, "å": 1e-10, "nm": 1e-9, "um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}
ESCAPE = re.compile(r"\\u([0-9a-fA-F]{4})")  # which is how ImageJ writes µ and Å
MILLIONTHS = 1_000_000  # to which ImageJ cuts a resolution
MICRONS = re.compile(r"(µ|μ)m|microns?|micromet(er|re)s?")
NO_UNIT = ("", "pixel", "pixels", "px")


class Calibration(NamedTuple):
    sides: tuple[float | None, ...]  # along x, y and z; None where the file does not say
    unit: str | None

    def spacing(self, dimension: int) -> tuple[float, ...]:
        """A side that is not recorded is taken to be that along x."""
        return tuple(side or self.sides[0] or 1.0 for side in self.sides[:dimension])

    def described(self, dimension: int) -> str:
        sides = " × ".join(f"{side:.6g}" if side else "?" for side in self.sides[:dimension])
        return f"{sides} {self.unit or ''}".strip()


def calibration_of(tiff: Any) -> Calibration | None:
    """Of an open `tifffile.TiffFile`. A plain file's dots per inch are for printing, and unused."""
    if tiff.is_ome:
        root = ElementTree.fromstring(tiff.ome_metadata)
        pixels = next((x.attrib for x in root.iter() if x.tag.endswith("Pixels")), {})
        sizes = [pixels.get(f"PhysicalSize{axis}") for axis in "XYZ"]
        return _in_one_unit(sizes, [pixels.get(f"PhysicalSize{axis}Unit", "um") for axis in "XYZ"])
    if not tiff.is_imagej:
        return None
    notes, tags = tiff.imagej_metadata or {}, tiff.pages.first.tags
    ratios = [tags.valueof(f"{axis}Resolution", (1, 1)) for axis in "XY"]
    unit = _plain(notes.get("unit", ""))
    depth = notes.get("spacing", 1.0 if unit else None)  # ImageJ leaves out a depth of 1
    sides: list[Any] = [*(_side(*ratio) for ratio in ratios), depth]
    if sides == [1, 1, None]:
        return None
    return _in_one_unit(sides, [unit, notes.get("yunit", unit), notes.get("zunit", unit)])


def _side(count: int, length: int) -> float | None:
    """The side of a pixel, if `count` of them span `length`.

    Where ImageJ has cut the count short, it is the side with the fewest digits that gives that
    count: 333 pixels in a million are 3,000 wide, and not 3,003.
    """
    if not count:
        return None
    longest, shortest = length / count, length / (count + 1)
    for digits in range(len(str(count).rstrip("0"))) if length == MILLIONTHS else ():
        side = float(f"{(longest + shortest) / 2:.{digits}e}")
        if shortest < side <= longest:
            return side
    return longest


def _in_one_unit(sides: list[Any], units: list[Any]) -> Calibration | None:
    lengths, names = [_length(side) for side in sides], [_plain(unit) for unit in units]
    for axis, (length, name) in enumerate(zip(lengths, names, strict=True)):
        if length and name != names[0]:
            known = name in METRES and names[0] in METRES
            lengths[axis] = length * METRES[name] / METRES[names[0]] if known else None
    return Calibration(tuple(lengths), names[0] or None) if lengths[0] else None


def _length(side: Any) -> float | None:
    try:
        length = abs(float(side))
    except (TypeError, ValueError):
        return None
    return length if length and math.isfinite(length) else None


def _plain(unit: object) -> str:
    text = ESCAPE.sub(lambda found: chr(int(found[1], 16)), str(unit))
    name = "".join(c for c in text.strip().lower() if c.isprintable())[:20]
    return "um" if MICRONS.fullmatch(name) else "" if name in NO_UNIT else name
