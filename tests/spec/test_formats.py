"""One labeling, saved in every way that pictures and stacks are."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from foamrun.model import limits
from tests.spec.writing import THREE, as_seen, load, refusal, three_blocks


def cluster(rng, dimension):
    """Balls that overlap and share what they have in common, on a grid with unequal sides."""
    shape = np.array([46, 52, 41][:dimension])
    cells = np.moveaxis(np.indices(shape), 0, -1)
    centres = shape / 2 + 7 * np.array([[1, 0, 0], [-1, 1, 0], [-1, -1, 0.5]])[:, :dimension]
    gaps = np.linalg.norm(
        cells[..., None, :] - centres - rng.uniform(-1, 1, centres.shape), axis=-1
    )
    return (1 + gaps.argmin(axis=-1)) * (gaps.min(axis=-1) < 11)


def as_stored(labels):
    return np.ascontiguousarray(labels.T[..., ::-1, :])


def inks(rng, dtype=np.uint8):
    """Black and three colours. At 16 bits they differ only in their low bytes."""
    table = rng.permutation(np.arange(1, 250))[:12].reshape(4, 3).astype(dtype)
    table[0] = 0
    return table


def tiff(**options):
    return lambda pages, rng: tifffile.imwrite("a", pages.astype("u2"), **options)


def typed(dtype, **options):
    return lambda pages, rng: tifffile.imwrite("a", (41 * pages).astype(dtype), **options)


def page_by_page(pages, rng):
    for page in pages.reshape(-1, *pages.shape[-2:]):
        tifffile.imwrite("a", page.astype("u1"), append=True)


def shuffled_palette(pages, rng):
    order = np.array([2, 0, 3, 1])  # so that index 0 is a bubble
    table = np.zeros((3, 256), np.uint16)
    table[:, order] = 257 * inks(rng, np.uint16).T
    tifffile.imwrite("a", order[pages].astype("u1"), photometric="palette", colormap=table)


def rgb(dtype, planar=False):
    def save(pages, rng):
        colours = inks(rng, dtype)[pages]
        layout = {"planarconfig": "separate"} if planar else {}
        colours = np.moveaxis(colours, -1, -3) if planar else colours
        tifffile.imwrite("a", colours, photometric="rgb", **layout)

    return save


def named(flavour, axes, keys, **options):
    def save(pages, rng):
        values, own = pages.astype("u2"), axes if pages.ndim == 3 else axes.replace("Z", "")
        for axis in sorted(map(own.index, set(own) - set("ZYX"))):
            values = np.stack([values * 0 + 9, values, values * 0], axis)
        tifffile.imwrite(
            "a",
            values,
            metadata={"axes": own},
            photometric="minisblack",
            **{flavour: True},
            **options,
        )
        return keys

    return save


def upside_down(pages, rng):
    tifffile.imwrite("a", pages[..., ::-1, :].astype("u1"), extratags=[(274, "H", 1, 4)])


def png(make):
    return lambda page, rng: make(page, rng).save("a", "PNG")


def see_through_palette(page, rng):
    picture = Image.fromarray(np.array([3, 0, 1, 2], np.uint8)[page])
    picture.putpalette([0, 0, 0, *rng.integers(1, 255, 9).tolist()])
    picture.save("a", "PNG", transparency=3)


def deep_png(page, rng):
    Path("a").write_bytes(imagecodecs.png_encode(inks(rng, np.uint16)[page]))


ANY_WAYS = {
    **{name: tiff(compression=name) for name in ("lzw", "zlib", "packbits", "zstd", "lzma")},
    **{f"big-endian {name}": tiff(byteorder=">", compression=name) for name in ("lzw", "zlib")},
    **{dtype: typed(dtype) for dtype in ("u1", "i2", "u4", "i8", "f4", "f8")},
    "predictor": tiff(compression="lzw", predictor=True),
    "tiles": tiff(tile=(16, 16)),
    "zero is white": typed("u1", photometric="miniswhite"),
    "no notes": tiff(metadata=None),
    "page by page": page_by_page,
    "palette": shuffled_palette,
    "rgb": rgb(np.uint8),
    "16-bit rgb": rgb(np.uint16),
    "planar rgb": rgb(np.uint8, planar=True),
    "upside down": upside_down,
    "imagej": named("imagej", "ZYX", ""),
    "one directory": named("imagej", "ZYX", "", truncate=True),
    "channels": named("imagej", "ZCYX", ", channel: 2"),
    "hyperstack": named("imagej", "TZCYX", ", channel: 2, frame: 2", truncate=True),
    "ome": named("ome", "ZYX", ""),
    "ome channels": named("ome", "CZYX", ", channel: 2", compression="zlib"),
    "ome frames": named("ome", "TZYX", ", frame: 2"),
}
FLAT_WAYS = {
    "png": png(lambda page, rng: Image.fromarray((60 * page).astype("u1"))),
    "quantised": png(lambda page, rng: Image.fromarray(inks(rng)[page]).quantize(4)),
    "see-through palette": see_through_palette,
    "16-bit rgb png": deep_png,
}
CASES = [(name, d) for name in ANY_WAYS for d in (2, 3)] + [(name, 2) for name in FLAT_WAYS]


@pytest.mark.usually("*-2", "lzw-3", "tiles-3", "page by page-3")
@pytest.mark.parametrize(("way", "dimension"), CASES)
def test_a_labeling_is_read_back_however_it_was_saved(way, dimension):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        labels = cluster(rng, dimension)
        Path("a").unlink(missing_ok=True)
        keys = (ANY_WAYS | FLAT_WAYS)[way](as_stored(labels), rng) or ""
        spec = load(f"start: {{file: a{keys}}}\nmax_iterations: 0")
        pairs = np.unique(np.stack([labels.ravel(), spec.start.labels.ravel()]), axis=1)
        assert pairs[0].tolist() == sorted(pairs[1].tolist()) == [0, 1, 2, 3]
        assert (pairs[1, 0], spec.warnings) == (0, ())
        assert load(spec.text).text == spec.text


def stack(axes, copies=2, **options):
    pages = as_stored(cluster(np.random.default_rng(0), 3)).astype("u2")
    values = np.stack([pages] * copies, 1) if len(axes) == 4 else pages
    metadata = {"axes": axes} | options.pop("metadata", {})
    tifffile.imwrite("a.tif", values, metadata=metadata, **({"imagej": True} | options))


@pytest.mark.parametrize(
    ("axes", "words"),
    [("ZCYX", ["channel axis", "start.channel"]), ("TYX", ["time axis", "start.frame"])],
)
def test_channels_and_frames_are_never_taken_for_slices_unasked(axes, words):
    stack(axes)
    assert all(word in refusal("start: {file: a.tif}") for word in words)
    assert "save just one" in refusal("dimension: 3\nbubbles: 2\ndomain: {mask: a.tif}")


def test_frames_can_be_called_slices_but_not_beside_real_ones():
    stack("TYX")
    assert load("start: {file: a.tif, frame: z}").problem.dimension == 3
    assert "at most 41" in refusal("start: {file: a.tif, frame: 42}")
    stack("ZCYX")
    assert "only one of them can be z" in refusal("start: {file: a.tif, channel: z}")


CALIBRATED = {
    "imagej": {"resolution": (2, 4), "metadata": {"spacing": 1.5, "unit": "micron"}},
    "ome": {
        "imagej": False,
        "ome": True,
        "metadata": {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.25}
        | {"PhysicalSizeZ": 1500, "PhysicalSizeZUnit": "nm"},
    },
}


@pytest.mark.parametrize("flavour", CALIBRATED)
def test_a_calibrated_stack_keeps_its_proportions_or_its_unit(flavour):
    stack("ZYX", **CALIBRATED[flavour])
    text, cells = (
        "max_iterations: 0\nstart: {file: a.tif}",
        np.bincount(tifffile.imread("a.tif").ravel())[1:],
    )
    plain = load(text)
    assert plain.grid.spacing == pytest.approx([1, 0.5, 3])
    assert "0.5 × 0.25 × 1.5 um" in plain.warnings[0]
    own = load(text, "start.spacing=file")
    assert own.problem.volumes == pytest.approx(cells * 0.1875)
    assert (own.source.unit, own.warnings) == ("um", ())
    assert load(own.text).source.unit == "um"
    assert load(text, "start.spacing=[1,2,3]").problem.volumes == pytest.approx(6 * cells)
    scaled = load(text, "volumes=1000")
    assert np.count_nonzero(scaled.start.labels) * scaled.grid.cell_volume == pytest.approx(
        3000, rel=0.02
    )
    flowing = load(text, "max_iterations=1")
    assert flowing.grid.spacing == pytest.approx([flowing.grid.spacing[0]] * 3, rel=0.05)
    assert flowing.problem.volumes == pytest.approx(plain.problem.volumes)
    mask = load("dimension: 3\nbubbles: 2\ndomain: {mask: a.tif}")
    assert mask.problem.domain.volume == pytest.approx(1.5 * cells.sum())


def test_the_files_spacing_cannot_be_asked_of_a_file_without_one():
    stack("ZYX")
    assert "give start.spacing as numbers" in refusal("start: {file: a.tif, spacing: file}")


def test_a_stack_past_the_limit_is_refused_before_it_is_decoded(monkeypatch):
    tifffile.imwrite("a.tif", shape=(513, 512, 512), dtype="u1")
    monkeypatch.setattr(tifffile.TiffPageSeries, "asarray", None)
    assert f"limit of {limits.FILE_CELLS:,}" in refusal("start: {file: a.tif}")


@pytest.mark.parametrize(
    "options", [{"metadata": None}, {}, {"imagej": True, "metadata": {"axes": "ZYX"}}], ids=str
)
def test_a_stack_that_is_cut_short_is_not_read_in_part(options):
    pages = as_stored(cluster(np.random.default_rng(0), 3)).astype("u2")
    tifffile.imwrite("a.tif", pages, compression="zlib", **options)
    whole = Path("a.tif").read_bytes()
    Path("a.tif").write_bytes(whole[: len(whole) // 2])
    assert "damaged" in refusal("start: {file: a.tif}")


CORNER = np.zeros((40, 60), bool)
CORNER[:, :25] = CORNER[:15] = True
MASKS = {
    "quantised.png": lambda name: Image.fromarray(CORNER).convert("RGB").quantize(2).save(name),
    "booleans.tif": lambda name: tifffile.imwrite(name, CORNER),
    "fax.tif": lambda name: Image.fromarray(CORNER).save(name, compression="group4"),
    "white on nothing.gif": lambda name: (
        Image.fromarray(CORNER).convert("RGBA").quantize(2).save(name)
    ),
}


@pytest.mark.parametrize("name", MASKS)
def test_a_mask_is_never_inverted(name):
    MASKS[name](name)
    spec = load(f"dimension: 2\nbubbles: 1\ndomain: {{mask: {name}}}")
    assert (spec.problem.volumes.tolist(), spec.warnings) == ([1525], ())


def test_a_mask_that_shows_zero_as_white_for_no_known_reason_is_warned_of():
    tifffile.imwrite("a.tif", CORNER, metadata=None)
    assert "shows 0 as white" in load(THREE + "domain: {mask: a.tif}").warnings[0]


def test_colours_are_the_labels_and_one_can_be_named_as_the_exterior():
    table = np.array([(9, 9, 200), (255, 128, 0), (0, 0, 0), (1, 2, 3)], np.uint8)
    Image.fromarray(table[as_seen(three_blocks())]).save("a.png")
    spec = load("start: {file: a.png}", "start.exterior=#0909C8")
    assert (spec.source.labels.tolist(), spec.warnings) == (["#000000", "#010203", "#ff8000"], ())
    assert "#0909c8" in refusal("start: {file: a.png, exterior: white}")
