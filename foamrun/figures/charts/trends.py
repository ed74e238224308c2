"""Measurements of many results against the key that was varied, with the spread over seeds."""

import difflib
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from foamrun.figures.options import Options
from foamrun.figures.sheet import LINE_COLOURS, MARGIN, Sheet, printable
from foamrun.model.arrays import Floats
from foamrun.model.errors import InputError
from foamrun.model.words import counted
from foamrun.results.choice import Choice
from foamrun.results.reader import Result
from foamrun.results.tables.overview import COLUMNS, measurements
from foamrun.results.tables.spec_keys import PREFIX, differing_keys, is_seed, value_of

WIDTH, LEFT, HEIGHT, GAP = 6.5, 1.0, 2.6, 0.25  # inches
MARKERS = "osD^v"
LONGEST_TICK = 18  # letters
WIDE_RANGE = 50  # values that span such a factor have a logarithmic axis


class Run(NamedTuple):
    """One result. Those that have the same `setting` differ only in their seeds."""

    place: Any  # along the horizontal axis
    setting: tuple[Any, ...]
    curve: str  # the other keys that differ, in words
    row: dict[str, Any]


def trend_figure(results: Sequence[Result], options: Options, choice: Choice, dpi: float) -> Sheet:
    """A chart for each measure. Runs that did not reach their end are left out, with a note."""
    if choice.given:
        raise InputError(f"--measure is of whole runs, so --{choice.given[0]} is no use")
    names = [_column(name) for name in options.measures]
    varied = differing_keys(results)
    against = _against(options.against, list(varied[0]), results)
    runs = [_run(one, keys, against) for one, keys in zip(results, varied, strict=True)]
    notes = _doubts(runs, against)
    runs = [run for run in runs if _is_whole(run) and run.place is not None]
    sheet, kinds = Sheet(options.width or WIDTH, dpi), _kinds([run.place for run in runs])
    for number, name in enumerate(names):
        if not (known := [run for run in runs if _is_number(run.row.get(name))]):
            raise InputError(f"no finished run among these files has a number for {name}")
        notes += [f"{counted(len(runs) - len(known), 'run')} with no {name}"] * (known != runs)
        axes = sheet.axes(LEFT, sheet.depth, sheet.width - LEFT - 2 * MARGIN, HEIGHT)
        _draw(axes, known, name, kinds)
        _lay_out_places(axes, [run.place for run in runs], kinds)
        if number == 0 and any(run.curve for run in known):
            axes.legend(fontsize="small")
        if number == len(names) - 1:
            axes.set_xlabel(printable(against.removeprefix(PREFIX)))
        sheet.depth += HEIGHT + GAP + 0.1
    sheet.depth += 0.25
    if len({run.setting for run in runs}) < len(runs):
        notes.insert(
            0, "pale dots are single runs; bars are one standard deviation about their mean"
        )
    sheet.notes(notes)
    return sheet.finish()


def _column(name: str) -> str:
    if (name := name.lower()) not in COLUMNS:
        close = difflib.get_close_matches(name, COLUMNS, n=1)
        advice = f"did you mean {close[0]}?" if close else "it is a column of show --csv"
        raise InputError(f"--measure cannot be {name!r}; {advice}")
    return name


def _against(asked: str | None, keys: list[str], results: Sequence[Result]) -> str:
    """A key, as `spec.KEY`, or else a column of measurements."""
    if asked:
        key = PREFIX + (asked := asked.lower()).removeprefix(PREFIX)
        if key not in keys and asked in COLUMNS:
            return asked
        if key in keys or any(value_of(result, key) is not None for result in results):
            return key
        raise InputError(f"--against cannot be {asked!r}; {_differences(keys)}")
    if len(candidates := [key for key in keys if not is_seed(key)] or keys[:1]) != 1:
        raise InputError(f"say what to plot against, with --against; {_differences(keys)}")
    return candidates[0]


def _differences(keys: list[str]) -> str:
    listed = ", ".join(key.removeprefix(PREFIX) for key in keys)
    return f"the files differ in {printable(listed) or 'no key'}"


def _run(result: Result, keys: dict[str, Any], against: str) -> Run:
    """Against a key, the other keys part the curves. Against a measurement, there is one curve."""
    row, is_key = measurements(result), against.startswith(PREFIX)
    place = (keys[against] if against in keys else value_of(result, against)) if is_key else None
    others = {key: value for key, value in keys.items() if key != against and not is_seed(key)}
    # A list that holds the key on the axis is no key of its own.
    others = {key: value for key, value in others.items() if not against.startswith(f"{key}.")}
    words = (f"{key.removeprefix(PREFIX)} = {value}" for key, value in others.items())
    curve = printable(", ".join(words)) if is_key else ""
    return Run(place if is_key else row.get(against), (place, *others.values()), curve, row)


def _is_whole(run: Run) -> bool:
    return run.row["status"] != "interrupted" and not run.row.get("ended_early")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float)


def _doubts(runs: list[Run], against: str) -> list[str]:
    counts = {
        "left out: {} that did not reach the end": sum(not _is_whole(run) for run in runs),
        "left out: {} with no " + against: sum(run.place is None for run in runs),
        "{} with warnings, which show --csv lists": sum(bool(run.row["warnings"]) for run in runs),
    }
    return [text.replace("{}", counted(n, "run"), 1) for text, n in counts.items() if n]


def _kinds(places: list[Any]) -> list[Any]:
    """The distinct places, unless all are numbers."""
    if all(_is_number(place) and not isinstance(place, bool) for place in places):
        return []
    return list(dict.fromkeys(places))


def _draw(axes: Axes, runs: list[Run], name: str, kinds: list[Any]) -> None:
    curves: dict[str, dict[Any, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        x = kinds.index(run.place) if kinds else run.place
        curves[run.curve][run.setting].append((x, run.row[name]))
    for number, (curve, settings) in enumerate(curves.items()):
        groups = sorted((np.array(own, float) for own in settings.values()), key=_mean_place)
        colour, marker = LINE_COLOURS[number % len(LINE_COLOURS)], MARKERS[number % len(MARKERS)]
        x, y = np.array([group.mean(axis=0) for group in groups]).T
        spreads = [group[:, 1].std(ddof=1) if len(group) > 1 else 0.0 for group in groups]
        style = marker + "-" * (not kinds)
        axes.errorbar(x, y, spreads, fmt=style, color=colour, ms=4.5, capsize=3, label=f" {curve}")
        if singles := [group for group in groups if len(group) > 1]:
            axes.plot(*np.vstack(singles).T, "o", color=colour, alpha=0.3, ms=7, mew=0)
    axes.set_ylabel(name.replace("_", " "))


def _mean_place(group: Floats) -> float:
    return float(group[:, 0].mean())


def _lay_out_places(axes: Axes, places: list[Any], kinds: list[Any]) -> None:
    if kinds:
        words = [printable(str(kind))[:LONGEST_TICK] for kind in kinds]
        axes.set(xticks=range(len(kinds)), xticklabels=words, xlim=(-0.5, len(kinds) - 0.5))
        return
    low, high = min(places), max(places)
    if 0 < WIDE_RANGE * low <= high:
        axes.set(xscale="log", xlim=(low / 1.3, high * 1.3))
        axes.xaxis.set_major_formatter("{x:g}")
        return
    if high > low:  # the same for every chart, though some runs lack a measure
        axes.set_xlim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=all(type(x) is int for x in places)))
