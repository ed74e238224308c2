"""Run any experiment: resume it, checkpoint it, stop it when asked, and write its result."""

import math
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from foamrun.experiments.context import Context, Experiment, Observer, Resources
from foamrun.experiments.kinds import experiment_of
from foamrun.experiments.output import (
    as_begun,
    checkpoint_folder,
    earlier_result,
    is_finished,
    open_checkpoint,
)
from foamrun.experiments.stopping import Stop
from foamrun.experiments.watch import Watch
from foamrun.model.errors import FoamrunError, InputError
from foamrun.model.runtime.machine import available_cores
from foamrun.model.runtime.progress import Halted
from foamrun.model.version import VERSION
from foamrun.results.contents import Summary
from foamrun.results.reader import Result, open_result
from foamrun.results.storage.checkpoint import Checkpoint, replace_file
from foamrun.results.storage.drafts import check_place
from foamrun.results.storage.lock import locked
from foamrun.results.storage.writer import new_result
from foamrun.spec import Spec, differences
from foamrun.spec.sizing.file_size import LARGE, large_file, too_large

FIRST_RESULT = "search.h5"  # of `start: best`, in the checkpoint folder
CHECKPOINT_SECONDS = 2.0
CHECKPOINT_SHARE = 0.02  # of the time, at most, when checkpoints are slow to write
CUT_SHORT = (
    "a start or a refinement was cut short; it begins again on resuming, "
    "and needs a run long enough to finish it"
)


class _StoppedFirst(Exception):
    """The run that this one waits for was stopped."""


@dataclass(frozen=True)
class Harness:
    resources: Resources
    observer: Observer
    stop: Stop

    def run(self, spec: Spec, output: Path, force: bool = False) -> Summary:
        """Bring `output` to the result of `spec`, or as near as `stop` allows."""
        with self.stop.listening(self.observer.notice):
            return self._run(spec, output, force)

    def _run(self, spec: Spec, output: Path, force: bool) -> Summary:
        check_place(output)
        # What reloads a spec holds its whole source, which need not travel to the workers.
        spec = replace(spec if force else as_begun(spec, output), reloaded=None)
        target = output.resolve()
        earlier = earlier_result(spec, output, force)
        if force or earlier is None or not is_finished(spec, earlier):
            with locked(target):
                earlier = earlier_result(spec, output, force)  # another run may just have ended
                if force or earlier is None or not is_finished(spec, earlier):
                    return self._compute(spec, output, earlier, force)
        _tidy_after(spec, target)
        self.observer.notice(f"{output} already holds this run")
        warnings = list(dict.fromkeys([*_other_code(spec, earlier), *earlier.summary["warnings"]]))
        for warning in warnings:
            self.observer.warning(warning)
        return earlier.summary | {"warnings": warnings}

    def _compute(self, spec: Spec, output: Path, earlier: Result | None, force: bool) -> Summary:
        """Run or resume the experiment, and put its result at `output`.

        `earlier` is the result that the file holds already, if any. A finished one is replaced only
        by another that is finished. The checkpoint is removed last, so a crash loses nothing.
        """
        target = output.resolve()
        # A forced or continued run replaces nothing until it is whole.
        spare = target.exists() and (earlier is None or earlier.status != "interrupted")
        with _write_errors(output):
            checkpoint = open_checkpoint(spec, target, earlier, force)
            if checkpoint.saved is not None:
                self.observer.notice(f"resuming {output}")
            elif earlier is not None and not force:
                why = f", as foamrun {earlier.version} wrote it" * (earlier.version != VERSION)
                self.observer.notice(f"{output} has no usable checkpoint{why}; starting again")
            for warning in spec.warnings:
                self.observer.warning(warning)
            with _dropped_on_bad_input(checkpoint):
                experiment, finished = self._advance(spec, checkpoint)
            told = [*spec.warnings, *_warnings_of_first(checkpoint)]
            summary = _summarise(spec, experiment, output, finished, told)
            if spec.store == "full" and checkpoint.size > LARGE and not large_file(spec):
                summary["warnings"].append(too_large(checkpoint.size, "takes about"))
            if finished or not spare:
                _publish(spec, experiment, summary, checkpoint, target)
            else:
                self.observer.notice(f"{output} keeps its earlier result until this run finishes")
            if finished:
                checkpoint.remove()
        for warning in summary["warnings"]:
            if warning not in told:
                self.observer.warning(warning)
        return summary

    def _advance(self, spec: Spec, checkpoint: Checkpoint) -> tuple[Experiment, bool]:
        """Run the experiment until it ends or is stopped, and save a checkpoint.

        Gives the experiment, and whether it reached its end.
        """

        def run_first(first: Spec) -> Result:
            checkpoint.save(spec, experiment.checkpoint())
            path = checkpoint.folder / FIRST_RESULT
            if self._run(first, path, force=False)["status"] == "interrupted":
                raise _StoppedFirst
            return open_result(path)

        threads = self.resources.threads or available_cores()
        workers = self.resources.workers or threads
        scheduler = self.resources.scheduler
        context = Context(checkpoint, threads, workers, scheduler, self.observer, run_first)
        experiment = experiment_of(spec.kind, spec.grid is not None)(spec, context)
        finished, advanced, due = False, False, 0.0
        watch = Watch(self.observer, self.stop)
        try:
            # One BLAS thread, so that sums keep their order.
            with threadpool_limits(1), watch.kept(), closing(experiment.advance()) as steps:
                for progress in steps:
                    self.observer.progress(progress)
                    advanced |= not progress.waiting
                    if self.stop.due(advanced):
                        break
                    if (now := time.monotonic()) >= due or progress.milestone:
                        checkpoint.save(spec, experiment.checkpoint())
                        cost = time.monotonic() - now
                        due = now + max(CHECKPOINT_SECONDS, cost / CHECKPOINT_SHARE)
                    watch.begin_step()
                else:
                    finished = True
        except _StoppedFirst:
            pass
        except Halted:
            self.observer.notice(CUT_SHORT)
        checkpoint.save(spec, experiment.checkpoint())
        return experiment, finished


@contextmanager
def _dropped_on_bad_input(checkpoint: Checkpoint) -> Iterator[None]:
    """A spec that proves impossible leaves nothing in the way of the mended one."""
    fresh = checkpoint.saved is None
    try:
        yield
    except InputError:
        if fresh:  # a mistyped option must not cost an earlier run's work
            checkpoint.remove()
        raise


@contextmanager
def _write_errors(output: Path) -> Iterator[None]:
    try:
        yield
    except (ConnectionError, TimeoutError):
        raise
    except OSError as error:
        raise FoamrunError(
            f"cannot write {output}: {error.strerror or error}. "
            "Once that is mended, the same command goes on from its last checkpoint"
        ) from error


def _other_code(spec: Spec, result: Result) -> list[str]:
    """That other code wrote a result, if so, with what this code would have said of its spec."""
    if result.version == VERSION:
        return []
    return [
        f"{result.path} was written by other code, foamrun {result.version}, and this is version "
        f"{VERSION}; its numbers may since have been corrected, and --force computes them again",
        *spec.warnings,
    ]


def _warnings_of_first(checkpoint: Checkpoint) -> list[str]:
    if not (path := checkpoint.folder / FIRST_RESULT).exists():
        return []
    return [f"in the search for the start, {w}" for w in open_result(path).summary["warnings"]]


def _summarise(
    spec: Spec, experiment: Experiment, output: Path, finished: bool, warnings: list[str]
) -> Summary:
    own = experiment.summary()
    shared = {
        "kind": spec.kind,
        "status": own["status"] if finished else "interrupted",
        "output": str(output),
        "seconds": own["seconds"],
        "warnings": list(dict.fromkeys([*warnings, *own["warnings"]])),
        "dimension": spec.problem.dimension,
        "seed": spec.seed,
        "flow": spec.grid is not None,
        "columns": [column._asdict() for column in spec.columns],
    }
    return {key: _strict(value) for key, value in (shared | own | shared).items()}


def _strict(value: Any) -> Any:
    """As strict JSON would read back: plain types, and null for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _strict(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _publish(
    spec: Spec, experiment: Experiment, summary: Summary, checkpoint: Checkpoint, target: Path
) -> None:
    draft = checkpoint.folder / "result.new"
    try:
        with new_result(draft, replace(spec, grid=experiment.grid), summary) as writer:
            experiment.write(writer)
            if spec.kind == "search":
                checkpoint.embed(writer)
        replace_file(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _tidy_after(spec: Spec, target: Path) -> None:
    """Clear what a run left behind if it was killed just after writing its result."""
    with suppress(InputError, OSError), locked(target):
        checkpoint = Checkpoint(checkpoint_folder(target))
        if checkpoint.saved is None or not differences(checkpoint.saved.spec_text, spec.text):
            checkpoint.remove()
