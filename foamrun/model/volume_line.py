"""The straight line along which a leg changes the volumes."""

from dataclasses import dataclass

import numpy as np

from foamrun.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class VolumeLine:
    """A place on it is given by the volume of one bubble, whose index is `first`."""

    start: Floats  # bubble
    end: Floats
    first: int

    @property
    def ends(self) -> tuple[float, float]:
        return float(self.start[self.first]), float(self.end[self.first])

    @property
    def rates(self) -> Floats:
        """How fast each volume changes with the first's. Pressures times these are a slope."""
        origin, target = self.ends
        return np.asarray((self.end - self.start) / ((target - origin) or np.inf))

    def at(self, volume: float) -> Floats:
        """Every bubble's volume. Those that go the same way as the first stay exactly its equal."""
        origin, target = self.ends
        if volume == target:
            return self.end.copy()
        volumes = self.start + self.rates * (volume - origin)
        return np.where((self.start == origin) & (self.end == target), volume, volumes)

    def is_along(self, other: "VolumeLine") -> bool:
        """Whether the two are parts of one line. Either may lack the other's last bubbles."""
        size = max(len(self.start), len(other.start))
        middle = float(np.mean([*self.ends, *other.ends]))
        own, others = (
            np.pad([line.at(middle), middle * line.rates], ((0, 0), (0, size - len(line.start))))
            for line in (self, other)
        )
        return self.first == other.first and np.allclose(own, others, 1e-9, 1e-12 * middle)
