"""The way in: from a file, an example's name or a mapping, to a resolved spec."""

import difflib
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from foamrun.model.errors import InputError
from foamrun.results.contents import Kind
from foamrun.results.spec_text import values_of
from foamrun.spec.resolution import resolve
from foamrun.spec.resolved import Spec
from foamrun.spec.text import bundled
from foamrun.spec.text.document import Document
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.schema import StartKeys
from foamrun.spec.text.validation import validate

Source = str | os.PathLike[str] | Mapping[str, Any]


def load_spec(source: Source, overrides: Iterable[str] = (), kind: Kind | None = None) -> Spec:
    """Read, check and resolve a spec, or raise `InputError` with one line that says why not.

    `source` is a path, the name of a bundled spec, or a mapping, and each override is KEY=VALUE.
    Without `kind`, the sections that the spec has say which experiment it is for.
    """
    overrides = list(overrides)
    try:
        document = _document(source)
        for assignment in overrides:
            document.override(assignment)
        try:
            keys = validate(document.data)
            spec = resolve(keys, document, kind or _kind_of(document.data, keys.start == "best"))
        except BadKey as fault:
            raise document.locate(fault) from None
    except InputError as error:  # keys and paths are the user's text, and may hold anything
        line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(error))
        raise InputError(line) from None
    if isinstance(keys.start, StartKeys) and keys.start.digest:  # which has settled its meaning
        return spec
    return replace(spec, reloaded=partial(_with_override, source, overrides, kind))


def _with_override(source: Source, overrides: list[str], kind: Kind | None, more: str) -> Spec:
    return load_spec(source, [*overrides, more], kind)


def search_spec(spec: Spec) -> Spec:
    """The search behind `start: best`: the same problem and seed, on a search's own grid."""
    values = values_of(spec.text)
    kept = ("dimension", "bubbles", "volumes", "domain", "tensions", "seed", "accuracy", "search")
    data = {key: values.get(key) for key in (*kept, "flow")}
    if spec.problem.domain.is_sized_by_grid:
        data["grid"] = {"size": values["grid"]["size"]}
    if spec.problem.tensions.matrix is not None:
        data["tensions"] = spec.problem.tensions.matrix
    try:
        search = load_spec(data, kind="search")
    except InputError:  # a bubble is too small for that grid
        if not spec.grid:
            raise
        search = load_spec(data | {"grid": values["grid"]}, kind="search")
    return search.with_former_defaults()  # which stored results of `start: best` rest on


def _document(source: Source) -> Document:
    if isinstance(source, Mapping):
        return Document.from_mapping(source)
    name, examples = os.fspath(source), bundled.paths()
    stem = bundled.stem_of(name)
    if stem in examples and not os.path.isfile(name):
        return Document.from_file(examples[stem])
    if os.path.exists(name):
        return Document.from_file(Path(name))
    close = difflib.get_close_matches(stem, examples, n=1, cutoff=0.8)
    advice = f"did you mean {close[0]!r}?" if close else "`foamrun example` lists the examples"
    raise InputError(f"{name}: no such file or example; {advice}")


def _kind_of(data: dict[str, Any], starts_from_best: bool) -> Kind:
    if data.get("sweep") is not None:
        return "sweep"
    return "search" if "search" in data and not starts_from_best else "dynamics"
