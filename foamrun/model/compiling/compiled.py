"""The one way to compile a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from foamrun.model.compiling.code_cache import CodeCache

Function = TypeVar("Function", bound=Callable[..., Any])

u = np.uint64  # an unsigned index spares the test for a negative one, which stops vectorisation
signed = cast(
    Callable[[Any], int], np.int64
)  # in compiled code, `int` leaves a narrow integer as it is


def compiled(function: Function) -> Function:
    """Compile with numba: cached on disk, and free of the interpreter lock."""
    return _compile(function, fastmath=False)


def vectorised(function: Function) -> Function:
    """As `compiled`, but sums may be reordered and fused, so that loops vectorise."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "nnan"})


def inlined(function: Function) -> Function:
    """A part of other compiled functions, which Python cannot call and which cannot make an array.

    It is inlined, counts no references to its arguments, and is much quicker to compile.
    """
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    dispatcher = numba.njit(_nrt=False, forceinline=True, **options)(function)
    # numba would compile it again for each constant that it is called with.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda types, named: template(
        tuple(map(numba.types.unliteral, types)), named
    )
    return cast(Function, dispatcher)


def _compile(function: Function, fastmath: bool | set[str]) -> Function:
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(fastmath=fastmath, **options)(function)
    dispatcher._cache = CodeCache(dispatcher)
    return cast(Function, dispatcher)
