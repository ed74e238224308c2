"""The plain record of an equilibrium."""

import numpy as np

from foamrun.geometry.foam import Arcs, Foam, NoEquilibrium
from foamrun.geometry.planar.crossings import films_cross
from foamrun.geometry.planar.plane import as_rows
from foamrun.geometry.planar.plateau import sharp_plateau
from foamrun.geometry.planar.shape import Shape
from foamrun.geometry.planar.topology import topology_of

ERROR = 1e-12  # of the perimeter: the forces left over and rounding, with room to spare


def foam_of(shape: Shape, stable: bool) -> Foam:
    """Raises if the shape is tangled."""
    network, problem = shape.network, shape.problem
    if shape.twisted.any():
        raise NoEquilibrium("tangled", "a film has turned inside out")
    if films_cross(network, shape.half_angles):
        raise NoEquilibrium("films cross", "two films overlap, or one passes through the wall")
    junctions = int(np.count_nonzero(network.degrees > 2))
    closed = shape.ends[:, 0] >= junctions
    perimeter = float(shape.lengths.sum())
    return Foam(
        volumes=problem.volumes.copy(),
        perimeter=perimeter,
        cost=shape.cost,
        error=ERROR * max(perimeter, shape.cost),
        stable=stable,
        pressures=shape.pressures[1:],
        film_sizes=shape.lengths,
        film_curvatures=shape.curvatures,
        swaps=np.array(network.swaps, np.int64).reshape(-1, 4),
        topology=topology_of(network, problem),
        plateau=sharp_plateau(shape),
        arcs=Arcs(
            junctions=as_rows(network.points[:junctions]),
            ends=np.where(closed[:, None], -1, shape.ends),
            half_angles=shape.half_angles,
            offsets=as_rows(network.offsets[: 2 * shape.films : 2]).astype(np.int64),
            anchors=as_rows(network.points[shape.ends[closed, 0]]),
        ),
    )
