"""The sides of a planar power diagram's cells, and their clipping to a wall that is not convex.

- Each *site* of the diagram owns one convex *cell*. Points are complex numbers.
- A *generator* is what lies beyond a facet, packed in an integer: (i + 1) × PHASE + packed periodic
  offset for an image of site i, and (-1 - k) × PHASE for flat piece k of the wall
  (`birth/clipping.py`).
- *Ghosts* are fixed sites round the bubbles, whose cells stand for the exterior. They come first
  among the sites (`birth/blobs.py`).
- The room's *outline* is the wall as an anticlockwise polygon. A *mileage* is a place on it: a
  side's number, plus the share of the way along that side.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.birth.room import Room, batches
from foamrun.geometry.planar.mesh.plane import as_rows, cross
from foamrun.geometry.topology.phase_images import PHASE, phases_of
from foamrun.model.arrays import Bools, Floats, Ints, Points


class Edges(NamedTuple):
    """Directed sides of cells, each with its cell on its left.

    The three generators that meet at an end identify that point.
    """

    cells: Ints  # the site whose cell is on its left
    across: Ints  # the generator on its right
    before: Ints  # the third generator at its start
    after: Ints  # and at its end
    starts: Points
    ends: Points

    @property
    def own(self) -> Ints:
        """The generator of the cell on each edge's left."""
        return np.asarray((self.cells + 1) * PHASE)

    def take(self, rows: Ints | Bools) -> "Edges":
        """The edges that these indices, or this mask, select."""
        return Edges._make(column[rows] for column in self)


def within_outline(edges: Edges, room: Room, ghosts: int, sites: int) -> Edges:
    """The parts of `edges` inside the room's outline, with each cell's parts of the outline added.

    `ghosts` and `sites` count the ghosts and all the sites. Side k of the outline is plane k of the
    wall. A cell may be left in several pieces, and ghosts get no edges.
    """
    edges = edges.take((edges.across > 0) & (edges.across < edges.own))  # each film once
    rows, shares, mileages, leaves = _crossings(edges, room.outline)
    points = edges.starts[rows] + shares * (edges.ends - edges.starts)[rows]
    inner = _split(edges, rows, shares, points, _side_generators(mileages))
    inner = inner.take(room.holds(as_rows((inner.starts + inner.ends) / 2)))
    # Each film is now listed again, reversed, for the cell on its right. `phases_of` is site + 1.
    others = phases_of(inner.across) - 1
    back = Edges(others, inner.own, inner.after, inner.before, inner.ends, inner.starts)
    left, right = edges.own[rows], edges.across[rows]
    # Where an edge leaves the room, the cell on its left is the one ahead along the outline.
    behind, ahead = np.where(leaves, right, left), np.where(leaves, left, right)
    # An outline that nothing crosses lies in a ghost's cell if there is one, else in the last cell.
    rim = _outline_edges(
        room.outline, mileages, points, behind, ahead, PHASE * (1 if ghosts else sites)
    )
    every = Edges._make(map(np.concatenate, zip(inner, back, rim, strict=True)))
    return every.take(every.cells >= ghosts)


def _side_generators(mileages: Floats) -> Ints:
    """The generator of the side of the outline that each mileage lies on."""
    return np.asarray((-1 - mileages.astype(np.int64)) * PHASE)


def _crossings(edges: Edges, outline: Points) -> tuple[Ints, Floats, Floats, Bools]:
    """Find every crossing of an edge with the outline.

    Returns four arrays (crossing,): the edge's index, the share of the way along the edge, the
    mileage, and whether the edge leaves the room there.
    """
    sides, steps = np.roll(outline, -1) - outline, edges.ends - edges.starts
    found = [(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0, bool))]
    # The edges are taken a slice at a time, to bound the size of the (edge, side) arrays.
    for some in batches(len(steps), len(outline)):
        # Solve start + share × step = side's start + along × side, for each (edge, side).
        gaps, turns = outline - edges.starts[some, None], cross(steps[some, None], sides)
        with np.errstate(all="ignore"):  # an edge may be parallel to a side
            shares, along = cross(gaps, sides) / turns, cross(gaps, steps[some, None]) / turns
        at = np.nonzero((shares > 0) & (shares < 1) & (along > 0) & (along < 1))
        found.append((some.start + at[0], shares[at], at[1] + along[at], turns[at] > 0))
    rows, shares, mileages, leaves = map(np.concatenate, zip(*found, strict=True))
    return rows, shares, mileages, leaves


def _split(edges: Edges, rows: Ints, shares: Floats, points: Points, sides: Ints) -> Edges:
    """The edges cut into pieces where they cross the outline, in order along each edge.

    Crossing k is on edge `rows[k]`, `shares[k]` of the way along, at `points[k]`. `sides[k]` is the
    generator of the side that is crossed, and becomes the third generator at the new ends.
    """
    count = len(edges.cells)
    # A piece begins at each edge's own start, and at each crossing.
    rows = np.append(np.arange(count), rows)
    order = np.lexsort((np.append(np.zeros(count), shares), rows))
    parts = edges.take(rows[order])
    starts, before = np.append(edges.starts, points)[order], np.append(edges.before, sides)[order]
    cut = np.roll(order >= count, -1)  # whether a piece ends at a crossing
    return parts._replace(
        before=before,
        after=np.where(cut, np.roll(before, -1), parts.after),
        starts=starts,
        ends=np.where(cut, np.roll(starts, -1), parts.ends),
    )


def _outline_edges(
    outline: Points, mileages: Floats, points: Points, behind: Ints, ahead: Ints, lone: int
) -> Edges:
    """The outline as `Edges`, cut at its crossings, each piece with the cell that it bounds.

    Each crossing has a mileage and a point, and the generators of the cells `behind` and `ahead` of
    it, going anticlockwise. With no crossing, the whole outline bounds the generator `lone`.
    """
    # A piece begins at each corner of the outline, whose mileage is whole, and at each crossing.
    corners = np.arange(len(outline), dtype=float)
    order = np.argsort(mileages := np.append(corners, mileages), kind="stable")
    starts, across = np.append(outline, points)[order], _side_generators(mileages[order])
    is_crossing, sides = order >= len(outline), _side_generators(corners)
    owners = ahead[order[is_crossing] - len(outline)] if len(ahead) else np.array([lone])
    # A piece bounds the cell ahead of the latest crossing. Before the first, index -1 is the last.
    # A generator's `phases_of` is its site + 1.
    cells = phases_of(owners)[is_crossing.cumsum() - 1] - 1
    # The third generator at an end is the adjoining side at a corner, or the cell at a crossing.
    before = np.append(np.roll(sides, 1), behind)[order]
    after = np.roll(np.append(sides, ahead)[order], -1)
    return Edges(cells, across, before, after, starts, np.roll(starts, -1))
