"""Finding and joining *necks*: places where two borders come to touch across a film, or the wall.

If A and B share the film, the bubbles C and D at the two borders gain a film of their own:

        C                      C
    ───╮ ╭───              ───╮ ╭───
    A|B╰─╯        ──▶     A|B ●<>●
       ╭─╮                 ───╯ ╰───
    ───╯ ╰───                  D
        D

- A *phase image* is one periodic image of a phase, or a face of the wall, packed in an integer
  (`geometry/topology/phase_images.py`). Phase 0 is the exterior, and faces are negative.
- Two phase images meet in a *film*, three along a *border* and four at a *junction*, listed in
  rising order. A *skeleton* holds these, with a rough shape (`spatial/topology/skeleton.py`).
- A border's film k (its `film_index`) lacks the border's phase image k. It is NONE (-1) if it would
  lie on the wall.
- A *half-border* (`half`) is one end of a border: 2 × border for its start, plus 1 for its end. A
  junction's half-border k (its `border_index`) lacks the junction's phase image k.
- A `LastingFoam` is a skeleton that is edited in place (`spatial/topology/lasting.py`).
- A `Region` is a part of that foam, cut out as a skeleton with its own numbering.
- `radii` (phase,) has the radius of a ball of each bubble's volume. Entry 0 serves the exterior and
  the wall.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.spatial.change.insertions import cut_gap, open_pair
from foamrun.geometry.spatial.change.landing import land
from foamrun.geometry.spatial.change.swaps import smallest_radius
from foamrun.geometry.spatial.mesh.vectors import cross, dot, norm, unit
from foamrun.geometry.spatial.topology.lasting import LastingFoam, PhaseImages, Region, lacking
from foamrun.geometry.spatial.topology.skeleton import FILM_PAIRS, FILM_SIGNS, NONE, Skeleton
from foamrun.geometry.topology.canonical import components
from foamrun.geometry.topology.phase_images import moved, packed, phases_of
from foamrun.model.arrays import Bools, Floats, Ints

WIDEST = 1.0  # the largest gap or overlap that is looked for, in radii of the smallest bubble there
OPEN = 0.3  # in the same radii: the borders are joined as far as their gap is less
LEAST_REACH = 0.3  # in the same radii: they are joined at least so far along them, each way
FACING = 0.5  # the cosine within which the two borders must face each other
BOW = 0.4  # the bow of a new border, over half its length


class Neck(NamedTuple):
    """The narrowest place between two borders of one film, or of one phase's part of the wall."""

    gap: float  # in radii of the smallest bubble there; negative if the borders have crossed
    phase_images: PhaseImages  # four, unless one phase lies along both borders
    borders: tuple[int, int]
    film_indices: tuple[int, int]  # which of each border's three films lies between the two
    offset: Ints  # the periods that bring the second border to the first
    points: Floats  # (2, 3): the nearest point on each, in the first border's periodic image
    normal: Floats  # the unit normal of the film or wall, from its first phase image to its second
    reach: float  # how far along the borders they should join, each way
    is_in_film: bool  # False if the neck is on the wall


def necks_of(
    skeleton: Skeleton, radii: Floats, films: Bools | None, bubbles: Ints | None = None
) -> list[Neck]:
    """The necks in the marked `films` (film,) and on the wall, the narrowest first.

    If `films` is None, only the wall is searched. For a region, `bubbles` limits the search of the
    wall to those bubbles, since no other phase has all its borders there.
    """
    # `pairs` (border, 3, 2) has the phase images of each border's films. `surfaces` labels each by
    # its film, or on the wall by a negative number that stands for its face and its phase.
    pairs = skeleton.borders[:, FILM_PAIRS]
    surfaces = np.where(
        skeleton.border_films == NONE,
        pairs[..., 0] - phases_of(pairs[..., 1]),
        skeleton.border_films,
    )
    # A face and a phase that is no face make that phase's part of the wall.
    wanted = (pairs[..., 0] < 0) & (pairs[..., 1] >= 0)
    if bubbles is not None:
        wanted &= np.isin(phases_of(pairs[..., 1]), bubbles)
    if films is not None:
        wanted |= np.append(films, False)[skeleton.border_films]  # NONE indexes the last entry
    if not wanted.any():
        return []
    borders, film_indices = np.nonzero(wanted)
    first, second, offsets = _near_pairs(skeleton, radii, borders, film_indices, surfaces[wanted])
    necks = (
        _neck(skeleton, radii, (borders[a], borders[b]), (film_indices[a], film_indices[b]), offset)
        for a, b, offset in zip(first, second, offsets, strict=True)
    )
    return sorted((neck for neck in necks if neck), key=lambda neck: neck.gap)


def join_neck(foam: LastingFoam, region: Region, neck: Neck, radii: Floats) -> PhaseImages:
    """Join the two borders of a neck of `region` in `foam`, and return the phase images that meet.

    A gap is cut in each border, and the four loose ends are joined at two new junctions, with a
    two-sided film between them. A small loose bubble is instead moved onto a border or junction by
    `land`. Raises `NoEquilibrium` if the same phase lies along both borders.
    """
    if landed := land(foam, region, neck.phase_images, neck.points.mean(axis=0), radii):
        return landed
    # `ids` are the borders in `foam`, and `threes` their phase images where they meet. `pair` is
    # those of the film, or part of the wall, between them.
    ids, shifts = region.borders[list(neck.borders)].tolist(), [0, int(packed(neck.offset))]
    threes = [tuple(moved(foam.borders[b], s).tolist()) for b, s in zip(ids, shifts, strict=True)]
    pair, phase_images = lacking(threes[0], neck.film_indices[0]), neck.phase_images
    if len(phase_images) < 4:
        raise NoEquilibrium("no swap possible", "a phase would meet itself, and cut another in two")
    films = {
        lacking(three, film_index): foam.film(border, film_index)
        for border, three in zip(ids, threes, strict=True)
        for film_index in range(3)
    }
    lengths = np.array([foam.length(border) for border in ids])
    # Each cut gives the half-border that arrives at its gap, and the one that leaves it. If a
    # border meets its own periodic image, the second cut may be in either of its pieces.
    first = cut_gap(foam, ids[:1], neck.points[0], neck.reach)
    pieces = [half // 2 for half in first] if ids[0] == ids[1] else ids[1:]
    second = cut_gap(
        foam, pieces, neck.points[1] - foam.lattice.translations(neck.offset), neck.reach
    )
    if ids[0] == ids[1] and first[0] // 2 == second[0] // 2:  # its end is now the new piece's
        first = second[1] + 1, first[1]
    # At the new junctions, a border's index is that of the one phase image that it lacks.
    border_indices = [phase_images.index(min(set(phase_images) - set(three))) for three in threes]
    # `cuts` (border, junction, 3) has the loose end that each border brings to each junction. The
    # two borders run the same way if their indices have one parity, and else opposite ways.
    cuts = np.array([[foam.point(half) for half in halves] for halves in (first, second[::-1])])
    if (border_indices[0] - border_indices[1]) % 2 == 0:
        cuts[1] = cuts[1, ::-1]
    # Bring the loose ends to the neck's periodic image. Each junction goes between its two, nearer
    # to the longer border's.
    cuts -= foam.lattice.translations(foam.lattice.offsets(cuts - neck.points[:, None]))
    places = np.tensordot(lengths / lengths.sum(), cuts, 1)
    places = np.array([foam.on_wall(place, phase_images) for place in places])
    # The two new borders bow out to either side of the old film. On the wall, the one that lies in
    # the wall stays straight.
    bow = BOW * norm(places[1] - places[0]) / 2 * neck.normal
    bows = {phase_images.index(pair[0]): bow, phase_images.index(pair[1]): -bow * (pair[0] >= 0)}
    # `open_pair` adds the two junctions, attaches the loose ends, and adds a border for each bow,
    # with their film. Both dicts are keyed by the index of the phase image that a border lacks.
    junctions = open_pair(
        foam,
        phase_images,
        places,
        dict(zip(border_indices, (first, second), strict=True)),
        bows,
        films,
    )
    if films[pair] != NONE:
        _split_film(
            foam,
            films[pair],
            [int(foam.junction_halves[j, border_indices[0]]) // 2 for j in junctions],
        )
    return phase_images


def _near_pairs(
    skeleton: Skeleton, radii: Floats, borders: Ints, film_indices: Ints, surfaces: Ints
) -> tuple[Ints, Ints, Ints]:
    """Pairs of borders that may form a neck: they are close, and nearest away from their ends.

    Entry i of the arguments is film `film_indices[i]` of border `borders[i]`. Only entries with
    equal `surfaces`, which label a film or a phase's part of a face, are paired. Borders that share
    an end are not. Returns two arrays of entries, the shorter border first, and the lattice offsets
    (pair, 3) that bring the second border to the first.
    """
    # Sort by surface and length, and pair each entry with itself and all later ones of its surface.
    order = np.lexsort((skeleton.lengths[borders], surfaces))
    counts = surfaces[order].searchsorted(surfaces[order], "right") - np.arange(len(order))
    ranks = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
    first, second = order.repeat(counts), order[np.arange(len(order)).repeat(counts) + ranks]
    lattice, paths = skeleton.lattice, skeleton.paths[borders]
    # A film's second phase image says which periodic copy of the film a border is on. `offsets`
    # bring both borders to the same copy.
    owners = skeleton.borders[borders, FILM_PAIRS[film_indices, 1]]
    homes, centres = lattice.offsets(skeleton.translations(owners)), paths.mean(axis=1)
    offsets = homes[first] - homes[second]
    if lattice and len(open_wall := np.flatnonzero(owners[first] == 0)):  # exterior: try all images
        around = lattice.neighbours()
        offsets[open_wall] = lattice.offsets(centres[first] - centres[second])[open_wall]
        more = open_wall.repeat(len(around) - 1)
        offsets = np.vstack([offsets, (offsets[open_wall, None] + around[1:]).reshape(-1, 3)])
        first, second = np.append(first, first[more]), np.append(second, second[more])
    # Keep a pair only if the balls round its two paths come within OPEN of each other.
    shifts, sizes = lattice.translations(offsets), norm(paths - centres[:, None]).max(axis=1)
    scales = smallest_radius(skeleton.borders[borders], radii)
    gaps = norm(centres[second] + shifts - centres[first]) - sizes[first] - sizes[second]
    is_near = gaps < OPEN * np.minimum(scales[first], scales[second])
    end_separations = (
        paths[first][:, [0, -1], None] - (paths[second][:, [0, -1]] + shifts[:, None])[:, None]
    )
    # A border with no film is an edge of the wall, and two of those make no neck.
    is_edge = skeleton.border_films[borders, 0] == NONE
    kept = (
        is_near
        & (norm(end_separations).min(axis=(1, 2)) > 1e-6)
        & ~(is_edge[first] & is_edge[second])
    )
    first, second, offsets, shifts = first[kept], second[kept], offsets[kept], shifts[kept]
    # `apart` (pair, sample, sample) has the distances from the first path to the second.
    apart = norm(paths[first, :, None] - (paths[second] + shifts[:, None])[:, None])
    is_closed = skeleton.ends[borders[first], 0] == NONE
    kept = is_closed | (apart[:, 1:-1].min(axis=(1, 2)) < apart[:, [0, -1]].min(axis=(1, 2)))
    return first[kept], second[kept], offsets[kept]


def _neck(
    skeleton: Skeleton,
    radii: Floats,
    borders: tuple[int, int],
    film_indices: tuple[int, int],
    offset: Ints,
) -> Neck | None:
    """The neck between two borders, the second of which is moved by the lattice `offset`.

    `film_indices` says which film of each lies between them. The gap is measured from each sample
    of the first border to the second's path. Returns None if the borders do not face each other
    within WIDEST, or if the gap at an end of the first border is less than twice the least.
    """
    paths, scale = (
        skeleton.paths[list(borders)],
        smallest_radius(skeleton.borders[list(borders)], radii).min(),
    )
    # These are the normals of the film between the two, or the wall's, pointing into the foam.
    normals = skeleton.border_normals(np.array(borders), np.array(film_indices), paths)
    # `inwards` (2, sample, 3) are unit vectors that point from each border into the film.
    # FILM_SIGNS is +1 for a border that runs anticlockwise round the film's normal.
    inwards = (
        unit(cross(normals, np.gradient(paths, axis=1)))
        * FILM_SIGNS[list(film_indices), None, None]
    )
    own, other = paths[0], paths[1] + skeleton.lattice.translations(offset)
    steps, is_closed = np.diff(other, axis=0), skeleton.ends[list(borders), 0] == NONE
    # Project each sample onto each segment of the other path. Its foot is the nearest of those
    # projections, and `along` says where that is, in segments from the path's start.
    shares = (dot(own[:, None] - other[:-1], steps) / np.maximum(dot(steps, steps), 1e-300)).clip(
        0, 1
    )
    feet, samples = other[:-1] + shares[..., None] * steps, np.arange(len(own))
    nearest = norm(own[:, None] - feet).argmin(axis=1)
    feet, along = feet[samples, nearest], nearest + shares[samples, nearest]
    # A gap is negative where the sample has passed over the other border, out of the film.
    gaps = np.copysign(norm(own - feet), dot(own - feet, inwards[1, nearest])) / scale
    is_beside = is_closed[1] | ((along > 0) & (along < len(steps)))
    facing = dot(inwards[0], inwards[1, nearest]) < -FACING
    if not (candidates := np.flatnonzero(is_beside & facing & (np.abs(gaps) < WIDEST))).size:
        return None
    k = candidates[gaps[candidates].argmin()]
    if not is_closed[0] and (k in (0, len(steps)) or np.abs(gaps[[0, -1]]).min() < 2 * gaps[k]):
        return None
    if gaps[is_beside].max() < 0:  # they lie back to back
        return None
    # The join extends to the furthest sample whose gap is less than OPEN.
    reach = norm(own[is_beside & (np.abs(gaps) < WIDEST) & (gaps < OPEN)] - own[k]).max(initial=0)
    points, is_in_film = (
        np.array([own[k], feet[k]]),
        skeleton.border_films[borders[0], film_indices[0]] != NONE,
    )
    reach = max(reach, LEAST_REACH * scale)
    seen = skeleton.borders[borders[0]], moved(skeleton.borders[borders[1]], packed(offset))
    phase_images, place = tuple(np.union1d(*seen).tolist()), (offset, points, normals[0, k], reach)
    return Neck(float(gaps[k]), phase_images, borders, film_indices, *place, bool(is_in_film))


def _split_film(foam: LastingFoam, film: int, sides: list[int]) -> None:
    """Make two films of `film`, in place, if joining a neck has pinched it in two.

    That is so if the two borders `sides`, one on each side of the neck, are now in different loops.
    Any other loop is a hole, and goes with the piece whose rim is nearer.
    """
    borders = foam.borders_of(phases_of(foam.films[film, 1]))
    rows, film_indices = np.nonzero(foam.films_on(borders) == film)
    borders = borders[rows]
    # `foam.home` is the translation from where the film is stored to its copy at a border.
    homes = np.array(
        [foam.home(int(b), int(w)) for b, w in zip(borders, film_indices, strict=True)]
    )
    paths = foam.paths[borders] - homes[:, None]
    # With all the paths on one periodic copy of the film, borders whose ends meet are in one loop.
    ends = paths[:, [0, -1]]
    meet = norm(ends[:, None, :, None] - ends[None, :, None]).min(axis=(2, 3)) < 1e-7
    loops = components(len(borders), np.argwhere(meet))
    kept, parted = (loops[borders == side][0] for side in sides)
    if kept == parted:
        return
    new = foam.add_film(tuple(foam.films[film].tolist()))
    foam.set_spheres(new, foam.spheres.take(np.array([film])))
    for loop in np.unique(loops):
        # Measure to each rim from sample 8, the middle, of the loop's first border.
        one, other = (
            norm(paths[loops == k] - paths[loops == loop][0, 8]).min() for k in (kept, parted)
        )
        if other < one:
            for border, film_index in zip(
                borders[loops == loop], film_indices[loops == loop], strict=True
            ):
                foam.set_film(int(border), int(film_index), new)
