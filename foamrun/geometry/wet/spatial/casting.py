"""Rays from the middle of a bubble to its shell, and by them the gaps between bubbles.

A bubble in a foam is star-shaped. So the directions from its middle are one chart for all of its
boundary, films and interfaces alike.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.triples import Triple, crossed, distance, inner, plus, row
from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiling.compiled import compiled, inlined
from foamrun.model.lattice import Lattice

QUARTERS = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])  # of a quadratic patch
NODES = np.array([[0, 0], [1, 0], [0, 1], [0.5, 0], [0.5, 0.5], [0, 0.5]])  # their (u, v)
ORIGIN = 0.0, 0.0, 0.0


class Globes(NamedTuple):
    """The shells of all the bubbles, ready for rays."""

    patches: Floats  # (patch, 6, 3): measured from the middle of its bubble
    cones: Floats  # (patch, 4): the axis of a cone that holds it, and the cosine of its opening
    firsts: Ints  # (bubble + 1): where each bubble's patches begin
    middles: Floats  # (bubble, 3)
    reaches: Floats  # (bubble): from its middle to its furthest node

    @staticmethod
    def of(patches: Floats, firsts: Ints) -> "Globes":
        """The middle of a bubble is the centroid of its flat triangles' area."""
        areas = np.cross(patches[:, 1] - patches[:, 0], patches[:, 2] - patches[:, 0])
        areas, starts = np.linalg.norm(areas, axis=1, keepdims=True), firsts[:-1]
        middles = np.add.reduceat(areas * patches[:, 3:].mean(axis=1), starts)
        middles /= np.add.reduceat(areas, starts)
        patches = patches - middles.repeat(np.diff(firsts), axis=0)[:, None]
        lengths = np.linalg.norm(patches, axis=2)
        ways = patches / lengths[..., None]
        axes = ways[:, :3].sum(axis=1)
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        cosines = np.einsum("pna,pa->pn", ways, axes).min(axis=1)
        reaches = np.maximum.reduceat(lengths.max(axis=1), starts)
        return Globes(patches, np.column_stack([axes, cosines]), firsts, middles, reaches)

    def cast(self, bubble: int, points: Floats) -> Floats:
        """The point of a bubble's shell that lies in the direction of each of these."""
        found = _cast_all(self, bubble, np.ascontiguousarray(points - self.middles[bubble]))
        return np.asarray(found + self.middles[bubble])

    def clearances(self, points: Floats, lattice: Lattice) -> Floats:
        """How far outside every bubble each point is, along the ray from that bubble's middle."""
        least = np.full(len(points), np.inf)
        for bubble, middle in enumerate(self.middles):
            nearest = lattice.shortest(points - middle)
            for shift in lattice.translations(lattice.neighbours()):
                lengths = np.linalg.norm(nearest + shift, axis=1)
                near = np.flatnonzero(lengths - self.reaches[bubble] < least)
                found = np.linalg.norm(_cast_all(self, bubble, nearest[near] + shift), axis=1)
                least[near] = np.minimum(least[near], lengths[near] - found)
        return least


class Approach(NamedTuple):
    """Where two bubbles that share no film come nearest."""

    bubbles: tuple[int, int]
    shift: Floats  # from the first's image to the second's own
    gap: float  # negative if they overlap
    place: Floats  # midway, in the first's image


def approaches(
    globes: Globes, lattice: Lattice, pairs: Ints, shifts: Floats, within: float
) -> list[Approach]:
    """All that have a gap under `within`, but for the films with these `pairs` and `shifts`."""
    lattice, (firsts, seconds) = lattice.reduced(), np.triu_indices(len(globes.middles))
    steps = globes.middles[seconds] - globes.middles[firsts]
    offsets = lattice.offsets(steps)[:, None] + lattice.neighbours(2 if len(steps) < 40 else 1)
    apart = np.linalg.norm(steps[:, None] - lattice.translations(offsets), axis=2)
    rows, images = np.nonzero(
        apart < (globes.reaches[firsts] + globes.reaches[seconds])[:, None] + within
    )
    seen = set[tuple[int, ...]]()
    for (first, second), offset in zip(pairs.tolist(), lattice.offsets(shifts), strict=True):
        seen |= {(first, second, *offset), (second, first, *-offset)}
    found = []
    for pair, offset in zip(rows.tolist(), offsets[rows, images], strict=True):
        first, second = firsts.item(pair), seconds.item(pair)
        if (first, second, *offset) in seen or (first == second and not offset.any()):
            continue
        seen.add((second, first, *-offset))
        shift = lattice.translations(offset)
        gap, *place = _nearest(globes, first, second, tuple(steps[pair] - shift), within)
        if gap < within:
            found.append(Approach((first, second), shift, gap, globes.middles[first] + place))
    return sorted(found, key=lambda one: one.gap)


@compiled
def _cast_all(globes: Globes, bubble: int, ways: Floats) -> Floats:
    found = np.empty_like(ways)
    for k in range(len(ways)):
        found[k, 0], found[k, 1], found[k, 2] = _cast(globes, bubble, row(ways, k))
    return found


@compiled
def _nearest(
    globes: Globes, first: int, second: int, apart: Triple, within: float
) -> tuple[float, float, float, float]:
    """The least gap, and the place midway. The first bubble's nodes give a start, from which the
    direction is improved by ever smaller steps along the axes."""
    least, best, reach = np.inf, apart, globes.reaches[second] + max(within, 0.0)
    for patch in range(globes.firsts[first], globes.firsts[first + 1]):
        point = row(globes.patches[patch], 4)
        if distance(point, apart) < reach + 0.1 * globes.reaches[first]:
            gap = _gap(globes, second, plus(point, -1.0, apart))
            if gap < least:
                least, best = gap, point
    step = 0.12 * globes.reaches[first]
    if least > within + step:
        return least, 0.0, 0.0, 0.0
    for _ in range(5):
        for k in range(12):
            way = step * (1 - 2 * (k % 2))
            move = (way * (k // 2 % 3 == 0), way * (k // 2 % 3 == 1), way * (k // 2 % 3 == 2))
            point = _cast(globes, first, plus(best, 1.0, move))
            gap = _gap(globes, second, plus(point, -1.0, apart))
            if gap < least:
                least, best = gap, point
        step /= 2
    across = plus(apart, 1.0, _cast(globes, second, plus(best, -1.0, apart)))
    return least, (best[0] + across[0]) / 2, (best[1] + across[1]) / 2, (best[2] + across[2]) / 2


@inlined
def _gap(globes: Globes, bubble: int, point: Triple) -> float:
    return distance(point, ORIGIN) - distance(_cast(globes, bubble, point), ORIGIN)


@compiled
def _cast(globes: Globes, bubble: int, way: Triple) -> Triple:
    """Find the flat quarter of a patch that the ray goes through, and from there the point of the
    patch itself, by Newton's method."""
    size, best, chosen, u, v = distance(way, ORIGIN), -np.inf, globes.firsts[bubble], 0.0, 0.0
    for patch in range(globes.firsts[bubble], globes.firsts[bubble + 1]):
        if inner(way, row(globes.cones, patch)) < size * (globes.cones[patch, 3] - 1e-4):
            continue
        nodes = globes.patches[patch]
        for quarter in range(4):
            i, j, k = QUARTERS[quarter, 0], QUARTERS[quarter, 1], QUARTERS[quarter, 2]
            a, b, c = row(nodes, i), row(nodes, j), row(nodes, k)
            x, y, z = (
                inner(way, crossed(b, c)),
                inner(way, crossed(c, a)),
                inner(way, crossed(a, b)),
            )
            total = x + y + z
            if total > 0 and min(x, y, z) / total > best:
                best, chosen = min(x, y, z) / total, patch
                u = (x * NODES[i, 0] + y * NODES[j, 0] + z * NODES[k, 0]) / total
                v = (x * NODES[i, 1] + y * NODES[j, 1] + z * NODES[k, 1]) / total
        if best >= 0:
            break
    point, along, across = _on_patch(globes.patches[chosen], u, v)
    for _ in range(3):
        facing = inner(way, crossed(along, across))
        du, dv = -inner(way, crossed(point, across)), -inner(way, crossed(along, point))
        if not abs(du) + abs(dv) < 0.5 * facing:
            break
        u, v = u + du / facing, v + dv / facing
        point, along, across = _on_patch(globes.patches[chosen], u, v)
    return point


@inlined
def _on_patch(nodes: Floats, u: float, v: float) -> tuple[Triple, Triple, Triple]:
    """The point of a quadratic patch, and its slopes in u and in v."""
    w, point = 1 - u - v, ORIGIN
    along, across = ORIGIN, ORIGIN
    shares = w * (2 * w - 1), u * (2 * u - 1), v * (2 * v - 1), 4 * w * u, 4 * u * v, 4 * v * w
    by_u = 1 - 4 * w, 4 * u - 1, 0.0, 4 * (w - u), 4 * v, -4 * v
    by_v = 1 - 4 * w, 0.0, 4 * v - 1, -4 * u, 4 * u, 4 * (w - v)
    for node in range(6):
        place = row(nodes, node)
        point, along = plus(point, shares[node], place), plus(along, by_u[node], place)
        across = plus(across, by_v[node], place)
    return point, along, across
