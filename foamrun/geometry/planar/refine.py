"""The entry points of the planar geometry: from a labeling to its sharp equilibrium, and from one
equilibrium to another. They implement the `Geometry` protocol of `geometry/refine.py`.

- `labels` give the phase of each cell of a grid: 0 for the exterior, and the bubbles from 1 up.
- `images` (*grid, 2), if given, say which periodic image of its bubble each cell belongs to.
- A *sharp* foam has exact circular arcs for films. `Foam` is the record of such an equilibrium.
- `equilibrium(network, areas, problem)` goes downhill from a network of films with about those
  areas, through any swaps and new contacts, and returns the `Foam`.
- A topology's *key* is a string that does not depend on numbering, rotation or mirroring.
- The protocol's `quick` asks for less work. In the plane only `refine` uses it.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from foamrun.geometry.foam import WALL, Foam, Moments, NoEquilibrium, Refinement, Topology
from foamrun.geometry.modes import Modes
from foamrun.geometry.planar.change import surgery
from foamrun.geometry.planar.measure.moments import moments as planar_moments
from foamrun.geometry.planar.measure.painting import paint
from foamrun.geometry.planar.measure.plateau import grid_plateau
from foamrun.geometry.planar.mesh.shape import ArcShape, shape_of
from foamrun.geometry.planar.moving import MovingArcs
from foamrun.geometry.planar.reading.tracing import trace
from foamrun.geometry.planar.solve.equilibrium import equilibrium, mends
from foamrun.geometry.planar.solve.response import pressure_response, strain_stiffness
from foamrun.geometry.planar.sphere.measures import sphere_moments
from foamrun.geometry.planar.topology.key import topology_of
from foamrun.geometry.planar.topology.stored import network_of
from foamrun.model.arrays import Floats, Images, Ints, Labels
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.model.walls.mask import NO_OUTLINE

__all__ = [
    "mended",
    "mends",
    "modes",
    "moments",
    "paint",
    "pattern",
    "read_topology",
    "rearranged",
    "reequilibrate",
    "refine",
    "response",
    "stiffness",
    "take_up",
]


def refine(
    labels: Labels,
    grid: Grid,
    problem: Problem,
    images: Images | None,
    quick: bool,
    known: Collection[str],
) -> Refinement:
    """Trace a labeling's films, and relax them to the sharp equilibrium with the problem's areas.

    A failure is reported in the result, and not raised. A labeling whose key is among `known` is
    only read, and so is a labeling whose wall has no exact outline. `quick` skips measuring
    Plateau's laws on the grid. The `Refinement` holds, in order: the foam or None, the kind of
    failure, its reason, and the labeling's own topology and errors in Plateau's laws.
    """
    topology = plateau = None
    try:
        # `areas` come from counting cells, and `cracks` are the cell edges between unlike labels.
        network, areas, cracks = trace(labels, grid, problem, images)
        topology = topology_of(network, problem)
        if topology.key in known:
            raise NoEquilibrium("known topology")
        if network.films and not quick:
            plateau = grid_plateau(cracks, problem)
        if problem.domain.is_sharp:
            return Refinement(equilibrium(network, areas, problem), None, None, topology, plateau)
    except NoEquilibrium as failure:
        if problem.domain.is_sharp or failure.kind == "known topology":
            return Refinement(None, failure.kind, str(failure), topology, plateau)
    lack = NoEquilibrium("no exact wall", NO_OUTLINE)
    return Refinement(None, lack.kind, str(lack), topology, plateau)


def mended(
    labels: Labels, grid: Grid, problem: Problem, images: Images | None, quick: bool
) -> Foam:
    """The equilibrium of a labeling in which a bubble is in pieces, which `refine` refuses.

    Each bubble keeps the piece with the most cells. Its other pieces go, cell by cell from the
    outside in, to the phases beside them. `labels` is not changed. Raises `NoEquilibrium`.
    """
    # `areas` are counted after the mending, and are only where the solver starts from.
    network, areas, _ = trace(labels, grid, problem, images, mend=True)
    return equilibrium(network, areas, problem)


def read_topology(labels: Labels, grid: Grid, problem: Problem, images: Images | None) -> Topology:
    """The topology of a labeling as it stands, with no relaxation. Raises `NoEquilibrium`."""
    return topology_of(trace(labels, grid, problem, images).network, problem)


def reequilibrate(foam: Foam, problem: Problem) -> Foam:
    """Relax an earlier foam of the same bubbles to the equilibrium of `problem`. The foam takes the
    problem's periodic cell, unless the cell's shape is free.

    The areas start as the foam's own, and are taken to the problem's in stages, through any swaps.
    The junctions start where they were, even if the cell has changed. Raises `NoEquilibrium`.
    """
    if not problem.domain.lattice.relaxes:
        # With no periods of its own, a foam is given the domain's by `network_of`.
        foam = replace(foam, lattice=None)
    return equilibrium(network_of(foam, problem.domain), foam.volumes, problem)


def rearranged(
    foam: Foam, problem: Problem, film: int | None, successors: Ints | None, quick: bool
) -> Foam:
    """The equilibrium after permuting the bubbles, swapping a film (T1), or both.

    Bubble `successors[k]` takes the place of bubble k, both counted from 0. None skips either edit.
    Raises `NoEquilibrium`. `film` is an index among the foam's films.
    """
    network, areas = network_of(foam, problem.domain), foam.volumes
    if successors is not None:
        # This table gives each old phase's new number. WALL is -1, and so indexes its last entry.
        network.phases = np.concatenate([[0], successors + 1, [WALL]])[network.phases]
        areas = areas[np.argsort(successors)]  # each bubble starts with the area of its new place
    if film is not None:
        surgery.swap(network, film)
    network.tidy()
    return equilibrium(network, areas, problem)


def response(foam: Foam, problem: Problem, bubbles: Ints) -> Floats:
    """The matrix ∂p_j/∂A_k of pressures by areas among `bubbles`, which are counted from 0.

    The area that a bubble gains is taken from the exterior. Raises `NoEquilibrium` if the foam is
    unstable.
    """
    return pressure_response(shape_of(foam, problem), bubbles)


def stiffness(foam: Foam, problem: Problem) -> float:
    """The cost's second derivative by a unit shear of the periodic cell, once the films have
    relaxed, averaged over directions. The shear modulus is this over twice the cell's area."""
    return strain_stiffness(shape_of(foam, problem))


def modes(foam: Foam, problem: Problem, count: int) -> Modes:
    """The `count` softest modes of an equilibrium, with its areas and its periodic cell fixed.

    They are the lowest eigenvalues of the cost's second variation, each with the films'
    displacements. Rigid motions are left out.
    """
    from foamrun.geometry.planar.solve import spectrum  # few runs need scipy's sparse solvers

    network = shape_of(foam, problem).network
    network.lattice = replace(network.lattice, relaxes=False)
    shape = ArcShape(network, replace(problem, volumes=foam.volumes))
    return spectrum.modes(shape, count, foam.is_saddle)


def moments(foam: Foam, problem: Problem) -> Moments:
    """The centroids of the bubbles and films, and the films' orientation tensors."""
    return (sphere_moments if problem.domain.sphere else planar_moments)(foam, problem)


def pattern(foam: Foam, problem: Problem) -> str:
    """The key that the foam's topology would have if all its bubbles were of one size."""
    return topology_of(network_of(foam, problem.domain), problem.blind_to_sizes()).key


# Puts a stored equilibrium into the form that a sweep carries from load to load.
take_up = MovingArcs.of
