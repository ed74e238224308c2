"""A planar foam as Surface Evolver's elements."""

import itertools
import math
from dataclasses import replace

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.geometry.planar.measure.outlines import film_arcs
from foamrun.geometry.planar.mesh.plane import along_arcs, as_points, as_rows
from foamrun.geometry.planar.mesh.shape import shape_of
from foamrun.geometry.planar.topology.network import Network
from foamrun.geometry.planar.topology.stored import network_of
from foamrun.model.arrays import Floats, Ints
from foamrun.model.problem import Problem
from foamrun.results.export.evolver.elements import Elements, wrapped
from foamrun.results.export.evolver.planar_walls import with_wall

EDGE_TURN = 0.25  # radians
LONGEST_EDGE = 0.5  # in periods, since an edge may wrap only once


def planar_elements(foam: Foam, problem: Problem) -> Elements:
    """A planar foam as Evolver's vertices, edges, faces and bodies.

    Each film is cut into quadratic edges, which list their start, end and middle. The junctions are
    the first vertices. A face that meets the wall is left open there.
    """
    assert foam.arcs
    arcs, network = film_arcs(foam, problem), network_of(foam, problem.domain)
    lattice = network.lattice
    points, count = [foam.arcs.junctions], len(foam.arcs.junctions)
    periods = np.linalg.norm(lattice.periods, axis=1)
    longest = min(2 * EDGE_TURN * problem.radius, LONGEST_EDGE * periods.min(initial=np.inf))
    edge_lists, place_lists = [], []
    order = np.argsort(arcs.films, kind="stable")
    firsts = np.searchsorted(arcs.films[order], np.arange(len(foam.arcs.ends) + 1))
    for film, (start, end) in enumerate(foam.arcs.ends.tolist()):
        own = order[firsts[film] : firsts[film + 1]]
        path = _path(arcs.starts[own], arcs.ends[own], arcs.half_angles[own], longest)
        points.append(path[:-1] if start < 0 else path[1:-1])
        new = range(count, count := count + len(points[-1]))
        vertices = np.array([*new, new[0]] if start < 0 else [start, *new, end])
        triples = np.arange(0, len(path) - 1, 2)[:, None] + np.array([0, 2, 1])
        edge_lists.append(vertices[triples])
        place_lists.append(path[triples])
    edges, counts = np.vstack(edge_lists), list(map(len, edge_lists))
    places, wraps = wrapped(
        np.vstack(points), edges, np.vstack(place_lists), lattice, problem.domain
    )
    faces: list[list[int]] = []
    bodies: list[list[int]] = [[] for _ in foam.volumes]
    for bubble, chain in bubble_chains(network, np.cumsum([1, *counts])):
        for face in _opened(chain, wraps):
            faces.append(face)
            bodies[bubble - 1].append(len(faces))
    pairs = foam.topology.films.repeat(counts, axis=0)
    elements = Elements(places, edges, wraps, faces, bodies, pairs, lattice)
    if lattice:
        elements = replace(elements, volume_step=lattice.volume / 2)
    return with_wall(elements, shape_of(foam, problem)) if network.wall else elements


def _path(starts: Floats, ends: Floats, half_angles: Floats, longest: float) -> Floats:
    """The ends and middles of the edges along the arcs of one film."""
    first, last = as_points(starts)[:, None], as_points(ends)[:, None]
    edges = max(2 * np.abs(half_angles).max() / EDGE_TURN, np.abs(last - first).max() / longest)
    shares = np.linspace(0, 1, 2 * math.ceil(edges) + 1)[:-1]
    return as_rows(np.append(along_arcs(first, last, half_angles[:, None], shares), last[-1]))


def bubble_chains(network: Network, firsts: Ints) -> list[tuple[int, list[int]]]:
    """Each bubble's signed edges, end to end: first the chains from wall to wall, then the loops.

    Film k has the edges from `firsts[k]` up to `firsts[k + 1]`.
    """
    successors, films, chains = network.successors, network.films, []
    seen = (network.phases <= 0) | (np.arange(len(successors)) >= 2 * films)
    for first in itertools.chain(successors[2 * films :], range(2 * films)):
        half, chain = first, list[int]()
        while not seen[half]:
            own = range(firsts[half // 2], firsts[half // 2 + 1])
            chain += [-edge for edge in reversed(own)] if half % 2 else own
            seen[half], half = True, successors[half]
        if chain:
            chains.append((int(network.phases[first]), chain))
    return chains


def _opened(chain: list[int], wraps: Ints) -> list[list[int]]:
    """Evolver refuses a loop that goes round a periodic box, but takes it in two parts."""
    wound = len(chain) > 1 and (np.sign(chain) @ wraps[np.abs(chain) - 1]).any()
    return [chain[:1], chain[1:]] if wound else [chain]
