"""A start's sites, in the run's own coordinates."""

from dataclasses import replace

import numpy as np

from foamrun.inputs.tables.sites import SiteFile
from foamrun.model.arrays import Floats
from foamrun.model.problem import Problem
from foamrun.spec.physics.sphere import checked_directions
from foamrun.spec.sizing.feasibility import check_sites
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.schema import Keys, StartKeys
from foamrun.spec.text.values import per_axis

ON_THE_WALL = 1e-9  # of a side
HUDDLED = 0.3  # of a side, within which the sites of a filled domain are in some other unit


def placed_sites(
    keys: Keys, file: SiteFile | None, problem: Problem, warnings: list[str]
) -> Floats | None:
    """The spec's sites (bubble, axis) in foamrun's coordinates, or None if it has none.

    A box is centred on the origin, so sites that were measured from its corner are moved.
    """
    start, domain = keys.start, problem.domain
    if not isinstance(start, StartKeys) or start.sites is None:
        return None
    if file:
        sites = file.points
    else:
        listed = enumerate(start.sites)
        sites = np.array([per_axis(s, problem.axes, f"start.sites.{i}") for i, s in listed])
    if domain.sphere:
        return checked_directions(sites)
    if isinstance(start.origin, list):
        centre = np.array(per_axis(start.origin, problem.dimension, "start.origin"))
        return np.asarray(sites - centre + (domain.centre or 0.0))
    if domain.is_open or domain.corners is not None:
        if start.origin == "corner":
            reason = "a free cluster has no box" if domain.is_open else "a polygon keeps yours"
            raise BadKey(f"there is no corner to measure from: {reason}", "start.origin")
        return sites
    basis = domain.lattice.basis if domain.lattice else np.diag(domain.size)
    if file and problem.filled and len(sites) > 2 * problem.dimension:
        _warn_if_huddled(sites @ np.linalg.inv(basis), problem, warnings)
    walled = ~np.broadcast_to(domain.lattice.periodic or False, problem.dimension)
    origin = start.origin or _likely_origin((sites / domain.size)[:, walled], bool(file), warnings)
    return sites - basis.sum(axis=0) / 2 if origin == "corner" else sites


def voronoi_volumes(sites: Floats | None, problem: Problem) -> Floats:
    """Of the part of the domain that is nearest to each site, or to one of its images."""
    from foamrun.geometry.birth.diagram import Diagram
    from foamrun.geometry.birth.room import room_of

    domain = problem.domain
    if sites is None:
        raise BadKey("voronoi needs start.sites", "volumes")
    if domain.is_open or domain.needs_cells or domain.lattice.relaxes:
        message = "voronoi needs a container or a lattice of fixed size, with no mask or obstacle"
        raise BadKey(message, "volumes", "domain")
    check_sites(sites, problem, domain.grid((1,) * problem.dimension))
    room = room_of(problem, np.random.default_rng(0))
    room = replace(
        room, lattice=domain.lattice.scaled(1 / room.unit), unskew=np.eye(sites.shape[1])
    )
    points = room.lattice.wrapped(room.from_user(sites))
    volumes = Diagram(room, points, np.zeros(len(sites))).volumes
    if not (volumes > 0).all():
        raise BadKey(f"site {(volumes > 0).argmin() + 1} has no cell in the domain", "start.sites")
    return np.asarray(volumes * (domain.volume / volumes.sum()))


def _likely_origin(shares: Floats, from_file: bool, warnings: list[str]) -> str:
    """Guess whether coordinates are measured from the box's centre or its corner.

    `shares` are the coordinates across the walls, in sides of the box.
    """
    fits_centre = (np.abs(shares) <= 0.5 + ON_THE_WALL).all()
    fits_corner = (np.abs(shares - 0.5) <= 0.5 + ON_THE_WALL).all()
    if from_file and fits_centre and fits_corner and shares.size > 2:
        warnings.append(
            "the sites are taken from the centre of the box, though none is negative; "
            "give start.origin: corner or centre to settle it"
        )
    return "corner" if fits_corner and not fits_centre else "centre"


def _warn_if_huddled(shares: Floats, problem: Problem, warnings: list[str]) -> None:
    spans = np.ptp(shares, axis=0)
    if spans.max() < HUDDLED or spans.min() > 1 / HUDDLED:
        sides = " × ".join(f"{side:.4g}" for side in problem.domain.size)
        key = "grid.size" if problem.domain.is_sized_by_grid else "domain"
        warnings.append(
            f"the sites span {spans.max():.2g} times the box, which is {sides}; "
            f"if they are from another box, give its size as {key}"
        )
