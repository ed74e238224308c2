"""How a long computation says where it is, and learns that it should stop.

A start or a refinement is one call that can take minutes. Its loops call `report` every second
or so, between compiled calls. That does nothing unless a caller is `watching`.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeVar

Value = TypeVar("Value")
Watcher = Callable[[str, int, int | None], bool | None]
"""Hears each report, and returns true if it wants the computation to stop."""

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_haltable = ContextVar("haltable", default=False)


class Halted(BaseException):
    """Ends a computation at its watcher's wish. No handler of ordinary errors catches it."""


def report(unit: str, done: int, total: int | None = None) -> None:
    """`unit` is what is counted, in the plural, such as "Newton steps". May raise `Halted`."""
    if (watcher := _watcher.get()) is not None and watcher(unit, done, total) and _haltable.get():
        raise Halted


def watching(watcher: Watcher) -> AbstractContextManager[None]:
    return _set(_watcher, watcher)


def haltable() -> AbstractContextManager[None]:
    """Marks work that can be dropped half done, because nothing is changed until it returns."""
    return _set(_haltable, True)


@contextmanager
def _set(variable: ContextVar[Value], value: Value) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
