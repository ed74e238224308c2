"""Libraries that only some outputs need."""

import importlib
from typing import Any

from foamrun.model.errors import InputError


def extra(module: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0].replace("_", "-")
        raise InputError(f"{purpose} needs {package}: pip install {package}") from None
