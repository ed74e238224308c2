"""Random problems in space, by family. Volumes are lognormal, with sigma 0.3."""

import numpy as np

from foamrun.model.errors import FoamrunError
from foamrun.spec import load_spec


def volumes(rng, least, most, total=None):
    drawn = rng.lognormal(0, 0.3, rng.integers(least, most + 1))
    return (drawn if total is None else drawn * total / drawn.sum()).tolist()


def periodic(rng):
    return {"volumes": volumes(rng, 1, 8), "domain": "periodic"}


def box(rng, share=1.0):
    sides = rng.uniform(1, 1.5, 3)
    return {"volumes": volumes(rng, 3, 10, share * sides.prod()), "domain": {"box": sides.tolist()}}


def partly_filled_box(rng):
    return box(rng, 0.6)


def ball(rng):
    total = rng.choice([1, 1, 0.6]) * 4 * np.pi / 3
    return {"volumes": volumes(rng, 2, 14, total), "domain": {"ball": 1}}


def cylinder(rng):
    """With ends or a period, from a flat tin to a narrow tube."""
    height = float(np.exp(rng.uniform(0, 2)))
    domain = {"cylinder": {"radius": 1, "height": height}}
    domain |= {"periodic": ["z"]} if rng.random() < 0.5 else {}
    total = rng.choice([1, 1, 0.6]) * np.pi * height
    return {"volumes": volumes(rng, 2, 10, total), "domain": domain}


def slab(rng):
    """Mostly between two walls, and sometimes in a tube of four."""
    sides = rng.uniform([2, 2, 1], [3, 3, 2])
    domain = {"box": sides.tolist(), "periodic": ["x", "y"] if rng.random() < 0.75 else ["x"]}
    total = rng.choice([1, 1, 0.6]) * sides.prod()
    return {"volumes": volumes(rng, 2, 10, total), "domain": domain}


def oblique(rng):
    periods = np.eye(3) + rng.uniform(-0.3, 0.3, (3, 3))
    total = abs(np.linalg.det(periods))
    return {"volumes": volumes(rng, 1, 8, total), "domain": {"lattice": periods.tolist()}}


def free_lattice(rng):
    return {"volumes": volumes(rng, 1, 8), "domain": {"lattice": "free"}}


def tension_matrix(rng):
    """Drawn until the flow admits it."""
    drawn = volumes(rng, 3, 8)
    while True:
        upper = np.triu(rng.uniform(0.7, 1.3, (len(drawn) + 1,) * 2), 1)
        source = {"volumes": drawn, "tensions": (upper + upper.T).tolist()}
        try:
            load_spec({"dimension": 3} | source, (), "dynamics")
        except FoamrunError:
            continue
        return source


FAMILIES = {
    family.__name__: family
    for family in (
        periodic,
        box,
        partly_filled_box,
        ball,
        cylinder,
        slab,
        oblique,
        free_lattice,
        tension_matrix,
    )
}


def random_keys(family, seed):
    rng = np.random.default_rng([seed, *family.encode()])
    return {"dimension": 3, "seed": seed} | FAMILIES[family](rng)


def random_spec(family, seed):
    return load_spec(random_keys(family, seed), (), "dynamics")
