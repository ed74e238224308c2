"""A search result in words."""

from foamrun.experiments.text import cluster_lines, columns, error_of, line, measured
from foamrun.model.words import counted
from foamrun.results.contents import Summary

SHOWN = 10


def describe(summary: Summary) -> list[str]:
    candidates, failures = summary["candidates"], summary["failures"]
    ends = counted(sum(c["hits"] > 0 for c in candidates), "cluster")
    tally = f"{summary['restarts']}, ending in {ends}"
    if failures:
        tally += "; failed: " + ", ".join(f"{count} {why}" for why, count in failures.items())
    if not candidates:
        return [line("restarts", tally)]
    lines = [f"  best found, ranked by {summary['ranked_by']}:", *cluster_lines(summary)]
    lines += [line("restarts", tally), *_settled_lines(summary), *_census_lines(summary), ""]
    lines += _table(candidates[:SHOWN], summary["ranked_by"])
    if len(candidates) > SHOWN:
        lines.append(f"  and {len(candidates) - SHOWN} more, in the file and in --json")
    return lines


def _settled_lines(summary: Summary) -> list[str]:
    settled, found = summary["settled"], []
    if settled["hits"]:
        hits = counted(settled["hits"], "restart")
        found.append(f"by {hits}, the first being number {settled['first_hit']}")
    else:
        found.append("by no restart")
    if settled["moves"]:
        first = f", the first being number {settled['first_move']}" if settled["first_move"] else ""
        found.append(f"by {settled['move_hits']} of {settled['moves']} moves{first}")
    lines = [
        line("best found", "; ".join(found)),
        line(
            "unseen", f"about {settled['unseen']:.0%} of further restarts would end somewhere new"
        ),
    ]
    if settled["moves"] and "agreed" in settled:  # which older files lack
        lines.insert(
            1, line("agreed", "{agreed} of {chains} independent lines".format_map(settled))
        )
    if ties := [f"{a} and {b}" for a, b in settled["ties"] if a + 1 == b <= SHOWN]:
        lines.append(line("ties", f"within each other's error: ranks {', '.join(ties)}"))
    return lines


def _census_lines(summary: Summary) -> list[str]:
    lines = [line("the list", summary["completeness"])] if "completeness" in summary else []
    if census := summary.get("census"):
        within = census["within"]
        found = counted(census["clusters"], "stable cluster")
        found += f" in {counted(census['patterns'], 'pattern')}"
        found += "" if within == "all" else f", within {100 * within:g}% of the best"
        lines.insert(0, line("census", found))
    return lines


def _table(candidates: list[Summary], measure: str) -> list[str]:
    heading = ["rank", measure, "gap", "interior", "symmetry", "hits", "share (95%)", "moves"]
    rows = [
        [
            c["rank"],
            f"{c['energy']:.6g}"
            if measure == "energy"
            else measured(c[measure], error_of(measure, c)),
            f"{c['gap']:.4%}",
            c["interior"],
            c["symmetry"],
            c["hits"],
            f"{c['share_low']:.1%} to {c['share_high']:.1%}",
            c["move_hits"],
        ]
        for c in candidates
    ]
    return columns([heading, *rows])
