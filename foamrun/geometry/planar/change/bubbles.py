"""Putting a new bubble into a sharp planar foam, and taking a small bubble out.

A new bubble starts as a *speck*, far smaller than it is to be: a polygon in a junction, a lens on a
film, or a circle inside a phase.

- Points and vectors of the plane are complex numbers.
- An `ArcShape` (`mesh/shape.py`) is a network of circular arcs that enclose exactly the wanted
  areas, with their lengths, curvatures and cost.
- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- A node's *ring* is the half-edges that leave it, anticlockwise. `next_around` gives the next.
  `network.join(ring, node)` sets it, and an empty ring removes the node.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- An edge's *bulge* is the area between it and its chord, gained by the phase on its left.
- A `Region` (`topology/region.py`) is some bubbles copied out as a small foam, with its rim held.
- The *chart* is the stereographic projection in which a foam on a sphere is stored as a planar
  network. Its *pole* is the point of the sphere that it sends to infinity (`sphere/circles.py`).
- R is `problem.radius`, the radius of a round bubble of the mean area.
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from foamrun.geometry.foam import WALL, Foam, NoEquilibrium
from foamrun.geometry.planar.change import surgery
from foamrun.geometry.planar.change.pockets import fill_junction
from foamrun.geometry.planar.measure.outlines import film_arcs
from foamrun.geometry.planar.mesh.arcs import bulge_of_unit_arc
from foamrun.geometry.planar.mesh.chains import Chain, network_arcs
from foamrun.geometry.planar.mesh.plane import along_arcs, as_points, as_rows, cross
from foamrun.geometry.planar.mesh.shape import ArcShape, shape_of
from foamrun.geometry.planar.mesh.wall_curve import wall_curve
from foamrun.geometry.planar.solve.equilibrium import edited, equilibrium
from foamrun.geometry.planar.sphere.circles import Circles, in_chart, stretch_at, unit_vectors
from foamrun.geometry.planar.sphere.pole import move_pole
from foamrun.geometry.planar.topology.network import GONE, Network, twin
from foamrun.geometry.planar.topology.region import Region
from foamrun.geometry.planar.topology.stored import network_of
from foamrun.model.arrays import Bools, Floats, Ints, Points
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions

SHARES = np.arange(1, 64) / 64  # of each arc: where a bubble can be put on it
SEED = 0.1  # the size at which a bubble begins, as a share of the shortest edge that it sits on
ON_SPOT = 1e-9  # in R: a point this near a junction or a film's sample point is on it


def film_points(foam: Foam, problem: Problem) -> tuple[Points, Ints]:
    """The points (arc, 63) at which a bubble can be put on the films, in order along each arc, and
    the film of each arc.

    They are in the user's coordinates, or in the chart on a sphere. A circle is two arcs.
    """
    return _points_along(film_arcs(foam, problem))


def _points_along(arcs: Chain) -> tuple[Points, Ints]:
    """The points (arc, share) at the `SHARES` of each arc's length, and the film of each arc."""
    ends = as_points(arcs.starts)[:, None], as_points(arcs.ends)[:, None]
    return along_arcs(*ends, arcs.half_angles[:, None], SHARES), arcs.films


def with_bubble(foam: Foam, problem: Problem, place: Floats) -> Foam:
    """The equilibrium after a speck of the problem's last bubble is added at `place`.

    The speck goes in a junction or on one of the `film_points` if `place` is there, and else floats
    on its own. It keeps its small area, for the caller to grow. The old bubbles keep the foam's
    areas, less the speck's if there is no exterior. On a sphere, `place` has three coordinates, and
    only its direction counts. Raises `NoEquilibrium`.
    """
    network, before = network_of(foam, problem.domain), replace(problem, volumes=foam.volumes)
    # The second argument makes the films' ends stick to the wall.
    network.wall = wall_curve(problem.domain, not problem.walls.slip)
    point = (
        complex(*place) if len(place) == 2 else _charted(network, before, place)
    ) - network.centre
    edit = partial(with_speck, point=point, volume=problem.volumes[-1])
    # A large foam is edited in the region round these phases, and a small one whole. `after` is the
    # problem with the speck in it, whose areas the network now has.
    network, after = edited(network, before, _phases_near(network, point), edit)
    return equilibrium(network, after.volumes, after)


def _charted(network: Network, problem: Problem, place: Floats) -> complex:
    """The point of the chart for a `place` (3) on the sphere. If the place is near the pole, the
    network is first redrawn, in place, in another chart."""
    radius = problem.domain.sphere
    assert network.frame is not None
    # `samples` are points in space along all the films. `frame[2]` points away from the pole.
    samples = Circles.of(network, radius).segments(np.full(network.films, len(SHARES)))[0]
    # A height is -1 at the pole. The place is too near if it is below halfway from the lowest film
    # to the pole.
    heights = unit_vectors(samples) @ network.frame[2]
    if unit_vectors(place) @ network.frame[2] < (heights.min(initial=1.0) - 1) / 2:
        move_pole(network, problem, away_from=place)
    return complex(in_chart(place, network.frame, radius))


def _phases_near(network: Network, point: complex) -> Iterator[int]:
    """The phases round the node nearest to a point. This is a generator so that the search is
    skipped for a small foam, which never reads them."""
    gaps = as_points(network.lattice.shortest(as_rows(network.points - point)))
    yield from network.phases[network.ring_at(int(np.abs(gaps).argmin()))].tolist()


def with_speck(region: Region, point: complex, volume: float) -> Region:
    """The unrelaxed region with a speck of a new bubble at `point`, placed as in `with_bubble`.

    The point is measured from the foam's centre. `volume` is the bubble's final area, and only
    limits the speck's size. If the region has no exterior, its own bubbles give up the speck's
    area. Raises `NoEquilibrium` if the point's junction, or else the nearest edge, is on the rim.
    """
    problem, shape = region.problem, ArcShape(region.network.copy(), region.problem)
    network, bubble = shape.network.copy(), problem.bubbles + 1
    # The chart draws lengths at this point `stretch` times too long.
    stretch = float(stretch_at(point, radius)) if (radius := problem.domain.sphere) else 1.0
    most, near = stretch * math.sqrt(volume), stretch * ON_SPOT * problem.radius
    junctions = np.flatnonzero((np.abs(network.points - point) < near) & (network.degrees > 2))
    chain = network_arcs(network, shape.arc_angles)
    # Sample the films and the rim, but not the wall, and find the sample nearest to the point.
    points, films = _points_along(Chain._make(each[chain.films < shape.arcs] for each in chain))
    gaps = as_points(network.lattice.shortest(as_rows(point - points)))
    arc, sample = np.unravel_index(np.abs(gaps).argmin(), gaps.shape) if gaps.size else (0, 0)
    if junctions.size:
        if network.is_held(ring := network.ring_at(int(junctions[0]))):
            raise NoEquilibrium(*surgery.RIM_IS_HELD)
        size = min(most, SEED * shape.spans[np.array(ring) // 2].min())
        # The polygon has a corner `size` along each edge. `spans` are the edges' lengths, and
        # `headings` the angles at which the half-edges leave their nodes.
        area = fill_junction(network, ring, bubble, size * np.exp(1j * shape.headings[ring]))
    elif not gaps.size:  # with no films, bubble 1 fills the domain
        area = _add_circle(network, point, bubble, 1, SEED * most)
    elif films[arc] >= shape.films:
        raise NoEquilibrium(*surgery.RIM_IS_HELD)
    elif abs(gaps[arc, sample]) < near:
        film, tangent = int(films[arc]), np.gradient(points[arc])[sample]
        size = min(most, SEED * shape.spans[film] * min(SHARES[sample], 1 - SHARES[sample]))
        area = _add_lens(network, shape, film, points[arc, sample], size * tangent / abs(tangent))
    else:
        # The circle floats in the phase on the point's side of the nearest film.
        on_right = cross(np.gradient(points[arc]), gaps[arc])[sample] < 0
        host, room = shape.sides[films[arc], int(on_right)], abs(gaps[arc, sample]) / 2
        area = _add_circle(network, point, bubble, int(host), SEED * min(most, room))
    network.tidy()
    network.number_images()
    area /= stretch**2
    # `layout.filled` is true, and so 1, if there is no exterior to give up the area.
    others = problem.volumes * (1 - shape.layout.filled * area / problem.volumes.sum())
    bubbles = np.append(region.bubbles, region.source.newcomer)
    return region.with_bubbles(network, bubbles, np.append(others, area))


def without_bubble(foam: Foam, problem: Problem, bubble: int) -> Foam:
    """The equilibrium after a small bubble has burst into a neighbour. Those numbered above it
    move down by one, as they have in the problem. Raises `NoEquilibrium`."""
    # The problem's tensions may no longer fit the old bubbles, and only lengths are needed here.
    shape = shape_of(foam, replace(problem, tensions=Tensions()))
    burst(network := shape.network.copy(), shape, np.arange(1, len(foam.volumes) + 1) != bubble)
    return equilibrium(network, problem.volumes, problem)


def burst(network: Network, shape: ArcShape, kept: Bools) -> None:
    """Merge each bubble that is not `kept` (bubble) into the phase beyond its longest film, and
    renumber the rest from 1. `network` is a copy of the shape's, and is edited in place and left
    tidy."""
    for bubble in np.flatnonzero(~kept) + 1:
        own = np.flatnonzero((network.phases == bubble) & (network.origins != GONE))
        films = own[~np.isin(network.phases[twin(own)], [WALL, int(bubble)])]
        # This gives the outline `own` to the phase beyond, and removes the films between the two.
        surgery.merge_across(network, int(films[shape.spans[films // 2].argmax()]), own)
    # This table gives each old phase's new number. WALL is -1, and so indexes its last entry.
    numbers = np.concatenate([[0], kept.cumsum(), [WALL]])
    network.phases = numbers[network.phases]
    network.tidy()


def _add_lens(
    network: Network, shape: ArcShape, film: int, middle: complex, along: complex
) -> float:
    """Put a new lens-shaped bubble on a film, from `middle - along` to `middle + along`.

    The network is edited in place, and the lens's area is returned.

                   upper
      left        .-----.
    --- half --- o  new  o --- onward ---
      right       '-----'
                   lower
    """
    bubble, (left, right) = shape.problem.bubbles + 1, shape.sides[film].tolist()
    half, bulge = 2 * film, 0.8 * abs(along) ** 2  # the sides then meet at about 120°
    start, chord = network.points[network.origins[half]], network.chord(half)
    first, second = (network.new_node(middle + way * along) for way in (-1, 1))
    # `new_edge` takes the left phase, the right phase and the bulge, and returns the forward half.
    lower = network.new_edge(bubble, right, bulge)
    upper = network.new_edge(left, bubble, -bulge)
    onward = half
    # A film with junctions is cut in two, and `onward` takes over its far end and its offset.
    if network.ring(half) != [half, twin(half)]:
        onward = network.new_edge(left, right)
        ring = network.ring(twin(half))
        network.join([twin(onward), *ring[1:]], network.origins[twin(half)])
        network.offsets[[onward, twin(onward)]] = network.offsets[[half, twin(half)]]
        network.offsets[[half, twin(half)]] = 0
        # The film turns through this angle from its start to the lens. `angles` are half angles.
        turned = 2 * cmath.phase((middle - start) / chord) + 2 * shape.half_angles[film]
        angles = {half: turned / 2, onward: shape.half_angles[film] - turned / 2}
    else:  # a film with no junction goes right round to the other end of the lens
        network.join([], network.origins[half])
        # The piece of film that the lens replaces has the half angle 2 × `gap`.
        gap = math.asin(abs(along) * shape.half_angles[film] / shape.spans[film])
        angles = {half: shape.half_angles[film] - 2 * gap}
    network.join([twin(half), lower, upper], first)
    network.join([onward, twin(upper), twin(lower)], second)
    for part, angle in angles.items():
        # An arc of half angle θ is θ / sin θ times as long as its chord.
        length = abs(network.chord(part)) / np.sinc(angle / np.pi)
        network.bulges[part // 2] = length**2 * bulge_of_unit_arc(np.array(angle))
    return 2 * bulge


def _add_circle(network: Network, centre: complex, bubble: int, host: int, radius: float) -> float:
    """Add `bubble` to the network as a circle that floats in the phase `host`. Returns its area."""
    # A circle is one edge, whose node is its centre and whose bulge is its area.
    half = network.new_edge(bubble, host, math.pi * radius**2)
    network.join([half, twin(half)], network.new_node(centre))
    return math.pi * radius**2
