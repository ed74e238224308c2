"""The resolved spec that a result stores, as plain values, and how two of them differ."""

from collections.abc import Iterator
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


def differences(old: str, new: str) -> dict[str, tuple[Any, Any]]:
    """For each dotted key at which two resolved specs differ, its old and new value or None."""
    if old == new:  # without parsing what may be 100,000 volumes
        return {}
    return dict(_differences(values_of(old), values_of(new), ""))


def _differences(old: Any, new: Any, path: str) -> Iterator[tuple[str, tuple[Any, Any]]]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            if key in ("file", "mask", "sites") and "digest" in old:
                continue  # an input is known by its contents, so that a folder can be moved
            yield from _differences(old.get(key), new.get(key), f"{path}{key}.")
    elif _differ_in_places(old, new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(*pair, f"{path}{index}.")
    elif old != new:
        yield path[:-1], (old, new)


def _differ_in_places(old: Any, new: Any) -> bool:
    """Whether two lists are better compared entry by entry: they are long and mostly the same."""
    if not (isinstance(old, list) and isinstance(new, list) and len(old) == len(new) > 0):
        return False
    changed = sum(before != now for before, now in zip(old, new, strict=True))
    return changed <= 3 and (len(old) > 3 or isinstance(old[0], dict | list))
