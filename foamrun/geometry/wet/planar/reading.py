"""From the record (`Foam`) of a planar foam to a wet packing, and from a wet foam to a dry one.

A dry equilibrium is *decorated*: each junction becomes a small *border* of liquid, and no film
moves (Bolton and Weaire, 1991). The solver then lets in the rest of the liquid. A *trim* is the
length that a border takes from the end of a film, or of a stretch of wall.

- A `Network` holds a foam as half-edges: edge k is 2k and 2k + 1, each with its phase on its left.
  The films come first, and then the stretches of wall. Phase 0 is the liquid of a wet foam.
- An `ArcPacking` is the solver's shape of a wet foam, which is given by its `Contacts`.
- A *contact* is a film between two bubbles, a stretch where a bubble lies on the wall, or a *pin*:
  a point that splits a long interface into two well-defined arcs (`contacts.py`).
- A *side* is one bubble's share of a contact, so a film has two. Going anticlockwise round the
  bubble, it runs from its *entry* to its *exit*.
- `contacts.values` is (contact, 5): the middle X and Y, the HEADING and the LENGTH of the chord,
  and the half angle BEND. On the wall, X and LENGTH are measured along the track.
- The *track* is the wall as closed *loops* of straight or circular pieces. A *place* on it is one
  number, which also runs on while the heading turns round an inner corner (`track.py`).
- R is `problem.radius`, the radius of a round bubble of mean volume.
- `angle` is the contact angle, in radians. `radius` is the radius of curvature of the new borders,
  and is 0 if the foam is wet already.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from foamrun.geometry.foam import WALL, Arcs, Foam, NoEquilibrium
from foamrun.geometry.planar.mesh.arcs import film_headings
from foamrun.geometry.planar.mesh.chains import edge_ends
from foamrun.geometry.planar.mesh.plane import along_arcs, as_rows, periods_of
from foamrun.geometry.planar.refine import pattern
from foamrun.geometry.planar.solve.equilibrium import equilibrium
from foamrun.geometry.planar.topology.linings import without_linings
from foamrun.geometry.planar.topology.network import Network, twin
from foamrun.geometry.planar.topology.stored import network_of
from foamrun.geometry.wet.descent import settle
from foamrun.geometry.wet.packing import NO_BORDERS
from foamrun.geometry.wet.planar.contacts import (
    BEND,
    FILM,
    LENGTH,
    ON_WALL,
    Contacts,
    X,
    film_values,
)
from foamrun.geometry.wet.planar.packing import ArcPacking
from foamrun.geometry.wet.planar.track import BEGIN, outer_corners, place_at, track_of
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem

__all__ = ["dried", "packing_of", "pattern"]

TRIMMED = 0.6  # the largest share of a dry film that the new borders at its two ends take
LEAST_BORDER = 1e-4  # of R: the radius of the first borders, however short a film is
NEARLY_DRY = 1e-3  # the liquid fraction to which a foam of equal bubbles drains before it is dry
ON_CORNER = 1e-9  # of the wall's length: a point this near a corner is on it


def packing_of(foam: Foam, problem: Problem) -> ArcPacking:
    """Return a start for the wet `problem`: a wet foam as it is, or a dry one with small borders.

    Raises `NoEquilibrium` if some bubble of a dry foam has no single closed outline, or if there
    are obstacles and it lies along a whole loop of the wall.
    """
    assert foam.arcs
    network = network_of(foam, problem.domain)
    # A lining is an edge that is a whole loop of the wall, with no junction on it.
    if problem.domain.obstacles and network.phases[2 * network.linings].any():
        raise NoEquilibrium(NO_BORDERS, "a bubble of the dry foam lies right round some wall")
    network = without_linings(network)
    # With this set, `number_images` finds the periodic image of the bubble beside each half-edge.
    network.has_self_films = True
    network.number_images()
    _check_outlines(network, foam)
    angle, tension = math.radians(problem.contact_angle or 0.0), problem.tensions.outer
    radius = 0.0 if foam.is_wet else _first_radius(network, foam, problem, angle)
    contacts = _contacts_of(network, foam, radius, angle)
    # Bubbles with no contact become circles. A wet foam's network has their centres after its
    # junctions. In a dry foam, such a bubble is alone in its container, and goes at the middle.
    loose = np.setdiff1d(np.arange(problem.bubbles), contacts.bubbles)
    centres = (
        network.points[len(foam.arcs.junctions) :] if foam.is_wet else np.zeros(len(loose), complex)
    )
    areas = (foam if foam.is_wet else problem).volumes[loose]
    contacts = contacts.with_circles(loose, centres, np.sqrt(areas / math.pi))
    # A packing's pressures are in tensions of an interface, and are measured from the liquid's,
    # which in a new border is 1 / radius below the bubbles'.
    pressures = foam.pressures / tension + (1 / radius if radius else 0.0)
    pressures[loose] = np.sqrt(math.pi / areas)
    packing = ArcPacking(contacts, pressures, problem, network.lattice)
    # `edited` makes contacts at any overlaps and mends the pins, or is None if nothing is due.
    return packing.edited() or packing


def dried(foam: Foam, wet: Problem, dry: Problem) -> Foam:
    """Return the equilibrium of the problem `dry` that a foam of the problem `wet` drains to.

    The foam is first settled with so little liquid that a border is far smaller than any bubble.
    Then each border is shrunk to a junction, and the dry solver finishes. Raises `NoEquilibrium`.
    """
    least = NEARLY_DRY * float(wet.volumes.min() / wet.volumes.mean())
    # `with_liquid` scales all the bubbles' volumes, to leave that liquid fraction.
    reached = settle(packing_of(foam, wet.with_liquid(min(least, wet.liquid_fraction))))
    drained = reached.packing.record(reached.stable, reached.error)
    # The dry solver starts from the second argument: the areas, scaled to fill the domain.
    return equilibrium(_dry_network(drained, dry), wet.dry.volumes, dry)


def _dry_network(foam: Foam, problem: Problem) -> Network:
    """Return the network of a nearly dry foam, with each border shrunk to a junction.

    A border is a connected group of edges that have liquid on one side. Its junction is at the mean
    of its corners, or at the nearest point of the wall if it touches the wall. `problem` is the dry
    problem. Raises `NoEquilibrium` if a bubble touches nothing, and so has an *anchor*.
    """
    assert foam.arcs
    wet, is_film = network_of(foam, problem.domain), (foam.topology.films > 0).all(axis=1)
    if len(foam.arcs.anchors):
        raise NoEquilibrium("no dry foam", "a bubble is still afloat in the liquid")
    # `origins` has the node at which each half-edge starts, so these are the ends (edge, 2).
    ends = wet.origins.reshape(-1, 2)[(wet.phases.reshape(-1, 2) == 0).any(axis=1)]
    links = sparse.coo_array((np.ones(len(ends)), ends.T), shape=(len(wet.points),) * 2)
    borders = sparse.csgraph.connected_components(links, directed=False)[1]
    # `borders` has each node's border. A border may straddle the cell's edge, so its nodes are
    # brought beside its first before they are averaged.
    firsts = wet.points[np.unique(borders, return_index=True)[1]]
    images = wet.lattice.offsets(as_rows(wet.points - firsts[borders]))
    unwrapped = wet.points - images @ periods_of(wet.lattice)
    points = (
        np.bincount(borders, unwrapped.real) + 1j * np.bincount(borders, unwrapped.imag)
    ) / np.bincount(borders)
    on_wall = np.bincount(borders, wet.on_wall) > 0
    if wet.wall:
        points[on_wall] = wet.wall.nearest(np.asarray(points[on_wall], complex))
    ends = foam.arcs.ends[is_film]
    used, nodes = np.unique(borders[ends], return_inverse=True)
    # A film's offset is the periods to add to its end. It takes up the moves of both its ends.
    offsets = foam.arcs.offsets[is_film] + images[ends[:, 1]] - images[ends[:, 0]]
    junctions, half_angles = as_rows(points[used] + wet.centre), foam.arcs.half_angles[is_film]
    # Of the junctions' phases, `network_of` needs to know only which include WALL.
    topology = replace(
        foam.topology, films=foam.topology.films[is_film], junctions=WALL * on_wall[used, None]
    )
    arcs = Arcs(junctions, nodes.reshape(-1, 2), half_angles, offsets, np.zeros((0, 2)))
    sizes = foam.film_sizes[is_film]
    rough = replace(foam, topology=topology, arcs=arcs, film_sizes=sizes, contact_angle=None)
    return network_of(rough, problem.domain)


def _check_outlines(network: Network, foam: Foam) -> None:
    """Raise `NoEquilibrium` unless each bubble has one closed outline.

    A band round the periodic cell has none, and a bubble with another inside it has two. Only the
    total is compared with the number of bubbles. `number_images` must have been called.
    """
    halves, successors = np.flatnonzero(network.phases > 0), network.successors
    # A half-edge's successor is the next round its bubble. In whole periods, `offsets` says at
    # which image of its far node a half-edge ends, and `images` which image of its bubble is beside
    # it. `number_images` walks round each loop with images[next] = images - offsets. So `laps` is 0
    # except at the last step of a loop that ends in another periodic image of its start.
    laps = network.images[halves] - network.offsets[halves] - network.images[successors[halves]]
    links = sparse.coo_array(
        (np.ones(len(halves)), (halves, successors[halves])), shape=(len(successors),) * 2
    )
    # The number of the loop that each of `halves` is in. There may be no half-edges at all.
    loops = (
        sparse.csgraph.connected_components(links, directed=False)[1][halves]
        if len(halves)
        else halves
    )
    # With no films, one bubble fills the periodic cell. A wet foam always has some, since
    # `network.films` counts its interfaces too.
    if laps.any() or (network.lattice and not network.films):
        raise NoEquilibrium(NO_BORDERS, "a bubble of the dry foam is an endless band")
    assert foam.arcs
    # In a dry foam, an anchor stands for a closed film with no junction.
    if len(np.unique(loops)) > len(foam.volumes) or (len(foam.arcs.anchors) and not foam.is_wet):
        raise NoEquilibrium(NO_BORDERS, "a bubble of the dry foam lies inside another")


def _unit_trims(network: Network, angle: float) -> Floats:
    """Return (half-edge) the length that a border of unit radius takes from each at its origin.
    Films are taken to meet one another at 120°, and the wall at 90°."""
    on_wall, is_wall = (
        network.on_wall[network.origins],
        np.arange(len(network.origins)) >= 2 * network.films,
    )
    # At the wall, a border's side is an arc with the half angle 45° - angle / 2, whose chord makes
    # the angle `slant` with the film. The chord's two components are the trims.
    chord, slant = 2 * math.sin(math.pi / 4 - angle / 2), math.pi / 4 + angle / 2
    at_wall = chord * np.where(is_wall, math.sin(slant), math.cos(slant))
    # Elsewhere a border's corners make an equilateral triangle, whose side is 2 sin(30° - angle).
    # The trim is from its centre to a corner.
    return np.where(on_wall, at_wall, 2 * math.sin(math.pi / 6 - angle) / math.sqrt(3))


def _first_radius(network: Network, foam: Foam, problem: Problem, angle: float) -> float:
    """Return a radius for the new borders of a dry foam, small enough that they fit on its films
    and hold less liquid than the problem has. Very short films do not take it below LEAST_BORDER.
    """
    trims = _unit_trims(network, angle)
    # The length of each edge's chord. `edge_ends` gives its two ends, in one periodic image.
    spans = np.abs(np.subtract(*edge_ends(network)))
    fitting = TRIMMED * (spans / trims.reshape(-1, 2).sum(axis=1))[spans > 0].min(initial=np.inf)
    corners = int(network.wall.is_corner.sum()) if network.wall else 0
    # The divisor is a generous estimate of the area of all the borders, at unit radius.
    holding = math.sqrt(
        problem.liquid_fraction * problem.domain.volume / (trims @ trims + corners + 1)
    )
    return min(max(float(fitting), LEAST_BORDER * problem.radius), holding, problem.radius / 4)


def _contacts_of(network: Network, foam: Foam, radius: float, angle: float) -> Contacts:
    """Build the contacts of a network, with a side for each half-edge that has a bubble on its left
    and no liquid on its right. Borders of this `radius` are trimmed from the ends of each."""
    assert foam.arcs
    is_side = (network.phases > 0) & (network.phases[twin(np.arange(len(network.phases)))] != 0)
    halves, successors = np.flatnonzero(is_side), network.successors
    # Each of these edges is one contact, and the films come first.
    edges, of_side = np.unique(halves // 2, return_inverse=True)
    films, trims = edges[edges < network.films], radius * _unit_trims(network, angle)
    values = np.zeros((len(edges), 5))
    values[: len(films)] = _trimmed(network, foam, films, trims.reshape(-1, 2)[films])
    # `shifts` takes a contact to the periodic image in which its bubble is in one piece. A contact
    # is placed from its even half-edge's origin, so an odd half-edge also adds its own translation.
    shifts = -network.images[halves] @ periods_of(network.lattice)
    shifts += np.where(halves % 2, network.translations(halves), 0)
    # In a wet foam the next half-edge round the bubble is an interface, which is skipped.
    following = np.where(is_side[successors], successors, successors[successors])[halves]
    # The kinds, values and loops of the contacts; then each side's contact, bubble, sign (-1 if it
    # runs backwards), shift and next side. The contacts on the wall are placed below.
    contacts = Contacts(
        np.where(edges < network.films, FILM, ON_WALL),
        values,
        np.zeros(len(edges), np.int64),
        of_side,
        network.phases[halves] - 1,
        np.where(halves % 2, -1.0, 1.0),
        shifts,
        halves.searchsorted(following),
    )
    if not network.wall:
        return contacts
    # A dry foam with no edges is one bubble that fills its container.
    if not (len(network.phases) or foam.is_wet) and network.wall.is_corner.any():
        return _lining(contacts, network, radius)
    for side in np.flatnonzero(halves >= 2 * network.films).tolist():
        contacts = _laid_on_wall(contacts, side, network, foam, halves.item(side), trims, radius)
    return contacts


def _trimmed(network: Network, foam: Foam, films: Ints, trims: Floats) -> Floats:
    """Return the rows (film, 5) of `contacts.values` for some films of the network, once the
    lengths `trims` (film, 2) have been cut from their starts and their ends.

    No end loses more than TRIMMED / 2 of its film.
    """
    assert foam.arcs
    shares = np.minimum(trims / foam.film_sizes[films, None], TRIMMED / 2)
    starts, ends = (each[films] for each in edge_ends(network))
    half_angles = foam.arcs.half_angles[films]
    # The points at those shares of each arc's length. `film_values` fills all the columns but BEND.
    first, last = (
        along_arcs(starts, ends, half_angles, x) for x in (shares[:, 0], 1 - shares[:, 1])
    )
    values = film_values((first + last) / 2, np.angle(last - first), np.abs(last - first))
    values[:, BEND] = half_angles * (1 - shares.sum(axis=1))
    return values


def _laid_on_wall(
    contacts: Contacts,
    side: int,
    network: Network,
    foam: Foam,
    half: int,
    trims: Floats,
    radius: float,
) -> Contacts:
    """Place on the track the side that comes from `half`, a half-edge along the wall.

    Its ends are trimmed by `trims[half]`. It is split at each outer corner, which holds liquid. The
    arrays of `contacts` are changed in place, and the result includes any new sides.
    """
    wall, track = network.wall, track_of(network.wall)
    assert wall
    assert foam.arcs
    starts, ends = edge_ends(network)
    # These are not places on the track. Each is a side of the wall, a length `along` it, and a
    # periodic shift.
    places = wall.locate(np.array([starts[half // 2], ends[half // 2]]))
    loop, first = int(wall.loops[places.sides[0]]), places.at(slice(1))
    # A stretch that ends at the node where it starts goes right round its loop.
    is_alone = np.equal(*network.origins[[half, twin(half)]])
    span = wall.stretch_spans(first, places.at(slice(1, 2)), is_alone)[0]
    # The mileage is the length of wall from the loop's start, which `place_at` turns into a place.
    mileage = wall.mileages[places.sides[0]] + places.along[0]
    # The direction in which each film's half-edge leaves its node. `next_around` is the next
    # half-edge anticlockwise round a node, and `successors` the next round the bubble.
    headings = film_headings((ends - starts)[: network.films], foam.arcs.half_angles)
    # The headings of the bubble's outline as it comes to the wall and as it leaves. They choose the
    # place if an end is on an inner corner, all of which has one mileage.
    arriving, leaving = (
        headings[network.next_around[half]] + math.pi,
        headings[network.successors[half]],
    )
    trim, near = min(trims[half], TRIMMED / 2 * span), ON_CORNER * wall.length
    start = place_at(track, loop, mileage + trim, arriving, near)
    end = place_at(track, loop, mileage + span - trim, leaving, near)
    contacts.shifts[side] += places.shifts[0]
    contacts.loops[contacts.of_side[side]] = loop
    return _in_pieces(
        contacts, side, [(start, 0.0), *outer_corners(track, loop, start, end), (end, 0.0)], radius
    )


def _lining(empty: Contacts, network: Network, radius: float) -> Contacts:
    """Return the contacts of a lone dry bubble that fills its container: one between each two outer
    corners of the wall. `empty` has no contacts yet."""
    track, zero = track_of(network.wall), np.zeros(1, np.int64)
    # The length of the track. The search starts just before 0, to find a corner there exactly once.
    lap = track.pieces[-1, BEGIN]
    # An outer corner is one like a box's. Each comes as its place and the wall's turn there.
    corners = outer_corners(track, 0, -ON_CORNER * lap, (1 - ON_CORNER) * lap)
    contacts = empty.with_contacts(ON_WALL, np.zeros((1, 5)))._replace(
        of_side=zero, bubbles=zero, signs=np.ones(1), shifts=np.zeros(1, complex), following=zero
    )
    return _in_pieces(contacts, 0, [*corners, (corners[0][0] + lap, corners[0][1])], radius)


def _in_pieces(
    contacts: Contacts, side: int, stops: list[tuple[float, float]], radius: float
) -> Contacts:
    """Lay `side` on the wall between the first two `stops`, and add a new contact between each
    later pair of stops.

    A stop is a place on the track and the angle by which the wall turns there. A border of this
    `radius` rounds off that turn, which trims the contacts beside it. `contacts.values` is changed
    in place, and the result includes the new contacts.
    """
    places, turns = np.transpose(stops)
    spans = np.diff(places)
    # A trim is limited by the shorter span beside its stop, with the list taken as a ring.
    room = TRIMMED / 2 * np.minimum(np.append(spans, spans[0]), np.append(spans[-1], spans))
    # A circle that touches both walls of a corner does so at radius × tan(turn / 2) from it.
    trims = np.minimum(radius * np.tan(turns / 2), room)
    starts, ends = (places + trims)[:-1], (places - trims)[1:]
    values = np.zeros((len(spans), 5))
    values[:, X], values[:, LENGTH] = (starts + ends) / 2, ends - starts
    contact, after = contacts.of_side[side], np.array([side])
    contacts.values[contact] = values[0]
    # Each new side is linked in just after `side`, so they are added last first.
    for row in values[:0:-1]:
        number = np.array([len(contacts.kinds)])
        contacts = contacts.with_contacts(ON_WALL, row[None], contacts.loops[contact])
        contacts = contacts.with_sides(after, number, 1.0, contacts.shifts[after])
    return contacts
