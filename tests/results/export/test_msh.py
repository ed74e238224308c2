"""Meshes in gmsh's format, as meshio and gmsh itself read them."""

import math
import re
from collections import Counter
from itertools import combinations

import gmsh
import meshio
import numpy as np
import pytest

import foamrun
from foamrun.results.export.msh import KINDS
from tests.runs import invoke
from tests.stored import stored

PLANAR = "flower", "tiny", "periodic", "disc", "ell", "channel", "free-cell"
SPATIAL = "trio", "box-3d", "cylinder-3d", "slab-3d", "free-cell-3d", "ball-3d"


def written(folder, name, **options):
    foamrun.export(result := stored(name), folder / "foam.msh", **options)
    mesh = meshio.read(folder / "foam.msh")
    return result, mesh, mesh.points[:, : result.problem.dimension]


def sizes_of(points, cells):
    """Signed if the cells have as many dimensions as the points."""
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    if edges.shape[1] == edges.shape[2]:
        return np.linalg.det(edges) / math.factorial(edges.shape[1])
    return np.sqrt(np.linalg.det(edges @ edges.transpose(0, 2, 1))) / math.factorial(edges.shape[1])


@pytest.mark.parametrize("name", PLANAR + SPATIAL)
def test_each_film_is_written_once_with_its_phases(tmp_path, name):
    result, mesh, points = written(tmp_path, name)
    sizes, wanted = Counter(), Counter()
    for pair, size in zip(result.foam.topology.films.tolist(), result.foam.film_sizes, strict=True):
        wanted["film {} {}".format(*sorted(pair))] += size
    areas = np.bincount(mesh.cell_data["gmsh:physical"][0], sizes_of(points, mesh.cells[0].data))
    sizes.update({key: areas[tag] for key, (tag, _) in mesh.field_data.items()})
    assert sizes == pytest.approx(wanted, rel=5e-3)


@pytest.mark.usually("flower", "periodic", "disc", "ell", "channel", "box-3d", "free-cell-3d")
@pytest.mark.parametrize("name", PLANAR + SPATIAL)
def test_a_solid_mesh_fills_each_bubble_and_conforms(tmp_path, name):
    result, mesh, points = written(tmp_path, name, solid=True)
    facets, cells = (mesh.cells_dict[kind] for kind in KINDS[points.shape[1]])
    volumes = sizes_of(points, cells)
    assert volumes.min() > 0
    filled = np.bincount(mesh.cell_data["gmsh:physical"][1], volumes)[1:]
    assert filled == pytest.approx(result.foam.volumes, rel=0.01)
    sides = Counter(
        side for cell in np.sort(cells).tolist() for side in combinations(cell, len(cell) - 1)
    )
    assert set(sides.values()) == {1, 2}
    inner = [tag for key, (tag, _) in mesh.field_data.items() if re.match("film [1-9]", key)]
    is_inner = np.isin(mesh.cell_data["gmsh:physical"][0], inner)
    phases = dict(zip(map(tuple, np.sort(facets).tolist()), is_inner, strict=True))
    copies = {node for link in mesh.gmsh_periodic or () for node in link[3].ravel().tolist()}
    # A side that has only one cell is on the exterior, the wall, or the periodic boundary.
    assert all(not phases[side] or set(side) <= copies for side, n in sides.items() if n == 1)
    assert bool(copies) == bool(result.problem.domain.lattice) or name == "channel"
    for _, _, affine, nodes in mesh.gmsh_periodic or ():
        shift = affine.reshape(4, 4)[:3, 3]
        assert mesh.points[nodes[:, 0]] == pytest.approx(mesh.points[nodes[:, 1]] + shift, abs=1e-9)


def test_gmsh_reads_the_tags_and_the_periods(tmp_path):
    written(tmp_path, "oblique-3d", solid=True)
    gmsh.initialize([], readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("Mesh.IgnorePeriodicity", 0)
        gmsh.open(str(tmp_path / "foam.msh"))
        names = [gmsh.model.getPhysicalName(*group) for group in gmsh.model.getPhysicalGroups(3)]
        surfaces = [tag for _, tag in gmsh.model.getEntities(2)]
        originals = gmsh.model.mesh.getPeriodic(2, surfaces)
    finally:
        gmsh.finalize()
    assert names == ["bubble 1", "bubble 2"]
    assert (np.array(surfaces) != originals).sum() >= 6


@pytest.mark.parametrize(("name", "sizes"), [("flower", (0.2, 0.05)), ("box-3d", (0.3, 0.12))])
def test_the_size_sets_the_elements(tmp_path, name, sizes):
    for size in sizes:
        _, mesh, points = written(tmp_path, name, solid=True, size=size)
        cells = mesh.cells[1].data
        lengths = np.linalg.norm(points[cells[:, 0]] - points[cells[:, 1]], axis=1)
        assert 0.4 * size < np.median(lengths) < 1.5 * size


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("-o", "a.vtu", "--solid"), "--solid is for .msh"),
        (("-o", "a.msh", "--size", "0.1"), "--size goes with it"),
        (("-o", "a.msh", "--solid", "--size", "1e-9"), "give at least"),
        (("-o", "a.msh", "--solid", "--size", "-1"), "is a length"),
    ],
)
def test_what_cannot_be_meshed_is_refused(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert message in invoke("export", stored("flower").path, *arguments).stderr
