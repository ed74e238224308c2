"""From a labeling or a dry foam to a wet equilibrium, and from one equilibrium to another.

The flow on the grid knows no liquid. It finds the topology of the dry foam, which is then wetted.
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
    """What `planar.reading` and `spatial.reading` each give."""

    def packing_of(self, foam: Foam, problem: Problem) -> Packing: ...

    def dried(self, foam: Foam, wet: Problem, dry: Problem) -> Foam: ...

    def pattern(self, foam: Foam, problem: Problem) -> str: ...


def wetted(foam: Foam, problem: Problem, quick: bool = False) -> Foam:
    """The equilibrium of a wet problem that a foam leads to, whether that is wet or dry."""
    reached = settle(_reading(problem).packing_of(foam, problem))
    return reached.packing.record(reached.stable, reached.error, quick)


def dried(foam: Foam, problem: Problem) -> Foam:
    """The equilibrium of a dry problem that a wet foam leads to, as its liquid drains."""
    angle = foam.contact_angle or 0.0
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
    is_rough = quick or problem.dimension == 3  # the dry shape is only a start
    dry = sharp.refine(labels, grid, problem.dry, images=images, quick=is_rough, known=known)
    return with_its_foam_wetted(dry, problem, quick)


def with_its_foam_wetted(dry: Refinement, problem: Problem, quick: bool) -> Refinement:
    try:
        return replace(dry, foam=dry.foam and wetted(dry.foam, problem, quick))
    except NoEquilibrium as failure:
        return replace(dry, foam=None, failure=failure.kind, reason=str(failure))


def mends(problem: Problem) -> bool:
    """The dry foam has been mended already."""
    return False


def mended(
    labels: Labels, grid: Grid, problem: Problem, images: Images | None, quick: bool
) -> Foam:
    raise NoEquilibrium("bubble in pieces")


def read_topology(labels: Labels, grid: Grid, problem: Problem, images: Images | None) -> Topology:
    return sharp.read_topology(labels, grid, problem.dry, images)


def reequilibrate(foam: Foam, problem: Problem) -> Foam:
    return wetted(foam, problem)


def rearranged(
    foam: Foam, problem: Problem, film: int | None, successors: Ints | None, quick: bool
) -> Foam:
    """The move is made in the dry foam, where the two bubbles of the film may have parted."""
    dry = dried(foam, problem.dry)
    if film is None:
        assert successors is not None
        return wetted(sharp.permute_bubbles(dry, problem.dry, successors), problem, quick)
    is_same = (np.sort(dry.topology.films) == np.sort(foam.topology.films[film])).all(axis=1)
    if not is_same.any():
        raise NoEquilibrium("no such swap", "the dry foam has no such film")
    swapped = sharp.swap_neighbours(dry, problem.dry, int(is_same.argmax()), successors)
    return wetted(swapped, problem, quick)


def response(foam: Foam, problem: Problem, bubbles: Ints) -> Floats:
    raise NoEquilibrium("no response", "it is not worked out for a wet foam")


def stiffness(foam: Foam, problem: Problem) -> float:
    if not foam.topology.sides.any():
        return 0.0
    if foam.surface and foam.contact_angle:  # the contact lines would have to slide too
        raise NoEquilibrium("no modulus")
    lattice = replace(problem.domain.lattice, relaxes=False)
    held = replace(problem, volumes=foam.volumes, domain=problem.domain.of_lattice(lattice.basis))
    packing = settle(_reading(problem).packing_of(foam, held)).packing
    return problem.tensions.outer * max(strain_stiffness(packing), 0.0)


def moments(foam: Foam, problem: Problem) -> Moments:
    return sharp.moments_of(foam, replace(problem, contact_angle=None))


def modes(foam: Foam, problem: Problem, count: int) -> Modes:
    raise NoEquilibrium("no modes", "they are not worked out for a wet foam")


def pattern(foam: Foam, problem: Problem) -> str:
    return _reading(problem).pattern(foam, problem)


def take_up(foam: Foam, problem: Problem, parts_images: bool) -> MovingWet:
    problem = replace(problem, volumes=foam.volumes)
    packing = _reading(problem).packing_of(foam, problem)
    reached = Equilibrium(packing, foam.stable is not False, foam.error / foam.cost)
    return MovingWet(reached, np.eye(problem.dimension), foam)


def paint(foam: Foam, problem: Problem, grid: Grid) -> Labels:
    return sharp.paint(foam, replace(problem, contact_angle=None), grid)


def _reading(problem: Problem) -> Reading:
    if problem.dimension == 2:
        from foamrun.geometry.wet.planar import reading as planar

        return planar
    from foamrun.geometry.wet.spatial import reading as spatial

    return spatial
