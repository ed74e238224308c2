"""SVG files, read back with svgelements."""

import math

import numpy as np
import pytest

from foamrun.api import export
from tests.stored import stored

svgelements = pytest.importorskip("svgelements")


def read_svg(name, folder):
    """The paths by their ids, in the foam's own coordinates, and their box in the page's."""
    export(stored(name), folder / "foam.svg")
    page = svgelements.SVG.parse(str(folder / "foam.svg"))
    paths = [one for one in page.elements() if isinstance(one, svgelements.Path)]
    for left, top, right, bottom in (path.bbox() for path in paths):
        assert 0 < left < right < page.width
        assert 0 < top < bottom < page.height
    scale = float(page.values["data-scale"])
    own = {path.id: svgelements.Path(path.values["d"]) for path in paths}
    return own, scale


def test_the_double_bubble_is_drawn_with_the_arcs_of_the_closed_form(tmp_path):
    paths, scale = read_svg("pair", tmp_path)
    radius = 1 / math.sqrt(2 * math.pi / 3 + math.sqrt(3) / 4)
    for path in paths.values():
        arcs = [piece for piece in path if isinstance(piece, svgelements.Arc)]
        assert [arc.rx / scale for arc in arcs] == pytest.approx([radius] * len(arcs), rel=1e-7)
        assert abs(sum(arc.sweep for arc in arcs)) == pytest.approx(4 * math.pi / 3, rel=1e-7)


@pytest.mark.parametrize("name", ["flower", "tiny", "periodic", "box", "disc", "trefoil"])
def test_each_path_is_closed_round_its_bubble_and_looks_as_the_labels_do(name, tmp_path):
    (paths, scale), result = read_svg(name, tmp_path), stored(name)
    assert ("domain" in paths) == (result.problem.domain.kind != "free")
    for bubble, volume in enumerate(result.problem.volumes, 1):
        path = paths[f"bubble-{bubble}"]
        assert isinstance(path[-1], svgelements.Close)
        along = np.linspace(0, 1, 200 if result.foam else 2)
        x, y = np.vstack([piece.npoint(along) for piece in path[1:]]).T / [[scale], [-scale]]
        area = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
        assert area == pytest.approx(volume, rel=1e-4 if result.foam else 0.03, abs=0)
        if name != "periodic":
            centre = result.grid.positions(np.argwhere(result.labels == bubble)).mean(axis=0)
            middle = np.array([x.min() + x.max(), y.min() + y.max()]) / 2
            assert np.abs(middle - centre).max() < result.problem.radius / 2
