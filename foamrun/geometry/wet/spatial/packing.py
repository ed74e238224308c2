"""The solver's form of a wet foam in space: the `Packing` of `wet/packing.py`, in curved triangles.

- Each bubble has a closed *shell* of curved triangles, and the `Skin` is all the shells
  (`skin.py`). A *film* between two bubbles has a copy in both shells. The rest of a shell is
  *interface* with the liquid.
- A *contact line* is the closed edge of a film. It is cut into *segments*, each of which is one
  side of a triangle. The triangles of interface along it are its *rim*.
- The *wedge* of a segment is the angle between the two interfaces that part there. It should be
  twice the contact angle, and the segment *slides* in its film to make it so (`wedges.py`).
- A *motion* moves one node along its normal, and the two copies of a film's node share one motion
  (`motions.py`). `points` (node, 3) has the nodes' positions.
- `motions.of_node` has each node's motion. `skin.owners` and `node_owners` have the bubble of each
  triangle and node. `skin.lines` (segment, node) and `rim_films` give a segment's nodes and film.
- The *degree* is that of the triangles' polynomials. A quadratic triangle has its 3 corners, and
  then a node in the middle of each side.
- The *reach* of a step is its size, where 1 is as far as its linear model can be trusted.
- R is `problem.radius`, the radius of a round bubble of mean volume.
- Tensions and pressures are in units of the tension of an interface. The liquid's pressure is 0.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.geometry.moving import Precision
from foamrun.geometry.spatial.mesh.vectors import dot, norm, sum_by
from foamrun.geometry.wet.packing import Layout, Packing, Touches
from foamrun.geometry.wet.spatial import edits, energy
from foamrun.geometry.wet.spatial.casting import Approach, RayCaster, approaches
from foamrun.geometry.wet.spatial.motions import Motions
from foamrun.geometry.wet.spatial.record import foam_of, stress_of
from foamrun.geometry.wet.spatial.skin import INTERFACE, Skin, at_degree
from foamrun.geometry.wet.spatial.wedges import Wedges
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem
from foamrun.model.walls.ball import ball_radius

STRETCH = 0.45  # of its own length: the most that a side of a triangle changes in a step
STRIDE = 0.12  # of its bubble's radius: the most that a node moves in a step
NEAR = 0.1  # of R: a wider gap is not watched
SIDES = [0, 3, 1, 4, 2, 5], [3, 1, 4, 2, 5, 0]  # the half sides of a quadratic patch


class SurfacePacking(Packing):
    """One shape of a wet foam in space, with `pressures` (bubble). No method changes it.

    Only a quadratic packing is edited. A higher degree is for the last few steps, and its contact
    lines do not slide. `motions` may be passed on from a packing with the same skin. `areas` and
    `tensions` run over the triangles, and `middles` (bubble, 3) is the mean of each shell's nodes.
    `angle` is the contact angle, in radians, and `radii` (bubble) are those of spheres with the
    problem's volumes.
    """

    # For the end of a sweep's branch: `located`, `bracketed`, `gone` and `overshoots`, in order.
    precision = Precision(2e-4, 4e-3, 3e-3, (3e-3, 1e-2, 3e-2, 0.1))
    force_tolerance, energy_tolerance = 1e-6, 2e-6

    def __init__(
        self,
        skin: Skin,
        points: Floats,
        pressures: Floats,
        problem: Problem,
        lattice: Lattice,
        motions: Motions | None = None,
    ) -> None:
        self.skin, self.points, self.pressures = skin, points, pressures
        self.problem, self.lattice = problem, lattice
        # This is also the least damping. At a higher degree the contact lines are held, and more
        # damping keeps a bubble from slipping away from them.
        self.neutral = 0.05 if skin.degree == 2 else 0.5
        self.angle = math.radians(problem.contact_angle or 0.0)
        self.radii = ball_radius(1.0, 3) * np.cbrt(problem.volumes)
        self.motions = motions or Motions(skin, points, self.radii, lattice)
        # Each of a film's two copies has half its tension.
        self.tensions = np.where(skin.triangle_films == INTERFACE, 1.0, math.cos(self.angle))
        self.middles = sum_by(skin.node_owners, points, len(pressures))
        self.middles /= np.bincount(skin.node_owners)[:, None]
        # The first arguments of the functions in `energy`. The last is the rule of quadrature.
        self._mesh = points, skin.triangles, self.middles[skin.owners], energy.rule_of(skin.degree)
        # `cones` is the volume of the cone from each triangle's bubble's middle to that triangle.
        self.areas, cones = energy.measure(*self._mesh)
        self.volumes = np.asarray(np.bincount(skin.owners, cones), float)
        self.energy = float(self.tensions @ self.areas)

    @property
    def layout(self) -> Layout:
        return self.motions.layout

    def gradient(self) -> tuple[Floats, Floats]:
        """Return the derivatives of energy - Σ pressure × volume: by the motions (motion), and by
        the matrix E (3, 3) of a strain x ↦ x + x @ E."""
        by_matrix = (self.points - self.middles[self.skin.node_owners]).T @ self._forces
        by_motions = np.bincount(self.motions.of_node, dot(self.normals, self._forces))
        return np.asarray(by_motions, float), by_matrix

    def hessian(self) -> Floats:
        """Return each triangle's block of the Hessian, over its nodes' motions and then its
        bubble's pressure: (triangle, node + 1, node + 1)."""
        count, nodes = self.skin.triangles.shape
        blocks = np.zeros((count, nodes + 1, nodes + 1))
        energy.add_blocks(*self._mesh, self._loads, self.normals, blocks)
        return blocks

    def noise(self) -> Floats:
        """Return the part (motion) of the gradient that is an artefact of the mesh.

        A bubble that moves as a whole also moves its nodes along the surface, which no motion does.
        The tangential forces come only from the mesh, and leave a false net force on the bubble's
        motions. This is that net force, spread over the bubble's normals by area.
        """
        skin, normals, motions = self.skin, self.normals, self.motions
        # Average the force over the copies of each node, and keep its part along the surface.
        shared = sum_by(motions.of_node, self._forces, len(motions.nodes))
        shared = (shared / np.bincount(motions.of_node)[:, None])[motions.of_node]
        shared -= normals * dot(normals, shared)[:, None]
        weighted, count = motions.node_areas[:, None] * normals, len(self.volumes)
        squares = (weighted[:, :, None] * normals[:, None]).reshape(-1, 9)
        moments = sum_by(skin.node_owners, squares, count).reshape(-1, 3, 3)
        # For each bubble, find the vector s for which the normal forces area × (n · s) n have the
        # same sum as the tangential ones. All the forces sum to zero, so the noise is minus those.
        shifts = np.linalg.solve(moments, sum_by(skin.node_owners, shared, count)[..., None])
        pushes = np.bincount(motions.of_node, dot(weighted, shifts[skin.node_owners, :, 0]))
        return -np.asarray(pushes, float)

    def reach(self, motions: Floats) -> float:
        """Return the size of a step, where 1 is as far as its linear model can be trusted. It is
        the largest relative change of an edge, or move of a node, each over its limit."""
        moves = motions[self.motions.of_node, None] * self.normals
        changes = norm(np.subtract(*moves[self._sides])) / self._side_lengths
        # The layout's scale for a motion is the radius of its bubble.
        return float(
            max(changes.max() / STRETCH, np.abs(motions / self.layout.scales).max() / STRIDE)
        )

    def moved(self, motions: Floats, pressures: Floats) -> "SurfacePacking":
        """Return the packing with each node moved along its normal, and with new `pressures`."""
        points = self.points + motions[self.motions.of_node, None] * self.normals
        return SurfacePacking(
            self.skin, points, pressures, self.problem, self.lattice, self.motions
        )

    def strained(self, deformation: Floats) -> "SurfacePacking":
        """Return the packing once the cell and each node x have gone to x @ `deformation`."""
        lattice, points = self.lattice.deformed(deformation), self.points @ deformation
        # A cell that has been sheared far is given its shortest periods again.
        lattice = lattice.reduced() if lattice.leans else lattice
        return SurfacePacking(
            self.skin, points, self.pressures, self.problem, lattice, self.motions
        )

    def asked(self, problem: Problem, kept: Bools | None = None) -> "SurfacePacking":
        """Return the same shape as a start for another problem, without the bubbles for which
        `kept` is false."""
        if kept is None or kept.all():
            return SurfacePacking(
                self.skin, self.points, self.pressures, problem, self.lattice, self.motions
            )
        skin, points = edits.without_bubbles(self, kept)
        return SurfacePacking(skin, points, self.pressures[kept], problem, self.lattice)

    def unevenness(self) -> float:
        """Return the share of the energy that sliding the contact lines may still change. It is
        infinite while some film has far to grow or shrink, and 0 at a degree where no line slides.
        """
        if self.skin.degree != 2:
            return 0.0
        # `remaining_energy` estimates the gain from correcting every wedge. `is_resting` says that
        # each film's mean slide is small beside its radius.
        return self.wedges.remaining_energy / self.energy if self.wedges.is_resting else math.inf

    def evened(self) -> "SurfacePacking":
        """Return the packing made ready for the next step. Only a quadratic packing changes."""
        return self._evened if self.skin.degree == 2 else self

    @cached_property
    def _evened(self) -> "SurfacePacking":
        """The packing once its contact lines have slid, and each other mid-side node has moved
        along the surface to the middle of its side. A line with too far to go is left for `edited`.
        """
        skin, wedges, normals = self.skin, self.wedges, self.normals
        # A film `is_lagging` if its line has too far to go. Its segments get no slide here.
        slides = wedges.slides * ~wedges.is_lagging[skin.rim_films]
        # `slid` moves the lines along `outwards`, and drags the nodes near them along the surface.
        points = self.points + self.motions.slid(slides, normals, wedges.outwards)
        corners, middles, moves = skin.triangles[:, :3], skin.triangles[:, 3:], 0 * points
        # Node 3 + k of a triangle is on the side from corner k to the next.
        moves[middles] = (points[corners] + points[corners[:, [1, 2, 0]]]) / 2 - points[middles]
        moves -= normals * dot(normals, moves)[:, None]
        # The contact lines' nodes stay, and the second copy of a film follows the first.
        moves[skin.lines] = 0.0
        points += moves[skin.originals]
        return SurfacePacking(
            skin, points, self.pressures, self.problem, self.lattice, self.motions
        )

    def edited(self, doubt: float = 0.0) -> "SurfacePacking | None":
        """Return the evened packing with films added or removed, and distorted triangles remeshed.

        Return None if nothing is due, or if the degree is not 2. `doubt` is not used. Raises
        `NoEquilibrium` if no new mesh can be made.
        """
        if self.skin.degree != 2:
            return None
        meshed = edits.edited(self.evened(), self.wedges)
        return meshed and SurfacePacking(*meshed, self.pressures, self.problem, self.lattice)

    def with_bubble(self, problem: Problem, place: Floats) -> "SurfacePacking":
        """Return the packing with the problem's last bubble as a small sphere near `place`.

        The sphere lies in the liquid, and has its Laplace pressure.
        """
        skin, points, radius = edits.with_bubble(self, place)
        return SurfacePacking(
            skin, points, np.append(self.pressures, 2 / radius), problem, self.lattice
        )

    def touches(self) -> Touches:
        """List the films, each with its phases, the vector between its bubbles' middles, its area,
        and the centre of its contact line."""
        skin, (firsts, seconds) = self.skin, self.skin.pairs.T
        links = self.middles[seconds] - self.shifts - self.middles[firsts]
        sums = sum_by(skin.rim_films, self.points[skin.lines[:, 0]], len(links))
        places = sums / np.bincount(skin.rim_films)[:, None]
        return Touches(skin.pairs + 1, links, self.film_areas, places)

    def gaps(self) -> Floats:
        """Return (bubble) how far a gap must close, over R, before a new film is made.

        Gaps are capped at NEAR, and are listed under the lower bubble of a pair. The gaps of a
        bubble that touches nothing do not count.
        """
        gaps, radius = np.full(len(self.volumes), NEAR), self.problem.radius
        is_held = np.isin(np.arange(len(gaps)), self.skin.pairs)
        for (first, second), _, gap, _ in self.approaches(NEAR * radius):
            if is_held[first] and is_held[second]:
                # A film is made only once the bubbles overlap by OVERLAP.
                gaps[first] = min(gaps[first], max(gap / radius + edits.OVERLAP, 0.0))
        return gaps

    def stress(self) -> Floats:
        """Return Σ tension ∫ (I - n nᵀ) per unit volume, for the normal n, in the user's units."""
        return stress_of(self)

    def record(self, stable: bool, error: float, quick: bool = False) -> Foam:
        """Return the `Foam`, solved again at higher degrees unless `quick`. `error` is relative."""
        return foam_of(self, stable, error, quick)

    def at_degree(self, degree: int) -> "SurfacePacking":
        """Return the same shape in triangles of another degree, with the cell's shape fixed."""
        meshed, lattice = (
            at_degree(self.skin, self.points, degree),
            replace(self.lattice, relaxes=False),
        )
        return SurfacePacking(*meshed, self.pressures, self.problem, lattice)

    def approaches(self, within: float) -> list[Approach]:
        """List the pairs of bubbles that share no film and have a gap below `within`.

        Each entry has the two bubbles, lower first; the translation between their periodic images;
        the gap, which is negative at an overlap; and the point midway across it.
        """
        return approaches(self.caster, self.lattice, self.skin.pairs, self.shifts, within)

    @property
    def true_energy(self) -> float:
        """The energy, corrected to first order for the errors of the volumes."""
        return self.energy + float(self.pressures @ (self.problem.volumes - self.volumes))

    @cached_property
    def caster(self) -> RayCaster:
        """The shells, prepared for casting rays from the bubbles' middles."""
        return RayCaster.of(self.points[self.skin.triangles], self.skin.first_triangles)

    @cached_property
    def wedges(self) -> Wedges:
        """The errors of the contact angles at this shape, and the slides that correct them."""
        return Wedges(self)

    @cached_property
    def normals(self) -> Floats:
        """The unit vector (node, 3) along which each node moves."""
        return self.motions.normals(self.points)

    @cached_property
    def shifts(self) -> Floats:
        """The lattice translation (film, 3) from each film's copy on its first bubble to its copy
        on its second."""
        # `twins` (2, film triangle) has both copies of the films' triangles. Compare corner 0 of
        # each film's first triangle in the two, and round to whole periods.
        firsts = self.skin.twin_films.searchsorted(np.arange(len(self.skin.films)))
        own, beyond = self.points[self.skin.triangles[self.skin.twins[:, firsts], 0]]
        return self.lattice.translations(self.lattice.offsets(beyond - own))

    @cached_property
    def film_areas(self) -> Floats:
        """The area (film) of one copy of each film."""
        skin = self.skin
        return np.asarray(
            np.bincount(skin.twin_films, self.areas[skin.twins[0]], len(skin.films)), float
        )

    @property
    def film_radii(self) -> Floats:
        """The radius of a disc with each film's area."""
        return np.sqrt(self.film_areas / math.pi)

    @property
    def smaller_radii(self) -> Floats:
        """The radius of the smaller of each film's two bubbles."""
        return np.asarray(self.radii[self.skin.pairs].min(axis=1))

    @cached_property
    def interface_forces(self) -> Floats:
        """The part of `_forces` (node, 3) that comes from the interfaces, without the films."""
        return self._forces_of(self.skin.triangle_films == INTERFACE)

    @cached_property
    def _forces(self) -> Floats:
        """The gradient (node, 3) of energy - Σ pressure × volume by each node's position."""
        return self.interface_forces + self._forces_of(self.skin.triangle_films != INTERFACE)

    @cached_property
    def _sides(self) -> Ints:
        """The nodes (2, edge) at the ends of the edges whose stretch limits a step. These are the
        half sides of quadratic triangles, or else the whole sides."""
        ends = SIDES if self.skin.degree == 2 else ([0, 1, 2], [1, 2, 0])
        pairs = self.skin.triangles[:, ends].swapaxes(0, 1).reshape(2, -1)
        # Each edge comes once in each direction, and only one is kept.
        return pairs[:, pairs[0] < pairs[1]]

    @cached_property
    def _side_lengths(self) -> Floats:
        return norm(np.subtract(*self.points[self._sides]))

    @property
    def _loads(self) -> Floats:
        """Each triangle's tension and its bubble's pressure: (triangle, 2)."""
        return np.column_stack([self.tensions, self.pressures[self.skin.owners]])

    def _forces_of(self, chosen: Bools) -> Floats:
        """Return the part of `_forces` (node, 3) that comes from the `chosen` triangles."""
        rule = energy.rule_of(self.skin.degree)
        return energy.forces_of(self.points, self.skin.triangles[chosen], rule, self._loads[chosen])
