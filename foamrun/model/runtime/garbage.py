"""Less work for Python's garbage collector, in processes that are foamrun's own."""

import atexit
import gc

FIRST_SWEEP, LATER_SWEEPS = 400_000, 20_000  # after so many new objects


def sweep_seldom() -> None:
    """The libraries leave some 300,000 lasting objects. To sweep them over and over, and again on
    the way out, would take a sixth of a small run."""
    gc.set_threshold(FIRST_SWEEP)
    gc.callbacks.append(lambda *_: gc.set_threshold(LATER_SWEEPS))
    atexit.register(gc.freeze)
