"""The memory that `check` states, against each run's true peak. It should be from 1 to 2."""

from benchmarks.commands import Figures, run

CASES = {
    "12 planar": "dynamics dynamics-2d",
    "12 planar on 4096²": "dynamics dynamics-2d grid.cells=4096 max_iterations=30",
    "3000 planar, free": "dynamics dynamics-2d bubbles=3000 start=null",
    "3000 planar, unrefined": "dynamics dynamics-2d bubbles=3000 start=null refine=false",
    "500 planar from ball": "dynamics dynamics-2d bubbles=500 start=ball max_iterations=30",
    "500 in a lattice": "dynamics dynamics-2d bubbles=500 domain.lattice=free max_iterations=9",
    "reference engine": "dynamics dynamics-2d engine=reference grid.cells=1024 max_iterations=2",
    "8 in space": "dynamics dynamics-3d",
    "17 in space on 256³": "dynamics dynamics-3d bubbles=17 grid.cells=256 max_iterations=30",
    "200 in space, free": "dynamics dynamics-3d bubbles=200 start=null",
    "200 in space, unrefined": "dynamics dynamics-3d bubbles=200 start=null refine=false",
    "40 in space to 1e-7": "dynamics dynamics-3d bubbles=40 accuracy=1e-7",
    "search of 12 planar": "search search-2d",
    "search of 12 in space": "search search-3d bubbles=12",
    "search of 30 in space": "search search-3d bubbles=30 search.restarts=40 search.improve=false",
    "hysteresis loop": "sweep sweep-hysteresis",
}


def measure() -> Figures:
    for name, command in CASES.items():
        kind, *spec = command.split()
        promised = run("check", *spec, "--json").summary["memory"] / 1e9
        peak = run(kind, *spec).gigabytes
        yield f"{name}: GB", peak
        yield f"{name}: check against that", promised / peak
