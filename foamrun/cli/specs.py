"""The `check` and `example` commands."""

import json
import math
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from foamrun.spec import FlowSpec


@click.command()
@click.argument("source", metavar="SPEC")
@click.argument("overrides", metavar="[KEY=VALUE]...", nargs=-1)
@click.option("--json", "as_json", is_flag=True, help="Print the same as JSON.")
def check(source: str, overrides: tuple[str, ...], as_json: bool) -> None:
    """Resolve a spec without running it.

    Prints the spec with every default filled in, followed by comments on its grid, its tau
    stages and the memory it needs.
    """
    from foamrun.spec import FlowSpec, load_spec

    spec = load_spec(source, overrides)
    flow = spec if isinstance(spec, FlowSpec) else None
    for warning in spec.warnings:
        click.echo(f"warning: {warning}", err=True)
    if as_json:
        report = {
            "kind": spec.kind,
            "spec": spec.text,
            "grid": flow and {"cells": flow.grid.shape, "size": flow.grid.size},
            "tau": flow and flow.taus,
            "memory": spec.memory,
            "warnings": spec.warnings,
            "columns": [column._asdict() for column in spec.columns],
        }
        click.echo(json.dumps(report))
        return
    click.echo(spec.text.rstrip())
    click.echo(f"# as a {spec.kind} run")
    for column in spec.columns:
        click.echo(f"# read: {column}".replace("\n", " "))
    for remark in _grid_remarks(flow) if flow else ["grid: none, since there is no flow"]:
        click.echo(f"# {remark}")
    each = " for each worker" * (spec.kind == "search")
    click.echo(f"# memory: up to {math.ceil(spec.memory / 1e8) / 10} GB{each}")


def _grid_remarks(spec: "FlowSpec") -> list[str]:
    from foamrun.solver.scales import width_of

    grid, spacing = spec.grid, float(spec.grid.spacing.max())
    cells = " x ".join(map(str, grid.shape))
    size = " x ".join(f"{side:.4g}" for side in grid.size)
    stages = [f"{tau:.4g} (kernel {width_of(tau) / spacing:.1f} cells wide)" for tau in spec.taus]
    return [
        f"grid: {cells} cells on a box {size}",
        f"resolution: {spec.problem.radius / spacing:.1f} cells per bubble radius",
        f"tau stages: {', '.join(stages)}",
    ]


@click.command()
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """List the bundled specs, or print one."""
    from foamrun.spec import bundled_specs, bundled_text

    if name is not None:
        click.echo(bundled_text(name), nl=False)
        return
    summaries = bundled_specs()
    width = max(map(len, summaries))
    for title, summary in summaries.items():
        click.echo(f"{title:<{width}}  {summary}")
