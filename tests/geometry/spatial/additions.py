"""Random sweeps in which a bubble is added at any point of a foam in space, and then grown."""

import numpy as np

from foamrun.geometry.placing import beyond_wall
from foamrun.spec import load_spec
from tests.geometry.spatial.families import FAMILIES, volumes

DOMAINS = {name: family for name, family in FAMILIES.items() if name != "tension_matrix"}
DOMAINS["free"] = lambda rng: {"volumes": volumes(rng, 1, 10)}


def random_addition(family, seed):
    """The new bubble begins with a twentieth of the mean volume, and ends with up to all of it."""
    rng = np.random.default_rng([seed, *family.encode()])
    source = {"dimension": 3, "seed": seed} | DOMAINS[family](rng)
    problem = load_spec(source, (), "dynamics").problem
    domain, mean = problem.domain, float(problem.volumes.mean())
    sides = np.array(domain.size or (2.5 * np.cbrt(problem.volumes.sum()) / 1.6,) * 3)
    points = rng.uniform(-0.5, 0.5, (100, 3)) * sides
    point = points[beyond_wall(points, domain) == 0][0].tolist()
    room = domain.volume - problem.volumes.sum() if not problem.filled else problem.volumes.sum()
    last = min(float(rng.uniform(0.5, 1)) * mean, 0.5 * room)
    legs = [
        {"add": 0.05 * mean, "at": {"point": point}},
        {"bubble": "last", "to": last, "step": last / 4},
    ]
    return source | {"snapshots": 0, "sweep": {"model": "sharp", "legs": legs}}
