"""Foams in space for the reader to turn, drawn in the browser by plotly.js."""

import base64
import json
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from matplotlib.colors import to_hex

from foamrun.figures.drawing.camera import camera_for
from foamrun.figures.drawing.colours import Colours
from foamrun.figures.drawing.spatial import (
    Faces,
    cut_away,
    faces_of,
    interior_bubbles,
    soaked,
    wetted_faces,
    wire_lines,
)
from foamrun.figures.options import Options
from foamrun.figures.report.markup import tag
from foamrun.model.arrays import Array, Floats
from foamrun.model.runtime.extras import extra
from foamrun.results.obstacles import obstacle_shells, shown_obstacles
from foamrun.results.palette import SOLID
from foamrun.results.shape import Shape

MOST_TRIANGLES = 600_000  # in one page; its first foam is there whatever it has


def plotly_script() -> str:
    return str(extra("plotly.offline", "a report of a foam in 3D").get_plotlyjs())


def viewer(shapes: Mapping[str, Shape], options: Options) -> Element:
    """One viewer with a menu of foams, because a browser allows a page only a few."""
    foams: list[dict[str, Any]] = []
    menu = tag("select", aria_label="foam")
    colours, triangles = Colours(options.colour, [[shape] for shape in shapes.values()]), 0
    for name, shape in shapes.items():
        triangles += sum(len(shell.facets) for shell in shape.shells)
        if foams and triangles > MOST_TRIANGLES:
            break
        foams.append(_foam(shape, colours))
        menu.append(tag("option", name))
    groups = {"all": "All bubbles", "cut": "Cut away", "interior": "Interior only"}
    buttons = [tag("button", words, type="button", value=key) for key, words in groups.items()]
    hint = "Drag to turn the foam. Click a bubble in the list to hide it, or to show it again."
    if len(foams) < len(shapes):
        hint += f" To keep the page small, the menu has {len(foams)} of {len(shapes)} foams."
    return tag(
        "div",
        tag("div", menu, *buttons, class_="controls"),
        tag("div", class_="scene"),
        tag("p", hint, class_="hint"),
        tag("script", json.dumps(foams).replace("<", "\\u003c"), type="application/json"),
        class_="viewer",
    )


def _foam(shape: Shape, colours: Colours) -> dict[str, Any]:
    """A foam's meshes, wires and camera, for the page's script.

    It is scaled to lie between -1 and 1, where single precision is enough.
    """
    _, up, towards = camera_for(shape, "oblique")
    lines = wire_lines(shape)
    extent = np.vstack([shape.points, lines.reshape(-1, 3)])
    low, high = extent.min(axis=0), extent.max(axis=0)
    centre, reach = (low + high) / 2, (high - low).max() / 2
    interior, bubbles = interior_bubbles(shape), []
    kept = cut_away(shape.shells, interior, towards)
    for k, (shell, colour) in enumerate(zip(shape.shells, colours.of(shape), strict=True)):
        if not len(shell.facets):
            continue
        arrays = _mesh_arrays(mesh := faces_of([shell]), centre, reach)
        if (is_wetted := wetted_faces(shape, mesh)).any():
            arrays |= {
                "intensity": _packed(is_wetted[mesh.faces].astype("u1")),
                "colorscale": [[0, to_hex(colour)], [1, to_hex(tuple(soaked(colour)))]],
            } | {"intensitymode": "cell", "cmin": 0, "cmax": 1, "showscale": False}
        bubbles.append(
            {
                "name": f"bubble {shape.specimen.numbers[k]}",
                "colour": to_hex(colour),
                "groups": {"all": True, "cut": bool(kept[k]), "interior": bool(interior[k])},
                "mesh": arrays,
            }
        )
    solids = obstacle_shells(shape) if shape.problem.domain.obstacles else []
    for (number, _), shell in zip(shown_obstacles(shape), solids, strict=True):
        always = dict.fromkeys(("all", "cut", "interior"), True)
        arrays = _mesh_arrays(faces_of([shell]), centre, reach)
        bubbles.append(
            {"name": f"obstacle {number}", "colour": SOLID, "groups": always, "mesh": arrays}
        )
    gapped = np.pad((lines - centre) / reach, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
    wires = dict(zip("xyz", map(_packed, gapped.reshape(-1, 3).T.astype("<f4")), strict=True))
    view = {"up": up.tolist(), "towards": towards.tolist()}
    return {"bubbles": bubbles, "wires": [wires] if len(lines) else []} | view


def _mesh_arrays(mesh: Faces, centre: Floats, reach: float) -> dict[str, Any]:
    points = ((mesh.points - centre) / reach).astype("<f4")
    corners = mesh.triangles.astype("<u2" if len(points) < 2**16 else "<u4")
    return dict(zip("xyzijk", map(_packed, [*points.T, *corners.T]), strict=True))


def _packed(array: Array) -> dict[str, str]:
    """plotly.js's form of a typed array."""
    data = base64.b64encode(np.ascontiguousarray(array).tobytes()).decode()
    return {"dtype": array.dtype.str[1:], "bdata": data}
