"""Sites cut from a regular packing. Large clusters are such pieces, and random starts miss them."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from foamrun.geometry.placing import from_wall
from foamrun.geometry.planar.sphere.circles import sunflower
from foamrun.model.arrays import Floats, Ints
from foamrun.model.compiling.compiled import compiled
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem

HEXAGONAL = np.array([[1, 0, 0], [0.5, 0.75**0.5, 0], [0, 0, (8 / 3) ** 0.5]])
FACES = [(0, 0, 0), (0, 0.5, 0.5), (0.5, 0, 0.5), (0.5, 0.5, 0)]
BODY = [(0, 0, 0), (0.5, 0.5, 0.5)]
CHAINS = [np.roll((along, 0, 0.5), axis) for along in (0.25, 0.75) for axis in range(3)]
# The periods, and the sites as fractions of them.
PACKINGS: dict[int, dict[str, tuple[Floats, list[Any]]]] = {
    2: {"honeycomb": (HEXAGONAL[:2, :2], [(0, 0)])},
    3: {
        "face-centred": (np.eye(3), FACES),
        "hexagonal": (HEXAGONAL, [(0, 0, 0), (1 / 3, 1 / 3, 0.5)]),
        "Kelvin": (np.eye(3), BODY),
        "Weaire and Phelan": (np.eye(3), BODY + CHAINS),
    },
}
STRETCH = 0.06  # the spread of the cut's logarithmic half axes
STEPS = 1500  # for each bubble, in making a blob compact
TEMPERATURES = 0.35, 0.1  # first and last, in contacts
MOST_NEIGHBOURS = 14
TOUCHING = 1.3  # in spacings
RAGGED = 0.08  # in spacings: noise in each site's distance from the middle


def cut_sites(problem: Problem, grid: Grid | None, rng: np.random.Generator) -> Floats:
    """A site for each bubble, at their mean density: through a filled domain, or else in a blob."""
    dimension, count, domain = problem.dimension, problem.bubbles, problem.domain
    spacing = float(problem.volumes.mean() ** (1 / dimension))
    if domain.sphere:
        return _spread_on_sphere(problem, spacing / domain.sphere, rng)
    reach = spacing * (2 + count ** (1 / dimension))
    if not domain.is_open:
        reach = max(reach, spacing + float(np.linalg.norm(domain.size)) / 2 * problem.keeps_gas)
    points = _packing(dimension, spacing, reach, rng) + (domain.centre or 0.0)
    outside = np.zeros(len(points)) if domain.is_open else _depths(points, problem, grid)
    if problem.keeps_gas:
        chosen = np.argsort(outside + rng.normal(0, RAGGED * spacing, len(points)))[:count]
        return np.asarray(points[rng.permutation(chosen)])
    middle = rng.normal(0, spacing / 2, dimension) + (domain.centre or 0.0)
    axes = random_turn(dimension, rng) * rng.lognormal(0, STRETCH, dimension)
    order = np.argsort(np.linalg.norm((points - middle) @ axes, axis=1) + 2 * reach * (outside > 0))
    points = points[order[: max(count, np.count_nonzero(outside <= 0))]]
    neighbours = KDTree(points).query(points, MOST_NEIGHBOURS + 1, 0, 2, TOUCHING * spacing)[1]
    chosen, steps = np.arange(count), STEPS * count
    draws = rng.integers(count * MOST_NEIGHBOURS, size=(steps, 2))
    allowances = np.linspace(*TEMPERATURES, steps) * rng.standard_exponential(steps)
    _compact(chosen, neighbours[:, 1:].astype(np.int64), draws, allowances)
    return np.asarray(points[rng.permutation(chosen)])


def _spread_on_sphere(problem: Problem, spacing: float, rng: np.random.Generator) -> Floats:
    """A sphere has no regular packing, so a sunflower's seeds are shaken. `spacing` is an angle."""
    seeds = sunflower(problem.bubbles, min(problem.volumes.sum() / problem.domain.volume, 1.0))
    return np.asarray(rng.permutation(seeds) + rng.normal(0, 3 * RAGGED * spacing, seeds.shape))


@compiled
def _compact(chosen: Ints, neighbours: Ints, draws: Ints, allowances: Floats) -> None:
    """Move the `chosen` sites about the packing, so that more of them touch: a lattice gas.

    Each row of `draws` picks a site and a vacancy beside the blob. The move is made unless it loses
    more contacts than its allowance. `neighbours` (site, k) is padded with the number of sites.
    """
    count, sites = len(chosen), len(neighbours)
    taken, contacts = np.zeros(sites + 1, np.bool_), np.zeros(sites + 1, np.int64)
    taken[sites] = True
    for site in chosen:
        taken[site] = True
        for other in neighbours[site]:
            contacts[other] += 1
    for step in range(len(draws)):
        mover, host = draws[step, 0] % count, draws[step, 1]
        old, new = chosen[mover], neighbours[chosen[host % count], host // count]
        if taken[new]:
            continue
        loss = contacts[old] - contacts[new]
        for other in neighbours[old]:
            loss += other == new
        if loss < allowances[step]:
            chosen[mover], taken[old], taken[new] = new, False, True
            for k in range(neighbours.shape[1]):
                contacts[neighbours[old, k]] -= 1
                contacts[neighbours[new, k]] += 1


def random_turn(dimension: int, rng: np.random.Generator) -> Floats:
    """A rotation, or as often a reflection."""
    turn = Rotation.from_quat(rng.normal(size=4) * ([1] * 4 if dimension == 3 else [0, 0, 1, 1]))
    mirror = np.append(rng.choice([-1, 1]), np.ones(dimension - 1))
    return np.asarray(turn.as_matrix()[:dimension, :dimension] * mirror)


def _packing(dimension: int, spacing: float, reach: float, rng: np.random.Generator) -> Floats:
    """The sites within `reach` of the origin, one to each spacing^d, shifted and turned."""
    choices = list(PACKINGS[dimension].values())
    periods, sites = choices[rng.integers(len(choices))]
    periods = periods * spacing * (len(sites) / np.linalg.det(periods)) ** (1 / dimension)
    most = int(reach * np.linalg.norm(np.linalg.inv(periods), axis=0).max()) + 2
    cells = np.indices((2 * most,) * dimension).reshape(dimension, -1).T - most
    points = (cells[:, None] + sites + rng.random(dimension)).reshape(-1, dimension) @ periods
    return np.asarray(points[np.linalg.norm(points, axis=1) < reach] @ random_turn(dimension, rng))


def _depths(points: Floats, problem: Problem, grid: Grid | None) -> Floats:
    """How far outside the domain each point is, roughly, and negative for those inside."""
    if grid is None:
        return np.maximum(from_wall(points, problem.domain), _from_seams(points, problem))
    from scipy.ndimage import distance_transform_edt

    inside = np.pad(problem.domain.inside(grid), 1)
    depths = distance_transform_edt(~inside, grid.spacing)
    depths -= distance_transform_edt(inside, grid.spacing)
    cells = np.rint(grid.indices(points)).astype(np.int64) + 1
    nearest = cells.clip(0, np.array(inside.shape) - 1)
    beyond = np.linalg.norm((cells - nearest) * grid.spacing, axis=1)
    return np.asarray(depths[tuple(nearest.T)] + beyond)


def _from_seams(points: Floats, problem: Problem) -> Floats:
    """As `from_wall`, for the faces at which a cell repeats."""
    if not (lattice := problem.domain.lattice):
        return np.full(len(points), -np.inf)
    heights = 1 / np.linalg.norm(np.linalg.inv(lattice.basis), axis=0)
    gaps = (np.abs(lattice.fractions(points)) - 0.5) * heights
    return np.asarray(gaps[:, list(lattice.periodic)].max(axis=1))
