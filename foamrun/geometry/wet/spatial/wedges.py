"""The errors of the contact angles of a wet foam in space, and the slides that correct them.

- A *film* lies between two bubbles, and an *interface* between a bubble and the liquid, phase 0.
- A *contact line* is the closed edge of a film, and is cut into *segments* (`skin.py`).
- The *wedge* of a segment is the angle at which its two interfaces part. It must be twice the
  contact angle θ, and it is negative where the interfaces cross.
- A *slide* moves a segment within its film, and is positive outwards.
- A *border* is a Plateau border: a channel of liquid between three bubbles.
- Tensions and pressures are in units of the tension of an interface. The liquid's pressure is 0.

An interface leaves its film with a curvature of about p, the mean pressure of the two bubbles. If
the line of a film of radius a slides out by s cos mφ, its wedge opens by about (2 p + 2 θ k) s.
There k is m / a, or for long waves the inverse of the borders' width. At θ = 0 a slide changes no
shape to first order. So Newton's step with the lines held, and then the slide that corrects each
wedge, make Newton's whole step. At other angles they converge linearly.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from foamrun.geometry.spatial.mesh.vectors import dot, norm
from foamrun.model.arrays import Bools, Floats

if TYPE_CHECKING:
    from foamrun.geometry.wet.spatial.packing import SurfacePacking

WIDEST = 0.7  # in radians: the largest error of a wedge that one slide corrects
ROOM = 0.2  # of the width of a border: the furthest that a line slides at once
SLIDE = 0.3  # of a segment's length: if it must slide further, its film is meshed again
RESTING = 0.04  # of its radius: a film that would grow or shrink by more has not settled


class Wedges:
    """The wedges of one packing.

    `errors` (segment) is the wedge less 2θ, in radians. It comes from the interfaces' pull on the
    line, across the film and along it. `lengths` (segment) has the segments' lengths, and
    `outwards` (node, 3) the direction in which each node of a line slides.
    """

    def __init__(self, packing: "SurfacePacking") -> None:
        skin, motions, normals = packing.skin, packing.motions, packing.normals
        # Each segment's film, θ in radians, and the radius a of a disc with each film's area.
        self._films, self._angle, self._radii = skin.rim_films, packing.angle, packing.film_radii
        # Each film's p. It is a divisor, so it is kept above half that of a free bubble.
        self._pressures = np.maximum(
            packing.pressures[skin.pairs].mean(axis=1), 1 / packing.smaller_radii
        )
        # The volume of the liquid.
        self._liquid = max(packing.lattice.volume - float(packing.volumes.sum()), 1e-9)
        self.outwards = motions.outwards(packing.points, normals)
        self.lengths = norm(packing.points[skin.lines[:, -1]] - packing.points[skin.lines[:, 0]])
        # The interfaces' pull on the line gives their angle far more exactly than their slopes do.
        # `normals` point out of a film's first bubble on both its copies, so the sign is turned on
        # the second, whose nodes are not their own `originals`. `interface_forces` is a gradient,
        # which is minus the pull. `along_lines` sums both copies' nodes onto the segments, where
        # `apart` and `onward` go as the sine and the cosine of half the wedge.
        side_signs = np.where(skin.originals == np.arange(len(normals)), 1.0, -1.0)
        apart = motions.along_lines(side_signs * dot(normals, packing.interface_forces))
        onward = motions.along_lines(-dot(self.outwards, packing.interface_forces))
        self.errors: Floats = 2 * (np.arctan2(apart, onward) - packing.angle)

    @cached_property
    def slides(self) -> Floats:
        """The distance (segment) that each segment must slide outwards to correct its wedge.

        Each Fourier mode of a line's error is divided by its response 2 p + 2 θ k. The mean error
        of all the lines is treated apart, since the liquid's volume is fixed. The result is capped.
        """
        errors, (section, width) = self.errors.clip(-WIDEST, WIDEST), self._border_shape
        mean = float(errors @ self.lengths) / (float(self.lengths.sum()) or 1.0)
        slides, pressures = mean - errors, self._pressures[self._films]
        ends = np.flatnonzero(np.diff(self._films)) + 1
        # Each `own` is one film's view of `slides`, so assigning to it changes that array.
        for film, own in enumerate(np.split(slides, ends) if len(slides) else ()):
            waves = np.fft.rfft(own)
            # This is k: a smooth maximum of m / a and 1 / width, with the latter reduced for a film
            # whose radius a is less than that width.
            wavenumbers = np.hypot(
                np.arange(len(waves)) / self._radii[film],
                min(1 / width, self._radii[film] / width**2),
            )
            own[:] = (
                np.fft.irfft(waves / (self._pressures[film] + self._angle * wavenumbers), len(own))
                / 2
            )
        # If all lines slide together, the borders keep their liquid, and so must bend their sides.
        # The wedges then open by the larger of these two rates, per unit of slide.
        slides -= mean / np.maximum(2 * pressures, 8 * math.sqrt(3) * section / width)
        return np.asarray(slides.clip(-ROOM * width, ROOM * width))

    @cached_property
    def is_lagging(self) -> Bools:
        """For each film, whether some segment must slide further than its triangles allow."""
        return self.film_means(np.abs(self.slides) > SLIDE * self.lengths) > 0

    @property
    def is_resting(self) -> bool:
        """Whether every film's mean slide is small beside its radius."""
        return bool((np.abs(self.film_means(self.slides)) < RESTING * self._radii).all())

    @property
    def remaining_energy(self) -> float:
        """An estimate, never negative, of how much correcting the wedges would lower the energy.

        It tells the solver when the lines have settled, and goes into a result's error. The energy
        pulls on a line with 2 cos θ - 2 cos(wedge / 2) ≈ (wedge² - 4 θ²) / 4 per length, which is
        integrated over the slide that corrects the wedge. That slide is not the one in `slides`: it
        has no cap, and its response lacks the term 2 θ k. A negative error counts as a positive one
        of the same size. These simplifications all raise the estimate.
        """
        errors = np.abs(self.errors)
        # For the error e, that pull is θ e + e² / 4, and the slide is de / 2p.
        works = errors**2 * (errors / 12 + self._angle / 2) / (2 * self._pressures[self._films])
        return float(works @ self.lengths)

    @property
    def swept_area(self) -> float:
        """The area that the slides may still turn from interface into film, or back.

        That hardly changes the cost. It does change the perimeter, which counts two interfaces but
        only one film.
        """
        return float(np.abs(self.errors) / (2 * self._pressures[self._films]) @ self.lengths)

    @property
    def _border_shape(self) -> tuple[float, float]:
        """A border's cross-section over its width squared, and that width, were all borders alike.

        Each border runs between three contact lines, and together they hold all the liquid.
        """
        # An equilateral triangle of unit side, less three shallow arcs' bulges. Each arc has the
        # half angle β = 30° - θ, and cuts off about β / 6.
        section = math.sqrt(3) / 4 - (math.pi / 6 - self._angle) / 2
        return section, math.sqrt(3 * self._liquid / (section * (float(self.lengths.sum()) or 1.0)))

    def film_means(self, values: Floats | Bools) -> Floats:
        """Return (film) the mean of `values` (segment) round each line, weighted by length."""
        sums = (np.bincount(self._films, self.lengths * x, len(self._radii)) for x in (values, 1))
        return np.asarray(np.divide(*sums), float)
