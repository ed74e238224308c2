"""Figures, movies and reports, drawn from results alone, with no display."""

import io
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from foamrun.figures.charts.stills import still
from foamrun.figures.drawing.numbers import MOST_NUMBERED
from foamrun.figures.movies.encoding import write_movie
from foamrun.figures.options import Options
from foamrun.figures.sheet import house_style
from foamrun.model.errors import InputError
from foamrun.results.choice import Choice
from foamrun.results.reader import Result
from foamrun.results.storage.drafts import format_of, replacing

__all__ = ["Options", "draw", "still_figure"]

# In vector files and the report, these are for the pictures within.
DOTS_PER_INCH = {".png": 200, ".pdf": 300, ".svg": 250, ".gif": 96, ".mp4": 112, ".html": 150}
UNDATED = {".png": {}, ".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
MOVIES = (".gif", ".mp4")


def draw(
    results: Sequence[Result],
    path: Path,
    options: Options | None = None,
    choice: Choice | None = None,
) -> None:
    """Write what the suffix names. Whatever a reader should doubt is said in the picture."""
    options, choice = options or Options(), choice or Choice()
    suffix = format_of(path, DOTS_PER_INCH)
    dpi = options.dpi or DOTS_PER_INCH[suffix]
    _check(results, options)
    if options.turn and suffix not in MOVIES:
        raise InputError("--turn is for movies: end the name in .gif or .mp4")
    if options.frames and suffix in UNDATED:
        raise InputError("--frames is for movies and reports: end the name in .gif, .mp4 or .html")
    if (options.measures or options.swaps or options.displacements) and suffix not in UNDATED:
        raise InputError("--measure, --swaps and --displacements make a .png, .pdf or .svg figure")
    if options.is_for_stills and suffix not in UNDATED:
        raise InputError(
            "--width, --mode, --relative and several --candidates are for a .png, .pdf or .svg"
        )
    with replacing(path, results) as draft, house_style():
        if suffix == ".html":
            from foamrun.figures.report.page import write_report

            write_report(results, draft, options, choice, dpi)
        elif suffix in MOVIES:
            write_movie(results, draft, suffix, options, choice, dpi)
        else:
            # By way of memory, since Matplotlib's PDF writer cannot recover from a failed write.
            figure, picture = still(results, options, choice, dpi).figure, io.BytesIO()
            figure.savefig(picture, format=suffix[1:], metadata=UNDATED[suffix])
            draft.write_bytes(picture.getbuffer())


def still_figure(results: Sequence[Result], options: Options, choice: Choice) -> Figure:
    """The figure that `draw` would write to a .png file."""
    _check(results, options)
    if options.turn or options.frames:
        raise InputError("turn and frames are for movies, which plot writes")
    with house_style():
        sheet = still(results, options, choice, options.dpi or DOTS_PER_INCH[".png"])
        sheet.figure.draw_without_rendering()  # ticks take their style when they are first drawn
    return sheet.figure


def _check(results: Sequence[Result], options: Options) -> None:
    if not results:
        raise InputError("there is no result to draw")
    spatial = options.turn or options.view or options.see_through
    on_sphere = [bool(result.problem.domain.sphere) for result in results]
    if options.map and not all(on_sphere):
        raise InputError("--map is for foams on a sphere")
    if all(on_sphere) and (options.see_through or options.view == "cut"):
        raise InputError("a foam on a sphere has no inside to show; --map shows all of it")
    if spatial and all(result.problem.axes == 2 for result in results):
        raise InputError("--turn, --view and --see-through are for foams in 3D")
    if options.by_time and any(result.kind != "dynamics" for result in results):
        raise InputError("--by-time is for the result of a dynamics run")
    if options.by_time and not all(result.stored_grid for result in results):
        raise InputError("--by-time is for a flow, and a run with flow: false has no time")
    if options.numbers and max(result.problem.bubbles for result in results) > MOST_NUMBERED:
        raise InputError(f"--numbers is for foams of up to {MOST_NUMBERED:,} bubbles")
