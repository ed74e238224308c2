"""foamrun as a user installs it: outside the checkout, with no extras."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib

import numpy as np
import pytest
import tifffile

from tests.runs import ROOT, SMALL_SPECS, assert_same_result, write_spec

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX paths and permissions")

CLEAN = {key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "NUMBA"))}
EXTREMES = "with_oldest_libraries", "on_newest_python"
IMPORT_EVERYTHING = """
import importlib, pkgutil
import foamrun

real_import = __builtins__.__import__
def strict_import(name, scope=None, *rest, **named):
    ours = (scope or {}).get("__name__", "").startswith("foamrun")
    if ours and name in ("fcntl", "grp", "posix", "pty", "pwd", "resource", "termios"):
        raise ImportError(name)
    return real_import(name, scope, *rest, **named)

__builtins__.__import__ = strict_import
for module in pkgutil.walk_packages(foamrun.__path__, "foamrun."):
    importlib.import_module(module.name)
"""


def test_no_module_imports_what_windows_lacks():
    subprocess.run([sys.executable, "-c", IMPORT_EVERYTHING], cwd=ROOT, check=True)


def install(folder, *requirements, python=sys.executable):
    subprocess.run([python, "-m", "venv", folder], check=True)
    subprocess.run([folder / "bin/pip", "install", "-q", *requirements], env=CLEAN, check=True)
    return folder / "bin/foamrun"


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, ROOT]
    subprocess.run(build, check=True)
    return install(folder / "environment", next(folder.glob("*.whl")))


@pytest.fixture(scope="module")
def from_git(tmp_path_factory):
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    return install(tmp_path_factory.mktemp("git"), f"git+{ROOT.as_uri()}")


@pytest.fixture(scope="module")
def with_oldest_libraries(tmp_path_factory):
    if sys.version_info[:2] != (3, 11):
        pytest.skip("the oldest libraries are built for the oldest Python")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = [re.sub(r">=([\d.]+).*", r"==\1", line) for line in project["dependencies"]]
    assert all("==" in pin for pin in pins)
    return install(tmp_path_factory.mktemp("oldest"), ROOT, *pins)


@pytest.fixture(scope="module")
def on_newest_python(tmp_path_factory):
    """The newest on the PATH."""
    for minor in range(30, sys.version_info.minor, -1):
        python = shutil.which(f"python3.{minor}")
        if python and not subprocess.run([python, "-V"], capture_output=True).returncode:
            return install(tmp_path_factory.mktemp("newest"), ROOT, python=python)
    pytest.skip("there is no newer Python on the PATH")


def start(command, folder, **variables):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=folder, env=CLEAN | variables, **pipes)


def succeed(process):
    printed, errors = process.communicate(timeout=3000)
    assert process.returncode == 0, errors
    return printed, errors


@pytest.mark.long
@posix_only
@pytest.mark.parametrize("kind", SMALL_SPECS)
@pytest.mark.parametrize("source", ["from_wheel", "from_git", *EXTREMES])
def test_each_experiment_runs_and_plots(source, kind, request, tmp_path):
    foamrun = request.getfixturevalue(source)
    assert f"{kind}-" in succeed(start([foamrun, "example"], tmp_path))[0]
    command = [foamrun, kind, write_spec(tmp_path, kind), "--json", "--plot"]
    assert json.loads(succeed(start(command, tmp_path))[0])["perimeter"] > 0
    assert (tmp_path / f"{kind}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.long
@posix_only
@pytest.mark.parametrize("source", EXTREMES)
def test_space_pictures_and_exports_work_at_the_extremes(source, request, tmp_path):
    foamrun = request.getfixturevalue(source)
    labels = np.zeros((24, 24, 24), np.uint8)
    labels[4:12, 6:16, 6:16], labels[12:20, 6:16, 6:16] = 1, 2
    tifffile.imwrite(tmp_path / "pair.tif", labels, compression="lzw")
    (tmp_path / "pair.yaml").write_text("{volumes: [1, 1], start: {file: pair.tif}}")
    printed, _ = succeed(start([foamrun, "dynamics", "pair.yaml", "--json"], tmp_path))
    summary = json.loads(printed)
    assert abs(summary["perimeter"] - np.cbrt(243 * np.pi)) < summary["error"]
    for name in ("vtu", "ply", "xdmf", "fe", "csv"):
        succeed(start([foamrun, "export", "pair.h5", "-o", f"pair.{name}"], tmp_path))
    for name in ("pdf", "gif"):
        options = "--see-through", "--numbers", "--dpi", "40"
        succeed(start([foamrun, "plot", "pair.h5", *options, "-o", f"pair.{name}"], tmp_path))


@pytest.mark.long
@posix_only
def test_eight_copies_share_a_cold_cache(from_wheel, tmp_path):
    def dynamics(name):
        command = [from_wheel, "dynamics", "dynamics-2d", "-o", f"{name}.h5"]
        return start(command, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache"))

    notices = [succeed(copy)[1] for copy in [dynamics(number) for number in range(8)]]
    assert any("compiling" in notice for notice in notices)
    assert "compiling" not in succeed(dynamics("warm"))[1]
    for number in range(8):
        assert_same_result(tmp_path / f"{number}.h5", tmp_path / "warm.h5")


@pytest.mark.long
@posix_only
@pytest.mark.parametrize("home_is_writable", [True, False])
def test_a_read_only_install_runs(from_wheel, tmp_path, home_is_writable):
    package = next(from_wheel.parents[1].glob("lib/*/site-packages/foamrun"))
    for cached in package.rglob("*.nbc"):
        cached.unlink()
    home = tmp_path / "home"
    home.mkdir(0o755 if home_is_writable else 0o555)
    command = [from_wheel, "dynamics", "dynamics-2d", "--json"]
    if os.geteuid() == 0:  # give up root's right to ignore permissions
        if not shutil.which("setpriv"):
            pytest.skip("root needs setpriv to be kept from writing")
        command = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all", *command]
    subprocess.run(["chmod", "-R", "a-w", package], check=True)
    try:
        printed, _ = succeed(start(command, tmp_path, HOME=str(home), XDG_CACHE_HOME=str(home)))
    finally:
        subprocess.run(["chmod", "-R", "u+w", package], check=True)
    assert json.loads(printed)["perimeter"] > 0
    assert not list(package.rglob("*.nbc"))
    assert bool(list(home.rglob("*.nbc"))) == home_is_writable
