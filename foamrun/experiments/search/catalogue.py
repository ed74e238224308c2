"""The distinct clusters found so far. Only the leaders keep their minima, so it stays small."""

import bisect
from dataclasses import dataclass, field, replace
from functools import cached_property

from foamrun.experiments.search.trials import Minimum

SAME_COST = 1e-9  # one topology may have several equilibria, which differ by more than this
TRUSTED = 2  # finds of a cluster, after which its topology need not be refined again
CERTAIN = 2  # ranks: the best, and the one that its gap is measured to


@dataclass(eq=False, slots=True)
class Cluster:
    number: int  # in order of finding
    key: str
    interior: int
    symmetry: int
    score: float = 0.0
    error: float = 0.0  # of the score
    stated_error: float | None = None  # of the perimeter as well
    perimeter: float | None = None
    energy: float | None = None
    hits: int = 0
    first_hit: int | None = None
    move_hits: int = 0
    parent: int | None = None  # the cluster from which a move first led to it
    polished: bool = False
    aim: float = 1.0  # the finest accuracy that it has been refined for, beyond the default
    merged_into: int | None = None  # the cluster that polishing showed it to be
    failure: str | None = None  # or why polishing left nothing of it
    pattern: str | None = None

    @property
    def finds(self) -> int:
        return self.hits + self.move_hits

    def ties_with(self, score: float, error: float) -> bool:
        return abs(self.score - score) <= max(self.error + error, SAME_COST * abs(score))


@dataclass(eq=False)
class Catalogue:
    room: int  # for leaders
    clusters: list[Cluster] = field(default_factory=list)
    leaders: list[tuple[int, Minimum]] = field(default_factory=list)  # best first

    def copy(self) -> "Catalogue":
        return replace(self, clusters=list(map(replace, self.clusters)), leaders=list(self.leaders))

    @property
    def best(self) -> Cluster | None:
        return self.clusters[self.leaders[0][0]] if self.leaders else None

    def leading(self) -> list[tuple[Cluster, Minimum]]:
        return [(self.clusters[number], minimum) for number, minimum in self.leaders]

    def ranking(self, keep: int) -> list[Cluster]:
        """The first `keep` leaders, and every cluster that a restart ended in."""
        kept = {cluster for cluster, _ in self.leading()[:keep]}
        return sorted(kept | {cluster for cluster in self.clusters if cluster.hits}, key=_order)

    def below(self, bar: float) -> list[Cluster]:
        """Every cluster whose score is at most `bar`, best first."""
        distinct = (cluster for alike in self._by_key.values() for cluster in alike)
        return sorted((cluster for cluster in distinct if cluster.score <= bar), key=_order)

    def trusted(self, key: str | None) -> Cluster | None:
        """The cluster that a labeling with this topology may be taken to refine to.

        An exact cluster must have been found again, in case its topology has two equilibria. A
        rough one could not be told from the other in any case.
        """
        clusters = self._by_key.get(key or "", [])
        return next((one for one in clusters if one.finds >= TRUSTED or not one.polished), None)

    def trusted_keys(self) -> frozenset[str]:
        """Those of the leaders, which are the most often found."""
        return frozenset(one.key for one, _ in self.leading() if self.trusted(one.key))

    def rough_leaders(self) -> list[tuple[int, Minimum]]:
        """Those still to polish. The rest keep their larger errors, which leave them behind."""
        leading = self.leading()
        return [
            (cluster.number, minimum)
            for cluster, minimum in leading
            if not cluster.polished
            and any(first.ties_with(cluster.score, cluster.error) for first, _ in leading[:CERTAIN])
        ]

    def contenders(self) -> list[tuple[Cluster, Minimum]]:
        """The best, and those within their errors of it."""
        best = self.best
        return [one for one in self.leading() if best and one[0].ties_with(best.score, best.error)]

    def add_restart(self, end: Minimum | Cluster, restart: int) -> int:
        cluster = end if isinstance(end, Cluster) else self.enter(end)
        cluster.hits += 1
        if cluster.first_hit is None:
            cluster.first_hit = restart
        return cluster.number

    def add_move(self, end: Minimum | Cluster, origin: int | None) -> Cluster | None:
        """Record where a move ended, and give that cluster.

        Gives None for a new cluster that is not good enough to be among the leaders.
        """
        if isinstance(end, Cluster):
            cluster = end
        elif self._match(end) or self._leads(end):
            cluster = self.enter(end, origin)
        else:
            return None
        # Staying put or stepping straight back confirms nothing.
        cluster.move_hits += origin is None or cluster.number not in (
            origin,
            self.clusters[origin].parent,
        )
        return cluster

    def correct(self, number: int, outcome: Minimum | str) -> None:
        """Take in a cluster's accurate shape, or the reason that it has none."""
        cluster = self.clusters[number]
        if cluster.polished:  # as what another turned out to be
            return
        self._unseat(cluster)
        if isinstance(outcome, str):
            self._merge(cluster, outcome)
            return
        survivor = self._match(outcome) or self.enter(outcome)
        if not survivor.polished:
            self._measure(survivor, outcome)
            survivor.polished = True
        if survivor is not cluster:
            self._merge(cluster, survivor)

    def exact(self, number: int, outcome: Minimum | str, aim: float) -> None:
        """Take in a polished cluster's finer shape. Without one, it keeps the shape that it has."""
        cluster = self.clusters[number]
        if cluster.aim > aim and not isinstance(outcome, str):
            survivor = self._match(outcome) or self.enter(outcome)
            if survivor.aim > aim and outcome.error <= survivor.error:
                self._measure(survivor, outcome)
            survivor.polished, survivor.aim = True, min(survivor.aim, aim)
            if survivor is not cluster:
                self._unseat(cluster)
                self._merge(cluster, survivor)
        cluster.aim = min(cluster.aim, aim)

    def final(self, number: int) -> Cluster | str:
        """The cluster that one has turned out to be, or the failure."""
        cluster = self.clusters[number]
        return (
            cluster.failure or cluster
            if cluster.merged_into is None
            else self.final(cluster.merged_into)
        )

    def _merge(self, cluster: Cluster, survivor: Cluster | str) -> None:
        self._by_key[cluster.key].remove(cluster)
        if isinstance(survivor, Cluster):
            survivor.hits += cluster.hits
            survivor.move_hits += cluster.move_hits
            firsts = [k for k in (survivor.first_hit, cluster.first_hit) if k is not None]
            survivor.first_hit = min(firsts, default=None)
            cluster.merged_into = survivor.number
        else:
            cluster.failure = survivor
        cluster.hits = 0

    def enter(self, minimum: Minimum, parent: int | None = None) -> Cluster:
        """The cluster that a minimum is, which is added if it is new. This counts as no find."""
        if (cluster := self._match(minimum)) is None:
            topology = minimum.topology
            interior = int(topology.interior.sum())
            cluster = Cluster(len(self.clusters), topology.key, interior, topology.symmetry)
            cluster.parent = parent
            self._by_key.setdefault(cluster.key, []).append(cluster)
            self.clusters.append(cluster)
            self._measure(cluster, minimum)
        elif minimum.foam is None and minimum.score < cluster.score:
            self._measure(cluster, minimum)
        cluster.pattern = cluster.pattern or minimum.pattern
        return cluster

    def _measure(self, cluster: Cluster, minimum: Minimum) -> None:
        self._unseat(cluster)
        cluster.score, cluster.error, cluster.energy = minimum.score, minimum.error, minimum.energy
        cluster.perimeter = minimum.foam.perimeter if minimum.foam else None
        cluster.stated_error = minimum.foam.error if minimum.foam else None
        cluster.polished = minimum.error <= SAME_COST * abs(minimum.score)
        entry = (cluster.number, minimum)
        bisect.insort(self.leaders, entry, key=lambda leader: _order(self.clusters[leader[0]]))
        del self.leaders[self.room :]

    def _unseat(self, cluster: Cluster) -> None:
        self.leaders = [leader for leader in self.leaders if leader[0] != cluster.number]

    def _leads(self, minimum: Minimum) -> bool:
        return len(self.leaders) < self.room or minimum.score < self.leaders[-1][1].score

    def _match(self, minimum: Minimum) -> Cluster | None:
        for cluster in self._by_key.get(minimum.topology.key, []):
            if minimum.foam is None or cluster.ties_with(minimum.score, minimum.error):
                return cluster
        return None

    @cached_property
    def _by_key(self) -> dict[str, list[Cluster]]:
        index: dict[str, list[Cluster]] = {}
        for cluster in self.clusters:
            if cluster.merged_into is None and cluster.failure is None:
                index.setdefault(cluster.key, []).append(cluster)
        return index


def _order(cluster: Cluster) -> tuple[float, int]:
    return cluster.score, cluster.number
