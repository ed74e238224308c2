"""From another program's mesh of a foam to its sharp equilibrium."""

from typing import NamedTuple

from foamrun.geometry.foam import NoEquilibrium, Refinement
from foamrun.model.arrays import Floats
from foamrun.model.film_mesh import FilmMesh
from foamrun.model.problem import Problem


class MeshedFoam(NamedTuple):
    mesh: FilmMesh
    volumes: Floats  # that it has as it is drawn
    contact_angle: float | None = None  # if phase 0 is the liquid of a wet foam
    pressures: Floats | None = None  # a first guess at them, which a wet foam needs
    sphere: float = 0.0  # the radius of one that it lies on; the mesh is then drawn in a chart
    frame: Floats | None = None  # of that chart


def relaxed_mesh(meshed: MeshedFoam, problem: Problem) -> Refinement:
    """The equilibrium downhill from the mesh, or why there is none."""
    if problem.dimension == 2:
        from foamrun.geometry.meshed.planar import equilibrium
    else:
        from foamrun.geometry.meshed.spatial import equilibrium
    try:
        foam = equilibrium(meshed, problem if meshed.contact_angle is not None else problem.dry)
        if problem.is_wet and not foam.is_wet:
            from foamrun.geometry.refine import with_liquid

            foam = with_liquid(foam, problem)
    except NoEquilibrium as failure:
        return Refinement(None, failure.kind, str(failure), None, None)
    return Refinement(foam, None, None, None, None)
