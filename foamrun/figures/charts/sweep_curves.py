"""The curves of sweeps: what is plotted against what, with transitions, crossings and doubts."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from foamrun.figures.captions import volume_name
from foamrun.figures.charts.sweep_tracks import Track, volume_of
from foamrun.figures.sheet import INK, LINE_COLOURS, printable
from foamrun.model.arrays import Floats
from foamrun.model.words import counted
from foamrun.results.reader import Result
from foamrun.results.sweep import Step, SweepResult

DASHES = ("solid", (0, (4, 2)), (0, (5, 1.5, 1, 1.5)), (0, (1, 1.2)), (0, (8, 2)))
NAMED_LEGS = 6  # beyond so many, the key does not list them
FEW_POINTS = 25  # so few are each marked
GREY = "0.9"
MARKS: dict[str, dict[str, Any]] = {
    "transition": {"marker": "D", "ms": 5.5, "mfc": "white"},
    "transition caused by the kernel's width": {"marker": "v", "ms": 6.5, "mfc": "white"},
    "crossing": {"marker": "X", "ms": 8, "mfc": INK, "mew": 0},
}


class Curves:
    """The curves of some sweeps, against the volume of the bubble that varies.

    If several bubbles take turns, the x axis is the total volume. In a filled domain or a wet foam
    that total is fixed, so each leg is plotted against the volume of its own bubble.
    """

    def __init__(self, results: Sequence[Result], relative: bool = False) -> None:
        tracks = [Track(SweepResult(result)) for result in results]
        steps = [track.steps for track in tracks]
        several = any(len({step.varied for step in own[1:]}) > 1 for own in steps)
        self.total = several and not any(result.problem.keeps_gas for result in results)
        self.noun = volume_name(results[0].problem)
        known = [step for own in steps for step in own if step.cost is not None]
        weighted = not np.allclose(_values(known, "cost"), _values(known, "perimeter"), atol=0)
        self.quantity = "cost" if weighted else "perimeter"
        if not all(any(step.cost is not None for step in own) for own in steps):
            self.quantity = "energy"
        self.tracks = [track.laid_out(self.quantity, self.total) for track in tracks]
        self._curves = [
            track.curve(leg) for track in self.tracks for leg, _ in track.legs()
        ] * relative
        for track in self.tracks if relative else ():
            track.lower_by(self._lowest)
        self._key: dict[str, Artist] = {}

    @property
    def key(self) -> list[Artist]:
        """What has been drawn and needs a word, for a legend."""
        return list(self._key.values())

    @property
    def notes(self) -> list[str]:
        if self.quantity == "energy":
            return ["for want of a perimeter this is the energy, which is off by percents"]
        missing = sum(int(np.isnan(track.y).sum()) for track in self.tracks)
        gaps = f"no {self.quantity} at {counted(missing, 'step')}: there the curve is interpolated"
        return [gaps] * (missing > 0)

    def place(self, track: Track, row: int) -> str:
        return f"{'total ' * self.total}{self.noun} {track.x[row]:.4g}"

    def colour(self, track: Track, leg: int = 0) -> str:
        """One sweep has a colour for each leg, and several have a colour each."""
        number = self.tracks.index(track) if len(self.tracks) > 1 else leg
        return LINE_COLOURS[number % len(LINE_COLOURS)]

    def draw(self, axes: Axes) -> None:
        for number, track in enumerate(self.tracks):
            self._draw_legs(axes, track, number)
        for track in self.tracks:
            self.shade_doubts(axes, track)
            for transition in track.sweep.transitions:
                kernel = " caused by the kernel's width" * (transition.cause == "kernel")
                self.mark(
                    axes, "transition" + kernel, track.point(transition.step, transition.volume)
                )
            for crossing in track.sweep.crossings if self.quantity != "energy" else ():
                row = dict(track.legs())[crossing.first_leg][-1]
                x = track.x_at(row, crossing.volume)
                self.mark(axes, "crossing", (x, crossing.cost - float(self._lowest(x))))
        varied = {step.varied for track in self.tracks for step in track.steps[1:]}
        bubble = f"bubble {varied.pop()}" if len(varied) == 1 else "the bubble that varies"
        xlabel = f"total {self.noun}" if self.total else f"{self.noun} of {bubble}"
        axes.set(xlabel=xlabel, ylabel=self.quantity + " above the lowest" * bool(self._curves))

    def mark(self, axes: Axes, name: str, point: tuple[float, float]) -> None:
        self._key[name] = axes.plot(*point, ls="", mec=INK, zorder=5, label=name, **MARKS[name])[0]

    def shade_doubts(self, axes: Axes, track: Track) -> None:
        name = "a bubble is too small for the kernel"
        for doubtful, group in itertools.groupby(track.steps, lambda step: step.too_small):
            if doubtful:
                span = track.x[[step.step for step in group]]
                ends = span.min(), span.max()
                self._key[name] = axes.axvspan(*ends, color=GREY, lw=4, zorder=0, label=name)

    def _lowest(self, x: Floats | float) -> Floats:
        """What is taken from every height: the lowest of the curves, if they are relative."""
        if not self._curves:
            return np.zeros(np.shape(x))
        return np.asarray(np.fmin.reduce([curve.at(x) for curve in self._curves]))

    def _draw_legs(self, axes: Axes, track: Track, number: int) -> None:
        legs, overlaid = list(track.legs()), len(self.tracks) > 1
        if not legs:
            axes.plot(track.x, track.y, "o", color=self.colour(track))
        for k, (leg, rows) in enumerate(legs):
            x, y, steps = track.curve(leg)
            colour = self.colour(track, k)
            dashes = DASHES[(k + number // len(LINE_COLOURS)) % len(DASHES)]
            sparse = len(steps) < max(FEW_POINTS, len(rows))
            (line,) = axes.plot(x, y, color=colour, ls=dashes, lw=1.6, marker="." * sparse, ms=4)
            line.set_markevery(steps)
            words = [printable(track.sweep.result.path.name)] * overlaid
            if len(legs) <= (2 if overlaid else NAMED_LEGS):
                words.append(_leg_name(leg, track.steps[rows[0]], track.steps[rows[-1]]))
            if words:
                line.set_label(" " + ", ".join(words))  # a leading underscore would hide it
                self._key.setdefault(f"{number} {words}", line)


def _values(steps: list[Step], name: str) -> Floats:
    return np.array([getattr(step, name) for step in steps], float)


def _leg_name(leg: int, first: Step, last: Step) -> str:
    grows = volume_of(last, last.varied) > volume_of(first, last.varied)
    return f"leg {leg}: bubble {last.varied} {'grows' if grows else 'shrinks'}"
