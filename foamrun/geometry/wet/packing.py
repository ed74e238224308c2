"""What the solver needs of a wet foam, in either dimension.

Each bubble has its own boundary: *films*, which it shares with the bubbles that it touches, and
*interfaces* with the liquid. Where a film ends, its two interfaces part at twice the contact angle.

At an angle of 0 that is a tangency. The end of a film can then slide at no cost to second order,
and bubbles that overlapped would cost less. So the cost alone cannot place it. In the plane the
`energy` also has the square of each angle's error, which vanishes at an equilibrium and makes that
a true minimum. In space the ends are held during a step, and are then `evened`.

Tensions and pressures are in units of the tension of an interface, and the liquid's pressure is 0.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Self

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.geometry.moving import Precision
from foamrun.geometry.planar.solve.dissection import Dissection
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem

NO_BORDERS = "no borders"  # the kind of `NoEquilibrium` for a dry foam that cannot be wetted


class Layout(NamedTuple):
    """The entries of a step: the *motions*, and then each bubble's pressure."""

    dissection: Dissection  # of the elements, whose blocks add up to the Hessian
    size: int
    scales: Floats  # (motion): a large change of each, as a length or an angle
    weights: Floats  # (motion): about the energy that such a change would take
    idle: int  # how many motions change no shape


class Touches(NamedTuple):
    """The films between bubbles, and the bubbles' contacts with the wall."""

    phases: Ints  # (touch, side): a bubble, and another or WALL
    links: Floats  # (touch, axis): from the first bubble's middle to the second's
    sizes: Floats  # (touch): the length or area
    places: Floats  # (touch, axis), in the user's coordinates


class Packing(ABC):
    """One shape of a wet foam. No method changes it, and its volumes may be wrong."""

    precision: ClassVar[Precision]
    settled: ClassVar[float]  # the forces that may be left over, as `Newton.residual` counts them
    spared: ClassVar[float]  # or else the share of the energy that one more step may save
    neutral: float  # an eigenvalue this near zero is a free motion

    problem: Problem
    lattice: Lattice
    pressures: Floats  # (bubble)
    volumes: Floats  # (bubble): what it encloses
    energy: float

    @property
    @abstractmethod
    def layout(self) -> Layout: ...

    @abstractmethod
    def gradient(self) -> tuple[Floats, Floats]:
        """Of the energy less Σ pressure × volume: by the motions, and by a strain's matrix."""

    @abstractmethod
    def hessian(self) -> Floats:
        """Of the same function, as a block for each element of the layout."""

    def noise(self) -> Floats:
        """(motion): the part of the gradient that only the mesh causes, and no step must follow."""
        return np.zeros(len(self.layout.scales))

    @abstractmethod
    def reach(self, motions: Floats) -> float:
        """How far a step goes, where 1 is as far as its linear model can be trusted."""

    @abstractmethod
    def moved(self, motions: Floats, pressures: Floats) -> Self:
        """With the same layout."""

    @abstractmethod
    def strained(self, deformation: Floats) -> Self:
        """With the same layout, once each point x, and the cell, has gone to x @ `deformation`."""

    @abstractmethod
    def asked(self, problem: Problem, kept: Bools | None = None) -> Self:
        """The same shape as a start for another problem. Bubbles that are not `kept` are gone."""

    @abstractmethod
    def edited(self, doubt: float = 0.0) -> Self | None:
        """With a film wherever two bubbles overlap, and without those that have shrunk away.

        It is `evened` too. None if there is nothing to change. `doubt` is the reach by which the
        shape may be off.
        """

    def unevenness(self) -> float:
        """The share of the energy that `evened` may still change."""
        return 0.0

    def evened(self) -> Self:
        """The same shape, made ready for the next step."""
        return self

    def pruned(self) -> Self:
        """Without any contacts that bear no force."""
        return self

    @abstractmethod
    def with_bubble(self, problem: Problem, place: Floats) -> Self:
        """With a small start of the problem's last bubble, in the liquid near a place."""

    @abstractmethod
    def touches(self) -> Touches: ...

    @abstractmethod
    def gaps(self) -> Floats:
        """(bubble): how near it is to a new contact, over R. A loose bubble is never near."""

    @abstractmethod
    def stress(self) -> Floats | None:
        """As in `Foam`."""

    @abstractmethod
    def record(self, stable: bool, error: float, quick: bool = False) -> Foam:
        """`error` is the share of the energy that the solver has left. In space, the shape is first
        solved more finely unless it is `quick`."""
