"""What passes between the harness and an experiment."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from foamrun.model.errors import InputError
from foamrun.model.grid import Grid
from foamrun.results.contents import Summary
from foamrun.results.reader import Result
from foamrun.results.storage.checkpoint import Checkpoint
from foamrun.results.storage.writer import Writer
from foamrun.spec import Spec


class Progress(NamedTuple):
    unit: str  # what is counted, in the plural; a new unit starts a new bar
    done: int
    total: int | None = None
    note: str = ""
    waiting: bool = False  # for workers, with nothing new to save
    milestone: bool = False  # worth a checkpoint now, since a long step lies behind or ahead


class Observer:
    """Hears how a run is going. This one says nothing."""

    def progress(self, progress: Progress) -> None: ...

    def notice(self, message: str) -> None: ...

    def warning(self, message: str) -> None: ...

    def stalled(self, message: str) -> None:
        """The run cannot go on until something outside it changes."""
        self.notice(message)


@dataclass(frozen=True)
class Resources:
    """How to compute, which never changes what is computed. None means every available core."""

    threads: int | None = None
    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        for name, count in (("threads", self.threads), ("workers", self.workers)):
            if count is not None and count < 1:
                raise InputError(f"{name} must be at least 1, not {count}")


@dataclass(frozen=True)
class Context:
    checkpoint: Checkpoint
    threads: int
    workers: int
    scheduler: str | None
    observer: Observer
    run_first: Callable[[Spec], Result]
    """Run another spec to its end, resumably, as a part of this run. Call it from `advance`."""


class Experiment(Protocol):
    def __init__(self, spec: Spec, context: Context) -> None:
        """Take up the checkpoint's state and streams, and leave the computing to `advance`.

        A search may be given the state of one with fewer restarts, finished or not.
        """

    def advance(self) -> Generator[Progress, None, None]:
        """Compute to the end, yielding often. To stop the run, the harness closes the generator.

        The other methods are called at a yield, at the end, when `run_first` was stopped, or
        when work that is marked `haltable` was dropped.
        """

    def checkpoint(self) -> object:
        """A dataclass that, with the streams as they are now, is enough to go on from."""

    @property
    def grid(self) -> Grid | None:
        """That of the labels which it writes, if any."""

    def summary(self) -> Summary:
        """`status`, `seconds`, `warnings` (without the spec's), and the experiment's own keys."""

    def write(self, writer: Writer) -> None:
        """The experiment's own groups, as far as it has got."""
