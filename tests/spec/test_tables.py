"""Size tables and site files, as spreadsheets and other programs write them."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest

import foamrun
from tests.spec.writing import load, refusal

SIZES = "dimension: 3\nvolumes: {file: a.csv}\nresolution: 30\n"
SITES = "dimension: 2\nstart: {sites: a.csv}\ndomain: {box: 1}\n"
POINTS = np.array([[0.25, 0.25], [0.75, 0.3], [0.5, 0.8]])
BALLS = [math.pi / 6, 4 * math.pi / 3]


def loaded(spec, text, *overrides):
    Path("a.csv").write_text(text, encoding="utf-8")
    return load(spec, *overrides)


@pytest.mark.parametrize(
    ("text", "volumes"),
    [
        ("diameter (mm)\n1\n2\n", BALLS),
        ("Bubble diameters in mm\n1\n2\n", BALLS),
        ("id,EquivalentDiameter\n1,1\n2,2\n", BALLS),
        ("volume-equivalent diameter\n1\n2\n", BALLS),
        ("id,area,r_um\n1,9,0.5\n2,9,1\n", BALLS),
        ("Radius [µm]\n0.5\n1\n", BALLS),
        ("# diameter\n1\n2\n", BALLS),
        ("# id radius\n1 0.5\n2 1\n", BALLS),
        ("diameter\nmm\n1\n2\n", BALLS),
        ("name;d\n-;mm\na;1\nb;2\n", BALLS),
        ("diameter,1,2", BALLS),
        ("id diameter (mm)\n1 1\n2 2\n", BALLS),
        ("volume,count\n2,3\n1,4\n", [2] * 3 + [1] * 4),
        ("volume,count\n2,3\n", [2] * 3),
        ("Frequency,Volume\n2,3\n0,5\n1,4\n", [3, 3, 4]),
        ("volume,n\n2,3\n1,1\n", [2, 2, 2, 1]),
        ("n,volume\n1,2\n2,3\n", [2, 3]),
        ("name;volume\na;1,5\nb;2,25\nc;1,125\n", [1.5, 2.25, 1.125]),
        ("volume\n1,5\n2\n1,125\n", [1.5, 2, 1.125]),
        ("name;volume\na;1.200,5\nb;980\n", [1200.5, 980]),
        ('volume\n"1,125"\n980.5\n', [1125, 980.5]),
        ('volume,note\n1.5,"two\nlines"\n2,plain\n', [1.5, 2]),
        ('note,volume\n"see #3,\n\n4 lines\n# no",1.5\nplain,2\n', [1.5, 2]),
        ('volume,note\n1.5,big, round\n2,so; so\n1,5" wide\n', [1.5, 2, 1]),
        ("id,volume\n1,1.5\n2,2\n\nMeasured on 3 May, by hand\n", [1.5, 2]),
        ("volume\n1.5\n2\nNote: calibrated\n", [1.5, 2]),
        ("Area,Volume\n7,1.5\n8,2\n", [1.5, 2]),
    ],
)
def test_a_size_table_gives_the_volumes_that_it_means(text, volumes):
    spec = loaded(SIZES, text)
    assert (spec.problem.volumes.tolist(), spec.warnings) == (pytest.approx(volumes), ())


@pytest.mark.parametrize(
    ("text", "said", "key", "volumes"),
    [
        (
            "Sizes of the bubbles, each a diameter\n1\n2",
            "volumes.measure",
            "measure=diameter",
            BALLS,
        ),
        ("d,volume %\n1,30\n2,70", "volumes.counts", "counts=none", BALLS),
        ("volume a,volume b\n1,2\n3,4", "volumes.column", "column=2", [2, 4]),
    ],
)
def test_an_ambiguous_size_table_names_the_key_that_settles_it(text, said, key, volumes):
    Path("a.csv").write_text(text)
    assert said in refusal(SIZES)
    assert load(SIZES, f"volumes.{key}").problem.volumes == pytest.approx(volumes)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("volume,count\n1,2.5\n2,1", "line 2: a count must be a whole number"),
        ("volume,count\n1,0", "every count is 0"),
        ("name;volume\na;1,125\nb;2,250", "decimal comma"),
        ("name;volume\na;1.125\nb;2,5", "may mark thousands"),
        ("volume,count\n1,99999\n2,99999", "more than the limit"),
    ],
)
def test_a_bad_size_table_is_refused(text, said):
    Path("a.csv").write_text(text)
    assert said in refusal(SIZES)


def test_a_planar_diameter_is_a_discs_and_an_area_in_space_is_questioned():
    assert loaded(SIZES, "d\n2\n2", "dimension=2").problem.volumes == pytest.approx([math.pi] * 2)
    assert "taken as volumes" in loaded(SIZES, "area\n1\n2").warnings[0]


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("0.25 0.25\n0.75 0.3\n0.5 0.8\n", None),
        ("-0.25 -0.25\n0.25 -0.2\n0 0.3\n", None),
        ("3\n0.25 0.25\n0.75 0.3\n0.5 0.8\n", None),
        ("0,25 0,25\n0,75 0,3\n0,5 0,8\n", None),
        ("0.25 0.25 0\n0.75 0.3 0\n0.5 0.8 0\n", None),
        ("0 0.25 0.25\n1 0.75 0.3\n2 0.5 0.8\n", [0, 1, 2]),
        ("17\t0.25 0.25\n4\t0.75 0.3\n9\t0.5 0.8\n", [17, 4, 9]),
        ("# id x y\n1 2.5e-1 0.25\n2 0.75 0.3\n3 0.5 0.8\n", [1, 2, 3]),
        ("Y (mm),X (mm),Z,name\n0.25,0.25,1,a\n0.3,0.75,1,b\n0.8,0.5,1,=c\n", ["a", "b", "=c"]),
        (",pos_x,pos_y\n0,0.25,0.25\n1,0.75,0.3\n2,0.5,0.8\n", [0, 1, 2]),
    ],
)
def test_a_site_file_gives_the_sites_that_it_means(text, ids):
    spec = loaded(SITES, text)
    assert (spec.start, spec.warnings) == (pytest.approx(POINTS - 0.5), ())
    assert (spec.source and spec.source.labels.tolist()) == ids
    Path("a.csv").unlink()
    assert load(spec.text).text == spec.text


def test_three_sites_from_the_corner_part_the_square_as_they_should():
    loaded(SITES, "0.25 0.25\n0.75 0.3\n0.5 0.8\n")
    result = foamrun.run("dynamics", "spec.yaml", output="a.h5")
    assert result.summary["perimeter"] == pytest.approx(2 / 3 + math.sqrt(3) / 4 + math.pi / 6)


def test_a_size_column_gives_the_volumes_unless_the_spec_does():
    text = "x,y,radius\n0.25,0.25,0.2\n0.75,0.3,0.1\n0.5,0.8,0.15"
    assert loaded(SITES, text).problem.volumes == pytest.approx(
        np.pi * np.array([0.04, 0.01, 0.0225])
    )
    assert loaded(SITES, text, "volumes=0.1").problem.volumes.tolist() == [0.1] * 3
    assert loaded(SITES, "x y area\n.2 .2 0.33333\n.7 .3 0.33333\n.5 .8 0.33333").problem.filled
    assert "add a heading" in loaded(SITES, "1 .2 .2 .1\n2 .7 .3 .1\n3 .5 .8 .1").warnings[0]


def test_the_origin_can_be_given_and_sites_wrap_along_a_period():
    text = "0.1 0.1\n0.4 0.2\n0.2 0.45"
    assert "start.origin" in loaded(SITES, text).warnings[0]
    assert loaded(SITES, text, "start.origin=corner").start[0].tolist() == [-0.4, -0.4]
    channel = loaded(SITES, "2.25 0.25\n-0.25 0.3\n0.5 0.8", "domain.periodic=x")
    assert channel.start % 1 == pytest.approx((POINTS - 0.5) % 1)
    assert "no corner" in refusal(SITES, "domain=free", "start.origin=corner")


def test_sites_from_another_box_are_questioned():
    np.savetxt("a.csv", np.random.default_rng(0).random((30, 2)))
    assert "grid.size" in load(SITES, "domain=periodic").warnings[0]
    assert load(SITES, "domain=periodic", "grid.size=1").warnings == ()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("10 20 3\n40 25 4\n25 60 5", "could be ids or x"),
        ("0.2 0.2\n0.7\n0.5 0.8", "line 2"),
        ("0.2 0.2\n0.7 O.3\n0.5 0.8", "line 2: a coordinate"),
        ("4\n0.2 0.2\n0.7 0.3\n0.5 0.8", "counts 4 sites, but 3 follow"),
        ("x,y,z\n0.2,0.2,0.1\n0.7,0.3,0.2", "sites in 3D, but dimension is 2"),
        ("x (mm),y (mm),r (um)\n0.2,0.2,100\n0.7,0.3,100", "in mm and um"),
        ("0.2 0.2\n1.7 0.3", "site 2 lies outside the box"),
        ("0.2\n0.7", "needs 2"),
    ],
)
def test_a_bad_site_file_is_refused(text, said):
    Path("a.csv").write_text(text)
    assert said in refusal(SITES)


TABLES = {
    SIZES: [
        ["Name", "Diameter (µm)", "Count"],
        ["é", "1.5", "2"],
        ["b", "2", "1"],
        ["c", "1.125", "3"],
    ],
    SITES: [["Id", "X", "Y", "Area"], ["7", "0.25", "0.25", "0.2"], ["9", "0.75", "0.3", "0.125"]],
}


@pytest.mark.parametrize("spec", TABLES, ids=["sizes", "sites"])
@pytest.mark.parametrize("mark", [",", ";", "\t", " ", "|", ", ", "; and decimal commas"])
def test_a_table_gives_the_clean_result_however_it_is_saved(spec, mark):
    clean = loaded(spec, "\n".join(map(",".join, TABLES[spec]))).text
    ways = itertools.product(
        ["utf-8", "utf-8-sig", "utf-16", "cp1252"],
        ["\n", "\r\n", "\r"],
        [str.lower, str.title],
        [[], ["Foam 7, 3 May 2024", ""], ["Run 2" + mark[0] * 2]],
    )
    for turn, (encoding, end, case, title) in enumerate(ways):
        rows = [mark.removesuffix(" and decimal commas").join(row) for row in TABLES[spec]]
        rows = [row.replace(".", ",") if "decimal" in mark else row for row in rows]
        rows = [case(rows[0]).replace("Μ", "µ"), *rows[1:]]
        rows.insert(turn % len(rows) + 1, mark[0] * (turn % 3))
        Path("a.csv").write_bytes(end.join([*title, *rows, ""]).encode(encoding))
        assert load(spec).text == clean
