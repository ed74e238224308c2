"""A stand-in for an `Engine`, for a labeling that is only to be measured.

A real engine diffuses its labels as soon as it is built, which a very large labeling cannot afford.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from foamrun.model.arrays import Array, Floats, Images, Labels


@dataclass
class StillEngine:
    """Holds a labeling unchanged. It has no energy and no prices, and refuses to step."""

    tau: float
    labels: Labels
    images: Images | None
    energy: float = math.nan
    prices: Floats = field(default_factory=lambda: np.zeros(0))

    def step(self) -> int:
        raise NotImplementedError("this labeling is kept as it is")

    def set_tau(self, tau: float) -> None:
        self.tau = tau

    def set_volumes(self, volumes: Floats) -> None:
        raise NotImplementedError("this labeling is kept as it is")

    def state(self) -> dict[str, Array]:
        return {}
