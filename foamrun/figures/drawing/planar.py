"""A planar foam as vector paths."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path

from foamrun.figures.sheet import INK
from foamrun.geometry.planar.measure.outlines import cell_outline
from foamrun.geometry.planar.measure.wrapping import SEAM
from foamrun.geometry.planar.mesh.chains import Chain
from foamrun.geometry.planar.mesh.plane import as_points, as_rows
from foamrun.model.arrays import Floats
from foamrun.model.lattice import Lattice
from foamrun.results.container import wall_loops
from foamrun.results.obstacles import obstacle_loop, shown_obstacles
from foamrun.results.palette import LIQUID, SOLID
from foamrun.results.shape import Shape

WIDEST_TURN = np.pi / 6  # a cubic follows so much of a circle to 4e-7 of its radius
MOST_POINTS = 30_000  # labels with more are a picture within a vector file; a sharp foam never is
TINT, IMAGE_TINT = 0.15, 0.78  # shares of white in a bubble, and in its periodic images


def draw_planar(axes: Axes, shape: Shape, colours: Floats, line: float) -> None:
    """Fill the bubbles and draw the films, which are `line` points wide."""
    fills = [outline_path(loops) for loops in shape.outlines]
    strokes = [
        outline_path(loops, seams=False) if any(SEAM in loop.films for loop in loops) else fill
        for loops, fill in zip(shape.outlines, fills, strict=True)
    ]
    if shape.foam and shape.foam.is_wet:
        _draw_liquid(axes, shape)
    if shape.lattice and shape.foam:
        _draw_images(axes, fills, strokes, colours, shape.lattice, line)
    dense = not shape.foam and len(shape.points) > MOST_POINTS
    _add(axes, fills, facecolors=_tinted(colours, TINT), edgecolors="none", rasterized=dense)
    _add(axes, strokes, facecolors="none", edgecolors=INK, linewidths=line, rasterized=dense)
    if shape.lattice:
        cell = partial(_add, axes, [_cell_path(shape.lattice)], facecolors="none")
        if not shape.foam:  # the labels are cut off at the cell, and that is no film
            cell(edgecolors="white", linewidths=line * 1.5)
        cell(edgecolors=INK, linewidths=0.8, linestyles=[(0, (4, 3))])
    if wall := wall_loops(shape.problem.domain, shape.specimen.grid):
        path = _channel_path(wall, shape) if shape.lattice else outline_path(wall)
        _add(axes, [path], facecolors="none", edgecolors=INK, linewidths=line + 0.7)
    if solids := [outline_path([obstacle_loop(one)]) for _, one in shown_obstacles(shape)]:
        _add(axes, solids, facecolors=SOLID, edgecolors=INK, linewidths=line + 0.7, gid="obstacles")


def outline_path(loops: Sequence[Chain], seams: bool = True) -> Path:
    if not loops:
        return Path(np.zeros((0, 2)))
    return Path.make_compound_path(*(_loop_path(loop, seams) for loop in loops))


def _loop_path(loop: Chain, seams: bool) -> Path:
    if loop.half_angles.any():
        starts, ends, arcs = loop.polylines(WIDEST_TURN)
        vertices = _cubics(starts, ends, loop.half_angles[arcs] / np.bincount(arcs)[arcs])
    else:
        vertices, arcs = loop.ends[:, None], np.arange(len(loop.ends))
    code = Path.CURVE4 if vertices.shape[1] == 3 else Path.LINETO
    hidden = (loop.films[arcs] == SEAM) & (not seams)
    codes = np.where(hidden, Path.MOVETO, code).repeat(vertices.shape[1])
    last = Path.MOVETO if hidden.any() else Path.CLOSEPOLY
    vertices = np.vstack([loop.starts[0], vertices.reshape(-1, 2), loop.starts[0]])
    return Path(vertices, [Path.MOVETO, *codes, last])


def _cubics(starts: Floats, ends: Floats, half_angles: Floats) -> Floats:
    """The two control points and the end of the Bézier curve that follows each short arc."""
    first, last = as_points(starts), as_points(ends)
    handle, turn = (last - first) / (3 * np.cos(half_angles / 2) ** 2), np.exp(1j * half_angles)
    return as_rows(np.column_stack([first + handle / turn, last - handle * turn, last]))


def _draw_liquid(axes: Axes, shape: Shape) -> None:
    """It fills the domain, and the bubbles are then drawn over it."""
    domain = shape.problem.domain
    outline = (
        [cell_outline(shape.lattice)] if shape.lattice else wall_loops(domain, shape.specimen.grid)
    )
    _add(axes, [outline_path(outline)], facecolors=LIQUID, edgecolors="none")


def _cell_path(lattice: Lattice) -> Path:
    return outline_path([cell_outline(lattice)])


def _channel_path(walls: list[Chain], shape: Shape) -> Path:
    """A channel's two walls, for as far as its bubbles stick out of the cell."""
    (period,) = shape.lattice.periods
    shares = np.append(shape.points @ period / (period @ period), [-0.5, 0.5])
    ends = np.outer([shares.min(), shares.max()], period)
    return Path.make_compound_path(*(Path(ends + (w.starts[0] + w.ends[-1]) / 2) for w in walls))


def _draw_images(
    axes: Axes,
    fills: list[Path],
    strokes: list[Path],
    colours: Floats,
    lattice: Lattice,
    line: float,
) -> None:
    """Pale copies of the bubbles, wherever they reach into the periodic cell."""
    fractions = [lattice.fractions(np.asarray(path.vertices)) for path in fills]
    lows, highs = (np.array([pick(own, axis=0) for own in fractions]) for pick in (np.min, np.max))
    copies = [
        (bubble, lattice.translations(offset))
        for offset in lattice.neighbours(3)[1:]
        for bubble in np.flatnonzero(((lows + offset < 0.5) & (highs + offset > -0.5)).all(axis=1))
    ]
    pale = _tinted(colours, IMAGE_TINT)[[bubble for bubble, _ in copies]]
    for paths, face, edge in (fills, pale, "none"), (strokes, "none", "0.6"):
        moved = [Path(np.add(paths[k].vertices, shift), paths[k].codes) for k, shift in copies]
        images = _add(axes, moved, facecolors=face, edgecolors=edge, linewidths=line)
        images.set_clip_path(_cell_path(lattice), axes.transData)


def _add(axes: Axes, paths: list[Path], **style: object) -> PathCollection:
    collection = PathCollection(paths, joinstyle="round", **style)  # type: ignore[arg-type]
    axes.add_collection(collection, autolim=False)
    return collection


def _tinted(colours: Floats, white: float) -> Floats:
    return colours + white * (1 - colours)
