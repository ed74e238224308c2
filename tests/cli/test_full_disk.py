"""Every output, written where there is no room, as `prlimit --fsize` would have it."""

import shutil

import pytest

from tests.runs import invoke, launch
from tests.stored import stored

resource = pytest.importorskip("resource")

OUTPUTS = [
    *(
        ("export", "thirteen", suffix)
        for suffix in ("fe", "vtu", "xdmf", "ply", "stl", "csv", "npy")
    ),
    ("export", "flower", "svg"),
    *(("plot", "pair", suffix) for suffix in ("png", "pdf", "svg", "gif", "mp4", "html")),
]


@pytest.mark.usually("export-thirteen-xdmf", "export-thirteen-csv", "plot-pair-gif")
@pytest.mark.parametrize(("command", "name", "suffix"), OUTPUTS)
def test_a_failed_output_gives_one_message_and_leaves_the_old(command, name, suffix, tmp_path):
    source = shutil.copy(stored(name).path, tmp_path)
    arguments = [command, source, "-o", tmp_path / f"old.{suffix}"]
    arguments += ["--frames", 2] * (suffix in ("gif", "mp4", "html"))
    assert invoke(*arguments).exit_code == 0
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    room = max(len(data) for path, data in before.items() if path.name.startswith("old")) // 2

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    process = launch("foamrun", *arguments, preexec_fn=limit)
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == 1, errors
    assert errors.startswith("Error: ")
    assert errors.count("\n") == 1
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
