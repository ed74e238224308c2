"""Where tasks run: in this process, in others on this machine, or on a Dask cluster.

Results come back in the order of the tasks, so nothing depends on who ran them or when.
"""

import contextlib
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future, wait
from functools import cache
from itertools import islice
from typing import Any, TypeVar

from foamrun.experiments.context import Context
from foamrun.model.errors import FoamrunError, InputError
from foamrun.results.writer import versions

Outcome = TypeVar("Outcome")

PATIENCE = 0.5  # seconds that a wait may keep the caller from noticing a signal
TASKS_AHEAD = 4  # for each worker, so that a slow task leaves no other worker idle
MOST_LOSSES = 3  # of workers, with no result in between
CONNECT_SECONDS = 20


def workers_for(context: Context, warm_up: Callable[[], None]) -> "Workers":
    """`warm_up` fills the kernels' cache, so that new processes do not all compile at once."""
    if context.scheduler is not None:
        return DaskWorkers(context.scheduler, context.observer.notice)
    if context.workers == 1:
        return Workers()
    return LocalWorkers(context.workers, warm_up, context.observer.notice)


class Workers:
    """This process alone."""

    count = 1

    def run(self, tasks: Iterable[Callable[[], Outcome]]) -> Iterator[Outcome | None]:
        """The result of each task in turn, and None now and then while there is none to give."""
        return (task() for task in tasks)

    def close(self) -> None:
        """Drop whatever is still running."""


class _Pool(Workers):
    """Workers behind the interface of `concurrent.futures`. A task may run twice."""

    _losses: tuple[type[BaseException], ...]

    def __init__(self, notice: Callable[[str], None]) -> None:
        self._notice = notice

    def run(self, tasks: Iterable[Callable[[], Outcome]]) -> Generator[Outcome | None, None, None]:
        waiting, losses = iter(tasks), 0
        running: deque[tuple[Callable[[], Outcome], Future[Outcome]]] = deque()
        while True:
            room = max(0, TASKS_AHEAD * self.count - len(running))
            running.extend((task, self._start(task)) for task in islice(waiting, room))
            if not running:
                return
            if not wait([running[0][1]], PATIENCE).done:
                yield None
                continue
            try:
                outcome = running[0][1].result()
            except self._losses:
                yield None  # a signal to the whole job is no loss, and ends the run here
                losses = self._count_loss(losses)
                running = deque((task, self._start(task)) for task, _ in running)
            else:
                running.popleft()
                losses = 0
                yield outcome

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
    """New processes. Unlike the standard library's, loky's do not run the user's script again."""

    _losses = (BrokenExecutor,)

    def __init__(self, count: int, warm_up: Callable[[], None], notice: Callable[[str], None]):
        super().__init__(notice)
        self.count, self._warm_up = count, warm_up
        self._executor: Any = None

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)
            self._executor = None

    def _recover(self) -> None:
        self.close()

    def _submit(self, task: Callable[[], Outcome]) -> Future[Outcome]:
        if self._executor is None:
            from loky import ProcessPoolExecutor

            self._executor = ProcessPoolExecutor(
                self.count,
                initializer=_serve,
                initargs=(os.getpid(), task),
                env={"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"},  # a large grid is no leak
            )
            with _ctrl_c_held():
                self._executor.submit(int)  # starts the processes, which import meanwhile
            self._warm_up()
        future: Future[Outcome] = self._executor.submit(_on_one_thread, task)
        return future


class DaskWorkers(_Pool):
    def __init__(self, address: str, notice: Callable[[str], None]) -> None:
        super().__init__(notice)
        try:
            from distributed import Client, KilledWorker
        except ImportError:
            raise InputError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        self._losses = (KilledWorker,)
        self._executor = self._client.get_executor(pure=False)
        if not self._client.nthreads():
            notice(f"waiting for a worker to join {address}")

    def run(self, tasks: Iterable[Callable[[], Outcome]]) -> Generator[Outcome | None, None, None]:
        try:
            for number, outcome in enumerate(super().run(tasks)):
                if outcome is None or number % (TASKS_AHEAD * self.count) == 0:
                    self._count_workers()
                yield outcome
        except (CancelledError, OSError, ImportError, RuntimeError) as error:
            raise FoamrunError(
                f"the Dask cluster failed: {error or 'its scheduler has gone'}. It needs foamrun "
                "on its scheduler and workers; the same command goes on from its last checkpoint"
            ) from error

    def close(self) -> None:
        with contextlib.suppress(OSError, CancelledError):
            self._client.close()

    def _count_workers(self) -> None:
        if self._client.status != "running":
            raise CancelledError
        self.count = max(1, sum(self._client.nthreads().values()))

    def _submit(self, task: Callable[[], Outcome]) -> Future[Outcome]:
        future: Future[Outcome] = self._executor.submit(_as_version, versions()["foamrun"], task)
        return future


def _as_version(version: str, task: Callable[[], Outcome]) -> Outcome:
    if (own := versions()["foamrun"]) != version:
        raise FoamrunError(f"a worker has foamrun {own}, and this is {version}; install the same")
    return _on_one_thread(task)


def _on_one_thread(task: Callable[[], Outcome]) -> Outcome:
    _limit_threads()
    return task()


@cache
def _limit_threads() -> None:
    """One BLAS thread, so that sums keep their order and workers keep to their own cores."""
    import scipy.linalg  # noqa: F401  (the limit reaches only the libraries that are loaded)
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)


def _serve(parent: int, _task_to_import: object) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    import psutil

    def follow_parent() -> None:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.status() != psutil.STATUS_ZOMBIE:
                threading.Event().wait(PATIENCE)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()


@contextlib.contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """A process started meanwhile never hears Ctrl-C, not even while it imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # which would lift the block if it started later
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
