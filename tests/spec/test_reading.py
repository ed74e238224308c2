"""Specs as people save and type them."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from foamrun.model.errors import InputError
from foamrun.spec import bundled_specs, bundled_text, load_spec
from tests.spec.writing import THREE, load, refusal

CLEAN = (
    "# café\ndimension: 2\nbubbles: 12\nvolumes: 0.001\nstart: voronoi\nrefine: false\nseed: 10\n"
)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end_gives_the_clean_spec(encoding, newline):
    assert load(CLEAN.replace("\n", newline).encode(encoding)).text == load(CLEAN).text


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("0.001", "1e-3"),
        ("0.001", "1E-3"),
        ("0.001", '"0.001"'),
        ("0.001", "“.001”"),
        ("0.001", "1e−3"),
        ("12", "12.0"),
        ("12", "'12'"),
        ("12", "1.2e1"),
        ("seed: 10", "seed: 010"),
        ("bubbles: ", "Bubbles:\xa0"),
        ("dimension: 2", "DIMENSION: 2D"),
        ("voronoi", "Voronoi"),
        ("false", "No"),
        ("# café", "---"),
        ("# café", "```yaml"),
        ("seed: 10", "seed: 10\ntau:\n---"),
    ],
)
def test_other_spellings_give_the_clean_spec(clean, typed):
    assert load(CLEAN.replace(clean, typed)).text == load(CLEAN).text


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("resolutoin: 12", "line 3: resolutoin: unknown key; did you mean 'resolution'?"),
        ("search:\n  restart: 5", "line 4: search.restart: unknown key; did you mean 'restarts'?"),
        ("search:\nrestarts: 5", "line 4: restarts: unknown key here; did you mean 'search.rest"),
        ("search.keep: 5", "line 3: search.keep: unknown key; a dotted key"),
        ("engine: fats", "line 3: engine: cannot be 'fats'; did you mean 'fast'?"),
        ("tau: atuo", "line 3: tau: cannot be 'atuo'; did you mean 'auto'?"),
        ("grid:\n\tcells: 64", "line 4: has a tab"),
        ("grid:\n  size: 5\n\tcells: 64", "line 5: has a tab"),
        ("Bubbles: 4", "line 3: bubbles: duplicate key, first given on line 2"),
        ("volumes: [0,5, 1,5]", "line 3: volumes: 0,5 could be one number or two; write decimals"),
        ("volumes: [1,5, 2]", "decimal comma"),
        ("volumes: [0,5,1,5]", "decimal comma"),
        ("volumes: [1,5; 2,5]", "decimal comma"),
        ("volumes: 0,5", "decimal comma"),
        ("tensions: {outer: 1, inner: 1,5}", "decimal comma"),
        ("seed:4", "line 3: write 'seed: 4', with a colon and a space"),
        ("seed = 4", "line 3: write 'seed: 4'"),
        ("volumes: [1, 2, 3\nseed: 1", "line 3: a [ or { is not closed"),
        ('start: {file: "C:\\data\\x.png"}', "line 3: has a backslash"),
        ("seed: 2020-13-45", "line 3: seed: must be a whole number"),
        ("seed: -1", "line 3: seed: must be at least 0"),
        ("seed: 1.5", "line 3: seed: must be a whole number"),
        ("seed: true", "line 3: seed: must be a whole number"),
        ("refine: maybe", "line 3: refine: must be true or false"),
        ("grid: 256", "line 3: grid: must be a mapping (of cells, size)"),
        ("grid: {cells: [64, 64, 64]}", "line 3: grid.cells: needs 2 numbers"),
        ("volumes:\n- 1\n- {count: 2}", "line 5: volumes.1.volume: is missing"),
        ("volumes: {volume: 2, count: 3}", "a group is an entry of a list"),
        ("sweep: {legs: [{add: 1, to: 2}]}", "or add and at, or"),
        ("seed: !!python/name:os.getcwd", "line 3: seed: the tag"),
        ("seed: *other", "line 3: seed: the alias"),
        ("seed: \x07", "line 3: has a character"),
        ("---\nseed: 1", "line 4: a second document"),
        ('"a\\nb": 1', "line 3: a\\nb: unknown key"),
        ("auction: {epsilon_min: 1}", "line 3: auction.epsilon_min: "),
    ],
)
def test_a_fault_is_named_with_its_file_line_and_cause(lines, expected):
    message = refusal(THREE + lines + "\n")
    assert message.startswith("spec.yaml, line ")
    assert expected in message


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "spec.yaml: dimension: is missing"),
        ("dimension: 2", "spec.yaml: bubbles: is missing"),
        ("- 1\n- 2", "a spec is lines like"),
        (b"\x89HDF\r\n\x1a\n\0\0", "is an HDF5 file"),
        (b"PK\x03\x04\0\0\0", "is not a text file"),
    ],
)
def test_what_is_not_a_spec_is_refused(text, expected):
    assert expected in refusal(text)


@pytest.mark.parametrize("listed", ["[1,2,3]", "[1, 2, 3]", "[1.0,2, 3]", "\n- 1\n- 2\n- 3"])
def test_lists_that_cannot_hold_decimal_commas_are_accepted(listed):
    assert load(f"{THREE}volumes: {listed}").problem.volumes.tolist() == [1, 2, 3]


def test_overrides_are_dotted_keys_and_yaml_values():
    spec = load(THREE, "volumes=[1,2,3]", "Search.Restarts=2e2", "grid={cells: 96}", "seed=1")
    assert spec.problem.volumes.tolist() == [1, 2, 3]
    assert (spec.search.restarts, spec.grid.shape, spec.seed) == (200, (96, 96), 1)


def test_an_override_of_one_leg_leaves_its_alias_and_merge_alone():
    legs = "sweep:\n  legs: [&up {to: 2, step: 0.1}, {<<: *up, to: 1}, *up]"
    spec = load(THREE + legs, "sweep.legs.0.to=3")
    assert [(leg.to, leg.step) for leg in spec.sweep.legs] == [(3, 0.1), (1, 0.1), (2, 0.1)]


def test_an_override_can_choose_another_container_or_restore_a_default():
    assert load(THREE + "domain: {ball: 1}", "domain.box=[2,1]").problem.domain.size == (2, 1)
    assert load(THREE + "resolution: 9", "resolution=null").text == load(THREE).text


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("bubles=4", "did you mean 'bubbles'?"),
        ("serch.keep=4", "did you mean 'search'?"),
        ("bubbles", "write KEY=VALUE"),
        ("seed=", "write KEY=VALUE"),
        ("volumes=[1,2", "not closed"),
        ("volumes=[1,2]", "3 by bubbles, but 2 by volumes"),
        ("volumes=[1,-2,3]", "volumes.1: must be a positive number"),
        ("volumes.7=1", "has no entry 7"),
        ("grid.cells=1e6", "will not fit in memory"),
    ],
)
def test_a_fault_in_an_override_names_it(override, expected):
    message = refusal(THREE, override)
    assert message.startswith(f"override {override!r}: ")
    assert expected in message


def test_paths_are_relative_to_the_spec_and_may_have_spaces_and_accents():
    folder = Path("mes données")
    folder.mkdir()
    (folder / "tailles été.txt").write_text("1\n2\n")
    text = "dimension: 2\nvolumes: {file: tailles été.txt}"
    (folder / "à.yaml").write_bytes(text.encode("cp1252"))
    assert load_spec(folder / "à.yaml").problem.volumes.tolist() == [1, 2]
    Path("here #1.txt").write_text("3\n4\n")
    assert load_spec(folder / "à.yaml", ["volumes.file=here #1.txt"]).problem.volumes[0] == 3


def test_a_mapping_may_hold_numpy_values():
    spec = load_spec({"dimension": np.int64(2), "volumes": np.array([0.1, 0.2]), "refine": False})
    assert spec.text == load("dimension: 2\nvolumes: [0.1, 0.2]\nrefine: false").text


@pytest.mark.parametrize("name", bundled_specs())
def test_every_example_loads_by_name_and_as_printed(name):
    assert bundled_text(name).startswith("# ")
    assert load(bundled_text(name)).text == load_spec(name).text


def test_a_file_comes_before_the_example_of_its_name_and_a_near_miss_is_suggested():
    Path("search-disc.yaml").write_text(THREE)
    assert load_spec("search-disc.yaml").problem.domain.kind == "free"
    with pytest.raises(InputError, match="did you mean 'search-honeycomb'"):
        load_spec("search-honycomb")


def test_loading_a_plain_spec_imports_nothing_heavy():
    code = "import sys, foamrun.spec as s; s.load_spec('search-disc'); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"numba", "scipy", "PIL", "h5py"} & set(run.stdout.split())
