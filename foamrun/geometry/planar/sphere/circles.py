"""Converting between a sphere and its chart: points, and the films as arcs of circles in space.

The *chart* is the stereographic projection in which a foam on a sphere is stored as a planar
`Network`, with complex numbers for points. The rows of its `frame` (3, 3) are its axes in space.
The chart touches the sphere at the end of the third axis, and is seen from outside. Its *pole*,
which it sends to infinity, is opposite. The sphere has the given `radius`, and its centre is the
origin.
"""

from typing import NamedTuple

import numpy as np

from foamrun.geometry.planar.mesh.chains import edge_ends
from foamrun.geometry.planar.sphere.arcs import CURVATURE, HALF_ANGLE, LENGTH, SPAN, measured
from foamrun.geometry.planar.topology.network import Network
from foamrun.model.arrays import Floats, Ints, Points


def in_space(points: Points, frame: Floats, radius: float) -> Floats:
    """The points (..., 3) of the sphere that these points (...) of the chart stand for."""
    w = points / (2 * radius)
    squares = np.abs(w) ** 2
    # Over 1 + |w|², this is the unit vector in the frame's own axes.
    own = np.stack([2 * w.real, 2 * w.imag, 1 - squares], axis=-1)
    return np.asarray(own @ frame * (radius / (1 + squares))[..., None])


def in_chart(places: Floats, frame: Floats, radius: float) -> Points:
    """The chart's points (...) for `places` (..., 3) in space, of which only directions count."""
    own = unit_vectors(places) @ frame.T
    return np.asarray(2 * radius * (own[..., 0] + 1j * own[..., 1]) / (1 + own[..., 2]))


def stretch_at(points: Points | complex, radius: float) -> Floats:
    """How many times too long the chart draws a short line at each point."""
    return np.asarray(1 + np.abs(points / (2 * radius)) ** 2)


def frame_facing(direction: Floats) -> Floats:
    """The frame (3, 3) of a chart that touches the sphere in this direction.

    It is right-handed and orthonormal. Its turn about the third axis is arbitrary: the first axis
    is made from the coordinate axis that is most nearly at right angles to the direction.
    """
    third = unit_vectors(direction)
    first = unit_vectors(np.eye(3)[least := np.abs(third).argmin()] - third[least] * third)
    return np.array([first, np.cross(third, first), third])


def unit_vectors(vectors: Floats) -> Floats:
    """The `vectors` (..., 3) scaled to length 1. A zero vector gives NaN."""
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def sunflower(count: int, share: float = 1.0) -> Floats:
    """`count` unit vectors (count, 3) on a Fibonacci spiral, spread evenly over the cap round the x
    axis that has this share of the sphere's area."""
    steps = np.arange(count) + 0.5
    heights = 1 - 2 * share * steps / count
    # Equal steps of height hold equal areas, and each point turns on by the golden angle.
    rings = np.sqrt(1 - heights**2) * np.exp(1j * np.pi * (3 - 5**0.5) * steps)
    return np.column_stack([heights, rings.real, rings.imag])


class Circles(NamedTuple):
    """Each film as an arc of a circle in space, from its start."""

    starts: Floats  # (film, 3)
    tangents: Floats  # (film, 3)
    inwards: Floats  # (film, 3): the unit vector towards the circle's centre
    bends: Floats  # one over the circle's radius
    lengths: Floats  # (film): the true length

    @staticmethod
    def of(network: Network, radius: float) -> "Circles":
        """The circles in space of a tidy network's films. A film with no junction starts east of
        its centre in the chart."""
        assert network.frame is not None
        measures, (starts, ends) = measured(network, radius), edge_ends(network)
        # `angles` is half of each film's leftward turn in the chart, which is ±π for a whole
        # circle, and SPAN is its length there. The curvatures are the true geodesic ones, positive
        # leftwards.
        angles, curvatures, is_whole = measures[HALF_ANGLE], measures[CURVATURE], starts == ends
        headings = np.exp(1j * np.where(is_whole, angles / 2, np.angle(ends - starts) - angles))
        starts = starts + is_whole * measures[SPAN] / (2 * np.pi)
        w = starts / (2 * radius)
        # The tangent is the derivative of `in_space` along the heading, as a unit vector. It has
        # the part `level` along the frame's first two axes, and `-dips` along the third.
        dips = 2 * (w.conj() * headings).real / stretch_at(starts, radius)
        level = headings - w * dips
        tangents = np.column_stack([level.real, level.imag, -dips]) @ network.frame
        places, bends = in_space(starts, network.frame, radius), np.hypot(curvatures, 1 / radius)
        # The curvature vector has the geodesic part leftwards, and 1 / radius towards the centre.
        pulls = curvatures[:, None] * np.cross(places, tangents) / radius - places / radius**2
        return Circles(places, tangents, pulls / bends[:, None], bends, measures[LENGTH])

    def along(self, films: Ints, shares: Floats) -> tuple[Floats, Floats]:
        """The places and the unit tangents (..., 3) at these shares of the way along films.

        `films` and `shares` broadcast together.
        """
        bends, tangents, inwards = (
            self.bends[films, None],
            self.tangents[films],
            self.inwards[films],
        )
        turns = bends * (self.lengths[films] * shares)[..., None]
        sines, versines = np.sin(turns), 2 * np.sin(turns / 2) ** 2
        places = self.starts[films] + (tangents * sines + inwards * versines) / bends
        return places, tangents * (1 - versines) + inwards * sines

    def middles(self, films: Ints) -> Floats:
        """The point (film, 3) halfway along each of these films."""
        return self.along(films, np.full(len(films), 0.5))[0]

    def counts(self, longest: float, turn: float) -> Ints:
        """How many equal pieces each film needs, for no piece to be longer than `longest` or to
        turn by more than `turn` radians."""
        return np.asarray(1 + self.lengths * np.maximum(1 / longest, self.bends / turn), np.int64)

    def segments(self, counts: Ints) -> tuple[Floats, Ints]:
        """Cut each film into `counts` (film) equal pieces. Returns their ends (segment, 2, 3), and
        the film of each."""
        films = np.arange(len(counts)).repeat(counts)
        steps = np.arange(len(films)) - (counts.cumsum() - counts)[films]
        shares = (steps[:, None] + np.arange(2)) / counts[films, None]
        return self.along(films[:, None], shares)[0], films

    def vector_areas(self, sides: Ints, phases: int) -> Floats:
        """The integral (phase, 3) of the sphere's outward normal over each phase, which is ∮ x × dx
        / 2 round it and points towards its middle.

        `sides` (film, 2) are each film's left and right phases, and `phases` is the number of
        phases.
        """
        films = np.arange(len(self.lengths))
        centres = self.starts + self.inwards / self.bends[:, None]
        chords = self.along(films, np.ones(len(films)))[0] - self.starts
        # Along an arc, ∫ x × dx = centre × chord + circle's radius × length × circle's axis.
        axes = np.cross(self.tangents, self.inwards) * (self.lengths / self.bends)[:, None]
        sums, parts = np.zeros((phases, 3)), (np.cross(centres, chords) + axes) / 2
        np.add.at(sums, sides, parts[:, None] * np.array([[1], [-1]]))
        return sums
