"""Settings that a spec can name without loading the compiled code."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Auction:
    """The ε-scaling of the reference engine's auction, where ε is the least increment of a bid.

    ε starts at `epsilon0`, and is divided by `alpha` after each auction, until it is no more than
    `epsilon_min` over the number of phases.
    """

    epsilon0: float = 0.1
    alpha: float = 4.0
    epsilon_min: float = 1e-7
