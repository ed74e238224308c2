"""Swaps and ruptures on demand. Each takes a region and gives another, which has yet to relax.

- A `Region` (`topology/region.py`) is some bubbles copied out as a small foam, with its rim held.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- A *tidy* network has no unused rows, and lists its films, then any rim, then the wall.
- An *id* is the number of a bubble or a film in the whole foam, and not in the region.
- A *swap* (T1) replaces a film by another across it, between the phases that were at its ends.
"""

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.planar.change import surgery
from foamrun.geometry.planar.topology.network import Network
from foamrun.geometry.planar.topology.region import Region
from foamrun.model.arrays import Ints


def swapped(region: Region, film: int) -> Region:
    """The region after a swap of the film with this id.

    Raises `NoEquilibrium` if the film has no junction or cannot be swapped, or if the swap would
    change the rim.
    """
    network = region.network.copy()
    # The film shrinks to a point, and a shorter one opens across it. Areas are kept only roughly.
    surgery.swap(network, region.edge_of(film))
    network.tidy()
    return region._replace(network=network)


def ruptured(region: Region, first: int, second: int) -> Region:
    """The region without the films between the two phases with these ids.

    The lower id takes the area of both. Raises `NoEquilibrium` if the phases do not touch, if no
    bubble would be left, or if a bubble would merge with its own periodic image where that is not
    allowed. The record of swaps and collapsed films is cleared.
    """
    low, high = sorted(map(region.phase_of, (first, second)))
    network = region.network.copy()
    if not (films := films_between(network, low, high)).size:
        raise no_film(first, second)
    if region.problem.bubbles == 1 and not low:
        raise NoEquilibrium("no such rupture", "no bubble would be left")
    # A contact is a film's two phases and the offset between their periodic images. Two unlike
    # contacts mean that the merged bubble would reach its own image. Only a region that was cut out
    # has `ids`.
    if high == low or len({network.contact(2 * film) for film in films.tolist()}) > 1:
        has_self_films = (network.phases[::2] == network.phases[1::2]).any()
        if has_self_films or region.problem.domain.has_self_films or network.ids:
            raise NoEquilibrium("no such rupture", "a bubble would merge with its own image")
        network.has_self_films = False  # a plain periodic box allows a band round it
        network.number_images()
    # The film's first half-edge has `high` on its left, and that phase is given to `low`.
    surgery.merge_across(network, 2 * int(films[0]), np.flatnonzero(network.phases == high))
    network.phases -= network.phases > high  # close the gap in the numbers
    network.swaps, network.closed = [], []
    network.tidy()
    network.number_images()
    areas = np.append(0.0, region.problem.volumes)
    areas[low] += areas[high]
    bubbles = np.delete(region.bubbles, high - 1)
    # The new region's problem has these areas, and the tensions of the bubbles that remain.
    return region.with_bubbles(network, bubbles, np.delete(areas, [0, high]))


def films_between(network: Network, first: int, second: int) -> Ints:
    """The numbers of all the films between two phases, in a tidy network."""
    # Film k has its higher phase in entry 2k, and its lower phase in entry 2k + 1.
    sides = network.phases[: 2 * network.films].reshape(-1, 2)
    return np.flatnonzero((sides == (max(first, second), min(first, second))).all(axis=1))


def no_film(first: int, second: int) -> NoEquilibrium:
    """The error to raise when an edit needs a film between two phases that do not touch."""
    return NoEquilibrium("no such film", f"phases {first} and {second} do not touch")
