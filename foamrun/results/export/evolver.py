"""A sharp foam as a Surface Evolver datafile, in the quadratic model and the user's units."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import WALL, Foam
from foamrun.model.arrays import Floats, Ints
from foamrun.model.errors import InputError
from foamrun.model.problem import Problem
from foamrun.results.export.evolver_elements import Elements, planar_elements, spatial_elements

COARSE = 5e-5  # a foam with more relative error than this gets smaller facets
COMMANDS = """
read
quietload on
convert_to_quantities  // without it, Evolver gets quadratic volumes wrong in a torus
hessian_normal
target_tolerance := 1e-9  // relative
sparse_constraints {sparse}  // the sparse solver fails for very small volumes
relax := {{
  local before, rounds;
  rounds := 0;
  g 2;
  suppress_warning 1825;  // that the Hessian is not positive, as it is not for turning the foam
  do {{ before := total_energy; hessian_seek 2; rounds += 1; }}
  while rounds < 20 and abs(total_energy - before) > 1e-7 * total_energy;
  unsuppress_warning 1825;
  printf "perimeter %.12g, cost %.12g\\n", total_area, total_energy;
}}
g  // meet the volumes and find the pressures
"""


class Stretch(NamedTuple):
    """Part of a wall. Along it, `content` grows as the integral of -y dx, Evolver's area."""

    formula: str
    content: str


def write_evolver(foam: Foam, problem: Problem, path: Path) -> None:
    if not len(foam.topology.films):
        raise InputError("this foam has no films, so Surface Evolver would have nothing to move")
    contacts = np.flatnonzero((foam.topology.junctions == WALL).any(axis=1))
    if foam.surface:
        parts = foam.surface.cuts // 2 if foam.error > COARSE * foam.cost else 2
        elements = spatial_elements(foam.surface, foam.topology.films, problem, parts)
    else:
        elements = planar_elements(foam, problem)
    title = (
        f"// Written by foamrun. Body k is bubble k. Type `relax` to converge it.\n"
        f"// Its perimeter is {foam.perimeter:.12g} and its cost {foam.cost:.12g}, "
        f"both within {foam.error:.1g}.\n"
    )
    path.write_text(title + datafile(elements, problem, contacts.tolist()), "ascii")


def datafile(elements: Elements, problem: Problem, contacts: list[int]) -> str:
    """`contacts` are the vertices where a planar film meets the wall."""
    constraints, constants = {}, np.zeros(problem.bubbles)
    if problem.domain.walled:
        stretches, contents = _on_wall(problem, elements.points[contacts])
        constraints = dict(zip(contacts, stretches.tolist(), strict=True))
        constants = _volume_constants(elements, problem, contacts, contents)
    lines = [*_header(problem), *_elements(elements, problem, constraints), "", "bodies"]
    for number, faces in enumerate(elements.bodies, 1):
        volume, constant = float(problem.volumes[number - 1]), float(constants[number - 1])
        target = f"volume {volume!r}"
        if problem.domain.walled and problem.filled and number == problem.bubbles:
            target = "// has what the others leave"
        extra = f"volconst {constant!r}  " * bool(constant)
        lines.append(f"{number}  {_listed(faces)}  {extra}{target}")
    return "\n".join([*lines, COMMANDS.format(sparse="on" if problem.radius > 0.05 else "off")])


def _header(problem: Problem) -> Iterator[str]:
    if problem.dimension == 2:
        yield from ("string", "space_dimension 2", "integral_order_1d 7")
    yield "quadratic"
    step = problem.radius ** (3 - problem.dimension) / problem.tensions.largest
    yield from (f"scale {0.01 * step:.3g}", f"scale_limit {step:.3g}")
    if problem.domain.kind == "periodic":
        yield from ("torus_filled" if problem.filled else "torus", "periods")
        yield from map(_listed, np.diag(problem.domain.size).tolist())
    if problem.domain.walled:
        yield f"constraint_tolerance {1e-12 * max(problem.domain.size):.3g}"
    for number, (formula, content) in enumerate(_stretches(problem), 1):
        yield f"\nconstraint {number}\nformula: {formula}\ncontent:\nc1: -({content})"


def _elements(elements: Elements, problem: Problem, constraints: dict[int, int]) -> Iterator[str]:
    tensions = [f"  tension {t!r}" for t in problem.tensions.between(*elements.films.T).tolist()]
    planar = problem.dimension == 2
    pinned = {"box": None, "ball": min(constraints, default=None)}.get(problem.domain.kind, 0)
    yield "\nvertices"
    for vertex, point in enumerate(elements.points.tolist()):
        held = f"  constraint {constraints[vertex] + 1}" if vertex in constraints else ""
        if vertex == pinned:
            held += "  fixed  // this costs nothing, and stops `hessian` moving the whole foam"
        yield f"{vertex + 1}  {_listed(point)}{held}"
    yield "\nedges"
    for edge, vertices in enumerate((elements.edges + 1).tolist()):
        wraps = "".join(" " + "*+-"[wrap] for wrap in elements.wraps[edge])
        yield f"{edge + 1}  {_listed(vertices)}{wraps}{tensions[edge] if planar else ''}"
    yield "\nfaces"
    for face, edges in enumerate(elements.faces):
        yield f"{face + 1}  {_listed(edges)}{'' if planar else tensions[face]}"


def _listed(numbers: Iterable[float]) -> str:
    words = [repr(number) for number in numbers]
    return " \\\n    ".join(" ".join(words[k : k + 12]) for k in range(0, len(words), 12))


def _stretches(problem: Problem) -> list[Stretch]:
    """A disc has two, so that no film ends near the cut of an angle. A box has its four sides."""
    if not problem.domain.walled:
        return []
    a, b = (float(side) / 2 for side in problem.domain.size)
    if problem.domain.kind == "ball":
        angles = "atan2(y, x)", "(pi + atan2(-y, -x))"
        circle = f"(x^2 + y^2) / {2 * a!r} = {a / 2!r}"
        return [Stretch(circle, f"({a * a!r} * {angle} - x * y) / 2") for angle in angles]
    return [
        Stretch(f"y = {-b!r}", f"{b!r} * (x + {a!r})"),
        Stretch(f"x = {a!r}", repr(2 * a * b)),
        Stretch(f"y = {b!r}", f"{b!r} * ({3 * a!r} - x)"),
        Stretch(f"x = {-a!r}", "0"),
    ]


def _on_wall(problem: Problem, points: Floats) -> tuple[Ints, Floats]:
    """The stretch that each point is on, and its content there."""
    (a, b), (x, y) = np.array(problem.domain.size) / 2, points.T
    if problem.domain.kind == "ball":
        angles = np.where(x < 0, np.pi + np.arctan2(-y, -x), np.arctan2(y, x))
        return (x < 0).astype(np.int64), (a * a * angles - x * y) / 2
    sides = np.argmax([-y / b, x / a, y / b, -x / a], axis=0)
    return sides, np.choose(sides, [b * (x + a), 2 * a * b, b * (3 * a - x), 0])


def _volume_constants(
    elements: Elements, problem: Problem, contacts: list[int], contents: Floats
) -> Floats:
    """The contents drop by the container's area once round the wall: who gets that back."""
    potential = np.zeros(len(elements.points))
    potential[contacts] = contents
    tails, heads = elements.edges[:, :2].T
    (x0, y0), (x1, y1) = elements.points[tails].T, elements.points[heads].T
    areas = (y0 + y1) * (x0 - x1) / 2 + potential[tails] - potential[heads]
    found = np.bincount(elements.films.ravel(), np.outer(areas, [1, -1]).ravel())[1:]
    return np.rint((problem.volumes - found) / problem.domain.volume) * problem.domain.volume
