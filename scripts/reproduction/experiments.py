"""The paper's experiments and figures, from the bundled specs."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import foamrun
from foamrun import Result

FEW_RESTARTS = {"search.restarts": 4, "search.improve": False}
QUICK_OVERRIDES = {
    "dynamics": {"resolution": 12},
    "search": FEW_RESTARTS,
    "sweep": FEW_RESTARTS | {"resolution": 16},
}


@dataclass(frozen=True)
class Bench:
    folder: Path
    quick: bool
    workers: int | None

    def run(self, spec: str, **overrides: Any) -> Result:
        kind: Any = spec.partition("-")[0]
        overrides = {key.replace("__", "."): value for key, value in overrides.items()}
        name = ".".join([spec, *(f"{key}={value}" for key, value in overrides.items())])
        print(name, file=sys.stderr, flush=True)
        overrides |= QUICK_OVERRIDES[kind] if self.quick else {}
        output = self.folder / f"{name}.h5"
        result = foamrun.run(kind, spec, overrides, output=output, workers=self.workers)
        for warning in result.summary["warnings"]:
            print(f"  warning: {warning}", file=sys.stderr)
        return result

    def draw(self, name: str, *results: Result, **options: Any) -> None:
        """Unless it was drawn since these results were."""
        path = self.folder / name
        newest = max(result.path.stat().st_mtime for result in results)
        if not (path.exists() and path.stat().st_mtime > newest):
            print(name, file=sys.stderr, flush=True)
            foamrun.plot(results, path, dpi=60 if self.quick else None, **options)

    def film(self, name: str, result: Result, **options: Any) -> None:
        if not self.quick:
            self.draw(f"{name}.gif", result, **options)


class Runs(NamedTuple):
    flows: dict[int, Result]  # by dimension
    planar: dict[int, Result]  # this and the next by number of bubbles
    spatial: dict[int, Result]
    sixteen: Result
    eight: Result
    stacked: Result
    sweeps: dict[str, Result]


def reproduce(bench: Bench) -> Runs:
    flows = {dimension: bench.run(f"dynamics-{dimension}d") for dimension in (2, 3)}
    for dimension, flow in flows.items():
        bench.draw(f"flow-{dimension}d.png", flow)
    sizes = (2, 6) if bench.quick else range(2, 22)
    planar = {n: bench.run("search-2d", bubbles=n) for n in sizes}
    bench.draw("clusters-2d.png", *planar.values())
    bench.draw("sixteen.png", sixteen := bench.run("search-sixteen"))
    sweeps = _sweeps(bench)
    bench.draw("eight.png", eight := bench.run("search-eight"))
    bench.draw("eight-stacked.png", stacked := bench.run("dynamics-stacked-eight"), alone=True)
    bench.film("eight-stacked", stacked, turn=True)
    return Runs(flows, planar, _spatial_table(bench), sixteen, eight, stacked, sweeps)


def _sweeps(bench: Bench) -> dict[str, Result]:
    names = (
        ("middle", "border") if bench.quick else ("growth-round", "growth-long", "middle", "border")
    )
    sweeps = {name: bench.run(f"sweep-{name}") for name in (*names, "hysteresis")}
    for n in (3,) if bench.quick else range(3, 10):
        sweeps[f"shrink-{n}"] = bench.run("sweep-shrink", bubbles=n)
    sweeps["hysteresis-sharp"] = bench.run("sweep-hysteresis", sweep__model="sharp")
    for name, sweep in sweeps.items():
        if name == "hysteresis" or not bench.quick:
            bench.draw(f"{name}.png", sweep)
        bench.film(name, sweep)
    bench.draw("middle-and-border.png", sweeps["middle"], sweeps["border"])
    return sweeps


def _spatial_table(bench: Bench) -> dict[int, Result]:
    """The paper's table ends at 17. The rest test its remark about two interior bubbles."""
    table = {
        n: bench.run("search-3d", bubbles=n) for n in ((2, 4) if bench.quick else range(2, 22))
    }
    shown = {n: search for n, search in table.items() if n <= 17}
    bench.draw("clusters-3d.png", *shown.values())
    for n, search in shown.items():
        bench.film(f"cluster-3d-{n}", search, turn=True)
        if n in (13, 15):
            bench.draw(f"cluster-3d-{n}.png", search, alone=True)
    return table
