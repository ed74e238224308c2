"""A planar wall as Surface Evolver's constraints.

Evolver's area is the integral of -y dx round a bubble. The wall has no edges, so each constraint
has a *content*: a function of x and y that grows along the wall by that integral. The wall's energy
is likewise a function at each junction, which grows as the length of wall does. Each function has
its own origin, so what is missing between the two ends of a stretch is a constant.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foamrun.geometry.planar.measure.outlines import wall_outline
from foamrun.geometry.planar.mesh.chains import edge_ends, joined
from foamrun.geometry.planar.mesh.plane import as_points, as_rows
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.mesh.wall_curve import WallCurve
from foamrun.model.arrays import Floats, Ints
from foamrun.model.lattice import Lattice
from foamrun.results.export.evolver.elements import Elements, VertexTerm
from foamrun.results.export.evolver.formulas import angle, less, radials

FLAT = 1e-5  # the half angle below which an arc's circle is too large for Evolver's digits


class Function(NamedTuple):
    """Of a point on the wall: as Evolver reads it, and as Python does."""

    formula: str
    at: Callable[[complex], float]


class Constraint(NamedTuple):
    formula: str
    content: Function
    length: Function


def with_wall(elements: Elements, shape: ArcShape) -> Elements:
    """Add the wall's constraints to a planar foam's elements.

    A junction slides on its own side of the wall, or is fixed if it rests on an inner corner.
    """
    network, problem, wall = shape.network, shape.problem, shape.network.wall
    assert wall
    contacts = np.flatnonzero(network.on_wall)
    places = wall.locate(network.points[contacts])
    constraints, own = _constraints(shape, wall, contacts)
    held, lean = dict(zip(contacts.tolist(), own.tolist(), strict=True)), _lean(network.lattice)
    # Evolver cannot slide a wet foam's contacts, which meet the wall at a tangent.
    is_fixed = wall.on_inner_corner(places) | problem.is_wet | (not problem.walls.slip)
    motions = problem.free_motions
    is_fixed[:1] |= bool(len(motions.shifts) or motions.turns)  # as round a disc
    elements = replace(
        elements,
        constraints=[
            f"formula: {each.formula}\ncontent:\nc1: -({each.content.formula}{lean})"
            for each in constraints
        ],
        held={vertex: [k] for vertex, k in held.items()},
        fixed=tuple(contacts[is_fixed].tolist()),
    )
    contents, lengths = np.zeros((2, len(network.points)))
    for vertex, k in held.items():
        point = complex(*elements.points[vertex])
        contents[vertex] = constraints[k].content.at(point)
        lengths[vertex] = constraints[k].length.at(point)
    elements = replace(elements, volume_constants=_volume_constants(shape, wall, contents))
    if problem.walls.cosine:
        formulas = {vertex: constraints[k].length.formula for vertex, k in held.items()}
        elements = _with_wetting(elements, shape, formulas, lengths)
    if lattice := network.lattice:  # Evolver wraps every axis, so leave room beyond the walls
        widened = lattice.basis * np.where(lattice.periodic, 1, 2)[:, None]
        step = lattice.volume / 4  # each wall of a channel is two constraints
        return replace(elements, lattice=replace(lattice, basis=widened), volume_step=step)
    return elements


def _constraints(shape: ArcShape, wall: WallCurve, nodes: Ints) -> tuple[list[Constraint], Ints]:
    """One for each arc of the wall, or in a mask each that holds a node; and those of `nodes`."""
    outline = joined(wall_outline(shape.problem.domain))
    starts, ends, angles = as_points(outline.starts), as_points(outline.ends), outline.half_angles
    places = wall.locate(shape.network.points[nodes])
    lengths = np.abs(ends - starts) / np.sinc(angles / np.pi)
    mileages = (np.cumsum(wall.lengths) - wall.lengths)[places.sides] + places.along
    own = np.searchsorted(np.cumsum(lengths) - lengths, mileages + wall.near, "right") - 1
    kept = np.arange(len(starts)) if shape.problem.domain.mask is None else np.unique(own)
    arcs = zip(starts[kept].tolist(), ends[kept].tolist(), angles[kept].tolist(), strict=True)
    return [
        _arc(*arc) if abs(arc[2]) > FLAT else _line(*arc[:2]) for arc in arcs
    ], kept.searchsorted(own)


def _line(start: complex, end: complex) -> Constraint:
    way, (x, y) = (end - start) / abs(end - start), radials(as_rows(start))
    return Constraint(
        f"({way.imag!r}) * {x} - ({way.real!r}) * {y} = 0",
        Function(
            f"-{less('y', -start.imag)} * {x} / 2",
            lambda point: -(point + start).imag * (point - start).real / 2,
        ),
        Function(
            f"(({way.real!r}) * {x} + ({way.imag!r}) * {y})",
            lambda point: ((point - start) / way).real,
        ),
    )


def _arc(start: complex, end: complex, half_angle: float) -> Constraint:
    """The constraint for a circular side of a wall.

    Its angle is measured from its middle, so that no film ends near the angle's cut.
    """
    radial = -0.5j * (end - start) / float(np.sin(half_angle))
    centre, radius = (start + end) / 2 - radial * float(np.cos(half_angle)), abs(radial)
    (x, y), turned = radials(as_rows(centre)), angle(as_rows(centre), as_rows(centre + radial))
    pace = radius * float(np.sign(half_angle))

    def turned_at(point: complex) -> float:
        return float(np.angle((point - centre) / radial))

    return Constraint(
        f"({x}^2 + {y}^2) / {2 * radius!r} = {radius / 2!r}",
        Function(
            f"({radius**2!r} * {turned} - {x} * {less('y', -centre.imag)}) / 2",
            lambda p: (radius**2 * turned_at(p) - (p - centre).real * (p + centre).imag) / 2,
        ),
        Function(f"({pace!r}) * {turned}", lambda point: pace * turned_at(point)),
    )


def _lean(lattice: Lattice) -> str:
    """In a torus Evolver integrates -v du, in the cell's own coordinates. If the cell leans, that
    differs from -y dx by the change of this quadratic, which the contents then gain."""
    if lattice.is_rectangular:
        return ""
    (u_x, v_x), (u_y, v_y) = np.linalg.inv(lattice.basis).tolist()
    a, b, c = (lattice.volume * k for k in (u_x * v_x / 2, u_y * v_x, u_y * v_y / 2))
    return f" - (({a!r}) * x^2 + ({b!r}) * x * y + ({c!r}) * y^2)"


def _volume_constants(shape: ArcShape, wall: WallCurve, contents: Floats) -> Floats:
    """For each bubble, ∫ -y dx along its stretches, less what the contents at their ends give.

    A channel's walls need none, since the file finds whole quarters of the cell as it loads.
    """
    network, stretches = shape.network, slice(shape.arcs, None)
    starts, ends = (
        x[stretches] + wall.centre - shape.stretch_starts.shifts for x in edge_ends(network)
    )
    areas = network.bulges[stretches] - (starts + ends).imag / 2 * (ends - starts).real
    tails, heads = network.origins.reshape(-1, 2)[stretches].T
    missing = areas - (contents[heads] - contents[tails])
    missing *= wall.is_hole[wall.loops[shape.stretch_starts.sides]] | (not network.lattice)
    return np.bincount(shape.stretch_phases, missing, shape.problem.bubbles + 1)[1:].astype(float)


def _with_wetting(
    elements: Elements, shape: ArcShape, formulas: dict[int, str], lengths: Floats
) -> Elements:
    """`formulas` and `lengths` give the length of wall, from some origin, at each junction."""
    tensions = shape.problem.wall_tensions(shape.stretch_phases)
    tails, heads = shape.network.origins.reshape(-1, 2)[shape.arcs :].T
    slopes = np.bincount(np.append(heads, tails), np.append(tensions, -tensions), len(lengths))
    terms = [
        VertexTerm(0, k, f"({slopes.item(k)!r}) * {x}") for k, x in formulas.items() if slopes[k]
    ]
    constant = float(tensions @ shape.spans[shape.arcs :] - slopes @ lengths)
    return replace(elements, vertex_terms=terms, energy_constant=constant)
