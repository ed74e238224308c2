"""Relaxing a rough planar network to a checked equilibrium, and making its `Foam` record.

`settle` does the Newton descent, which does not notice distant films. This file then looks for
films that cross, lie flat on a sticky wall or should open, mends the network, and settles it again.

- A `Network` (`topology/network.py`) holds a planar foam's nodes and edges. An edge is a film, a
  *stretch* of wall, or part of the fixed *rim* of a region that was cut out of a larger foam.
- An `ArcShape` (`mesh/shape.py`) is a network of circular arcs that enclose exactly the wanted
  areas, with their lengths, curvatures and cost.
- The *cost* is Σ tension × length over the films, plus any wetting energy of the wall.
- A `Region` (`topology/region.py`) is some bubbles copied out as a small foam, with its rim held.
- A node is *twisted* if its edges have swung past each other, and so leave it out of order.
- An `Equilibrium` is a solved shape, whether it is stable, and its error.
- A *pocket* is a small piece of another phase that opens at a junction (`change/pockets.py`).
- A *slip* moves the end of a film that lies flat on a wall to which it sticks
  (`change/slipping.py`).
"""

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

OPENINGS = 8  # the most rounds of opening pockets, whose swaps make new junctions
SLIPS = 40  # the most rounds of slips, enough to drag a film over ten bubbles' widths
CONTACTS = 8  # the most rounds of making contacts, since one may lead to another


def equilibrium(network: Network, areas: Floats, problem: Problem) -> Foam:
    """The record of the equilibrium of `problem` that lies downhill from a network whose bubbles
    have about `areas`. Raises `NoEquilibrium`."""
    return foam_of(relaxed(network, areas, problem))


def relaxed(network: Network, areas: Floats, problem: Problem) -> Equilibrium:
    """Relax a network whose bubbles have about `areas` to an equilibrium of `problem`, with no
    crossed films and with its pockets open. The network may be changed. Raises `NoEquilibrium`."""
    if not network.films:
        return Equilibrium(ArcShape(network, problem), stable=True, error=0.0)
    with np.errstate(all="ignore"):  # a trial step may be degenerate, and is then refused
        return _with_pockets_open(_uncrossed(network, areas, problem))


def relaxed_region(region: Region) -> Region:
    """The region in equilibrium with its rim held, after any swaps and new contacts within it.

    Pockets, and contacts with films outside the region, are left until the whole foam is `relaxed`.
    The region's bubbles must already have about their areas. The region that is passed in is not
    changed, and the result is not checked for stability. Raises `NoEquilibrium`.
    """
    if not region.network.films:
        return region
    with np.errstate(all="ignore"):
        reached = _uncrossed(region.network.copy(), region.problem.volumes, region.problem)
    return region._replace(network=reached.shape.network)


def edited(
    network: Network, problem: Problem, near: Iterable[int], edit: Callable[[Region], Region]
) -> tuple[Network, Problem]:
    """Apply `edit`, and return the tidy network and its problem, ready to be `relaxed`.

    In a large foam the edit is made, and relaxed, in the region round the bubbles `near`. A small
    foam is edited whole, and so is a large foam if the edit fails in the region. The network that
    is passed in may be changed. `edit` fails by raising `NoEquilibrium`, which is passed on if it
    fails on the whole foam.
    """
    if problem.bubbles > LARGE:
        # A `LastingFoam` lets a region be cut out, and committed back in its place.
        foam = LastingFoam(network, problem)
        with suppress(NoEquilibrium):
            foam.commit(relaxed_region(edit(foam.cut(foam.around(near)))))
            return foam.whole()
    region = edit(Region.whole(network, problem))
    return region.network, region.problem


def _with_pockets_open(reached: Equilibrium) -> Equilibrium:
    """The equilibrium after opening each junction that is due to open into a pocket of exterior. If
    a round of openings fails or raises the cost, the equilibrium before it is returned."""
    problem = reached.shape.problem
    for _ in range(OPENINGS):
        # A pocket is due if it would lower the cost. Phase 0 is the exterior.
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
    """Settle a network to an equilibrium in which nothing overlaps.

    Films that cross are given new contacts, an obstacle that a film has jumped over is given its
    new phase, and the foam is settled again. Raises `NoEquilibrium` after `CONTACTS` rounds.
    """
    reached = settle(network, areas, problem)
    for _ in range(CONTACTS):
        reached = _after_slips(reached)
        if _crosses(reached.shape):
            # `with_contacts` gives the mended network, and the areas that its bubbles now have.
            reached = settle(*with_contacts(reached.shape), problem)
        # `relined` gives a copy in which each obstacle that no film meets is lined by the phase now
        # round it, or None if all are so already.
        elif mended := relined(reached.shape.network):
            reached = settle(mended, problem.volumes, problem)
        else:
            return reached
    raise NoEquilibrium(*FILMS_CROSS)


def _after_slips(reached: Equilibrium) -> Equilibrium:
    """The equilibrium after slipping and settling in turn, until no stuck film lies flat on the
    wall or `SLIPS` rounds have passed."""
    problem = reached.shape.problem
    for _ in range(SLIPS):
        # `slipped` gives a copy with those films' ends moved a little along the wall, or None.
        if not (network := slipped(reached.shape)):
            break
        reached = settle(network, problem.volumes, problem)
        reached.shape.network.has_slipped = True  # since the load last changed
    return reached


def mends(problem: Problem) -> bool:
    """Whether a labeling with a bubble in pieces should be mended, by keeping the largest piece.

    That is so where pieces are to be expected: a wall that juts in can cut a bubble in two, a wall
    that wets can draw a piece away, and among very many bubbles one is bound to be cut.
    """
    wall = wall_curve(problem.domain)
    # The wall juts in at an inner corner, or where it curves away from the foam. It wets if the
    # cosine of the contact angle is positive.
    juts_in = bool(wall and (wall.is_inner | (wall.curvatures < 0)).any())
    return problem.bubbles > LARGE or juts_in or problem.walls.cosine > 0


def overlaps(shape: ArcShape) -> bool:
    """Whether films cross each other or the wall, or one has passed right over an obstacle."""
    return _crosses(shape) or relined(shape.network) is not None


def _crosses(shape: ArcShape) -> bool:
    """Whether films cross each other or the wall, a node is twisted, or junctions have slid past
    each other on the wall."""
    disordered = shape.twists > 0 or not shape.wall_is_in_order
    return disordered or films_cross(shape.network, shape.arc_angles)


def foam_of(reached: Equilibrium) -> Foam:
    """The `Foam` record of a solved shape, in the user's coordinates. It is marked unstable, with a
    caveat, if a junction or a corner of the wall is still due to open into a pocket."""
    shape, stable, error = reached
    network, problem = shape.network, shape.problem
    if network.lattice.relaxes:
        # Record a cell that has changed shape by its shortest periods.
        network = network.copy()
        network.rebase(network.lattice.reduced())
    points = as_rows(network.points + network.centre)
    # The junctions are numbered first. Each later node only marks a closed edge, such as a circle,
    # and is recorded as that film's anchor.
    junctions = int(np.count_nonzero(network.degrees > 2))
    closed = shape.ends[:, 0] >= junctions
    perimeter, caveat = float(shape.lengths.sum()), None
    # A caveat is a sentence for the user. `unopened` words it from the junction's phases and the
    # pocket's. `corner_caveat` gives one if the exterior would open a corner that a bubble fills.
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
        pressures=shape.pressures[1:],  # without the exterior's
        film_sizes=shape.lengths,
        film_curvatures=shape.curvatures,
        swaps=np.array(network.swaps, np.int64).reshape(-1, 4),  # two phases parted, two that met
        topology=topology_of(network, problem),
        plateau=sharp_plateau(shape),  # the errors in the films' angles and curvatures
        arcs=Arcs(
            junctions=points[:junctions],
            ends=np.where(closed[:, None], -1, shape.ends),
            half_angles=shape.half_angles,
            offsets=network.offsets[: 2 * shape.films : 2].copy(),  # of each film's first half-edge
            anchors=points[shape.ends[closed, 0]],
            frame=network.frame,  # the axes of a sphere's chart, or None
            spans=None if network.frame is None else shape.spans,
        ),
        lattice=network.lattice.periods if network.lattice else None,
        caveat=caveat,
        stress=stress_of(shape),
    )
    # The wall's measures are the length that bubbles cover, and any wetting cost and forces.
    return with_wall_measures(foam, shape) if network.wall else foam
