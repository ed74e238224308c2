"""Labels as segmenters leave them. The right perimeters are closed forms in the labels' volumes."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest
import tifffile

import foamrun
from foamrun.model import limits
from tests.runs import invoke
from tests.spec.writing import load, refusal, three_blocks

AS_IT_IS = "start: {file: a.npy}\nmax_iterations: 0\n"
DOUBLE_BUBBLE = {2: math.sqrt(32 * math.pi / 3 + 4 * math.sqrt(3)), 3: (243 * math.pi) ** (1 / 3)}


def run(labels, *overrides):
    np.save("a.npy", labels)
    Path("spec.yaml").write_text(AS_IT_IS)
    done = invoke("dynamics", "spec.yaml", *overrides, "--json", "--force", "-o", "a.h5")
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


def table(name):
    invoke("export", "a.h5", "--table", name, "-o", "a.csv")
    with open("a.csv", newline="") as file:
        return list(csv.DictReader(file))


def centred(*shape):
    return [axis - (n - 1) / 2 for axis, n in zip(np.indices(shape), shape, strict=True)]


def disc():
    return (np.hypot(*centred(96, 96)) < 20).astype(np.uint8)


def pair(*shape, radius=12):
    x, *others = centred(*shape)
    inside = (np.abs(x) - radius / 2) ** 2 + sum(y**2 for y in others) < radius**2
    return inside * ((x < 0) + 2 * (x > 0))


def is_double_bubble(summary, labels):
    size = np.count_nonzero(labels == 1) ** (1 - 1 / labels.ndim)
    return summary["perimeter"] == pytest.approx(DOUBLE_BUBBLE[labels.ndim] * size, rel=1e-5)


def voronoi(seed, shape, count, periodic=False):
    sites = np.random.default_rng(seed).random((count, len(shape))) * shape
    gaps = np.abs(np.moveaxis(np.indices(shape), 0, -1)[..., None, :] + 0.5 - sites)
    gaps = np.minimum(gaps, shape - gaps) if periodic else gaps
    return 1 + (gaps**2).sum(axis=-1).argmin(axis=-1)


@pytest.mark.parametrize(
    ("holes", "said", "perimeter"),
    [
        ([np.s_[42:52, 42:52]], "1 hole", 120.9431908),
        ([np.s_[40:48, 48:56], np.s_[48:56, 40:48]], "2 holes", 119.4796929),
    ],
)
def test_holes_are_filled_and_add_no_volume(holes, said, perimeter):
    labels = disc()
    for hole in holes:
        labels[hole] = 0
    summary = run(labels)
    assert summary["perimeter"] == pytest.approx(perimeter, abs=1e-7)
    assert (summary["stable"], summary["films"], len(summary["warnings"])) == (True, 1, 1)
    assert said in summary["warnings"][0]
    assert np.array_equal(foamrun.open_result("a.h5").labels, disc())


def test_a_speck_is_absorbed():
    labels = np.ones((64, 64), np.int32)
    labels[32:], labels[31, 0] = 2, 3
    summary = run(labels, "domain={box: 64}")
    assert (summary["bubbles"], summary["perimeter"]) == (2, pytest.approx(64))
    assert "1 speck" in summary["warnings"][0]


def test_a_larger_speck_is_pointed_out_and_the_advice_drops_it():
    labels = three_blocks() * 2
    labels[4:6, 4:6] = 1
    labels[20:60, 10:20] = 6
    labels[20:60, 46:60] = np.where(np.arange(40) < 16, 2, 4)[:, None]
    np.save("a.npy", labels)
    assert "start.min_cells: 5" in load(AS_IT_IS).warnings[0]
    assert load(AS_IT_IS, "start.min_cells=5").source.labels.tolist() == [2, 4, 6]


def test_a_map_numbered_from_zero_is_questioned():
    i, j = np.mgrid[:96, :96]
    labels = (j // 24) * 3 + ((i + 16 * (j // 24 % 2)) % 96) // 32
    assert "start.exterior" in run(labels, "domain=periodic")["warnings"][0]
    assert not any(
        "exterior" in w for w in load(AS_IT_IS, "domain=periodic", "start.exterior=0").warnings
    )
    summary = run(labels, "domain=periodic", "start.exterior=none")
    assert (summary["bubbles"], summary["warnings"]) == (12, [])
    assert [row["label"] for row in table("bubbles")] == [str(k) for k in range(12)]


def test_any_value_can_be_the_exterior():
    np.save("a.npy", three_blocks().astype(int) - 1)
    assert "start.exterior" in refusal(AS_IT_IS)
    spec = load(AS_IT_IS, "start.exterior=-1")
    assert np.array_equal(spec.start.labels, three_blocks())
    assert "has no value '7'" in refusal(AS_IT_IS, "start.exterior=7")


def test_balls_that_touch_at_one_cell_become_a_double_bubble():
    x, y, z = np.mgrid[:48, :31, :31]
    labels = sum(
        k * ((x - c) ** 2 + (y - 15) ** 2 + (z - 15) ** 2 <= 64) for k, c in ((1, 15), (2, 32))
    )
    summary = run(labels)
    assert is_double_bubble(summary, labels)
    assert "1 contact" in summary["warnings"][0]


@pytest.mark.parametrize("shape", [(65, 44), (65, 44, 44)])
def test_a_watershed_line_becomes_a_film(shape):
    labels = pair(*shape)
    summary = run(labels)
    assert is_double_bubble(summary, labels)
    assert "1 line" in summary["warnings"][0]
    squared = 12**2 - 5**2  # the radius of the bubbles in the layers beside the line
    film = 2 * math.sqrt(squared) if len(shape) == 2 else squared * math.pi
    assert float(table("contacts")[-1]["grid_size"]) == pytest.approx(film, rel=0.02)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("gap", [1, 2, 3])
@pytest.mark.parametrize("radius", [7, 12, 25])
def test_round_bubbles_that_only_come_close_stay_apart(dimension, gap, radius):
    x, *others = centred(4 * radius + 8 + gap, *[2 * radius + 6] * (dimension - 1))
    inside = (np.abs(x) - radius - gap / 2) ** 2 + sum(y**2 for y in others) < radius**2
    np.save("a.npy", inside * ((x < 0) + 2 * (x > 0)))
    assert load(AS_IT_IS).warnings == ()


@pytest.mark.usually("shape0-*", "shape1-True-True")
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("thick", [False, True])
@pytest.mark.parametrize("shape", [(150, 130), (60, 56, 52)])
def test_a_filled_foam_with_lines_is_the_foam_without(shape, thick, periodic):
    for seed in range(3):
        clean = voronoi(seed, shape, 12, periodic)
        lined = clean.copy()
        for axis in range(clean.ndim):
            for step in (1, -1)[: 1 + thick]:
                parted = np.roll(clean, step, axis) != clean
                np.moveaxis(parted, axis, 0)[min(step, 0)] &= periodic
                lined[parted] = 0
        np.save("a.npy", lined)
        spec = load(
            AS_IT_IS + ("domain: periodic" if periodic else f"domain: {{box: {list(shape)}}}")
        )
        assert spec.problem.filled
        assert np.mean(spec.start.labels != clean) < 0.6 * np.mean(lined == 0)
        assert "of background" in " ".join(spec.warnings)


def test_a_label_in_pieces_is_one_bubble_or_several_as_asked():
    labels = pair(96, 64, radius=16) * 5
    labels[2:12, 2:12] = 5
    summary = run(labels)
    assert summary["volumes"] == np.bincount(labels.ravel())[[5, 10]].tolist()
    assert (summary["films"], "start.pieces: split" in summary["warnings"][0]) == (3, True)
    summary = run(labels, "start.pieces=split")
    rows = [(row["label"], float(row["volume"])) for row in table("bubbles")]
    half = np.count_nonzero(labels == 10)
    assert rows == [("5", half), ("10", half), ("5", 100)]


def test_a_bubble_across_a_period_is_in_one_piece():
    np.save("a.npy", np.roll(three_blocks(), (35, 30), (0, 1)))
    assert load(AS_IT_IS + "domain: periodic").warnings == load(AS_IT_IS).warnings == ()


def test_a_tight_crop_is_measured_without_a_warning():
    labels = pair(64, 44, radius=20)
    summary = run(labels)
    assert (summary["perimeter"], summary["warnings"]) == (pytest.approx(202.6956864, abs=1e-7), [])


def test_following_the_advice_for_more_room_keeps_the_problem():
    first = run(pair(64, 44, radius=20), "max_iterations=1000", "grid.cells=[64,44]")
    (advice,) = [warning for warning in first["warnings"] if "periodic image" in warning]
    second = run(pair(64, 44, radius=20), "max_iterations=1000", *advice.split()[-2:])
    assert (second["volumes"], second["warnings"]) == (first["volumes"], [])


def test_oblong_voxels_and_their_labels_reach_the_tables():
    z, y, x = centred(20, 60, 80)
    labels = ((np.abs(x) - 10) ** 2 + y * y + 9 * z * z < 400) * np.where(x < 0, 17, 40)
    metadata = {"axes": "ZYX", "spacing": 3.0, "unit": "um"}
    tifffile.imwrite("a.tif", labels.astype("u2"), imagej=True, metadata=metadata)
    summary = run(labels, "start.file=a.tif")
    assert summary["perimeter"] == pytest.approx(8462.62, rel=1e-5)
    assert summary["spacing"] == [1, 1, 3]
    assert [row["label"] for row in table("bubbles")] == ["17", "40"]
    assert sum(float(row["grid_size"]) for row in table("films")) == pytest.approx(
        summary["grid_perimeter"]
    )
    Path("a.h5").rename("b.h5")
    run(labels, "start.file=b.h5")
    assert [row["label"] for row in table("bubbles")] == ["17", "40"]


def test_a_spec_and_a_result_from_before_the_repairs_are_still_their_own():
    labels = disc()
    labels[42:52, 42:52] = 0
    run(labels, "start.repair=false")
    text = foamrun.open_result("a.h5").spec_text
    assert "repair" not in text
    assert np.array_equal(load(text).start.labels, labels)
    Path("spec.yaml").write_text(AS_IT_IS)
    assert "already holds this run" in invoke("dynamics", "spec.yaml", "-o", "a.h5").stderr
    repaired = load(AS_IT_IS)
    assert np.array_equal(load(repaired.text).start.labels, disc())


def test_a_labeling_too_large_to_diffuse_is_measured_and_drawn_all_the_same(monkeypatch):
    whole = run(pair(64, 44))
    monkeypatch.setattr(limits, "DIFFUSED_CELLS", 100)
    summary = run(pair(64, 44))
    assert summary["energy"] is None
    assert all(summary[key] == whole[key] for key in ("perimeter", "grid_perimeter"))
    assert invoke("plot", "a.h5", "-o", "a.png").exit_code == 0


def test_a_picture_that_its_domain_stretches_says_so():
    np.save("a.npy", voronoi(0, (80, 40), 4))
    assert "stretched" in load(AS_IT_IS + "domain: {box: 1}").warnings[0]
    assert load(AS_IT_IS + "domain: {box: [2, 1]}").warnings == ()


@pytest.mark.parametrize("shape", [(120, 100), (48, 44, 40)])
def test_clean_labels_are_left_alone(shape):
    for seed in range(8):
        np.save("a.npy", labels := voronoi(seed, shape, 15))
        spec = load(AS_IT_IS + f"domain: {{box: {list(shape)}}}")
        assert np.array_equal(spec.start.labels, labels)
        assert spec.warnings == ()


def test_scattered_specks_are_not_mistaken_for_blended_edges():
    labels = pair(64, 44, radius=20)
    noise = np.random.default_rng(0).random(labels.shape) < 0.02
    labels[noise] = 10 + np.arange(noise.sum())
    np.save("a.npy", labels)
    spec = load(AS_IT_IS)
    assert (spec.problem.bubbles, f"{noise.sum()} specks" in spec.warnings[0]) == (2, True)
