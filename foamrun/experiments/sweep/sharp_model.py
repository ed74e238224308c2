"""The sharp model: continuation of the exact foam, from one transition to the next."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from foamrun.experiments.labelings import painted
from foamrun.experiments.sweep.course import Waypoint
from foamrun.experiments.sweep.legs import strain, volume
from foamrun.experiments.sweep.legs.coarsening import IMPASSE, Coarsening
from foamrun.experiments.sweep.outcome import FLOPPY, Outcome
from foamrun.experiments.sweep.places import Spots, spots_of_foam
from foamrun.experiments.sweep.traveller import Position, Traveller
from foamrun.geometry.foam import Foam, NoEquilibrium, Refinement
from foamrun.geometry.refine import neutral_modes, paint, take_up
from foamrun.model.arrays import Floats, Labels
from foamrun.model.problem import Problem
from foamrun.model.progress import haltable
from foamrun.results.contents import Final
from foamrun.results.sweep import EMPTIED, START, problem_with
from foamrun.spec import CoarsenLeg, Spec, StrainLeg

GONE = Refinement(None, "emptied", EMPTIED, None, None)
STILL = "no gas flows between the {} bubbles, as in a honeycomb, or too little to measure"


class SharpModel:
    """`foam` is that of the `last` waypoint. With none to go on to, it raises `NoEquilibrium`.

    A step is taken whole in `outcome`, so the foam is all that there is to save.
    """

    def __init__(self, spec: Spec, foam: Foam | None, last: Waypoint) -> None:
        assert spec.sweep
        self._foam, self._sweep, self._last = foam, spec.sweep, last
        self._first, whole = spec.problem, replace(spec.problem, tensions=spec.sweep.tensions)
        self._goal = problem_with(whole, last.volumes)
        self._spec = replace(spec, problem=self._goal)
        self._place: Floats | None = None

    @property
    def foam(self) -> Foam:
        assert self._foam, "every bubble has emptied"
        return self._foam

    @property
    def labels(self) -> Labels:
        return paint(self.foam, self._spec.problem, self._spec.grid)

    def final(self) -> Final:
        labels, images = painted(self.foam, self._spec.problem, self._spec.grid)
        return Final(labels, self.foam.volumes, images=images)

    def spots(self) -> Spots:
        return spots_of_foam(self.foam, self._spec.problem)

    def change(self, problem: Problem) -> None:
        self._goal = problem

    def add(self, problem: Problem, place: Floats) -> None:
        self._goal, self._place = problem, place

    def remove(self, problem: Problem, member: int) -> None:
        self._goal = problem

    def relax(self) -> Iterator[object]:
        return iter(())

    def outcome(self, step: int, waypoint: Waypoint) -> Outcome:
        """Carry the foam to `waypoint` along its leg, through any transitions on the way."""
        if waypoint.leg == START:
            modes = neutral_modes(self.foam, self._goal)
            return Outcome(Refinement(self.foam, None, None, None, None), neutral_modes=modes)
        began, leg = time.perf_counter(), self._sweep.legs[waypoint.leg]
        moving = take_up(self.foam, self._spec.problem, not waypoint.varied)
        with haltable():
            if len(waypoint.volumes) > len(self._last.volumes):
                assert self._place is not None
                moving = volume.with_bubble(moving, waypoint, self._goal, self._place)
            numbers = waypoint.numbers if waypoint.volume else self._last.numbers
            traveller = Traveller(moving, numbers, step, waypoint, self._sweep.min_film)
            if isinstance(leg, StrainLeg):
                strain.strain(traveller, waypoint, leg.kind, self._last.strains.get(leg.kind, 0.0))
            elif isinstance(leg, CoarsenLeg):
                waypoint = self._coarsen(traveller, waypoint, leg)
            else:
                (volume.change if waypoint.volume else volume.remove)(
                    traveller, waypoint, self._goal
                )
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

    def _coarsen(self, traveller: Traveller, waypoint: Waypoint, leg: CoarsenLeg) -> Waypoint:
        """The waypoint as it turns out."""
        coarsening = Coarsening(traveller, self._last, self._first, self._sweep.permeability)
        if leg.until is not None and len(waypoint.numbers) > leg.until and coarsening.is_still():
            raise NoEquilibrium(IMPASSE, STILL.format(len(waypoint.numbers)))
        coarsening.run(waypoint.time, leg.until or 0)
        length = waypoint.taken if len(traveller.numbers) <= (leg.until or 0) else waypoint.length
        return replace(waypoint, volumes=coarsening.volumes, time=coarsening.time, length=length)

    def _recorded(self, traveller: Traveller, waypoint: Waypoint) -> Refinement:
        """A foam in space that has been taken roughly is refined, if it can be."""
        if traveller.is_rough:
            with suppress(NoEquilibrium):
                place = Position(waypoint.volume, waypoint.strain, waypoint.time)
                traveller.leap(traveller.foam.load, lambda _: place, rough=False)
        self._goal = traveller.foam.load.problem
        self._spec = replace(self._spec, problem=self._goal)
        self._foam = traveller.foam.foam()
        return Refinement(self.foam, None, None, None, None)
