"""Random planar problems in each family of domains, as the keys of a spec."""

import numpy as np

FAMILIES = ("polygon", "oblique", "channel", "free lattice")
ALL_FAMILIES = (*FAMILIES, "free", "periodic", "box", "ball")
SIZED_BY_BUBBLES = ("free lattice", "free", "periodic")
L_SHAPE = [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]
NOTCHED = (
    L_SHAPE,
    [[0, 0], [3, 0], [3, 2], [2, 2], [2, 1], [1, 1], [1, 2], [0, 2]],
    [[1, 0], [2, 0], [2, 2], [3, 2], [3, 3], [0, 3], [0, 2], [1, 2]],
    [[0, 0], [2, 1], [4, 0], [2, 3]],
)


def random_polygon(rng):
    """A third are convex, a third star-shaped, and a third a stretched L, U, T or dart."""
    kind, count = rng.integers(3), rng.integers(3, 10)
    if kind == 2:
        corners = np.array(NOTCHED[rng.integers(len(NOTCHED))]) @ [1, 1j]
    else:
        angles = 2 * np.pi * (np.arange(count) + rng.uniform(-0.2, 0.2, count)) / count
        corners = np.exp(1j * angles) * (rng.uniform(0.4, 1, count) if kind else 1)
    corners = corners.real * rng.uniform(0.7, 1.4) + 1j * corners.imag
    corners = corners * np.exp(2j * np.pi * rng.random()) + complex(*rng.normal(size=2))
    return np.column_stack([corners.real, corners.imag])[:: rng.choice([1, -1])]


def random_keys(family, seed, share=1.0):
    """The volumes are lognormal with sigma 0.3, and fill this share of the domain."""
    rng = np.random.default_rng([ALL_FAMILIES.index(family), seed])
    fewest = 2 if family in ("polygon", "periodic", "box", "ball") else 1  # that have a film
    volumes = rng.lognormal(0, 0.3, rng.integers(fewest, 15))
    domain, area = {"lattice": "free"}, share * volumes.sum()
    if family == "polygon":
        corners = random_polygon(rng)
        x, y = corners.T
        domain, area = {"polygon": corners.tolist()}, abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    elif family == "oblique":
        lean, height = rng.uniform(-1.5, 1.5), rng.uniform(0.5, 2)
        periods = np.array([1, lean + 1j * height]) * np.exp(2j * np.pi * rng.random())
        domain, area = {"lattice": [[z.real, z.imag] for z in periods.tolist()]}, height
    elif family == "channel":
        area = rng.uniform(0.3, 3)
        domain = {"box": [1, area], "periodic": [str(rng.choice(["x", "y"]))]}
    elif family == "box":
        area = rng.uniform(0.3, 3)
        domain = {"box": [1, area]}
    elif family == "ball":
        domain, area = {"ball": 1}, np.pi
    elif family in ("free", "periodic"):
        domain = family
    volumes *= share * area / volumes.sum()
    return {"dimension": 2, "domain": domain, "volumes": volumes.tolist(), "seed": seed}
