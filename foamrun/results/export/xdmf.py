"""The labels as a grid for ParaView: an XDMF file, and beside it an HDF5 file with the array."""

import re
from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from foamrun.geometry.foam import WALL
from foamrun.results.specimen import Specimen
from foamrun.results.storage.hdf5 import new_hdf5


def companion_of(path: Path) -> Path:
    """Not `.h5`, which may be the result. XDMF cannot refer to every name: a colon ends one."""
    return path.with_name(re.sub(r"[^\w.=+,-]", "_", path.name) + ".hdf5")


def write_xdmf(specimen: Specimen, path: Path, heavy: Path, heavy_name: str) -> None:
    """Write the labels to the HDF5 file `heavy`, and at `path` XML that calls it `heavy_name`.

    XDMF lists axes as z, y, x. A planar grid is one cell thick, so that it lies in x and y.
    """
    grid = specimen.grid
    labels = np.where(specimen.problem.domain.inside(grid), specimen.labels.astype(np.int32), WALL)
    labels = np.atleast_3d(labels).T
    root = Element("Xdmf", Version="3.0")
    mesh = SubElement(SubElement(root, "Domain"), "Grid", Name="foam", GridType="Uniform")
    nodes = [cells + 1 for cells in labels.shape]
    kind = "3DSMesh" if grid.directions else "3DCoRectMesh"
    SubElement(mesh, "Topology", TopologyType=kind, Dimensions=_listed(nodes))
    steps = np.eye(3) * grid.spacing.min()
    steps[: grid.dimension, : grid.dimension] = grid.steps
    origin = -steps[2] / 2
    origin[: grid.dimension] = grid.positions(np.full(grid.dimension, -0.5))
    with new_hdf5(heavy) as file:
        file.create_dataset("labels", data=labels, compression="gzip")
        if grid.directions:  # an oblique grid must list the corners of its cells
            corners = origin + np.indices(nodes)[::-1].reshape(3, -1).T @ steps
            file.create_dataset("corners", data=corners, compression="gzip")
            geometry = SubElement(mesh, "Geometry", GeometryType="XYZ")
            _add_floats(geometry, "HDF", corners.shape, f"{heavy_name}:/corners")
        else:
            geometry = SubElement(mesh, "Geometry", GeometryType="ORIGIN_DXDYDZ")
            for vector in (origin, np.diag(steps)):
                _add_floats(geometry, "XML", (3,), _listed(vector[::-1].tolist()))
    field = SubElement(mesh, "Attribute", Name="labels", AttributeType="Scalar", Center="Cell")
    item = SubElement(field, "DataItem", Format="HDF", NumberType="Int", Precision="4")
    item.set("Dimensions", _listed(labels.shape))
    item.text = f"{heavy_name}:/labels"
    indent(root)
    ElementTree(root).write(path, "utf-8", xml_declaration=True)


def _add_floats(parent: Element, form: str, shape: tuple[int, ...], text: str) -> None:
    item = SubElement(parent, "DataItem", Format=form, NumberType="Float", Precision="8")
    item.set("Dimensions", _listed(shape))
    item.text = text


def _listed(numbers: Iterable[float]) -> str:
    return " ".join(map(str, numbers))
