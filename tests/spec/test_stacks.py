"""Stacks whose description and pages disagree, and calibrations as ImageJ really writes them."""

import logging
from pathlib import Path

import numpy as np
import pytest
import tifffile

from foamrun.inputs.pictures.rasters import read_raster
from tests.spec.writing import load, refusal

START = "max_iterations: 0\nstart: {file: a.tif}"
FLAVOURS = {
    "ome": {"ome": True, "metadata": {"axes": "ZYX"}},
    "imagej": {"imagej": True, "metadata": {"axes": "ZYX"}},
    "tifffile": {},
}


def two_blocks(slices=41):
    stack = np.zeros((slices, 40, 36), "u2")
    stack[:, 8:20, 8:30], stack[:, 20:32, 8:30] = 1, 2
    return stack


def description(flavour):
    tifffile.imwrite("whole.tif", two_blocks(), **FLAVOURS[flavour])
    return tifffile.tiffcomment("whole.tif").encode()


@pytest.fixture(params=["logging", "silenced"])
def _any_logging(request):
    logging.disable(logging.CRITICAL if request.param == "silenced" else logging.NOTSET)
    yield
    logging.disable(logging.NOTSET)


@pytest.mark.usefixtures("_any_logging")
@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("flavour", FLAVOURS)
def test_missing_slices_are_counted_and_refused(flavour, compression):
    options = {"description": description(flavour), "metadata": None, "compression": compression}
    tifffile.imwrite("a.tif", two_blocks(22), **options)
    assert "19 of the 41 slices" in refusal(START)


@pytest.mark.usefixtures("_any_logging")
@pytest.mark.parametrize("share", [0.3, 0.6, 0.99])
@pytest.mark.parametrize("flavour", FLAVOURS)
def test_a_file_that_is_cut_short_is_refused_whatever_is_logged(flavour, share):
    tifffile.imwrite("a.tif", two_blocks(), compression="zlib", **FLAVOURS[flavour])
    whole = Path("a.tif").read_bytes()
    Path("a.tif").write_bytes(whole[: int(share * len(whole)) - 1500 * (flavour == "ome")])
    assert "damaged" in refusal(START)


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_a_stale_description_does_not_hide_sound_pages(flavour):
    cropped = two_blocks()[:, 2:38, 2:34]
    tifffile.imwrite("a.tif", cropped, description=description(flavour), metadata=None)
    np.testing.assert_array_equal(read_raster(Path("a.tif")).values, cropped[:, ::-1].T)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_four_slices_that_are_marked_as_colour_are_not_read_as_one_picture():
    tifffile.imwrite("a.tif", two_blocks(4), photometric="rgb", planarconfig="separate")
    assert "start.channel: z" in refusal(START)
    spec = load(START, "start.channel=z")
    assert spec.problem.volumes.tolist() == [4 * 12 * 22] * 2
    assert load(spec.text).text == spec.text


def imagej(resolution, unit, **options):
    metadata = {"axes": "ZYX", "unit": unit, "spacing": 2}
    tifffile.imwrite(
        "a.tif", two_blocks(), imagej=True, resolution=resolution, metadata=metadata, **options
    )
    return read_raster(Path("a.tif"))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_turned_stack_keeps_its_sides_with_their_axes(orientation):
    raster = imagej((2, 4), "um", extratags=[(274, "H", 1, orientation, False)])
    sides = dict(zip(raster.values.shape, raster.calibration.sides, strict=True))
    assert sides == {36: 0.5, 40: 0.25, 41: 2}


@pytest.mark.parametrize("side", [3000, 0.3, 17.5, 0.645, 1 / 3, 2])
def test_a_resolution_that_is_cut_to_millionths_gives_the_side_that_was_typed(side):
    imagej((1, 1), "\\u00C5")
    with tifffile.TiffFile("a.tif", mode="r+") as tiff:
        tiff.pages.first.tags["XResolution"].overwrite((int(1e6 / side), 10**6))
    calibration = read_raster(Path("a.tif")).calibration
    assert (calibration.sides[0], calibration.unit) == (pytest.approx(side, rel=1e-12), "å")


@pytest.mark.parametrize("greatest", [7, 255, 1000, 65535])
@pytest.mark.parametrize("binary", [False, True])
def test_a_pgm_keeps_its_own_values(greatest, binary):
    page = 3 * two_blocks()[0]
    cells = page.astype(">u2" if greatest > 255 else "u1").tobytes()
    cells = cells if binary else " ".join(map(str, page.ravel())).encode()
    Path("a.pgm").write_bytes(f"P{2 + 3 * binary} 36 40 {greatest}\n".encode() + cells)
    assert load("start: {file: a.pgm}").source.labels.tolist() == [3, 6]
