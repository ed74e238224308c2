"""Every term of the energy against finite differences of its own value.

A new term is tested once `terms_of` gives it for the problem here.
"""

import numpy as np
import pytest

from foamrun.geometry.spatial.energy.terms import terms_of
from foamrun.geometry.spatial.energy.volumes import Volumes, phase_volumes
from foamrun.geometry.spatial.mesh.meshing import mesh_skeleton
from foamrun.geometry.spatial.solve.steps import Change
from foamrun.geometry.spatial.solve.variations import Equations
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions
from tests.geometry.spatial.foams import DOMAINS, skeleton_in

STEP = 3e-6


@pytest.mark.parametrize("degree", [2, 4])
@pytest.mark.parametrize("domain", ["free", *DOMAINS])
def test_each_term_has_the_derivatives_of_its_value(domain, degree):
    rng, mesh = np.random.default_rng(0), mesh_skeleton(skeleton_in(domain), 1.0)
    mesh, upper = mesh.with_degree(degree), np.triu(rng.uniform(0.7, 1, (5, 5)), 1)
    problem = Problem(3, np.ones(4), tensions=Tensions(matrix=upper + upper.T + np.eye(5)))
    is_plain = not (mesh.relaxes or mesh.skeleton.container.curved.any())
    films, *others = terms_of(problem, mesh, penalty_width=0.2 * is_plain)
    equations, none = Equations(mesh, np.arange(1, 5), 5), np.zeros(5)
    pressures = np.append(0, rng.uniform(1, 2, 4))
    # The films go with every term, since a free lattice's equations need one that feels a strain.
    cases = [([films], none), ([films], pressures), *(([films, term], none) for term in others)]
    for terms, own_pressures in cases:
        moves, force, system = equations.at(mesh, terms, own_pressures)
        motion = rng.normal(size=len(force))
        meshes = [Change.of(moves, motion).applied(mesh, k * STEP) for k in (-1, 0, 1)]
        before, now, after = (
            sum(term.energy(each) for term in [*terms, Volumes(mesh, own_pressures)])
            for each in meshes
        )
        assert (after - before) / (2 * STEP) == pytest.approx(-force @ motion, rel=1e-5, abs=1e-6)
        # The term for a curved wall leaves out what vanishes at an equilibrium.
        within = 1e-2 if mesh.skeleton.container.curved.any() else 1e-4
        bend = (after - 2 * now + before) / STEP**2
        assert bend == pytest.approx(motion @ system.hessian.times(motion), rel=within)
        rows, changes = system.constraints.rows, system.gradients * motion
        growth = (phase_volumes(meshes[2], 5) - phase_volumes(meshes[0], 5))[1:] / (2 * STEP)
        swept = np.bincount(rows[rows >= 0], changes[rows >= 0])
        assert growth == pytest.approx(swept, rel=1e-5, abs=1e-6)
