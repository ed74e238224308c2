"""A sweep's summary as lines of text for the terminal.

A *transition* is a rearrangement of the foam. Its *drop* is the fall in perimeter that it causes.
"""

from foamrun.experiments.text import cluster_lines, columns, line, measured
from foamrun.results.contents import Summary

MOST_ROWS = 30  # of transitions, of ranges of hysteresis, and of crossings
MOST_PAIRS = 6  # of lost or gained contacts, in one row
PLACES = "volume", "strain", "time", "distance", "liquid_fraction"


def describe(summary: Summary) -> list[str]:
    """The lines that describe the last foam, the steps, any hysteresis and the transitions."""
    steps = f"{len(summary['steps'])} in {summary['seconds']:.3g} s, {summary['model']} model"
    lines = [*cluster_lines(summary), line("steps", steps)]
    for key in PLACES[1:4]:
        if any(step.get(key) for step in summary["steps"]):
            lines.append(line(key, f"{summary['steps'][-1][key]:.7g} at the last step"))
    if forces := [step["force"] for step in summary["steps"] if step.get("force") is not None]:
        text = f"{forces[-1]:.7g} at the last step, from {min(forces):.4g} to {max(forces):.4g}"
        lines.append(line("pushing", text))
    if summary["ended_early"]:
        lines.append(line("ended early", summary["end_reason"]))
    for found in summary["hysteresis"][:MOST_ROWS]:
        text = "legs {first_leg} and {second_leg} differ from volume {low:.7g} to {high:.7g}"
        lines.append(line("hysteresis", text.format_map(found)))
    for crossing in summary["crossings"][:MOST_ROWS]:
        volume = measured(crossing["volume"], crossing["error"])
        text = "legs {first_leg} and {second_leg}".format_map(crossing)
        lines.append(line("crossing", f"{text} at {volume}, perimeter {crossing['perimeter']:.7g}"))
    lines += _phase_diagram(summary) if summary.get("optima") else []
    transitions = summary["transitions"]
    lines.append(line("transitions", len(transitions) or "none"))
    if transitions:
        shown = transitions[:MOST_ROWS]
        places = [key for key in PLACES if any(one.get(key) for one in shown)]
        heading = ["step", "leg", *places, "cause", "lost", "gained", "film left", "drop"]
        lines += ["", *columns([heading, *(_row(one, places) for one in shown)])]
    if len(transitions) > MOST_ROWS:
        lines.append(f"  and {len(transitions) - MOST_ROWS} more, which --json lists")
    return lines


def _phase_diagram(summary: Summary) -> list[str]:
    """A line on how the rival clusters were found, and a table of where each is the best."""
    rivals = summary["rivals"]
    found = (
        f"{rivals['branches']}, from a census {rivals['method']} at {len(rivals['probes'])} volumes"
    )
    if rivals["missing"] is not None:
        found += f"; up to about {rivals['missing']:.0f} may be missing at each"
    rows = [
        [
            one["branch"],
            *(measured(one[end], one["error"]) for end in ("low", "high")),
            one["topology"],
        ]
        for one in summary["optima"]
    ]
    return [line("rivals", found), "", *columns([["best", "from", "to", "topology"], *rows]), ""]


def _row(transition: Summary, places: list[str]) -> list[object]:
    """A transition's cells in the table. `places` are those of PLACES that have a column."""
    size, drop, error = (transition.get(key) for key in ("film_size", "drop", "drop_error"))
    return [
        transition["step"],
        transition["leg"],
        *(None if transition.get(key) is None else f"{transition[key]:.7g}" for key in places),
        transition["cause"] + ", too small" * transition["too_small"],
        _pairs(transition["lost"]),
        _pairs(transition["gained"]),
        None if size is None else f"{size:.4g}",
        None if drop is None else _drop(drop, error or 0.0),
    ]


def _drop(drop: float, error: float) -> str:
    """A drop as text. Its error is shown unless it is negligible, and a drop within it is 0."""
    if abs(drop) <= error:
        return f"0 ± {error:.2g}"
    return f"{drop:.4g}" if error < 1e-4 * abs(drop) else measured(drop, error)


def _pairs(pairs: list[list[int]]) -> str | None:
    """The first few pairs of phases as text, such as "1/2 wall/3". None if there are none."""
    names = ["/".join("wall" if phase < 0 else str(phase) for phase in pair) for pair in pairs]
    return " ".join(names[:MOST_PAIRS] + ["…"] * (len(names) > MOST_PAIRS)) or None
