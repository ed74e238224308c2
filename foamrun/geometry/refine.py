"""The entry points of the sharp geometry, which each pass a call to `planar`, `spatial` or `wet`.

To *refine* a labeling, which has a phase for each grid cell, is to find the exact equilibrium with
its topology. A `Foam` is the record of a sharp equilibrium, with `arcs` in the plane or a
triangulated `surface` in space (`foam.py`). A topology's *key* is a string that is the same for
foams that differ only by relabelling, rotation or mirroring.
"""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

import numpy as np

from foamrun.geometry.foam import Foam, Moments, NoEquilibrium, Refinement, Topology
from foamrun.geometry.modes import Modes
from foamrun.geometry.moving import MovingFoam
from foamrun.model.arrays import Floats, Images, Ints, Labels
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem


class Geometry(Protocol):
    """What the module `refine.py` of `planar`, `spatial` and `wet` each provides."""

    def refine(
        self,
        labels: Labels,
        grid: Grid,
        problem: Problem,
        images: Images | None,
        quick: bool,
        known: Collection[str],
    ) -> Refinement:
        """Refine a labeling, as the function `refine` does, but without mending broken bubbles."""

    def mends(self, problem: Problem) -> bool:
        """Whether, in this problem, a labeling with a bubble in pieces should be `mended`."""

    def mended(
        self, labels: Labels, grid: Grid, problem: Problem, images: Images | None, quick: bool
    ) -> Foam:
        """The equilibrium from a labeling in which each bubble keeps only its largest piece."""

    def read_topology(
        self, labels: Labels, grid: Grid, problem: Problem, images: Images | None
    ) -> Topology:
        """The topology of the raw labeling, without solving for an equilibrium."""

    def reequilibrate(self, foam: Foam, problem: Problem) -> Foam:
        """The problem's equilibrium, starting from an earlier foam of the same bubbles."""

    def rearranged(
        self, foam: Foam, problem: Problem, film: int | None, successors: Ints | None, quick: bool
    ) -> Foam:
        """The equilibrium after swapping a `film` away, permuting the bubbles, or both.

        These are the moves of a search for a cheaper foam. `film` is a row of `topology.films`. In
        space it is removed by swaps at its shortest borders. Bubble `successors[k]` takes the place
        of bubble k, from 0, and brings its own number and its volume in `problem`. None leaves out
        either change, but one must be given. `quick` asks for a coarser mesh in space, and is
        ignored in the plane. Raises `NoEquilibrium`.
        """

    def response(self, foam: Foam, problem: Problem, bubbles: Ints) -> Floats:
        """The matrix ∂p_j/∂V_k of pressures by volumes, among `bubbles`, counted from 0."""

    def stiffness(self, foam: Foam, problem: Problem) -> float:
        """The cost's mean second derivative by a unit shear strain, with the films relaxed."""

    def moments(self, foam: Foam, problem: Problem) -> Moments:
        """The centroids and other integrals over the foam's bubbles and films."""

    def modes(self, foam: Foam, problem: Problem, count: int) -> Modes:
        """The `count` softest motions of the foam that keep its volumes."""

    def pattern(self, foam: Foam, problem: Problem) -> str:
        """The key that the foam's topology would have if all its bubbles were of one size."""

    def take_up(self, foam: Foam, problem: Problem, parts_images: bool) -> MovingFoam:
        """The foam in the solver's own form, as the function `take_up` describes."""

    def paint(self, foam: Foam, problem: Problem, grid: Grid) -> Labels:
        """The foam's phase at the centre of each cell of the grid."""


def refine(
    labels: Labels,
    grid: Grid,
    problem: Problem,
    *,
    images: Images | None = None,
    quick: bool = False,
    known: Collection[str] = (),
) -> Refinement:
    """The equilibrium with a labeling's topology and the problem's volumes, or why there is none.

    `images` (*grid, d) say which periodic image of its bubble each cell is in, and so show the
    films between a bubble and its own image; without them, those are guessed. `quick` is for
    ranking many labelings: it does not measure Plateau's laws on the grid, and in 3D uses a coarser
    mesh. A labeling whose key is among `known` is only read, and not solved.

    Where the grid's flow is apt to leave a bubble in pieces, as in a container in space, the foam
    grows from each bubble's largest piece. Such a labeling has no topology of its own.
    """
    geometry, arguments = _geometry(problem), (labels, grid, problem, images, quick)
    refinement = geometry.refine(*arguments, known)
    if refinement.failure == "bubble in pieces" and geometry.mends(problem):
        with suppress(NoEquilibrium):
            # A foam with no failure or reason, and nothing measured on the grid.
            return Refinement(geometry.mended(*arguments), None, None, None, None)
    return refinement


def read_topology(
    labels: Labels, grid: Grid, problem: Problem, images: Images | None = None
) -> Topology:
    """The topology of the raw labeling, in any domain. Raises `NoEquilibrium` if it has none."""
    return _geometry(problem).read_topology(labels, grid, problem, images)


def reequilibrate(foam: Foam, problem: Problem) -> Foam:
    """The problem's equilibrium, reached from an earlier foam of the same bubbles.

    Neighbours swap if they must. The foam takes the shape of the problem's cell, unless that is
    free. Raises `NoEquilibrium`.
    """
    return _geometry(problem).reequilibrate(foam, problem)


def with_liquid(foam: Foam, problem: Problem) -> Foam:
    """The equilibrium once a foam has taken in liquid, or lost it, to suit the problem.

    The foam or the problem, or both, must be *wet*, with a liquid between the bubbles as phase 0.
    `wetted` settles either kind of foam in a wet problem, and `dried` solves a dry problem from a
    wet foam. Raises `NoEquilibrium`.
    """
    from foamrun.geometry.wet.refine import dried, wetted

    return wetted(foam, problem) if problem.is_wet else dried(foam, problem)


def swap_neighbours(
    foam: Foam, problem: Problem, film: int, successors: Ints | None = None
) -> Foam:
    """The equilibrium after a neighbour swap (T1) has taken away the film of this index.

    `successors` also permute the bubbles, as in `permute_bubbles`. In space the coarser, quick mesh
    is used. Raises `NoEquilibrium`.
    """
    return _geometry(problem).rearranged(foam, problem, film, successors, True)


def permute_bubbles(foam: Foam, problem: Problem, successors: Ints, quick: bool = True) -> Foam:
    """The equilibrium once `successors[k]` has taken the place of each bubble k, from 0.

    Raises `NoEquilibrium`.
    """
    return _geometry(problem).rearranged(foam, problem, None, successors, quick)


def pressure_response(foam: Foam, problem: Problem, bubbles: Ints) -> Floats:
    """∂p_j/∂V_k among `bubbles`, counted from 0: the cost's second derivatives by their volumes.

    In a filled domain it holds only for changes that sum to zero. Raises `NoEquilibrium`, as it
    always does for a wet foam.
    """
    return _geometry(problem).response(foam, problem, bubbles)


def strain_stiffness(foam: Foam, problem: Problem) -> float:
    """The second derivative of a periodic foam's cost by a unit shear strain, with films relaxed.

    It is the mean over all directions of shear: the K of `elasticity.py`. Raises `NoEquilibrium`.
    """
    return _geometry(problem).stiffness(foam, problem)


def moments_of(foam: Foam, problem: Problem) -> Moments:
    """The centroids and other integrals over the bubbles and films of the stored shape."""
    return _geometry(problem).moments(foam, problem)


def modes_of(foam: Foam, problem: Problem, count: int) -> Modes:
    """The `count` softest motions that keep the volumes of a foam, which must have films.

    Raises `NoEquilibrium`, as it always does for a wet foam.
    """
    return _geometry(problem).modes(foam, problem, count)


def pattern_of(foam: Foam, problem: Problem) -> str:
    """The key that the foam's topology would have if all its bubbles were of one size."""
    if np.ptp(foam.volumes) == 0:  # they are of one size already
        return foam.topology.key
    return _geometry(problem).pattern(foam, replace(problem, volumes=foam.volumes))


def take_up(foam: Foam, problem: Problem, parts_images: bool = False) -> MovingFoam:
    """The foam in the solver's own form, ready to be followed along a path of volumes or strains.

    It keeps its own volumes, and the problem's are ignored. `parts_images` keeps a bubble from
    joining its own periodic image, even in a plain planar periodic box, where it could otherwise
    become an endless band.
    """
    return _geometry(problem).take_up(foam, problem, parts_images)


def neutral_modes(foam: Foam, problem: Problem) -> int | None:
    """How many motions cost nothing, beyond the domain's own shifts and turns. None if unknown."""
    return take_up(foam, problem).neutral_modes()


def paint(foam: Foam, problem: Problem, grid: Grid) -> Labels:
    """The phase at the centre of each cell. The cell counts are near the volumes, not exact."""
    return _geometry(problem).paint(foam, problem, grid)


def _geometry(problem: Problem) -> Geometry:
    """The module that handles this kind of problem. It is imported late, to save time."""
    if problem.is_wet:
        from foamrun.geometry.wet import refine as wet

        return wet
    if problem.dimension == 2:
        from foamrun.geometry.planar import refine as planar

        return planar
    from foamrun.geometry.spatial import refine as spatial

    return spatial
