"""Shaded triangles with a depth buffer, so that 3D pictures need no display and no sorting."""

import math

import numpy as np

from foamrun.model.arrays import Array, Floats, Ints
from foamrun.model.compiling.compiled import compiled

BACKGROUND = -1
KEY_LIGHT = (-0.3, 0.72, 0.626)  # rightwards, upwards and towards the eye
GLINT = (-0.166, 0.399, 0.902)  # halfway between the key light and the eye
INK = 0.13

Outline = tuple[float, float, float, float, float, float]  # a corner, and the two sides from it


def render(
    points: Floats,
    normals: Floats,
    triangles: Ints,
    faces: Ints,
    colours: Floats,
    pixels: int,
    line: float,
) -> tuple[Array, Array]:
    """The square from -1 to 1 as RGB bytes, top row first, seen from far up the third axis. Also
    gives the face at each pixel, bottom row first.

    A triangle is seen only from the side where its corners run anticlockwise. It has the colour of
    its face, and a line `line` pixels wide is drawn wherever one face gives way to another.
    """
    samples = 3 if pixels < 450 else 2
    size = pixels * samples
    seen = np.full((size, size), BACKGROUND, np.int32)
    facing = np.zeros((size, size, 3), np.float32)
    screen = (points + 1) * (size / 2) - 0.5
    _fill(screen, normals, triangles, faces, np.full((size, size), -np.inf), seen, facing)
    inked = np.zeros((size, size), np.float32)
    _outline(seen, line * samples / 2, inked)
    image = np.zeros((pixels, pixels, 3))
    _shade(seen, facing, inked, colours, samples, image)
    return np.rint(image[::-1] * (255 / samples**2)).astype(np.uint8), seen[::samples, ::samples]


@compiled
def on_screen(
    points: Floats, a: int, b: int, c: int, size: int
) -> tuple[Outline, int, int, int, int]:
    """A triangle's outline, and the ranges of the rows and columns of samples that it may cover.

    The ranges are empty if it faces away from the eye.
    """
    x, y = points[a, 0], points[a, 1]
    bx, by, cx, cy = points[b, 0] - x, points[b, 1] - y, points[c, 0] - x, points[c, 1] - y
    outline = x, y, bx, by, cx, cy
    if bx * cy - by * cx <= 1e-9:
        return outline, 0, 0, 0, 0
    left, right = math.ceil(x + min(0.0, bx, cx)), math.floor(x + max(0.0, bx, cx))
    bottom, top = math.ceil(y + min(0.0, by, cy)), math.floor(y + max(0.0, by, cy))
    return outline, max(bottom, 0), min(top + 1, size), max(left, 0), min(right + 1, size)


@compiled
def barycentric(outline: Outline, column: float, row: float) -> tuple[float, float, float]:
    """The weights of a triangle's corners at a sample. One is negative if it lies outside."""
    x, y, bx, by, cx, cy = outline
    area = bx * cy - by * cx
    v = ((column - x) * cy - (row - y) * cx) / area
    w = ((row - y) * bx - (column - x) * by) / area
    return 1 - v - w, v, w


@compiled
def _fill(
    points: Floats,
    normals: Floats,
    triangles: Ints,
    faces: Ints,
    depths: Floats,
    seen: Array,
    facing: Array,
) -> None:
    """Rasterise triangles with a depth buffer: each sample gets the nearest face and its normal."""
    for k in range(len(triangles)):
        a, b, c = triangles[k, 0], triangles[k, 1], triangles[k, 2]
        outline, bottom, top, left, right = on_screen(points, a, b, c, len(seen))
        for row in range(bottom, top):
            for column in range(left, right):
                u, v, w = barycentric(outline, column, row)
                depth = u * points[a, 2] + v * points[b, 2] + w * points[c, 2]
                if min(u, v, w) >= -1e-9 and depth > depths[row, column]:
                    depths[row, column], seen[row, column] = depth, faces[k]
                    for axis in range(3):
                        facing[row, column, axis] = (
                            u * normals[a, axis] + v * normals[b, axis] + w * normals[c, axis]
                        )


@compiled
def _outline(seen: Array, radius: float, inked: Array) -> None:
    """Stamp a soft disc on every corner between samples of different faces."""
    size, reach = len(seen), int(radius) + 1
    for row in range(size - 1):
        for column in range(size - 1):
            here = seen[row, column]
            if here == seen[row + 1, column] and here == seen[row, column + 1]:
                continue
            for i in range(max(row - reach, 0), min(row + reach + 2, size)):
                for j in range(max(column - reach, 0), min(column + reach + 2, size)):
                    cover = radius + 0.5 - math.hypot(i - row - 0.5, j - column - 0.5)
                    inked[i, j] = max(inked[i, j], min(cover, 1.0))


@compiled
def _shade(
    seen: Array, facing: Array, inked: Array, colours: Floats, samples: int, image: Floats
) -> None:
    """Add each sample's light to its pixel."""
    for row in range(len(seen)):
        for column in range(len(seen)):
            face, ink, light, glint = seen[row, column], inked[row, column], 0.0, 1.0
            if face != BACKGROUND:
                x, y, z = facing[row, column, 0], facing[row, column, 1], facing[row, column, 2]
                scale = 1 / math.sqrt(x * x + y * y + z * z + 1e-30)
                key = (x * KEY_LIGHT[0] + y * KEY_LIGHT[1] + z * KEY_LIGHT[2]) * scale
                glint = 0.22 * max((x * GLINT[0] + y * GLINT[1] + z * GLINT[2]) * scale, 0.0) ** 48
                light = (0.62 + 0.3 * key + 0.12 * z * scale) * (1 - glint)
            for channel in range(3):
                value = min(colours[face, channel] * light + glint, 1.0)
                image[row // samples, column // samples, channel] += value + ink * (INK - value)
