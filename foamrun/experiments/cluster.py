"""What every experiment reports of its final or best cluster."""

import numpy as np

from foamrun.geometry.audit import departures
from foamrun.geometry.elasticity import shear_modulus
from foamrun.geometry.foam import Foam, Plateau, Refinement
from foamrun.geometry.overlay import mismatch
from foamrun.geometry.reading.neighbours import neighbourhood
from foamrun.geometry.reading.sizes import measure_contacts
from foamrun.geometry.refine import neutral_modes, pattern_of
from foamrun.model.arrays import Floats, Labels
from foamrun.model.domain import Domain
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem
from foamrun.results.contents import Final, Summary
from foamrun.results.statistics import statistics_of, wetness_of
from foamrun.solver.diagnosis import too_small
from foamrun.spec import FlowSpec, Spec

PAIRS_MISMATCH = {2: 0.06, 3: 0.12}  # twice the `grid_mismatch` of a double bubble by default
MOST_MISMATCH = 0.3
NOT_REFINED = "not refined"
STOPPED = Refinement(None, NOT_REFINED, "the run was stopped before its end", None, None)
SKIPPED = Refinement(None, NOT_REFINED, "the spec has refine: false", None, None)


def cluster_summary(
    spec: Spec, final: Final | None, refinement: Refinement, is_painted: bool = False
) -> Summary:
    """The summary's keys that describe one foam.

    Every key is always there, and null where it is not known. `spec` has the foam's problem.
    If the labeling `is_painted` from the foam, the two are not compared.
    """
    foam, problem = refinement.foam, spec.problem
    topology = foam.topology if foam else refinement.grid_topology
    volumes = spec.problem.volumes if final is None else final.volumes
    is_painted, contacts, touching = is_painted or problem.is_wet, None, topology
    if final and spec.grid:
        labels = _counted(final)
        contacts = measure_contacts(labels, spec.grid, problem.domain, final.images)
        bubbles = int(np.count_nonzero(volumes))
        touching = topology or neighbourhood(
            contacts.pairs, labels, spec.grid, problem.domain, bubbles
        )
    wetness = wetness_of(foam, problem)
    if (
        problem.contact_angle is None
        and spec.source
        and not (isinstance(spec, FlowSpec) and spec.max_iterations)
    ):
        wetness["liquid_fraction"] = spec.source.liquid_fraction
    return {
        "bubbles": int(np.count_nonzero(volumes)),
        "volumes": volumes,
        "lattice": _periods(spec.problem.domain, foam),
        "spacing": spec.source and spec.source.spacing,
        "unit": spec.source and spec.source.unit,
        "energy": final and final.energy,
        "perimeter": foam and foam.perimeter,
        "grid_perimeter": contacts and float(contacts.sizes.sum()),
        "grid_mismatch": None if is_painted else final and foam and _mismatch(spec, final, foam),
        "cost": foam and foam.cost,
        "error": foam and foam.error,
        "total_boundary": foam and foam.total_boundary,
        "stress": foam and foam.stress,
        "shear_modulus": foam and shear_modulus(foam, problem),
        **wetness,
        "wetted": foam and foam.wetted,
        "forces": foam and foam.forces,
        "obstacle_places": problem.domain.places,
        "interior": touching and int(touching.interior.sum()),
        "stable": foam and foam.stable,
        "neutral_modes": foam and neutral_modes(foam, problem),
        "symmetry": topology and topology.symmetry,
        "topology": topology and topology.key,
        "pattern": foam and pattern_of(foam, problem),
        "films": touching and len(touching.films),
        "junctions": topology and len(topology.junctions),
        "swaps": foam and len(foam.swaps),
        "pressures": foam and foam.pressures,
        "sides": touching and touching.sides,
        "statistics": touching and statistics_of(touching, foam, problem),
        "plateau": foam and _departures(foam.plateau),
        "grid_plateau": refinement.grid_plateau and _departures(refinement.grid_plateau),
    }


def refinement_warnings(
    refinement: Refinement, swaps_matter: bool = True, flows: bool = True
) -> list[str]:
    foam = refinement.foam
    if foam is None:
        return [f"there is no perimeter: {refinement.reason}"]
    warnings = [foam.caveat] if foam.caveat else []
    if foam.is_saddle:
        warnings.append(
            "the equilibrium is unstable: it is a saddle, and a real foam would leave it; "
            f"try another seed or start{', or a larger tau' * flows}"
        )
    if swaps_matter and (count := len(foam.swaps)):
        warnings.append(
            f"the labeling's topology has no equilibrium, so the perimeter is that of the foam "
            f"{count} neighbour swap{'s' * (count > 1)} away from it"
        )
    return warnings


def audit_warnings(foam: Foam | None, problem: Problem, cell: Lattice | None = None) -> list[str]:
    """A warning if a foam does not solve the problem. `cell` is as for `departures`."""
    if not (foam and (aspects := departures(foam, problem, cell))):
        return []
    return [
        f"the foam differs in its {' and '.join(aspects)} from the problem that was asked, so its "
        "numbers must not be used; this is a fault in foamrun"
    ]


def mismatch_warnings(spec: FlowSpec, mismatch: float | None, swaps: int | None) -> list[str]:
    """A warning if a flow came to a standstill far from the equilibrium that it leads to.

    Small displacements add up across a foam, so what is usual grows with the foam's width.
    `swaps` between the two move films as well, and then only a gross mismatch is a sign.
    """
    dimension, pairs = spec.problem.dimension, max(spec.problem.bubbles / 2, 1)
    usual = PAIRS_MISMATCH[dimension] * pairs ** (1 / dimension)
    usual = MOST_MISMATCH if swaps else min(usual, MOST_MISMATCH)
    if mismatch is None or mismatch < usual or spec.until != "standstill":
        return []
    wider = ", or start with a larger tau" * (not too_small(spec.problem, spec.taus[-1]).any())
    return [
        f"the flow stopped short of its foam, and may be pinned to the grid: the two differ in "
        f"{100 * mismatch:.2g}% of the bubbles' volume, so the labels and the energy are not at "
        f"rest; raise resolution or grid.cells{wider}"
    ]


def misses_accuracy(problem: Problem, foam: Foam | None) -> bool:
    accuracy = problem.accuracy
    return bool(foam and accuracy and foam.cost_scale and foam.error > accuracy * foam.cost_scale)


def accuracy_warnings(problem: Problem, foam: Foam | None) -> list[str]:
    if not (foam and misses_accuracy(problem, foam)):
        return []
    return [
        f"the accuracy of {problem.accuracy:g} was not reached: this is the best there is, "
        f"and its error is {foam.error / foam.cost_scale:.2g} of the cost"
    ]


def _mismatch(spec: Spec, final: Final, foam: Foam) -> float:
    assert spec.grid
    return mismatch(_counted(final), foam, spec.problem, spec.grid)


def _counted(final: Final) -> Labels:
    """Its labels without the gaps that a sweep leaves in the bubbles' numbers."""
    if final.volumes.all():
        return final.labels
    counts: Labels = np.append(0, np.cumsum(final.volumes > 0)).astype(final.labels.dtype)
    return counts[final.labels]


def _periods(domain: Domain, foam: Foam | None) -> Floats | None:
    lattice = foam.lattice_in(domain) if foam else domain.lattice
    return lattice.reduced().periods if lattice else None


def _departures(plateau: Plateau) -> Summary:
    return {
        "film_angle_error": plateau.film_angle_error,
        "border_angle_error": plateau.border_angle_error,
        "curvature_error": plateau.curvature_error,
    }
