"""What every kind of leg says of itself."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar, Self

from foamrun.spec.legs.plan import Plan, Stage
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.values import Section


class Leg(Section):
    """The keys of one leg. The first field that is set names its kind in a result file."""

    marks: ClassVar[set[str]]  # a leg with any of these keys is of this kind
    usage: ClassVar[str]  # its keys, for a message
    needs_sharp: ClassVar[bool] = True  # whether the grid model cannot take it
    diffuses: ClassVar[bool] = False  # whether it uses `sweep.permeability`
    moves_wall: ClassVar[bool] = False  # whether its steps have a `force`
    new_bubbles: ClassVar[int] = 0  # each needs a row in a matrix of tensions

    def planned(self, plan: Plan, key: str) -> Self:
        """As `resolved`, and the leg is also entered among those that the plan has taken."""
        if self.needs_sharp and not plan.is_sharp:
            raise BadKey("only the sharp model can take this leg; leave out sweep.model", key)
        leg = self.resolved(plan, key)
        plan.taken.append(Stage(leg, key, plan.volumes))
        return leg

    def parts(self) -> Iterator[tuple["Leg", int]]:
        """The plain legs that it stands for, and how many times each is taken."""
        yield self, 1

    @abstractmethod
    def resolved(self, plan: Plan, key: str) -> Self:
        """The leg with every default chosen. It also takes `plan` on to the end of the leg.

        `key` is the leg's own dotted key. A leg that cannot work raises `BadKey`.
        """

    @property
    def points(self) -> list[list[float]]:
        """The places that it names, which the grid round a free cluster must hold."""
        return []
