"""Processes of this machine that take tasks from one queue.

Each has its own pipes, and a thread here that feeds it one task at a time. So a process that is
killed, even in the middle of an answer, leaves no one waiting, and a task that no process has
begun can be taken back. The standard library's pools can do neither, and they run the user's
script again.
"""

import contextlib
import importlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from functools import partial
from queue import SimpleQueue
from typing import Any

from foamrun.model.errors import FoamrunError
from foamrun.model.runtime.garbage import sweep_seldom
from foamrun.model.version import VERSION

Task = Callable[[], Any]

# One BLAS thread, so that sums keep their order and processes keep to their own cores.
THREAD_LIMITS = (
    *(f"{library}_NUM_THREADS" for library in ("OPENBLAS", "MKL", "OMP", "BLIS")),
    "VECLIB_MAXIMUM_THREADS",
)
MOST_EARLY = 3  # since the command may turn out to have nothing for them to do

_early: "list[subprocess.Popen[bytes]]" = []


@contextlib.contextmanager
def started_early(count: int, modules: Sequence[str]) -> Iterator[None]:
    """Start processes for a later `Processes`, so that they import while this one does."""
    with _ctrl_c_held():
        _early.extend(_launch(modules) for _ in range(min(count, MOST_EARLY)))
    try:
        yield
    finally:
        while _early:
            with _early.pop() as unused:
                unused.kill()


class Processes:
    """`warm_up` runs here while they import, so that they do not all compile, and then in each."""

    def __init__(self, count: int, warm_up: Task) -> None:
        self._queue: SimpleQueue[tuple[Task, Future[Any]] | None] = SimpleQueue()
        self._warm_up, self._compiled = warm_up, threading.Event()
        with _ctrl_c_held():
            self._processes = [_early.pop() if _early else _launch() for _ in range(count)]
            self._feeders = [
                threading.Thread(target=self._feed, args=[process], daemon=True)
                for process in self._processes
            ]
            for feeder in self._feeders:
                feeder.start()
        try:
            warm_up()
        except BaseException:
            self.close()
            raise
        self._compiled.set()

    def submit(self, task: Task) -> Future[Any]:
        """Its future fails with `BrokenExecutor` if the process dies."""
        future: Future[Any] = Future()
        self._queue.put((task, future))
        return future

    def close(self) -> None:
        for process in self._processes:
            process.kill()
            self._queue.put(None)
        self._compiled.set()
        for process, feeder in zip(self._processes, self._feeders, strict=True):
            feeder.join()
            with contextlib.suppress(OSError), process:  # closes its pipes, and waits for it
                pass

    def _feed(self, process: "subprocess.Popen[bytes]") -> None:
        with contextlib.suppress(Exception):  # the first real task will meet the same fault
            _ask(process, partial(bool, self._warm_up))  # reading this imports what tasks need
            self._compiled.wait()
            _ask(process, self._warm_up)
        while entry := self._queue.get():
            task, future = entry
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(_ask(process, task))
                except Exception as error:
                    future.set_exception(error)


def _launch(modules: Sequence[str] = ()) -> "subprocess.Popen[bytes]":
    path = [str(folder) for folder in sys.path]
    program = f"import sys; sys.path[:] = {path!a}; from {__name__} import serve; serve()"
    return subprocess.Popen(
        [sys.executable, "-c", program, *modules],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | dict.fromkeys(THREAD_LIMITS, "1"),
    )


def _ask(process: "subprocess.Popen[bytes]", task: Task) -> Any:
    assert process.stdin
    assert process.stdout
    question = VERSION, pickle.dumps(task)
    try:
        pickle.dump(question, process.stdin)
        process.stdin.flush()
        answer = pickle.load(process.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        raise BrokenExecutor from None
    succeeded, outcome = pickle.loads(answer)
    if not succeeded:
        raise outcome
    return outcome


def check_version(version: str) -> None:
    """Refuse a task that was set by other code than this."""
    if version != VERSION:
        raise FoamrunError(
            f"a worker has foamrun {VERSION}, and the run has {version}; they must be the same"
        )


def serve() -> None:
    """Run tasks in a worker process until the parent is done.

    It leaves Ctrl-C to its parent, and does not outlive it.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers, questions = os.fdopen(os.dup(1), "wb"), SimpleQueue[tuple[str, bytes]]()
    os.dup2(2, 1)  # so that nothing printed is taken for an answer
    # On Windows, importing numpy hangs while another thread waits on the standard input itself.
    incoming = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def listen() -> None:
        try:
            while True:
                questions.put(pickle.load(incoming))
        finally:
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    sweep_seldom()
    for module in sys.argv[1:]:
        importlib.import_module(module)
    while True:
        version, task = questions.get()
        try:
            check_version(version)  # the code may have been replaced since the parent began
            answer = True, pickle.loads(task)()
        except Exception as error:
            answer = False, error
        try:
            pickle.dump(pickle.dumps(answer), answers)
            answers.flush()
        except OSError:
            os._exit(1)


@contextlib.contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """Hold Ctrl-C back, so that a process started meanwhile never hears it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
