"""Formulas in x, y and z, as Surface Evolver reads them."""

import numpy as np

from foamrun.model.arrays import Floats

Form = tuple[str, str, str]
"""The components of a vector field that is to be integrated along edges."""


def less(name: str, value: float) -> str:
    return f"({name} {'-' if value > 0 else '+'} {abs(float(value))!r})" if value else name


def radials(centre: Floats) -> list[str]:
    """The coordinates, measured from a centre."""
    return [less(name, value) for name, value in zip("xyz", centre.tolist(), strict=False)]


def linear(gradient: Floats, names: list[str] | None = None) -> str:
    pairs = zip(gradient.tolist(), names or "xyz", strict=False)
    return (
        "("
        + (" + ".join(f"({factor!r}) * {name}" for factor, name in pairs if factor) or "0")
        + ")"
    )


def angle(centre: Floats, near: Floats) -> str:
    """Round the z axis through a centre. It is zero at `near`, so its cut is far from there."""
    (x, y), (u, v) = radials(centre[:2]), (near - centre)[:2].tolist()
    return f"atan2(({u!r}) * {y} - ({v!r}) * {x}, ({u!r}) * {x} + ({v!r}) * {y})"


def round_circle(u: Floats, v: Floats, centre: Floats, radius: float, near: Floats) -> str:
    """A formula that grows by (u·x) d(v·x) along a circle round the z axis through a centre."""
    first, second = (linear(each[:2], radials(centre[:2])) for each in (u, v))
    turning = float(u[0] * v[1] - u[1] * v[0]) * radius**2 / 2
    level = float(u[:2] @ centre[:2])
    return f"(({level!r} + {first} / 2) * {second} + ({turning!r}) * {angle(centre, near)})"


def crossed(vector: Floats, names: list[str]) -> Form:
    """A constant vector × a vector of formulas."""
    a, b, c = (linear(row, names) for row in np.cross(vector, np.eye(3)).T)
    return a, b, c


def times(factor: float | str, form: Form) -> Form:
    a, b, c = (f"({factor if isinstance(factor, str) else float(factor)}) * ({x})" for x in form)
    return a, b, c


def summed(*forms: Form) -> Form:
    a, b, c = (" \\\n  + ".join(parts) for parts in zip(*forms, strict=True))
    return a, b, c


def listed(letter: str, form: Form) -> str:
    return "".join(f"\n{letter}{k}: {text}" for k, text in enumerate(form, 1))
