"""Estimates of a mesh's discretisation error, and of which patches cause most of it.

A mesh that holds the volumes exactly can only cost more than the true foam. Patches of degree six
remove most of the excess of quartic ones, even at a junction, where the films are least smooth and
the excess falls as the degree to the power -6.6. So a few Newton steps on them measure the error.

- A *mesh* covers the films with *patches*: polynomial triangles x(u, v), usually quadratic or
  quartic. Its *nodes* hold a position at a *vertex* (a patch's corner), and elsewhere a *bulge*
  from the flat triangle (`spatial/mesh/mesh.py`).
- A *descent* is a run of damped Newton steps on one mesh. It *holds* still any border that
  collapses and any film that folds (`spatial/solve/newton.py`).
- The *cost* is Σ tension × area. A descent's `surplus` is the films' total area less the cost, its
  `gain` is the fall in cost that its last step predicted, and its `drift` is how much that step
  changed the surplus. It `took_newton_step` if that step was hardly damped, and folded nothing.
- Three films meet along a *border*. A border is cut into *segments*, and `mesh.rims` (segment, 3)
  holds the patch of each film on each segment, or NONE.

Lengths are in units of `problem.radius`, the mean bubble radius, and tensions in units of the
largest tension.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.vectors import dot, mean_directions, norm, sum_by, unit
from foamrun.geometry.spatial.solve.newton import LEAST_DAMPING, Descent, Goal
from foamrun.geometry.spatial.topology.container import NO_FACE
from foamrun.geometry.spatial.topology.skeleton import FILM_SIGNS, NONE
from foamrun.model.arrays import Bools, Floats

SAFETY = 2.5  # the stated error, as a multiple of what the higher degree gains
# factors on θ² × area, for a kink angle θ at the nodes; they give about three times the true excess
WITHIN_FILMS, ACROSS_BORDERS = 0.6, 0.2
DRIFTS_LEFT = 10  # how many more steps like the last a slowly converging motion might have made
ROUNDING = 1e-9  # the rounding error, as a share of the cost
MOST_STEPS = 4  # Newton steps on patches of degree six
LAST_GAIN = 0.1  # a step that predicts less than this share of the change so far is the last
CUT_SHARE = 0.8  # each refinement bisects the patches that carry this share of the error


class Estimate(NamedTuple):
    """An error, and the meshes before and after the higher-degree steps that measured it."""

    error: float  # of the cost and of the area; infinite if it could not be measured
    before: Mesh
    after: Mesh  # after the steps on patches of degree six

    def worst_patches(self) -> Bools:
        """A mask (patch,) of the fewest patches that carry CUT_SHARE of the error, to be bisected.

        A patch's error is taken as ∫ |change of the unit normal|² dA from `before` to `after`.
        """
        # The vector areas (patch, point, 3) of both meshes, at the same quadrature points.
        before, after = (mesh.coarse_samples(4)[1] for mesh in (self.before, self.after))
        tilts = unit(after) - unit(before)
        patch_errors = (dot(tilts, tilts) * norm(before)).sum(axis=1)
        order, chosen = np.argsort(-patch_errors), np.zeros(len(patch_errors), bool)
        count = np.searchsorted(patch_errors[order].cumsum(), CUT_SHARE * patch_errors.sum()) + 1
        chosen[order[:count]] = True
        return chosen


def estimate_error(descent: Descent) -> Estimate:
    """Estimate the error of a converged descent by continuing it on patches of degree six.

    The change in the cost and in the surplus, times SAFETY, is the main part. Held borders and
    films stay held. A step may be shortened to keep a patch from folding, so a gain that was
    predicted but not achieved counts too. The error is infinite if MOST_STEPS steps do not settle.
    The descent's stored Hessian is freed.
    """
    descent.linearised = None  # its Hessian need not share the memory with the next
    higher = Descent(descent.mesh.with_degree(6), descent.goal, descent.pressures, LEAST_DAMPING)
    higher.hold(descent.held_spots)
    change, settled = 0.0, False
    while not settled and higher.steps < MOST_STEPS:
        # The fall in cost before this step. With the step's `gain`, it is the whole fall predicted.
        promised = descent.cost - higher.cost
        # One step, with a tolerance of zero.
        higher.run(0.0, 1)
        gained = max(abs(higher.cost - descent.cost), promised + higher.gain)
        change = max(change, gained + abs(higher.surplus - descent.surplus))
        settled = higher.took_newton_step or 0 < higher.gain < LAST_GAIN * change
    error = SAFETY * change + DRIFTS_LEFT * descent.drift + ROUNDING * descent.film_cost
    return Estimate(error if settled else np.inf, descent.mesh, higher.mesh)


def kink_error(descent: Descent, tolerance: float) -> float:
    """The error in cost and area of quadratic patches, from their shape alone, with no more steps.

    This follows Zienkiewicz and Zhu (1987). A surface whose normal is out by an angle θ has θ²/2
    too much area. Within a film, θ is the angle between a patch's normal and the mean normal at the
    same node. Along a border it shows as pulls that do not balance. The sum is divided by the least
    tension, since the area of a weak film is the least sure. `tolerance` is the share of the cost
    to which the descent converged. A mesh of higher degree is first lowered to degree two.
    """
    mesh = descent.mesh if descent.mesh.degree == 2 else descent.mesh.with_degree(2)
    tensions, normals = descent.goal.tensions, unit(mesh.node_normals)
    # One code for each (node, film), so that normals are not averaged across a border.
    places = mesh.nodes * len(tensions) + mesh.films[:, None]
    names, groups = np.unique(places.ravel(), return_inverse=True)
    tilts = normals - mean_directions(groups, normals, len(names))[groups].reshape(normals.shape)
    within = dot(tilts, tilts).mean(axis=1) @ mesh.measures.areas
    # The mean area of each segment's three patches. NONE is -1, and picks the appended zero.
    areas = np.append(mesh.measures.areas, 0)[mesh.rims].mean(axis=1)
    across = _squared_border_imbalance(mesh, descent.goal) @ areas
    excess = (WITHIN_FILMS * within + ACROSS_BORDERS * across) / tensions.min()
    return float(excess + DRIFTS_LEFT * descent.drift + SAFETY * tolerance * descent.film_cost)


def _squared_border_imbalance(mesh: Mesh, goal: Goal) -> Floats:
    """For each border segment, the squared net pull of its films, averaged over its three nodes.

    The result (segment,) is zero where the tensions balance. Each pull is turned a right angle
    about the border, which makes it ± tension × normal. On a wall only the pull along the wall
    counts, with the wall's own tensions, and a line that is stuck to the wall gives zero. The mesh
    must be quadratic.
    """
    # FILM_SIGNS[k] is +1 if a border runs anticlockwise round its film k, and otherwise -1.
    segments, border_films = np.nonzero(mesh.rims != NONE)
    patches = mesh.rims[segments, border_films]
    weights = goal.tensions[mesh.films[patches]] * FILM_SIGNS[border_films]
    # Nodes 0, 3 and 1 are the start, middle and end of the patch's side on the border. That side
    # runs against the border where FILM_SIGNS is -1, so there they are then reversed.
    pulls = weights[:, None, None] * unit(mesh.node_normals[patches][:, [0, 3, 1]])
    pulls[FILM_SIGNS[border_films] < 0] = pulls[FILM_SIGNS[border_films] < 0, ::-1]
    net = sum_by(segments, pulls.reshape(-1, 9), len(mesh.rims)).reshape(-1, 3, 3)
    squares = dot(net, net)
    if (on_wall := mesh.rim_faces != NO_FACE).any():
        # `along_rims(0)` is the position of each node of each segment.
        walls = mesh.skeleton.container.normals(mesh.along_rims(0), mesh.rim_faces)
        phases = mesh.skeleton.film_phases[mesh.films[mesh.rims[:, 0]]]
        # Young's law. `walls` is the wall's normal, since the pulls are turned. The difference is
        # the wall tension under the film's second phase less that under its first.
        along_wall = dot(net, walls) + np.diff(goal.wall_tensions[phases])
        squares[on_wall] = along_wall[on_wall] ** 2
        squares[mesh.stuck_contacts] = 0
    return np.asarray(squares.mean(axis=1))
