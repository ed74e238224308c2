"""The derivatives of the films' cost on a sphere, and of the bubbles' areas.

A step is in true lengths. Its ends move a film by u across itself, leftwards, and by w along. With
ū and Δu the mean and the difference of the two u, and L the film's length, the phase on its left
gains the area s - L ū, where s is the step's entry for the film itself.

The second variation is that of `solve.spectrum`, with m² = κ² + 1/R² in place of κ², for a film
that stays an arc. With α = m L / 2 it is the tension times

    m Δu² cot α / 2  +  m² ū (2s - L ū)  +  m³ s² cos α / (2 (sin α - α cos α))  +  κ Δ(u w).

That is exact at an equilibrium, which is enough for Newton's method to converge quadratically.

Here κ is a film's geodesic curvature, positive leftwards, and R is the sphere's radius. Δ is the
value at the film's end less that at its start.

- The *chart* is the stereographic projection in which a foam on a sphere is stored as a planar
  network. Its *pole* is the point of the sphere that it sends to infinity (`sphere/circles.py`).
  It keeps angles, so directions in the chart are true ones.
- Points and vectors of the plane are complex numbers.
- A *step* is a vector of two moves for each node, and then s for each film (`energy/terms.py`).
- `axes` (node, 2) are the unit directions of each node's two moves, or 0 for a barred move.
- `ends` (film, 2) are each film's nodes. `arcs` is the chords in the chart, the angle at which each
  half-edge (2 × film + end) leaves its node, and the true lengths. A circle has a zero chord.
- The Hessian is a sum of `blocks` (film, 6, 5), over the four moves of a film's ends and then s, at
  index `BULGE`. The last row is the gradient of the area on the film's left.
"""

import cmath
import math
from typing import TYPE_CHECKING

import numpy as np

from foamrun.geometry.planar.energy.films import BULGE, Films
from foamrun.geometry.planar.energy.volumes import Volumes
from foamrun.geometry.planar.sphere.arcs import CURVATURE, GAIN, SWELL, sag
from foamrun.model.arrays import Floats, Ints, Points
from foamrun.model.compiling.compiled import compiled, inlined

if TYPE_CHECKING:
    from foamrun.geometry.planar.mesh.shape import ArcShape


class SphereFilms(Films):
    """The term Σ tension × true length, on a sphere."""

    def add_pulls(self, shape: "ArcShape", tensions: Floats, axes: Points, out: Floats) -> None:
        """Add to `out` the gradient of Σ `tensions` × true length by the entries of a step."""
        _add_gradient(shape.ends, _arcs(shape), tensions, tensions * shape.curvatures, axes, out)

    def add_hessian(self, shape: "ArcShape", axes: Points, blocks: Floats) -> None:
        """Add each film's second variation, which includes the pressures' work, to its block."""
        films = shape.tensions, shape.curvatures
        _add_hessian(shape.ends, _arcs(shape), films, shape.problem.domain.sphere, axes, blocks)


class SphereVolumes(Volumes):
    """The term -Σ pressure × true area, on a sphere."""

    def add_gradient(self, shape: "ArcShape", axes: Points, gradient: Floats) -> None:
        """Add the derivative of -Σ pressure × area by each entry of a step to `gradient`."""
        # `sides` has each film's left and right phases, so this is right less left.
        falls = self.pressures[shape.sides[:, 1]] - self.pressures[shape.sides[:, 0]]
        _add_gradient(shape.ends, _arcs(shape), np.zeros(shape.films), falls, axes, gradient)

    def add_hessian(self, shape: "ArcShape", axes: Points, blocks: Floats) -> None:
        """Set only the last row of each block, the gradient of the area. The pressures'
        second-order work is already part of the films' second variation."""
        _set_area_changes(shape.ends, _arcs(shape), axes, blocks)


def step_in_chart(shape: "ArcShape", step: Floats) -> Floats:
    """Convert a step in true lengths and areas to the moves and the changes of bulge in the chart,
    to first order. A bulge is the area between an arc and its chord."""
    drawn, network = np.empty_like(step), shape.network
    values = shape.measures, network.bulges, step
    _draw(shape.ends, _arcs(shape), network.points, values, 2 * shape.problem.domain.sphere, drawn)
    return drawn


def _arcs(shape: "ArcShape") -> tuple[Points, Floats, Floats]:
    """The `arcs` that the compiled functions take: chords, headings and true lengths."""
    return shape.chords, shape.headings, shape.lengths


@inlined
def _along_and_across(headings: Floats, film: int, end: int, move: complex) -> complex:
    """Resolve a `move` of a film's start (`end` 0) or end (1) into w + iu, where w is forwards
    along the film and u is to its left."""
    # The heading at a film's end points back along the film, hence the sign.
    return move * cmath.exp(-1j * headings[2 * film + end]) * (1 - 2 * end)


@compiled
def _add_gradient(
    ends: Ints,
    arcs: tuple[Points, Floats, Floats],
    tensions: Floats,
    loads: Floats,
    axes: Points,
    gradient: Floats,
) -> None:
    """Add to `gradient` the cost's first-order change per unit of each entry of a step.

    That change is Σ (tension × Δw + load × (s - L ū)) over the films. `loads` (film) is the cost
    per unit of area gained on the left: tension × curvature for the films' term, and the pressure
    on the right less that on the left for the areas' term. A circle has only its s.
    """
    chords, headings, lengths = arcs
    for film in range(len(ends)):
        # The films' entries come after the `axes.size` moves. A circle has no ends to loop over.
        gradient[axes.size + film] += loads[film]
        for end in range(2 * (chords[film] != 0)):
            # Multiplying by `turn` resolves a move into w + iu.
            node, turn = ends[film, end], _along_and_across(headings, film, end, 1 + 0j)
            for way in range(2):
                parts = turn * axes[node, way]
                gradient[2 * node + way] += (2 * end - 1) * tensions[film] * parts.real
                gradient[2 * node + way] -= loads[film] * lengths[film] * parts.imag / 2


@compiled
def _add_hessian(
    ends: Ints,
    arcs: tuple[Points, Floats, Floats],
    films: tuple[Floats, Floats],
    radius: float,
    axes: Points,
    blocks: Floats,
) -> None:
    """Add the second variation at the top of the file to each film's block. `films` is the tensions
    and the geodesic curvatures. In the code, `bend` is m and `turn` is α."""
    (chords, headings, lengths), (tensions, curvatures) = arcs, films
    parts = np.empty(BULGE, np.complex128)
    for film in range(len(ends)):
        tension, curvature, length = tensions[film], curvatures[film], lengths[film]
        bend = math.hypot(curvature, 1 / radius)
        turn, square = bend * length / 2, tension * bend * bend
        # `sag` is sin α - α cos α.
        blocks[film, BULGE, BULGE] += square * bend * math.cos(turn) / (2 * sag(turn))
        if chords[film] == 0:
            continue
        # Move i is along axis `i & 1` at end `i >> 1`, and `parts[i]` is its w + iu.
        for i in range(BULGE):
            parts[i] = _along_and_across(headings, film, i >> 1, axes[ends[film, i >> 1], i & 1])
        # `tilting` multiplies Δu², `sweeping` is from -m² L ū², and `sliding` is from κ Δ(u w).
        tilting, sweeping = tension * bend / (2 * math.tan(turn)), square * length / 4
        for i in range(BULGE):
            blocks[film, i, BULGE] += square * parts[i].imag / 2
            blocks[film, BULGE, i] += square * parts[i].imag / 2
            for j in range(BULGE):
                across = parts[i].imag * parts[j].imag
                if i >> 1 == j >> 1:
                    sliding = (2 * (i >> 1) - 1) * tension * curvature * (parts[i] * parts[j]).imag
                    blocks[film, i, j] += across * (tilting - sweeping) + sliding / 2
                else:
                    blocks[film, i, j] -= across * (tilting + sweeping)


@compiled
def _set_area_changes(
    ends: Ints, arcs: tuple[Points, Floats, Floats], axes: Points, blocks: Floats
) -> None:
    """Set the last row of each block to the area, -L u / 2, that the film's left phase gains per
    unit of each move of its ends."""
    chords, headings, lengths = arcs
    for film in range(len(ends)):
        for i in range(BULGE * (chords[film] != 0)):
            parts = _along_and_across(headings, film, i >> 1, axes[ends[film, i >> 1], i & 1])
            blocks[film, BULGE + 1, i] = -lengths[film] * parts.imag / 2


@compiled
def _draw(
    ends: Ints,
    arcs: tuple[Points, Floats, Floats],
    points: Points,
    values: tuple[Floats, Floats, Floats],
    diameter: float,
    drawn: Floats,
) -> None:
    """Fill `drawn` with the step as the chart draws it, to first order.

    Each move is scaled by the chart's stretch at its node. A film's bulge in the chart changes with
    s, with the square of its chord, and with its half angle. The half angle grows by half of what
    the film's end turns more than its start. An end turns as it slides along the film, and as the
    chart turns under it.

    `values` is the table of measures (`sphere/arcs.py`), the bulges, and the step, whose moves are
    along the chart's x and y. In the table, `CURVATURE` is κ, and `GAIN` and `SWELL` are the growth
    of the bulge per unit of true area and of half angle.
    """
    (chords, headings, _), (measures, bulges, step) = arcs, values
    for k in range(2 * len(points)):
        drawn[k] = step[k] * (1 + abs(points[k >> 1] / diameter) ** 2)
    for film in range(len(ends)):
        # `turning` sums the change of half angle, and `stretch` the chord's relative change.
        entry, turning, stretch = 2 * len(points) + film, 0.0, 0j
        for end in range(2 * (chords[film] != 0)):
            node, sign = ends[film, end], 2 * end - 1
            move = complex(step[2 * node], step[2 * node + 1])
            turning += (
                sign
                * measures[CURVATURE, film]
                * _along_and_across(headings, film, end, move).real
                / 2
            )
            turning += sign * (points[node].conjugate() * move).imag / diameter**2
            stretch += sign * complex(drawn[2 * node], drawn[2 * node + 1]) / chords[film]
        drawn[entry] = measures[GAIN, film] * step[entry] + measures[SWELL, film] * turning
        drawn[entry] += 2 * bulges[film] * stretch.real
