"""Label pictures, arrays and masks as other tools write them."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.spec.writing import THREE, as_seen, load, refusal, three_blocks

LABELS = three_blocks()
SEEN = as_seen(LABELS)
INKS = [(10, 0, 200), (20, 200, 0), (250, 0, 0)]


def in_colour(background):
    inks = [ink + (255,) * (len(background) - 3) for ink in INKS]
    return Image.fromarray(np.array([background, *inks], np.uint8)[SEEN])


def with_palette():
    picture = Image.fromarray(SEEN.astype(np.uint8))
    picture.putpalette([255, 255, 255, *np.ravel(INKS[::-1]).tolist()])
    return picture


PICTURES = {
    "8-bit.png": lambda: Image.fromarray((SEEN * 80).astype(np.uint8)),
    "16-bit.png": lambda: Image.fromarray(SEEN * 257 + (SEEN > 0)),
    "palette.png": with_palette,
    "on black.png": lambda: in_colour((0, 0, 0)),
    "on white.PNG": lambda: in_colour((255, 255, 255)),
    "on nothing.png": lambda: in_colour((9, 9, 9, 0)),
    "colour.tif": lambda: in_colour((255, 255, 255)),
    "16-bit.tiff": lambda: Image.fromarray(SEEN * 1000),
    "32-bit.tif": lambda: Image.fromarray(SEEN.astype(np.int32) * 100_000),
    "floats.tif": lambda: Image.fromarray(SEEN.astype(np.float32)),
}


@pytest.mark.parametrize("name", PICTURES)
def test_a_picture_is_read_the_way_it_looks(name):
    PICTURES[name]().save(name)
    spec = load(f"start: {{file: {name}}}")
    assert np.array_equal(spec.start.labels, LABELS)
    assert spec.problem.volumes.tolist() == [16 * 14, 24 * 14, 40 * 12]
    assert (spec.grid.size, spec.warnings) == ((80, 64), ())


@pytest.mark.parametrize(
    "array",
    [LABELS * 7, LABELS.astype(">i8"), LABELS * 1.0, np.asfortranarray(LABELS), LABELS[..., None]],
    ids=["gaps", "big-endian", "floats", "fortran", "spare axis"],
)
def test_an_arrays_axis_k_is_coordinate_k(array):
    np.save("a.npy", array)
    assert np.array_equal(load("start: {file: a.npy}").start.labels, LABELS)


def test_the_pages_of_a_stack_go_up_in_z():
    labels = np.zeros((80, 64, 40), np.uint16)
    labels[:, :, 10:24] = LABELS[..., None]
    pages = [Image.fromarray(as_seen(labels[:, :, z])) for z in range(40)]
    pages[0].save("a.tif", save_all=True, append_images=pages[1:], compression="tiff_lzw")
    assert np.array_equal(load("start: {file: a.tif}").start.labels, labels)


@pytest.mark.parametrize(
    "dtype", ["u1", "i1", "u2", ">u2", "i2", "u4", "i4", "i8", "u8", "f2", "f4", "f8", ">f8"]
)
@pytest.mark.parametrize("options", [{}, {"compression": "zlib"}, {"bigtiff": True}], ids=str)
def test_a_stack_of_any_type_of_number_is_read(dtype, options):
    stack = np.zeros((40, *SEEN.shape), dtype)
    stack[10:24] = SEEN
    tifffile.imwrite("a.tif", stack, **options)
    labels = load("start: {file: a.tif}").start.labels
    assert np.array_equal(labels, stack[:, ::-1].T)


def test_an_exterior_that_is_not_zero_is_a_guess_and_says_so():
    Image.fromarray(np.array([255, 0, 50, 100], np.uint8)[SEEN]).save("a.png")
    spec = load("start: {file: a.png}")
    assert np.array_equal(spec.start.labels, LABELS)
    assert "taken as the outside" in spec.warnings[0]


def test_a_picture_with_no_exterior_needs_a_domain_to_fill():
    np.save("a.npy", LABELS[20:60, 20:46])
    assert "has no exterior" in refusal("start: {file: a.npy}")
    in_colour((0, 0, 0)).crop((20, 18, 60, 44)).save("a.png")
    for name in ("a.npy", "a.png"):
        spec = load(f"start: {{file: {name}}}\ndomain: periodic")
        assert spec.problem.filled
        assert np.array_equal(spec.start.labels, LABELS[20:60, 20:46])


@pytest.mark.parametrize("name", ["8-bit.png", "on white.PNG", "floats.tif"])
def test_an_anti_aliased_picture_is_refused(name):
    PICTURES[name]().resize((123, 99), Image.Resampling.BILINEAR).save(name)
    assert "anti-aliased" in refusal(f"start: {{file: {name}}}")


@pytest.mark.parametrize(
    ("array", "expected"),
    [
        (LABELS - 1.0, "negative"),
        (np.where(LABELS, LABELS, np.nan), "NaN"),
        (LABELS / 2, "not whole numbers"),
        (LABELS * 0, "has 0 bubbles"),
        (LABELS.ravel(), "has shape"),
        (np.stack([LABELS] * 3, axis=-1), "has shape"),
        (LABELS.astype(str), "not whole numbers"),
        (LABELS.astype(object), "is a pickle"),
    ],
)
def test_an_array_that_is_no_labeling_is_refused(array, expected):
    np.save("a.npy", array)
    assert expected in refusal("start: {file: a.npy}")


@pytest.mark.parametrize("name", ["a.png", "a.npy", "a.tif", "a.h5"])
def test_a_missing_or_damaged_file_is_refused(name):
    assert "line 1: start.file: no file" in refusal(f"start: {{file: {name}}}")
    Path(name).write_bytes(b"\x89PNG\r\n\x1a\n cut short")
    said = " is not an HDF5 file" if name == "a.h5" else ": cannot be read"
    assert f"{name}{said}" in refusal(f"start: {{file: {name}}}")


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB"])
def test_a_mask_is_white_inside_and_keeps_its_pixels(mode):
    inside = np.ones((80, 64), bool)
    inside[50:, 30:] = False
    Image.fromarray(as_seen(inside)).convert(mode).save("a.png")
    spec = load(THREE + "domain: {mask: a.png}")
    assert np.array_equal(spec.problem.domain.mask, inside)
    assert spec.grid.shape == (160, 128)
    assert spec.problem.volumes.sum() == pytest.approx(inside.sum())
    assert spec.warnings == ()


def test_a_masks_size_comes_from_the_grid_or_else_from_the_volumes():
    np.save("a.npy", LABELS > 0)
    text = THREE + "domain: {mask: a.npy}\n"
    assert load(text + "grid: {size: 10}").problem.domain.size == (10, 8)
    assert load(text + "volumes: 2").problem.domain.volume == pytest.approx(6)
    assert not load(text + "volumes: 2\ngrid: {size: 10}").problem.filled


@pytest.mark.parametrize("mode", ["L", "RGB"])
def test_a_soft_edged_mask_is_cut_halfway_with_a_warning(mode):
    x = np.arange(800) - 399.5
    disc = Image.fromarray(np.hypot(x, x[:, None]) < 320).convert(mode)
    disc.resize((100, 100), Image.Resampling.LANCZOS).save("a.png")
    spec = load(THREE + "domain: {mask: a.png}")
    assert spec.problem.domain.volume == pytest.approx(np.pi * 40**2, rel=0.005)
    assert "anti-aliased" in spec.warnings[0]


def test_a_mask_that_may_be_inverted_is_warned_of():
    np.save("a.npy", LABELS == 0)
    assert "surrounds" in load(THREE + "domain: {mask: a.npy}").warnings[0]


@pytest.mark.parametrize("key", ["start.file", "domain.mask"])
def test_a_resolved_spec_notices_that_its_file_has_changed(key):
    np.save("a.npy", LABELS)
    text = load(THREE, f"{key}=a.npy").text
    np.save("a.npy", LABELS * 2.0)
    assert load(text).text == text
    np.save("a.npy", LABELS[:, ::-1])
    assert "has changed since" in refusal(text)
    assert load(text, f"{key}=a.npy").text != text
