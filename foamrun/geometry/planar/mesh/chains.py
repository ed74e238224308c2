"""The edges of a network as plain circular arcs, for drawing and for finding crossings.

An arc is its two ends and its *half angle*: half the angle that it turns through, leftwards, in
radians. A straight film then needs no special case. A `Piece` is one arc, with complex numbers for
its ends, and a `Chain` is a table of arcs, with rows of (x, y) for their ends.

- A `Network` (`topology/network.py`) holds a planar foam's nodes and edges. An edge is a film, a
  *stretch* of wall, or part of the fixed *rim* of a region that was cut out of a larger foam.
- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- A *tidy* network has no unused rows, and lists its films, then any rim, then the wall.
- An edge's *bulge* is the area between it and its chord, gained by the phase on its left.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import WALL
from foamrun.geometry.planar.mesh.plane import along_arcs, as_points, as_rows
from foamrun.geometry.planar.topology.network import Network
from foamrun.model.arrays import Floats, Ints, Points

Piece = tuple[complex, complex, float, int]  # start, end, half angle, film


class Chain(NamedTuple):
    """A table of arcs, with `starts` and `ends` as (arc, 2). A whole circle comes as two halves."""

    starts: Floats
    ends: Floats
    half_angles: Floats
    films: Ints  # the film that each is part of, or WALL, or SEAM on the edge of a periodic cell

    def polylines(self, turn: float = 0.05) -> tuple[Floats, Floats, Ints]:
        """Cut the arcs into straight segments, each spanning at most `turn` radians of its arc.

        Returns the segments' starts and ends (segment, 2), and the arc of each segment.
        """
        counts = np.maximum(1, np.ceil(2 * np.abs(self.half_angles) / turn)).astype(np.int64)
        arc = np.arange(len(counts)).repeat(counts)
        index = np.arange(len(arc)) - (np.cumsum(counts) - counts)[arc]  # within its own arc
        arcs = as_points(self.starts)[arc], as_points(self.ends)[arc], self.half_angles[arc]
        starts, ends = (as_rows(along_arcs(*arcs, (index + k) / counts[arc])) for k in (0, 1))
        ends[np.cumsum(counts) - 1] = self.ends  # exactly, so that rounding leaves no gaps
        return starts, ends, arc

    def moved(self, shift: complex) -> "Chain":
        """The chain translated by `shift`."""
        step = (shift.real, shift.imag)
        return self._replace(starts=self.starts + step, ends=self.ends + step) if shift else self


def joined(chains: list[Chain]) -> Chain:
    """One chain with the arcs of all these chains, in order."""
    return Chain._make(np.concatenate(column) for column in zip(*chains, strict=True))


def network_arcs(network: Network, half_angles: Floats) -> Chain:
    """Every edge of a tidy network as arcs, measured from the network's centre.

    `half_angles` has an entry for each film and each edge of rim. The result's `films` holds the
    edge of each arc, even on the wall, and an edge's arcs are in order along it.
    """
    films = np.arange(len(half_angles))
    starts, ends = (each[: len(films)] for each in edge_ends(network))
    # An edge whose ends coincide is a whole circle, and is replaced by its two halves.
    chain, plain = Chain(as_rows(starts), as_rows(ends), half_angles, films), starts != ends
    others = [
        circle_pieces(network, (starts[k], ends[k], half_angles[k], k)) for k in films[~plain]
    ]
    if others:
        chain = Chain(*(column[plain] for column in chain))
    # The stretches are numbered on from the films and the rim.
    walls = dict(enumerate(stretch_pieces(network), len(films)))
    pieces = [piece for part in others for piece in part]
    pieces += [(*piece[:3], edge) for edge, part in walls.items() for piece in part]
    if not pieces:
        return chain
    return joined([chain, chain_of(pieces)])


def edge_ends(network: Network) -> tuple[Points, Points]:
    """Where each edge starts, and the image of its far node that it ends at."""
    starts, ends = network.points[network.origins[::2]], network.points[network.origins[1::2]]
    # `translations` gives the whole periods that each edge's first half-edge crosses.
    return starts, ends + network.translations(slice(0, None, 2)) if network.lattice else ends


def circle_pieces(network: Network, film: Piece) -> list[Piece]:
    """The two semicircles of a film that is a whole circle, starting east of its centre. `film` has
    that centre for both its ends, and the edge's bulge is the circle's area."""
    centre, _, angle, edge = film
    radius = math.sqrt(abs(network.bulges[edge]) / math.pi)
    east, west = centre + radius, centre - radius
    return [(east, west, angle / 2, edge), (west, east, angle / 2, edge)]


def stretch_pieces(network: Network) -> list[list[Piece]]:
    """For each stretch of wall in a tidy network, the arcs that follow it from start to end."""
    if not (wall := network.wall):
        return []
    starts, ends = (each[network.arcs :] for each in edge_ends(network))
    # The wall is made of straight or circular sides. A place is a side, and a length `along` it.
    places = wall.locate(starts)
    # A stretch that starts and ends at one node is a whole loop of the wall.
    is_alone = np.equal(*network.origins[2 * network.arcs :].reshape(-1, 2).T)
    spans = wall.stretch_spans(places, wall.locate(ends), is_alone)
    # A stretch is one straight piece if it stays on a straight side, or if that side has a lap, as
    # a channel's wall does, and so runs on into its own periodic image.
    is_straight = (places.along + spans <= wall.lengths[places.sides]) | (
        wall.laps[places.sides] != 0
    )
    is_straight &= wall.curvatures[places.sides] == 0
    stretches = []
    for k, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        if is_straight[k]:
            stretches.append([(start, end, 0.0, WALL)])
        else:
            # `arcs` cuts the stretch at corners and changes of curvature, into at most half turns.
            points, half_angles = wall.arcs(places.at(slice(k, k + 1)), spans.item(k))
            # The nodes themselves are the ends, so that the pieces meet the films exactly.
            stretches.append(wall_pieces(np.array([start, *points[1:-1], end]), half_angles))
    return stretches


def wall_pieces(points: Points, half_angles: Floats) -> list[Piece]:
    """The n arcs through n + 1 successive points, each marked as WALL."""
    ends = itertools.pairwise(points.tolist())
    return [(a, b, angle, WALL) for (a, b), angle in zip(ends, half_angles, strict=True)]


def chain_of(pieces: list[Piece]) -> Chain:
    """The pieces as one table."""
    starts, ends, angles, films = zip(*pieces, strict=True)
    return Chain(as_rows(starts), as_rows(ends), np.array(angles), np.array(films))
