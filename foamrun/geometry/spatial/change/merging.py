"""Bursting films, so that two phases become one.

- A *phase image* is one periodic image of a phase, or a face of the wall, packed in an integer
  (`geometry/topology/phase_images.py`). Phase 0 is the exterior, and faces are negative.
- Two phase images meet in a *film*, three along a *border* and four at a *junction*, listed in
  rising order. A *skeleton* holds these, with a rough shape (`spatial/topology/skeleton.py`).
- A `LastingFoam` is a skeleton that is edited in place (`spatial/topology/lasting.py`).
- Each film has a sphere or plane that approximates it (`spatial/mesh/spheres.py`). The sphere's
  `bend` is one over its signed radius.
"""

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.spatial.change.edits import join_at_ends
from foamrun.geometry.spatial.change.naming import renamed, renumbered
from foamrun.geometry.spatial.mesh.spheres import fit_spheres
from foamrun.geometry.spatial.topology.lasting import LastingFoam
from foamrun.geometry.spatial.topology.skeleton import FILM_PAIRS, NONE, Skeleton
from foamrun.geometry.topology.phase_images import moved, phases_of
from foamrun.model.arrays import Bools, Ints


def burst(skeleton: Skeleton, kept: Bools) -> Skeleton:
    """Remove the small bubbles that are not `kept` (bubble,), and number the rest without gaps.

    Each is merged into the phase beyond its film with the longest outline.
    """
    for bubble in (np.flatnonzero(~kept) + 1).tolist():
        # This sums the lengths of each film's borders. Film k is entry k + 1, since NONE is -1.
        outlines = np.bincount(
            skeleton.border_films.ravel() + 1, skeleton.lengths.repeat(3), len(skeleton.films) + 1
        )
        own = np.flatnonzero((skeleton.film_phases == bubble).sum(axis=1) == 1)
        skeleton = _merged(skeleton, int(own[outlines[own + 1].argmax()]), bubble)
    # The second argument is each old bubble's new number, counted from 0.
    return renumbered(skeleton, kept.cumsum() - 1)


def ruptured(skeleton: Skeleton, low: int, high: int, bubbles: int) -> Skeleton:
    """A copy with phase `high` merged into its neighbour `low`, and the bubbles renumbered.

    `bubbles` is their number before. Raises `NoEquilibrium` if the two share no film, or if the
    merged bubble would join its own periodic image.
    """
    films = films_between(skeleton, low, high)
    if low == high or len(np.unique(skeleton.films[films], axis=0)) > 1:
        raise NoEquilibrium("no such swap", "the merged bubble would join its own periodic image")
    kept = np.arange(1, bubbles + 1) != high
    return renumbered(_merged(skeleton, int(films[0]), high), kept.cumsum() - 1)


def films_between(skeleton: Skeleton, first: int, second: int) -> Ints:
    """The indices of the films between two phases. Raises `NoEquilibrium` if there is none."""
    films = np.flatnonzero((skeleton.film_phases == sorted((first, second))).all(axis=1))
    if not len(films):
        raise NoEquilibrium("no such swap", f"phases {first} and {second} share no film")
    return films


def _merged(skeleton: Skeleton, film: int, bubble: int) -> Skeleton:
    """A copy in which `film` has burst, and `bubble` has become part of the phase beyond that film.

    The borders of that film then part only two phases, and are removed. The two other films on each
    such border become one, and so do the two other borders at each of its junctions. The other
    bubbles keep their numbers.
    """
    pair = skeleton.films[film]
    # `small` is the bubble's image at this film, and `host` is the phase image beyond it.
    small, host = pair if phases_of(pair[0]) == bubble else pair[::-1]

    def rename(phase_images: Ints) -> Ints:
        """Replace each image of the bubble by the image of the host that lies beyond that film."""
        return np.where(
            phases_of(phase_images) == bubble, moved(host, phase_images - small), phase_images
        )

    # `renamed` keeps the shape and the ids, and sorts each element's phase images again.
    foam = LastingFoam(skeleton := renamed(skeleton, rename))
    # A film or a border that now has one phase image twice parts nothing there, and must go.
    is_gone = skeleton.films[:, 0] == skeleton.films[:, 1]
    dead = np.flatnonzero((np.diff(skeleton.borders) == 0).any(axis=1))
    for border in dead.tolist():
        films = [foam.film(border, film_index) for film_index in range(3)]
        films = [film for film in films if film != NONE and not is_gone[film]]
        foam.remove_border(border)
        if films:
            foam.merge_films(*films)
            # A film that has lost its last border lives on only if it is marked as closed.
            foam.put(foam.closed_films, films[0], foam.film_edges[films[0]] == 0)
    # A half-border is one end of a border: 2 × border for its start, plus 1 for its end.
    for junction in np.setdiff1d(skeleton.ends[dead], NONE).tolist():
        halves = [
            half for half in foam.junction_halves[junction].tolist() if foam.live_borders[half // 2]
        ]
        if halves:
            # The two surviving borders become one, and their films merge.
            join_at_ends(foam, halves)
    foam.put(foam.closed_films, np.flatnonzero(is_gone), False)
    _fit_merged_films(foam, skeleton)
    return foam.skeleton()


def _fit_merged_films(foam: LastingFoam, before: Skeleton) -> None:
    """Give each film of `foam` that merges several films of `before` a sphere that fits them all.

    Each old film's sphere is sampled along its borders, at its middle, and halfway between.
    """
    # `roots` (border, 3) are the films on each old border after the merges.
    roots = foam.films_on(np.arange(len(before.ends)))
    merged = np.unique(roots[roots != before.border_films])
    borders, film_indices = np.nonzero(np.isin(roots, merged))
    if not len(borders):
        return
    films = before.border_films[borders, film_indices]
    spheres = before.spheres.take(films[:, None])
    # Subtracting `homes` takes each border to the periodic copy in which its old film is stored.
    homes = before.translations(before.borders[borders, FILM_PAIRS[film_indices, 1], None])
    rims = before.paths[borders, 1::2] - homes
    # `lift` projects onto the sphere, and `centre` is usually the film's centroid.
    middles = spheres.lift(spheres.centre + 0 * rims)
    points = spheres.lift(np.hstack([rims, (rims + middles) / 2, middles]))
    # A sample's weight in the fit goes as the area between its border and the film's middle.
    sizes = before.lengths[borders] * np.linalg.norm(rims - middles, axis=2).mean(axis=1)
    areas = spheres.normal(points) * sizes[:, None, None]
    owners = merged.searchsorted(roots[borders, film_indices]).repeat(points.shape[1])
    # This is a least-squares fit to the points of each owner, facing the way of their normals.
    fitted = fit_spheres(points.reshape(-1, 3), areas.reshape(-1, 3), owners, len(merged))
    foam.set_spheres(merged, fitted)
