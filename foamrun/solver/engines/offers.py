"""The compiled passes over one phase's offers, for the engine with images.

An offer is a way to label a cell: with one image of a bubble, or with the exterior. Its score is
minus its cost, as in `scores`, and its bid is its score less its phase's price.
"""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Array, Bools, Floats, Images, Ints, Labels
from foamrun.model.compiling.compiled import compiled, u
from foamrun.solver.assignment.prices import ROUNDING

NO_BID = -(2**61)


class Offers(NamedTuple):
    phase: int
    cells: Ints  # in the flat grid
    images: Images  # (offer, d)
    scores: Ints


class Bids(NamedTuple):
    """For each cell: the highest bid, its phase, and the next highest."""

    best: Ints
    leader: Labels
    second: Ints


@compiled
def warm_cells(
    heat: Floats, least: float, body: Bools, low: Ints, shape: Ints, inside: Bools
) -> tuple[Ints, Images, Floats]:
    """The cells, images and heat of a window's places that are in its `body` or above `least`.

    The window has three axes, and begins at index `low` of a grid that repeats without end.
    """
    cells, found = np.empty(body.size, np.int64), 0
    images, warmth = np.empty((body.size, 3), np.int8), np.empty(body.size)
    periods, columns = np.divmod(low[2] + np.arange(body.shape[2]), shape[2])
    for x in range(body.shape[0]):
        across, plane = divmod(low[0] + x, shape[0])
        for y in range(body.shape[1]):
            along, row = divmod(low[1] + y, shape[1])
            for z in range(body.shape[2]):
                cell = (plane * shape[1] + row) * shape[2] + columns[z]
                if (heat[x, y, z] > least or body[x, y, z]) and inside[u(cell)]:
                    cells[found], warmth[found] = cell, heat[x, y, z]
                    images[found, 0], images[found, 1] = -across, -along
                    images[found, 2] = -periods[z]
                    found += 1
    return cells[:found].copy(), images[:found].copy(), warmth[:found].copy()


@compiled
def scores_of(
    phase: int, cells: Ints, heat: Floats, tension: float, costs: Floats, labels: Labels, room: int
) -> Ints:
    """`tension` × `heat` - `costs[cells]`, in whole numbers with this tie `room`."""
    scores = np.empty(len(cells), np.int64)
    for k in range(len(cells)):
        score = np.rint((tension * heat[k] - costs[u(cells[k])]) * ROUNDING)
        scores[k] = np.int64(score) * room + (labels[u(cells[k])] == phase)
    return scores


@compiled
def place_bids(offers: Offers, price: int, bids: Bids) -> None:
    for k in range(len(offers.cells)):
        cell, bid = u(offers.cells[k]), offers.scores[k] - price
        bids.second[cell] = max(bids.second[cell], min(bid, bids.best[cell]))
        if bid > bids.best[cell]:
            bids.best[cell], bids.leader[cell] = bid, offers.phase


@compiled
def close_offers(offers: Offers, price: int, bids: Bids, band: int) -> Array:
    """Rows of (cell, phase, score) within `band` of the best, in cells that have two such."""
    rows, found = np.empty((len(offers.cells), 3), np.int64), 0
    for k in range(len(offers.cells)):
        cell = offers.cells[k]
        if min(offers.scores[k] - price, bids.second[u(cell)]) >= bids.best[u(cell)] - band:
            rows[found, 0], rows[found, 1], rows[found, 2] = cell, offers.phase, offers.scores[k]
            found += 1
    return rows[:found].copy()


@compiled
def choose_images(offers: Offers, labels: Labels, old: Images, merits: Ints, new: Images) -> None:
    """Give each of the phase's cells the image of its best offer, or in a tie its `old` one."""
    for k in range(len(offers.cells)):
        cell = u(offers.cells[k])
        if labels[cell] == offers.phase:
            stays = True
            for axis in range(old.shape[1]):
                stays &= offers.images[k, axis] == old[cell, axis]
            merit = 2 * offers.scores[k] + stays
            if merit > merits[cell]:
                merits[cell] = merit
                for axis in range(old.shape[1]):
                    new[cell, axis] = offers.images[k, axis]
