"""Making a sharp foam from a power diagram, with no grid. See "Starts with no grid" in the manual.

- In a *power diagram*, the *site* s with weight w owns the *cell* in which its power w - |x - s|²
  is the highest. A *facet* is a flat side of a cell.
- *Ghosts* are fixed sites round the bubbles, whose cells stand for the exterior. They come first
  among the sites (`birth/blobs.py`).
- A *Lloyd move* takes each site to its cell's centroid, which makes the cells rounder.
- A *start* is a way of drawing the sites, and `quick` asks for a coarser mesh in space.

`room.py` flattens the domain's walls, `sites.py` places the sites, `diagram.py` cuts out their
cells, and `sharing.py` gives those their volumes. `network.py` (plane) or `skeleton.py` (space)
then reads off the topology, which the sharp solver relaxes.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from foamrun.geometry.foam import Foam, NoEquilibrium, Refinement
from foamrun.model.arrays import Floats
from foamrun.model.domain import Domain
from foamrun.model.problem import Problem

if TYPE_CHECKING:
    from foamrun.geometry.birth.diagram import Diagram

# how many Lloyd moves each kind of start gets
LLOYD_MOVES = {"lloyd": 10, "ball": 4, "voronoi": 4, "scatter": 4, "sites": 2}
STARTS = tuple(LLOYD_MOVES)
"""The kinds of start that need no grid."""
DRAWS = 3  # tries at a random start, since exterior between two cells may be too thin to mesh
# relative errors allowed in the cells' volumes: before Lloyd's moves, and at the end
ROUGH, CLOSE = 0.5, 1e-3


def born(
    problem: Problem,
    start: str,
    rng: np.random.Generator,
    sites: Floats | None = None,
    quick: bool = False,
) -> Refinement:
    """The equilibrium that a start's power diagram relaxes to, or why there is none.

    `start` is one of `STARTS`. `sites` (bubble, coordinate), in the user's coordinates, take the
    place of those that it would draw. `quick` is as for `refine`. The result has either a `foam`,
    or the kind of `failure` and its reason. A drawn start that ends "tangled" is drawn again, for
    up to DRAWS tries.
    """
    if problem.is_wet:
        return _born_wet(problem, start, rng, sites, quick)
    for _ in range(DRAWS if sites is None else 1):
        try:
            if problem.domain.sphere:
                foam = _born_on_sphere(problem, start, rng, sites)
            else:
                foam = _relaxed_diagram(first_diagram(problem, start, rng, sites), problem, quick)
            # The empty fields are the failure, its reason, and two readings of a grid.
            return Refinement(foam, None, None, None, None)
        except NoEquilibrium as failure:
            lost = Refinement(None, failure.kind, str(failure), None, None)
        if lost.failure != "tangled":
            break
    return lost


def first_diagram(
    problem: Problem, start: str, rng: np.random.Generator, sites: Floats | None = None
) -> "Diagram":
    """A rounded power diagram whose last cells are the bubbles, with nearly their volumes.

    Its lengths are in mean radii. The arguments are as for `born`. Raises `NoEquilibrium` if the
    domain has a mask or an obstacle, and `ValueError` if `start` cannot be drawn and has no sites.
    """
    from foamrun.geometry.birth.diagram import Diagram
    from foamrun.geometry.birth.room import room_of
    from foamrun.geometry.birth.sharing import balanced, rounded
    from foamrun.geometry.birth.sites import drawn_sites, given_sites

    if sites is None and start not in set(STARTS) - {"sites"}:
        raise ValueError(f"the start {start!r} cannot be drawn; it needs sites")
    if problem.domain.needs_cells:
        raise NoEquilibrium("no exact wall", "flat facets cannot stand for a mask or an obstacle")
    room, dimension = room_of(problem, rng), problem.dimension
    # `room.unit` is the mean radius, and `spare` is the exterior's volume, infinite in free space.
    volumes, spare = problem.volumes / room.unit**dimension, np.inf
    if not room.is_open:  # flat facets hold a little less than a curved wall does
        # The cell of a lone site is the whole room.
        whole = Diagram(room, np.zeros((1, dimension)), np.zeros(1)).volumes[0]
        volumes = problem.volumes * (whole / problem.domain.volume)
        spare = 0.0 if problem.filled else float(whole - volumes.sum())
    # The new `volumes` have an entry for each site but the ghosts, and so begin with the exterior's
    # if it is one cell. `blobs` are the balls that the bubbles' sites must stay in.
    if sites is None:
        points, volumes, blobs = drawn_sites(room, volumes, spare, start, rng)
    else:
        points, volumes, blobs = given_sites(room, volumes, spare, room.from_user(sites), rng)
    # The weights start at zero, and the last argument counts the ghosts.
    diagram = Diagram(room, points, np.zeros(len(points)), len(points) - len(volumes))
    # `balanced` changes the weights until the cells have their volumes, to a relative error.
    # `rounded` makes Lloyd moves, and corrects the weights as it goes.
    if sites is not None:
        diagram, start = balanced(diagram, volumes, ROUGH), "sites"
    return balanced(rounded(diagram, volumes, LLOYD_MOVES[start], blobs, rng), volumes, CLOSE)


def _born_wet(
    problem: Problem, start: str, rng: np.random.Generator, sites: Floats | None, quick: bool
) -> Refinement:
    """As `born`, for a wet foam: a quick dry foam is made first, and the liquid is then added.

    The dry foam's domain keeps a film between a bubble and its own periodic image.
    """
    from foamrun.geometry.wet.refine import with_its_foam_wetted

    # With `is_implied` off, `dry` gives the liquid's volume to the bubbles, and keeps no exterior.
    dry, lattice = replace(problem, is_implied=False).dry, problem.domain.lattice
    if lattice and not dry.domain.has_self_films:
        # The plain periodic box in the plane has no such films, but a "lattice" of its shape does.
        dry = replace(dry, domain=Domain("lattice", dry.domain.size, periods=lattice.basis))
    # This solves the wet problem from the dry foam, and passes on a failure of either stage.
    return with_its_foam_wetted(born(dry, start, rng, sites, quick=True), problem, quick)


def _relaxed_diagram(diagram: "Diagram", problem: Problem, quick: bool) -> Foam:
    """Read the topology of a planar or spatial diagram, and relax it to an equilibrium."""
    if problem.dimension == 2:
        from foamrun.geometry.birth.network import network_of
        from foamrun.geometry.planar.froth.settling import nearly_settled
        from foamrun.geometry.planar.solve import equilibrium as planar

        # The network has a circular arc for each film, and `areas` are its bubbles' rough areas.
        network, areas = network_of(diagram, problem)
        del diagram  # which is as large as the solver's own arrays
        # `nearly_settled` is a quick first solve of a large periodic foam, and leaves others alone.
        return planar.equilibrium(*nearly_settled(network, areas, problem), problem)
    from foamrun.geometry.birth.skeleton import skeleton_of
    from foamrun.geometry.spatial.solve import equilibrium as spatial

    # A skeleton is the films and the lines where they meet, with a rough shape for each.
    return spatial.equilibrium(skeleton_of(diagram, problem), problem, quick)


def _born_on_sphere(
    problem: Problem, start: str, rng: np.random.Generator, sites: Floats | None
) -> Foam:
    """The equilibrium of a two-dimensional foam on a sphere, from drawn or given `sites`."""
    from foamrun.geometry.birth.sphere import sphere_network
    from foamrun.geometry.planar.solve.equilibrium import equilibrium

    moves = LLOYD_MOVES[start if sites is None else "sites"]
    # `sphere_network` gives the arcs and the areas of a power diagram on the sphere, after so many
    # Lloyd moves. The planar solver relaxes them in a stereographic projection.
    return equilibrium(*sphere_network(problem, start, moves, rng, sites), problem)
