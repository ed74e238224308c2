"""The interface through which `continuation.py` carries a foam along a path of problems.

- A *load* is one point of the path. A *branch* is a smooth family of equilibria with one topology.
- A *fault* is a reason for a branch to end, which `End` lists: an edge has vanished, a film is
  below the user's least length, the foam is unstable, films have touched, or the solver has failed.
- Phase 0 is the exterior, and bubbles count from 1. A `Foam` is the plain record of an equilibrium
  (`foam.py`).
"""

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
        """The F (d, d) for which x @ F takes this cell to the other's. None if they are alike."""
        if np.array_equal(self.deformation, other.deformation):
            return None
        return np.asarray(np.linalg.solve(self.deformation, other.deformation), np.float64)

    def wall_shifts_to(self, other: "Load") -> Floats | None:
        """The shifts (wall part, axis) that lead to the other load's wall. None if none moves.

        A part is a loop of the wall in the plane, or a face in space, such as an obstacle's.
        """
        return self.problem.domain.wall_shifts_to(other.problem.domain)

    def distance_to(self, other: "Load") -> float:
        """How much going to the other load disturbs a foam. Steps are measured by it.

        It is the largest of: the relative change of any volume, the weighted move of any wall in
        mean radii, and the weighted change of any entry of the strain.
        """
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
    """A foam's total size of films, its cost, and the estimated error of the larger of the two."""

    perimeter: float
    cost: float
    error: float


class Precision(NamedTuple):
    """How closely the end of a branch is found. Distances are those of `Load.distance_to`."""

    located: float  # the distance to within which the end is found
    bracketed: float  # a fault that is seen within this distance is on the same branch
    gone: float  # a shrinking edge has vanished once its entry of `edge_lengths` is below this
    overshoots: tuple[float, ...]  # distances past the end, tried in turn to get clear of it


class MovingFoam(ABC):
    """An equilibrium in the solver's own form, which is quicker to move than a `Foam`.

    No method changes it. Those that give another raise `NoEquilibrium` if they cannot.
    """

    precision: Precision
    load: Load
    pressures: Floats  # (phase,): the exterior's first
    films: Ints  # (film, 2): the phases that each film parts
    film_sizes: Floats  # (film,): lengths, or areas in space
    has_slipped = False  # whether a film that was stuck to a wall slipped, on the way to it

    @abstractmethod
    def foam(self) -> Foam:
        """This equilibrium as a plain `Foam` record, in the user's units.

        The record has the volumes, cost, pressures, topology and shape. The subclasses for wet
        foams and for space build it once and keep it. That for the dry plane builds it each time.
        """

    def brief_foam(self) -> Foam:
        """As `foam`. The subclass for dry foams in space overrides it, to give fewer triangles."""
        return self.foam()

    @cached_property
    def growth_rates(self) -> Floats:
        """The rate dV/dt (bubble,) of each bubble's growth by diffusion, at unit permeability."""
        return growth_rates(self.films, self.film_sizes, self.pressures, self.load.problem.is_wet)

    def totals(self) -> Totals:
        """The perimeter, cost and error that `foam()` would report.

        This default reads them from the whole record. A subclass may have a quicker way.
        """
        foam = self.foam()
        return Totals(foam.perimeter, foam.cost, foam.error)

    @abstractmethod
    def stress(self) -> Floats | None:
        """Σ tension ∫ (I - n nᵀ) over the films per unit volume (d, d), with n the unit normal."""

    @abstractmethod
    def film_places(self, films: Ints) -> Floats:
        """The middles (film, axis) of some films, in the cell round the origin."""

    @abstractmethod
    def bubbles_at_wall(self) -> Ints:
        """The numbers, from 1, of the bubbles that meet the wall."""

    @abstractmethod
    def edge_lengths(self) -> Floats:
        """The size of each thing that can shrink away, over the size of the bubbles beside it.

        These *edges* include planar films, borders in space, and stretches of the wall. They keep
        their order along a branch.
        """

    def closing(self) -> End:
        """The kind of end that the branch meets when the least of `edge_lengths` reaches zero.

        This default is "vanished". A subclass whose edges include gaps between films overrides it,
        to give "contact" for those.
        """
        return "vanished"

    @abstractmethod
    def followed(self, load: Load) -> tuple[Self | None, End | None]:
        """The equilibrium with the same topology at a nearby load, and its fault, or None if sound.

        If no equilibrium is found, the result is (None, "unsolved").
        """

    @abstractmethod
    def diagnosed(self, fault: End, behind: Self | None) -> End:
        """Why the branch ends here, if the next step's `fault` was "instability" or "unsolved".

        It is an instability only if an eigenvalue has reached zero. `behind` is an earlier
        equilibrium on the same branch, if there is one.
        """

    @abstractmethod
    def settled(self, load: Load, kept: Bools | None = None, rough: bool = False) -> Self:
        """The equilibrium downhill at another load, through whatever swaps lie on the way.

        Bubbles that are not `kept` (bubble,), which should be small, first burst into a neighbour.
        The others move down in number, as they have in the load. `rough` allows a quicker and less
        accurate result.
        """

    @abstractmethod
    def past(self, end: End, load: Load) -> Self:
        """The equilibrium downhill at a load just beyond this foam, whose branch ends by `end`."""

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
        """Whether the foam is stable, and can be followed further from where it is."""

    @abstractmethod
    def with_bubble(self, goal: Problem, place: Floats) -> Self:
        """The equilibrium once the goal's last bubble has been seeded at the point `place`."""

    @abstractmethod
    def differs_from(self, other: Self) -> bool:
        """Whether the two foams have different films, counting those between periodic images."""
