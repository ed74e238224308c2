"""A foam that is being carried along a path of problems, in either dimension."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np

from foamrun.geometry.foam import Foam, growth_rates
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.problem import Problem

STRAIN_WEIGHT = 6.0  # a strain disturbs a foam as much as a change of volume so many times as large
WALL_WEIGHT = 3.0  # the same, for a wall that moves by one mean radius

End = Literal["vanished", "min_film", "instability", "contact", "unsolved"]
"""Why a branch of equilibria ends. `unsolved` says only that the solver could follow no further."""


class Load(NamedTuple):
    """One point of a path: the volumes, the places of the walls, and the shape of the cell."""

    problem: Problem
    deformation: Floats  # (d, d): each point x of the foam as it was taken up has gone to x @ this

    def deformation_to(self, other: "Load") -> Floats | None:
        """None if the cell keeps its shape."""
        if np.array_equal(self.deformation, other.deformation):
            return None
        return np.asarray(np.linalg.solve(self.deformation, other.deformation), np.float64)

    def wall_shifts_to(self, other: "Load") -> Floats | None:
        """As `Domain.wall_shifts_to`."""
        return self.problem.domain.wall_shifts_to(other.problem.domain)

    def distance_to(self, other: "Load") -> float:
        """The largest share by which a volume changes, or what a strain or a move counts for."""
        distance = float(np.abs(other.problem.volumes / self.problem.volumes - 1).max())
        if (shifts := self.wall_shifts_to(other)) is not None:
            furthest = float(np.linalg.norm(shifts, axis=1).max())
            distance = max(distance, WALL_WEIGHT * furthest / self.problem.radius)
        if (change := self.deformation_to(other)) is None:
            return distance
        return max(distance, STRAIN_WEIGHT * float(np.abs(change - np.eye(len(change))).max()))


Path = Callable[[float], Load]
"""From the share of the way, between 0 and 1, to the load there."""


class Totals(NamedTuple):
    perimeter: float
    cost: float
    error: float


class Precision(NamedTuple):
    """How closely the end of a branch is found. Distances are those of `Load.distance_to`."""

    located: float  # the distance to which it is bracketed
    bracketed: float  # a fault that is seen within this distance is on the same branch
    gone: float  # an edge that is shrinking has vanished at this one of `edge_lengths`
    overshoots: tuple[float, ...]  # distances, tried in turn to get clear of it


class MovingFoam(ABC):
    """An equilibrium in the solver's own form, which is quicker to move than a `Foam`.

    No method changes it. Those that give another raise `NoEquilibrium` if they cannot.
    """

    precision: Precision
    load: Load
    pressures: Floats  # phase
    films: Ints  # film, side -> phase
    film_sizes: Floats  # film
    has_slipped = False  # whether a film that was stuck to a wall slipped, on the way to it

    @abstractmethod
    def foam(self) -> Foam:
        """The record of it."""

    def brief_foam(self) -> Foam:
        """As `foam`, but in space it may have fewer triangles."""
        return self.foam()

    @cached_property
    def growth_rates(self) -> Floats:
        """dV/dt of each bubble, at unit permeability."""
        return growth_rates(self.films, self.film_sizes, self.pressures, self.load.problem.is_wet)

    def totals(self) -> Totals:
        """Those of its record."""
        foam = self.foam()
        return Totals(foam.perimeter, foam.cost, foam.error)

    @abstractmethod
    def stress(self) -> Floats | None:
        """As in `Foam`."""

    @abstractmethod
    def film_places(self, films: Ints) -> Floats:
        """The middles (film, axis) of some films, in the cell round the origin."""

    @abstractmethod
    def bubbles_at_wall(self) -> Ints:
        """Those that share a junction with the wall."""

    @abstractmethod
    def edge_lengths(self) -> Floats:
        """Of what can shrink away, over the size of the bubbles beside it: planar films, borders in
        space, and stretches of the wall. They keep their order along a branch."""

    def closing(self) -> End:
        """What it means that the least of `edge_lengths` is reaching zero."""
        return "vanished"

    @abstractmethod
    def followed(self, load: Load) -> tuple[Self | None, End | None]:
        """The equilibrium at a load nearby that has the same topology, and any fault in that.

        With no equilibrium, the fault is `unsolved`.
        """

    @abstractmethod
    def diagnosed(self, fault: End, behind: Self | None) -> End:
        """Why the branch ends here, if the next step was an `instability` or was `unsolved`.

        It is an instability only if an eigenvalue has reached zero. `behind` is on the same branch.
        """

    @abstractmethod
    def settled(self, load: Load, kept: Bools | None = None, rough: bool = False) -> Self:
        """The equilibrium downhill at another load, through whatever swaps lie on the way.

        Bubbles that are not `kept`, which should be small, first burst into a neighbour. The others
        move down in number, as they have in the load. One that may be `rough` is quicker.
        """

    @abstractmethod
    def past(self, end: End, load: Load) -> Self:
        """As `settled`, from the end of a branch to a load just beyond it."""

    @abstractmethod
    def swapped(self, first: int, second: int) -> Self:
        """The equilibrium downhill once a swap has parted two phases, at their smallest film."""

    @abstractmethod
    def ruptured(self, first: int, second: int, problem: Problem) -> Self:
        """The equilibrium once every film between two phases has gone. `problem` is the new one.

        The merged bubble has the lower number, and those above the higher move down by one.
        """

    @abstractmethod
    def neutral_modes(self) -> int | None:
        """How many motions cost nothing, beyond the shifts and turns that the domain allows.

        None if that is not known.
        """

    @abstractmethod
    def is_clear_of_ends(self) -> bool:
        """Whether it is stable, and can be followed on from where it is."""

    @abstractmethod
    def with_bubble(self, goal: Problem, place: Floats) -> Self:
        """With a small start of the goal's last bubble at `place`."""

    @abstractmethod
    def differs_from(self, other: Self) -> bool:
        """Whether it has other films, counting those between periodic images."""
