"""A wall in space as Surface Evolver's constraints. The wall has no facets.

Evolver's volume is the integral of z dx dy over a body's facets, so a wall that is parallel to z
adds nothing to it. What the other faces would add is a *content*: an integral along the contact
lines, by Stokes's theorem. Two things are then still missing. Both are integrals of x dy along a
face that is parallel to z, so they depend only on their ends, and become terms at those vertices:

- A bubble's part of a lid is bounded by the container's edges too, where there is no film.
- In a torus, x, y and z run along the three periods, and Evolver adds the area of the cut that a
  body makes through the end of the cell. In a tube, that cut ends on the wall. A slab's walls have
  constant y, so it needs no term.

What remains is a whole number of eighths of the container, which the file finds as it loads.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from foamrun.geometry.spatial.mesh.vectors import unit
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem
from foamrun.model.walls.ball import Sphere
from foamrun.model.walls.cylinder import Barrel
from foamrun.model.walls.faces import Face, Plane
from foamrun.results.export.evolver.elements import Elements, VertexTerm

POLES = 2000  # places tried for the one point of a sphere where its content is singular


def with_wall(elements: Elements, contacts: Ints, phases: Ints, problem: Problem) -> Elements:
    """`contacts` are the edges on the wall, from 0. No edge wraps backwards along z.

    `phases` is (contact, 2): the phase that each runs anticlockwise round, and then the other.
    """
    wall = problem.domain.wall
    assert wall
    vertices = elements.edges[contacts]
    faces = wall.nearest_faces(elements.points[vertices[:, 2]]).tolist()
    held: dict[int, list[int]] = {}
    for face, own in zip(faces, vertices.tolist(), strict=True):
        for vertex in own:
            held[vertex] = sorted({face, *held.get(vertex, [])})

    terms = []
    for edge, face, pair in zip(contacts.tolist(), faces, phases.tolist(), strict=True):
        for vertex, factor, side in _missing(elements, edge, face, held, wall.faces):
            if sweep := _sweep(side, elements.points[vertex], elements):
                terms += [
                    VertexTerm(bubble, vertex, f"({sign * factor!r}) * ({sweep})")
                    for bubble, sign in zip(pair, (1, -1), strict=True)
                    if bubble
                ]
    rim = elements.points[vertices.ravel()]
    return replace(
        elements,
        constraints=[_constraint(face, rim, bool(elements.lattice)) for face in wall.faces],
        held=held,
        edges_held={edge: [face] for edge, face in zip(contacts.tolist(), faces, strict=True)},
        fixed=() if held else elements.fixed,
        vertex_terms=terms,
        volume_step=problem.domain.volume / 8,
    )


def _missing(
    elements: Elements, edge: int, face: int, held: dict[int, list[int]], faces: tuple[Face, ...]
) -> list[tuple[int, float, Face]]:
    """For the first phase on an edge: vertices, their factors, and the faces to sweep along."""
    tail, head, _ = elements.edges[edge].tolist()
    if elements.lattice:
        period = float(elements.lattice.basis[2].sum())
        return [(head, -period, faces[face])] if elements.wraps[edge, 2] else []
    level = _level(faces[face], np.eye(3)[2])
    return [
        (vertex, sign * level, faces[other])
        for vertex, sign in ((head, 1), (tail, -1))
        for other in held[vertex]
        if level and other != face
    ]


def _sweep(face: Face, point: Floats, elements: Elements) -> str | None:
    """A formula that grows by x dy along a face that is parallel to z, near `point`."""
    if isinstance(face, Barrel):
        u, v = point[:2].tolist()
        turned = f"atan2(({u!r}) * y - ({v!r}) * x, ({u!r}) * x + ({v!r}) * y)"
        return f"(x * y + {face.radius**2!r} * ({turned} + ({float(np.arctan2(v, u))!r}))) / 2"
    axes = unit(elements.lattice.basis) if elements.lattice else np.eye(3)
    level = _level(face, axes[0])
    return f"({level!r}) * {'xyz'[axes[1].argmax()]}" if level else None


def _level(face: Face, axis: Floats) -> float:
    """The coordinate of a plane across this axis, and zero for any other face."""
    return float(face.height * (face.outward @ axis)) if isinstance(face, Plane) else 0.0


def _constraint(face: Face, rim: Floats, periodic: bool) -> str:
    """The formula of a wall's face, which grows about as the distance from it does."""
    if isinstance(face, Plane):
        axis = int(np.abs(face.outward).argmax())
        level = _level(face, np.eye(3)[axis])
        lid = _content("0", f"({-level!r}) * x", "0") if axis == 2 and not periodic else ""
        return f"formula: {'xyz'[axis]} = {level!r}{lid}"
    if isinstance(face, Barrel):
        return f"formula: (x^2 + y^2) / {2 * face.radius!r} = {face.radius / 2!r}"
    assert isinstance(face, Sphere)
    formula = f"formula: (x^2 + y^2 + z^2) / {2 * face.radius!r} = {face.radius / 2!r}"
    return formula + _sphere_content(face.radius, rim) if len(rim) else formula


def _sphere_content(radius: float, rim: Floats) -> str:
    """-A, where A = z (-y, x, 0) / 3 + R³ r × p / (3 |r| (|r| - r·p)), with p far from the rim."""
    trials = unit(np.random.default_rng(0).normal(size=(POLES, 3)))
    a, b, c = (f"({p!r})" for p in trials[KDTree(rim / radius).query(trials)[0].argmax()].tolist())
    size = "sqrt(x^2 + y^2 + z^2)"
    strength = f"\\\n  * {radius**3 / 3!r} / {size} \\\n  / ({size} - {a}*x - {b}*y - {c}*z)"
    return _content(
        f"y * z / 3 - (y * {c} - z * {b}) {strength}",
        f"-x * z / 3 - (z * {a} - x * {c}) {strength}",
        f"-(x * {b} - y * {a}) {strength}",
    )


def _content(*components: str) -> str:
    return "\ncontent:" + "".join(f"\nc{k}: {text}" for k, text in enumerate(components, 1))
