"""Bursting films, so that two phases become one."""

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
    """Give each small bubble that is not `kept` to the phase beyond the film of it that has the
    longest outline, and close up the numbers."""
    for bubble in (np.flatnonzero(~kept) + 1).tolist():
        outlines = np.bincount(
            skeleton.border_films.ravel() + 1, skeleton.lengths.repeat(3), len(skeleton.films) + 1
        )
        own = np.flatnonzero((skeleton.film_phases == bubble).sum(axis=1) == 1)
        skeleton = _merged(skeleton, int(own[outlines[own + 1].argmax()]), bubble)
    return renumbered(skeleton, kept.cumsum() - 1)


def ruptured(skeleton: Skeleton, low: int, high: int, bubbles: int) -> Skeleton:
    """With the higher phase part of the lower, and the numbers closed up."""
    films = films_between(skeleton, low, high)
    if low == high or len(np.unique(skeleton.films[films], axis=0)) > 1:
        raise NoEquilibrium("no such swap", "the merged bubble would join its own periodic image")
    kept = np.arange(1, bubbles + 1) != high
    return renumbered(_merged(skeleton, int(films[0]), high), kept.cumsum() - 1)


def films_between(skeleton: Skeleton, first: int, second: int) -> Ints:
    """Raises `NoEquilibrium` if two phases have none."""
    films = np.flatnonzero((skeleton.film_phases == sorted((first, second))).all(axis=1))
    if not len(films):
        raise NoEquilibrium("no such swap", f"phases {first} and {second} share no film")
    return films


def _merged(skeleton: Skeleton, film: int, bubble: int) -> Skeleton:
    """One of a bubble's films bursts, and the bubble becomes part of the phase beyond.

    The borders of that film then part only two phases, and go: the two other films on each become
    one. So do the two other borders at each of its junctions.
    """
    pair = skeleton.films[film]
    small, host = pair if phases_of(pair[0]) == bubble else pair[::-1]

    def rename(phase_images: Ints) -> Ints:
        return np.where(
            phases_of(phase_images) == bubble, moved(host, phase_images - small), phase_images
        )

    foam = LastingFoam(skeleton := renamed(skeleton, rename))
    is_gone = skeleton.films[:, 0] == skeleton.films[:, 1]
    dead = np.flatnonzero((np.diff(skeleton.borders) == 0).any(axis=1))
    for border in dead.tolist():
        films = [foam.film(border, film_index) for film_index in range(3)]
        films = [film for film in films if film != NONE and not is_gone[film]]
        foam.remove_border(border)
        if films:
            foam.merge_films(*films)
            foam.put(foam.closed_films, films[0], foam.film_edges[films[0]] == 0)
    for junction in np.setdiff1d(skeleton.ends[dead], NONE).tolist():
        halves = [
            half for half in foam.junction_halves[junction].tolist() if foam.live_borders[half // 2]
        ]
        if halves:
            join_at_ends(foam, halves)
    foam.put(foam.closed_films, np.flatnonzero(is_gone), False)
    _fit_merged_films(foam, skeleton)
    return foam.skeleton()


def _fit_merged_films(foam: LastingFoam, before: Skeleton) -> None:
    """Give each film that is made of several the sphere that fits them best.

    Each of those is sampled along its borders, at its middle, and halfway between.
    """
    roots = foam.films_on(np.arange(len(before.ends)))
    merged = np.unique(roots[roots != before.border_films])
    borders, border_films = np.nonzero(np.isin(roots, merged))
    if not len(borders):
        return
    films = before.border_films[borders, border_films]
    spheres = before.spheres.take(films[:, None])
    homes = before.translations(before.borders[borders, FILM_PAIRS[border_films, 1], None])
    rims = before.paths[borders, 1::2] - homes
    middles = spheres.lift(spheres.centre + 0 * rims)
    points = spheres.lift(np.hstack([rims, (rims + middles) / 2, middles]))
    sizes = before.lengths[borders] * np.linalg.norm(rims - middles, axis=2).mean(axis=1)
    areas = spheres.normal(points) * sizes[:, None, None]
    owners = merged.searchsorted(roots[borders, border_films]).repeat(points.shape[1])
    fitted = fit_spheres(points.reshape(-1, 3), areas.reshape(-1, 3), owners, len(merged))
    foam.set_spheres(merged, fitted)
