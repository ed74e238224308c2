"""The modes of a planar equilibrium. The films may take any shape, and need not stay arcs.

Let a film of tension σ and curvature κ move by u along its left normal, and let its ends also move
by w along it. With the work of the pressures, its second variation is

    σ ∫ (u'² - κ² u²) ds + σ κ [u w] from its start to its end.

The u and w at an end are the two parts of the junction's move. A junction that slides by s along a
wall of curvature k adds -σ k s². Each film is cut into elements, on which u is a polynomial.
On a sphere of radius R, κ² + 1/R² takes the place of κ².

The eigenvalues are those of this form against ∫ u² ds, among the motions that keep every area.

- An `ArcShape` (`mesh/shape.py`) is a network of circular arcs that enclose exactly the wanted
  areas, with their lengths, curvatures and cost.
- `sides` (film, 2) are each film's left and right phases, and `ends` (film, 2) its two nodes.
- A *point* is a node of a finite element, and a *sample* is a point of its Gauss quadrature. A
  value at a sample is scaled by the root of its weight, so that a sum of squares is an integral.
- A *share* is a fraction of the way along a film, from 0 to 1.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.sparse.linalg import splu

from foamrun.geometry.modes import Eigenproblem, Modes, lowest, rigid_samples
from foamrun.geometry.planar.mesh.plane import along_arcs, as_rows, dot
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.solve.variation import Variation
from foamrun.geometry.planar.sphere.circles import Circles
from foamrun.model.arrays import Array, Floats, Ints, Points

DEGREE = 6  # of the polynomial on each element
PHASE = 2.0  # radians of the shortest wave in one element, which errs by 4e-10 of the eigenvalue
TOLERANCE = 1e-10  # in largest tensions over the square of a mean bubble's radius
UNMOVED = 1e-7  # a rigid motion that moves the films across themselves by less is ignored


def modes(shape: ArcShape, count: int, is_saddle: bool) -> Modes:
    """The `count` lowest modes of an equilibrium, other than its rigid motions.

    It assembles the finite-element stiffness and solves the eigenproblem iteratively, with a sparse
    LU preconditioner that also keeps the areas. `is_saddle` says that the equilibrium is unstable.
    """
    problem, elements = shape.problem, _Elements(shape, count)
    # `unit` is the scale of the eigenvalues. `sampled` and `slopes` (sample, unknown) give u and u'
    # at the samples.
    unit, normal = shape.layout.tension / problem.radius**2, elements.normal_moves
    sampled, slopes = elements.values @ normal, elements.slopes @ normal
    tensions, curvatures = (x[elements.sample_films] for x in (shape.tensions, shape.curvatures))
    stretching = slopes.T @ sparse.diags_array(tensions) @ slopes
    # `domain.sphere` is the sphere's radius, and is false in the plane.
    squares = curvatures**2 + (problem.domain.sphere or np.inf) ** -2
    stiffness = stretching - sampled.T @ sparse.diags_array(tensions * squares) @ sampled
    stiffness = (stiffness + elements.junction_terms()).tocsr()

    # A saddle's own matrix is not positive, so its stretching term alone is the preconditioner.
    # A small multiple of ∫ u² is added, so that the rigid motions do not make it singular.
    preconditioner = (
        stretching if is_saddle else stiffness
    ) + unit / problem.bubbles * sampled.T @ sampled
    areas = elements.area_changes() @ sampled
    factors = splu(sparse.block_array([[preconditioner, areas.T], [areas, None]], format="csc"))

    def softened(forces: Floats) -> Floats:
        """Apply the preconditioner: the area-preserving moves for each row of `forces`."""
        padded = np.pad(forces, ((0, 0), (0, areas.shape[0])))
        return np.asarray(factors.solve(padded.T)[: forces.shape[1]].T)

    places, _, normals = elements.frames(elements.sample_films, elements.sample_shares)
    # In order: the stiffness, the sampling and its transpose, each applied to rows; the
    # preconditioner; and the rigid motions at the samples, which are to be left out.
    eigenproblem = Eigenproblem(
        lambda moves: (stiffness @ moves.T).T,
        lambda moves: (sampled @ moves.T).T,
        lambda samples: (sampled.T @ samples.T).T,
        softened,
        rigid_samples(problem, places / problem.radius, normals * elements.roots[:, None], UNMOVED),
    )
    # `lowest` gives the eigenvalues and the motions (mode, unknown), by block Davidson iteration.
    return elements.record(*lowest(eigenproblem, count, TOLERANCE * unit))


class _Elements:
    """The finite elements on all the films, fine enough for `count` modes.

    The unknowns are the moves that the junctions can make, and then u at the films' other points.
    The sparse matrix `normal_moves` (point, unknown) gives u at every point. From that, `values`
    and `slopes` (sample, point) give u and u' at the samples, scaled by `roots`, the roots of the
    weights.
    """

    def __init__(self, shape: ArcShape, count: int) -> None:
        self._shape, self._variation = shape, Variation(shape)
        # `pieces` counts each film's elements. The points are numbered film by film, and
        # neighbouring elements share one. `steps` is a point's number along its own film.
        pieces, films = _element_counts(shape, count), np.arange(shape.films)
        self._films = films.repeat(DEGREE * pieces + 1)  # point
        lasts = np.cumsum(DEGREE * pieces + 1) - 1
        self._ends = np.column_stack([lasts - DEGREE * pieces, lasts])  # film, side -> point
        steps = np.arange(len(self._films)) - self._ends[self._films, 0]
        self._shares = steps / (DEGREE * pieces)[self._films]
        firsts = np.flatnonzero((steps % DEGREE == 0) & (self._shares < 1))  # element -> point

        # From here, `owners` and `lengths` are by element, and `roots` is (element, sample).
        shares, weights, values, slopes = _reference_element()
        owners = self._films[firsts]
        lengths = (shape.lengths / pieces)[owners, None]
        self.sample_films = owners.repeat(len(shares))
        self.sample_shares = (self._shares[firsts, None] + shares / pieces[owners, None]).ravel()
        roots = np.sqrt(lengths * weights)
        self.roots = roots.ravel()
        # Each element's samples depend on its own `DEGREE` + 1 points.
        rows = np.arange(roots.size).reshape(*roots.shape, 1)
        columns, size = firsts[:, None, None] + np.arange(DEGREE + 1), (roots.size, len(steps))
        self.values = _matrix(roots[..., None] * values, rows, columns, size)
        self.slopes = _matrix((roots / lengths)[..., None] * slopes, rows, columns, size)

        self._tangents = self._along(self._films, self._shares)[1]
        # `axes` (node, 2) are the directions of each node's two moves, as complex numbers.
        self._axes = self._variation.axes.copy()
        # A closed film with no junction has one node, which moves only across the film.
        is_loop = shape.network.degrees[shape.ends[:, 0]] == 2
        loop_normals = 1j * self._tangents[self._ends[is_loop, 0]]
        self._axes[shape.ends[is_loop, 0]] = loop_normals[:, None] * [1, 0]
        # A move that is barred has a zero axis, and is no unknown. Each `inner` point has its
        # `own`.
        inner = np.flatnonzero((self._shares > 0) & (self._shares < 1))
        self._is_free = self._axes.ravel() != 0
        self._size = int(self._is_free.sum()) + len(inner)
        own = np.arange(self._size - len(inner), self._size)
        self.normal_moves = self._at_ends(1j) + _matrix(1.0, inner, own, (len(steps), self._size))

    def frames(self, films: Ints, shares: Floats) -> tuple[Floats, Floats, Floats]:
        """The positions, unit tangents and left normals (point, axis) at these shares along films.

        On a sphere they have three axes.
        """
        if radius := self._shape.problem.domain.sphere:
            # Each film is an arc of a circle in space, and `ways` are its unit tangents.
            places, ways = Circles.of(self._shape.network, radius).along(films, shares)
            return places, ways, np.cross(places, ways) / radius
        points, tangents = self._along(films, shares)
        return as_rows(points), as_rows(tangents), as_rows(1j * tangents)

    def _along(self, films: Ints, shares: Floats) -> tuple[Points, Points]:
        """The positions and unit tangents, as complex numbers, at these shares along films."""
        shape = self._shape
        angles, chords = shape.half_angles[films], shape.chords[films]
        # A film leaves its start at the angle `headings[2 * film]`, and turns left by twice
        # `angles`.
        tangents = np.exp(1j * (shape.headings[2 * films] + 2 * angles * shares))
        starts = shape.network.points[shape.ends[films, 0]]
        with np.errstate(all="ignore"):  # a circle has no chord, and a straight film no centre
            # The node of a whole circle is its centre.
            on_circles = starts - 1j * tangents / shape.curvatures[films]
            on_arcs = along_arcs(starts, starts + chords, angles, shares)
        return np.where(chords == 0, on_circles, on_arcs), tangents

    def junction_terms(self) -> sparse.csr_array:
        """The part of the stiffness (unknown, unknown) that acts at the films' ends: σ κ [u w], and
        the term for sliding along a curved wall."""
        shape, weights = self._shape, np.zeros(len(self._films))
        # Minus at a film's start and plus at its end. Adding the transpose restores the halves.
        weights[self._ends] = (shape.tensions * shape.curvatures)[:, None] * [-0.5, 0.5]
        half = self._at_ends(1j).T @ sparse.diags_array(weights) @ self._at_ends(1)
        bends = np.zeros(self._axes.shape)
        # A junction's first move is its slide along the wall, and `wall_bends` is the stiffness
        # that the wall's curvature gives that slide.
        bends[shape.wall_nodes, 0] = self._variation.wall_bends()
        diagonal = np.pad(bends.ravel()[self._is_free], (0, self._size - self._is_free.sum()))
        return half + half.T + sparse.diags_array(diagonal)

    def area_changes(self) -> sparse.csr_array:
        """The matrix (bubble, sample) from u at the samples to the area that each bubble gains. In
        a filled domain the first bubble is left out, since its change follows from the others."""
        problem, phases = self._shape.problem, self._shape.sides[self.sample_films]
        columns, size = np.arange(len(phases))[:, None], (problem.bubbles + 1, len(phases))
        # A move to the left takes area from the left phase. Row 0, the exterior's, is dropped.
        return _matrix(self.roots[:, None] * [-1, 1], phases, columns, size)[1 + problem.filled :]

    def record(self, eigenvalues: Floats, moves: Floats) -> Modes:
        """The `Modes` of the eigenvectors `moves` (mode, unknown), with each point's displacement.

        Each film also slides along itself, by a linear blend of its ends' slides, so that it stays
        joined to the other films.
        """
        across, at_ends = (self.normal_moves @ moves.T).T, (self._at_ends(1) @ moves.T).T
        first, last = (at_ends[:, points] for points in self._ends[self._films].T)
        places, tangents, normals = self.frames(self._films, self._shares)
        slides = first + (last - first) * self._shares
        displacements = slides[..., None] * tangents + across[..., None] * normals
        # Each facet is the segment from a point to the next of its film. The network is measured
        # from the wall's centre, which is added back.
        starts = np.flatnonzero(self._shares < 1)
        points = places + as_rows(wall.centre) if (wall := self._shape.network.wall) else places
        facets = np.column_stack([starts, starts + 1])
        return Modes(eigenvalues, displacements, points, facets, self._films[starts])

    def _at_ends(self, turn: complex) -> sparse.csr_array:
        """The matrix (point, unknown) that gives the move of each film's end along its tangent
        times `turn`: w for 1, and u for 1j. The rows of the other points are zero."""
        nodes = self._shape.ends[..., None]
        parts = dot(turn * self._tangents[self._ends, None], self._axes[self._shape.ends])
        # The unknown of each end's two moves. A barred move borrows another's, but its part is 0.
        unknowns = np.maximum(self._is_free.cumsum() - 1, 0)[2 * nodes + [0, 1]]
        return _matrix(parts, self._ends[..., None], unknowns, (len(self._films), self._size))


def _element_counts(shape: ArcShape, count: int) -> Ints:
    """How many elements each film needs to resolve the lowest `count` modes.

    Pinning every film's ends could only raise the eigenvalues, and that bounds the wavenumber. Each
    element then spans at most `PHASE` radians of the shortest wave.
    """
    # At one eigenvalue, a film's wavenumber goes as 1 / √tension. The films share out `waves` half
    # waves: one for each mode, area constraint and rigid motion, and one spare for each film.
    slowness = np.sqrt(shape.layout.tension / shape.tensions)
    waves = count + shape.problem.bubbles + shape.films + 3
    wavenumbers = np.hypot(np.pi * waves * slowness / (slowness @ shape.lengths), shape.curvatures)
    wavenumbers = np.hypot(wavenumbers, 1 / (shape.problem.domain.sphere or np.inf))
    return np.asarray(np.ceil(wavenumbers * shape.lengths / PHASE), np.int64)


@cache
def _reference_element() -> tuple[Floats, Floats, Floats, Floats]:
    """Gauss's points and weights on [0, 1], and the values and slopes (sample, point) there of the
    Lagrange polynomials on `DEGREE` + 1 equally spaced points."""
    places, weights = legendre.leggauss(DEGREE + 1)
    # Each column has the Legendre coefficients of one Lagrange polynomial, on [-1, 1].
    series = np.linalg.inv(legendre.legvander(np.linspace(-1, 1, DEGREE + 1), DEGREE))
    values, slopes = (legendre.legval(places, c).T for c in (series, legendre.legder(series)))
    return (places + 1) / 2, weights / 2, values, 2 * slopes


def _matrix(
    entries: Array | float, rows: Ints, columns: Ints, size: tuple[int, int]
) -> sparse.csr_array:
    """A sparse matrix from entries, rows and columns that broadcast together. Repeats are
    summed."""
    entries, rows, columns = map(np.ravel, np.broadcast_arrays(entries, rows, columns))
    return sparse.csr_array((entries, (rows, columns)), shape=size)
