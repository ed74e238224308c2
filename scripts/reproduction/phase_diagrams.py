"""The atlas's mixtures of half large and half small bubbles: phase diagrams, and counts."""

import csv
import math
import sys
from pathlib import Path
from typing import Any

import foamrun
from foamrun import Result

MOST = {"plane": 10, "disc": 10, "space": 6}  # bubbles
WIDEST = 10  # the ratio of sizes at the end of a phase diagram
RIVALS = 0.002
COUNTED_RATIOS = 2, 4


def mixture(place: str, bubbles: int, ratio: float) -> dict[str, Any]:
    """The large bubbles come first. They have unit volume, unless they must share the unit disc."""
    large = 2 * math.pi / bubbles / (1 + 1 / ratio) if place == "disc" else 1.0
    volumes = [large] * (bubbles // 2) + [large / ratio] * (bubbles // 2)
    domain = {"ball": 1} if place == "disc" else "free"
    return {
        "dimension": 2 + (place == "space"),
        "volumes": volumes,
        "domain": domain,
        "flow": False,
    }


def make_phase_diagrams(folder: Path, up_to: int | None, workers: int | None) -> str:
    rows = []
    for place, most in MOST.items():
        for bubbles in range(4, min(up_to or most, most) + 1, 2):
            print("phases", place, bubbles, file=sys.stderr, flush=True)
            result = _phase_diagram(place, bubbles, folder, workers)
            picture = folder / f"phases-{place}-{bubbles}.png"
            foamrun.plot(result, picture, relative=True, colour="volume", dpi=80)
            rows += _ranges(place, result)
    _write(rows, folder / "phases.csv")
    return f"phases: {len(rows)} ranges, each with its own best cluster"


def make_counts(folder: Path, up_to: int | None, workers: int | None) -> str:
    """Write counts.csv: the disc's stable partitions into half large and half small bubbles.

    These counts exceed those of Headley and Cox (arXiv 1901.00319). For 4, 6, 8 and 10 parts they
    begin from 1, 5, 50 and 1,249 graphs, which with the sizes placed make 4, 100, 3,500 and 314,748
    candidates. From six parts on, that is just the number of graphs times the ways to choose the
    large parts. So they seem to draw each graph with one face as the outside, where the census
    tries every face. This is inferred from their totals, and the lists have not been compared.
    """
    rows = []
    for bubbles in range(4, min(up_to or MOST["disc"], MOST["disc"]) + 1, 2):
        for ratio in COUNTED_RATIOS:
            print("counts", bubbles, ratio, file=sys.stderr, flush=True)
            keys = mixture("disc", bubbles, ratio) | {"search": {"within": "all", "keep": 20}}
            output = folder / f"census-{bubbles}-{ratio}.h5"
            census = foamrun.run("search", keys, output=output, workers=workers).summary["census"]
            counts = {key: census[key] for key in ("clusters", "patterns")}
            is_complete = "yes" if census["complete_for"] else "no"
            rows.append({"bubbles": bubbles, "ratio": ratio, **counts, "complete": is_complete})
    _write(rows, folder / "counts.csv")
    return f"counts: {sum(row['clusters'] for row in rows)} stable partitions of the disc"


def _phase_diagram(place: str, bubbles: int, folder: Path, workers: int | None) -> Result:
    keys, end = mixture(place, bubbles, 1), mixture(place, bubbles, WIDEST)["volumes"][-1]
    small = list(range(bubbles // 2 + 1, bubbles + 1))
    leg = {"bubbles": small, "to": end, "step": (keys["volumes"][-1] - end) / 6}
    keys["sweep"] = {"rivals": RIVALS, "legs": [leg]}
    output = folder / f"phases-{place}-{bubbles}.h5"
    return foamrun.run("sweep", keys, output=output, workers=workers)


def _ranges(place: str, result: Result) -> list[dict[str, Any]]:
    """By rising ratio of sizes."""
    bubbles, summary = result.problem.bubbles, result.summary

    def ratio(small: float) -> float:
        return (2 * math.pi / bubbles - small if place == "disc" else 1.0) / small

    return [
        {
            "place": place,
            "bubbles": bubbles,
            "from_ratio": f"{ratio(one['high']):.7g}",
            "to_ratio": f"{ratio(one['low']):.7g}",
            "error": f"{ratio(one['low']) - ratio(one['low'] + one['error']):.0e}",
            "topology": one["topology"],
            "pattern": one["pattern"],
            "rivals": summary["rivals"]["branches"],
            "warnings": sum("rival" in text or "census" in text for text in summary["warnings"]),
        }
        for one in reversed(summary["optima"])
    ]


def _write(rows: list[dict[str, Any]], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]) if rows else [], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
