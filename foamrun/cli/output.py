"""The `plot` and `export` commands."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

PATH = click.Path(path_type=Path, readable=False)
TABLES = (
    *("bubbles", "films", "borders", "junctions", "contacts", "history", "candidates", "restarts"),
    *("steps", "transitions", "events", "tracks", "hysteresis", "crossings", "summary"),
    *("modes", "barriers", "branches", "optima", "rivals"),
)
CANDIDATE = "Of a search, where 1 is the best; or a branch of a phase diagram."


def shared_options(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.option(
            "-o", "--output", type=PATH, metavar="OUT", required=True, help="The file to write."
        ),
        click.option("--step", type=int, metavar="N", help="Of a sweep, from 0; -1 is the last."),
        click.option(
            "--snapshot", type=int, metavar="ITERATION", help="Of a dynamics run; -1 is the last."
        ),
        click.option("--raw", is_flag=True, help="The grid's cells, in place of smooth films."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
@shared_options
@click.option(
    "--candidate",
    "candidates",
    type=int,
    multiple=True,
    metavar="RANK",
    help=f"{CANDIDATE} Several make a gallery.",
)
@click.option(
    "--colour",
    "--color",
    metavar="COLUMN",
    default="bubble",
    show_default=True,
    help="What the colours show: any column of the bubbles' table, such as pressure or sides.",
)
@click.option("--swaps", is_flag=True, help="Mark where the swaps of a sweep happened.")
@click.option("--displacements", is_flag=True, help="Draw how far each bubble of a sweep moved.")
@click.option("--since", type=int, metavar="N", help="The step they count from. [default: 0]")
@click.option(
    "--measure",
    "measures",
    multiple=True,
    metavar="COLUMN",
    help="Plot this column of show --csv against the key that was varied; may be repeated.",
)
@click.option("--against", metavar="KEY", help="That key, if the files differ in several.")
@click.option("--numbers", is_flag=True, help="Print each bubble's number on it.")
@click.option("--see-through", is_flag=True, help="Show a 3D foam as glass, with its inner films.")
@click.option("--map", is_flag=True, help="Show a foam on a sphere as a map, not a globe.")
@click.option("--by-time", is_flag=True, help="Show a flow by its time, not its iterations.")
@click.option("--alone", is_flag=True, help="Only the foam, with no curve or caption.")
@click.option(
    "--view",
    type=click.Choice(["oblique", "xy", "xz", "yz", "cut"], case_sensitive=False),
    help="The one way to show a 3D foam; cut takes off its near half.",
)
@click.option("--turn", is_flag=True, help="A movie of a 3D foam turning round.")
@click.option("--frames", type=int, metavar="N", help="The most frames in a movie or a slider.")
@click.option("--dpi", type=int, metavar="N", help="Pixels per inch. [default: 200 for .png]")
@click.option("--width", type=float, metavar="INCHES", help="Of a figure; its text keeps its size.")
@click.option("--mode", type=int, metavar="K", help="Draw the foam's K-th softest mode, from 1.")
@click.option("--relative", is_flag=True, help="Take the lowest of a sweep's curves from each.")
def plot(
    files: tuple[Path, ...],
    output: Path,
    candidates: tuple[int, ...],
    step: int | None,
    snapshot: int | None,
    **options: Any,
) -> None:
    """Draw a figure, a movie or a report.

    OUT ends in .png, .pdf or .svg for a figure, .gif or .mp4 for a movie, and .html for a report.
    Several files make a gallery by number of bubbles, or overlaid sweeps. With --measure they make
    a curve, with the spread over their seeds.
    """
    from foamrun.figures import Options, draw
    from foamrun.figures.options import chosen
    from foamrun.results.choice import Choice
    from foamrun.results.reader import open_result

    results = [open_result(file) for file in files]
    candidate, several = chosen(candidates)
    draw(results, output, Options(**options, candidates=several), Choice(candidate, step, snapshot))


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
@shared_options
@click.option("--candidate", type=int, metavar="RANK", help=CANDIDATE)
@click.option(
    "--bubble",
    "bubbles",
    type=int,
    multiple=True,
    metavar="N",
    help="Only this bubble; may be repeated.",
)
@click.option(
    "--table",
    type=click.Choice(TABLES, case_sensitive=False),
    help="What a .csv or .tex file lists.",
)
@click.option("--solid", is_flag=True, help="Fill the bubbles of a .msh file. Needs gmsh.")
@click.option("--size", type=float, metavar="LENGTH", help="Of the elements of a solid mesh.")
def export(
    files: tuple[Path, ...],
    output: Path,
    candidate: int | None,
    step: int | None,
    snapshot: int | None,
    **options: Any,
) -> None:
    """Write a foam in another program's format.

    \b
    OUT ends in one of:
      .fe         the sharp foam, for Surface Evolver
      .vtu        each bubble's closed boundary, for ParaView
      .ply .stl   the same in 3D, for meshing and printing
      .svg        the same in 2D, as circular arcs
      .msh        the films for gmsh; with --solid, a mesh of the bubbles
      .xdmf .npy  the labels
      .csv .tex   a table; of several files, with a column for each key that differs
    """
    from foamrun.results import export as exports
    from foamrun.results.choice import Choice
    from foamrun.results.reader import open_result

    choice = Choice(candidate, step, snapshot)
    for warning in exports.export(list(map(open_result, files)), output, choice, **options):
        click.echo(f"warning: {warning}", err=True)
