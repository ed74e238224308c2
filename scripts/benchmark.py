"""Measure speed and memory. Run it on a quiet machine, with a warm cache of compiled code.

python3 scripts/benchmark.py            every group but the slow ones
python3 scripts/benchmark.py GROUP...   these groups: the modules of scripts/benchmarks
"""

import argparse
import importlib
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from environment import rerun_unless_installed

HERE = Path(__file__).resolve().parent
HELPERS = {"commands", "searches"}
GROUPS = sorted({path.stem for path in HERE.glob("benchmarks/*.py")} - HELPERS)
SLOW = {"doubts", "froths", "largest", "release", "restarts", "scale", "settling", "stack"}
SLOW |= {"annealing", "beside_evolver", "landscapes", "mixtures", "wet"}


def measure(group: str) -> None:
    """A group gives a dictionary of figures, or yields each as a pair when it has it."""
    from threadpoolctl import threadpool_limits

    sys.path.insert(0, str(HERE.parent))  # some groups use the tests' way of calling Evolver
    module = importlib.import_module(f"benchmarks.{group}")
    with threadpool_limits(1):
        figures = module.measure()
        for name, value in figures.items() if isinstance(figures, dict) else figures:
            print(f"  {name:<72}{value:>10.5g}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    groups = parser.parse_args().groups or [group for group in GROUPS if group not in SLOW]
    if unknown := set(groups) - set(GROUPS):
        parser.error(f"no group {min(unknown)}; there are {', '.join(GROUPS)}")
    for group in groups:
        print(group, flush=True)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh_process:
            fresh_process.submit(measure, group).result()


if __name__ == "__main__":
    rerun_unless_installed("test")
    main()
