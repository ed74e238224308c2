"""A digest of everything that goes into a function's machine code.

It is taken from the code that Python has loaded, and never from the source files, which may have
been replaced since.
"""

import hashlib
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from llvmlite import ir


def fingerprint(*roots: Any) -> str:
    """Of these functions, of all that they call, and of the constants that any of them reads."""
    parts, seen, waiting = set[str](), set[int](), [("", root) for root in roots]
    while waiting:
        name, value = waiting.pop()
        if (text := _constant(value)) is not None:
            parts.add(f"{name} = {text}")
            continue
        function = getattr(value, "py_func", None) or getattr(value, "_defn", value)
        options = _constant(sorted(getattr(value, "targetoptions", {}).items()))
        parts.add(f"{name} is {_outline(function)} {options}")
        if id(value) not in seen:
            seen.add(id(value))
            waiting += _needs(function, is_intrinsic=hasattr(value, "_defn"))
    return hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()


def _constant(value: Any) -> str | None:
    """A constant as text that is the same in every process. None for anything else."""
    if isinstance(value, np.ndarray | np.generic):
        return f"{value.dtype}{value.shape}{value.tobytes().hex()}"
    if isinstance(value, tuple | list):
        return f"({', '.join(str(_constant(entry)) for entry in value)})"
    if isinstance(value, set | frozenset):
        return _constant(sorted(map(repr, value)))
    if isinstance(value, CodeType):
        names = value.co_names, value.co_varnames, value.co_freevars, value.co_argcount
        return _constant((value.co_code, value.co_consts, names))
    if isinstance(value, ir.Type):
        return str(value)
    plain = value is None or isinstance(value, int | float | complex | str | bytes)
    return repr(value) if plain else None


def _outline(value: Any) -> str:
    """What a function or class is in itself, without what it refers to."""
    if isinstance(value, FunctionType):
        return str(_constant((value.__code__, value.__defaults__)))
    return f"{getattr(value, '__name__', type(value).__name__)}{getattr(value, '_fields', '')}"


def _needs(value: Any, is_intrinsic: bool) -> Iterator[tuple[str, Any]]:
    """The names and values that a function or class refers to. Libraries go by their versions."""
    module = getattr(value, "__module__", None) or "builtins"
    if module.partition(".")[0] in ("builtins", "llvmlite", "numba", "numpy", "typing"):
        return
    if isinstance(value, type):
        methods = (one for one in vars(value).values() if isinstance(one, FunctionType))
        yield from ((f"{module}.{method.__qualname__}", method) for method in methods)
    if not isinstance(value, FunctionType):
        return
    names, scope = set(_names(value.__code__)), value.__globals__
    if is_intrinsic:  # it relies on types that its module registers with numba
        names |= {name for name, entry in scope.items() if isinstance(entry, type)}
    for name in names & scope.keys():
        yield f"{module}.{name}", (entry := scope[name])
        if isinstance(entry, ModuleType) and entry.__name__.startswith("foamrun."):
            reached = names & vars(entry).keys()
            yield from ((f"{entry.__name__}.{key}", vars(entry)[key]) for key in reached)
    for name, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
        yield f"{module}.{value.__qualname__}.{name}", cell.cell_contents


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
