"""Renumbering the bubbles of a foam in space, and moving a tetrahedral one to another junction."""

from dataclasses import replace

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.spatial.change.edits import flip
from foamrun.geometry.spatial.mesh.spheres import Spheres
from foamrun.geometry.spatial.topology.draft import Draft
from foamrun.geometry.spatial.topology.skeleton import Skeleton
from foamrun.geometry.topology.parties import PHASE, at_home, phases_of
from foamrun.model.arrays import Ints

CLOSING_REACH, OPENING_REACH = 0.3, 2.0  # see `flip`


def renumbered(skeleton: Skeleton, successors: Ints) -> Skeleton:
    """With bubble `successors[k]` in the place of each bubble k, counted from 0.

    Parties are listed in rising order, which says which way a film faces and a border runs.
    """
    gains = np.append(0, successors - np.arange(len(successors))) * PHASE
    films, borders = (
        parties + gains[np.maximum(phases_of(parties), 0)]
        for parties in (skeleton.films, skeleton.borders)
    )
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
