"""Writing a picture or an export, so that a failure leaves what was there before."""

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from foamrun.model.errors import FoamrunError, InputError
from foamrun.results.reader import Result
from foamrun.results.storage.checkpoint import replace_file


def format_of(path: Path, formats: Collection[str]) -> str:
    """The suffix of an output, which must be one of `formats`."""
    if (suffix := path.suffix.lower()) not in formats:
        raise InputError(f"cannot write {path}: the name must end in one of {' '.join(formats)}")
    return suffix


@contextmanager
def replacing(path: Path, sources: Sequence[Result]) -> Iterator[Path]:
    """A name to write to. The file takes the place of `path` if all goes well."""
    draft = path.with_name(f".{os.getpid()}-{path.name[-40:]}.part")
    try:
        check_place(path)
        if path.exists() and any(path.samefile(source.path) for source in sources):
            raise InputError(f"cannot write {path}: it is the result being read")
        draft.touch()
        draft.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        yield draft
        replace_file(draft, path)
    except OSError as error:
        raise FoamrunError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)


def check_place(output: Path) -> None:
    try:
        if output.exists() and not output.is_file():
            raise InputError(f"cannot write {output}: it is a folder or a device, not a file")
        if not output.parent.is_dir():
            raise InputError(f"cannot write {output}: there is no folder {output.parent}")
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}") from None
