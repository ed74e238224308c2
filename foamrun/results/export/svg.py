"""A planar foam as a drawing to edit: a closed path of circular arcs for each bubble."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from foamrun.geometry.planar.measure.outlines import cell_outline
from foamrun.geometry.planar.mesh.chains import Chain
from foamrun.model.arrays import Floats, Ints
from foamrun.results.container import container_outline
from foamrun.results.obstacles import obstacle_loop, obstacle_points, shown_obstacles
from foamrun.results.palette import LIQUID, SOLID, bubble_colours
from foamrun.results.shape import Shape

WIDTH = 600.0  # of the foam, in the drawing's units: viewers fail on very small or large numbers
MARGIN = 6.0
STRAIGHT = 1e-6  # the half angle below which an arc's radius would upset a viewer


def write_svg(shape: Shape, bubbles: Ints, path: Path) -> None:
    """Write a planar foam as SVG.

    A point (x, y) of the foam is at (x, -y) times the root's `data-scale`.
    """
    wall = container_outline(shape.problem.domain, shape.specimen.grid, shape.lattice)
    rims = [loop.polylines()[0] for loop in wall]
    points = np.vstack([shape.points, obstacle_points(shape), *rims]) * [1, -1]
    scale = WIDTH / float(np.ptp(points, axis=0).max())
    corner, size = scale * points.min(axis=0) - MARGIN, scale * np.ptp(points, axis=0) + 2 * MARGIN
    root = ElementTree.Element("svg", {"xmlns": "http://www.w3.org/2000/svg"})
    root.attrib |= {"width": _numbers(size[:1]), "height": _numbers(size[1:])}
    root.attrib |= {"viewBox": _numbers(np.append(corner, size)), "data-scale": repr(scale)}
    if shape.caveat:
        ElementTree.SubElement(root, "desc").text = shape.caveat
    line = min(2.0, 0.06 * scale * shape.problem.radius)
    style = {"stroke": "#222222", "stroke-width": f"{line:.3g}", "stroke-linejoin": "round"}
    group, colours = ElementTree.SubElement(root, "g", style), bubble_colours([shape])
    if shape.foam and shape.foam.is_wet:
        room = [cell_outline(shape.lattice)] if shape.lattice else wall
        liquid = {"id": "liquid", "fill": LIQUID, "stroke": "none", "d": _path_data(room, scale)}
        ElementTree.SubElement(group, "path", liquid)
    for bubble in bubbles:
        number = shape.specimen.numbers[bubble - 1]
        fill = "#" + bytes(np.rint(255 * colours[number]).astype(np.uint8)).hex()
        data = _path_data(shape.outlines[bubble - 1], scale)
        ElementTree.SubElement(group, "path", id=f"bubble-{number}", fill=fill, d=data)
    if wall:
        ElementTree.SubElement(group, "path", id="domain", fill="none", d=_path_data(wall, scale))
    solids = shown_obstacles(shape)
    for number in sorted(dict(solids)):
        data = _path_data([obstacle_loop(one) for k, one in solids if k == number], scale)
        ElementTree.SubElement(group, "path", id=f"obstacle-{number}", fill=SOLID, d=data)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, "utf-8", xml_declaration=True)


def _path_data(loops: Sequence[Chain], scale: float) -> str:
    commands, flip = [], np.array([scale, -scale])
    for loop in loops:
        commands.append(f"M {_numbers(loop.starts[0] * flip)}")
        starts, ends, arcs = loop.polylines(2.0)  # an arc near a half turn is ill-conditioned
        angles = loop.half_angles[arcs] / np.bincount(arcs)[arcs]
        for start, end, angle in zip(starts * flip, ends * flip, angles, strict=True):
            if abs(angle) < STRAIGHT:
                commands.append(f"L {_numbers(end)}")
            else:
                radii = np.full(2, np.hypot(*(end - start)) / (2 * abs(np.sin(angle))))
                commands.append(f"A {_numbers(radii)} 0 0 {int(angle < 0)} {_numbers(end)}")
        commands.append("Z")
    return " ".join(commands)


def _numbers(values: Floats) -> str:
    return " ".join(f"{round(value, 8) + 0.0:.12g}" for value in values.tolist())
