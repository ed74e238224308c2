"""Each bubble of a stored foam in space as a closed surface of its own, for drawing and export.

- A `Shell` is that surface: `points` (point, 3), outward triangles `facets` (triangle, 3), and the
  film of each triangle, or -1 - k on face k of the wall (`geometry/shell.py`).
- A `Surface` is the stored shape, in the user's units: flat triangles, each facing from its film's
  first phase to the second. Each run of `cuts`² triangles is cut from one curved *patch* of the
  solver's mesh (`geometry/foam.py`).
- An *offset* counts whole periods of the lattice. The *home image* of a bubble is its periodic copy
  with offset zero.
- The wall is not stored as triangles, so each bubble's part of it is triangulated here. `sag` is
  how far a flat triangle may lie from a curved wall.
- A *wall edge* is a piece of a line where two faces of the container meet.
- A phase *lines* a closed face, such as a sphere, if it covers all of it, so that no film meets it.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from foamrun.geometry.foam import Foam, Surface, WallEdges
from foamrun.geometry.shell import Shell, drawn_cell, sides_by_bubble
from foamrun.geometry.spatial.measure.images import with_images
from foamrun.geometry.spatial.measure.surface import corners_of
from foamrun.geometry.spatial.measure.triangulation import edges_of
from foamrun.geometry.spatial.measure.wall_parts import projected, wall_part
from foamrun.geometry.spatial.mesh.linings import probe_of, seen_from
from foamrun.geometry.spatial.mesh.vectors import cross, norm
from foamrun.geometry.spatial.topology.container import Container
from foamrun.geometry.spatial.topology.skeleton import ALONG, NONE, points_along
from foamrun.geometry.topology.phase_images import PHASE, packed
from foamrun.model.arrays import Floats, Ints
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem
from foamrun.model.walls.wall import Wall

SAG = 3e-4  # the `sag`, as a share of a bubble's width


def bubble_shells(foam: Foam, problem: Problem) -> list[Shell]:
    """The closed shell of every bubble, in order. Neighbours share a film's points exactly.

    A periodic bubble is placed with its middle in the cell, and may stick out of it.
    """
    # The cell is the foam's own, but by its shortest periods if its shape was free to relax.
    cell, shells = drawn_cell(foam.lattice_in(problem.domain)), []
    for shell in home_shells(foam, problem, range(1, len(foam.volumes) + 1)):
        shift = cell.translations(cell.offsets(shell.points.mean(axis=0))) if cell else 0.0
        shells.append(shell._replace(points=shell.points - shift))
    return shells


def home_shells(foam: Foam, problem: Problem, bubbles: Iterable[int]) -> Iterator[Shell]:
    """Yield the closed shell of each of `bubbles`, which count from 1, on its home image."""
    lattice, wall = foam.lattice_in(problem.domain), problem.domain.wall
    # This fills in `film_images`, for a periodic foam that was stored without them.
    surface = with_images(foam, lattice)
    # For each bubble, the sides of triangles that face it, as 2 × triangle + side.
    owned = sides_by_bubble(foam.topology.films[surface.triangle_films], len(foam.volumes))
    linings = stored_linings(foam, problem)
    for bubble in bubbles:
        shell = _films_round(surface, lattice, *np.divmod(owned[bubble - 1], 2))
        if wall:
            sag = SAG * min(math.cbrt(foam.volumes[bubble - 1]), *problem.domain.size)
            shell = _closed_by_wall(shell, wall, surface, bubble, sag)
            for face in linings[linings[:, 1] == bubble, 0].tolist():
                shell = _with_sphere(shell, wall, face, sag)
        yield shell


def stored_linings(foam: Foam, problem: Problem) -> Ints:
    """Rows (face, phase) for each closed face of the wall that no film meets.

    The phase that lines the face is found by casting a ray from the face to a stored triangle. With
    no films at all, it is bubble 1.
    """
    surface, container = foam.surface, Container(problem.domain.wall, 1.0)
    assert surface
    # The faces that some border lies on. `closed_areas` is nonzero just for a closed face.
    met = () if surface.border_faces is None else surface.border_faces
    faces = np.setdiff1d(np.flatnonzero(container.closed_areas), met).astype(np.int64)
    phases, lattice = np.ones_like(faces), foam.lattice_in(problem.domain)
    if len(faces) and len(surface.triangles):
        corners = corners_of(surface, lattice)
        for row, face in enumerate(faces.tolist()):
            # The ray goes from an obstacle's centre, or a point on a round container, towards the
            # nearest triangle. It gives the first triangle hit, and the side that is seen.
            hit, side = seen_from(probe_of(container, face), corners, lattice)
            phases[row] = foam.topology.films[surface.triangle_films[hit], side]
    return np.column_stack([faces, phases])


def _with_sphere(shell: Shell, wall: Wall, face: int, sag: float) -> Shell:
    """`shell` with the whole of a spherical `face` added, since the bubble lines it.

    In a periodic foam, the image of the face that is nearest to the bubble is used.
    """
    own, none = wall.faces[face], np.zeros((0, 2), np.int64)
    # With no outline, `wall_part` triangulates the whole sphere, facing out of the foam.
    points, triangles = wall_part(own, np.zeros((0, 3)), none, sag)
    if len(shell.points):
        points = points - own.centres(points[0]) + own.centres(shell.points.mean(axis=0))
    return Shell(
        np.vstack([shell.points, points]),
        np.vstack([shell.facets, triangles + len(shell.points)]),
        np.append(shell.films, np.full(len(triangles), -1 - face)),
    )


def _films_round(surface: Surface, lattice: Lattice, triangles: Ints, sides: Ints) -> Shell:
    """The shell of one bubble's films, which is still open where it meets the wall.

    `triangles` index the surface, and `sides` says whether the bubble is each one's first phase (0)
    or second (1). They are moved onto the bubble's home image, and turned to face outwards.
    """
    numbers, films = surface.triangles[triangles], surface.triangle_films[triangles]
    offsets = np.zeros((len(triangles), 3, 3), np.int64)
    if surface.offsets is not None and surface.film_images is not None:
        offsets += surface.offsets[triangles]
        # A film is stored on its second phase's home image, and `film_images` is the offset of its
        # first phase from home.
        offsets[sides == 0] -= surface.film_images[films[sides == 0], None]
    # One integer for each periodic image of a stored point. Each becomes one point of the shell.
    keys = numbers.astype(np.int64) * PHASE + packed(offsets)
    _, first, corners = np.unique(keys.ravel(), True, True)
    shifts = lattice.translations(offsets.reshape(-1, 3)[first])
    corners = corners.reshape(-1, 3)
    corners = np.where(sides[:, None], corners[:, ::-1], corners)
    return Shell(surface.points[numbers.ravel()[first]] + shifts, corners, films.astype(np.int64))


def _closed_by_wall(shell: Shell, wall: Wall, surface: Surface, bubble: int, sag: float) -> Shell:
    """`shell` closed with triangles for the bubble's part of each face of the wall.

    Each part is bounded by the open edges of the bubble's films, and by its wall edges.
    """
    points, edges = shell.points, edges_of(shell.facets)
    # An edge (a, b) is named by (a, b) @ code. It is open if no triangle has it the other way
    # round, and the wall's part must have it that way. Its face is the one nearest to both its
    # ends.
    code = [len(points), 1]
    segments = edges[~np.isin(edges @ code, edges[:, ::-1] @ code), ::-1]
    faces = np.abs(wall.distances(points[segments])).max(axis=1).argmin(axis=1)
    if surface.wall_edges:
        own = np.flatnonzero(surface.wall_edges.phases == bubble)
        # The corners of the container are numbered after the junctions of films.
        junctions = int(surface.border_ends.max(initial=NONE)) + 1
        points, more, sides = _wall_edge_segments(
            points, np.unique(segments), wall, surface.wall_edges, own, junctions, sag
        )
        segments, faces = np.vstack([segments, more]), np.append(faces, sides)
    parts = np.column_stack([faces, Container(wall, 1.0).centres(points[segments[:, 0]], faces)])
    facets, films = [shell.facets], [shell.films]
    for part in np.unique(parts, axis=0):  # a bubble may touch several images of one obstacle
        face = int(part[0])
        rim, own = np.unique(segments[(parts == part).all(axis=1)], return_inverse=True)
        # This fills the outline with triangles on the face. Its new points follow those of `rim`.
        added, triangles = wall_part(wall.faces[face], points[rim], own.reshape(-1, 2), sag)
        facets.append(np.append(rim, len(points) + np.arange(len(added)))[triangles])
        films.append(np.full(len(triangles), -1 - face))
        points = np.vstack([points, added])
    return Shell(points, np.vstack(facets), np.concatenate(films))


def _wall_edge_segments(
    points: Floats, rim: Ints, wall: Wall, edges: WallEdges, own: Ints, junctions: int, sag: float
) -> tuple[Floats, Ints, Ints]:
    """Cut a bubble's wall edges, `edges[own]`, into segments that bound its parts of the wall.

    An edge that ends at a junction of films (one numbered below `junctions`) is tied to the nearest
    of `points[rim]`. A corner of the container gets a new point. Returns the points with the new
    ones appended, the segments (segment, 2), and the face that each bounds. Every segment comes
    twice, once each way, for the two faces that meet there.
    """
    corners: dict[int, int] = {}
    segments, faces = [np.zeros((0, 2), np.int64)], [np.zeros(0, np.int64)]
    for edge in own.tolist():
        pair = edges.faces[edge].tolist()
        path = _edge_points(edges.paths[edge], wall, pair, sag)
        ends = []
        for junction, point in zip(edges.ends[edge].tolist(), path[[0, -1]], strict=True):
            if 0 <= junction < junctions:
                ends.append(int(rim[norm(points[rim] - point).argmin()]))
                continue
            # A closed edge has no junction, and its two ends share a new point under its own key.
            key = junction if junction != NONE else -1 - edge
            if key not in corners:
                corners[key], points = len(points), np.vstack([points, point])
            ends.append(corners[key])
        chain = np.array([ends[0], *range(len(points), len(points) + len(path) - 2), ends[1]])
        points = np.vstack([points, path[1:-1]])
        first, second = (wall.faces[face].normal(path[0]) for face in pair)
        # Running along first × second, the edge has the first face's part on its left, seen from
        # outside.
        if cross(first, second) @ (path[1] - path[0]) < 0:
            chain = chain[::-1]
        forwards = np.column_stack([chain[:-1], chain[1:]])
        segments += [forwards, forwards[:, ::-1]]
        faces.append(np.repeat(pair, len(forwards)))
    return points, np.vstack(segments), np.concatenate(faces)


def _edge_points(path: Floats, wall: Wall, pair: list[int], sag: float) -> Floats:
    """Points (point, 3) along a wall edge, so close that no chord is more than `sag` from it.

    `path` is the edge's stored samples, and `pair` is the two faces that meet there.
    """
    bend = max(abs(np.trace(wall.faces[face].bending(path[0]))) for face in pair)
    # A chord of length c sags by bend × c² / 8, where `bend` is the larger of the faces' sums of
    # principal curvatures. Even a straight edge gets four points.
    chords = math.ceil(norm(np.diff(path, axis=0)).sum() * math.sqrt(bend / (8 * sag)))
    shares = np.linspace(0, 1, max(chords + 1, len(ALONG) // 4))
    points = points_along(path[None], np.zeros(len(shares), np.int64), shares)
    for face in pair:
        points = projected(wall.faces[face], points)
    return points
