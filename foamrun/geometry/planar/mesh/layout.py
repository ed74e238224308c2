"""The index tables and constants that all shapes with one topology and one problem share.

They are worked out once, and reused at each Newton step until the topology changes.

- Points and vectors of the plane are complex numbers.
- A `Network` (`topology/network.py`) holds a planar foam's nodes and edges. An edge is a film, a
  *stretch* of wall, or part of the fixed *rim* of a region that was cut out of a larger foam.
- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- A *tidy* network has no unused rows, and lists its films, then any rim, then the wall.
- A *step* is a vector of two moves per node, one change of bulge per film, and two strains if the
  periodic cell may change shape (`energy/terms.py`).
- The *ground* is the largest bubble, whose pressure is held at zero. HELD stands in for the number
  of any unknown that is held at zero.
- A `Dissection` is an order of elimination for a sparse factorisation (`solve/dissection.py`).
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from foamrun.geometry.planar.energy.terms import terms_of
from foamrun.geometry.planar.mesh.plane import periods_of
from foamrun.geometry.planar.solve import balance
from foamrun.geometry.planar.solve.dissection import HELD, Dissection, dissect
from foamrun.geometry.planar.topology.network import Network, chord_of
from foamrun.model.arrays import Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled
from foamrun.model.problem import Problem

LEAF = 16  # the most films in one leaf of the dissection of Newton's equations


class Constants(NamedTuple):
    """A problem's numbers, as the plain arrays and scalars that compiled code takes."""

    volumes: Floats  # per phase, with zero for the exterior
    tensions: Floats  # between phases. Those past the last row are like the last.
    ground: int  # the bubble whose pressure is held
    period: float  # the domain's area
    filled: bool  # whether the bubbles fill the domain, and leave no exterior
    wall_tensions: Floats  # per phase: the cost of a unit length of wall that it covers

    def tension(self, first: int, second: int) -> float:
        """The tension of a film between two phases."""
        last = len(self.tensions) - 1
        return self.tensions.item(min(first, last), min(second, last))


@lru_cache(maxsize=4)
def constants_of(problem: Problem) -> Constants:
    """The problem's `Constants`. With no matrix of tensions, their table is just 2 × 2: the
    exterior, and any bubble."""
    phases = np.arange(2 if problem.tensions.matrix is None else problem.bubbles + 1)
    # `of_films` gives a bubble paired with itself the tension of a film with its own image.
    return Constants(
        np.concatenate([[0.0], problem.volumes]),
        problem.tensions.of_films(phases[:, None], phases).astype(float, order="C"),
        balance.ground(problem.volumes),
        float(problem.domain.volume),
        problem.filled,
        problem.wall_tensions(np.arange(problem.bubbles + 1)),
    )


class Layout:
    """The index tables and constants of one tidy network's topology, for one problem.

    Arrays run over the films unless they say otherwise. `sides` (film, 2) are the left and right
    phases, `ends` (film, 2) are the start and end nodes, and `tension` is the largest of the films'
    `tensions`.

    A step has `size` entries: two moves per node, a bulge per film, and the `strains`. An `earlier`
    layout of the same topology, for another problem, lends its orders of elimination if it holds
    the same pressures. Otherwise, `NoEquilibrium` is raised if some phase has no film.
    """

    def __init__(self, network: Network, problem: Problem, earlier: "Layout | None" = None) -> None:
        self.constants = constants = constants_of(problem)
        self.terms = terms_of(problem)  # of the cost: the films, and any wetting of the wall
        self.films = films = network.films
        nodes, self.strains = len(network.points), 2 * network.lattice.relaxes
        self.size = 2 * nodes + films + self.strains
        self.sides = network.phases[: 2 * films].reshape(-1, 2)
        self.ends = network.origins[: 2 * films].reshape(-1, 2)
        self.arcs = network.arcs if network.ids else films
        """The edges after the films and up to this one are a region's rim."""
        self.wall_nodes, self.stretch_ends = _along_wall(network, self.arcs)
        """The node where each stretch of wall starts, and then any where one only ends. And for
        each stretch, the index in `wall_nodes` of the node where it ends."""
        # Only a region has `ids`. It counts as filled if none of its films has phase 0 on a side.
        self.filled = constants.filled or bool(network.ids and self.sides.all())
        self.pressures = problem.bubbles - self.filled
        """How many pressures are unknown: those of all the phases present, but for the ground."""
        self.tensions, self._places = np.empty(films), np.empty(films, complex)
        self.unknowns = np.empty((films, 6 + self.strains), np.int64)
        """Each film's two pressures, which are numbered after a step's entries, the moves of its
        ends, and the strain."""
        self.sizes = np.empty(nodes)
        """Per node: the root of the least area of a bubble there, its natural unit of length."""
        self.axes = np.empty((nodes, 2), complex)
        """Per node: the directions 1 and i of its two moves, or zeros if it is held. A `Variation`
        replaces those of a node that slides on the wall."""
        rows, degrees = np.empty((len(network.origins), 3), np.int64), np.zeros(nodes, np.int64)
        contacts = np.empty((films, 2), np.int64)
        count, self.tension = _lay_out(
            (network.origins, network.phases, network.next_around, degrees),
            (network.offsets, rows, self.unknowns, contacts),
            (network.points, periods_of(network.lattice), self._places),
            (constants.volumes, self.tensions, self.sizes),
            constants.tensions,
            self.axes,
            constants.ground,
            self.arcs,
        )
        if network.wall:
            # A node with just two half-edges marks a loop of the wall that no film meets.
            is_still = network.wall.sticks | (degrees[self.wall_nodes] == 2)
            self.axes[self.wall_nodes[is_still]] = 0
        self.boundaries = rows[:count]
        """The half-edges round each bubble in turn, as rows of (half-edge, bubble, node). The node
        is where the loop began if the half-edge ends it, and else -1."""
        self.crowded: list[int] = (degrees > 3).nonzero()[0].tolist()
        """The junctions of more than three edges, but for those on a rim."""
        self.contacts: Dissection
        """The order of elimination for the Laplacian of the graph of phases that touch."""
        if earlier and (earlier.constants.ground, earlier.filled) == (
            constants.ground,
            self.filled,
        ):
            self.contacts, self.dissection = earlier.contacts, earlier.dissection
        else:
            self.contacts = balance.contacts(contacts, self._places, problem.bubbles, self.filled)

    @cached_property
    def dissection(self) -> Dissection:
        """The order of elimination for Newton's equations, over the films' `unknowns`."""
        return dissect(self.unknowns, self._places, self.size + len(self.constants.volumes), LEAF)


def _along_wall(network: Network, arcs: int) -> tuple[Ints, Ints]:
    """The `wall_nodes` and `stretch_ends` of a `Layout`. The edges from `arcs` on are stretches.

    The first array has the node where each stretch starts and then, in a region, any node where a
    stretch only ends. The second has the index in the first of each stretch's end.
    """
    starts = network.origins[2 * arcs :: 2]
    if not network.wall:
        return starts, starts
    if not network.ids:
        # At a stretch's end, the half-edge anticlockwise from its twin starts the next stretch.
        return starts, network.next_around[2 * arcs + 1 :: 2] // 2 - arcs
    ends, places = network.origins[2 * arcs + 1 :: 2], np.empty(len(network.points), np.int64)
    nodes = np.append(starts, np.setdiff1d(ends, starts))
    places[nodes] = np.arange(len(nodes))  # here, each node's index in `nodes`
    return nodes, places[ends]


@compiled
def _lay_out(
    links: tuple[Ints, Ints, Ints, Ints],
    tables: tuple[Ints, Ints, Ints, Ints],
    plane: tuple[Points, Points, Points],
    measures: tuple[Floats, Floats, Floats],
    tension_table: Floats,
    axes: Points,
    ground: int,
    arcs: int,
) -> tuple[int, float]:
    """Fill in the arrays of a `Layout`. Returns the number of `rows` used, and the largest tension.

    It walks round each bubble to list its boundary in `rows`, and then numbers each film's
    unknowns. The arrays that are written are:

    - `degrees` (node), which begins as zeros: the number of edges, or 0 on a rim;
    - `rows` (half-edge, 3), `unknowns`, `sizes`, `axes` and `tensions`: the layout's `boundaries`,
      and its arrays of the other four names;
    - `contacts` (film, 2): the phases on each film's two sides, with HELD for the `ground`;
    - `places` (film): the middle of each chord.
    """
    (origins, phases, next_around, degrees), (offsets, rows, unknowns, contacts) = links, tables
    (points, periods, places), (volumes, tensions, sizes) = plane, measures
    # Per half-edge: the next one round the phase on its left, or -1 once it has been walked.
    successors = np.empty(len(origins), np.int64)
    for node in range(len(points)):
        sizes[node], axes[node, 0], axes[node, 1] = np.inf, 1, 1j
    for half in range(len(origins)):
        successors[next_around[half] ^ 1] = half
        degrees[origins[half]] += 1
    for half in range(2 * len(tensions), 2 * arcs):  # the rim, whose nodes are held
        degrees[origins[half]], axes[origins[half], 0], axes[origins[half], 1] = 0, 0, 0

    count = 0
    for first in range(len(phases)):
        half, phase = first, phases[first]
        while phase > 0 and successors[half] >= 0:
            following, successors[half] = successors[half], -1
            rows[count, 0], rows[count, 1] = half, phase
            rows[count, 2] = origins[first] if following == first else -1
            sizes[origins[half]] = min(sizes[origins[half]], np.sqrt(volumes[phase]))
            half, count = following, count + 1

    # A film's `unknowns` are its two pressures in columns 0 and 1, the moves of its start and end
    # in 2 to 5, and any strains. Phases past the `last` row of the table use that row.
    strains, last, largest = unknowns.shape[1] - 6, len(tension_table) - 1, 0.0
    size = 2 * len(points) + len(tensions) + strains
    for film in range(len(tensions)):
        tensions[film] = tension_table[min(phases[2 * film], last), min(phases[2 * film + 1], last)]
        largest = max(largest, tensions[film])
        places[film] = (
            points[origins[2 * film]] + chord_of(points, origins, offsets, periods, film) * 0.5
        )
        for side in range(2):
            phase, node = phases[2 * film + side], origins[2 * film + side]
            contacts[film, side] = HELD if phase == ground else phase
            unknowns[film, side] = HELD if phase == ground else size + phase
            for way in range(2):
                unknowns[film, 2 + 2 * side + way] = 2 * node + way if degrees[node] else HELD
        for part in range(strains):
            unknowns[film, 6 + part] = size - strains + part
    return count, largest
