"""The domain and the volumes, each of which may set the other's scale."""

import itertools
import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from foamrun.inputs.pictures.masks import MaskFile, read_mask
from foamrun.inputs.tables.sites import SiteFile, read_sites
from foamrun.model.arrays import Floats
from foamrun.model.comparison import differing
from foamrun.model.domain import Domain
from foamrun.model.grid import Grid
from foamrun.model.problem import FILLED_WITHIN, Problem
from foamrun.spec.digests import check_unchanged, digest
from foamrun.spec.physics.domains import given_domain, lattice_domain
from foamrun.spec.physics.liquid import liquid_of, misfit, wet_problem
from foamrun.spec.physics.sphere import asks_for_sphere
from foamrun.spec.physics.volumes import asked_volumes
from foamrun.spec.physics.walls import with_obstacles
from foamrun.spec.starts.sites import placed_sites, voronoi_volumes
from foamrun.spec.starts.start_file import StartFile, holds_result
from foamrun.spec.starts.stored_start import OF_RESULT, StoredStart, read_stored_start
from foamrun.spec.text.document import Document
from foamrun.spec.text.faults import BadKey, blaming
from foamrun.spec.text.schema import ContainerKeys, Keys, LiquidKeys, StartKeys
from foamrun.spec.text.values import per_axis
from foamrun.spec.unasked import changed_volumes

FILLS_WITHIN = 1e-6  # the rounding of typed decimals
PRINTED_WITHIN = 1e-4  # that of the volumes that another program has listed with its sites
NEARLY_FULL, FAIRLY_FULL = 0.025, 0.05  # shares of exterior; the second if under half a bubble
Size = tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Setting:
    """The problem, still without its tensions, and the files that went into it."""

    problem: Problem
    start: StartFile | None
    span: Size  # the size of the box that the start file's cells cover
    mask: MaskFile | None
    sites: SiteFile | None = None
    keeps_volumes: bool = False  # whether they are the start file's own
    stored: StoredStart | None = None  # a result; it is read as labels if there is a `start` too


def resolve_setting(keys: Keys, document: Document) -> Setting:
    """Read the files that a spec names, and settle its dimension, volumes and domain.

    Volumes and domain can each size the other. Volumes that are given in units size a domain that
    has no size. Those that are only shares are scaled to fill the domain, or to match a start file.
    """
    start, stored = _start_file(keys, document)
    if keys.domain == "picture" and (stored or not start):
        raise BadKey("picture needs a picture or an array as start.file", "domain")
    if keys.volumes == "voronoi" and (stored or start):
        raise BadKey("voronoi needs start.sites", "volumes")
    if stored and not start:
        return _stored_setting(keys, document, stored)
    if stored and keys.domain is None:
        keys = keys.model_copy(update={"domain": stored.keys.domain})
    sites = _site_file(keys, document)
    if start:
        dimension = _dimension(keys, start.labels.ndim, start.path)
    elif sites and not asks_for_sphere(keys):
        dimension = sites.points.shape[1]
    else:
        dimension = _dimension(keys)
    volumes, in_units = asked_volumes(
        keys, document, dimension, start.bubbles if start else None, sites
    )
    liquid, gas = liquid_of(keys, stored.problem if stored else None), volumes if in_units else None
    volumes = volumes / (1 - liquid.fraction) if liquid and in_units else volumes
    total = float(volumes.sum()) if in_units else None
    mask = _mask(keys, document, dimension)
    span = _span(keys, start, total) if start else ()
    is_cropped = bool(start and start.is_cropped)
    domain = Domain("box", span) if is_cropped else _domain(keys, dimension, mask, span, total)
    keeps_volumes = False
    if not (domain.is_open or domain.size):
        side = float(volumes.sum()) ** (1 / dimension)
        domain = Domain(domain.kind, (side,) * dimension)
    if start:
        span = domain.size or span
        _check_proportions(keys, start, span, document.warnings)
        own = _volumes_in(start, domain, span, strictly=not in_units)
        is_grown = isinstance(keys.start, StartKeys) and keys.start.grow
        document.warnings += [] if in_units or stored or is_grown else _cut_by_wall(start, domain)
        if not in_units:
            volumes = own if keys.volumes is None else volumes * own.mean()
        keeps_volumes = np.allclose(volumes, own, rtol=1e-9, atol=0)
    elif not (in_units or domain.is_open or domain.lattice.relaxes):
        volumes = volumes * (domain.volume / volumes.sum())
    if keys.volumes == "voronoi":
        equal = Problem(dimension, volumes, domain)
        volumes = voronoi_volumes(placed_sites(keys, sites, equal, []), equal)
    if domain.lattice.relaxes:  # the bubbles always fill it
        domain = Domain.of_free_lattice(float(volumes.sum()), dimension)
        span = span and domain.size
    within = PRINTED_WITHIN if sites and keys.volumes is None else FILLS_WITHIN
    fitted = _fitted(volumes, domain, within, liquid)
    problem = Problem(dimension, fitted, domain, accuracy=keys.accuracy)
    problem = wet_problem(problem, liquid, gas) if liquid else problem
    document.warnings += [] if gas is None else changed_volumes(gas, problem)
    if not keeps_volumes:
        document.warnings += _nearly_filled(problem)
    return Setting(problem, start, span, mask, sites, keeps_volumes, stored)


def _stored_setting(keys: Keys, document: Document, stored: StoredStart) -> Setting:
    """The setting of a run that starts from a result, which gives whatever the spec leaves out.

    A new domain changes the stored volumes only if they filled their own, and so must fill it.
    """
    assert isinstance(keys.start, StartKeys)
    own, liquid = stored.problem.dry, liquid_of(keys, stored.problem)
    dimension = _dimension(keys, own.dimension, stored.path)
    volumes, in_units = asked_volumes(keys, document, dimension, own.bubbles, None)
    gas = volumes if in_units else stored.problem.volumes
    volumes = volumes / (1 - liquid.fraction) if liquid and in_units else volumes
    if keys.start.size:
        size = stored.specimen.grid.size
        growth = math.prod(_spanning(keys.start.size, size, "start.size")) / math.prod(size)
        own = own.scaled(growth ** (1 / dimension))
    if not in_units:
        volumes = own.volumes.copy() if keys.volumes is None else volumes * own.volumes.mean()
    if keys.domain is None and stored.keys.domain == "periodic" and keys.grid.size:
        keys = keys.model_copy(update={"domain": "periodic"})
    mask = _mask(keys, document, dimension)
    domain = _domain_for_stored(keys, stored, mask, float(volumes.sum()))
    problem = Problem(dimension, volumes, domain, accuracy=keys.accuracy)
    if abs(volumes.sum() / domain.volume - 1) > FILLED_WITHIN:
        if own.filled and not (in_units or domain.is_open):
            volumes = volumes * (domain.volume / volumes.sum())
        problem = replace(problem, volumes=_fitted(volumes, domain, FILLS_WITHIN, liquid))
        document.warnings += changed_volumes(volumes, problem)
    problem = wet_problem(problem, liquid, gas) if liquid else problem
    if differing(own, problem) - {"tensions"}:
        document.warnings += _nearly_filled(problem)
    return Setting(problem, None, (), mask, stored=stored)


def _domain_for_stored(
    keys: Keys, stored: StoredStart, mask: MaskFile | None, total: float
) -> Domain:
    """The spec's domain, or else the stored foam's. One with no size of its own grows with the
    bubbles, whose volume is now `total`."""
    own, given = stored.problem.dry, keys.domain or stored.keys.domain
    factor = float(total / own.volumes.sum()) ** (1 / own.dimension)
    grown = own.domain.scaled(factor)
    if isinstance(given, ContainerKeys) and given.lattice == "free":
        if grown.wall or not (grown.lattice and own.filled):
            return Domain.of_free_lattice(total, own.dimension)
        return lattice_domain(grown.lattice.basis, relaxes=True)
    if keys.domain is None:
        domain = grown if given == "periodic" else own.domain
        is_strained = own.domain is not stored.specimen.problem.domain and not domain.wall
        return lattice_domain(domain.lattice.basis) if is_strained else domain
    span = grown.size or _scaled(stored.specimen.grid.size, factor)
    if grown.size and mask is None:  # an oblique or round domain is smaller than its box
        span = _scaled(span, (grown.volume / math.prod(span)) ** (1 / own.dimension))
    elif mask and not (grown.mask is not None and np.array_equal(grown.mask, mask.inside)):
        span = ()
    return _domain(keys, own.dimension, mask, span, total)


def _start_file(keys: Keys, document: Document) -> tuple[StartFile | None, StoredStart | None]:
    """The labeling that `start.file` stands for, and the result that it names. Each may be None.

    A result stands for its labels beside a digest of those, or if it has no more and keeps its
    domain.
    """
    start = keys.start
    if not isinstance(start, StartKeys) or start.file is None:
        return None, None
    path, stored = document.find(start.file, "start.file"), None
    with blaming("start.file"):
        if holds_result(path):
            stored = read_stored_start(path, start, document.warnings)
            if start.digest is None:
                is_labels = not stored.foam and keys.domain is None
            else:
                is_labels = not start.digest.startswith(OF_RESULT)
            if not is_labels:
                check_unchanged(stored.digest, start.digest, path, "start")
                return None, stored
            file = stored.as_labels()
        elif key := next(iter(start.choice), None):
            raise BadKey("is for a result, and not for a picture or an array", f"start.{key}")
        else:
            from foamrun.spec.starts.segmentation import read_segmentation

            file = read_segmentation(path, keys, document.warnings)
    check_unchanged(digest(file.labels), start.digest, path, "start")
    return file, stored


def _site_file(keys: Keys, document: Document) -> SiteFile | None:
    if not (isinstance(keys.start, StartKeys) and isinstance(keys.start.sites, str)):
        return None
    path = document.find(keys.start.sites, "start.sites")
    with blaming("start.sites"):
        sites = read_sites(path, 3 if asks_for_sphere(keys) else keys.dimension, document.warnings)
    found = digest(np.append(sites.points, () if sites.volumes is None else sites.volumes))
    check_unchanged(found, keys.start.digest, path, "start")
    document.rules["start"] = keys.start.written() | {"sites": str(path), "digest": found}
    return sites


def _dimension(keys: Keys, own: int | None = None, path: Path | None = None) -> int:
    """`own` is that of the start's file, if there is one."""
    if own and keys.dimension not in (None, own):
        message = f"dimension is {keys.dimension}, but {path} is {own}D"
        raise BadKey(message, "dimension", "start.file")
    if (dimension := own or keys.dimension) is None:
        raise BadKey("is missing; give 2 or 3", "dimension")
    return dimension


def _mask(keys: Keys, document: Document, dimension: int) -> MaskFile | None:
    if not isinstance(keys.domain, ContainerKeys) or keys.domain.mask is None:
        return None
    path, expected = document.find(keys.domain.mask, "domain.mask"), keys.domain.digest
    with blaming("domain.mask"):
        mask = read_mask(path, document.warnings, pages_are_slices=expected is not None)
    check_unchanged(digest(mask.inside), expected, path, "domain")
    if (own := mask.inside.ndim) != dimension:
        raise BadKey(f"{path} is {own}D, but dimension is {dimension}", "domain.mask")
    return mask


def _domain(
    keys: Keys, dimension: int, mask: MaskFile | None, span: Size, total: float | None
) -> Domain:
    """The problem's domain.

    A periodic box or free lattice that nothing gives a size is left without one.
    """
    if keys.domain == "periodic":
        size = keys.grid.size
        if span and not isinstance(size, list):
            return Domain("periodic", _spanning(size, span, "grid.size") if size else span)
        return Domain("periodic", per_axis(size, dimension, "grid.size") or ())
    if not isinstance(keys.domain, ContainerKeys):
        return Domain()
    if keys.domain.lattice == "free":
        return Domain("lattice", span)
    if mask is None:
        return with_obstacles(given_domain(keys.domain, dimension), keys.domain.obstacles)
    if keys.grid.size:
        sides = _spanning(keys.grid.size, mask.size, "grid.size")
    elif keys.domain.obstacles:
        message = "obstacles need a mask of known size; give grid.size"
        raise BadKey(message, "domain.obstacles", "domain.mask")
    else:
        room = int(mask.inside.sum()) * (math.prod(mask.size) / mask.inside.size)
        sides = span or _scaled(mask.size, (total / room) ** (1 / dimension) if total else 1.0)
    return with_obstacles(Domain("mask", sides, mask.inside), keys.domain.obstacles)


def _span(keys: Keys, start: StartFile, total: float | None) -> Size:
    """The sides of the space that a start file covers.

    A size or spacing in the spec comes first. Failing that, the file is scaled so that its bubbles
    have the volume `total`. Failing that, it keeps its own size.
    """
    own = start.size
    assert isinstance(keys.start, StartKeys)
    if keys.start.size:
        return _spanning(keys.start.size, own, "start.size")
    if keys.start.spacing:
        return own
    if keys.grid.size and start.volumes is None:
        return _spanning(keys.grid.size, own, "grid.size")
    if total is None:
        return own
    if start.volumes is not None:
        return _scaled(own, float(total / start.volumes.sum()) ** (1 / len(own)))
    cells = np.count_nonzero(start.labels)
    if start.gained is not None and cells < start.labels.size:
        cells -= int(start.gained.sum())
    return _scaled(
        own, float(total / (cells * (math.prod(own) / start.labels.size))) ** (1 / len(own))
    )


def _check_proportions(keys: Keys, start: StartFile, span: Size, warnings: list[str]) -> None:
    """Compare a picture's proportions with its domain's.

    A picture covers its domain's box, which must not stretch it unnoticed.
    """
    assert isinstance(keys.start, StartKeys)
    scales = np.divide(span, start.size)
    stretched = scales.max() > (1 + 1.5 / min(start.labels.shape)) * scales.min()
    rescaled = keys.start.spacing and not np.allclose(scales, 1, rtol=1e-3)
    in_domain = isinstance(keys.domain, ContainerKeys) or keys.domain == "periodic"
    if in_domain and not (start.keys or keys.start.digest) and (stretched or rescaled):
        own, box = (" × ".join(f"{side:.6g}" for side in size) for size in (start.size, span))
        warnings.append(f"{start.path} is {own}, and is stretched to cover the domain's {box}")


def _spanning(size: float | list[float], shape: Size, key: str) -> Size:
    """A picture keeps its proportions if one number is given, which is then its longest side."""
    if isinstance(size, list):
        return per_axis(size, len(shape), key) or ()
    return tuple(size * (side / max(shape)) for side in shape)


def _scaled(size: Size, factor: float) -> Size:
    return tuple(side * factor for side in size)


def _volumes_in(start: StartFile, domain: Domain, span: Size, strictly: bool) -> Floats:
    """What repairs have added counts only if it leaves no exterior to give it back to."""
    if start.volumes is not None:
        return start.volumes * (math.prod(span) / math.prod(start.size))
    grid = domain.grid(start.labels.shape) if domain.size else Grid(start.labels.shape, span)
    inside = domain.inside(grid)
    counts = np.bincount(start.labels[inside], minlength=start.bubbles + 1)
    has_exterior, counts = counts[0] or domain.is_open, counts[1:]
    if strictly and not counts.all():
        message = f"bubble {counts.argmin() + 1} of {start.path} lies outside the container"
        raise BadKey(message, "start.file")
    if has_exterior and start.gained is not None:
        counts = np.maximum(counts - start.gained, 1)
    cell_volume = domain.volume / inside.sum() if domain.wall else grid.cell_volume
    return np.asarray(counts * cell_volume, float)


def _cut_by_wall(start: StartFile, domain: Domain) -> list[str]:
    """A warning, if a picture's bubbles lose more to the container than its outline's cells."""
    if not domain.wall or (inside := domain.inside(domain.grid(start.labels.shape))).all():
        return []
    near = inside.copy()
    for axis, shift in itertools.product(range(inside.ndim), (-1, 1)):
        near |= np.roll(inside, shift, axis)
    if not start.labels[~near].any():
        return []
    share = np.count_nonzero(start.labels[~inside]) / np.count_nonzero(start.labels)
    return [
        f"{100 * share:.2g}% of the bubbles' cells in {start.path} lie outside the container, and "
        "are left out of their volumes"
    ]


def _fitted(volumes: Floats, domain: Domain, within: float, liquid: LiquidKeys | None) -> Floats:
    """Volumes that fill the domain but for rounding are made to fill it exactly."""
    share = float(volumes.sum()) / domain.volume
    if share > 1 + within and liquid:
        raise misfit(float(volumes.sum()), domain.volume, liquid.fraction)
    if share > 1 + within:
        raise BadKey(
            f"the volumes sum to {volumes.sum():.8g}, which overfills the domain's "
            f"{domain.volume:.8g}; make it larger, or leave out volumes for equal shares",
            "volumes",
            "domain",
        )
    # Once scaled they must be left alone, so that a resolved spec resolves to itself.
    return volumes / share if 1e-13 < abs(share - 1) <= within else volumes


def _nearly_filled(problem: Problem) -> list[str]:
    """Rounded volumes leave a little exterior, which has films of its own."""
    total, room = float(problem.volumes.sum()), problem.domain.volume
    share, slight = 1 - total / room, room - total < problem.volumes.mean() / 2
    if problem.keeps_gas or share > (FAIRLY_FULL if slight else NEARLY_FULL):
        return []
    return [
        f"the volumes nearly fill the domain: they leave {100 * share:.2g}% of it to the exterior, "
        "whose films count too, so this is not the problem of dividing the whole. To fill it, "
        f"multiply them by {room / total:.12g}, or leave out volumes for equal shares"
    ]
