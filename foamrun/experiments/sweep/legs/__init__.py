"""How each kind of leg in `spec.legs` is taken: one `Runner` for each."""

from typing import Any

from foamrun.experiments.sweep.legs.coarsening import Coarsening
from foamrun.experiments.sweep.legs.liquid import Wetting
from foamrun.experiments.sweep.legs.release import Releasing
from foamrun.experiments.sweep.legs.runner import Runner
from foamrun.experiments.sweep.legs.rupture import Rupturing
from foamrun.experiments.sweep.legs.strain import Straining
from foamrun.experiments.sweep.legs.volume import Adding, Changing
from foamrun.experiments.sweep.legs.walls import Shifting
from foamrun.model.problem import Problem
from foamrun.spec import Sweep
from foamrun.spec.legs.coarsening import CoarsenLeg
from foamrun.spec.legs.leg import Leg
from foamrun.spec.legs.liquid import LiquidLeg
from foamrun.spec.legs.rupture import RuptureLeg
from foamrun.spec.legs.strain import ReleaseLeg, StrainLeg
from foamrun.spec.legs.volume import AddLeg, ChangeLeg, GroupLeg
from foamrun.spec.legs.walls import MoveLeg, SlideLeg

RUNNERS: dict[type[Leg], type[Runner[Any]]] = {
    AddLeg: Adding,
    ChangeLeg: Changing,
    GroupLeg: Changing,
    StrainLeg: Straining,
    LiquidLeg: Wetting,
    SlideLeg: Shifting,
    MoveLeg: Shifting,
    ReleaseLeg: Releasing,
    RuptureLeg: Rupturing,
    CoarsenLeg: Coarsening,
}


def runner_of(sweep: Sweep, index: int, whole: Problem) -> Runner[Any]:
    """The runner of the sweep's leg with this index.

    `whole` is the first problem, with the tensions of every bubble that the sweep will have.
    """
    leg = sweep.legs[index]
    return RUNNERS[type(leg)](leg, sweep.keys[index], sweep, whole)
