"""numba's cache of machine code, made quicker to read and safe against stale or damaged files.

It differs from numba's own in three ways:

- A cached function is loaded without first importing the compiler, which takes longer than a small
  run does.
- A function's code includes those that it calls and the constants that it reads. numba looks
  only at the function's own file; here a change to any of them renews it.
- A file that cannot be read or written costs a compilation, and never the run.

This builds on private parts of numba, which is why pyproject.toml bounds its version.
"""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from llvmlite import binding as llvm
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile, NullCache
from numba.core.runtime import rtsys


class CodeCache(NullCache):  # type: ignore[misc]
    """Takes the place of a dispatcher's cache. It touches no file until the function is called."""

    def __init__(self, function: FunctionType, options: str) -> None:
        self._function, self._options = function, options

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)  # numba's allocator, which is all that the code needs
        try:
            return self._files._load_overload(signature, target_context)
        except Exception:  # no folder is writable, or a file is cut short
            self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, RuntimeError):
            self._files.save_overload(signature, compiled)

    def flush(self) -> None:
        with suppress(OSError, RuntimeError):
            self._files.flush()

    @cached_property
    def _files(self) -> Any:
        stamp = _file_digest(__file__), self._options, fingerprint(self._function)
        return _Files(self._function, stamp)


class _Packing(CompileResultCacheImpl):  # type: ignore[misc]
    """Stores apart, or not at all, what is not needed to run a function."""

    def reduce(self, compiled: Any) -> tuple[Any, ...]:
        (name, kind, (machine_code, bitcode)), *details, environments = super().reduce(compiled)
        # The code never reads the empty environments of numba's own functions, such as its
        # `np.sum`. To unpickle one would import its module, and with it `scipy.linalg`.
        environments = tuple(one for one in environments if one.consts)
        library = name, kind, (machine_code, llvm.parse_assembly("").as_bitcode())
        entry = compiled.fndesc.llvm_cpython_wrapper_name
        return (library, *details, environments), bitcode, entry

    def rebuild(self, target_context: Any, stored: tuple[Any, ...]) -> Any:
        """The bitcode is parsed only if a caller is compiled, which links it in."""
        parts, bitcode, entry = stored
        target_context.codegen()._engine._defined_symbols.add(entry)
        compiled = super().rebuild(target_context, parts)
        compiled.library._get_module_for_linking = cache(partial(llvm.parse_bitcode, bitcode))
        return compiled


class _Files(FunctionCache):  # type: ignore[misc]
    _impl_class = _Packing

    def __init__(self, function: FunctionType, stamp: tuple[str, ...]) -> None:
        super().__init__(function)
        self._cache_file = IndexDataCacheFile(self.cache_path, self._impl.filename_base, stamp)


def fingerprint(function: FunctionType) -> str:
    """A digest of the files of a function and of all that it calls, and of their constants."""
    parts, seen, waiting = set(), {function}, [function]
    while waiting:
        caller = waiting.pop()
        parts.add(_file_digest(caller.__code__.co_filename))
        for name, value in _globals_used(caller):
            if isinstance(callee := getattr(value, "py_func", None), FunctionType):
                waiting += {callee} - seen
                seen.add(callee)
            elif isinstance(value, int | float | complex | tuple):
                parts.add(f"{caller.__module__}.{name} = {value!r}")
            elif hasattr(value, "_fields"):  # a NamedTuple that the function builds
                parts.add(f"{name}{value._fields}")
            elif hasattr(value, "dtype") and not isinstance(value, type | ModuleType):
                parts.add(f"{caller.__module__}.{name} = {value.tobytes().hex()}")
    return hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()


def _globals_used(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """Also those that it reaches as `module.name`, in the project's own modules."""
    names = set(_names(function.__code__))
    for name in names & function.__globals__.keys():
        yield name, (value := function.__globals__[name])
        if isinstance(value, ModuleType) and value.__name__.startswith("foamrun."):
            yield from ((key, vars(value)[key]) for key in names & vars(value).keys())


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@cache
def _file_digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()
