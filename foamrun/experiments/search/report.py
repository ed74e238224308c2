"""A search's catalogue as the summary and the file give it."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import combinations, takewhile

from foamrun.experiments.census import Census
from foamrun.experiments.cluster import (
    SKIPPED,
    STOPPED,
    accuracy_warnings,
    audit_warnings,
    cluster_summary,
)
from foamrun.experiments.labelings import painted
from foamrun.experiments.search.budget import effort_to_settle
from foamrun.experiments.search.catalogue import Cluster
from foamrun.experiments.search.improvement import ENOUGH, Improvement
from foamrun.experiments.search.trials import (
    DEFECT,
    Minimum,
    ranks_by_energy,
    restart_seed,
    with_pattern,
)
from foamrun.experiments.sharpening import sharpen
from foamrun.experiments.starts import at_default_accuracy
from foamrun.geometry.foam import Refinement
from foamrun.model import limits
from foamrun.model.labeling import Labeling
from foamrun.results import search as stored
from foamrun.results.compact import compacted
from foamrun.results.contents import Final, Summary, Unpainted
from foamrun.results.storage.checkpoint import Stream
from foamrun.results.storage.writer import Writer
from foamrun.solver import scales
from foamrun.solver.engines.engine import make_engine
from foamrun.solver.starts.labelings import fit_labeling
from foamrun.spec import FlowSpec, Spec

Z_95 = 1.959964
FITTING_WIDTH = 1.0  # in cells: a kernel that mends the cell counts and moves no junction


@dataclass(frozen=True)
class Attempt:
    """A restart, as the checkpoint keeps it."""

    iterations: int
    energy: float
    cluster: int | None
    failure: str | None
    cut_short: bool
    wrapped: bool = False


def wilson_interval(hits: int, trials: int) -> tuple[float, float]:
    """Where the chance of a hit lies, with 95% confidence (Wilson, 1927)."""
    centre, total = hits + Z_95**2 / 2, trials + Z_95**2
    half = Z_95 * math.sqrt(hits * (trials - hits) / trials + Z_95**2 / 4)
    return (centre - half) / total * (hits > 0), 1.0 if hits == trials else (centre + half) / total


def _completeness(census: Summary | None) -> str:
    """What the list of candidates can be relied on for."""
    if census is None:
        return "the lower ranks may have gaps; search.within takes a census of them"
    if census["complete_for"]:
        return (
            f"complete for {census['complete_for']}. A numerical test picks them out, and in "
            "trials overlooked under one in a thousand. Any other is listed only if it was found"
        )
    if census["missing"] is None:
        return "the enumeration is not whole, so the list may have gaps"
    return (
        f"about {census['missing']:.0f} more may be missing, to judge by how many were found only "
        "once; a cluster that is far harder to reach than these is not counted"
    )


class Report:
    def __init__(
        self,
        spec: Spec,
        work: Improvement,
        attempts: Stream[Attempt],
        finished: bool,
        census: Census | None = None,
    ) -> None:
        assert spec.search
        catalogue, effort = work.catalogue, work.effort
        self._agreed, self._chains = work.agreed(), len(work.lines)
        self._is_settled = work.is_settled()
        self._spec, self._catalogue, self._attempts = spec, catalogue, attempts
        self._effort, self._finished, self._search = effort, finished, spec.search
        self._census = census
        self._ranking = census.members(catalogue) if census else catalogue.ranking(spec.search.keep)
        self._ranks = {cluster: rank for rank, cluster in enumerate(self._ranking, 1)}
        minima = dict(catalogue.leading())
        kept = takewhile(minima.__contains__, self._ranking[: spec.search.keep])
        self._minima = [minima[cluster] for cluster in kept]
        for cluster, minimum in zip(self._ranking, self._minima, strict=False):
            cluster.pattern = cluster.pattern or with_pattern(minimum, spec.problem).pattern

    def summary(self, seconds: float) -> Summary:
        failures = Counter(row.failure for row in self._restarts() if row.failure)
        census = self._census.summary(self._catalogue) if self._census else None
        return {
            "status": "finished",
            "seconds": seconds,
            "warnings": self._warnings(failures),
            "restarts": len(self._attempts),
            "ranked_by": self._measure(),
            **cluster_summary(self._spec, self._final, self._refinement),
            "failures": dict(failures.most_common()),
            "settled": self._settled(),
            "census": census,
            "completeness": _completeness(census),
            "candidates": [asdict(candidate) for candidate in self._candidates()],
        }

    def write(self, writer: Writer) -> None:
        if self._minima:
            writer.cluster(self._final or Unpainted(self._spec.problem.volumes), self._refinement)
        writer.root.subgroup("search", "every restart, every distinct cluster, and the leaders")
        restarts, candidates = list(self._restarts()), list(self._candidates())
        leaders = [self._leader(rank, minimum) for rank, minimum in enumerate(self._minima, 1)]
        writer.table(stored.RESTARTS, "each restart", stored.Restart, restarts, "restart")
        writer.table(
            stored.CANDIDATES, "each distinct cluster", stored.Candidate, candidates, "rank"
        )
        writer.table(stored.LEADERS, "the best clusters' shapes", stored.Leader, leaders, "rank")

    def _measure(self) -> str:
        if ranks_by_energy(self._spec):
            return "energy"
        problem = self._spec.problem
        return "perimeter" if problem.tensions.equal and not problem.walls.cosine else "cost"

    def _restarts(self) -> Iterator[stored.Restart]:
        for number, attempt in enumerate(self._attempts):
            end = (
                attempt.failure
                if attempt.cluster is None
                else self._catalogue.final(attempt.cluster)
            )
            rank, failure = (
                (self._ranks.get(end), None) if isinstance(end, Cluster) else (None, end)
            )
            seed = restart_seed(self._spec, number)
            energy = attempt.energy if self._spec.grid else None
            yield stored.Restart(seed, attempt.iterations, energy, rank, failure)

    def _candidates(self) -> Iterator[stored.Candidate]:
        restarts = len(self._attempts)
        for cluster, rank in self._ranks.items():
            is_sharp, best = cluster.perimeter is not None, self._ranking[0].score
            low, high = wilson_interval(cluster.hits, restarts)
            first = cluster.first_hit
            yield stored.Candidate(
                rank=rank,
                topology=cluster.key,
                perimeter=cluster.perimeter,
                cost=cluster.score if is_sharp else None,
                error=cluster.stated_error,
                energy=cluster.energy,
                gap=(cluster.score - best) / (abs(best) or 1.0),
                interior=cluster.interior,
                symmetry=cluster.symmetry,
                hits=cluster.hits,
                share=cluster.hits / restarts,
                share_low=low,
                share_high=high,
                first_hit=first,
                seed=None if first is None else restart_seed(self._spec, first),
                move_hits=cluster.move_hits,
                pattern=cluster.pattern,
            )

    def _settled(self) -> Summary | None:
        if not self._ranking:
            return None
        best, effort = self._ranking[0], self._effort
        return {
            "agreed": self._agreed if self._search.improve else best.hits,
            "chains": self._chains if self._search.improve else len(self._attempts),
            "hits": best.hits,
            "first_hit": best.first_hit,
            "move_hits": best.move_hits,
            "first_move": None if best.hits else effort.best_move,
            "moves": effort.moves,
            "explored": effort.explored,
            "unseen": sum(cluster.hits == 1 for cluster in self._ranking) / len(self._attempts),
            "ties": self._ties,
        }

    @cached_property
    def _ties(self) -> list[tuple[int, int]]:
        """The pairs of leaders, by rank, that lie within each other's error."""
        pairs = combinations(self._ranking[: min(max(self._search.keep, 2), 100)], 2)
        return [(self._ranks[a], self._ranks[b]) for a, b in pairs if a.ties_with(b.score, b.error)]

    def _warnings(self, failures: Counter[str]) -> list[str]:
        """All that a reader should know before trusting the best: failures first, then doubts."""
        warnings, restarts = [], len(self._attempts)
        if not self._finished:
            warnings.append("the search was stopped early: these are the best found so far")
        if defects := self._effort.defects + sum(n for why, n in failures.items() if DEFECT in why):
            warnings.append(f"{defects} restarts or moves were lost to an internal error")
        if restarts and failures.total() > restarts / 4:
            warnings.append(
                f"{failures.total()} of {restarts} restarts failed, mostly as "
                f"'{failures.most_common(1)[0][0]}'; replay one as a dynamics run to see why"
            )
        if cut_short := sum(attempt.cut_short for attempt in self._attempts):
            assert isinstance(self._spec, FlowSpec)
            warnings.append(
                f"{cut_short} of {restarts} restarts were not at a standstill after "
                f"{self._spec.max_iterations} iterations; raise max_iterations"
            )
        if wrapped := sum(attempt.wrapped for attempt in self._attempts):
            warnings.append(
                f"in {wrapped} of {restarts} restarts a bubble wrapped round the cell, so the foam "
                "flowed on from its centres with a film between each bubble and its own image; "
                "endless tubes and slabs are not ranked; to have such films from the start, give "
                "the cell as domain.lattice"
            )
        if hidden := self._failures_ahead():
            warnings.append(
                f"{hidden} failed restarts came close in energy to those that succeeded, so the "
                "best may be among them; replay one as a dynamics run to see it"
            )
        if not self._ranking:
            return [*warnings, "there is no perimeter: no restart has ended in a cluster"]
        if ranks_by_energy(self._spec):
            warnings.append(
                f"there is no perimeter: {self._refinement.reason}. The clusters are ranked by "
                "energy, which is biased by percents, so close rivals may be in the wrong order"
            )
        warnings += audit_warnings(self._refinement.foam, self._spec.problem)
        if (foam := self._refinement.foam) and foam.caveat:
            warnings.append(foam.caveat)
        if self._finished:
            warnings += accuracy_warnings(self._spec.problem, self._refinement.foam)
        warnings += self._census.warnings() if self._census else []
        return warnings + self._doubts(self._ranking[0])

    def _failures_ahead(self) -> int:
        """The energy of a wrapped labeling lacks some films, and so says nothing."""
        rows = [row for row in self._attempts if not row.wrapped]
        least = min((row.energy for row in rows if not row.failure), default=0.0)
        return sum(0 < row.energy < least for row in rows)

    def _doubts(self, best: Cluster) -> list[str]:
        """Reasons to think that a better cluster exists, or that a rival is as good."""
        doubts, census = [], self._census
        if census and census.enumerates and census.is_over and not census.lost:
            pass  # which leaves no doubt of the best
        elif self._effort.inherited:
            doubts.append(
                "the best was found when this search had fewer restarts or less effort, and not "
                "again; a fresh run of this spec ends with a worse one"
            )
        elif self._finished and self._search.improve and not self._is_settled:
            doubts.append(self._why_unsettled())
        elif self._finished and not self._search.improve and best.hits < 2:
            doubts.append(
                "the best was found only once, so a better one may exist; "
                "try another seed, or raise search.restarts, or set search.improve=true"
            )
        if rivals := [str(second) for first, second in self._ties if first == 1]:
            doubts.append(f"the best cannot be told from rank {', '.join(rivals)} within the error")
        return doubts

    def _why_unsettled(self) -> str:
        why = f"{self._agreed} of {self._chains} independent lines of search agree on the best"
        if self._agreed < ENOUGH:
            why = f"only {why}"
        else:
            why += ", but after little work for so many bubbles"
        effort = max(4 * self._search.effort, math.ceil(effort_to_settle(self._spec.problem)), 1)
        advice = f"raise search.effort, say to {effort:g}"
        return f"the search has not settled: {why}, so a better one may exist; " + (
            advice if effort <= limits.EFFORT else "compare several seeds"
        )

    def _leader(self, rank: int, minimum: Minimum) -> stored.Leader:
        if minimum.foam and self._spec.store == "compact":
            return stored.Leader(rank, None, compacted(minimum.foam, self._spec.problem), None)
        labels, images = self._labeling(minimum) if self._spec.grid else (None, None)
        return stored.Leader(rank, labels, minimum.foam, images)

    def _labeling(self, minimum: Minimum) -> Labeling:
        """Where its flow ended, or else its sharp foam on the grid."""
        problem, grid = self._spec.problem, self._spec.grid
        if minimum.labels is not None and not problem.is_wet:
            return Labeling(minimum.labels, minimum.images)
        assert minimum.foam
        assert grid
        if problem.is_wet:  # a flow's labels have no liquid
            return painted(minimum.foam, problem, grid)
        tau = scales.tau_of(FITTING_WIDTH * float(grid.spacing.max()))
        return fit_labeling(painted(minimum.foam, problem, grid), problem, grid, tau)

    @cached_property
    def _final(self) -> Final | None:
        if not (self._minima and isinstance(spec := self._spec, FlowSpec)):
            return None
        labels, images = self._labeling(self._minima[0])
        if spec.problem.is_wet:
            return Final(labels, spec.problem.volumes, images=images)
        if (energy := self._minima[0].energy) is None:
            energy = make_engine(
                spec.problem, spec.grid, spec.taus[-1], labels, images=images
            ).energy
        return Final(labels, spec.problem.volumes, energy, spec.taus[-1], images=images)

    @cached_property
    def _refinement(self) -> Refinement:
        if not self._minima:
            return STOPPED
        spec, best = self._spec, self._minima[0]
        if not spec.refine:
            return replace(SKIPPED, grid_topology=best.topology)
        is_read = self._final and self._finished  # a stopped run must end soon
        if best.foam and (best.foam.is_wet or not is_read):
            return Refinement(best.foam, None, None, None, None)
        assert self._final
        assert isinstance(spec, FlowSpec)
        labeling = Labeling(self._final.labels, self._final.images)
        of_labels = sharpen(at_default_accuracy(spec), labeling).refinement
        return (
            replace(of_labels, foam=best.foam, failure=None, reason=None)
            if best.foam
            else of_labels
        )
