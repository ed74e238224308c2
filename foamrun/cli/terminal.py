"""Progress, notices and warnings, on stderr."""

import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Self

from foamrun.experiments.context import Observer, Progress

if TYPE_CHECKING:
    from tqdm import tqdm


class Terminal(Observer):
    """Draws a bar only on a terminal, and so keeps log files clean."""

    def __init__(self) -> None:
        self._bar: tqdm[Any] | None = None
        self._unit = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close_bar()

    def progress(self, progress: Progress) -> None:
        if not sys.stderr.isatty():
            return
        if self._bar is None or progress.unit != self._unit:
            from tqdm import tqdm

            self._close_bar()
            self._unit = progress.unit
            self._bar = tqdm(initial=progress.done, unit=f" {progress.unit}", leave=False)
        self._bar.total = progress.total
        self._bar.set_postfix_str(progress.note, refresh=False)
        self._bar.update(progress.done - self._bar.n)

    def notice(self, message: str) -> None:
        with suppress(OSError):  # a closed pipe or a full log is no reason to lose a run
            if self._bar is not None:
                self._bar.clear()
            print(message, file=sys.stderr, flush=True)

    def warning(self, message: str) -> None:
        self.notice(f"warning: {message}")

    def _close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
