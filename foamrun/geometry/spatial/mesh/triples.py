"""Single vectors in space, and single spheres, for compiled code.

A vector is a tuple of three numbers, which needs no allocation. The sums and products also serve
vectors whose parts are *lanes*: eight numbers in one vector register. An `inlined` function
can be called only from other compiled code.

- A `sphere` array is the eight numbers of `Spheres` (`spatial/mesh/spheres.py`): centre [0:3],
  slope [3:6], bend [6] and level [7]. The surface is bend |y|²/2 + slope·y + level = 0, with
  y = x - centre. The gradient there is the unit normal, and bend is one over the signed radius.
"""

import math

from foamrun.model.arrays import Floats
from foamrun.model.compiling.compiled import inlined

Triple = tuple[float, float, float]


@inlined
def row(array: Floats, k: int) -> Triple:
    """The first three entries of row k, as a vector."""
    return array[k, 0], array[k, 1], array[k, 2]


@inlined
def set_row(array: Floats, k: int, a: Triple) -> None:
    """Write the vector `a` to the first three entries of row k."""
    array[k, 0], array[k, 1], array[k, 2] = a


@inlined
def plus(a: Triple, factor: float, b: Triple) -> Triple:
    """a + factor × b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inlined
def times(factor: float, a: Triple) -> Triple:
    return factor * a[0], factor * a[1], factor * a[2]


@inlined
def middle(a: Triple, b: Triple) -> Triple:
    """The point halfway between a and b."""
    return times(0.5, plus(a, 1.0, b))


@inlined
def inner(a: Triple, b: Triple) -> float:
    """The dot product a · b."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def crossed(a: Triple, b: Triple) -> Triple:
    """The cross product a × b."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def distance(a: Triple, b: Triple) -> float:
    step = plus(a, -1.0, b)
    return math.sqrt(inner(step, step))


@inlined
def direction(a: Triple) -> Triple:
    """The unit vector along `a`. A zero vector stays zero."""
    return times(1 / math.sqrt(inner(a, a) + 1e-300), a)


@inlined
def across(axis: Triple) -> Triple:
    """A unit vector at right angles to `axis`."""
    x, y, z = abs(axis[0]), abs(axis[1]), abs(axis[2])
    # The coordinate axis of the smallest component, which is the furthest from parallel to `axis`.
    least = (1.0, 0.0, 0.0) if x <= y and x <= z else (0.0, 1.0, 0.0) if y <= z else (0.0, 0.0, 1.0)
    return direction(crossed(axis, least))


@inlined
def gradient_on(sphere: Floats, point: Triple) -> Triple:
    """The gradient of the sphere's quadratic at a point: slope + bend × (point - centre)."""
    from_centre = plus(point, -1.0, (sphere[0], sphere[1], sphere[2]))
    return plus((sphere[3], sphere[4], sphere[5]), sphere[6], from_centre)


@inlined
def normal_on(sphere: Floats, point: Triple) -> Triple:
    """The unit normal at the place on the sphere that is nearest to a point."""
    return direction(gradient_on(sphere, point))


@inlined
def height_over(sphere: Floats, point: Triple) -> float:
    """The signed distance of a point from the sphere, positive along the normal.

    It is twice the quadratic over 1 + |gradient|, which is exact for spheres and planes alike.
    """
    from_centre, gradient = (
        plus(point, -1.0, (sphere[0], sphere[1], sphere[2])),
        gradient_on(sphere, point),
    )
    twice = (
        inner(plus(gradient, 1.0, (sphere[3], sphere[4], sphere[5])), from_centre) + 2 * sphere[7]
    )
    return float(twice / (1 + math.sqrt(inner(gradient, gradient))))


@inlined
def lifted(sphere: Floats, point: Triple, height: float) -> Triple:
    """The point, moved along the normal to the signed distance `height` from the sphere."""
    return plus(point, height - height_over(sphere, point), normal_on(sphere, point))
