"""The virtual environment that the scripts share. Needs only the standard library."""

from __future__ import annotations  # so that an old Python gets as far as the message

import hashlib
import importlib.util
import os
import subprocess
import sys
import venv
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)


def run_module(module: str, arguments: list[str], extras: str, folder: Path = Path()) -> None:
    """Become `python -m module` in the environment, so that signals and exit codes are its own."""
    prepare(extras)
    os.chdir(folder)
    _become("-P", "-m", module, *arguments)


def rerun_unless_installed(extras: str) -> None:
    """Run this script again in the environment, if this Python lacks foamrun."""
    if importlib.util.find_spec("foamrun") is None:
        prepare(extras)
        _become(*sys.argv)


def _become(*arguments: str) -> None:
    command = [str(PYTHON), *arguments]
    if os.name == "nt":  # which cannot replace a process
        sys.exit(subprocess.call(command))
    os.execv(PYTHON, command)


def prepare(extras: str) -> None:
    """Install the project with these extras, unless that was done for this pyproject.toml."""
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("foamrun needs Python {}.{} or later".format(*OLDEST_PYTHON))
    stamp = VENV / f"installed-{extras}"
    wanted = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()

    def ready() -> bool:
        return PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted

    if ready():
        return
    try:
        with _only_installer():
            if not ready():
                _install(extras)
                stamp.write_text(wanted)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"could not set up {VENV}: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


def _install(extras: str) -> None:
    print(f"installing foamrun and its libraries in {VENV}", file=sys.stderr)
    if not (PYTHON.exists() and any(VENV.glob("installed-*"))):
        for link in VENV.glob("bin/python*"):  # their interpreter may be gone
            link.unlink()
        venv.create(VENV, symlinks=os.name != "nt", with_pip=True)
    options = ["--quiet", "--disable-pip-version-check", "--editable", f".[{extras}]"]
    pip = [str(PYTHON), "-m", "pip", "install", *options]
    subprocess.run(pip, cwd=ROOT, stdout=sys.stderr, check=True)


@contextmanager
def _only_installer() -> Iterator[None]:
    """Copies started together wait for the first to finish installing."""
    VENV.mkdir(exist_ok=True)
    with open(VENV / "install.lock", "w") as lock:
        if os.name != "nt":
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        yield
