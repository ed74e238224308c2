"""The spots of a foam whose trouble keeps coming back, and what the error must allow for them.

Each return is a *strike*. After a few, the films there are meshed with more care. After many, the
spot is *stubborn*: it is held as it is, and the result says so.
"""

from collections import Counter
from itertools import combinations

import numpy as np

from foamrun.geometry.foam import WALL, NoEquilibrium
from foamrun.geometry.spatial.change.swaps import smallest_radius
from foamrun.geometry.spatial.solve.newton import Descent, Spots
from foamrun.geometry.spatial.topology.lasting import PhaseImages
from foamrun.geometry.spatial.topology.skeleton import NONE, Skeleton
from foamrun.geometry.topology.phase_images import at_home, phases_of
from foamrun.model.arrays import Bools, Floats, Ints

SHORT = 0.15  # a border may be swapped below this, in radii of the smallest bubble beside it
WARY_STRIKES, MOST_STRIKES = 3, 8
HEADWAY = 0.03  # in the same radii: a film whose size has changed so much is not stuck
MOST_SHARE = 0.2  # of the bubbles: with more at stubborn spots, there is no result


class History:
    """What has happened while a foam settles. `radii` and the flags are per phase."""

    def __init__(self, radii: Floats) -> None:
        self.radii, self.swaps = radii, list[PhaseImages]()
        self.wary, self.stubborn = np.zeros((2, len(radii)), bool)
        self.frozen = np.zeros(len(radii), bool)  # kept as it was, since its swap cannot be meshed
        self._strikes, self._returns = Counter[PhaseImages](), Counter[PhaseImages]()
        self._widths: dict[PhaseImages, float] = {}  # of each film, when it last folded

    def note_swaps(self, swaps: list[PhaseImages]) -> None:
        self.swaps += swaps
        for phase_images in swaps:
            fours = np.array(list(combinations(phase_images, 4)), np.int64).reshape(-1, 4)
            self._returns.update(set(map(tuple, at_home(fours).tolist())))

    def short_lengths(self, skeleton: Skeleton) -> Floats:
        """How short each border must get to be swapped: shorter, if that was tried and undone."""
        returns = [self._returns.get(four, 0) for four in map(tuple, skeleton.junctions.tolist())]
        fewest = np.array([*returns, 0])[skeleton.ends].min(axis=1)
        return np.asarray(SHORT * border_scales(skeleton, self.radii) / 2.5**fewest)

    def strike(self, phase_images: Ints, failure: NoEquilibrium, weight: int = 1) -> None:
        """For each row of `parties`. Raises `failure` if too much of the foam is now stubborn."""
        for key in map(tuple, phase_images.tolist()):
            self._strikes[key] += weight
            bubbles = (phases := phases_of(key))[phases > 0]
            self.wary[phases.clip(0)] |= weight > 1 or self._strikes[key] >= WARY_STRIKES
            self.stubborn[bubbles] |= self._strikes[key] >= MOST_STRIKES
        if (self.stubborn | self.frozen).sum() > MOST_SHARE * (len(self.radii) - 1):
            raise failure

    def strikes_of(self, phase_images: Ints) -> Ints:
        return np.array([self._strikes[key] for key in map(tuple, phase_images.tolist())], np.int64)

    def stuck(self, films: Ints, areas: Floats) -> Bools:
        """Which of these folding films (film, side) are much as they were when they last folded."""
        keys, widths = list(map(tuple, films.tolist())), np.sqrt(np.abs(areas))
        changes = widths - [self._widths.get(key, np.inf) for key in keys]
        self._widths.update(zip(keys, widths.tolist(), strict=True))
        return np.asarray(np.abs(changes) < HEADWAY * smallest_radius(films, self.radii))

    def frozen_in(self, skeleton: Skeleton) -> Spots:
        borders = self.frozen[phases_of(skeleton.borders).clip(0)].all(axis=1)
        return Spots(np.asarray(borders), np.zeros(len(skeleton.films), bool))

    def excused_in(self, skeleton: Skeleton) -> Spots:
        """Trouble spreads from what is held, so all that touches a stubborn spot is excused."""
        is_stuck = self.stubborn | self.frozen
        borders = is_stuck[phases_of(skeleton.borders).clip(0)].sum(axis=1) >= 2
        return Spots(borders, np.asarray(is_stuck[skeleton.film_phases].any(axis=1)))

    def swap_rows(self) -> Ints:
        """As `Foam.swaps`."""
        rows = [
            phase_images + phase_images[-1:] * (5 - len(phase_images))
            for phase_images in self.swaps
        ]
        return np.asarray(np.maximum(phases_of(rows), WALL).reshape(-1, 5))


def border_scales(skeleton: Skeleton, radii: Floats) -> Floats:
    """The radius of the smallest bubble along each border, or at its ends."""
    at_ends = np.append(smallest_radius(skeleton.junctions, radii), np.inf)[skeleton.ends]
    return np.asarray(np.minimum(at_ends.min(axis=1), smallest_radius(skeleton.borders, radii)))


def held_error(descent: Descent, radii: Floats) -> tuple[float, Ints]:
    """What a converged descent might still gain at the spots that it holds, and their bubbles.

    That is the work of each force that a held node bears, over the radius of the smallest bubble
    there. A swap could also save the whole of the smallest film on a held border that is short.
    """
    mesh, (borders, films) = descent.mesh, descent.held_spots
    if not descent.held_spots:
        return 0.0, np.zeros(0, np.int64)
    force = (descent.linearised or descent.linearise()).force
    skeleton, nodes = mesh.skeleton, descent.equations.motions.nodes
    reaches = np.full(len(mesh.values), np.inf)
    sizes = smallest_radius(skeleton.films, radii)[mesh.films]
    np.minimum.at(reaches, mesh.nodes, sizes[:, None])
    forces = np.sqrt(np.bincount(nodes, force[: len(nodes)] ** 2, len(reaches)))
    is_pressed = descent.is_held & (np.arange(len(reaches)) < mesh.vertices)
    is_short = skeleton.lengths < 2 * SHORT * border_scales(skeleton, radii)
    border_films = skeleton.border_films[borders & is_short & (skeleton.border_films[:, 0] != NONE)]
    saved = np.unique(np.append(mesh.film_areas, np.inf)[border_films].min(axis=1)).sum()
    phases = np.append(phases_of(skeleton.borders[borders]), skeleton.film_phases[films])
    return float(forces[is_pressed] @ reaches[is_pressed] + saved), np.unique(phases[phases > 0])
