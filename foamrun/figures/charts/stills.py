"""Which figure suits which results."""

from collections.abc import Sequence

from foamrun.figures.charts.census import census_figure
from foamrun.figures.charts.dynamics import dynamics_figure
from foamrun.figures.charts.galleries import gallery_of_candidates, gallery_of_files, search_gallery
from foamrun.figures.charts.histories import has_history, history_figure
from foamrun.figures.charts.modes import mode_figure
from foamrun.figures.charts.motion import motion_figure
from foamrun.figures.charts.portrait import portrait
from foamrun.figures.charts.rivals import rivals_figure
from foamrun.figures.charts.sweeps import sweep_figure
from foamrun.figures.charts.trends import trend_figure
from foamrun.figures.options import Options
from foamrun.figures.sheet import Sheet
from foamrun.model.errors import InputError
from foamrun.results.choice import Choice, choose
from foamrun.results.reader import Result
from foamrun.results.rivals import has_rivals


def still(results: Sequence[Result], options: Options, choice: Choice, dpi: float) -> Sheet:
    if options.measures:
        return trend_figure(results, options, choice, dpi)
    if options.swaps or options.displacements:
        return motion_figure(results, options, choice, dpi)
    if (options.mode or options.candidates) and len(results) > 1:
        raise InputError("--mode and several --candidates are for one file")
    if options.mode:
        return mode_figure(results[0], choose(results[0], choice), options, dpi)
    if options.candidates:
        return gallery_of_candidates(results[0], options, choice, dpi)
    whole = not (options.alone or choice.given)
    are_curves = whole and all(result.kind == "sweep" for result in results)
    if options.relative and not (are_curves and not any(map(has_history, results))):
        raise InputError("--relative is for the curves of sweeps that change volumes")
    if are_curves:
        if len(results) == 1 and has_rivals(results[0]):
            return rivals_figure(results[0], options, dpi)
        if any(map(has_history, results)):
            return history_figure(results, options, dpi)
        return sweep_figure(results, options, dpi)
    if len(results) > 1:
        return gallery_of_files(results, options, choice, dpi)
    (result,) = results
    if not whole or (result.kind == "dynamics" and not result.stored_grid):  # so no energy to draw
        return portrait(result, choose(result, choice), options, dpi)
    if result.summary.get("census") and result.problem.dimension == 2:
        return census_figure(result, options, dpi)
    return (dynamics_figure if result.kind == "dynamics" else search_gallery)(result, options, dpi)
