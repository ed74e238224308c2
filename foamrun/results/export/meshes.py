"""Each bubble as a closed mesh that faces outwards. Neighbours share their film exactly."""

from pathlib import Path

import meshio
import numpy as np

from foamrun.model.arrays import Floats, Ints
from foamrun.results.export.sphere import bubble_patches
from foamrun.results.palette import bubble_colours
from foamrun.results.shape import Shape

STL_FACET = "facet normal %.6g %.6g %.6g\nouter loop\n{}endloop\nendfacet".format(
    "vertex %.9g %.9g %.9g\n" * 3
)


def write_vtu(shape: Shape, bubbles: Ints, path: Path) -> None:
    """Write the bubbles as one VTK mesh.

    A film is there once for each bubble beside it, on the same points.
    """
    specimen = shape.specimen
    points, facets = shape.welded(bubbles)
    owners = (bubbles - 1).repeat([len(own) for own in facets])
    data = {
        "bubble": specimen.numbers[owners],
        "neighbour": np.concatenate([shape.neighbours(bubble) for bubble in bubbles]),
        "volume": specimen.problem.volumes[owners],
    }
    if specimen.foam is not None:
        data |= {"pressure": specimen.foam.pressures[owners]}
    if specimen.topology is not None:
        data |= {"sides": specimen.topology.sides[owners]}
    flat = points.shape[1] == 2
    mesh = meshio.Mesh(
        np.pad(points, [(0, 0), (0, int(flat))]),
        [("line" if shape.problem.dimension == 2 else "triangle", np.concatenate(facets))],
        cell_data={name: [values] for name, values in data.items()},
    )
    meshio.write(path, mesh, file_format="vtu")


def write_ply(shape: Shape, bubbles: Ints, path: Path) -> None:
    """Write the bubbles as a PLY mesh.

    Each bubble has points of its own, so that it is one connected, manifold part.
    """
    points, facets = _solids(shape, bubbles)
    owners = shape.specimen.numbers[bubbles - 1].repeat([len(own) for own in facets])
    keys, triangles = np.unique(
        np.concatenate(facets) + len(points) * owners[:, None], return_inverse=True
    )
    numbers, used = np.divmod(keys, len(points))
    red, green, blue = np.rint(255 * bubble_colours([shape])[numbers]).astype(np.uint8).T
    mesh = meshio.Mesh(
        points[used],
        [("triangle", triangles.reshape(-1, 3).astype(np.int32))],
        point_data={"red": red, "green": green, "blue": blue, "bubble": numbers.astype(np.int32)},
    )
    meshio.write(path, mesh, file_format="ply")


def write_stl(shape: Shape, bubbles: Ints, path: Path) -> None:
    """Write a named solid for each bubble, which only the text form of STL allows."""
    points, facets = _solids(shape, bubbles)
    with path.open("w", encoding="ascii") as file:
        for number, triangles in zip(shape.specimen.numbers[bubbles - 1], facets, strict=True):
            a, b, c = points[triangles.T]
            normals = np.cross(b - a, c - a)
            normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
            file.write(f"solid bubble_{number}\n")
            np.savetxt(file, np.hstack([normals, a, b, c]), STL_FACET)
            file.write(f"endsolid bubble_{number}\n")


def _solids(shape: Shape, bubbles: Ints) -> tuple[Floats, list[Ints]]:
    """Labels are cut off at their cell, so a film with a bubble's own image is inside its solid."""
    if shape.problem.domain.sphere:
        return bubble_patches(shape, bubbles)
    points, facets = shape.welded(bubbles)
    if shape.foam:
        return points, facets
    numbers = shape.specimen.numbers[bubbles - 1]
    outer = [shape.neighbours(b) != number for b, number in zip(bubbles, numbers, strict=True)]
    return points, [own[kept] for own, kept in zip(facets, outer, strict=True)]
