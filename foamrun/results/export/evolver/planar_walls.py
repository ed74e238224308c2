"""A planar wall as Surface Evolver's constraints.

Evolver's area is the integral of -y dx round a bubble. The wall has no edges, so each constraint
has a *content*: a function of x and y that grows along the wall by that integral.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foamrun.geometry.planar.measure.outlines import joined, wall_outline
from foamrun.geometry.planar.mesh.plane import as_points
from foamrun.geometry.planar.topology.network import Network
from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem
from foamrun.results.export.evolver.elements import Elements


class Constraint(NamedTuple):
    formula: str
    content: str
    content_at: Callable[[complex], float]


def with_wall(elements: Elements, network: Network, problem: Problem) -> Elements:
    """Add the wall's constraints to a planar foam's elements.

    A junction slides on its own side of the wall, or is fixed if it rests on an inner corner.
    """
    wall = network.wall
    assert wall
    outline = joined(wall_outline(problem.domain))
    starts, ends = as_points(outline.starts), as_points(outline.ends)
    constraints, constants = [], [0.0]
    for start, end, angle in zip(starts.tolist(), ends.tolist(), outline.half_angles, strict=True):
        constraints.append(_arc(start, end, float(angle)) if angle else _line(start, end))
        constants[-1] -= constraints[-1].content_at(start)
        constants.append(constants[-1] + constraints[-1].content_at(end))

    contacts = np.flatnonzero(network.on_wall)
    places = wall.locate(network.points[contacts])
    lengths = np.abs(ends - starts) / np.sinc(outline.half_angles / np.pi)
    mileages = (np.cumsum(wall.lengths) - wall.lengths)[places.sides] + places.along
    own = np.searchsorted(np.cumsum(lengths) - lengths, mileages + wall.near, "right") - 1
    held = dict(zip(contacts.tolist(), own.tolist(), strict=True))
    contents = np.zeros(len(elements.points))
    for vertex, k in held.items():
        contents[vertex] = constants[k] + constraints[k].content_at(
            complex(*elements.points[vertex])
        )

    slides_freely = not wall.is_corner.any() and np.ptp(wall.curvatures) == 0  # as round a disc
    fixed = contacts[:1] if slides_freely else contacts[wall.on_inner_corner(places)]
    fixed = contacts if problem.is_wet else fixed  # Evolver cannot slide a tangent contact
    elements = replace(
        elements,
        constraints=[
            f"formula: {each.formula}\ncontent:\nc1: -({each.content} + ({constant!r}))"
            for each, constant in zip(constraints, constants, strict=False)
        ],
        held={vertex: [k] for vertex, k in held.items()},
        fixed=tuple(fixed.tolist()),
    )
    if lattice := network.lattice:  # Evolver wraps every axis, so leave room beyond the walls
        widened = lattice.basis * np.where(lattice.periodic, 1, 2)[:, None]
        return replace(elements, lattice=replace(lattice, basis=widened))
    return replace(elements, volume_constants=_volume_constants(elements, problem, contents))


def _line(start: complex, end: complex) -> Constraint:
    way, x, y = (end - start) / abs(end - start), _less("x", start.real), _less("y", start.imag)
    return Constraint(
        f"({way.imag!r}) * {x} - ({way.real!r}) * {y} = 0",
        f"-(y + ({start.imag!r})) * {x} / 2",
        lambda point: -(point + start).imag * (point - start).real / 2,
    )


def _arc(start: complex, end: complex, half_angle: float) -> Constraint:
    """The constraint for a circular side of a wall.

    Its angle is measured from its middle, so that no film ends near the angle's cut.
    """
    spoke = -0.5j * (end - start) / float(np.sin(half_angle))
    centre, radius = (start + end) / 2 - spoke * float(np.cos(half_angle)), abs(spoke)
    x, y, u, v = _less("x", centre.real), _less("y", centre.imag), spoke.real, spoke.imag
    angle = f"atan2(({u!r}) * {y} - ({v!r}) * {x}, ({u!r}) * {x} + ({v!r}) * {y})"

    def content_at(point: complex) -> float:
        turned = float(np.angle((point - centre) / spoke))
        return (radius**2 * turned - (point - centre).real * (point + centre).imag) / 2

    return Constraint(
        f"({x}^2 + {y}^2) / {2 * radius!r} = {radius / 2!r}",
        f"({radius**2!r} * {angle} - {x} * (y + ({centre.imag!r}))) / 2",
        content_at,
    )


def _less(name: str, value: float) -> str:
    return f"({name} {'-' if value > 0 else '+'} {abs(value)!r})" if value else name


def _volume_constants(elements: Elements, problem: Problem, contents: Floats) -> Floats:
    """The contents drop by the container's area once round the wall: who gets that back."""
    tails, heads = elements.edges[:, :2].T
    (x0, y0), (x1, y1) = elements.points[tails].T, elements.points[heads].T
    areas = (y0 + y1) * (x0 - x1) / 2 + contents[tails] - contents[heads]
    found = np.bincount(elements.films.ravel(), np.outer(areas, [1, -1]).ravel())[1:]
    return np.rint((problem.volumes - found) / problem.domain.volume) * problem.domain.volume
