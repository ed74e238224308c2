"""Where a row of the grid finds its scores. A run is the stretch that one window covers."""

from foamrun.model.arrays import Array, Floats, Ints
from foamrun.model.compiled import u, vector_kernel

PHASE, BEGIN, LENGTH, OFFSET = range(4)  # the columns of a table of runs


@vector_kernel
def windows_on_planes(
    x: int, planes: int, among: Ints, starts: Ints, lengths: Ints, shape: Ints, present: Ints
) -> int:
    """List those `among` the windows that meet so many planes from x on. Returns their number."""
    count = 0
    for w in among:
        place = _place(x, starts[u(w), 0], shape[0])
        present[u(count)] = w
        count += (place < lengths[u(w), 0]) | (place + planes > shape[0])
    return count


@vector_kernel
def _place(index: int, start: int, period: int) -> int:
    return index - start + (period if index < start else 0)


@vector_kernel
def runs_on_row(
    x: int,
    y: int,
    present: Ints,
    here: int,
    offsets: Ints,
    starts: Ints,
    lengths: Ints,
    shape: Ints,
    runs: Array,
) -> tuple[int, int, int]:
    """Fill `runs`. Returns their number, and a stretch of whole vectors that covers them."""
    count, low, high = 0, shape[2], 0
    for k in range(here):
        w = present[k]
        place = _place(y, starts[w, 1], shape[1])
        if place < lengths[w, 1]:
            line = _place(x, starts[w, 0], shape[0]) * lengths[w, 1] + place
            offset, begin, left = offsets[w] + line * lengths[w, 2], starts[w, 2], lengths[w, 2]
            while left > 0:  # twice if the window wraps
                length = min(left, shape[2] - begin)
                runs[count, PHASE], runs[count, BEGIN] = w, begin
                runs[count, LENGTH], runs[count, OFFSET] = length, offset
                low, high = min(low, begin), max(high, begin + length)
                count, offset, begin, left = count + 1, offset + length, 0, left - length
    if count == 0:
        return 0, 0, 0
    return count, low - low % 16, min(high + -high % 16, shape[2])


@vector_kernel
def mix_runs(
    pool: Floats,
    row: int,
    mass: Floats,
    mass_row: int,
    matrix: Floats,
    runs: Array,
    count: int,
    mixed: Floats,
) -> int:
    """Score every phase on the whole row by the matrix, and point the runs there."""
    size = len(mixed) // len(matrix)
    for phase in range(len(matrix)):
        line, weight = u(phase * size), matrix[phase, 0]
        for z in range(u(size)):
            mixed[line + z] = weight * (mass[u(mass_row) + z] - pool[u(row) + z])
        for run in range(count):
            weight = matrix[phase, runs[run, PHASE]]
            begin, offset = line + u(runs[run, BEGIN]), u(runs[run, OFFSET])
            for t in range(u(runs[run, LENGTH])):
                mixed[begin + t] += weight * pool[offset + t]
    for phase in range(len(matrix)):
        runs[phase, PHASE], runs[phase, BEGIN] = phase, 0
        runs[phase, LENGTH], runs[phase, OFFSET] = size, phase * size
    return len(matrix)
