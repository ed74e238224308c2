"""Local moves, which lead from one cluster to others like it.

In the plane, some act on the sharp foam: `swap` neighbours across a film, `exchange` two unlike
bubbles, `place` them all anew, `shuffle` them and then place them, or let a small one `hop` to
another junction. The others move the bubbles' centres and flow again, which works in any domain.
A free lattice may also `reshape`: flow afresh in a random cell.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from foamrun.experiments.relaxation import after_fitting, begin_relaxation
from foamrun.experiments.search import sketches
from foamrun.experiments.search.cells import in_cell, random_cell
from foamrun.experiments.search.frames import small_bubbles
from foamrun.experiments.search.hopping import hop
from foamrun.experiments.search.placing import can_be_placed, place
from foamrun.experiments.search.trials import Shape, Trial, flow, guarded, sharp
from foamrun.geometry.refine import paint, permute_bubbles, swap_film
from foamrun.model.arrays import Floats
from foamrun.model.walls.ball import ball_radius
from foamrun.solver.sharing import coarse_grid
from foamrun.solver.sites import bubble_centres
from foamrun.solver.starts import labeling_near
from foamrun.spec import Spec

MOST_SWAPS = 80  # of the shortest films
SPARING_SWAPS = 2 / 3  # of the inner films, and of the outer
MOST_EXCHANGES, MOST_TRADES, MOST_HOPPERS = 48, 8, 3
FAR_APART = 0.6  # in log area; nearer bubbles keep the frame when exchanged, which placing covers
FLOWS, FLOWS_WITH_PLACING, SPARING_FLOWS = 8, 3, 2
RESHAPES = 6
EDIT_BATCH, FLOW_BATCH = 16, 8  # moves in one task
SMALL_GRID = 40_000  # cells
SHUFFLED = 4  # bubbles
SHAKE = 0.5  # of a bubble's radius, along each axis


class Move(NamedTuple):
    name: str
    subjects: tuple[int, ...] = ()  # a film, bubbles counted from 0, or how patiently to place


def moves_from(
    spec: Spec, shape: Shape, rng: np.random.Generator, sparing: bool = False
) -> list[Move]:
    """If `sparing`, a free cluster gets only the moves that most often lead somewhere."""
    problem, foam = spec.problem, shape.foam
    if problem.bubbles == 1 and problem.domain.is_open:
        return []
    pairs = _unlike_pairs(spec, rng)
    moves = [Move("shake" if k % 4 == 0 else "relocate") for k in range(FLOWS)]
    if sparing := sparing and problem.domain.is_open and foam is not None:
        moves = moves[:SPARING_FLOWS]
    reshapes = [Move("reshape")] * RESHAPES * bool(foam and problem.domain.lattice.relaxes)
    if foam is None or problem.dimension == 3:
        return moves + reshapes + [Move("trade", pair) for pair in pairs[:MOST_TRADES]]
    films = np.argsort(foam.film_sizes, kind="stable")
    if sparing:  # the longest films nearly always swap straight back
        outer = foam.topology.films[films].min(axis=1) == 0
        groups = [
            group[: math.ceil(SPARING_SWAPS * len(group))]
            for group in (films[~outer], films[outer])
        ]
        films = np.concatenate(groups)
    if can_be_placed(problem):
        hops = [Move("hop", (bubble,)) for bubble in small_bubbles(problem)[:MOST_HOPPERS]]
        moves = moves[:FLOWS_WITH_PLACING] + hops
        pairs = [pair for pair in pairs if np.ptp(np.log(problem.volumes[list(pair)])) > FAR_APART]
    moves += [Move("exchange", pair) for pair in pairs[:MOST_EXCHANGES]]
    return moves + reshapes + [Move("swap", (film,)) for film in films[:MOST_SWAPS].tolist()]


def sketches_after(spec: Spec, shape: Shape, moves: Sequence[Move]) -> dict[int, int]:
    """By its place among `moves`, the sketch that each would lead to, where that can be told."""
    if not (shape.foam and sketches.can_be_sketched(spec.problem, shape.foam)):
        return {}
    ends = {}
    for index, move in enumerate(moves):
        if move.name == "exchange":
            ends[index] = sketches.after_exchange(shape.foam, *move.subjects)
        elif (
            move.name == "swap"
            and (end := sketches.after_swap(shape.foam, *move.subjects)) is not None
        ):
            ends[index] = end
    if not ends:
        return {}
    junctions = np.stack(list(ends.values()))
    return dict(zip(ends, sketches.sketches(junctions, spec.problem.bubble_kinds()), strict=True))


def batches_of(spec: Spec, moves: Sequence[Move]) -> list[list[Move]]:
    """A task for each, but for those that are too quick to be worth sending alone."""
    flows = [move for move in moves if move.name in SITE_MOVES]
    edits = [move for move in moves if move.name in ("swap", "exchange")]
    others = [move for move in moves if move not in flows + edits]
    flow_batch = FLOW_BATCH if spec.grid.cells < SMALL_GRID else 1
    return [
        group[first : first + size]
        for group, size in ((others, 1), (flows, flow_batch), (edits, EDIT_BATCH))
        for first in range(0, len(group), size)
    ]


def make_moves(
    spec: Spec, shape: Shape, moves: Sequence[Move], seed: int, known: Collection[str] = ()
) -> list[Trial]:
    """`known` is as for `flow`."""
    rng, centres = np.random.default_rng(seed), cache(partial(_centres, spec, shape))

    def make(move: Move) -> list[Trial]:
        if move.name not in SITE_MOVES:
            return _make(spec, shape, move, rng)
        sites = centres().copy()
        SITE_MOVES[move.name](spec, shape, sites, move, rng)
        return [_flow_from(spec, shape, sites, rng, known)]

    return [trial for move in moves for trial in guarded(partial(make, move))]


def _make(spec: Spec, shape: Shape, move: Move, rng: np.random.Generator) -> list[Trial]:
    problem, foam = spec.problem, shape.foam
    assert foam
    if move.name == "reshape":
        reshaped = in_cell(spec, random_cell(spec, rng))
        return [_off_the_grid(flow(reshaped, begin_relaxation(reshaped, int(rng.integers(2**48)))))]
    if move.name == "shuffle":
        successors, some = np.arange(problem.bubbles), rng.permutation(problem.bubbles)[:SHUFFLED]
        successors[some] = np.roll(some, 1)
        first = sharp(permute_bubbles(foam, problem, successors))
        if first.foam is None or first.topology.key == shape.topology.key:
            return []
        return [Trial(first), *place(problem, first.foam, move.subjects[0], rng)]
    if move.name == "place":
        return place(problem, foam, move.subjects[0], rng)
    if move.name == "hop":
        return hop(problem, foam, *move.subjects)
    if move.name == "swap":
        return [Trial(sharp(swap_film(foam, problem, *move.subjects)))]
    successors = np.arange(problem.bubbles)
    successors[list(move.subjects)] = move.subjects[::-1]
    return [Trial(sharp(permute_bubbles(foam, problem, successors)))]


def _flow_from(
    spec: Spec, shape: Shape, sites: Floats, rng: np.random.Generator, known: Collection[str]
) -> Trial:
    problem, foam = spec.problem, shape.foam
    if problem.domain.is_open:
        sites -= np.average(sites, axis=0, weights=problem.volumes)
    own = spec
    if foam and problem.domain.lattice.relaxes:  # in the cube, the foam would be strained
        lattice = foam.lattice_in(problem.domain)
        sites = lattice.translations(problem.domain.lattice.fractions(sites))
        own = in_cell(spec, lattice.basis)
    trial = flow(own, after_fitting(own, labeling_near(own.problem, own.grid, sites, rng)), known)
    return trial if own is spec else _off_the_grid(trial)


def _off_the_grid(trial: Trial) -> Trial:
    """Without the labels of a flow on another grid than the search's."""
    return replace(trial, shape=trial.shape and Shape(trial.shape.topology, trial.shape.foam))


def _shake(spec: Spec, _: Shape, sites: Floats, __: Move, rng: np.random.Generator) -> None:
    sites += SHAKE * _radii(spec)[:, None] * rng.normal(size=sites.shape)


def _trade(_: Spec, __: Shape, sites: Floats, move: Move, ___: np.random.Generator) -> None:
    sites[list(move.subjects)] = sites[list(move.subjects[::-1])]


def _relocate(spec: Spec, shape: Shape, sites: Floats, _: Move, rng: np.random.Generator) -> None:
    """Put a bubble with few neighbours, the likeliest to be out of place, beside another.

    Or if a container has room, take one with many to an empty stretch of wall.
    """
    to_wall = spec.problem.domain.wall and not spec.problem.filled and rng.random() < 0.5
    merits = shape.topology.sides * (1.0 if to_wall else -1.0)
    odds = np.exp(merits - merits.max())
    mover, host = rng.choice(len(sites), p=odds / odds.sum()), rng.integers(len(sites))
    if to_wall:
        walls = 0.49 * rng.normal(0, 5, (8, sites.shape[1])).clip(-1, 1) * spec.grid.size
        walls += spec.grid.centre or 0.0
        sites[mover] = walls[np.linalg.norm(walls[:, None] - sites, axis=2).min(axis=1).argmax()]
    else:
        way = rng.normal(size=sites.shape[1])
        sites[mover] = sites[host] + 1.3 * _radii(spec)[host] * way / np.linalg.norm(way)


SITE_MOVES: dict[str, Callable[[Spec, Shape, Floats, Move, np.random.Generator], None]] = {
    "shake": _shake,
    "trade": _trade,
    "relocate": _relocate,
}


def _unlike_pairs(spec: Spec, rng: np.random.Generator) -> list[tuple[int, ...]]:
    """In random order, and among at most a hundred bubbles."""
    kinds = spec.problem.bubble_kinds()
    bubbles = rng.permutation(len(kinds))[:100].tolist()
    pairs = [(a, b) for a, b in combinations(bubbles, 2) if kinds[a] != kinds[b]]
    return [pairs[k] for k in rng.permutation(len(pairs))]


def _radii(spec: Spec) -> Floats:
    dimension = spec.problem.dimension
    return np.asarray(ball_radius(1.0, dimension) * spec.problem.volumes ** (1 / dimension))


def _centres(spec: Spec, shape: Shape) -> Floats:
    grid, domain, labels = spec.grid, spec.problem.domain, shape.labels
    if labels is None:
        assert shape.foam
        grid = coarse_grid(grid, spec.problem.volumes)
        labels = paint(shape.foam, spec.problem, grid)
    wraps = domain.grid_wraps(grid.dimension)
    centres = np.zeros((spec.problem.bubbles, grid.dimension))
    centres[: labels.max()] = bubble_centres(labels, grid, wraps)
    if domain.is_open:  # keep the cluster in one piece
        centres -= bubble_centres(labels.clip(max=1), grid, wraps)
        centres -= np.round(centres / grid.size) * grid.size
    return centres
