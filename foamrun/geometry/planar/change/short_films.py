"""Swapping the films that are shorter than a given length, as liquid in the junctions would.

A *swap* (T1) replaces a film by another across it, between the phases that were at its ends. A
`MovingFoam` is an equilibrium that is being carried along a sweep (`geometry/moving.py`).

- An `ArcShape` (`mesh/shape.py`) is a network of circular arcs that enclose exactly the wanted
  areas, with their lengths, curvatures and cost.
- `sides` (film, 2) are each film's left and right phases, and `ends` (film, 2) its two nodes.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
"""

from collections import Counter
from contextlib import suppress

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.moving import MovingFoam
from foamrun.geometry.planar.change import surgery
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.moving import MovingArcs
from foamrun.geometry.planar.solve.descent import Equilibrium
from foamrun.geometry.planar.solve.equilibrium import relaxed
from foamrun.model.arrays import Ints

TOGETHER = 1e-6  # films whose lengths differ by this share swap at once


class ShortFilms:
    """The rule that swaps films shorter than the length `least`. A `least` of 0 turns it off.

    A short film is left alone if its swap is futile: if the old film comes back, or the new film is
    short too, or the foam returns to a set of contacts that was passed to `leave_behind`. The sides
    of a two- or three-sided bubble are also left alone, since they are short only because it is
    small.
    """

    def __init__(self, least: float) -> None:
        self._least = least
        self._visited: list[Counter[tuple[int, ...]]] = []

    def leave_behind(self, foam: MovingFoam) -> None:
        """Remember which phases touch in this foam, so that no later swap leads back to it."""
        if self._least:
            self._visited.append(_contact_counts(foam.films))

    def swappable(self, foam: MovingFoam) -> bool:
        """Whether some short film has a swap that is not futile. The swap is solved to find out."""
        return self.swap(foam) is not None

    def swap(self, moving: MovingFoam) -> MovingArcs | None:
        """The equilibrium after swapping the shortest film whose swap is not futile, or None if
        there is no such film. Films of equal length are first tried together.

        It is None too if the rule is off, or if the foam is not a dry planar one.
        """
        if not (self._least and isinstance(moving, MovingArcs)):
            return None
        films = self._short(shape := moving.shape)
        for film in films.tolist():
            group = films[np.abs(shape.lengths[films] / shape.lengths[film] - 1) < TOGETHER]
            together = len(group) > 1 and film == group[0] and self._swapped(shape, group.tolist())
            if reached := together or self._swapped(shape, [film]):
                return MovingArcs(reached, moving.load.deformation)
        return None

    def _short(self, shape: ArcShape) -> Ints:
        """The films that are short enough to swap, shortest first, without the sides of bubbles
        that have three sides or fewer.

        If any film is below `least`, those within the share `TOGETHER` above it count too.
        """
        phases = shape.network.phases
        # `sides` counts each bubble's edges, on the wall too. `shape.sides` are the films' phases.
        sides = np.bincount(phases[phases > 0], minlength=shape.problem.bubbles + 1)
        small = ((sides[shape.sides] <= 3) & (shape.sides > 0)).any(axis=1)
        films = np.flatnonzero((shape.lengths < self._least * (1 + TOGETHER)) & ~small)
        if not (shape.lengths[films] < self._least).any():
            return films[:0]
        return films[np.argsort(shape.lengths[films], kind="stable")]

    def _swapped(self, shape: ArcShape, films: list[int]) -> Equilibrium | None:
        """The equilibrium after swapping these films together; None if that fails or is futile."""
        if len({*shape.ends[films].ravel().tolist()}) < 2 * len(films):
            return None  # they share a junction, or one has none
        network = shape.network.copy()
        network.swaps = []
        with suppress(NoEquilibrium):
            for film in films:
                surgery.swap(network, film)
            network.tidy()
            # `relaxed` goes downhill through any further swaps, and so may undo these. A swap that
            # stands is listed in the network's `swaps`.
            new = (reached := relaxed(network, shape.problem.volumes, shape.problem)).shape
            before, after = _contact_counts(shape.sides), _contact_counts(new.sides)
            short = _contact_counts(new.sides[new.lengths < self._least])
            # Some contact must be lost, and no contact that is gained may have a short film.
            if before - after and not (after - before) & short and after not in self._visited:
                return reached
            # In a small cell, where a bubble may meet itself (`has_self_films`), a swap may change
            # only which periodic images touch.
            fewer = short.total() < np.count_nonzero(shape.lengths < self._least)
            if network.has_self_films and before == after and new.network.swaps and fewer:
                return reached
        return None


def _contact_counts(films: Ints) -> Counter[tuple[int, ...]]:
    """How many films there are between each pair of phases, from the films' phases (film, 2)."""
    return Counter(map(tuple, films.tolist()))
