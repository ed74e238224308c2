"""The energy barrier to the neighbour swap (T1) of each planar film, and the foam beyond it.

Every path to a swap of the film passes through a foam in which four films meet. The least cost of
such a foam is found by descending with that junction held closed. Other films may shrink to points
as well, but none swaps, since a foam that had swapped would already be over some other barrier.

- An `ArcShape` (`mesh/shape.py`) is a network of circular arcs that enclose exactly the wanted
  areas, with their lengths, curvatures and cost.
- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- A node's *ring* is the half-edges that leave it, anticlockwise. `next_around` gives the next.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- The *cost* is Σ tension × length over the films, plus any wetting energy of the wall.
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
    """The barrier to swapping one film. None stands for what could not be found."""

    rise: float | None  # the cost with the film pinched to a point, less the equilibrium's cost
    beyond: Foam | None  # where the foam comes to rest once the junction opens the other way
    reason: str | None  # why either is not known


def barriers(foam: Foam, problem: Problem) -> list[Barrier]:
    """The barrier to swapping each film of an equilibrium, in the order of the films."""
    shape = shape_of(foam, problem)
    return [_barrier(shape, film) for film in range(shape.films)]


def _barrier(shape: ArcShape, film: int) -> Barrier:
    """Pinch one film to a point and relax the rest, which gives the rise in cost. Then open the
    junction the other way and relax again, which gives the foam beyond.

    In free space, a film with the exterior at both ends is removed instead, and the two clusters
    that are left give both results. A failure is not raised, but is given as the `reason`.
    """
    network, problem, rise = shape.network.copy(), shape.problem, None
    if len(network.ring(2 * film)) < 3:
        return Barrier(None, None, "the film has no junction")
    try:
        # `settle` descends to an equilibrium. `relaxed` also mends any films that then cross.
        if problem.domain.is_open and _pull_apart(network, film):
            apart = settle(network, problem.volumes, problem)
            return Barrier(apart.shape.cost - shape.cost, foam_of(apart), None)
        # Marking the film's two phases as `pinched` keeps it closed, and bars every swap.
        network.pinched = network.contact(2 * film)
        surgery.collapse(network, film)
        network.tidy()
        pinched = settle(network, problem.volumes, problem).shape
        if overlaps(pinched):
            return Barrier(None, None, "other films would cross before this one had closed")
        if pinched.cost < shape.cost - ROUNDING * shape.scale:
            return Barrier(None, None, "on the way to the pinch the foam falls to a cheaper one")
        rise = max(pinched.cost - shape.cost, 0.0)
        # `unpinched` lifts the mark, and opens the junction the other way if its films pull it so.
        return Barrier(rise, foam_of(relaxed(unpinched(pinched), problem.volumes, problem)), None)
    except NoEquilibrium as failure:
        return Barrier(rise, None, str(failure))


def _pull_apart(network: Network, film: int) -> bool:
    """Remove in place a film with the exterior at both ends, and close the outline on each side.

    Returns whether there was such a film to remove.

    Pinched, such a film would leave two clusters that touch at a point, and cost what they do
    apart.
    """
    # Each ring begins with the film, so the phase on the left of its second half-edge is the one
    # that the film ends on.
    near, far = network.ring(2 * film), network.ring(2 * film + 1)
    if len(near) != 3 or len(far) != 3 or network.phases[[near[1], far[1]]].any():
        return False
    nodes = network.origins[[near[0], far[0]]].tolist()
    network.origins[[near[0], far[0]]] = GONE  # marks the film as unused
    # `join` sets a node's ring, here to the two outer films of one bubble. `dissolve` merges those
    # into one film, and keeps the areas.
    network.join([near[1], far[2]], nodes[0])
    network.join([far[1], near[2]], nodes[1])
    for node in nodes:
        surgery.dissolve(network, node)
    network.tidy()
    return True
