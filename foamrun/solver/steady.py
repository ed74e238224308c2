"""A flow that is left once its contacts have stopped changing.

The last steps before a standstill only creep. They change neither who touches whom nor, therefore,
the sharp foam.
"""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from foamrun.model.arrays import Labels
from foamrun.solver.relax import Iterate, Relaxation

STEPS_BETWEEN_LOOKS = {2: 8, 3: 12}


@dataclass
class RelaxationToContacts(Relaxation):
    """A stage also ends when two looks in a row find the same contacts."""

    contacts: int | None = None  # their digest at the last look in this stage

    def __iter__(self) -> Iterator[Iterate]:
        every = STEPS_BETWEEN_LOOKS[self.engine.labels.ndim]
        if self.iteration == 0:
            self.contacts = contacts_digest(self.engine.labels)
        for iterate in super().__iter__():
            if not iterate.changed:
                self.contacts = None
            elif self.iteration % every == 0:
                before, self.contacts = self.contacts, contacts_digest(self.engine.labels)
                if self.contacts == before:
                    self.stage, self.contacts = self.stage + 1, None
            yield iterate


def contacts_digest(labels: Labels) -> int:
    """Of the set of pairs of phases that hold adjacent cells. A row's end meets the next row."""
    flat, pairs = labels.ravel(), []
    for axis in range(labels.ndim):
        stride = math.prod(labels.shape[axis + 1 :])
        parted = np.flatnonzero(flat[stride:] != flat[:-stride])
        one, other = flat[parted].astype(np.int64), flat[parted + stride].astype(np.int64)
        pairs.append(np.minimum(one, other) << 32 | np.maximum(one, other))
    ordered = np.sort(np.concatenate(pairs))
    return zlib.crc32(ordered[np.diff(ordered, prepend=-1) > 0].data)
