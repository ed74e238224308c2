"""Each bubble's number, printed on it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from scipy import ndimage
from scipy.spatial import KDTree

from foamrun.figures.sheet import FONT, INK
from foamrun.geometry.planar.mesh.chains import Chain, joined
from foamrun.geometry.planar.mesh.plane import as_points, cross
from foamrun.model.arrays import Array, Floats

MOST_NUMBERED = 10_000
SMALLEST_FONT = 3.0  # points
TRIED = 15  # points along each side of a bubble's box
LEAST_SEEN = 0.25  # of the room on the average bubble in view: a mere sliver gets no number
AMPLE = 0.03  # of half the picture: room enough for a number in any case
NUDGES = np.array([(0, 0), (0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1), (1, -1), (-1, 1)])


class Spot(NamedTuple):
    """Where a bubble's number goes, and the radius of the disc round it that is the bubble's."""

    bubble: int  # from 0
    place: Floats
    room: float


def planar_spots(outlines: list[list[Chain]]) -> list[Spot]:
    """Far from the bubble's edges, for the middle of a band or a ring may be another bubble's."""
    spots = []
    for bubble, loops in enumerate(outlines):
        if not loops:
            continue
        starts, ends, _ = joined(loops).polylines(0.3)
        low, high = starts.min(axis=0), starts.max(axis=0)
        tried = low + (high - low) * (np.indices((TRIED, TRIED)).reshape(2, -1).T + 0.5) / TRIED
        tried = np.vstack([_centroid(starts, ends), tried])
        first, last = (as_points(points) - as_points(tried)[:, None] for points in (starts, ends))
        inside = np.angle(last * first.conjugate()).sum(axis=1) > np.pi
        rooms = KDTree(np.linspace(starts, ends, 6).reshape(-1, 2)).query(tried)[0] * inside
        best = 0 if rooms[0] > 0.8 * rooms.max() else int(rooms.argmax())
        spots.append(Spot(bubble, tried[best], float(rooms[best])))
    return spots


def spots_in_view(bubbles: Array) -> list[Spot]:
    """From a square picture of the bubble seen at each pixel, or -1, with its bottom row first.
    The spots are in a square from -1 to 1."""
    spots, pixel = [], 2 / len(bubbles)
    for bubble, box in enumerate(ndimage.find_objects(bubbles + 1)):
        if box:
            rooms = ndimage.distance_transform_edt(np.pad(bubbles[box] == bubble, 1))
            row, column = np.unravel_index(rooms.argmax(), rooms.shape)
            place = np.array([box[1].start + column, box[0].start + row]) - 0.5
            spots.append(Spot(bubble, pixel * place - 1, pixel * float(rooms.max())))
    least = min(LEAST_SEEN * np.mean([spot.room for spot in spots] or [0]), AMPLE)
    return [spot for spot in spots if spot.room >= least]


def spread_out(spots: list[Spot]) -> list[Spot]:
    """Move each spot within its room to be clear of the earlier ones, where that can be done."""
    places = np.zeros((len(spots), 2))
    for k, spot in enumerate(spots):
        tried = spot.place + 0.6 * spot.room * NUDGES
        gaps = np.linalg.norm(tried[:, None] - places[:k], axis=2).min(axis=1, initial=np.inf)
        places[k] = tried[np.minimum(gaps, 0.7 * spot.room).argmax()]
    return [spot._replace(place=place) for spot, place in zip(spots, places, strict=True)]


def print_numbers(
    axes: Axes, spots: Iterable[Spot], numbers: Array, points_per_unit: float
) -> None:
    for bubble, (x, y), room in spots:
        word = str(numbers[bubble])
        size = float(np.clip(3 * room * points_per_unit / (1 + len(word)), SMALLEST_FONT, FONT + 2))
        halo = withStroke(linewidth=size / 5, foreground="white")
        text = axes.text(x, y, word, size=size, color=INK, ha="center", va="center_baseline")
        text.set(path_effects=[halo], gid=f"number-{word}")


def _centroid(starts: Floats, ends: Floats) -> Floats:
    first, last = starts - starts[0], ends - starts[0]
    areas = cross(as_points(first), as_points(last))
    return np.asarray(starts[0] + areas @ (first + last) / (3 * areas.sum() or 1.0))
