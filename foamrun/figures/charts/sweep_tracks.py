"""A sweep as a curve. Between its sharp foams the curve follows their pressures, which are its
slopes. Chords would show a loop wherever two legs have foams at different volumes."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.model.arrays import Floats, Ints
from foamrun.results.sweep import START, Step, SweepResult, Transition, pressure_of

PIECES = 1500  # at least, in the curve of a leg
SAME_VOLUME = 1e-12


class KnownPoint(NamedTuple):
    """A known point of a leg."""

    volume: float  # of the bubble that varies
    height: float
    slope: float  # NaN if it is not known
    branch: int
    is_step: bool


class Curve(NamedTuple):
    x: Floats
    y: Floats
    steps: list[int]  # the entries that are steps of the sweep

    def at(self, x: Floats | float) -> Floats:
        """NaN beyond its ends."""
        if not len(self.x):
            return np.full(np.shape(x), np.nan)
        way = 1 if self.x[-1] >= self.x[0] else -1
        return np.asarray(np.interp(x, self.x[::way], self.y[::way], np.nan, np.nan))


class Track:
    """One sweep. Once it is `laid_out`, `x` and `y` have an entry for each step. `y` is NaN where
    it is not known."""

    def __init__(self, sweep: SweepResult) -> None:
        self.sweep, self.steps = sweep, list[Step]()
        self.x = self.y = np.zeros(0)
        self._filled, self._is_sharp = sweep.result.problem.filled, False
        self._first_slopes: dict[int, float] = {}  # by leg: at the step that it sets out from
        self._curves: dict[int, Curve] = {}
        last = None
        for step in sweep.steps:  # one at a time, since their foams may not all fit in memory
            if last and last.foam and last.leg != step.leg and step.varied in last.numbers:
                self._first_slopes[step.leg] = self._slope(last.foam, last, step.varied)
            self.steps.append(replace(last := step, foam=None))

    def laid_out(self, quantity: str, total: bool) -> "Track":
        """`quantity` against the volume of the bubble that varies, or against the `total`."""
        steps, self._is_sharp = self.steps, quantity != "energy"
        self.y = np.array([getattr(step, quantity) for step in steps], float)
        if total or len(steps) == 1:
            self.x = np.array([step.volumes.sum() for step in steps])
        else:
            self.x = np.array([volume_of(step, step.varied or steps[1].varied) for step in steps])
        self._curves = {leg: self._curve(leg, rows) for leg, rows in self.legs()}
        return self

    def legs(self) -> Iterator[tuple[int, Ints]]:
        """The steps of each leg that changes a volume, with the one that it sets out from."""
        for leg, group in itertools.groupby(self.steps, lambda step: step.leg):
            rows = [step.step for step in group]
            if leg != START and not self.adds(rows[0]):
                yield leg, np.array([rows[0] - 1, *rows])

    def adds(self, row: int) -> bool:
        return len(self.steps[row].numbers) > len(self.steps[row - 1].numbers)

    def curve(self, leg: int) -> Curve:
        return self._curves[leg]

    def point(self, row: int, volume: float | None = None) -> tuple[float, float]:
        """On the curve, even for a step that has no value; or at another volume of that step."""
        x = float(self.x[row]) if volume is None else self.x_at(row, volume)
        y = float(self.y[row]) if volume is None else np.nan
        if np.isnan(y) and (curve := self._curves.get(self.steps[row].leg)):
            y = float(curve.at(x))
        if np.isnan(y) and len(known := np.flatnonzero(np.isfinite(self.y))):
            y = float(np.interp(row, known, self.y[known]))
        return x, y

    def x_at(self, row: int, volume: float) -> float:
        """Where the bubble that varies at this step has another volume."""
        return float(self.x[row] + volume - (self.steps[row].volume or 0))

    def _curve(self, leg: int, rows: Ints) -> Curve:
        known_points = self._known_points(leg, rows)
        pieces, dimension = (
            1 + PIECES // max(len(known_points), 1),
            self.sweep.result.problem.dimension,
        )
        points, marks = [np.zeros((0, 2))], []
        for k, known in enumerate(known_points):
            if k and self._is_sharp:
                points.append(_between(known_points[k - 1], known, pieces, dimension))
            marks += [len(points)] * known.is_step
            points.append(np.array([[known.volume, known.height]]))
        volumes, heights = np.vstack(points).T
        places = np.cumsum([len(part) for part in points])[marks] - 1
        return Curve(volumes + self.x_at(rows[-1], 0.0), heights, places.tolist())

    def _known_points(self, leg: int, rows: Ints) -> list[KnownPoint]:
        """In the order passed. A transition's two foams end one branch and begin the next."""
        first, *others = (self.steps[row] for row in rows)
        origin, branch = volume_of(first, others[0].varied), 0
        known_points = [
            KnownPoint(origin, self.y[rows[0]], self._first_slopes.get(leg, np.nan), branch, True)
        ]
        jumps: dict[int, list[Transition]] = defaultdict(list)
        for jump in self.sweep.transitions if self._is_sharp else ():
            jumps[jump.step].append(jump)
        for step in others:
            for jump in jumps[step.step]:
                for side, foam in enumerate((jump.before, jump.after)):
                    if foam and step.volume and len(foam.volumes) == len(step.numbers):
                        volume = float(foam.volumes[step.numbers == step.varied][0])
                        slope = self._slope(foam, step, step.varied)
                        known_points.append(
                            KnownPoint(volume, foam.cost, slope, branch + side, False)
                        )
                branch += 1
            slope = np.nan if step.pressure is None else step.pressure
            known_points.append(
                KnownPoint(step.volume or 0.0, self.y[step.step], slope, branch, True)
            )
        return [known for known in known_points if np.isfinite(known.height)]

    def _slope(self, foam: Foam, step: Step, bubble: int) -> float:
        return pressure_of(foam, int(np.flatnonzero(step.numbers == bubble)[0]), self._filled)


def volume_of(step: Step, bubble: int) -> float:
    return float(step.volumes[bubble - 1]) if bubble <= len(step.volumes) else 0.0


def _between(first: KnownPoint, last: KnownPoint, pieces: int, dimension: int) -> Floats:
    """Points (volume, height) of Hermite's cubic, or none if a chord is all that can be drawn.

    The cubic is in the bubble's width, in which the cost stays smooth down to no volume.
    """
    apart = abs(last.volume - first.volume) > SAME_VOLUME * last.volume
    if not (apart and first.branch == last.branch and np.isfinite(first.slope + last.slope)):
        return np.zeros((0, 2))
    widths = np.array([first.volume, last.volume]) ** (1 / dimension)
    rise, t = last.height - first.height, np.arange(1, pieces) / pieces
    slopes = [first.slope, last.slope] * (dimension * widths ** (dimension - 1) * np.diff(widths))
    heights = first.height + t * rise
    heights += t * (1 - t) * ((1 - t) * (slopes[0] - rise) - t * (slopes[1] - rise))
    return np.column_stack([(widths[0] + t * np.diff(widths)) ** dimension, heights])
