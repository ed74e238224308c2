"""The part of a roomy domain that the bubbles take up at the start, and the ghosts round it.

- *Blobs* are the balls in which the bubbles' sites of a power diagram are placed.
- *Ghosts* are fixed sites of the exterior, a little way out from the blobs. Their many small facets
  give each outer film about the curve that it will have.
- The *room* is the domain in units of the mean bubble radius, with curved walls replaced by flat
  pieces (`birth/room.py`).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from foamrun.geometry.birth.room import Room, even_directions
from foamrun.model.arrays import Bools, Floats
from foamrun.model.walls.ball import ball_volume

GAP = 0.6  # in bubble radii: from a blob's surface to the ghosts, for angles near 120°
SPACING = 0.5  # in the same radii: between ghosts
# in bubble radii: noise in the gap, so that a ball's ghosts do not all tie at its centre
UNEVEN = 1e-3


@dataclass(frozen=True, eq=False)
class Blobs:
    """A union of balls, with all their periodic images, or a cube if the `norm` is infinite."""

    room: Room
    centres: Floats  # ball, d
    radii: Floats  # ball
    scales: Floats  # ball -> the typical radius of the bubbles in it
    norm: float = 2.0

    def hold(self, points: Floats) -> Bools:
        """Whether each of `points` (point, d) is inside some ball."""
        # See `_tree` for the extra coordinate. A query that finds no centre in reach gives
        # infinity.
        lifted = np.pad(self.room.lattice.wrapped(points), [(0, 0), (0, 1)])
        gaps = self._tree.query(lifted, p=self.norm, distance_upper_bound=self.radii.max())[0]
        return np.asarray(np.isfinite(gaps))

    def ghosts(self, rng: np.random.Generator) -> Floats:
        """The ghosts' places (ghost, d), spread evenly over the balls once each is widened by GAP.

        Points outside the room, or inside another widened ball, are dropped, which may leave none.
        """
        room, scales, dimension = self.room, self.scales, self.room.dimension
        wider = replace(self, radii=self.radii + GAP * scales)
        surfaces = dimension * ball_volume(1.0, dimension) * wider.radii ** (dimension - 1)
        counts = np.ceil(surfaces / (SPACING * scales) ** (dimension - 1)).astype(np.int64)
        balls = np.arange(len(counts)).repeat(counts)
        # Each ghost has a ball, and a rank within it. One random rotation or mirroring turns all.
        ranks = np.arange(len(balls)) - (counts.cumsum() - counts)[balls]
        turn = np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]
        ways = even_directions(ranks, counts[balls], dimension) @ turn
        lengths = wider.radii[balls] + UNEVEN * scales[balls] * rng.uniform(0.1, 1, len(balls))
        # Dividing by the direction's own `norm` puts the ghost on the ball or on the cube.
        radials = ways * (lengths / np.linalg.norm(ways, self.norm, axis=1))[:, None]
        points = room.lattice.wrapped(self.centres[balls] + radials)
        return np.asarray(points[room.holds(points) & ~wider.hold(points)])

    @cached_property
    def _tree(self) -> KDTree:
        """A k-d tree of the centres and their images, with one more coordinate √(R² - r²).

        R is the largest radius. A point whose extra coordinate is 0 is within R of a lifted centre
        just when it is within that ball's own radius r, so one query serves for all the balls.
        That needs the Euclidean norm, unless all the radii are equal, as they are for one cube.
        """
        most, radii = self.radii.max(), self.radii
        # These are all the centres, and then all again in each neighbouring periodic cell.
        images = self.room.with_images(self.room.lattice.wrapped(self.centres))
        lifts = np.sqrt((most - radii) * (most + radii))  # never negative by rounding
        return KDTree(np.column_stack([images, np.resize(lifts, len(images))]))
