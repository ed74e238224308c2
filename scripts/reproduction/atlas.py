"""One table of the atlas: a search for each number of bubbles, a row of CSV, and a gallery."""

import csv
import shutil
import sys
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import foamrun
from foamrun import Result
from tests.evolver import run_evolver


class Table(NamedTuple):
    spec: str
    most: int  # bubbles
    digits: int  # of a cost, after the point
    efforts: dict[int, float]  # by number of bubbles, where it is not the default
    published: dict[int, str]  # the best known elsewhere, with the digits that were given


# From the post "two-D-bubbles" in emathgroup/selectedTopics, which draws on Simon Cox's results.
DISC_RECORDS = {
    4: "3.9457029673", 5: "4.8338466435", 6: "5.4067969300", 7: "6.0000000000",
    8: "6.6472310184", 9: "7.3149433414", 10: "7.8370552333", 11: "8.3387955603",
    12: "8.7997199201", 13: "9.3030602060", 14: "9.7476181643", 15: "10.2109247127",
    16: "10.6002734545", 17: "11.0127073445", 18: "11.3810573670", 19: "11.7268270551",
    20: "12.1636216798", 21: "12.5275158346", 22: "12.8982073590", 23: "13.2626902434",
    24: "13.5899427733", 25: "13.9344786135", 26: "14.2527219956", 27: "14.5508630544",
    28: "14.9050198662", 29: "15.2097250229", 30: "15.5023171404", 31: "15.8295092387",
    32: "16.1216476819", 33: "16.4029560016", 34: "16.6873471364", 35: "16.9528898953",
    36: "17.2072231122", 37: "17.4609227895", 38: "17.7742267468", 39: "18.0536598674",
    40: "18.3202888205", 41: "18.5938646562", 42: "18.8489703098", 43: "19.0920949918",
    47: "20.068541", 49: "20.572007",
}  # fmt: skip
# Bogosel and Oudet (2016), who agree with Cox and Flikkema (2010). Their table ends at 32 bubbles.
SPHERE_RECORDS = {
    5: "13.4304",
    10: "19.9997",
    13: "23.0953",
    20: "28.9992",
    24: "31.9117",
    32: "36.9310",
}
TABLES = {
    "plane": Table("search-2d", 60, 9, {}, {}),
    "disc": Table("search-disc", 60, 9, {}, DISC_RECORDS),
    "sphere": Table("search-sphere", 100, 9, dict.fromkeys(range(73, 101), 0.15), SPHERE_RECORDS),
    "space": Table("search-3d", 30, 6, {19: 3, 20: 3, 21: 3}, {}),  # these contradict the paper
}
CONFIRMED = 1e-7  # of the cost: how nearly Evolver must agree


def make_table(name: str, folder: Path, up_to: int | None, workers: int | None) -> str:
    """Returns a line on the fewest bubbles whose best cluster has so many interior ones."""
    table, results = TABLES[name], []
    for bubbles in range(2, min(up_to or table.most, table.most) + 1):
        print(name, bubbles, file=sys.stderr, flush=True)
        keys = {"bubbles": bubbles, "search.effort": table.efforts.get(bubbles, 1)}
        output = folder / f"{name}-{bubbles}.h5"
        results.append(foamrun.run("search", table.spec, keys, output=output, workers=workers))
    rows = [_row(table, result) for result in results]
    with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    foamrun.plot(results, folder / f"{name}.png", dpi=70)
    if results[0].problem.domain.sphere:  # where every bubble is interior
        return f"{name}: {sum(row['settled'] == 'yes' for row in rows)} of {len(rows)} have settled"
    fewest = {row["interior"]: row["bubbles"] for row in reversed(rows)}
    counts = ", ".join(f"{interior}: {n}" for interior, n in sorted(fewest.items()) if interior)
    return f"{name}: the fewest bubbles for so many interior ones: {counts or 'none has any'}"


def _row(table: Table, result: Result) -> dict[str, object]:
    summary, bubbles = result.summary, result.problem.bubbles
    rivals, published = summary["candidates"][1:], table.published.get(bubbles)
    return {
        "bubbles": bubbles,
        "cost": f"{summary['cost']:.{table.digits}f}",
        "error": f"{summary['error']:.1e}",
        "interior": _interior(result),
        "symmetry": summary["symmetry"],
        "agreed": summary["settled"]["agreed"],
        "chains": summary["settled"]["chains"],
        "settled": "no" if any("not settled" in text for text in summary["warnings"]) else "yes",
        "gap": f"{rivals[0]['gap']:.1e}" if rivals else "",
        "tied": "yes" if [1, 2] in summary["settled"]["ties"] else "no",
        "published": published or "",
        "record": _record(result, published) if published else "",
    }


def _interior(result: Result) -> int:
    """Clear of the exterior, and of the wall too."""
    assert result.foam
    junctions = result.foam.topology.junctions
    at_wall = set(junctions[(junctions < 0).any(axis=1)].ravel().tolist())
    return sum(
        bool(is_clear) and k not in at_wall
        for k, is_clear in enumerate(result.foam.topology.interior, 1)
    )


def _record(result: Result, published: str) -> str:
    """How a row stands to a published value. It is `beaten` only if Surface Evolver says so too."""
    value, cost = float(published), result.summary["cost"]
    doubt = 10.0 ** int(Decimal(published).as_tuple().exponent) + result.summary["error"]
    if cost >= value - doubt:
        return "matched" if cost <= value + doubt else "missed"
    if shutil.which("evolver") is None:
        return "unconfirmed"
    foamrun.export(result, datafile := result.path.with_suffix(".fe"))
    evolved = run_evolver(datafile)
    agrees = abs(evolved.cost / cost - 1) < CONFIRMED and evolved.volume_error < CONFIRMED
    return "beaten" if agrees and evolved.cost < value - doubt else "unconfirmed"
