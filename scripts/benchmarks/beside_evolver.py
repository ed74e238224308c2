"""A planar shear and a planar coarsening, beside Surface Evolver.

Both programs set out from one equilibrium. Evolver has one quadratic edge for each film, takes
steps as long as foamrun's leaps, and stops Newton's method at a change of 1e-7 in the perimeter.
It is timed by its own clock, without loading the foam. foamrun is timed over its whole sweep, with
the writing of the result, but without start-up. Both record only the end.
"""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks.commands import Figures

import foamrun
from foamrun.geometry.planar.mesh.plane import along_arcs, as_rows
from foamrun.geometry.planar.mesh.shape import shape_of
from tests.evolver import run_evolver

BUBBLES, STRAIN, TIME = 300, 1.0, 0.7

COMMANDS = """
read
quietload on; quiet on; convert_to_quantities; hessian_normal; suppress_warning 1825
target_tolerance := 1e-9
mend_volumes := {  // a torus gives volumes only up to a whole number of half cells
  recalc;
  foreach body bb do bb.volconst += half_cell * floor((bb.target - bb.volume) / half_cell + 0.5);
  recalc;
}
settle := {
  local before, rounds, swapped;
  rounds := 0;
  do {
    before := total_energy; swapped := 0;
    foreach edge ee where length < 0.01 and min(ee.facet, valence) > 3 and ee.born != now do {
      t1_edgeswap ee; ee.born := now; swapped := 1;
    };
    if swapped then { mend_volumes; g 10; };
    V; hessian_seek 2; rounds += 1;
  } while rounds < 30 and (swapped or abs(total_energy - before) > 1e-7 * total_energy);
}
procedure shear_to(real goal) {
  while strain < goal - 1e-9 do {
    now += 1; strain += 0.002;
    set vertex x x + 0.002 * y;
    mend_volumes; settle;
  }
}
procedure coarsen_for(real span) {
  local elapsed, dt, spare;
  elapsed := 0;
  while elapsed < span - 1e-9 do {
    now += 1;
    dt := 0.01 * avg(body, target) / (pi / 3 * sqrt(avg(facet, (valence - 6)^2)));
    dt := minimum(dt, span - elapsed); elapsed += dt;
    foreach body bb do bb.target += dt * pi / 3 * (bb.facet[1].valence - 6);
    foreach body bb where bb.target + dt * pi / 3 * (bb.facet[1].valence - 6) < 0.002 do {
      spare := bb.target / bb.facet[1].valence;
      foreach bb.facet[1].edge ee do
        foreach ee.facet ff where ff.frontbody != bb.id do body[ff.frontbody].target += spare;
      delete bb.facet; dissolve bb;
    };
    if max(vertex, valence) > 3 then { o; mend_volumes; g 5; };
    mend_volumes; g; settle;
  }
}
mend_volumes; g; settle
"""


def datafile(start: foamrun.Result) -> str:
    assert start.foam
    shape = shape_of(start.foam, start.problem)
    network, side = shape.network.copy(), float(np.sqrt(start.problem.domain.volume))
    network.rebase(network.lattice)
    tails = network.points[shape.ends[:, 0]]
    middles = along_arcs(tails, tails + shape.chords, shape.half_angles, np.array(0.5))
    points = as_rows(np.append(network.points, middles)) + side / 2
    lines = ["string", "space_dimension 2", "quadratic", "parameter strain = 0", "torus_filled"]
    lines += ["periods", f"{side!r} 0", f"{side!r}*strain {side!r}"]
    lines += [f"parameter half_cell = {side**2 / 2!r}", "parameter now = 0"]
    lines += ["define edge attribute born integer", "vertices"]
    lines += [f"{k} {x!r} {y!r}" for k, (x, y) in enumerate(points.tolist(), 1)] + ["edges"]
    for film, (tail, head) in enumerate((shape.ends + 1).tolist()):
        wraps = " ".join("*+-"[wrap] for wrap in network.offsets[2 * film])
        lines.append(f"{film + 1} {tail} {head} {len(network.points) + film + 1} {wraps}")
    halves, phases, _ = shape.layout.boundaries.T
    edges = (halves // 2 + 1) * (1 - 2 * (halves % 2))
    volumes = list(enumerate(start.problem.volumes.tolist(), 1))
    lines += ["faces", *(f"{k} {' '.join(map(str, edges[phases == k]))}" for k, _ in volumes)]
    lines += ["bodies", *(f"{k} {k} volume {volume!r}" for k, volume in volumes)]
    return "\n".join(lines) + COMMANDS


def swept(start: foamrun.Result, leg: dict[str, float]) -> tuple[dict[str, Any], float]:
    keys = {"dimension": 2, "flow": False, "start": {"file": str(start.path)}}
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        keys["sweep"] = {"legs": [leg | {"step": 10}]}
        summary = foamrun.run("sweep", keys, output=Path(folder, "swept.h5"), threads=1).summary
    return summary, time.process_time() - began


def measure() -> Figures:
    keys = {"dimension": 2, "bubbles": BUBBLES, "domain": "periodic", "flow": False}
    keys["volumes"] = {"lognormal": {"sigma": 0.45}}
    with tempfile.TemporaryDirectory() as folder:
        start = foamrun.run("dynamics", keys, output=Path(folder, "start.h5"), threads=1)
        (path := Path(folder, "start.fe")).write_text(datafile(start))
        for name, leg, command in (  # the first two come before chaos, and load compiled code
            ("shear to 0.1", {"shear": 0.1}, "shear_to(0.1)"),
            ("coarsen for 0.1", {"coarsen": 0.1}, "coarsen_for(0.1)"),
            (f"shear to {STRAIN}", {"shear": STRAIN}, f"shear_to({STRAIN})"),
            (f"coarsen for {TIME}", {"coarsen": TIME}, f"coarsen_for({TIME})"),
        ):
            (summary, seconds), theirs = swept(start, leg), run_evolver(path, command)
            yield f"{name}: foamrun, CPU seconds", seconds
            yield f"{name}: Evolver, CPU seconds", theirs.seconds
            yield (
                f"{name}: Evolver's perimeter over ours, less 1",
                (theirs.area / summary["perimeter"] - 1),
            )
            yield f"{name}: Evolver's worst error of area", theirs.volume_error
            yield f"{name}: Evolver's warnings and errors", len(theirs.complaints)
