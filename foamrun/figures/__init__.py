"""Figures, movies and reports, drawn from results alone, with no display."""

from collections.abc import Sequence
from pathlib import Path

from foamrun.figures.movies import write_movie
from foamrun.figures.options import Options
from foamrun.figures.sheet import house_style
from foamrun.figures.stills import still
from foamrun.model.errors import InputError
from foamrun.results.choice import Choice
from foamrun.results.drafts import format_of, replacing
from foamrun.results.reader import Result

__all__ = ["Options", "draw"]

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
    if not results:
        raise InputError("there is no result to draw")
    if options.turn and suffix not in MOVIES:
        raise InputError("--turn is for movies: end the name in .gif or .mp4")
    if options.frames and suffix in UNDATED:
        raise InputError("--frames is for movies and reports: end the name in .gif, .mp4 or .html")
    if (options.turn or options.view) and all(r.problem.dimension == 2 for r in results):
        raise InputError("--turn and --view are for foams in 3D")
    with replacing(path, results) as draft, house_style():
        if suffix == ".html":
            from foamrun.figures.report.page import write_report

            write_report(results, draft, options, choice, dpi)
        elif suffix in MOVIES:
            write_movie(results, draft, suffix, options, choice, dpi)
        else:
            figure = still(results, options, choice, dpi).figure
            figure.savefig(draft, format=suffix[1:], metadata=UNDATED[suffix])
