"""Whether an obstacle keeps clear of the wall, of the other obstacles and of its own images.

Every body is taken as some segments, thickened by a radius. A ball is one segment of no length.
"""

import itertools

import numpy as np

from foamrun.model.arrays import Bools, Floats
from foamrun.model.domain import Domain
from foamrun.model.lattice import NO_LATTICE, Lattice
from foamrun.model.walls.obstacles import Obstacle
from foamrun.model.walls.polygon import depths_in_polygon

TOUCHING = 1e-9  # of the domain's width: bodies with a smaller gap touch
MASK_MARGIN = 2.0  # pixels, since the outline that is fitted to a mask strays from them
AT_ONCE = 2**20  # pairs of segments


def collision(domain: Domain, number: int, step: Floats | None = None) -> str | None:
    """What obstacle `number`, from 1, runs into as it moves by `step`, or touches where it is.

    That is "the wall", "its own image" or such as "obstacle 2". None if it keeps clear.
    """
    own, least = domain.obstacles[number - 1], TOUCHING * max(domain.size)
    step = np.zeros(len(own.place)) if step is None else step
    if _gap_to_wall(own, step, domain) <= least:
        return "the wall"
    for other, obstacle in enumerate(domain.obstacles, 1):
        if other == number:
            if not step.any() and _gap_to_images(own, own, step, domain.lattice) <= least:
                return "its own image"
        elif _gap_to_images(own, obstacle, step, domain.lattice) <= least:
            return f"obstacle {other}"
    return None


def _gap_to_wall(obstacle: Obstacle, step: Floats, domain: Domain) -> float:
    """Within a convex container it is enough to look at the two ends of the way."""
    points, half = np.vstack([obstacle.core, obstacle.core + step]), np.array(domain.size) / 2
    if domain.corners is not None:
        if depths_in_polygon(domain.corners, obstacle.core).min() <= 0:
            return 0.0
        return _gap_on_the_way(obstacle.core, step, domain.corners) - obstacle.radius
    if domain.mask is not None:
        return _gap_to_mask(obstacle, step, domain) - obstacle.radius
    round_axes = {"ball": len(half), "cylinder": 2}.get(domain.kind, 0)
    gaps = [half[0] - np.linalg.norm(points[:, :round_axes], axis=1).max()] * bool(round_axes)
    periodic = domain.lattice.periodic or (False,) * len(half)
    flat_axes = [axis for axis in range(round_axes, obstacle.axes) if not periodic[axis]]
    gaps += [half[axis] - np.abs(points[:, axis]).max() for axis in flat_axes]
    return float(min(gaps, default=np.inf)) - obstacle.radius


def _gap_to_mask(obstacle: Obstacle, step: Floats, domain: Domain) -> float:
    """From the obstacle's core to the pixels that line the outside of the mask."""
    assert domain.mask is not None
    grid, inside = domain.grid(domain.mask.shape), np.pad(domain.mask, 1)
    cells = np.rint(grid.indices(obstacle.core) + 1).clip(0, np.array(inside.shape) - 1)
    if not inside[tuple(cells.astype(np.int64).T)].all():
        return 0.0
    beside = [np.roll(inside, way, axis) for axis in range(inside.ndim) for way in (-1, 1)]
    lining = grid.positions(np.argwhere(np.logical_or.reduce(beside) & ~inside) - 1)
    if obstacle.depths(lining, NO_LATTICE).max() > 0:
        return 0.0
    paths = np.stack([lining, lining - step], axis=1)
    return _least_gap(paths, _sides(obstacle.core)) - MASK_MARGIN * float(grid.spacing.max())


def _gap_to_images(own: Obstacle, other: Obstacle, step: Floats, lattice: Lattice) -> float:
    """The least on the way, to any image of `other` that comes near. An obstacle is not compared
    with itself."""
    flatter = min(own, other, key=lambda obstacle: obstacle.axes)
    images, axes, least = flatter.images(lattice), flatter.axes, np.inf
    step, apart = step[:axes], (other.place - own.place)[:axes]
    reach = own.reach + other.reach + TOUCHING * np.abs(lattice.basis).max(initial=0)
    for shift in _shifts_near(images, -apart, step, reach):
        if own is other and not shift.any():
            continue
        core, beyond = own.core[:, :axes], other.core[:, :axes] + shift
        for polygon, points in (core, beyond), (beyond, core):
            if len(polygon) > 1 and depths_in_polygon(polygon, points[:1])[0] > 0:
                return 0.0
        least = min(least, _gap_on_the_way(core, step, beyond))
    return least - own.radius - other.radius


def _shifts_near(lattice: Lattice, start: Floats, step: Floats, reach: float) -> Floats:
    """The translations that lie within about `reach` of the line from `start` along `step`."""
    shifts = np.zeros((1, len(start)))
    if lattice:
        period = np.linalg.norm(lattice.periods, axis=1).min()
        shares = np.linspace(0, 1, 2 + int(np.linalg.norm(step) / period))[:, None]
        layers = reach * np.linalg.norm(np.linalg.inv(lattice.basis), axis=0)
        around = lattice.neighbours(min(int(layers[list(lattice.periodic)].max()), 3) + 1)
        offsets = lattice.offsets(start + shares * step)[:, None] + around
        shifts = lattice.translations(np.unique(offsets.reshape(-1, len(start)), axis=0))
    gaps = _distances(shifts, np.array([[start, start + step]]))[:, 0]
    return np.asarray(shifts[gaps <= 1.001 * reach])


def _gap_on_the_way(moving: Floats, step: Floats, still: Floats) -> float:
    """Between two outlines, each given by its corners. They come nearest at a corner of one."""
    return min(
        _least_gap(_sides(moving), _sides(still)),
        _least_gap(np.stack([moving, moving + step], axis=1), _sides(still)),
        _least_gap(np.stack([still, still - step], axis=1), _sides(moving)),
    )


def _sides(corners: Floats) -> Floats:
    return np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)


def _least_gap(first: Floats, second: Floats) -> float:
    """Between two sets of segments (segment, end, axis). In space, one set has no length."""
    if len(first) > (most := 1 + AT_ONCE // len(second)):
        return min(_least_gap(first[k : k + most], second) for k in range(0, len(first), most))
    if first.shape[2] == 2 and (_straddles(first, second) & _straddles(second, first).T).any():
        return 0.0
    pairs = itertools.product([(first, second), (second, first)], (0, 1))
    return min(float(_distances(one[:, end], other).min()) for (one, other), end in pairs)


def _straddles(first: Floats, second: Floats) -> Bools:
    """(first, second): whether the two ends of the first lie across the line of the second."""
    ends, (starts, stops) = first @ [1, 1j], (second @ [1, 1j]).T
    sides = ((ends[..., None] - starts) * (stops - starts).conjugate()).imag
    return np.asarray(sides[:, 0] * sides[:, 1] < 0)


def _distances(points: Floats, segments: Floats) -> Floats:
    """As (point, segment)."""
    radials, chords = points[:, None] - segments[:, 0], segments[:, 1] - segments[:, 0]
    shares = (radials * chords).sum(axis=2) / np.maximum((chords**2).sum(axis=1), 1e-300)
    return np.asarray(np.linalg.norm(radials - shares.clip(0, 1)[..., None] * chords, axis=2))
