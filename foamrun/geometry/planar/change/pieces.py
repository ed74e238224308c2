"""Keeping each bubble in one piece, after new contacts may have cut it in two.

- Points and vectors of the plane are complex numbers.
- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- An edge's *bulge* is the area between it and its chord, gained by the phase on its left.
- An *offset* is two whole numbers of periods. `offsets[half]` says at which periodic image of its
  far node a half-edge ends.
- A bubble's boundary is one or more *loops* of half-edges. A loop of positive area is a *piece*,
  and a loop of negative area is a hole. An *open* loop goes round a periodic box.
- `Layout.boundaries` lists the loops in turn as rows of (half-edge, bubble, node). The node is -1
  except in a loop's last row.
"""

import numpy as np

from foamrun.geometry.foam import NoEquilibrium
from foamrun.geometry.planar.change import surgery
from foamrun.geometry.planar.mesh.layout import Layout
from foamrun.geometry.planar.mesh.plane import cross, periods_of
from foamrun.geometry.planar.sphere.arcs import AREA, measured
from foamrun.geometry.planar.topology.network import Network, twin
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.problem import Problem


def keep_largest_pieces(network: Network, problem: Problem) -> Floats:
    """Merge each lesser piece of a bubble into the phase beyond its longest film, in place, and
    return the bubbles' areas.

    The network is tidy before and after. Raises `NoEquilibrium` if a bubble has no area left, or if
    a piece to be merged may have other bubbles floating in it. It is raised too if a bubble has
    more than two open loops. In a filled domain the areas are scaled to sum to the domain's.
    """
    while True:
        rows = Layout(network, problem).boundaries
        lasts = np.flatnonzero(rows[:, 2] >= 0)
        # Each loop has its first and last row, and its owner, which is a bubble counted from 0.
        firsts, owners = np.append(0, lasts[:-1] + 1), rows[lasts, 1] - 1
        enclosed, is_open = loop_areas(network, rows[:, 0], firsts)
        if radius := problem.domain.sphere:
            # On a sphere, sum the true area that each half-edge adds to the phase on its left.
            gains = measured(network, radius)[AREA, rows[:, 0] // 2] * (1 - 2 * (rows[:, 0] % 2))
            enclosed = np.add.reduceat(gains, firsts)
        areas = np.bincount(owners, enclosed, problem.bubbles).astype(float)
        if np.isfinite(whole := problem.domain.volume):  # a bubble may have all but some holes
            # The loops give an area only up to a multiple of the domain's. Take the nearest to the
            # problem's.
            areas -= whole * np.round((areas - problem.volumes) / whole)
        if (areas <= 0).any() or (np.bincount(owners, is_open) > 2).any():
            raise NoEquilibrium("bubble in pieces", "a new contact leaves no bubble to keep")

        is_piece = (enclosed > 0) & ~is_open
        # What a bubble has outside its pieces, such as a band, competes with them to be kept.
        largest = areas - np.bincount(owners, enclosed * is_piece, problem.bubbles)
        np.maximum.at(largest, owners[is_piece], enclosed[is_piece])
        if not (lesser := np.flatnonzero(is_piece & _is_lesser(enclosed, owners, largest))).size:
            return np.asarray(areas * (whole / areas.sum() if problem.filled else 1))
        # Merge the least piece, and start again. Any smaller hole of its bubble might be inside it.
        loop = lesser[enclosed[lesser].argmin()]
        outline = rows[firsts[loop] : lasts[loop] + 1, 0]
        is_hole = (owners == owners[loop]) & (enclosed < 0) & ~is_open
        # A lining is a loop of the wall that no film meets. Its phase is found afresh later.
        is_hole &= ~np.isin(rows[firsts, 0] // 2, network.linings)
        if (-enclosed[is_hole] < enclosed[loop]).any():
            raise NoEquilibrium("bubble in pieces", "others float in a bubble that is cut in two")
        films = outline[network.phases[twin(outline)] >= 0].tolist()
        # The outline goes to the phase beyond the longest chord, and the films between go.
        surgery.merge_across(network, max(films, key=lambda h: abs(network.chord(h))), outline)
        network.tidy()


def _is_lesser(enclosed: Floats, owners: Ints, largest: Floats) -> Bools:
    """A mask of all loops but the one that each bubble keeps.

    `enclosed` and `owners` are each loop's area and bubble, and `largest` (bubble) is the area of
    the piece to keep. Of two pieces with exactly that area, the first is kept.
    """
    marks = np.ones(len(owners), bool)
    tops = np.flatnonzero(enclosed == largest[owners])
    marks[tops[np.unique(owners[tops], return_index=True)[1]]] = False
    return marks


def loop_areas(network: Network, halves: Ints, firsts: Ints) -> tuple[Floats, Bools]:
    """The signed area that each loop encloses, and whether the loop is open.

    `halves` lists the loops' half-edges in order, and `firsts` is the index at which each loop
    begins. The area is the shoelace sum of the chords, plus the bulges.
    """
    starts = network.points[network.origins[halves]]
    # `translations` gives the half-edges' offsets as vectors.
    chords = network.points[network.origins[twin(halves)]] + network.translations(halves) - starts
    # `reached` runs from the start of each loop to the start of each of its half-edges.
    reached = chords.cumsum() - chords
    reached -= reached[firsts].repeat(np.diff(firsts, append=len(halves)))
    # An odd half-edge runs against its edge, so its bulge has the other sign.
    areas = network.bulges[halves // 2] * (1 - 2 * (halves % 2)) + cross(reached, chords) / 2
    laps = np.add.reduceat(network.offsets[halves], firsts)
    gaps = laps @ periods_of(network.lattice)
    # An open loop ends `gaps` from its start: its `laps` times the two periods. The added term is
    # the whole parallelogram on its start and its gap, so that it does not matter where the loop
    # starts. The two open loops of a band then sum to its area, up to a multiple of the cell's.
    enclosed = np.add.reduceat(areas, firsts) + cross(starts[firsts], gaps)
    return enclosed, np.asarray(laps.any(axis=1))
