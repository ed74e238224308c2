"""The perimeter in a planar mask, against that in the shape which the mask is a picture of."""

import numpy as np
import pytest

from foamrun.model.walls.mask import NO_OUTLINE
from tests.experiments.walls.running import ran

X, Y = (np.indices((300, 300)) - 149.5) / 150
TURNED = (X + 1j * Y) * np.exp(-0.4j)
SHAPES = {  # the pixels, the number of bubbles, and the least perimeter for an area of 1
    "disc in three": (np.hypot(X, Y) < 1, 3, 3 / np.pi**0.5),
    "disc in four": (np.hypot(X, Y) < 1, 4, 3.945702967 / np.pi**0.5),
    "ring": ((np.hypot(X, Y) < 1) & (np.hypot(X, Y) > 0.6), 3, 1.2 / (0.64 * np.pi) ** 0.5),
    "turned square": (np.maximum(abs(TURNED.real), abs(TURNED.imag)) < 0.7, 3, 1.623278144),
    "ellipse": (np.hypot(X, Y / 0.6) < 1, 2, 1.2 / (0.6 * np.pi) ** 0.5),
}


def in_mask(folder, pixels, bubbles, kind="search"):
    np.save(folder / "mask.npy", pixels)
    keys = {"domain": {"mask": folder / "mask.npy"}, "volumes": [1 / bubbles] * bubbles}
    keys |= {"search": {"restarts": 6}} if kind == "search" else {}
    return ran(folder, kind, dimension=2, **keys).summary


@pytest.mark.usually("disc in four", "turned square")
@pytest.mark.parametrize("name", SHAPES)
def test_the_error_covers_the_pixels(tmp_path, name):
    pixels, bubbles, perimeter = SHAPES[name]
    summary = in_mask(tmp_path, pixels, bubbles)
    assert abs(summary["perimeter"] - perimeter) < summary["error"]
    assert summary["error"] < (0.01 if name.startswith("disc") else 0.03) * perimeter


def test_a_mask_in_two_pieces_has_no_perimeter_and_says_why(tmp_path):
    summary = in_mask(tmp_path, np.hypot(abs(X) - 0.5, Y) < 0.4, 2, "dynamics")
    assert summary["perimeter"] is None
    assert any(NO_OUTLINE in warning for warning in summary["warnings"])
