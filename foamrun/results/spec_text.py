"""The resolved spec that a result stores, read back as plain values."""

from typing import Any

import yaml

Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def values_of(text: str) -> dict[str, Any]:
    """The keys of a resolved spec, with their numbers as numbers."""
    try:
        data = yaml.load(text, Loader)
    except yaml.YAMLError:
        return {}
    return data if isinstance(data, dict) else {}
