"""The list of terms that make up a problem's energy in space. A new term is one more entry here.

Lengths are in units of `problem.radius`, the mean bubble radius, and tensions in units of the
largest tension.
"""

import numpy as np

from foamrun.geometry.spatial.energy.films import Films
from foamrun.geometry.spatial.energy.term import Term
from foamrun.geometry.spatial.energy.wetting import Wetting
from foamrun.geometry.spatial.energy.width_penalty import WidthPenalty
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem


def terms_of(problem: Problem, mesh: Mesh, penalty_width: float = 0.0) -> list[Term]:
    """The energy terms on a mesh: the films' area, any wetting of the wall, and any width penalty.

    `penalty_width` is the width at which the penalty holds a closing film open, or 0 for no
    penalty. The solver adds `Volumes` to these, with its latest pressures.
    """
    tensions = film_tensions(problem, mesh)
    terms: list[Term] = [Films(tensions)]
    # This is the cosine of the contact angle. At a right angle the wall costs nothing.
    if problem.walls.cosine:
        terms.append(Wetting(wall_tensions(problem)))
    if penalty_width:
        terms.append(WidthPenalty(mesh, tensions, penalty_width))
    return terms


def film_tensions(problem: Problem, mesh: Mesh) -> Floats:
    """The tension (film,) of each of the mesh's films, in units of the largest tension."""
    return problem.tensions.of_films(*mesh.skeleton.film_phases.T) / problem.largest_tension


def wall_tensions(problem: Problem) -> Floats:
    """The cost (phase,) per unit area of wall under each phase, in units of the largest tension."""
    # By Young's law from the contact angle: zero for the exterior, and of either sign for a bubble.
    return problem.wall_tensions(np.arange(problem.bubbles + 1)) / problem.largest_tension
