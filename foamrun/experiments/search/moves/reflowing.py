"""Moves that shift the bubbles' centres and start again from those. They work in any domain."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy.special import expit

from foamrun.experiments.births import first_foam
from foamrun.experiments.relaxation import after_fitting
from foamrun.experiments.search.moves.cells import in_cell, random_cell
from foamrun.experiments.search.moves.packings import random_turn
from foamrun.experiments.search.trials import Minimum, Trial, afresh, birth, flow
from foamrun.geometry.foam import Foam
from foamrun.geometry.refine import moments_of, paint
from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem
from foamrun.model.walls.ball import ball_radius
from foamrun.results.shape import Shape
from foamrun.results.specimen import Specimen
from foamrun.solver.starts.labelings import labeling_near
from foamrun.solver.starts.sharing import coarse_grid
from foamrun.solver.starts.sites import bubble_centres
from foamrun.spec import FlowSpec, Spec

SHAKE = 0.5  # of a bubble's radius, along each axis
CONTACT = 0.9  # the distance between neighbours, over the sum of their radii
SPOTS = 300  # tried in looking for a hollow


def flow_from(
    spec: Spec,
    minimum: Minimum | None,
    sites: Floats,
    rng: np.random.Generator,
    known: Collection[str],
) -> Trial:
    """Flow from one site for each bubble, and refine where the flow ends. With no flow, the foam is
    born from the sites.

    `minimum` is where the sites came from, if anywhere. `known` is as for `flow`.
    """
    problem, own = spec.problem, spec
    if problem.domain.is_open:
        sites = sites - np.average(sites, axis=0, weights=problem.volumes)
    if (
        minimum and minimum.foam and problem.domain.lattice.relaxes
    ):  # the cube would strain the foam
        lattice = minimum.foam.lattice_in(problem.domain)
        sites = lattice.translations(problem.domain.lattice.fractions(sites))
        own = in_cell(spec, lattice.basis)
    if not isinstance(own, FlowSpec):
        return birth(lambda: first_foam(own.problem, "sites", rng, sites, quick=True))
    trial = flow(
        own, after_fitting(own, labeling_near(own.problem.dry, own.grid, sites, rng)), known
    )
    return trial if own is spec else _off_the_grid(trial)


def reshaped(spec: Spec, rng: np.random.Generator) -> Trial:
    """A fresh start in a cell of random shape."""
    own = in_cell(spec, random_cell(spec, rng))
    return _off_the_grid(afresh(own, int(rng.integers(2**48))))


def shaken(spec: Spec, sites: Floats, rng: np.random.Generator) -> Floats:
    return sites + SHAKE * _radii(spec)[:, None] * rng.normal(size=sites.shape)


def relocated(spec: Spec, minimum: Minimum, sites: Floats, rng: np.random.Generator) -> Floats:
    """Put a bubble with few neighbours, the likeliest to be out of place, beside another.

    Or if a container has room, take one with many to an empty stretch of wall.
    """
    to_wall = spec.problem.domain.wall and not spec.problem.keeps_gas and rng.random() < 0.5
    merits, sites = minimum.topology.sides * (1.0 if to_wall else -1.0), sites.copy()
    odds = np.exp(merits - merits.max())
    mover, host = rng.choice(len(sites), p=odds / odds.sum()), rng.integers(len(sites))
    if to_wall:
        walls = 0.49 * rng.normal(0, 5, (8, sites.shape[1])).clip(-1, 1) * spec.problem.domain.size
        walls += spec.problem.domain.centre or 0.0
        sites[mover] = walls[np.linalg.norm(walls[:, None] - sites, axis=2).min(axis=1).argmax()]
    else:
        way = rng.normal(size=sites.shape[1])
        sites[mover] = sites[host] + 1.3 * _radii(spec)[host] * way / np.linalg.norm(way)
    return sites


def into_hollows(spec: Spec, minimum: Minimum, sites: Floats, rng: np.random.Generator) -> Floats:
    """Take a few outer bubbles that have few neighbours, and put each where it will have many.

    `sites` (bubble, axis) are the centres, and new ones come back. Each bubble that moves is
    offered SPOTS random places that touch another. It takes the one with most neighbours, give or
    take some noise, but avoids overlaps and the places just vacated.
    """
    radii, sites, (count, dimension) = _radii(spec), sites.copy(), sites.shape
    outer, gone = np.flatnonzero(~minimum.topology.interior), np.zeros(count, bool)

    def snugness(places: Floats, radius: float | Floats) -> tuple[Floats, Floats]:
        """A smooth count of neighbours, and the least gap to one, in lengths of a contact."""
        gaps = np.linalg.norm(places[:, None] - sites[~gone], axis=2)
        gaps /= CONTACT * (np.reshape(radius, (-1, 1)) + radii[~gone])
        return expit((1.3 - gaps) / 0.1).sum(axis=1), gaps.min(axis=1)

    for _ in range(min(rng.geometric(0.4), len(outer), count // 3 or 1)):
        left = outer[~gone[outer]]
        gone[left[rng.normal(snugness(sites[left], radii[left])[0], 0.3).argmin()]] = True
    old = sites[gone]
    for mover in np.flatnonzero(gone) if not gone.all() else ():
        hosts = rng.choice(
            np.flatnonzero(~gone & (~minimum.topology.interior | gone[outer].all())), SPOTS
        )
        ways = rng.normal(size=(SPOTS, dimension))
        ways *= (CONTACT * (radii[hosts] + radii[mover]) / np.linalg.norm(ways, axis=1))[:, None]
        places = sites[hosts] + ways
        neighbours, gaps = snugness(places, radii[mover])
        is_old = np.linalg.norm(places[:, None] - old, axis=2).min(axis=1) < radii[mover]
        merits = rng.normal(neighbours, 0.25) - 10 * (gaps < 0.85) - 5 * is_old
        sites[mover], gone[mover] = places[merits.argmax()], False
    return sites


def crossed(spec: Spec, sites: Floats, others: Floats, rng: np.random.Generator) -> Floats:
    """One cluster up to a random plane, and another beyond it (Deaven and Ho, 1995).

    The other is turned if the domain allows. The bubbles then go to the sites by order of size.
    """
    problem, (count, dimension) = spec.problem, sites.shape
    if (
        problem.domain.is_open
        or problem.domain.kind == "ball"
        or (problem.domain.sphere and problem.filled)
    ):
        others = others @ random_turn(dimension, rng)
    way, kept = rng.normal(size=dimension), int(count * rng.uniform(0.4, 0.8))
    near, far = np.argsort(sites @ way)[:kept], np.argsort(others @ way)[kept:]
    order = np.argsort(problem.volumes[np.append(near, far)], kind="stable")
    mixed = np.empty_like(sites)
    mixed[np.argsort(problem.volumes, kind="stable")] = np.vstack([sites[near], others[far]])[order]
    return mixed + 0.02 * problem.radius * rng.normal(size=mixed.shape)  # so that none coincide


def centres_of(spec: Spec, minimum: Minimum) -> Floats:
    """(bubble, d). A free cluster is in one piece, round the origin."""
    grid, domain, labels = spec.grid, spec.problem.domain, minimum.labels
    if grid is None:
        assert minimum.foam
        return _centroids(minimum.foam, spec.problem)
    if labels is None:
        assert minimum.foam
        grid = coarse_grid(grid, spec.problem.volumes)
        labels = paint(minimum.foam, spec.problem, grid)
    wraps = domain.grid_wraps(grid.dimension)
    centres = np.zeros((spec.problem.bubbles, grid.dimension))
    centres[: labels.max()] = bubble_centres(labels, grid, wraps)
    if domain.is_open:
        centres -= bubble_centres(labels.clip(max=1), grid, wraps)
        centres -= np.round(centres / grid.size) * grid.size
    return centres


def _centroids(foam: Foam, problem: Problem) -> Floats:
    """As `centres_of`. Those of a free lattice are in its first cell, as labels would be."""
    numbers, domain = np.arange(1, problem.bubbles + 1), problem.domain
    if domain.sphere:  # a band has no centroid, and any place will do for it
        return np.nan_to_num(moments_of(foam, problem).centroids, nan=domain.sphere)
    shells = Shape(Specimen("", problem, None, numbers, None, foam)).shells
    centres = np.array([shell.centroid for shell in shells])
    if domain.is_open:
        return np.asarray(centres - np.average(centres, axis=0, weights=problem.volumes))
    if domain.lattice.relaxes:
        centres = domain.lattice.translations(foam.lattice_in(domain).fractions(centres))
    return domain.lattice.wrapped(centres)


def _off_the_grid(trial: Trial) -> Trial:
    """Without the labels of a flow on another grid than the search's."""
    return replace(
        trial, minimum=trial.minimum and Minimum(trial.minimum.topology, trial.minimum.foam)
    )


def _radii(spec: Spec) -> Floats:
    dimension = spec.problem.dimension
    return np.asarray(ball_radius(1.0, dimension) * spec.problem.volumes ** (1 / dimension))
