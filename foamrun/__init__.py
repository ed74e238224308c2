"""Soap-foam experiments in 2D and 3D. The names in `__all__` are the whole public interface."""

from typing import TYPE_CHECKING

from foamrun.model.errors import FoamrunError, InputError

if TYPE_CHECKING:
    from foamrun.api import (
        Equilibrium,
        Relaxed,
        Result,
        equilibrium,
        export,
        figure,
        open_result,
        plot,
        relax,
        run,
        table,
    )

__all__ = [
    "Equilibrium",
    "FoamrunError",
    "InputError",
    "Relaxed",
    "Result",
    "equilibrium",
    "export",
    "figure",
    "open_result",
    "plot",
    "relax",
    "run",
    "table",
]


def __getattr__(name: str) -> object:
    """Load the rest on first use, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'foamrun' has no attribute {name!r}")
    from foamrun import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
