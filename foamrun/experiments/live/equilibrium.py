"""One equilibrium, and the ways from it to another."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from foamrun.experiments.cluster import accuracy_warnings, refinement_warnings
from foamrun.experiments.live.arguments import checked_pair, checked_strain, checked_volumes
from foamrun.experiments.live.saving import save
from foamrun.experiments.sweep.course import Waypoint
from foamrun.experiments.sweep.follower import BranchFollower
from foamrun.experiments.sweep.legs.strain import Deforming
from foamrun.experiments.sweep.logbook import Position
from foamrun.geometry.audit import departures
from foamrun.geometry.continuation import volume_path
from foamrun.geometry.foam import Foam, NoEquilibrium, Refinement
from foamrun.geometry.modes import Modes
from foamrun.geometry.refine import take_up
from foamrun.model.arrays import Array, Floats
from foamrun.model.errors import FoamrunError, InputError
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem
from foamrun.model.words import counted
from foamrun.results.choice import KIND_NEEDED, Choice, choose
from foamrun.results.reader import Result
from foamrun.results.rivals import has_rivals
from foamrun.results.specimen import Specimen
from foamrun.results.sweep import problem_with
from foamrun.results.tables.columns import for_analysis
from foamrun.results.tables.foams import OF_A_FOAM
from foamrun.results.tables.landscapes import LISTED_MODES, modes
from foamrun.spec.legs.rupture import merged_volumes

UNSOLVED = (
    "the solver lost a branch on the way although no eigenvalue had reached zero, so the true "
    "transition may come later or be another"
)
NOWHERE = Position(None, 0.0, 0.0)  # a live foam keeps no record of where its transitions came


class Equilibrium:
    """A sharp foam to go on from. Each change gives a new one, and leaves this one as it is.

    Bubbles are numbered from 1 with no gaps, and 0 is the exterior. Bad arguments raise
    `InputError`, and a failure of the solver raises `FoamrunError`.
    """

    def __init__(self, specimen: Specimen, doubts: Sequence[str] = (), remark: str = "") -> None:
        """`doubts` pass on to the foams that are reached from this one, and a `remark` does not."""
        assert specimen.foam
        # As in a sweep, the specimen's domain keeps its first cell, and the foam has its own.
        self._specimen, self._doubts, self._foam = specimen, tuple(doubts), specimen.foam
        self._remarks = [remark] * bool(remark)

    @staticmethod
    def of(result: Result, choice: Choice) -> "Equilibrium":
        doubts = []
        if not choice.given and result.summary.get("ended_early"):
            choice = Choice(step=len(result.summary["steps"]))
            doubts = [f"the sweep in {result.path} ended early, at step {choice.step}"]
        elif not choice.given and result.status == "interrupted":
            doubts = [f"the run in {result.path} is unfinished"]
        for name in choice.given:
            if result.kind != KIND_NEEDED[name] and not has_rivals(result):
                raise InputError(f"{result.path} is a {result.kind} run, which has no {name}s")
        specimen = choose(result, choice)
        if specimen.foam is None:
            why = specimen.lack or "it is only a labeling"
            raise InputError(f"{result.path} has no sharp foam for its {specimen.name}: {why}")
        return Equilibrium(_numbered_afresh(specimen), doubts)

    def __repr__(self) -> str:
        problem = self._specimen.problem
        bubbles = f"{counted(problem.bubbles, 'bubble')} in {problem.dimension}D"
        return f"<equilibrium of {bubbles}: perimeter {self._foam.perimeter:.7g}>"

    @property
    def foam(self) -> Foam:
        """Its `volumes` are a copy, so that a script can edit them for `with_volumes`."""
        return replace(self._foam, volumes=self._foam.volumes.copy())

    @property
    def problem(self) -> Problem:
        """What the foam solves: its volumes, its tensions, and its domain with any strain."""
        problem = self._specimen.problem
        domain = problem.domain.in_cell(self._cell)
        return replace(problem, volumes=problem.volumes.copy(), domain=domain)

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt this foam, or the way by which it was reached."""
        refinement = Refinement(self._foam, None, None, None, None)
        own = refinement_warnings(refinement, swaps_matter=False, flows=False)
        own += accuracy_warnings(self._specimen.problem, self._foam)
        return [*self._doubts, *self._remarks, *own]

    def table(self, name: str) -> dict[str, Array]:
        """A table of `export --table`, as `Result.table` gives it."""
        if name not in OF_A_FOAM:
            raise InputError(f"an equilibrium has no table {name!r}; it has {', '.join(OF_A_FOAM)}")
        if name == "contacts" and self._specimen.stored_labels is None:
            raise InputError("contacts are measured on labels, and this foam has none; try films")
        return for_analysis(OF_A_FOAM[name](self._specimen))

    def modes(self, count: int = LISTED_MODES) -> Modes:
        """The softest motions at fixed volumes: their `eigenvalues`, and the `displacements` of
        the `points` on the films. The domain's own shifts and turns are left out."""
        with threadpool_limits(1):
            return modes(self._specimen, count)

    def with_volumes(self, volumes: ArrayLike) -> "Equilibrium":
        """After each volume has gone slowly, and in a straight line, to its new value."""
        problem = self._specimen.problem
        goal = replace(problem, volumes=checked_volumes(volumes, problem))
        with self._following("at these volumes") as follower:
            follower.follow(volume_path(follower.foam.load, goal), lambda _: NOWHERE)
            return self._reached(follower, goal, self._cell)

    def deformed(self, matrix: ArrayLike) -> "Equilibrium":
        """After a slow and steady strain that takes each point x of the cell to x @ `matrix`.

        The bubbles keep their volumes, so the matrix must have the determinant 1.
        """
        from scipy.linalg import expm

        strain = checked_strain(matrix, self._specimen.problem)
        if not (total := float(np.abs(strain).max())):
            return self

        def deformation(part: float) -> Floats:
            return np.asarray(expm(strain * (part / total)))

        with self._following("in this cell", parts_images=True) as follower:
            Deforming(follower, deformation, 0.0, total).land(total)
            return self._reached(
                follower, self._specimen.problem, self._cell.deformed(expm(strain))
            )

    def swapped(self, first: int, second: int) -> "Equilibrium":
        """After the film between two bubbles has been shrunk away (a T1), and the foam has relaxed.

        If the film grows back, a warning says so.
        """
        low, high = checked_pair(first, second, self._foam)
        with self._following(f"after a swap of {low} and {high}") as follower:
            follower.foam = follower.foam.swapped(low, high)
            after = self._reached(follower, self._specimen.problem, self._cell)
        if _films_between(after._foam, low, high) < _films_between(self._foam, low, high):
            return after
        return Equilibrium(
            after._specimen, after._doubts, f"{low} and {high} touch again after their swap"
        )

    def ruptured(self, first: int, second: int) -> "Equilibrium":
        """After every film between two bubbles has gone, and the foam has relaxed.

        The merged bubble has the lower number and its tensions, and those above the higher number
        move down by one. A bubble that is merged with 0 bursts into the exterior.
        """
        low, high = checked_pair(first, second, self._foam)
        problem, names = self._specimen.problem, self._specimen.names
        if low == high:
            raise InputError(f"bubble {low} cannot merge with its own image")
        if problem.bubbles == 1:
            raise InputError("the only bubble cannot burst, since no foam would be left")
        merged = problem_with(problem, merged_volumes(problem.volumes, low, high))
        names = np.delete(self._specimen.numbers if names is None else names, high - 1)
        with self._following(f"after a rupture of {low} and {high}") as follower:
            follower.foam = follower.foam.ruptured(low, high, merged)
            return self._reached(follower, merged, self._cell, names)

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> Result:
        """Write a `dynamics` result with no iterations, whose spec starts from itself.

        It replaces a file that `save` wrote, and any other only with `force`.
        """
        return save(self._foam, self.problem, self._specimen.names, self._doubts, Path(path), force)

    @property
    def _cell(self) -> Lattice:
        return self._foam.lattice_in(self._specimen.problem.domain)

    @contextmanager
    def _following(self, goal: str, parts_images: bool = False) -> Iterator[BranchFollower]:
        """A follower that sets out from this foam. `goal` says where to, should it fail."""
        problem, numbers = self._specimen.problem, self._specimen.numbers
        try:
            with threadpool_limits(1):  # so that sums keep their order, as in a run
                moving = take_up(self._foam, problem, parts_images)
                yield BranchFollower(moving, numbers, 0, Waypoint(problem.volumes), 0.0)
        except NoEquilibrium as failure:
            raise FoamrunError(f"the solver found no equilibrium {goal} ({failure})") from None

    def _reached(
        self, follower: BranchFollower, problem: Problem, cell: Lattice, names: Array | None = None
    ) -> "Equilibrium":
        """The follower's foam, once it is seen to solve `problem` in this `cell`."""
        foam = follower.foam.foam()
        if aspects := departures(foam, problem, cell):
            raise FoamrunError(
                f"the new foam differs in its {' and '.join(aspects)} from the problem that was "
                "asked; this is a fault in foamrun"
            )
        doubts = [*self._doubts, *sorted(follower.doubts)]
        doubts += [
            UNSOLVED for one in follower.logbook.notes.transitions if one.cause == "unsolved"
        ]
        numbers = np.arange(1, problem.bubbles + 1)
        names = self._specimen.names if names is None else names
        specimen = Specimen("foam", problem, None, numbers, None, foam, names=names)
        return Equilibrium(specimen, list(dict.fromkeys(doubts)))


def _numbered_afresh(specimen: Specimen) -> Specimen:
    """With no gaps where a sweep has removed bubbles. Their old numbers become their names."""
    old, names = specimen.numbers, specimen.names
    numbers = np.arange(1, len(old) + 1)
    if names is not None and len(names) >= old.max():
        names = names[old - 1]
    else:
        names = None if np.array_equal(old, numbers) else old
    labels = None if specimen.stored_labels is None else specimen.counted_labels
    return replace(specimen, numbers=numbers, names=names, stored_labels=labels)


def _films_between(foam: Foam, low: int, high: int) -> int:
    return int((np.sort(foam.topology.films) == (low, high)).all(axis=1).sum())
