"""The `dynamics`, `search` and `sweep` commands."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from foamrun.spec import Kind

TIME_LIMIT_EXIT = 3
SEARCH_MODULES = ["foamrun.experiments.search.moves.mover"]
SECONDS = {"d": 86400, "h": 3600, "m": 60, "min": 60, "s": 1, "ms": 1e-3}
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"


def parse_duration(text: str) -> float:
    """Seconds in `90`, `45m`, `1h30m` or `1:30:00`."""
    plain = text.lower().replace(" ", "")
    part = rf"({NUMBER})(min|ms|[dhms])"
    if re.fullmatch(NUMBER, plain):
        return float(plain)
    if re.fullmatch(f"(?:{part})+", plain):
        return sum(float(number) * SECONDS[unit] for number, unit in re.findall(part, plain))
    if clock := re.fullmatch(r"(\d+):(\d\d):(\d\d)", plain):
        return 3600.0 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
    raise ValueError(f"{text!r} is not a duration such as 90s, 45m, 1h30m or 1:30:00")


def run_options(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.argument("source", metavar="SPEC"),
        click.argument("overrides", metavar="[KEY=VALUE]...", nargs=-1),
        click.option(
            "-o",
            "--output",
            type=click.Path(path_type=Path, readable=False),
            metavar="FILE",
            help="The result file. [default: named after the spec and the overrides]",
        ),
        click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON."),
        click.option("--force", is_flag=True, help="Replace whatever the result file holds."),
        click.option("--plot", is_flag=True, help="Draw the result, as a .png beside it."),
        click.option(
            "--time-limit",
            type=parse_duration,
            metavar="TIME",
            help="Stop after this long, such as 90s or 2h. The same command resumes.",
        ),
        click.option(
            "--threads",
            type=click.IntRange(1, 1024),
            metavar="N",
            help="Threads for one relaxation. [default: all cores]",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


@click.command()
@run_options
def dynamics(**options: Any) -> None:
    """Relax one foam to a standstill, and measure it."""
    _run("dynamics", **options)


def worker_options(command: Callable[..., None]) -> Callable[..., None]:
    command = click.option(
        "--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."
    )(command)
    return click.option(
        "--workers",
        type=click.IntRange(1, 1024),
        metavar="N",
        help="Restarts, or rivals, to work on at once. [default: as --threads]",
    )(command)


@click.command()
@run_options
@worker_options
def search(**options: Any) -> None:
    """Find the best cluster and its rivals, by random restarts."""
    from foamrun.experiments.processes import started_early
    from foamrun.model.runtime.machine import available_cores

    workers = options["workers"] or options["threads"] or available_cores()
    with started_early(0 if options["scheduler"] else workers - 1, SEARCH_MODULES):
        _run("search", **options)


@click.command()
@run_options
@worker_options
def sweep(**options: Any) -> None:
    """Change volumes, strain the foam or let it coarsen, and follow its transitions."""
    _run("sweep", **options)


def _run(
    kind: "Kind",
    source: str,
    overrides: tuple[str, ...],
    output: Path | None,
    as_json: bool,
    force: bool,
    plot: bool,
    time_limit: float | None,
    **resources: Any,
) -> None:
    from foamrun.cli.terminal import Terminal
    from foamrun.experiments.context import Resources
    from foamrun.experiments.harness import Harness
    from foamrun.experiments.kinds import describe
    from foamrun.experiments.output import default_output
    from foamrun.experiments.stopping import Stop
    from foamrun.spec import load_spec

    stop = Stop(time_limit)
    spec = load_spec(source, overrides, kind)
    output = output or default_output(Path(source).stem, overrides)
    with Terminal() as terminal:
        summary = Harness(Resources(**resources), terminal, stop).run(spec, output, force)
    click.echo(json.dumps(summary) if as_json else "\n".join(describe(summary)))
    if summary["status"] == "interrupted":
        cause = "at the time limit" if stop.signal is None else "by a signal"
        terminal.notice(f"stopped {cause}; the same command resumes")
        raise SystemExit(TIME_LIMIT_EXIT if stop.signal is None else 128 + stop.signal)
    if plot:
        terminal.notice("stopped before plotting" if stop.signal else f"drew {_plot(output)}")


def _plot(output: Path) -> Path:
    from foamrun.figures import draw
    from foamrun.results.reader import open_result

    stem = output.stem if output.suffix in (".h5", ".hdf5") else output.name
    picture = output.with_name(f"{stem}.png")
    draw([open_result(output)], picture)
    return picture
