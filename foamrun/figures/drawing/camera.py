"""Directions to look at a foam from. A camera's rows point right, up and towards the eye."""

from collections.abc import Sequence

import numpy as np

from foamrun.figures.options import View
from foamrun.model.arrays import Floats
from foamrun.model.walls.ball import ball_radius
from foamrun.results.shape import Shape

AZIMUTH, ELEVATION = np.radians([28, 20])
WELL_SEEN = 0.85  # the share of a bubble that shows
ALONG_AXES = {
    "xy": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    "xz": [[1, 0, 0], [0, 0, 1], [0, -1, 0]],
    "yz": [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
}


def camera_for(shape: Shape, view: View, turn: float = 0.0) -> Floats:
    """The camera for a view of a foam in space.

    An oblique view has z upwards, but faces the broad side of a smooth free cluster.
    """
    if shape.problem.axes == 2:
        return np.eye(2)
    if view in ALONG_AXES:
        return _rotation(1, turn) @ ALONG_AXES[view]
    upright = np.array(ALONG_AXES["xz"], float)
    if shape.problem.domain.sphere:
        return np.asarray(_rotation(1, turn) @ _facing_bubbles(shape))
    if shape.problem.domain.is_open and not shape.raw:
        upright = _principal_axes(shape)
    return np.asarray(_rotation(0, ELEVATION) @ _rotation(1, turn - AZIMUTH) @ upright)


def camera_for_all(shapes: Sequence[Shape], view: View) -> Floats:
    """One camera for several states of a foam. An oblique one is turned as little as will show
    the bubble that a sweep varies."""
    camera = camera_for(shapes[-1], view)
    varying = [shape for shape in shapes if shape.varied is not None]
    if varying and view == "oblique" and shapes[-1].problem.domain.sphere:
        return _facing_bubbles(varying[-1])
    if view != "oblique" or len(camera) == 2 or not varying:
        return camera
    turns = [(0.0, 0.0)] + [
        (way * turn * np.pi / 6, rise)
        for turn in range(7)
        for way in (1, -1)
        for rise in (0.0, 0.7, -0.7, 1.2, -1.2)
    ]
    level = _rotation(0, -ELEVATION) @ camera
    cameras = [_rotation(0, ELEVATION + up) @ _rotation(1, turn) @ level for turn, up in turns]
    shares = np.min([seen_shares(shape, cameras) for shape in varying], axis=0)
    return np.asarray(cameras[np.minimum(shares, WELL_SEEN).argmax()])


def seen_shares(shape: Shape, cameras: Sequence[Floats]) -> Floats:
    """How much of the bubble that varies each camera sees, roughly: every bubble is a ball."""
    (centres, radii), varied = bubble_balls(shape), shape.varied
    assert varied is not None
    rings = np.sqrt((np.arange(32) + 0.5) / 32) * np.exp(2.39996j * np.arange(32))  # a sunflower
    rays, shares = 0.8 * radii[varied] * rings[:, None], []
    for camera in cameras:
        x, y, z = ((centres - centres[varied]) @ camera.T).T
        squares = radii**2 - np.abs(rays - (x + 1j * y)) ** 2
        fronts = np.where(squares > 0, z + np.sqrt(np.abs(squares)), -np.inf)
        shares.append(np.mean(fronts.argmax(axis=1) == varied))
    return np.array(shares)


def bubble_balls(shape: Shape) -> tuple[Floats, Floats]:
    """The middle of each bubble in space, and the radius of a ball with its volume."""
    ends = [
        (s.points.min(0), s.points.max(0)) if len(s.points) else np.zeros((2, 3))
        for s in shape.shells
    ]
    return np.mean(ends, axis=1), ball_radius(1.0, 3) * np.cbrt(shape.problem.volumes)


def _facing_bubbles(shape: Shape) -> Floats:
    """On a sphere: towards the bubble that varies, or a cluster that leaves room, or else +x."""
    problem, towards = shape.problem, np.array([1.0, 0.0, 0.0])
    if shape.varied is not None or not problem.filled:
        centroids = np.nan_to_num(shape.specimen.centroids)
        middle = problem.volumes @ centroids if shape.varied is None else centroids[shape.varied]
        towards = middle / np.linalg.norm(middle) if middle[:2].any() else towards
    right = np.cross([0.0, 0.0, 1.0], towards) / np.hypot(*towards[:2])
    return np.array([right, np.cross(towards, right), towards])


def _principal_axes(shape: Shape) -> Floats:
    centred = shape.points - shape.points.mean(axis=0)
    right, up = np.linalg.eigh(centred.T @ centred)[1].T[:0:-1]
    right, up = (axis * np.sign(axis[np.abs(axis).argmax()]) for axis in (right, up))
    return np.array([right, up, np.cross(right, up)])


def _rotation(axis: int, angle: float) -> Floats:
    i, j = (axis + 1) % 3, (axis + 2) % 3
    matrix = np.eye(3)
    matrix[[i, i, j, j], [i, j, i, j]] = np.cos(angle), -np.sin(angle), np.sin(angle), np.cos(angle)
    return matrix
