"""YAML and overrides -> one validated, resolved, frozen spec.

Landing shortly, importable from here:
    load_spec(source, overrides=(), kind=None) -> Spec
    search_spec(spec) -> Spec                  the search behind `start: best`
    differences(old_text, new_text) -> dict[dotted key, (old value, new value)]
    bundled_specs() -> dict[name, one-line summary];  bundled_text(name) -> str
"""

from foamrun.spec.resolved import AddLeg, ChangeLeg, Kind, LabelStart, Leg, Search, Spec, Sweep

__all__ = ["AddLeg", "ChangeLeg", "Kind", "LabelStart", "Leg", "Search", "Spec", "Sweep"]
