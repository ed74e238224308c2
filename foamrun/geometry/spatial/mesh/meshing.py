"""Making a mesh of quadratic patches (curved triangles) from a skeleton.

The borders are cut into segments, each film is filled with triangles, and the triangles are bent to
the film's sphere. Most films are a *fan* round one new vertex, the *hub*. Any other film is
*irregular*, and is triangulated in a flat chart (`spatial/mesh/triangulating.py`).

- A *skeleton* lists the films, the borders and the junctions (`spatial/topology/skeleton.py`). It
  has a path for each border, and a sphere for each film, whose `bend` is one over its radius.
- `skeleton.border_films` (border, 3) has each border's films, or NONE on the wall. NONE is -1, so
  it picks an entry appended to a table of films. `film_edges` counts each film's borders. A *ring*
  is a border that is a closed curve, clear of the wall.
- *Segment* k is the part of border `borders[k]` between the fractions `spans[k]` of its length. A
  border's segments are consecutive. A *side* of the outline is a segment as one of its films has
  it. A triangle's *first side* is from its corner 0 to its corner 1.
- `sizes` (film,) are the angles in radians that a patch may turn through. `homes` are the
  translations from films' own periodic images to their copies at a border.
- A patch's *quality* is its least area element over its flat triangle's. Below zero, it folds.
- A *grading* asks for small patches near certain points of a film (`spatial/mesh/grading.py`).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.spatial.mesh.charts import Unmeshable
from foamrun.geometry.spatial.mesh.grading import Grading, gradings_of
from foamrun.geometry.spatial.mesh.linings import linings_of
from foamrun.geometry.spatial.mesh.mesh import Mesh, number_nodes
from foamrun.geometry.spatial.mesh.patches import node_places, tables
from foamrun.geometry.spatial.mesh.triangulating import triangulate, triangulate_sphere
from foamrun.geometry.spatial.mesh.vectors import angle, cross, dot, norm, sum_by, unit
from foamrun.geometry.spatial.topology.skeleton import FILM_PAIRS, FILM_SIGNS, NONE, Skeleton
from foamrun.geometry.topology.phase_images import PHASE, packed
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.runtime.progress import report

WIDEST_FAN = 1.25  # the largest radius of a fan, in units of size × the radius of the film's sphere
GRAZING = 0.2  # the sine of the least angle at which a line from the hub may meet a concave border
CONCAVE = 0.1  # the angle in radians from a segment to its chord, past which it is concave
DEEPEST_BOW = 0.05  # the most that levelling moves a node, over the square root of the film's area
# A ring has this many segments times √(its length / the gap to the next ring), up to the most.
RING_SEGMENTS, MOST_RING_SEGMENTS = 6.0, 64
SLIVER = 0.1  # a patch whose height over its base is less than this is a sliver
MOST_HALVINGS = 8  # how often a segment may be halved to suit a grading
STRICT_QUALITIES = 0.65, 0.6, 0.5  # the least quality of a `strict` film, at each extra first try
QUALITIES = 0.3, 0.3, 0.25, 0.2, 0.15, 0.1, 0.1  # the least quality accepted, at each try


Triangulations = dict[tuple[int, int], tuple[Floats, Ints, Ints]]
"""Results of `triangulate` by film and number of sides, to be reused until a side is halved."""


class TangledFilm(NoEquilibrium):
    """These `films` could not be meshed without a fold. `phases` has the two phases of each."""

    def __init__(self, skeleton: Skeleton, films: Ints) -> None:
        first, second = skeleton.film_phases[films[0]]
        super().__init__(
            "tangled",
            f"the film between phases {first} and {second} folds over, as it may far from "
            "equilibrium",
        )
        self.films, self.phases = films, skeleton.film_phases[films].ravel()


class Outline(NamedTuple):
    """The borders cut into segments, and the sides that these give to the films being meshed."""

    points: Floats  # (vertex, 3): the junctions, and then the other ends of segments
    borders: Ints  # (segment): its border
    bulges: Floats  # (segment, 3): from the middle of its chord to the middle of the curve
    rim_entries: Ints  # (side): 3 × segment + which of the border's three films it is in
    films: Ints  # (side): its film
    vertices: Ints  # (side, 2): its start and end, going anticlockwise round the film
    places: Floats  # (side, 2, 3): where those are, in the film's own periodic image


class Triangles(NamedTuple):
    """The flat triangles of some films. Their own new vertices are numbered -1, -2, ..."""

    points: Floats  # (new vertex, 3)
    vertices: Ints  # (triangle, corner)
    places: Floats  # (triangle, corner, 3): positions, in the film's own periodic image
    films: Ints  # (triangle)
    sides: Ints  # (triangle): the side of the outline that is its first side, or NONE


def mesh_skeleton(
    skeleton: Skeleton,
    size: float | Floats,
    strict: bool | Bools = False,
    only: Bools | None = None,
) -> Mesh:
    """Mesh all the films, or `only` those marked, with patches that turn up to `size` radians.

    Where patches are of poor quality, their segments are halved and the mesh is made again, to a
    standard that falls with each try. Raises `TangledFilm` if no try succeeds. A `strict` film is
    first held to a higher standard, which leaves its patches more room to move before they fold.
    Both `size` and `strict` may be given for each film. Raises `NoEquilibrium` if there is nothing
    to mesh.
    """
    count = len(skeleton.films)
    sizes, strict = np.full(count, size), np.full(count, strict)
    wanted = np.ones(count, bool) if only is None else only
    borders, spans = _segments(skeleton, sizes, wanted)
    counts = np.bincount(borders, minlength=len(skeleton.ends))
    # A film is graded beside a small bubble on it, or a border that bows deep into it.
    gradings = gradings_of(skeleton, counts, sizes, wanted)
    borders, spans = _graded(skeleton, borders, spans, gradings)
    # No fan suits a whole sphere, which has no border, or a film with a small bubble on it.
    irregular = skeleton.film_edges == 0
    hosts = [film for film, grading in gradings.items() if grading.has_small_bubble]
    irregular[hosts] = strict[hosts] = True
    # The extra tries are made only if some wanted film is strict.
    strict_tries = STRICT_QUALITIES * bool(strict[wanted].any())
    done: Triangulations = {}
    for attempt, standard in enumerate(strict_tries + QUALITIES):
        report("tries at a mesh", attempt)
        least_qualities = np.where(strict, standard, min(standard, QUALITIES[0]))
        outline = _outline(skeleton, borders, spans, wanted)
        fans, irregular = _fans(skeleton, outline, irregular, sizes)
        charted, to_halve = _charted(skeleton, outline, irregular & wanted, sizes, gradings, done)
        films = outline.films[to_halve]
        segments = outline.rim_entries // 3
        if not len(to_halve):
            mesh, sides = _joined(skeleton, outline, [fans, *charted], only)
            poor = mesh.quality < least_qualities[mesh.films]
            if attempt < len(strict_tries):
                poor |= strict[mesh.films] & (sides != NONE) & _is_sliver(mesh)
            if not poor.any():
                mesh = _levelled_where_safe(mesh, least_qualities / 2)
                # `linings_of` finds the phase that covers each spherical face with no film on it.
                return replace(mesh, linings=linings_of(mesh)) if skeleton.container.faces else mesh
            # Otherwise halve each poor patch's segment, if it has one, and try again.
            to_halve, films = sides[poor & (sides >= 0)], mesh.films[poor]
            # A fan is given up if a poor patch's segment is already under 0.3 of its border. The
            # last entry, for NONE, does the same for a poor patch that has no segment to halve.
            short = np.append(np.ptp(spans, axis=1)[segments] < 0.3, True)
            irregular[mesh.films[poor & short[sides]]] = True
        borders, spans = _halved(borders, spans, segments[to_halve])
    raise TangledFilm(skeleton, np.unique(films))


def _is_sliver(mesh: Mesh) -> Bools:
    """Which patches are so low over their first side that any bow of that side would fold them."""
    start, end, apex = mesh.coefficients[:, :3].swapaxes(0, 1)
    return norm(cross(end - start, apex - start)) < SLIVER * dot(end - start, end - start)


def _levelled_where_safe(mesh: Mesh, least_qualities: Floats) -> Mesh:
    """The mesh as `_levelled` bows it, except on films where that would spoil a patch.

    A patch is spoilt if its quality falls to its film's entry in `least_qualities` (film,).
    """
    levelled = _levelled(mesh)
    if not (spoilt := ~(levelled.quality > least_qualities[mesh.films])).any():
        return levelled
    values, nodes = levelled.values, mesh.nodes[np.isin(mesh.films, mesh.films[spoilt])]
    values[nodes] = mesh.values[nodes]
    return replace(mesh, values=values)


def _levelled(mesh: Mesh) -> Mesh:
    """A copy with each film bowed along its normal, until it lies on its sphere on average.

    A mesh inscribed in a sphere holds too little volume. With a mean height of zero over the
    sphere, meshing again keeps the bubbles' volumes. The mesh must be quadratic, and its borders do
    not move.
    """
    spheres, count = mesh.skeleton.spheres.take(mesh.films[:, None]), len(mesh.skeleton.films)
    inner = np.ones(len(mesh.values))
    # `pinned` nodes are on a wall with no slip, or at the edge of the meshed films.
    inner[mesh.rim_nodes] = inner[mesh.pinned] = 0
    # The bow (patch, node) is 1 at a film's inner vertices, and 0 on its borders. A bulge of ¼ on
    # each edge between the two makes it a parabola there, which is level at the inner vertex.
    corners = inner[mesh.nodes[:, :3]]
    bow = np.hstack([corners, np.abs(corners - np.roll(corners, -1, axis=1)) / 4])
    # The quadrature points have the vector `areas`, and the positions `samples[0]`.
    weights = norm(mesh.areas)
    # The integrals over each film of its height over the sphere, and of the bow. `tables(2)[0]`
    # interpolates from the nodes to the quadrature points.
    excess, gain = (
        np.bincount(mesh.films, (weights * field).sum(axis=1), count)
        for field in (spheres.height(mesh.samples[0]), bow @ tables(2)[0].T)
    )
    most = DEEPEST_BOW * np.sqrt(mesh.film_areas)
    depths = np.clip(-excess / np.maximum(gain, 1e-150), -most, most)[mesh.films, None] * bow
    moves = np.zeros_like(mesh.values)
    moves[mesh.nodes] = depths[..., None] * spheres.normal(mesh.at(node_places(2) / 2))
    return replace(mesh, values=mesh.values + moves)


def _segments(skeleton: Skeleton, sizes: Floats, films: Bools) -> tuple[Ints, Floats]:
    """Cut the borders of the marked `films` evenly, and return `borders` and `spans` (segment, 2).

    A border gets enough segments that neither it nor a film on it turns by more than `sizes` along
    each. It gets at least two if another border joins the same junctions, or if a marked film on it
    has at most two borders.
    """
    own = np.flatnonzero(np.append(films, False)[skeleton.border_films].any(axis=1))
    steps, border_films = np.diff(skeleton.paths[own, ::2], axis=1), skeleton.border_films[own]
    # Every second sample gives 8 steps, whose 7 angles span only 7/8 of the border.
    turns = angle(steps[:, :-1], steps[:, 1:]).sum(axis=1) * 8 / 7
    # The angle that the most curved film on each border turns through along it.
    sweeps = skeleton.lengths[own] * np.abs(np.append(skeleton.spheres.bend, 0))[border_films].max(
        axis=1
    )
    # Twins have the same two junctions, the same periods apart, and so sort next to each other.
    # With one segment each, they would be the same edge of the mesh.
    routes = np.hstack([np.sort(skeleton.ends), np.abs(np.diff(packed(skeleton.end_offsets)))])
    order = np.lexsort(routes.T)
    twins = np.flatnonzero((routes[order[1:]] == routes[order[:-1]]).all(axis=1))
    is_round = np.append(films & (skeleton.film_edges <= 2), False)[skeleton.border_films].any(
        axis=1
    )
    least = np.where(is_round, 2, 1)
    least[order[twins]] = least[order[twins + 1]] = 2
    counts = np.ceil(np.maximum(turns, sweeps) / np.append(sizes, np.inf)[border_films].min(axis=1))
    counts = np.maximum(counts, np.maximum(least, _ring_segments(skeleton))[own]).astype(np.int64)
    # The number of each segment within its own border.
    ranks = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
    return own.repeat(counts), np.column_stack([ranks, ranks + 1]) / counts.repeat(counts)[:, None]


def _graded(
    skeleton: Skeleton, borders: Ints, spans: Floats, gradings: dict[int, Grading]
) -> tuple[Ints, Floats]:
    """The segments' `borders` and `spans`, halved until they are as short as gradings ask."""
    for film, grading in gradings.items():
        for _ in range(MOST_HALVINGS):
            segments, film_indices = np.nonzero(skeleton.border_films[borders] == film)
            own = borders[segments]
            homes = skeleton.translations(skeleton.borders[own, FILM_PAIRS[film_indices, 1]])
            middles = skeleton.points_along(own, spans[segments].mean(axis=1)) - homes
            lengths = skeleton.lengths[own] * np.ptp(spans[segments], axis=1)
            # `longest` is the longest side that the grading allows at each place.
            if not (is_long := lengths > 1.01 * grading.longest(middles)).any():
                break
            borders, spans = _halved(borders, spans, segments[is_long])
    return borders, spans


def _ring_segments(skeleton: Skeleton) -> Ints:
    """The least number of segments (border,) for each ring that shares a film with another ring.

    With fewer, a segment would cut far across the strip between the two. Other borders get zero.
    """
    counts, rings = np.zeros(len(skeleton.ends), np.int64), np.flatnonzero(skeleton.is_ring)
    homes = skeleton.translations(skeleton.borders[rings][:, FILM_PAIRS[:, 1]])
    for film in np.flatnonzero(np.bincount(skeleton.border_films[rings].ravel()) > 1):
        rows, film_indices = np.nonzero(skeleton.border_films[rings] == film)
        own, paths = rings[rows], skeleton.paths[rings[rows]] - homes[rows, film_indices, None]
        # The least distance (ring, ring) between the samples of each two of the film's rings.
        gaps = norm(paths[:, None, :, None] - paths[None, :, None]).min(axis=(2, 3))
        np.fill_diagonal(gaps, np.inf)
        wanted = RING_SEGMENTS * np.sqrt(skeleton.lengths[own] / gaps.min(axis=1))
        counts[own] = np.maximum(counts[own], np.ceil(wanted.clip(max=MOST_RING_SEGMENTS)))
    return counts


def _halved(borders: Ints, spans: Floats, chosen: Ints) -> tuple[Ints, Floats]:
    """New `borders` and `spans`, in which each segment listed in `chosen` has become two."""
    # A chosen segment is listed twice, and its two copies then meet at its middle.
    parents = np.sort(np.append(np.arange(len(borders)), np.unique(chosen)))
    new_spans, seconds = spans[parents], np.flatnonzero(np.diff(parents) == 0) + 1
    new_spans[seconds - 1, 1] = new_spans[seconds, 0] = new_spans[seconds].mean(axis=1)
    return borders[parents], new_spans


def _outline(skeleton: Skeleton, borders: Ints, spans: Floats, wanted: Bools) -> Outline:
    """Place and number the ends of the segments, and list the sides of the `wanted` (film,) films.

    The junctions are the first vertices.
    """
    places = skeleton.points_along(borders[:, None], spans)
    middles = skeleton.points_along(borders, spans.mean(axis=1))
    # A segment that starts at no junction gets a new vertex. It ends where the next segment starts,
    # unless it is its border's last. That ends at a junction, or at a closed border's first vertex.
    starts = np.where(spans[:, 0] == 0, skeleton.ends[borders, 0], -1)
    between = starts < 0
    starts[between] = len(skeleton.junctions) + np.arange(between.sum())
    lasts = skeleton.ends[borders, 1]
    lasts = np.where(lasts < 0, starts[np.searchsorted(borders, borders)], lasts)
    vertices = np.column_stack([starts, np.where(spans[:, 1] == 1, lasts, np.roll(starts, -1))])
    points = np.vstack([skeleton.junction_points, places[between, 0]])
    # Where FILM_SIGNS is -1, the border runs clockwise round the film, so the side's ends swap.
    films, order = skeleton.border_films[borders], np.where(FILM_SIGNS[:, None] > 0, [0, 1], [1, 0])
    homes = skeleton.translations(skeleton.borders[borders][:, FILM_PAIRS[:, 1]])
    rim_entries = np.flatnonzero(np.append(wanted, False)[films.ravel()])
    return Outline(
        points,
        borders,
        middles - places.mean(axis=1),
        rim_entries,
        films.ravel()[rim_entries],
        vertices[:, order].reshape(-1, 2)[rim_entries],
        (places[:, order] - homes[:, :, None]).reshape(-1, 2, 3)[rim_entries],
    )


def _fans(
    skeleton: Skeleton, outline: Outline, irregular: Bools, sizes: Floats
) -> tuple[Triangles, Bools]:
    """Join each side to its film's hub, for the films that are small and star-shaped.

    Films that are marked `irregular` (film,) are left out. Returns the triangles, and a new mask
    that adds the films that a fan does not suit: the outline does not go once round the hub, or is
    too far from it, or is concave and nearly in line with it. The mask also gains every film that
    has no sides.
    """
    films, count, spheres = outline.films, len(skeleton.films), skeleton.spheres
    start, end = outline.places[:, 0], outline.places[:, 1]
    lengths = norm(end - start)
    # The hub is the outline's centroid, moved to the outline's mean height over the sphere.
    shares = lengths / np.bincount(films, lengths, count)[films]
    middles = sum_by(films, shares[:, None] * (start + end) / 2, count)
    heights = np.bincount(films, shares * spheres.take(films).height(start), count)
    hubs = spheres.lift(middles, heights.astype(np.float64))
    normals = spheres.normal(hubs)[films]
    # The lines from the hub to each side's ends, in the hub's tangent plane. `turns` is the signed
    # angle between them, and sums to 2π round a hub that is inside the outline.
    first, second = (
        x - dot(x, normals)[:, None] * normals for x in (start - hubs[films], end - hubs[films])
    )
    turns = np.arctan2(dot(cross(first, second), normals), dot(first, second))
    wide = norm(start - hubs[films]) * np.abs(spheres.bend[films]) > WIDEST_FAN * sizes[films]
    irregular = irregular | (np.abs(np.bincount(films, turns, count) - 2 * np.pi) > 1)
    # The second test finds a side that runs backwards round the hub, or within about 0.02 radians
    # of straight at it.
    irregular[films[wide | (turns <= 0.02 * lengths / np.maximum(norm(first), 1e-150))]] = True
    # A parabola's tangents at its two ends are its chord plus and minus 4 × its bulge.
    bulges = 4 * outline.bulges[outline.rim_entries // 3]
    tangents, radials = (
        unit(end - start + np.array([bulges, -bulges])),
        unit(np.array([first, second])),
    )
    is_grazed = (dot(cross(radials, tangents), normals) < GRAZING).any(axis=0)
    is_concave = dot(cross(end - start, bulges), normals) > CONCAVE * lengths**2
    irregular[films[is_grazed & is_concave]] = True
    sides = np.flatnonzero(~irregular[films])
    # The hubs are numbered -1, -2, ... in the order of their films.
    vertices = np.column_stack([outline.vertices[sides], -(~irregular).cumsum()[films[sides]]])
    places = np.concatenate([outline.places[sides], hubs[films[sides], None]], axis=1)
    return Triangles(hubs[~irregular], vertices, places, films[sides], sides), irregular


def _charted(
    skeleton: Skeleton,
    outline: Outline,
    films: Bools,
    sizes: Floats,
    gradings: dict[int, Grading],
    done: Triangulations,
) -> tuple[list[Triangles], Ints]:
    """Triangulate each of the marked `films` in a flat chart, which suits any shape.

    Returns each film's triangles, and the sides that no triangle has, which must be halved. `done`
    is a cache, and is added to. Raises `TangledFilm` if a film cannot be triangulated.
    """
    if not films.any():
        return [], np.zeros(0, np.int64)
    sides = np.flatnonzero(films[outline.films])
    # Name each end of a side by one integer, for its vertex and its periodic image. With the sides
    # sorted by their starts, a search for a side's end then finds the `onward` side.
    shifts = outline.places[sides] - outline.points[outline.vertices[sides]]
    images = outline.vertices[sides] * PHASE + packed(skeleton.lattice.offsets(shifts))
    order = np.lexsort((images[:, 0], outline.films[sides]))  # a film may reach several images
    sides, images, spheres = sides[order], images[order], np.column_stack(skeleton.spheres)
    bounds = outline.films[sides].searchsorted(np.arange(len(films) + 1))
    parts, missed_sides, tangled = [], [], []
    for film in np.flatnonzero(films).tolist():
        own, size = sides[rows := slice(bounds[film], bounds[film + 1])], float(sizes[film])
        onward = images[rows, 0].searchsorted(images[rows, 1])
        try:
            if (key := (film, len(own))) not in done and len(own):
                rim = outline.places[own, 0]
                # Delaunay refinement gives the points (the rim's first), the triangles, and the
                # rim's segments that are in no triangle.
                done[key] = triangulate(spheres[film], rim, onward, size, gradings.get(film))
            elif key not in done:
                # A film with no sides is a whole sphere. The empty `own` says that none is missed.
                done[key] = *triangulate_sphere(skeleton.spheres.take(film)), own
        except Unmeshable:
            tangled.append(film)
            continue
        (points, triangles, missed), count = done[key], len(own)
        # The first `count` points are the outline's vertices, and the rest become -1, -2, ...
        numbers, follows = count - 1 - np.arange(len(points)), np.full(len(points), NONE)
        numbers[:count], follows[:count] = outline.vertices[own, 0], onward
        starts = np.full(len(triangles), NONE)
        on_rim = follows[triangles[:, 0]] == triangles[:, 1]
        starts[on_rim] = own[triangles[on_rim, 0]]
        corners = numbers[triangles], points[triangles]
        parts.append(Triangles(points[count:], *corners, np.full(len(triangles), film), starts))
        missed_sides.append(own[missed])
    if tangled:
        raise TangledFilm(skeleton, np.array(tangled))
    return parts, np.concatenate(missed_sides)


def _joined(
    skeleton: Skeleton, outline: Outline, parts: list[Triangles], only: Bools | None
) -> tuple[Mesh, Ints]:
    """Join the films' triangles into one quadratic mesh, bent to the films' spheres.

    The outline's vertices come first, then each part's own. A triangle's side on a border takes the
    border's bulge, so that the three films there agree. `only` marks the meshed films, or is None
    for all. The second result is each patch's side of the outline, or NONE.
    """
    firsts = np.cumsum([len(outline.points), *(len(part.points) for part in parts)])
    points = np.vstack([outline.points, *(part.points for part in parts)])
    numbered = [
        part._replace(
            vertices=np.where(part.vertices < 0, first - 1 - part.vertices, part.vertices)
        )
        for first, part in zip(firsts, parts, strict=False)
    ]
    _, triangles, places, films, sides = map(np.concatenate, zip(*numbered, strict=True))
    if not len(triangles):
        raise NoEquilibrium("tangled", "no film that was to be meshed has any area")
    offsets = skeleton.lattice.offsets(places - points[triangles])
    nodes, onward = number_nodes(triangles, 2, offsets), np.roll(places, -1, axis=1)
    spheres, middles = skeleton.spheres.take(films[:, None]), (places + onward) / 2
    # The middle of each edge is put at the mean height of its two ends over the sphere.
    heights = spheres.height(places)
    bulges = spheres.lift(middles, (heights + np.roll(heights, -1, axis=1)) / 2) - middles
    rim_entries = outline.rim_entries[sides[sides != NONE]]
    bulges[sides != NONE, 0] = outline.bulges[rim_entries // 3]
    chords = unit(onward - places)
    values = np.empty((nodes.max() + 1, 3))
    values[: len(points)] = points
    # Only the part of a bulge across its chord is kept, so that each node stays halfway along.
    values[nodes[:, 3:]] = bulges - dot(bulges, chords)[..., None] * chords
    rims = np.full((len(outline.borders), 3), NONE)
    rims.ravel()[rim_entries] = np.flatnonzero(sides != NONE)
    wanted = np.ones(len(skeleton.films), bool) if only is None else only
    # A segment is kept only if all its films are meshed. `rest` is the mesh's `rims`,
    # `rim_borders`, `shares` and `is_whole`.
    live = np.append(wanted, True)[skeleton.border_films[outline.borders]].all(axis=1)
    rest = rims[live], outline.borders[live], np.ones(len(films)), only is None
    mesh = Mesh(skeleton, skeleton.lattice, 2, values, nodes, offsets, films, *rest)
    # Nodes that belong on the wall are projected onto it, and onto their old paths if it has no
    # slip.
    return mesh.laid_on_wall(), sides


def patch_turns(mesh: Mesh) -> Floats:
    """The angle (patch,) in radians that each patch turns through, which shows where to refine.

    It is the largest angle between the normals at its corners. For the first patch on each segment,
    it is the turn of the segment's tangent if that is larger.
    """
    # `along_rims(1)` is the tangent (segment, node, 3), from each segment's start to its end.
    normals, tangents = mesh.node_normals[:, :3], mesh.along_rims(1)
    turns = angle(normals, np.roll(normals, 1, axis=1)).max(axis=1)
    np.maximum.at(turns, mesh.rims[:, 0], angle(tangents[:, 0], tangents[:, -1]))
    return np.asarray(turns)
