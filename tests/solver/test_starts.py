import numpy as np
import pytest

import foamrun
from foamrun.experiments.relaxation import Paused, begin_relaxation
from foamrun.results.storage.packing import pack, unpack
from foamrun.solver.assignment.counts import cell_counts
from foamrun.solver.diagnosis import broken_bubbles
from foamrun.solver.starts import labelings as starts
from foamrun.solver.starts.power import Canvas, PowerDiagram
from foamrun.solver.starts.sharing import share
from foamrun.solver.starts.sites import bubble_centres, cell_positions
from foamrun.spec import load_spec

L_SHAPE = [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]
DOMAINS = [
    (2, "free"),
    (2, "periodic"),
    (2, {"polygon": L_SHAPE}),
    (2, {"lattice": [[1, 0], [0.4, 0.9]]}),
    (3, "free"),
    (3, {"ball": 1}),
    (3, {"lattice": [[1, 0, 0], [0.4, 0.9, 0], [0.2, 0.3, 1.1]]}),
]


def spec_of(dimension, domain, bubbles, sigma=0.3, **keys):
    keys |= {"dimension": dimension, "domain": domain, "bubbles": bubbles}
    keys.setdefault("resolution", 10 if dimension == 2 else 5)
    volumes = np.random.default_rng(0).lognormal(0, sigma, bubbles)
    volumes *= load_spec(keys).problem.volumes.sum() / volumes.sum()
    return load_spec(keys | {"volumes": volumes.tolist()})


@pytest.mark.parametrize(("dimension", "domain"), DOMAINS)
def test_the_diagram_gives_each_cell_its_least_score(dimension, domain):
    spec, rng = spec_of(dimension, domain, 30), np.random.default_rng(1)
    grid, lattice = spec.grid, spec.problem.domain.lattice
    region = spec.problem.domain.inside(grid) & (rng.random(grid.shape) < 0.9)
    points = cell_positions(grid, np.flatnonzero(region))
    sites = lattice.wrapped(rng.choice(points, 30) + rng.normal(0, 0.01, (30, dimension)))
    prices = rng.normal(0, spec.problem.radius**2, 30)
    shear = np.eye(dimension) + rng.uniform(-0.1, 0.1, (dimension, dimension))
    offsets = lattice.neighbours() if lattice else np.zeros((1, dimension), int)
    some = rng.choice(len(points), 2000)
    radials = points[some, None, None] - sites - lattice.translations(offsets)[:, None]
    scores = ((radials @ shear) ** 2).sum(axis=3) + prices
    image, bubble = np.divmod(scores.reshape(len(some), -1).argmin(axis=1), 30)

    diagram = PowerDiagram(Canvas(grid, region, lattice, shear), sites, prices)
    labels, images, measures = diagram.labels(), diagram.images(), diagram.measures()
    assert np.array_equal(labels > 0, region)
    assert np.array_equal(labels[region][some], bubble + 1)
    assert np.array_equal(images[region][some], offsets[image])
    assert np.array_equal(measures.counts, np.bincount(labels[region], minlength=31)[1:])
    largest = measures.counts.argmax()
    own = (points - lattice.translations(images[region]))[labels[region] == largest + 1]
    assert measures.centroids[largest] == pytest.approx(own.mean(axis=0))


def test_a_face_passes_its_length_over_twice_the_sites_distance():
    spec = load_spec({"dimension": 2, "bubbles": 2, "domain": {"box": [2, 2]}, "resolution": 60})
    grid, sites = spec.grid, np.array([[-0.4, -0.3], [0.4, 0.3]])
    region = np.ones(grid.shape, bool)
    diagram = PowerDiagram(Canvas(grid, region, spec.problem.domain.lattice), sites)
    assert diagram.measures().rates * grid.cell_volume == pytest.approx([2.5 / 2], rel=0.02)


@pytest.mark.parametrize(("dimension", "domain"), DOMAINS)
@pytest.mark.parametrize("bubbles", [1, 5, 120])
def test_lloyds_start_needs_only_a_few_cells_moved(dimension, domain, bubbles):
    spec = spec_of(dimension, domain, bubbles)
    problem, grid, wanted = spec.problem, spec.grid, cell_counts(spec.problem, spec.grid)[1:]
    rough = starts.lloyd_labeling(problem, grid, np.random.default_rng(2)).labels
    misplaced = np.abs(np.bincount(rough.ravel())[1:] - wanted).sum() / wanted.sum()
    assert misplaced < (0.015 if bubbles > starts.FEW_BUBBLES else 0.06)
    fitted = starts.start_labeling(problem, grid, spec.taus[0], "lloyd", np.random.default_rng(2))
    assert np.array_equal(np.bincount(fitted.labels.ravel())[1:], wanted)
    assert not broken_bubbles(fitted.labels, problem.domain.grid_wraps(dimension))


def test_lloyds_start_is_nearly_a_honeycomb():
    keys = {"dimension": 2, "bubbles": 400, "domain": "periodic", "resolution": 12}
    spec = load_spec(keys)
    labels = starts.lloyd_labeling(spec.problem, spec.grid, np.random.default_rng(0)).labels
    centres = bubble_centres(labels, spec.grid, (True, True))
    radials = cell_positions(spec.grid, np.arange(labels.size)) - centres[labels.ravel() - 1]
    moment = (spec.problem.domain.lattice.shortest(radials) ** 2).sum(axis=1).mean()
    hexagons = 5 / (18 * 3**0.5) * spec.problem.volumes[0]  # the least, by Fejes Tóth's theorem
    assert hexagons < moment < 1.04 * hexagons


@pytest.mark.parametrize("start", ["ball", "voronoi", "scatter", "sites"])
def test_newtons_method_finds_the_diagram_that_an_exact_assignment_does(start, monkeypatch):
    spec = load_spec(
        {"dimension": 2, "volumes": [1, 2] * 200, "domain": {"box": [30, 30]}, "resolution": 10}
    )
    start = np.random.default_rng(1).uniform(-12, 12, (400, 2)) if start == "sites" else start
    arguments = spec.problem, spec.grid, spec.taus[0], start
    assigned = starts.start_labeling(*arguments, np.random.default_rng(0)).labels
    monkeypatch.setattr(starts, "MOST_SAMPLED", 100)
    monkeypatch.delattr(starts, "_share_points")
    labels = starts.start_labeling(*arguments, np.random.default_rng(0)).labels
    assert np.array_equal(np.bincount(labels.ravel()), cell_counts(spec.problem, spec.grid))
    assert (labels == assigned)[assigned > 0].mean() > 0.9  # the samples are a bubble's 1/8 apart


def test_more_bubbles_than_sixteen_bits_hold_and_sites_that_coincide():
    spec = load_spec({"dimension": 2, "bubbles": 4, "domain": "periodic", "grid": {"cells": 900}})
    grid, lattice = spec.grid, spec.problem.domain.lattice
    sites = (np.indices((260, 260)).reshape(2, -1).T + 0.5) / 260 * grid.size
    sites += np.random.default_rng(0).normal(0, 0.1 / 260, sites.shape) * grid.size
    sites[:3] = sites[3]
    labels = share(grid, np.ones(grid.shape, bool), lattice, np.ones(len(sites)), sites).labels
    counts = np.bincount(labels.ravel())
    assert len(counts) == len(sites) + 1
    assert counts[0] == 0 < counts[1:].min()


def test_a_run_from_the_former_default_start_is_still_recognised(tmp_path):
    keys = {"dimension": 2, "bubbles": 200, "resolution": 6, "max_iterations": 2, "refine": False}
    assert load_spec(keys).start == "lloyd"
    path = tmp_path / "many.h5"
    foamrun.run("dynamics", keys | {"start": "ball"}, output=path)
    stored = path.read_bytes()
    foamrun.run("dynamics", keys, output=path)
    assert path.read_bytes() == stored
    with pytest.raises(foamrun.InputError, match="start was ball, now lloyd"):
        foamrun.run("dynamics", keys | {"start": "lloyd"}, output=path)
    assert "start: lloyd" in foamrun.run("dynamics", keys, output=path, force=True).spec_text


def test_a_flow_to_steady_contacts_is_shorter_and_resumes_exactly():
    keys = {"dimension": 2, "bubbles": 12, "start": "lloyd", "tau": [0.04, 0.02]}
    spec = load_spec(keys | {"until": "contacts"})
    whole, full = begin_relaxation(spec, 0), begin_relaxation(load_spec(keys), 0)
    iterates, resumed = list(whole), begin_relaxation(spec, 0)
    assert {iterate.tau for iterate in iterates} == {0.04, 0.02}
    assert len(iterates) < len(list(full)) / 2
    for iterate in iterates:
        assert next(iter(resumed)) == iterate
        resumed = unpack(Paused, pack(Paused.of(resumed))).resume(spec, 1)
    assert resumed.status == whole.status == "converged"
