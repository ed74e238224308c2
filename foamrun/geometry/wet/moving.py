"""A wet foam that is being carried along a path of problems, in either dimension.

`MovingWet` implements `MovingFoam` (`geometry/moving.py`), through which a sweep follows a *branch*
of equilibria with the same contacts, and finds where that branch ends.

- A `Load` is one point of the path: a problem, and the deformation x ↦ x @ F of the cell so far.
- A *packing* is the solver's shape of the foam (`wet/packing.py`). `settle` takes it downhill to an
  equilibrium, and `follow` only looks for an equilibrium close by (`descent.py`).
- A *touch*, or contact, is a film between two bubbles or a bubble's contact with the wall. Its
  *link* is the vector between its bubbles' middles, which tells periodic images apart. For a
  contact with the wall, it is between the bubble's middle and that contact.
- An `End` says why a branch ends: a contact has "vanished", there is a new "contact", there is an
  "instability", or the next load is just "unsolved".
"""

from contextlib import suppress
from functools import cached_property

import numpy as np

from foamrun.geometry.foam import WALL, Foam, NoEquilibrium
from foamrun.geometry.moving import End, Load, MovingFoam
from foamrun.geometry.wet.descent import Equilibrium, follow, settle
from foamrun.geometry.wet.newton import Newton
from foamrun.geometry.wet.packing import Packing, Touches
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.problem import Problem

FREE = 5  # times `Packing.neutral`: an eigenvalue this near zero costs nothing
SOFT = 0.01  # over the number of bubbles: an eigenvalue below this signals a fold
SAME_LINK = 0.4  # of its length: a link that has moved less leads to the same image of a bubble
NO_EDIT = "the films of a wet foam can only come and go by themselves"


class MovingWet(MovingFoam):
    """An equilibrium of a wet foam. `record` is its `Foam`, if that is already known.

    `films` (film, 2) has the phases of the films between bubbles, and leaves out the interfaces
    with the liquid. `pressures` is in the user's units, and begins with the liquid's 0.
    `deformation` (d, d) is the F of its load. `tensions.outer`, the tension of an interface, is the
    packing's unit of tension, and its lengths are the user's. `precision` says how closely a sweep
    is to locate the end of a branch.
    """

    def __init__(
        self, reached: Equilibrium, deformation: Floats, record: Foam | None = None
    ) -> None:
        self._reached, self._record, self.packing = reached, record, reached.packing
        problem = self.packing.problem
        self.load, self.precision = Load(problem, deformation), self.packing.precision
        self.pressures = problem.tensions.outer * np.append(0.0, self.packing.pressures)
        self._is_past = True  # false if `past` was to change the contacts, and did not
        touches = self.packing.touches()
        # Put each touch's lower phase first (WALL is -1), with its link from the higher to the
        # lower. The packing gives a link from the first phase to the second, so it `is_back` to
        # front where the first is the lower. The rows are then sorted by their phases, with the
        # contacts with the wall last.
        is_back = touches.phases[:, :1] < touches.phases[:, 1:]
        links = np.where(is_back, -touches.links, touches.links)
        touches = touches._replace(phases=np.sort(touches.phases), links=links)
        self._set_touches(
            touches, np.lexsort((*touches.phases.T[::-1], touches.phases[:, 0] == WALL))
        )

    def foam(self) -> Foam:
        """Return the record of this equilibrium, which is made when it is first asked for."""
        # `_reached[1:]` is whether the equilibrium is stable, and its error.
        self._record = self._record or self.packing.record(*self._reached[1:])
        return self._record

    def stress(self) -> Floats | None:
        """Return `Foam.stress` (d, d), in the user's units, or None if there are no periods."""
        return self.packing.stress()

    def film_places(self, films: Ints) -> Floats:
        """Return the middles (film, axis) of some films, wrapped into the periodic cell."""
        return self.packing.lattice.wrapped(self._touches.places[films])

    def bubbles_at_wall(self) -> Ints:
        """Return the bubbles, counted from 1, that touch the wall."""
        return np.unique(self._touches.phases[len(self.films) :, 1])

    def edge_lengths(self) -> Floats:
        """Return the dimensionless quantities that end the branch when one reaches zero: the size
        of each contact, and then each bubble's gap to its next contact."""
        return self._edge_lengths

    def closing(self) -> End:
        """Say whether the least of `edge_lengths` is a vanishing contact or a closing gap."""
        return "vanished" if self._edge_lengths.argmin() < len(self._touches.sizes) else "contact"

    def followed(self, load: Load) -> tuple["MovingWet | None", End | None]:
        """Return the equilibrium at a nearby load, and the reason why it is not on this branch.

        The reason is None if it is stable and has the same contacts, which then keep their order.
        The equilibrium is None if none was found. Bubbles that bear no force are pushed aside,
        which is no change of topology.
        """
        with suppress(NoEquilibrium):
            if found := follow(self._carried(load)):
                moved = MovingWet(found, load.deformation)
                if not found.stable:
                    return moved, "instability"
                if (order := self._matches(moved)) is None:
                    has_lost = len(moved._touches.sizes) <= len(self._touches.sizes)
                    return moved, "vanished" if has_lost else "contact"
                moved._set_touches(moved._touches, order)
                return moved, None
        return None, "unsolved"

    def diagnosed(self, fault: End, behind: "MovingWet | None") -> End:
        """Say why the branch ends here, given the `fault` of the next step. It is an instability if
        that step found one, or if some mode that is not free has become very soft.

        Otherwise the end is "unsolved". `behind` is not used.
        """
        is_soft = self._modes_below(SOFT / self.load.problem.bubbles) > self._free_modes
        return "instability" if is_soft or fault == "instability" else "unsolved"

    def settled(self, load: Load, kept: Bools | None = None, rough: bool = False) -> "MovingWet":
        """Return the equilibrium downhill at another load, through any changes of contacts.

        Bubbles for which `kept` is false are removed first. `rough` is ignored. Raises
        `NoEquilibrium`.
        """
        return MovingWet(settle(self._carried(load, kept)), load.deformation)

    def past(self, end: End, load: Load) -> "MovingWet":
        """Return the equilibrium at a load just beyond the end of this branch. If a contact was due
        to come or go and has not, the result is not `is_clear_of_ends`."""
        beyond = self.settled(load)
        beyond._is_past = end not in ("vanished", "contact") or beyond.differs_from(self)
        return beyond

    def is_clear_of_ends(self) -> bool:
        """Whether the foam is stable and has left the last branch, and so can be followed on."""
        return self._reached.stable and self._is_past

    def swapped(self, first: int, second: int) -> "MovingWet":
        """Always fail: a neighbour swap cannot be forced on a wet foam."""
        raise NoEquilibrium("no such swap", NO_EDIT)

    def ruptured(self, first: int, second: int, problem: Problem) -> "MovingWet":
        """Always fail: a film of a wet foam cannot be burst."""
        raise NoEquilibrium("no such rupture", NO_EDIT)

    def neutral_modes(self) -> int | None:
        """Count the motions that cost nothing, beyond the shifts and turns of the whole foam.

        A bubble that touches nothing has one along each axis. In space the count is unknown: None.
        """
        if self.load.problem.dimension == 3:  # the mesh cannot tell a soft motion from a free one
            return None
        # The independent translations and rotations that the domain leaves free.
        shifts, turns = self.load.problem.free_motions
        return max(0, self._free_modes - len(shifts) - len(turns))

    def with_bubble(self, goal: Problem, place: Floats) -> "MovingWet":
        """Return the equilibrium once the problem `goal`'s last bubble is added near `place`."""
        return MovingWet(settle(self.packing.with_bubble(goal, place)), self.load.deformation)

    def differs_from(self, other: "MovingWet") -> bool:
        """Whether the two foams have different contacts.

        The pairs of phases are compared. Periodic images are told apart only where a pair has
        several contacts, by comparing their links to within SAME_LINK of the `other`'s lengths.
        """
        return other._matches(self) is None

    @cached_property
    def _edge_lengths(self) -> Floats:
        """Each contact's size over V^(1 - 1/d) of its smaller bubble, then the packing's gaps."""
        problem = self.load.problem
        # Less 1, the phase WALL is the index -2, which finds an infinite volume.
        volumes = np.append(problem.volumes, [np.inf, np.inf])[self._touches.phases - 1].min(axis=1)
        sizes = self._touches.sizes / volumes ** (1 - 1 / problem.dimension)
        # One gap for each bubble, over the mean radius, and capped if no new contact is near.
        return np.append(sizes, self.packing.gaps())

    @cached_property
    def _free_modes(self) -> int:
        """The number of eigenvalues that are zero or negative, to within the tolerance."""
        return self._modes_below(FREE * self.packing.neutral)

    def _modes_below(self, stiffness: float) -> int:
        """Count the Hessian's eigenvalues below `stiffness` at fixed volumes.

        Eigenvalues are pure numbers, measured against a diagonal *metric* of typical stiffnesses
        (`newton.py`). So the count is that of the negative pivots of H - `stiffness` × metric, less
        one for each volume. It includes the shifts and turns of the whole foam, but not the `idle`
        motions, which only slide a point along an interface. Those have the eigenvalue zero, so
        `stiffness` must be positive.
        """
        # `pruned` leaves out the contacts that bear no force. `self.packing` is not changed.
        packing = self.packing.pruned()
        return Newton(packing).solver(-stiffness).negatives - packing.layout.idle

    def _set_touches(self, touches: Touches, order: Ints) -> None:
        """Store the rows `order` of the touches, and set `films` and `film_sizes` from them.

        `order` must put the contacts with the wall last.
        """
        self._touches = Touches._make(column[order] for column in touches)
        is_film = self._touches.phases[:, 0] != WALL
        self.films, self.film_sizes = self._touches.phases[is_film], self._touches.sizes[is_film]

    def _matches(self, other: "MovingWet") -> Ints | None:
        """Return for each of this foam's contacts its row among the other's, or None if the two
        foams have different contacts. Several contacts of one pair are matched by their links."""
        own, others, change = self._touches, other._touches, self.load.deformation_to(other.load)
        if not np.array_equal(own.phases, others.phases):
            return None
        links, order = (
            own.links if change is None else own.links @ change,
            np.arange(len(own.sizes)),
        )
        # The touches are sorted by their phases, so the contacts of one pair are next to each
        # other.
        is_repeat = (np.diff(own.phases, axis=0) == 0).all(axis=1)
        for pair in np.unique(own.phases[1:][is_repeat], axis=0):  # as in a small periodic cell
            rows = np.flatnonzero((own.phases == pair).all(axis=1))
            # A bubble's link to its own image may point either way, so both signs are tried.
            signs = np.array([1, -1][: 1 + (pair[0] == pair[1])])[:, None, None, None]
            # The distance (own row, other row) between each two links of this pair.
            moves = np.linalg.norm(links[rows, None] - signs * others.links[rows], axis=3).min(
                axis=0
            )
            order[rows] = rows[moves.argmin(axis=1)]
            has_jumped = moves.min(axis=1) > SAME_LINK * np.linalg.norm(links[rows], axis=1)
            if has_jumped.any() or len(set(order[rows])) < len(rows):
                return None
        return order

    def _carried(self, load: Load, kept: Bools | None = None) -> Packing:
        """Return the packing, strained affinely to the load's cell and given the load's problem, as
        a start for the solver. Bubbles for which `kept` is false are removed."""
        # `deformation_to` is the F from this load's cell to the other's, or None if they are alike.
        packing, deformation = self.packing, self.load.deformation_to(load)
        if deformation is not None:
            packing = packing.strained(deformation)
        return packing.asked(load.problem, kept)
