"""The terms that make up a problem's energy. A new one is one more entry here."""

import numpy as np

from foamrun.geometry.spatial.energy.films import Films
from foamrun.geometry.spatial.energy.term import Term
from foamrun.geometry.spatial.energy.wetting import Wetting
from foamrun.geometry.spatial.energy.width_penalty import WidthPenalty
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem


def terms_of(problem: Problem, mesh: Mesh, penalty_width: float = 0.0) -> list[Term]:
    """The solver adds `Volumes` to these, with its latest pressures. `cushion` is a width."""
    tensions = film_tensions(problem, mesh)
    terms: list[Term] = [Films(tensions)]
    if problem.walls.cosine:
        terms.append(Wetting(wall_tensions(problem)))
    if penalty_width:
        terms.append(WidthPenalty(mesh, tensions, penalty_width))
    return terms


def film_tensions(problem: Problem, mesh: Mesh) -> Floats:
    """In units of the largest."""
    return problem.tensions.of_films(*mesh.skeleton.film_phases.T) / problem.largest_tension


def wall_tensions(problem: Problem) -> Floats:
    """For each phase, in the same units."""
    return problem.wall_tensions(np.arange(problem.bubbles + 1)) / problem.largest_tension
