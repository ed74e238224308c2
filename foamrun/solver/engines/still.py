"""In place of an engine, for a labeling that is only to be measured and is too large to diffuse."""

import math
from dataclasses import dataclass, field

import numpy as np

from foamrun.model.arrays import Array, Floats, Images, Labels


@dataclass
class StillEngine:
    """It has no energy and no prices, and takes no step."""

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
