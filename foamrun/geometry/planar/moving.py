"""A planar equilibrium that is carried along a path of loads, as in a quasistatic sweep.

The classes implement `MovingFoam` of `geometry/moving.py`.

- A `Load` is one point of the path: a problem, with its areas and walls, and the cell's
  deformation.
- A *branch* is a run of equilibria with one topology. An `End` says why a branch stops.
- An *eigenvalue* is one of the cost's second variation at fixed areas, as a pure number.
- A *froth* has equal tensions and three films at each junction, and a quicker solver (`froth/`).
- Points and vectors of the plane are complex numbers.
- An `ArcShape` (`mesh/shape.py`) is a network of circular arcs that enclose exactly the wanted
  areas, with their lengths, curvatures and cost.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- The *cost* is Σ tension × length over the films, plus any wetting energy of the wall.
- `relaxed(network, areas, problem)` goes downhill from a network with about those areas to an
  equilibrium, through any swaps and new contacts. It raises `NoEquilibrium` if it finds none.
- R is `problem.radius`, the radius of a round bubble of the mean area.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from foamrun.geometry.floating import nudges
from foamrun.geometry.foam import Foam, NoEquilibrium
from foamrun.geometry.moving import End, Load, MovingFoam, Precision, Totals
from foamrun.geometry.planar.change import edits, surgery
from foamrun.geometry.planar.change.bubbles import burst, with_bubble
from foamrun.geometry.planar.change.junctions import open_junctions
from foamrun.geometry.planar.change.slipping import flat_films
from foamrun.geometry.planar.froth.settling import (
    Froth,
    Stiffness,
    is_froth,
    is_simple,
    polished,
    settled_froth,
)
from foamrun.geometry.planar.measure.stress import stress_of, stress_of_arcs
from foamrun.geometry.planar.mesh.plane import as_points, as_rows
from foamrun.geometry.planar.mesh.shape import ArcShape, shape_of
from foamrun.geometry.planar.mesh.wall_curve import wall_curve
from foamrun.geometry.planar.solve.descent import NEUTRAL, Equilibrium, follow
from foamrun.geometry.planar.solve.equilibrium import edited, foam_of, overlaps, relaxed
from foamrun.geometry.planar.solve.modes import modes_below
from foamrun.geometry.planar.sphere.circles import Circles
from foamrun.geometry.planar.topology.network import Network
from foamrun.geometry.planar.topology.region import Region
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.problem import Problem

FREE = 5 * NEUTRAL  # an eigenvalue this near zero costs nothing
SOFT = 0.01  # over the number of bubbles: an eigenvalue as near zero as it gets beside a fold
THINNEST = 0.15  # in R: the shortest period that a strain may leave


class MovingArcs(MovingFoam):
    """An equilibrium of circular arcs at one load. Methods that move it return a new object."""

    # In order: the distance between loads to within which an end is located; that within which a
    # fault is on the same branch; the entry of `edge_lengths` below which an edge is `gone`; and
    # the distances past an end that are tried in turn.
    precision = Precision(1e-9, 1e-4, 1e-5, tuple(10.0 ** np.arange(-7, 0)))

    def __init__(self, reached: Equilibrium, deformation: Floats) -> None:
        """Wrap a solved shape. The (2, 2) `deformation` is the cell's since the foam was taken up.

        `films` (film, 2) are the phases that each film parts, and `film_sizes` are the lengths.
        Only a `MovingFroth` has a `_stiffness`: the factors that the froth solver can use again.
        """
        self._reached, self._network, shape = reached, reached.shape.network, reached.shape
        self._chords, self.has_slipped = shape.chords, shape.network.has_slipped
        self._stiffness: Stiffness | None = None
        self.load = Load(shape.problem, deformation)
        self.pressures, self.films, self.film_sizes = shape.pressures, shape.sides, shape.lengths

    @staticmethod
    def of(foam: Foam, problem: Problem, parts_images: bool = False) -> "MovingArcs":
        """Take up a stored equilibrium, with no deformation so far.

        `parts_images` asks for a film wherever a bubble comes to meet its own periodic image, even
        in a plain periodic box, unless some bubble is a band round that box already.
        """
        shape = shape_of(foam, problem)
        if parts_images and shape.network.lattice and not _has_band(shape):
            shape.network.has_self_films = True
            shape.network.number_images()
        return MovingArcs(Equilibrium(shape, foam.stable is not False, foam.error), np.eye(2))

    @property
    def shape(self) -> ArcShape:
        return self._reached.shape

    @property
    def error(self) -> float:
        """The estimated error of the perimeter or the cost, whichever is larger."""
        return self._reached.error

    def foam(self) -> Foam:
        """This equilibrium as a plain `Foam` record."""
        return foam_of(self._reached)

    def totals(self) -> Totals:
        """The perimeter, the cost and their error, without the work of making a `Foam`."""
        return Totals(float(self.shape.lengths.sum()), self.shape.cost, self.error)

    def stress(self) -> Floats | None:
        """The films' (2, 2) stress, Σ tension ∫ t tᵀ ds / area, or None if the foam has no periods.

        Here t is a film's unit tangent, and the area is the domain's.
        """
        return stress_of(self.shape)

    def film_places(self, films: Ints) -> Floats:
        """Where these films are, as (film, axis): the middles of their chords, wrapped into the
        cell, or on a sphere the middles of their arcs in space."""
        network = self._network
        if radius := self.load.problem.domain.sphere:
            return Circles.of(network, radius).middles(films)
        # Half-edge 2k leaves the start of film k. A network's points are from its wall's centre.
        middles = network.points[network.origins[2 * films]] + self._chords[films] / 2
        middles += network.wall.centre if network.wall else 0
        return network.lattice.wrapped(as_rows(middles))

    def bubbles_at_wall(self) -> Ints:
        """The bubbles that have a junction on the wall."""
        network = self._network
        phases = np.unique(network.phases[network.on_wall[network.origins]])
        return np.asarray(phases[phases > 0])

    def edge_lengths(self) -> Floats:
        """Each film's or wall stretch's length, over the width of the least bubble at its ends."""
        return self.shape.relative_spans

    def followed(self, load: Load) -> tuple["MovingArcs | None", End | None]:
        """The equilibrium with the same topology at a load nearby, and its fault or None.

        The fault is "instability" if that equilibrium is unstable, and "contact" if its films
        overlap. If none is found, the result is (None, "unsolved"). A foam with no films is just
        `settled`.
        """
        if not self.shape.films:
            return self.settled(load), None
        with np.errstate(all="ignore"), suppress(NoEquilibrium):  # a step may be degenerate
            # `follow` takes plain Newton steps, and so can end at an unstable equilibrium.
            if found := follow(self._network_at(load), load.problem, self.shape.layout):
                moved = MovingArcs(found, load.deformation)
                if not found.stable:
                    return moved, "instability"
                return moved, "contact" if overlaps(found.shape) else None
        return None, "unsolved"

    def settled(self, load: Load, kept: Bools | None = None, rough: bool = False) -> "MovingArcs":
        """The equilibrium downhill at another load, through whatever swaps lie on the way.

        Bubbles that are not `kept` (bubble) first burst into a neighbour. `rough` allows the
        quicker and less exact froth solver, where it applies.
        """
        if rough and (froth := self._froth_at(load, kept)):
            return MovingFroth(froth, load)
        # A rough froth that is asked for at its own load is only finished exactly.
        if isinstance(self, MovingFroth) and load is self.load and kept is None:
            return MovingArcs(self._reached, load.deformation)
        # `relaxed` is told roughly which areas the network has now, and takes them to the load's.
        network, areas = self._network_at(load), self.load.problem.volumes
        if kept is not None and not kept.all():
            burst(network, self.shape, kept)
            areas = load.problem.volumes
        return MovingArcs(relaxed(network, areas, load.problem), load.deformation)

    def past(self, end: End, load: Load) -> "MovingArcs":
        """The equilibrium at a load just beyond this branch, which stopped for the reason `end`.

        Films and stretches of wall that vanish together are swapped together, so a symmetric foam
        stays symmetric. New contacts, and the fall from an instability, are left to `relaxed`.
        Raises `NoEquilibrium`.

        A *floating cluster* is a set of joined films of which none meets a wall. If one comes to
        touch the wall or other films on opposite sides at once, that could cut the phase round it
        in two. So at a contact the first such cluster is shifted askew, by most of its radius,
        to touch on one side only (`geometry/floating.py`).
        """
        network, problem = self._network_at(self.load), self.load.problem
        if end == "vanished":
            # Shrink each to a point, the stretches of wall first, as they are numbered last. No
            # edge is renumbered until `tidy` drops the unused rows.
            for edge in np.flatnonzero(self.edge_lengths() < self.precision.gone)[::-1].tolist():
                surgery.collapse(network, edge)
            network.tidy()
            # `closed` lists the films that have shrunk away, which would be preferred on opening.
            network.closed.clear()
            # Split the merged junctions, with their pulls taken as exact. None means none opens.
            network = open_junctions(ArcShape(network, problem), uncertainty=0.0) or network
        elif end == "contact":
            # `nudges` has a shift for each film, and `ends` (film, 2) has each film's two nodes.
            # The films of a cluster have one shift, usually zero, so a shared node moves just once.
            network.points[self.shape.ends] += as_points(nudges(self.foam(), problem))[:, None]
        _carry(network, self.load, load)
        return MovingArcs(relaxed(network, problem.volumes, load.problem), load.deformation)

    def neutral_modes(self) -> int:
        """How many motions cost nothing, beyond the shifts and turns that the domain allows."""
        # `modes_below` counts the eigenvalues below a value, so this counts those within ±FREE.
        falling = 0 if self._reached.stable else modes_below(self.shape, -FREE)
        return modes_below(self.shape, FREE) - falling

    def diagnosed(self, fault: End, behind: "MovingArcs | None") -> End:
        """Why the branch ends here, given that the next step failed with `fault`.

        It is a "contact" if a film lies flat on the wall or ends in a corner, an "instability" if
        an eigenvalue is nearly zero, and else "unsolved". `behind` is an earlier foam of the
        branch. Modes that were neutral there are discounted, unless a mode was seen to turn
        negative.
        """
        shape, wall = self.shape, self.shape.network.wall
        # Only a wall with no slip is tested for flat films.
        if flat_films(shape)[0].size:
            return "contact"
        neutral = behind.neutral_modes() if behind and fault == "unsolved" else 0
        if modes_below(shape, SOFT / shape.problem.bubbles) > neutral:
            return "instability"
        if wall:  # the cost has a kink where a film ends in a corner
            network = shape.network
            # These run from each corner of the wall to each junction on it. A junction's entry of
            # `sizes` is the root of the least bubble area there.
            separations = as_rows(
                network.points[network.on_wall, None] - wall.starts[wall.is_corner]
            )
            gaps = np.linalg.norm(network.lattice.wrapped(separations), axis=-1)
            if (gaps < self.precision.gone * shape.sizes[network.on_wall, None]).any():
                return "contact"
        return "unsolved"

    def is_clear_of_ends(self) -> bool:
        """Whether the foam is stable, and can be solved again at its load and so followed on."""
        again, fault = self.followed(self.load)
        return self._reached.stable and again is not None and fault != "instability"

    def with_bubble(self, goal: Problem, place: Floats) -> "MovingArcs":
        """The equilibrium with a small start of the last bubble of `goal` added at `place`.

        The new bubble keeps that small area, and the caller must grow it.
        """
        return MovingArcs.of(with_bubble(self.foam(), goal, place), goal)

    def swapped(self, first: int, second: int) -> "MovingArcs":
        """The equilibrium downhill from a forced swap (T1) of the shortest film between two phases.

        It may be this one again, if the film grows back. Raises `NoEquilibrium` if the phases do
        not touch, or if no equilibrium is found.
        """
        films = self._films_between(first, second)
        swap = partial(edits.swapped, film=int(films[self.film_sizes[films].argmin()]))
        return self._edited(swap, (first, second), self.load.problem)

    def ruptured(self, first: int, second: int, problem: Problem) -> "MovingArcs":
        """The equilibrium of `problem` after every film between two phases has gone.

        The merged phase has the lower number, and those above the higher number move down by one.
        """
        self._films_between(first, second)  # raises if they do not touch
        rupture = partial(edits.ruptured, first=first, second=second)
        return self._edited(rupture, (first, second), problem)

    def differs_from(self, other: "MovingArcs") -> bool:
        """Whether swaps were made on the way to this foam, or its films part other pairs of phases
        than the films of `other`."""
        return bool(self._network.swaps) or not np.array_equal(self.films, other.films)

    def _films_between(self, first: int, second: int) -> Ints:
        """The numbers of the films between two phases. Raises `NoEquilibrium` if there are none."""
        if not (films := edits.films_between(self.shape.network, first, second)).size:
            raise edits.no_film(first, second)
        return films

    def _edited(
        self, edit: Callable[[Region], Region], near: tuple[int, int], problem: Problem
    ) -> "MovingArcs":
        """The equilibrium of `problem` after `edit` changes the region round the phases `near`."""
        # A large foam is edited in a region, and a small one whole. `reached` is the problem with
        # the areas that the edit has left.
        network, reached = edited(self._network_at(self.load), self.load.problem, near, edit)
        return MovingArcs(relaxed(network, reached.volumes, problem), self.load.deformation)

    def _froth_at(self, load: Load, kept: Bools | None) -> Froth | None:
        """The froth solver's rough equilibrium at a load, after bursting the bubbles not `kept`.

        None if the foam is no simple froth, or if that solver gives up.
        """
        problem = load.problem
        # The foam must be large, and fill a periodic cell of fixed shape with no wall. It is simple
        # if every junction has three films and every bubble is a disc.
        if not (is_froth(problem) and is_simple(self._network, self.load.problem.bubbles)):
            return None
        # The froth solver works with films of unit tension.
        network, pressures = self._carried(self._network, load), self.pressures / _tension(problem)
        return settled_froth(network, pressures, problem.volumes, kept, self._stiffness)

    def _network_at(self, load: Load) -> Network:
        """An unrelaxed copy of the solved network, with its walls and cell moved to a load."""
        return self._carried(self.shape.network, load)

    def _carried(self, network: Network, load: Load) -> Network:
        """A copy of `network`, with its walls and cell moved from this foam's load to `load`, and
        its record of swaps and slips cleared."""
        network = network.copy()
        network.swaps, network.closed, network.has_slipped = [], [], False
        _carry(network, self.load, load)
        return network


class MovingFroth(MovingArcs):
    """A roughly solved froth. The general solver finishes it only if its exact shape is asked
    for."""

    def __init__(self, froth: Froth, load: Load) -> None:
        """Set the attributes of `MovingArcs` from the rough froth, and leave `_reached` unsolved.

        The pressures are put back in the problem's units, and measured from the bubbles' mean.
        """
        self._froth, self.load = froth, load
        self._network, self._chords, self._stiffness = froth.network, froth.chords, froth.stiffness
        self.films, self.film_sizes = froth.network.phases.reshape(-1, 2), froth.lengths
        self.pressures = _tension(load.problem) * (froth.pressures - froth.pressures[1:].mean())

    @cached_property
    def _reached(self) -> Equilibrium:  # type: ignore[override]
        """The exact equilibrium, which is solved on first use."""
        problem = self.load.problem
        # `polished` takes cheap Newton steps with the froth's old factors, on a copy.
        network = polished(self._froth, problem.volumes)
        network.swaps = []
        return relaxed(network, problem.volumes, problem)

    @cached_property
    def growth_rates(self) -> Floats:
        """Each bubble's dA/dt at unit permeability: von Neumann's tension × π (sides - 6) / 3.

        That law is exact however roughly the froth is solved.
        """
        sides = np.bincount(self._network.phases)[1:]  # a bubble has one half-edge for each side
        return np.asarray(_tension(self.load.problem) * np.pi / 3 * (sides - 6))

    def stress(self) -> Floats:
        """The films' (2, 2) stress tensor, from the rough arcs."""
        problem, angles = self.load.problem, self._froth.half_angles
        costs = _tension(problem) * self.film_sizes
        return stress_of_arcs(self._chords, angles, costs, problem.domain.volume)


def _tension(froth: Problem) -> float:
    """The one tension that all the films of a froth have."""
    return froth.tensions.inner


def _carry(network: Network, start: Load, end: Load) -> None:
    """Move the network's walls and strain its cell, in place, from the load `start` to `end`.

    A cell that leans too far is given a reduced basis. Raises `NoEquilibrium` if a period becomes
    shorter than `THINNEST`.
    """
    problem = end.problem
    if network.wall and (shifts := start.wall_shifts_to(end)) is not None:
        wall = wall_curve(problem.domain, network.wall.sticks)
        assert wall
        # `shifts` has a row for each loop of the wall, whose nodes move with it. In a filled domain
        # the other nodes follow by a weighted mean of the shifts.
        network.move_wall(wall, as_points(shifts), problem.filled)
    if (deformation := start.deformation_to(end)) is not None:
        network.deform(deformation)
        # It leans if taking one period from another would clearly shorten it.
        if network.lattice.leans:
            network.rebase(network.lattice.reduced())
        if np.linalg.norm(network.lattice.basis, axis=1).min() < THINNEST * problem.radius:
            raise NoEquilibrium("cell too thin", "the bubbles are drawn out without swapping")


def _has_band(shape: ArcShape) -> bool:
    """Whether some bubble is a band round the periodic cell, so that a loop of its outline ends at
    another image of its start."""
    # The rows list each loop's half-edges in turn, and `starts` is -1 except in a loop's last row.
    # The running sum of the periods crossed is back at zero there if every loop so far closes.
    halves, _, starts = shape.layout.boundaries.T
    return bool(shape.network.offsets[halves].cumsum(axis=0)[starts >= 0].any())
