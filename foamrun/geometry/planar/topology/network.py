"""The half-edge structure of a planar foam: nodes, and the edges in order round each node.

              next_around[h]
                   ╲    phases[h]
        origins[h]  ●───── h ─────▶ ●  origins[twin(h)], moved by offsets[h]
                   ╱  phases[twin(h)]

An edge is a film, a stretch of wall, or part of a region's rim. A node is a junction, or the
*anchor* of an edge that has none: the centre of a circle, a point of a line round a periodic box,
or a point of a loop of the wall that no film meets.
Everything is in flat arrays, and an edit touches only the rows that it changes.

- Points and vectors of the plane are complex numbers.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- A node's *ring* is the half-edges that leave it, anticlockwise. `next_around` gives the next.
- An edge's *bulge* is the area between it and its chord, gained by the phase on its left.
- An *offset* is two whole numbers of periods. `offsets[half]` says at which periodic image of its
  far node a half-edge ends.
- A *stretch* is an edge along the wall. A *region* is some bubbles copied out of a larger foam, and
  its *rim* is the edges that it shares with the rest, which are held fixed (`region.py`).
- Edits leave unused rows behind. A *tidy* network has none, and is in the order of `Network.tidy`.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from foamrun.geometry.foam import WALL
from foamrun.geometry.planar.mesh.plane import as_points, as_rows, periods_of
from foamrun.geometry.planar.mesh.wall_curve import WallCurve
from foamrun.model.arrays import Array, Bools, Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled, inlined
from foamrun.model.lattice import NO_LATTICE, Lattice

GONE = -1
"""The origin of a half-edge that is not in use, and the `leaving` of such a node."""
RIM = -3
"""In a region, the phase that stands for whatever lies outside it."""

Contact = tuple[int, int, int, int]
"""Two phases, the lower first, and the offset of the second's image from the first's."""

Halves = TypeVar("Halves", int, Ints)
NODE_ARRAYS = "points", "leaving"
EDGE_ARRAYS = "origins", "phases", "next_around", "offsets", "images", "bulges"


def twin(half: Halves) -> Halves:
    """The half-edge that runs the other way along the same edge."""
    return half ^ 1


class Ids(NamedTuple):
    """The numbers that a region's nodes and half-edges have in the whole foam, or GONE if new."""

    nodes: Ints
    halves: Ints


@dataclass(eq=False)
class Network:
    """The topology and the rough shape of a planar foam. Points are measured from `centre`.

    `images[h]` is the offset of the periodic image of the bubble that lies on the left of h, as h
    leaves its node. It is zero throughout unless the network `has_self_films`, which means that a
    film may part a bubble from its own image.
    """

    points: Points  # per node
    origins: Ints  # per half-edge: the node that it leaves
    phases: Ints  # per half-edge: the phase on its left
    next_around: Ints  # per half-edge: the next one anticlockwise round its origin
    offsets: Ints  # per half-edge, (2,): the image of its far node that it ends at
    bulges: Floats  # per edge: the area between it and its chord, gained by the phase on the left
    lattice: Lattice = NO_LATTICE
    wall: WallCurve | None = None
    has_self_films: bool = False
    images: Ints = field(default_factory=lambda: np.zeros((0, 2), np.int64))  # per half-edge
    leaving: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # per node: a half-edge
    spare_nodes: int = 0  # unused rows at the ends of the arrays, which edits draw on
    spare_edges: int = 0
    closed: list[Contact] = field(default_factory=list)  # films shrunk away, which may yet reopen
    # Each T1 so far: the two phases parted, then the two that met.
    swaps: list[tuple[int, ...]] = field(default_factory=list)
    # Whether a film's end has slipped on a sticky wall since the load last changed.
    has_slipped: bool = field(default=False, kw_only=True)
    # On a sphere: the (3, 3) axes of its chart.
    frame: Floats | None = field(default=None, kw_only=True)
    pinched: Contact | None = None  # a film that is held at zero length, to measure a barrier
    ids: Ids | None = None  # only in a region that was cut out; `tidy` keeps them in step

    def __post_init__(self) -> None:
        """Work out both `leaving` and `images`, unless `leaving` is given.

        To have them worked out, the network must be tidy. A caller that gives `leaving` must give
        `images` too.
        """
        if not len(self.leaving):
            self._find_leaving()
            self.number_images()

    def copy(self) -> "Network":
        """A copy that may be edited. It shares only the lattice, wall, frame and `ids`."""
        other = self.reshaped(self.points, self.bulges)
        for name in (*NODE_ARRAYS, *EDGE_ARRAYS, "closed", "swaps"):
            setattr(other, name, getattr(self, name).copy())
        return other

    def reshaped(self, points: Points, bulges: Floats) -> "Network":
        """A network with new points and bulges. It shares this network's other arrays, and so must
        be copied before it is edited."""
        other = object.__new__(Network)
        other.__dict__ = self.__dict__ | {"points": points, "bulges": bulges}
        return other

    @property
    def centre(self) -> complex:
        """The origin from which `points` are measured, in the user's coordinates."""
        return self.wall.centre if self.wall else 0j

    @property
    def films(self) -> int:
        """How many edges of a tidy network are films. They come first."""
        # An edge's odd half has its lower phase, which is negative only if it is WALL or RIM.
        return int(np.count_nonzero(self.phases[1::2] >= 0))

    @property
    def arcs(self) -> int:
        """How many edges of a tidy network are films or rim. The stretches of wall follow them."""
        return int(np.count_nonzero(self.phases[1::2] != WALL))

    @property
    def degrees(self) -> Ints:
        """The number of half-edges that leave each node of a tidy network."""
        return np.bincount(self.origins, minlength=len(self.points))

    @property
    def on_wall(self) -> Bools:
        """Per node: whether it is a junction on the wall."""
        marks, halves = np.zeros(len(self.points), bool), np.flatnonzero(self.phases == WALL)
        # The anchor of a loop that no film meets has only the two halves of one edge in its ring.
        marks[self.origins[halves]] = self.next_around[twin(halves)] != halves
        return marks

    @property
    def linings(self) -> Ints:
        """The numbers of the edges that are whole loops of the wall, with no junction on them. The
        network must be tidy."""
        halves = np.arange(2 * self.arcs, len(self.phases), 2)
        return np.asarray(halves[self.next_around[halves] == twin(halves)] // 2)

    @property
    def successors(self) -> Ints:
        """For each half-edge of a tidy network, the next one round the phase on its left."""
        following = np.empty_like(self.next_around)
        # The half-edge that follows h round its node is the twin of the one that leads into h.
        following[twin(self.next_around)] = np.arange(len(following))
        return following

    def translations(self, halves: Ints | slice | int) -> Points:
        """The vector from the far node of each half-edge to the periodic image of that node at
        which the half-edge ends."""
        return np.asarray(self.offsets[halves] @ periods_of(self.lattice))

    def chord(self, half: int) -> complex:
        """The vector from the start of a half-edge to its end, allowing for periodic images."""
        step = self.points[self.origins[twin(half)]] - self.points[self.origins[half]]
        return complex(step + self.translations(half) if self.lattice else step)

    def ring(self, half: int) -> list[int]:
        """The half-edges that leave the origin of `half`, anticlockwise, with `half` first."""
        ring = [half]
        while (half := self.next_around.item(half)) != ring[0]:
            ring.append(half)
        return ring

    def ring_at(self, node: int) -> list[int]:
        """The half-edges that leave a node, anticlockwise from the lowest-numbered. The list is
        empty if the node is not in use."""
        half = int(self.leaving[node])
        return [] if half == GONE else self.ring(min(self.ring(half)))

    def is_wall(self, half: int) -> bool:
        """Whether the half-edge is on a stretch of wall, whichever way it runs."""
        return WALL in (self.phases[half], self.phases[twin(half)])

    def is_rim(self, half: int) -> bool:
        """Whether the half-edge is on a region's rim, whichever way it runs."""
        return RIM in (self.phases.item(half), self.phases.item(twin(half)))

    def is_held(self, ring: list[int]) -> bool:
        """Whether the node that these half-edges leave is on a region's rim."""
        return bool(self.ids) and any(map(self.is_rim, ring))

    def contact_between(self, first: int, second: int) -> Contact:
        """The `Contact` of the phases on the left of two half-edges that leave the same node.

        It names their film, present or possible, in a way that survives renumbering of the edges,
        as `closed` and `pinched` need. Its offset is zero unless both are bubbles and the network
        `has_self_films`. Otherwise all the films between two phases have the same name.
        """
        if not self.has_self_films:
            low, high = sorted((self.phases.item(first), self.phases.item(second)))
            return low, high, 0, 0
        (low, x0, y0), (high, x1, y1) = sorted(
            (self.phases.item(half), *self.images[half].tolist()) for half in (first, second)
        )
        return (low, high, x1 - x0, y1 - y0) if low > 0 else (low, high, 0, 0)

    def contact(self, half: int) -> Contact:
        """The `Contact` of the phases on the two sides of a half-edge."""
        # The last of the ring has the phase on the right of `half`, as seen from the same node.
        return self.contact_between(half, self.ring(half)[-1])

    def number_images(self) -> None:
        """Work out `images` afresh, by walking round each bubble. The network must be tidy."""
        self.images = np.zeros((len(self.origins), 2), np.int64)
        if self.has_self_films:
            _walk_images(self.phases, self.successors, self.offsets, self.images)
            for edge in self.linings.tolist() if self.wall else ():
                self._place_hole(2 * edge)

    def _place_hole(self, half: int) -> None:
        """Set `images[half]` for the stretch round an obstacle that no film meets.

        Such a stretch is a loop by itself, which the walk does not tie to the rest of its bubble's
        outline. It is given the image of its bubble whose middle is nearest to it.
        """
        outline = np.flatnonzero(self.phases[: 2 * self.films] == self.phases[half])
        if self.phases[half] > 0 and len(outline):
            # These are the bubble's nodes, each moved onto the image of the bubble with no offset.
            at_home = as_rows(self.points[self.origins[outline]])
            at_home -= self.lattice.translations(self.images[outline])
            separation = as_rows(self.points[self.origins[half]]) - at_home.mean(axis=0)
            self.images[half] = self.lattice.nearest_offsets(separation)

    def rebase(self, lattice: Lattice) -> None:
        """Change to another basis of the same lattice, in place. Every node is moved into the new
        cell, the offsets are recounted, and the `closed` films are forgotten."""
        # The rows of `change` are the old periods as offsets in the new basis, and `homes` has the
        # offset of the new cell that holds each node.
        change = lattice.offsets(self.lattice.basis)
        homes = lattice.offsets(as_rows(self.points))
        self.points = self.points - homes @ periods_of(lattice)
        here = homes[self.origins]
        self.offsets = self.offsets @ change + here[twin(np.arange(len(here)))] - here
        self.lattice = lattice
        self.closed.clear()
        self.number_images()

    def deform(self, deformation: Floats) -> None:
        """Move each point x, and the lattice with it, to x @ `deformation`, which keeps areas."""
        self.points = as_points(as_rows(self.points) @ deformation)
        self.lattice = self.lattice.deformed(deformation)

    def move_wall(self, wall: WallCurve, shifts: Points, is_filled: bool = False) -> None:
        """Replace the wall by `wall`, whose loops have moved by `shifts` (loop), and move the nodes
        on each loop with it.

        In a filled domain the other nodes move by the mean of the shifts, weighted by inverse
        distance, as a guess at the equilibrium. Without that, a step could be no longer than the
        shortest film on the wall.
        """
        assert self.wall
        nodes = self.origins[self.phases == WALL]
        moves = np.zeros_like(self.points)
        if is_filled:
            # Loops that move alike count as one. `wall.near`, a tiny length, keeps 1 / gap finite.
            # `wall.gaps` is each point's distance from the nearest of the loops that a mask picks.
            gaps = [self.wall.gaps(self.points, shifts == shift) for shift in np.unique(shifts)]
            nearness = 1 / (np.array(gaps) + self.wall.near)
            moves += np.unique(shifts) @ nearness / nearness.sum(axis=0)
        # `locate` finds the side of the wall that a node is on, and `loops` gives that side's loop.
        moves[nodes] = shifts[self.wall.loops[self.wall.locate(self.points[nodes]).sides]]
        self.points += moves
        self.wall = wall

    def new_node(self, point: complex) -> int:
        """Add a node that has no edges yet, and return its number."""
        if not self.spare_nodes:
            self.spare_nodes = self._grow(NODE_ARRAYS)
        node = len(self.points) - self.spare_nodes
        self.points[node], self.spare_nodes = point, self.spare_nodes - 1
        return node

    def new_edge(self, left: int, right: int, bulge: float = 0.0) -> int:
        """Add an edge between two phases, and return its half-edge that has `left` on its left. The
        caller must `join` both halves to nodes."""
        if not self.spare_edges:
            self.spare_edges = self._grow(EDGE_ARRAYS)
        edge = len(self.bulges) - self.spare_edges
        halves = slice(2 * edge, 2 * edge + 2)
        self.phases[halves], self.offsets[halves], self.images[halves] = (left, right), 0, 0
        self.bulges[edge], self.spare_edges = bulge, self.spare_edges - 1
        return 2 * edge

    def join(self, ring: list[int], node: int) -> None:
        """Make `ring` the half-edges that leave `node`, anticlockwise. An empty ring marks the node
        as unused."""
        for k, half in enumerate(ring):
            self.origins[half], self.next_around[ring[k - 1]] = node, half
        self.leaving[node] = ring[0] if ring else GONE

    def tidy(self) -> None:
        """Drop the unused rows that edits have left, and renumber the nodes and edges in place.

        Films come first, then any rim, then the wall. The first half of each edge has the higher
        phase on its left, and junctions precede anchors.
        """
        kept, nodes = np.empty(len(self.origins), np.int64), np.zeros(len(self.points), np.int64)
        keys = np.empty(len(self.bulges), np.int64)
        edges, count = _tidy_order(self.origins, self.phases, keys, nodes)
        self.origins, self.next_around, self.leaving, self.bulges = _renumbered(
            keys.argsort(kind="stable")[:edges],
            nodes,
            self.origins,
            self.next_around,
            self.phases,
            self.bulges,
            kept,
        )
        kept, order = kept[: 2 * edges], nodes.argsort()[:count]
        self.points, self.leaving = self.points[order], self.leaving[:count]
        self.phases, self.offsets = self.phases[kept], self.offsets.take(kept, 0)
        self.images = self.images.take(kept, 0)
        if self.ids:
            self.ids = Ids(_ids_of_rows(self.ids.nodes, order), _ids_of_rows(self.ids.halves, kept))
        self.spare_nodes = self.spare_edges = 0

    def _find_leaving(self) -> None:
        """Set `leaving` to any one of the half-edges that leave each node."""
        self.leaving = np.empty(len(self.points), np.int64)
        self.leaving[self.origins] = np.arange(len(self.origins))

    def _grow(self, names: tuple[str, ...]) -> int:
        """Append spare rows, filled with GONE, to the named arrays, and return how many nodes or
        edges they hold. The arrays grow by about half, so that many edits share the cost of
        copying."""
        spare = 4 + len(getattr(self, names[-1])) // 2  # the last array is per node or per edge
        for name in names:
            array: Array = getattr(self, name)
            rows = spare * (1 if name in (*NODE_ARRAYS, "bulges") else 2)
            longer = np.empty((len(array) + rows, *array.shape[1:]), array.dtype)
            longer[: len(array)], longer[len(array) :] = array, GONE
            setattr(self, name, longer)
        return spare


def _ids_of_rows(ids: Ints, rows: Ints) -> Ints:
    """`ids[rows]`, with GONE for any row beyond the end of `ids`, which an edit has added."""
    return np.append(ids, GONE).take(rows, mode="clip")


def order_by_heading(origins: Ints, headings: Array) -> Ints:
    """Build `next_around`: for each half-edge, the next one anticlockwise round its node.

    `origins` (half-edge) are the nodes, and `headings` (half-edge) are the angles at which the
    half-edges leave them, all within one turn.
    """
    order = np.lexsort((headings, origins))
    nodes = origins[order]
    following = np.arange(1, len(order) + 1)
    last = np.ones(len(order), bool)
    last[:-1] = nodes[1:] != nodes[:-1]
    # In this sorted order, the last half-edge of each node is followed by that node's first.
    following[last] = nodes.searchsorted(nodes[last])
    next_around = np.empty_like(order)
    next_around[order] = order[following]
    return next_around


def both_ways(offsets: Ints) -> Ints:
    """The offsets (half-edge, 2) of all half-edges, from those (edge, 2) of each edge's first half.

    A twin has the opposite offset.
    """
    return np.concatenate([offsets, -offsets], axis=1, dtype=np.int64).reshape(-1, 2)


@inlined
def chord_of(points: Points, origins: Ints, offsets: Ints, periods: Points, edge: int) -> complex:
    """The vector from an edge's start to its end, for compiled code. `periods` are the lattice's
    two basis vectors.

    The other arrays are those of a `Network`.
    """
    shift = offsets[2 * edge, 0] * periods[0] + offsets[2 * edge, 1] * periods[1]
    return complex(points[origins[2 * edge + 1]] - points[origins[2 * edge]] + shift)


@compiled
def _tidy_order(origins: Ints, phases: Ints, keys: Ints, nodes: Ints) -> tuple[int, int]:
    """Fill in the order for `Network.tidy`, and return how many edges and nodes are in use.

    `keys` (edge) gets a sort key: films, rim, wall and then unused edges, each group by its phases.
    `nodes` (node) begins as zeros and gets each node's new number, with junctions first, or
    `len(nodes)` for an unused node.
    """
    edges = 0
    for edge in range(len(keys)):
        left = max(phases[2 * edge], phases[2 * edge + 1])
        right = min(phases[2 * edge], phases[2 * edge + 1])
        # The top bits give the group. Below them come the higher phase and then the lower, each
        # less RIM so that it is not negative.
        keys[edge] = ((right == WALL) << 61) + ((right == RIM) << 60)
        keys[edge] += ((left - RIM) << 30) + right - RIM
        if origins[2 * edge] == GONE:
            keys[edge] = 1 << 62
        else:
            edges += 1
            nodes[origins[2 * edge]] -= 1
            nodes[origins[2 * edge + 1]] -= 1
    count = 0
    for degree in range(3, 0, -1):  # until it is numbered, a node has minus its degree
        for node in range(len(nodes)):
            if nodes[node] <= -degree:
                count += 1
                nodes[node] = count
    for node in range(len(nodes)):
        # The count began at 1, so that 0 was left to mark an unused node.
        nodes[node] = nodes[node] - 1 if nodes[node] else len(nodes)
    return edges, count


@compiled
def _renumbered(
    edges: Ints,
    nodes: Ints,
    origins: Ints,
    next_around: Ints,
    phases: Ints,
    bulges: Floats,
    kept: Ints,
) -> tuple[Ints, Ints, Ints, Floats]:
    """The new `origins`, `next_around`, `leaving` and `bulges` of a network that is being tidied.

    `edges` lists the old numbers of the edges to keep, in their new order, and `nodes` gives each
    old node's new number. An edge is reversed if that puts its higher phase on the left. `kept` is
    filled with the old number of each new half-edge.
    """
    count = 2 * len(edges)
    starts, following = np.empty(count, np.int64), np.empty(count, np.int64)
    numbers, leaving = np.empty(len(origins), np.int64), np.empty(len(nodes), np.int64)
    new_bulges = np.empty(len(edges))
    for k in range(len(edges)):
        # This old half-edge becomes the first half. If it is odd, the bulge changes sign.
        half = 2 * edges[k] + (phases[2 * edges[k]] < phases[2 * edges[k] + 1])
        kept[2 * k], kept[2 * k + 1] = half, half ^ 1
        numbers[half], numbers[half ^ 1] = 2 * k, 2 * k + 1
        new_bulges[k] = bulges[edges[k]] * (1 - 2 * (half & 1))
    for half in range(count):
        starts[half], following[half] = nodes[origins[kept[half]]], numbers[next_around[kept[half]]]
        leaving[starts[half]] = half
    return starts, following, leaving, new_bulges


@compiled
def _walk_images(phases: Ints, successors: Ints, offsets: Ints, images: Ints) -> None:
    """Fill in `images` (half-edge, 2) by walking round each loop of each bubble's boundary.

    A loop's first half-edge has the image (0, 0). Each offset that the walk crosses is subtracted,
    since the next node sees the same bubble from another cell. `successors` gives the next
    half-edge round the same phase. Two loops of one bubble, as round a hole, are numbered
    independently. The rows of phases that are not bubbles are left as they are.
    """
    seen = np.zeros(len(phases), np.bool_)
    for first in range(len(phases)):
        half, x, y = first, 0, 0
        while phases[half] > 0 and not seen[half]:
            seen[half], images[half, 0], images[half, 1] = True, x, y
            x, y, half = x - offsets[half, 0], y - offsets[half, 1], successors[half]
