"""Generated specs, valid and broken: each ends in a result or in one line, and in nothing else."""

import json
import random
from pathlib import Path

import numpy as np
import pytest
import yaml

from foamrun.model.errors import InputError
from foamrun.spec import LabelStart, load_spec
from foamrun.spec.text.validation import dotted_keys
from tests.runs import invoke
from tests.spec.writing import three_blocks

NUMBERS = [0, 1, 2, 3, 4, 7, 30, 0.5, 1e-3, 1e-12, 1e-59, 1e9, 1e59]
WRONG = [
    *(-1, 1e300, 10**30),
    *(float("nan"), float("inf"), True, None, "", "x", "1,5", "²", "٣", "auto", "periodic", "best"),
    *("a.npy", "a.csv", ".", "a" * 5000, "~nobody/a", "\0"),
    *([], [1], [1, 2], [4, 400], [1, 2, 3], [[1]], [None], [[0, 0], [1, 1], [2, 0]]),
    *({}, {"x": 1}, {"file": "a.npy"}, {"file": "a.csv"}, {"mask": "a.npy"}, {"ball": 1e-3}),
]
NOISE = [bytes([byte]) for byte in b"\t\n :,-[]{}&*!|>'\"#%@`?\\=.0e\xff\x00"]


@pytest.fixture(autouse=True)
def _input_files(_own_folder):
    np.save("a.npy", three_blocks())
    Path("a.csv").write_text("volume\n1\n2\n1.5\n")


def valid_spec(rng):
    """Small enough to run in a moment."""
    dimension, bubbles = rng.choice([2, 2, 2, 3]), rng.randint(1, 5)
    length = 10.0 ** rng.randint(-4, 3)
    unit = length**dimension
    volumes = [unit * rng.uniform(0.5, 2) for _ in range(bubbles)]
    points = np.array([[rng.uniform(-1, 1) for _ in range(dimension)] for _ in range(bubbles + 1)])
    options = {
        "volumes": [unit, volumes, {"lognormal": {"sigma": 0.2, "mean": unit}}],
        "domain": ["free", "periodic", {"box": 3.5 * length}, {"ball": 2 * length}],
        "start": ["ball", "voronoi", {"sites": (points[1:] * length).tolist()}],
        "tensions": [
            None,
            {"inner": 0.7},
            np.linalg.norm(points[:, None] - points, axis=2).tolist(),
        ],
        "engine": ["fast", "fast", "reference"],
        "max_iterations": [0, 3, 30],
        "snapshots": [0, 1, 10],
        "refine": [dimension == 2, False],
        "resolution": [5, 7],
        "seed": [0, rng.getrandbits(80)],
    }
    spec = {"dimension": dimension, "bubbles": bubbles}
    spec |= {key: rng.choice(choices) for key, choices in options.items()}
    if rng.random() < 0.2:
        spec |= {"dimension": 2, "bubbles": 3, "tensions": None, "start": "ball"}
        spec |= {"volumes": rng.choice([None, 2, {"file": "a.csv"}])}
        spec |= rng.choice(
            [{"domain": {"mask": "a.npy"}}, {"domain": None, "start": {"file": "a.npy"}}]
        )
    return spec


def broken_spec(rng):
    """A valid spec with wrong values, or with its bytes disturbed."""
    spec = valid_spec(rng)
    unit = spec["volumes"] if isinstance(spec["volumes"], float) else 1.0
    legs = [{"add": unit / 3, "at": {"between": [0, 1]}}, {"bubble": "border", "to": 0}]
    spec |= rng.choice([{}, {}, {"sweep": {"legs": legs, "model": rng.choice(["grid", "sharp"])}}])
    for _ in range(rng.choice([0, 1, 1, 1, 2, 3])):
        *sections, key = rng.choice(list(dotted_keys())).split(".")
        node = spec
        for section in sections:
            if section == "legs":
                node["legs"] = legs
                node = rng.choice(legs)
            else:
                node[section] = dict(node[section]) if isinstance(node.get(section), dict) else {}
                node = node[section]
        node[key] = rng.choice(WRONG if rng.random() < 0.5 else NUMBERS)
    text = bytearray(yaml.safe_dump(spec, default_flow_style=rng.choice([None, False])).encode())
    for _ in range(rng.choice([0, 0, 0, 0, 1, 3])):
        at = rng.randrange(len(text))
        text[at : at + rng.randint(0, 2)] = rng.choice(NOISE)
    return bytes(text)


def resolved_or_refused(text):
    Path("spec.yaml").write_bytes(text)
    try:
        return load_spec("spec.yaml")
    except InputError as error:
        message = str(error)
    assert message.startswith("spec.yaml"), text
    assert message.isprintable(), text
    assert len(message) < 500, text
    return None


def check_run(spec_file):
    run = invoke("dynamics", spec_file, "-o", "out.h5", "--json", "--force")
    context = Path(spec_file).read_text(errors="replace") + run.output
    assert run.exit_code == 0, context
    endings = ["converged", "max_iterations", *["max_time"] * bool(load_spec(spec_file).max_time)]
    assert json.loads(run.stdout)["status"] in endings, context


def survey(seed, count):
    rng, outcomes = random.Random(seed), []
    for _ in range(count):
        text = broken_spec(rng)
        outcomes.append(spec := resolved_or_refused(text))
        if spec is None:
            continue
        again = resolved_or_refused(spec.text.encode())
        assert again is not None, text
        assert again.text == spec.text, text
        if isinstance(spec.start, LabelStart):
            assert np.array_equal(again.start.labels, spec.start.labels), text
    return [spec for spec in outcomes if spec]


@pytest.mark.filterwarnings("error")
def test_a_broken_spec_resolves_to_a_fixed_point_or_is_refused_in_one_line():
    assert 0 < len(survey(seed=0, count=1000)) < 1000


@pytest.mark.usually("?")
@pytest.mark.parametrize("seed", range(25))
def test_a_valid_spec_ends_in_a_result(seed):
    Path("spec.yaml").write_text(yaml.safe_dump(valid_spec(random.Random(seed))))
    check_run("spec.yaml")


@pytest.mark.usually("1")
@pytest.mark.parametrize("seed", range(1, 22))
def test_a_damaged_spec_that_is_accepted_ends_in_a_result(seed):
    small = [spec for spec in survey(seed, count=100) if spec.grid.cells < 40_000]
    assert small
    for spec in small:
        Path("spec.yaml").write_text(spec.text, encoding="utf-8")
        check_run("spec.yaml")
