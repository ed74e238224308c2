"""A phase diagram and a whole census, against a default search of the same bubbles."""

import math
from statistics import median
from typing import Any

from benchmarks.commands import Figures, run, run_keys

ONE = "--workers=1", "--threads=1"


def search_seconds(keys: dict[str, Any]) -> float:
    return median(run_keys("search", keys | {"seed": seed}, *ONE).busy for seed in range(3))


def measure() -> Figures:
    search = search_seconds({"dimension": 2, "volumes": [1, 1, 1, 0.5, 0.5, 0.5]})
    seconds = median(run("sweep", "sweep-rivals", *ONE).busy for _ in range(3))
    yield "phase diagram of 3 + 3: seconds", seconds
    yield "phase diagram of 3 + 3: in default searches", seconds / search

    volumes = [2 * math.pi / 15] * 5 + [math.pi / 15] * 5
    disc = {"dimension": 2, "volumes": volumes, "domain": {"ball": 1}}
    census = run_keys("search", disc | {"search": {"within": "all"}}, *ONE)
    yield "census of the disc in 5 + 5: clusters", census.summary["census"]["clusters"]
    yield "census of the disc in 5 + 5: seconds", census.busy
    yield "census of the disc in 5 + 5: GB", census.gigabytes
    yield "census of the disc in 5 + 5: in default searches", census.busy / search_seconds(disc)
