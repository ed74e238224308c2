"""Edits of whole bubbles in space: renumbering, adding, moving and removing them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.spatial.change.edits import flip, join_at_tips
from foamrun.geometry.spatial.mesh.spheres import Spheres
from foamrun.geometry.spatial.topology.draft import Draft
from foamrun.geometry.spatial.topology.skeleton import NONE, Skeleton
from foamrun.geometry.topology.parties import PHASE, at_home, moved, offsets_of, packed, phases_of
from foamrun.model.arrays import Bools, Ints
from foamrun.model.lattice import Lattice

CLOSING_REACH, OPENING_REACH = 0.3, 2.0  # see `flip`


def renumbered(skeleton: Skeleton, successors: Ints) -> Skeleton:
    """With bubble `successors[k]` in the place of each bubble k, counted from 0."""
    gains = np.append(0, successors - np.arange(len(successors))) * PHASE
    return _renamed(skeleton, lambda parties: parties + gains[np.maximum(phases_of(parties), 0)])


def rebased(skeleton: Skeleton, lattice: Lattice) -> Skeleton:
    """With its images counted in another basis of the same lattice."""
    change = lattice.offsets(skeleton.lattice.basis)
    return _renamed(
        replace(skeleton, lattice=lattice),
        lambda parties: phases_of(parties) * PHASE + packed(offsets_of(parties) @ change),
    )


def burst(skeleton: Skeleton, kept: Bools) -> Skeleton:
    """Give each small bubble that is not `kept` to a neighbour, and close up the numbers."""
    for bubble in (np.flatnonzero(~kept) + 1).tolist():
        skeleton = _merged(skeleton, bubble)
    return renumbered(skeleton, kept.cumsum() - 1)


def seeded(skeleton: Skeleton, bubble: int, junction: int, radius: float) -> Skeleton:
    """With a new bubble in a junction, small beside those of this `radius`."""
    draft = Draft(skeleton, 2)
    visit = draft.visit(int(draft.spokes[junction, 0]))
    flip(draft, [visit], visit.place, OPENING_REACH * radius, bubble * PHASE)
    return draft.finished()


def _merged(skeleton: Skeleton, bubble: int) -> Skeleton:
    """The film with the longest outline bursts, and the bubble becomes part of the phase beyond.

    The borders of that film then part only two phases, and go: the two other films on each become
    one. So do the two other borders at each of its junctions.
    """
    outlines = np.bincount(
        skeleton.wings.ravel() + 1, skeleton.lengths.repeat(3), len(skeleton.films) + 1
    )
    own = np.flatnonzero((skeleton.film_phases == bubble).sum(axis=1) == 1)
    pair = skeleton.films[own[outlines[own + 1].argmax()]]
    small, host = pair if phases_of(pair[0]) == bubble else pair[::-1]
    is_small = (skeleton.film_phases == bubble).any(axis=1)

    def rename(parties: Ints) -> Ints:
        return np.where(phases_of(parties) == bubble, moved(host, parties - small), parties)

    draft = Draft(skeleton := _renamed(skeleton, rename), 0)
    is_gone = skeleton.films[:, 0] == skeleton.films[:, 1]
    dead = np.flatnonzero((np.diff(skeleton.borders) == 0).any(axis=1))
    for border in dead.tolist():
        films = [draft.film(border, wing) for wing in range(3)]
        films = sorted((f for f in films if f != NONE and not is_gone[f]), key=is_small.__getitem__)
        draft.remove_border(border)
        if films:
            draft.merge_films(*films)
            draft.closed_films[films[0]] = draft.film_edges[films[0]] == 0
    for junction in np.setdiff1d(skeleton.ends[dead], NONE).tolist():
        tips = [tip for tip in draft.spokes[junction].tolist() if draft.live_borders[tip // 2]]
        if tips:
            join_at_tips(draft, tips)
    draft.closed_films[is_gone] = False
    return draft.finished()


def _renamed(skeleton: Skeleton, rename: Callable[[Ints], Ints]) -> Skeleton:
    """Parties are listed in rising order, which says which way a film faces and a border runs."""
    films, borders = rename(skeleton.films), rename(skeleton.borders)
    facing, order = np.where(films[:, 0] < films[:, 1], 1, -1), borders.argsort(axis=1)
    is_odd = (order[:, 1] - order[:, 0]) % 3 == 2
    films, borders = np.sort(films), np.sort(borders)
    centres, slopes, bends, levels = skeleton.spheres
    centres = centres - skeleton.translations(films[:, -1])
    paths = skeleton.paths - skeleton.translations(borders[:, -1:])
    return replace(
        skeleton,
        films=at_home(films),
        spheres=Spheres(centres, slopes * facing[:, None], bends * facing, levels * facing),
        borders=at_home(borders),
        wings=np.take_along_axis(skeleton.wings, order, axis=1),
        ends=np.where(is_odd[:, None], skeleton.ends[:, ::-1], skeleton.ends),
        paths=np.where(is_odd[:, None, None], paths[:, ::-1], paths),
    )


def hopped(skeleton: Skeleton, bubble: int, junction: int) -> Skeleton:
    """The bubble, which is a tetrahedron, closes up and opens again in a junction elsewhere."""
    own = np.flatnonzero((phases_of(skeleton.junctions) == bubble).any(axis=1))
    if len(own) != 4 or junction in own or phases_of(skeleton.junctions[junction, 1]) < 0:
        raise NoEquilibrium("no such swap", "only a bubble with four faces hops, to a junction")
    draft = Draft(skeleton, 4)
    first = draft.visit(int(draft.spokes[own[0], 0]))
    inner = [k for k, party in enumerate(first.parties) if phases_of(party) != bubble]
    visits = [first, *(draft.follow(first, spoke) for spoke in inner)]
    parties = {party for visit in visits for party in visit.parties}
    if {visit.junction for visit in visits} != set(own.tolist()) or len(parties) != 5:
        raise NoEquilibrium("no such swap", "the bubble is no tetrahedron")
    flip(draft, visits, np.mean([visit.place for visit in visits], axis=0), CLOSING_REACH)
    landing = draft.visit(int(draft.spokes[junction, 0]))
    flip(draft, [landing], landing.place, OPENING_REACH, bubble * PHASE)
    return draft.finished()
