"""Masks, skeletons, wet foams, crops and photographs, and the files that hold arrays."""

import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage
from scipy.spatial import KDTree

import foamrun
from foamrun.model.errors import InputError
from foamrun.spec import load_spec

MEASURE = {"max_iterations": 0, "refine": False}


def cells(shape, sites, radius=np.inf):
    gaps, nearest = KDTree(sites).query(np.indices(shape).reshape(len(shape), -1).T + 0.5)
    return ((nearest + 1) * (gaps < radius)).reshape(shape)


def rows_of_sites(rows, columns, step, corner):
    i, j = np.indices((rows, columns)).reshape(2, -1)
    jitter = np.random.default_rng(3).uniform(-0.06, 0.06, (len(i), 2))
    return (np.column_stack([0.87 * i, j + i % 2 / 2]) + jitter) * step + corner


def pairs_in(labels):
    found = set()
    for axis in range(labels.ndim):
        layers = np.moveaxis(labels, axis, 0)
        pairs = np.unique(
            np.sort(np.column_stack([layers[1:].ravel(), layers[:-1].ravel()])), axis=0
        )
        found |= {(a, b) for a, b in pairs.tolist() if 0 < a < b}
    return found


def lines_in(labels, width=1):
    lines = (labels != np.roll(labels, 1, 0)) | (labels != np.roll(labels, 1, 1))
    return ndimage.maximum_filter(lines, width)


def measured(array, start=None, **keys):
    """Its resolved spec must give the same labels."""
    name = array if isinstance(array, str) else "a.npy"
    if not isinstance(array, str):
        np.save(name, array)
    spec = {"start": {"file": name} | (start or {})} | MEASURE | keys
    result = foamrun.run("dynamics", spec, output="a.h5", force=True)
    Path("again.yaml").write_text(result.spec_text)
    assert load_spec(Path("again.yaml"), (), "dynamics").text == result.spec_text
    return result


def says(result, words):
    return any(words in warning for warning in result.summary["warnings"])


def is_untouched(result):
    return result.summary["warnings"] == ["there is no perimeter: the spec has refine: false"]


CLUSTER = cells((130, 150), rows_of_sites(3, 4, 27, (40, 28)), 20)
CROP = cells((100, 120), rows_of_sites(5, 5, 27, (3, -2)))


@pytest.mark.parametrize("width", [1, 2, 3])
@pytest.mark.parametrize("is_dark", [False, True])
def test_a_skeleton_has_its_cells_and_their_films(width, is_dark):
    result = measured(lines_in(CLUSTER, width) ^ is_dark)
    assert says(result, "read as a skeleton")
    assert (result.summary["bubbles"], len(pairs_in(result.labels))) == (12, len(pairs_in(CLUSTER)))
    assert sorted(result.summary["volumes"]) == pytest.approx(
        sorted(np.bincount(CLUSTER.ravel())[1:]), rel=0.05
    )


def test_a_cropped_skeleton_fills_its_picture():
    result = measured(lines_in(np.pad(CROP, 1, "edge"))[1:-1, 1:-1])
    assert sum(result.summary["volumes"]) == CROP.size
    assert says(result, "picture's edge")


@pytest.mark.parametrize("dimension", [2, 3])
def test_each_piece_of_a_mask_is_a_bubble_however_unequal(dimension):
    shape = (70, 44, 44)[:dimension]
    large, small = (
        cells(shape, [[22] * dimension], 19),
        cells(shape, np.array([[60, 10, 20], [60, 30, 20]])[:, :dimension], 3),
    )
    result = measured((large + small) > 0)
    assert says(result, "read as a mask")
    assert sorted(result.summary["volumes"]) == sorted(
        [*np.bincount(small.ravel())[1:], large.sum()]
    )
    assert measured((large + small) > 0, {"shows": "labels"}).summary["bubbles"] == 1


def test_one_bubble_or_a_thin_one_is_neither_mask_nor_skeleton():
    ring = cells((60, 60), [[30, 30]], 25) - cells((60, 60), [[30, 30]], 12)
    for labels in cells((60, 60), [[30, 30]], 25), np.pad(np.ones((3, 40), int), 9):
        assert is_untouched(measured(labels))
    assert not says(measured(ring), "read as")


def wet_foam(dimension):
    if dimension == 2:
        sites = rows_of_sites(4, 5, 30, (25, 25))
        return cells((130, 190), sites, 15.8), sites, 15.8
    corners = np.indices((5, 5, 5)).reshape(3, -1).T
    sites = corners[np.ptp(corners % 2, axis=1) == 0] * 11.0 + 13
    sites += np.random.default_rng(1).uniform(-0.8, 0.8, sites.shape)
    return cells((70,) * 3, sites, 10.3), sites, 10.3


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_wet_foam_keeps_its_liquid_and_has_the_films_of_its_balls(dimension):
    labels, sites, radius = wet_foam(dimension)
    result = measured(labels)
    assert np.array_equal(result.labels, labels)
    assert says(result, "is a wet foam")
    assert 0.02 < result.summary["liquid_fraction"] < 0.25
    table, pairs = (
        foamrun.table(result, "contacts"),
        KDTree(sites).query_pairs(2 * radius, output_type="ndarray"),
    )
    squares = radius**2 - (np.diff(sites[pairs], axis=1) ** 2).sum(axis=(1, 2)) / 4
    films = (2 * np.sqrt(squares) if dimension == 2 else np.pi * squares).sum()
    assert table["grid_size"][table["first"] > 0].sum() == pytest.approx(films, rel=0.08)


def test_so_does_one_that_fills_its_picture_and_whose_films_are_lines():
    labels = wet_foam(2)[0][30:100, 40:150]
    plain = measured(labels)
    assert plain.summary["liquid_fraction"] == pytest.approx((labels == 0).mean())
    is_line = lines_in(labels) & (ndimage.minimum_filter(labels, 3) > 0)
    lined = measured(labels * ~is_line, domain="picture")
    assert lined.summary["liquid_fraction"] > 0.7 * (labels == 0).mean()


@pytest.mark.parametrize("dimension", [2, 3])
def test_blunt_bodies_that_never_touch_have_no_film(dimension):
    along, *across = np.indices((44, 28, 28)[:dimension]) + 0.5
    spread = np.linalg.norm(np.array(across) - 14, axis=0) / 9
    labels = sum(k * (spread**3 + abs((along - 10 * k - 1) / 4) ** 3 < 1) for k in (1, 2, 3))
    assert np.array_equal(measured(labels).labels, labels)
    assert len(pairs_in(measured(labels, {"gaps": "close"}).labels)) == 2


def test_a_dry_foam_is_not_taken_for_a_wet_one_or_for_a_crop():
    result = measured(CLUSTER)
    assert is_untouched(result)
    assert result.summary["liquid_fraction"] is None
    assert is_untouched(measured(CROP, domain="picture"))


def test_growing_gives_the_dry_foam_and_leaves_a_full_one_alone():
    cores = CROP * (ndimage.minimum_filter(CROP, 5) == ndimage.maximum_filter(CROP, 5))
    assert pairs_in(measured(cores, {"grow": True}).labels) == pairs_in(
        measured(CROP, domain="picture").labels
    )
    assert np.array_equal(
        measured(CROP, {"grow": True}, domain="picture").labels,
        measured(CROP, domain="picture").labels,
    )
    disc = measured(cells((60, 60), [[30, 30]], 15), {"grow": 5})
    assert disc.summary["volumes"] == pytest.approx([np.pi * 20**2], rel=0.03)


def test_growth_goes_round_a_period():
    labels = np.zeros((40, 8), int)
    labels[2:6], labels[12:16] = 1, 2
    assert measured(labels, {"grow": True}, domain="periodic").summary["volumes"] == [160, 160]


def test_the_edge_of_a_crop_is_no_film_and_its_whole_bubbles_are_counted_apart():
    whole, lined = (
        measured(CROP, domain="picture").summary,
        measured(CROP * ~lines_in(np.pad(CROP, 1, "edge"))[1:-1, 1:-1]),
    )
    assert lined.summary["grid_perimeter"] == pytest.approx(whole["grid_perimeter"], rel=0.02)
    inner = set(CROP.ravel()) - {*CROP[[0, -1]].ravel(), *CROP[:, [0, -1]].ravel()}
    assert whole["statistics"]["clear_of_walls"]["bubbles"] == len(inner)


@pytest.mark.parametrize("kind", ["grey", "colour", "float"])
def test_a_photograph_is_refused(kind):
    noise = np.random.default_rng(0).normal(20, 4, CROP.shape)
    shades = (
        (ndimage.gaussian_filter(200.0 * lines_in(CROP, 3), 2) + noise).repeat(2, 0).repeat(2, 1)
    )
    np.save("a.npy", shades if kind == "float" else shades.astype("u1"))
    Image.fromarray(np.dstack([shades, shades * 0.8, shades * 0.5]).astype("u1")).save("a.png")
    with pytest.raises(InputError, match="photograph"):
        measured("a.png" if kind == "colour" else "a.npy")


def test_measuring_a_map_of_tiny_grains_keeps_each_with_its_neighbours():
    rng = np.random.default_rng(4)
    sites = np.vstack(
        [
            rng.random((8, 2)) * 60,
            rng.random((10, 1, 2)).repeat(15, 1).reshape(-1, 2) * 60 + rng.normal(0, 2.5, (150, 2)),
        ]
    )
    labels = np.unique(cells((60, 60), sites), return_inverse=True)[1] + 1
    labels[labels == labels.max()] = 1  # one grain shows in two places
    result = measured(labels, domain="picture")
    table = foamrun.table(result, "bubbles")
    pairs = {
        (a, int(b))
        for a, own in enumerate(table["neighbours"], 1)
        for b in own.split()
        if a < int(b)
    }
    assert pairs == pairs_in(labels)
    assert table["sides"].sum() == 2 * len(pairs) == 2 * result.summary["films"]


def write_vti(labels):
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonDataModel import vtkImageData
    from vtkmodules.vtkIOXML import vtkXMLImageDataWriter

    image, writer, array = (
        vtkImageData(),
        vtkXMLImageDataWriter(),
        numpy_to_vtk(labels.T.ravel(), deep=True),
    )
    image.SetDimensions(labels.shape[0] + 1, labels.shape[1] + 1, 1)
    array.SetName("labels")
    image.GetCellData().AddArray(array)
    writer.SetFileName("a.vti")
    writer.SetInputData(image)
    writer.Write()


def test_every_container_of_an_array_gives_the_same_labels():
    np.savez_compressed("a.npz", labels=CLUSTER, scale=[1, 2])
    with h5py.File("b.h5", "w") as file:
        file["scan/labels"], file["scan/grey"] = CLUSTER, CLUSTER * 0.5
    write_vti(CLUSTER)
    np.save("b.npy", [0 * CLUSTER, CLUSTER])
    frames = np.array([0 * CLUSTER, CLUSTER, CLUSTER], "u1").transpose(0, 2, 1)[:, ::-1]
    tifffile.imwrite("a.tif", frames, photometric="minisblack")
    choices = {"b.h5": {"array": "/scan/labels"}, "b.npy": {"frame": 2}, "a.tif": {"frame": 2}}
    for name in "a.npz", "a.vti", *choices:
        assert np.array_equal(measured(name, choices.get(name)).labels, CLUSTER), name
    with pytest.raises(InputError, match=r"'scan/grey', 'scan/labels'.*start.array"):
        measured("b.h5")
    Path("a.vti").write_bytes(Path("a.vti").read_bytes()[:-300])
    with pytest.raises(InputError, match=r"damaged|cannot be read"):
        measured("a.vti")


class Trap:
    def __reduce__(self):
        return Path("sprung").touch, ()


def test_a_pickle_is_never_opened():
    np.save("a.npy", {"masks": Trap()}, allow_pickle=True)
    np.savez("a.npz", masks=np.array([Trap()]))
    Path("a.pkl").write_bytes(pickle.dumps(Trap()))
    for name in "a.npy", "a.npz", "a.pkl":
        with pytest.raises(InputError, match="is a pickle"):
            measured(name)
    assert not Path("sprung").exists()


@pytest.mark.parametrize(
    ("domain", "volumes"),
    [
        ({"box": [6, 2]}, [4, 3, 5]),
        ({"box": [6, 2], "periodic": ["x"]}, [4, 3, 5]),
        ({"lattice": [[8, 0], [0, 2]]}, [6, 3, 7]),
    ],
)
def test_sites_may_keep_their_voronoi_cells(domain, volumes):
    spec = {"dimension": 2, "domain": domain, "volumes": "voronoi"}
    spec |= {"start": {"sites": [[8.5, 0], [9.5, 0], [11.5, 0]], "origin": [10, 0]}}
    assert load_spec(spec, (), "dynamics").problem.volumes == pytest.approx(volumes)


def test_the_specks_of_a_table_are_left_out_on_request():
    Path("a.csv").write_text("Volume\n" + "20\n" * 300 + "0.0001\n")
    spec = {"dimension": 3, "volumes": {"file": "a.csv"}}
    with pytest.raises(InputError, match=r"volumes\.least"):
        load_spec(spec, (), "dynamics")
    kept = load_spec(spec, ["volumes.least=1"], "dynamics")
    assert kept.problem.bubbles == 300
    assert "1 row with a volume under" in kept.warnings[0]
    assert load_spec(spec | {"flow": False}, ["volumes.least=1e-9"], "dynamics").warnings == ()


def test_coordinates_may_be_headed_by_their_numbers():
    Path("a.txt").write_text("1_pos 2_pos 3_pos\n0.5 0.5 0.5\n3 3 3.5\n")
    spec = load_spec({"start": {"sites": "a.txt"}, "domain": {"box": 4}}, (), "dynamics")
    assert spec.start.tolist() == [[-1.5, -1.5, -1.5], [1, 1, 1.5]]
