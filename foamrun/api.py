"""The Python interface: run a spec, open a result, relax an array, script a foam."""

import json
import logging
import os
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from foamrun.experiments.context import Observer, Resources
from foamrun.experiments.harness import Harness
from foamrun.experiments.live.equilibrium import Equilibrium
from foamrun.experiments.output import default_output, digest
from foamrun.experiments.stopping import Stop
from foamrun.geometry.foam import Foam
from foamrun.model.arrays import Array, Images, Labels
from foamrun.model.errors import InputError
from foamrun.model.grid import Grid
from foamrun.model.runtime.digits import any_number_of_digits
from foamrun.results import export as exports
from foamrun.results.choice import Choice
from foamrun.results.contents import History, Summary
from foamrun.results.reader import Result, open_result
from foamrun.results.tables.columns import for_analysis
from foamrun.results.tables.listings import joint_listing
from foamrun.spec import Kind, Source, load_spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from foamrun.figures.options import View

__all__ = [
    "Equilibrium",
    "Relaxed",
    "Result",
    "equilibrium",
    "export",
    "figure",
    "open_result",
    "plot",
    "relax",
    "run",
    "table",
]

Stored = Result | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Relaxed:
    """What `relax` gives back. If `foam` is None, `summary["warnings"]` says why."""

    labels: Labels
    grid: Grid
    history: History
    foam: Foam | None
    summary: Summary
    images: Images | None = None


class _Quiet(Observer):
    def stalled(self, message: str) -> None:
        logging.getLogger("foamrun").warning(message)


@any_number_of_digits()
def run(
    kind: Kind,
    spec: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
    time_limit: float | None = None,
    threads: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Do what the command `kind` does, silently, and open its result.

    `spec` is a path, the name of a bundled spec, or a mapping, and `overrides` has dotted keys.
    After `time_limit` seconds the result comes back with status "interrupted". Ctrl-C raises
    `KeyboardInterrupt` once the run is saved. Either way, the same call resumes.

    Without `output`, the result of a mapping is named by `kind` and a digest of the resolved spec.

    >>> run("dynamics", {"dimension": 2, "bubbles": 2}).summary["perimeter"]
    6.359129...
    """
    if kind not in ("dynamics", "search", "sweep"):
        raise InputError(f"kind is 'dynamics', 'search' or 'sweep', not {kind!r}")
    resources, stop = Resources(threads, workers, scheduler), Stop(time_limit)
    assignments = [f"{key}={_as_yaml(value)}" for key, value in (overrides or {}).items()]
    resolved = load_spec(spec, assignments, kind)
    if output is not None:
        path = Path(output)
    elif isinstance(spec, Mapping):
        path = default_output(f"{kind}.{digest(resolved.text)}", ())
    else:
        path = default_output(Path(spec).stem, assignments)
    summary = Harness(resources, _Quiet(), stop).run(resolved, path, force)
    stop.pass_on()
    result = open_result(path)
    if summary["status"] == "interrupted" and result.summary != summary:
        raise TimeoutError(f"stopped early, so {path} still holds its earlier result; call again")
    result.summary = summary  # which says so if other code wrote the file
    return result


def relax(labels: ArrayLike, *, threads: int | None = None, **keys: Any) -> Relaxed:
    """Relax and refine a 2D or 3D array of labels, 0 for the exterior, and leave no file.

    `keys` are those of a spec, such as `volumes`, `domain`, `tau` or `max_iterations`.
    """
    with tempfile.TemporaryDirectory(prefix="foamrun-") as folder:
        start = Path(folder, "labels.npy")
        np.save(start, np.asarray(labels))
        spec = {"snapshots": 0, **keys, "start": {"file": start}}
        result = run("dynamics", spec, output=start.with_suffix(".h5"), threads=threads)
        summary = result.summary | {"output": None}
        return Relaxed(
            result.labels, result.grid, result.history, result.foam, summary, result.images
        )


def equilibrium(
    result: Stored, *, step: int | None = None, candidate: int | None = None
) -> Equilibrium:
    """The sharp foam of a result, to change by hand: the final or best one, unless one is chosen.

    >>> equilibrium("double.h5").ruptured(1, 2).foam.perimeter
    5.013256...
    """
    if step is not None and candidate is not None:
        raise InputError("give only one of step and candidate")
    return Equilibrium.of(_opened(result), Choice(candidate, step))


@any_number_of_digits()
def plot(
    results: Stored | Iterable[Stored],
    output: str | os.PathLike[str],
    *,
    candidate: int | Iterable[int] | None = None,
    step: int | None = None,
    snapshot: int | None = None,
    colour: str = "bubble",
    raw: bool = False,
    alone: bool = False,
    view: "View | None" = None,
    turn: bool = False,
    frames: int | None = None,
    dpi: int | None = None,
    numbers: bool = False,
    see_through: bool = False,
    by_time: bool = False,
    swaps: bool = False,
    displacements: bool = False,
    since: int | None = None,
    measure: str | Iterable[str] = (),
    against: str | None = None,
    width: float | None = None,
    mode: int | None = None,
    relative: bool = False,
    map: bool = False,
) -> None:
    """Do what `foamrun plot` does, for one result or several, opened or given by path."""
    from foamrun.figures import Options, draw  # matplotlib takes a second to load
    from foamrun.figures.options import chosen

    looks = colour, raw, alone, view, turn, frames, dpi, numbers, see_through, by_time
    candidate, several = chosen(candidate)
    marks = swaps, displacements, since, _words(measure), against
    options = Options(*looks, *marks, width, mode, relative, several, map)
    draw(_all_opened(results), Path(output), options, Choice(candidate, step, snapshot))


@any_number_of_digits()
def figure(
    results: Stored | Iterable[Stored],
    *,
    candidate: int | Iterable[int] | None = None,
    step: int | None = None,
    snapshot: int | None = None,
    colour: str = "bubble",
    raw: bool = False,
    alone: bool = False,
    view: "View | None" = None,
    turn: bool = False,
    frames: int | None = None,
    dpi: int | None = None,
    numbers: bool = False,
    see_through: bool = False,
    by_time: bool = False,
    swaps: bool = False,
    displacements: bool = False,
    since: int | None = None,
    measure: str | Iterable[str] = (),
    against: str | None = None,
    width: float | None = None,
    mode: int | None = None,
    relative: bool = False,
    map: bool = False,
) -> "Figure":
    """The Matplotlib figure that `plot` would write, to restyle and then save with `savefig`.

    It does not belong to pyplot, so it needs no closing. `turn` and `frames` are for movies, and
    are refused.
    """
    from foamrun.figures import Options, still_figure
    from foamrun.figures.options import chosen

    looks = colour, raw, alone, view, turn, frames, dpi, numbers, see_through, by_time
    candidate, several = chosen(candidate)
    marks = swaps, displacements, since, _words(measure), against
    options = Options(*looks, *marks, width, mode, relative, several, map)
    return still_figure(_all_opened(results), options, Choice(candidate, step, snapshot))


@any_number_of_digits()
def export(
    result: Stored | Iterable[Stored],
    output: str | os.PathLike[str],
    *,
    candidate: int | None = None,
    step: int | None = None,
    snapshot: int | None = None,
    raw: bool = False,
    bubbles: Iterable[int] = (),
    table: str | None = None,
    solid: bool = False,
    size: float | None = None,
) -> list[str]:
    """Do what `foamrun export` does. Returns the warnings that the command would print."""
    choice, chosen = Choice(candidate, step, snapshot), list(bubbles)
    return exports.export(
        _all_opened(result),
        Path(output),
        choice,
        raw=raw,
        bubbles=chosen,
        table=table,
        solid=solid,
        size=size,
    )


@any_number_of_digits()
def table(
    results: Stored | Iterable[Stored],
    name: str | None = "summary",
    *,
    candidate: int | None = None,
    step: int | None = None,
    snapshot: int | None = None,
) -> dict[str, Array]:
    """One table of many results, as equally long columns, which `pandas.DataFrame` takes.

    Each row has its file as `output`, and a column `spec.KEY` for each key in which they differ.
    """
    choice = Choice(candidate, step, snapshot)
    return for_analysis(joint_listing(_all_opened(results), choice, name))


def _words(given: str | Iterable[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


def _opened(result: Stored) -> Result:
    return result if isinstance(result, Result) else open_result(result)


def _all_opened(results: Stored | Iterable[Stored]) -> list[Result]:
    listed = [results] if isinstance(results, Result | str | os.PathLike) else results
    return list(map(_opened, listed))


def _as_yaml(value: Any) -> str:
    def plain(entry: Any) -> Any:
        return entry.tolist() if isinstance(entry, np.ndarray | np.generic) else str(entry)

    if isinstance(value, str | os.PathLike):
        return str(value)
    return json.dumps(value, default=plain, ensure_ascii=False)
