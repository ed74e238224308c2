"""Changes to the films and bubbles of a wet foam in space, and new meshes for distorted triangles.

A film of radius a carries a force in a², and holds its bubbles a distance of about a² apart. So a
film that is missed for being narrower than LEAST_FILM, or for an overlap under OVERLAP, changes the
energy by about a millionth of a bubble's area.

- Each bubble has a closed *shell* of curved triangles, and the `Skin` is all the shells
  (`skin.py`). A *film* between two bubbles has a copy in both shells. The rest of a shell is
  *interface* with the liquid.
- A *contact line* is the closed edge of a film. It is cut into *segments*, each of which is one
  side of a triangle. The triangles of interface along it are its *rim*.
- The *wedge* of a segment is the angle between the two interfaces that part there. It should be
  twice the contact angle, and the segment *slides* in its film to make it so (`wedges.py`).
- Each shell lies in its bubble's *own* periodic image. A film's *shift* is the translation that
  takes its copy on its first bubble to its copy on its second.
- To *cast* a point onto a bubble is to move it, along the ray from the bubble's middle, onto the
  shell (`casting.py`).
- A `FilmShape` holds one film's contact line (point, 3) and its triangles. The `Mesher` makes new
  triangles for any film or shell that is given as None (`meshing.py`).
- `skin.pairs` (film, 2) has each film's bubbles, and `skin.owners` each triangle's bubble.
  `triangle_films` and `rim_films` have the film of each triangle and of each segment.
- The edits return a new skin and its points (node, 3). R is the radius of a bubble of mean volume.
"""

import math
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from foamrun.geometry.spatial.mesh.vectors import norm, perpendiculars, unit
from foamrun.geometry.wet.spatial.casting import Approach
from foamrun.geometry.wet.spatial.meshing import FilmShape, Mesher
from foamrun.geometry.wet.spatial.skin import INTERFACE, Shell, Skin, along_lines, sizes_of
from foamrun.geometry.wet.spatial.wedges import Wedges
from foamrun.model.arrays import Bools, Floats

if TYPE_CHECKING:
    from foamrun.geometry.wet.spatial.packing import SurfacePacking

LEAST_FILM = 0.015  # of its smaller bubble's radius: a film of smaller radius is removed
OVERLAP = 0.005  # of the smaller bubble's radius: a deeper overlap is given a film
PULLED = 0.15  # of the same: a narrower film that pulls on its bubbles goes at once
WORN = 3.5  # the factor by which a triangle's area, or the square of a side, may change
GROWTHS = -0.5, 0.8  # of a film's radius: the most that its line moves in, and out, in one edit
SEED = 0.06  # of R: how far from an interface a new bubble is put


def edited(packing: "SurfacePacking", wedges: Wedges) -> tuple[Skin, Floats] | None:
    """Return a new skin and points with the films brought up to date, or None if nothing is due.

    Films go if they are tiny or, at a contact angle of 0, if they are small and pull on their
    bubbles. Overlapping bubbles get a film. Distorted triangles are meshed again. `wedges` are from
    before the packing's lines slid: a line that had too far to go then (`is_lagging`) slides here.

    A result need not have new films, since an overlap may have no room for one. Raises
    `NoEquilibrium` if no new mesh can be made.
    """
    skin, film_radii, bubble_radii = packing.skin, packing.film_radii, packing.smaller_radii
    # `errors` is each wedge less twice the contact angle, in radians. At a contact angle of 0 and
    # unit tension, the interfaces of a film of radius a pull its bubbles together by π a × wedge.
    # Their pressure p over the liquid's pushes them apart by π a² p. So it pulls if wedge > a p.
    is_pulled = wedges.film_means(wedges.errors) > film_radii * packing.pressures[skin.pairs].mean(
        axis=1
    )
    is_gone = (film_radii < LEAST_FILM * bubble_radii) | (
        is_pulled & (film_radii < PULLED * bubble_radii) & (packing.angle == 0)
    )
    # `approaches` lists the pairs whose gap is below its argument. An overlap is a negative gap.
    overlaps = [
        one
        for one in packing.approaches(-OVERLAP * float(packing.radii.min()))
        if one.gap < -OVERLAP * packing.radii[list(one.bubbles)].min()
    ]
    # Each triangle's squared sides and least Jacobian, over those that it had when it was made. The
    # test for wear is written so that NaN counts as worn.
    ratios = sizes_of(packing.points[skin.triangles]) / np.vstack(
        [s.first_sizes for s in skin.shells]
    )
    is_worn = np.asarray((~(ratios > 1 / WORN) | (ratios > WORN)).any(axis=1))
    if not (is_gone.any() or overlaps or is_worn.any() or wedges.is_lagging.any()):
        return None
    # A film is meshed again if one of its own triangles is worn, or one of its rim on either
    # bubble: `skin.rims` is (2, segment).
    is_stale = np.isin(np.arange(len(film_radii)), skin.triangle_films[is_worn])
    is_stale[skin.rim_films[is_worn[skin.rims].any(axis=0)]] = True
    shapes, slides = _film_shapes(packing), wedges.slides
    for film in np.flatnonzero(is_stale | wedges.is_lagging).tolist():
        line = shapes[film].line
        line = _slid(line, slides[skin.rim_films == film]) if wedges.is_lagging[film] else line
        shapes[film] = shapes[film]._replace(line=line, film=None)
        is_gone[film] |= norm(line - line.mean(axis=0)).mean() < LEAST_FILM * bubble_radii[film]
    shapes = list(compress(shapes, ~is_gone))
    for overlap in overlaps:
        shapes += _new_film(packing, overlap, shapes)
    # The shells with a worn interface, or that lose a film. The `Mesher` itself also remakes both
    # shells of every film that it meshes, which covers the new, stale and lagging films.
    changed = {
        *skin.owners[is_worn & (skin.triangle_films == INTERFACE)],
        *skin.pairs[is_gone].flat,
    }
    shells = [None if k in changed else one for k, one in enumerate(_shells(packing))]
    return Mesher(
        shapes, shells, packing.caster.middles, packing.radii, packing.caster.cast
    ).meshed()


def without_bubbles(packing: "SurfacePacking", kept: Bools) -> tuple[Skin, Floats]:
    """Return a new skin and points with only the bubbles marked in `kept`, renumbered in order, and
    the films between them. Everything is meshed again."""
    numbers, old, caster = np.cumsum(kept) - 1, np.flatnonzero(kept), packing.caster
    shapes = [
        FilmShape(tuple(numbers[list(one.bubbles)].tolist()), one.shift, one.line)
        for one in _film_shapes(packing)
        if kept[list(one.bubbles)].all()
    ]

    def cast(bubble: int, points: Floats) -> Floats:
        """Cast onto the old shape of the bubble that has this new number."""
        return caster.cast(int(old[bubble]), points)

    return Mesher(
        shapes, [None] * len(old), caster.middles[kept], packing.radii[kept], cast
    ).meshed()


def with_bubble(packing: "SurfacePacking", place: Floats) -> tuple[Skin, Floats, float]:
    """Return the skin and points with a small sphere added as the last bubble, and its radius.

    The candidates for its centre lie just off the interfaces. Among those with nearly the most
    clearance from all bubbles, the nearest to `place` is taken. The radius is 0.6 of its clearance.
    """
    skin, caster, lattice = packing.skin, packing.caster, packing.lattice.reduced()
    is_interface = skin.triangle_films == INTERFACE
    # Node 3 is the middle of a triangle's first side.
    candidates = packing.points[skin.triangles[is_interface, 3]]
    candidates += (
        SEED * packing.problem.radius * unit(candidates - caster.middles[skin.owners[is_interface]])
    )
    # A clearance is the least distance outside any bubble, along the ray from its middle.
    rooms = caster.clearances(candidates, lattice)
    distances = norm(lattice.shortest(candidates - place))
    nearest = np.where(rooms > 0.8 * rooms.max(), distances, np.inf).argmin()
    centre, radius = candidates[nearest], 0.6 * float(rooms[nearest])
    # Mesh the sphere alone: no films, and one new shell, whose points are cast onto the sphere.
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


def _film_shapes(packing: "SurfacePacking") -> list[FilmShape]:
    """Return each film's present contact line and triangles, as the `Mesher` takes them."""
    skin = packing.skin
    ends = np.cumsum([len(film.triangles) for film in skin.films])
    # The nodes (triangle, 6, 3) of each film's copy on its first bubble. A film's first `segments`
    # triangles lie along its contact line, which `along_lines` samples.
    nodes = np.split(packing.points[skin.triangles[skin.twins[0]]], ends[:-1].astype(np.int64))
    return [
        FilmShape(film.bubbles, shift, along_lines(own[: film.segments]), film, own)
        for film, shift, own in zip(skin.films, packing.shifts, nodes, strict=False)
    ]


def _shells(packing: "SurfacePacking") -> list[tuple[Shell, Floats] | None]:
    """Return each bubble's present shell and its own points, as the `Mesher` takes them."""
    points = np.split(packing.points, np.flatnonzero(np.diff(packing.skin.node_owners)) + 1)
    return list(zip(packing.skin.shells, points, strict=True))


def _slid(line: Floats, slides: Floats) -> Floats:
    """Return a contact line (point, 3) once its segments have slid outwards by `slides` (segment).

    The points move along their radii from the line's centre, so that the line cannot cross itself.
    """
    radials = line - line.mean(axis=0)
    # The distance from the centre to the tangent at each point. A slide s across the line lengthens
    # that point's radius by the share s / height.
    heights = norm(np.cross(radials, unit(np.roll(line, -1, axis=0) - np.roll(line, 1, axis=0))))
    # Each point's position, counted in segments from the middle of the first.
    places = np.arange(len(line)) * (len(slides) / len(line)) - 0.5
    growths = np.interp(places, np.arange(len(slides)), slides, period=len(slides)) / heights
    return np.asarray(line + radials * growths.clip(*GROWTHS)[:, None])


def _new_film(
    packing: "SurfacePacking", overlap: Approach, shapes: list[FilmShape]
) -> list[FilmShape]:
    """Return a list with one new round film for an overlap, or an empty list if there is no room.

    The film is still to be meshed. Its contact line lies midway between the two shells, and clear
    of the lines of the existing films, `shapes`.
    """
    (first, second), shift, gap, place = overlap
    caster, bubble_radius = packing.caster, float(packing.radii[[first, second]].min())
    # The distance from the overlap to the nearest contact line on either bubble. `side` is 1 on a
    # film's second bubble, where its line is moved by its shift.
    room = min(
        (
            float(norm(one.line + side * one.shift - spot).min())
            for one in shapes
            for owner, spot in ((first, place), (second, place + shift))
            for side in (0, 1)
            if one.bubbles[side] == owner
        ),
        default=math.inf,
    )
    pressure = max(float(packing.pressures[[first, second]].mean()), 1 / bubble_radius)
    # For spheres of radius r = 2 / pressure, take half the radius √(r × depth) of their overlap, or
    # half the radius r sin θ of the film that the contact angle θ draws them into.
    radius = max(0.7 * math.sqrt(-gap / pressure), math.sin(packing.angle) / pressure)
    # The film must be well above the size at which it would be removed, and well within its room.
    if (
        radius := min(max(radius, 2.5 * LEAST_FILM * bubble_radius), 0.4 * room)
    ) < 1.5 * LEAST_FILM * bubble_radius:
        return []

    def midway(points: Floats) -> Floats:
        """Return the means of the points' casts onto the two bubbles, in the first's image."""
        return np.asarray(
            (caster.cast(first, points) + caster.cast(second, points + shift) - shift) / 2
        )

    turns = np.linspace(0, 2 * math.pi, 36, endpoint=False)
    circle = radius * np.column_stack([np.cos(turns), np.sin(turns)])
    normal = unit(caster.middles[second] - shift - caster.middles[first])
    for _ in range(2):  # the second time, in the plane that the first has found
        # Two unit vectors (2, 3) across the normal, so the circle runs anticlockwise about it.
        axes = perpendiculars(normal)
        line = midway(place + circle @ axes)
        normal = unit(np.cross(line - place, np.roll(line, -1, axis=0) - place).sum(axis=0))
    return [FilmShape((first, second), shift, line)]
