"""Planar wet foams, against closed forms, Surface Evolver and their own laws."""

import math

import numpy as np
import pytest

import foamrun
from foamrun.geometry.planar.measure.outlines import bubble_outlines
from foamrun.geometry.planar.mesh.chains import joined
from foamrun.geometry.wet.newton import Newton
from foamrun.geometry.wet.planar.reading import packing_of
from tests.evolver import needs_evolver, run_evolver
from tests.geometry.wet.wet_foams import (
    DOMAINS,
    HONEYCOMB,
    SIDE,
    border_factor,
    deepest_overlap,
    in_domain,
    parting_fraction,
    random_foam,
    run,
)


@pytest.mark.parametrize("angle", [0, 0.5, 10, 20, 25])
def test_the_honeycomb_has_its_closed_forms_until_its_films_vanish(tmp_path, angle):
    factor, cosine = border_factor(angle), math.cos(math.radians(angle))
    for fraction in 0.001, 0.05, parting_fraction(angle) - 1e-6:
        keys = HONEYCOMB | {"liquid": {"fraction": fraction, "angle": angle}}
        summary = run("dynamics", keys, tmp_path).summary
        cost = 3 * SIDE - math.sqrt(2 * factor * fraction) / cosine
        osmotic = math.sqrt(factor / (2 * fraction)) / cosine - 1.5 * SIDE
        assert summary["cost"] == pytest.approx(cost, abs=1e-11)
        assert summary["osmotic_pressure"] == pytest.approx(osmotic, abs=1e-9)
        assert summary["shear_modulus"] == pytest.approx(0.75 * SIDE, abs=1e-9)
        assert (summary["coordination"], summary["warnings"]) == (6, [])
        assert summary["liquid_fraction"] == pytest.approx(fraction, abs=1e-13)


def test_bubbles_that_have_parted_are_circles_and_no_failure(tmp_path):
    result = run("dynamics", random_foam(30, liquid=0.3), tmp_path)
    summary, circles = result.summary, 2 * np.sqrt(np.pi * result.problem.volumes)
    assert summary["total_boundary"] == pytest.approx(circles.sum(), rel=1e-12)
    assert summary["cost"] == pytest.approx(circles.sum() / 2, rel=1e-12)
    assert [summary[key] for key in ("coordination", "osmotic_pressure", "shear_modulus")] == [
        0
    ] * 3
    assert (summary["rattlers"], summary["stable"], summary["warnings"]) == (30, True, [])
    assert summary["neutral_modes"] == 2 * 30 - 2
    assert deepest_overlap(result.foam, result.problem) < 1e-4


@pytest.mark.parametrize(
    ("domain", "outline", "corners"), [("box", 18, 4), ("L", 22, 5)], ids=["box", "L"]
)
@pytest.mark.parametrize("angle", [0, 20])
def test_one_bubble_leaves_liquid_in_each_outer_corner(tmp_path, domain, outline, corners, angle):
    result = run("dynamics", in_domain(domain, 1, 0, 0.02, angle), tmp_path)
    radius = math.sqrt(0.02 * result.problem.domain.volume / (corners * (1 - math.pi / 4)))
    tension = 1 / (2 * math.cos(math.radians(angle)))
    assert result.summary["wetted"] == pytest.approx(outline - 2 * corners * radius, abs=1e-9)
    assert result.summary["perimeter"] == pytest.approx(corners * radius * math.pi / 2, abs=1e-9)
    assert result.foam.cost == pytest.approx(tension * (result.foam.wetted + result.foam.perimeter))
    assert result.foam.pressures == pytest.approx([tension / radius])
    assert result.summary["warnings"] == []


def test_one_bubble_floats_in_a_disc(tmp_path):
    result = run("dynamics", in_domain("disc", 1, 0, 0.1, 0), tmp_path)
    assert result.foam.perimeter == pytest.approx(2 * math.pi * 2.5 * math.sqrt(0.9))
    assert result.summary["rattlers"] == 1


def test_decoration_leaves_the_films_of_a_dry_foam_where_they_were(tmp_path):
    """The gas keeps each bubble's pressure if a bubble gives each of its borders the part of it
    that lay in the bubble. So the wet foam is asked for just the volumes that decoration leaves."""
    dry = run("dynamics", random_foam(30), tmp_path, "dry")
    pressures, arcs = dry.foam.pressures + 15.0, dry.foam.arcs
    volumes = dry.problem.volumes - decorations(dry.foam, pressures)
    fraction = 1 - volumes.sum() / dry.problem.domain.volume
    keys = {"start": {"file": str(dry.path)}, "volumes": volumes.tolist(), "liquid": fraction}
    wet = run("dynamics", keys, tmp_path).foam
    is_film = (wet.topology.films > 0).all(axis=1)
    assert wet.topology.films[is_film].tolist() == dry.foam.topology.films.tolist()
    assert wet.pressures == pytest.approx(pressures, abs=1e-8)
    assert wet.film_curvatures[is_film] == pytest.approx(dry.foam.film_curvatures, abs=1e-8)

    # Each end of a wet film is on the dry film's circle, but for one shift of the whole foam.
    lattice = dry.problem.domain.lattice
    starts, chords = arcs.junctions[arcs.ends[:, 0]], chords_of(dry.foam)
    normals = 1j * chords / abs(chords) * np.exp(-1j * arcs.half_angles)
    steps = lattice.shortest(wet.arcs.junctions[wet.arcs.ends[is_film].T] - starts) @ [1, 1j]
    curvatures, shift = dry.foam.film_curvatures, 0j
    for _ in range(4):
        seen = steps - shift
        gaps = ((seen * normals.conj()).real - curvatures * abs(seen) ** 2 / 2).ravel()
        slopes = (normals - curvatures * seen).ravel()
        shift += np.linalg.lstsq(np.column_stack([slopes.real, slopes.imag]), gaps)[0] @ [1, 1j]
    assert np.abs(gaps).max() < 1e-8


def chords_of(foam):
    ends = foam.arcs.junctions[foam.arcs.ends]
    return (ends[:, 1] - ends[:, 0] + foam.arcs.offsets @ foam.lattice) @ [1, 1j]


def decorations(foam, pressures):
    """The area that each bubble loses to the circles of radius 1/2p that touch both films at each
    of its corners, by the formulae of circles alone."""
    chords, angles, losses = chords_of(foam), foam.arcs.half_angles, np.zeros(len(pressures))
    ways = chords / abs(chords)
    leaving = {}  # (junction, the bubble on the left) -> the film's tangent and curvature
    for film, ((left, right), (start, end)) in enumerate(
        zip(foam.topology.films, foam.arcs.ends, strict=True)
    ):
        turn, curvature = np.exp(1j * angles[film]), foam.film_curvatures[film]
        leaving[start, left] = ways[film] / turn, curvature, right
        leaving[end, right] = -ways[film] * turn, -curvature, left
    for (junction, bubble), (_, first, _) in leaving.items():
        (second,) = (k for (j, _), (_, k, b) in leaving.items() if (j, b) == (junction, bubble))
        losses[bubble - 1] += corner_area(first, -second, 1 / (2 * pressures[bubble - 1]))
    return losses


def corner_area(first, second, radius):
    """Between two arcs that meet at 120°, and curve so much into the corner, and such a circle."""
    from scipy.optimize import fsolve

    def on_arcs(lengths):
        bends = np.array([first, -second]) * lengths
        ways = np.exp([0, 2j * np.pi / 3])
        points = ways * lengths * np.sinc(bends / (2 * np.pi)) * np.exp(0.5j * bends)
        return points, points + radius * ways * np.exp(1j * bends) * [1j, -1j], bends

    def mismatch(lengths):
        gap = np.subtract(*on_arcs(lengths)[1])
        return [gap.real, gap.imag]

    lengths = fsolve(mismatch, [radius / 2] * 2, xtol=1e-13)
    (a, b), (centre, _), bends = on_arcs(lengths)
    turn = np.angle((a - centre) / (b - centre))
    segments = lengths**2 * (bends / 12 - bends**3 / 240) @ [1, -1]
    return (a.conj() * b).imag / 2 + segments - radius**2 * (turn - np.sin(turn)) / 2


@pytest.mark.usually("0.03-0-periodic", "0.13-0-L", "0.1-15-free lattice", "0.1-15-disc")
@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize(("fraction", "angle"), [(0.03, 0), (0.13, 0), (0.1, 15)])
def test_a_random_foam_obeys_the_laws_of_young_and_laplace(tmp_path, domain, fraction, angle):
    result = run("dynamics", in_domain(domain, 14, 1, fraction, angle), tmp_path)
    foam, problem = result.foam, result.problem
    assert (foam.stable, result.summary["warnings"]) == (True, [])
    jumps = np.append(0, foam.pressures)[foam.topology.films] @ [1, -1]
    tensions = problem.tensions.of_films(*foam.topology.films.T)
    assert (tensions * foam.film_curvatures - jumps) * foam.film_sizes == pytest.approx(0, abs=1e-8)
    assert foam.plateau.film_angles[:, 2] == pytest.approx(2 * angle, abs=1e-6)
    assert deepest_overlap(foam, problem) < 3e-3
    assert result.table("bubbles")["growth_rate"].sum() == pytest.approx(0, abs=1e-10)


def test_the_osmotic_pressure_and_the_stress_are_slopes_of_the_cost(tmp_path):
    result = run("dynamics", random_foam(20, liquid={"fraction": 0.06, "angle": 5}), tmp_path)
    foam, problem, nudge = foamrun.equilibrium(result), result.problem, 1e-5
    room = problem.domain.volume
    costs = [
        foam.with_volumes(problem.volumes / growth).foam.cost * math.sqrt(growth)
        for growth in (1 + nudge, 1 - nudge)
    ]
    slope = np.subtract(*costs) / (2 * nudge * room)
    assert -slope == pytest.approx(result.summary["osmotic_pressure"], abs=1e-6)
    sheared = [foam.deformed([[1, 0], [strain, 1]]).foam.cost for strain in (nudge, -nudge)]
    assert np.subtract(*sheared) / (2 * nudge * room) == pytest.approx(
        foam.foam.stress[0, 1], abs=1e-8
    )


@pytest.mark.parametrize("domain", ["oblique", "disc", "L"])
def test_the_derivatives_are_those_of_the_energy(tmp_path, domain):
    result = run("dynamics", in_domain(domain, 9, 2, 0.05, 10), tmp_path)
    packing, rng = packing_of(result.foam, result.problem), np.random.default_rng(0)
    motions = len(packing.layout.scales)
    packing = packing.moved(rng.normal(0, 1e-3, motions), packing.pressures)
    newton, way = Newton(packing), rng.normal(size=motions)
    ahead, behind = (packing.moved(h * way, packing.pressures) for h in (1e-6, -1e-6))
    gains = (ahead.volumes - behind.volumes) / 2e-6
    slope = (ahead.energy - behind.energy) / 2e-6 - packing.pressures @ gains
    assert newton.forces[:motions] @ way == pytest.approx(slope, abs=1e-7)
    bends = np.append((ahead.gradient()[0] - behind.gradient()[0]) / 2e-6, -gains)
    step = newton.solver(1.0).step(-bends - newton.metric * np.append(way, 0 * gains))
    assert step[:motions] == pytest.approx(way, abs=1e-5)


@needs_evolver
@pytest.mark.parametrize("domain", ["oblique", "box", "disc"])
def test_surface_evolver_agrees_at_a_finite_angle(tmp_path, domain):
    result = run("dynamics", in_domain(domain, 12, 3, 0.05, 15), tmp_path)
    foamrun.export(result, tmp_path / "wet.fe")
    evolved = run_evolver(tmp_path / "wet.fe", "relax; r; relax")
    on_wall = result.problem.tensions.outer * (result.foam.wetted or 0)
    assert evolved.cost + on_wall == pytest.approx(result.foam.cost, rel=1e-7)
    assert evolved.volume_error < 1e-7


@pytest.mark.parametrize("obstacle", [{"ball": 0.6}, {"polygon": {"sides": 5, "side": 0.8}}])
def test_the_stress_follows_the_bubbles_round_an_obstacle(tmp_path, obstacle):
    domain = {"lattice": [[3, 0], [0, 3]], "obstacles": [obstacle]}
    keys = {"dimension": 2, "bubbles": 6, "domain": domain, "liquid": 0.03, "flow": False}
    result = run("dynamics", keys, tmp_path)
    loops = [loop for own in bubble_outlines(result.foam, result.problem) for loop in own]
    starts, ends, _ = joined(loops).polylines(0.001)
    steps = (ends - starts)[(ends != starts).any(axis=1)]
    # At a contact angle of 0, every part of a bubble's outline has half a film's tension.
    by_segments = steps.T @ (steps / np.linalg.norm(steps, axis=1)[:, None]) / 2
    assert result.foam.wetted > 1
    assert result.foam.stress == pytest.approx(by_segments / result.problem.domain.volume, abs=1e-6)
