"""Changes to the films of a wet foam in space, and to the triangles that have been worn out.

A film of radius a carries a force in a², and holds its bubbles a distance of about a² apart. So one
that is missed for being narrower than LEAST_FILM, or for an overlap under OVERLAP, is worth about a
millionth of a bubble's area.
"""

import math
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from foamrun.geometry.spatial.mesh.vectors import norm, perpendiculars, unit
from foamrun.geometry.wet.spatial.casting import Approach
from foamrun.geometry.wet.spatial.meshing import Mesher, Patch
from foamrun.geometry.wet.spatial.skin import INTERFACE, Shell, Skin, along_lines, sizes_of
from foamrun.geometry.wet.spatial.wedges import Wedges
from foamrun.model.arrays import Bools, Floats

if TYPE_CHECKING:
    from foamrun.geometry.wet.spatial.packing import SurfacePacking

LEAST_FILM = 0.015  # of the radius of its smaller bubble
OVERLAP = 0.005  # of the same
PULLED = 0.15  # of the same: a narrower film that pulls on its bubbles goes at once
WORN = 3.5  # the factor by which a triangle's area, or the square of a side, may change
GROWTHS = -0.5, 0.8  # of a film's radius, at once
SEED = 0.06  # of R: how far from an interface a new bubble is put


def edited(packing: "SurfacePacking", wedges: Wedges) -> tuple[Skin, Floats] | None:
    """`wedges` are as they were before the lines slid, which those that lag have still to do."""
    skin, own, bubble = packing.skin, packing.film_radii, packing.smaller_radii
    is_pulled = wedges.film_means(wedges.errors) > own * packing.pressures[skin.pairs].mean(axis=1)
    is_gone = (own < LEAST_FILM * bubble) | (
        is_pulled & (own < PULLED * bubble) & (packing.angle == 0)
    )
    overlaps = [
        one
        for one in packing.approaches(-OVERLAP * float(packing.radii.min()))
        if one.gap < -OVERLAP * packing.radii[list(one.bubbles)].min()
    ]
    ratios = sizes_of(packing.points[skin.triangles]) / np.vstack(
        [s.first_sizes for s in skin.shells]
    )
    is_worn = np.asarray((~(ratios > 1 / WORN) | (ratios > WORN)).any(axis=1))
    if not (is_gone.any() or overlaps or is_worn.any() or wedges.is_lagging.any()):
        return None
    is_stale = np.isin(np.arange(len(own)), skin.triangle_films[is_worn])
    is_stale[skin.rim_films[is_worn[skin.rims].any(axis=0)]] = True
    patches, slides = _patches(packing), wedges.slides
    for film in np.flatnonzero(is_stale | wedges.is_lagging).tolist():
        line = patches[film].line
        line = _slid(line, slides[skin.rim_films == film]) if wedges.is_lagging[film] else line
        patches[film] = patches[film]._replace(line=line, film=None)
        is_gone[film] |= norm(line - line.mean(axis=0)).mean() < LEAST_FILM * bubble[film]
    patches = list(compress(patches, ~is_gone))
    for overlap in overlaps:
        patches += _first_film(packing, overlap, patches)
    changed = {
        *skin.owners[is_worn & (skin.triangle_films == INTERFACE)],
        *skin.pairs[is_gone].flat,
    }
    shells = [None if k in changed else one for k, one in enumerate(_shells(packing))]
    return Mesher(
        patches, shells, packing.globes.middles, packing.radii, packing.globes.cast
    ).meshed()


def without_bubbles(packing: "SurfacePacking", kept: Bools) -> tuple[Skin, Floats]:
    numbers, old, globes = np.cumsum(kept) - 1, np.flatnonzero(kept), packing.globes
    patches = [
        Patch(tuple(numbers[list(one.bubbles)].tolist()), one.shift, one.line)
        for one in _patches(packing)
        if kept[list(one.bubbles)].all()
    ]

    def cast(bubble: int, points: Floats) -> Floats:
        return globes.cast(int(old[bubble]), points)

    return Mesher(
        patches, [None] * len(old), globes.middles[kept], packing.radii[kept], cast
    ).meshed()


def with_bubble(packing: "SurfacePacking", place: Floats) -> tuple[Skin, Floats, float]:
    """With a round one, and its radius. It floats in a roomy part of the liquid near the place."""
    skin, globes, lattice = packing.skin, packing.globes, packing.lattice.reduced()
    is_interface = skin.triangle_films == INTERFACE
    spots = packing.points[skin.triangles[is_interface, 3]]
    spots += SEED * packing.problem.radius * unit(spots - globes.middles[skin.owners[is_interface]])
    rooms = globes.clearances(spots, lattice)
    distances = norm(lattice.shortest(spots - place))
    nearest = np.where(rooms > 0.8 * rooms.max(), distances, np.inf).argmin()
    centre, radius = spots[nearest], 0.6 * float(rooms[nearest])
    ball, points = Mesher(
        [],
        [None],
        centre[None],
        np.array([radius]),
        lambda _, x: centre + radius * unit(x - centre),
    ).meshed()
    return (
        replace(skin, shells=skin.shells + ball.shells),
        np.vstack([packing.points, points]),
        radius,
    )


def _patches(packing: "SurfacePacking") -> list[Patch]:
    skin = packing.skin
    ends = np.cumsum([len(film.triangles) for film in skin.films])
    nodes = np.split(packing.points[skin.triangles[skin.twins[0]]], ends[:-1].astype(np.int64))
    return [
        Patch(film.bubbles, shift, along_lines(own[: film.segments]), film, own)
        for film, shift, own in zip(skin.films, packing.shifts, nodes, strict=False)
    ]


def _shells(packing: "SurfacePacking") -> list[tuple[Shell, Floats] | None]:
    points = np.split(packing.points, np.flatnonzero(np.diff(packing.skin.node_owners)) + 1)
    return list(zip(packing.skin.shells, points, strict=True))


def _slid(line: Floats, slides: Floats) -> Floats:
    """A contact line whose segments have gone so far outwards. Its points move along their spokes,
    so that it cannot cross itself."""
    spokes = line - line.mean(axis=0)
    heights = norm(np.cross(spokes, unit(np.roll(line, -1, axis=0) - np.roll(line, 1, axis=0))))
    places = np.arange(len(line)) * (len(slides) / len(line)) - 0.5
    growths = np.interp(places, np.arange(len(slides)), slides, period=len(slides)) / heights
    return np.asarray(line + spokes * growths.clip(*GROWTHS)[:, None])


def _first_film(packing: "SurfacePacking", overlap: Approach, patches: list[Patch]) -> list[Patch]:
    """A round one, well inside the overlap and clear of other films. None if there is no room."""
    (first, second), shift, gap, place = overlap
    globes, bubble = packing.globes, float(packing.radii[[first, second]].min())
    room = min(
        (
            float(norm(one.line + side * one.shift - spot).min())
            for one in patches
            for owner, spot in ((first, place), (second, place + shift))
            for side in (0, 1)
            if one.bubbles[side] == owner
        ),
        default=math.inf,
    )
    pressure = max(float(packing.pressures[[first, second]].mean()), 1 / bubble)
    radius = max(0.7 * math.sqrt(-gap / pressure), math.sin(packing.angle) / pressure)
    if (
        radius := min(max(radius, 2.5 * LEAST_FILM * bubble), 0.4 * room)
    ) < 1.5 * LEAST_FILM * bubble:
        return []

    def midway(points: Floats) -> Floats:
        return np.asarray(
            (globes.cast(first, points) + globes.cast(second, points + shift) - shift) / 2
        )

    turns = np.linspace(0, 2 * math.pi, 36, endpoint=False)
    circle = radius * np.column_stack([np.cos(turns), np.sin(turns)])
    normal = unit(globes.middles[second] - shift - globes.middles[first])
    for _ in range(2):  # the second time, in the plane that the first has found
        axes = perpendiculars(normal)
        line = midway(place + circle @ axes)
        normal = unit(np.cross(line - place, np.roll(line, -1, axis=0) - place).sum(axis=0))
    return [Patch((first, second), shift, line)]
