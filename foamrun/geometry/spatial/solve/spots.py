"""The record of spots where the solver's trouble keeps coming back, and the error that they cause.

- A *spot* is a film, a border or a swap. It is named by its row of phase images, which survives
  remeshing. Each return of trouble there is a *strike*.
- After a few strikes its phases are *wary*, and their films are meshed more finely. After many, its
  bubbles are *stubborn*: trouble there no longer stops the solver, and the result says so.
- A bubble is *frozen* if an edit there could not be meshed and was undone.
- Phase 0 is the exterior, and phases 1 to n are the bubbles. Two phases meet in a *film*, three
  along a *border*, and four at a *junction*.
- A *phase image* is one periodic image of a phase, packed in an integer as phase × PHASE + packed
  offset. Face k of the wall is phase -1 - k (`geometry/topology/phase_images.py`).
- A *swap* is a change of neighbours (a T1), made where a border shrinks to nothing.
- A *descent* is a run of damped Newton steps on one mesh. It *holds* still any border that
  collapses and any film that folds (`spatial/solve/newton.py`).

Lengths are in units of `problem.radius`, the mean bubble radius, and tensions in units of the
largest tension.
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
WARY_STRIKES, MOST_STRIKES = 3, 8  # the strikes that make a spot wary, and stubborn
HEADWAY = 0.03  # in radii of its smaller bubble: a film whose √area changes so much is not stuck
MOST_SHARE = 0.2  # if a larger share of the bubbles is stubborn or frozen, there is no result


class History:
    """The swaps and strikes of one relaxation.

    `radii`, and the masks `wary`, `stubborn` and `frozen`, are (phase,).
    """

    def __init__(self, radii: Floats) -> None:
        self.radii, self.swaps = radii, list[PhaseImages]()
        self.wary, self.stubborn = np.zeros((2, len(radii)), bool)
        self.frozen = np.zeros(len(radii), bool)  # kept as it was, since its swap cannot be meshed
        self._strikes, self._swap_counts = Counter[PhaseImages](), Counter[PhaseImages]()
        self._widths: dict[PhaseImages, float] = {}  # each film's √area when it last folded

    def note_swaps(self, swaps: list[PhaseImages]) -> None:
        """Append `swaps` to the record, and count each against every junction that it involves.

        Each swap is a tuple of phase images in rising order. A junction is named by any four of
        them, as in `skeleton.junctions`. An ordinary swap has five. Some have four, as where two
        junctions cancel. A closed border that comes or goes has three, and so no junction.
        """
        self.swaps += swaps
        for phase_images in swaps:
            fours = np.array(list(combinations(phase_images, 4)), np.int64).reshape(-1, 4)
            # `at_home` translates each row so that all periodic copies of a junction have one name.
            self._swap_counts.update(set(map(tuple, at_home(fours).tolist())))

    def short_lengths(self, skeleton: Skeleton) -> Floats:
        """The length (border,) below which each border may be swapped.

        It is SHORT × the local bubble radius, divided by 2.5 for each earlier swap at whichever of
        its two junctions has had fewer. That discourages swapping to and fro.
        """
        swap_counts = [
            self._swap_counts.get(four, 0) for four in map(tuple, skeleton.junctions.tolist())
        ]
        # A closed border's ends are NONE, which is -1 and picks the appended zero.
        fewest = np.array([*swap_counts, 0])[skeleton.ends].min(axis=1)
        return np.asarray(SHORT * border_scales(skeleton, self.radii) / 2.5**fewest)

    def strike(self, phase_images: Ints, failure: NoEquilibrium, weight: int = 1) -> None:
        """Give `weight` strikes to the spot in each row of `phase_images`, and update the masks.

        A weight above 1 makes the spot wary at once. Raises `failure` if too much of the foam is
        now stubborn or frozen.
        """
        for key in map(tuple, phase_images.tolist()):
            self._strikes[key] += weight
            bubbles = (phases := phases_of(key))[phases > 0]
            # Entry 0 stands for the wall's faces as well as for the exterior.
            self.wary[phases.clip(0)] |= weight > 1 or self._strikes[key] >= WARY_STRIKES
            self.stubborn[bubbles] |= self._strikes[key] >= MOST_STRIKES
        if (self.stubborn | self.frozen).sum() > MOST_SHARE * (len(self.radii) - 1):
            raise failure

    def strikes_of(self, phase_images: Ints) -> Ints:
        """The number of strikes so far against the spot in each row of `phase_images`."""
        return np.array([self._strikes[key] for key in map(tuple, phase_images.tolist())], np.int64)

    def stuck(self, films: Ints, areas: Floats) -> Bools:
        """A mask of the folding `films` whose size has hardly changed since they last folded.

        `films` is (film, 2) phase images. Their `areas` are remembered for the next call. A film
        that folds for the first time is not stuck.
        """
        keys, widths = list(map(tuple, films.tolist())), np.sqrt(np.abs(areas))
        changes = widths - [self._widths.get(key, np.inf) for key in keys]
        self._widths.update(zip(keys, widths.tolist(), strict=True))
        return np.asarray(np.abs(changes) < HEADWAY * smallest_radius(films, self.radii))

    def frozen_in(self, skeleton: Skeleton) -> Spots:
        """The spots to hold from the start of a descent: borders whose phases are all frozen."""
        borders = self.frozen[phases_of(skeleton.borders).clip(0)].all(axis=1)
        return Spots(np.asarray(borders), np.zeros(len(skeleton.films), bool))

    def excused_in(self, skeleton: Skeleton) -> Spots:
        """The spots whose trouble must not end a descent, since trouble spreads from what is held.

        They are the borders with two stubborn or frozen phases, and the films with one.
        """
        is_stuck = self.stubborn | self.frozen
        borders = is_stuck[phases_of(skeleton.borders).clip(0)].sum(axis=1) >= 2
        return Spots(borders, np.asarray(is_stuck[skeleton.film_phases].any(axis=1)))

    def swap_rows(self) -> Ints:
        """The phases (swap, 5) of each swap so far, for `Foam.swaps`.

        A shorter row repeats its last phase, and every face of the wall is WALL.
        """
        rows = [
            phase_images + phase_images[-1:] * (5 - len(phase_images))
            for phase_images in self.swaps
        ]
        return np.asarray(np.maximum(phases_of(rows), WALL).reshape(-1, 5))


def border_scales(skeleton: Skeleton, radii: Floats) -> Floats:
    """The radius of the smallest bubble along each border, or at its ends.

    `radii` is (phase,), and the result is (border,). A closed border has no ends: its NONE, which
    is -1, picks the appended infinity.
    """
    at_ends = np.append(smallest_radius(skeleton.junctions, radii), np.inf)[skeleton.ends]
    return np.asarray(np.minimum(at_ends.min(axis=1), smallest_radius(skeleton.borders, radii)))


def held_error(descent: Descent, radii: Floats) -> tuple[float, Ints]:
    """The cost that a converged descent might still gain at its held spots, and the bubbles there.

    The estimate is the force on each held vertex times the radius of the smallest bubble there. To
    that is added the area of the smallest film on each short held border, which a swap could
    remove. Short here means under twice SHORT. `radii` is (phase,).
    """
    mesh, (borders, films) = descent.mesh, descent.held_spots
    if not descent.held_spots:
        return 0.0, np.zeros(0, np.int64)
    force = (descent.linearised or descent.linearise()).force
    skeleton, nodes = mesh.skeleton, descent.equations.motions.nodes
    # For each node, the radius of the smallest bubble on its films: how far it might yet move.
    reaches = np.full(len(mesh.values), np.inf)
    sizes = smallest_radius(skeleton.films, radii)[mesh.films]
    np.minimum.at(reaches, mesh.nodes, sizes[:, None])
    # The size of the force on each node, from its unknowns. `nodes` is the node of each unknown.
    forces = np.sqrt(np.bincount(nodes, force[: len(nodes)] ** 2, len(reaches)))
    is_pressed = descent.is_held & (np.arange(len(reaches)) < mesh.vertices)
    is_short = skeleton.lengths < 2 * SHORT * border_scales(skeleton, radii)
    # An edge of the wall has no film, and is skipped. `np.unique` counts each film's area once.
    border_films = skeleton.border_films[borders & is_short & (skeleton.border_films[:, 0] != NONE)]
    saved = np.unique(np.append(mesh.film_areas, np.inf)[border_films].min(axis=1)).sum()
    phases = np.append(phases_of(skeleton.borders[borders]), skeleton.film_phases[films])
    return float(forces[is_pressed] @ reaches[is_pressed] + saved), np.unique(phases[phases > 0])
