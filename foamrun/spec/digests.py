"""Fingerprints, by which a resolved spec knows that what it names has not changed."""

import hashlib
from pathlib import Path

from foamrun.model.arrays import Array
from foamrun.spec.text.faults import BadKey


def digest(cells: Array) -> str:
    """A fingerprint of what was read, which is the same however the file was saved."""
    return hashlib.sha256(repr(cells.shape).encode() + cells.tobytes()).hexdigest()[:16]


def check_unchanged(found: str, expected: str | None, path: Path | str, section: str) -> None:
    """Refuse a file whose digest is not the one that the spec has."""
    if expected not in (None, found):
        raise BadKey(
            f"{path} has changed since this spec was written, or is now read differently; "
            "remove the digest to accept it",
            f"{section}.digest",
        )
