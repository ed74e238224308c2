"""One mode of a foam: how its films move."""

from dataclasses import replace

import numpy as np
from matplotlib.collections import LineCollection

from foamrun.figures.captions import status_note
from foamrun.figures.charts.insets import add_insets
from foamrun.figures.drawing.globe import seen_lines
from foamrun.figures.drawing.panels import Painter, flatness, reach_of
from foamrun.figures.options import Options
from foamrun.figures.sheet import LINE_COLOURS, MARGIN, Sheet
from foamrun.geometry.modes import Modes
from foamrun.model.arrays import Floats
from foamrun.model.errors import InputError
from foamrun.results.reader import Result
from foamrun.results.shape import Shape
from foamrun.results.specimen import Specimen
from foamrun.results.tables.landscapes import modes

WIDTH = {2: 5.3, 3: 7.5}  # inches
AMPLITUDE = 0.25  # of the bubbles' mean radius: the furthest that any point is moved


def mode_figure(result: Result, specimen: Specimen, options: Options, dpi: float) -> Sheet:
    """In the plane the moved films lie over the foam. In space it is drawn moved either way."""
    assert options.mode
    if options.raw:
        raise InputError("a mode is of the sharp foam, so --mode takes no --raw")
    found, problem = modes(specimen, options.mode), specimen.problem
    moves = found.displacements[-1]
    moves = moves * (AMPLITUDE * problem.radius / np.linalg.norm(moves, axis=1).max())
    sheet = Sheet(options.width or WIDTH[problem.dimension], dpi)
    draw = _draw_planar if problem.dimension == 2 else _draw_spatial
    painter = draw(sheet, specimen, found, moves, options)
    if not options.alone:
        sheet.paragraph(
            f"{specimen.name}: mode {options.mode}, eigenvalue {found.eigenvalues[-1]:.4g}"
        )
    return painter.finish(sheet, [status_note(result)])


def _draw_planar(
    sheet: Sheet, specimen: Specimen, found: Modes, moves: Floats, options: Options
) -> Painter:
    shape, side = Shape(specimen), sheet.width - 2 * MARGIN
    painter = Painter([[shape]], options)
    camera = painter.camera(shape)
    room = AMPLITUDE * shape.problem.radius * shape.problem.domain.is_open
    reach = reach_of([shape], camera) + room
    height = side * min(flatness([shape], camera, reach) + room / reach, 1)
    axes = sheet.axes(MARGIN, sheet.depth, side, height)
    painter.panel(axes, shape, camera, reach)
    segments, lattice = (found.points + moves)[found.facets], shape.lattice
    if shape.problem.domain.sphere:
        segments = seen_lines(segments, shape, camera)
    if lattice:
        middles = segments.mean(axis=1)
        segments += (lattice.wrapped(middles) - middles)[:, None]
    width = float(np.clip(2.6 * side * shape.problem.radius / reach, 0.4, 1.8))
    lines = LineCollection(
        list(segments), colors=LINE_COLOURS[1], linewidths=width, capstyle="round"
    )
    axes.add_collection(lines, autolim=False)
    sheet.depth += height + 0.05
    return painter


def _draw_spatial(
    sheet: Sheet, specimen: Specimen, found: Modes, moves: Floats, options: Options
) -> Painter:
    assert specimen.foam
    assert found.surface
    surfaces = (replace(found.surface, points=found.points + way * moves) for way in (-1, 0, 1))
    shapes = [
        Shape(replace(specimen, foam=replace(specimen.foam, surface=one))) for one in surfaces
    ]
    painter = Painter([shapes], options)
    captions = ["", "", ""] if options.alone else ["one way", "at rest", "the other way"]
    add_insets(sheet, painter, shapes, captions, MARGIN, sheet.width - MARGIN, largest=np.inf)
    return painter
