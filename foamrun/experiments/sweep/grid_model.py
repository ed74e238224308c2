"""The paper's quasi-stationary flow: change the volumes, and relax on the grid to a standstill.

- A *labeling* gives the phase of each grid cell. The *flow* relaxes it by threshold dynamics, with
  a Gaussian *kernel*. To *refine* a labeling is to compute its exact, or *sharp*, foam.
- A `Refinement` holds that foam, if there is one, and the labeling's own `grid_topology`.
- *Contacts* are the pairs of phases that touch, by the sweep's numbers (`contacts.py`).
- A *branch* is a smooth family of equilibria with one topology, and a *transition* ends it.
- A `Waypoint` says where one step of the sweep ends (`course.py`).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from foamrun.experiments.cluster import NOT_REFINED, SKIPPED
from foamrun.experiments.relaxation import Paused, final_of, relaxation_from
from foamrun.experiments.sharpening import Sharpened, sharpen
from foamrun.experiments.sweep.branches import beside, carried, jumped, last_on_branch
from foamrun.experiments.sweep.contacts import contacts_of, same_contacts, transition
from foamrun.experiments.sweep.course import Waypoint
from foamrun.experiments.sweep.outcome import Outcome
from foamrun.experiments.sweep.places import Spots, spots_of_labels
from foamrun.geometry.foam import Foam, NoEquilibrium, Refinement, Topology
from foamrun.geometry.reading.padding import occupied_span
from foamrun.geometry.refine import neutral_modes, read_topology
from foamrun.model.arrays import Floats, Ints, Labels
from foamrun.model.labeling import Labeling
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem
from foamrun.model.runtime.progress import haltable
from foamrun.results.contents import Final
from foamrun.results.sweep import Cause, Transition
from foamrun.solver.diagnosis import labeling_warnings, too_small
from foamrun.solver.relax import Relaxation
from foamrun.solver.scales import needs_images, width_of
from foamrun.solver.starts.sites import cell_positions
from foamrun.spec import FlowSpec

BETWEEN = Refinement(None, NOT_REFINED, "the step lies between two refined ones", None, None)


@dataclass(frozen=True, eq=False)
class Known:
    """The latest contacts and sharp foam that are known, with which the next step is compared.

    They may be several steps old, since a step may have no readable topology or no sharp foam.
    """

    grid_contacts: Ints | None = None  # the labeling's
    contacts: Ints | None = None  # the sharp foam's, or failing that the labeling's
    foam: Foam | None = None  # with those contacts
    birthplace: Floats | None = None  # of a bubble that is being added


@dataclass(frozen=True, eq=False)
class GridState:
    """What a checkpoint saves of a `GridModel`."""

    paused: Paused
    known: Known


class GridModel:
    """The `Model` (`outcome.py`) that finds each step's foam by the flow.

    `spec.problem` is always that of the bubbles now present, which the engine counts from 1.
    """

    def __init__(self, spec: FlowSpec, threads: int, relaxation: Relaxation, known: Known) -> None:
        self._spec, self._threads, self._relaxation, self._known = spec, threads, relaxation, known

    @property
    def labels(self) -> Labels:
        return self._relaxation.engine.labels

    def state(self) -> GridState:
        return GridState(Paused.of(self._relaxation), self._known)

    def final(self) -> Final:
        return final_of(self._relaxation.engine, self._spec.problem.volumes)

    def spots(self) -> Spots:
        return spots_of_labels(self._relaxation.labeling, self._spec.grid, self._spec.problem)

    def begin(self, waypoint: Waypoint, problem: Problem) -> None:
        """Set up the flow of the next step, whose bubbles are those of `problem`."""
        if waypoint.birthplace is not None:
            self._add(problem, waypoint.birthplace)
        elif waypoint.leaving.size:
            self._remove(problem, waypoint.leaving)
        else:
            self._change(problem)

    def _change(self, problem: Problem) -> None:
        """Give the same bubbles new volumes. A free cluster is moved away from the box's edge."""
        self._spec, engine = replace(self._spec, problem=problem), self._relaxation.engine
        if (shift := self._drift()).any():
            self._restart(
                Labeling(np.roll(engine.labels, shift, tuple(range(len(shift))))), problem
            )
        elif needs_images(problem) and engine.images is None:  # a bubble has grown near its image
            self._restart(self._relaxation.labeling, problem)
        else:
            engine.set_volumes(problem.volumes)
            self._relaxation = Relaxation(engine, self._spec.taus, self._spec.max_iterations)

    def _add(self, problem: Problem, place: Floats) -> None:
        """Add the problem's last bubble to the labeling, at the point `place`.

        It takes the cells nearest that point, but never more than half of another bubble.
        """
        (labels, images), grid = self._relaxation.labeling, self._spec.grid
        lattice = problem.domain.lattice
        if problem.domain.is_open:  # where the grid wraps round
            lattice = Lattice(np.diag(grid.size), (True,) * grid.dimension)
        distances = self._distances(place, lattice)
        distances = np.where(problem.domain.inside(grid), distances, np.inf).ravel()
        count = max(1, round(problem.volumes[-1] / grid.cell_volume))
        cells, sizes = np.argsort(distances, kind="stable")[:count], np.bincount(labels.ravel())
        while (
            len(cells) > 1 and (2 * np.bincount(labels.flat[cells], None, len(sizes)) > sizes).any()
        ):
            cells = cells[: len(cells) // 2]
        labels.flat[cells] = problem.bubbles
        if images is not None:
            offsets = lattice.nearest_offsets(cell_positions(grid, cells) - lattice.wrapped(place))
            images[np.unravel_index(cells, grid.shape)] = offsets
        self._known = Known(birthplace=place)
        self._restart(Labeling(labels, images), problem)

    def _remove(self, problem: Problem, leaving: Ints) -> None:
        """Take out the bubbles with the indices `leaving`, and renumber the others.

        One step of the flow, in which they have no volume, shares out their cells.
        """
        engine = self._relaxation.engine
        engine.set_volumes(np.insert(problem.volumes, leaving - np.arange(len(leaving)), 0.0))
        engine.step()
        labels = engine.labels
        for member in leaving[::-1].tolist():
            labels[labels > member] -= 1
        self._known = Known()
        self._restart(Labeling(labels, engine.images), problem)

    def relax(self) -> Iterator[object]:
        return iter(self._relaxation)

    def outcome(self, step: int, waypoint: Waypoint) -> Outcome:
        """Measure the labeling that this step has relaxed, and compare it with the last known."""
        spec, relaxation, labels = self._spec, self._relaxation, self.labels
        assert spec.sweep
        small, tau = bool(too_small(spec.problem, spec.taus[-1]).any()), relaxation.engine.tau
        due = waypoint.ends_leg or waypoint.taken % spec.sweep.refine_every == 0
        with haltable():
            found, _, doubts = self._refined(relaxation.labeling, waypoint, due)
        refinement, warnings = (
            self._steadied(found, waypoint),
            [*doubts, *self._strayed(labels, waypoint)],
        )
        if waypoint.ends_leg and not small:
            warnings += labeling_warnings(labels, spec.problem.dry, spec.grid, tau, spec.start_size)
        if relaxation.status == "max_iterations" and spec.max_iterations:
            warnings.append(
                f"a step was not at a standstill after {spec.max_iterations} iterations; "
                "raise max_iterations"
            )
        transitions = self._learn(refinement, step, waypoint, small)
        energy, iterations = relaxation.engine.energy, relaxation.iteration
        with haltable():
            modes = neutral_modes(refinement.foam, spec.problem) if refinement.foam else None
        seconds = relaxation.seconds
        return Outcome(
            refinement, transitions, energy, iterations, small, seconds, warnings, None, modes
        )

    def _distances(self, place: Floats, lattice: Lattice) -> Floats:
        """The distance from each cell to the nearest image of a point, in the grid's shape."""
        grid = self._spec.grid
        layers = np.arange(grid.cells).reshape(grid.shape[0], -1)
        steps = (lattice.shortest(cell_positions(grid, cells) - place) for cells in layers)
        return np.array([np.sqrt((step**2).sum(axis=1)) for step in steps]).reshape(grid.shape)

    def _strayed(self, labels: Labels, waypoint: Waypoint) -> list[str]:
        """A warning if a bubble that was just added has no cell near where it was put.

        Near means within half of the mean bubble's radius. The remembered place is then forgotten.
        """
        place, problem = self._known.birthplace, self._spec.problem
        if place is None:
            return []
        self._known = Known()
        distances = self._distances(place, problem.domain.lattice)
        if distances[labels == problem.bubbles].min() < problem.radius / 2:
            return []
        return [
            f"the bubble added in leg {waypoint.leg} did not stay where it was put; add a larger "
            "one, lower tau, raise grid.size if the place is off the grid, or use "
            "sweep.model: sharp"
        ]

    def _refined(self, labeling: Labeling, waypoint: Waypoint, due: bool) -> Sharpened:
        """Refine a step's labeling, if that is `due` or the labeling's contacts have changed.

        Otherwise the result has no foam, and only the labeling's topology if that can be read.
        """
        spec = self._spec
        if not (spec.refine and due):
            skipped = BETWEEN if spec.refine else SKIPPED
            try:
                topology = read_topology(labeling.labels, spec.grid, spec.problem, labeling.images)
            except NoEquilibrium:
                return Sharpened(skipped, labeling)
            if not (spec.refine and self._is_new(topology, waypoint)):
                return Sharpened(replace(skipped, grid_topology=topology), labeling)
        return sharpen(spec, labeling)

    def _steadied(self, found: Refinement, waypoint: Waypoint) -> Refinement:
        """The refinement `found`, with the last known foam carried on in its place where apt.

        A labeling with no equilibrium of its own may be refined to several different foams, and a
        change from one to another is no transition. The old foam is therefore kept while its branch
        lasts, if the labeling's contacts are unchanged or the two foams cost the same.
        """
        old, new, drawn = self._known.foam, found.foam, found.grid_topology
        if not (old and new and drawn):
            return found
        if same_contacts(new.topology, drawn) or same_contacts(new.topology, old.topology):
            return found
        if (kept := carried(old, self._spec.problem)) is None:
            return found
        congruent = abs(kept.cost - new.cost) <= kept.cost_error + new.cost_error
        return (
            replace(found, foam=kept) if congruent or not self._is_new(drawn, waypoint) else found
        )

    def _is_new(self, topology: Topology, waypoint: Waypoint) -> bool:
        """Whether a labeling's topology has other contacts than the last known labeling had."""
        known = self._known.grid_contacts
        return known is None or not np.array_equal(known, contacts_of(topology, waypoint.numbers))

    def _learn(
        self, found: Refinement, step: int, waypoint: Waypoint, small: bool
    ) -> list[Transition]:
        """The transition since the last known foam, if any. This foam becomes the last known.

        There is one if the contacts differ, or if the foam has jumped to another equilibrium with
        the same contacts. `small` says that a bubble is too small for the kernel.
        """
        known, topology, foam = self._known, found.grid_topology, found.foam
        if topology is None or not (foam or self._is_new(topology, waypoint)):
            return []
        contacts = contacts_of(foam.topology if foam else topology, waypoint.numbers)
        grid_contacts = contacts_of(topology, waypoint.numbers)
        if known.contacts is None or (
            np.array_equal(known.contacts, contacts)
            and not (known.foam and foam and jumped(known.foam, foam, self._spec.problem))
        ):
            self._known = Known(grid_contacts, contacts, foam or known.foam)
            return []
        self._known = Known(grid_contacts, contacts, foam)
        cause, foams = self._explained(known.foam, foam)
        assert waypoint.volume
        return [
            transition(
                step, waypoint, cause, (known.contacts, contacts), foams, waypoint.volume, small
            )
        ]

    def _explained(
        self, old: Foam | None, new: Foam | None
    ) -> tuple[Cause, tuple[Foam | None, Foam | None]]:
        """The cause of a transition from the foam `old` to `new`, and the foams on either side.

        The old branch is followed to the new volumes. If it gets there, the cause is "kernel": the
        flow left the branch only because of the kernel's width.
        """
        if old is None:
            return "unknown", (None, new)
        before, end = last_on_branch(old, self._spec.problem)
        return end or "kernel", (before, new and beside(before, new, self._spec.problem))

    def _drift(self) -> Ints:
        """The cells (axis,) by which to roll a free cluster, to keep it in one piece on the grid.

        This is the least shift that keeps it half of the kernel's width from the box's edges. A
        cluster too large for that is centred. The shift is zero in any other domain.
        """
        grid, labels = self._spec.grid, self.labels
        axes = set(range(grid.dimension))
        if not self._spec.problem.domain.is_open:
            return np.zeros(grid.dimension, np.int64)
        spans = [occupied_span(np.asarray(labels.any(tuple(axes - {axis})))) for axis in axes]
        low, high = (grid.positions(np.array([span[end] for span in spans])) for end in (0, -1))
        room = (np.array(grid.size) - width_of(self._spec.taus[-1])) / 2
        least, most = -room - low, room - high
        shift = np.where(least > most, (least + most) / 2, np.clip(0.0, least, most))
        return np.asarray(np.trunc(shift / grid.spacing), np.int64)

    def _restart(self, labeling: Labeling, problem: Problem) -> None:
        """Begin a new flow of `problem` from this labeling, with a new engine."""
        self._spec = replace(self._spec, problem=problem)
        self._relaxation = relaxation_from(self._spec, labeling, self._threads)
