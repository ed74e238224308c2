"""How many motions of a planar equilibrium are softer than a given stiffness.

No eigenvalue is computed. By Sylvester's law of inertia, the factors of H - λ × metric have a
negative pivot for each eigenvalue below λ.

H is the Hessian of the cost at fixed areas, and the metric is a diagonal that makes its eigenvalues
pure numbers (`variation.py`).

- Points and vectors of the plane are complex numbers.
- An `ArcShape` (`mesh/shape.py`) is a network of circular arcs that enclose exactly the wanted
  areas, with their lengths, curvatures and cost.
- An *anchor* is the one node of a closed edge that has no junction, such as a circle's centre.
"""

import numpy as np

from foamrun.geometry.planar.mesh.plane import as_points, as_rows
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.solve.variation import Variation
from foamrun.model.arrays import Points


def modes_below(shape: ArcShape, stiffness: float) -> int:
    """How many eigenvalues are below `stiffness`.

    Unless `stiffness` is negative, the count leaves out the zero eigenvalues that mean nothing:
    those of moves that a wall bars, and those of `_free_motions`.
    """
    if not shape.films:
        return 0
    variation = Variation(shape)
    # `negative_modes` counts the eigenvalues below minus its argument.
    if stiffness < 0:
        return variation.negative_modes(-stiffness)
    # `axes` has the directions of each node's two moves, with 0 for a move that a wall bars.
    idle = np.count_nonzero(variation.axes[np.unique(shape.ends)] == 0)
    return max(0, variation.negative_modes(-stiffness) - int(idle) - _free_motions(shape))


def _free_motions(shape: ArcShape) -> int:
    """How many independent motions of the nodes cost nothing by symmetry alone.

    They are the shifts and turns of the whole foam that the domain allows, and the slide of an
    anchor along its own straight film. The count is the rank of those motions.
    """
    # `shifts` are rows of directions, and `turns` is empty unless the foam may turn. Each motion is
    # a velocity for every node.
    network, (shifts, turns) = shape.network, shape.problem.free_motions
    points = network.points - (0 if network.wall else network.points.mean())
    motions: list[Points] = [np.full(len(points), shift) for shift in as_points(shifts[:, :2])]
    if radius := shape.problem.domain.sphere:  # its three turns, as the chart draws them
        # The chart is stereographic, and magnifies lengths by 1 + |w|².
        w = network.points / (2 * radius)
        motions += [way / (1 + abs(w) ** 2) for way in (2j * w, 1 + w * w, 1j * (1 - w * w))]
    elif turns:
        motions.append(1j * points / shape.problem.radius)
    ends = shape.ends[:, 0]  # each film's start, which is an anchor if only two half-edges leave it
    for film in np.flatnonzero((network.degrees[ends] == 2) & (shape.chords != 0)):
        along = shape.chords[film] / abs(shape.chords[film])  # a straight loop's anchor may slide
        motions.append((np.arange(len(points)) == ends[film]) * along)
    if not motions:
        return 0
    # Only the films' nodes count. The rank is over the reals, with x and y as separate columns.
    of_films = np.array(motions)[:, np.unique(shape.ends)]
    return int(np.linalg.matrix_rank(as_rows(of_films).reshape(len(motions), -1), tol=1e-6))
