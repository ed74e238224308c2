"""Which phase lies on a face of the wall that no film meets, and so *lines* all of it.

The skeleton cannot say that of a sphere, which has no edges. It is found from the films' shape.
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

CUTS = 4  # of each side of a patch
NEAREST = 100  # patches, among which a ray must meet its first film
ASKEW = np.array([0.36, 0.48, 0.8])  # a unit vector


def linings_of(mesh: Mesh) -> Ints:
    """Rows of a bare sphere's face and the phase on it."""
    container = mesh.skeleton.container
    faces = np.setdiff1d(np.flatnonzero(container.closed_areas), mesh.rim_faces)
    return np.array([(face, _phase_on(mesh, face)) for face in faces.tolist()], np.int64).reshape(
        -1, 2
    )


def overrun_phases(mesh: Mesh) -> Ints:
    """The phases that a ball has left or entered with no contact, as a film jumped right over it.

    A new mesh puts that right. After such a jump over a cylinder, it raises `NoEquilibrium`.
    """
    skeleton, container = mesh.skeleton, mesh.skeleton.container
    if not container.faces:
        return np.zeros(0, np.int64)
    rods = np.flatnonzero(container.is_obstacle & (container.closed_areas == 0))
    for face in np.setdiff1d(rods, mesh.rim_faces).tolist():
        edges = skeleton.borders[(faces_of(skeleton.borders) == face).any(axis=1)]
        if _phase_on(mesh, face) != phases_of(edges).max(initial=0):
            raise NoEquilibrium("films cross", "a film has passed through a cylinder")
    both = np.column_stack([mesh.linings[:, 1], linings_of(mesh)[:, 1]])
    return np.unique(both[both[:, 0] != both[:, 1]])


def probe_of(container: Container, face: int) -> Floats:
    """The centre of an obstacle, or a point of a container's sphere."""
    if container.is_obstacle[face]:
        return np.asarray(container.centres(np.zeros((1, 3)), np.array([face]))[0])
    return np.asarray(container.supports[face] * ASKEW)


def seen_from(point: Floats, corners: Floats, lattice: Lattice) -> tuple[int, int]:
    """One of some triangles (triangle, corner, 3) that a point sees, and the side that it sees."""
    middles = corners.mean(axis=1)
    steps = lattice.reduced().shortest(middles - point)
    return first_hit(corners + (steps - middles)[:, None], steps[norm(steps).argmin()])


def _phase_on(mesh: Mesh, face: int) -> int:
    point, middles = probe_of(mesh.skeleton.container, face), mesh.coefficients[:, :3].mean(axis=1)
    near = norm(mesh.lattice.reduced().shortest(middles - point)).argsort()[:NEAREST]
    places = shapes(mesh.degree, node_places(CUTS) / CUTS) @ mesh.coefficients[near]
    hit, side = seen_from(point, places[:, facets(CUTS)].reshape(-1, 3, 3), mesh.lattice)
    return int(mesh.skeleton.film_phases[mesh.films[near[hit // CUTS**2]], side])


def first_hit(corners: Floats, aim: Floats) -> tuple[int, int]:
    """The first triangle on the ray from the origin along `aim`, and the side that it is met on."""
    turns = cross(corners, corners[:, [1, 2, 0]]) @ aim
    is_through = (turns >= 0).all(axis=1) | (turns <= 0).all(axis=1)
    with np.errstate(all="ignore"):
        shares = np.linalg.det(corners) / turns.sum(axis=1)
    hit = int(np.where(is_through & (shares >= 0), shares, np.inf).argmin())
    return hit, int(turns[hit].sum() < 0)
