"""The measurements of each bubble and each film of a sharp foam, for tables and figures.

A `Foam` is the record of a sharp equilibrium, with `arcs` in the plane or a triangulated `surface`
in space (`foam.py`). Its `Moments` are integrals over its bubbles and films. `topology.films`
(film, 2) has each film's two phases, where 0 is the exterior and bubbles count from 1. A *band* is
a bubble that runs right round a periodic cell.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foamrun.geometry.foam import WALL, Foam, Moments, Topology, growth_rates
from foamrun.geometry.refine import moments_of
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Anatomy:
    """The measurements of one foam. If it is periodic, every position is wrapped into the cell."""

    foam: Foam
    problem: Problem

    @cached_property
    def moments(self) -> Moments:
        """The integrals over the bubbles and films, which are measured once from the stored shape.

        They give `centroids` (bubble, axis) and `film_centroids` (film, axis), which are not yet
        wrapped into the cell, and `film_tensors` (film, d, d), each ∫ (I - n nᵀ) for the unit
        normal n. With them come `film_images` (film, axis), the periods that bring the centroid of
        a film's second phase beside its first's, and the masks (bubble,) `is_endless`, for a band,
        and `on_wall`. Lengths are in the user's units.
        """
        return moments_of(self.foam, self.problem)

    @cached_property
    def lattice(self) -> Lattice:
        """The foam's own periods, which a strain may have changed from the domain's."""
        return self.foam.lattice_in(self.problem.domain)

    @property
    def centroids(self) -> Floats:
        """The centroids (bubble, axis). For a band, only the part within the cell counts."""
        return self.lattice.wrapped(self.moments.centroids)

    @property
    def film_centroids(self) -> Floats:
        """The centroids (film, axis) of the films."""
        return self.lattice.wrapped(self.moments.film_centroids)

    @property
    def junctions(self) -> Floats:
        """The positions (junction, axis). On a sphere they are points in space."""
        # Only a foam on a sphere has a `frame`: the axes of the flat chart that its arcs are in.
        if (arcs := self.foam.arcs) and arcs.frame is not None:
            from foamrun.geometry.planar.mesh.plane import as_points
            from foamrun.geometry.planar.sphere.circles import in_space

            return in_space(as_points(arcs.junctions), arcs.frame, self.problem.domain.sphere)
        if arcs:
            return self.lattice.wrapped(arcs.junctions)
        assert self.foam.surface
        # A surface stores no junctions, so each is taken from the end of a border's path. `ends`
        # (border, 2) has the junctions at each border's start and end, or -1 for a closed border.
        ends, paths = self.foam.surface.border_ends, self.foam.surface.border_paths
        places = np.empty((len(self.foam.topology.junctions), 3))
        places[ends[ends >= 0]] = paths[:, [0, -1]][ends >= 0] if len(ends) else 0.0
        return self.lattice.wrapped(places)

    @property
    def growth_rates(self) -> Floats:
        """The rate dV/dt (bubble,) of each bubble's growth by diffusion, at unit permeability."""
        # The exterior's pressure, which is zero, goes first.
        foam, pressures = self.foam, np.append(0.0, self.foam.pressures)
        # The rate is Σ film size × (neighbour's pressure - its own), over a bubble's films. In a
        # wet foam no gas passes into phase 0, the liquid.
        return growth_rates(foam.topology.films, foam.film_sizes, pressures, foam.is_wet)

    @property
    def stresses(self) -> Floats:
        """The stresses (bubble, d, d): Σ tension ∫ (I - n nᵀ) over a bubble's films, per volume.

        Here n is the film's unit normal, and `film_tensors` has the integral over each film. Two
        bubbles share a film equally, and a film against the exterior is its bubble's alone.
        """
        films = self.foam.topology.films
        shares = self.problem.tensions.of_films(*films.T) / (films > 0).sum(axis=1)
        tensors = (shares[:, None, None] * self.moments.film_tensors).repeat(2, axis=0)
        return self._summed(films.ravel(), tensors) / self.foam.volumes[:, None, None]

    @property
    def textures(self) -> Floats:
        """The texture tensors (bubble, d, d): the mean of l lᵀ over a bubble's links l.

        A link runs from the bubble's centroid to a neighbour's. The tensor is NaN for a bubble with
        no neighbour, and at or beside a band.
        """
        films, moments = self.foam.topology.films.astype(np.int64), self.moments
        # A row is a link: its two bubbles, then the periods that bring the second beside the first.
        rows = np.column_stack([films, moments.film_images])[(films > 0).all(axis=1)]
        backwards = np.column_stack([rows[:, 1], rows[:, 0], -rows[:, 2:]])
        rows = np.unique(np.vstack([rows, backwards]), axis=0)  # two films may make one link
        # A band is "endless", and has no true centroid.
        centroids = np.where(moments.is_endless[:, None], np.nan, moments.centroids)
        links = centroids[rows[:, 1] - 1] - centroids[rows[:, 0] - 1]
        links += self.lattice.translations(rows[:, 2:])
        counts = self._summed(rows[:, 0], np.ones((len(rows), 1, 1)))
        sums = self._summed(rows[:, 0], links[:, :, None] * links[:, None])
        return sums / np.where(counts > 0, counts, np.nan)

    def _summed(self, phases: Ints, matrices: Floats) -> Floats:
        """Sum the `matrices` by their `phases`, into (bubble, ...), without the exterior's."""
        sums = np.zeros((len(self.foam.volumes) + 1, *matrices.shape[1:]))
        np.add.at(sums, phases, matrices)
        return sums[1:]


def on_wall(topology: Topology, foam: Foam | None, problem: Problem) -> Bools:
    """Which bubbles (bubble,) touch a wall.

    The topology shows those with a junction or border on it. The `foam`, if there is one, also
    shows a bubble that covers a whole wall or obstacle that no film meets.
    """
    # Each row has the phases at a junction (2D) or along a border (3D), with WALL for a wall.
    meetings = topology.junctions if topology.borders is None else topology.borders
    at_wall, domain = meetings[(meetings == WALL).any(axis=1)], problem.domain
    touches = np.isin(np.arange(1, len(topology.sides) + 1), at_wall)
    # An obstacle may have no film on it. So may a container with no periods, if nothing meets it.
    if domain.obstacles or (domain.wall and not domain.lattice and not len(at_wall)):
        if foam:  # a bubble may line all of a wall, and have no junction on it
            return np.asarray(touches | moments_of(foam, problem).on_wall)
        # With no foam to measure, the one sure case is a lone bubble that fills the domain.
        if problem.filled and problem.bubbles == 1:
            return np.ones(1, bool)
    return touches
