"""YAML and overrides -> one validated, resolved, frozen spec."""

from foamrun.results.contents import Kind
from foamrun.results.spec_text import differences
from foamrun.spec.loading import Source, load_spec, search_spec
from foamrun.spec.resolved import FlowSpec, FoamStart, LabelStart, Search, Spec, Sweep
from foamrun.spec.text.bundled import bundled_specs, bundled_text

__all__ = [
    "FlowSpec",
    "FoamStart",
    "Kind",
    "LabelStart",
    "Search",
    "Source",
    "Spec",
    "Sweep",
    "bundled_specs",
    "bundled_text",
    "differences",
    "load_spec",
    "search_spec",
]
