"""Default searches against the best clusters known.

The planar values come from an independent grid and arc solver, and those in space from Surface
Evolver 2.70 or from closed forms. A lower value here would be a discovery or a defect. Surface
Evolver also relaxes every planar winner, whether or not its value is known.
"""

import pytest

import foamrun
from tests.evolver import needs_evolver, run_evolver
from tests.geometry.spatial.clusters import (
    EVOLVER_AREAS,
    assert_within_error,
    equal_cluster_area,
)
from tests.runs import ROOT

pytestmark = [pytest.mark.long, needs_evolver]

ATLAS = ROOT / "docs/atlas/plane.csv"
PLANAR = {
    2: (6.359129254, 0), 3: (8.793934128, 0), 4: (11.1878022, 0), 5: (13.5581084, 0),
    6: (15.7767512, 1), 7: (17.9282307, 1), 8: (20.1999409, 1), 9: (22.4536959, 2),
    10: (24.5694851, 2), 11: (26.7725609, 3), 12: (28.8457438, 3), 16: (37.3695326, 5),
    19: (43.5390399, 7),
}  # fmt: skip
SPATIAL = {bubbles: equal_cluster_area(bubbles) for bubbles in (2, 3, 4)} | EVOLVER_AREAS
DISC = {
    10: 7.8370552333, 19: 11.7268270551, 25: 13.9344786135, 31: 15.8295092387, 37: 17.4609227895,
    43: 19.0920949918, 47: 20.068541, 49: 20.5692283819,
}  # fmt: skip
MIXTURES = [
    ([1, 2, 3], 12.2430489),
    ([1, 1, 1, 0.3], 9.9621821),
    ([2, 2, 2, 1, 1, 1, 0.5, 0.5], 21.9771908),
    ([1, 2, 3, 4, 5, 6, 7, 8, 9, 10], None),
    ([0.1, 0.15, 0.3, 0.5, 0.8, 1, 1.7, 2.5, 4, 5], None),
    ([0.9, 0.93, 0.95, 0.98, 1, 1.02, 1.04, 1.07, 1.1, 1.13], None),
    ([4, 4, 1, 1, 1, 1, 1, 0.25, 0.25, 0.25], None),
]


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def agreed_by_three_seeds(**keys):
    found = [foamrun.run("search", keys | {"dimension": 2, "seed": k}).summary for k in range(3)]
    assert [one["perimeter"] for one in found] == pytest.approx([found[0]["perimeter"]] * 3, 1e-10)
    foamrun.export(found[0]["output"], "best.fe")
    assert run_evolver("best.fe").area == pytest.approx(found[0]["perimeter"], rel=1e-7)
    return found[0]


@pytest.mark.parametrize("bubbles", range(2, 22))
def test_equal_planar_bubbles(bubbles):
    best = agreed_by_three_seeds(bubbles=bubbles)
    assert f"\n{bubbles},{best['perimeter']:.9f}," in ATLAS.read_text()
    if bubbles in PLANAR:
        assert (best["perimeter"], best["interior"]) == pytest.approx(PLANAR[bubbles], abs=1e-7)


@pytest.mark.parametrize(("volumes", "known"), MIXTURES)
def test_unequal_planar_bubbles(volumes, known):
    best = agreed_by_three_seeds(volumes=volumes)
    assert known is None or best["perimeter"] == pytest.approx(known, abs=1e-7)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("bubbles", DISC)
def test_every_seed_matches_the_records_of_the_disc(bubbles, seed):
    best = foamrun.run("search", "search-disc", {"bubbles": bubbles, "seed": seed}).summary
    assert best["perimeter"] <= DISC[bubbles] + (1e-6 if bubbles == 47 else 1e-9)


@pytest.mark.parametrize("bubbles", SPATIAL)
def test_equal_bubbles_in_space(bubbles):
    best = foamrun.run("search", {"dimension": 3, "bubbles": bubbles}).summary
    assert_within_error(best["perimeter"], best["error"], SPATIAL[bubbles])
    assert best["interior"] == (bubbles > 10)
