import csv
import io
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from foamrun.cli.run import parse_duration
from foamrun.experiments.output import default_output
from foamrun.results.tables.spreadsheet import csv_text
from foamrun.spec import load_spec
from tests.runs import ROOT, invoke, launch

SHARED_KEYS = {"kind", "status", "output", "seconds", "warnings"}
CLUSTER_KEYS = {"volumes", "energy", "perimeter", "interior"}


@pytest.fixture(autouse=True)
def foam_yaml(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("foam.yaml").write_text("dimension: 2\nbubbles: 2\nresolution: 14\n")


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_json_is_one_strict_object_that_show_repeats():
    outcome = invoke("dynamics", "foam.yaml", "bubbles=1", "--json")
    summary = strict_json(outcome.stdout)
    assert outcome.exit_code == 0
    assert summary.keys() >= SHARED_KEYS | CLUSTER_KEYS | {"iterations"}
    assert sorted(os.listdir()) == ["foam.bubbles=1.h5", "foam.yaml"]
    assert invoke("show", summary["output"], "--json").stdout == outcome.stdout


def test_text_gives_the_perimeter_and_show_repeats_it():
    printed = invoke("dynamics", "foam.yaml").stdout
    assert "perimeter   6.359129254" in printed  # the double bubble's closed form
    assert invoke("show", "foam.h5").stdout == printed


def test_a_finished_run_is_reported_with_its_warnings_and_not_repeated():
    first = invoke("dynamics", "foam.yaml", "max_iterations=1", "-o", "x.h5", "--json")
    written = os.stat("x.h5").st_mtime_ns
    again = invoke("dynamics", "foam.yaml", "max_iterations=1.0", "-o", "x.h5", "--json")
    assert (again.exit_code, again.stdout) == (0, first.stdout)
    assert os.stat("x.h5").st_mtime_ns == written
    assert first.stderr.count("raise max_iterations") == 1
    assert again.stderr.count("raise max_iterations") == 1


@pytest.mark.parametrize("left", ["result", "interrupted result", "checkpoint alone"])
def test_another_spec_is_refused_by_name_until_forced(left):
    invoke("dynamics", "foam.yaml", *([] if left == "result" else ["--time-limit", "0"]))
    if left == "checkpoint alone":
        os.remove("foam.h5")
    refused = invoke("dynamics", "foam.yaml", "seed=4", "-o", "foam.h5")
    assert refused.exit_code == 2
    assert "seed was 0, now 4" in refused.stderr
    forced = invoke("dynamics", "foam.yaml", "seed=4", "-o", "foam.h5", "--force", "--json")
    assert (forced.exit_code, strict_json(forced.stdout)["seed"]) == (0, 4)
    assert sorted(os.listdir()) == ["foam.h5", "foam.yaml"]


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        ("dynamics nowhere.yaml", "no such file"),
        ("dynamics foam.yaml bubles=3", "bubbles"),
        ("dynamics foam.yaml -o foam.yaml", "not a foamrun result"),
        ("dynamics foam.yaml -o missing/x.h5", "no folder"),
        ("dynamics foam.yaml -o . --force", "not a file"),
        (f"dynamics foam.yaml -o {'x' * 300}.h5", "too long"),
        ("dynamics foam.yaml --time-limit soon", "not a duration"),
        ("dynamics foam.yaml --threads 0", "--threads"),
        ("check foam.yaml volumes=-1", "volumes"),
        ("example dynamic-2d", "dynamics-2d"),
        ("show nothing.h5", "cannot read nothing.h5"),
        ("show .", "not a file"),
        ("show foam.yaml --json --csv", "choose one"),
    ],
)
def test_bad_input_exits_2_with_a_message_and_touches_no_file(arguments, phrase):
    before = Path("foam.yaml").read_bytes()
    outcome = invoke(*arguments.split())
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert phrase in outcome.stderr.splitlines()[-1]
    assert os.listdir() == ["foam.yaml"]
    assert Path("foam.yaml").read_bytes() == before


def test_check_prints_a_spec_that_resolves_to_itself():
    outcome = invoke("check", "foam.yaml", "tau=0.001")
    Path("checked.yaml").write_text(outcome.stdout)
    assert load_spec("checked.yaml").text == load_spec("foam.yaml", ["tau=0.001"]).text
    assert "pinned" in outcome.stderr
    assert "# memory" in outcome.stdout
    assert strict_json(invoke("check", "foam.yaml", "tau=0.001", "--json").stdout)["tau"] == [0.001]


def test_example_lists_and_prints_the_bundled_specs():
    names = [line.split()[0] for line in invoke("example").stdout.splitlines()]
    assert names == sorted(path.stem for path in (ROOT / "configs").glob("*.yaml"))
    printed = invoke("example", "dynamics-3d").stdout
    assert printed == (ROOT / "configs/dynamics-3d.yaml").read_text()


def test_show_tabulates_the_good_files_among_many_and_reports_the_bad():
    invoke("dynamics", "foam.yaml")
    shutil.copy("foam.h5", "=1+1.h5")
    outcome = invoke("show", "foam.h5", "foam.yaml", "=1+1.h5", "--csv")
    rows = list(csv.DictReader(io.StringIO(outcome.stdout)))
    assert [row["output"] for row in rows] == ["foam.h5", "'=1+1.h5"]
    assert float(rows[0]["perimeter"]) == pytest.approx(6.359129254, abs=1e-9)
    assert outcome.exit_code == 2
    assert "foam.yaml is not" in outcome.stderr
    heading, *lines = invoke("show", "foam.h5", "=1+1.h5").stdout.splitlines()
    assert [line.index("6.359129254") for line in lines] == [heading.index("perimeter")] * 2


def test_csv_disarms_formulas_but_not_negative_numbers():
    row = ["=A1", " @x", "-1+1", "\t+1", "a\r=1", -1.5, None, 'a,"b"']
    expected = ["'=A1", "' @x", "'-1+1", "'\t+1", "a\n=1", "-1.5", "", 'a,"b"']
    assert list(csv.reader(io.StringIO(csv_text([row])))) == [expected]


def test_output_names_never_collide_and_are_safe_on_any_file_system():
    many = "volumes=" + str(list(range(1, 200)))
    cases = [
        *([], ["seed=1"], ["seed=1", "tau=0.5"], ["volumes=[1,23]"], ["volumes=[12,3]"]),
        *(["start.file=a/b.png"], ["start.file=a_b.png"], ["start.file=A_b.png"], ["x=é:*?"]),
        *([many], [many + "0"], ["tau=[0.5]"], ["tau=0.5"]),
    ]
    names = [str(default_output("foam", overrides)) for overrides in cases]
    assert names[:3] == ["foam.h5", "foam.seed=1.h5", "foam.seed=1.tau=0.5.h5"]
    assert len({name.lower() for name in names}) == len(cases)
    assert not set("".join(names)) & set('/\\:*?"<>| []{}')
    assert max(len(name.encode()) for name in names) < 140


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90", 90),
        ("0.5s", 0.5),
        ("45 min", 2700),
        ("1H30m", 5400),
        ("1:30:05", 5405),
        ("2d", 172800),
    ],
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["", "-1", "nan", "2y", "1:30", "h"])
def test_what_is_not_a_duration_is_refused(text):
    with pytest.raises(ValueError, match="not a duration"):
        parse_duration(text)


@pytest.mark.parametrize(
    ("arguments", "heavy"),
    [("--help", "numpy"), ("check foam.yaml", "numba"), ("show foam.h5", "numba")],
)
def test_quick_commands_load_nothing_heavy(arguments, heavy):
    invoke("dynamics", "foam.yaml")
    command = [sys.executable, "-X", "importtime", "-m", "foamrun", *arguments.split()]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "click" in imports
    assert heavy not in imports


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar_and_a_log_does_not():
    import termios

    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    command = [sys.executable, "-m", "foamrun", "dynamics", "foam.yaml", "--time-limit", "0"]
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=theirs)
    assert b" iterations [" in os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    _, log = launch("foamrun", *command[3:]).communicate()
    assert "resuming" in log
    assert "iterations" not in log
