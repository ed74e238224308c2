"""From another program's mesh of a foam, such as Surface Evolver's, to its sharp equilibrium."""

from typing import NamedTuple

from foamrun.geometry.foam import NoEquilibrium, Refinement
from foamrun.model.arrays import Floats
from foamrun.model.film_mesh import FilmMesh
from foamrun.model.problem import Problem


class MeshedFoam(NamedTuple):
    """A mesh of flat facets to start from, with what else is known of the foam that it draws."""

    mesh: FilmMesh
    volumes: Floats  # (bubble): the volumes that the mesh encloses, as it is drawn
    contact_angle: float | None = None  # given only if phase 0 is the liquid of a wet foam
    pressures: Floats | None = None  # (bubble): a first guess, which a wet foam needs
    # If not zero, the radius of the sphere that a 2D foam lies on. The mesh is then in a flat
    # chart.
    sphere: float = 0.0
    frame: Floats | None = None  # (3, 3): the axes of that chart


def relaxed_mesh(meshed: MeshedFoam, problem: Problem) -> Refinement:
    """The equilibrium downhill from the mesh, or a `Refinement` that says why there is none.

    If the problem is wet and the mesh is dry, the dry foam is solved first, and liquid is then
    added.
    """
    # Either `equilibrium` reads the mesh's films and relaxes them to the problem's volumes.
    if problem.dimension == 2:
        from foamrun.geometry.meshed.planar import equilibrium
    else:
        from foamrun.geometry.meshed.spatial import equilibrium
    try:
        # `problem.dry` is the problem without its liquid, and is the problem itself if it has none.
        foam = equilibrium(meshed, problem if meshed.contact_angle is not None else problem.dry)
        if problem.is_wet and not foam.is_wet:
            from foamrun.geometry.refine import with_liquid

            foam = with_liquid(foam, problem)
    except NoEquilibrium as failure:
        # The fields are the foam, the kind of failure, its reason, and two that only a grid has.
        return Refinement(None, failure.kind, str(failure), None, None)
    return Refinement(foam, None, None, None, None)
