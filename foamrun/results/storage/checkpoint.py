"""What a stopped run resumes from: a folder with a small state and append-only streams.

The state file is replaced atomically, and says how much of each stream it vouches for. Whatever
lies beyond that was written after the last checkpoint, and is cut off on resuming.

A checkpoint keeps every field of its records by name. Renaming or adding a field therefore makes
earlier checkpoints of the same version unreadable.
"""

import os
import shutil
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from foamrun.model.arrays import Array
from foamrun.model.version import VERSION
from foamrun.results.contents import Run
from foamrun.results.reader import Result
from foamrun.results.storage.packing import pack, unpack
from foamrun.results.storage.writer import Writer

Record = TypeVar("Record")

LENGTH = struct.Struct("<Q")
BUFFER_BYTES = 2**18
STATE = "state"


@dataclass
class StreamEnd:
    """How much of a stream a checkpoint vouches for. Whatever follows is dropped."""

    records: int = 0
    size: int = 0
    checksum: int = 0


@dataclass
class Saved:
    version: str
    kind: str
    spec_text: str
    state: Array  # the experiment's state, packed
    streams: dict[str, StreamEnd] = field(default_factory=dict)


class Stream(Generic[Record]):
    """A list of records on disk that only grows."""

    def __init__(self, path: Path, record_type: type[Record], extent: StreamEnd) -> None:
        self._path, self._type, self._extent = path, record_type, replace(extent)
        self._buffer = bytearray()
        with path.open("ab") as file:
            file.truncate(extent.size)

    def __len__(self) -> int:
        return self._extent.records

    def append(self, record: Record) -> None:
        packed = pack(record)
        self._buffer += LENGTH.pack(len(packed)) + packed
        self._extent.records += 1
        if len(self._buffer) >= BUFFER_BYTES:
            self.flush()

    def __iter__(self) -> Iterator[Record]:
        return self.records_from(0)

    def records_from(self, first: int) -> Iterator[Record]:
        count = self.flush().records
        with self._path.open("rb") as file:
            for index in range(count):
                (size,) = LENGTH.unpack(file.read(LENGTH.size))
                if index < first:
                    file.seek(size, os.SEEK_CUR)
                else:
                    yield unpack(self._type, file.read(size))

    def flush(self) -> StreamEnd:
        if self._buffer:
            with self._path.open("ab") as file:
                file.write(self._buffer)
            self._extent.size += len(self._buffer)
            self._extent.checksum = zlib.crc32(self._buffer, self._extent.checksum)
            self._buffer.clear()
        return replace(self._extent)


class Checkpoint:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.saved = self._load()
        self._streams: dict[str, Stream[Any]] = {}

    @property
    def size(self) -> int:
        """The bytes in its streams, which are about as many as a result makes of them."""
        return sum(end.size for end in self.saved.streams.values()) if self.saved else 0

    def restore(self, state_type: type[Record]) -> Record | None:
        """The state that was last saved, or None if the run starts afresh."""
        return None if self.saved is None else unpack(state_type, self.saved.state.tobytes())

    def stream(self, name: str, record_type: type[Record]) -> Stream[Record]:
        """A stream as it was when the state was last saved. Ask once for each."""
        extent = self.saved.streams.get(name, StreamEnd()) if self.saved else StreamEnd()
        self._streams[name] = Stream(self._stream_path(name), record_type, extent)
        return self._streams[name]

    def save(self, run: Run, state: object) -> None:
        extents = {name: stream.flush() for name, stream in self._streams.items()}
        packed = np.frombuffer(pack(state), np.uint8)
        self._commit(Saved(VERSION, run.kind, run.text, packed, extents))

    def remove(self) -> None:
        (self.folder / STATE).unlink(missing_ok=True)  # first, so that no part outlives the rest
        shutil.rmtree(self.folder, ignore_errors=True)
        self.saved = None

    def embed(self, writer: Writer) -> None:
        """Copy the last save into a result file, from which `extract` can continue the run."""
        out = writer.root.subgroup("checkpoint", "private to foamrun: lets a search be continued")
        for name in [STATE, *(self._stream_path(name).name for name in self._streams)]:
            content = np.fromfile(self.folder / name, np.uint8)
            out.add(name, "packed records", [f"{name}_byte"], content)

    def extract(self, result: Result) -> None:
        if not result.has(f"checkpoint/{STATE}"):
            return
        saved = _parse(result.array(f"checkpoint/{STATE}").tobytes())
        if saved is not None:
            for path in map(self._stream_path, saved.streams):
                path.write_bytes(result.array(f"checkpoint/{path.name}").tobytes())
            self._commit(saved)

    def _commit(self, saved: Saved) -> None:
        for name in saved.streams:
            _sync(self._stream_path(name))
        draft = self.folder / f"{STATE}.new"
        draft.write_bytes(pack(saved))
        replace_file(draft, self.folder / STATE)
        self.saved = saved

    def _load(self) -> Saved | None:
        try:
            saved = _parse((self.folder / STATE).read_bytes())
            if saved and all(_intact(self._stream_path(n), e) for n, e in saved.streams.items()):
                return saved
        except (FileNotFoundError, NotADirectoryError):
            pass
        return None

    def _stream_path(self, name: str) -> Path:
        return self.folder / f"{name}_stream"


def replace_file(draft: Path, target: Path) -> None:
    """Put `draft` in the place of `target`, so that even a power cut leaves one of them whole."""
    _sync(draft)
    os.replace(draft, target)


def _sync(path: Path) -> None:
    with path.open("ab") as file:
        os.fsync(file.fileno())


def _parse(packed: bytes) -> Saved | None:
    """Unpack a checkpoint.

    None if it is damaged, or from a version whose steps may differ from this one's.
    """
    try:
        saved = unpack(Saved, packed)
        usable = saved.version == VERSION and all(map(str.isidentifier, saved.streams))
    except (zlib.error, ValueError, KeyError, TypeError, AttributeError):
        return None
    return saved if usable else None


def _intact(path: Path, extent: StreamEnd) -> bool:
    checksum, remaining = 0, extent.size
    with path.open("rb") as file:
        while block := file.read(min(remaining, BUFFER_BYTES)):
            checksum, remaining = zlib.crc32(block, checksum), remaining - len(block)
    return remaining == 0 and checksum == extent.checksum
