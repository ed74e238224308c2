"""One foam by itself: in space, from each axis and cut open."""

from foamrun.figures.captions import measure, status_note
from foamrun.figures.drawing.camera import camera_for
from foamrun.figures.drawing.panels import Painter, flatness, name_axes, reach_of, starred
from foamrun.figures.options import Options, View
from foamrun.figures.sheet import LINE, MARGIN, Sheet
from foamrun.model.errors import InputError
from foamrun.results.reader import Result
from foamrun.results.shape import Shape
from foamrun.results.specimen import Specimen

WIDE = 10.0  # inches
TICKS = 0.62  # inches for the numbers and the name of an axis


def portrait(result: Result, specimen: Specimen, options: Options, dpi: float) -> Sheet:
    """One foam on a sheet of its own. In space it has several views, unless one is asked for."""
    shape = Shape(specimen, options.raw)
    painter = Painter([[shape]], options)
    if shape.problem.dimension == 3 and options.view is None:
        sheet = Sheet(options.width or WIDE, dpi)
        add_views(sheet, painter, shape)
    else:
        side, camera = 5.0 if shape.problem.bubbles < 100 else 7.5, painter.camera(shape)
        view = options.view or ("oblique" if shape.problem.domain.sphere else "xy")
        side = 7.5 if options.map else side
        rim = TICKS if not options.alone and view in ("xy", "xz", "yz") else 0
        side = options.width - rim - 2 * MARGIN if options.width else side
        sheet = Sheet(side + rim + 2 * MARGIN, dpi)
        reach = reach_of([shape], camera)
        height = side * flatness([shape], camera, reach)
        axes = sheet.axes(MARGIN + rim, sheet.depth, side, height)
        painter.panel(axes, shape, camera, reach)
        if rim:
            name_axes(axes, view)
        sheet.depth += height + rim
    if not options.alone:
        sheet.paragraph(title_of(shape))
    return painter.finish(sheet, [status_note(result)])


def title_of(shape: Shape) -> str:
    name, foam = shape.specimen.name, shape.specimen.foam
    return starred(shape, f"{name}: {measure(foam)}" if foam else name)


def add_views(sheet: Sheet, painter: Painter, shape: Shape) -> None:
    """Add a row of views: along each axis, and with the near half taken off."""
    views: list[View] = ["xy", "xz", "yz", "cut" if shape.problem.bubbles > 1 else "oblique"]
    cameras = [camera_for(shape, view) for view in views]
    reach = max(reach_of([shape], camera) for camera in cameras[:3])
    if (side := (sheet.width - 2 * MARGIN - 3 * TICKS - 0.45) / 4) < 0.5:
        raise InputError(
            "four views need a --width of 4.7 inches; for less, give --alone and a --view"
        )
    top = sheet.depth + LINE + 0.05
    for k, (view, camera) in enumerate(zip(views, cameras, strict=True)):
        left = MARGIN + min(k + 1, 3) * TICKS + k * (side + 0.15)
        axes = sheet.axes(left, top, side, side)
        painter.panel(axes, shape, camera, reach if k < 3 else reach_of([shape], camera), view=view)
        name_axes(axes, view)
        sheet.text(left + side / 2, sheet.depth, "cut-away" if view == "cut" else f"{view} view")
    sheet.depth = top + side + TICKS - 0.05
