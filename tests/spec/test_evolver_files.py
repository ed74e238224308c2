"""Surface Evolver files as people write them: what they mean, and what is refused."""

import math
import re
from itertools import product
from pathlib import Path

import pytest

import foamrun
from foamrun.inputs.evolver.expressions import numbers
from foamrun.inputs.evolver.statements import Statement
from foamrun.model.errors import InputError
from foamrun.spec import load_spec
from tests.evolver import needs_evolver, run_evolver

# Two squares, side by side. Body 7 is on the left.
PAIR = """// two bubbles
STRING
space_dimension 2
parameter side = 2^0  /* of a square,
  in any unit */
#define WIDE (2*side)
vertices
1 0 0
2 side 0
3 WIDE 0
4 WIDE side
5 side side
6 0 side
edges
1 1 2
2 2 3
3 3 4
4 4 5
5 5 6
6 6 1
7 2 5
faces
1 1 7 5 6 color red
2 2 3 \\
  4 -7
bodies
7 1 volume 1
9 2 volume sqrt(4)/2
read
gogo := { r; g 5; }
"""
DOUBLE = 2 * math.sqrt(8 * math.pi / 3 + math.sqrt(3))
SAMPLES = sorted(Path("/usr/share/doc/evolver/examples").glob("*.fe"))


def solved(text, **keys):
    Path("a.fe").write_text(text)
    return foamrun.run("dynamics", {"start": {"file": "a.fe"}} | keys, output="a.h5", force=True)


def cubes(counts, torus=False):
    """A block of unit cubes, with square faces. Four of them meet along an inner edge."""
    sizes = [n + (not torus) for n in counts]
    points = {point: k for k, point in enumerate(product(*map(range, sizes)), 1)}
    edges, faces = {}, {}

    def onward(point, axis):
        return tuple((x + (k == axis)) % sizes[k] for k, x in enumerate(point))

    def edge(point, axis):
        return edges.setdefault((point, axis), len(edges) + 1)

    def face(point, axis):
        a, b = (axis + 1) % 3, (axis + 2) % 3
        loop = (
            edge(point, a),
            edge(onward(point, a), b),
            -edge(onward(point, b), a),
            -edge(point, b),
        )
        return faces.setdefault(loop, len(faces) + 1)

    bodies = [
        [number for k in range(3) for number in (-face(cell, k), face(onward(cell, k), k))]
        for cell in product(*map(range, counts))
    ]
    lines = ["torus_filled", "periods", "{} 0 0\n0 {} 0\n0 0 {}".format(*counts)] * torus
    lines += [
        "vertices",
        *("{} {} {} {}".format(k, *point) for point, k in points.items()),
        "edges",
    ]
    for (point, axis), k in edges.items():
        wraps = " ".join("*+"[j == axis and point[j] + 1 == sizes[j]] for j in range(3)) * torus
        lines.append(f"{k} {points[point]} {points[onward(point, axis)]} {wraps}")
    lines += ["faces", *("{} {} {} {} {}".format(k, *loop) for loop, k in faces.items()), "bodies"]
    lines += [f"{k} {' '.join(map(str, own))} volume 1" for k, own in enumerate(bodies, 1)]
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1 -2", [1, -2]),
        ("1 - 2 3 +a", [-1, 3, 2]),
        ("-a^2 2^3^2 2^(3^2)", [-4, 64, 512]),
        ("2*-a (1) 7%4 a**2 5e-006", [-4, 1, 3, 4, 5e-6]),
        ("atan2(1, 0) sqrt(a*8)/pi", [math.pi / 2, 4 / math.pi]),
    ],
)
def test_expressions_mean_what_they_do_to_evolver(text, values):
    assert numbers(text, {"a": 2.0}, Statement(Path(), 1, text)) == pytest.approx(values)


@pytest.mark.parametrize("text", ["1/0", "9^9^9^9", "(1", "__import__('os')", "nan", "1,5 2"])
def test_what_is_no_number_is_refused_with_its_line(text):
    with pytest.raises(InputError, match="line 7"):
        numbers(text, {}, Statement(Path(), 7, text))


@needs_evolver
def test_two_squares_are_the_double_bubble_here_and_in_evolver():
    result = solved(PAIR)
    assert result.summary["perimeter"] == pytest.approx(DOUBLE, rel=1e-12)
    assert result.summary["warnings"] == []
    assert foamrun.table(result, "bubbles")["label"].tolist() == [7, 9]
    assert run_evolver("a.fe", "r; r; r; r; g 300").area == pytest.approx(DOUBLE, rel=1e-2)


def test_the_faces_may_run_either_way():
    turned = PAIR.replace("7 1 volume", "7 -1 volume").replace("9 2 volume", "9 -2 volume")
    assert solved(turned).summary["perimeter"] == pytest.approx(DOUBLE, rel=1e-12)


def test_tensions_are_read_and_the_spec_overrules_the_file():
    stiff = PAIR.replace("7 2 5", "7 2 5 tension 1.5")
    assert solved(stiff).summary["cost"] == pytest.approx(6.829274370, rel=1e-9)
    larger = solved(stiff, volumes=4, tensions={"inner": 1})
    assert larger.summary["cost"] == pytest.approx(2 * DOUBLE, rel=1e-12)


def test_commands_are_not_run_and_one_that_would_matter_is_warned_of():
    summary = solved(PAIR + 'system "touch ran"\nset body target 5\n').summary
    assert summary["volumes"] == [1, 1]
    assert "line 32: `set body target 5` is not run" in summary["warnings"][0]
    assert not Path("ran").exists()


def test_a_sweep_goes_on_from_it():
    Path("a.fe").write_text(PAIR)
    spec = {"start": {"file": "a.fe"}, "sweep": {"legs": [{"rupture": [1, 2]}]}}
    summary = foamrun.run("sweep", spec, output="a.h5").summary
    assert summary["perimeter"] == pytest.approx(2 * math.sqrt(2 * math.pi))


def test_two_cubes_are_the_double_bubble_in_space():
    summary = solved(cubes((2, 1, 1))).summary
    assert summary["perimeter"] == pytest.approx(3 * (9 * math.pi) ** (1 / 3), abs=summary["error"])


@pytest.mark.parametrize(("counts", "torus"), [((2, 2, 1), False), ((2, 2, 2), True)])
def test_junctions_of_higher_order_are_split(counts, torus):
    summary = solved(cubes(counts, torus)).summary
    assert "higher order" in summary["warnings"][0]
    assert summary["stable"]
    assert summary["plateau"]["border_angle_error"] < 5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("STRING", "STRING\nconstraint 1\nformula: y = 0", "line 3: `constraint`"),
        ("STRING", "STRING\npressure 1", "line 3: `pressure`"),
        ("STRING", 'STRING\n#include "b.fe"', "line 3: `#include`"),
        ("7 1 volume 1", "7 1 volume 1 density 1", "line 27: .* gravity"),
        ("7 1 volume 1", "7 1 pressure 1", "line 27: `pressure`"),
        ("1 0 0\n2 side 0", "1 0 0 fixed\n2 side 0 fixed", "line 8: `fixed`"),
        ("6 0 side", "6 0 side 3", "line 13: needs 2 coordinates"),
        ("6 0 side", "5 0 side", "line 13: there is already a vertex 5"),
        ("6 6 1", "6 6 8", "line 20: there is no vertex 8"),
        ("7 2 5", "7 2 5\n8 1 5", "line 22: edge 8 bounds no body"),
        ("1 1 7 5 6", "1 1 7 5 -6", "is not closed"),
        ("4 -7", "4 7", "listed twice"),
        ("space_dimension 2", "", "needs 3 coordinates|space_dimension 2"),
    ],
)
def test_what_would_change_the_problem_is_refused_by_name_and_line(old, new, message):
    with pytest.raises(InputError, match=message):
        solved(PAIR.replace(old, new))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"domain": {"box": 9}}, "does not fit"),
        ({"bubbles": 3}, "number of bubbles|2 bodies"),
        ({"flow": True}, "solved with no flow"),
    ],
)
def test_a_spec_that_the_mesh_does_not_fit_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        solved(PAIR, **keys)


def test_an_exported_file_whose_wall_was_edited_is_refused():
    spec = {"dimension": 2, "bubbles": 2, "domain": {"box": [2, 1]}, "flow": False}
    foamrun.export(foamrun.run("dynamics", spec, output="b.h5"), "b.fe")
    text = Path("b.fe").read_text()
    with pytest.raises(InputError, match="`constraint`"):
        solved(text.replace("\nvertices", "\nconstraint 30\nformula: x = 0\nvertices"))
    with pytest.raises(InputError, match="does not fit"):
        solved(re.sub(r"0\.5(\d*  constraint)", r"0.7\1", text))


@pytest.mark.skipif(not SAMPLES, reason="Evolver's samples (Debian's evolver-doc) are missing")
def test_each_of_evolvers_samples_is_solved_or_refused_by_name():
    read = {}
    for path in SAMPLES:
        try:
            read[path.stem] = (
                load_spec({"start": {"file": path}}, (), "dynamics") and path.read_text()
            )
        except InputError as error:
            assert re.search(r"line \d+: `\w+` is not supported", str(error))  # noqa: PT017
    costs = {
        name: solved(text, **{"volumes": 1} if name == "phelanc" else {}).foam.cost
        for name, text in read.items()
    }
    assert costs.pop("100grain") > 100 * 12**0.25 / 10 * 0.9
    kelvin = 2 * 2.6531382 * 0.5 ** (2 / 3)
    wanted = {"cube": (36 * math.pi) ** (1 / 3), "twointor": kelvin, "phelanc": 8 * 2.6441695}
    assert costs == pytest.approx(wanted, rel=1e-6)
