"""The Python interface: run a spec, open a result, relax an array of labels."""

import json
import os
import signal
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from foamrun.experiments.context import Observer, Resources
from foamrun.experiments.harness import Harness
from foamrun.experiments.output import default_output, digest
from foamrun.experiments.stopping import Stop
from foamrun.geometry.foam import Foam
from foamrun.model.arrays import Labels
from foamrun.model.errors import InputError
from foamrun.model.grid import Grid
from foamrun.results.contents import History, Summary
from foamrun.results.reader import Result, open_result
from foamrun.spec import Kind, Source, load_spec

__all__ = ["Relaxed", "Result", "open_result", "relax", "run"]


@dataclass(frozen=True, eq=False)
class Relaxed:
    """What `relax` gives back. If `foam` is None, `summary["warnings"]` says why."""

    labels: Labels
    grid: Grid
    history: History
    foam: Foam | None
    summary: Summary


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
    summary = Harness(resources, Observer(), stop).run(resolved, path, force)
    if stop.signal is not None:
        signal.raise_signal(stop.signal)  # now for the caller's own handler
    result = open_result(path)
    if result.summary != summary:
        raise TimeoutError(f"stopped early, so {path} still holds its earlier result; call again")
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
        return Relaxed(result.labels, result.grid, result.history, result.foam, summary)


def _as_yaml(value: Any) -> str:
    def plain(entry: Any) -> Any:
        return entry.tolist() if isinstance(entry, np.ndarray | np.generic) else str(entry)

    if isinstance(value, str | os.PathLike):
        return str(value)
    return json.dumps(value, default=plain, separators=(",", ":"), ensure_ascii=False)
