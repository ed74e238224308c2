import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

from foamrun.model.errors import InputError
from foamrun.results.contents import HistoryRow, Snapshot
from foamrun.results.storage import checkpoint as module
from foamrun.results.storage.checkpoint import Checkpoint
from foamrun.results.storage.lock import locked

SPEC = SimpleNamespace(kind="dynamics", text="dimension: 2")


def row(number):
    return HistoryRow(1 / (number + 1), 0.5, number)


@pytest.fixture
def folder(tmp_path):
    """Three rows that a checkpoint vouches for, and two written after it."""
    checkpoint = Checkpoint(tmp_path)
    stream = checkpoint.stream("rows", HistoryRow)
    for number in range(5):
        stream.append(row(number))
        if number == 2:
            checkpoint.save(SPEC, row(99))
    stream.flush()
    return tmp_path


def test_resuming_drops_what_was_written_after_the_last_save(folder):
    checkpoint = Checkpoint(folder)
    stream = checkpoint.stream("rows", HistoryRow)
    stream.append(row(7))
    assert checkpoint.restore(HistoryRow) == row(99)
    assert list(stream) == [row(0), row(1), row(2), row(7)]
    assert len(stream) == 4


@pytest.mark.parametrize("name", ["state", "rows_stream"])
@pytest.mark.parametrize("damage", [lambda b: b[:20], lambda b: b[:20] + b"?" + b[21:], None])
def test_a_damaged_checkpoint_is_not_used(folder, name, damage):
    path = folder / name
    path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    assert Checkpoint(folder).restore(HistoryRow) is None


def test_another_versions_checkpoint_is_not_used(folder, monkeypatch):
    monkeypatch.setattr(module, "VERSION", "0.1.0")
    assert Checkpoint(folder).restore(HistoryRow) is None


def test_a_stream_needs_no_more_memory_as_it_grows(tmp_path):
    stream = Checkpoint(tmp_path).stream("snapshots", Snapshot)
    labels = np.random.default_rng(0).integers(0, 2**16, (128, 128), np.uint16)
    tracemalloc.start()
    for iteration in range(300):
        stream.append(Snapshot(iteration, labels))
    assert sum(np.array_equal(snapshot.labels, labels) for snapshot in stream) == 300
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300 * labels.nbytes / 8


def test_a_lock_excludes_a_second_run_and_leaves_nothing(tmp_path):
    output = tmp_path / "x.h5"
    with locked(output), pytest.raises(InputError, match="another run is writing"), locked(output):
        pass
    with locked(output):
        pass
    assert not list(tmp_path.iterdir())
