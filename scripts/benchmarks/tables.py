"""The paper's two tables, as a shell loop runs them: one default search for each n."""

from benchmarks.commands import run


def measure() -> dict[str, float]:
    return {
        f"{spec} for n = 2 to {last}, seconds": sum(
            run("search", spec, f"bubbles={n}", "--workers=2").seconds for n in range(2, last + 1)
        )
        for spec, last in (("search-2d", 21), ("search-3d", 17))
    }
