"""Placing the sites of the first power diagram, for each kind of start.

Each *site* owns one cell of the diagram, and the exterior is made of cells too. If the bubbles
crowd the room, it is one more cell, and is moved as a bubble is. Otherwise the bubbles lie in
*blobs*, which are balls or cubes, and the exterior is the *ghosts*: fixed sites round the blobs
(`birth/blobs.py`).

- The *room* is the domain in units of the mean bubble radius, with curved walls replaced by flat
  pieces (`birth/room.py`).
- `volumes` (bubble,) and `spare`, the exterior's volume, are in the room's units. `spare` is zero
  in a filled domain, and infinite in free space.
- *Samples* are evenly spread candidate points, from which the sites are chosen.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from foamrun.geometry.birth.blobs import Blobs
from foamrun.geometry.birth.room import Room
from foamrun.model.arrays import Floats, Ints
from foamrun.model.walls.ball import ball_volume

JITTER = 0.03  # of a bubble's radius, or of the way to the next site if that is less
SAMPLES_PER_BUBBLE, FEWEST_SAMPLES = 4, 2000
CROWDED = 0.7  # the share of a periodic cell that the bubbles must have, to crowd it
CROWDED_BY_WALLS = 0.3  # or of a container, where they spread along the wall
LARGEST_EXTERIOR = 50  # in mean bubbles: a larger single cell is slow to reach its volume
ANOTHER_BLOB = 0.6  # the chance of one more, in a scattered start


class Sites(NamedTuple):
    """The ghosts, then the exterior's own cell if it has one, and then the bubbles."""

    points: Floats
    volumes: Floats  # of all but the ghosts
    blobs: Blobs | None = None  # if there are ghosts


def drawn_sites(
    room: Room, volumes: Floats, spare: float, start: str, rng: np.random.Generator
) -> Sites:
    """Random sites for the bubbles and the exterior.

    If the bubbles crowd the room, the sites fill it. Otherwise they fill one blob, which is a cube
    for the `start` "voronoi", or perhaps several blobs for "scatter".
    """
    total, crowded = float(volumes.sum()), CROWDED if room.periodic.all() else CROWDED_BY_WALLS
    # The first bound says that the bubbles have more than the share `crowded` of the room.
    if spare < min(total * (1 / crowded - 1), LARGEST_EXTERIOR * volumes.mean()):
        volumes = np.append(spare, volumes) if spare else volumes
        return Sites(_chosen_sites(_room_samples(room, len(volumes), rng), volumes, rng), volumes)
    count = 1
    if start == "scatter" and not room.is_open:
        count = min(int(rng.geometric(1 - ANOTHER_BLOB)), len(volumes))
    # `owners` (bubble,) is each bubble's blob. The bubbles are dealt out evenly, at random.
    norm, owners = np.inf if start == "voronoi" else 2.0, rng.permutation(len(volumes)) % count
    points, centres = (
        np.empty((len(volumes), room.dimension)),
        _blob_centres(room, count, start, rng),
    )
    # Each blob has its own radius, and a scale: the typical radius of the bubbles in it.
    radii, scales = np.empty(count), np.empty(count)
    for blob in range(count):
        own = volumes[owners == blob]
        samples, radii[blob] = _blob_samples(room, centres[blob], own, norm, rng)
        points[owners == blob] = _chosen_sites(samples, own, rng)
        scales[blob] = np.average(_radii(own, room.dimension), weights=own)
    return _with_exterior(points, volumes, spare, Blobs(room, centres, radii, scales, norm), rng)


def given_sites(
    room: Room, volumes: Floats, spare: float, points: Floats, rng: np.random.Generator
) -> Sites:
    """Sites at the user's `points` (bubble, d), with sites for any exterior added.

    The points are jittered so that no symmetry is exact. A point outside the room is moved to a
    nearby sample.
    """
    radii = _radii(volumes, room.dimension)
    gaps = KDTree(points).query(points, [2])[0][:, 0]  # to the nearest other point
    reaches = JITTER * np.where(gaps > 0, np.minimum(radii, gaps), radii)
    points = room.lattice.wrapped(points + reaches[:, None] * rng.uniform(-1, 1, points.shape))
    if (outside := ~room.holds(points)).any():
        samples = _room_samples(room, len(points), rng)
        nearest = KDTree(samples).query(points[outside])[1]
        points[outside] = samples[_distinct(nearest, len(samples))]
    if not spare:
        return Sites(points, volumes)
    # Each bubble is a blob of its own.
    return _with_exterior(points, volumes, spare, Blobs(room, points, radii, radii), rng)


def _with_exterior(
    points: Floats, volumes: Floats, spare: float, blobs: Blobs, rng: np.random.Generator
) -> Sites:
    """The bubbles' sites, `points`, with the ghosts round the `blobs` put before them.

    If no ghost fits in the room, the exterior is one cell, at the place farthest from the bubbles.
    """
    room, points = blobs.room, blobs.room.lattice.wrapped(points)
    # The ghosts are spread evenly a little way outside the blobs, wherever that is in the room.
    if len(ghosts := blobs.ghosts(rng)):
        return Sites(np.vstack([ghosts, points]), volumes, blobs)
    samples = _room_samples(room, len(points), rng)
    gaps = KDTree(room.with_images(points)).query(samples)[0]
    return Sites(np.vstack([samples[gaps.argmax()], points]), np.append(spare, volumes))


def _radii(volumes: Floats, dimension: int) -> Floats:
    """The radii of balls, or of discs in the plane, with these volumes."""
    return np.asarray((volumes / ball_volume(1.0, dimension)) ** (1 / dimension))


def _distinct(picks: Ints, count: int) -> Ints:
    """Integers below `count` that are near the `picks`, in the same order, with no two alike.

    A repeat is pushed up to the next free number, or down if that would reach `count`.
    """
    order, ranks = np.argsort(picks, kind="stable"), np.arange(len(picks))
    distinct = np.empty_like(picks)
    # Sorted integers all differ just when, with their ranks subtracted, they never fall.
    distinct[order] = (
        np.maximum.accumulate(picks[order] - ranks).clip(max=count - len(picks)) + ranks
    )
    return distinct


def _even_points(count: int, dimension: int, rng: np.random.Generator) -> Floats:
    """Quasi-random points (count, dimension) in the unit cube round the origin.

    They are a Kronecker sequence, which is far more even than independent points. Each is moved by
    a little of their spacing, to break the sequence's lines.
    """
    ratio = {2: 1.324717957244746, 3: 1.220744084605760}[dimension]  # x^(d + 1) = x + 1
    # Point k is a random start plus k × (1/ratio, 1/ratio², ...), modulo 1.
    points = rng.random(dimension) + np.arange(count)[:, None] / ratio ** (1 + np.arange(dimension))
    return np.asarray(
        (points + 0.2 * rng.random(points.shape) / count ** (1 / dimension)) % 1 - 0.5
    )


def _room_samples(room: Room, bubbles: int, rng: np.random.Generator) -> Floats:
    """Points (sample, d) spread evenly through the room, several for each of so many `bubbles`.

    Points are drawn in the box or periodic cell whose edge vectors are the rows of `room.edges`,
    and those beyond the wall are dropped. The draw is doubled until enough are left.
    """
    count = wanted = max(SAMPLES_PER_BUBBLE * bubbles, FEWEST_SAMPLES)
    while True:
        points = _even_points(count, room.dimension, rng) @ room.edges
        if len(points := points[room.holds(points)]) > wanted / 2:
            return np.asarray(points)
        count *= 2


def _blob_centres(room: Room, count: int, start: str, rng: np.random.Generator) -> Floats:
    """The centres (blob, d) of the blobs. Only the start "scatter" has more than one.

    Scattered blobs are anywhere, and often at the wall. Any other is at the origin, or in a random
    corner if there is a wall: it then meets the wall at right angles, as films do.
    """
    if room.is_open or (start != "scatter" and room.periodic.all()):
        return np.zeros((1, room.dimension))
    samples = _room_samples(room, count, rng)
    if start != "scatter":
        # The corner is the sample furthest along a random diagonal of the axes that have a wall.
        way = rng.uniform(0.5, 1, room.dimension) * rng.choice([-1, 1], room.dimension)
        return np.asarray(samples[[(samples @ (way * ~room.periodic / room.size)).argmax()]])
    # Aims fill a box twice the room's width, so many lie beyond the wall and get a sample on it.
    aims = room.lattice.wrapped(rng.uniform(-1, 1, (count, room.dimension)) @ room.edges)
    return np.asarray(samples[_distinct(KDTree(samples).query(aims)[1], len(samples))])


def _blob_samples(
    room: Room, centre: Floats, volumes: Floats, norm: float, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Even samples (sample, d) of a blob round `centre`, and the blob's radius.

    The blob is the part of the room nearest to the centre that has the sum of `volumes`. Distance
    is measured in `norm`, so an infinite norm gives a cube. The search starts a little beyond the
    radius of a ball of that volume, and its `reach` grows until it holds the blob or the room.
    """
    wanted, total = max(SAMPLES_PER_BUBBLE * len(volumes), FEWEST_SAMPLES), float(volumes.sum())
    reach = 1.1 * float(_radii(np.array(total), room.dimension))
    while True:
        if room.is_open:
            edges = 2 * reach * np.eye(room.dimension)
        else:  # as much of the room's box as could be within reach
            # `spans` is the reach's diameter as a share of each edge vector. One period is enough,
            # but between walls it takes two widths, since the centre may be at either wall.
            spans = 2 * reach * np.linalg.norm(np.linalg.inv(room.edges), axis=0)
            edges = np.minimum(spans, np.where(room.periodic, 1, 2))[:, None] * room.edges
        # At this density, the nearest `wanted` samples fill the volume `total`.
        count = math.ceil(wanted * abs(np.linalg.det(edges)) / total)
        # `shortest` takes each vector to its shortest periodic image.
        from_centre = room.lattice.shortest(_even_points(count, room.dimension, rng) @ edges)
        from_centre = from_centre[room.holds(centre + from_centre)]
        distances = np.linalg.norm(from_centre, norm, axis=1)
        nearest = np.argsort(distances, kind="stable")[:wanted]
        radius = float(distances[nearest].max(initial=0))
        if (len(nearest) == wanted and radius < reach) or reach > room.size.sum():
            return centre + from_centre[nearest], radius
        reach *= 1.3


def _chosen_sites(samples: Floats, volumes: Floats, rng: np.random.Generator) -> Floats:
    """Choose a different sample as each bubble's site, so that space is shared out by volume.

    The bubbles, in random order, each take their share of a path through the samples, which is the
    order of a k-d tree. Independent sites would leave volume to be carried across a large foam. The
    result is (bubble, d).
    """
    path, order = KDTree(samples, leafsize=1).indices, rng.permutation(len(volumes))
    along = np.empty(len(volumes))
    # Each site is at a random place within its bubble's share, clear of the share's ends.
    along[order] = np.cumsum(volumes[order]) - volumes[order] * rng.uniform(0.1, 0.9, len(order))
    picks = (along * (len(path) / volumes.sum())).astype(np.int64)
    return np.asarray(samples[path[_distinct(picks, len(path))]])
