"""The spec as its user gave it, which a result keeps so that a table can show what was varied."""

import hashlib
import json
import math
from contextlib import suppress
from typing import Any

from foamrun.inputs.text import numeral
from foamrun.spec.text.document import Document

LONGEST_LIST = 1000  # a longer one is known by its digest
NAMES = "file", "mask", "digest", "column"  # keys whose text is never a number


def given_text(document: Document) -> str:
    """As `Run.given`."""
    return json.dumps({"keys": _plain(document.data, ""), "overrides": list(document.overrides)})


def _plain(node: Any, key: str) -> Any:
    """With text that is a number or a truth read as one, so that 0.40 is the same as .4."""
    if isinstance(node, dict):
        return {name: _plain(entry, name) for name, entry in node.items()}
    if isinstance(node, list) and len(node) > LONGEST_LIST:
        digest = hashlib.sha256(json.dumps(node).encode()).hexdigest()[:8]
        return f"{len(node)} entries, with the digest {digest}"
    if isinstance(node, list):
        return [_plain(entry, key) for entry in node]
    if not isinstance(node, str) or key in NAMES:
        return node
    if (text := numeral(node)) is not None:
        with suppress(ValueError):
            return int(text)
        if math.isfinite(number := float(text)):
            return number
    return {"true": True, "false": False}.get(node.lower(), node)
