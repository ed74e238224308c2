"""Threads for compiled functions that release the interpreter lock, and each do part of a grid."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")

CELLS_PER_THREAD = 400_000  # below this, handing work over costs more than it saves


class Team:
    """Up to `threads` threads, counting the caller's, or fewer if the grid has too few `cells`."""

    def __init__(self, threads: int, cells: int) -> None:
        self.size = max(1, min(threads, cells // CELLS_PER_THREAD))
        self._pool = ThreadPoolExecutor(self.size - 1) if self.size > 1 else None

    def run(self, task: Callable[..., Result], *arguments: Any) -> list[Result]:
        """Call `task(part, parts, *arguments)` for all parts at once, and list the results.

        The calling thread does part 0, and the results are in order of part.
        """
        if self._pool is None:
            return [task(0, 1, *arguments)]
        others = [
            self._pool.submit(task, part, self.size, *arguments) for part in range(1, self.size)
        ]
        return [task(0, self.size, *arguments), *(other.result() for other in others)]
