"""The obstacles of a domain, to draw among its bubbles."""

import numpy as np

from foamrun.geometry.foam import WALL
from foamrun.geometry.planar.mesh.chains import Chain
from foamrun.geometry.planar.mesh.plane import as_rows
from foamrun.geometry.shell import Shell
from foamrun.model.arrays import Floats
from foamrun.model.lattice import NO_LATTICE
from foamrun.model.walls.obstacles import Obstacle, period_along_z
from foamrun.results.shape import Shape

TOUCH = 0.02  # of an obstacle's thickness: a drawn bubble this near to it is on it
MERIDIANS = 72
TOP, BOTTOM = -3, -4  # in place of films, so that a cylinder's ends are faces of their own


def shown_obstacles(shape: Shape) -> list[tuple[int, Obstacle]]:
    """Each with its number: the image that is in the cell, and any other that a bubble touches."""
    domain, shown = shape.problem.domain, []
    for number, obstacle in enumerate(domain.obstacles, 1):
        images, shifts = obstacle.images(domain.lattice), np.zeros((1, obstacle.axes))
        if images:
            home = images.offsets(obstacle.place[: obstacle.axes])
            shifts = images.translations(images.neighbours() - home)
        for k, shift in enumerate(
            np.pad(shifts, [(0, 0), (0, len(obstacle.place) - obstacle.axes)])
        ):
            image = obstacle.moved_to(obstacle.place + shift)
            if not k or image.depths(shape.points, NO_LATTICE).max() > -TOUCH * image.thickness:
                shown.append((number, image))
    return shown


def obstacle_loop(obstacle: Obstacle) -> Chain:
    """In the plane."""
    corners, half_angle = obstacle.corners, 0.0
    if corners is None:
        corners = obstacle.place + obstacle.radius * as_rows(1j ** np.arange(4))
        half_angle = np.pi / 4
    ends, count = np.roll(corners, -1, axis=0), len(corners)
    return Chain(corners, ends, np.full(count, half_angle), np.full(count, WALL))


def obstacle_shells(shape: Shape) -> list[Shell]:
    """In space: closed meshes that face outwards. A cylinder is as long as the cell or the box."""
    domain = shape.problem.domain
    length = domain.size[(period_along_z(domain.lattice) or 0) if domain.lattice else 2]
    return [_solid(obstacle, length) for _, obstacle in shown_obstacles(shape)]


def obstacle_points(shape: Shape) -> Floats:
    """Enough of them to tell how far the obstacles extend."""
    if shape.problem.dimension == 3:
        parts = [shell.points for shell in obstacle_shells(shape)]
    else:
        parts = [obstacle_loop(one).polylines()[0] for _, one in shown_obstacles(shape)]
    return np.vstack([np.zeros((0, shape.problem.dimension)), *parts])


def _solid(obstacle: Obstacle, length: float) -> Shell:
    """Its profile, from the bottom up, is turned round the z axis."""
    if obstacle.kind == "cylinder":
        radii, heights = (
            obstacle.radius * np.array([0, 1, 1, 0]),
            np.repeat([-0.5, 0.5], 2) * length,
        )
        bands = np.array([BOTTOM, WALL, TOP])
    else:
        latitudes = np.linspace(-np.pi / 2, np.pi / 2, MERIDIANS // 2 + 1)
        radii, heights = obstacle.radius * np.cos(latitudes), obstacle.radius * np.sin(latitudes)
        bands = np.full(len(radii) - 1, WALL)
    rings = np.outer(radii, np.exp(2j * np.pi * np.arange(MERIDIANS) / MERIDIANS)).ravel()
    points = obstacle.place + np.column_stack([rings.real, rings.imag, heights.repeat(MERIDIANS)])
    lower = np.arange(len(points) - MERIDIANS).reshape(-1, MERIDIANS)
    a, b = lower.ravel(), np.roll(lower, -1, axis=1).ravel()
    facets = np.column_stack([a, b, b + MERIDIANS, a, b + MERIDIANS, a + MERIDIANS])
    return Shell(points, facets.reshape(-1, 3), bands.repeat(2 * MERIDIANS))
