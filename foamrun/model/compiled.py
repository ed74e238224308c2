"""The one way to compile a kernel."""

from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np

from foamrun.model.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

u = np.uint64  # an unsigned index spares the test for a negative one, which stops vectorisation
signed = cast(Callable[[Any], int], np.int64)  # in a kernel, `int` leaves a narrow integer as it is


def kernel(function: Function) -> Function:
    """Compile with numba: cached on disk, and free of the interpreter lock."""
    return _compile(function, fastmath=False)


def vector_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered and fused, so that loops vectorise."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "nnan"})


def inner_kernel(function: Function) -> Function:
    """A part of other kernels, which Python cannot call and which cannot make an array.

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
    flags = sorted(fastmath) if isinstance(fastmath, set) else fastmath
    dispatcher._cache = KernelCache(cast(FunctionType, function), f"{options} {flags}")
    return cast(Function, dispatcher)
