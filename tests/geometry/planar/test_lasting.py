"""A foam that is edited region by region, in each kind of domain."""

from dataclasses import replace

import numpy as np
import pytest

from foamrun.geometry.birth import born
from foamrun.geometry.foam import NOBODY, NoEquilibrium
from foamrun.geometry.planar.change.bubbles import with_speck
from foamrun.geometry.planar.change.contacts import with_contacts
from foamrun.geometry.planar.change.edits import ruptured, swapped
from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.geometry.planar.solve import equilibrium
from foamrun.geometry.planar.solve.equilibrium import overlaps, relaxed_region
from foamrun.geometry.planar.solve.variation import Variation
from foamrun.geometry.planar.topology.lasting import LastingFoam, StaleRegion
from foamrun.geometry.planar.topology.network import EDGE_ARRAYS, GONE, NODE_ARRAYS
from foamrun.geometry.planar.topology.stored import network_of
from foamrun.geometry.planar.topology.validation import connectivity_faults
from foamrun.geometry.refine import take_up
from foamrun.model.domain import Domain
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions
from tests.geometry.planar.foams import assert_equilibrium
from tests.geometry.planar.problems import L_SHAPE
from tests.geometry.planar.test_contacts import DOUBLE, circles

BUBBLES, SIZE = 64, 30
DOMAINS = {
    "free": (Domain(), None),
    "periodic": (Domain("periodic", (8.0, 8.0)), 1),
    "oblique": (Domain.of_lattice(np.array([[8.0, 0], [3, 8]])), 1),
    "ball": (Domain("ball", (9.0, 9.0)), 1),
    "polygon": (Domain.of_polygon(4.6 * np.array(L_SHAPE)), 1),
    "channel with room to spare": (Domain("box", (12.0, 6.0), periodic_axes=(0,)), 0.85),
}


def froth(name, tensions=None):
    rng, (domain, share) = np.random.default_rng(0), DOMAINS[name]
    volumes = rng.lognormal(0, 0.3, BUBBLES)
    volumes *= share * domain.volume / volumes.sum() if share else 1
    problem = Problem(2, volumes, domain, tensions or Tensions())
    return problem, born(problem, "lloyd", rng).foam


def lasting(name, tensions=None):
    problem, foam = froth(name, tensions)
    return LastingFoam(network_of(foam, problem.domain), problem)


def films_of(foam):
    """The two phases of each film, by its id."""
    sides, used = foam.network.phases.reshape(-1, 2), foam.network.origins[::2] != GONE
    films = np.flatnonzero(used & (sides >= 0).all(axis=1))
    return {film: tuple(sorted(sides[film].tolist())) for film in films.tolist()}


def assert_sound(foam):
    """Every bubble, in the region or not, has its area with no need to bend a film."""
    assert not connectivity_faults(foam.network)
    network, problem = foam.whole()
    bulges = network.bulges[: network.films].copy()
    shape = ArcShape(network, problem)
    assert shape.bulges == pytest.approx(bulges, abs=1e-10)
    return shape


@pytest.mark.usually("oblique", "polygon", "channel*")
@pytest.mark.parametrize("name", DOMAINS)
def test_random_edits_leave_a_sound_foam_that_relaxes_to_an_equilibrium(name):
    rng, foam, done = np.random.default_rng(0), lasting(name), 0
    for turn in range(18):
        films = films_of(foam)
        pair = films[film := int(rng.choice(list(films)))]
        region, before = foam.cut(foam.around(pair, SIZE)), foam.network.copy()
        try:
            if turn % 3 == 0:
                region = swapped(region, film)
            elif turn % 3 == 1:
                region = ruptured(region, *pair)
            else:
                region = with_speck(region, before.points[before.origins[2 * film]], 1.0)
            region = relaxed_region(region)
        except NoEquilibrium:
            continue
        for array in (*NODE_ARRAYS, *EDGE_ARRAYS):  # so a region that is dropped leaves no trace
            np.testing.assert_array_equal(getattr(foam.network, array), getattr(before, array))
        foam.commit(region)
        done += 1
        assert_sound(foam)
        outside = np.setdiff1d(np.flatnonzero(before.leaving != GONE), region.source.ids.nodes)
        assert np.array_equal(foam.network.points[outside], before.points[outside])
    assert done >= 16
    network, problem = foam.whole()
    assert_equilibrium(equilibrium.equilibrium(network, problem.volumes, problem), problem)


@pytest.mark.parametrize("name", DOMAINS)
def test_a_relaxed_region_is_in_balance_wherever_it_is_not_held(name):
    foam = lasting(name)
    film, pair = min(films_of(foam).items(), key=lambda item: abs(foam.network.chord(2 * item[0])))
    region = relaxed_region(swapped(foam.cut(foam.around(pair, SIZE)), film))
    foam.commit(region)
    shape, part = assert_sound(foam), region.network
    free = [not part.is_held(part.ring_at(node)) for node in range(len(part.points))]
    nodes = np.isin(shape.network.points, part.points[free])
    assert nodes.sum() == sum(free) > SIZE
    # Pressures are fitted to the whole foam, so only the films' pulls are compared.
    pulls = np.zeros(len(nodes), complex)
    np.add.at(pulls, shape.ends.ravel(), np.exp(1j * shape.headings[: 2 * shape.films]))
    along = (pulls[:, None] * Variation(shape).axes.conj()).real
    assert np.abs(along[nodes]).max() < 1e-9


def test_a_swap_changes_the_ids_of_its_own_film_alone():
    foam = lasting("oblique")
    before = films_of(foam)
    foam.commit(swapped(foam.cut(foam.around(before[40], SIZE)), 40))
    after = films_of(foam)
    assert dict(before.items() - after.items()) == {40: before[40]}
    (gained,) = dict(after.items() - before.items()).items()
    assert foam.whole()[0].swaps == [before[40] + gained[1]]
    foam.commit(swapped(foam.cut(foam.around(gained[1], SIZE)), gained[0]))
    assert sorted(films_of(foam).values()) == sorted(before.values())
    assert foam.whole()[0].swaps == []


def test_bubbles_keep_their_ids_and_their_tensions():
    halves = np.random.default_rng(0).uniform(0.47, 0.53, (BUBBLES + 2,) * 2)
    matrix = (halves + halves.T) * (1 - np.eye(BUBBLES + 2))
    problem, record = froth("periodic", Tensions(matrix=matrix[:-1, :-1]))
    problem = replace(problem, tensions=Tensions(matrix=matrix))
    foam = LastingFoam(network_of(record, problem.domain), problem)
    low, high = films_of(foam)[40]
    foam.commit(relaxed_region(ruptured(foam.cut(foam.around([low, high], SIZE)), high, low)))
    point = foam.network.points[foam.network.origins[foam.outline(low)[0]]]
    foam.commit(relaxed_region(with_speck(foam.cut(foam.around([low], SIZE)), point, 1.0)))
    phases = np.delete(np.arange(BUBBLES + 2), high)
    assert foam.bubbles.tolist() == phases[1:].tolist()
    after = foam.whole()[1]
    assert np.array_equal(after.tensions.matrix, matrix[np.ix_(phases, phases)])
    merged = problem.volumes[[low - 1, high - 1]].sum()
    assert after.volumes[low - 1] == pytest.approx(merged, rel=1e-3)
    assert after.volumes.sum() == pytest.approx(problem.domain.volume, rel=1e-14)


def test_a_twisted_junction_is_mended_within_a_region():
    foam = lasting("oblique")
    region = foam.cut(foam.around([1], SIZE))
    network = region.network.copy()
    halves = np.flatnonzero(network.phases == region.phase_of(1))
    node = network.origins[halves[0]]
    way = sum(map(network.chord, network.ring(halves[0])[:2]))
    network.points[node] += 1.6 * way / abs(way)
    shape = ArcShape(network, region.problem)
    assert shape.twists
    network, areas = with_contacts(shape)
    assert areas.sum() == pytest.approx(region.problem.volumes.sum())
    foam.commit(relaxed_region(region._replace(network=network)))
    assert not overlaps(assert_sound(foam))


def test_a_new_contact_is_made_within_a_region():
    foam = LastingFoam(*circles([0, 5, 1], Domain()))
    foam.commit(relaxed_region(foam.cut(np.array([1, 3]))))
    shape = assert_sound(foam)
    assert shape.cost == pytest.approx(DOUBLE + 2 * np.sqrt(np.pi), rel=1e-12)
    assert shape.network.swaps == [(NOBODY, NOBODY, 1, 3)]


def test_an_edit_at_the_rim_and_a_region_that_is_out_of_date_are_refused():
    foam = lasting("periodic")
    pair = films_of(foam)[40]
    for edit in (lambda region: swapped(region, 40), lambda region: ruptured(region, *pair)):
        with pytest.raises(NoEquilibrium, match="region too small"):
            edit(foam.cut(np.array(pair)))
    first, second = (foam.cut(foam.around([bubble], SIZE)) for bubble in pair)
    foam.commit(swapped(first, 40))
    with pytest.raises(StaleRegion):
        foam.commit(second)


def test_edits_of_a_large_foam_lead_where_those_of_the_whole_do(monkeypatch):
    problem, foam = froth("oblique")
    moving, commits = take_up(foam, problem), []
    high, low = moving.films[moving.film_sizes.argmin()].tolist()
    volumes = problem.volumes.copy()
    volumes[low - 1] += volumes[high - 1]
    merged = replace(problem, volumes=np.delete(volumes, high - 1))
    more = replace(problem, volumes=np.append(problem.volumes, 1.0))

    def perimeters():
        specked = moving.with_bubble(more, foam.arcs.junctions[0]).foam()
        assert specked.topology.sides[-1] == 3
        return [
            moving.swapped(low, high).totals().perimeter,
            moving.ruptured(low, high, merged).totals().perimeter,
        ]

    def commit(foam, region, commit=LastingFoam.commit):
        commits.append(region.problem.bubbles)
        commit(foam, region)

    whole = perimeters()
    monkeypatch.setattr(equilibrium, "LARGE", SIZE)
    monkeypatch.setattr(LastingFoam.around, "__defaults__", (SIZE, ()))
    monkeypatch.setattr(LastingFoam, "commit", commit)
    assert perimeters() == pytest.approx(whole, rel=1e-12)
    assert commits == [SIZE + 1, SIZE, SIZE - 1]
