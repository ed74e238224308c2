"""The *wedge* of a contact line is the angle at which its two interfaces part. It must be twice the
contact angle θ, and it is negative where they cross.

An interface leaves its film with a curvature of about p, the mean pressure of the two bubbles. If
the line of a film of radius a slides out by s cos mφ, its wedge opens by about (2 p + 2 θ k) s.
There k is m / a, or for long waves the inverse of the borders' width.
At θ = 0 that changes no shape to first order. So Newton's step with the lines held, and then the
slide that mends each wedge, make Newton's whole step. At other angles they converge linearly.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from foamrun.geometry.spatial.mesh.vectors import dot, norm
from foamrun.model.arrays import Bools, Floats

if TYPE_CHECKING:
    from foamrun.geometry.wet.spatial.packing import SurfacePacking

WIDEST = 0.7  # in radians: the most of an error that is mended at once
ROOM = 0.2  # of the width of a border: the furthest that a line slides at once
SLIDE = 0.3  # of its length: a segment that must go further is meshed again
RESTING = 0.04  # of its radius: a film that would grow or shrink by more has not settled


class Wedges:
    """Arrays run over the segments of all the contact lines."""

    def __init__(self, packing: "SurfacePacking") -> None:
        skin, motions, normals = packing.skin, packing.motions, packing.normals
        self._films, self._angle, self._radii = skin.rim_films, packing.angle, packing.film_radii
        self._pressures = np.maximum(
            packing.pressures[skin.pairs].mean(axis=1), 1 / packing.smaller_radii
        )
        self._liquid = max(packing.lattice.volume - float(packing.volumes.sum()), 1e-9)
        self.outwards = motions.outwards(packing.points, normals)
        self.lengths = norm(packing.points[skin.lines[:, -1]] - packing.points[skin.lines[:, 0]])
        # The interfaces' pull on the line gives their angle far more exactly than their slopes do.
        ways = np.where(skin.originals == np.arange(len(normals)), 1.0, -1.0)
        apart = motions.along_lines(ways * dot(normals, packing.interface_forces))
        onward = motions.along_lines(-dot(self.outwards, packing.interface_forces))
        self.errors: Floats = 2 * (np.arctan2(apart, onward) - packing.angle)

    @cached_property
    def slides(self) -> Floats:
        """How far outwards each has still to go."""
        errors, (section, width) = self.errors.clip(-WIDEST, WIDEST), self._border
        mean = float(errors @ self.lengths) / (float(self.lengths.sum()) or 1.0)
        slides, pressures = mean - errors, self._pressures[self._films]
        ends = np.flatnonzero(np.diff(self._films)) + 1
        for film, own in enumerate(np.split(slides, ends) if len(slides) else ()):
            waves = np.fft.rfft(own)
            wavenumbers = np.hypot(
                np.arange(len(waves)) / self._radii[film],
                min(1 / width, self._radii[film] / width**2),
            )
            own[:] = (
                np.fft.irfft(waves / (self._pressures[film] + self._angle * wavenumbers), len(own))
                / 2
            )
        # If all lines slide together, the borders keep their liquid, and so must bend their sides.
        slides -= mean / np.maximum(2 * pressures, 8 * math.sqrt(3) * section / width)
        return np.asarray(slides.clip(-ROOM * width, ROOM * width))

    @cached_property
    def is_lagging(self) -> Bools:
        """(film): whether its line has further to go than its triangles allow."""
        return self.film_means(np.abs(self.slides) > SLIDE * self.lengths) > 0

    @property
    def is_resting(self) -> bool:
        return bool((np.abs(self.film_means(self.slides)) < RESTING * self._radii).all())

    @property
    def worth(self) -> float:
        """What the slides may change the cost by. It pulls on a line with (wedge² - 4 θ²) / 4."""
        errors = np.abs(self.errors)
        works = errors**2 * (errors / 12 + self._angle / 2) / (2 * self._pressures[self._films])
        return float(works @ self.lengths)

    @property
    def swept(self) -> float:
        """The area that the slides may still turn from interface into film, or back. That hardly
        changes the cost, but the perimeter counts two interfaces and only one film."""
        return float(np.abs(self.errors) / (2 * self._pressures[self._films]) @ self.lengths)

    @property
    def _border(self) -> tuple[float, float]:
        """Its section over the square of its width, and that width, if all borders were alike."""
        section = math.sqrt(3) / 4 - (math.pi / 6 - self._angle) / 2
        return section, math.sqrt(3 * self._liquid / (section * (float(self.lengths.sum()) or 1.0)))

    def film_means(self, values: Floats | Bools) -> Floats:
        sums = (np.bincount(self._films, self.lengths * x, len(self._radii)) for x in (values, 1))
        return np.asarray(np.divide(*sums), float)
