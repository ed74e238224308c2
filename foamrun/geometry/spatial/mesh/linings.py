"""Finding the phase that covers, or *lines*, the whole of a face of the wall that no film meets.

The topology cannot say which phase that is for a spherical face, which has no edges. It is found
from the films' shape, by casting a ray from the face to the nearest film. A face is part of the
container, or else an obstacle: a ball or a cylinder.

- A *patch* is a curved polynomial triangle of a mesh. Its `coefficients` (node, 3) are its three
  corners, then its other nodes' displacements from the flat triangle (`spatial/mesh/patches.py`).
- A film's normal points from its *side* 0 to its side 1, the columns of `skeleton.film_phases`.
"""

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.patches import facets, node_places, shapes
from foamrun.geometry.spatial.mesh.vectors import cross, norm
from foamrun.geometry.spatial.topology.container import Container, faces_of
from foamrun.geometry.topology.phase_images import phases_of
from foamrun.model.arrays import Floats, Ints
from foamrun.model.lattice import Lattice

CUTS = 4  # pieces into which each side of a patch is cut, to make flat triangles
NEAREST = 100  # how many of the nearest patches a ray is tested against
ASKEW = np.array([0.36, 0.48, 0.8])  # a unit vector along no axis of symmetry


def linings_of(mesh: Mesh) -> Ints:
    """A row (face, phase) for each spherical face that no film meets, and the phase on it."""
    container = mesh.skeleton.container
    # `closed_areas` is nonzero just for spheres, and `rim_faces` has the faces that films meet.
    faces = np.setdiff1d(np.flatnonzero(container.closed_areas), mesh.rim_faces)
    return np.array([(face, _phase_on(mesh, face)) for face in faces.tolist()], np.int64).reshape(
        -1, 2
    )


def overrun_phases(mesh: Mesh) -> Ints:
    """The phases that a ball has left or entered since meshing, as a film jumped right over it.

    They are found by comparing `mesh.linings` with the present shape, and a new mesh puts them
    right. A film that has jumped over a cylinder cannot be mended, and raises `NoEquilibrium`.
    """
    skeleton, container = mesh.skeleton, mesh.skeleton.container
    if not container.faces:
        return np.zeros(0, np.int64)
    rods = np.flatnonzero(container.is_obstacle & (container.closed_areas == 0))
    for face in np.setdiff1d(rods, mesh.rim_faces).tolist():
        # The topology says which phase should cover the cylinder: the one along the edges where it
        # meets other faces. If it has no such edge, that is the exterior.
        edges = skeleton.borders[(faces_of(skeleton.borders) == face).any(axis=1)]
        if _phase_on(mesh, face) != phases_of(edges).max(initial=0):
            raise NoEquilibrium("films cross", "a film has passed through a cylinder")
    # The phase on each sphere when the mesh was made, and now.
    both = np.column_stack([mesh.linings[:, 1], linings_of(mesh)[:, 1]])
    return np.unique(both[both[:, 0] != both[:, 1]])


def probe_of(container: Container, face: int) -> Floats:
    """The start (3,) of a ray: an obstacle's centre, or a point on a round container."""
    if container.is_obstacle[face]:
        return np.asarray(container.centres(np.zeros((1, 3)), np.array([face]))[0])
    return np.asarray(container.supports[face] * ASKEW)  # a sphere's support is its radius


def seen_from(point: Floats, corners: Floats, lattice: Lattice) -> tuple[int, int]:
    """The index of a triangle that is visible from `point`, and its side, 0 or 1, that is seen.

    `corners` is (triangle, 3, 3). Each triangle is taken in its periodic image nearest the point,
    and the ray is aimed at the middle of the nearest triangle. It may hit another first. Side 1 is
    the one that the triangle's normal points to.
    """
    middles = corners.mean(axis=1)
    steps = lattice.reduced().shortest(middles - point)
    return first_hit(corners + (steps - middles)[:, None], steps[norm(steps).argmin()])


def _phase_on(mesh: Mesh, face: int) -> int:
    """The phase on a face that no film meets: that on the near side of the first film hit."""
    point, middles = probe_of(mesh.skeleton.container, face), mesh.coefficients[:, :3].mean(axis=1)
    near = norm(mesh.lattice.reduced().shortest(middles - point)).argsort()[:NEAREST]
    # Each near patch is cut into CUTS² flat triangles, which stay consecutive. `shapes` samples it
    # on a grid of (u, v), and `facets` lists the triangles of that grid.
    places = shapes(mesh.degree, node_places(CUTS) / CUTS) @ mesh.coefficients[near]
    hit, side = seen_from(point, places[:, facets(CUTS)].reshape(-1, 3, 3), mesh.lattice)
    return int(mesh.skeleton.film_phases[mesh.films[near[hit // CUTS**2]], side])


def first_hit(corners: Floats, aim: Floats) -> tuple[int, int]:
    """The first of the triangles `corners` (triangle, 3, 3) on the ray from the origin along `aim`.

    Returns its index, and the side that the origin is on: 1 if its normal points that way, or else
    0. If the ray hits no triangle, the index is 0 and means nothing.
    """
    # The line passes through a triangle if it has all three edges on the same hand. The three
    # products sum to n·aim, where n is twice the vector area. The determinant is n·corner, so their
    # ratio is the distance to the triangle's plane, in multiples of `aim`.
    triple_products = cross(corners, corners[:, [1, 2, 0]]) @ aim
    is_through = (triple_products >= 0).all(axis=1) | (triple_products <= 0).all(axis=1)
    with np.errstate(all="ignore"):
        distances = np.linalg.det(corners) / triple_products.sum(axis=1)
    hit = int(np.where(is_through & (distances >= 0), distances, np.inf).argmin())
    return hit, int(triple_products[hit].sum() < 0)
