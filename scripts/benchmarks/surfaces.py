"""Surfaces in space: 13 free bubbles and 100 periodic ones, beside Surface Evolver.

Both start from one quadratic mesh, which has the equilibrium's topology, since Evolver would not
swap by itself. Each is stopped by the known area, as soon as it is within ACCURACY. Evolver is
timed by its own clock, without its start-up or its reading of the file, on its quickest recipe.
"""

import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from foamrun.geometry.birth import first_diagram
from foamrun.geometry.birth.skeleton import skeleton_of as born_skeleton
from foamrun.geometry.foam import Foam, NoEquilibrium
from foamrun.geometry.refine import refine
from foamrun.geometry.spatial.change.swaps import part_neighbours
from foamrun.geometry.spatial.measure.surface import skeleton_of, surface_of
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.meshing import mesh_skeleton
from foamrun.geometry.spatial.solve.closing_films import settle
from foamrun.geometry.spatial.solve.newton import LEAST_DAMPING, SETTLED_DAMPING, Descent
from foamrun.geometry.spatial.solve.settling import (
    Effort,
    Settling,
    goal_of,
    guessed_pressures,
    patch_size,
)
from foamrun.geometry.spatial.topology.lasting import LastingFoam
from foamrun.geometry.topology.phase_images import phases_of
from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem
from foamrun.results.export.evolver.datafile import datafile
from foamrun.results.export.evolver.spatial import spatial_elements
from foamrun.spec import load_spec
from tests.evolver import run_evolver
from tests.experiments.sweep.sweeps import froth
from tests.geometry.spatial.foams import ICOSAHEDRON, flowed

ACCURACY = 1e-5  # of the area
TURNS = 3
FOAMS = {
    "13 bubbles": {
        "bubbles": 13,
        "resolution": 7,
        "start": {"sites": [[0.0, 0.0, 0.0], *(1.05 * ICOSAHEDRON).tolist()]},
    },
    "100 periodic bubbles": {"bubbles": 100, "resolution": 8, "domain": "periodic"},
}
FINER = "lagrange 3", "lagrange 4", "r"
STEPS = "hessian", "hessian_seek"
"""Evolver takes one of STEPS on the quadratic mesh, goes FINER, and repeats the step."""


def seconds_of(work: Callable[[], object]) -> float:
    begun = time.process_time()
    work()
    return time.process_time() - begun


def descend_until_accurate(mesh: Mesh, problem: Problem, area: float) -> None:
    goal = goal_of(problem, mesh)
    descent = Descent(mesh.with_degree(2), goal, guessed_pressures(problem), SETTLED_DAMPING)
    descent.run(ACCURACY / 30, 1)
    descent = Descent(descent.mesh.with_degree(4), goal, descent.pressures, LEAST_DAMPING)
    while (
        abs(descent.mesh.film_areas.sum() * problem.radius**2 / area - 1) > ACCURACY
        or np.abs(descent.volumes[1:] / goal.volumes[1:] - 1).max() > 10 * ACCURACY
    ):
        assert descent.steps < 20
        descent.run(ACCURACY / 30, 1)


def write_start(path: Path, foam: Foam, mesh: Mesh, problem: Problem) -> None:
    unrelaxed = replace(foam, surface=surface_of(mesh, 2, problem.radius))
    text = datafile(spatial_elements(unrelaxed, problem), problem, unrelaxed)
    path.write_text(text[: text.rindex("\ng ")] + "\n")  # without the file's own first step


def evolver_seconds(path: Path, recipe: tuple[str, str], area: float, limit: float) -> float:
    """Infinite if the recipe does not get there within `limit` seconds."""
    finer, step = recipe
    far = f"abs(total_area / {area!r} - 1) > {ACCURACY}"
    unmet = f"max(body where volfixed, abs(volume / target - 1)) > {10 * ACCURACY}"
    loop = f"while ({far} or {unmet}) and tries < 6 and clock - begun < {limit}"
    commands = f"g; {step}; {finer}; tries := 0; {loop} do {{ {step}; tries += 1 }}"
    try:
        evolved = run_evolver(path, commands, timeout=2 * limit + 2)
    except subprocess.TimeoutExpired:
        return np.inf
    reached = abs(evolved.area / area - 1) <= ACCURACY and evolved.volume_error <= 10 * ACCURACY
    return evolved.seconds if reached else np.inf


def quickest_recipe(path: Path, area: float) -> tuple[str, str]:
    best, least = None, 20.0
    for recipe in product(FINER, STEPS):
        if (seconds := evolver_seconds(path, recipe, area, least)) < least:
            best, least = recipe, seconds
    assert best, "no recipe reached the accuracy"
    return best


def compare(name: str, source: dict[str, object], path: Path) -> Iterator[tuple[str, float]]:
    labels, grid, problem = flowed(source)
    foam = refine(labels, grid, replace(problem, accuracy=ACCURACY / 10)).foam
    assert foam
    area, skeleton = foam.perimeter, skeleton_of(foam, problem.domain, problem.radius)
    mesh = mesh_skeleton(skeleton, patch_size(problem))
    ours = {
        "labels to a search's quick area": lambda: refine(labels, grid, problem, quick=True),
        "labels to the full result": lambda: refine(labels, grid, problem),
        "mesh to an error estimate": lambda: settle(skeleton, problem, quick=False),
        "mesh to 1e-5": lambda: descend_until_accurate(mesh, problem, area),
    }
    timers = {job: lambda work=work: seconds_of(work) for job, work in ours.items()}
    if shutil.which("evolver"):
        write_start(path, foam, mesh, problem)
        recipe = quickest_recipe(path, area)
        theirs = f"the same by Evolver ({', '.join(recipe)})"
        timers[theirs] = lambda: evolver_seconds(path, recipe, area, 60)
    turns = [{job: timer() for job, timer in timers.items()} for _ in range(TURNS)]
    medians = {job: statistics.median(turn[job] for turn in turns) for job in timers}
    for job, seconds in medians.items():
        yield f"{name}, {job}, s", seconds
    if shutil.which("evolver"):
        yield f"{name}, times as fast as Evolver", medians[theirs] / medians["mesh to 1e-5"]


def lasting_froth(bubbles: int) -> tuple[LastingFoam, Problem, Floats]:
    """A periodic foam at rest, its problem, and its pressures."""
    keys = froth(bubbles, sigma=0.45, dimension=3, flow=False)
    problem = load_spec(keys, (), "dynamics").problem
    diagram = first_diagram(problem, "lloyd", np.random.default_rng(0))
    reached = settle(born_skeleton(diagram, problem), problem, quick=True)
    return LastingFoam(reached.mesh.present_skeleton()), problem, reached.pressures


def local_swap_seconds(*sizes: int) -> list[float]:
    """For froths of each size, turn about: the median CPU time to part two bubbles that share a
    film of four sides, and to bring the region round them to rest."""
    froths, rng, times = [lasting_froth(size) for size in sizes], np.random.default_rng(0), []
    for foam, problem, pressures in froths * 21:
        film, start = int(rng.choice(np.flatnonzero(foam.film_edges == 4))), time.process_time()
        settling = Settling(foam, problem, Effort(quick=True), pressures)
        try:
            part_neighbours(foam, film, settling.radii)
            settling.settle_region(phases_of(foam.films[film]))
            pressures[:] = settling.pressures
        except NoEquilibrium:
            foam.drop()
        times.append(time.process_time() - start)
    return list(np.median(np.reshape(times, (-1, len(sizes))), axis=0))


def measure() -> Iterator[tuple[str, float]]:
    with tempfile.TemporaryDirectory() as folder:
        for name, source in FOAMS.items():
            yield from compare(name, source, Path(folder, "start.fe"))
    small, large = local_swap_seconds(100, 1000)
    yield "a swap and the relaxing of its region among 100 bubbles, ms", 1000 * small
    yield "the same among 1,000, ms", 1000 * large
    yield "the ratio of those two (target: at most 2)", large / small
