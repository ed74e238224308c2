"""Figures, movies and reports, drawn from results alone, with no display."""

from collections.abc import Sequence
from pathlib import Path

from foamrun.figures.options import Options
from foamrun.figures.sheet import house_style
from foamrun.figures.stills import still
from foamrun.model.errors import InputError
from foamrun.results.choice import Choice
from foamrun.results.drafts import format_of, replacing
from foamrun.results.reader import Result

__all__ = ["Options", "draw"]

DOTS_PER_INCH = {".png": 200, ".pdf": 300, ".svg": 250}  # in vector files, of the 3D pictures
UNDATED = {".png": {}, ".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
MOVIES = (".gif", ".mp4")


def draw(
    results: Sequence[Result],
    path: Path,
    options: Options | None = None,
    choice: Choice | None = None,
) -> list[str]:
    """Write what the suffix names. Returns notices of anything that had to be left out."""
    options, choice = options or Options(), choice or Choice()
    suffix = format_of(path, [*DOTS_PER_INCH, *MOVIES, ".html"])
    if suffix not in MOVIES and (options.turn or options.frames):
        raise InputError("--turn and --frames are for movies: end the name in .gif or .mp4")
    if (options.turn or options.view) and all(r.problem.dimension == 2 for r in results):
        raise InputError("--turn and --view are for foams in 3D")
    with replacing(path, results) as draft, house_style():
        if suffix == ".html":
            from foamrun.figures.report.page import write_report

            return write_report(results, draft, options, choice)
        if suffix in MOVIES:
            from foamrun.figures.movies import write_movie

            write_movie(results, draft, suffix, options, choice)
        else:
            figure = still(results, options, choice, DOTS_PER_INCH[suffix]).figure
            figure.savefig(draft, format=suffix[1:], metadata=UNDATED[suffix])
    return []
