"""From a planar labeling to its sharp equilibrium, and from one equilibrium to another."""

from foamrun.geometry.foam import Foam, NoEquilibrium, Refinement, Topology
from foamrun.geometry.planar import surgery
from foamrun.geometry.planar.equilibrium import equilibrium
from foamrun.geometry.planar.network import network_of
from foamrun.geometry.planar.painting import paint
from foamrun.geometry.planar.plateau import grid_plateau
from foamrun.geometry.planar.topology import topology_of
from foamrun.geometry.planar.tracing import trace
from foamrun.model.arrays import Labels
from foamrun.model.grid import Grid
from foamrun.model.problem import Problem

__all__ = ["paint", "read_topology", "refine", "resolve", "swap_film"]


def refine(labels: Labels, grid: Grid, problem: Problem, *, quick: bool = False) -> Refinement:
    topology = plateau = None
    try:
        network, areas, cracks = trace(labels, grid, problem)
        topology = topology_of(network, problem)
        if network.films and not quick:
            plateau = grid_plateau(cracks, problem)
        if problem.domain.kind == "mask":
            raise NoEquilibrium("no exact wall", "a mask has no exact outline for films to end on")
        return Refinement(equilibrium(network, areas, problem), None, None, topology, plateau)
    except NoEquilibrium as failure:
        return Refinement(None, failure.kind, str(failure), topology, plateau)


def read_topology(labels: Labels, grid: Grid, problem: Problem) -> Topology:
    return topology_of(trace(labels, grid, problem).network, problem)


def resolve(foam: Foam, problem: Problem) -> Foam:
    return equilibrium(network_of(foam, problem.domain), foam.volumes, problem)


def swap_film(foam: Foam, problem: Problem, film: int) -> Foam:
    network = network_of(foam, problem.domain)
    surgery.swap(network, film)
    network.tidy()
    return equilibrium(network, foam.volumes, problem)
