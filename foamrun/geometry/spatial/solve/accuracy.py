"""How far a mesh is from the true foam, and which of its patches are to blame.

A mesh that holds the volumes exactly can only cost more than the true foam. Patches of degree six
remove most of the excess of quartic ones, even at a junction, where the films are least smooth and
the excess falls as the degree to the power -6.6. So one Newton step on them measures the error.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.vectors import dot, mean_directions, norm, sum_by, unit
from foamrun.geometry.spatial.solve.newton import LEAST_DAMPING, Descent, Goal
from foamrun.geometry.spatial.topology.container import NO_FACE
from foamrun.geometry.spatial.topology.skeleton import FILM_SIGNS, NONE
from foamrun.model.arrays import Bools, Floats

SAFETY = 2.5  # the error, over what the higher degree gains
WITHIN_FILMS, ACROSS_BORDERS = 0.6, 0.2  # of θ² at the nodes: about three times the true excess
DRIFTS_LEFT = 10  # steps like the last that a soft motion might still have made
ROUNDING = 1e-9  # of the cost
MOST_STEPS = 4
LAST_GAIN = 0.1  # of the change so far: a step that expects less is the last
CUT_SHARE = 0.8  # the share of the error whose patches are cut, in one round


class Estimate(NamedTuple):
    error: float  # of the cost and of the area; infinite if it could not be measured
    before: Mesh
    after: Mesh  # the step on patches of degree six

    def worst_patches(self) -> Bools:
        """Those that the step tilts most."""
        before, after = (mesh.coarse_samples(4)[1] for mesh in (self.before, self.after))
        tilts = unit(after) - unit(before)
        blame = (dot(tilts, tilts) * norm(before)).sum(axis=1)
        order, chosen = np.argsort(-blame), np.zeros(len(blame), bool)
        count = np.searchsorted(blame[order].cumsum(), CUT_SHARE * blame.sum()) + 1
        chosen[order[:count]] = True
        return chosen


def estimate_error(descent: Descent) -> Estimate:
    """Estimate the error in the cost, and the patches to blame, once a descent has converged.

    What was held stays so. A patch may cut its own part of a step short, so what a step expected
    and did not gain counts as error too.
    """
    descent.linearised = None  # its Hessian need not share the memory with the next
    higher = Descent(descent.mesh.with_degree(6), descent.goal, descent.pressures, LEAST_DAMPING)
    higher.hold(descent.held_spots)
    change, settled = 0.0, False
    while not settled and higher.steps < MOST_STEPS:
        promised = descent.cost - higher.cost
        higher.run(0.0, 1)
        gained = max(abs(higher.cost - descent.cost), promised + higher.gain)
        change = max(change, gained + abs(higher.surplus - descent.surplus))
        settled = higher.took_newton_step or 0 < higher.gain < LAST_GAIN * change
    error = SAFETY * change + DRIFTS_LEFT * descent.drift + ROUNDING * descent.film_cost
    return Estimate(error if settled else np.inf, descent.mesh, higher.mesh)


def kink_error(descent: Descent, tolerance: float) -> float:
    """The error of quadratic patches, from their shape alone (after Zienkiewicz and Zhu, 1987).

    A surface whose normal is out by an angle θ has θ²/2 too much area. Within a film, θ is seen
    where patches meet at an angle. Along a border it is seen in pulls that do not balance. The area
    of a film with little tension is the least sure. `tolerance` is that of the descent.
    """
    mesh = descent.mesh if descent.mesh.degree == 2 else descent.mesh.with_degree(2)
    tensions, normals = descent.goal.tensions, unit(mesh.node_normals)
    places = mesh.nodes * len(tensions) + mesh.films[:, None]
    names, groups = np.unique(places.ravel(), return_inverse=True)
    tilts = normals - mean_directions(groups, normals, len(names))[groups].reshape(normals.shape)
    within = dot(tilts, tilts).mean(axis=1) @ mesh.measures.areas
    areas = np.append(mesh.measures.areas, 0)[mesh.rims].mean(axis=1)
    across = _unbalanced(mesh, descent.goal) @ areas
    excess = (WITHIN_FILMS * within + ACROSS_BORDERS * across) / tensions.min()
    return float(excess + DRIFTS_LEFT * descent.drift + SAFETY * tolerance * descent.film_cost)


def _unbalanced(mesh: Mesh, goal: Goal) -> Floats:
    """For each segment of a border, the mean square of the pull on it that no film or wall bears.

    Each pull is turned a right angle about the border, which makes it tension × normal.
    """
    segments, border_films = np.nonzero(mesh.rims != NONE)
    patches = mesh.rims[segments, border_films]
    weights = goal.tensions[mesh.films[patches]] * FILM_SIGNS[border_films]
    pulls = weights[:, None, None] * unit(mesh.node_normals[patches][:, [0, 3, 1]])
    pulls[FILM_SIGNS[border_films] < 0] = pulls[FILM_SIGNS[border_films] < 0, ::-1]
    net = sum_by(segments, pulls.reshape(-1, 9), len(mesh.rims)).reshape(-1, 3, 3)
    squares = dot(net, net)
    if (on_wall := mesh.rim_faces != NO_FACE).any():
        walls = mesh.skeleton.container.normals(mesh.along_rims(0), mesh.rim_faces)
        phases = mesh.skeleton.film_phases[mesh.films[mesh.rims[:, 0]]]
        along_wall = dot(net, walls) + np.diff(goal.wall_tensions[phases])
        squares[on_wall] = along_wall[on_wall] ** 2
        squares[mesh.stuck_contacts] = 0
    return np.asarray(squares.mean(axis=1))
