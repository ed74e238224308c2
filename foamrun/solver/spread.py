"""Add the heat of some cells to the windows that hold the fields.

Three separable passes that visit only the rows and planes with a source in them. For a few cells
that costs what stamping the kernel would, and for many what recomputing the window would.
"""

import numpy as np

from foamrun.model.arrays import Array, Floats, Ints
from foamrun.model.compiled import vector_kernel

u = np.uint64  # an unsigned index spares the test for a negative one, which stops vectorisation


@vector_kernel
def spread(
    part: int,
    parts: int,
    pool: Floats,
    offsets: Ints,
    starts: Ints,
    lengths: Ints,
    first: Ints,
    cells: Ints,
    signs: Floats,
    weights: Floats,
    reach: Ints,
    shape: Ints,
    periodic: bool,
) -> None:
    """Window w gains `signs[k]` times the kernel at `cells[k]`, for k from `first[w]` to the next.

    Each window's cells are in ascending order. Calls for each `part` of `parts` write to different
    places, so they can run at once.
    """
    for w in range(len(offsets)):
        if first[w] == first[w + 1] or (shape[1] == 1 and w % parts != part):
            continue
        sources = slice(first[w], first[w + 1])
        lines, rows = _along_rows(
            cells[sources],
            signs[sources],
            starts[w],
            lengths[w],
            weights[2],
            reach,
            shape,
            periodic,
        )
        sheet, planes = np.empty((min(len(rows), shape[0]) + 3, lengths[w, 2])), np.empty_like(rows)
        for y in range(lengths[w, 1]):
            if (w + y // 4) % parts == part:
                count = _across_rows(lines, rows, weights[1], shape[1] + y, sheet, planes)
                _across_planes(
                    sheet, planes[:count], weights[0], reach[0], shape[0], periodic,
                    pool, offsets[w] + y * lengths[w, 2], lengths[w],
                )  # fmt: skip


@vector_kernel
def _felt(source: int, reach: int, length: int, period: int, periodic: bool) -> tuple[int, int]:
    """The stretch of a window's axis that feels a source."""
    low, high = source - reach, source + reach + 1
    if periodic and (low + period < length or high > period):
        return 0, length
    return min(max(low, 0), length), max(min(high, length), 0)


@vector_kernel
def _along_rows(
    cells: Ints,
    signs: Floats,
    start: Ints,
    length: Ints,
    weights: Floats,
    reach: Ints,
    shape: Ints,
    periodic: bool,
) -> tuple[Floats, Array]:
    """Diffuse along z. Gives a line for each row with a source, and its x, y and stretch of z."""
    count, row_end = 0, 0
    for cell in cells:
        if cell >= row_end:
            count, row_end = count + 1, (cell // shape[2] + 1) * shape[2]
    lines, rows = np.zeros((count, length[2])), np.empty((count, 4), np.int64)
    row, row_end = -1, 0
    for k in range(len(cells)):
        if cells[k] >= row_end:
            index = cells[k] // shape[2]
            row, row_end = row + 1, (index + 1) * shape[2]
            rows[row, 0] = _local(index // shape[1], start[0], shape[0], periodic)
            rows[row, 1] = _local(index % shape[1], start[1], shape[1], periodic)
            rows[row, 2], rows[row, 3] = length[2], 0
        z = _local(cells[k] - row_end + shape[2], start[2], shape[2], periodic)
        low, high = _felt(z, reach[2], length[2], shape[2], periodic)
        rows[row, 2], rows[row, 3] = min(rows[row, 2], low), max(rows[row, 3], high)
        sign, tap = signs[k], u(shape[2] + low - z)
        for t in range(u(max(high - low, 0))):
            lines[u(row), u(low) + t] += sign * weights[tap + t]
    return lines, rows


@vector_kernel
def _local(index: int, start: int, period: int, periodic: bool) -> int:
    return index - start + (period if periodic and index < start else 0)


@vector_kernel
def _across_rows(
    lines: Floats, rows: Array, weights: Floats, centre: int, sheet: Floats, planes: Array
) -> int:
    """Diffuse along y, to one y. Fills a line of `sheet` for each plane that reaches it."""
    count = 0
    for row in range(len(rows)):
        weight = weights[centre - rows[row, 1]]
        if weight == 0:
            continue
        low, high = rows[row, 2], rows[row, 3]
        if count == 0 or planes[count - 1, 0] != rows[row, 0]:
            planes[count, 0], planes[count, 2], planes[count, 3] = rows[row, 0], low, high
            for z in range(u(sheet.shape[1])):
                sheet[u(count), z] = weight * lines[u(row), z]
            count += 1
            continue
        last = count - 1
        planes[last, 2], planes[last, 3] = min(planes[last, 2], low), max(planes[last, 3], high)
        for z in range(u(low), u(high)):
            sheet[u(last), z] += weight * lines[u(row), z]
    return count


@vector_kernel
def _across_planes(
    sheet: Floats,
    planes: Array,
    weights: Floats,
    reach: int,
    period: int,
    periodic: bool,
    pool: Floats,
    offset: int,
    length: Ints,
) -> None:
    """Diffuse along x, into the window. Four planes at a time, since memory is the bottleneck."""
    last = len(planes) - 1
    for a in range(0, len(planes), 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        x_low, x_high, low, high = length[0], 0, length[2], 0
        for plane in range(a, d + 1):
            begin, end = _felt(planes[plane, 0], reach, length[0], period, periodic)
            x_low, x_high = min(x_low, begin), max(x_high, end)
            low, high = min(low, planes[plane, 2]), max(high, planes[plane, 3])
        for x in range(x_low, x_high):
            wa = weights[u(period + x - planes[a, 0])]
            wb = weights[u(period + x - planes[b, 0])] * (b > a)
            wc = weights[u(period + x - planes[c, 0])] * (c > b)
            wd = weights[u(period + x - planes[d, 0])] * (d > c)
            line = u(offset + x * length[1] * length[2])
            for z in range(u(low), u(high)):
                pool[line + z] += (
                    wa * sheet[u(a), z]
                    + wb * sheet[u(b), z]
                    + wc * sheet[u(c), z]
                    + wd * sheet[u(d), z]
                )
