"""A line of search: the best cluster of each of its best patterns, which it explores best first.

A line learns nothing from any other, so lines that end in the same cluster are evidence for it.
"""

import bisect
import math
from dataclasses import dataclass, field

from foamrun.experiments.search.catalogue import SAME_COST
from foamrun.experiments.search.moves.forecast import Forecast
from foamrun.experiments.search.trials import Minimum
from foamrun.model.runtime.digits import raised

NEARLY_BEST = {2: 1e-4, 3: 6e-4}  # of the cost: placing a pattern thoroughly may gain so much
WINDOW = 0.04  # of the cost of one bubble
TRIES = 2  # at swapping into a pattern that has not been reached


@dataclass(eq=False)
class Member:
    pattern: str
    minimum: Minimum
    cluster: int | None = None  # its number in the catalogue, if it is good enough to have one
    explored: bool = False  # whether the moves from it have been made
    placed: bool = False  # whether its bubbles have been placed thoroughly


@dataclass(eq=False)
class Line:
    """It has ended once its members have all been explored."""

    number: int
    core: int  # so many patterns are kept, whatever they cost
    breadth: int  # and up to so many, if they are within the WINDOW
    members: list[Member] = field(default_factory=list)  # best first
    found: list[int] = field(default_factory=list)  # the catalogue's clusters that it has reached
    tries: dict[str, int] = field(default_factory=dict)  # by sketch
    forecast: Forecast = field(default_factory=Forecast)
    started: bool = False
    ended: bool = False
    best: int | None = None  # the number of its best cluster, if the catalogue has that

    @property
    def bar(self) -> float:
        """What a cluster must cost less than, to be a member."""
        if len(self.members) < self.core:
            return math.inf
        best, core, last = (self.members[k].minimum for k in (0, self.core - 1, -1))
        window = max(core.score, raised(best.score, WINDOW / len(best.topology.sides)))
        return min(window, last.score) if len(self.members) >= self.breadth else window

    def admit(
        self, pattern: str, minimum: Minimum, cluster: int | None, placed: bool = False
    ) -> None:
        """Keep a minimum, if it is the best of its pattern and under the line's `bar`.

        `placed` says that the minimum comes from placing a pattern thoroughly.
        """
        if cluster is not None and cluster not in self.found:
            self.found.append(cluster)
        member = Member(pattern, minimum, cluster, placed=placed)
        if old := next((one for one in self.members if one.pattern == pattern), None):
            if minimum.score >= raised(old.minimum.score, -SAME_COST):
                return
            self.members.remove(old)
            gain = old.minimum.score - minimum.score
            slight = gain < max(NEARLY_BEST[2] * abs(minimum.score), old.minimum.error)
            member.explored = old.explored and slight
            member.placed |= old.placed and gain < old.minimum.error
        bisect.insort(self.members, member, key=lambda one: one.minimum.score)
        del self.members[self.breadth :]
        while self.members[-1].minimum.score > self.bar:
            self.members.pop()
        self.best = self.members[0].cluster

    def unexplored(self) -> list[Member]:
        return [member for member in self.members if not member.explored]

    def unplaced(self, dimension: int) -> list[Member]:
        """The explored patterns that might prove to be the best, were they placed thoroughly."""
        bar = raised(self.members[0].minimum.score, NEARLY_BEST[dimension]) if self.members else 0
        return [m for m in self.members if m.explored and not m.placed and m.minimum.score < bar]

    def is_worth_trying(self, sketch: int) -> bool:
        """Counts the try."""
        self.tries[str(sketch)] = tries = self.tries.get(str(sketch), 0) + 1
        return tries <= TRIES

    def has_reached(self, sketch: int) -> None:
        self.tries[str(sketch)] = TRIES

    def end(self) -> None:
        """Only what it found is kept."""
        self.ended, self.members, self.tries = True, [], {}
