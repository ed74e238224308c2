"""The tables of a foam's surroundings in cost: its softest modes, and its barriers."""

from foamrun.geometry.foam import Foam, NoEquilibrium
from foamrun.geometry.modes import Modes
from foamrun.geometry.refine import modes_of
from foamrun.model import limits
from foamrun.model.errors import FoamrunError, InputError
from foamrun.results.specimen import Specimen
from foamrun.results.tables.columns import Columns, table_of

LISTED_MODES = 10


def modes(specimen: Specimen, count: int) -> Modes:
    """As `modes_of`, with a user's errors."""
    foam, problem = _sharp_foam(specimen, "modes"), specimen.problem
    if isinstance(count, bool) or not hasattr(count, "__index__") or not 1 <= count <= limits.MODES:
        raise InputError(f"modes are counted from 1 to {limits.MODES}, so {count!r} cannot be had")
    if problem.bubbles > (most := limits.MODE_BUBBLES[problem.dimension]):
        raise InputError(f"modes are for foams of up to {most:,} bubbles in {problem.dimension}D")
    if not len(foam.film_sizes):
        raise InputError("this foam has no film, and so no modes")
    try:
        return modes_of(foam, problem, int(count))
    except NoEquilibrium as failure:
        raise FoamrunError(f"the modes of this foam could not be found ({failure})") from None


def mode_table(specimen: Specimen) -> Columns:
    eigenvalues = modes(specimen, LISTED_MODES).eigenvalues
    return table_of(mode=range(1, len(eigenvalues) + 1), eigenvalue=eigenvalues)


def barrier_table(specimen: Specimen) -> Columns:
    from foamrun.geometry.planar.solve.barriers import barriers

    if specimen.problem.dimension != 2:
        raise InputError("barriers are for planar foams; in space there are modes")
    if specimen.problem.bubbles > limits.BARRIER_BUBBLES:
        raise InputError(
            f"barriers are for foams of up to {limits.BARRIER_BUBBLES:,} bubbles, since the whole "
            "foam is solved twice for each film"
        )
    foam = _sharp_foam(specimen, "barriers")
    found, (first, second) = (
        barriers(foam, specimen.problem),
        specimen.phase_numbers[foam.topology.films].T,
    )
    return table_of(
        first=first,
        second=second,
        barrier=[one.rise for one in found],
        cost=[one.beyond.cost if one.beyond else None for one in found],
        topology=[one.beyond.topology.key if one.beyond else None for one in found],
        size=foam.film_sizes,
        reason=[one.reason for one in found],
    )


def _sharp_foam(specimen: Specimen, wanted: str) -> Foam:
    if specimen.foam is None:
        why = specimen.lack or f"{specimen.name} is only a labeling"
        raise InputError(f"{wanted} need a sharp foam, and there is none: {why}")
    if specimen.foam.is_wet:
        raise InputError(f"{wanted} are only for dry foams")
    return specimen.foam
