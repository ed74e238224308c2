"""From a labeling in space to its sharp equilibrium, and from one equilibrium to another."""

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
    topology = plateau = None
    try:
        skeleton, faces = read_skeleton(labels, grid, problem, images)
        topology = topology_of(skeleton, problem)
        if topology.key in known:
            raise NoEquilibrium("known topology")
        if not quick and len(faces):
            face_area = grid.cell_volume ** (2 / 3) / problem.radius**2
            plateau = grid_plateau(skeleton, faces, face_area, problem)
        foam = equilibrium(skeleton_as_read(skeleton, faces), problem, quick, topology)
        return Refinement(foam, None, None, topology, plateau)
    except NoEquilibrium as failure:
        return Refinement(None, failure.kind, str(failure), topology, plateau)


def mends(problem: Problem) -> bool:
    """The flow finds film cheap in a container's corners, and may seed a small bubble in each."""
    return problem.domain.walled


def mended(
    labels: Labels, grid: Grid, problem: Problem, images: Images | None, quick: bool
) -> Foam:
    return equilibrium(
        skeleton_as_read(*read_skeleton(labels, grid, problem, images, mend=True)), problem, quick
    )


def read_topology(labels: Labels, grid: Grid, problem: Problem, images: Images | None) -> Topology:
    return topology_of(read_skeleton(labels, grid, problem, images)[0], problem)


def reequilibrate(foam: Foam, problem: Problem) -> Foam:
    skeleton = skeleton_for(foam, problem, keeps_cell=problem.domain.lattice.relaxes)
    return equilibrium(skeleton, problem, quick=False)


def rearranged(
    foam: Foam, problem: Problem, film: int | None, successors: Ints | None, quick: bool
) -> Foam:
    skeleton = skeleton_for(foam, problem)
    if film is not None:
        skeleton = with_neighbours_parted(skeleton, film, foam.volumes)
    return equilibrium(
        skeleton if successors is None else renumbered(skeleton, successors), problem, quick
    )


def after_hop(foam: Foam, problem: Problem, bubble: int, junction: int) -> Foam:
    """The quick equilibrium once a bubble with four faces has moved to a junction."""
    return equilibrium(hopped(skeleton_for(foam, problem), bubble, junction), problem, quick=True)


def response(foam: Foam, problem: Problem, bubbles: Ints) -> Floats:
    return pressure_response(skeleton_for(foam, problem), foam.pressures, problem, bubbles)


def stiffness(foam: Foam, problem: Problem) -> float:
    return strain_stiffness(skeleton_for(foam, problem), problem)


def modes(foam: Foam, problem: Problem, count: int) -> Modes:
    """On a mesh of its own, since a stored foam keeps only flat triangles."""
    problem, effort = (
        replace(problem, volumes=foam.volumes),
        Effort(keeps_topology=True, is_near=True),
    )
    pressures = np.append(0.0, foam.pressures - problem.filled * foam.pressures[-1])
    pressures *= problem.radius / problem.largest_tension
    settling = Settling(LastingFoam(held_skeleton(foam, problem)), problem, effort, pressures)
    area = foam.perimeter / problem.radius**2
    settling.size = min(settling.size, spectrum.patch_size_for(count + problem.bubbles, area))
    with np.errstate(all="ignore"):  # a trial step may be degenerate, and is then refused
        return spectrum.modes(settling.settle(), problem, count)


def pattern(foam: Foam, problem: Problem) -> str:
    return topology_of(skeleton_for(foam, problem), problem.blind_to_sizes()).key


take_up = MovingSurface.of
