"""Tracing the boundaries between the phases of a planar labeling, as paths along the grid.

- A *crack* is the side between two grid cells of unlike phases, or unlike periodic images.
- A *corner* is a vertex of the grid, and has the index of the cell whose lowest corner it is.
- The grid's first index, its *row*, runs along x, and its *column* along y.
- *Ways* 0 to 3 from a corner are +x, +y, -x and -y. An *exit* is a way that runs along a crack.
- A *junction* is a corner with three or four exits. The grid wraps round at its edges.
- Path k is the half-edges 2k, which runs forwards, and 2k + 1. Vectors are complex numbers.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.planar.mesh.plane import as_points
from foamrun.geometry.reading.cells import Cells
from foamrun.geometry.reading.pieces import NO_IMAGES, phase_image_at
from foamrun.geometry.topology.phase_images import BITS
from foamrun.model.arrays import Array, Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled, u

CROWDED = 0b1110100010000000  # bit k is set if the four bits of k show three or four exits
FOLLOWED = 4  # above a corner's four bits for exits, four say which have been followed


class Paths(NamedTuple):
    """Paths of cracks, each from junction to junction or round a closed loop."""

    # (half-edge, 5): its corner's flat index, first way, left phase, and laps of the grid (x, y).
    halves: Ints
    counts: Ints  # per path: how many cracks it has
    chords: Points  # per path: the vector from its start to its end
    bulges: Floats  # per path: the area between it and its chord, gained by the phase on its left
    middles: Points  # per crack, path by path: its midpoint, from the start of its path


def follow_cracks(cells: Cells) -> Paths:
    """Every film of a labeling, as a path of cracks between corners where three or four meet.

    A closed path with no such corner is a film too. The arrays are made as large as could be
    needed, filled by compiled code, and then cut to size.
    """
    # `padded` is the grid with a layer of wall round any container. `images` has each cell's
    # periodic offset, packed in an integer, if a bubble may meet its own image.
    phases = cells.padded.phases
    exits = np.empty(phases.shape, np.uint8)
    images = NO_IMAGES if cells.images is None else cells.images.ravel()
    _find_exits(phases.ravel(), images, exits)
    corners = (exits.ravel() > 0).nonzero()[0]
    degrees = np.bitwise_count(exits.ravel()[corners])
    cracks = int(degrees.sum()) // 2
    # A junction has at most four path ends. A loop has four cracks or more, or goes round the grid.
    most = 2 * np.count_nonzero(degrees > 2) + cracks // min(4, *phases.shape)
    paths = Paths(
        np.empty((2 * most, 5), np.int64),
        np.zeros(most, np.int64),
        np.empty(most, complex),
        np.zeros(most),
        np.empty(cracks, complex),
    )
    edges = _follow(phases, exits, corners, as_points(cells.padded.steps), paths)
    halves, counts, chords, bulges, middles = paths
    return Paths(halves[: 2 * edges], counts[:edges], chords[:edges], bulges[:edges], middles)


@compiled
def _find_exits(phases: Array, images: Array, exits: Array) -> None:
    """Fill `exits` (row, column) with a bit for each way from that corner that runs along a crack.

    `phases` and `images` are the flattened grids, and `images` may be empty. The four cells round a
    corner are compared by phase alone, or by phase and periodic image if there are images and in
    the first column, where the row wraps round.
    """
    rows, columns = exits.shape
    for i in range(rows):
        here, before = i * columns, (i - 1) % rows * columns
        for j in range(1, columns):
            # a, b, c and d go anticlockwise round the corner, from its own cell. Way 0 runs between
            # d and a, way 1 between a and b, and so on. `u` makes an index unsigned, for speed.
            a, b = phases[u(here + j)], phases[u(before + j)]
            c, d = phases[u(before + j - 1)], phases[u(here + j - 1)]
            exits[u(i), u(j)] = (a != d) + 2 * (b != a) + 4 * (c != b) + 8 * (d != c)
        for j in range(columns if len(images) else 1):
            # w, v, t and s are the same four cells. On the grid's first row or column, a cell is
            # one period on from those that wrap round: `x` and `y` are those periods as packed
            # offsets.
            back, x, y = (j or columns) - 1, (i == 0) << 2 * BITS, (j == 0) << BITS
            # `phase_image_at` packs a cell's phase and, for a bubble, its shifted offset in one
            # integer. It is the phase alone that counts if there are no images.
            w = phase_image_at(phases, images, here + j, x + y)
            v = phase_image_at(phases, images, before + j, y)
            t = phase_image_at(phases, images, before + back, 0)
            s = phase_image_at(phases, images, here + back, x)
            exits[i, j] = (w != s) + 2 * (v != w) + 4 * (t != v) + 8 * (s != t)


@compiled
def _follow(phases: Array, exits: Array, corners: Ints, steps: Points, paths: Paths) -> int:
    """Fill in the paths through these corners, and return how many there are.

    A crack is a side between two cells of unlike phase. A path runs along cracks from one junction
    to the next, or round a closed loop. `exits` (row, column) has a bit for each way out of a
    corner, and four more that mark the ways already followed. `corners` are the flat indices of the
    corners with any exit, and `steps` are the vectors from a cell to the next in x and y.
    The `counts` and `bulges` of `paths` must start as zero. In the code, `edge` numbers the paths.
    """
    (rows, columns), (halves, counts, chords, bulges, middles) = exits.shape, paths
    edge = crack = 0
    for loops in range(2):  # from the junctions first, which leaves only closed loops
        for start in corners:
            row, column = start // columns, start % columns
            if not (loops or CROWDED >> (exits[row, column] & 15) & 1):
                continue
            # Start a path along each exit not yet followed. The walk is at the corner (i, j), and
            # has come (x, y) cells from its start, without wrapping. `first` is its first way.
            while exits[row, column] >> FOLLOWED != exits[row, column] & 15:
                i, j, x, y, way, first = row, column, 0, 0, 0, 0
                while True:
                    way = 0
                    # Take the lowest way that is an exit and has not been followed.
                    while not (exits[i, j] & ~(exits[i, j] >> FOLLOWED)) >> way & 1:
                        way += 1
                    first = first if counts[edge] else way
                    exits[i, j] |= 1 << FOLLOWED + way
                    dx, dy = (way == 0) - (way == 2), (way == 1) - (way == 3)
                    middles[crack] = (x + dx / 2) * steps[0] + (y + dy / 2) * steps[1]
                    bulges[edge] += x * dy - y * dx  # twice the area swept, in cells
                    i, j, x, y, crack = i + dx, j + dy, x + dx, y + dy, crack + 1
                    i += rows * ((i < 0) - (i == rows))
                    j += columns * ((j < 0) - (j == columns))
                    # `way ^ 2` is the opposite way, back along the same crack.
                    exits[i, j] |= 1 << FOLLOWED + (way ^ 2)
                    counts[edge] += 1
                    if (i == row and j == column) or CROWDED >> (exits[i, j] & 15) & 1:
                        break
                chords[edge] = x * steps[0] + y * steps[1]
                bulges[edge] *= (steps[0].conjugate() * steps[1]).imag / 2
                laps = (row + x - i) // rows, (column + y - j) // columns
                for half in range(2 * edge, 2 * edge + 2):
                    a, b, out = (i, j, way ^ 2) if half & 1 else (row, column, first)
                    halves[half, 0], halves[half, 1] = a * columns + b, out
                    # The left cell is a row back for ways 1 and 2, and a column back for 2 and 3.
                    halves[half, 2] = phases[a - (0 < out < 3), b - (out > 1)]
                    sign = 1 - 2 * (half & 1)
                    halves[half, 3], halves[half, 4] = sign * laps[0], sign * laps[1]
                edge += 1
    return edge
