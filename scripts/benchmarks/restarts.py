"""How a search scales with its workers and its restarts."""

from benchmarks.commands import Usage, run


def search(restarts: int, workers: int) -> Usage:
    return run("search", "search-2d", f"search.restarts={restarts}", f"--workers={workers}")


def measure() -> dict[str, float]:
    few, alone, many = search(1000, 2), search(10_000, 1), search(10_000, 2)
    return {
        "10000 restarts of 12 planar bubbles on two workers, seconds": many.seconds,
        "two workers against one": alone.seconds / many.seconds,
        "1000 restarts, GB": few.gigabytes,
        "10000 restarts, GB": many.gigabytes,
    }
