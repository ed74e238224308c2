"""From a rough network to the record of an equilibrium that can be trusted."""

from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np

from foamrun.geometry.foam import Arcs, Foam, NoEquilibrium
from foamrun.geometry.planar.change.contacts import FILMS_CROSS, with_contacts
from foamrun.geometry.planar.change.crossings import films_cross
from foamrun.geometry.planar.change.pockets import corner_caveat, pockets_due, with_pockets
from foamrun.geometry.planar.change.slipping import slipped
from foamrun.geometry.planar.measure.plateau import sharp_plateau
from foamrun.geometry.planar.measure.stress import stress_of
from foamrun.geometry.planar.measure.walls import with_wall_measures
from foamrun.geometry.planar.mesh.plane import as_rows
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.mesh.wall_curve import wall_curve
from foamrun.geometry.planar.solve.descent import LARGE, Equilibrium
from foamrun.geometry.planar.solve.settling import settle
from foamrun.geometry.planar.topology.key import topology_of
from foamrun.geometry.planar.topology.lasting import LastingFoam
from foamrun.geometry.planar.topology.linings import relined
from foamrun.geometry.planar.topology.network import Network
from foamrun.geometry.planar.topology.region import Region
from foamrun.geometry.topology.wetting import unopened
from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem

OPENINGS = 8  # rounds, since the swaps that pockets cause make new junctions
SLIPS = 40  # rounds, in which a flat film may be dragged over ten bubbles' widths
CONTACTS = 8  # rounds, since a foam that has made one contact may move on to another


def equilibrium(network: Network, areas: Floats, problem: Problem) -> Foam:
    """Relax a network whose bubbles have about `areas`."""
    return foam_of(relaxed(network, areas, problem))


def relaxed(network: Network, areas: Floats, problem: Problem) -> Equilibrium:
    """As `equilibrium`, but in the solver's own form."""
    if not network.films:
        return Equilibrium(ArcShape(network, problem), stable=True, error=0.0)
    with np.errstate(all="ignore"):  # a trial step may be degenerate, and is then refused
        return _with_pockets_open(_uncrossed(network, areas, problem))


def relaxed_region(region: Region) -> Region:
    """In equilibrium with its rim held, through any swaps and new contacts within it. Pockets, and
    contacts with films outside it, are left until the whole foam is `relaxed`."""
    if not region.network.films:
        return region
    with np.errstate(all="ignore"):
        reached = _uncrossed(region.network.copy(), region.problem.volumes, region.problem)
    return region._replace(network=reached.shape.network)


def edited(
    network: Network, problem: Problem, near: Iterable[int], edit: Callable[[Region], Region]
) -> tuple[Network, Problem]:
    """A tidy network and its problem after an edit, ready to be `relaxed`. The network is used up.

    In a large foam the edit is made, and relaxed, in the region round the bubbles `near` it.
    A small foam is one region, and so is a large one if the edit does not fit in less.
    """
    if problem.bubbles > LARGE:
        foam = LastingFoam(network, problem)
        with suppress(NoEquilibrium):
            foam.commit(relaxed_region(edit(foam.cut(foam.around(near)))))
            return foam.whole()
    region = edit(Region.whole(network, problem))
    return region.network, region.problem


def _with_pockets_open(reached: Equilibrium) -> Equilibrium:
    """Open every junction that is due to open into the exterior, as far as that can be done."""
    problem = reached.shape.problem
    for _ in range(OPENINGS):
        if not (due := [pocket for pocket in pockets_due(reached.shape) if pocket.phase == 0]):
            break
        try:
            opened = _uncrossed(with_pockets(reached.shape, due), problem.volumes, problem)
        except NoEquilibrium:
            break
        if opened.shape.cost > reached.shape.cost + reached.error + opened.error:
            break
        reached = opened
    return reached


def _uncrossed(network: Network, areas: Floats, problem: Problem) -> Equilibrium:
    reached = settle(network, areas, problem)
    for _ in range(CONTACTS):
        reached = _after_slips(reached)
        if _crosses(reached.shape):
            reached = settle(*with_contacts(reached.shape), problem)
        elif mended := relined(reached.shape.network):
            reached = settle(mended, problem.volumes, problem)
        else:
            return reached
    raise NoEquilibrium(*FILMS_CROSS)


def _after_slips(reached: Equilibrium) -> Equilibrium:
    problem = reached.shape.problem
    for _ in range(SLIPS):
        if not (network := slipped(reached.shape)):
            break
        reached = settle(network, problem.volumes, problem)
        reached.shape.network.has_slipped = True
    return reached


def mends(problem: Problem) -> bool:
    """Whether a bubble in pieces keeps its largest. A wall that juts in can cut one in two, one
    that wets can draw a piece away, and among very many bubbles one is bound to be cut."""
    wall = wall_curve(problem.domain)
    juts_in = bool(wall and (wall.is_inner | (wall.curvatures < 0)).any())
    return problem.bubbles > LARGE or juts_in or problem.walls.cosine > 0


def overlaps(shape: ArcShape) -> bool:
    """Whether films cross each other or the wall, or one has passed right over an obstacle."""
    return _crosses(shape) or relined(shape.network) is not None


def _crosses(shape: ArcShape) -> bool:
    disordered = shape.twists > 0 or not shape.wall_is_in_order
    return disordered or films_cross(shape.network, shape.arc_angles)


def foam_of(reached: Equilibrium) -> Foam:
    """The plain record of a solved shape. It is not stable if a junction is still due to open."""
    shape, stable, error = reached
    network, problem = shape.network, shape.problem
    if network.lattice.relaxes:
        network = network.copy()
        network.rebase(network.lattice.reduced())
    points = as_rows(network.points + network.centre)
    junctions = int(np.count_nonzero(network.degrees > 2))
    closed = shape.ends[:, 0] >= junctions
    perimeter, caveat = float(shape.lengths.sum()), None
    if due := pockets_due(shape):
        stable, caveat = False, unopened("junction", network.phases[due[0].ring], due[0].phase)
    elif caveat := corner_caveat(shape):
        stable = False
    foam = Foam(
        volumes=problem.volumes.copy(),
        perimeter=perimeter,
        cost=shape.cost,
        error=error,
        stable=stable,
        pressures=shape.pressures[1:],
        film_sizes=shape.lengths,
        film_curvatures=shape.curvatures,
        swaps=np.array(network.swaps, np.int64).reshape(-1, 4),
        topology=topology_of(network, problem),
        plateau=sharp_plateau(shape),
        arcs=Arcs(
            junctions=points[:junctions],
            ends=np.where(closed[:, None], -1, shape.ends),
            half_angles=shape.half_angles,
            offsets=network.offsets[: 2 * shape.films : 2].copy(),
            anchors=points[shape.ends[closed, 0]],
            frame=network.frame,
            spans=None if network.frame is None else shape.spans,
        ),
        lattice=network.lattice.periods if network.lattice else None,
        caveat=caveat,
        stress=stress_of(shape),
    )
    return with_wall_measures(foam, shape) if network.wall else foam
