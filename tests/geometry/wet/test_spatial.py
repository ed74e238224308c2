"""Wet foams in space, against values computed as obstacle problems, and Surface Evolver."""

import math

import numpy as np
import pytest

import foamrun
from foamrun.geometry.wet.newton import Newton
from foamrun.geometry.wet.spatial import contact_lines, meshing
from foamrun.geometry.wet.spatial.reading import packing_of
from foamrun.spec import load_spec
from tests.evolver import needs_evolver, run_evolver
from tests.geometry.wet.wet_foams import BODY_CENTRED, FACE_CENTRED, ordered, random_foam, run

# The boundary of a bubble over its volume to the power 2/3. Each was computed as an obstacle
# problem for one bubble, with the lattice's symmetry imposed, and is good to 3e-6.
ORDERED = [
    (BODY_CENTRED, 0.02, 5.081963, 14),
    (BODY_CENTRED, 0.05, 4.989732, 14),
    (BODY_CENTRED, 0.10, 4.918369, 14),
    (FACE_CENTRED, 0.02, 5.104658, 12),
    (FACE_CENTRED, 0.05, 4.995943, 12),
    (FACE_CENTRED, 0.10, 4.906133, 12),
    (FACE_CENTRED, 0.20, 4.841989, 12),
]
SPHERE = (36 * math.pi) ** (1 / 3)


def boundary(result):
    return result.summary["total_boundary"] / result.foam.volumes[0] ** (2 / 3)


@pytest.mark.usually("periods[15]-*")
@pytest.mark.parametrize(("periods", "fraction", "known", "films"), ORDERED)
def test_an_ordered_foam_is_within_its_error(tmp_path, periods, fraction, known, films):
    result = run("dynamics", ordered(periods, fraction), tmp_path)
    summary = result.summary
    assert abs(boundary(result) / known - 1) < summary["error"] / summary["perimeter"] < 1e-4
    assert summary["cost"] == pytest.approx(summary["total_boundary"] / 2, rel=1e-12)
    assert (summary["coordination"], summary["stable"], summary["warnings"]) == (films, True, [])
    stress = np.array(summary["stress"])
    assert stress == pytest.approx(np.eye(3) * np.trace(stress) / 3, abs=2e-3)


@pytest.mark.parametrize(("periods", "known"), [(BODY_CENTRED, 0.959), (FACE_CENTRED, 1.173)])
def test_the_osmotic_pressure_of_an_ordered_foam(tmp_path, periods, known):
    result = run("dynamics", ordered(periods, 0.05), tmp_path)
    unit = result.problem.volumes[0] ** (1 / 3)
    assert result.summary["osmotic_pressure"] * unit == pytest.approx(known, abs=2e-3)


@pytest.mark.usually("10")
@pytest.mark.parametrize("angle", [0, 10])
def test_the_perimeter_has_an_error_that_covers_a_finer_mesh(tmp_path, monkeypatch, angle):
    keys = ordered(FACE_CENTRED, {"fraction": 0.05, "angle": angle})
    coarse = run("dynamics", keys, tmp_path).summary
    for module, name in (contact_lines, "TURN"), (meshing, "LONGEST"), (meshing, "BESIDE"):
        monkeypatch.setattr(module, name, getattr(module, name) / 2)
    fine = run("dynamics", keys, tmp_path).foam
    assert 0 < abs(fine.perimeter - coarse["perimeter"]) < coarse["perimeter_error"]
    assert coarse["perimeter_error"] < 0.005 * coarse["perimeter"]
    assert abs(fine.cost - coarse["cost"]) < coarse["error"]


def test_the_two_ordered_foams_cross(tmp_path):
    gaps = [
        np.subtract(
            *(
                boundary(run("dynamics", ordered(one, x), tmp_path))
                for one in (BODY_CENTRED, FACE_CENTRED)
            )
        )
        for x in (0.062, 0.066)
    ]
    assert np.interp(0, gaps, [0.062, 0.066]) == pytest.approx(0.0640, abs=2e-4)


@pytest.mark.long
def test_weaire_and_phelans_foam(tmp_path):
    sites = load_spec("dynamics-weaire-phelan", kind="dynamics").start
    keys = ordered((2 * np.eye(3)).tolist(), 0.05)
    result = run("dynamics", keys | {"bubbles": 8, "start": {"sites": sites.tolist()}}, tmp_path)
    assert boundary(result) / 8 == pytest.approx(4.97398, abs=5e-5)
    assert sorted(result.summary["sides"]) == [12] * 2 + [14] * 6


@pytest.mark.long
def test_kelvins_square_films_vanish_and_then_its_bubbles_part(tmp_path):
    keys = ordered(BODY_CENTRED, 0.09) | {"sweep": {"legs": [{"liquid": 0.35, "step": 0.065}]}}
    result = run("sweep", keys, tmp_path)
    steps, transitions = result.table("steps"), result.summary["transitions"]
    assert steps["coordination"].tolist() == [14, 8, 8, 8, 0]
    assert transitions[0]["liquid_fraction"] == pytest.approx(0.1086, abs=0.004)
    assert transitions[-1]["liquid_fraction"] == pytest.approx(0.319825, abs=0.01)
    assert boundary(result) == pytest.approx(SPHERE, rel=3e-5)
    assert (result.summary["rattlers"], result.summary["warnings"]) == (1, [])


def test_the_modulus_is_the_mean_slope_of_the_stress(tmp_path):
    result = run("dynamics", ordered(FACE_CENTRED, 0.05), tmp_path)
    foam, strain = foamrun.equilibrium(result), 0.02
    sheared = foam.deformed([[1, 0, 0], [strain, 1, 0], [0, 0, 1]]).foam.stress
    stretched = foam.deformed(np.diag(np.exp([strain / 2, -strain / 2, 0]))).foam.stress
    moduli = np.array([sheared[0, 1], (stretched[0, 0] - stretched[1, 1]) / 2]) / strain
    assert result.summary["shear_modulus"] == pytest.approx(moduli @ [0.6, 0.4], rel=0.03)


def test_the_derivatives_are_those_of_the_energy(tmp_path):
    result = run("dynamics", ordered(BODY_CENTRED, {"fraction": 0.05, "angle": 10}), tmp_path)
    packing = packing_of(result.foam, result.problem)
    newton, way = Newton(packing), np.random.default_rng(0).normal(size=len(packing.layout.scales))
    ahead, behind = (packing.moved(h * way, packing.pressures) for h in (1e-7, -1e-7))
    gains = (ahead.volumes - behind.volumes) / 2e-7
    slope = (ahead.energy - behind.energy) / 2e-7 - packing.pressures @ gains
    assert packing.gradient()[0] @ way == pytest.approx(slope, abs=1e-6)
    ahead.normals = behind.normals = packing.normals
    bends = np.append((ahead.gradient()[0] - behind.gradient()[0]) / 2e-7, -gains)
    step = newton.solver(10.0).step(-bends - 10 * newton.metric * np.append(way, 0))
    assert step[:-1] == pytest.approx(way, abs=1e-4)


@needs_evolver
def test_surface_evolver_agrees_at_a_finite_angle(tmp_path):
    keys = ordered(np.eye(3).tolist(), {"fraction": 0.05, "angle": 15})
    keys |= {"bubbles": 2, "start": {"sites": [[-0.25] * 3, [0.25] * 3]}}
    result = run("dynamics", keys, tmp_path)
    foamrun.export(result, tmp_path / "wet.fe")
    evolved = run_evolver(tmp_path / "wet.fe")
    assert abs(evolved.cost - result.foam.cost) < result.foam.error < 1e-4 * result.foam.perimeter
    assert evolved.volume_error < 1e-7


def test_a_random_foam_is_sheared_stored_compactly_drawn_and_exported(tmp_path):
    keys = random_foam(5, dimension=3, liquid=0.08, sweep={"legs": [{"shear": 0.04, "step": 0.04}]})
    result = run("sweep", keys, tmp_path)
    first, last = result.foam_at(0), result.foam_at(1)
    assert result.summary["warnings"] == []
    assert last.stress[0, 1] > first.stress[0, 1]
    work = 0.04 * (first.stress + last.stress)[0, 1] / 2 * result.problem.domain.volume
    assert last.cost - first.cost == pytest.approx(work, abs=first.error + last.error)
    for name in "bubbles", "films", "borders", "junctions", "tracks", "events":
        result.table(name)
    for name in "foam.ply", "foam.vtu", "foam.fe":
        foamrun.export(result, tmp_path / name, step=0)
    foamrun.plot(result, tmp_path / "foam.png", step=1)
    again = run(
        "dynamics", {"start": {"file": str(result.path), "step": 0}, "liquid": 0}, tmp_path, "dry"
    )
    assert not again.foam.is_wet


@pytest.mark.long
def test_a_dry_film_that_is_not_convex_is_wetted(tmp_path):
    """Six bubbles in a cube have large films, whose convex hulls overlap."""
    result = run("dynamics", random_foam(6, dimension=3, liquid=0.08), tmp_path)
    assert result.summary["warnings"] == []
    assert result.foam.stable


@pytest.mark.long
def test_a_bubble_is_added_grows_and_goes(tmp_path):
    legs = [{"add": 0.02, "at": {"point": [0, 0, 0]}}]
    legs += [{"bubble": "last", "to": volume, "step": 0.1} for volume in (0.2, 0)]
    result = run("sweep", random_foam(6, dimension=3, liquid=0.08, sweep={"legs": legs}), tmp_path)
    assert result.summary["warnings"] == []
    assert result.table("steps")["bubbles"].tolist() == [6, 7, 7, 7, 7, 6]
    assert result.table("steps")["liquid_fraction"] == pytest.approx(0.08)


def test_the_flow_leads_to_a_wet_foam_whose_labels_show_the_liquid(tmp_path):
    result = run(
        "dynamics", ordered(np.eye(3).tolist(), 0.1) | {"bubbles": 4, "flow": True}, tmp_path
    )
    assert (result.labels == 0).mean() == pytest.approx(0.1, abs=0.015)
    assert result.summary["warnings"] == []


def test_tensions_that_nearly_wet_the_films_are_solved_as_a_wet_foam(tmp_path):
    keys = {
        "dimension": 3,
        "bubbles": 4,
        "volumes": 0.2375,
        "domain": {"lattice": np.eye(3).tolist()},
    }
    keys["start"] = {"sites": (np.vstack([[0, 0, 0], FACE_CENTRED]) / 2 - 0.25).tolist()}
    implied = run(
        "dynamics", keys | {"tensions": {"inner": 1.99}, "flow": True}, tmp_path, "implied"
    )
    liquid = {"fraction": 0.05, "angle": math.degrees(math.acos(0.995))}
    asked = run("dynamics", keys | {"tensions": {"inner": 1.99}, "liquid": liquid}, tmp_path)
    assert implied.foam.cost == pytest.approx(asked.foam.cost, abs=asked.foam.error)
    assert "solved as a wet foam" in implied.summary["warnings"][0]
    assert "liquid" not in implied.spec_text
