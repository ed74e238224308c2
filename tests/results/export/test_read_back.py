"""Every kind of foam is exported to Surface Evolver, and is read back as the same foam."""

import numpy as np
import pytest

import foamrun
from foamrun.spec import load_spec
from tests.evolver import needs_evolver, run_evolver
from tests.stored import CYLINDER, ELL, LEANING, SLAB, TREFOIL

FILLING = {"volumes": {"lognormal": {"sigma": 0.3}}}
UNITS = {"volumes": {"lognormal": {"sigma": 0.3, "mean": 1}}}
CHANNEL = {"box": [4, 2], "periodic": ["x"]}
SLIDE, SHEAR = ({"sweep": {"legs": [{name: 0.3, "step": 0.3}]}} for name in ("slide", "shear"))
SHARED = {
    "free": UNITS | {"tensions": {"inner": 0.8}},
    "periodic": UNITS | {"domain": "periodic"},
    "free lattice": UNITS | {"domain": {"lattice": "free"}},
    "one in a cell": {"bubbles": 1, "domain": {"lattice": "free"}},
    "box": FILLING | {"domain": {"box": 2}},
    "ball": FILLING | {"domain": {"ball": 1}},
    "obstacle": FILLING | {"domain": {"ball": 1, "obstacles": [{"ball": 0.3}]}},
    "sheared": UNITS | {"domain": "periodic"} | SHEAR,
}
KINDS = {
    2: SHARED
    | {
        "matrix": {
            "bubbles": 3,
            "tensions": (1.2 - np.eye(4) * 1.2 - 0.3 * np.eye(4)[::-1]).tolist(),
        },
        "circle": {"bubbles": 1},
        "bands": {"bubbles": 2, "domain": "periodic", "grid": {"size": [1, 4]}, "flow": True},
        "oblique": FILLING | {"domain": {"lattice": [[2, 0], [0.6, 1.3]]}},
        "polygon": FILLING | {"domain": {"polygon": ELL}},
        "mask": FILLING | {"domain": TREFOIL, "grid": {"size": 3}},
        "channel": FILLING | {"domain": CHANNEL | {"obstacles": [{"ball": 0.4, "at": [1.9, 0]}]}},
        "wetting": UNITS | {"domain": {"box": [6, 2]}, "walls": {"angle": 70}},
        "stuck": FILLING | {"domain": CHANNEL, "walls": {"slip": False}} | SLIDE,
        "wet": UNITS | {"domain": "periodic", "liquid": {"fraction": 0.04, "angle": 8}},
        "wet box": FILLING | {"domain": {"box": 2}, "liquid": 0.04},
    },
    3: SHARED
    | {
        "oblique": FILLING | {"domain": {"lattice": LEANING}},
        "slab": FILLING | {"domain": SLAB},
        "cylinder": FILLING | {"domain": CYLINDER},
        "tube": FILLING | {"domain": {"cylinder": {"radius": 0.5, "height": 5}, "periodic": ["z"]}},
        "wet": {"bubbles": 2, "domain": {"lattice": np.eye(3).tolist()}}
        | {"liquid": {"fraction": 0.03, "angle": 10}},
    },
}
EVERY = [(dimension, name) for dimension in KINDS for name in KINDS[dimension]]


def exported(folder, dimension, name, seed):
    spec = {"dimension": dimension, "bubbles": 11 - 2 * dimension, "seed": seed, "flow": False}
    spec |= KINDS[dimension][name]
    result = foamrun.run("sweep" if "sweep" in spec else "dynamics", spec, output=folder / "a.h5")
    foamrun.export(result, folder / "a.fe")
    return result.summary, folder / "a.fe"


def assert_is_read_as(path, summary):
    result = foamrun.run("dynamics", {"start": {"file": path}}, output=path.with_suffix(".b.h5"))
    found, is_planar = result.summary, summary["dimension"] == 2
    assert found["cost"] is not None, found["warnings"]
    assert found["volumes"] == pytest.approx(summary["volumes"], rel=1e-9)
    within = 1e-9 * abs(summary["cost"]) if is_planar else found["error"] + summary["error"]
    assert found["cost"] == pytest.approx(summary["cost"], abs=within)
    assert (found["topology"], found["sides"]) == (summary["topology"], summary["sides"])
    return result


@pytest.mark.usually("2-*-0", "3-one in a cell-0", "3-box-0", "3-ball-0", "3-tube-0")
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("dimension", "name"), EVERY)
def test_an_export_is_read_back(tmp_path, dimension, name, seed):
    summary, path = exported(tmp_path, dimension, name, seed)
    result = assert_is_read_as(path, summary)
    (tmp_path / "again.yaml").write_text(result.spec_text)
    assert load_spec(tmp_path / "again.yaml", (), "dynamics").text == result.spec_text


@pytest.mark.usually("2-periodic", "2-box", "3-box")
@needs_evolver
@pytest.mark.parametrize(("dimension", "name"), EVERY)
def test_so_is_a_dump_of_it_that_evolver_has_refined(tmp_path, dimension, name):
    summary, path = exported(tmp_path, dimension, name, seed=4)
    run_evolver(path, f'r\ng 2\ndump "{tmp_path / "a.dmp"}"')
    assert_is_read_as(tmp_path / "a.dmp", summary)
