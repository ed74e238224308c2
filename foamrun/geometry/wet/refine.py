"""From a labeling or a dry foam to a wet equilibrium, and from one equilibrium to another.

This module is the `Geometry` of `geometry/refine.py` (here `sharp`) for problems with liquid. The
flow on the grid knows no liquid. It finds the topology of the dry foam, which is then wetted.

- `labels` gives the phase of each cell of the grid, and `images` the periodic image of that phase.
- A `Foam` is the plain record of an equilibrium. In a wet foam, phase 0 is the liquid.
- A *packing* is the solver's shape of a wet foam (`packing.py`), which `settle` takes downhill.
- `problem.dry` has no liquid, and bubbles grown to fill its room. `quick` asks for a rougher
  result in space.

The functions raise `NoEquilibrium` if they fail, unless they return a `Refinement`.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Protocol

import numpy as np

from foamrun.geometry import refine as sharp
from foamrun.geometry.foam import Foam, Moments, NoEquilibrium, Refinement, Topology
from foamrun.geometry.modes import Modes
from foamrun.geometry.wet.descent import Equilibrium, settle
from foamrun.geometry.wet.moving import MovingWet
from foamrun.geometry.wet.newton import strain_stiffness
from foamrun.geometry.wet.packing import Packing
from foamrun.model.arrays import Floats, Images, Ints, Labels
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions


class Reading(Protocol):
    """The functions that `wet.planar.reading` and `wet.spatial.reading` both provide."""

    def packing_of(self, foam: Foam, problem: Problem) -> Packing:
        """Convert a wet or dry foam into a start for the wet `problem`.

        The packing has the bubbles' boundaries, as arcs or curved triangles, in the user's lengths.
        It also has their pressures over the liquid's, with an interface's tension as 1. A wet foam
        keeps its arcs in the plane, but is meshed afresh in space, so it is then only near to an
        equilibrium. A dry foam gets thin borders of liquid where its films meet. It is left to
        `settle` to reach the problem's volumes. Raises `NoEquilibrium` if the borders or the mesh
        cannot be made.
        """

    def dried(self, foam: Foam, wet: Problem, dry: Problem) -> Foam:
        """The equilibrium of the problem `dry` that a foam of the problem `wet` drains to.

        In the plane its borders are shrunk to junctions. In space it is regrown from its centroids.
        """

    def pattern(self, foam: Foam, problem: Problem) -> str:
        """Return the key that the foam's topology would have if all bubbles had one size."""


def wetted(foam: Foam, problem: Problem, quick: bool = False) -> Foam:
    """Return the equilibrium of a wet problem, starting from a foam that may be wet or dry."""
    # `packing_of` keeps a wet foam's shape, and gives a dry one small borders of liquid.
    reached = settle(_reading(problem).packing_of(foam, problem))
    return reached.packing.record(reached.stable, reached.error, quick)


def dried(foam: Foam, problem: Problem) -> Foam:
    """Return the equilibrium of a dry problem that a wet foam leads to as its liquid drains.

    The wet problem is first rebuilt from the foam's own volumes and contact angle, with the dry
    problem's tension for its films.
    """
    angle = foam.contact_angle or 0.0
    # An interface with the liquid gets the films' tension over 2 cos(angle).
    tensions = Tensions.of_wet_foam(problem.largest_tension, angle)
    wet = replace(problem, volumes=foam.volumes, tensions=tensions, contact_angle=angle)
    return _reading(problem).dried(foam, wet, problem)


def refine(
    labels: Labels,
    grid: Grid,
    problem: Problem,
    images: Images | None,
    quick: bool,
    known: Collection[str],
) -> Refinement:
    """Find the dry equilibrium of a labeling, and wet it. A labeling whose topology's key is among
    `known` is only read, and gives no foam."""
    is_rough = quick or problem.dimension == 3  # the dry shape is only a start
    dry = sharp.refine(labels, grid, problem.dry, images=images, quick=is_rough, known=known)
    return with_its_foam_wetted(dry, problem, quick)


def with_its_foam_wetted(dry: Refinement, problem: Problem, quick: bool) -> Refinement:
    """Return a dry refinement with its foam, if any, replaced by the wet equilibrium. If wetting
    fails, the result has no foam and says why."""
    try:
        return replace(dry, foam=dry.foam and wetted(dry.foam, problem, quick))
    except NoEquilibrium as failure:
        return replace(dry, foam=None, failure=failure.kind, reason=str(failure))


def mends(problem: Problem) -> bool:
    """Whether `mended` can repair a labeling with a bubble in pieces. It cannot, since the dry
    refinement has already tried that."""
    return False


def mended(
    labels: Labels, grid: Grid, problem: Problem, images: Images | None, quick: bool
) -> Foam:
    """Always fail: this is here only to complete `Geometry`, since `mends` is false."""
    raise NoEquilibrium("bubble in pieces")


def read_topology(labels: Labels, grid: Grid, problem: Problem, images: Images | None) -> Topology:
    """Return the topology of the raw labeling, which is that of a dry foam."""
    return sharp.read_topology(labels, grid, problem.dry, images)


def reequilibrate(foam: Foam, problem: Problem) -> Foam:
    """Return the equilibrium of `problem` downhill from a foam of a similar problem."""
    return wetted(foam, problem)


def rearranged(
    foam: Foam, problem: Problem, film: int | None, successors: Ints | None, quick: bool
) -> Foam:
    """Return the equilibrium after a move of a search, which is made in the dried foam.

    `film` is the row of `foam.topology.films` to remove by a neighbour swap (T1), or None for no
    swap. The swap fails if its two bubbles have parted in the dry foam. If `successors` is given,
    bubble `successors[k]` takes the place of bubble k, counting from 0.
    """
    dry = dried(foam, problem.dry)
    if film is None:
        assert successors is not None
        return wetted(sharp.permute_bubbles(dry, problem.dry, successors), problem, quick)
    # The dry foam numbers its films differently, so find the first between the same two bubbles.
    is_same = (np.sort(dry.topology.films) == np.sort(foam.topology.films[film])).all(axis=1)
    if not is_same.any():
        raise NoEquilibrium("no such swap", "the dry foam has no such film")
    swapped = sharp.swap_neighbours(dry, problem.dry, int(is_same.argmax()), successors)
    return wetted(swapped, problem, quick)


def response(foam: Foam, problem: Problem, bubbles: Ints) -> Floats:
    """Always fail: the response ∂p/∂V of the pressures is not available for a wet foam."""
    raise NoEquilibrium("no response", "it is not worked out for a wet foam")


def stiffness(foam: Foam, problem: Problem) -> float:
    """Return the relaxed second derivative of the cost by a unit shear strain of the cell.

    It is K in `geometry/elasticity.py`, in the user's units, and is 0 if no bubbles touch. It fails
    for an unstable foam, and for a foam in space (with a `surface`) at a contact angle above 0.
    """
    if not foam.topology.sides.any():
        return 0.0
    if foam.surface and foam.contact_angle:  # the contact lines would have to slide too
        raise NoEquilibrium("no modulus")
    # Solve again with the foam's own volumes, in a cell whose shape is held.
    lattice = replace(problem.domain.lattice, relaxes=False)
    held = replace(problem, volumes=foam.volumes, domain=problem.domain.of_lattice(lattice.basis))
    packing = settle(_reading(problem).packing_of(foam, held)).packing
    # `strain_stiffness` relaxes the shape at fixed volumes, and averages over the shears. Its unit
    # is `tensions.outer`, the tension of an interface with the liquid.
    return problem.tensions.outer * max(strain_stiffness(packing), 0.0)


def moments(foam: Foam, problem: Problem) -> Moments:
    """Return the centroids and tensors of the bubbles and films, measured by the dry foam's code,
    which takes the liquid for the exterior."""
    return sharp.moments_of(foam, replace(problem, contact_angle=None))


def modes(foam: Foam, problem: Problem, count: int) -> Modes:
    """Always fail: the Hessian's softest modes are not available for a wet foam."""
    raise NoEquilibrium("no modes", "they are not worked out for a wet foam")


def pattern(foam: Foam, problem: Problem) -> str:
    """Return the key that the foam's topology would have if all its bubbles had one size."""
    return _reading(problem).pattern(foam, problem)


def take_up(foam: Foam, problem: Problem, parts_images: bool) -> MovingWet:
    """Return the foam ready to be carried along a path, with its own volumes and not solved again.

    `parts_images` is ignored, since a wet bubble never joins its own image.
    """
    problem = replace(problem, volumes=foam.volumes)
    packing = _reading(problem).packing_of(foam, problem)
    # A foam of unknown stability counts as stable, and an `Equilibrium` has a relative error.
    reached = Equilibrium(packing, foam.stable is not False, foam.error / foam.cost)
    # The identity is the deformation of the cell so far.
    return MovingWet(reached, np.eye(problem.dimension), foam)


def paint(foam: Foam, problem: Problem, grid: Grid) -> Labels:
    """Return the foam's phase at the centre of each cell of the grid. The liquid is phase 0."""
    return sharp.paint(foam, replace(problem, contact_angle=None), grid)


def _reading(problem: Problem) -> Reading:
    """Import and return the `reading` module for the problem's dimension."""
    if problem.dimension == 2:
        from foamrun.geometry.wet.planar import reading as planar

        return planar
    from foamrun.geometry.wet.spatial import reading as spatial

    return spatial
