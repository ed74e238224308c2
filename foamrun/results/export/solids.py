"""Filling each bubble with triangles or tetrahedra, by gmsh.

Every film is cut up once, here, and gmsh may not change its facets. So neighbours conform, and a
film's periodic images are alike.
"""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.path import Path as Outline
from scipy.spatial import KDTree

from foamrun.geometry.planar.mesh.chains import Chain
from foamrun.geometry.shell import Shell
from foamrun.geometry.topology.canonical import components
from foamrun.model import limits
from foamrun.model.arrays import Floats, Ints
from foamrun.model.errors import FoamrunError, InputError
from foamrun.model.runtime.extras import extra
from foamrun.results.compact import recut
from foamrun.results.shape import Shape, loops_of, polygon_of

SIZE = 0.3  # of a mean bubble's radius, by default
VOLUME_ERROR = 5e-3  # of any one bubble
WIDEST_CHORD = 0.08  # as a half angle, at first
ATTEMPTS = 6
TRIANGLE, TETRAHEDRON = 2, 4  # gmsh's numbers for them


def solids_of(shape: Shape, bubbles: Ints, size: float | None) -> list[tuple[Shell, Ints]]:
    """Each bubble's boundary, and its cells. The boundary has the inner points too."""
    problem, size = shape.problem, SIZE * shape.problem.radius if size is None else size
    if not 0 < size < math.inf:
        raise InputError(f"--size is a length, and cannot be {size:g}")
    volume = float(problem.volumes[bubbles - 1].sum())
    if size < (least := (5 * volume / limits.SOLID_ELEMENTS) ** (1 / problem.dimension)):
        raise InputError(
            f"--size {size:g} would make over {limits.SOLID_ELEMENTS:,} elements; "
            f"give at least {least:.2g}"
        )
    shells, solids = _boundaries(shape, size), []
    with _session(size) as gmsh:
        for bubble in bubbles.tolist():
            shell = shells[bubble - 1]
            if problem.dimension == 2:
                points, cells = _triangulated(gmsh, shell.points, shell.facets)
            else:
                shell = _with_even_walls(gmsh, shell, shape, size)
                points, cells = _tetrahedra(gmsh, shell)
            measures = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])
            filled = measures.sum() / math.factorial(problem.dimension)
            if not (len(cells) and measures.min() > 0 and abs(filled / shell.volume - 1) < 1e-6):
                number = shape.specimen.numbers[bubble - 1]
                raise FoamrunError(f"gmsh could not fill bubble {number}; try another --size")
            solids.append((shell._replace(points=points), cells))
    return solids


def _boundaries(shape: Shape, size: float) -> list[Shell]:
    """With facets of about this size, or smaller where the bubbles' volumes need that."""
    assert shape.foam
    for attempt in range(ATTEMPTS):
        fineness = 1.5**attempt
        if surface := shape.foam.surface:
            lattice = shape.foam.lattice_in(shape.problem.domain)
            side = math.sqrt(2.3 * shape.foam.perimeter / len(surface.triangles)) * surface.cuts
            cuts = math.ceil(max(side / size, 2) * fineness)
            parts = 2 if cuts > 4 and surface.cuts % 4 == 0 else 1
            foam = replace(shape.foam, surface=recut(surface, lattice, parts, -(-cuts // parts)))
            shells = Shape(replace(shape.specimen, foam=foam)).shells
        else:
            shells = [
                polygon_of(loops, [_chord_counts(loop, size, fineness) for loop in loops])
                for loops in shape.outlines
            ]
        volumes = [shell.volume for shell in shells]
        if np.abs(volumes / shape.problem.volumes - 1).max() < VOLUME_ERROR:
            return shells
    raise FoamrunError("the facets cannot be made to hold each bubble's volume; lower --size")


def _chord_counts(loop: Chain, size: float, fineness: float) -> Ints:
    lengths = np.linalg.norm(loop.ends - loop.starts, axis=1) / np.sinc(loop.half_angles / np.pi)
    needed = np.maximum(lengths / size, np.abs(loop.half_angles) * fineness / WIDEST_CHORD)
    return np.asarray(np.maximum(np.ceil(needed - 1e-6), 1), np.int64)


@contextmanager
def _session(size: float) -> Iterator[Any]:
    gmsh = extra("gmsh", "a solid mesh")
    gmsh.initialize([], readConfigFiles=False, interruptible=False)
    try:
        for option, value in ("General.Terminal", 0), ("Mesh.MeshSizeMax", size):
            gmsh.option.setNumber(option, value)
        yield gmsh
    except Exception as error:
        if type(error) is not Exception:  # which is all that gmsh raises
            raise
        raise FoamrunError(f"gmsh could not fill a bubble ({error}); try another --size") from None
    finally:
        gmsh.finalize()


def _triangulated(gmsh: Any, points: Floats, segments: Ints) -> tuple[Floats, Ints]:
    """The inside of loops that run anticlockwise, and clockwise round holes."""
    gmsh.clear()
    geo, rings = (
        gmsh.model.geo,
        [loop.starts for loop in loops_of(Shell(points, segments, segments[:, 0]))],
    )
    loops = []
    for ring in rings:
        corners = [geo.addPoint(x, y, 0) for x, y in ring.tolist()]
        lines = [geo.addLine(a, b) for a, b in zip(corners, corners[1:] + corners[:1], strict=True)]
        for line in lines:
            geo.mesh.setTransfiniteCurve(line, 2)
        loops.append(geo.addCurveLoop(lines))
    is_outer = [
        np.linalg.det(np.stack([x, np.roll(x, -1, axis=0)], 1) - x[0]).sum() > 0 for x in rings
    ]
    for outer in np.flatnonzero(is_outer):
        holes = [
            k
            for k in np.flatnonzero(np.invert(is_outer))
            if Outline(rings[outer]).contains_point(rings[k][0])
        ]
        geo.addPlaneSurface([loops[k] for k in (outer, *holes)])
    geo.synchronize()
    return _generated(gmsh, points, np.unique(segments))


def _tetrahedra(gmsh: Any, shell: Shell) -> tuple[Floats, Ints]:
    gmsh.clear()
    parts = components(len(shell.points), np.vstack([shell.facets[:, :2], shell.facets[:, 1:]]))
    surfaces = []
    for part in np.unique(parts[shell.facets[:, 0]]):
        surfaces.append(surface := gmsh.model.addDiscreteEntity(2))
        own, facets = np.flatnonzero(parts == part), shell.facets[parts[shell.facets[:, 0]] == part]
        gmsh.model.mesh.addNodes(2, surface, own + 1, shell.points[own].ravel())
        gmsh.model.mesh.addElementsByType(surface, TRIANGLE, [], facets.ravel() + 1)
    gmsh.model.geo.addVolume([gmsh.model.geo.addSurfaceLoop(surfaces)])
    gmsh.model.geo.synchronize()
    return _generated(gmsh, shell.points, np.unique(shell.facets))


def _generated(gmsh: Any, points: Floats, used: Ints) -> tuple[Floats, Ints]:
    """Mesh the model. Gives `points` with the new ones after them, and right-handed cells."""
    dimension = points.shape[1]
    gmsh.model.mesh.generate(dimension)
    tags, places, _ = gmsh.model.mesh.getNodes()
    places = places.reshape(-1, 3)[:, :dimension]
    numbers = np.full(len(tags), -1)
    numbers[KDTree(places).query(points[used])[1]] = used
    is_new = numbers < 0
    numbers[is_new] = len(points) + np.arange(is_new.sum())
    corners = gmsh.model.mesh.getElementsByType(TRIANGLE if dimension == 2 else TETRAHEDRON)[1]
    order = np.argsort(tags)
    cells = numbers[order[tags[order].searchsorted(corners)]].reshape(-1, dimension + 1)
    points = np.vstack([points, places[is_new]])
    is_turned = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]).sum() < 0
    return points, cells[:, [1, 0, *range(2, dimension + 1)]] if is_turned else cells


def _with_even_walls(gmsh: Any, shell: Shell, shape: Shape, size: float) -> Shell:
    """With new triangles on each flat wall, whose few long ones would make slivers."""
    wall = shape.problem.domain.wall
    flat = [-1 - k for k, face in enumerate(wall.faces if wall else ()) if face.is_flat]
    rims = {film: _rim(shell.facets[shell.films == film]) for film in flat if film in shell.films}
    kept, points = ~np.isin(shell.films, flat), shell.points
    facets, films, middles = (
        [shell.facets[kept]],
        [shell.films[kept]],
        dict[tuple[int, int], list[int]](),
    )
    every = Counter((min(pair), max(pair)) for rim in rims.values() for pair in rim)
    for a, b in (pair for pair, count in every.items() if count == 2):  # the edges of a box
        steps = np.linspace(
            points[a], points[b], math.ceil(math.dist(points[a], points[b]) / size) + 1
        )
        middles[a, b] = list(range(len(points), len(points) + len(steps) - 2))
        middles[b, a], points = middles[a, b][::-1], np.vstack([points, steps[1:-1]])
    for film, rim in rims.items():
        assert wall
        paths = [[a, *middles.get((a, b), []), b] for a, b in rim]
        segments = np.array([pair for path in paths for pair in pairwise(path)])
        normal = wall.faces[-1 - film].normal(points[segments[0, :1]])[0]
        across = np.eye(3)[np.abs(normal).argmin()]
        axes = np.array([across, np.cross(normal, across)])
        planar, cells = _triangulated(gmsh, points @ axes.T, segments)
        height = points[segments[0, 0]] @ normal
        points = np.vstack([points, planar[len(points) :] @ axes + height * normal])
        facets.append(cells)
        films.append(np.full(len(cells), film))
    return Shell(points, np.vstack(facets), np.concatenate(films))


def _rim(triangles: Ints) -> list[tuple[int, int]]:
    """The edges that belong to only one of them, the way that they run."""
    edges = set(
        zip(triangles.ravel().tolist(), np.roll(triangles, -1, 1).ravel().tolist(), strict=True)
    )
    return sorted((a, b) for a, b in edges if (b, a) not in edges)
