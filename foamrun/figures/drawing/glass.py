"""A foam in space as tinted glass, with the films and borders that lie behind others."""

import math

import numpy as np

from foamrun.figures.drawing.raster import INK, barycentric, on_screen
from foamrun.model.arrays import Array, Floats, Ints
from foamrun.model.compiling.compiled import compiled

SAMPLES = 2  # along each side of a pixel
NUDGE = np.array([1e-7, 2.3e-7, 0.0])  # keeps samples off the edges that triangles share
FARTHEST_INK = 0.3  # the strength of a line at the back, against one at the front


def render_glass(
    points: Floats,
    normals: Floats,
    triangles: Ints,
    tints: Floats,
    lines: Floats,
    pixels: int,
    line: float,
) -> Array:
    """As `raster.render`, but each triangle that faces the eye takes the shares `tints`
    (triangle, 3) out of the light, and more when seen edge-on. So their order does not matter.

    `lines` (line, end, 3) are `line` pixels wide, and fade with their distance.
    """
    size = pixels * SAMPLES
    light, inked = np.ones((size, size, 3), np.float32), np.zeros((size, size), np.float32)
    _absorb((points + 1) * (size / 2) - 0.5 + NUDGE, normals, triangles, tints, light)
    if len(lines):
        depths = lines[..., 2].mean(axis=1)
        strengths = np.interp(depths, [depths.min() - 1e-9, depths.max()], [FARTHEST_INK, 1.0])
        _stroke((lines + 1) * (size / 2) - 0.5, strengths, line * SAMPLES / 2, inked)
    light += inked[..., None] * (INK - light)
    image = light.reshape(pixels, SAMPLES, pixels, SAMPLES, 3).mean(axis=(1, 3))
    return np.asarray(np.rint(255 * image[::-1]), np.uint8)


def rims_of(triangles: Ints) -> Ints:
    """The edges (edge, 2) that belong to one triangle only."""
    edges = np.sort(np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=-1).reshape(-1, 2))
    _, first, counts = np.unique(edges @ [edges.max(initial=0) + 1, 1], True, False, True)
    return np.asarray(edges[first[counts == 1]])


@compiled
def _absorb(points: Floats, normals: Floats, triangles: Ints, tints: Floats, light: Array) -> None:
    for k in range(len(triangles)):
        a, b, c = triangles[k, 0], triangles[k, 1], triangles[k, 2]
        outline, bottom, top, left, right = on_screen(points, a, b, c, len(light))
        for row in range(bottom, top):
            for column in range(left, right):
                u, v, w = barycentric(outline, column, row)
                if min(u, v, w) >= 0:
                    facing = u * normals[a, 2] + v * normals[b, 2] + w * normals[c, 2]
                    grazing = (1 - abs(facing)) ** 3
                    for channel in range(3):
                        lost = tints[k, channel] * (1 + grazing) + 0.12 * grazing
                        light[row, column, channel] *= max(1 - lost, 0.0)


@compiled
def _stroke(lines: Floats, strengths: Floats, radius: float, inked: Array) -> None:
    """Stamp a soft disc at every half sample along each line."""
    size, reach = len(inked), int(radius) + 1
    for k in range(len(lines)):
        dx, dy = lines[k, 1, 0] - lines[k, 0, 0], lines[k, 1, 1] - lines[k, 0, 1]
        steps = int(2 * math.hypot(dx, dy)) + 1
        for step in range(steps + 1):
            x, y = lines[k, 0, 0] + dx * step / steps, lines[k, 0, 1] + dy * step / steps
            for i in range(max(int(y) - reach, 0), min(int(y) + reach + 2, size)):
                for j in range(max(int(x) - reach, 0), min(int(x) + reach + 2, size)):
                    cover = min(radius + 0.5 - math.hypot(i - y, j - x), 1.0)
                    inked[i, j] = max(inked[i, j], cover * strengths[k])
