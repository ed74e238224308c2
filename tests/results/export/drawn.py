"""Unequal foams in every kind of domain in space, refined from drawn labels with no flow."""

from functools import cache

import numpy as np

from foamrun.geometry.refine import refine
from foamrun.model.domain import Domain
from foamrun.model.problem import Problem
from foamrun.results.specimen import Specimen

BOX, BALL = Domain("box", (1.2, 1.0, 0.9)), Domain("ball", (2.0,) * 3)
CYLINDER = Domain("cylinder", (2.0, 2.0, 1.0))
TUBE = Domain("cylinder", (1.0, 1.0, 1.5), periodic_axes=(2,))
OBLIQUE = Domain.of_lattice(np.array([[-1, 1.1, 1], [1, -1, 0.9], [1.05, 1, -1]]))
TRIO = [(0.3, 0.02, 0.03), (-0.2, 0.27, -0.02), (-0.25, -0.25, 0.04)]
FOUR = [(0.3, 0.3, 0.3), (0.25, -0.3, -0.3), (-0.3, 0.2, -0.3), (-0.35, -0.3, 0.2)]
SHEET = np.array([(0.1, 0.0, 0.02), (1.0, 0.1, -0.03), (0.5, 0.9, 0.04), (1.55, 0.85, 0.0)])
ZIGZAG = np.array([(0.25, 0.2, 0.68), (-0.22, -0.2, -0.4), (0.2, 0.24, 0), (-0.2, -0.26, 0.33)])

# A domain, sites, and how far from its site a bubble reaches.
SITES = {
    "box": (BOX, FOUR, np.inf),
    "box, part full": (BOX, [(0.6, 0.5, 0.45), (0.6, 0.15, 0.45), (-0.6, -0.5, -0.45)], 0.36),
    "box, afloat": (BOX, [(0.1, 0, 0), (-0.12, 0, 0)], 0.22),
    "ball": (BALL, FOUR, np.inf),
    "ball, part full": (BALL, [(0.35, 0.1, 1.0), (-0.3, 0, 0.9)], 0.6),
    "cylinder": (CYLINDER, TRIO, np.inf),
    "cylinder, part full": (CYLINDER, [(0.95, 0.2, 0.5), (0.9, -0.25, 0.5)], 0.5),
    "bamboo": (Domain("cylinder", (1.0, 1.0, 3.0)), [(0, 0, -1), (0, 0, 0.2), (0, 0, 1)], np.inf),
    "tube": (TUBE, ZIGZAG, np.inf),
    "tube of one": (TUBE, [(0, 0, 0.3)], np.inf),
    "square tube": (Domain("box", (0.9, 1, 1.5), periodic_axes=(2,)), ZIGZAG, np.inf),
    "square tube along x": (
        Domain("box", (1.5, 0.9, 1), periodic_axes=(0,)),
        np.roll(ZIGZAG, 1, axis=1),
        np.inf,
    ),
    "slab": (Domain("box", (2, 1.7, 0.6), periodic_axes=(0, 1)), SHEET, np.inf),
    "slab across x": (
        Domain("box", (0.6, 2, 1.7), periodic_axes=(1, 2)),
        np.roll(SHEET, 1, axis=1),
        np.inf,
    ),
    "slab of two": (Domain("box", (1, 1.7, 0.6), periodic_axes=(0, 1)), SHEET[::2], np.inf),
    "slab, part full": (
        Domain("box", (2, 2, 1), periodic_axes=(0, 1)),
        [(0.8, 0.9, 0.5), (1.2, 1, 0.45)],
        0.45,
    ),
    "oblique cell of one": (OBLIQUE, [(0, 0, 0)], np.inf),
    "oblique cell of two": (
        Domain.of_lattice(np.array([[1, 0, 0], [0.1, 1.05, 0], [0.05, -0.1, 0.95]])),
        [(0, 0, 0), (0.55, 0.45, 0.5)],
        np.inf,
    ),
    "free cell": (Domain.of_free_lattice(1, 3), [(0.1, 0.2, 0.3)], np.inf),
}
ALONE = {
    f"one in a {domain.kind}": (domain, [(0, 0, 0)], np.inf) for domain in (BOX, BALL, CYLINDER)
}


@cache
def drawn(name):
    """Voronoi cells, whose volumes are then made more unequal."""
    domain, sites, reach = (SITES | ALONE)[name]
    grid = domain.grid(tuple(round(side * 36 / np.cbrt(domain.volume)) for side in domain.size))
    radials = grid.positions(np.moveaxis(np.indices(grid.shape), 0, -1))[..., None, :] - sites
    lattice = domain.lattice
    images = lattice.nearest_offsets(radials)
    distances = np.linalg.norm(radials - lattice.translations(images), axis=-1)
    nearest = distances.argmin(axis=-1)
    labels = ((nearest + 1) * (distances.min(axis=-1) < reach) * domain.inside(grid)).astype("u2")
    images = np.take_along_axis(images, nearest[..., None, None], axis=3)[..., 0, :].astype("i1")
    counts = np.bincount(labels.ravel())[1:] * np.linspace(0.95, 1.05, len(sites))
    total = domain.volume if reach == np.inf else counts.sum() * grid.cell_volume
    problem = Problem(3, counts / counts.sum() * total, domain)
    images = images * (labels > 0)[..., None] if lattice else None
    refinement = refine(labels, grid, problem, images=images)
    assert refinement.foam, refinement.reason
    numbers = np.arange(1, len(sites) + 1)
    return Specimen(name, problem, grid, numbers, labels, refinement.foam, None, images)
