"""The mismatch between a labeling and a sharp foam does not count where the foam happens to lie."""

import math
from dataclasses import replace

import numpy as np
import pytest

import foamrun
from foamrun.geometry.overlay import mismatch
from foamrun.geometry.refine import paint
from foamrun.model.grid import Grid


def relaxed(tmp_path, **keys):
    result = foamrun.run("dynamics", keys, output=tmp_path / "a.h5")
    return result.foam, result.problem, result.grid


@pytest.mark.usually("*-2", "free-3")
@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("domain", ["free", "periodic"])
def test_a_foam_that_is_shifted_or_turned_has_no_mismatch(tmp_path, dimension, domain):
    foam, problem, grid = relaxed(
        tmp_path, dimension=dimension, volumes=[1, 2, 3, 1.5], domain=domain, start="lloyd"
    )
    turn, (c, s) = np.eye(dimension), (math.cos(0.5), math.sin(0.5))
    turn[:2, :2] = (c, s), (-s, c)
    laid = replace(grid, centre=(0.31, -0.2, 0.1)[:dimension])
    laid = replace(laid, directions=tuple(map(tuple, turn))) if domain == "free" else laid
    labels = paint(foam, problem, laid)
    assert np.count_nonzero(labels != paint(foam, problem, grid)) > 0.2 * np.count_nonzero(labels)
    assert mismatch(labels, foam, problem, grid) < 0.01


def test_a_square_and_its_circle_differ_by_eight_segments(tmp_path):
    foam, problem, _ = relaxed(tmp_path, dimension=2, bubbles=1)
    labels = np.zeros((400, 400), np.uint16)
    labels[50:250, 120:320] = 1
    angle = 2 * math.acos(math.sqrt(math.pi) / 2)
    segment = (angle - math.sin(angle)) / (2 * math.pi)
    found = mismatch(labels, foam, problem, Grid((400, 400), (2.0, 2.0)))
    assert found == pytest.approx(8 * segment, rel=0.01)
