"""The `show` command."""

import json
from pathlib import Path
from typing import Any

import click

from foamrun.model.errors import InputError

Summary = dict[str, Any]

CSV_COLUMNS = (
    *("output", "kind", "status", "dimension", "bubbles", "seed"),
    *("perimeter", "error", "cost", "energy", "interior", "symmetry", "stable", "topology"),
    *("mean_sides", "second_moment", "perimeter_per_bubble"),
    *("iterations", "restarts", "hits", "steps", "transitions", "seconds", "volumes", "warnings"),
    *("grid_perimeter", "unit", "ended_early"),
)
TEXT_COLUMNS = (
    *("output", "kind", "status", "bubbles", "perimeter", "cost"),
    *("interior", "symmetry", "hits", "restarts", "transitions", "warnings"),
)


@click.command()
@click.argument(
    "files",
    metavar="FILE...",
    nargs=-1,
    required=True,
    type=click.Path(path_type=Path, readable=False),
)
@click.option("--json", "as_json", is_flag=True, help="Print each summary as a line of JSON.")
@click.option("--csv", "as_csv", is_flag=True, help="Print a table with a row for each file.")
def show(files: tuple[Path, ...], as_json: bool, as_csv: bool) -> None:
    """Summarise one result, or tabulate many."""
    from foamrun.experiments.kinds import describe
    from foamrun.results.tables.spreadsheet import csv_text

    if as_json and as_csv:
        raise click.UsageError("choose one of --json and --csv")
    summaries = _readable(files)
    if as_json:
        click.echo("".join(f"{json.dumps(summary)}\n" for summary in summaries), nl=False)
    elif summaries and as_csv:
        rows = [[row.get(column) for column in CSV_COLUMNS] for row in map(_row, summaries)]
        click.echo(csv_text([CSV_COLUMNS, *rows]), nl=False)
    elif summaries and len(files) > 1:
        click.echo("\n".join(_table(summaries)))
    elif summaries:
        click.echo("\n".join(describe(summaries[0])))
        for warning in summaries[0]["warnings"]:
            click.echo(f"warning: {warning}", err=True)
    if len(summaries) < len(files):
        raise SystemExit(2)


def _readable(files: tuple[Path, ...]) -> list[Summary]:
    """The summaries of the files that can be read.

    One bad file among many is reported, and hides none of the others.
    """
    from foamrun.results.reader import open_result

    summaries = []
    for file in files:
        try:
            summaries.append(open_result(file).summary)
        except InputError as error:
            click.echo(f"Error: {error}", err=True)
    return summaries


def _row(summary: Summary) -> Summary:
    """The summary with its lists reduced to single cells."""
    row = summary | (summary.get("statistics") or {})
    row["volumes"] = " ".join(map(str, summary["volumes"]))
    row["warnings"] = " | ".join(summary["warnings"])
    if candidates := summary.get("candidates"):
        row["hits"] = candidates[0]["hits"]
    return row | {key: len(summary[key]) for key in ("steps", "transitions") if key in summary}


def _table(summaries: list[Summary]) -> list[str]:
    from foamrun.experiments.text import columns, measured

    rows = [_row(summary) | {"warnings": len(summary["warnings"])} for summary in summaries]
    for row in rows:
        row["status"] = "ended early" if row.get("ended_early") else row["status"]
        row["perimeter"], cost = (measured(row[key], row["error"]) for key in ("perimeter", "cost"))
        row["cost"] = None if cost == row["perimeter"] else cost
    used = [key for key in TEXT_COLUMNS if any(row.get(key) is not None for row in rows)]
    return columns([used, *([row.get(key) for key in used] for row in rows)])
