"""From the record (`Foam`) of a foam in space to a wet packing, which is meshed afresh, and from a
wet foam to a dry one.

A dry foam is given liquid *borders*, whose sides have one radius r. Each film draws back from its
edges by the *setback* that such a border takes, and the rest of each bubble sinks away from its
films along a curve of that radius.

- A *shell* is the closed surface of one bubble, in that bubble's *own* periodic image.
- A *contact line* is the closed edge of a wet film. A `FilmShape` holds one as points (point, 3),
  for the `Mesher` to fill with triangles (`meshing.py`).
- A *patch* is a curved triangle. A quadratic patch has 6 nodes: its corners, and then the middles
  of its sides 0-1, 1-2 and 2-0.
- To *cast* a point onto a bubble is to move it, along the ray from the bubble's middle, onto the
  shell (`casting.py`).
- `films` (film, 2) has the phases of the stored films, where 0 is the liquid and bubble k is k + 1.
  A stored film lies on its second phase's own image, and subtracting its row of `shifts` (film, 3)
  takes it to its first phase's.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from foamrun.geometry.birth import born
from foamrun.geometry.foam import Foam, NoEquilibrium, Surface
from foamrun.geometry.refine import moments_of
from foamrun.geometry.spatial.measure.images import with_images
from foamrun.geometry.spatial.measure.moments import border_measures
from foamrun.geometry.spatial.measure.surface import quadratic_patches
from foamrun.geometry.spatial.mesh.vectors import cross, perpendiculars, unit
from foamrun.geometry.wet.spatial.casting import RayCaster
from foamrun.geometry.wet.spatial.meshing import Cast, FilmShape, Mesher
from foamrun.geometry.wet.spatial.packing import SurfacePacking
from foamrun.geometry.wet.spatial.record import key_of
from foamrun.geometry.wet.spatial.skin import mirrored
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem
from foamrun.model.walls.ball import ball_radius

FIRST_LIQUID = 0.03  # the largest liquid fraction that a dry foam's first borders hold
# the polar angles, in radians, at which a new contact line is sampled
ANGLES = np.linspace(0, 2 * math.pi, 72, endpoint=False)


def packing_of(foam: Foam, problem: Problem) -> SurfacePacking:
    """Return a start for the wet `problem`: a wet foam meshed afresh, or a dry one with borders.

    Raises `NoEquilibrium` if no mesh can be made.
    """
    lattice, films = foam.lattice_in(problem.domain), foam.topology.films.astype(np.int64)
    # This fills in `film_images`, the shifts in whole periods, if the record lacks them.
    surface = with_images(foam, lattice)
    assert surface.film_images is not None
    # `quadratic_patches` gives, second, the nodes (patch, 6, 3) of each stored patch.
    shifts, patches = (
        lattice.translations(surface.film_images),
        quadratic_patches(surface, lattice, 1)[1],
    )
    # The film of each patch. The record stores a patch as a run of cuts² flat triangles.
    owners = surface.triangle_films[:: surface.cuts**2].astype(np.int64)
    caster = _caster(patches, films[owners], shifts[owners])
    # The radii of spheres of the bubbles' volumes, and the pressures in tensions of an interface.
    radii, pressures = (
        ball_radius(1.0, 3) * np.cbrt(foam.volumes),
        foam.pressures / problem.tensions.outer,
    )
    cast: Cast = caster.cast
    if foam.is_wet:
        lines = list(_stored_lines(surface, films, shifts, caster))
    else:
        borders = _Borders(surface, caster, problem)
        lines = list(borders.lines(patches, owners, films, shifts))
        # A rough guess at the pressures over the liquid's, from the bubbles' and the borders'
        # radii.
        cast, pressures = borders.sunk(lines), pressures + 2 / problem.radius + 1 / borders.radius
    skin, points = Mesher(lines, [None] * len(radii), caster.middles, radii, cast).meshed()
    return SurfacePacking(skin, points, pressures, problem, lattice)


def dried(foam: Foam, wet: Problem, dry: Problem) -> Foam:
    """Return an equilibrium of the problem `dry`, grown from the power diagram of the centroids of
    a foam of the problem `wet`. Raises `NoEquilibrium`."""
    lattice = foam.lattice_in(dry.domain)
    dry = replace(dry, domain=dry.domain.in_cell(lattice))
    # `born` relaxes the power diagram of these sites. Since they are given, it draws none.
    found = born(dry, "sites", np.random.default_rng(0), moments_of(foam, wet).centroids)
    if found.foam is None:
        raise NoEquilibrium("no dry foam", str(found.reason))
    return found.foam


def pattern(foam: Foam, problem: Problem) -> str:
    """Return the key of the graph of which bubbles touch, as if all bubbles had one size."""
    assert foam.surface
    assert foam.surface.film_images is not None
    return key_of(foam.topology.films, foam.surface.film_images, problem.blind_to_sizes())[0]


def _caster(patches: Floats, phases: Ints, shifts: Floats) -> RayCaster:
    """Gather the stored `patches` (patch, 6, 3) into a shell for each bubble, ready for casting.

    `phases` (patch, 2) and `shifts` (patch, 3) are those of each patch's film. A stored patch faces
    out of its first phase, so its copy for the second is turned over. The liquid gets no shell.
    """
    copies = np.concatenate([patches - shifts[:, None], patches[:, mirrored(2)]])
    owners = phases.T.ravel()
    # Sort the copies by phase, and drop the liquid's, which come first.
    order = np.argsort(owners, kind="stable")[np.count_nonzero(owners == 0) :]
    return RayCaster.of(copies[order], np.append(0, np.bincount(owners)[1:].cumsum()))


def _stored_lines(
    surface: Surface, films: Ints, shifts: Floats, caster: RayCaster
) -> Iterator[FilmShape]:
    """Yield the contact line of each film of a wet record, in its first bubble's image, and running
    anticlockwise as seen from outside that bubble."""
    # The record has each contact line as a closed path, whose last point repeats its first. The
    # first of its three `border_films` is the film between the bubbles.
    for path, film in zip(surface.border_paths, surface.border_films[:, 0], strict=True):
        first, second = (films[film] - 1).tolist()
        line = path[:-1] - shifts[film]
        radials = line - caster.middles[first]
        # The line runs anticlockwise if its vector area points away from the bubble's middle.
        orientation = (
            1
            if cross(radials, np.roll(radials, -1, axis=0)).sum(axis=0) @ radials.sum(axis=0) > 0
            else -1
        )
        yield FilmShape((first, second), shifts[film], line[::orientation])


def _dents(middles: Floats, sides: Floats) -> Floats:
    """Return how far a flattened film's edge lies inside its convex hull, at each of ANGLES.

    Points are in the film's plane, measured from its centre. `middles` (patch, 3, 2) has the
    patches' mid-side nodes, and a node that only one patch has is on the edge. `sides` (side, 3)
    has the hull's equations: a unit normal, and minus the distance from the centre.
    """
    points = middles.reshape(-1, 2)
    # The distance to the nearest other node, which is 0 for a node that two patches share.
    gaps = KDTree(points).query(points, k=[2])[0][:, 0]
    rim = points[gaps > 1e-6 * np.ptp(points)]
    # How far each node of the edge is from the centre, as a share of the way to the hull.
    shares = (rim @ sides[:, :2].T / -sides[:, 2]).max(axis=1)
    dents = np.hypot(*rim.T) * (1 / shares - 1)
    return np.asarray(np.interp(ANGLES, np.arctan2(*rim.T[::-1]), dents, period=2 * math.pi))


class _Borders:
    """The first borders of a dry foam that is being wetted.

    Their `radius` makes them hold a little less than the problem's liquid, or than FIRST_LIQUID.
    Each side of a border's cross-section is an arc with the half angle 30° less the contact angle.
    """

    def __init__(self, surface: Surface, caster: RayCaster, problem: Problem) -> None:
        self._caster, self._angle = caster, math.radians(problem.contact_angle or 0.0)
        turn = math.pi / 6 - self._angle
        # A border's cross-section at unit radius: the equilateral triangle of its corners, whose
        # side is 2 sin(turn), less the three arcs' bulges.
        section = math.sqrt(3) * math.sin(turn) ** 2 - 3 * (turn - math.sin(turn) * math.cos(turn))
        liquid = min(problem.liquid_fraction, FIRST_LIQUID) * problem.domain.volume
        # `border_measures` gives the lengths of the dry borders second.
        self.radius = 0.9 * math.sqrt(liquid / (section * border_measures(surface)[1].sum()))
        # The distance from that triangle's centre to a corner.
        self._setback = 2 * self.radius * math.sin(turn) / math.sqrt(3)

    def lines(
        self, patches: Floats, owners: Ints, films: Ints, shifts: Floats
    ) -> Iterator[FilmShape]:
        """Yield a contact line for each dry film that is wide enough to survive its borders.

        The film is flattened, drawn back from its edges by the setback, rounded off by a Gaussian
        blur in the polar angle, and cast back onto its first bubble. `owners` has the film of each
        of `patches` (patch, 6, 3).
        """
        for film, (first, second) in enumerate((films - 1).tolist()):
            own = patches[owners == film] - shifts[film]
            areas = cross(own[:, 1] - own[:, 0], own[:, 2] - own[:, 0])
            centre = np.average(own.mean(axis=1), axis=0, weights=np.linalg.norm(areas, axis=1))
            # Two unit vectors (2, 3) that span the film's mean plane.
            axes = perpendiculars(unit(areas.sum(axis=0)))
            try:
                sides = ConvexHull((own.reshape(-1, 3) - centre) @ axes.T).equations
            except QhullError:
                continue
            # The distance from the centre to each side of the film's convex hull, once it is drawn
            # back. A row of `sides` is a unit normal, and minus the distance to that side.
            depths = -sides[:, 2] - self._setback
            if depths.min() < 0.25 * self._setback:
                continue
            directions = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
            # One over the distance to that smaller polygon, at each of ANGLES.
            inverse_radii = (directions @ sides[:, :2].T / depths).max(axis=1)
            # Take the edge's dents off those distances, but leave at least 0.3 of each.
            inverse_radii /= np.maximum(
                1 - inverse_radii * _dents((own[:, 3:] - centre) @ axes.T, sides), 0.3
            )
            # The factor for each Fourier mode, which smooths over a length of less than a setback.
            blur = np.exp(
                -(
                    (np.arange(len(ANGLES) // 2 + 1) * 0.3 * self._setback * inverse_radii.mean())
                    ** 2
                )
            )
            radials = directions / np.fft.irfft(np.fft.rfft(inverse_radii) * blur)[:, None]
            yield FilmShape(
                (first, second), shifts[film], self._caster.cast(first, centre + radials @ axes)
            )

    def sunk(self, lines: list[FilmShape]) -> Cast:
        """Return a function that casts points onto the wetted shape of a bubble.

        That shape is the dry one inside the contact lines. At the distance g outside them, it is
        lower by g tan θ + g² / 2r, for the contact angle θ, with g capped at 1.6 setbacks.
        """
        trees = {}
        for bubble, middle in enumerate(self._caster.middles):
            # The bubble's lines in its own image, anticlockwise as seen from outside. On a film's
            # second bubble (side 1), the line is shifted and reversed.
            own = [
                (one.line + side * one.shift)[:: 1 - 2 * side]
                for one in lines
                for side in (0, 1)
                if one.bubbles[side] == bubble
            ]
            if own:
                # Tangent × radius, which points along the surface and away from the film.
                outwards = [
                    cross(np.roll(x, -1, axis=0) - np.roll(x, 1, axis=0), x - middle) for x in own
                ]
                trees[bubble] = KDTree(np.vstack(own)), np.vstack(outwards)

        def cast(bubble: int, points: Floats) -> Floats:
            found = self._caster.cast(bubble, points)
            gaps = np.full(len(found), np.inf)
            if bubble in trees:
                tree, outwards = trees[bubble]
                gaps, nearest = tree.query(found)
                # A point on the film's side of the nearest line does not sink.
                gaps *= ((found - tree.data[nearest]) * outwards[nearest]).sum(axis=1) > 0
            gaps = np.minimum(gaps, 1.6 * self._setback)
            depths = gaps * math.tan(self._angle) + gaps**2 / (2 * self.radius)
            return np.asarray(found - depths[:, None] * unit(found - self._caster.middles[bubble]))

        return cast
