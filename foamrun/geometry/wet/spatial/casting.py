"""Rays from the middle of a bubble to its surface, and the gaps between bubbles that they measure.

A bubble in a foam is star-shaped. So the directions from its middle are one chart for all of its
boundary, films and interfaces alike. New meshes are laid on the old shape in this way.

- A *shell* is the closed mesh of one bubble, in that bubble's *own* periodic image (`skin.py`).
- To *cast* a point is to move it onto a shell, along the ray from the bubble's middle.
- A *patch* is a curved triangle. A quadratic patch has 6 nodes: its corners, and then the middles
  of its sides 0-1, 1-2 and 2-0.
- A *shift* is the lattice translation that takes a point beside the first bubble of a pair to the
  same point beside the second.
- Bubbles count from 0. A `Triple` is a vector as a tuple, and `plus(a, s, b)` is a + s b.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.spatial.mesh.triples import Triple, crossed, distance, inner, plus, row
from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiling.compiled import compiled, inlined
from foamrun.model.lattice import Lattice

# the nodes of the four flat triangles into which a quadratic patch is cut
QUARTERS = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])
# the (u, v) of each node
NODES = np.array([[0, 0], [1, 0], [0, 1], [0.5, 0], [0.5, 0.5], [0, 0.5]])
ORIGIN = 0.0, 0.0, 0.0


class RayCaster(NamedTuple):
    """The shells of all the bubbles, prepared for casting rays."""

    patches: Floats  # (patch, 6, 3): measured from the middle of its bubble
    # (patch, 4): the axis of a cone round its nodes, and the cosine of its half angle
    cones: Floats
    firsts: Ints  # (bubble + 1): where each bubble's patches begin
    middles: Floats  # (bubble, 3)
    reaches: Floats  # (bubble): from its middle to its furthest node

    @staticmethod
    def of(patches: Floats, firsts: Ints) -> "RayCaster":
        """Prepare the shells from their `patches` (patch, 6, 3). Bubble k's begin at `firsts[k]`.

        A bubble's middle is about the centroid of its surface.
        """
        areas = np.cross(patches[:, 1] - patches[:, 0], patches[:, 2] - patches[:, 0])
        # These are twice the flat triangles' areas. `reduceat` works over each bubble's patches.
        areas, starts = np.linalg.norm(areas, axis=1, keepdims=True), firsts[:-1]
        middles = np.add.reduceat(areas * patches[:, 3:].mean(axis=1), starts)
        middles /= np.add.reduceat(areas, starts)
        patches = patches - middles.repeat(np.diff(firsts), axis=0)[:, None]
        lengths = np.linalg.norm(patches, axis=2)
        directions = patches / lengths[..., None]
        axes = directions[:, :3].sum(axis=1)
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        cosines = np.einsum("pna,pa->pn", directions, axes).min(axis=1)
        reaches = np.maximum.reduceat(lengths.max(axis=1), starts)
        return RayCaster(patches, np.column_stack([axes, cosines]), firsts, middles, reaches)

    def cast(self, bubble: int, points: Floats) -> Floats:
        """Return (point, 3) where rays from a bubble's middle through `points` meet its shell."""
        found = _cast_all(self, bubble, np.ascontiguousarray(points - self.middles[bubble]))
        return np.asarray(found + self.middles[bubble])

    def clearances(self, points: Floats, lattice: Lattice) -> Floats:
        """Return each point's least distance outside any bubble or periodic image.

        It is measured along the ray from that bubble's middle, and is negative inside a bubble.
        `points` is (point, 3), and the lattice must be reduced to its shortest periods.
        """
        least = np.full(len(points), np.inf)
        for bubble, middle in enumerate(self.middles):
            # The step from the bubble's nearest image to each point. `neighbours` then gives that
            # image and those within one period of it.
            nearest = lattice.shortest(points - middle)
            for shift in lattice.translations(lattice.neighbours()):
                lengths = np.linalg.norm(nearest + shift, axis=1)
                # Cast only the points to which this image of the bubble could be the nearest so
                # far.
                near = np.flatnonzero(lengths - self.reaches[bubble] < least)
                found = np.linalg.norm(_cast_all(self, bubble, nearest[near] + shift), axis=1)
                least[near] = np.minimum(least[near], lengths[near] - found)
        return least


class Approach(NamedTuple):
    """Where two bubbles that share no film come nearest."""

    bubbles: tuple[int, int]  # the lower first; they are equal for two images of one bubble
    shift: Floats  # (3): from the first bubble's own image to the second's
    gap: float  # negative if they overlap
    place: Floats  # midway, in the first's image


def approaches(
    caster: RayCaster, lattice: Lattice, pairs: Ints, shifts: Floats, within: float
) -> list[Approach]:
    """List the pairs of bubbles, in any periodic images, whose gap is below `within`, least first.

    The pairs that already share a film are left out: `pairs` (film, 2) has their bubbles, and
    `shifts` (film, 3) their shifts.
    """
    lattice, (firsts, seconds) = lattice.reduced(), np.triu_indices(len(caster.middles))
    steps = caster.middles[seconds] - caster.middles[firsts]
    # The images (pair, image, 3) to try, in whole periods. Under 40 pairs means at most 8 bubbles,
    # whose cell is so small that images two periods away may be near.
    offsets = lattice.offsets(steps)[:, None] + lattice.neighbours(2 if len(steps) < 40 else 1)
    apart = np.linalg.norm(steps[:, None] - lattice.translations(offsets), axis=2)
    rows, images = np.nonzero(
        apart < (caster.reaches[firsts] + caster.reaches[seconds])[:, None] + within
    )
    # A pair in one image is known as (first, second, *offset), and also the other way round.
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
        gap, *place = _nearest(caster, first, second, tuple(steps[pair] - shift), within)
        if gap < within:
            found.append(Approach((first, second), shift, gap, caster.middles[first] + place))
    return sorted(found, key=lambda one: one.gap)


@compiled
def _cast_all(caster: RayCaster, bubble: int, rays: Floats) -> Floats:
    """Apply `_cast` to each of `rays` (ray, 3). The hits are measured from the bubble's middle."""
    found = np.empty_like(rays)
    for k in range(len(rays)):
        found[k, 0], found[k, 1], found[k, 2] = _cast(caster, bubble, row(rays, k))
    return found


@compiled
def _nearest(
    caster: RayCaster, first: int, second: int, apart: Triple, within: float
) -> tuple[float, float, float, float]:
    """Return the least gap between two bubbles, and x, y and z of the point midway across it.

    `apart` leads from the first bubble's middle to the second's, and the point is measured from the
    first's. One node of each patch gives a start, which a compass search then improves. If the gap
    is clearly more than `within`, it is rough or infinite, and the point is zero.
    """
    least, best, reach = np.inf, apart, caster.reaches[second] + max(within, 0.0)
    for patch in range(caster.firsts[first], caster.firsts[first + 1]):
        # Node 4 is the middle of side 1-2. It is tried only if it is near the second bubble.
        point = row(caster.patches[patch], 4)
        if distance(point, apart) < reach + 0.1 * caster.reaches[first]:
            gap = _gap(caster, second, plus(point, -1.0, apart))
            if gap < least:
                least, best = gap, point
    step = 0.12 * caster.reaches[first]
    if least > within + step:
        return least, 0.0, 0.0, 0.0
    # Each round tries a step up and down x, y and z, twice over, and then halves the step.
    for _ in range(5):
        for k in range(12):
            signed_step = step * (1 - 2 * (k % 2))
            move = (
                signed_step * (k // 2 % 3 == 0),
                signed_step * (k // 2 % 3 == 1),
                signed_step * (k // 2 % 3 == 2),
            )
            point = _cast(caster, first, plus(best, 1.0, move))
            gap = _gap(caster, second, plus(point, -1.0, apart))
            if gap < least:
                least, best = gap, point
        step /= 2
    across = plus(apart, 1.0, _cast(caster, second, plus(best, -1.0, apart)))
    return least, (best[0] + across[0]) / 2, (best[1] + across[1]) / 2, (best[2] + across[2]) / 2


@inlined
def _gap(caster: RayCaster, bubble: int, point: Triple) -> float:
    """Return how far a point lies outside a bubble along its ray, or a negative depth if inside.
    The point is measured from the bubble's middle."""
    return distance(point, ORIGIN) - distance(_cast(caster, bubble, point), ORIGIN)


@compiled
def _cast(caster: RayCaster, bubble: int, ray: Triple) -> Triple:
    """Return where the ray from a bubble's middle in the direction `ray` meets its shell, measured
    from that middle.

    The flat quarter of a patch that the ray goes through, or most nearly does, gives a first
    (u, v). Newton's method then finds the point on the curved patch.
    """
    size, best, chosen, u, v = distance(ray, ORIGIN), -np.inf, caster.firsts[bubble], 0.0, 0.0
    for patch in range(caster.firsts[bubble], caster.firsts[bubble + 1]):
        # Skip a patch if the ray is outside the cone round its nodes.
        if inner(ray, row(caster.cones, patch)) < size * (caster.cones[patch, 3] - 1e-4):
            continue
        nodes = caster.patches[patch]
        for quarter in range(4):
            i, j, k = QUARTERS[quarter, 0], QUARTERS[quarter, 1], QUARTERS[quarter, 2]
            a, b, c = row(nodes, i), row(nodes, j), row(nodes, k)
            # Over their total, these are the barycentric coordinates at which the ray meets the
            # plane of a, b and c. None is negative if it goes through that quarter.
            x, y, z = (
                inner(ray, crossed(b, c)),
                inner(ray, crossed(c, a)),
                inner(ray, crossed(a, b)),
            )
            total = x + y + z
            if total > 0 and min(x, y, z) / total > best:
                best, chosen = min(x, y, z) / total, patch
                u = (x * NODES[i, 0] + y * NODES[j, 0] + z * NODES[k, 0]) / total
                v = (x * NODES[i, 1] + y * NODES[j, 1] + z * NODES[k, 1]) / total
        if best >= 0:
            break
    point, along, across = _on_patch(caster.patches[chosen], u, v)
    for _ in range(3):
        # Solve for the step that puts point + du × along + dv × across on the ray, by Cramer's
        # rule, with the determinant `facing`. Stop if the step is long or the patch faces away.
        facing = inner(ray, crossed(along, across))
        du, dv = -inner(ray, crossed(point, across)), -inner(ray, crossed(along, point))
        if not abs(du) + abs(dv) < 0.5 * facing:
            break
        u, v = u + du / facing, v + dv / facing
        point, along, across = _on_patch(caster.patches[chosen], u, v)
    return point


@inlined
def _on_patch(nodes: Floats, u: float, v: float) -> tuple[Triple, Triple, Triple]:
    """Return x, ∂x/∂u and ∂x/∂v at (u, v) on the quadratic patch with these `nodes` (6, 3)."""
    w, point = 1 - u - v, ORIGIN
    along, across = ORIGIN, ORIGIN
    # The six quadratic shape functions, and then their derivatives in u and in v.
    shares = w * (2 * w - 1), u * (2 * u - 1), v * (2 * v - 1), 4 * w * u, 4 * u * v, 4 * v * w
    by_u = 1 - 4 * w, 4 * u - 1, 0.0, 4 * (w - u), 4 * v, -4 * v
    by_v = 1 - 4 * w, 0.0, 4 * v - 1, -4 * u, 4 * u, 4 * (w - v)
    for node in range(6):
        place = row(nodes, node)
        point, along = plus(point, shares[node], place), plus(along, by_u[node], place)
        across = plus(across, by_v[node], place)
    return point, along, across
