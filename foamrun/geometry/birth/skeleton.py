"""Turning a power diagram in space into the skeleton that the solver relaxes.

- Phase 0 is the exterior, and phases 1 to n are the bubbles. Two phases meet in a *film*, three
  along a *border*, and four at a *junction*.
- A *skeleton* is the topology with a rough shape: a sampled path for each border, and a sphere for
  each film (`spatial/topology/skeleton.py`).
- A *phase image* is one periodic image of a phase, packed in an integer as phase × PHASE + packed
  offset. Face k of the wall is phase -1 - k (`geometry/topology/phase_images.py`).
- A *generator* is what lies beyond a facet, packed in an integer: (i + 1) × PHASE + packed periodic
  offset for an image of site i, and (-1 - k) × PHASE for flat piece k of the wall
  (`birth/clipping.py`).
- Each *corner* of a cell has the generators of its three facets, and `links` to the three
  neighbouring corners. The edge to `links[corner, (k + 1) % 3]` runs anticlockwise round facet k,
  as seen from outside the cell, and has facet (k + 2) % 3 on its other side.
- The last sites are the bubbles, and the first `exterior` sites are all phase 0.
- The diagram's *room* is the domain in units of the problem's radius, `room.unit`. If periodic, it
  is slightly sheared, which x @ `room.unskew` undoes.

Generators sort in the same order as the phase images that they stand for. So each film and border
is read from the cell of its last generator, where it already lies on its home image.
"""

from dataclasses import replace

import numpy as np

from foamrun.geometry.birth.chains import Chains, Degenerate, chained, numbered
from foamrun.geometry.birth.diagram import BOX, Diagram
from foamrun.geometry.spatial.mesh.spheres import Spheres, fit_spheres
from foamrun.geometry.spatial.mesh.vectors import cross, norm
from foamrun.geometry.spatial.topology.container import Container
from foamrun.geometry.spatial.topology.skeleton import ALONG, FILM_PAIRS, NONE, Skeleton
from foamrun.geometry.topology.canonical import components
from foamrun.geometry.topology.phase_images import PHASE, phases_of
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem


def skeleton_of(diagram: Diagram, problem: Problem) -> Skeleton:
    """The skeleton of a diagram's cells, with lengths in units of the problem's radius.

    Facets between different phase images become films, and chains of edges between three become
    borders. Raises `Degenerate` if the cells do not fit together.
    """
    room, domain = diagram.room, problem.domain
    # Ghosts are exterior sites whose cells are not cut out. The wall's own edges go on through the
    # exterior, so with a wall no site is left as a ghost.
    if domain.wall:
        diagram = replace(diagram, ghosts=0)
    # Cells are cut from a large box, whose planes are numbered from BOX. No cell may still touch
    # it.
    if (phases_of(diagram.facets.across) < -BOX).any():
        raise Degenerate
    exterior = len(diagram.sites) - problem.bubbles
    (points, generators, links), cells = diagram.corners, diagram.corner_cells
    # Corners are stored relative to their sites. Each gets its own cell as a fourth generator.
    points = (points + diagram.sites[cells]) @ room.unskew
    generators = np.column_stack([generators, (cells + 1) * PHASE])
    phase_images = _phase_images(generators, exterior, room.faces)
    films, facet_films = _films(diagram, phase_images, exterior)

    # A border runs anticlockwise round the facet of its first phase image.
    first, second, last = phase_images[:, :3], phase_images[:, [2, 0, 1]], phase_images[:, 3:]
    corners, facet_columns = np.nonzero((first < second) & (second < last))
    # Each edge found lies on two facets of its corner. `columns` picks those and the own cell.
    columns = (
        corners[:, None],
        np.column_stack([facet_columns, (facet_columns + 2) % 3, 0 * facet_columns + 3]),
    )
    ends = np.array([corners, links[corners, (facet_columns + 1) % 3]])
    # `numbered` gives one number to a point, from whichever cell or periodic image it is seen.
    tails, heads = nodes = numbered(generators[ends.ravel()]).reshape(2, -1)
    is_junction = np.zeros(nodes.max(initial=NONE) + 1, bool)
    # A junction's four phase images all differ.
    is_junction[nodes] = (np.diff(np.sort(phase_images[ends])) > 0).all(axis=-1)
    # A chain runs from junction to junction, or is a loop. `chains.order` lists the edges chain by
    # chain, and `chains.firsts` and `chains.lasts` are each chain's ends in that list.
    chains = chained(tails, heads, is_junction)
    firsts, lasts = chains.order[chains.firsts], chains.order[chains.lasts]
    junctions = np.column_stack([tails[firsts], heads[lasts]])
    borders = phase_images[columns][firsts]
    # A junction has four edges, and any other node has two. The exception is `is_corner`, a corner
    # of the container itself, which lies on three faces of the wall and has three edges.
    degrees = np.bincount(nodes.ravel())[nodes]
    is_corner = np.sort(phase_images[ends])[..., 2] < 0
    if (degrees != np.where(is_junction[nodes], 4 - is_corner, 2)).any():
        raise Degenerate

    # In order: the films' phase images and spheres; the borders' phase images, films, end junctions
    # (NONE for a closed loop) and paths; and the periods and the wall.
    skeleton = Skeleton(
        films,
        _spheres(diagram, points, facet_films, len(films)),
        borders,
        _border_films(diagram, generators[columns][firsts], facet_films),
        np.where(is_junction[junctions], junctions, NONE),
        paths_of_chains(points[ends[0, chains.order]], points[ends[1, chains.order]], chains),
        domain.lattice.scaled(1 / room.unit),
        Container(domain.wall, room.unit),
    )
    # Renumber the junctions without gaps, and project from the flat pieces onto the true wall.
    return skeleton.tidied().on_wall()


def _phase_images(generators: Ints, exterior: int, faces: Ints) -> Ints:
    """The phase image that each generator stands for, in an array of the same shape.

    The first `exterior` sites are all phase 0, and wall plane k stands for the face `faces[k]`.
    """
    numbers = phases_of(generators)  # site + 1, or -1 - plane
    phase_images = np.where(numbers > exterior, generators - exterior * PHASE, 0)
    phase_images[numbers < 0] = (-1 - faces[-1 - numbers[numbers < 0]]) * PHASE
    return phase_images


def _films(diagram: Diagram, phase_images: Ints, exterior: int) -> tuple[Ints, Ints]:
    """The phase images (film, 2) of each film, and the film (facet,) of each facet.

    `phase_images` (corner, 4) are those of each corner's three facets and its own cell. A bubble's
    facets on the exterior are one film as far as they are connected. A facet has NONE if it is on
    the wall, within the exterior, or seen from the film's first phase.
    """
    # A facet has its site in `cells`, and the generator beyond it in `across`. The three facets at
    # each corner are in `numbers`.
    facets, numbers = diagram.facets, diagram.corner_facets
    pairs = np.column_stack([facets.across, (facets.cells + 1) * PHASE])
    pairs = _phase_images(pairs, exterior, diagram.room.faces)
    is_outer = phase_images[:, :3] == 0
    # Two facets at one corner are joined if both face the exterior. `first_facets` is the lowest
    # facet that each is connected to, and that facet stands for the film.
    joins = np.stack([numbers, np.roll(numbers, 1, axis=1)], axis=-1)
    first_facets = components(len(pairs), joins[is_outer & np.roll(is_outer, 1, axis=1)])
    is_film = (pairs[:, 0] >= 0) & (pairs[:, 0] < pairs[:, 1])
    is_first = is_film & (first_facets == np.arange(len(pairs)))
    return pairs[is_first], np.where(is_film, is_first.cumsum()[first_facets] - 1, NONE)


def _border_films(diagram: Diagram, generators: Ints, facet_films: Ints) -> Ints:
    """The films (border, 3) on each border, from the `generators` (border, 3) of one of its edges.

    Film k lacks generator k, and is NONE where it would lie on the wall. Raises `Degenerate` if any
    other film is missing.
    """
    facets, used = diagram.facets, np.flatnonzero(facet_films != NONE)
    known = np.column_stack([facets.across, (facets.cells + 1) * PHASE])[used]
    # Row k of FILM_PAIRS is the two columns other than k. A pair gets the same number as the known
    # facet of which it is a periodic image.
    pairs = generators[:, FILM_PAIRS].reshape(-1, 2)
    numbers = numbered(np.vstack([known, pairs]))
    films = np.full(len(numbers), NONE)
    films[numbers[: len(used)]] = facet_films[used]
    border_films = films[numbers[len(used) :]]
    if ((border_films == NONE) != (pairs[:, 0] < 0)).any():
        raise Degenerate
    return border_films.reshape(-1, 3)


def _spheres(diagram: Diagram, points: Floats, facet_films: Ints, count: int) -> Spheres:
    """Fit a sphere to each of `count` films, by triangles from its facets' centres to their edges.

    `points` (corner, 3) are the corners' places, and `facet_films` is each facet's film or NONE.
    """
    corners, facet_columns = np.nonzero(facet_films[diagram.corner_facets] != NONE)
    facets = diagram.corner_facets[corners, facet_columns]
    centres = (diagram.facets.centres + diagram.sites[diagram.facets.cells]) @ diagram.room.unskew
    hubs, starts = centres[facets], points[corners]
    ends = points[diagram.corners.links[corners, (facet_columns + 1) % 3]]
    # These vector areas point into the cell, which is the film's second phase.
    inward = cross(ends - hubs, starts - hubs) / 2
    # The fit is by least squares to the triangles' centroids, weighted by area. The vector areas
    # set the side that the normal points to, and a flat film gets a plane.
    return fit_spheres((hubs + starts + ends) / 3, inward, facet_films[facets], count)


def paths_of_chains(starts: Floats, ends: Floats, chains: Chains) -> Floats:
    """Points (chain, sample, 3) evenly spaced by length along each chain of straight edges.

    `starts` and `ends` (edge, 3) are in the order of `chains.order`. Each path goes on unbroken
    from its first edge, even if later edges are given in other periodic images.
    """
    steps, firsts, lasts = ends - starts, chains.firsts, chains.lasts
    lengths = norm(steps)
    # These are the length and the vector up to each edge's start, summed through all the chains.
    marks, reached = lengths.cumsum() - lengths, steps.cumsum(axis=0) - steps
    totals = marks[lasts] + lengths[lasts] - marks[firsts]
    # ALONG is the fractions of a chain's length, from 0 to 1, at which it is sampled.
    places = marks[firsts, None] + totals[:, None] * ALONG
    edges = np.clip(marks.searchsorted(places, "right") - 1, firsts[:, None], lasts[:, None])
    shares = (places - marks[edges]) / lengths[edges]
    shares[:, 0], shares[:, -1] = 0, 1
    origins = (starts - reached)[firsts, None]
    return np.asarray(origins + reached[edges] + shares[..., None] * steps[edges])
