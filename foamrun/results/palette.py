"""Colours for bubbles, such that neighbours differ even to a colour-blind reader."""

import heapq
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from foamrun.model.arrays import Floats
from foamrun.results.shape import Shape

OKABE_ITO = ("#56b4e9", "#e69f00", "#009e73", "#f0e442", "#cc79a7", "#0072b2", "#d55e00")
RESERVE = ("#e4e4e4", "#332288", "#882255", "#6b6b6b")  # for crowded foams in space
RESERVED = [False] * len(OKABE_ITO) + [True] * len(RESERVE)
PALETTE: Floats = np.divide([list(bytes.fromhex(code[1:])) for code in OKABE_ITO + RESERVE], 255)
SOLID = "#8c8c8c"  # an obstacle
LIQUID = "#16456e"  # darker than any bubble, so that thin borders show


def bubble_colours(shapes: Sequence[Shape]) -> Floats:
    """A row of RGB for each bubble's number, the same in all these states of one foam.

    If there are too few colours for every contact there has ever been, the last state's come first.
    """
    count = max(int(shape.specimen.numbers.max()) for shape in shapes) + 1
    last = _contacts(shapes[-1], count)
    ever = sum((_contacts(shape, count) for shape in shapes[:-1]), last)
    colours, sides = range(len(PALETTE)), np.diff(last.indptr).tolist()
    chosen, uses, lost = [-1] * count, [0] * len(colours), [0] * count
    clashes, passing = ([[0.0] * len(colours) for _ in range(count)] for _ in range(2))
    # As in DSatur, the next bubble is the one that has lost the most colours to its neighbours.
    queue = [(0, -sides[bubble], bubble) for bubble in range(1, count)]
    heapq.heapify(queue)
    while queue:
        if chosen[bubble := heapq.heappop(queue)[-1]] >= 0:
            continue
        colour = min(zip(clashes[bubble], passing[bubble], RESERVED, uses, colours, strict=True))[
            -1
        ]
        chosen[bubble] = colour
        uses[colour] += 1
        for other, _ in _row(last, bubble):
            if not clashes[other][colour]:
                lost[other] += 1
                heapq.heappush(queue, (-lost[other], -sides[other], other))
            clashes[other][colour] += 1
        for other, times in _row(ever, bubble):
            passing[other][colour] += times
    return PALETTE.take(chosen, axis=0)


def _contacts(shape: Shape, count: int) -> sparse.csr_array:
    pairs = shape.specimen.phase_numbers[shape.films[shape.films.min(axis=1) > 0]]
    rows, columns = np.concatenate([pairs, pairs[:, ::-1]]).T
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(count, count))


def _row(matrix: sparse.csr_array, row: int) -> Iterator[tuple[int, float]]:
    entries = slice(*matrix.indptr[row : row + 2])
    return zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True)
