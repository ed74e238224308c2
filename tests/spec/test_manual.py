"""The manual against the schema."""

import re
from pathlib import Path

import numpy as np
import pytest

from foamrun.spec.text.validation import dotted_keys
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
