"""Records filled with seeded noise, and a strict comparison of records."""

import dataclasses
import math

import numpy as np

from foamrun.geometry.foam import Foam, Plateau, Refinement, Topology


def made_up_foam(rng, symmetry=2):
    bubbles, films, junctions = rng.integers(1, 9), rng.integers(1, 20), rng.integers(0, 12)
    topology = Topology(
        key=f"κ{rng.integers(1000)}",
        symmetry=symmetry,
        films=rng.integers(0, 9, (films, 2)),
        junctions=rng.integers(0, 9, (junctions, rng.integers(3, 6))),
        sides=rng.integers(2, 7, bubbles),
        interior=rng.random(bubbles) < 0.5,
        film_edges=rng.integers(3, 7, films) if rng.random() < 0.5 else None,
    )
    return Foam(
        volumes=rng.random(bubbles),
        perimeter=rng.random(),
        cost=rng.random(),
        error=1e-12,
        stable=[True, False, None][rng.integers(3)],
        pressures=rng.random(bubbles),
        film_sizes=rng.random(films),
        film_curvatures=rng.random(films),
        swaps=rng.integers(0, 9, (rng.integers(2), 4)),
        topology=topology,
        plateau=Plateau(rng.random(), None, rng.random(), rng.random((junctions, 3))),
    )


def made_up_refinement(rng, symmetry=2):
    foam = made_up_foam(rng, symmetry)
    if rng.random() < 0.3:
        return Refinement(None, "tangled", "=a film crosses another", foam.topology, None)
    return Refinement(foam, None, None, None, foam.plateau)


def assert_same(found, expected, where="record"):
    """Equal in value and in type, all the way down."""
    assert type(found) is type(expected), where
    if dataclasses.is_dataclass(expected):
        assert_same(vars(found), vars(expected), where)
    elif isinstance(expected, dict):
        assert found.keys() == expected.keys(), where
        for key in expected:
            assert_same(found[key], expected[key], f"{where}.{key}")
    elif isinstance(expected, list | tuple):
        for index, pair in enumerate(zip(found, expected, strict=True)):
            assert_same(*pair, f"{where}[{index}]")
    elif isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(found, expected, where, strict=True)
    else:
        assert found == expected or (math.isnan(found) and math.isnan(expected)), where
