"""The interface that all engines of threshold dynamics share, and the choice between them.

An *engine* holds a labeling of the grid. Its step diffuses each phase for the time τ, and then
reassigns the cells at the least cost that gives every phase its wanted number of cells.

- A *phase* is the exterior (0) or a bubble (from 1). `labels` give the phase of each cell.
- A phase's *price* is the dual variable of that assignment, which enforces its number of cells.
- An *image* of a bubble is its copy a whole number of periods away. `images` give each cell the
  offset, d whole numbers of periods, of the image that it lies in.
"""

from functools import cache
from typing import Protocol

import numpy as np

from foamrun.model.arrays import Array, Floats, Images, Labels
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem
from foamrun.solver.engines.fast.iteration import FastEngine
from foamrun.solver.mobilities import KernelMix
from foamrun.solver.parameters import Auction
from foamrun.solver.scales import needs_short_reach


class Engine(Protocol):
    """One labeling, and the step of auction dynamics that replaces it."""

    tau: float

    @property
    def labels(self) -> Labels:
        """A copy of the labeling."""

    @property
    def images(self) -> Images | None:
        """A copy of each cell's offset (*grid.shape, d), or None if images are not told apart."""

    @property
    def energy(self) -> float:
        """The heat-kernel estimate of the present labels' cost, in the user's units.

        The cost is Σ tension × length (in space, area) over the films, those against the exterior
        included, plus any energy of wetting the wall. The film between phases i and j counts once,
        as tension × √(π/τ) × the integral over i of j's diffused indicator. With a `mix`, the
        weighted sum of its two kernels stands for tension × kernel, and estimates the same cost.
        """

    @property
    def prices(self) -> Floats:
        """Each phase's price in the last assignment, less that of the first phase with cells."""

    def step(self) -> int:
        """Diffuse, assign, and return how many cells changed phase."""

    def set_tau(self, tau: float) -> None:
        """Change the diffusion time, and diffuse the present labels afresh."""

    def set_volumes(self, volumes: Floats) -> None:
        """Set the volumes (bubble,) that the next step must give. Zero removes a bubble."""

    def state(self) -> dict[str, Array]:
        """The arrays that an exact resumption needs, besides the labels, τ and the volumes."""


def make_engine(
    problem: Problem,
    grid: Grid,
    tau: float,
    labels: Labels,
    *,
    images: Images | None = None,
    auction: Auction | None = None,
    threads: int = 1,
    state: dict[str, Array] | None = None,
    mix: KernelMix | None = None,
) -> Engine:
    """Build the engine that suits the problem, starting from `labels`.

    It is the `ImageEngine` if there are `images`, or if, with no `auction` and no period, bubbles
    must be kept to the cells near them. Otherwise it is the reference engine if `auction` is given,
    and the fast engine if not. `state` is an earlier `Engine.state()` to resume from, and then only
    the state's own images decide on the `ImageEngine`. A `mix` gives the films mobilities other
    than one over their tensions.

    Only the fast engine uses `threads`. Raises `ValueError` if the grid is oblique and there are no
    images.
    """
    # The plain mix is a single Gaussian, weighted by the tensions.
    mix = mix or KernelMix.plain(problem)
    # A short reach is needed where obstacles or a wetted wall would draw pieces of a bubble into
    # far corners. Offsets of zero then select the engine that has one.
    if auction is None and not problem.domain.lattice and needs_short_reach(problem):
        images = np.zeros((*grid.shape, grid.dimension), np.int8)
    if (images := state.get("images") if state else images) is not None:
        from foamrun.solver.engines.imaged import ImageEngine

        return ImageEngine(problem, grid, tau, labels, images, auction, state, mix)
    # Only an oblique grid has `directions`.
    if grid.directions:
        raise ValueError("the labels of an oblique cell need their images")
    if auction is None:
        return FastEngine(problem, grid, tau, labels, threads, state, mix)
    from foamrun.solver.engines.reference import ReferenceEngine

    return ReferenceEngine(problem, grid, tau, labels, auction, state, mix)


@cache
def warm_up(auction: Auction | None) -> None:
    """Compile an engine's code, or load it from the cache, so that no timed step has to.

    It takes one step of a tiny problem: with the reference engine if `auction` is given, and
    otherwise with the fast engine.
    """
    labels = np.zeros((8, 8), np.uint16)
    labels[2:5, 2:5] = 1
    problem, grid = Problem(2, np.array([12.0])), Grid((8, 8), (8.0, 8.0))
    make_engine(problem, grid, 1.0, labels, auction=auction).step()
