"""The compiled passes over one phase's offers, for the engine with images (`imaged.py`).

- A *phase* is the exterior (0) or a bubble. An *image* of a bubble is its copy some whole periods
  away, named by that offset.
- An *offer* is one way to label a cell: with one image of a bubble, or with the exterior.
- An offer's *score* is minus its cost, as a whole number (`assignment/prices.py`). Its *bid* is its
  score less its phase's price, and a cell goes to the highest bid.
- A phase's *heat*, or *field*, is its indicator convolved with a Gaussian of width σ = √(2τ).

`u` casts an index to unsigned, for speed.
"""

from typing import NamedTuple

import numpy as np

from foamrun.model.arrays import Array, Bools, Floats, Images, Ints, Labels
from foamrun.model.compiling.compiled import compiled, u
from foamrun.solver.assignment.prices import ROUNDING

NO_BID = -(2**61)  # below any real bid


class Offers(NamedTuple):
    """All the offers of one phase. A cell may have several, one for each image near it."""

    phase: int
    cells: Ints  # (offer,): indices in the flat grid
    images: Images  # (offer, d)
    scores: Ints  # (offer,)


class Bids(NamedTuple):
    """For each cell: the highest bid, its phase, and the next highest."""

    best: Ints
    leader: Labels
    second: Ints


@compiled
def warm_cells(
    heat: Floats, least: float, body: Bools, low: Ints, shape: Ints, inside: Bools
) -> tuple[Ints, Images, Floats]:
    """List the cells that a bubble may take: its own, and those where its heat is above `least`.

    `heat` and `body`, which marks the bubble's own cells, cover a box with three axes. The box
    begins at the index `low` of a grid of this `shape` that repeats without end. Cells that are not
    `inside` (flat) the domain are left out.

    Returns each cell's flat index, the offset (cell, 3) of the image that reaches it, and its heat.
    """
    cells, found = np.empty(body.size, np.int64), 0
    images, warmth = np.empty((body.size, 3), np.int8), np.empty(body.size)
    # `periods`, `across` and `along` count the periods from the grid to a place in the box, along
    # z, x and y. The image that reaches the grid's own cell is as many periods back.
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
    phase: int,
    cells: Ints,
    heat: Floats,
    tension: float,
    costs: Floats,
    labels: Labels,
    tie_room: int,
) -> Ints:
    """The whole-number scores (offer,) of a phase at `cells`: `tension` × `heat` - `costs[cells]`.

    `heat` (offer,) is that of the offered image alone, and `tension` is that between two images of
    the bubble. Each score is rounded and multiplied by the `tie_room`. It gains 1 if the cell
    already has this phase in the flat `labels`, so that a tie leaves the cell where it is.

    `costs` (cell,) is the cost of giving each cell to this phase, before that image's own heat is
    taken off. ROUNDING is the number of rounding steps in a score of 1.
    """
    scores = np.empty(len(cells), np.int64)
    for k in range(len(cells)):
        score = np.rint((tension * heat[k] - costs[u(cells[k])]) * ROUNDING)
        scores[k] = np.int64(score) * tie_room + (labels[u(cells[k])] == phase)
    return scores


@compiled
def place_bids(offers: Offers, price: int, bids: Bids) -> None:
    """Update each cell's best and second-best `bids`, in place, with one phase's offers."""
    for k in range(len(offers.cells)):
        cell, bid = u(offers.cells[k]), offers.scores[k] - price
        bids.second[cell] = max(bids.second[cell], min(bid, bids.best[cell]))
        if bid > bids.best[cell]:
            bids.best[cell], bids.leader[cell] = bid, offers.phase


@compiled
def close_offers(offers: Offers, price: int, bids: Bids, band: int) -> Array:
    """The phase's offers that might still win their cells, as rows of (cell, phase, score).

    An offer is kept if both its own bid and the cell's second-best are within `band` of the best.
    """
    rows, found = np.empty((len(offers.cells), 3), np.int64), 0
    for k in range(len(offers.cells)):
        cell = offers.cells[k]
        if min(offers.scores[k] - price, bids.second[u(cell)]) >= bids.best[u(cell)] - band:
            rows[found, 0], rows[found, 1], rows[found, 2] = cell, offers.phase, offers.scores[k]
            found += 1
    return rows[:found].copy()


@compiled
def choose_images(offers: Offers, labels: Labels, old: Images, merits: Ints, new: Images) -> None:
    """For each cell that `labels` gives to this phase, write its best offer's image into `new`.

    `old` and `new` are (cell, d), and a tie keeps the `old` image. `merits` (cell,) holds the rank
    of the best offer so far. It must begin at NO_BID, and is updated in place.
    """
    for k in range(len(offers.cells)):
        cell = u(offers.cells[k])
        if labels[cell] == offers.phase:
            stays = True
            for axis in range(old.shape[1]):
                stays &= offers.images[k, axis] == old[cell, axis]
            # The score is doubled, so that keeping the old image can only break a tie.
            merit = 2 * offers.scores[k] + stays
            if merit > merits[cell]:
                merits[cell] = merit
                for axis in range(old.shape[1]):
                    new[cell, axis] = offers.images[k, axis]
