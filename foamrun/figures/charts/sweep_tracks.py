"""A sweep as a curve. Between its sharp foams the curve follows their pressures, which are its
slopes. Chords would show a loop wherever two legs have foams at different volumes."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.model.arrays import Floats, Ints
from foamrun.model.hermite import hermite
from foamrun.model.volume_line import VolumeLine
from foamrun.results.sweep import START, Step, SweepResult, Transition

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
        self._is_sharp = self._is_total = False
        self._rates: dict[int, Floats] = {}  # by leg: of each volume, by the one that varies
        self._first_slopes: dict[int, float] = {}  # by leg: at the step that it sets out from
        self._slopes: list[float] = []  # by step
        self._curves: dict[int, Curve] = {}
        last = None
        for step in sweep.steps:  # one at a time, since their foams may not all fit in memory
            if last and last.leg != step.leg and step.varied in last.numbers:
                self._rates[step.leg] = VolumeLine(
                    last.volumes, step.volumes, step.varied - 1
                ).rates
                self._first_slopes[step.leg] = self._slope(last.foam, last.numbers, step.leg)
            self._slopes.append(
                self._slope(step.foam if step.volume else None, step.numbers, step.leg)
            )
            self.steps.append(replace(last := step, foam=None))

    def laid_out(self, quantity: str, total: bool) -> "Track":
        """`quantity` against the volume of the bubble that varies, or against the `total`."""
        steps, self._is_sharp, self._is_total = self.steps, quantity != "energy", total
        self.y = np.array([getattr(step, quantity) for step in steps], float)
        if total or len(steps) == 1:
            self.x = np.array([step.volumes.sum() for step in steps])
        else:
            self.x = np.array([volume_of(step, step.varied or steps[1].varied) for step in steps])
        self._curves = {leg: self._curve(leg, rows) for leg, rows in self.legs()}
        return self

    def lower_by(self, heights: Callable[[Floats], Floats]) -> None:
        self.y = self.y - heights(self.x)
        for leg, curve in self._curves.items():
            self._curves[leg] = curve._replace(y=curve.y - heights(curve.x))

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
        return float(
            self.x[row] + (volume - (self.steps[row].volume or 0)) * self._pace(self.steps[row].leg)
        )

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
        return Curve(volumes * self._pace(leg) + self.x_at(rows[-1], 0.0), heights, places.tolist())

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
                        slope = self._slope(foam, step.numbers, leg)
                        known_points.append(
                            KnownPoint(volume, foam.cost, slope, branch + side, False)
                        )
                branch += 1
            slope = self._slopes[step.step]
            known_points.append(
                KnownPoint(step.volume or 0.0, self.y[step.step], slope, branch, True)
            )
        return [known for known in known_points if np.isfinite(known.height)]

    def _slope(self, foam: Foam | None, numbers: Ints, leg: int) -> float:
        if foam is None or leg not in self._rates:
            return np.nan
        return float(foam.pressures @ self._rates[leg][numbers - 1])

    def _pace(self, leg: int) -> float:
        """How fast x changes with the volume of the bubble that varies."""
        return float(self._rates[leg].sum()) if self._is_total and leg in self._rates else 1.0


def volume_of(step: Step, bubble: int) -> float:
    return float(step.volumes[bubble - 1]) if bubble <= len(step.volumes) else 0.0


def _between(first: KnownPoint, last: KnownPoint, pieces: int, dimension: int) -> Floats:
    """Points (volume, height) of Hermite's cubic, or none if a chord is all that can be drawn.

    The cubic is in the bubble's width, in which the cost stays smooth down to no volume.
    """
    apart = abs(last.volume - first.volume) > SAME_VOLUME * last.volume
    if not (apart and first.branch == last.branch and np.isfinite(first.slope + last.slope)):
        return np.zeros((0, 2))
    volumes, heights, slopes = np.transpose(sorted(point[:3] for point in (first, last)))
    knots = volumes ** (1 / dimension)
    widths = np.linspace(knots[0], knots[1], pieces + 1)[1:-1]
    widths = widths if first.volume < last.volume else widths[::-1]
    heights = hermite(widths, knots, heights, slopes * dimension * knots ** (dimension - 1))
    return np.column_stack([widths**dimension, heights])
