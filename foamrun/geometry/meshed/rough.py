"""The `Foam` record of an imported mesh that has yet to be solved."""

import numpy as np

from foamrun.geometry.foam import Arcs, Foam, Plateau, Surface, Topology
from foamrun.geometry.meshed import MeshedFoam
from foamrun.model.arrays import Floats
from foamrun.model.lattice import Lattice


def rough_foam(
    meshed: MeshedFoam, topology: Topology, sizes: Floats, shape: Arcs | Surface, lattice: Lattice
) -> Foam:
    """A `Foam` that only carries a topology and a shape for a solver to start from.

    `sizes` (film,) are the films' lengths or areas. The cost, curvatures and other results are
    placeholders, and must not be reported.
    """
    return Foam(
        volumes=meshed.volumes,
        perimeter=float(sizes.sum()),
        cost=float(sizes.sum()),
        error=np.inf,
        stable=None,
        pressures=0 * meshed.volumes if meshed.pressures is None else meshed.pressures,
        film_sizes=sizes,
        film_curvatures=0 * sizes,
        swaps=np.zeros((0, 4), np.int64),
        topology=topology,
        plateau=Plateau(None, None, None, np.zeros((0, 3))),
        arcs=shape if isinstance(shape, Arcs) else None,
        surface=shape if isinstance(shape, Surface) else None,
        lattice=lattice.periods if lattice else None,
        contact_angle=meshed.contact_angle,
    )
