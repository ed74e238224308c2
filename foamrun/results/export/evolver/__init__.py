"""A sharp foam as a Surface Evolver datafile, in the quadratic model and the user's units."""

from dataclasses import replace
from pathlib import Path

from foamrun.geometry.foam import Foam
from foamrun.model.errors import InputError
from foamrun.model.problem import Problem
from foamrun.results.export.evolver.datafile import datafile
from foamrun.results.export.evolver.planar import planar_elements
from foamrun.results.export.evolver.record import record_text
from foamrun.results.export.evolver.spatial import spatial_elements
from foamrun.results.export.evolver.sphere import sphere_elements

TANGENT = (
    "// The contact angle is 0. Nothing here keeps two interfaces from crossing where a film\n"
    "// ends, so `relax` may slide them through each other. Use an angle of a few degrees.\n"
)
AT_WALL = "// Bubbles meet the wall at a tangent, so those vertices are fixed.\n"


def write_evolver(foam: Foam, problem: Problem, path: Path) -> None:
    if not len(foam.topology.films):
        raise InputError("this foam has no films, so Surface Evolver would have nothing to move")
    problem = replace(problem, domain=problem.domain.with_obstacles_in_cell())
    of_arcs = sphere_elements if problem.domain.sphere else planar_elements
    elements = (spatial_elements if foam.surface else of_arcs)(foam, problem)
    title = (
        f"// Written by foamrun. Body k is bubble k. Type `relax` to converge it.\n"
        f"// Its perimeter is {foam.perimeter:.12g} and its cost {foam.cost:.12g}, "
        f"both within {foam.perimeter_error or foam.error:.1g}.\n"
    )
    title += TANGENT * (foam.contact_angle == 0) + AT_WALL * bool(foam.is_wet and foam.wetted)
    title += record_text(foam, problem, len(elements.constraints))
    path.write_text(title + datafile(elements, problem, foam), "ascii")
