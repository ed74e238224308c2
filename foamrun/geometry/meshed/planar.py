"""Solving a planar foam from an imported mesh, in which each film's segments become one arc.

- A `FilmMesh` (`model/film_mesh.py`) has `points`, the points of each of its flat `facets`, and two
  `phases` for each facet. Its `corners` (facet, corner, axis) are the facets' points, moved by
  periods to keep each facet whole. Phase 0 is the exterior, or a wet foam's liquid.
- Here a facet is a segment, and has its first phase on its left. `as_points` makes complex numbers
  of coordinates, and `as_rows` undoes that.
"""

import numpy as np

from foamrun.geometry.birth.chains import chained
from foamrun.geometry.birth.network import arcs_of_chains
from foamrun.geometry.foam import WALL, Arcs, Foam, Topology
from foamrun.geometry.meshed import MeshedFoam
from foamrun.geometry.meshed.rough import rough_foam
from foamrun.geometry.moving import Load
from foamrun.geometry.planar.mesh.arcs import half_angles_of
from foamrun.geometry.planar.mesh.plane import as_points, as_rows
from foamrun.geometry.refine import take_up, with_liquid
from foamrun.model.arrays import Bools
from foamrun.model.film_mesh import FilmMesh
from foamrun.model.problem import Problem


def equilibrium(meshed: MeshedFoam, problem: Problem) -> Foam:
    """The equilibrium downhill from a planar mesh. Junctions of over three films are split.

    Raises `NoEquilibrium` if there is none.
    """
    rough = _as_arcs(meshed, problem)
    if rough.is_wet:
        # This is the wet solver, which settles the bubbles in their liquid.
        return with_liquid(rough, problem)
    # `take_up` gives the solver's own form, `settled` relaxes it through any swaps to the problem's
    # volumes, and `foam` makes a record again. The identity says that there is no strain.
    return take_up(rough, problem).settled(Load(problem, np.eye(2))).foam()


def _as_arcs(meshed: MeshedFoam, problem: Problem) -> Foam:
    """An unsolved `Foam` with one circular arc for each chain of segments between two junctions.

    The arc has the chain's ends, and the same area between it and its chord, so the bubbles keep
    their areas. A chain with no junction becomes a circle, or a straight line if it winds round the
    periodic cell.
    """
    mesh, lattice = meshed.mesh, problem.domain.lattice
    is_junction = (np.bincount(mesh.facets.ravel(), minlength=len(mesh.points)) > 2) | mesh.on_wall
    backwards = _run_backwards(mesh, is_junction)[:, None]
    ends, phases = (np.where(backwards, x[:, ::-1], x) for x in (mesh.facets, mesh.phases))
    steps = np.diff(as_points(mesh.corners))[:, 0] * np.where(backwards[:, 0], -1, 1)
    # `chains.order` lists the segments chain by chain. `chains.firsts` and `chains.lasts` index
    # that list, and `chains.owners` has the chain of each of its entries.
    chains = chained(ends[:, 0].copy(), ends[:, 1].copy(), is_junction)
    firsts, lasts = chains.order[chains.firsts], chains.order[chains.lasts]
    # A bulge is the area between a chain and its chord, positive if the chain is right of the
    # chord. A middle is the chain's centroid, measured from its start.
    chords, bulges, middles = arcs_of_chains(steps[chains.order], chains.firsts, chains.owners)
    ends, points = np.column_stack([ends[firsts, 0], ends[lasts, 1]]), as_points(mesh.points)
    # From here `ends` has a row per chain. `offsets` counts the periods from the chain's stored end
    # point to where its chord really ends.
    offsets = lattice.offsets(as_rows(points[ends[:, 0]] + chords - points[ends[:, 1]]))
    is_closed = ~is_junction[ends[:, 0]]
    is_circle, half_angles = is_closed & ~offsets.any(axis=1), np.zeros(len(ends))
    half_angles[~is_closed] = half_angles_of(chords[~is_closed], bulges[~is_closed])
    # An arc of half angle θ has the length chord × θ / sin θ. A circle's bulge is its signed area.
    sizes = np.abs(chords) / np.sinc(half_angles / np.pi)
    half_angles[is_circle] = np.pi * np.sign(bulges[is_circle])
    sizes[is_circle] = 2 * np.sqrt(np.pi * np.abs(bulges[is_circle]))
    # The junctions are renumbered from 0. A closed chain has the ends -1, and its centroid as
    # anchor.
    used, numbers = np.unique(ends[~is_closed], return_inverse=True)
    anchors = as_rows(points[ends[:, 0]] + middles)[is_closed]
    ends[is_closed], ends[~is_closed] = -1, numbers.reshape(-1, 2)
    films, bubbles = phases[firsts], problem.bubbles
    sides = np.bincount(films.ravel(), minlength=bubbles + 1)[1:]
    # A stand-in with no key. A junction's row says only whether it is on the wall (WALL) or not
    # (0), and the last field, `interior`, is a placeholder.
    topology = Topology("", 1, films, WALL * mesh.on_wall[used, None], sides, sides > 0)
    # On a sphere the mesh is in a flat chart, and `Arcs` also keeps the lengths in that chart.
    spans = sizes if meshed.sphere else None
    arcs = Arcs(mesh.points[used], ends, half_angles, offsets, anchors, meshed.frame, spans)
    # The record has the mesh's volumes, and only placeholders for the cost and other results.
    return rough_foam(meshed, topology, sizes, arcs, lattice)


def _run_backwards(mesh: FilmMesh, is_junction: Bools) -> Bools:
    """Which segments to reverse, so that each film runs one way and has its higher phase first."""
    backwards = mesh.phases[:, 0] < mesh.phases[:, 1]
    own = np.flatnonzero(mesh.phases[:, 0] == mesh.phases[:, 1]).tolist()
    at: dict[int, list[int]] = {}  # the segments of `own` at each point
    for segment in own:  # a film between two images of one bubble has no higher phase
        for point in mesh.facets[segment].tolist():
            at.setdefault(point, []).append(segment)
    seen = set[int]()
    # Each such film takes the direction of its first segment, which spreads as far as the
    # junctions.
    for first in own:
        waiting = [first] * (first not in seen)
        while waiting:
            seen.add(segment := waiting.pop())
            for end, point in enumerate(mesh.facets[segment].tolist()):
                for other in set() if is_junction[point] else set(at[point]) - seen:
                    # Two segments that both start at the point, or both end there, run opposite
                    # ways.
                    backwards[other] = backwards[segment] ^ (mesh.facets[other, end] == point)
                    waiting.append(other)
    return np.asarray(backwards)
