"""Specs of wet foams, and the closed forms of the wet honeycomb (after Princen, 1983)."""

import math

import numpy as np

import foamrun
from foamrun.geometry.planar.measure.outlines import bubble_outlines
from foamrun.spec import load_spec

PERIOD = math.sqrt(2 / math.sqrt(3))
SIDE = PERIOD / math.sqrt(3)
HONEYCOMB = {
    "dimension": 2,
    "bubbles": 1,
    "domain": {"lattice": [[PERIOD, 0], [PERIOD / 2, 1 / PERIOD]]},
}
DOMAINS = {
    "periodic": "periodic",
    "oblique": {"lattice": [[5, 0], [1.7, 4]]},
    "free lattice": {"lattice": "free"},
    "channel": {"box": [6, 3], "periodic": ["x"]},
    "disc": {"ball": 2.5},
    "box": {"box": [5, 4]},
    "L": {"polygon": [[0, 0], [6, 0], [6, 2.5], [3, 2.5], [3, 5], [0, 5]]},
}


def border_factor(angle):
    """The two borders of a cell, with sides of radius r, have the area 2 r² times this."""
    turn = math.pi / 6 - math.radians(angle)
    return 2 * math.sqrt(3) * math.cos(math.radians(angle)) * math.sin(turn) - 3 * turn


def parting_fraction(angle):
    turn = math.pi / 6 - math.radians(angle)
    return border_factor(angle) / (4 * math.sqrt(3) * math.sin(turn) ** 2)


def random_foam(bubbles, seed=0, sigma=0.3, **keys):
    volumes = {"lognormal": {"sigma": sigma}}
    usual = {"dimension": 2, "domain": "periodic", "seed": seed}
    return usual | {"bubbles": bubbles, "volumes": volumes} | keys


def in_domain(name, bubbles, seed, fraction, angle):
    """Bubbles of random sizes, which fit the domain with this much liquid."""
    keys = {"dimension": 2, "bubbles": bubbles, "domain": DOMAINS[name], "seed": seed}
    room = load_spec(keys | {"flow": False}, kind="dynamics").problem.domain.volume
    sizes = np.random.default_rng(seed).lognormal(0, 0.3, bubbles)
    volumes = sizes * (1 - fraction) * room / sizes.sum()
    return keys | {"volumes": volumes.tolist(), "liquid": {"fraction": fraction, "angle": angle}}


def run(kind, keys, folder, name="wet"):
    keys = {"flow": False} | keys
    return foamrun.run(kind, keys, output=folder / f"{name}.h5", force=True, workers=1)


def deepest_overlap(foam, problem):
    """How far any bubble reaches into another, measured on fine polygons by brute force."""
    from matplotlib.path import Path
    from scipy.spatial import KDTree

    outlines = [loop.polylines(0.01)[0] for (loop,) in bubble_outlines(foam, problem)]
    lattice = foam.lattice_in(problem.domain)
    shifts = lattice.translations(lattice.neighbours(2)) if lattice else np.zeros((1, 2))
    points = np.vstack([own + shift for shift in shifts for own in outlines])
    deepest = 0.0
    for (loop,), own in zip(bubble_outlines(foam, problem), outlines, strict=True):
        near = points[((points > own.min(axis=0)) & (points < own.max(axis=0))).all(axis=1)]
        inside = near[Path(own).contains_points(near)]
        starts, ends, _ = loop.polylines(0.01)
        dense = (starts + np.linspace(0, 1, 200)[:, None, None] * (ends - starts)).reshape(-1, 2)
        deepest = max(deepest, KDTree(dense).query(inside)[0].max(initial=0))
    return deepest


BODY_CENTRED = [[-1, 1, 1], [1, -1, 1], [1, 1, -1]]
FACE_CENTRED = [[0, 1, 1], [1, 0, 1], [1, 1, 0]]


def ordered(periods, liquid):
    return {"dimension": 3, "bubbles": 1, "domain": {"lattice": periods}, "liquid": liquid}
