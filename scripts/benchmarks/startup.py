"""How long the shortest commands take: the median of five."""

from statistics import median

from benchmarks.commands import run


def measure() -> dict[str, float]:
    commands = (["--help"], ["dynamics", "dynamics-2d"], ["dynamics", "dynamics-3d"])
    return {
        f"foamrun {' '.join(command)}, seconds": median(run(*command).seconds for _ in range(5))
        for command in commands
    }
