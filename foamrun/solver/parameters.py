"""Settings that a spec can name without loading the compiled code."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Auction:
    """The reference engine's ε-scaling: from `epsilon0`, divided by `alpha`, to `epsilon_min`."""

    epsilon0: float = 0.1
    alpha: float = 4.0
    epsilon_min: float = 1e-7
