"""Searches of more bubbles than the default effort can settle: do those that miss say so?

Seed 0 is also run with the effort that the warning advises. The best known is the best of all.
"""

from benchmarks.commands import Figures
from benchmarks.searches import lognormal, searched, tallies, two_sizes

PROBLEMS = [
    ("36 planar, lognormal sample 202", lognormal(2, 36, 202), 4),
    ("48 planar, 20 of area 2", two_sizes(2, 48, 20, 2.0), 5),
]


def measure() -> Figures:
    for name, keys, effort in PROBLEMS:
        harder = searched(keys | {"search": {"effort": effort}})
        yield from tallies(name, keys, [harder])
        yield f"{name}: effort {effort} reaches {harder.cost:.7f}, and warns", harder.warned
