"""The script that makes the atlas, and the tables that it made."""

import csv
import subprocess
import sys

import pytest

from tests.evolver import needs_evolver
from tests.runs import ROOT


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


@pytest.mark.long
def test_it_gives_the_first_rows_of_the_manuals_tables_and_resumes(tmp_path):
    script = [sys.executable, ROOT / "scripts/atlas.py", "plane", "disc", "--workers=1"]
    subprocess.run([*script, "--up-to=4", "-o", tmp_path], check=True)
    made = (tmp_path / "disc-4.h5").stat().st_mtime_ns
    printed = subprocess.check_output([*script, "--up-to=6", "-o", tmp_path], text=True)
    assert (tmp_path / "disc-4.h5").stat().st_mtime_ns == made
    assert "plane: the fewest bubbles for so many interior ones: 1: 6" in printed
    for name in "plane.csv", "disc.csv":
        new, kept = rows_of(tmp_path / name), rows_of(ROOT / "docs/atlas" / name)[:5]
        for key in "cost", "interior", "symmetry", "record":
            assert [row[key] for row in new] == [row[key] for row in kept]


@pytest.mark.usually("*-beaten")
@needs_evolver
@pytest.mark.parametrize(
    ("published", "verdict"), [("3.9457", "matched"), ("3.9459", "beaten"), ("3.9455", "missed")]
)
def test_a_row_is_judged_to_the_digits_that_were_published(
    tmp_path, monkeypatch, published, verdict
):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    from reproduction import atlas

    monkeypatch.setitem(atlas.DISC_RECORDS, 4, published)
    atlas.make_table("disc", tmp_path, 4, 1)
    assert rows_of(tmp_path / "disc.csv")[-1]["record"] == verdict


@pytest.mark.long
def test_it_gives_the_first_mixtures_of_the_manuals_tables(tmp_path):
    script = [sys.executable, ROOT / "scripts/atlas.py", "counts", "--workers=1", "--up-to=6"]
    subprocess.run([*script, "-o", tmp_path], check=True)
    assert rows_of(tmp_path / "counts.csv") == rows_of(ROOT / "docs/atlas/counts.csv")[:4]


@pytest.mark.long
def test_it_gives_the_first_partitions_of_the_sphere(tmp_path):
    script = [sys.executable, ROOT / "scripts/atlas.py", "sphere", "--workers=1", "--up-to=5"]
    subprocess.run([*script, "-o", tmp_path], check=True)
    new, kept = rows_of(tmp_path / "sphere.csv"), rows_of(ROOT / "docs/atlas/sphere.csv")[:4]
    assert [row["cost"] for row in new] == [row["cost"] for row in kept]
    assert new[-1]["record"] == "matched"
