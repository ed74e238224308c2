"""The plot and export commands, and --plot."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from foamrun.cli.output import TABLES
from foamrun.results.tables.listings import OF_A_FOAM, OF_A_RUN, SUMMARY
from tests.runs import ROOT, invoke
from tests.stored import RUNS, stored

WITHOUT_EXTRAS = """
import sys
sys.modules.update(dict.fromkeys(["plotly", "imageio_ffmpeg", "dask", "distributed"]))
from foamrun.api import plot
for result in sys.argv[1:]:
    for suffix in ("png", "pdf", "svg"):
        plot(result, f"{result}.{suffix}", dpi=30)
    plot(result, f"{result}.gif", dpi=30, frames=2)
"""


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(line):
    """The names of stored results stand for their files."""
    return invoke(*(stored(word).path if word in RUNS else word for word in line.split()))


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("plot pair -o old.jpg", "must end in one of .png"),
        ("plot missing.h5 -o old.png", "cannot read missing.h5"),
        ("plot pair old.png -o old.png", "not an HDF5 file"),
        ("plot empty -o old.png", "no foam yet"),
        ("plot empty -o old.gif", "no foam yet"),
        ("plot empty -o old.html", "no foam yet"),
        ("plot pair --candidate 1 -o old.png", "use --snapshot"),
        ("plot pair --snapshot 9999 -o old.png", "has snapshots of iterations 0, "),
        ("plot search --candidate 0 -o old.png", "candidates 1 to"),
        ("plot loop --step 99 -o old.png", "has steps 0 to 29"),
        ("plot loop --step 1 --candidate 1 -o old.png", "only one of"),
        ("plot loop sweep-3d -o old.png", "2D and in 3D"),
        ("plot mask --colour pressure -o old.png", "no sharp foam"),
        ("plot pair --view xz -o old.png", "in 3D"),
        ("plot trio --turn -o old.png", "for movies"),
        ("plot pair --frames 5 -o old.png", "for movies"),
        ("plot pair --dpi 100000 -o old.png", "--dpi is from"),
        ("plot pair flower -o old.gif", "one result"),
        ("plot unrefined -o old.gif", "no snapshots"),
        ("plot loop --step 3 -o old.mp4", "makes no movie"),
        ("export pair -o old.obj", "must end in one of .fe"),
        ("export pair -o old.stl", "use .vtu or .svg"),
        ("export trio -o old.svg", "use .vtu or .ply or .stl"),
        ("export mask -o old.fe", "needs a sharp foam"),
        ("export empty -o old.xdmf", "no foam yet"),
        ("export removal --bubble 2 -o old.vtu", "no bubble 2"),
        ("export pair --bubble 1 -o old.npy", "--bubble is for"),
        ("export pair --table steps -o old.csv", "has no table of steps"),
        ("export pair --table films -o old.vtu", "--table is for"),
        ("export pair --raw -o old.fe", "--raw is not for"),
        ("export loop --step 1 --table steps -o old.csv", "whole run"),
    ],
)
def test_bad_usage_gets_one_line_and_leaves_the_old_file(line, said):
    old = Path(line.split()[-1])
    old.write_text("earlier work")
    outcome = command(line)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    (message,) = outcome.stderr.splitlines()
    assert said in message
    assert os.listdir() == [old.name]
    assert old.read_text() == "earlier work"


@pytest.mark.parametrize("verb", ["plot", "export"])
def test_an_output_may_not_be_the_result_a_folder_or_nowhere(verb):
    shutil.copy(stored("pair").path, "result.svg")
    os.mkdir("folder.svg")
    for output in ("result.svg", "folder.svg", "nowhere/a.svg"):
        outcome = invoke(verb, "result.svg", "-o", output)
        assert outcome.exit_code == 2
        assert f"cannot write {Path(output)}" in outcome.stderr
    assert Path("result.svg").read_bytes() == stored("pair").path.read_bytes()


def test_a_full_disk_leaves_the_old_file(monkeypatch):
    def fill_the_disk(path, picture):
        path.write_text("half a picture")
        raise OSError(errno.ENOSPC, "No space left on device")

    stored("pair")  # which must be made while there is room
    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    Path("old.png").write_text("earlier work")
    outcome = command("plot pair -o old.png")
    assert outcome.exit_code == 1
    assert "No space left" in outcome.stderr
    assert [path.read_text() for path in Path().iterdir()] == ["earlier work"]


@pytest.mark.parametrize(("name", "said"), [("mask", "no sharp foam"), ("unfinished", "stopped")])
def test_exporting_less_than_an_equilibrium_warns(name, said):
    outcome = command(f"export {name} -o foam.vtu")
    assert (outcome.exit_code, outcome.stdout) == (0, "")
    assert said in outcome.stderr


@pytest.mark.parametrize("name", ["pair", "search", "removal"])
def test_a_run_draws_itself_on_request(name):
    shutil.copy(stored(name).path, "run.h5")
    Path("spec.yaml").write_text(stored(name).spec_text)
    assert invoke(stored(name).kind, "spec.yaml", "-o", "run.h5", "--plot").exit_code == 0
    with Image.open("run.png") as picture:
        assert picture.width >= 1000


@pytest.mark.long
def test_every_experiment_is_drawn_with_no_extras_installed():
    names = [shutil.copy(stored(name).path, name) for name in ("trio", "search", "removal")]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    subprocess.run([sys.executable, "-c", WITHOUT_EXTRAS, *names], env=environment, check=True)
    assert len(list(Path().glob("*.*"))) == 4 * len(names)


@pytest.mark.parametrize(
    ("line", "module", "package"),
    [
        ("plot pair -o a.mp4", "imageio_ffmpeg", "imageio-ffmpeg"),
        ("plot trio -o a.html", "plotly.offline", "plotly"),
    ],
)
def test_a_missing_extra_is_named_with_the_way_to_install_it(line, module, package, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    outcome = command(line)
    assert outcome.exit_code == 2
    assert outcome.stderr.endswith(f"pip install {package}\n")
    assert os.listdir() == []


def test_the_command_offers_every_table():
    assert set(TABLES) == {*OF_A_FOAM, SUMMARY}.union(*OF_A_RUN.values())
