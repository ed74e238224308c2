"""The interface that the solver needs of a wet foam's shape, in either dimension.

Each bubble has its own boundary: *films*, which it shares with the bubbles that it touches, and
*interfaces* with the liquid. Where a film ends, its two interfaces part at twice the contact angle.

At an angle of 0 the interfaces are tangent to the film. The end of a film can then slide at no cost
to second order, and bubbles that overlapped would cost less, so the cost alone cannot place that
end. In the plane the `energy` therefore includes the square of each angle's error, which vanishes
at an equilibrium and makes the equilibrium a true minimum. In space the ends are held during a
step, and are then slid by `evened`.

- A *packing* is one shape of a wet foam, with a pressure for each bubble.
- Its *motions* are the unknowns that change the shape. An *element* is a small piece of boundary,
  whose energy depends on only a few motions.
- The *reach* of a step is its size, where 1 is as far as its linear model can be trusted.
- R is `problem.radius`, the radius of a round bubble of mean volume.
- Tensions and pressures are in units of the tension of an interface. The liquid's pressure is 0.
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
    """The unknowns of a Newton step: the motions, and then each bubble's pressure."""

    # which unknown each row of each element's Hessian block stands for, and the order in which to
    # factorise the sum of those blocks
    dissection: Dissection
    size: int  # the number of motions and pressures
    scales: Floats  # (motion): a large change of each, as a length or an angle
    weights: Floats  # (motion): about the energy that such a change would take
    idle: int  # how many motions change no shape, and so have an eigenvalue of zero


class Touches(NamedTuple):
    """The films between bubbles, and the bubbles' contacts with the wall."""

    phases: Ints  # (touch, side): a bubble, from 1, and another bubble or WALL
    links: Floats  # (touch, axis): from the first bubble's middle to the second's, or to the wall
    sizes: Floats  # (touch): the length or area
    places: Floats  # (touch, axis), in the user's coordinates


class Packing(ABC):
    """One shape of a wet foam. No method changes it. Its volumes need not be the problem's.

    The subclasses are `ArcPacking` in the plane and `SurfacePacking` in space. The methods that are
    not abstract are defaults that do nothing, which one of the two overrides.
    """

    precision: ClassVar[Precision]  # how closely a sweep locates the changes of contacts
    force_tolerance: ClassVar[float]  # converged once `Newton.residual` is below this
    energy_tolerance: ClassVar[float]  # or once a step would save less of the energy than this
    neutral: float  # a dimensionless eigenvalue of the Hessian this near zero is a free motion

    problem: Problem
    lattice: Lattice
    pressures: Floats  # (bubble)
    volumes: Floats  # (bubble): the volume that each encloses now
    energy: float  # Σ tension × size, and in the plane the penalty on the angles' errors

    @property
    @abstractmethod
    def layout(self) -> Layout:
        """The numbering and the scales of the unknowns."""

    @abstractmethod
    def gradient(self) -> tuple[Floats, Floats]:
        """Return the derivatives of energy - Σ pressure × volume: by the motions (motion), and by
        the matrix E (d, d) of a strain that takes each point x to x + x @ E."""

    @abstractmethod
    def hessian(self) -> Floats:
        """Return the Hessian of energy - Σ pressure × volume by the motions and the pressures.

        It is the sum of the blocks (element, k, k), one for each element. The k rows of a block are
        the few motions that its element depends on, and then pressures. An element is a triangle
        in space. In the plane it is one bubble's share of a contact, with the interface after it.
        `layout.dissection` says which unknown each row is, or that it is held and so left out.
        """

    def noise(self) -> Floats:
        """Return the part (motion) of the gradient that is an artefact of the mesh, which the
        solver subtracts so that no step follows it.

        The default of zero suits the plane, whose arcs are exact.
        """
        return np.zeros(len(self.layout.scales))

    @abstractmethod
    def reach(self, motions: Floats) -> float:
        """Return the size of the step `motions`, where 1 is the limit of its linear model."""

    @abstractmethod
    def moved(self, motions: Floats, pressures: Floats) -> Self:
        """Return the packing after the step `motions` (motion), with the same layout.

        `pressures` (bubble) are the new pressures themselves, and not their changes.
        """

    @abstractmethod
    def strained(self, deformation: Floats) -> Self:
        """Return the packing once each point x, and the cell, has gone to x @ `deformation`. The
        layout stays the same."""

    @abstractmethod
    def asked(self, problem: Problem, kept: Bools | None = None) -> Self:
        """Return the same shape as a start for another problem, without the bubbles for which
        `kept` (bubble) is false."""

    @abstractmethod
    def edited(self, doubt: float = 0.0) -> Self | None:
        """Return the packing with its contacts brought up to date, or None if nothing is due.

        A new film is made wherever two bubbles overlap, and the films that have shrunk away go. The
        result is `evened` too, and has a new layout. `doubt` is the reach by which the shape may be
        in error. In space, it raises `NoEquilibrium` if no new mesh can be made.
        """

    def unevenness(self) -> float:
        """Return the share of the energy that `evened` may still change. By default it is 0."""
        return 0.0

    def evened(self) -> Self:
        """Return the packing made ready for the next step, which by default is the packing itself.

        In space, this slides the ends of the films towards the right contact angle, and evens out
        the nodes of the mesh.
        """
        return self

    def pruned(self) -> Self:
        """Return the packing without any contacts that are too small to bear a force.

        It is called on an equilibrium, before counting its free motions or recording it, so that
        bubbles that merely touch count as parted. The plane overrides it, since `edited` there
        keeps films, and contacts with the wall, of zero length. The result needs no more steps, but
        has its own layout. This default removes nothing. It suits space, where `edited` drops tiny
        films.
        """
        return self

    @abstractmethod
    def with_bubble(self, problem: Problem, place: Floats) -> Self:
        """Return the packing with a small round bubble, the problem's last, added in the liquid
        near `place` (axis)."""

    @abstractmethod
    def touches(self) -> Touches:
        """List the films between bubbles, and the bubbles' contacts with the wall."""

    @abstractmethod
    def gaps(self) -> Floats:
        """Return (bubble) the gap, over R, that must close for a new contact to form.

        The gap between two bubbles is listed under only the lower-numbered of them. Wide gaps are
        capped, and the gaps of a bubble that touches nothing do not count.
        """

    @abstractmethod
    def stress(self) -> Floats | None:
        """Return `Foam.stress` (d, d): Σ tension ∫ (I - n nᵀ) per unit volume, in the user's units.
        It is None unless the domain is periodic.

        Here n is the unit normal of the films and interfaces.
        """

    @abstractmethod
    def record(self, stable: bool, error: float, quick: bool = False) -> Foam:
        """Return the `Foam` that reports this equilibrium.

        `error` is the solver's remaining error, as a share of the energy. In space, the shape is
        first solved with triangles of higher degree, unless `quick` is set.
        """
