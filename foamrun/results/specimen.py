"""One foam out of a result: the final one, or a candidate, a step or a snapshot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foamrun.geometry.anatomy import Anatomy
from foamrun.geometry.foam import Foam, NoEquilibrium, Topology
from foamrun.geometry.reading.centroids import label_centroids
from foamrun.geometry.reading.neighbours import neighbourhood
from foamrun.geometry.reading.sizes import Contacts, measure_contacts
from foamrun.geometry.refine import paint, read_topology
from foamrun.model.arrays import Array, Floats, Images, Ints, Labels, label_type
from foamrun.model.errors import InputError
from foamrun.model.grid import Grid
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem
from foamrun.results.canvas import canvas_for


@dataclass(frozen=True, eq=False)
class Specimen:
    """It has a labeling, a sharp foam or both. `lack` says why an expected sharp foam is missing.

    The problem and the foam count the bubbles that are present, from 1. The labels and the user
    call bubble k by `numbers[k - 1]`, which differs once a sweep has removed a bubble.
    """

    name: str
    problem: Problem
    stored_grid: Grid | None
    numbers: Ints
    stored_labels: Labels | None
    foam: Foam | None = None
    lack: str | None = None
    images: Images | None = None  # of the stored labels, if their flow parted images
    names: Array | None = None  # by number, from 1: each bubble's label in the start's file
    varied: int = 0  # the number of the bubble that a sweep is changing

    @cached_property
    def grid(self) -> Grid:
        return self.stored_grid or canvas_for(self.problem, self.foam)

    @cached_property
    def labels(self) -> Labels:
        """As stored, or else the sharp foam painted on the grid."""
        if self.stored_labels is not None:
            return self.stored_labels
        if self.problem.domain.sphere:
            raise InputError("a foam on a sphere has no grid, and so no labels")
        if self.foam is None:
            raise InputError(f"{self.name} has neither labels nor a sharp foam in the file")
        numbers: Labels = self.phase_numbers.astype(label_type(self.numbers.max()))
        return numbers[paint(self.foam, self.problem, self.grid)]

    @cached_property
    def phase_numbers(self) -> Ints:
        return np.append(0, self.numbers)

    @property
    def counted_labels(self) -> Labels:
        """The labels, with the bubbles counted as the problem counts them."""
        highest = int(max(self.numbers.max(), self.labels.max()))
        counts = np.zeros(highest + 1, label_type(len(self.numbers)))
        counts[self.numbers] = np.arange(1, len(self.numbers) + 1)
        return counts[self.labels]

    @cached_property
    def anatomy(self) -> Anatomy | None:
        return Anatomy(self.foam, self.problem) if self.foam else None

    @property
    def lattice(self) -> Lattice:
        """With the shape that it has round this foam."""
        domain = self.problem.domain
        return self.foam.lattice_in(domain) if self.foam else domain.lattice

    @cached_property
    def centroids(self) -> Floats:
        """Of the sharp foam's bubbles, or else of the labels', in the cell round the origin."""
        if self.anatomy:
            return self.anatomy.centroids
        return label_centroids(self.counted_labels, self.images, self.grid, self.problem)

    @cached_property
    def contacts(self) -> Contacts | None:
        """The film between each two phases of the stored labels, by their numbers."""
        if self.stored_labels is None:
            return None
        return measure_contacts(self.stored_labels, self.grid, self.problem.domain, self.images)

    @cached_property
    def topology(self) -> Topology | None:
        if self.foam is not None:
            return self.foam.topology
        try:
            return read_topology(self.counted_labels, self.grid, self.problem, self.images)
        except NoEquilibrium:
            return None

    @cached_property
    def touching(self) -> Topology | None:
        """Its topology; or if that cannot be read, one that says only who touches whom."""
        if self.topology or not self.contacts:
            return self.topology
        pairs, problem = np.searchsorted(self.phase_numbers, self.contacts.pairs), self.problem
        return neighbourhood(pairs, self.counted_labels, self.grid, problem.domain, problem.bubbles)
