"""The charts of a sweep that strains, drags, coarsens, wets or ruptures a foam."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Protocol

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from foamrun.figures.captions import volume_name
from foamrun.figures.sheet import INK, LINE_COLOURS, printable
from foamrun.model.arrays import Floats, Ints
from foamrun.model.strains import Strain
from foamrun.model.words import counted
from foamrun.results.reader import Result
from foamrun.results.sweep import START, Step, SweepResult, Transition

MANY_SWAPS = 40  # beyond so many, their marks are small
NAMED_LEGS = 6
WALL_LEGS = "slide", "move"


class SweepHistory:
    """A sweep's steps without their foams, and how many bubbles had each number of sides."""

    def __init__(self, result: Result) -> None:
        self.sweep = sweep = SweepResult(result)
        self.steps, self.side_counts = list[Step](), list[Ints]()
        self._totals: dict[Strain, Floats] = {}
        for step in sweep.steps:  # one at a time, since their foams may not all fit in memory
            sides = step.foam.topology.sides if step.foam else np.zeros(0, np.int64)
            self.side_counts.append(np.bincount(sides))
            self.steps.append(replace(step, foam=None))

    def kind(self, row: int) -> Strain | str:
        """Of the leg of a step, or for the start, of the first leg."""
        leg = max(self.steps[row].leg, 0)
        return self.sweep.strains[leg] or self.sweep.leg_kinds[leg]

    def legs(self, kind: Strain | str) -> list[list[Step]]:
        """The steps of each leg of a kind, after the one that it sets out from."""
        groups = [
            list(group) for leg, group in groupby(self.steps, lambda s: s.leg) if leg != START
        ]
        return [[self.steps[g[0].step - 1], *g] for g in groups if self.kind(g[0].step) == kind]

    def total(self, strain: Strain, row: int) -> float:
        if strain not in self._totals:
            self._totals[strain] = self.sweep.totals(strain)
        return float(self._totals[strain][row])

    def place(self, row: int) -> str:
        step, kind = self.steps[row], self.kind(row)
        if isinstance(kind, Strain):
            return f"{kind.name} {step.strain:.4g}"
        words = {
            "coarsen": f"time {step.time or 0:.4g}",
            "liquid": f"liquid {step.liquid_fraction or 0:.4g}",
            **dict.fromkeys(WALL_LEGS, f"distance {step.distance or 0:.4g}"),
            "rupture": counted(len(step.numbers), "bubble"),
            "release": "released" if row else "start",
        }
        return words.get(kind, f"leg {max(step.leg, 0)}")

    def charts(self) -> list["HistoryChart"]:
        """Where the foam comes back to the same strains, only the course shows what has changed."""
        sweep = self.sweep
        strains = [strain for strain in sweep.strains if strain]
        is_cyclic = len(strains) > max(2 * len(set(strains)), 2)
        has_course = is_cyclic or bool({"release", "rupture"} & set(sweep.leg_kinds))
        charts: list[HistoryChart] = [Course()] * has_course
        for strain, kind in dict.fromkeys(zip(sweep.strains, sweep.leg_kinds, strict=True)):
            charts += [Stress(strain)] if strain else [MeanSize(), Sides()] * (kind == "coarsen")
            charts += [Wetness(name) for name in self._wet_measures()] * (kind == "liquid")
            charts += [Force(kind)] * (kind in WALL_LEGS)
        return charts

    def _wet_measures(self) -> list[str]:
        has_modulus = any(step.shear_modulus is not None for step in self.steps)
        return ["coordination", *["shear_modulus"] * has_modulus, "osmotic_pressure"]


class HistoryChart(Protocol):
    def shows(self, history: SweepHistory, row: int) -> bool:
        """Whether a step is on it."""

    def draw(self, axes: Axes, histories: Sequence[SweepHistory]) -> None: ...

    def point(self, history: SweepHistory, row: int) -> tuple[float, float]:
        """Where a step is on it."""


@dataclass(frozen=True)
class Course:
    """The cost at each step, whatever its leg, with the releases marked."""

    def shows(self, history: SweepHistory, row: int) -> bool:
        return True

    def draw(self, axes: Axes, histories: Sequence[SweepHistory]) -> None:
        for number, history in enumerate(histories):
            rows = range(len(history.steps))
            points = np.array([self.point(history, row) for row in rows])
            colour, name = LINE_COLOURS[number % len(LINE_COLOURS)], _name(history, histories)
            style = ".-" if len(points) < MANY_SWAPS else "-"
            axes.plot(*points.T, style, color=colour, lw=1.3, ms=3, label=name)
            if released := [row for row in rows[1:] if history.kind(row) == "release"]:
                label = None if number else "released"
                axes.plot(*points[released].T, "s", ms=6, mfc="none", mec=INK, label=label)
        steps = (step for history in histories for step in history.steps)
        is_plain = all(np.isclose(step.cost or 0, step.perimeter or 0) for step in steps)
        axes.set(xlabel="step", ylabel="perimeter" if is_plain else "cost")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        _add_key(axes)

    def point(self, history: SweepHistory, row: int) -> tuple[float, float]:
        return row, history.steps[row].cost or 0.0


@dataclass(frozen=True)
class Stress:
    """The part of the stress that does work, against the strain. It drops at each swap."""

    kind: Strain

    def shows(self, history: SweepHistory, row: int) -> bool:
        return history.kind(row) == self.kind

    def draw(self, axes: Axes, histories: Sequence[SweepHistory]) -> None:
        for number, history in enumerate(histories):
            swaps: dict[int, list[Transition]] = defaultdict(list)
            for swap in history.sweep.transitions:
                swaps[swap.step].append(swap)
            legs, marks = history.legs(self.kind), []
            for k, leg in enumerate(legs):
                points = [self.point(history, leg[0].step)]
                for step in leg[1:]:
                    for swap in swaps[step.step]:
                        points += (ends := self._ends(swap, step, points[-1][0]))
                        marks.append(ends[0])
                    points.append(self.point(history, step.step))
                name = f"leg {leg[-1].leg}" if 1 < len(legs) <= NAMED_LEGS else None
                colour = LINE_COLOURS[(number if len(histories) > 1 else k) % len(LINE_COLOURS)]
                label = _name(history, histories) if k == 0 else None
                label = label if len(histories) > 1 else name
                axes.plot(*np.transpose(points), color=colour, lw=1.3, label=label)
            if marks:
                size, label = 5 if len(marks) < MANY_SWAPS else 2, None if number else "swaps (T1)"
                axes.plot(
                    *np.transpose(marks), "D", ms=size, mfc="white", mec=INK, mew=0.7, label=label
                )
        name = self.kind.stress_name(histories[0].sweep.result.problem.dimension)
        axes.set(xlabel=f"{self.kind.name} strain", ylabel=name)
        _add_key(axes)

    def point(self, history: SweepHistory, row: int) -> tuple[float, float]:
        return history.total(self.kind, row), self._part(history.steps[row].stress)

    def _ends(self, swap: Transition, step: Step, reached: float) -> list[tuple[float, float]]:
        """Before and after. Swaps that were leapt over have the stresses at the leap's two ends."""
        middle = swap.strain or 0.0
        half = np.copysign(swap.within or 0.0, (step.strain or 0.0) - reached)
        before, after = self._part(swap.stress_before), self._part(swap.stress_after)
        return [(middle - half, before), (middle + half, after)]

    def _part(self, stress: Floats | None) -> float:
        return np.nan if stress is None else self.kind.stress_in(stress)


@dataclass(frozen=True)
class Force:
    """What it takes to slide a wall or to move an obstacle, against the distance it has gone."""

    kind: str

    def shows(self, history: SweepHistory, row: int) -> bool:
        return history.kind(row) == self.kind

    def draw(self, axes: Axes, histories: Sequence[SweepHistory]) -> None:
        for number, history in enumerate(histories):
            colour, rows = LINE_COLOURS[number % len(LINE_COLOURS)], set[int]()
            for k, leg in enumerate(history.legs(self.kind)):
                points = np.transpose([self.point(history, step.step) for step in leg[1:]])
                style = ".-" if len(leg) < MANY_SWAPS else "-"
                label = None if k else _name(history, histories)
                axes.plot(*points, style, color=colour, lw=1.3, ms=3, label=label)
                rows.update(step.step for step in leg[1:])
            swaps = [one.distance for one in history.sweep.transitions if one.step in rows]
            if swaps and len(histories) == 1:
                floor, places = axes.get_xaxis_transform(), (np.array(swaps), [0.02] * len(swaps))
                axes.plot(*places, "|", color=INK, mew=0.6, transform=floor, label="swaps (T1)")
        body = "wall" if self.kind == "slide" else "obstacle"
        axes.set(xlabel="distance", ylabel=f"drag on the {body}")
        _add_key(axes, clear_of_floor=True)

    def point(self, history: SweepHistory, row: int) -> tuple[float, float]:
        step = history.steps[row]
        return step.distance or 0.0, step.force or 0.0


@dataclass(frozen=True)
class Wetness:
    """One measure of each step, against the liquid fraction."""

    measure: str

    def shows(self, history: SweepHistory, row: int) -> bool:
        return history.kind(row) == "liquid"

    def draw(self, axes: Axes, histories: Sequence[SweepHistory]) -> None:
        for number, history in enumerate(histories):
            for k, leg in enumerate(legs := history.legs("liquid")):
                points = np.transpose([self.point(history, step.step) for step in leg])
                colour = LINE_COLOURS[(number if len(histories) > 1 else k) % len(LINE_COLOURS)]
                name = f"leg {leg[-1].leg}" if 1 < len(legs) <= NAMED_LEGS else None
                label = name if len(histories) == 1 else None if k else _name(history, histories)
                axes.plot(*points, ".-", color=colour, lw=1.3, ms=3, label=label)
        axes.set(xlabel="liquid fraction", ylabel=self.measure.replace("_", " "))
        _add_key(axes)

    def point(self, history: SweepHistory, row: int) -> tuple[float, float]:
        value = getattr(step := history.steps[row], self.measure)
        return step.liquid_fraction or 0.0, np.nan if value is None else value


@dataclass(frozen=True)
class MeanSize:
    kind: str = "coarsen"

    def shows(self, history: SweepHistory, row: int) -> bool:
        return history.kind(row) == self.kind

    def draw(self, axes: Axes, histories: Sequence[SweepHistory]) -> None:
        for number, history in enumerate(histories):
            for k, leg in enumerate(history.legs(self.kind)):
                points = np.transpose([self.point(history, step.step) for step in leg])
                label = None if k else _name(history, histories)
                colour = LINE_COLOURS[number % len(LINE_COLOURS)]
                axes.plot(*points, ".-", color=colour, lw=1.3, ms=3, label=label)
        axes.set(xlabel="time", ylabel=f"mean {volume_name(histories[0].sweep.result.problem)}")
        axes.set_ylim(bottom=0)
        _add_key(axes)

    def point(self, history: SweepHistory, row: int) -> tuple[float, float]:
        step = history.steps[row]
        return step.time or 0.0, float(step.volumes.sum()) / max(len(step.numbers), 1)


@dataclass(frozen=True)
class Sides:
    """The share of the bubbles with each number of sides; or for several sweeps, its variance."""

    kind: str = "coarsen"

    def shows(self, history: SweepHistory, row: int) -> bool:
        return history.kind(row) == self.kind

    def draw(self, axes: Axes, histories: Sequence[SweepHistory]) -> None:
        noun = "sides" if histories[0].sweep.result.problem.dimension == 2 else "faces"
        own = [
            [s for leg in one.legs(self.kind) for s in leg if len(s.numbers)] for one in histories
        ]
        if len(histories) > 1:
            for number, steps in enumerate(own):
                times, moments = [s.time for s in steps], [s.second_moment for s in steps]
                axes.plot(
                    np.array(times),
                    np.array(moments),
                    color=LINE_COLOURS[number % len(LINE_COLOURS)],
                )
            axes.set(xlabel="time", ylabel=f"second moment of the {noun}")
        elif len(own[0]) > 1:
            self._draw_shares(axes, histories[0], own[0], noun)

    def point(self, history: SweepHistory, row: int) -> tuple[float, float]:
        return history.steps[row].time or 0.0, history.steps[row].mean_sides or 0.0

    def _draw_shares(self, axes: Axes, history: SweepHistory, steps: list[Step], noun: str) -> None:
        counts = [history.side_counts[step.step] for step in steps]
        most, times = max(map(len, counts)), np.array([step.time for step in steps])
        shares = np.array([np.pad(row / row.sum(), (0, most - len(row))) for row in counts]).T
        least = int(shares.any(axis=1).argmax())
        edges = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
        sides, colours = np.arange(least, most + 1) - 0.5, colormaps["Blues"]
        mesh = axes.pcolormesh(edges, sides, shares[least:], cmap=colours, vmin=0, rasterized=True)
        axes.figure.colorbar(
            mesh, axes.inset_axes((1.015, 0, 0.018, 1)), label="share of the bubbles"
        )
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(xlabel="time", ylabel=f"number of {noun}")


def _name(history: SweepHistory, histories: Sequence[SweepHistory]) -> str | None:
    """The space is there since a leading underscore would hide it."""
    return " " + printable(history.sweep.result.path.name) if len(histories) > 1 else None


def _add_key(axes: Axes, clear_of_floor: bool = False) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize="small", bbox_to_anchor=(0, 0.05, 1, 0.95) if clear_of_floor else None)
