"""The tables of one foam: its bubbles, films, borders and junctions, and its labels' contacts."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from foamrun.geometry.anatomy import on_wall
from foamrun.geometry.foam import WALL, Topology
from foamrun.geometry.reading.sizes import Contacts
from foamrun.model.arrays import Array, Ints
from foamrun.model.errors import InputError
from foamrun.results.specimen import Specimen
from foamrun.results.tables.columns import Columns, entries, places, table_of
from foamrun.results.tables.landscapes import barrier_table, mode_table

ORDINALS = "first", "second", "third", "fourth"


def bubble_table(specimen: Specimen) -> Columns:
    foam, topology, numbers = specimen.foam, specimen.touching, specimen.phase_numbers
    anatomy, dimension = specimen.anatomy, specimen.problem.axes
    boundaries = measured = None
    if contacts := specimen.contacts:
        sums = np.bincount(contacts.pairs.ravel(), contacts.sizes.repeat(2), numbers.max() + 1)
        measured = sums[specimen.numbers]
    if foam is not None:
        sizes = foam.film_sizes.repeat(2)
        boundaries = np.bincount(foam.topology.films.ravel(), sizes, len(numbers))[1:]
    is_wet = bool(foam and foam.is_wet)
    return table_of(
        bubble=specimen.numbers,
        volume=specimen.problem.volumes,
        pressure=foam.pressures if foam else None,
        perimeter=boundaries,
        sides=topology.sides if topology else None,
        interior=topology.interior if topology else None,
        neighbours=_neighbours(topology, numbers, is_wet) if topology else None,
        label=_labels(specimen, specimen.numbers),
        grid_perimeter=measured,
        **places(specimen.centroids, dimension),
        on_wall=on_wall(topology, foam, specimen.problem) if topology else None,
        growth_rate=anatomy.growth_rates if anatomy else None,
        **entries("stress", anatomy.stresses if anatomy else None, dimension),
        **entries("texture", anatomy.textures if anatomy else None, dimension),
        **(
            {"face_edges": _face_edges(None if is_wet else topology)}
            if specimen.problem.dimension == 3
            else {}
        ),
    )


def film_table(specimen: Specimen) -> Columns:
    """A row for each film. The centroid of a curved film lies off it, on its concave side."""
    foam, topology, contacts = specimen.foam, specimen.topology, specimen.contacts
    anatomy, dimension = specimen.anatomy, specimen.problem.axes
    if topology is not None:
        films = topology.films
    elif contacts:
        films = np.searchsorted(specimen.phase_numbers, contacts.pairs)
    else:
        raise InputError(f"the films of this labeling ({specimen.name}) cannot be read")
    first, second = (pairs := specimen.phase_numbers[films]).T
    return table_of(
        first=first,
        second=second,
        size=foam.film_sizes if foam else None,
        curvature=foam.film_curvatures if foam else None,
        tension=specimen.problem.tensions.of_films(*films.T),
        grid_size=_sizes_of_lone_films(contacts, pairs) if contacts else None,
        first_label=_labels(specimen, first),
        second_label=_labels(specimen, second),
        **places(anatomy.film_centroids if anatomy else None, dimension),
        **(
            {"edges": topology.film_edges if topology else None}
            if specimen.problem.dimension == 3
            else {}
        ),
    )


def border_table(specimen: Specimen) -> Columns:
    """A row for each border of a foam in space. A curved border's centroid lies off the border."""
    if specimen.problem.dimension == 2:
        raise InputError("a planar foam has no borders, as its films meet in points; try junctions")
    from foamrun.geometry.spatial.measure.moments import border_measures

    borders, centroids, lengths = _topology(specimen, "borders").borders, None, None
    assert borders is not None
    if (anatomy := specimen.anatomy) and anatomy.foam.surface:
        centroids, lengths = border_measures(anatomy.foam.surface)
        centroids = anatomy.lattice.wrapped(centroids)
    return table_of(**_phases(specimen, borders), **places(centroids, 3), length=lengths)


def junction_table(specimen: Specimen) -> Columns:
    phases = _phases(specimen, _topology(specimen, "junctions").junctions)
    points = specimen.anatomy.junctions if specimen.anatomy else None
    return table_of(**phases, **places(points, specimen.problem.axes))


def contact_table(specimen: Specimen) -> Columns:
    if (contacts := specimen.contacts) is None:
        raise InputError(f"the file has no labels for {specimen.name}; try --table films")
    first, second = contacts.pairs.T
    return table_of(
        first=first,
        second=second,
        grid_size=contacts.sizes,
        first_label=_labels(specimen, first),
        second_label=_labels(specimen, second),
    )


def _topology(specimen: Specimen, name: str) -> Topology:
    if specimen.topology is None:
        raise InputError(f"the {name} of this labeling ({specimen.name}) cannot be read")
    return specimen.topology


def _phases(specimen: Specimen, meetings: Ints) -> dict[str, Ints]:
    numbers = np.where(meetings == WALL, WALL, specimen.phase_numbers[meetings])
    return dict(zip(ORDINALS, numbers.T, strict=False))


def _neighbours(topology: Topology, numbers: Ints, is_wet: bool) -> list[str]:
    beside: list[set[int]] = [set() for _ in numbers]
    for (first, second), names in zip(
        topology.films.tolist(), numbers[topology.films].tolist(), strict=True
    ):
        beside[first].add(names[1])
        beside[second].add(names[0])
    liquid = {0} if is_wet else set()
    return [" ".join(map(str, sorted(phases - liquid))) for phases in beside[1:]]


def _face_edges(topology: Topology | None) -> list[str] | None:
    """Such as 4:1 5:10 6:2, for one face with four edges, ten with five and two with six."""
    if topology is None or topology.film_edges is None:
        return None
    counts = np.zeros((len(topology.sides) + 1, topology.film_edges.max(initial=0) + 1), np.int64)
    np.add.at(counts, (topology.films, topology.film_edges[:, None]), 1)
    return [" ".join(f"{k}:{n}" for k, n in enumerate(row) if n) for row in counts[1:].tolist()]


def _sizes_of_lone_films(contacts: Contacts, films: Ints) -> list[float | None]:
    """The labeling is measured by pairs of phases, so two films between the same pair get none."""
    sizes = dict(zip(map(tuple, contacts.pairs.tolist()), contacts.sizes.tolist(), strict=True))
    pairs = list(map(tuple, np.sort(films).tolist()))
    times = Counter(pairs)
    return [sizes.get(pair) if times[pair] == 1 else None for pair in pairs]


def _labels(specimen: Specimen, numbers: Ints) -> Array | None:
    """The exterior has none, and nor has a bubble that a sweep added."""
    if specimen.names is None:
        return None
    names = np.array([None, *specimen.names.tolist(), None], object)
    return np.asarray(names[np.minimum(numbers, len(names) - 1)])


OF_A_FOAM: dict[str, Callable[[Specimen], Columns]] = {
    "bubbles": bubble_table,
    "films": film_table,
    "borders": border_table,
    "junctions": junction_table,
    "contacts": contact_table,
    "modes": mode_table,
    "barriers": barrier_table,
}
