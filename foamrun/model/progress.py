"""How a long computation says where it is, and learns that it should stop.

A start or a refinement is one call that can take minutes. Its loops call `report` every second
or so, between kernels. That does nothing unless a caller is `watching`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[str, int, int | None], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


class Halted(BaseException):
    """A watcher's way to end the computation. No handler of ordinary errors catches it."""


def report(unit: str, done: int, total: int | None = None) -> None:
    """`unit` is what is counted, in the plural, such as "Newton steps". May raise `Halted`."""
    if (watcher := _watcher.get()) is not None:
        watcher(unit, done, total)


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
