"""The text of a Surface Evolver datafile, from its elements.

The file holds only numbers and fixed text. A free lattice is fixed in its relaxed shape.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from foamrun.geometry.foam import Foam
from foamrun.model.problem import Problem
from foamrun.results.export.evolver.elements import Elements, VertexTerm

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
  while rounds < 20 and abs(total_energy - before) > 1e-7 * total_area * {tension!r};
  unsuppress_warning 1825;
  printf "perimeter %.12g, cost %.12g\\n", total_area, total_energy{wetted};
}}
{mend}{walls}g  // meet the volumes and find the pressures
"""
MEASURED = """recalc  // this body is at a cylinder, and only changes of its volume can be measured
body[{body}].volconst += {volume!r} - body[{body}].volume
"""
WALL_COST = """recalc  // the wall's cost starts from foamrun's value, and then changes
wall_constant := {cost!r} - wall_energy.value
recalc
"""
MEND = """foreach body bb where {which} do
  bb.volconst += {step!r} * floor(({target} - bb.volume) / {step!r} + 0.5)
"""


def datafile(elements: Elements, problem: Problem, foam: Foam) -> str:
    if problem.walls.cosine:  # so that Evolver's total energy is the cost
        terms = [*elements.vertex_terms, VertexTerm(0, 0, "wall_constant")]
        elements = replace(elements, vertex_terms=terms)
    lines = [*_header(elements, problem), *_elements(elements, problem), "", "bodies"]
    for number, faces in enumerate(elements.bodies, 1):
        target = f"volume {float(problem.volumes[number - 1])!r}"
        if _is_left_over(number, problem):
            target = "// has what the others leave"
        lines.append(f"{number}  {_listed(faces)}  {target}")
    mend = _constants(elements, problem)
    mend += _mend(elements.volume_step, problem) if elements.volume_step else ""
    sparse = "on" if problem.radius > 0.05 else "off"
    walls = "".join(
        MEASURED.format(body=body, volume=float(problem.volumes[body - 1]))
        for body in elements.measured_bodies
    )
    walls += WALL_COST.format(cost=foam.wall_cost) * (elements.energy_constant is None)
    wetted = (foam.wetted or 0.0) * foam.is_wet  # its contacts with the wall are fixed
    on_wall = f" + {problem.tensions.outer * wetted!r}" * bool(wetted)
    parts = {"sparse": sparse, "mend": mend, "walls": walls, "wetted": on_wall}
    commands = COMMANDS.format(tension=problem.largest_tension, **parts)
    return "\n".join([*lines, commands])


def _is_left_over(bubble: int, problem: Problem) -> bool:
    """Whether the others' volumes determine its own, and Evolver would not see that for itself."""
    is_unseen = problem.domain.walled or bool(problem.domain.sphere) or bubble == 1
    return problem.filled and bubble == problem.bubbles and is_unseen


def _constants(elements: Elements, problem: Problem) -> str:
    """These are commands, since in a torus Evolver drops a constant that a body is listed with."""
    constants = [] if elements.volume_constants is None else elements.volume_constants.tolist()
    return "".join(
        f"body[{body}].volconst += {constant!r}\n"
        for body, constant in enumerate(constants, 1)
        if abs(constant) > 1e-14 * problem.volumes[body - 1]
    )


def _mend(step: float, problem: Problem) -> str:
    text = "recalc  // a torus or a wall gives volumes only up to a whole number of steps\n"
    text += MEND.format(which="volfixed", target="bb.target", step=step)
    if _is_left_over(problem.bubbles, problem):
        text += MEND.format(which="not volfixed", target=float(problem.volumes[-1]), step=step)
    return text + "recalc\n"


def _header(elements: Elements, problem: Problem) -> Iterator[str]:
    if problem.dimension == 2:
        yield from ("string", f"space_dimension {problem.axes}", "integral_order_1d 7")
    elif elements.constraints:
        yield "integral_order_1d 11"
    yield "quadratic"
    step = problem.radius ** (3 - problem.dimension) / problem.tensions.largest
    yield from (f"scale {0.01 * step:.3g}", f"scale_limit {step:.3g}")
    if elements.lattice:
        filled = problem.filled and not problem.domain.walled
        yield from ("torus_filled" if filled else "torus", "periods")
        yield from map(_listed, elements.lattice.basis.tolist())
    if elements.constraints:
        yield f"constraint_tolerance {1e-12 * max(problem.domain.size):.3g}"
    if problem.walls.cosine:  # last, since Evolver would read a `scale` after it as a part of it
        yield f"parameter wall_constant = {elements.energy_constant or 0.0!r}"
    for number, text in enumerate(elements.constraints, 1):
        yield f"\nconstraint {number}\n{text}"
    yield from _vertex_terms(elements, problem)


def _vertex_terms(elements: Elements, problem: Problem) -> Iterator[str]:
    """`convert_to_quantities` adds the rest of body k's volume to the quantity `body_k_vol`."""
    methods: dict[int, str] = {}
    for number, (body, _, formula) in enumerate(elements.vertex_terms, 1):
        yield f"\nmethod_instance wall_{number} method vertex_scalar_integral"
        yield f"scalar_integrand: {formula}"
        methods[body] = methods.get(body, "") + f"\n  method wall_{number}"
    methods.pop(0, None)
    for body in range(1, problem.bubbles + 1) if elements.area_integrand else ():
        yield f"\nmethod_instance sphere_{body} method edge_vector_integral"
        yield f"vector_integrand:{elements.area_integrand}"
        methods[body] = f"\n  method sphere_{body}"
    for number, integrand in enumerate(dict.fromkeys(elements.edge_energies.values()), 1):
        yield f"\nmethod_instance wetting_{number} method edge_vector_integral"
        yield f"vector_integrand:{integrand}"
    if names := _energy_methods(elements):
        yield "\nquantity wall_energy energy" + "".join(f"\n  method {name}" for name in names)
    for body, own in sorted(methods.items()):
        fixed = f"fixed = {float(problem.volumes[body - 1])!r}"
        kind = "info_only" if _is_left_over(body, problem) else fixed
        yield f"\nquantity body_{body}_vol {kind}{own}"


def _energy_methods(elements: Elements) -> list[str]:
    terms, kinds = enumerate(elements.vertex_terms, 1), len(set(elements.edge_energies.values()))
    names = [f"wall_{number}" for number, term in terms if not term.body]
    return names + [f"wetting_{number}" for number in range(1, kinds + 1)]


def _elements(elements: Elements, problem: Problem) -> Iterator[str]:
    tensions = [f"  tension {t!r}" for t in problem.tensions.of_films(*elements.films.T).tolist()]
    planar = problem.dimension == 2
    methods: dict[int, str] = {}
    for number, term in enumerate(elements.vertex_terms, 1):
        methods[term.vertex] = methods.get(term.vertex, "") + f"  wall_{number}"
    fixed = set(elements.fixed)
    yield "\nvertices"
    for vertex, point in enumerate(elements.points.tolist()):
        held = _held(elements.held.get(vertex, [])) + methods.get(vertex, "")
        if vertex in fixed:
            held += "  fixed  // held by the wall, or so that `hessian` cannot move it all"
        yield f"{vertex + 1}  {_listed(point)}{held}"
    yield "\nedges"
    kinds, fixed = list(dict.fromkeys(elements.edge_energies.values())), set(elements.fixed_edges)
    for edge, vertices in enumerate((elements.edges + 1).tolist()):
        wraps = "".join(" " + "*+-"[wrap] for wrap in elements.wraps[edge])
        held = _held(elements.edges_held.get(edge, [])) + "  fixed" * (edge in fixed)
        if elements.area_integrand:
            left, right = elements.films[edge].tolist()
            held += f"  sphere_{left}" + f"  sphere_{right}-" * bool(right)
        if integrand := elements.edge_energies.get(edge):
            held += f"  wetting_{kinds.index(integrand) + 1}"
        yield f"{edge + 1}  {_listed(vertices)}{wraps}{held}{tensions[edge] if planar else ''}"
    yield "\nfaces"
    for face, edges in enumerate(elements.faces):
        yield f"{face + 1}  {_listed(edges)}{'' if planar else tensions[face]}"


def _held(constraints: list[int]) -> str:
    return "  constraint " + " ".join(str(k + 1) for k in constraints) if constraints else ""


def _listed(numbers: Iterable[float]) -> str:
    words = [repr(number) for number in numbers]
    return " \\\n    ".join(" ".join(words[k : k + 12]) for k in range(0, len(words), 12))
