"""A run's output: its default name, and what to do about whatever is there already."""

import hashlib
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from foamrun.model.errors import InputError
from foamrun.results.reader import Result, open_result
from foamrun.results.storage.checkpoint import Checkpoint
from foamrun.spec import Spec, differences

LONGEST_NAME = 120  # bytes; leaves room for the suffixes, on any file system
MOST_CHANGES = 4  # that a message lists
PLAIN_OVERRIDE = re.compile(r"[a-z0-9_.]+=[a-z0-9_.+-]+")


def default_output(stem: str, overrides: Sequence[str]) -> Path:
    """The result's name when none is given: `stem.key=value.h5`.

    Where that would lose or blur anything, a digest tells runs apart.
    """
    parts = [re.sub(r"[^\w.=+,-]+", "_", re.sub(r"[\[\]{}\s]", "", o)) for o in overrides]
    name = ".".join([stem, *parts])
    if len(name.encode(errors="replace")) > LONGEST_NAME or not all(
        map(PLAIN_OVERRIDE.fullmatch, overrides)
    ):
        shortened = name.encode(errors="replace")[:LONGEST_NAME].decode(errors="ignore")
        name = f"{shortened}.{digest(repr([stem, *overrides]))}"
    return Path(f"{name}.h5")


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]


def as_begun(spec: Spec, output: Path) -> Spec:
    """A spec keeps a former meaning, if the run at `output` was begun with that."""
    with suppress(InputError):
        begun = Checkpoint(checkpoint_folder(output.resolve())).saved or open_result(output)
        return spec.as_begun_in(begun.spec_text)
    return spec


def earlier_result(spec: Spec, output: Path, force: bool) -> Result | None:
    """The result at `output`. Without `force`, it must be this run's or one that it continues."""
    if not output.exists():
        return None
    try:
        result = open_result(output)
    except InputError as error:
        if force:
            return None
        raise InputError(f"{error} (--force replaces it)") from None
    if not force:
        if result.kind != spec.kind:
            raise InputError(
                f"{output} holds a {result.kind} run, not a {spec.kind} run; "
                "choose another -o, or replace it with --force"
            )
        _refuse_another(spec, result.spec_text, f"{output} holds a run")
    return result


def is_finished(spec: Spec, result: Result) -> bool:
    return result.status != "interrupted" and not differences(result.spec_text, spec.text)


def checkpoint_folder(output: Path) -> Path:
    return output.with_name(f"{output.name}.checkpoint")


def open_checkpoint(spec: Spec, output: Path, earlier: Result | None, force: bool) -> Checkpoint:
    """The checkpoint to go on from, or an empty one."""
    checkpoint = Checkpoint(checkpoint_folder(output))
    if checkpoint.saved is not None:
        kind, text = checkpoint.saved.kind, checkpoint.saved.spec_text
        if kind == spec.kind and _leads_to(text, spec):
            return checkpoint
        if not force:
            place = f"{checkpoint.folder} holds an unfinished {kind} run"
            _refuse_another(spec, text, place)
            raise InputError(f"{place}; choose another -o, or replace it with --force")
    checkpoint.remove()
    checkpoint.folder.mkdir()
    if earlier is not None and not force:
        checkpoint.extract(earlier)
    return checkpoint


def _leads_to(text: str, spec: Spec) -> bool:
    """Whether the run of `text` is this one, or this search with fewer restarts or less effort."""
    changed = differences(text, spec.text)
    raisable = ("search.restarts", "search.effort") if spec.kind == "search" else ()
    return all(key in raisable and (old or 1) < (new or 1) for key, (old, new) in changed.items())


def _refuse_another(spec: Spec, text: str, place: str) -> None:
    if _leads_to(text, spec):
        return
    changes = [
        f"{key} was {_brief(before)}, now {_brief(now)}"
        for key, (before, now) in differences(text, spec.text).items()
    ]
    if len(changes) > MOST_CHANGES:
        changes[MOST_CHANGES:] = [f"and {len(changes) - MOST_CHANGES} more"]
    raise InputError(
        f"{place} with another spec: {'; '.join(changes)}. "
        "Choose another -o, or replace it with --force"
    )


def _brief(value: object) -> str:
    text = "unset" if value is None else " ".join(str(value).split())
    return text if len(text) <= 48 else f"{text[:45]}..."
