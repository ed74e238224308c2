"""The boundary of a domain, to draw round its foam."""

import itertools
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from foamrun.geometry.foam import WALL
from foamrun.geometry.planar.measure.outlines import cell_outline, wall_outline
from foamrun.geometry.planar.mesh.chains import Chain
from foamrun.geometry.reading.net import label_net
from foamrun.geometry.shell import Shell
from foamrun.model.arrays import Floats
from foamrun.model.domain import Domain
from foamrun.model.grid import Grid
from foamrun.model.lattice import Lattice
from foamrun.model.walls.ball import Sphere
from foamrun.model.walls.cylinder import Barrel
from foamrun.results.shape import loops_of, net_shells

CELLS = 48  # along each axis, to mesh an exact wall on
CHORDS = 120  # of a circle


class Wires(NamedTuple):
    """Straight lines in space, each as (2, 3)."""

    edges: Floats  # where two faces of the wall meet
    seams: Floats  # the other edges of a periodic cell


@lru_cache(maxsize=4)
def container_shell(domain: Domain, grid: Grid) -> Shell:
    """The wall, open at the ends of a periodic cell. A mask's is as `grid` has it, smoothed."""
    domain = _emptied(domain)
    if domain.wall and domain.wall.is_exact:
        grid = domain.grid((CELLS,) * grid.dimension)
    net = label_net(domain.inside(grid).astype(np.uint16), grid, domain, smooth=True)
    shell = net_shells(net, 1)[0]
    walled = ~net.cuts[shell.films]
    return Shell(shell.points, shell.facets[walled], shell.films[walled])


def wall_loops(domain: Domain, grid: Grid) -> list[Chain]:
    """In the plane: the container's wall. A channel's two loops are open."""
    if domain.wall and not domain.wall.is_exact:
        return loops_of(container_shell(domain, grid))
    return wall_outline(_emptied(domain))


def container_outline(domain: Domain, grid: Grid, lattice: Lattice | None = None) -> list[Chain]:
    """In the plane: the wall or the periodic cell, and nothing for free space.

    `lattice` is a foam's own, if the domain's has relaxed.
    """
    if not domain.lattice:
        return wall_loops(domain, grid)
    return [cell_outline(lattice or domain.lattice)._replace(films=np.full(4, WALL))]


def container_wires(domain: Domain, lattice: Lattice) -> Wires:
    """The edges of a container in space, and of the cell of `lattice`."""
    faces, none = domain.container.faces if domain.container else (), np.zeros((0, 2, 3))
    if any(isinstance(face, Barrel) for face in faces):
        rings = np.array([_circle(domain.size, height) for height in (-0.5, 0.5)])
        lines = np.stack([rings[:, :-1], rings[:, 1:]], axis=2).reshape(-1, 2, 3)
        return Wires(none, lines) if lattice else Wires(lines, none)
    if not (lattice or any(face.is_flat for face in faces)):
        return Wires(none, none)
    corners, periodic = _corners(domain, lattice), lattice.periodic or (False,) * 3
    lines = np.array([(corners[k], corners[k | 4 >> axis]) for axis, k in _cube_edges()])
    seams = np.array([sum(periodic) > periodic[axis] for axis, _ in _cube_edges()])
    return Wires(lines[~seams], lines[seams])


def container_hull(domain: Domain, lattice: Lattice) -> Floats:
    """Points that reach as far as the domain does, in every direction; none for free space."""
    wall = domain.container
    if wall and wall.loops and not lattice:
        return np.vstack([loop.polylines()[0] for loop in wall_outline(domain)])
    if wall and any(isinstance(face, Sphere) for face in wall.faces):
        heights = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 31))
        rings = [_circle(domain.size, z / 2) * [*[np.sqrt(1 - z**2)] * 2, 1] for z in heights]
        return np.vstack(rings)
    if wall and wall.faces:
        return np.vstack(container_wires(domain, lattice)).reshape(-1, 3)
    return _corners(domain, lattice)


def _emptied(domain: Domain) -> Domain:
    return replace(domain, obstacles=()) if domain.obstacles else domain


def _corners(domain: Domain, lattice: Lattice) -> Floats:
    signs = np.array(list(itertools.product((-0.5, 0.5), repeat=len(domain.size))))
    return np.asarray(signs @ (lattice.basis if lattice else np.diag(domain.size)))


def _cube_edges() -> list[tuple[int, int]]:
    """The axis of each edge, and its lower corner as `_corners` numbers them."""
    return [(axis, k) for axis in range(3) for k in range(8) if not k & 4 >> axis]


def _circle(size: tuple[float, ...], height: float) -> Floats:
    """Round the z axis and within a box, at a height that is a share of the box's."""
    turns = np.linspace(0, 2 * np.pi, CHORDS + 1)
    return np.column_stack([np.cos(turns) / 2, np.sin(turns) / 2, 0 * turns + height]) * size
