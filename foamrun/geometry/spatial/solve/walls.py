"""The wall's measures of a foam in space: the area that bubbles cover, and the forces on the wall.

At an equilibrium, the cost changes with a wall's place just as the Lagrangian (energy less Σ
pressure × volume) does when only the mesh's vertices on that wall go with it. That derivative is
taken by central differences on the one mesh. It is far more exact than a sum of the films' pulls,
whose directions are good only to a degree.

An `Equilibrium` and a `Skeleton` have lengths in units of `problem.radius`, and tensions in units
of the largest. A `Foam` is in the user's units.
"""

from dataclasses import replace

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.geometry.spatial.energy.terms import terms_of
from foamrun.geometry.spatial.energy.volumes import Volumes
from foamrun.geometry.spatial.mesh.covering import covering_of, whole_wall
from foamrun.geometry.spatial.solve.settling import Equilibrium
from foamrun.geometry.spatial.topology.skeleton import Skeleton
from foamrun.model.domain import Domain
from foamrun.model.problem import Problem

DIFFERENCE_STEP = 1e-5  # how far a wall is moved each way, in mean radii


def with_wall_measures(foam: Foam, reached: Equilibrium, problem: Problem) -> Foam:
    """`foam`, the record of the equilibrium `reached`, with its wall's fields filled in.

    Those are the wetted area, the wall's cost (which is added to the cost), the force on each
    obstacle, and the drag on a sliding wall with no slip.
    """
    domain, area = problem.domain, problem.radius**2
    # `areas` is the area of wall under each phase, and phase 0 is the exterior.
    wetted = float(covering_of(reached.mesh, problem.bubbles + 1).areas[1:].sum())
    foam = replace(foam, wetted=wetted * area)
    # This is the cosine of the contact angle. At a right angle the wall costs nothing.
    if problem.walls.cosine:
        wall_cost = reached.wall_cost * problem.largest_tension * area
        foam = replace(foam, cost=foam.cost + wall_cost, wall_cost=wall_cost)
    nudge = DIFFERENCE_STEP * problem.radius
    # `places` (obstacle, axis) are the obstacles' positions, or None if there are none.
    if (places := domain.places) is not None:
        forces = np.zeros(places.shape)
        for number, obstacle in enumerate(domain.obstacles):
            # A cylinder has only two such axes, since a move along its length changes nothing.
            for axis in range(obstacle.axes):
                step = np.zeros(places.shape)
                step[number, axis] = nudge
                ends = domain.with_places(places - step), domain.with_places(places + step)
                forces[number, axis] = _force(reached, problem, *ends)
        foam = replace(foam, obstacle_places=places, forces=forces)
    # A slab that repeats along x can slide, and `slide` is how far its upper wall has gone.
    if domain.can_slide and not problem.walls.slip:
        behind, ahead = (replace(domain, slide=domain.slide + way * nudge) for way in (-1, 1))
        foam = replace(foam, wall_drag=_force(reached, problem, behind, ahead))
    return foam


def alone_with_wall(foam: Foam, skeleton: Skeleton, problem: Problem) -> Foam:
    """As `with_wall_measures`, for one bubble that covers the whole wall and exerts no force."""
    wetted, places = whole_wall(skeleton) * problem.radius**2, problem.domain.places
    foam = replace(foam, wetted=wetted, obstacle_places=places)
    if problem.walls.cosine:
        # This is the cost per unit area of wall under the bubble, phase 1, times that area. Its
        # error is only that of rounding.
        cost = float(problem.wall_tensions(1)) * wetted
        foam = replace(foam, cost=cost, wall_cost=cost, error=1e-9 * abs(cost))
    return foam if places is None else replace(foam, forces=np.zeros(places.shape))


def _force(reached: Equilibrium, problem: Problem, behind: Domain, ahead: Domain) -> float:
    """The foam's force on a wall that moves from the domain `behind` to the domain `ahead`.

    The two are DIFFERENCE_STEP either side of the problem's. The result is minus the Lagrangian's
    derivative along that motion, in the user's units.
    """
    energies = []
    for domain in behind, ahead:
        container = replace(reached.mesh.skeleton.container, wall=domain.wall)
        # The shift (face, 3) of each face of the wall. Only the mesh's nodes on a face go with it.
        shifts = problem.domain.wall_shifts_to(domain)
        assert shifts is not None
        mesh = reached.mesh.with_walls_moved(container, shifts / problem.radius)
        # `Volumes` is the term -Σ pressure × volume, so these sum to the Lagrangian.
        terms = *terms_of(problem, mesh), Volumes(mesh, reached.pressures)
        energies.append(sum(term.energy(mesh) for term in terms))
    return (
        (energies[0] - energies[1])
        / (2 * DIFFERENCE_STEP)
        * problem.largest_tension
        * problem.radius
    )
