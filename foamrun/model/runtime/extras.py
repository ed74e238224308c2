"""Libraries that only some files need."""

import importlib
from typing import Any

from foamrun.model.errors import InputError

PACKAGES = {"vtkmodules": "vtk"}


def extra(module: str, purpose: str) -> Any:
    name = module.partition(".")[0]
    package = PACKAGES.get(name, name.replace("_", "-"))
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"{purpose} needs {package}: pip install {package}") from None
    except OSError as error:  # it is installed, but a library of the system is not
        raise InputError(f"{purpose} needs {package}, which cannot be loaded: {error}") from None
