"""From a skeleton to quadratic patches. Most films are a fan of patches round one vertex."""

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

WIDEST_FAN = 1.25  # its radius, in units of the longest segment
GRAZING = 0.2  # the sine of the least angle at which a spoke of a fan may meet a concave border
CONCAVE = 0.1  # the angle from such a border to its chord
DEEPEST_BOW = 0.05  # in widths of the film
RING_SEGMENTS, MOST_RING_SEGMENTS = 6.0, 64  # the first for a strip as wide as the ring is long
SLIVER = 0.1  # height over base
MOST_HALVINGS = 8  # of a segment, for a grading
FUSSY_QUALITIES = 0.65, 0.6, 0.5
QUALITIES = 0.3, 0.3, 0.25, 0.2, 0.15, 0.1, 0.1  # the least that will do, at each try


Triangulations = dict[tuple[int, int], tuple[Floats, Ints, Ints]]
"""By film and number of sides, so that a film whose sides were not halved is not done again."""


class TangledFilm(NoEquilibrium):
    def __init__(self, skeleton: Skeleton, films: Ints) -> None:
        first, second = skeleton.film_phases[films[0]]
        super().__init__(
            "tangled",
            f"the film between phases {first} and {second} folds over, as it may far from "
            "equilibrium",
        )
        self.films, self.phases = films, skeleton.film_phases[films].ravel()


class Outline(NamedTuple):
    """The borders cut into segments. A side is a segment as one of its films sees it."""

    points: Floats  # vertex
    borders: Ints  # segment
    bulges: Floats  # segment
    border_films: Ints  # side -> 3 × segment + wing
    films: Ints  # side
    vertices: Ints  # side, end: anticlockwise round the film
    places: Floats  # side, end: in the film's own periodic image


class Triangles(NamedTuple):
    """Part of a mesh. Its own new vertices are numbered -1, -2, ..."""

    points: Floats  # new vertex
    vertices: Ints  # triangle, corner
    places: Floats  # triangle, corner
    films: Ints  # triangle
    sides: Ints  # triangle -> the side of the outline that it starts with, or NONE


def mesh_skeleton(
    skeleton: Skeleton, size: float | Floats, fussy: bool | Bools = False, only: Bools | None = None
) -> Mesh:
    """Patches that each turn through at most about `size` radians, on all films or `only` some.

    If `fussy`, borders are cut more finely wherever that leaves a patch more room before it folds.
    That and `size` may be given for each film.
    """
    count = len(skeleton.films)
    sizes, fussy = np.full(count, size), np.full(count, fussy)
    wanted = np.ones(count, bool) if only is None else only
    borders, spans = _segments(skeleton, sizes, wanted)
    counts = np.bincount(borders, minlength=len(skeleton.ends))
    gradings = gradings_of(skeleton, counts, sizes, wanted)
    borders, spans = _graded(skeleton, borders, spans, gradings)
    irregular = skeleton.film_edges == 0
    hosts = [film for film, grading in gradings.items() if grading.has_small_bubble]
    irregular[hosts] = fussy[hosts] = True
    fussy_tries = FUSSY_QUALITIES * bool(fussy[wanted].any())
    done: Triangulations = {}
    for attempt, least in enumerate(fussy_tries + QUALITIES):
        report("tries at a mesh", attempt)
        leasts = np.where(fussy, least, min(least, QUALITIES[0]))
        outline = _outline(skeleton, borders, spans, wanted)
        fans, irregular = _fans(skeleton, outline, irregular, sizes)
        charted, crooked = _charted(skeleton, outline, irregular & wanted, sizes, gradings, done)
        films = outline.films[crooked]
        segments = outline.border_films // 3
        if not len(crooked):
            mesh, sides = _joined(skeleton, outline, [fans, *charted], only)
            poor = mesh.quality < leasts[mesh.films]
            if attempt < len(fussy_tries):
                poor |= fussy[mesh.films] & (sides != NONE) & _is_sliver(mesh)
            if not poor.any():
                mesh = _levelled_where_safe(mesh, leasts / 2)
                return replace(mesh, linings=linings_of(mesh)) if skeleton.container.faces else mesh
            crooked, films = sides[poor & (sides >= 0)], mesh.films[poor]
            short = np.append(np.ptp(spans, axis=1)[segments] < 0.3, True)
            irregular[mesh.films[poor & short[sides]]] = True
        borders, spans = _halved(borders, spans, segments[crooked])
    raise TangledFilm(skeleton, np.unique(films))


def _is_sliver(mesh: Mesh) -> Bools:
    """Which patches are so low over their first side that the least bow of it would fold them."""
    start, end, apex = mesh.coefficients[:, :3].swapaxes(0, 1)
    return norm(cross(end - start, apex - start)) < SLIVER * dot(end - start, end - start)


def _levelled_where_safe(mesh: Mesh, leasts: Floats) -> Mesh:
    levelled = _levelled(mesh)
    if not (spoilt := ~(levelled.quality > leasts[mesh.films])).any():
        return levelled
    values, nodes = levelled.values, mesh.nodes[np.isin(mesh.films, mesh.films[spoilt])]
    values[nodes] = mesh.values[nodes]
    return replace(mesh, values=values)


def _levelled(mesh: Mesh) -> Mesh:
    """Bow each film until its mean is on its sphere, so that meshing again keeps the volumes."""
    spheres, count = mesh.skeleton.spheres.take(mesh.films[:, None]), len(mesh.skeleton.films)
    inner = np.ones(len(mesh.values))
    inner[mesh.rim_nodes] = inner[mesh.pinned] = 0
    corners = inner[mesh.nodes[:, :3]]
    bow = np.hstack([corners, np.abs(corners - np.roll(corners, -1, axis=1)) / 4])
    weights = norm(mesh.areas)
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
    """The border of each segment, and the fractions of it where the segment starts and ends."""
    own = np.flatnonzero(np.append(films, False)[skeleton.border_films].any(axis=1))
    steps, border_films = np.diff(skeleton.paths[own, ::2], axis=1), skeleton.border_films[own]
    turns = angle(steps[:, :-1], steps[:, 1:]).sum(axis=1) * 8 / 7
    sweeps = skeleton.lengths[own] * np.abs(np.append(skeleton.spheres.bend, 0))[border_films].max(
        axis=1
    )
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
    ranks = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
    return own.repeat(counts), np.column_stack([ranks, ranks + 1]) / counts.repeat(counts)[:, None]


def _graded(
    skeleton: Skeleton, borders: Ints, spans: Floats, gradings: dict[int, Grading]
) -> tuple[Ints, Floats]:
    """The segments, halved until none is longer than a grading allows."""
    for film, grading in gradings.items():
        for _ in range(MOST_HALVINGS):
            segments, border_films = np.nonzero(skeleton.border_films[borders] == film)
            own = borders[segments]
            homes = skeleton.translations(skeleton.borders[own, FILM_PAIRS[border_films, 1]])
            middles = skeleton.points_along(own, spans[segments].mean(axis=1)) - homes
            lengths = skeleton.lengths[own] * np.ptp(spans[segments], axis=1)
            if not (is_long := lengths > 1.01 * grading.longest(middles)).any():
                break
            borders, spans = _halved(borders, spans, segments[is_long])
    return borders, spans


def _ring_segments(skeleton: Skeleton) -> Ints:
    """For each ring, enough that none bows far across the strip between it and the next ring."""
    counts, rings = np.zeros(len(skeleton.ends), np.int64), np.flatnonzero(skeleton.is_ring)
    homes = skeleton.translations(skeleton.borders[rings][:, FILM_PAIRS[:, 1]])
    for film in np.flatnonzero(np.bincount(skeleton.border_films[rings].ravel()) > 1):
        rows, border_films = np.nonzero(skeleton.border_films[rings] == film)
        own, paths = rings[rows], skeleton.paths[rings[rows]] - homes[rows, border_films, None]
        gaps = norm(paths[:, None, :, None] - paths[None, :, None]).min(axis=(2, 3))
        np.fill_diagonal(gaps, np.inf)
        wanted = RING_SEGMENTS * np.sqrt(skeleton.lengths[own] / gaps.min(axis=1))
        counts[own] = np.maximum(counts[own], np.ceil(wanted.clip(max=MOST_RING_SEGMENTS)))
    return counts


def _halved(borders: Ints, spans: Floats, chosen: Ints) -> tuple[Ints, Floats]:
    parents = np.sort(np.append(np.arange(len(borders)), np.unique(chosen)))
    halves, seconds = spans[parents], np.flatnonzero(np.diff(parents) == 0) + 1
    halves[seconds - 1, 1] = halves[seconds, 0] = halves[seconds].mean(axis=1)
    return borders[parents], halves


def _outline(skeleton: Skeleton, borders: Ints, spans: Floats, wanted: Bools) -> Outline:
    """Cut borders into segments, and list the sides that these give to the `wanted` films.

    Segment k is the part of border `borders[k]` between the shares `spans[k]` (segment, 2) of its
    length. A border's segments are consecutive. The junctions are the first vertices.
    """
    places = skeleton.points_along(borders[:, None], spans)
    middles = skeleton.points_along(borders, spans.mean(axis=1))
    starts = np.where(spans[:, 0] == 0, skeleton.ends[borders, 0], -1)
    between = starts < 0
    starts[between] = len(skeleton.junctions) + np.arange(between.sum())
    lasts = skeleton.ends[borders, 1]
    lasts = np.where(lasts < 0, starts[np.searchsorted(borders, borders)], lasts)
    vertices = np.column_stack([starts, np.where(spans[:, 1] == 1, lasts, np.roll(starts, -1))])
    points = np.vstack([skeleton.junction_points, places[between, 0]])
    films, order = skeleton.border_films[borders], np.where(FILM_SIGNS[:, None] > 0, [0, 1], [1, 0])
    homes = skeleton.translations(skeleton.borders[borders][:, FILM_PAIRS[:, 1]])
    border_films = np.flatnonzero(np.append(wanted, False)[films.ravel()])
    return Outline(
        points,
        borders,
        middles - places.mean(axis=1),
        border_films,
        films.ravel()[border_films],
        vertices[:, order].reshape(-1, 2)[border_films],
        (places[:, order] - homes[:, :, None]).reshape(-1, 2, 3)[border_films],
    )


def _fans(
    skeleton: Skeleton, outline: Outline, irregular: Bools, sizes: Floats
) -> tuple[Triangles, Bools]:
    """A fan for each film that is small and star-shaped, and which films are not."""
    films, count, spheres = outline.films, len(skeleton.films), skeleton.spheres
    start, end = outline.places[:, 0], outline.places[:, 1]
    lengths = norm(end - start)
    shares = lengths / np.bincount(films, lengths, count)[films]
    middles = sum_by(films, shares[:, None] * (start + end) / 2, count)
    heights = np.bincount(films, shares * spheres.take(films).height(start), count)
    hubs = spheres.lift(middles, heights.astype(np.float64))
    normals = spheres.normal(hubs)[films]
    first, second = (
        x - dot(x, normals)[:, None] * normals for x in (start - hubs[films], end - hubs[films])
    )
    turns = np.arctan2(dot(cross(first, second), normals), dot(first, second))
    wide = norm(start - hubs[films]) * np.abs(spheres.bend[films]) > WIDEST_FAN * sizes[films]
    irregular = irregular | (np.abs(np.bincount(films, turns, count) - 2 * np.pi) > 1)
    irregular[films[wide | (turns <= 0.02 * lengths / np.maximum(norm(first), 1e-150))]] = True
    bulges = 4 * outline.bulges[outline.border_films // 3]
    tangents, spokes = (
        unit(end - start + np.array([bulges, -bulges])),
        unit(np.array([first, second])),
    )
    is_grazed = (dot(cross(spokes, tangents), normals) < GRAZING).any(axis=0)
    is_concave = dot(cross(end - start, bulges), normals) > CONCAVE * lengths**2
    irregular[films[is_grazed & is_concave]] = True
    sides = np.flatnonzero(~irregular[films])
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
    """Triangles for films of any shape, and the sides that are too long to be their edges."""
    if not films.any():
        return [], np.zeros(0, np.int64)
    sides = np.flatnonzero(films[outline.films])
    shifts = outline.places[sides] - outline.points[outline.vertices[sides]]
    images = outline.vertices[sides] * PHASE + packed(skeleton.lattice.offsets(shifts))
    order = np.lexsort((images[:, 0], outline.films[sides]))  # a film may reach several images
    sides, images, spheres = sides[order], images[order], np.column_stack(skeleton.spheres)
    bounds = outline.films[sides].searchsorted(np.arange(len(films) + 1))
    parts, crooked, tangled = [], [], []
    for film in np.flatnonzero(films).tolist():
        own, size = sides[rows := slice(bounds[film], bounds[film + 1])], float(sizes[film])
        onward = images[rows, 0].searchsorted(images[rows, 1])
        try:
            if (key := (film, len(own))) not in done and len(own):
                rim = outline.places[own, 0]
                done[key] = triangulate(spheres[film], rim, onward, size, gradings.get(film))
            elif key not in done:
                done[key] = *triangulate_sphere(skeleton.spheres.take(film)), own
        except Unmeshable:
            tangled.append(film)
            continue
        (points, triangles, missed), count = done[key], len(own)
        numbers, follows = count - 1 - np.arange(len(points)), np.full(len(points), NONE)
        numbers[:count], follows[:count] = outline.vertices[own, 0], onward
        starts = np.full(len(triangles), NONE)
        on_rim = follows[triangles[:, 0]] == triangles[:, 1]
        starts[on_rim] = own[triangles[on_rim, 0]]
        corners = numbers[triangles], points[triangles]
        parts.append(Triangles(points[count:], *corners, np.full(len(triangles), film), starts))
        crooked.append(own[missed])
    if tangled:
        raise TangledFilm(skeleton, np.array(tangled))
    return parts, np.concatenate(crooked)


def _joined(
    skeleton: Skeleton, outline: Outline, parts: list[Triangles], only: Bools | None
) -> tuple[Mesh, Ints]:
    """Join the films' triangles into one quadratic mesh, bent to the films' spheres.

    The outline's vertices come first, then each part's own. A triangle's side on a border takes the
    border's bulge, so that the three films there agree. Also gives each triangle's side of the
    outline, or NONE.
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
    heights = spheres.height(places)
    bulges = spheres.lift(middles, (heights + np.roll(heights, -1, axis=1)) / 2) - middles
    border_films = outline.border_films[sides[sides != NONE]]
    bulges[sides != NONE, 0] = outline.bulges[border_films // 3]
    chords = unit(onward - places)
    values = np.empty((nodes.max() + 1, 3))
    values[: len(points)] = points
    values[nodes[:, 3:]] = bulges - dot(bulges, chords)[..., None] * chords
    rims = np.full((len(outline.borders), 3), NONE)
    rims.ravel()[border_films] = np.flatnonzero(sides != NONE)
    wanted = np.ones(len(skeleton.films), bool) if only is None else only
    live = np.append(wanted, True)[skeleton.border_films[outline.borders]].all(axis=1)
    rest = rims[live], outline.borders[live], np.ones(len(films)), only is None
    mesh = Mesh(skeleton, skeleton.lattice, 2, values, nodes, offsets, films, *rest)
    return mesh.laid_on_wall(), sides


def patch_turns(mesh: Mesh) -> Floats:
    """The largest angle between the normals, or the tangents of a border, across each patch."""
    normals, tangents = mesh.node_normals[:, :3], mesh.along_rims(1)
    turns = angle(normals, np.roll(normals, 1, axis=1)).max(axis=1)
    np.maximum.at(turns, mesh.rims[:, 0], angle(tangents[:, 0], tangents[:, -1]))
    return np.asarray(turns)
