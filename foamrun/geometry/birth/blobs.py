"""The part of a roomy domain that the bubbles take up, and the ghosts that stand round it.

The *ghosts* are fixed sites of the exterior, a little way out from the bubbles. Their many small
facets give each outer film about the curve that it will have.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from foamrun.geometry.birth.room import Room, even_directions
from foamrun.model.arrays import Bools, Floats
from foamrun.model.walls.ball import ball_volume

GAP = 0.6  # in radii of the bubbles: from their surface to the ghosts, for angles near 120°
SPACING = 0.5  # in the same radii: between ghosts
UNEVEN = 1e-3  # of the gap, so that the ghosts of one ball do not all tie at its centre


@dataclass(frozen=True, eq=False)
class Blobs:
    """A union of balls, with all their images. They are cubes if the `norm` is infinite."""

    room: Room
    centres: Floats
    radii: Floats
    scales: Floats  # the typical radius of the bubbles in each
    norm: float = 2.0

    def hold(self, points: Floats) -> Bools:
        """Whether each point is in one of them."""
        lifted = np.pad(self.room.lattice.wrapped(points), [(0, 0), (0, 1)])
        gaps = self._tree.query(lifted, p=self.norm, distance_upper_bound=self.radii.max())[0]
        return np.asarray(np.isfinite(gaps))

    def ghosts(self, rng: np.random.Generator) -> Floats:
        """Only those that are in the room, which may be none."""
        room, scales, dimension = self.room, self.scales, self.room.dimension
        wider = replace(self, radii=self.radii + GAP * scales)
        surfaces = dimension * ball_volume(1.0, dimension) * wider.radii ** (dimension - 1)
        counts = np.ceil(surfaces / (SPACING * scales) ** (dimension - 1)).astype(np.int64)
        balls = np.arange(len(counts)).repeat(counts)
        ranks = np.arange(len(balls)) - (counts.cumsum() - counts)[balls]
        turn = np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]
        ways = even_directions(ranks, counts[balls], dimension) @ turn
        lengths = wider.radii[balls] + UNEVEN * scales[balls] * rng.uniform(0.1, 1, len(balls))
        spokes = ways * (lengths / np.linalg.norm(ways, self.norm, axis=1))[:, None]
        points = room.lattice.wrapped(self.centres[balls] + spokes)
        return np.asarray(points[room.holds(points) & ~wider.hold(points)])

    @cached_property
    def _tree(self) -> KDTree:
        """Of the centres, each lifted so far that one radius serves for all the balls."""
        most, radii = self.radii.max(), self.radii
        images = self.room.with_images(self.room.lattice.wrapped(self.centres))
        lifts = np.sqrt((most - radii) * (most + radii))  # never negative by rounding
        return KDTree(np.column_stack([images, np.resize(lifts, len(images))]))
