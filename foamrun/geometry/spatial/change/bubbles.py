"""Putting a small bubble into a foam, in place, and moving such a bubble to another junction.

- A *phase image* is one periodic image of a phase, or a face of the wall, packed in an integer
  (`geometry/topology/phase_images.py`). Phase 0 is the exterior, and faces are negative.
- Two phase images meet in a *film*, three along a *border* and four at a *junction*, listed in
  rising order. A *skeleton* holds these, with a rough shape (`spatial/topology/skeleton.py`).
- A `LastingFoam` is a skeleton that is edited in place (`spatial/topology/lasting.py`).
- A `Region` is a part of that foam, cut out as a skeleton with its own numbering.
- A `Visit` is one periodic image of a junction: its id, its place, and its four phase images.
- `flip` replaces some junctions by the others that five phase images can form (`edits.py`): one by
  a tetrahedron's four, or the reverse. The new ones spread out from a point over a `reach`.
- The argument `phase_image` is the periodic image of the new bubble that lies where it is put.
"""

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.spatial.change.edits import flip
from foamrun.geometry.spatial.change.insertions import Circle, add_ring, cut_gap, open_pair
from foamrun.geometry.spatial.mesh.spheres import Spheres
from foamrun.geometry.spatial.mesh.vectors import cross, norm, unit
from foamrun.geometry.spatial.topology.lasting import LastingFoam, Region, lacking
from foamrun.geometry.spatial.topology.skeleton import FILM_SIGNS, Skeleton
from foamrun.geometry.topology.phase_images import PHASE, phases_of
from foamrun.model.arrays import Floats

# The `reach` of `flip`, in bubble radii, when a tetrahedral bubble closes and when it opens.
CLOSING_REACH, OPENING_REACH = 0.3, 0.55
# A bubble on a border is a spindle. This is the bow of its borders, over half its length.
SPINDLE_BOW = 0.55
SPINDLE_VOLUME = 0.7  # a spindle's volume, over the cube of half its length
LENS_VOLUME = 10 * np.pi / 27**0.5 / 3  # a lens's volume, over the cube of its rim's radius


def add_in_junction(foam: LastingFoam, phase_image: int, junction: int, radius: float) -> None:
    """Open a junction into a tetrahedral bubble, which is small beside bubbles of this `radius`."""
    visit = foam.visit(int(foam.junction_halves[junction, 0]))
    flip(foam, [visit], visit.place, OPENING_REACH * radius, phase_image)


def add_on_border(
    foam: LastingFoam, region: Region, phase_image: int, border: int, sample: int, volume: float
) -> float:
    """Add a spindle-shaped bubble, of three two-sided films, at an inner `sample` of a border.

    `border` is numbered as in `region`. Returns the bubble's volume, which is less than `volume` if
    the border is too short for that.
    """
    skeleton, own = region.skeleton, int(region.borders[border])
    before, point, after = skeleton.paths[border, sample - 1 : sample + 2]
    three = tuple(foam.borders[own].tolist())
    normals = skeleton.border_normals(np.full(3, border), np.arange(3), np.tile(point, (3, 1, 1)))
    # `inwards` (3, 3) points from the border into each of its films. FILM_SIGNS is +1 for a border
    # that runs anticlockwise round the film's normal.
    inwards = unit(cross(normals[:, 0], after - before)) * FILM_SIGNS[:, None]
    # The spindle's two junctions go at the loose ends of a gap in the border, which `cut_gap`
    # returns as half-borders. `open_pair` adds the junctions, and the new borders and films.
    halves = cut_gap(foam, [own], point, float(np.cbrt(volume / SPINDLE_VOLUME)))
    places = point + foam.lattice.wrapped(np.array([foam.point(half) for half in halves]) - point)
    half_length, four = float(norm(places[1] - places[0])) / 2, tuple(sorted((*three, phase_image)))
    # Each new border bows out within one old film, and so lacks the phase image that this film
    # lacks. Its bow is from the middle of its chord. `open_pair` takes borders by what they lack.
    bows = point - places.mean(axis=0) + SPINDLE_BOW * half_length * inwards
    bows_by_index = {four.index(lacked): bow for lacked, bow in zip(three, bows, strict=True)}
    films = {lacking(three, film_index): foam.film(own, film_index) for film_index in range(3)}
    open_pair(foam, four, places, {four.index(phase_image): halves}, bows_by_index, films)
    return min(volume, SPINDLE_VOLUME * half_length**3)


def add_on_film(foam: LastingFoam, bubble: int, film: int, point: Floats, radius: float) -> None:
    """Add a lens-shaped bubble on a film: two spherical caps at 120°, whose rim has this `radius`.

    Its centre `point` is on the film as that is stored. The bubble must have the highest number.
    """
    pair, normal = tuple(foam.films[film].tolist()), foam.spheres.take(film).normal(point)
    films = {pair: film}
    # `bubble * PHASE` is the bubble's image with no offset. `add_ring` adds the rim as a border.
    # Its two new films are entered in `films`, and are then given caps of height radius / √3.
    add_ring(foam, (pair[0], bubble * PHASE), pair[1], Circle(point, normal, radius), films)
    for phase_image, inwards in zip(pair, (normal, -normal), strict=True):
        apex = point - inwards * radius / 3**0.5
        foam.set_spheres(
            films[phase_image, bubble * PHASE], _dome(apex, inwards, 2 * radius / 3**0.5)
        )


def add_ball(foam: LastingFoam, bubble: int, host: int, centre: Floats, radius: float) -> None:
    """Add a spherical bubble that touches no film, inside the phase image `host`.

    The bubble must have the highest number.
    """
    film, inwards = foam.add_film((host, bubble * PHASE)), np.array([0.0, 0.0, -1.0])
    # A film with no border exists only while it is marked as closed.
    foam.put(foam.closed_films, film, True)
    foam.set_spheres(film, _dome(centre - radius * inwards, inwards, radius))


def _dome(apex: Floats, inwards: Floats, radius: float) -> Spheres:
    """The sphere through `apex` whose unit normal there, `inwards`, points to its centre."""
    # The fields are a reference point, the normal there, the signed curvature, and a level of zero,
    # which puts that point on the sphere.
    return Spheres(apex[None], inwards[None], np.array([-1 / radius]), np.zeros(1))


def hopped(skeleton: Skeleton, bubble: int, junction: int) -> Skeleton:
    """A copy in which a tetrahedral bubble has closed up, and opened again in another `junction`.

    Raises `NoEquilibrium` if the bubble is no tetrahedron, or if the junction is one of its own or
    lies on an edge of the wall. The reaches are taken in the skeleton's unit of length, the radius
    of a ball of the mean volume.
    """
    # A junction's faces come first, so it is on an edge of the wall if its second entry is one.
    own = np.flatnonzero((phases_of(skeleton.junctions) == bubble).any(axis=1))
    if len(own) != 4 or junction in own or phases_of(skeleton.junctions[junction, 1]) < 0:
        raise NoEquilibrium("no such swap", "only a bubble with four faces hops, to a junction")
    foam = LastingFoam(skeleton)
    first = foam.visit(int(foam.junction_halves[own[0], 0]))
    # A junction's border k lacks its phase image k. These three lead to the bubble's other corners.
    inner = [
        k for k, phase_image in enumerate(first.phase_images) if phases_of(phase_image) != bubble
    ]
    visits = [first, *(foam.follow(first, border_index) for border_index in inner)]
    phase_images = {phase_image for visit in visits for phase_image in visit.phase_images}
    if {visit.junction for visit in visits} != set(own.tolist()) or len(phase_images) != 5:
        raise NoEquilibrium("no such swap", "the bubble is no tetrahedron")
    flip(foam, visits, np.mean([visit.place for visit in visits], axis=0), CLOSING_REACH)
    landing = foam.visit(int(foam.junction_halves[junction, 0]))
    flip(foam, [landing], landing.place, OPENING_REACH, bubble * PHASE)
    return foam.skeleton()
