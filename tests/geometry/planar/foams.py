"""Planar foams for the tests, and checks that use none of the solver's own measures."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from foamrun.experiments.relaxation import begin_relaxation
from foamrun.geometry.planar.measure.outlines import bubble_outlines, film_arcs
from foamrun.geometry.planar.mesh.chains import joined
from foamrun.geometry.planar.mesh.plane import along_arcs
from foamrun.geometry.refine import refine
from foamrun.model.domain import Domain
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.spec import load_spec

RING = [[np.cos(k * np.pi / 3), np.sin(k * np.pi / 3)] for k in range(6)]
FLOWER = [[0, 0], *np.round(RING, 6).tolist()]
"""Sites for seven unit bubbles, the middle one first."""


def flowed(**keys):
    """The spec, and the labeling that its flow ends in."""
    spec = load_spec({"dimension": 2, **keys}, (), "dynamics")
    relaxation = begin_relaxation(spec, spec.seed)
    relaxation.finish()
    return spec, relaxation.engine.labels


def solved(**keys):
    """The problem, and the foam that its flow leads to on a coarse grid."""
    spec, labels = flowed(**{"resolution": 14, "start": "ball"} | keys)
    refinement = refine(labels, spec.grid, spec.problem)
    assert refinement.foam, refinement.reason
    return spec.problem, refinement.foam


def drawn(picture, volumes=None, kind="free", zoom=8):
    """Labels, grid and problem from rows of digits and dots, each a unit square."""
    blocks = np.array([[int(c) for c in row.replace(".", "0")] for row in picture.split()])
    labels = np.kron(blocks, np.ones((zoom, zoom), int)).astype(np.uint16)
    size = tuple(map(float, blocks.shape))
    volumes = np.bincount(blocks.ravel())[1:] if volumes is None else volumes
    problem = Problem(2, np.array(volumes, float), Domain(kind, () if kind == "free" else size))
    return labels, Grid(labels.shape, size), problem


def tessellated(domain, sites, volumes=None, cells=96):
    """Labels, grid, problem and images of the sites' Voronoi cells. By default they are equal."""
    sites, lattice = np.array(sites, float), domain.lattice
    grid = domain.grid(tuple(round(cells * side / max(domain.size)) for side in domain.size))
    shares = np.ones(len(sites)) if volumes is None else np.array(volumes, float)
    problem = Problem(2, shares * domain.volume / shares.sum(), domain)
    offsets = lattice.neighbours(3) if lattice else np.zeros((1, 2), int)
    copies = (sites + lattice.translations(offsets)[:, None]).reshape(-1, 2)
    points = grid.positions(np.moveaxis(np.indices(grid.shape), 0, -1))
    image, bubble = np.divmod(KDTree(copies).query(points)[1], len(sites))
    labels = ((1 + bubble) * domain.inside(grid)).astype(np.uint16)
    return labels, grid, problem, offsets[image].astype(np.int8)


def from_sites(domain, sites, volumes=None, cells=96):
    """The problem, and the foam that the sites' Voronoi cells lead to."""
    labels, grid, problem, images = tessellated(domain, sites, volumes, cells)
    refinement = refine(labels, grid, problem, images=images)
    assert refinement.foam, refinement.reason
    return problem, refinement.foam


def segments(chain):
    """The starts and ends of 5,000 segments along each arc, as complex numbers."""
    ends = (rows @ [[1], [1j]] for rows in (chain.starts, chain.ends))
    points = along_arcs(*ends, chain.half_angles[:, None], np.linspace(0, 1, 5001))
    return points[:, :-1], points[:, 1:]


def ways_along_wall(point, domain):
    """The directions in which a point could slide; none if it is off the wall."""
    if domain.kind == "ball":
        on_wall = 2 * abs(point) == pytest.approx(domain.size[0])
        return [1j * point / abs(point), -1j * point / abs(point)] * on_wall
    corners = domain.corners
    if corners is None:
        reach = [50 if axis in domain.periodic_axes else 0.5 for axis in range(2)]
        corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * reach * domain.size
    starts, ways, near = corners @ [1, 1j], [], 1e-9 * max(domain.size)
    for start, end in zip(starts, np.roll(starts, -1), strict=True):
        way = (end - start) / abs(end - start)
        seen = (point - start) / way
        if abs(seen - np.clip(seen.real, 0, abs(end - start))) < near:
            ways += [way] * bool(abs(point - end) > near) + [-way] * bool(abs(seen) > near)
    return ways


def assert_equilibrium(foam, problem):
    """Areas and lengths from fine polygons, and the balance of forces from their end segments."""
    for loops, volume in zip(bubble_outlines(foam, problem), problem.volumes, strict=True):
        starts, ends = (part.ravel() for part in segments(joined(loops)))
        assert np.vdot(starts - starts[0], ends - starts[0]).imag / 2 == pytest.approx(
            volume, rel=1e-6
        )
    chain = film_arcs(foam, problem)
    starts, ends = segments(chain)
    steps = ends - starts
    tensions = problem.tensions.of_films(*foam.topology.films.T)
    assert np.abs(steps).sum() == pytest.approx(foam.perimeter, rel=1e-7)
    assert np.abs(steps).sum(axis=1) @ tensions[chain.films] == pytest.approx(foam.cost, rel=1e-7)
    forces = np.zeros(len(foam.arcs.junctions), complex)
    for film in np.flatnonzero(foam.arcs.ends[:, 0] >= 0):
        own = steps[chain.films == film].ravel()[[0, -1]]
        np.add.at(forces, foam.arcs.ends[film], tensions[film] * own / np.abs(own) * [1, -1])
    walled = (foam.topology.junctions < 0).any(axis=1)
    assert np.abs(forces[~walled]).max(initial=0) < 1e-3 * tensions.max()
    for point, force in zip(foam.arcs.junctions[walled], forces[walled], strict=True):
        ways = ways_along_wall(complex(*point), problem.domain)
        assert len(ways) >= 2
        assert max((force / way).real for way in ways) < 1e-3 * tensions.max()
    pressures = np.append(0, foam.pressures)[foam.topology.films]
    bends = tensions * 2 * foam.arcs.half_angles / foam.film_sizes
    np.testing.assert_allclose(bends, pressures @ [1, -1], atol=1e-7 / problem.radius)
