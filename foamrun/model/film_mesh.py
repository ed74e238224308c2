"""A foam as another program draws it: flat facets, each between two phases."""

from dataclasses import dataclass, replace

import numpy as np

from foamrun.model.arrays import Bools, Floats, Ints

RECORD = "foamrun_problem"
"""The array in which an exported Surface Evolver file has its problem, as the bytes of some JSON.
Evolver keeps arrays when it dumps a file, and drops comments."""
QUARTERS = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])
"""The triangles of a quadratic one, whose nodes are its corners and then its sides' middles."""


@dataclass(frozen=True, eq=False)
class FilmMesh:
    """Its facets are segments in the plane, and triangles in space. It need be no equilibrium.

    A facet runs anticlockwise round its first phase, or in space faces out of it. Phase 0 is the
    exterior, or the liquid. A wall has no facets.
    """

    points: Floats  # (point, axis)
    facets: Ints  # (facet, corner) -> point
    corners: Floats  # (facet, corner, axis): the points, moved by periods to keep the facet whole
    phases: Ints  # (facet, side)
    on_wall: Bools  # (point)
    is_quadratic: bool = False  # in space: whether the facets come in `QUARTERS`

    def turned(self, chosen: Bools) -> "FilmMesh":
        """With the two phases of some facets exchanged."""
        return replace(self, phases=np.where(chosen[:, None], self.phases[:, ::-1], self.phases))
