"""From the record of a foam in space to a packing, which is meshed afresh.

A dry foam is given borders of one radius r. Each film draws back from its edges as far as such a
border takes, and the rest of each bubble sinks away from its films along a curve of that radius.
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
from foamrun.geometry.wet.spatial.casting import Globes
from foamrun.geometry.wet.spatial.meshing import Cast, Mesher, Patch
from foamrun.geometry.wet.spatial.packing import SurfacePacking
from foamrun.geometry.wet.spatial.record import key_of
from foamrun.geometry.wet.spatial.skin import mirrored
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem
from foamrun.model.walls.ball import ball_radius

FIRST_LIQUID = 0.03  # the most that a dry foam is given at once
TURNS = np.linspace(0, 2 * math.pi, 72, endpoint=False)


def packing_of(foam: Foam, problem: Problem) -> SurfacePacking:
    """A wet foam as it is, or a dry one with borders. It is a start for the wet `problem`."""
    lattice, films = foam.lattice_in(problem.domain), foam.topology.films.astype(np.int64)
    surface = with_images(foam, lattice)
    assert surface.film_images is not None
    shifts, patches = (
        lattice.translations(surface.film_images),
        quadratic_patches(surface, lattice, 1)[1],
    )
    owners = surface.triangle_films[:: surface.cuts**2].astype(np.int64)
    globes = _globes(patches, films[owners], shifts[owners])
    radii, pressures = (
        ball_radius(1.0, 3) * np.cbrt(foam.volumes),
        foam.pressures / problem.tensions.outer,
    )
    cast: Cast = globes.cast
    if foam.is_wet:
        lines = list(_stored_lines(surface, films, shifts, globes))
    else:
        borders = _Borders(surface, globes, problem)
        lines = list(borders.lines(patches, owners, films, shifts))
        cast, pressures = borders.sunk(lines), pressures + 2 / problem.radius + 1 / borders.radius
    skin, points = Mesher(lines, [None] * len(radii), globes.middles, radii, cast).meshed()
    return SurfacePacking(skin, points, pressures, problem, lattice)


def dried(foam: Foam, wet: Problem, dry: Problem) -> Foam:
    """The dry foam grows from the power diagram of the bubbles' centroids."""
    lattice = foam.lattice_in(dry.domain)
    dry = replace(dry, domain=dry.domain.in_cell(lattice))
    found = born(dry, "sites", np.random.default_rng(0), moments_of(foam, wet).centroids)
    if found.foam is None:
        raise NoEquilibrium("no dry foam", str(found.reason))
    return found.foam


def pattern(foam: Foam, problem: Problem) -> str:
    assert foam.surface
    assert foam.surface.film_images is not None
    return key_of(foam.topology.films, foam.surface.film_images, problem.blind_to_sizes())[0]


def _globes(patches: Floats, phases: Ints, shifts: Floats) -> Globes:
    """A stored patch faces out of its first phase, and lies on the own image of its second."""
    copies = np.concatenate([patches - shifts[:, None], patches[:, mirrored(2)]])
    owners = phases.T.ravel()
    order = np.argsort(owners, kind="stable")[np.count_nonzero(owners == 0) :]
    return Globes.of(copies[order], np.append(0, np.bincount(owners)[1:].cumsum()))


def _stored_lines(surface: Surface, films: Ints, shifts: Floats, globes: Globes) -> Iterator[Patch]:
    for path, film in zip(surface.border_paths, surface.border_films[:, 0], strict=True):
        first, second = (films[film] - 1).tolist()
        line = path[:-1] - shifts[film]
        spokes = line - globes.middles[first]
        way = (
            1
            if cross(spokes, np.roll(spokes, -1, axis=0)).sum(axis=0) @ spokes.sum(axis=0) > 0
            else -1
        )
        yield Patch((first, second), shifts[film], line[::way])


def _dents(middles: Floats, sides: Floats) -> Floats:
    """How far a flattened film falls short of the `sides` of its convex hull, along each of TURNS.

    `middles` (patch, 3, 2) are the nodes on its patches' sides. Those with no twin are on its rim.
    """
    points = middles.reshape(-1, 2)
    gaps = KDTree(points).query(points, k=[2])[0][:, 0]
    rim = points[gaps > 1e-6 * np.ptp(points)]
    shares = (rim @ sides[:, :2].T / -sides[:, 2]).max(axis=1)
    dents = np.hypot(*rim.T) * (1 / shares - 1)
    return np.asarray(np.interp(TURNS, np.arctan2(*rim.T[::-1]), dents, period=2 * math.pi))


class _Borders:
    """Those of a dry foam that is first wetted. Each side of one turns through `2 turn`."""

    def __init__(self, surface: Surface, globes: Globes, problem: Problem) -> None:
        self._globes, self._angle = globes, math.radians(problem.contact_angle or 0.0)
        turn = math.pi / 6 - self._angle
        section = math.sqrt(3) * math.sin(turn) ** 2 - 3 * (turn - math.sin(turn) * math.cos(turn))
        liquid = min(problem.liquid_fraction, FIRST_LIQUID) * problem.domain.volume
        self.radius = 0.9 * math.sqrt(liquid / (section * border_measures(surface)[1].sum()))
        self._setback = 2 * self.radius * math.sin(turn) / math.sqrt(3)

    def lines(self, patches: Floats, owners: Ints, films: Ints, shifts: Floats) -> Iterator[Patch]:
        """Each film that is wide enough keeps its middle, rounded off."""
        for film, (first, second) in enumerate((films - 1).tolist()):
            own = patches[owners == film] - shifts[film]
            areas = cross(own[:, 1] - own[:, 0], own[:, 2] - own[:, 0])
            centre = np.average(own.mean(axis=1), axis=0, weights=np.linalg.norm(areas, axis=1))
            axes = perpendiculars(unit(areas.sum(axis=0)))
            try:
                sides = ConvexHull((own.reshape(-1, 3) - centre) @ axes.T).equations
            except QhullError:
                continue
            depths = -sides[:, 2] - self._setback
            if depths.min() < 0.25 * self._setback:
                continue
            ways = np.column_stack([np.cos(TURNS), np.sin(TURNS)])
            nearness = (ways @ sides[:, :2].T / depths).max(axis=1)
            nearness /= np.maximum(
                1 - nearness * _dents((own[:, 3:] - centre) @ axes.T, sides), 0.3
            )
            blur = np.exp(
                -((np.arange(len(TURNS) // 2 + 1) * 0.3 * self._setback * nearness.mean()) ** 2)
            )
            spokes = ways / np.fft.irfft(np.fft.rfft(nearness) * blur)[:, None]
            yield Patch(
                (first, second), shifts[film], self._globes.cast(first, centre + spokes @ axes)
            )

    def sunk(self, lines: list[Patch]) -> Cast:
        """Casts onto the dry foam, but lower wherever that is outside the contact lines."""
        trees = {}
        for bubble, middle in enumerate(self._globes.middles):
            own = [
                (one.line + side * one.shift)[:: 1 - 2 * side]
                for one in lines
                for side in (0, 1)
                if one.bubbles[side] == bubble
            ]
            if own:
                outwards = [
                    cross(np.roll(x, -1, axis=0) - np.roll(x, 1, axis=0), x - middle) for x in own
                ]
                trees[bubble] = KDTree(np.vstack(own)), np.vstack(outwards)

        def cast(bubble: int, points: Floats) -> Floats:
            found = self._globes.cast(bubble, points)
            gaps = np.full(len(found), np.inf)
            if bubble in trees:
                tree, outwards = trees[bubble]
                gaps, nearest = tree.query(found)
                gaps *= ((found - tree.data[nearest]) * outwards[nearest]).sum(axis=1) > 0
            gaps = np.minimum(gaps, 1.6 * self._setback)
            depths = gaps * math.tan(self._angle) + gaps**2 / (2 * self.radius)
            return np.asarray(found - depths[:, None] * unit(found - self._globes.middles[bubble]))

        return cast
