"""The areas of one to four equal bubbles, by a quadrature, and of some more, by Surface Evolver."""

import numpy as np
from scipy.integrate import quad

STATED_ACCURACY = 1e-5  # of the cost: the manual's figure for the default `error`
EVOLVER_AREAS = {
    5: 20.6322245, 6: 24.2289957, 8: 31.4325182, 11: 41.8294965, 12: 45.1986679, 13: 48.3868546,
    15: 55.1650500,
}  # fmt: skip
"""Of the best clusters known: Surface Evolver 2.70 after `relax; lagrange 4` and three steps."""


def assert_within_error(perimeter, error, known, rounding=0.0):
    """`rounding` is that of the known value."""
    assert abs(perimeter - known) <= error + rounding
    assert error <= STATED_ACCURACY * perimeter


def equal_cluster_area(bubbles):
    """Unit spheres centred on a regular simplex of unit side meet at 120°, with planes between.

    Each bubble is its ball, cut by a plane half a unit from its centre for each other bubble.
    """
    if bubbles < 3:
        return np.cbrt([36 * np.pi, 243 * np.pi][bubbles - 1])
    # A film is a disc of radius √3/2, cut by a chord for each third bubble. Seen from the disc's
    # centre, the chords are 1/√12 away, in directions that are the simplex's dihedral angle apart.
    radius, chord, apart = np.sqrt(3) / 2, 1 / np.sqrt(12), np.arccos(1 / 3)
    cut, half = np.arccos(chord / radius), apart / 2 * (bubbles - 3)

    def over_film(within):
        """The integral round the film of a function of the distance to its rim."""
        straight = quad(lambda turn: within(chord / np.cos(turn)), -half, cut, epsabs=1e-14)[0]
        return 2 * (straight + (np.pi - half - cut) * within(radius))

    film = over_film(lambda reach: reach**2 / 2)
    hidden = over_film(lambda reach: 1 - 0.5 / np.hypot(0.5, reach))  # its solid angle
    outer = 4 * np.pi - (bubbles - 1) * hidden
    volume = (outer + (bubbles - 1) * film / 2) / 3
    return bubbles * (outer + (bubbles - 1) * film / 2) / volume ** (2 / 3)
