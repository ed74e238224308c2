"""The manual against the schema."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from foamrun.spec import load_spec
from foamrun.spec.validation import dotted_keys
from tests.spec.writing import load, three_blocks

DOCS = Path(__file__).parents[2] / "docs"
REFERENCE = (DOCS / "spec.md").read_text(encoding="utf-8")
PAGES = REFERENCE + (DOCS / "domains.md").read_text(encoding="utf-8")


def test_the_tables_have_every_key_and_no_others():
    first_columns = " ".join(re.findall(r"(?m)^\| (`.*?) \|", REFERENCE))
    documented, keys = set(re.findall(r"`(.*?)`", first_columns)), set(dotted_keys())
    sections = {key.rpartition(".")[0] for key in keys}
    assert keys - sections <= documented <= keys


@pytest.mark.parametrize("text", re.findall(r"```yaml\n(.*?)```", PAGES, re.DOTALL))
def test_every_spec_shown_loads_without_a_warning(text):
    np.save("labels.npy", three_blocks())
    assert load(text).warnings == ()


@pytest.mark.parametrize("command", re.findall(r"(?m)^foamrun (?:check|dynamics|search) .*", PAGES))
def test_every_command_shown_has_a_spec_that_loads(command):
    _, kind, source, *overrides = shlex.split(command, comments=True)
    assert load_spec(source, overrides, None if kind == "check" else kind).warnings == ()
