"""The solver's entry points in space: from a rough skeleton to the `Foam` record of an equilibrium.

- Phase 0 is the exterior, and phases 1 to n are the bubbles. Two phases meet in a *film*, three
  along a *border*, and four at a *junction*.
- A *skeleton* is the topology with a rough shape: a sampled path for each border, and a sphere for
  each film (`spatial/topology/skeleton.py`).
- An `Equilibrium` is the solver's own result: a mesh of curved triangles (*patches*), with
  pressures, cost and error (`settling.py`). Its lengths are in units of `problem.radius`, and its
  tensions in units of the largest. A `Foam` is in the user's units.
- A *pocket* is a small region of exterior that opens at a junction or a border, where unequal
  tensions make that cheaper, and it is then *due* (`change/pockets.py`).
- `settle` relaxes a skeleton by Newton's method, with any swaps and contacts but no new pockets.
- A *caveat* is a sentence that warns the user about a result.
- `quick` asks for quadratic patches only, and a rough error.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from foamrun.geometry.foam import Foam, NoEquilibrium, Plateau, Topology
from foamrun.geometry.spatial.change.pockets import (
    can_open,
    wall_caveat,
    wetting_caveat,
    with_pockets,
)
from foamrun.geometry.spatial.measure.plateau import sharp_plateau
from foamrun.geometry.spatial.measure.stress import film_stress
from foamrun.geometry.spatial.measure.surface import skeleton_of, stored_surface, surface_of
from foamrun.geometry.spatial.solve.closing_films import settle
from foamrun.geometry.spatial.solve.settling import Equilibrium, Nearby
from foamrun.geometry.spatial.solve.walls import alone_with_wall, with_wall_measures
from foamrun.geometry.spatial.topology.key import topology_of
from foamrun.geometry.spatial.topology.skeleton import Skeleton
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem
from foamrun.model.walls.ball import ball_radius
from foamrun.model.walls.mask import NO_OUTLINE

CUTS, FEW_CUTS = 8, 4  # parts into which each side of a patch is cut, for the stored triangles
MOST_TRIANGLES = 250_000  # stored; beyond this, FEW_CUTS is used
# first sizes of a pocket, as multiples of the size expected, tried in turn
POCKET_SCALES = 1.0, 0.6
# rounds of opening pockets, since swaps on the way to an equilibrium make new junctions
OPENINGS = 2
MOST_NAMED = 20  # bubbles that a caveat lists


def skeleton_for(foam: Foam, problem: Problem, keeps_cell: bool = True) -> Skeleton:
    """A stored foam's skeleton, in the solver's units, as a start for `problem`.

    The problem may have other volumes or another cell. A free cluster is scaled to the new mean
    radius. A periodic foam keeps its cell's shape, scaled to the problem's volume, if `keeps_cell`;
    otherwise it is deformed to the problem's cell.
    """
    domain, lattice = problem.domain, problem.domain.lattice
    # Measuring a free cluster in its own mean radius is what scales it to the problem's.
    unit = ball_radius(float(foam.volumes.mean()), 3) if domain.is_open else problem.radius
    if keeps_cell and not np.array_equal((own := foam.lattice_in(domain)).basis, lattice.basis):
        lattice = own.scaled(float(np.cbrt(lattice.volume / own.volume)))
    # This fits a sphere to each film's stored triangles, and deforms the foam to fit `lattice`.
    return skeleton_of(foam, domain, unit, lattice)


def held_skeleton(foam: Foam, problem: Problem) -> Skeleton:
    """As `skeleton_for`, but the films stay where they meet the wall, if the wall has no slip.

    This is for a foam that has already found its first equilibrium.
    """
    skeleton = skeleton_for(foam, problem)
    return replace(skeleton, container=replace(skeleton.container, sticks=not problem.walls.slip))


def equilibrium(
    skeleton: Skeleton, problem: Problem, quick: bool, topology: Topology | None = None
) -> Foam:
    """Relax a skeleton, and return the record of its equilibrium. Raises `NoEquilibrium`.

    `topology` is the skeleton's, if known. It is reused if relaxation changes no neighbours.
    """
    # Some masks have no exact wall to mesh against.
    if not problem.domain.is_sharp:
        raise NoEquilibrium("no exact wall", NO_OUTLINE)
    if not len(skeleton.films):
        return foam_without_films(skeleton, problem)
    reached = relaxed(skeleton, problem, quick)
    settled = reached.mesh.skeleton
    if not topology or len(reached.swaps) or not np.array_equal(settled.borders, skeleton.borders):
        topology = topology_of(settled, problem)
    return foam_of(reached, topology, problem, quick)


def relaxed(
    skeleton: Skeleton, problem: Problem, quick: bool, nearby: Nearby | None = None
) -> Equilibrium:
    """Relax a skeleton to an `Equilibrium`, opening any pockets that are due.

    Pockets that are due in the skeleton are opened at once. Those due only after a plain relaxation
    are kept unless they raise the cost by more than its error. `nearby` is what is known from a
    close earlier equilibrium.
    """
    if reached := _with_pockets_open(skeleton, problem, quick):
        return reached
    plain = settle(skeleton, problem, quick, nearby)
    opened = _with_pockets_open(plain, problem, quick)
    return opened if opened and opened.cost < plain.cost + plain.error else plain


def _with_pockets_open(
    start: Skeleton | Equilibrium, problem: Problem, quick: bool
) -> Equilibrium | None:
    """Open the pockets of exterior that are due in `start`, and relax the result.

    Returns None if no pocket is due, or if no size in POCKET_SCALES leads to an equilibrium in
    which none is still due.
    """
    if not can_open(start if isinstance(start, Skeleton) else start.mesh.skeleton, problem):
        return None
    for scale in POCKET_SCALES:
        skeleton = start if isinstance(start, Skeleton) else start.mesh.present_skeleton()
        with suppress(NoEquilibrium):
            for _ in range(OPENINGS):
                reached = settle(with_pockets(skeleton, problem, scale), problem, quick)
                if not can_open(skeleton := reached.mesh.present_skeleton(), problem):
                    return reached
    return None


def foam_of(equilibrium: Equilibrium, topology: Topology, problem: Problem, quick: bool) -> Foam:
    """The plain record of an equilibrium, in the user's units, with any caveats on it.

    The solver's unit of length is the problem's radius, and of tension its largest. `quick` stores
    fewer triangles. `stable` is False if a border, junction or contact line is still due to open,
    and None if stability was not shown.
    """
    mesh, unit, tension = equilibrium.mesh, problem.radius, problem.largest_tension
    films, (pressures, areas) = mesh.skeleton.film_phases, pressures_and_areas(equilibrium, problem)
    # A film's jump is its first phase's pressure less its second's.
    tensions, jumps = problem.tensions.of_films(*films.T), pressures[films] @ [1.0, -1.0]
    caveats = [_held_caveat(equilibrium.held_bubbles)] if equilibrium.held_bubbles else []
    if equilibrium.closed_film is not None:
        caveats.append(_closed_film_caveat(films[equilibrium.closed_film]))
    stable = True if equilibrium.stable else None
    # These warn of a border or junction, and of a line on the wall, that is still due to open.
    if wetted := wetting_caveat(mesh.skeleton, problem) or wall_caveat(mesh.skeleton, problem):
        caveats, stable = [wetted, *caveats], False
    cuts = FEW_CUTS if quick or len(mesh.films) * CUTS**2 > MOST_TRIANGLES else CUTS
    foam = Foam(
        volumes=problem.volumes.copy(),
        perimeter=float(areas.sum()),
        cost=float(tensions @ areas),
        # One error covers both the area and the cost, so it takes the larger of their units.
        error=equilibrium.error * unit**2 * max(tension, 1.0),
        stable=stable,
        pressures=pressures[1:],
        film_sizes=areas,
        film_curvatures=jumps / tensions,
        swaps=equilibrium.swaps,
        topology=topology,
        # The mesh's angles, and its largest departures from Plateau's laws.
        plateau=sharp_plateau(mesh, jumps * unit, problem),
        surface=surface_of(mesh, cuts, unit),
        lattice=mesh.lattice.periods * unit if mesh.lattice else None,
        caveat="; ".join(caveats) or None,
        stress=stress_of(equilibrium, problem),
    )
    # This adds the wall's cost, and fills in the wetted area, the obstacles' forces and any drag.
    return with_wall_measures(foam, equilibrium, problem) if problem.domain.wall else foam


def pressures_and_areas(equilibrium: Equilibrium, problem: Problem) -> tuple[Floats, Floats]:
    """The pressures (phase,) and the films' areas (film,), in the user's units.

    In a filled domain the bubbles' pressures are shifted to a mean of zero. The areas are scaled so
    that Σ tension × area is the films' part of the cost, which is better known than they are.
    """
    mesh, unit, tension = equilibrium.mesh, problem.radius, problem.largest_tension
    pressures = equilibrium.pressures * tension / unit
    cost = (equilibrium.cost - equilibrium.wall_cost) * tension * unit**2
    if problem.filled:
        pressures[1:] -= pressures[1:].mean()
    tensions = problem.tensions.of_films(*mesh.skeleton.film_phases.T)
    return pressures, mesh.film_areas * cost / (tensions @ mesh.film_areas)


def stress_of(equilibrium: Equilibrium, problem: Problem) -> Floats | None:
    """The stress (3, 3) in the user's units: Σ tension ∫ (I - n nᵀ) dA over the domain's volume.

    None if the foam is not periodic.
    """
    if not (mesh := equilibrium.mesh).lattice:
        return None
    tensions = problem.tensions.of_films(*mesh.skeleton.film_phases.T)
    return film_stress(mesh, tensions) * problem.radius**2 / problem.domain.volume


def _held_caveat(bubbles: tuple[int, ...]) -> str:
    """The warning that the solver gave up and held still the films between these bubbles."""
    names = ", ".join(map(str, bubbles[:MOST_NAMED])) + ", ..." * (len(bubbles) > MOST_NAMED)
    return (
        f"films or borders between bubbles {names} cross or would not come to rest; they were left "
        "as they were, and the error allows for that"
    )


def _closed_film_caveat(phases: Ints) -> str:
    """The warning that the film between two `phases` closes up, and was held open by a penalty."""
    return (
        f"the film between phases {phases[0]} and {phases[1]} closes up, at least in part, so that "
        "four films rest along one line; it was held just open, and the error allows for that"
    )


def foam_without_films(skeleton: Skeleton, problem: Problem) -> Foam:
    """The foam of one bubble that fills its container.

    Every array of films, swaps, angles and triangles is empty. The skeleton must have no films,
    and the problem one bubble. The perimeter and the pressure are zero. `alone_with_wall` fills in
    the wall's whole area as `wetted`, and a zero force on each obstacle. Unless the contact angle
    is 90°, it also sets the cost to that of wetting the wall, with an error of rounding.
    """
    none, points, offsets = np.zeros(0, np.int64), np.zeros((0, 3)), np.zeros((0, 3, 3), np.int64)
    foam = Foam(
        volumes=problem.volumes.copy(),
        perimeter=0.0,
        cost=0.0,
        error=0.0,
        stable=True,
        pressures=np.zeros(1),
        film_sizes=np.zeros(0),
        film_curvatures=np.zeros(0),
        # A swap in space is recorded as its five phases.
        swaps=none.reshape(0, 5),
        topology=topology_of(skeleton, problem),
        # Three errors with nothing to measure, then the angles at each border and each junction.
        plateau=Plateau(None, None, None, np.zeros((0, 3)), np.zeros((0, 6))),
        # The two empty arrays after `points` are the triangles, and each triangle's film.
        surface=stored_surface(
            skeleton, points, none.reshape(0, 3), none, offsets, CUTS, problem.radius
        ),
    )
    return alone_with_wall(foam, skeleton, problem)
