"""The sharp model: continuation of the exact foam, from one transition to the next.

- A *leg* is one change, such as a shear. A `Waypoint` says where one of its *steps* ends
  (`course.py`), and the leg's `Runner` takes the foam there (`legs/runner.py`).
- A `BranchFollower` moves the foam, and notes each *transition*, or rearrangement.
- A leg that coarsens, or that changes a large foam, goes in *strides* that do not depend on the
  steps. Its `Anchor` is the saved foam from which those strides can be taken again (`strides.py`).
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import cast

import numpy as np

from foamrun.experiments.labelings import painted
from foamrun.experiments.sweep.course import Waypoint
from foamrun.experiments.sweep.follower import BranchFollower
from foamrun.experiments.sweep.legs import runner_of
from foamrun.experiments.sweep.legs.runner import Driven
from foamrun.experiments.sweep.logbook import Notes
from foamrun.experiments.sweep.outcome import Outcome
from foamrun.experiments.sweep.places import Spots, spots_of_foam
from foamrun.experiments.sweep.strides import Anchor, StridedLeg
from foamrun.geometry.foam import Foam, Refinement
from foamrun.geometry.refine import neutral_modes, paint, take_up
from foamrun.model.arrays import Ints, Labels
from foamrun.model.problem import Problem
from foamrun.model.runtime.progress import haltable
from foamrun.results.contents import Final
from foamrun.results.sweep import EMPTIED, START, problem_with
from foamrun.spec import Spec

GONE = Refinement(None, "emptied", EMPTIED, None, None)


class SharpModel:
    """The `Model` (`outcome.py`) that follows the sharp foam. `foam` is that of the `last` step.

    A step is taken whole in `outcome`, so the foam and its `anchor` are all that there is to save,
    and `begin` and `relax` do nothing.
    """

    def __init__(
        self, spec: Spec, foam: Foam | None, last: Waypoint, anchor: Anchor | None = None
    ) -> None:
        assert spec.sweep
        self.anchor = anchor  # of a leg of strides, as of the last step
        self._strided: StridedLeg | None = None
        self._foam, self._sweep, self._last = foam, spec.sweep, last
        self._whole = replace(spec.problem, tensions=spec.sweep.tensions)
        self._spec = replace(spec, problem=last.problem(self._whole))

    @property
    def foam(self) -> Foam:
        assert self._foam, "every bubble has emptied"
        return self._foam

    @property
    def labels(self) -> Labels:
        assert self._spec.grid
        return paint(self.foam, self._spec.problem, self._spec.grid)

    def final(self) -> Final:
        assert self._spec.grid
        labels, images = painted(self.foam, self._spec.problem, self._spec.grid)
        return Final(labels, self.foam.volumes, images=images)

    def spots(self) -> Spots:
        return spots_of_foam(self.foam, self._spec.problem)

    def begin(self, waypoint: Waypoint, problem: Problem) -> None:
        pass

    def relax(self) -> Iterator[object]:
        return iter(())

    def outcome(self, step: int, waypoint: Waypoint) -> Outcome:
        """Carry the foam to `waypoint` along its leg, through any transitions on the way.

        Raises `NoEquilibrium` if no foam is found to go on to.
        """
        if waypoint.leg == START:
            modes = neutral_modes(self.foam, self._spec.problem)
            return Outcome(Refinement(self.foam, None, None, None, None), neutral_modes=modes)
        began, runner = time.perf_counter(), runner_of(self._sweep, waypoint.leg, self._whole)
        if self._last.ends_leg:
            self.anchor = self._strided = None
        take = partial(self._follower, step, waypoint)
        start = self.anchor or Anchor(self.foam, self._last.numbers, {}, 0, Notes())
        context = _Step(take, start, self._strided)
        with haltable():
            waypoint = runner.advance(context, self._last, waypoint)
            follower, refinement, modes = context.follower, GONE, None
            if len(waypoint.numbers):
                is_brief = self._spec.store == "compact" and not waypoint.ends_leg
                self._foam = follower.foam.brief_foam() if is_brief else follower.foam.foam()
                modes = follower.foam.neutral_modes()
                self._spec = replace(self._spec, problem=follower.foam.load.problem)
                refinement = Refinement(self._foam, None, None, None, None)
        notes = context.notes or follower.logbook.notes
        self._last, self._strided = waypoint, context.strided
        self.anchor = context.strided.anchor if context.strided else None
        return Outcome(
            refinement,
            [replace(each, step=step) for each in notes.transitions],
            events=notes.events,
            seconds=time.perf_counter() - began,
            warnings=sorted(follower.doubts),
            waypoint=waypoint,
            neutral_modes=modes,
        )

    def _follower(self, step: int, waypoint: Waypoint, foam: Foam, numbers: Ints) -> BranchFollower:
        """A follower that sets out from the record `foam`, in the step that ends at `waypoint`.

        `numbers` (bubble,) are the sweep's own numbers for the foam's bubbles.
        """
        volumes = np.zeros(len(self._last.volumes))
        volumes[numbers - 1] = foam.volumes
        problem = problem_with(self._whole, volumes).with_places(foam.obstacle_places)
        moving = take_up(foam, problem, not waypoint.varied)
        return BranchFollower(moving, numbers, step, waypoint, self._sweep.min_film)


class _Step:
    """The `StepContext` (`legs/runner.py`) with which a leg takes one step.

    `take_up` makes a follower from a foam and its numbers. `strided` is the leg's run of strides so
    far, if it has one. After the step, `follower` holds the foam that is to be recorded.
    """

    def __init__(
        self,
        take_up: Callable[[Foam, Ints], BranchFollower],
        start: Anchor,
        strided: StridedLeg | None,
    ) -> None:
        self._take_up, self._start, self.strided = take_up, start, strided
        self.notes: Notes | None = None  # of the step; None if they are in the follower's logbook

    @cached_property
    def follower(self) -> BranchFollower:
        return self._take_up(self._start.foam, self._start.numbers)

    def driven(self, drive_of: Callable[[BranchFollower], Driven], clock: float) -> Driven:
        """The leg's drive, landed at `clock`. `drive_of` makes it, if the leg has none yet."""
        self.strided = self.strided or StridedLeg(
            drive_of(self.follower), self._take_up, self._start
        )
        landed, self.notes = self.strided.sampled(clock)
        self.follower = landed.follower
        return cast(Driven, landed)
