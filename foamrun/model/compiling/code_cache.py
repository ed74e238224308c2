"""Machine code kept on disk between runs. It takes the place of numba's own cache.

Each function has one file for each signature and processor, and there is no index:

    stamp (32 bytes) | checksum of the rest (32 bytes) | the compiled function

The stamp is a digest of the signature, the processor, the compiler and the function's
`fingerprint`. A file is written under another name and then renamed, and nothing in it is used
until stamp and checksum are both right. So a file that is damaged, stale or another process's costs
a compilation, and never the result.

A function is loaded without first importing the compiler, which takes longer than a small run does.
That builds on private parts of numba, which is why pyproject.toml bounds its version.
tests/model/test_code_cache.py checks that those parts still work.
"""

import hashlib
import os
import pickle
import sys
import uuid
from contextlib import suppress
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding as llvm
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.misc.appdirs import AppDirs

from foamrun.model.compiling.fingerprint import fingerprint

DIGEST_BYTES = 32
SETTINGS = "OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX"  # of numba


class CodeCache(NullCache):  # type: ignore[misc]
    """The cache of one compiled function. It touches no file until the function is called."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._function = dispatcher, dispatcher.py_func

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)  # numba's allocator, which is all that the code needs
        name, stamp = self._identity(signature, target_context.codegen())
        for folder in _folders(self._function.__code__.co_filename):
            if (content := _verified(folder / name, stamp)) is not None:
                with suppress(pickle.UnpicklingError, ImportError, AttributeError):
                    stored_signature, *parts = pickle.loads(content)  # a class may have moved
                    if stored_signature == signature:
                        return _rebuilt(target_context, *parts)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold only in this process
            return
        name, stamp = self._identity(signature, compiled.codegen)
        content = dumps((signature, *_reduced(compiled)))
        for folder in _folders(self._function.__code__.co_filename):
            with suppress(OSError):
                return _write(folder / name, stamp + _digest(content) + content)

    def _identity(self, signature: Any, codegen: Any) -> tuple[str, bytes]:
        """The name of a file, and the stamp that it must have."""
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = [str(getattr(numba.config, setting, None)) for setting in SETTINGS]
        key = repr((str(signature), codegen.magic_tuple(), versions, settings))
        function = f"{Path(self._function.__code__.co_filename).stem}.{self._function.__name__}"
        name = f"{function}.{_digest(key.encode()).hex()[:16]}.nbc"
        return name, _digest((key + self._fingerprint).encode())

    @cached_property
    def _fingerprint(self) -> str:
        return fingerprint(self._dispatcher, _reduced, _rebuilt)


def _folders(source: str) -> list[Path]:
    """Where the code of a source file is looked for. It is saved in the first that is writable."""
    package = Path(source).absolute().parent
    own = f"{package.name}_{_digest(os.fsencode(package)).hex()[:16]}"
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, own)]
    return [package / "__pycache__", Path(AppDirs("numba", appauthor=False).user_cache_dir, own)]


def _verified(path: Path, stamp: bytes) -> bytes | None:
    """The compiled function in a file, if the file is whole and has this stamp."""
    try:
        data = path.read_bytes()
    except OSError:
        return None
    head, content = data[: 2 * DIGEST_BYTES], data[2 * DIGEST_BYTES :]
    return content if head == stamp + _digest(content) else None


def _write(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{uuid.uuid4().hex}.new")
    try:
        draft.write_bytes(data)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def _reduced(compiled: Any) -> tuple[Any, ...]:
    """A compiled function as plain parts, with its bitcode apart from what is needed to run it."""
    (name, kind, (machine_code, bitcode)), *details, environments = compiled._reduce()
    # The code never reads the empty environments of numba's own functions, such as its
    # `np.sum`. To unpickle one would import its module, and with it `scipy.linalg`.
    environments = tuple(one for one in environments if one.consts)
    library = name, kind, (machine_code, llvm.parse_assembly("").as_bitcode())
    return (library, *details, environments), bitcode, compiled.fndesc.llvm_cpython_wrapper_name


def _rebuilt(target_context: Any, parts: tuple[Any, ...], bitcode: bytes, entry: str) -> Any:
    """The inverse of `_reduced`. The bitcode is parsed only if a caller is compiled against it."""
    target_context.codegen()._engine._defined_symbols.add(entry)
    compiled = CompileResult._rebuild(target_context, *parts)
    compiled.library._get_module_for_linking = cache(partial(llvm.parse_bitcode, bitcode))
    return compiled
