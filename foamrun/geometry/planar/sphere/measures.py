"""What is measured on a stored foam on a sphere, in the user's three coordinates.

- `Circles` (`circles.py`) holds each film as an arc of a circle in space.
- `foam.topology.films` (film, 2) are each film's left and right phases, seen from outside. Phase 0
  is the exterior, and the bubbles are the phases from 1 up.
- A bubble's *vector area* is the integral of the sphere's outward normal over it.
- R is `problem.radius`, the radius of a round bubble of the mean area.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss

from foamrun.geometry.foam import Foam, Moments
from foamrun.geometry.planar.sphere.circles import Circles, unit_vectors
from foamrun.geometry.planar.topology.stored import network_of
from foamrun.geometry.shell import Shell, sides_by_bubble
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem

NO_MIDDLE = 1e-9  # of its area: a bubble with less vector area is spread evenly round the sphere
TURN = 0.05  # radians, of each chord of an outline
FINENESS = 0.05  # of R: the pieces of film by which a place is told to be on its left or right


def circles_of(foam: Foam, problem: Problem) -> Circles:
    """The films of a stored foam as arcs of circles in space."""
    return Circles.of(network_of(foam, problem.domain), problem.domain.sphere)


def sphere_moments(foam: Foam, problem: Problem) -> Moments:
    """The centroids of the bubbles and films, and ∫ t tᵀ ds along each film with tangent t.

    A bubble's centroid is projected out onto the sphere, and is NaN if it lies at the sphere's
    centre. A film's centroid is taken as its midpoint. The last three fields are zero or false: on
    a sphere no film crosses a period, and no bubble is an endless band or touches a wall.
    """
    circles, films = circles_of(foam, problem), np.arange(len(foam.film_sizes))
    middles = circles.vector_areas(foam.topology.films, problem.bubbles + 1)[1:]
    middles[np.linalg.norm(middles, axis=1) < NO_MIDDLE * foam.volumes] = np.nan
    places, weights = leggauss(20)  # enough for rounding, on a whole circle
    # Gauss's points run from -1 to 1, hence the halves. `along` takes shares of a film's length.
    tangents = circles.along(films[:, None], (places + 1) / 2)[1]
    none = np.zeros(problem.bubbles, bool)
    return Moments(
        problem.domain.sphere * unit_vectors(middles),
        circles.middles(films),
        np.einsum("f,q,fqi,fqj->fij", circles.lengths / 2, weights, tangents, tangents),
        np.zeros((len(films), 3), np.int64),
        none,
        none,
    )


def sphere_shells(foam: Foam, problem: Problem) -> list[Shell]:
    """The outline of each bubble, as short chords in space.

    A `Shell` has the points, the two points of each chord, and each chord's film. Chords run
    anticlockwise round the bubble as seen from outside, and do not share their points.
    """
    circles, shells = circles_of(foam, problem), []
    # Each film is cut into equal chords that turn by at most TURN. These are the chords' ends
    # (segment, 2, 3), and the film of each.
    segments, films = circles.segments(circles.counts(np.inf, TURN))
    for own in sides_by_bubble(foam.topology.films[films], problem.bubbles):
        # `own` has 2 × segment + side for each of the bubble's chords, where side 1 is the right.
        rows, is_right = np.divmod(own, 2)
        ends = np.where(is_right[:, None, None], segments[rows, ::-1], segments[rows])
        shells.append(
            Shell(ends.reshape(-1, 3), np.arange(2 * len(rows)).reshape(-1, 2), films[rows])
        )
    return shells


def phases_at(foam: Foam, problem: Problem, places: Floats) -> Ints:
    """The phase at each place (place, 3), by the side of the nearest film that it is on.

    With no films, one bubble covers the whole sphere.
    """
    from scipy.spatial import KDTree

    if not len(foam.film_sizes):
        return np.ones(len(places), np.int64)
    circles = circles_of(foam, problem)
    # The films are cut into short chords, with their ends (segment, 2, 3) and the film of each.
    segments, films = circles.segments(circles.counts(FINENESS * problem.radius, TURN))
    tree = KDTree(segments.mean(axis=1), balanced_tree=False)
    nearest = tree.query(places)[1]
    # The outward radius × a segment's direction points to its left, as seen from outside.
    lefts = np.cross(segments[:, 0], segments[:, 1] - segments[:, 0])
    is_right = (places * lefts[nearest]).sum(axis=1) < 0
    return np.asarray(foam.topology.films[films[nearest], is_right.astype(np.int64)], np.int64)
