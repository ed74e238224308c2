"""Foams in space for the tests, and what is known of them without the surface solver."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from foamrun.experiments.relaxation import begin_relaxation
from foamrun.geometry.refine import refine
from foamrun.geometry.spatial.reading.films import read_skeleton
from foamrun.model.domain import Domain
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions
from foamrun.spec import load_spec

GRID = Grid((40, 40, 40), (8.0, 8.0, 8.0))
PAIR = [(-0.6, 0, 0), (0.6, 0, 0)]
TETRAHEDRON = 0.5 * np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])
GOLDEN = (1 + 5**0.5) / 2
ICOSAHEDRON = np.array(
    [np.roll([0, a, b * GOLDEN], k) for k, a, b in product(range(3), (1, -1), (1, -1))]
) / np.hypot(1, GOLDEN)


def ring(count, radius, height=0.0, turn=0.0):
    angles = 2 * np.pi * (np.arange(count) + turn) / count
    return [(radius * np.cos(a), radius * np.sin(a), height) for a in angles]


def balls(centres, radius=1.3):
    """Labels on GRID: each cell goes to the nearest centre within the radius."""
    distances = np.array([GRID.squared_distance(np.array(centre)) for centre in centres])
    return np.where(distances.min(0) < radius**2, distances.argmin(0) + 1, 0).astype(np.uint16)


def problem_of(labels, volumes=None, periodic=False, **tensions):
    """Unit volumes, unless they are given."""
    volumes = np.ones(labels.max()) if volumes is None else np.array(volumes, float)
    domain = Domain("periodic", GRID.size) if periodic else Domain()
    return Problem(3, volumes, domain, Tensions(**tensions))


def refined(labels, volumes=None, **options):
    return refine(labels, GRID, problem_of(labels, volumes, **options))


def foam_of(labels, volumes=None, **options):
    refinement = refined(labels, volumes, **options)
    assert refinement.foam, refinement.reason
    return refinement.foam


def flowed(source, *overrides, kind="dynamics"):
    """The labels, grid and problem at the end of a bundled spec's flow, or a mapping's."""
    source = source if isinstance(source, str) else {"dimension": 3} | source
    spec = load_spec(source, overrides, kind)
    return relaxed(spec).labels, spec.grid, spec.problem


def relaxed(spec):
    relaxation = begin_relaxation(spec, spec.seed)
    relaxation.finish()
    return relaxation.labeling


class DoubleBubble(NamedTuple):
    areas: np.ndarray  # of the films 0-1, 0-2 and 1-2
    cost: float
    pressures: np.ndarray


def double_bubble(volumes, tensions=(1.0, 1.0, 1.0)):
    """Three spherical caps on one circle, at the angles that balance their tensions."""
    first, second, wall = tensions
    opening = np.arccos((second**2 - first**2 - wall**2) / (2 * first * wall))
    other = np.arccos((first**2 - second**2 - wall**2) / (2 * second * wall))

    def caps(bend):
        """On a unit circle, with the wall turning through `bend` into the second bubble."""
        angles = np.array([opening - bend, other + bend, bend])
        heights = np.tan(angles / 2)
        held = np.pi * heights * (3 + heights**2) / 6
        return angles, heights, held[:2] + held[2] * np.array([1, -1])

    def mismatch(bend):
        return caps(bend)[2] @ [volumes[1], -volumes[0]]

    angles, heights, held = caps(brentq(mismatch, opening - np.pi + 1e-9, np.pi - other - 1e-9))
    radius = np.cbrt(volumes[0] / held[0])
    areas = np.pi * radius**2 * (1 + heights**2)
    pressures = 2 * np.array([first, second]) * np.sin(angles[:2]) / radius
    return DoubleBubble(areas, float(areas @ tensions), pressures)


def drawn(domain, shape, phase_at):
    """Labels over a domain, from a function of the cells' centres; and their grid."""
    grid = domain.grid(shape)
    points = grid.positions(np.moveaxis(np.indices(shape), 0, -1))
    return (phase_at(points) * domain.inside(grid)).astype(np.uint16), grid


def nearest(*sites):
    """For `drawn`: the Voronoi cells of the sites."""
    return lambda points: np.linalg.norm(points[..., None, :] - sites, axis=-1).argmin(-1) + 1


def within(radius, centre, axes=(0, 1, 2)):
    """For `drawn`: a ball, or with two axes a round column."""
    return lambda points: np.linalg.norm((points - centre)[..., axes], axis=-1) < radius


def foam_in(domain, shape, phase_at, volumes, **options):
    """The foam, and its problem."""
    problem = Problem(3, np.array(volumes, float), domain, **options)
    refinement = refine(*drawn(domain, shape, phase_at), problem)
    assert refinement.foam, refinement.reason
    return refinement.foam, problem


def periodic_voronoi(domain, shape, sites):
    """The labels, grid and images of the sites' Voronoi cells, in any basis of the lattice."""
    grid, lattice = domain.grid(shape), domain.lattice
    radials = grid.positions(np.moveaxis(np.indices(shape), 0, -1))[..., None, :] - sites
    shortest = lattice.reduced().shortest(radials)
    owners = np.linalg.norm(shortest, axis=-1).argmin(-1)
    images = np.take_along_axis(lattice.offsets(radials - shortest), owners[..., None, None], 3)
    return (owners + 1).astype(np.uint16), grid, images[..., 0, :].astype(np.int8)


DOMAINS = {
    "box": Domain("box", (2.0, 2.2, 1.9)),
    "ball": Domain("ball", (2.0, 2.0, 2.0)),
    "cylinder": Domain("cylinder", (2.0, 2.0, 1.8)),
    "free lattice": Domain.of_free_lattice(8, 3),
}


def skeleton_in(name):
    """Four bubbles, free or in one of DOMAINS, as they are read from their labels."""
    if name == "free":
        labels = balls(TETRAHEDRON)
        return read_skeleton(labels, GRID, problem_of(labels))[0]
    domain, cells = DOMAINS[name], (32, 32, 32)
    problem = Problem(3, np.full(4, domain.volume / 4), domain)
    if domain.wall:
        labels, grid = drawn(domain, cells, nearest(*(0.8 * TETRAHEDRON + [0.1, 0.05, 0])))
        return read_skeleton(labels, grid, problem)[0]
    sites = np.array([(0, 0, 0), (0.5, 0, 1), (1, 1, 0), (1.5, 1, 1)])
    labels, grid, images = periodic_voronoi(domain, cells, sites)
    return read_skeleton(labels, grid, problem, images)[0]
