"""A foam in gmsh's format: its films, and perhaps the cells that fill its bubbles."""

from pathlib import Path
from typing import Any

import meshio
import numpy as np
from scipy.spatial import KDTree

from foamrun.geometry.foam import WALL
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.errors import InputError
from foamrun.results.export.sphere import write_sphere_msh
from foamrun.results.shape import SAME_POINT, Shape, welded

KINDS = {2: ("line", "triangle"), 3: ("triangle", "tetra")}
ASKEW = np.array([0.83, 1.0, 0.69])  # a direction along which no period is level


def write_msh(shape: Shape, bubbles: Ints, path: Path, solid: bool, size: float | None) -> None:
    """A facet's physical tag stands for a pair of phases, as in its name, `film 1 2`.

    A solid mesh also has the walls, and both images of each film on its periodic boundary.
    """
    dimension, numbers = shape.problem.dimension, shape.specimen.numbers[bubbles - 1]
    if solid and shape.problem.domain.sphere:
        write_sphere_msh(shape, bubbles, path, size)
        return
    if solid:
        from foamrun.results.export.solids import solids_of

        if not shape.foam:
            raise InputError(f"--solid needs a sharp foam, and {shape.specimen.name} has none")
        solids = solids_of(shape, bubbles, size)
    else:
        solids = [(shape.shells[bubble - 1], np.zeros(0, np.int64)) for bubble in bubbles]
    shells, fillings = [shell for shell, _ in solids], [cells for _, cells in solids]
    points, places = welded(shells, shape.problem.radius)
    facets = np.vstack([own[shell.facets] for own, shell in zip(places, shells, strict=True)])
    owners = numbers.repeat([len(shell.facets) for shell in shells])
    beyond = np.concatenate(
        [shape.phases_beyond(*pair) for pair in zip(bubbles, shells, strict=True)]
    )
    pairs = np.column_stack([owners, beyond])
    if solid:
        kept = np.sort(np.unique(np.sort(facets), axis=0, return_index=True)[1])
    else:
        kept = np.flatnonzero(_is_first_image(points, facets, pairs, numbers, shape))
    pairs = np.sort(pairs[kept])
    facets, (names, tags) = facets[kept], np.unique(pairs, axis=0, return_inverse=True)
    tags = tags.ravel() + 1
    entities, links = (
        _periodic_links(points, facets, tags, shape) if solid and shape.lattice else (tags, [])
    )
    blocks: list[tuple[str, Ints]] = [(KINDS[dimension][0], facets)]
    data = {"gmsh:physical": [tags], "gmsh:geometrical": [entities]}
    named = {
        f"wall {b}" if a == WALL else f"film {a} {b}": [tag, dimension - 1]
        for tag, (a, b) in enumerate(names.tolist(), 1)
    }
    if solid:
        cells = [own[filling] for own, filling in zip(places, fillings, strict=True)]
        blocks.append((KINDS[dimension][1], np.vstack(cells)))
        for column in data.values():
            column.append(numbers.repeat(list(map(len, cells))))
        named |= {f"bubble {number}": [number, dimension] for number in numbers.tolist()}
    mesh = meshio.Mesh(
        np.pad(points, [(0, 0), (0, 3 - points.shape[1])]),
        blocks,
        cell_data=data,
        field_data={name: np.array(value) for name, value in named.items()},
        gmsh_periodic=links or None,
    )
    with np.printoptions(legacy="1.25"):  # meshio writes the repr of each number
        meshio.write(path, mesh, file_format="gmsh22", binary=False)


def _is_first_image(
    points: Floats, facets: Ints, pairs: Ints, numbers: Ints, shape: Shape
) -> Bools:
    """Picks one side of each film, and nothing of the wall. `pairs` has each facet's bubble, and
    the phase beyond it."""
    owners, beyond = pairs.T
    kept = (beyond != WALL) & ((beyond < owners) | ~np.isin(beyond, numbers))
    if len(own := np.flatnonzero(beyond == owners)):  # a film with its own image is there twice
        twins, offsets = _twins(points, facets[own], shape)
        is_ahead = offsets @ ASKEW[: points.shape[1]] > 0
        kept[own[np.where(is_ahead, twins[:, 1], twins[:, 0])]] = True
    return np.asarray(kept)


def _twins(points: Floats, facets: Ints, shape: Shape) -> tuple[Ints, Ints]:
    """The pairs of facets that are images of each other, and the periods from first to second."""
    middles, lattice, radius = points[facets].mean(axis=1), shape.lattice, shape.problem.radius
    homes = lattice.offsets(middles + 1e-3 * radius * ASKEW[: points.shape[1]])
    tree = KDTree(middles - lattice.translations(homes))
    twins = tree.query_pairs(100 * SAME_POINT * radius, output_type="ndarray")
    return twins, homes[twins[:, 1]] - homes[twins[:, 0]]


def _periodic_links(
    points: Floats, facets: Ints, tags: Ints, shape: Shape
) -> tuple[Ints, list[Any]]:
    """Each facet's entity, and for each entity that is another's image, which nodes are whose."""
    entities, links, dimension = tags.copy(), list[Any](), points.shape[1]
    twins, offsets = _twins(points, facets, shape)
    kinds, tree = np.column_stack([tags[twins[:, 0]], offsets]), KDTree(points)
    for kind in np.unique(kinds, axis=0):
        originals, copies = twins[(kinds == kind).all(axis=1)].T
        first = int(entities.max()) + 1
        entities[originals], entities[copies] = first, first + 1
        shift, nodes = shape.lattice.translations(kind[1:]), np.unique(facets[copies])
        affine = np.eye(4)
        affine[:dimension, 3] = shift
        matches = np.column_stack([nodes, tree.query(points[nodes] - shift)[1]])
        links.append([dimension - 1, (first + 1, first), affine.ravel(), matches])
    return entities, links
