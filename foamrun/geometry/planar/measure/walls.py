"""What a planar foam does to its walls: how much of them it covers, and how hard it pushes.

- Points and vectors of the plane are complex numbers.
- An `ArcShape` (`mesh/shape.py`) is a network of circular arcs that enclose exactly the wanted
  areas, with their lengths, curvatures and cost.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- The wall is one or more *loops*, with the obstacles' last. A *stretch* is the wall between two
  junctions. The shape's edges from `arcs` on are the stretches, and `spans` are their lengths.
- A *mask* is a container that was given as pixels. Its fitted outline may be off by the length
  `domain.wall.doubt`.
"""

from dataclasses import replace

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.geometry.planar.mesh.chains import edge_ends
from foamrun.geometry.planar.mesh.plane import as_rows
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.model.arrays import Points
from foamrun.model.domain import UPPER_WALL


def with_wall_measures(foam: Foam, shape: ArcShape) -> Foam:
    """A copy of the record `foam` of a shape, with its fields about the wall filled in.

    They are the length of wall that bubbles cover and, where they apply, the wetting cost, the
    obstacles' positions and the foam's forces on them, its drag along x on a channel's upper wall,
    and the error that comes from a mask's outline. That error is also added to `foam.error`.
    """
    problem, wall, domain = shape.problem, shape.network.wall, shape.problem.domain
    assert wall
    assert domain.wall
    spans, phases = shape.spans[shape.arcs :], shape.stretch_phases
    foam = replace(foam, wetted=float(spans[phases > 0].sum()))
    # A bubble's wall tension is -cos(contact angle) × its tension against the exterior.
    if problem.walls.cosine:
        foam = replace(foam, wall_cost=float(problem.wall_tensions(phases) @ spans))
    if domain.obstacles:
        forces = as_rows(_forces(shape)[wall.first_obstacle :])
        foam = replace(foam, obstacle_places=domain.places, forces=forces)
    # Only a channel that repeats along x `can_slide`. `UPPER_WALL` is the number of a loop.
    if domain.can_slide and not problem.walls.slip:
        foam = replace(foam, wall_drag=float(_forces(shape)[UPPER_WALL].real))
    if domain.wall.doubt:
        error = domain.wall.doubt * _sensitivity(shape)
        foam = replace(foam, error=foam.error + error, outline_error=error)
    return foam


def _forces(shape: ArcShape) -> Points:
    """The foam's force on each loop of the wall, as a complex number.

    It is Σ tension × t over the films that leave the loop along t, plus the phases' push Σ pressure
    ∫ n ds. Along a stretch, ∫ n ds is its chord turned to the right.
    """
    network, wall = shape.network, shape.network.wall
    assert wall
    pulls, forces = np.zeros(len(network.points), complex), np.zeros(len(wall.is_hole), complex)
    headings = shape.headings[: 2 * shape.films]  # the angle at which each film leaves each end
    np.add.at(pulls, shape.ends.ravel(), shape.tensions.repeat(2) * np.exp(1j * headings))
    # A stretch has the foam on its left, so n, to its right, points into the wall.
    starts, ends = (each[shape.arcs :] for each in edge_ends(network))
    pushes = -1j * shape.pressures[shape.stretch_phases] * (ends - starts)
    # Stretch k starts at `wall_nodes[k]`, so pulls and pushes are summed by loop together.
    np.add.at(forces, wall.loops[shape.places.sides], pulls[shape.wall_nodes] + pushes)
    return forces


def _sensitivity(shape: ArcShape) -> float:
    """A first-order bound on the change of cost if each point of a mask's outline moves by a unit
    across itself: the films lengthen, the pressures do work, and a curved wall stretches.

    If the largest tension is under 1, the bound is divided by it to cover the perimeter too, as
    `Foam.error` does.
    """
    wall, problem = shape.network.wall, shape.problem
    assert wall
    # Which stretches, and so which wall nodes, are on the container and not on an obstacle.
    on_mask = wall.loops[shape.places.sides] < wall.first_obstacle
    spans, phases = shape.spans[shape.arcs :][on_mask], shape.stretch_phases[on_mask]
    pressures = shape.pressures[phases]
    if problem.filled:  # the outline keeps its area, so a pressure that they share does no work
        pressures = pressures - np.average(pressures, weights=spans)
    # How many of each film's ends are on the outline, and the total angle that the outline turns
    # through, at its corners and along its sides.
    ends = np.isin(shape.ends, shape.wall_nodes[on_mask]).sum(axis=1)
    own = wall.loops < wall.first_obstacle
    turning = np.abs(wall.turns[own]).sum() + np.abs(wall.curvatures * wall.lengths)[own].sum()
    change = shape.tensions @ ends + np.abs(pressures) @ spans
    change += turning * np.abs(problem.wall_tensions(phases)).max()
    return float(change) / min(problem.largest_tension, 1.0)
