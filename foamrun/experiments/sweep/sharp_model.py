"""The sharp model: continuation of the exact foam, from one transition to the next."""

import time
from collections.abc import Iterator
from dataclasses import replace

from foamrun.experiments.labelings import painted
from foamrun.experiments.sweep.course import Waypoint
from foamrun.experiments.sweep.legs import runner_of
from foamrun.experiments.sweep.outcome import FLOPPY, Outcome
from foamrun.experiments.sweep.places import Spots, spots_of_foam
from foamrun.experiments.sweep.traveller import Position, Traveller
from foamrun.geometry.foam import Foam, Refinement
from foamrun.geometry.refine import neutral_modes, paint, take_up
from foamrun.model.arrays import Labels
from foamrun.model.problem import Problem
from foamrun.model.progress import haltable
from foamrun.results.contents import Final
from foamrun.results.sweep import EMPTIED, START, problem_with
from foamrun.spec import Spec

GONE = Refinement(None, "emptied", EMPTIED, None, None)


class SharpModel:
    """`foam` is that of the `last` waypoint. With none to go on to, it raises `NoEquilibrium`.

    A step is taken whole in `outcome`, so the foam is all that there is to save.
    """

    def __init__(self, spec: Spec, foam: Foam | None, last: Waypoint) -> None:
        assert spec.sweep
        self._foam, self._sweep, self._last = foam, spec.sweep, last
        self._whole = replace(spec.problem, tensions=spec.sweep.tensions)
        self._spec = replace(spec, problem=problem_with(self._whole, last.volumes))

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
        """Carry the foam to `waypoint` along its leg, through any transitions on the way."""
        if waypoint.leg == START:
            modes = neutral_modes(self.foam, self._spec.problem)
            return Outcome(Refinement(self.foam, None, None, None, None), neutral_modes=modes)
        began, runner = time.perf_counter(), runner_of(self._sweep, waypoint.leg, self._whole)
        moving = take_up(self.foam, self._spec.problem, not waypoint.varied)
        with haltable():
            traveller = Traveller(moving, self._last.numbers, step, waypoint, self._sweep.min_film)
            waypoint = runner.travel(traveller, self._last, waypoint)
            refinement = self._recorded(traveller, waypoint) if len(waypoint.numbers) else GONE
            modes = traveller.foam.neutral_modes() if refinement.foam else None
        self._last = waypoint
        return Outcome(
            refinement,
            traveller.transitions,
            seconds=time.perf_counter() - began,
            warnings=[FLOPPY] * traveller.was_floppy,
            waypoint=waypoint,
            neutral_modes=modes,
        )

    def _recorded(self, traveller: Traveller, waypoint: Waypoint) -> Refinement:
        traveller.refine(Position(waypoint.volume, waypoint.strain, waypoint.time))
        self._spec = replace(self._spec, problem=traveller.foam.load.problem)
        self._foam = traveller.foam.foam()
        return Refinement(self.foam, None, None, None, None)
