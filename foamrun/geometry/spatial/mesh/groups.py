"""Patches in *groups* of eight, which compiled code takes side by side in vector registers.

A *patch* is a curved triangle of a mesh, and a *lane* is one of the eight places in a register. A
grouped array is (group, ..., lane), and patch p is lane p % 8 of group p // 8. The last group is
padded with copies of the last patch. Inside compiled code, `in_lanes` hides the last axis.
"""

import numpy as np

from foamrun.model.arrays import Array, Floats
from foamrun.model.compiling.compiled import inlined
from foamrun.model.compiling.lanes import LANES, multiply_add


def grouped(array: Array) -> Array:
    """Rearrange an array from (patch, ...) to (group, ..., lane), padding the last group."""
    if spare := -len(array) % LANES:
        array = np.concatenate([array, array[[-1] * spare]])
    return np.moveaxis(array.reshape(-1, LANES, *array.shape[1:]), 1, -1).copy()


def ungrouped(array: Array) -> Array:
    """Rearrange an array from (group, ..., lane) to (patch, ...). The padding is not removed."""
    return np.moveaxis(array, -1, 1).reshape(-1, *array.shape[1:-1])


@inlined
def gather_group(coefficients: Floats, first: int, group: Floats) -> None:
    """Fill `group` (node, 3, lane) with eight patches of `coefficients` (patch, node, 3).

    They start at patch `first`, and the last patch is repeated if there are too few.
    """
    for lane in range(LANES):
        patch = min(first + lane, len(coefficients) - 1)
        for node in range(len(group)):
            for axis in range(3):
                group[node, axis, lane] = coefficients[patch, node, axis]


@inlined
def weighted_sums(table: Array, vectors: Array, sums: Array, adds: bool) -> None:
    """Set sums[k, axis] = Σⱼ table[k, j] × vectors[j, axis] in place, or add that if `adds`.

    Each entry of `vectors` and `sums` is eight lanes. Two rows of `table` go at once, so that six
    independent sums hide the latency of each multiply-add.
    """
    for k in range(0, len(table), 2):
        # An odd last row is paired with itself, and so is written twice with the same sums.
        other = min(k + 1, len(table) - 1)
        ax = ay = az = bx = by = bz = 0.0
        if adds:
            ax, ay, az = sums[k, 0], sums[k, 1], sums[k, 2]
            bx, by, bz = sums[other, 0], sums[other, 1], sums[other, 2]
        for j in range(len(vectors)):
            a, b = table[k, j], table[other, j]
            x, y, z = vectors[j, 0], vectors[j, 1], vectors[j, 2]
            ax, ay, az = multiply_add(a, x, ax), multiply_add(a, y, ay), multiply_add(a, z, az)
            bx, by, bz = multiply_add(b, x, bx), multiply_add(b, y, by), multiply_add(b, z, bz)
        sums[k, 0], sums[k, 1], sums[k, 2] = ax, ay, az
        sums[other, 0], sums[other, 1], sums[other, 2] = bx, by, bz
