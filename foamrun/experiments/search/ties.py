"""Which of a search's leaders in space to refine next, and how far."""

from foamrun.experiments.search.catalogue import Catalogue
from foamrun.experiments.search.trials import Minimum
from foamrun.model.problem import Problem

ACCURACIES = 1e-6, 1e-7, 1e-8  # tried in turn, while the best has a rival within their errors


def next_to_refine(
    catalogue: Catalogue, problem: Problem
) -> tuple[list[tuple[int, Minimum]], float | None]:
    """Clusters by their numbers, and the accuracy to reach, which is None for the default.

    The rough leaders come first, then any accuracy that was asked, and last the ties for the best.
    """
    if rough := catalogue.rough_leaders():
        return rough, None
    contenders = catalogue.contenders()
    aims = [problem.accuracy] if problem.accuracy else []
    for aim in [*aims, *ACCURACIES * (len(contenders) > 1)]:
        short = [
            (cluster.number, minimum)
            for cluster, minimum in contenders
            if minimum.foam
            and minimum.foam.error > aim * minimum.foam.cost_scale
            and cluster.aim > aim
        ]
        if short:
            return short, aim
    return [], None
