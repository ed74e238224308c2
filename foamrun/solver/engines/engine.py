"""What the engines have in common, and the choice between them."""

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
        """A copy of each cell's image, from the engine that parts a bubble from its own."""

    @property
    def energy(self) -> float:
        """The heat-kernel estimate of the films' cost, each film counted once."""

    @property
    def prices(self) -> Floats:
        """The last assignment's price of each phase, from the first phase that has any cells."""

    def step(self) -> int:
        """Diffuse, assign, and return how many cells changed phase."""

    def set_tau(self, tau: float) -> None: ...

    def set_volumes(self, volumes: Floats) -> None:
        """The volumes that the next step will give the same bubbles. Zero removes one."""

    def state(self) -> dict[str, Array]:
        """With the labels, τ and the volumes, all that an exact resumption needs."""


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
    """The reference engine if `auction` is given, and otherwise the fast one.

    With `images`, here or in the `state`, it is the engine that parts a bubble from its own image.
    A `mix` gives the films mobilities other than one over their tensions.
    """
    mix = mix or KernelMix.plain(problem)
    if auction is None and not problem.domain.lattice and needs_short_reach(problem):
        images = np.zeros((*grid.shape, grid.dimension), np.int8)
    if (images := state.get("images") if state else images) is not None:
        from foamrun.solver.engines.imaged import ImageEngine

        return ImageEngine(problem, grid, tau, labels, images, auction, state, mix)
    if grid.directions:
        raise ValueError("the labels of an oblique cell need their images")
    if auction is None:
        return FastEngine(problem, grid, tau, labels, threads, state, mix)
    from foamrun.solver.engines.reference import ReferenceEngine

    return ReferenceEngine(problem, grid, tau, labels, auction, state, mix)


@cache
def warm_up(auction: Auction | None) -> None:
    """Compile an engine's code, or load it from the cache, so that no timed step has to."""
    labels = np.zeros((8, 8), np.uint16)
    labels[2:5, 2:5] = 1
    problem, grid = Problem(2, np.array([12.0])), Grid((8, 8), (8.0, 8.0))
    make_engine(problem, grid, 1.0, labels, auction=auction).step()
