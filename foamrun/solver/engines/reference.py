"""Algorithm 1 of Wang, Cherkaev and Osting, as printed: diffuse every phase, then auction.

It is slow, and serves as the reference against which the fast engine is checked.

- A *phase* is the exterior (0) or a bubble (from 1). `labels` give the phase of each cell.
- A phase's *heat*, or *field*, is its indicator convolved with a Gaussian of width σ = √(2τ).
- Φ (cell, phase) is the *score*: minus the cost of giving a cell to a phase. It has a row for each
  cell inside the domain.
- A `KernelMix` is one Gaussian, or a wide and a narrow one that set the films' mobilities
  (`mobilities.py`). Its `strongest` is the largest tension, or with two Gaussians the largest sum
  of a film's two weights.
"""

import math
from dataclasses import astuple, replace

import numpy as np

from foamrun.model.arrays import Array, Floats, Labels, label_type
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.solver.assignment.auction import auction
from foamrun.solver.assignment.counts import cell_counts
from foamrun.solver.engines.fourier import Convolution, fast_length
from foamrun.solver.mobilities import KernelMix, hidden_wall
from foamrun.solver.parameters import Auction
from foamrun.solver.scales import width_of


class ReferenceEngine:
    """An `Engine` that diffuses each phase by FFT, and assigns the cells by an auction."""

    images = None

    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        tau: float,
        labels: Labels,
        parameters: Auction,
        state: dict[str, Array] | None = None,
        mix: KernelMix | None = None,
    ) -> None:
        """Diffuse `labels`. `state` is an earlier `state()` to resume from."""
        self._mix = mix or KernelMix.plain(problem)
        self._problem, self._grid, self._parameters = problem, grid, parameters
        self._inside = problem.domain.inside(grid)
        self._labels: Array = labels.astype(label_type(problem.bubbles))
        # For each kernel: its weight in each film (phase, phase), which for one Gaussian is the
        # tension γ_ij, and its weight (phase,) in each phase's contact with the wall.
        self._weights = [kernel.weights.table(problem.bubbles) for kernel in self._mix.kernels]
        self._wettings = [kernel.wetting(problem) for kernel in self._mix.kernels]
        self.prices: Floats = state["prices"] if state else np.zeros(problem.bubbles + 1)
        self.set_volumes(problem.volumes)
        self.set_tau(tau)

    @property
    def labels(self) -> Labels:
        return self._labels.copy()

    def set_volumes(self, volumes: Floats) -> None:
        """Set the numbers of cells that the next step must give, from volumes (bubble,).

        The volumes are in the user's units. Each is divided by the volume of a cell and rounded,
        so a tiny bubble may get no cells. Unless the domain is free space, a cell's volume is taken
        as the domain's over the number of cells inside it. If the domain is filled, or the rounded
        counts would overfill it, the bubbles instead share all its cells in proportion to their
        volumes. The counts are (phase,), and the exterior gets the cells that the bubbles leave.
        """
        self._counts = cell_counts(replace(self._problem, volumes=volumes), self._grid)

    def set_tau(self, tau: float) -> None:
        """Build each kernel's convolution for this diffusion time, and diffuse afresh."""
        self.tau = tau
        # A kernel's `share` is its own diffusion time over τ.
        self._convolutions = [self._convolution(tau * kernel.share) for kernel in self._mix.kernels]
        self._diffuse()

    def _convolution(self, tau: float) -> Convolution:
        """The convolution with the heat kernel at time τ, whose Fourier symbol is exp(-τ|k|²)."""
        symbols = []
        grid, periodic = self._grid, self._problem.domain.grid_wraps(self._grid.dimension)
        for cells, spacing, wraps in zip(grid.shape, grid.spacing, periodic, strict=True):
            if not wraps:  # pad, so that nothing wraps round the box
                cells = fast_length(cells + math.ceil(6 * width_of(tau) / spacing))
            symbols.append(np.exp(-tau * (2 * np.pi * np.fft.fftfreq(cells, spacing)) ** 2))
        # It multiplies the axes' factors, and pads a smaller array with zeros to their lengths.
        return Convolution(symbols)

    def step(self) -> int:
        """Auction the cells, then diffuse. Returns how many cells changed phase.

        The auction gives each phase its count of cells, for the highest total score to within its
        tolerance ε. A cell goes to its highest score less price. The `prices` are replaced even
        when no cell moves, and count from that of the first phase with cells.
        """
        present = np.flatnonzero(self._counts)
        phi = self._phi if len(present) == len(self._counts) else self._phi.take(present, axis=1)
        # The parameters are the first ε, its divisor and its least value. `choice` has a column of
        # `phi` for each cell, and so indexes `present`.
        choice, prices = auction(phi, self._counts[present], *map(float, astuple(self._parameters)))
        self.prices = np.zeros(len(self._counts))
        self.prices[present] = prices - prices[0]
        old, new = self._labels[self._inside], present[choice]
        moved = np.flatnonzero(old != new)
        gain = (self._phi[moved, new[moved]] - self._phi[moved, old[moved]]).sum()
        # Optimal only to ε, the auction may shuffle tied cells for ever. That is a standstill.
        if gain <= 1e-12 and np.array_equal(
            np.bincount(old, minlength=len(self._counts)), self._counts
        ):
            return 0
        self._labels[self._inside] = new
        self._diffuse()
        return len(moved)

    def state(self) -> dict[str, Array]:
        """The last prices, which a resumed engine needs only to report them."""
        return {"prices": self.prices}

    def _diffuse(self) -> None:
        """Recompute the scores Φ and the `energy` from the present labels.

        This is the paper's step 1: Φ_i = -Σ_j γ_ij G * u_j, over the largest tension, where u_j is
        the indicator of phase j. With mobilities, γ_ij G is a weighted sum of two Gaussians. A wall
        that has a contact angle counts as one more phase.
        """
        walled, inside, strongest = self._problem.domain.walled, self._inside, self._mix.strongest
        heat = np.empty((self._problem.bubbles + 1, np.count_nonzero(inside)))
        on_wall = 0.0
        for k, (convolved, weights) in enumerate(
            zip(self._convolutions, self._weights, strict=True)
        ):
            for phase in range(len(heat)):
                field = convolved((self._labels == phase) & inside)
                heat[phase] = field[inside] if walled else field.ravel()
            part = heat.T @ (-weights / strongest)
            if self._wettings[k].any():  # the wall is one more phase, with the heat that is left
                # `hidden_wall` is the part of that heat which is ignored in corners.
                of_wall = 1 - heat.sum(axis=0)
                if (hidden := hidden_wall(self._problem, 1 - of_wall)) is not None:
                    of_wall -= hidden
                walls = np.outer(of_wall, self._wettings[k] / strongest)
                part -= walls
                on_wall += float(walls[np.arange(len(walls)), self._labels[inside]].sum())
            # The first kernel's part replaces the old scores, and the second's is added.
            self._phi: Floats = np.add(self._phi, part, part) if k else part
        own = np.take_along_axis(self._phi, self._labels[inside][:, None], axis=1)
        # The factor √(π/τ) turns the heat that crosses a film into the film's area.
        scale = strongest * math.sqrt(math.pi / self.tau) * self._grid.cell_volume
        self.energy = 0.5 * scale * (on_wall - float(own.sum()))  # films are in `own` twice
