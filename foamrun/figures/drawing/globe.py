"""A foam on a sphere, as a globe or as a map.

A globe has the camera of a foam in space. A map has that of the plane, and is Hammer's equal-area
projection, with z to the north and the x axis in the middle.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Ellipse

from foamrun.figures.drawing.numbers import Spot, spots_in_view
from foamrun.figures.drawing.planar import TINT
from foamrun.figures.sheet import INK
from foamrun.geometry.planar.sphere.circles import unit_vectors
from foamrun.geometry.planar.sphere.measures import circles_of, phases_at
from foamrun.model.arrays import Floats, Ints, Points
from foamrun.results.shape import Shape

MOST_PIXELS = 900  # across the colours, whose edges lie under the films' lines
SHADE = 0.3  # how much darker a globe is at its rim
BARE = 0.96  # the grey of the exterior
STEP = 0.02  # radians, between the points of a line
LEAP = 0.5  # of the sphere's radius: a longer piece of line has crossed the map's edge


def half_axes(shape: Shape, camera: Floats) -> Floats:
    """Of the outline of the globe or the map."""
    return shape.problem.domain.sphere * (np.ones(3) if len(camera) == 3 else np.sqrt([8, 2]))


def seen_at(places: Floats, shape: Shape, camera: Floats) -> Floats:
    """Where places (..., axis) of any foam are drawn. On the far side of a globe it is NaN."""
    if not (radius := shape.problem.domain.sphere):
        return np.asarray(places @ camera[:2].T)
    if len(camera) == 3:
        seen = radius * unit_vectors(places) @ camera.T
        return np.where(seen[..., 2:] < 0, np.nan, seen[..., :2])
    x, y, z = np.moveaxis(unit_vectors(places), -1, 0)
    halved = np.hypot(x, y) * np.exp(0.5j * np.arctan2(y, x))  # at half the longitude
    shares = np.stack([halved.imag, z], axis=-1) / np.sqrt(1 + halved.real)[..., None]
    return np.asarray(shares * half_axes(shape, camera))


def seen_lines(segments: Floats, shape: Shape, camera: Floats) -> Floats:
    """Those of the short `segments` (segment, 2, 3) that show whole, as they are drawn."""
    seen = seen_at(segments, shape, camera)
    lengths = np.linalg.norm(seen[:, 1] - seen[:, 0], axis=1)
    return np.asarray(seen[lengths < LEAP * shape.problem.domain.sphere])


def draw_sphere(
    axes: Axes, shape: Shape, camera: Floats, colours: Floats, line: float, pixels: float
) -> tuple[Ints, float]:
    """Gives the square picture of the bubble at each pixel, from 0, and half its side."""
    assert shape.foam
    (width, height), count = half_axes(shape, camera)[:2], int(min(pixels, MOST_PIXELS))
    x, y = np.meshgrid(*[(2 * np.arange(count) + 1) / count - 1] * 2)
    spots = x + 1j * y * width / height
    is_near = np.abs(spots) < 1 + 6 / count  # the outline then cuts through whole pixels
    spots = spots[is_near] / np.abs(spots[is_near]).clip(1)
    phases, light = np.zeros((count, count), np.int64), np.ones((count, count, 1))
    phases[is_near] = phases_at(shape.foam, shape.problem, _places_under(spots, shape, camera))
    if len(camera) == 3:
        light[is_near, 0] -= SHADE * (1 - np.sqrt((1 - np.abs(spots) ** 2).clip(0)))
    palette = np.vstack([[BARE] * 3, colours + TINT * (1 - colours)])
    extent = -width, width, -width, width
    image = axes.imshow(palette[phases] * light, extent=extent, origin="lower", aspect="auto")
    rim = Ellipse((0, 0), 2 * width, 2 * height, transform=axes.transData)
    image.set_clip_path(rim)
    circles = circles_of(shape.foam, shape.problem)
    segments = circles.segments(circles.counts(STEP * shape.problem.domain.sphere, 5 * STEP))[0]
    turns = np.linspace(0, 2 * np.pi, 361)
    outline = np.column_stack([width * np.cos(turns), height * np.sin(turns)])
    for lines, ink in ([outline], "0.45"), (list(seen_lines(segments, shape, camera)), INK):
        drawn = LineCollection(lines, colors=ink, linewidths=line, capstyle="round")
        axes.add_collection(drawn, autolim=False)
    return phases - 1, float(width)


def sphere_spots(bubbles: Ints, reach: float) -> list[Spot]:
    """For the numbers, from what `draw_sphere` gives."""
    spots = spots_in_view(bubbles)
    return [spot._replace(place=reach * spot.place, room=reach * spot.room) for spot in spots]


def _places_under(spots: Points, shape: Shape, camera: Floats) -> Floats:
    """The inverse of `seen_at`, for complex points of the unit disc that stands for the outline."""
    squares, radius = (np.abs(spots) ** 2).clip(max=1), shape.problem.domain.sphere
    if len(camera) == 3:
        seen = np.column_stack([spots.real, spots.imag, np.sqrt(1 - squares)])
        return np.asarray(radius * seen @ camera)
    outwards = spots * np.sqrt(2 - squares)
    halved = 1 - squares + 1j * outwards.real
    level = np.abs(halved) * np.exp(2j * np.angle(halved))
    return np.asarray(radius * np.column_stack([level.real, level.imag, outwards.imag]), np.float64)
