"""A foam on a sphere as a surface: triangles that each lie in one bubble."""

from pathlib import Path

import meshio
import numpy as np

from foamrun.geometry.planar.sphere.patches import patches_of
from foamrun.model import limits
from foamrun.model.arrays import Floats, Ints
from foamrun.model.errors import InputError
from foamrun.results.shape import Shape


def bubble_patches(shape: Shape, bubbles: Ints) -> tuple[Floats, list[Ints]]:
    """One set of points, and the triangles of each of these bubbles."""
    assert shape.foam
    patches = patches_of(shape.foam, shape.problem)
    return patches.points, [patches.triangles[patches.phases == bubble] for bubble in bubbles]


def write_sphere_msh(shape: Shape, bubbles: Ints, path: Path, size: float | None) -> None:
    """The films' segments and the bubbles' triangles, with the names that `write_msh` gives."""
    assert shape.foam
    least = (60 * shape.problem.domain.volume / limits.SOLID_ELEMENTS) ** 0.5
    if size is not None and not least <= size < np.inf:
        raise InputError(f"--size must be at least {least:.2g} on this sphere")
    patches, numbers = patches_of(shape.foam, shape.problem, size), shape.specimen.phase_numbers
    sides, is_kept = shape.films[patches.films], np.isin(patches.phases, bubbles)
    is_film = np.isin(sides, bubbles).any(axis=1)
    pairs, tags = np.unique(np.sort(numbers[sides[is_film]]), axis=0, return_inverse=True)
    named = {f"film {a} {b}": [tag, 1] for tag, (a, b) in enumerate(pairs.tolist(), 1)}
    named |= {f"bubble {number}": [number, 2] for number in numbers[bubbles].tolist()}
    columns = [tags.ravel() + 1, numbers[patches.phases[is_kept]]]
    mesh = meshio.Mesh(
        patches.points,
        [("line", patches.segments[is_film]), ("triangle", patches.triangles[is_kept])],
        cell_data={"gmsh:physical": columns, "gmsh:geometrical": columns},
        field_data={name: np.array(value) for name, value in named.items()},
    )
    meshio.write(path, mesh, file_format="gmsh22", binary=False)
