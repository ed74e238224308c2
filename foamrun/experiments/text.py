"""The lines that the experiments' text summaries share."""

import math
from collections.abc import Sequence

from foamrun.geometry.foam import scaled_error
from foamrun.model.words import counted, digits_down_to
from foamrun.results.contents import Summary

EXACT_DIGITS = 10
MOST_FORCES = 5


def line(label: str, text: object) -> str:
    return f"  {label:<11} {text}"


def measured(value: float | None, error: float | None = None) -> str:
    """With no more digits than its error supports."""
    if value is None:
        return "none"
    if not error or not value or error < abs(value) * 10.0**-EXACT_DIGITS:
        return f"{value:#.{EXACT_DIGITS}g}"
    digits = digits_down_to(value, error) + 1
    return f"{value:#.{min(max(digits, 2), EXACT_DIGITS)}g} ± {error:.2g}"


def error_of(measure: str, cluster: Summary) -> float:
    """Of the perimeter or of the cost. `error` is that of whichever is larger."""
    if measure == "perimeter" and cluster.get("perimeter_error"):
        return float(cluster["perimeter_error"])
    if not cluster["cost"]:
        return 0.0
    return scaled_error(cluster["error"], cluster[measure], cluster["perimeter"], cluster["cost"])


def columns(rows: Sequence[Sequence[object]]) -> list[str]:
    """An aligned table, whose first row is the heading."""
    cells = [["-" if cell is None else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def cluster_lines(summary: Summary) -> list[str]:
    """The keys of `cluster_summary`, in words."""
    interior = "" if summary["interior"] is None else f", {summary['interior']} interior"
    lines = [
        line("bubbles", f"{summary['bubbles']} in {summary['dimension']}D{interior}"),
        line("perimeter", measured(summary["perimeter"], error_of("perimeter", summary))),
    ]
    if summary["cost"] is not None and not math.isclose(summary["cost"], summary["perimeter"]):
        lines.append(line("cost", measured(summary["cost"], error_of("cost", summary))))
    if summary.get("liquid_fraction") is not None:
        lines += _liquid_lines(summary)
    lines += _wall_lines(summary)
    if periods := summary.get("lattice"):  # which older files lack
        lines.append(line("lattice", ", ".join(map(_vector, periods))))
    if stress := summary.get("stress"):
        lines.append(line("stress", ", ".join(map(_vector, stress))))
    if summary.get("shear_modulus") is not None:
        lines.append(
            line("modulus", f"{summary['shear_modulus']:.5g} in shear, over all directions")
        )
    if summary.get("grid_perimeter") is not None:
        lines.append(line("labeling", f"{summary['grid_perimeter']:.5g} of film, as it stands"))
    if (sides := summary.get("spacing")) and (summary["unit"] or set(sides) != {1}):
        cell = " × ".join(f"{side:.6g}" for side in sides)
        lines.append(line("file's cell", f"{cell} {summary['unit'] or ''}".rstrip()))
    if summary["energy"] is not None:
        lines.append(line("energy", f"{summary['energy']:.6g} (the kernel's biased estimate)"))
    if summary["topology"] is not None:
        counts = ", ".join(counted(summary[f"{noun}s"], noun) for noun in ("film", "junction"))
        lines.append(line("topology", f"{counts}, symmetry of order {summary['symmetry']}"))
        lines += _statistics_lines(summary)
    if summary["swaps"]:
        first = "labeling" if summary.get("flow", True) else "start"
        lines.append(line("swaps", f"{summary['swaps']}, from the {first}'s topology to this one"))
    if pressures := summary["pressures"]:
        stability = {True: "; stable", False: "; unstable", None: ""}[summary["stable"]]
        lines.append(line("pressures", f"{min(pressures):.6g} to {max(pressures):.6g}{stability}"))
    for label, key in (("Plateau", "plateau"), ("on the grid", "grid_plateau")):
        if text := _departures(summary[key] or {}):
            lines.append(line(label, text))
    return lines


def _liquid_lines(summary: Summary) -> list[str]:
    parts = [f"{summary['liquid_fraction']:.6g} of the domain"]
    if summary["osmotic_pressure"] is not None:
        parts.append(f"osmotic pressure {summary['osmotic_pressure']:.6g}")
    if summary["coordination"] is None:
        return [line("liquid", parts[0])]
    loose = f"; {counted(summary['rattlers'], 'rattler')}" * bool(summary["rattlers"])
    contacts = f"{summary['coordination']:.4g} films per bubble{loose}"
    return [line("liquid", ", ".join(parts)), line("contacts", contacts)]


def _wall_lines(summary: Summary) -> list[str]:
    lines, forces = [], summary.get("forces") or []
    if summary.get("wetted") and not math.isclose(summary["cost"], summary["perimeter"]):
        lines.append(line("wetted", f"{summary['wetted']:.6g} of wall"))
    for number, force in enumerate(forces[:MOST_FORCES], 1):
        radius = min(summary["volumes"] or [1.0]) ** (1 / summary["dimension"])
        noise = min(10 * summary["error"], 1e-6 * abs(summary["cost"])) / radius
        parts = [part * (abs(part) > noise) + 0.0 for part in force]
        lines.append(line("force", f"{_vector(parts)} on obstacle {number}"))
    if len(forces) > MOST_FORCES:
        lines.append(line("", f"and {len(forces) - MOST_FORCES} more, which --json lists"))
    return lines


def _vector(period: Sequence[float]) -> str:
    length = math.hypot(*period)
    return f"({', '.join(f'{x if abs(x) > 1e-7 * length else 0:.6g}' for x in period)})"


def _statistics_lines(summary: Summary) -> list[str]:
    statistics = summary["statistics"]
    counts = ", ".join(f"{n} with {sides}" for sides, n in statistics["side_counts"].items())
    moments = "mean {mean_sides:.4g}, second moment {second_moment:.4g}".format_map(statistics)
    lines = [line("sides" if summary["dimension"] == 2 else "faces", f"{counts}; {moments}")]
    if (clear := statistics.get("clear_of_walls")) and 0 < clear["bubbles"] < summary["bubbles"]:
        text = "{bubbles} bubbles; mean {mean_sides:.4g}, second moment {second_moment:.4g}"
        lines.append(line("off walls", text.format_map(clear)))
    if (share := statistics["perimeter_per_bubble"]) is not None:
        error = error_of("perimeter", summary) / summary["bubbles"]
        lines.append(line("per bubble", measured(share, error)))
    return lines


def _departures(plateau: Summary) -> str:
    phrases = {
        "film_angle_error": "film angles off by {:.2g}°",
        "border_angle_error": "border angles by {:.2g}°",
        "curvature_error": "curvature by {:.2g}/R",
    }
    return ", ".join(
        phrase.format(plateau[key])
        for key, phrase in phrases.items()
        if plateau.get(key) is not None
    )
