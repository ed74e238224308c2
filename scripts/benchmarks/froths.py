"""Whole commands that coarsen large froths with no flow: how their time grows, and statistics."""

import tempfile
from pathlib import Path

import numpy as np
from benchmarks.commands import Figures, Usage, froth, run_keys

import foamrun
from foamrun.geometry.refine import take_up

LATE = 0.5  # the share of the bubbles that is left when the statistics begin
FEWEST_ALIKE = 8  # bubbles with one number of faces, for their mean growth


def coarsened(dimension: int, bubbles: int, left: int, *arguments: object, step: float) -> Usage:
    keys = froth(dimension, bubbles, {"coarsen": {"until": left}, "step": step}, flow=False)
    usage = run_keys("sweep", keys, "--threads=1", *arguments)
    assert not usage.summary["ended_early"], usage.summary["end_reason"]
    return usage


def tenfold(dimension: int, bubbles: int, step: float) -> Figures:
    few, many = (coarsened(dimension, n, n // 3, step=step) for n in (bubbles // 10, bubbles))
    name = f"{bubbles} in {dimension}D coarsen to a third"
    yield f"{name}: seconds", many.busy
    yield f"{name}: against a tenth as many", many.busy / few.busy
    late = [one for one in many.summary["steps"] if one["bubbles"] < LATE * bubbles]
    yield f"{name}: late second moment", np.mean([one["second_moment"] for one in late])


def two_steps(folder: str) -> Figures:
    paths = Path(folder, "long.h5"), Path(folder, "short.h5")
    for path, step in zip(paths, (0.5, 0.07), strict=True):
        coarsened(2, 1000, 300, "-o", path, step=step)
    one, other = (foamrun.open_result(path).foam for path in paths)
    assert one
    assert other
    name = "1,000 planar coarsen with two steps"
    yield f"{name}: greatest difference of area", np.abs(one.volumes - other.volumes).max()
    yield f"{name}: difference of perimeter", abs(one.perimeter / other.perimeter - 1)


def polyhedron_growth(faces: int) -> float:
    """The law of Hilgenfeldt, Kraynik, Koehler and Stone (2001), which takes the faces as flat:
    the length of the edges at unit volume, times what their turn lacks of 60°."""
    corner = np.pi / (6 - 12 / faces)
    turn = 2 * np.arctan(np.sqrt(4 * np.sin(corner) ** 2 - 1))
    edges = 3 * np.cbrt(4 * ((faces - 2) * np.tan(corner)) ** 2 * np.tan(turn / 2))
    return float(edges * (np.pi / 3 - turn))


def faces_and_growth(folder: str) -> Figures:
    """Growth is V^(-1/3) dV/dt, at unit permeability and tension."""
    usage = coarsened(3, 1000, 300, "-o", path := Path(folder, "space.h5"), step=0.25)
    result, name = foamrun.open_result(path), "1,000 in space coarsen to 300"
    foam = result.foam
    assert foam
    faces = foam.topology.sides
    growth = take_up(foam, result.problem).growth_rates / np.cbrt(foam.volumes)
    yield f"{name}: seconds", usage.busy
    yield f"{name}: faces per bubble", faces.mean()
    yield f"{name}: their standard deviation", faces.std()
    for count in np.flatnonzero(np.bincount(faces) >= FEWEST_ALIKE):
        yield f"{name}: growth with {count} faces", growth[faces == count].mean()
        yield f"{name}: that of a regular polyhedron", polyhedron_growth(count)


def measure() -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        yield from two_steps(folder)
        yield from tenfold(2, 30_000, step=0.2)
        yield from tenfold(3, 600, step=0.25)
        yield from faces_and_growth(folder)
