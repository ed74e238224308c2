"""The `show` command."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from foamrun.model.errors import InputError

if TYPE_CHECKING:
    from foamrun.results.reader import Result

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
    from foamrun.results.tables.columns import rows_of
    from foamrun.results.tables.overview import overview
    from foamrun.results.tables.spreadsheet import csv_text

    if as_json and as_csv:
        raise click.UsageError("choose one of --json and --csv")
    results = _readable(files)
    if as_json:
        click.echo("".join(f"{json.dumps(result.summary)}\n" for result in results), nl=False)
    elif results and as_csv:
        click.echo(csv_text(rows_of(overview(results))), nl=False)
    elif results and len(files) > 1:
        click.echo("\n".join(_table(results)))
    elif results:
        click.echo("\n".join(describe(results[0].summary)))
        for warning in results[0].summary["warnings"]:
            click.echo(f"warning: {warning}", err=True)
    if len(results) < len(files):
        raise SystemExit(2)


def _readable(files: tuple[Path, ...]) -> list["Result"]:
    """One bad file among many is reported, and hides none of the others."""
    from foamrun.results.reader import open_result

    results = []
    for file in files:
        try:
            results.append(open_result(file))
        except InputError as error:
            click.echo(f"Error: {error}", err=True)
    return results


def _table(results: list["Result"]) -> list[str]:
    from foamrun.experiments.text import columns, measured
    from foamrun.results.tables.overview import flattened

    rows = [flattened(one.summary) | {"warnings": len(one.summary["warnings"])} for one in results]
    for row in rows:
        row["status"] = "ended early" if row.get("ended_early") else row["status"]
        cost = measured(row["cost"], row["error"])
        row["perimeter"] = measured(row["perimeter"], row.get("perimeter_error") or row["error"])
        row["cost"] = None if cost == row["perimeter"] else cost
    used = [key for key in TEXT_COLUMNS if any(row.get(key) is not None for row in rows)]
    return columns([used, *([row.get(key) for key in used] for row in rows)])
