"""A relaxation that ends each stage of τ early, once its contacts have stopped changing.

A *contact* is a pair of phases that hold adjacent cells. The last steps before a standstill move
the films only slightly. They do not change the contacts, and so do not change the sharp foam.
"""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from foamrun.model.arrays import Labels
from foamrun.solver.relax import Iterate, Relaxation

STEPS_BETWEEN_CHECKS = {2: 8, 3: 12}  # between two checks of the contacts, by dimension


@dataclass
class RelaxationToContacts(Relaxation):
    """A relaxation whose stage also ends when two checks in a row find the same contacts."""

    contacts: int | None = None  # the `contacts_digest` at the last check in this stage, if any

    def __iter__(self) -> Iterator[Iterate]:
        """Step as `Relaxation` does, but also end a stage whose contacts have stopped changing.

        `Relaxation` yields a record after each step of the engine, counts the steps in `iteration`,
        and stops once `stage` has passed its last τ, or at its limit of steps or of time.
        """
        every = STEPS_BETWEEN_CHECKS[self.engine.labels.ndim]
        if self.iteration == 0:
            self.contacts = contacts_digest(self.engine.labels)
        for iterate in super().__iter__():
            # After a standstill, `Relaxation` has already passed to the next stage.
            if not iterate.changed:
                self.contacts = None
            elif self.iteration % every == 0:
                before, self.contacts = self.contacts, contacts_digest(self.engine.labels)
                if self.contacts == before:
                    self.stage, self.contacts = self.stage + 1, None
            yield iterate


def contacts_digest(labels: Labels) -> int:
    """A checksum of the set of pairs of phases that hold adjacent cells.

    For speed, neighbours are taken in the flat array, so the end of a row counts as adjacent to the
    start of the next row.
    """
    flat, pairs = labels.ravel(), []
    for axis in range(labels.ndim):
        stride = math.prod(labels.shape[axis + 1 :])
        parted = np.flatnonzero(flat[stride:] != flat[:-stride])
        one, other = flat[parted].astype(np.int64), flat[parted + stride].astype(np.int64)
        # Each pair is packed in one integer, with the lower phase in the upper 32 bits.
        pairs.append(np.minimum(one, other) << 32 | np.maximum(one, other))
    ordered = np.sort(np.concatenate(pairs))
    # Only the first of each group of equal pairs is kept.
    return zlib.crc32(ordered[np.diff(ordered, prepend=-1) > 0].data)
