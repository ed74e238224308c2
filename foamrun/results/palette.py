"""Colours for bubbles, such that neighbours differ even to a colour-blind reader."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from foamrun.model.arrays import Floats, Ints
from foamrun.results.shape import Shape

OKABE_ITO = ("#56b4e9", "#e69f00", "#009e73", "#f0e442", "#cc79a7", "#0072b2", "#d55e00")
RESERVE = ("#e4e4e4", "#332288", "#882255", "#6b6b6b")  # for crowded foams in space
PALETTE: Floats = np.divide([list(bytes.fromhex(code[1:])) for code in OKABE_ITO + RESERVE], 255)


def bubble_colours(shapes: Sequence[Shape]) -> Floats:
    """A row of RGB for each bubble's number, the same in all these states of one foam.

    If there are too few colours for every contact there has ever been, the last state's come first.
    """
    count = max(int(shape.specimen.numbers.max()) for shape in shapes) + 1
    last = _contacts(shapes[-1], count)
    ever = sum((_contacts(shape, count) for shape in shapes[:-1]), last)
    chosen, uses = np.full(count, -1), np.zeros(len(PALETTE))
    clashes, passing = np.zeros((2, count, len(PALETTE)))
    reserved = np.arange(len(PALETTE)) >= len(OKABE_ITO)
    urgency = np.diff(last.indptr) / count
    urgency[0] = -1
    for _ in range(1, count):
        bubble = int(urgency.argmax())  # the one with the fewest colours left, as in DSatur
        colour = np.lexsort([uses, reserved, passing[bubble], clashes[bubble]])[0]
        chosen[bubble], urgency[bubble] = colour, -np.inf
        uses[colour] += 1
        beside = _row(last, bubble)[0]
        urgency[beside] += clashes[beside, colour] == 0
        clashes[beside, colour] += 1
        beside, times = _row(ever, bubble)
        passing[beside, colour] += times
    return PALETTE.take(chosen, axis=0)


def _contacts(shape: Shape, count: int) -> sparse.csr_array:
    pairs = shape.specimen.phase_numbers[shape.films[shape.films.min(axis=1) > 0]]
    rows, columns = np.concatenate([pairs, pairs[:, ::-1]]).T
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(count, count))


def _row(matrix: sparse.csr_array, row: int) -> tuple[Ints, Floats]:
    entries = slice(*matrix.indptr[row : row + 2])
    return matrix.indices[entries], matrix.data[entries]
