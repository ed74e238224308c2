"""What it costs to pinch a planar film to a point, and the foam that lies beyond.

Every path to a swap of the film passes through a foam in which four films meet. The least cost of
such a foam is found by descending with that junction held closed. Other films may shrink to points
as well, but none swaps, since a foam that had swapped would already be over some other barrier.
"""

from typing import NamedTuple

from foamrun.geometry.foam import Foam, NoEquilibrium
from foamrun.geometry.planar.change import surgery
from foamrun.geometry.planar.change.junctions import unpinched
from foamrun.geometry.planar.mesh.shape import ArcShape, shape_of
from foamrun.geometry.planar.solve.descent import ROUNDING
from foamrun.geometry.planar.solve.equilibrium import foam_of, overlaps, relaxed
from foamrun.geometry.planar.solve.settling import settle
from foamrun.geometry.planar.topology.network import GONE, Network
from foamrun.model.problem import Problem


class Barrier(NamedTuple):
    rise: float | None  # of the cost
    beyond: Foam | None  # where the foam comes to rest once the junction opens the other way
    reason: str | None  # why either is not known


def barriers(foam: Foam, problem: Problem) -> list[Barrier]:
    """One for each film."""
    shape = shape_of(foam, problem)
    return [_barrier(shape, film) for film in range(shape.films)]


def _barrier(shape: ArcShape, film: int) -> Barrier:
    network, problem, rise = shape.network.copy(), shape.problem, None
    if len(network.ring(2 * film)) < 3:
        return Barrier(None, None, "the film has no junction")
    try:
        if problem.domain.is_open and _parted(network, film):
            apart = settle(network, problem.volumes, problem)
            return Barrier(apart.shape.cost - shape.cost, foam_of(apart), None)
        network.pinched = network.contact(2 * film)
        surgery.collapse(network, film)
        network.tidy()
        pinched = settle(network, problem.volumes, problem).shape
        if overlaps(pinched):
            return Barrier(None, None, "other films would cross before this one had closed")
        if pinched.cost < shape.cost - ROUNDING * shape.scale:
            return Barrier(None, None, "on the way to the pinch the foam falls to a cheaper one")
        rise = max(pinched.cost - shape.cost, 0.0)
        return Barrier(rise, foam_of(relaxed(unpinched(pinched), problem.volumes, problem)), None)
    except NoEquilibrium as failure:
        return Barrier(rise, None, str(failure))


def _parted(network: Network, film: int) -> bool:
    """If a film has the exterior at both ends, take it out and close each piece's outline.

    Pinched, it would leave two clusters that touch at a point, and so cost what they do apart.
    """
    near, far = network.ring(2 * film), network.ring(2 * film + 1)
    if len(near) != 3 or len(far) != 3 or network.phases[[near[1], far[1]]].any():
        return False
    nodes = network.origins[[near[0], far[0]]].tolist()
    network.origins[[near[0], far[0]]] = GONE
    network.join([near[1], far[2]], nodes[0])
    network.join([far[1], near[2]], nodes[1])
    for node in nodes:
        surgery.dissolve(network, node)
    network.tidy()
    return True
