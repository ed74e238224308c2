"""The parts of the solver against plain statements of them, and the stored surface."""

import numpy as np
import pytest

from foamrun.geometry.refine import paint, refine
from foamrun.geometry.spatial.energy.volumes import phase_volumes
from foamrun.geometry.spatial.measure.shells import bubble_shells
from foamrun.geometry.spatial.mesh.bisection import bisected
from foamrun.geometry.spatial.mesh.meshing import mesh_skeleton
from foamrun.geometry.spatial.solve.hessian import Hessian, Links, add_matrices, grouped_dofs
from foamrun.geometry.spatial.solve.linear import NotPositive, System
from foamrun.geometry.spatial.solve.preconditioner import Blocks, Constraints
from foamrun.model.compiling.lanes import LANES
from tests.geometry.spatial.foams import DOMAINS, flowed, skeleton_in


@pytest.mark.parametrize("domain", DOMAINS)
def test_the_volumes_fill_the_domain_and_bisection_keeps_the_surface(domain):
    mesh = mesh_skeleton(skeleton_in(domain), 1.0).with_degree(4)
    volumes, unit = phase_volumes(mesh, 5)[1:], mesh.skeleton.container.unit
    assert volumes.sum() * unit**3 == pytest.approx(DOMAINS[domain].volume, rel=1e-7)
    finer = bisected(mesh, np.random.default_rng(0).random(len(mesh.films)) < 0.3)
    assert len(finer.films) > 1.5 * len(mesh.films)
    assert phase_volumes(finer, 5)[1:] == pytest.approx(volumes, rel=1e-5)
    assert finer.film_areas == pytest.approx(mesh.film_areas, rel=1e-4)


def system_with(eigenvalues):
    """One patch, and one volume whose gradient is the first eigenvector; and the dense Hessian."""
    size = len(eigenvalues)
    axes = np.linalg.qr(np.random.default_rng(1).normal(size=(size, size)))[0]
    dense = (axes * eigenvalues @ axes.T).astype(np.float32).astype(float)  # as it is stored
    patches = np.zeros((1, size * (size + 1) // 2, LANES), np.float32)
    add_matrices(patches, np.array([0]), dense[None])
    dofs, none = (
        grouped_dofs(np.arange(size, dtype=np.uint32)[None], size),
        np.zeros(0, np.uint32),
    )
    hessian = Hessian(patches, dofs, Links(none, none, np.zeros(0)), np.zeros((0, size + 1)))
    rows, gradients = np.full((4, size), -1), np.zeros((4, size))
    rows[0], gradients[0], names = 0, axes[:, 0], np.arange(size) // 4
    entries, constraints = dense[names[:, None] == names], Constraints.of(rows, 1)
    return System(hessian, Blocks.of(names), entries, constraints, gradients, np.ones(size)), dense


def test_iteration_solves_newtons_equations_though_a_change_of_volume_would_fall():
    system, dense = system_with(np.append(-1, np.linspace(0.1, 5, 29)))
    force, gradients, damped = np.arange(30.0), system.gradients[:1], dense + 0.01 * np.eye(30)
    exact = np.linalg.solve(np.block([[damped, gradients.T], [gradients, 0]]), [*force, 0.5])
    assert np.append(*system.solve(0.01, force, np.array([0.5]), 1e-12)) == pytest.approx(exact)
    system.probe(0.01)


def test_the_probe_finds_one_gently_falling_motion_among_many():
    system, dense = system_with(np.append([1, -0.01], np.linspace(0.01, 20, 198)))
    with pytest.raises(NotPositive) as saddle:
        system.probe(0.004)
    direction = saddle.value.direction
    assert direction @ dense @ direction < 0
    assert direction @ system.gradients[0] == pytest.approx(0, abs=1e-9)


@pytest.fixture(scope="module", params=["free", "periodic"])
def case(request):
    volumes = np.linspace(0.8, 1.2, 14).tolist()
    labels, grid, problem = flowed({"volumes": volumes, "domain": request.param, "resolution": 8})
    return refine(labels, grid, problem).foam, labels, grid, problem


def test_each_stored_shell_is_closed_and_has_its_volume_and_faces(case):
    foam, _, _, problem = case
    for bubble, (points, triangles, _) in enumerate(bubble_shells(foam, problem), 1):
        edges = set(zip(triangles.ravel(), np.roll(triangles, -1, 1).ravel(), strict=True))
        assert edges == {(head, tail) for tail, head in edges}
        volume = np.linalg.det(points[triangles]).sum() / 6
        assert volume == pytest.approx(problem.volumes[bubble - 1], rel=0.01)
        a, b, c = points[triangles.T]
        faces = foam.film_sizes[(foam.topology.films == bubble).any(axis=1)]
        area = np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2
        assert area == pytest.approx(faces.sum(), rel=0.01)


def test_a_painted_foam_refines_to_itself(case):
    foam, _, grid, problem = case
    painted = paint(foam, problem, grid)
    volumes = np.bincount(painted.ravel())[1:] * grid.cell_volume
    assert volumes == pytest.approx(problem.volumes, rel=0.03)
    again = refine(painted, grid, problem).foam
    assert again.topology.key == foam.topology.key
    assert again.perimeter == pytest.approx(foam.perimeter, abs=foam.error)
