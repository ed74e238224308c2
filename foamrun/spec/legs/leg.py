"""What every kind of leg says of itself."""

from abc import abstractmethod
from typing import ClassVar, Self

from foamrun.spec.legs.plan import Plan
from foamrun.spec.values import Section


class Leg(Section):
    """The keys of one leg. The first field that is set names its kind in a result file."""

    marks: ClassVar[set[str]]  # a leg with any of these keys is of this kind
    usage: ClassVar[str]  # its keys, for a message
    needs_sharp: ClassVar[bool] = True  # whether the grid model cannot take it
    diffuses: ClassVar[bool] = False  # whether it uses `sweep.permeability`
    new_bubbles: ClassVar[int] = 0  # each needs a row in a matrix of tensions

    @abstractmethod
    def resolved(self, plan: Plan, key: str) -> Self:
        """The leg with every default chosen. It also takes `plan` on to the end of the leg.

        `key` is the leg's own dotted key. A leg that cannot work raises `BadKey`.
        """

    @property
    def points(self) -> list[list[float]]:
        """The places that it names, which the grid round a free cluster must hold."""
        return []
