"""A wall in space as Surface Evolver's constraints. The wall has no facets.

Evolver's volume is the integral of z dx dy over a body's facets, so a wall that is parallel to z
adds nothing to it. What the other faces would add is a *content*: an integral along the contact
lines, by Stokes's theorem. Two things are then still missing. Both are integrals of x dy along a
face that is parallel to z, so they depend only on their ends, and become terms at those vertices:

- A bubble's part of a lid is bounded by the container's edges too, where there is no film.
- In a torus, x, y and z run along the three periods, and Evolver adds the area of the cut that a
  body makes through the end of the cell. In a tube, that cut ends on the wall. A slab's walls have
  constant y, so it needs no term.

What remains is a whole number of eighths of the container, which the file finds as it loads, and
the volumes of the balls in which a body has the one point where the content is singular.
"""

from dataclasses import replace

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.geometry.spatial.measure.shells import stored_linings
from foamrun.geometry.spatial.mesh.vectors import cross, dot, unit
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem
from foamrun.results.export.evolver.elements import Elements, VertexTerm
from foamrun.results.export.evolver.faces import EvolverFace, Frame, evolver_face
from foamrun.results.export.evolver.formulas import listed, times


def with_wall(
    elements: Elements, contacts: Ints, phases: Ints, foam: Foam, problem: Problem
) -> Elements:
    """`contacts` are the edges on the wall, from 0. No edge wraps backwards along z.

    `phases` is (contact, 2): the phase that each runs anticlockwise round, and then the other.
    """
    wall, container = problem.domain.wall, problem.domain.container
    assert wall
    vertices, frame = elements.edges[contacts], Frame.of(elements.lattice)
    numbers = wall.nearest_faces(elements.points[vertices[:, 2]])
    faces = [
        evolver_face(face, elements.points[vertices[numbers == k].ravel()], frame)
        for k, face in enumerate(wall.faces)
    ]
    held: dict[int, list[int]] = {}
    for face, own in zip(numbers.tolist(), vertices.tolist(), strict=True):
        for vertex in own:
            held[vertex] = sorted({face, *held.get(vertex, [])})
    elements = replace(
        elements,
        constraints=[face.constraint() for face in faces],
        held=held,
        edges_held={edge: [k] for edge, k in zip(contacts.tolist(), numbers.tolist(), strict=True)},
        fixed=() if held else elements.fixed,
        volume_step=(container.volume if container else elements.lattice.volume) / 8,
    )
    terms = [
        VertexTerm(bubble, vertex, f"({sign}) * {formula}")
        for edge, pair in zip(contacts.tolist(), phases.tolist(), strict=True)
        for vertex, formula in _missing(elements, edge, faces, of_area=False)
        for bubble, sign in zip(pair, (1, -1), strict=True)
        if bubble
    ]
    elements = replace(elements, vertex_terms=terms)
    if problem.domain.obstacles:
        elements = _with_obstacles(elements, contacts, phases, faces, foam, problem)
    if not problem.walls.slip:  # the wall's cost cannot change
        stuck, constant = tuple(contacts.tolist()), foam.wall_cost or 0.0
        return replace(
            elements,
            fixed=tuple(held) or elements.fixed,
            fixed_edges=stuck,
            energy_constant=constant,
        )
    if problem.walls.cosine:
        return _with_wetting(elements, contacts, problem.wall_tensions(phases) @ [1.0, -1.0], faces)
    return elements


def _missing(
    elements: Elements, edge: int, faces: list[EvolverFace], of_area: bool
) -> list[tuple[int, str]]:
    """The terms at its vertices that close an edge's integral, for the first phase on it.

    They are those of the phase's volume, or with `of_area` of the area of wall that it covers.
    """
    (number,), (tail, head, _) = elements.edges_held[edge], elements.edges[edge].tolist()
    face, points, terms = faces[number], elements.points, []
    for vertex, sign in (head, 1), (tail, -1):
        for other in set(elements.held[vertex]) - {number}:
            along = face.area_along if of_area else face.volume_along
            if formula := along(faces[other], points[vertex]):
                terms.append((vertex, f"({sign}) * {formula}"))
    if elements.lattice and (wraps := elements.wraps[edge]).any():
        if of_area:
            formula = face.area_over(elements.lattice.translations(wraps), points[head])
        else:
            formula = face.cut_volume(points[head]) if wraps[2] else None
        terms += [(head, formula)] if formula else []
    return terms


def _with_wetting(
    elements: Elements, contacts: Ints, jumps: Floats, faces: list[EvolverFace]
) -> Elements:
    """`jumps` has the wall tension of each contact's first phase, less that of its second."""
    terms, energies = list(elements.vertex_terms), {}
    for edge, jump in zip(contacts.tolist(), jumps.tolist(), strict=True):
        if jump:
            energies[edge] = listed(
                "q", times(-jump, faces[elements.edges_held[edge][0]].area_form())
            )
            missing = _missing(elements, edge, faces, of_area=True)
            terms += [VertexTerm(0, vertex, f"({jump!r}) * {text}") for vertex, text in missing]
    return replace(elements, vertex_terms=terms, edge_energies=energies, energy_constant=None)


def _with_obstacles(
    elements: Elements,
    contacts: Ints,
    phases: Ints,
    faces: list[EvolverFace],
    foam: Foam,
    problem: Problem,
) -> Elements:
    """With the constants that the volumes of the bodies on an obstacle need."""
    constants, measured = np.zeros(problem.bubbles + 1), set[int]()
    numbers = np.array([elements.edges_held[edge][0] for edge in contacts.tolist()], np.int64)
    linings, edges = (
        dict(stored_linings(foam, problem).tolist()),
        foam.surface and foam.surface.wall_edges,
    )
    obstacles = problem.domain.obstacles
    for number, obstacle in enumerate(obstacles, len(faces) - len(obstacles)):
        own = numbers == number
        if obstacle.kind == "cylinder":
            measured.update(phases[own].ravel().tolist())
            measured.update(
                edges.phases[(edges.faces == number).any(axis=1)].tolist() if edges else ()
            )
        elif number in linings:
            constants[linings[number]] -= obstacle.section
        else:
            ends = unit(elements.points[elements.edges[contacts[own], :2]] - obstacle.place)
            angles = _solid_angles(ends, -faces[number].pole)
            shares = np.bincount(
                phases[own].ravel(), np.outer(angles, [1, -1]).ravel(), len(constants)
            )
            constants -= obstacle.section * (shares < -1e-9)
    return replace(
        elements, volume_constants=constants[1:], measured_bodies=tuple(sorted(measured - {0}))
    )


def _solid_angles(ends: Floats, apex: Floats) -> Floats:
    """Of the triangles from an apex to some edges (edge, 2, 3), all on the unit sphere."""
    first, second = ends[:, 0], ends[:, 1]
    return np.asarray(
        2
        * np.arctan2(cross(first, second) @ apex, 1 + dot(first, second) + (first + second) @ apex)
    )
