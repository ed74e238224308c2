"""Many results in one table, with a row for each: what `show --csv` prints."""

from collections.abc import Sequence

import numpy as np

from foamrun.results.contents import Summary
from foamrun.results.reader import Result
from foamrun.results.sweep import SweepResult
from foamrun.results.tables.columns import Columns, entries, from_records
from foamrun.results.tables.spec_keys import differing_keys

COLUMNS = (
    *("output", "kind", "status", "dimension", "bubbles", "seed"),
    *("perimeter", "error", "cost", "energy", "interior", "symmetry", "stable", "topology"),
    *("mean_sides", "second_moment", "perimeter_per_bubble"),
    *("iterations", "restarts", "hits", "steps", "transitions", "seconds", "volumes", "warnings"),
    *("grid_perimeter", "unit", "ended_early", "total_boundary", "shear_modulus"),
    *entries("stress", None, 3),
    *("peak_stress", "yield_stress", "strain", "time"),
    *(f"clear_of_walls.{key}" for key in ("bubbles", "mean_sides", "second_moment")),
    *("pattern", "liquid_fraction", "coordination", "osmotic_pressure", "rattlers"),
    "perimeter_error",
)


def overview(results: Sequence[Result]) -> Columns:
    pairs = zip(map(measurements, results), differing_keys(results), strict=True)
    return from_records([{key: row.get(key) for key in COLUMNS} | keys for row, keys in pairs])


def measurements(result: Result) -> Summary:
    summary = result.summary if "total_boundary" in result.summary else _completed(result)
    return flattened(summary) | (_strengths(result) if summary.get("steps") else {})


def flattened(summary: Summary) -> Summary:
    """The summary with its lists reduced to single cells."""
    row = summary | (statistics := summary.get("statistics") or {})
    row |= {f"clear_of_walls.{k}": x for k, x in statistics.get("clear_of_walls", {}).items()}
    row["volumes"] = " ".join(map(str, summary["volumes"]))
    row["warnings"] = " | ".join(summary["warnings"])
    if stress := summary.get("stress"):
        row |= entries("stress", np.array(stress), len(stress))
    if candidates := summary.get("candidates"):
        row["hits"] = candidates[0]["hits"]
    if steps := summary.get("steps"):
        row |= {key: steps[-1].get(key) for key in ("strain", "time")}
    return row | {key: len(summary[key]) for key in ("steps", "transitions") if key in summary}


def _completed(result: Result) -> Summary:
    """The summary of an earlier version, with what its stored foam can add."""
    from foamrun.results.choice import final
    from foamrun.results.statistics import statistics_of

    if not (result.has("geometry/foam") and (specimen := final(result)).foam):
        return result.summary
    statistics = statistics_of(specimen.foam.topology, specimen.foam, specimen.problem)
    added = {"total_boundary": specimen.foam.total_boundary, "statistics": statistics}
    return result.summary | added


def _strengths(result: Result) -> dict[str, float | None]:
    """Of the stress that resists the last leg of strain: its peak, and its mean in the second half.

    That mean is a yield stress only if the foam had swapped by then, and the leg was finished.
    """
    summary, sweep = result.summary, SweepResult(result)
    steps = [summary["start"], *summary["steps"]]
    leg = max((step["leg"] for step in steps[1:] if sweep.strains[step["leg"]]), default=None)
    if leg is None or not (strain := sweep.strains[leg]):
        return {}
    rows = [row for row, step in enumerate(steps) if step["leg"] == leg]
    rows, swaps = [rows[0] - 1, *rows], [one for one in summary["transitions"] if one["leg"] == leg]
    totals = sweep.totals(strain)[rows]
    if not (way := np.sign(totals[-1] - totals[0])) or not steps[rows[0]].get("stress"):
        return {}
    # The curve goes through the steps, and through both ends of each drop.
    points = [(total, steps[row]["stress"]) for total, row in zip(totals, rows, strict=True)]
    for swap in swaps:
        half = way * (swap["within"] or 0.0)
        points.insert(-1, (swap["strain"] - half, swap["stress_before"]))
        points.insert(-1, (swap["strain"] + half, swap["stress_after"]))
    points.sort(key=lambda point: way * point[0])
    shares = np.array([(total - totals[0]) / (totals[-1] - totals[0]) for total, _ in points])
    stresses = np.array([way * strain.stress_in(np.array(stress)) for _, stress in points])
    has_yielded = any(way * (swap["strain"] - totals[[0, -1]].mean()) < 0 for swap in swaps)
    if not has_yielded or totals[-1] != sweep.legs[leg][strain.kind]:
        return {"peak_stress": float(stresses.max())}
    late = np.append(np.interp(0.5, shares, stresses), stresses[shares > 0.5])
    mean = np.diff(np.append(0.5, shares[shares > 0.5])) @ (late[1:] + late[:-1])
    return {"peak_stress": float(stresses.max()), "yield_stress": float(mean)}
