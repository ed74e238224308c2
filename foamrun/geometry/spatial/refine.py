"""The dry foam in space, as `geometry/refine.py` calls it: the `Geometry` protocol for 3D.

It goes from a labeling to its sharp equilibrium, and from one equilibrium to another.

- A *labeling* gives a phase to each cell of a grid. Phase 0 is the exterior, and the rest are
  bubbles. Its `images` say which periodic image of the bubble each cell is in, if known.
- A *skeleton* is the topology with a rough shape: a sampled path for each border, and a sphere for
  each film (`spatial/topology/skeleton.py`).
- A `Foam` is the record of an equilibrium, in the user's units. `skeleton_for` rebuilds its
  skeleton, scaled to a problem. `equilibrium` relaxes a skeleton, with any swaps, to a new `Foam`.
- A topology's *key* is a hash that does not depend on how like bubbles are numbered.
- `quick` asks for a coarser mesh and a rough error.

A function that returns a `Foam` raises `NoEquilibrium` if it finds none.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from foamrun.geometry.foam import Foam, NoEquilibrium, Refinement, Topology
from foamrun.geometry.modes import Modes
from foamrun.geometry.spatial.change.bubbles import hopped
from foamrun.geometry.spatial.change.naming import renumbered
from foamrun.geometry.spatial.change.swaps import with_neighbours_parted
from foamrun.geometry.spatial.measure.moments import moments
from foamrun.geometry.spatial.measure.painting import paint
from foamrun.geometry.spatial.measure.plateau import grid_plateau
from foamrun.geometry.spatial.moving import MovingSurface
from foamrun.geometry.spatial.reading.films import read_skeleton, skeleton_as_read
from foamrun.geometry.spatial.solve import spectrum
from foamrun.geometry.spatial.solve.equilibrium import equilibrium, held_skeleton, skeleton_for
from foamrun.geometry.spatial.solve.response import pressure_response, strain_stiffness
from foamrun.geometry.spatial.solve.settling import Effort, Settling
from foamrun.geometry.spatial.topology.key import topology_of
from foamrun.geometry.spatial.topology.lasting import LastingFoam
from foamrun.model.arrays import Floats, Images, Ints, Labels
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem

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
    """Read a labeling's topology and relax it. The result has the foam, or why there is none.

    A labeling whose topology key is among `known` is only read, and fails as "known topology".
    Unless `quick`, the raw labeling is also measured against Plateau's laws.
    """
    topology = plateau = None
    try:
        # `faces` (film,) counts the faces of grid cells in each film.
        skeleton, faces = read_skeleton(labels, grid, problem, images)
        topology = topology_of(skeleton, problem)
        if topology.key in known:
            raise NoEquilibrium("known topology")
        if not quick and len(faces):
            # The area of one such face, in the skeleton's unit of length, `problem.radius`.
            face_area = grid.cell_volume ** (2 / 3) / problem.radius**2
            # The errors in the angles and curvatures, with each film taken as its fitted sphere.
            plateau = grid_plateau(skeleton, faces, face_area, problem)
        # `skeleton_as_read` flattens each film that has too few faces to show a curvature.
        foam = equilibrium(skeleton_as_read(skeleton, faces), problem, quick, topology)
        return Refinement(foam, None, None, topology, plateau)
    except NoEquilibrium as failure:
        return Refinement(None, failure.kind, str(failure), topology, plateau)


def mends(problem: Problem) -> bool:
    """Whether `mended` should be tried when a labeling has a bubble in several pieces.

    It should in a container, where the flow may seed a piece of a small bubble in each corner.
    """
    return problem.domain.walled


def mended(
    labels: Labels, grid: Grid, problem: Problem, images: Images | None, quick: bool
) -> Foam:
    """The equilibrium of a labeling in which each bubble keeps only its largest piece.

    This fails where that piece is a ring round a cylinder's lid.
    """
    return equilibrium(
        skeleton_as_read(*read_skeleton(labels, grid, problem, images, mend=True)), problem, quick
    )


def read_topology(labels: Labels, grid: Grid, problem: Problem, images: Images | None) -> Topology:
    """The topology of the raw labeling, with no relaxation."""
    return topology_of(read_skeleton(labels, grid, problem, images)[0], problem)


def reequilibrate(foam: Foam, problem: Problem) -> Foam:
    """Relax an earlier foam of the same bubbles to the problem's volumes and cell.

    The foam keeps its own cell's shape as a start only if the cell is free to relax.
    """
    skeleton = skeleton_for(foam, problem, keeps_cell=problem.domain.lattice.relaxes)
    return equilibrium(skeleton, problem, quick=False)


def rearranged(
    foam: Foam, problem: Problem, film: int | None, successors: Ints | None, quick: bool
) -> Foam:
    """The equilibrium after a neighbour swap, a permutation of the bubbles, or both.

    The swap removes `film`. Then bubble `successors[k]` takes the place of bubble k, counting from
    0. None skips either edit.
    """
    skeleton = skeleton_for(foam, problem)
    if film is not None:
        skeleton = with_neighbours_parted(skeleton, film, foam.volumes)
    return equilibrium(
        skeleton if successors is None else renumbered(skeleton, successors), problem, quick
    )


def after_hop(foam: Foam, problem: Problem, bubble: int, junction: int) -> Foam:
    """The quick equilibrium once a bubble with four faces has moved to a junction.

    `bubble` is its phase, which counts from 1. `junction` is an index in the foam's skeleton. The
    bubble closes up to a junction where it was, and opens again as a tetrahedron in the new one.
    """
    return equilibrium(hopped(skeleton_for(foam, problem), bubble, junction), problem, quick=True)


def response(foam: Foam, problem: Problem, bubbles: Ints) -> Floats:
    """The matrix ∂p_j/∂V_k of pressures by volumes, among `bubbles`, which count from 0.

    It is in the user's units. In a filled domain the largest bubble gives up the volume that
    another gains, and its own row and column are zero.
    """
    # The foam is meshed again, and Newton's linear equations are solved once for each bubble.
    return pressure_response(skeleton_for(foam, problem), foam.pressures, problem, bubbles)


def stiffness(foam: Foam, problem: Problem) -> float:
    """The relaxed cost's second derivative by a unit shear strain, averaged over directions.

    This is for a periodic foam. The films relax at fixed volumes as the cell is strained.
    """
    return strain_stiffness(skeleton_for(foam, problem), problem)


def modes(foam: Foam, problem: Problem, count: int) -> Modes:
    """The `count` softest normal modes of a foam.

    The foam is meshed and relaxed again, finely enough for so many modes, since a stored foam keeps
    only flat triangles. A mode keeps the volumes, and its eigenvalue is the cost's second variation
    over ∫ u² dA, for the displacement u along the normal. Films stay stuck to a wall with no slip.
    """
    problem, effort = (
        replace(problem, volumes=foam.volumes),
        Effort(keeps_topology=True, is_near=True),
    )
    # The solver's pressures start with the exterior's. A filled domain fixes only their
    # differences, and there the last bubble's is made zero.
    pressures = np.append(0.0, foam.pressures - problem.filled * foam.pressures[-1])
    pressures *= problem.radius / problem.largest_tension
    settling = Settling(LastingFoam(held_skeleton(foam, problem)), problem, effort, pressures)
    area = foam.perimeter / problem.radius**2
    # `size` sets how large the mesh's triangles are. Each fixed volume removes one wave from the
    # modes, so the mesh must resolve that many more.
    settling.size = min(settling.size, spectrum.patch_size_for(count + problem.bubbles, area))
    with np.errstate(all="ignore"):  # a trial step may be degenerate, and is then refused
        return spectrum.modes(settling.settle(), problem, count)


def pattern(foam: Foam, problem: Problem) -> str:
    """The key that the foam's topology would have if all its bubbles were of one size."""
    return topology_of(skeleton_for(foam, problem), problem.blind_to_sizes()).key


# From a stored `Foam` and its problem to a foam that can be carried along a path of problems.
take_up = MovingSurface.of
