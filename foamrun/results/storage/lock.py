"""One run at a time for each output. The system drops the lock when its holder dies."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from foamrun.model.errors import InputError

HELD = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)


@contextmanager
def locked(output: Path) -> Iterator[None]:
    """Keep other runs from this output. That also proves that its folder can be written to."""
    path = output.with_name(f"{output.name}.lock")
    descriptor = _acquire(path, output)
    try:
        yield
    finally:
        if sys.platform == "win32":  # which deletes no open file
            os.close(descriptor)
        with suppress(OSError):
            path.unlink()
        if sys.platform != "win32":
            os.close(descriptor)


def _acquire(path: Path, output: Path) -> int:
    while True:
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(f"cannot write to {output.parent}: {error.strerror}") from None
        if not _try_lock(descriptor):
            os.close(descriptor)
            raise InputError(f"another run is writing {output}; wait for it, or choose another -o")
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)  # its last holder deleted it in the meantime


def _try_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in HELD  # some cluster file systems have no locks
    return True
