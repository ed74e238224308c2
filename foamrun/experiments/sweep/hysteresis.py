"""Legs that retrace the same volumes: where their branches differ, and where those cross.

- A *leg* here changes the volumes along a straight `VolumeLine`. A *volume* is a place on that
  line, given by the volume of the bubble that the leg varies.
- A *branch* is a smooth family of equilibria with one topology, and a *transition* ends it.
- *Hysteresis* is a range of volume in which two legs have foams of different costs. A *crossing* is
  a volume in that range at which the two branches cost the same.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise, product
from typing import NamedTuple

import numpy as np

from foamrun.experiments.sweep.branches import carried
from foamrun.geometry.foam import Foam
from foamrun.model.problem import Problem
from foamrun.model.volume_line import VolumeLine
from foamrun.results.storage.checkpoint import Stream
from foamrun.results.sweep import Crossing, Hysteresis, Step, Transition

SAMPLES = {2: 24, 3: 4}  # volumes at which two branches are compared, by dimension
INSET = 1e-5  # the share of a range left unsampled at each end, where a film may have no length
SLIVER = 1e-6  # transitions whose volumes differ by this share are at one volume
NEWTON_STEPS = 30


@dataclass(frozen=True, eq=False)
class Pass:
    """A finished leg that changed volumes. It set out from step `first`, and ended at `last`."""

    leg: int
    first: int
    last: int
    line: VolumeLine
    end: float  # the volume reached, which is short of the line's end if a bubble shrank away

    @property
    def origin(self) -> float:
        return self.line.ends[0]


class Span(NamedTuple):
    """The part of a leg that is on one branch, from the volume `low` to `high`."""

    low: float
    high: float
    passed: int  # how many transitions come before it, in the whole sweep
    foams: list[Foam]  # some foams on the branch, from which to solve at other volumes


class Sample(NamedTuple):
    """The foams of the earlier and the later leg, solved at the same volume."""

    volume: float
    earlier: Foam
    later: Foam

    @property
    def gap(self) -> float:
        return self.later.cost - self.earlier.cost

    @property
    def error(self) -> float:
        return self.later.ranking_error + self.earlier.ranking_error


class Comparison:
    """Compares each volume of the leg `later` with the last leg that passed that volume.

    `problem` is that of the bubbles present when the leg set out. `steps` and `transitions` are the
    whole sweep's. The findings are gathered in `ranges` and `crossings`.
    """

    def __init__(
        self, later: Pass, problem: Problem, steps: Stream[Step], transitions: list[Transition]
    ) -> None:
        self._later, self._problem = later, problem
        self._steps, self._transitions = steps, transitions
        self._is_present = later.line.start > 0
        self._member = int(self._is_present[: later.line.first].sum())
        self.ranges: list[Hysteresis] = []
        self.crossings: list[Crossing] = []

    def against(self, passes: list[Pass]) -> None:
        """Compare the leg with those of the earlier `passes` that lie on its line, latest first."""
        later, reached = self._later, self._later.origin
        for earlier in reversed(passes):
            low = max(min(earlier.origin, earlier.end), min(reached, later.end))
            high = min(max(earlier.origin, earlier.end), max(reached, later.end))
            if low < high and later.line.is_along(earlier.line):
                reached = high if later.end > later.origin else low
                for pair in product(self._spans(earlier), self._spans(later)):
                    self._compare(earlier.leg, *pair, low, high)

    def _spans(self, leg: Pass) -> Iterator[Span]:
        """A leg's spans in order of rising volume, each with a few foams spread along it."""
        passed = sum(each.leg < leg.leg for each in self._transitions)
        own = [each for each in self._transitions if each.leg == leg.leg]
        volumes = [leg.origin, *(each.volume or 0.0 for each in own), leg.end]
        steps = [leg.first, *(each.step for each in own), leg.last + 1]
        for k in range(len(own) + 1)[:: 1 if leg.end > leg.origin else -1]:
            rows = islice(self._steps.records_from(steps[k]), steps[k + 1] - steps[k])
            foams: list[Foam | None] = []
            every = 1 + (steps[k + 1] - steps[k]) // (2 * SAMPLES[2])
            foams += islice((row.foam for row in rows if row.foam), 0, None, every)
            foams += [each.after for each in own[:k][-1:]] + [each.before for each in own[k:][:1]]
            whole = [foam for foam in foams if foam and len(foam.volumes) == self._problem.bubbles]
            yield Span(min(volumes[k : k + 2]), max(volumes[k : k + 2]), passed + k, whole)

    def _compare(self, leg: int, first: Span, second: Span, low: float, high: float) -> None:
        """Note where two branches differ, between the volumes `low` and `high`.

        `first` is from the earlier `leg`, and `second` from the later one. Both are solved at a few
        volumes, evenly spaced in radius. If their costs differ by more than their errors, the range
        is hysteresis. Each change in the sign of that difference brackets a crossing.
        """
        low, high = max(low, first.low, second.low), min(high, first.high, second.high)
        # A bubble that came and went between the legs may have changed the branch unrecorded.
        unchanged = first.passed == second.passed and leg + 1 == self._later.leg
        if unchanged or high - low <= SLIVER * high:
            return
        dimension = self._problem.dimension
        shares = np.linspace(INSET, 1 - INSET, SAMPLES[dimension])
        volumes = np.interp(shares, (0, 1), np.power([low, high], 1 / dimension)) ** dimension
        samples = [found for v in volumes.tolist() if (found := self._sample(first, second, v))]
        apart = [sample for sample in samples if abs(sample.gap) > sample.error]
        if not (apart if samples else self._rearranged(first, second)):
            return
        gap = max((abs(sample.gap) for sample in apart), default=None)
        if self.ranges and (last := self.ranges[-1]).first_leg == leg and last.high == low:
            low, gap = last.low, max(filter(None, [gap, last.gap]), default=None)
            self.ranges.pop()
        self.ranges.append(Hysteresis(leg, self._later.leg, low, high, gap))
        for below, above in pairwise(apart):
            if (below.gap < 0) != (above.gap < 0):
                self.crossings.append(self._crossing(leg, first, second, below, above))

    def _rearranged(self, first: Span, second: Span) -> bool:
        """Whether the transitions between two spans leave any net change of contacts.

        This is the test for hysteresis where there are no sharp foams to compare.
        """
        between = self._transitions[first.passed : second.passed]
        gained = Counter(tuple(pair) for each in between for pair in each.gained.tolist())
        return gained != Counter(tuple(pair) for each in between for pair in each.lost.tolist())

    def _sample(self, first: Span, second: Span, volume: float) -> Sample | None:
        """Solve both spans' branches at a volume, each from its nearest foam. None if one fails."""
        member, foams = self._member, []
        problem = replace(self._problem, volumes=self._later.line.at(volume)[self._is_present])
        if not (first.foams and second.foams):
            return None
        for span in (first, second):
            nearest = min(span.foams, key=lambda foam: abs(foam.volumes[member] - volume))
            if (foam := carried(nearest, problem)) is None:
                return None
            foams.append(foam)
        return Sample(volume, *foams)

    def _crossing(
        self, leg: int, first: Span, second: Span, below: Sample, above: Sample
    ) -> Crossing:
        """Find the volume, between the samples `below` and `above`, at which two branches tie.

        This is Newton's method on the gap in cost, with bisection when a step leaves the bracket.
        """
        best = min(below, above, key=lambda sample: abs(sample.gap))
        for _ in range(NEWTON_STEPS):
            volume = best.volume - best.gap / (self._slope(best) or np.nan)
            if not below.volume < volume < above.volume:
                volume = (below.volume + above.volume) / 2
            if (sample := self._sample(first, second, volume)) is None:
                break
            best = sample
            if abs(best.gap) <= best.error:
                break
            below, above = (best, above) if (best.gap < 0) == (below.gap < 0) else (below, best)
        doubt = (abs(best.gap) + best.error) / (abs(self._slope(best)) or 1e-300)
        foam, error = best.earlier, min(doubt, above.volume - below.volume)
        return Crossing(leg, self._later.leg, best.volume, foam.perimeter, foam.cost, error)

    def _slope(self, sample: Sample) -> float:
        """d gap / d volume along the leg, from the difference of the two foams' pressures."""
        rates = self._later.line.rates[self._is_present]
        return float((sample.later.pressures - sample.earlier.pressures) @ rates)
