"""The leg in which films burst, and the bubbles that they parted become one.

- A `Waypoint` says where one step ends (`course.py`), and `last` is that of the step before.
  `runner.py` says what each method of a `Runner` is for.
- `pairs` (film, 2) are each film's phases, with the lower first. They use the sweep's own numbers
  for the bubbles, and 0 for the exterior.
"""

from dataclasses import replace

import numpy as np

from foamrun.experiments.sweep.course import Waypoint, next_leg
from foamrun.experiments.sweep.legs.runner import Runner, StepContext, Survey
from foamrun.experiments.sweep.logbook import Position
from foamrun.geometry.foam import Foam
from foamrun.geometry.refine import moments_of
from foamrun.model.arrays import Bools, Ints
from foamrun.spec.legs.rupture import RuptureLeg, merged_volumes
from foamrun.spec.text.faults import BadKey


class Rupturing(Runner[RuptureLeg]):
    def next_waypoint(self, last: Waypoint, survey: Survey) -> Waypoint:
        """Choose the next two phases to merge, and return the waypoint with the new volumes."""
        assert survey.foam
        last = next_leg(last, self.leg.count or 1) if last.ends_leg else last
        pairs = np.sort(np.append(0, last.numbers)[survey.foam.topology.films])
        if self.leg.rupture == "random":
            low, high = self._drawn(last, survey.foam, pairs)
        else:
            low, high = self._named(last, survey.foam, pairs)
        volumes, burst = merged_volumes(last.volumes, low, high), np.array([low, high])
        return replace(last, volumes=volumes, burst=burst, taken=last.taken + 1)

    def advance(self, context: StepContext, last: Waypoint, waypoint: Waypoint) -> Waypoint:
        assert waypoint.burst is not None
        place = Position(None, waypoint.strain, waypoint.time)
        goal = waypoint.problem(self.whole)
        context.follower.rupture(waypoint.burst, goal, place)
        return waypoint

    def place(self, waypoint: Waypoint, digits: int) -> str:
        assert waypoint.burst is not None
        return "the rupture of {} and {}".format(*waypoint.burst)

    def _drawn(self, last: Waypoint, foam: Foam, pairs: Ints) -> list[int]:
        """Draw two touching bubbles at random. Every pair that can merge is equally likely."""
        rng = np.random.default_rng([self.sweep.seed, last.leg, last.taken])
        neighbours = np.unique(pairs[(pairs[:, 0] > 0) & (pairs[:, 0] < pairs[:, 1])], axis=0)
        for pair in rng.permutation(neighbours):
            if not self._joins_own_image(last, foam, (pairs == pair).all(axis=1)):
                return list(pair.tolist())
        why = "each pair would join its own image" if len(neighbours) else "no two bubbles touch"
        raise BadKey(f"there is no film left to burst: {why}", f"{self.key}.rupture")

    def _named(self, last: Waypoint, foam: Foam, pairs: Ints) -> list[int]:
        """The two phases that the leg names. Raises `BadKey` if they cannot merge."""
        (low, high), key = (pair := [*map(int, self.leg.rupture)]), f"{self.key}.rupture"
        if gone := [bubble for bubble in pair if bubble and bubble not in last.numbers]:
            raise BadKey(f"bubble {gone[0]} has gone by then", key)
        if not (films := (pairs == pair).all(axis=1)).any():
            beside = np.unique(pairs[(pairs == high).any(axis=1)].sum(axis=1) - high)
            listed = ", ".join(map(str, beside)) or "nothing"
            raise BadKey(f"{low} and {high} share no film; bubble {high} touches {listed}", key)
        if low and self._joins_own_image(last, foam, films):
            message = f"bubble {low} touches two images of {high}, so merged they would have no end"
            raise BadKey(f"{message}; take a cell with more bubbles", key)
        return pair

    def _joins_own_image(self, last: Waypoint, foam: Foam, films: Bools) -> bool:
        """Whether two bubbles touch through different periodic images, and so cannot merge.

        `films` (film,) is a mask of the films between them.
        """
        if films.sum() == 1 or not self.whole.domain.lattice:
            return False
        images = moments_of(foam, last.problem(self.whole)).film_images[films]
        return bool((images != images[0]).any())
