"""The watch over a step that takes long: the start of a large foam, or its refinement."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from foamrun.experiments.context import Observer, Progress
from foamrun.experiments.stopping import Stop
from foamrun.model.runtime.progress import watching

LONG_SECONDS = 1.0  # from which a step shows its own progress, and a signal cuts it short
SPARED_SECONDS = 5.0  # a time limit lets a shorter step finish, so that every run gets somewhere


class Watch:
    """Passes on a long step's reports, and says when to drop it. Compiling is not counted."""

    def __init__(self, observer: Observer, stop: Stop) -> None:
        self._observer, self._stop = observer, stop
        self._began = time.monotonic()

    def begin_step(self) -> None:
        self._began = time.monotonic()

    @contextmanager
    def kept(self) -> Iterator[None]:
        with watching(self._hear), self._noticing_compiler():
            yield

    def _hear(self, unit: str, done: int, total: int | None) -> bool:
        if (seconds := time.monotonic() - self._began) < LONG_SECONDS:
            return False
        self._observer.progress(Progress(unit, done, total))
        spared = self._stop.signal is None and seconds < SPARED_SECONDS
        return not spared and self._stop.due(advanced=True)

    @contextmanager
    def _noticing_compiler(self) -> Iterator[None]:
        from numba.core import event

        watch = self

        class Listener(event.Listener):  # type: ignore[misc]
            said = False

            def on_start(self, _: object) -> None:
                if not self.said:
                    self.said = True
                    watch._observer.notice(
                        "compiling the numerical code; later runs will find it in the cache"
                    )

            def on_end(self, _: object) -> None:
                if watch._stop.signal is None:
                    watch.begin_step()

        with event.install_listener("numba:compile", Listener()):
            yield
