"""Where tasks run: in this process, in others on this machine, or on a Dask cluster.

Results come back in the order of the tasks, so nothing depends on who ran them or when.
"""

import contextlib
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from functools import cache
from itertools import islice
from typing import Any, TypeVar

from foamrun.experiments.context import Context, Observer
from foamrun.experiments.processes import Processes, check_version
from foamrun.model.errors import FoamrunError, InputError
from foamrun.model.runtime.progress import haltable
from foamrun.model.version import VERSION

Outcome = TypeVar("Outcome")

PATIENCE = 0.5  # seconds that a wait may keep the caller from noticing a signal
TASKS_AHEAD = 4  # for each worker, so that a slow task leaves no other worker idle
MOST_UNTAKEN = 16  # tasks for each worker, begun or done, behind one that is slow
START_SECONDS = 0.6  # about what a new process needs before it can work
MOST_LOSSES = 3  # of workers, with no result in between
CONNECT_SECONDS = 20
REMINDER_SECONDS = 600  # between notices that there are no workers


def workers_for(context: Context, warm_up: Callable[[], None], pace: float) -> "Workers":
    """`warm_up` loads the kernels, and `pace` is a guess at the seconds that a task takes."""
    if context.scheduler is not None:
        return DaskWorkers(context.scheduler, context.observer)
    if context.workers == 1:
        return Workers()
    return LocalWorkers(context.workers, warm_up, pace, context.observer.notice)


class Workers:
    """This process alone."""

    count = 1

    def run(self, tasks: Iterable[Callable[[], Outcome]], total: int) -> Iterator[Outcome | None]:
        """The result of each task in turn, and None now and then while there is none to give.

        Each of the `total` tasks is drawn only shortly before it is begun.
        """
        return map(_here, tasks)

    def close(self) -> None:
        """Drop whatever is still running."""


class _Pool(Workers):
    """Workers behind the interface of `concurrent.futures`. A task may run twice."""

    _losses: tuple[type[BaseException], ...]

    def __init__(self, notice: Callable[[str], None]) -> None:
        self._notice = notice

    def run(
        self, tasks: Iterable[Callable[[], Outcome]], total: int
    ) -> Generator[Outcome | None, None, None]:
        """Give the outcomes of `total` tasks in the tasks' order, and None now and then meanwhile.

        Each None lets the caller checkpoint or stop. Every turn of the loop does the first of these
        that it can: start another task, hand over the oldest, do a waiting task in this process, or
        wait. Tasks that were lost with a worker are started again.
        """
        waiting, left, losses = iter(tasks), total, 0
        running: deque[tuple[Callable[[], Outcome], Future[Outcome]]] = deque()
        while running or left:
            unfinished = [future for _, future in running if not future.done()]
            if (
                left
                and len(unfinished) < TASKS_AHEAD * self.count
                and len(running) < MOST_UNTAKEN * self.count
            ):
                self._expect(left + len(unfinished))
                task, left = next(waiting), left - 1
                running.append((task, self._start(task)))
            elif running[0][1].done():
                try:
                    outcome = running[0][1].result()
                except self._losses:
                    yield None  # a signal to the whole job is no loss, and ends the run here
                    losses = self._count_loss(losses)
                    running = deque((task, self._again(task, old)) for task, old in running)
                else:
                    running.popleft()
                    losses = 0
                    yield outcome
            # A task that may have killed a worker is not tried here.
            elif (place := self._take_back(running, first=min(losses, 1))) is not None:
                running[place] = running[place][0], Future()
                running[place][1].set_result(_here(running[place][0]))
                if not running[0][1].done():
                    yield None
            elif not wait(unfinished, PATIENCE, FIRST_COMPLETED).done:
                yield None

    def _expect(self, tasks: int) -> None:
        """Hear that so many tasks are still to be done."""

    def _take_back(self, running: Iterable[tuple[object, Future[Any]]], first: int) -> int | None:
        """The place, from `first` on, of a task that this process is to do itself."""
        return None

    def _again(self, task: Callable[[], Outcome], old: Future[Outcome]) -> Future[Outcome]:
        return (
            old if old.done() and not old.cancelled() and not old.exception() else self._start(task)
        )

    def _start(self, task: Callable[[], Outcome]) -> Future[Outcome]:
        try:
            return self._submit(task)
        except self._losses as loss:
            lost: Future[Outcome] = Future()
            lost.set_exception(loss)
            return lost

    def _count_loss(self, losses: int) -> int:
        if losses == MOST_LOSSES:
            raise FoamrunError(
                "the workers keep dying, perhaps for lack of memory; use fewer, and the same "
                "command goes on from its last checkpoint"
            )
        self._notice("a worker died; its work is being done again")
        self._recover()
        return losses + 1

    def _submit(self, task: Callable[[], Outcome]) -> Future[Outcome]:
        raise NotImplementedError

    def _recover(self) -> None: ...


class LocalWorkers(_Pool):
    """This process and new ones, which are started once the work looks long enough to repay it."""

    _losses = (BrokenExecutor,)

    def __init__(
        self, count: int, warm_up: Callable[[], None], pace: float, notice: Callable[[str], None]
    ) -> None:
        super().__init__(notice)
        self.count, self._warm_up, self._pace = count, warm_up, pace
        self._began = time.monotonic()
        self._others: Processes | None = None

    def close(self) -> None:
        if self._others is not None:
            self._others.close()
            self._others = None

    def _recover(self) -> None:
        self.close()
        self._others = Processes(self.count - 1, self._warm_up)

    def _expect(self, tasks: int) -> None:
        seconds = time.monotonic() - self._began + tasks * self._pace
        if self._others is None and tasks > 1 and seconds >= START_SECONDS:
            self._others = Processes(self.count - 1, self._warm_up)

    def _submit(self, task: Callable[[], Outcome]) -> Future[Outcome]:
        return self._others.submit(task) if self._others else Future()

    def _take_back(self, running: Iterable[tuple[object, Future[Any]]], first: int) -> int | None:
        places = islice(enumerate(running), first, None)
        return next((place for place, (_, future) in places if future.cancel()), None)


class DaskWorkers(_Pool):
    def __init__(self, address: str, observer: Observer) -> None:
        super().__init__(observer.notice)
        self._stalled = observer.stalled
        try:
            from distributed import Client, KilledWorker
        except ImportError:
            raise InputError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        self._losses = (KilledWorker,)
        self._address, self._next_reminder = address, 0.0
        self._count_workers()

    def run(
        self, tasks: Iterable[Callable[[], Outcome]], total: int
    ) -> Generator[Outcome | None, None, None]:
        try:
            for number, outcome in enumerate(super().run(tasks, total)):
                if outcome is None or number % (TASKS_AHEAD * self.count) == 0:
                    self._count_workers()
                yield outcome
        except (CancelledError, OSError, ImportError, RuntimeError) as error:
            raise FoamrunError(
                f"the Dask cluster failed: {str(error) or 'its scheduler has gone'}. It needs "
                "foamrun on its scheduler and workers; the same command goes on from its last "
                "checkpoint"
            ) from error

    def close(self) -> None:
        with contextlib.suppress(OSError, CancelledError):
            self._client.close()

    def _count_workers(self) -> None:
        if self._client.status != "running":
            raise CancelledError
        threads = sum(self._client.nthreads().values())
        self.count = max(1, threads)
        if threads:
            self._next_reminder = 0.0
        elif time.monotonic() >= self._next_reminder:
            self._next_reminder = time.monotonic() + REMINDER_SECONDS
            self._stalled(
                f"the search has no workers, and is waiting for a worker to join {self._address}; "
                "if their jobs have reached their wall time, start others"
            )

    def _submit(self, task: Callable[[], Outcome]) -> Future[Outcome]:
        """Not by Dask's own executor, which fails if a worker leaves as its result arrives."""
        from asyncio import run_coroutine_threadsafe

        remote = self._client.submit(_as_version, VERSION, task, pure=False)

        async def fetched() -> Outcome:
            outcome: Outcome = await remote
            return outcome

        return run_coroutine_threadsafe(fetched(), self._client.loop.asyncio_loop)


def _as_version(version: str, task: Callable[[], Outcome]) -> Outcome:
    check_version(version)
    _limit_threads()
    return task()


def _here(task: Callable[[], Outcome]) -> Outcome:
    with haltable():
        return task()


@cache
def _limit_threads() -> None:
    """One BLAS thread, in a process that was started by others."""
    import scipy.linalg  # noqa: F401  (the limit reaches only the libraries that are loaded)
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
