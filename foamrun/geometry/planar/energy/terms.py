"""The cost of a planar foam is a sum of terms, and the solver knows only this list of them.

A term's derivatives are by the entries of a *step*, which are, in order:

- two for each node: how far it moves along each of its two `axes`;
- one for each film: how much its bulge grows;
- if the lattice relaxes, the two parts of a strain ε, which takes each chord c to
  c + ε c̄ + |ε|² c / 2 and changes no area.

A junction on the wall has the wall's direction as an axis. The solver allows for a curved wall.

A film's *bulge* is the area between its arc and its chord, gained by the phase on its left. `shape`
is an `ArcShape` (`mesh/shape.py`): the current arcs, with their lengths and curvatures.
"""

from typing import TYPE_CHECKING, Protocol

from foamrun.geometry.planar.energy.films import Films
from foamrun.geometry.planar.energy.wetting import Wetting
from foamrun.geometry.planar.sphere.terms import SphereFilms
from foamrun.model.arrays import Floats, Points
from foamrun.model.problem import Problem

if TYPE_CHECKING:
    from foamrun.geometry.planar.mesh.shape import ArcShape


class Term(Protocol):
    """One part of the cost, with its derivatives.

    `axes` (node, 2) are complex numbers: unit directions, or zero for a move that is barred. This
    is only an interface, which `Films`, `SphereFilms`, `Wetting` and `Volumes` each implement.
    """

    def value(self, shape: "ArcShape") -> float:
        """The term's contribution to the cost of the shape."""

    def add_gradient(self, shape: "ArcShape", axes: Points, gradient: Floats) -> None:
        """Add the term's first derivative by each entry of a step to `gradient`, in place."""

    def add_hessian(self, shape: "ArcShape", axes: Points, blocks: Floats) -> None:
        """Add its second derivatives, as a sum of one symmetric block for each film.

        The rows and columns of `blocks[film]` are the two moves of the film's start, the two of
        its end, its bulge, and any strains. One more row, the last, belongs to `Volumes`, which
        sets it to the gradient of the area on the film's left.
        """

    def tension(self, shape: "ArcShape", first: int, second: int) -> float:
        """The term's cost per unit length of a short edge between two phases, of which the first
        may be the wall. This decides whether a junction of four edges opens.

        The phases are in rising order: the wall is -1, the exterior 0, and the bubbles from 1 up.
        """


def terms_of(problem: Problem) -> list[Term]:
    """The terms of a problem's cost: the films, and wetting unless the contact angle is 90°.

    The area constraints are not listed. A shape adds `Volumes` to the terms' derivatives itself.
    """
    # `walls.cosine` is the cosine of the contact angle.
    return [films_term(problem), Wetting()] if problem.walls.cosine else [films_term(problem)]


def films_term(problem: Problem) -> Films:
    """The term Σ tension × length, for the plane or for a sphere."""
    return SphereFilms() if problem.domain.sphere else Films()
