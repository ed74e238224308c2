"""The script that reruns the paper, in its quick mode."""

import re
import subprocess
import sys

import pytest
from PIL import Image

from tests.runs import ROOT


@pytest.mark.long
def test_the_quick_mode_runs_draws_and_then_has_nothing_left_to_do(tmp_path):
    command = [sys.executable, ROOT / "scripts/paper.py", "--quick", "--workers=1", "-o", tmp_path]
    subprocess.run(command, check=True)
    findings = (tmp_path / "findings.md").read_text(encoding="utf-8")
    assert "| 2 | 6.3591293 | 0 |" in findings
    assert re.search(r"\| 4 \| 16\.8965[56]\d* ± ", findings)
    assert "Quick mode" in findings
    for name in ("flow-2d", "flow-3d", "clusters-2d", "clusters-3d", "hysteresis", "eight"):
        assert len(Image.open(tmp_path / f"{name}.png").getcolors(2**24)) > 50

    def written():
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("*.[hp][5n]*")}

    before = written()
    subprocess.run(command, check=True)
    assert written() == before
