"""Changes of shape, with the same topology, that may let a tangled film be meshed.

A film is *tangled* if no mesh of it without folds was found, as when its borders cross.

- A *skeleton* lists the films, borders and junctions, with a rough shape
  (`spatial/topology/skeleton.py`).
- `radii` (phase,) has the radius of a ball of each bubble's volume. Entry 0 serves the exterior and
  the wall.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from foamrun.geometry.spatial.change.cusps import without_cusps
from foamrun.geometry.spatial.change.edits import draw_apart
from foamrun.geometry.spatial.change.swaps import FORCED_REACH, REACH, smallest_radius
from foamrun.geometry.spatial.topology.lasting import LastingFoam
from foamrun.geometry.spatial.topology.skeleton import NONE, Skeleton
from foamrun.model.arrays import Floats, Ints


def remedies(skeleton: Skeleton, films: Ints, radii: Floats) -> Iterator[Skeleton]:
    """Yield reshaped skeletons for the caller to try meshing, the mildest change first.

    The first has the borders of the tangled `films` smoothed, and the second has its cusps opened.
    In the rest, the junctions of those films' short borders are drawn apart, and then farther
    apart. A cusp is two borders that leave a junction almost together. `films` are indices. The
    last two skeletons come only if some short border has a junction.
    """
    # `smoothed` filters out ripples, and each closed border then becomes a shrunken ellipse.
    yield skeleton.smoothed(films).with_round_rings(films)
    yield without_cusps(skeleton, smallest_radius(skeleton.junctions, radii))
    short = short_borders(skeleton, films, radii)
    if crowded := np.setdiff1d(skeleton.ends[short], NONE).tolist():
        radius = smallest_radius(skeleton.borders[short], radii).min()
        # These are the reaches of a natural swap and of a forced one, in radii (`swaps.py`).
        for reach in REACH, FORCED_REACH * REACH:
            # Each junction moves to the mean of the points this far along its borders.
            draw_apart(foam := LastingFoam(skeleton), crowded, reach * radius)
            yield replace(skeleton, paths=foam.paths).on_wall().smoothed(films)


def short_borders(skeleton: Skeleton, films: Ints, radii: Floats) -> Ints:
    """These films' borders that are under REACH radii of their smallest bubble, shortest first."""
    is_short = skeleton.lengths < REACH * smallest_radius(skeleton.borders, radii)
    short = np.flatnonzero(np.isin(skeleton.border_films, films).any(axis=1) & is_short)
    return short[np.argsort(skeleton.lengths[short], kind="stable")]
