"""When to stop early. A signal only sets a flag, since an exception would break a kernel."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType

SIGNALS = (signal.SIGINT, signal.SIGTERM)
GRACE_SECONDS = 30.0  # for workers to start
ECHO_SECONDS = 1.0  # `timeout` and job schedulers deliver one request more than once


class Stop:
    def __init__(self, time_limit: float | None = None) -> None:
        self.signal: int | None = None
        self._deadline = None if time_limit is None else time.monotonic() + time_limit
        self._signalled_at = 0.0

    def due(self, advanced: bool) -> bool:
        """A run that has not yet `advanced` gets some grace, or a short limit would get nowhere."""
        now = time.monotonic() - (0.0 if advanced else GRACE_SECONDS)
        late = self._deadline is not None and now >= self._deadline
        return late or self.signal is not None

    def pass_on(self) -> None:
        """Give any signal that was caught to the caller's own handler, once the run is saved."""
        if self.signal is not None:
            signal.raise_signal(self.signal)

    @contextmanager
    def listening(self, notice: Callable[[str], None]) -> Iterator[None]:
        """Catch the signals. A second Ctrl-C goes to the handler that was there before."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def handle(number: int, frame: FrameType | None) -> None:
            if self.signal is None:
                self.signal, self._signalled_at = number, time.monotonic()
                with suppress(RuntimeError, OSError):  # it may have cut into another message
                    notice("stopping after this step; Ctrl-C again quits without saving it")
            elif number == signal.SIGINT and time.monotonic() > self._signalled_at + ECHO_SECONDS:
                handler = before[signal.SIGINT]
                (handler if callable(handler) else signal.default_int_handler)(number, frame)

        before = {number: signal.getsignal(number) for number in SIGNALS}
        for number in SIGNALS:
            signal.signal(number, handle)
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
