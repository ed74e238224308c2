"""What the error must allow for the few spots of a large foam that would not come to rest."""

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.spatial.solve.settling import Equilibrium
from foamrun.geometry.topology.canonical import components
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem
from foamrun.model.walls.ball import ball_volume

SPOT_BUBBLES = 5  # those of one swap: a spot with more counts as several
SPOT_ERROR = 0.02  # of the area of a ball as large as the spot's largest bubble
MOST_SHARE = 0.1  # of the bubbles: with more at stubborn spots, there is no result


def check_stubborn_count(bubbles: int, problem: Problem) -> None:
    if bubbles > max(MOST_SHARE * problem.bubbles, 3 * SPOT_BUBBLES):
        raise NoEquilibrium("not converged", f"{bubbles} bubbles would not come to rest")


def with_stubborn_spots(reached: Equilibrium, pairs: Ints, problem: Problem) -> Equilibrium:
    """`pairs` (pair, 2) are phases that meet at the spots. Those that share a bubble are one."""
    if not len(bubbles := np.setdiff1d(pairs, 0)):
        return reached
    held = tuple(sorted({*reached.held_bubbles, *bubbles.tolist()}))
    check_stubborn_count(len(held), problem)
    links = np.ascontiguousarray(np.where(pairs > 0, pairs, pairs[:, ::-1]))
    spots = np.unique(components(problem.bubbles + 1, links)[bubbles], return_inverse=True)[1]
    largest: Floats = np.zeros(spots.max() + 1)
    np.maximum.at(largest, spots, problem.volumes[bubbles - 1])
    areas = 4 * np.pi * np.cbrt(largest / ball_volume(problem.radius, 3)) ** 2
    allowance = SPOT_ERROR * areas @ np.maximum(np.bincount(spots) / SPOT_BUBBLES, 1)
    return reached._replace(error=reached.error + float(allowance), stable=False, held_bubbles=held)


def with_crossed_films(reached: Equilibrium, crossed: Ints, problem: Problem) -> Equilibrium:
    """The contact that two crossing films should make could save the whole of the smaller."""
    crossed, mesh = np.unique(np.sort(crossed), axis=0), reached.mesh
    error = reached.error + float(mesh.film_areas[crossed].min(axis=1).sum())
    pairs = mesh.skeleton.film_phases[crossed.ravel()]
    return with_stubborn_spots(reached._replace(error=error), pairs, problem)
