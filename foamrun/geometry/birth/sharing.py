"""Giving each cell of a power diagram its volume, and making the cells round.

This is semi-discrete optimal transport. Raising a site's power by dp on the facet that it shares
with another moves that facet out by dp / (2 × the distance between the sites). So the volumes'
derivatives by the weights are a graph Laplacian, and Newton's method converges if its steps are
shortened until no cell is emptied (Kitagawa, Mérigot and Thibert, 2019).

- In a *power diagram*, the *site* s with weight w owns the *cell* in which its power w - |x - s|²
  is the highest. A *facet* is a flat side of a cell.
- *Ghosts* are fixed sites round the bubbles, whose cells stand for the exterior. They come first
  among the sites (`birth/blobs.py`).
- `volumes` is always the goals of the cells that are not ghosts. Lengths are in mean bubble radii.
"""

from dataclasses import replace

import numpy as np

from foamrun.geometry.birth.blobs import Blobs
from foamrun.geometry.birth.diagram import Diagram
from foamrun.geometry.topology.phase_images import offsets_of, phases_of
from foamrun.model.arrays import Floats
from foamrun.model.laplacian import solve_laplacian
from foamrun.model.runtime.progress import report

MOST_STEPS = 200
HALVINGS = 30  # of a step, before it is given up
# a step must leave each cell this share of its volume, or of its goal if that is less
LEAST_KEPT = 0.1
SOLVED = 1e-3  # the share of its residual that a linear solve leaves, for equal bubbles
# of a linear solve; the long waves that remain put little error into any one bubble
MOST_ITERATIONS = 60
# a relative error that is accepted once it falls slowly, as in a vast foam; the sharp solver
# corrects it
LONG_WAVES = 0.03
STIFFER = 1 + 1e-9  # a factor on the Laplacian's diagonal, which with no ghosts would be singular
JITTER = 0.02  # of a cell's width: the random part of a site's move, which breaks any symmetry


def balanced(diagram: Diagram, volumes: Floats, within: float) -> Diagram:
    """The diagram with weights that put each cell's volume `within` this share of its goal.

    The sites stay where they are. If Newton's method stalls, or has an error below LONG_WAVES that
    no longer halves in a step, the last diagram is returned even though it misses `within`.
    """
    worst = np.inf
    for step in range(MOST_STEPS):
        errors = _volume_errors(diagram, volumes)
        last, worst = worst, np.abs(errors).max()
        if worst < within or last / 2 < worst < LONG_WAVES:
            break
        report("Newton steps", step)
        trial, share = _stepped(diagram, volumes, 0 * diagram.sites, float(errors @ errors))
        if not share:
            break
        diagram = trial
    return diagram


def rounded(
    diagram: Diagram, volumes: Floats, moves: int, blobs: Blobs | None, rng: np.random.Generator
) -> Diagram:
    """The diagram after `moves` steps of Lloyd's algorithm, which takes sites to their centroids.

    Each move is also a Newton step for the volumes, and a shortened move counts for only its share.
    No site leaves the `blobs`, the balls that hold the bubbles, as its cell could then slip out
    between the ghosts.
    """
    done, ghosts, dimension = 0.0, diagram.ghosts, diagram.room.dimension
    widths = np.append(np.zeros(ghosts), volumes ** (1 / dimension))[:, None]
    for _ in range(MOST_STEPS):
        if done >= moves:
            break
        report("Lloyd moves", int(done), moves)
        jitter = JITTER * widths * rng.uniform(-0.5, 0.5, diagram.sites.shape)
        steps = diagram.centroids + jitter - diagram.sites
        if blobs:
            steps[~blobs.hold(diagram.sites + steps)] = 0
        diagram, share = _stepped(diagram, volumes, steps)
        done += share or moves  # a move that fails altogether ends the loop
    return diagram


def _volume_errors(diagram: Diagram, volumes: Floats) -> Floats:
    """The relative error, volume / goal - 1, of each cell that is not a ghost."""
    return np.asarray(diagram.volumes[diagram.ghosts :] / volumes - 1)


def _stepped(
    diagram: Diagram, volumes: Floats, moves: Floats, error_limit: float = np.inf
) -> tuple[Diagram, float]:
    """Move the sites by `moves` (site, d) and the weights by a Newton step, with backtracking.

    The step is halved until no cell shrinks too far, and the volumes' squared relative errors sum
    to less than `error_limit`. Returns the new diagram and the share taken, or the old one and 0.
    """
    ghosts, lattice = diagram.ghosts, diagram.room.lattice
    change = np.append(np.zeros(ghosts), _newton_step(diagram, volumes, moves))
    least = LEAST_KEPT * np.minimum(diagram.volumes[ghosts:], volumes)
    for halving in range(HALVINGS):
        share = 0.5**halving
        sites = lattice.wrapped(diagram.sites + share * moves)
        # This keeps the powers' differences linear in the share, and so the cells well behaved.
        weights = diagram.weights + share * change + share**2 * (moves**2).sum(axis=1)
        trial = replace(diagram, sites=sites, weights=weights)
        errors = _volume_errors(trial, volumes)
        if (trial.volumes[ghosts:] > least).all() and errors @ errors < error_limit:
            return trial, share
    return diagram, 0.0


def _newton_step(diagram: Diagram, volumes: Floats, moves: Floats) -> Floats:
    """The change of weights that, to first order, gives the `volumes` once the sites have moved.

    `moves` is (site, d), and the result leaves out the ghosts. It solves the Laplacian system whose
    rate for a facet is its area / (2 × the distance between its two sites).
    """
    sites, ghosts, lattice = diagram.sites, diagram.ghosts, diagram.room.lattice
    # `across` packs what lies beyond a facet: a site + 1 with its periodic offset, or a negative
    # number for the wall. `areas` are vector areas, and `centres` are measured from the own site.
    films = np.flatnonzero(diagram.facets.across > 0)
    cells, across, areas, centres = diagram.facets.take(films)
    others = phases_of(across) - 1
    separations = sites.take(others, axis=0) - sites.take(cells, axis=0)
    if lattice:
        separations += lattice.translations(offsets_of(across, diagram.room.dimension))
    rates = np.sqrt(_dot(areas, areas) / _dot(separations, separations)) / 2
    # Moving a site s by m raises its power at x by 2 m · (x - s). So twice `gains` is what a cell
    # gains in power over its neighbour at the facet's centroid, and `excess` is the moved volumes.
    gains = _dot(moves.take(cells, axis=0), centres)
    gains -= _dot(moves.take(others, axis=0), centres - separations)
    excess = diagram.volumes + np.bincount(cells, 2 * rates * gains, len(sites))
    lacking = volumes - excess[ghosts:]
    # With no ghosts the total volume is fixed, so what the cells lack must sum to zero.
    if not ghosts:
        lacking -= volumes * (lacking.sum() / volumes.sum())
    rates[others == cells] = 0  # a weight does not move a facet on the cell's own image
    diagonal = np.bincount(cells, rates, len(sites))[ghosts:].astype(float)
    lacking[diagonal == 0], diagonal[diagonal == 0] = 0, 1  # a cell with no neighbour
    # The matrix has -rate at each pair of cells. A ghost's weight is fixed, so it is in no pair.
    once = (others >= ghosts) & (others < cells)
    pairs = np.column_stack([cells[once], others[once]]) - ghosts
    # The solve leaves this share of the residual, which is less if some bubble is small.
    left = SOLVED * float(volumes.min() / volumes.mean())
    # It is by conjugate gradients, and finds the weights whose change of volumes is `lacking`.
    return solve_laplacian(pairs, rates[once], diagonal * STIFFER, lacking, left, MOST_ITERATIONS)


def _dot(first: Floats, second: Floats) -> Floats:
    """The dot products of corresponding rows."""
    return np.asarray(np.einsum("ij,ij->i", first, second))
