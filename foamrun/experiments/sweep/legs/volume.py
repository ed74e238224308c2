"""A step that adds a bubble, changes its volume, or shrinks it away."""

from dataclasses import replace

import numpy as np

from foamrun.experiments.sweep.course import Waypoint
from foamrun.experiments.sweep.traveller import Position, Traveller
from foamrun.geometry.continuation import volume_path
from foamrun.geometry.moving import Load, MovingFoam
from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem
from foamrun.spec.legs import volumes_with

SPECK = {2: 1e-6, 3: 1e-3}  # of the least other volume: a bubble is followed down to this


def change(traveller: Traveller, waypoint: Waypoint, goal: Problem) -> None:
    path = volume_path(traveller.foam.load, goal)

    def place_at(share: float) -> Position:
        return Position(
            float(path(share).problem.volumes[waypoint.member]), waypoint.strain, waypoint.time
        )

    traveller.follow(path, place_at)


def remove(traveller: Traveller, waypoint: Waypoint, goal: Problem) -> None:
    problem, member = traveller.foam.load.problem, waypoint.member
    speck = min(SPECK[goal.dimension] * goal.volumes.min(), problem.volumes[member])
    nearly = replace(problem, volumes=volumes_with(problem, problem.volumes, member, speck))
    change(traveller, waypoint, nearly)
    load = Load(goal, traveller.foam.load.deformation)
    traveller.settle(load, np.arange(problem.bubbles) != member)


def with_bubble(foam: MovingFoam, waypoint: Waypoint, goal: Problem, place: Floats) -> MovingFoam:
    """What happens while the new bubble grows to its first volume is part of adding it."""
    growing = Traveller(foam.with_bubble(goal, place), waypoint.numbers, 0, waypoint, 0.0)
    change(growing, waypoint, goal)
    return growing.foam
