"""A released spec keeps its labels. The digests are the release's. Symmetric cases have ties."""

import hashlib

import numpy as np
import pytest

from foamrun.experiments.relaxation import begin_relaxation
from foamrun.spec import load_spec


def matrix(bubbles):
    i, j = np.indices((bubbles + 1, bubbles + 1))
    return ((i != j) * (0.8 + (7 * i * j + 3 * (i + j)) % 11 / 50)).tolist()


LOGNORMAL = {"lognormal": {"sigma": 0.3, "seed": 1}}
HONEYCOMB = [[i + j % 2 / 2 - 1.75, j - 1.5] for i in range(4) for j in range(4)]
SPECS = {
    "disc": {"bubbles": 1, "resolution": 20},
    "sphere": {"bubbles": 1, "dimension": 3, "resolution": 8},
    "ball start": {"bubbles": 12, "start": "ball"},
    "stages": {"volumes": [1, 1, 2, 0.1, 0.3], "resolution": 24},
    "wide kernel": {"bubbles": 3, "resolution": 80, "max_iterations": 10},
    "honeycomb": {"domain": "periodic", "start": {"sites": HONEYCOMB}, "resolution": 16},
    "box": {"bubbles": 4, "domain": {"box": 2}},
    "cube": {"bubbles": 4, "dimension": 3, "domain": {"box": 2.2}, "resolution": 7},
    "two tensions": {"bubbles": 6, "tensions": {"outer": 1.3, "inner": 0.7}},
    "matrix": {"bubbles": 25, "tensions": matrix(25), "max_iterations": 40},
    "matrix in space": {"bubbles": 7, "dimension": 3, "tensions": matrix(7), "resolution": 7},
    "crowd": {"bubbles": 300, "domain": "periodic", "volumes": LOGNORMAL},
}
DIGESTS = {
    "disc": "0c11d4682605",
    "sphere": "ae3445a56eb8",
    "ball start": "a5a0cea26e99",
    "stages": "9e855e1c5603",
    "wide kernel": "587b408eb0d9",
    "honeycomb": "36833f8debef",
    "box": "d2873c6a8512",
    "cube": "8a9ea2426581",
    "two tensions": "4db18818b1d2",
    "matrix": "d7baefa1097b",
    "matrix in space": "8a9005b5c464",
    "crowd": "f70ec1488ef6",
}


def digest_of(name):
    spec = load_spec(
        {"dimension": 2, "start": "voronoi", "resolution": 14} | SPECS[name], (), "dynamics"
    )
    relaxation = begin_relaxation(spec, 0)
    relaxation.finish()
    return hashlib.sha256(np.ascontiguousarray(relaxation.engine.labels).tobytes()).hexdigest()[:12]


@pytest.mark.parametrize("name", SPECS)
def test_labels_are_those_of_the_release(name):
    assert digest_of(name) == DIGESTS[name]
