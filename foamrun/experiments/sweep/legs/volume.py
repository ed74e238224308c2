"""A step that adds a bubble, changes its volume, or shrinks it away."""

from dataclasses import replace

import numpy as np

from foamrun.experiments.sweep.course import Move
from foamrun.experiments.sweep.traveller import Place, Traveller
from foamrun.geometry.continuation import volume_path
from foamrun.geometry.moving import Load, MovingFoam
from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem
from foamrun.spec.legs import volumes_with

SPECK = {2: 1e-6, 3: 1e-3}  # of the least other volume: a bubble is followed down to this


def change(traveller: Traveller, move: Move, goal: Problem) -> None:
    path = volume_path(traveller.foam.load, goal)

    def place_at(share: float) -> Place:
        return Place(float(path(share).problem.volumes[move.member]), move.strain, move.time)

    traveller.follow(path, place_at)


def remove(traveller: Traveller, move: Move, goal: Problem) -> None:
    problem, member = traveller.foam.load.problem, move.member
    speck = min(SPECK[goal.dimension] * goal.volumes.min(), problem.volumes[member])
    nearly = replace(problem, volumes=volumes_with(problem, problem.volumes, member, speck))
    change(traveller, move, nearly)
    load = Load(goal, traveller.foam.load.deformation)
    traveller.settle(load, np.arange(problem.bubbles) != member)


def with_bubble(foam: MovingFoam, move: Move, goal: Problem, place: Floats) -> MovingFoam:
    """What happens while the new bubble grows to its first volume is part of adding it."""
    growing = Traveller(foam.with_bubble(goal, place), move.numbers, 0, move, 0.0)
    change(growing, move, goal)
    return growing.foam
