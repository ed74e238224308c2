"""What all the shapes with one topology and one problem share."""

from functools import cached_property

import numpy as np

from foamrun.geometry.planar.solve.balance import Balance
from foamrun.geometry.planar.solve.dissection import HELD, Dissection, dissect
from foamrun.geometry.planar.topology.network import Network
from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiled import kernel
from foamrun.model.problem import Problem

LEAF = 16  # films


class Layout:
    """Arrays run over the films of a tidy network unless they say otherwise."""

    def __init__(self, network: Network, problem: Problem) -> None:
        self.films = films = network.films
        self.sides = network.phases[: 2 * films].reshape(-1, 2)
        self.ends = network.origins[: 2 * films].reshape(-1, 2)
        self.wall_nodes = network.origins[2 * films :: 2]
        """Per stretch of wall: the junction where it starts."""
        self.tensions = np.asarray(problem.tensions.of_films(*self.sides.T), float)
        self.tension = float(self.tensions.max(initial=0.0))
        self.volumes = np.concatenate([[0.0], problem.volumes])
        """Per phase."""
        self.period = float(problem.domain.volume)
        self.filled = problem.filled
        self.strains = 2 * network.lattice.relaxes
        self.crowded: list[int] = (network.degrees > 3).nonzero()[0].tolist()
        """The junctions of more than three edges."""
        self.sizes = np.full(len(network.points), np.inf)
        """Per node: the root of the least area of a bubble there, its natural unit of length."""
        rows = np.full((len(network.origins), 3), -1)
        links = network.origins, network.phases, network.successors
        self.boundaries = rows[: _walk(*links, self.volumes, rows, self.sizes)]
        """The half-edges round each bubble in turn, as rows of (half-edge, bubble, node). The node
        is where the loop began if the half-edge ends it, and else -1."""
        self._places = network.points[self.ends[:, 0]] + network.chords()[:films] / 2
        self.balance = Balance(self.sides, self._places, problem.volumes, self.filled)
        self.axes = np.empty((len(network.points), 2), complex)
        """Per node: the two ways that it moves, unless it is on a wall."""
        self.axes[:] = 1, 1j
        self.size = 2 * len(network.points) + films + self.strains
        """Of a step: two moves per node, a bulge per film, and the strain."""

    @cached_property
    def unknowns(self) -> Ints:
        """For each film: its two pressures, the moves of its ends, and the strain. Pressures are
        numbered after the entries of a step."""
        unknowns = np.empty((self.films, 6 + self.strains), np.int64)
        pressures, moves = self.balance.unknowns, 2 * self.ends
        unknowns[:, :2] = np.where(pressures == HELD, HELD, self.size + pressures)
        unknowns[:, 2:6:2], unknowns[:, 3:6:2] = moves, moves + 1
        if self.strains:
            unknowns[:, 6:] = self.size - 2, self.size - 1
        return unknowns

    @cached_property
    def dissection(self) -> Dissection:
        return dissect(self.unknowns, self._places, self.size + len(self.volumes), LEAF)


@kernel
def _walk(
    origins: Ints, phases: Ints, successors: Ints, volumes: Floats, rows: Ints, sizes: Floats
) -> int:
    """Fill in the boundaries and the sizes, and return the number of rows. Spoils `successors`."""
    count = 0
    for first in range(len(phases)):
        half, phase = first, phases[first]
        if phase <= 0 or successors[first] < 0:
            continue
        size = np.sqrt(volumes[phase])
        while successors[half] >= 0:
            rows[count, 0], rows[count, 1] = half, phase
            sizes[origins[half]] = min(sizes[origins[half]], size)
            successors[half], half = -1, successors[half]
            count += 1
        rows[count - 1, 2] = origins[first]
    return count
