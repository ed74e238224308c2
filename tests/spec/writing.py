"""Specs and labelings for the tests of reading them. The current folder is the test's own."""

from pathlib import Path

import numpy as np
import pytest

from foamrun.model.errors import InputError
from foamrun.spec import load_spec

THREE = "dimension: 2\nbubbles: 3\n"


def load(text, *overrides, kind=None):
    Path("spec.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_spec("spec.yaml", overrides, kind)


def refusal(text, *overrides, kind=None):
    with pytest.raises(InputError) as caught:
        load(text, *overrides, kind=kind)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def three_blocks():
    """No symmetry, on a grid that is not square: 1 is top left, 2 top right and 3 below."""
    labels = np.zeros((80, 64), np.uint16)
    labels[20:36, 32:46] = 1
    labels[36:60, 32:46] = 2
    labels[20:60, 20:32] = 3
    return labels


def as_seen(labels):
    """Rows from the top down, as a picture stores them."""
    return np.ascontiguousarray(labels.T[::-1])
