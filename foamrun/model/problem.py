"""What is asked: the least film that encloses given volumes."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from foamrun.model.arrays import Floats, Ints
from foamrun.model.domain import Domain
from foamrun.model.symmetry import FreeMotions, free_motions
from foamrun.model.tensions import Tensions, alike_bubbles
from foamrun.model.walls.ball import ball_radius
from foamrun.model.walls.law import WallLaw

FILLED_WITHIN = 1e-9
DEFAULT_ACCURACY = 1e-5
FINEST_ACCURACY = 3e-9  # in space rounding leaves a third of this, however fine the mesh


@dataclass(frozen=True, eq=False)
class Problem:
    """Bubble k has volume `volumes[k - 1]`, which is positive. Phase 0 is the exterior.

    `accuracy` is the error to reach in space, as a share of the cost; None leaves it to the solver.

    With a `contact_angle`, in degrees, whatever room the bubbles leave is liquid, and
    `tensions.outer` is that of an interface between gas and liquid.
    """

    dimension: int
    volumes: Floats
    domain: Domain = field(default_factory=Domain)
    tensions: Tensions = field(default_factory=Tensions)
    accuracy: float | None = None
    contact_angle: float | None = None
    is_implied: bool = False  # if only the tensions say that it is wet; a flow keeps its exterior
    walls: WallLaw = field(default_factory=WallLaw)

    @property
    def bubbles(self) -> int:
        return len(self.volumes)

    @property
    def axes(self) -> int:
        """How many coordinates a place has. On a sphere that is one more than the dimension."""
        return 3 if self.domain.sphere else self.dimension

    @property
    def filled(self) -> bool:
        """Whether the bubbles leave no room for an exterior."""
        return bool(self.volumes.sum() >= self.domain.volume * (1 - FILLED_WITHIN))

    @property
    def is_wet(self) -> bool:
        return self.contact_angle is not None and not self.filled

    @property
    def keeps_gas(self) -> bool:
        """Whether a bubble can grow only at the others' expense."""
        return self.filled or self.is_wet

    @property
    def liquid_fraction(self) -> float:
        """Rounded, so that a fraction which was asked for comes back as it was typed."""
        return round(1 - float(self.volumes.sum()) / self.domain.volume, 14) if self.is_wet else 0.0

    @cached_property
    def dry(self) -> "Problem":
        """What the flow solves: the foam without its liquid, whose room the bubbles take."""
        if self.contact_angle is None:
            return self
        if self.is_implied:
            return replace(self, contact_angle=None, is_implied=False)
        tensions = Tensions(self.tensions.inner, self.tensions.inner)
        full = self.with_liquid(0.0) if self.is_wet else self
        return replace(full, tensions=tensions, contact_angle=None)

    def with_liquid(self, fraction: float) -> "Problem":
        """The bubbles shrink or grow in proportion, to leave this share of the domain."""
        gas = (1 - fraction) * self.domain.volume
        return replace(self, volumes=self.volumes * (gas / self.volumes.sum()))

    @property
    def radius(self) -> float:
        """R, the radius of a round bubble of mean volume: the natural unit of length."""
        return ball_radius(float(self.volumes.mean()), self.dimension)

    @property
    def largest_tension(self) -> float:
        """Of the films that there can be: a filled domain has no outer ones."""
        tensions = self.tensions
        if not self.filled:
            return tensions.largest
        others = 0.0 if tensions.matrix is None else float(tensions.matrix[1:, 1:].max())
        return max(others, float(tensions.of_films(1, 1)))

    def wall_tensions(self, phases: ArrayLike) -> Floats:
        """What a unit of wall costs when each of these phases covers it, by Young's law.

        It is nothing for the exterior, and may be negative for a bubble.
        """
        return -self.walls.cosine * self.tensions.between(0, phases)

    @cached_property
    def free_motions(self) -> FreeMotions:
        """Films that stick to a wall have none."""
        motions = free_motions(self.domain, self.dimension)
        return motions if self.walls.slip else FreeMotions(motions.shifts[:0], [])

    def with_places(self, places: Floats | None) -> "Problem":
        """As `Domain.with_places`."""
        domain = self.domain.with_places(places)
        return self if domain is self.domain else replace(self, domain=domain)

    def scaled(self, factor: float) -> "Problem":
        """With every length multiplied by `factor`."""
        volumes = self.volumes * factor**self.dimension
        return replace(self, volumes=volumes, domain=self.domain.scaled(factor))

    def bubble_kinds(self) -> Ints:
        """A number per bubble, shared by those that can trade places: same volume and tensions."""
        relative = np.round(np.log(self.volumes / self.volumes.max()), 10)
        traits = relative[:, None]
        if (matrix := self.tensions.matrix) is not None:
            traits = np.column_stack([relative, _first_twin(matrix)])
        return np.unique(traits, axis=0, return_inverse=True)[1].ravel()

    def placements(self) -> int:
        """In how many ways the bubbles can be put in as many places, if like ones count as one."""
        counts = np.bincount(self.bubble_kinds()).tolist()
        return math.factorial(self.bubbles) // math.prod(map(math.factorial, counts))

    def blind_to_sizes(self) -> "Problem":
        """With every bubble at the mean volume."""
        return replace(self, volumes=np.full(self.bubbles, self.volumes.mean()))


def _first_twin(matrix: Floats) -> Ints:
    """For each bubble, the first one that has its tension against every third phase."""
    twins = np.arange(len(matrix))
    for group in alike_bubbles(matrix):
        twins[group] = group[0]
    return twins[1:]
