"""Conversions between the solver's curved mesh or skeleton, and the flat triangles that are stored.

- A `Surface` is the stored shape, in the user's units: flat triangles, each facing from its film's
  first phase to the second. Each run of `cuts`² triangles is cut from one curved *patch* of the
  solver's mesh (`geometry/foam.py`).
- A *skeleton* is the topology with a rough shape: a sampled path for each border, and a sphere for
  each film (`spatial/topology/skeleton.py`).
- The skeleton's first `film_border_count` borders are lines where films meet. The rest are
  *wall edges*, where two faces of the container meet.
- A *phase image* is one periodic image of a phase, packed in an integer as phase × PHASE + packed
  offset. Face k of the wall is phase -1 - k (`geometry/topology/phase_images.py`).
- `offsets` (triangle, corner, 3) are the whole periods to add to each corner, to keep a film of a
  periodic foam in one piece.
- `unit` is the solver's unit of length, in the user's units.
"""

import numpy as np

from foamrun.geometry.foam import Foam, Surface, WallEdges
from foamrun.geometry.spatial.measure.images import with_images
from foamrun.geometry.spatial.mesh.mesh import Mesh, number_nodes
from foamrun.geometry.spatial.mesh.patches import facets, node_places
from foamrun.geometry.spatial.mesh.spheres import fit_spheres
from foamrun.geometry.spatial.mesh.vectors import cross
from foamrun.geometry.spatial.topology.container import NO_FACE, Container, faces_of
from foamrun.geometry.spatial.topology.skeleton import NONE, Skeleton
from foamrun.geometry.topology.phase_images import PHASE, offsets_of, packed, phases_of
from foamrun.model.arrays import Floats, Ints
from foamrun.model.domain import Domain
from foamrun.model.lattice import Lattice


def surface_of(mesh: Mesh, cuts: int, unit: float) -> Surface:
    """The `Surface` of a mesh, with each side of each patch cut into `cuts` parts.

    The points of a periodic foam are wrapped into the cell.
    """
    lattice = mesh.lattice
    # The stored points are the nodes that patches of degree `cuts` would have, and `facets` lists
    # the flat triangles between them.
    nodes = number_nodes(mesh.nodes[:, :3], cuts, mesh.offsets)
    places = mesh.at(node_places(cuts) / cuts)
    points = np.empty((nodes.max() + 1, 3))
    points[: mesh.vertices] = mesh.values[: mesh.vertices]  # a container's corner is in no patch
    points[nodes] = lattice.wrapped(places) if lattice else places
    offsets = np.zeros((0, 3, 3), np.int64)
    if lattice:
        offsets = lattice.offsets(places - points[nodes]).take(facets(cuts), 1).reshape(-1, 3, 3)
    triangles = nodes[:, facets(cuts)].reshape(-1, 3), mesh.films.repeat(cuts**2)
    # `present_borders` is the mesh's skeleton, with the borders' paths taken from the mesh.
    return stored_surface(mesh.present_borders(), points, *triangles, offsets, cuts, unit)


def stored_surface(
    skeleton: Skeleton,
    points: Floats,
    triangles: Ints,
    films: Ints,
    offsets: Ints,
    cuts: int,
    unit: float,
) -> Surface:
    """Pack a skeleton and the triangles over it into a `Surface`, in the user's units.

    `points` (point, 3) is in the solver's units, `triangles` is (triangle, 3), and `films` is the
    film of each triangle. `offsets` is ignored unless the foam is periodic.
    """
    own, edges = slice(skeleton.film_border_count), slice(skeleton.film_border_count, None)
    periodic, wall_edges = bool(skeleton.lattice), None
    if len(phase_images := skeleton.borders[edges]):
        paths, ends = skeleton.paths[edges] * unit, skeleton.ends[edges]
        wall_edges = WallEdges(
            paths, ends, faces_of(phase_images[:, :2]), phases_of(phase_images[:, 2])
        )
    return Surface(
        points=points * unit,
        triangles=triangles,
        triangle_films=films,
        cuts=cuts,
        offsets=offsets if periodic else None,
        border_paths=skeleton.paths[own] * unit,
        border_ends=skeleton.ends[own],
        border_films=skeleton.border_films[own],
        film_images=offsets_of(skeleton.films[:, 0]) if periodic else None,
        border_images=offsets_of(skeleton.borders[own, :2]) if periodic else None,
        border_faces=faces_of(skeleton.borders[own, 0]) if skeleton.container.faces else None,
        wall_edges=wall_edges,
    )


def corners_of(surface: Surface, lattice: Lattice) -> Floats:
    """The corners (triangle, corner, 3) of the triangles, with each periodic film in one piece.

    `lattice` must be the stored foam's, in the user's units. It turns the offsets into vectors.
    """
    corners = surface.points[surface.triangles]
    return corners if surface.offsets is None else corners + lattice.translations(surface.offsets)


def quadratic_patches(surface: Surface, lattice: Lattice, parts: int) -> tuple[Ints, Floats]:
    """Cut each patch into `parts`² quadratic triangles, whose nodes are stored points.

    Returns the nodes' indices in `surface.points` (triangle, 6), and their places (triangle, 6, 3).
    The three corners come first, then the middles of the sides. 2 × `parts` must divide `cuts`.
    """
    # The (u, v) × `parts` of the corners of the triangles that tile a patch.
    corners = node_places(parts)[facets(parts)]
    # The (u, v) of each triangle's corners and of its sides' middles, times 2 × `parts`.
    wanted = np.hstack([2 * corners, corners + np.roll(corners, -1, axis=1)])
    return stored_points(surface, lattice, wanted * surface.cuts // (2 * parts))


def stored_points(surface: Surface, lattice: Lattice, wanted: Ints) -> tuple[Ints, Floats]:
    """Look up the stored points at the same parameters (u, v) in every patch.

    `wanted` (row, point, 2) is (u, v) × `surface.cuts`. Returns the indices in `surface.points`
    (patch × row, point), and the places (patch × row, point, 3) with each film in one piece.
    """
    cuts = surface.cuts
    # For each (u, v) × cuts, a corner that lies there, as 3 × triangle + corner within one patch.
    # `firsts` is where each patch's corners start.
    corner_at = np.zeros((cuts + 1, cuts + 1), np.int64)
    corner_at[tuple(node_places(cuts)[facets(cuts).ravel()].T)] = np.arange(3 * cuts**2)
    firsts = np.arange(0, surface.triangles.size, 3 * cuts**2)[:, None, None]
    corners = (firsts + corner_at[wanted[..., 0], wanted[..., 1]]).reshape(-1, wanted.shape[1])
    places = corners_of(surface, lattice).reshape(-1, 3)[corners]
    return _as_int64(surface.triangles.ravel()[corners]), places


def skeleton_of(
    foam: Foam, domain: Domain, unit: float, lattice: Lattice | None = None
) -> Skeleton:
    """Rebuild a stored foam's skeleton, with `unit` as its unit of length.

    A sphere is fitted to each film's triangles. Given a `lattice`, in the user's units, the foam is
    deformed along with its cell to fit that.
    """
    assert foam.topology.borders is not None
    stored = foam.lattice_in(domain)
    # `stored` is the lattice that the foam was saved with. `with_images` fills in the offsets of
    # the phases at each film and border, if the file lacks them.
    surface, lattice = with_images(foam, stored), lattice or stored
    # A stored point x becomes x @ mapping, in the new cell and the new unit.
    mapping = (np.linalg.solve(stored.basis, lattice.basis) if stored else np.eye(3)) / unit
    films, borders = (_as_int64(p) * PHASE for p in (foam.topology.films, foam.topology.borders))
    if surface.film_images is not None and surface.border_images is not None:
        films[:, 0] += packed(surface.film_images)
        borders[:, :2] += packed(surface.border_images)
    if surface.border_faces is not None:
        on_wall = surface.border_faces != NO_FACE
        # The stored topology has -1 for every face of the wall, which here becomes -1 - face.
        borders[on_wall, 0] -= _as_int64(surface.border_faces[on_wall]) * PHASE
    border_films, ends, paths = surface.border_films, surface.border_ends, surface.border_paths
    if edges := surface.wall_edges:
        # A wall edge is a border of two faces and one phase, whose three films are all NONE.
        phase_images = (
            np.column_stack([-1 - _as_int64(edges.faces), _as_int64(edges.phases)]) * PHASE
        )
        borders, border_films = (
            np.vstack([borders, phase_images]),
            np.vstack([border_films, 0 * phase_images + NONE]),
        )
        ends, paths = np.vstack([_as_int64(ends), edges.ends]), np.vstack([paths, edges.paths])
    a, b, c = corners_of(surface, stored).transpose(1, 0, 2) @ mapping
    owners = _as_int64(surface.triangle_films)
    return Skeleton(
        films,
        fit_spheres((a + b + c) / 3, cross(b - a, c - a), owners, len(films)),
        borders,
        _as_int64(border_films),
        _as_int64(ends),
        paths @ mapping,
        lattice.scaled(1 / unit),
        Container(domain.wall, unit),
    ).on_wall()  # which projects onto the wall the junctions and borders that belong there


def _as_int64(numbers: Ints) -> Ints:
    """The integers as int64, since a file may hold them in a narrower type."""
    return np.asarray(numbers, np.int64)
