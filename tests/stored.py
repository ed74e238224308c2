"""Small results of every kind and domain, each computed once, to draw and to export."""

import math
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

import foamrun
from tests.runs import ROOT

GOLDEN = (1 + math.sqrt(5)) / 2
ICOSAHEDRON = [
    np.roll([0, a * 0.5, b * 0.5 * GOLDEN], k).tolist()
    for k in range(3)
    for a in (-1, 1)
    for b in (-1, 1)
]
PENTAGON = [[math.cos(k * math.tau / 5), math.sin(k * math.tau / 5)] for k in range(5)]
FOLDER = tempfile.TemporaryDirectory(prefix="foamrun-tests-")
STEP = {"mask": Path(FOLDER.name, "step.npy")}  # in space, where a mask has no sharp geometry
TREFOIL = {"mask": ROOT / "configs/example-trefoil.png"}
ELL = [[10, 0], [12, 0], [12, 1], [11, 1], [11, 2], [10, 2]]
TRIANGLE = {"polygon": {"sides": 3, "side": 1}}
CYLINDER = {"cylinder": {"radius": 1, "height": 2}}
SLAB = {"box": [2, 2, 1.2], "periodic": ["x", "y"]}
LEANING = [[1, 0, 0], [0.2, 1, 0], [0.1, 0.25, 1]]
PLANAR = {"dimension": 2, "resolution": 12}
SPATIAL = {"dimension": 3, "resolution": 7, "max_iterations": 40, "snapshots": 20}
FLOWER = PLANAR | {"start": {"sites": [[0, 0], *PENTAGON]}}
ACROSS_THE_EDGE = {
    "volumes": 1,
    "domain": "periodic",
    "grid": {"size": 3},
    "start": {"sites": [[1.1, 0, 0], [-1.1, 0.2, 0]]},
}
FEW = {"search": {"restarts": 6, "improve": False}}
LOOP = [
    {"add": 0.04, "at": {"angle": 108}},
    {"to": 0.6, "step": 0.04},
    {"to": 0.04, "step": 0.04},
]
GROWTH = {"legs": [{"to": 2, "step": 0.15}], "refine_every": 3}
TURNS = [{"bubble": 2, "to": 2, "step": 0.25}, {"bubble": 3, "to": 0.3, "step": 0.25}]

RUNS = {
    "pair": ("dynamics", PLANAR | {"bubbles": 2}),
    "flower": ("dynamics", FLOWER | {"snapshots": 2}),
    "tiny": ("dynamics", PLANAR | {"volumes": [1e-12, 2e-12, 3e-12], "tensions": {"inner": 0.5}}),
    "periodic": ("dynamics", PLANAR | {"bubbles": 6, "domain": "periodic"}),
    "box": ("dynamics", PLANAR | {"bubbles": 5, "domain": {"box": [3e5, 1e5]}}),
    "disc": ("dynamics", PLANAR | {"volumes": [0.5] * 4, "domain": {"ball": 1}}),
    "mask": ("dynamics", SPATIAL | {"bubbles": 5, "volumes": 1, "domain": STEP}),
    "trefoil": ("dynamics", PLANAR | {"bubbles": 5, "volumes": 1, "domain": TREFOIL}),
    "unrefined": ("dynamics", FLOWER | {"refine": False, "snapshots": 0}),
    "unfinished": ("dynamics", FLOWER),
    "trio": ("dynamics", SPATIAL | {"volumes": [1, 1.5, 2]}),
    "thirteen": ("dynamics", SPATIAL | {"start": {"sites": [[0, 0, 0], *ICOSAHEDRON]}}),
    "periodic-3d": ("dynamics", "dynamics-weaire-phelan"),
    "periodic-pair-3d": ("dynamics", SPATIAL | ACROSS_THE_EDGE),
    "box-3d": ("dynamics", SPATIAL | {"bubbles": 4, "domain": {"box": [3, 2, 1]}}),
    "ball-3d": ("dynamics", SPATIAL | {"volumes": [0.8] * 3, "domain": {"ball": 1}}),
    "ell": ("dynamics", PLANAR | {"bubbles": 5, "domain": {"polygon": ELL}}),
    "triangle": ("dynamics", PLANAR | {"volumes": [0.08] * 3, "domain": TRIANGLE}),
    "channel": (
        "dynamics",
        PLANAR | {"bubbles": 5, "domain": {"box": [3, 1.5], "periodic": ["x"]}},
    ),
    "oblique": ("dynamics", PLANAR | {"bubbles": 2, "domain": {"lattice": [[2, 0], [0.6, 1.3]]}}),
    "free-cell": ("dynamics", PLANAR | {"bubbles": 1, "domain": {"lattice": "free"}}),
    "cylinder-3d": ("dynamics", SPATIAL | {"volumes": [1, 1.3, 0.8], "domain": CYLINDER}),
    "tube-3d": ("dynamics", SPATIAL | {"bubbles": 4, "domain": CYLINDER | {"periodic": ["z"]}}),
    "slab-3d": ("dynamics", SPATIAL | {"bubbles": 6, "domain": SLAB}),
    "oblique-3d": ("dynamics", SPATIAL | {"bubbles": 2, "domain": {"lattice": LEANING}}),
    "free-cell-3d": ("dynamics", SPATIAL | {"bubbles": 1, "domain": {"lattice": "free"}}),
    "search": ("search", {"dimension": 2, "volumes": [1, 1, 1, 2, 2, 3]} | FEW),
    "search-3d": ("search", {"dimension": 3, "volumes": [1, 1, 1, 1.5, 2]} | FEW),
    "search-by-energy": ("search", {"dimension": 3, "bubbles": 3, "domain": STEP} | FEW),
    "loop": ("sweep", FLOWER | {"sweep": {"legs": LOOP}, "resolution": 20}),
    "sharp-loop": ("sweep", FLOWER | {"sweep": {"legs": LOOP, "model": "sharp", "min_film": 0.3}}),
    "removal": ("sweep", FLOWER | {"sweep": {"legs": [{"bubble": 2, "to": 0, "step": 0.2}]}}),
    "turns": ("sweep", PLANAR | {"bubbles": 6, "domain": "periodic", "sweep": {"legs": TURNS}}),
    "sweep-by-energy": ("sweep", FLOWER | {"refine": False, "sweep": {"legs": TURNS}}),
    "sweep-3d": ("sweep", SPATIAL | {"bubbles": 2, "sweep": GROWTH}),
    "empty": ("sweep", FLOWER | {"sweep": {"legs": LOOP}}),
}
STOPPED_AT_ONCE = ("unfinished", "empty")


@cache
def stored(name):
    """Shared between tests, so none may change its file."""
    kind, spec = RUNS[name]
    np.save(STEP["mask"], np.indices((4, 4, 4))[:2].max(axis=0) > 1)
    limit = 0 if name in STOPPED_AT_ONCE else None
    output = Path(FOLDER.name, f"{name}.h5")
    return foamrun.run(kind, spec, output=output, time_limit=limit, threads=1, workers=1)
