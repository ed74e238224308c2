"""The centroids of a planar foam's bubbles and films, in closed form.

An arc has the chord c and the half angle θ, and points are complex numbers.

- An arc's *half angle* is half the angle that it turns through, in radians, positive leftwards.
- A `Chain` is a table of arcs, with the columns `starts`, `ends`, `half_angles` and `films`.
  `film_arcs` gives the chain of all the films, in which a whole circle is two arcs.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- `boundary` is one chain of all the bubbles' outlines, each anticlockwise round its bubble, and
  `owners` (arc) is the bubble of each of its arcs, counted from 0.
- A SEAM is a piece of the periodic cell's edge that closes the outline of a bubble which wraps
  round.
"""

import numpy as np

from foamrun.geometry.foam import WALL, Foam, Moments
from foamrun.geometry.planar.measure.outlines import bubble_outlines, film_arcs
from foamrun.geometry.planar.measure.stress import tangent_tensors
from foamrun.geometry.planar.measure.wrapping import SEAM
from foamrun.geometry.planar.mesh.chains import Chain, joined
from foamrun.geometry.planar.mesh.plane import as_points, as_rows, cross, dot
from foamrun.model.arrays import Array, Ints, Points
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem

FLAT = 5e-3  # below this half angle the closed forms cancel, and a series takes their place


def moments(foam: Foam, problem: Problem) -> Moments:
    """The `Moments` of a stored foam: the centroids of its bubbles and films, ∫ t tᵀ ds along each
    film with tangent t, the films' periodic images, and which bubbles wrap round or touch a
    wall."""
    outlines, count = bubble_outlines(foam, problem), len(foam.film_sizes)
    boundary = joined([loop for loops in outlines for loop in loops])
    sizes = [sum(len(loop.films) for loop in loops) for loops in outlines]  # arcs per bubble
    owners, arcs = np.arange(len(sizes)).repeat(sizes), film_arcs(foam, problem)
    chords = as_points(arcs.ends - arcs.starts)
    lengths = np.abs(chords) / np.sinc(arcs.half_angles / np.pi)  # c θ / sin θ
    centroids = _summed(arcs.films, lengths * _arc_centroids(arcs), count)
    # `tangent_tensors` is the mean of t tᵀ along each arc.
    tensors = lengths[:, None, None] * tangent_tensors(chords, arcs.half_angles)
    return Moments(
        as_rows(_bubble_centroids(boundary, owners)),
        as_rows(centroids / np.bincount(arcs.films, lengths, count)),
        _summed(arcs.films, tensors, count),
        _film_images(foam, foam.lattice_in(problem.domain), arcs, boundary, owners),
        np.bincount(owners, boundary.films == SEAM) > 0,  # wraps round
        np.bincount(owners, boundary.films == WALL) > 0,  # touches a wall
    )


def _bubble_centroids(boundary: Chain, owners: Ints) -> Points:
    """The centroid of each bubble, as its first moment of area over its area.

    Each arc adds the triangle from its bubble's first point, and the circular segment beyond its
    chord. That segment has the area c² (θ - sin θ cos θ) / 4 sin²θ. About the middle of the chord,
    and along the chord's outward normal, its moment is c³/12 - area × c cot θ / 2.
    """
    count, angles = int(owners[-1]) + 1, boundary.half_angles  # `owners` is in rising order
    apexes = as_points(boundary.starts[owners.searchsorted(np.arange(count))])
    starts, ends = (as_points(each) - apexes[owners] for each in boundary[:2])
    is_flat, squares = np.abs(angles) < FLAT, np.abs(ends - starts) ** 2
    # `bent` has a harmless angle where a series is used. `shares` is the segment's area over c²,
    # and `levers` is its moment over c³.
    bent = np.where(is_flat, 1.0, angles)
    shares = (bent - np.sin(bent) * np.cos(bent)) / (4 * np.sin(bent) ** 2)
    levers = np.where(is_flat, angles**2 / 60, 1 / 12 - shares / (2 * np.tan(bent)))
    segments = squares * np.where(is_flat, angles / 6 + angles**3 / 45, shares)
    triangles = cross(starts, ends) / 2
    # The triangle's centroid is (start + end) / 3, and the chord's middle is (start + end) / 2. The
    # chord times -i points along the outward normal.
    first_moments = (starts + ends) * (triangles / 3 + segments / 2)
    first_moments -= 1j * (ends - starts) * squares * levers
    return apexes + _summed(owners, first_moments, count) / np.bincount(
        owners, triangles + segments
    )


def _arc_centroids(arcs: Chain) -> Points:
    """The centroid of each arc as a curve: c (1/θ - cot θ) / 2 beyond the middle of its chord."""
    starts, ends, angles = as_points(arcs.starts), as_points(arcs.ends), arcs.half_angles
    bent = np.where(np.abs(angles) < FLAT, 1.0, angles)
    # `bent` differs from the angle just where the arc is flat, and the series is used.
    rises = np.where(bent == angles, 1 / bent - 1 / np.tan(bent), angles / 3 + angles**3 / 45)
    return np.asarray((starts + ends) / 2 - 0.5j * (ends - starts) * rises)


def _film_images(foam: Foam, lattice: Lattice, arcs: Chain, boundary: Chain, owners: Ints) -> Ints:
    """The periods (film, 2) to add to each film's second bubble, to put it beside the first.

    Each bubble's outline holds some periodic image of the film in `arcs`. The result is the offset
    of the image on the first bubble's outline, less the offset of the image on the second's.
    """
    # `phases` (film, 2) are each film's first and second phase, and `seen` (film, 2, 2) gets the
    # offset at which each of them has the film. `own` leaves out the wall and the seams.
    phases = foam.topology.films
    seen, own = np.zeros((len(phases), 2, 2), np.int64), boundary.films >= 0
    if lattice and own.any():
        films, starts, ends = boundary.films[own], boundary.starts[own], boundary.ends[own]
        # For each arc of the outlines, the first row of `arcs` that has the same film.
        rows = np.unique(arcs.films, return_index=True)[1][films]
        is_back = dot(as_points(ends - starts), as_points((arcs.ends - arcs.starts)[rows])) < 0
        # A film between a bubble and its own image is twice on one outline. The second phase is the
        # side that runs along the film backwards.
        is_self = phases[films, 0] == phases[films, 1]
        sides = np.where(is_self, is_back, phases[films, 1] == owners[own] + 1).astype(np.int64)
        # `offsets` turns the vector between the two chords' middles into whole numbers of periods.
        seen[films, sides] = lattice.offsets((starts + ends - (arcs.starts + arcs.ends)[rows]) / 2)
    return np.asarray(seen[:, 0] - seen[:, 1])


def _summed(groups: Ints, values: Array, count: int) -> Array:
    """The sum of the rows of `values` in each of `count` groups. `groups` has each row's group."""
    sums = np.zeros((count, *values.shape[1:]), values.dtype)
    np.add.at(sums, groups, values)
    return sums
