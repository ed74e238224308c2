"""Seeded surveys of wet foams. Run with -s to see each family's count, and why any has failed."""

import numpy as np
import pytest

from foamrun import InputError
from tests.geometry.wet.wet_foams import DOMAINS, deepest_overlap, in_domain, random_foam, run

pytestmark = pytest.mark.long
SEEDS = range(100, 150)
ANGLES = 0, 0, 0, 2, 10, 22


def drawn(domain, seed, most, fractions):
    rng = np.random.default_rng([seed, 1])
    bubbles, fraction, angle = rng.integers(3, most + 1), rng.choice(fractions), rng.choice(ANGLES)
    return in_domain(domain, int(bubbles), seed, float(fraction), float(angle))


def successes(family, kind, specs, folder, check=lambda result: None):
    """How many reach their end with no warning. Any other must say why."""
    count = 0
    for keys in specs:
        try:
            result = run(kind, keys, folder)
            reasons = result.summary["warnings"]
        except InputError as error:
            reasons = [str(error)]
        assert not any("fault in foamrun" in reason for reason in reasons)
        if reasons:
            print(family, keys["seed"], keys["bubbles"], keys["liquid"], reasons, flush=True)
        else:
            assert result.foam.stable
            check(result)
            count += 1
    print(f"{family}: {count} of {len(SEEDS)}", flush=True)
    return count


@pytest.mark.parametrize("domain", DOMAINS)
def test_planar_foams(tmp_path, domain):
    def check(result):
        assert deepest_overlap(result.foam, result.problem) < 3e-3

    fractions = 0.002, 0.02, 0.05, 0.1, 0.14, 0.17, 0.22
    specs = (drawn(domain, seed, 40, fractions) for seed in SEEDS)
    # A film that rests on an inner corner may have no border of the kinds that are modelled.
    assert successes(domain, "dynamics", specs, tmp_path, check) >= (40 if domain == "L" else 49)


@pytest.mark.parametrize("leg", ["shear", "liquid", "coarsen", "grow"])
def test_planar_sweeps(tmp_path, leg):
    def spec(seed):
        domains = ["periodic", "oblique"] + ["disc", "channel", "box"] * (leg != "shear")
        keys = drawn(domains[seed % len(domains)], seed, 24, (0.01, 0.04, 0.08, 0.13))
        size = keys["volumes"][0]
        legs = {
            "shear": [{"shear": 0.6, "step": 0.1}],
            "liquid": [{"liquid": 0.2, "step": 0.04}, {"liquid": 0.01, "step": 0.04}],
            "coarsen": [{"coarsen": 1.5, "step": 0.3}],
            "grow": [{"bubble": 1, "to": x, "step": size / 2} for x in (1.5 * size, 0)],
        }
        return keys | {"sweep": {"legs": legs[leg]}}

    assert successes(leg, "sweep", map(spec, SEEDS), tmp_path) >= 49


def test_foams_in_space(tmp_path):
    def spec(seed):
        rng = np.random.default_rng([seed, 3])
        liquid = {"fraction": float(rng.choice([0.02, 0.05, 0.1, 0.2, 0.3]))}
        liquid["angle"] = float(rng.choice([0, 0, 0, 5, 10]))
        return random_foam(int(rng.integers(8, 28)), seed, dimension=3, liquid=liquid)

    def check(result):
        assert result.foam.error < 3e-4 * result.foam.perimeter

    assert successes("space", "dynamics", map(spec, SEEDS), tmp_path, check) >= 45
