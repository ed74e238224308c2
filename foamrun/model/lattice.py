"""The translations that map a periodic foam onto itself."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from foamrun.model.arrays import Array, Floats, Ints

TIED = 1e-9  # periods whose lengths differ by less than this share are equally short
SAME = 1e-9  # of a period: two that differ by less are one
LEANING = 0.55  # it is 0.5 in a honeycomb, which should keep its basis


@dataclass(frozen=True, eq=False)
class Lattice:
    """A cell, centred on the origin, that repeats along some of its edges.

    `basis` is (d, d), with an edge of the cell in each row, and `periodic` says which rows are
    periods. An *offset* is d whole numbers: how many of each row to move by. It is zero on the
    rows that are not periods, so code need not ask whether a domain repeats. A lattice with no
    period is false, and suits either dimension. If it `relaxes`, the cell's shape is an unknown.
    """

    basis: Floats
    periodic: tuple[bool, ...]
    relaxes: bool = False

    def __bool__(self) -> bool:
        return any(self.periodic)

    @property
    def periods(self) -> Floats:
        """The rows of the basis that are periods."""
        return self.basis[list(self.periodic)]

    @property
    def volume(self) -> float:
        return abs(float(np.linalg.det(self.basis)))

    @property
    def is_rectangular(self) -> bool:
        """Whether each edge of the cell lies along its own axis."""
        return np.array_equal(self.basis, np.diag(np.diag(self.basis)))

    @property
    def leans(self) -> bool:
        """Whether taking one period from another would clearly shorten it."""
        products = self.basis @ self.basis.T
        squares = np.diag(products)
        return bool((np.abs(products - np.diag(squares)) > LEANING * squares).any())

    def is_same(self, other: "Lattice") -> bool:
        """Whether the two have the same translations, by whichever periods they give them."""
        if not (self and other):
            return bool(self) == bool(other)
        if self.periodic != other.periodic:
            return False
        counts = self.fractions(other.periods)
        whole = self.offsets(other.periods)
        is_onto = abs(round(np.linalg.det(whole[:, list(self.periodic)]))) == 1
        return is_onto and bool(np.abs(counts - whole).max() < SAME)

    def translations(self, offsets: Array) -> Floats:
        """The vectors (..., d) that offsets (..., d) stand for."""
        return np.asarray(offsets @ self.basis) if self else np.zeros(np.shape(offsets))

    def fractions(self, points: Array) -> Floats:
        """Points (..., d) in multiples of the rows of the basis."""
        return np.asarray(points @ self._inverse)

    def offsets(self, points: Array) -> Ints:
        """Which image of the cell holds each point. Of a translation, this is its offset."""
        if not self:
            return np.zeros(np.shape(points), np.int64)
        return np.asarray(np.rint(self.fractions(points)).astype(np.int64) * self.periodic)

    def wrapped(self, points: Array) -> Floats:
        """The image of each point that lies in the cell."""
        return np.asarray(points - self.translations(self.offsets(points)))

    def nearest_offsets(self, points: Array) -> Ints:
        """The offset of the translation nearest to each point. The basis must be reduced."""
        offsets = self.offsets(points)
        if self.is_rectangular:
            return offsets
        rests, around = points - self.translations(offsets), self.neighbours()
        steps = self.translations(around)
        return np.asarray(offsets + around[((steps**2).sum(1) - 2 * rests @ steps.T).argmin(-1)])

    def shortest(self, steps: Array) -> Floats:
        """The shortest steps (..., d) that lead to the same places of the foam."""
        return np.asarray(steps - self.translations(self.nearest_offsets(steps)))

    def neighbours(self, reach: int = 1) -> Ints:
        """Every offset of up to `reach` periods along each row, with zero first."""
        steps = sorted(range(-reach, reach + 1), key=abs)
        return np.array(list(itertools.product(*(steps if p else [0] for p in self.periodic))), int)

    def scaled(self, factor: float) -> "Lattice":
        return replace(self, basis=self.basis * factor)

    def deformed(self, deformation: Floats) -> "Lattice":
        """After each point x has moved to x @ `deformation`."""
        return replace(self, basis=self.basis @ deformation)

    def with_periods(self, periods: Floats) -> "Lattice":
        basis = self.basis.copy()
        basis[list(self.periodic)] = periods
        return replace(self, basis=basis)

    def reduced(self) -> "Lattice":
        """The same lattice by its shortest periods, whichever basis it was given in.

        Among equally short bases it is the right-handed one that lies nearest the axes. Offsets
        carry over as `reduced.offsets(self.translations(offsets))`.
        """
        if not (self and all(self.periodic)):
            return self
        short = replace(self, basis=_shortened(self.basis))
        offsets, dimension = short.neighbours()[1:], len(self.basis)
        lengths = np.linalg.norm(short.translations(offsets), axis=1)
        longest = np.linalg.norm(short.basis, axis=1).max()
        offsets = offsets[lengths <= longest * (1 + TIED)]
        choices = offsets[np.array(list(itertools.permutations(range(len(offsets)), dimension)))]
        choices = choices[np.rint(np.linalg.det(choices)) == np.sign(np.linalg.det(short.basis))]
        bases = choices @ short.basis
        sizes = np.linalg.norm(bases, axis=2)
        merits = [
            -(sizes / sizes.min(axis=0).max()).sum(axis=1),
            np.trace(bases / sizes[..., None], axis1=1, axis2=2),
            *(bases / sizes[..., None]).reshape(len(bases), -1).T,
        ]
        best = np.ones(len(bases), bool)
        for merit in merits:
            best &= merit >= merit[best].max() - TIED
        return replace(self, basis=bases[best.argmax()] + 0.0)

    @cached_property
    def _inverse(self) -> Floats:
        return np.asarray(np.linalg.inv(self.basis), np.float64)


NO_LATTICE = Lattice(np.zeros((0, 0)), ())


def _shortened(basis: Floats) -> Floats:
    """Minkowski's reduction: take the other rows from each row for as long as that shortens it."""
    basis, shortening = np.array(basis, float), True
    around = np.array(list(itertools.product((0, -1, 1), repeat=len(basis) - 1)))
    while shortening:
        shortening = False
        for row in range(len(basis)):
            others = np.delete(basis, row, axis=0)
            nearest = np.rint(np.linalg.lstsq(others.T, basis[row], rcond=None)[0])
            singly = np.diag(np.rint(others @ basis[row] / (others**2).sum(axis=1)))
            trials = basis[row] - np.vstack([nearest + around, singly]) @ others
            lengths = np.linalg.norm(trials, axis=1)
            if lengths.min() < np.linalg.norm(basis[row]) * (1 - TIED):
                basis[row], shortening = trials[lengths.argmin()], True
    return basis
