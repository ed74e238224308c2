"""A segmented stack of 512 × 512 × 200 with 1,000 labels: read and measured, as a whole command."""

import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import tifffile
from benchmarks.commands import Figures, run
from scipy.spatial import KDTree

SHAPE, LABELS = (200, 512, 512), 1000  # pages, rows and columns
BORDER = 3.0  # cells
TURNS = 3


def voronoi_stacks() -> tuple[np.ndarray, np.ndarray]:
    """Dry, and with liquid wherever three sites are about as near as each other."""
    tree = KDTree(np.random.default_rng(0).random((LABELS, 3)) * SHAPE)
    cells = np.indices((1, *SHAPE[1:])).reshape(3, -1).T
    dry, wet = np.empty((2, *SHAPE), np.uint16)
    for z in range(SHAPE[0]):
        gaps, sites = tree.query(cells + np.array([z, 0, 0]), k=3, workers=-1)
        dry[z] = sites[:, 0].reshape(SHAPE[1:]) + 1
        wet[z] = dry[z] * (gaps[:, 2] - gaps[:, 0] > BORDER).reshape(SHAPE[1:])
    return dry, wet


def with_lines(labels: np.ndarray) -> np.ndarray:
    lined = labels.copy()
    for axis in range(3):
        whole = np.moveaxis(labels, axis, 0)
        np.moveaxis(lined, axis, 0)[1:][whole[1:] != whole[:-1]] = 0
    return lined


def measure() -> Figures:
    clean, wet = voronoi_stacks()
    with tempfile.TemporaryDirectory() as folder:
        stack, spec = Path(folder, "stack.tif"), Path(folder, "stack.yaml")
        spec.write_text(
            "{start: {file: stack.tif}, domain: {box: [512, 512, 200]}, "
            "max_iterations: 0, refine: false}"
        )
        for name, labels in (
            ("clean", clean),
            ("wet", wet),
            ("with watershed lines", with_lines(clean)),
        ):
            tifffile.imwrite(stack, labels, imagej=True, metadata={"axes": "ZYX"})
            usages = [run("dynamics", spec, "--json") for _ in range(TURNS)]
            assert usages[0].summary["bubbles"] == LABELS
            assert (usages[0].summary["liquid_fraction"] is not None) == (name == "wet")
            yield f"{name}: seconds", median(usage.seconds for usage in usages)
            yield f"{name}: GB", max(usage.gigabytes for usage in usages)
            yield (
                f"{name}: GB that check states",
                run("check", spec, "--json").summary["memory"] / 1e9,
            )
            yield f"{name}: area of film", usages[0].summary["grid_perimeter"]
