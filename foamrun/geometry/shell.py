"""A *shell*: one bubble's boundary as a closed mesh, in either dimension, for drawing and export.

A *facet* is a segment in the plane, or a triangle in space.
"""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Floats, Ints
from foamrun.model.lattice import Lattice


class Shell(NamedTuple):
    """Anticlockwise segments, or triangles that face outwards."""

    points: Floats  # (point, d)
    facets: Ints  # (facet, d): the points of each
    films: Ints  # (facet,): each facet's film; negative where a sharp foam has a wall or a cut

    @property
    def volume(self) -> float:
        """The enclosed area or volume, summed over signed simplices from a point to each facet."""
        # The common apex is the first facet's first point. A simplex's volume is its determinant
        # over d!, which is 2 or 6.
        corners = self.points[self.facets] - self.points[self.facets[:1, :1]]
        return float(np.linalg.det(corners).sum() / (2 if corners.shape[1] == 2 else 6))

    @property
    def centroid(self) -> Floats:
        """The centroid (d,) of the enclosed region, as a weighted mean over its simplices."""
        apex = self.points[self.facets[0, 0]]
        corners = self.points[self.facets] - apex
        # A simplex's centroid is the mean of its d + 1 corners, one of which is the apex, at zero.
        middles = corners.sum(axis=1) / (corners.shape[1] + 1)
        return np.asarray(apex + np.average(middles, axis=0, weights=np.linalg.det(corners)))


def drawn_cell(lattice: Lattice) -> Lattice:
    """The lattice whose cell holds the middle of each shell when a periodic foam is drawn.

    A cell that `relaxes` is free to change shape and may have sheared far, so the same lattice is
    given by its shortest periods.
    """
    return lattice.reduced() if lattice.relaxes else lattice


def sides_by_bubble(phases: Ints, bubbles: int) -> list[Ints]:
    """For each bubble from 1, the sides of facets that face it, each as 2 × facet + side.

    `phases` (facet, 2) has the phase on each side of each facet.
    """
    order = np.argsort(phases.ravel(), kind="stable")
    # Cut the sorted sides where each bubble's begin. The first group is the exterior's or a wall's.
    return np.split(order, np.searchsorted(phases.ravel()[order], range(1, bubbles + 1)))[1:]
