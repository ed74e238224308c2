"""The `Topology` record of a foam in space: which phases meet where, and its canonical key.

The *key* is a hash that two foams share just if their coloured incidence graphs are isomorphic
(`geometry/topology/canonical.py`). So it does not depend on how like bubbles are numbered.

- A *phase image* is one periodic image of a phase, or a face of the wall, packed in an integer
  (`geometry/topology/phase_images.py`). Phase 0 is the exterior, and faces are negative.
- Two phase images meet in a *film*, three along a *border* and four at a *junction*, listed in
  rising order. A *skeleton* holds these, with a rough shape (`spatial/topology/skeleton.py`).
"""

import numpy as np

from foamrun.geometry.foam import WALL, Topology
from foamrun.geometry.spatial.topology.skeleton import NONE, Skeleton
from foamrun.geometry.topology.canonical import canonical
from foamrun.geometry.topology.phase_images import phases_of
from foamrun.geometry.topology.windings import ranks_of, winding_ranks
from foamrun.model.arrays import Ints
from foamrun.model.problem import Problem

CONTAINER, EXTERIOR, FILM, JUNCTION, BUBBLE, BORDER = range(6)  # the roles of the graph's nodes
ROLES = 6  # a node's colour is its role + ROLES × its kind within that role


def topology_of(skeleton: Skeleton, problem: Problem) -> Topology:
    """The contacts between a skeleton's phases, with their key and their number of symmetries.

    The wall's own edges and corners count for the key, but are not listed. Every face of the wall
    is listed as the phase WALL.
    """
    films = skeleton.film_phases
    # A bubble is interior unless it has a film with the exterior, which is always listed first.
    interior = np.ones(problem.bubbles + 1, bool)
    interior[films[films[:, 0] == 0, 1]] = False
    # The graph's hash, and the number of permutations of its nodes that keep colours and links.
    key, symmetry = canonical(*_incidence_graph(skeleton, problem))
    return Topology(
        key=key,
        symmetry=symmetry,
        films=films,
        # A corner of the wall has no fourth border. WALL is -1, so the maximum turns each face into
        # it.
        junctions=np.maximum(
            phases_of(skeleton.junctions[skeleton.junction_halves[:, 3] != NONE]), WALL
        ),
        sides=np.bincount(films.ravel(), minlength=problem.bubbles + 1)[1:],
        interior=interior[1:],
        borders=np.maximum(phases_of(skeleton.borders[: skeleton.film_border_count]), WALL),
        film_edges=skeleton.film_edges,  # the number of borders round each film
    )


def _incidence_graph(skeleton: Skeleton, problem: Problem) -> tuple[Ints, Ints]:
    """The colours (node,) and links (link, 2) of the graph from which the key is made.

    The nodes are the wall's faces, the phases, the films, the borders and the junctions, in turn.
    Films link to their phases, borders to their films, and junctions to their borders.
    """
    # The faces are reversed, so that phase p is node `exterior` + p even for face k, phase -1 - k.
    # Bubbles are of one kind if they have the same volume and tensions.
    colours = [
        CONTAINER + ROLES * _face_kinds(skeleton)[::-1],
        np.append(EXTERIOR, BUBBLE + ROLES * problem.bubble_kinds()),
        np.full(len(skeleton.films), FILM),
        BORDER + ROLES * _windings(skeleton),
        np.full(len(skeleton.junctions), JUNCTION),
    ]
    # The first node of each group after the faces.
    exterior, film, border, junction, _ = np.cumsum([len(group) for group in colours])
    phases = phases_of(skeleton.borders)
    links = []
    # For each `wanted` entry of a table, node `first` + its row links to node `to` + its value. A
    # border on the wall lacks some films, so it links to its three phases directly.
    # `junction_halves` has the ends of borders at each junction, as 2 × border + end.
    for first, table, to, wanted in (
        (film, skeleton.film_phases, exterior, skeleton.film_phases >= 0),
        (border, skeleton.border_films, film, skeleton.border_films != NONE),
        (border, phases, exterior, phases[:, [0, 0, 0]] < 0),  # for borders on the wall
        (junction, skeleton.junction_halves // 2, border, skeleton.junction_halves != NONE),
    ):
        links.append(np.column_stack([first + np.nonzero(wanted)[0], to + table[wanted]]))
    return np.concatenate(colours), np.vstack(links)


def _face_kinds(skeleton: Skeleton) -> Ints:
    """A number for each face of the wall, shared by the faces that a symmetry may exchange.

    Faces are alike if they are equally far from the origin, and both flat or both curved. No
    obstacle is like another face. A foam with no wall gets one dummy face.
    """
    if not (faces := skeleton.container.faces):
        return np.zeros(1, np.int64)
    depths = np.array([-face.distance(np.zeros(3)) for face in faces])
    is_own, kinds = ~skeleton.container.is_obstacle, 2 * (len(faces) + np.arange(len(faces)))
    if is_own.any():  # each obstacle keeps a kind of its own
        # Equal depths share a rank. The last entry of `curved` is for no face, and is dropped.
        kinds[is_own] = 2 * ranks_of(depths[is_own]) + skeleton.container.curved[:-1][is_own]
    return kinds


def _windings(skeleton: Skeleton) -> Ints:
    """A number for each border to tell apart foams that wind differently round the periodic cell.

    It is the rank of the border's length in a standard drawing of the network of borders, in which
    each junction is at the mean of its neighbours (`geometry/topology/windings.py`). It is zero for
    a border with no junction, and for all borders of a foam that is not periodic.
    """
    ranks, joined = np.zeros(len(skeleton.ends), np.int64), skeleton.ends[:, 0] != NONE
    # The periods (border, end, 3) from each junction's home to the border's end.
    offsets = skeleton.end_offsets[joined]
    ranks[joined] = winding_ranks(skeleton.ends[joined], offsets[:, 1] - offsets[:, 0])
    return ranks
