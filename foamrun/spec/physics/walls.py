"""The obstacles in a domain, and the law of its walls: their keys, and what they cannot go with."""

from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from foamrun.model.arrays import Floats
from foamrun.model.domain import Domain
from foamrun.model.walls.clearance import collision
from foamrun.model.walls.law import NEUTRAL_ANGLE, WallLaw
from foamrun.model.walls.obstacles import Obstacle, period_along_z
from foamrun.spec.physics.polygons import PolygonKeys, polygon_corners
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.values import Point, Positive, Section, Truth, degrees, per_axis

LEAST_ANGLE = 5.0  # degrees from either end: nearer than that, a bubble spreads or lets go


def _wall_angle(value: Any) -> float:
    if not LEAST_ANGLE <= (angle := degrees(value)) <= 180 - LEAST_ANGLE:
        raise ValueError(
            f"is in degrees, from {LEAST_ANGLE:g} to {180 - LEAST_ANGLE:g}, and not {angle:g}"
        )
    return angle


class WallKeys(Section):
    angle: Annotated[float, BeforeValidator(_wall_angle)] = NEUTRAL_ANGLE
    slip: Truth = True


class RodKeys(Section):
    radius: Positive


class ObstacleKeys(Section):
    ball: Positive | None = None
    cylinder: RodKeys | None = None
    polygon: PolygonKeys | None = None
    at: Point | None = None

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if isinstance(self.polygon, list) and self.at:
            raise ValueError("a polygon's corners say where it is; leave out at")
        return self.exactly_one("ball", "cylinder", "polygon")


def with_obstacles(domain: Domain, given: list[ObstacleKeys] | None) -> Domain:
    """The domain with the obstacles that its keys list, each of which must fit in it."""
    if not given:
        return domain
    keys = [f"domain.obstacles.{index}" for index in range(len(given))]
    obstacles = tuple(_obstacle(one, domain, key) for one, key in zip(given, keys, strict=True))
    domain = replace(domain, obstacles=obstacles)
    for number, key in enumerate(keys, 1):
        if (met := collision(domain, number)) == "the wall":
            raise BadKey(f"obstacle {number} touches the wall, or lies outside it", key)
        if met:
            raise BadKey(f"obstacle {number} touches or overlaps {met}", key)
    return domain


def place_from(point: list[float], axes: int, dimension: int, key: str) -> Floats:
    """A cylinder has only two `axes`, and its place is at z = 0."""
    if axes < dimension and len(point) != axes:
        raise BadKey("a cylinder lies along z, so its place is two numbers, [x, y]", key)
    return np.pad(np.array(per_axis(point, axes, key), float), (0, dimension - axes))


def law_of(given: WallKeys | None, domain: Domain, is_wet: bool, stored: WallLaw) -> WallLaw:
    """The spec's own, or else that of the result that it starts from."""
    if given is None:
        return stored if domain.wall and not is_wet else WallLaw()
    if is_wet:
        message = "the liquid wets every wall fully, and bubbles slide on it; leave out walls"
        raise BadKey(message, "walls", "liquid")
    if not domain.wall:
        raise BadKey("this domain has no wall; give a container or obstacles", "walls", "domain")
    return WallLaw(given.angle, given.slip)


def _obstacle(keys: ObstacleKeys, domain: Domain, key: str) -> Obstacle:
    dimension, axes = len(domain.size), 2 if keys.cylinder else len(domain.size)
    if keys.polygon is not None and dimension == 3:
        raise BadKey("a polygon is 2D only; in 3D use ball or cylinder", f"{key}.polygon")
    if keys.cylinder:
        _check_upright(domain, f"{key}.cylinder")
    place = place_from(keys.at or [0.0] * axes, axes, dimension, f"{key}.at")
    if keys.polygon is not None:
        return Obstacle.of_polygon(polygon_corners(keys.polygon, f"{key}.polygon") + place)
    if keys.cylinder:
        return Obstacle("cylinder", place, keys.cylinder.radius)
    return Obstacle("ball", place, keys.ball or 0.0)


def _check_upright(domain: Domain, key: str) -> None:
    """A cylinder has no ends of its own, so it must reach flat lids or its own next image."""
    if len(domain.size) == 2:
        raise BadKey("a cylinder is 3D only; in 2D use ball", key)
    if domain.kind in ("ball", "mask"):
        raise BadKey(f"a cylinder runs from lid to lid, and a {domain.kind} has no lids", key)
    if domain.lattice and period_along_z(domain.lattice) is None:
        raise BadKey("a cylinder runs along z, so one of the cell's shortest periods must too", key)
