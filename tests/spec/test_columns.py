"""Which column of a table is read, and as what. None is chosen by guess among headings."""

import math

import numpy as np
import pytest

import foamrun
from foamrun import InputError
from foamrun.experiments.kinds import describe
from tests.spec.test_tables import loaded

SIZES = "dimension: 2\nvolumes: {file: a.csv}\n"
SITES = "dimension: 2\nstart: {sites: a.csv}\n"
DISCS = [math.pi, 2.25 * math.pi, 4 * math.pi]
POINTS = np.array([[0.5, 0.4], [2.5, 0.6], [1.4, 2.4]])


def rows(form):
    return "".join(form.format(k=k + 1, d=k + 2.0) + "\n" for k in range(3))


@pytest.mark.parametrize("chosen", [[], ["volumes.column=2"], ["volumes.column=diameter"]])
@pytest.mark.parametrize(
    "text",
    [
        "Bubble #,Diameter\n" + rows("{k},{d}"),
        "Bubble # Diameter\n" + rows("{k} {d}"),
        "Sample #A;Diameter\n" + rows("sample #{k};{d}"),
        "#,Diameter\n" + rows("{k},{d}"),
        "id,diameter # measured by hand\n" + rows("{k},{d} # sharp, 2 views"),
        '"diameter"\n' + rows('"{k}" {d}'),
        '"diameter"\n' + rows('"{k}7",{d}'),
        "diameter\n" + rows("{k}\t{d}"),
        "diameter area_bbox\n" + rows("b{k} {d} 9"),
        "Feret,Diameter\n" + rows("9,{d}"),
    ],
)
def test_a_hash_or_a_column_of_row_names_does_not_lose_the_headings(text, chosen):
    spec = loaded(SIZES, text, *chosen)
    assert (spec.problem.volumes.tolist(), spec.warnings) == (pytest.approx(DISCS), ())
    assert [(one.column, one.read_as) for one in spec.columns] == [(2, "diameter")]


@pytest.mark.parametrize(
    "heading", ["# of bubbles", " # of bubbles", "Total # of cells", "No. of bubbles", "#"]
)
def test_counts_are_known_by_a_hash(heading):
    spec = loaded(SIZES, f"Diameter (mm),{heading}\n2.0,3\n3.0,4\n")
    assert spec.problem.volumes == pytest.approx(np.repeat(DISCS[:2], [3, 4]))
    first = loaded(SIZES, "# of bubbles,Diameter (mm)\n3,2.0\n4,3.0\n")
    assert first.problem.volumes == pytest.approx(spec.problem.volumes)


@pytest.mark.parametrize("other", ["area_bbox", "area_convex", "Area (filled) 2", "area scaled"])
def test_the_column_headed_exactly_area_is_the_area(other):
    spec = loaded(SIZES, f",label,{other},area\n0,1,4,2\n1,2,5,3\n")
    assert spec.problem.volumes.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("text", "volumes", "said"),
    [
        ("Feret\n2\n3\n4\n", DISCS, "diameter of a round bubble"),
        ("Major\n2\n3\n4\n", [2, 3, 4], "volumes.measure"),
        ("Diameter,n\n" + rows("{d},{k}"), DISCS, "volumes.counts"),
    ],
)
def test_a_reading_that_the_headings_leave_open_is_warned_of(text, volumes, said):
    spec = loaded(SIZES, text)
    assert spec.problem.volumes == pytest.approx(volumes)
    (warning,) = spec.warnings
    assert said in warning


@pytest.mark.parametrize(
    ("spec", "text", "said"),
    [
        (SIZES, "label,area_bbox\n1,4\n2,5\n", "volumes.column"),
        (SIZES, "diameter\n3 2.5\n7 3.5\n", "give each column a heading"),
        (SITES, "Area,U,V\n3.5,0.5,0.5\n4.5,2.5,0.6\n", "do not say which columns"),
        (SITES, "Area,Mean\n3.5,0.5\n4.5,2.5\n", "do not say which columns"),
    ],
)
def test_headings_that_name_no_column_are_refused(spec, text, said):
    with pytest.raises(InputError, match=said):
        loaded(spec, text)


@pytest.mark.parametrize(
    ("headings", "order"),
    [
        ("Area,Centroid_1,Centroid_2", [0, 1]),
        ("area,centroid-0,centroid-1", [1, 0]),
        ("area,Centroids_1,Centroids_0", [1, 0]),
    ],
)
def test_numbered_centroids_are_sites_in_their_programs_order(headings, order):
    table = np.column_stack([[3.5, 4.5, 5.5], POINTS[:, order]])
    spec = loaded(SITES, "\n".join([headings, *(",".join(map(str, row)) for row in table)]))
    np.testing.assert_array_equal(spec.start, POINTS)
    assert spec.problem.volumes.tolist() == [3.5, 4.5, 5.5]


def test_the_summary_says_which_column_was_read_and_as_what():
    loaded(SIZES, "Bubble #,Diameter,Count\n1,2.0,1\n2,3.0,1\n")
    keys = {"max_iterations": 0, "refine": False, "resolution": 8}
    summary = foamrun.run("dynamics", "spec.yaml", keys, output="a.h5").summary
    assert summary["columns"] == [
        {"file": "a.csv", "column": 2, "heading": "Diameter", "read_as": "diameter"},
        {"file": "a.csv", "column": 3, "heading": "Count", "read_as": "count"},
    ]
    assert "column 2 of a.csv, 'Diameter', as diameter" in describe(summary)[1]
