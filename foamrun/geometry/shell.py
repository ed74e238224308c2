"""One bubble's boundary as a closed mesh, in either dimension."""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Floats, Ints
from foamrun.model.lattice import Lattice


class Shell(NamedTuple):
    """Anticlockwise segments, or triangles that face outwards."""

    points: Floats
    facets: Ints
    films: Ints  # of each facet; negative where a sharp foam has a wall or a cut

    @property
    def volume(self) -> float:
        corners = self.points[self.facets] - self.points[self.facets[:1, :1]]
        return float(np.linalg.det(corners).sum() / (2 if corners.shape[1] == 2 else 6))

    @property
    def centroid(self) -> Floats:
        apex = self.points[self.facets[0, 0]]
        corners = self.points[self.facets] - apex
        middles = corners.sum(axis=1) / (corners.shape[1] + 1)
        return np.asarray(apex + np.average(middles, axis=0, weights=np.linalg.det(corners)))


def drawn_cell(lattice: Lattice) -> Lattice:
    """The cell that holds the middle of each shell. One that relaxed may have shorter periods."""
    return lattice.reduced() if lattice.relaxes else lattice


def sides_by_bubble(phases: Ints, bubbles: int) -> list[Ints]:
    """For each bubble, in order, the places 2 × facet + side where `phases` names it."""
    order = np.argsort(phases.ravel(), kind="stable")
    return np.split(order, np.searchsorted(phases.ravel()[order], range(1, bubbles + 1)))[1:]
