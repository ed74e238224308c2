from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from tests.spec.writing import load, refusal

FROM_FILE = "dimension: 2\nvolumes: {file: sizes.csv}"
LOGNORMAL = "dimension: 2\nbubbles: 2000\nvolumes: {lognormal: {sigma: 0.3, mean: 2}}"


def test_a_list_may_mix_numbers_and_groups():
    spec = load("dimension: 2\nvolumes: [3, {volume: 2, count: 2}, 1]")
    assert spec.problem.volumes.tolist() == [3, 2, 2, 1]


def test_a_lognormal_has_the_spread_and_exactly_the_mean_asked_for():
    volumes = load(LOGNORMAL).problem.volumes
    assert volumes.mean() == pytest.approx(2, rel=1e-11)
    law = stats.lognorm(0.3, scale=2 * np.exp(-(0.3**2) / 2))
    assert stats.kstest(volumes, law.cdf).pvalue > 0.01


def test_a_lognormal_follows_its_own_seed_and_not_the_runs():
    volumes = load(LOGNORMAL).problem.volumes
    assert (load(LOGNORMAL, "seed=5").problem.volumes == volumes).all()
    assert (load(LOGNORMAL, "volumes.lognormal.seed=5").problem.volumes != volumes).all()


def test_a_lognormal_without_a_mean_fills_its_container():
    problem = load(LOGNORMAL, "volumes.lognormal.mean=null", "domain={ball: 1}").problem
    assert problem.volumes.sum() == pytest.approx(np.pi, rel=1e-13)


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n1.5\n2\n",
        "0.5, 1.5, 2",
        "0.5 1.5  2",
        "0.5\t1.5\t2",
        "0.5;1.5;2;\n",
        "0,5;1,5;2",
        "volume,0.5,1.5,2",
        "a,b,c\n0.5,1.5,2",
        "area\n5e-1\n\n1.5\n,\n2\n\n",
        "Areas of 3 bubbles, in mm²\n\narea\n0.5\n1.5\n2",
        "3 bubbles\n0.5\n1.5\n2",
        "# measured\n0.5\n1.5 # again\n2",
        '"area"\n"0,5"\n"1,5"\n"2"',
        ",0.5,\n,1.5,\n,2,",
        "id,Area (mm²),x\n1,0.5,7\n2,1.5,8\n3,2,9",
        ",volume\n0,0.5\n1,1.5\n2,2",
        "sep=;\nRun 7;;\nname;volume;note\na;0,5;\nb;1,5;big\nc;2;",
        "id volume\n1 0.5\n2 1.5\n3 2",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_volumes_file_is_read_however_it_is_laid_out(text, encoding):
    Path("sizes.csv").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load(FROM_FILE).problem.volumes.tolist() == [0.5, 1.5, 2]


@pytest.mark.parametrize("column", ["B", "2"])
def test_a_column_is_chosen_by_heading_or_number(column):
    Path("sizes.csv").write_text("a,b\n1,0.5\n2,1.5\n")
    assert load(FROM_FILE, f"volumes.column={column}").problem.volumes.tolist() == [0.5, 1.5]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,5\n2,5\n", "line 1: has 2 columns; if '1,5' has a decimal comma"),
        ("volume\n1,5\n2,5\n", "decimal comma"),
        ("volume\n1,5\n", "decimal comma"),
        ("1,5\n2\n", "decimal comma"),
        ("2\n1,5\n", "decimal comma"),
        ("1,5, 2,5", "decimal comma"),
        ("1,5 2,5", "decimal comma"),
        ("id,volume\n1,2\n2,1,5", "decimal comma"),
        ("1,500;2,250", "decimal comma"),
        ("a,b\n1,0.5\n2,1.5", "choose one with volumes.column"),
        ("1.O\n2\n3", "line 1: "),
        ("about 0.5\n2\n3", "line 1: "),
        ("volume\nabout 1\n2\n3", "line 2: "),
        ("volume\nNaN\n2\n3", "line 2: "),
        ("1\n#N/A\n3", "line 2: a volume must be a positive number, not '#N/A'"),
        ("1\n-2\n3", "line 2: a volume must be a positive number"),
        ("1\n2\nthree", "line 3: a volume must be a positive number"),
        ("id,volume\n1,\n2,1\n3,1", "line 2: "),
        ("id,volume\na,\nb,1\nc,1", "line 2: "),
        ("id,volume\n1,2\n2,\n3,1", "line 3: a volume must be"),
        ("id,volume\n1,2\n2,3\nTotal,5", "line 4: is a summary"),
        ("volume\n", "has no numbers"),
        ("", "has no numbers"),
        ("1\n" * 101_000, "limit of 100,000"),
    ],
    ids=lambda value: value[:30],
)
def test_a_doubtful_volumes_file_is_refused_with_the_cause(text, expected):
    Path("sizes.csv").write_text(text)
    message = refusal(FROM_FILE)
    assert message.startswith("spec.yaml, line 2: volumes.file: ")
    assert "sizes.csv" in message
    assert expected in message
