"""The bubbles' volumes, from any of the ways to give them."""

from pathlib import Path

import numpy as np

from foamrun.inputs.tables.sites import SiteFile
from foamrun.inputs.tables.sizes import Columns, read_volumes
from foamrun.model import limits
from foamrun.model.arrays import Floats
from foamrun.model.words import counted
from foamrun.spec.digests import check_unchanged, digest
from foamrun.spec.text.document import Document
from foamrun.spec.text.faults import BadKey, blaming
from foamrun.spec.text.schema import Group, Keys, Lognormal, StartKeys, VolumeSource

WIDEST_LOGNORMAL = 5.0


def asked_volumes(
    keys: Keys, document: Document, dimension: int, in_file: int | None, sites: SiteFile | None
) -> tuple[Floats, bool]:
    """The volumes, and whether they are in the user's units. If not, they are shares of mean 1.

    `in_file` is the number of bubbles in the start file, if there is one.
    """
    listed = _listed(keys, document, dimension)
    bubbles = _count(keys, listed, in_file, sites)
    if sites:
        document.columns += sites.columns[
            : -1 if keys.volumes and sites.volumes is not None else None
        ]
    if keys.volumes is None and sites and sites.volumes is not None:
        return sites.volumes, True
    if listed is not None:
        return listed, True
    if isinstance(keys.volumes, VolumeSource) and (law := keys.volumes.lognormal):
        sample = _lognormal(law, bubbles)
        _note_rule(keys.volumes, sample, None, document)
        return sample, law.mean is not None
    if isinstance(keys.volumes, float):
        return np.full(bubbles, keys.volumes), True
    return np.ones(bubbles), False


def _listed(keys: Keys, document: Document, dimension: int) -> Floats | None:
    given = keys.volumes
    if isinstance(given, VolumeSource) and given.file:
        path = document.find(given.file, "volumes.file")
        said = Columns(given.column, given.measure, given.counts)
        with blaming("volumes.file"):
            groups, columns = read_volumes(path, said, dimension, document.warnings)
        document.columns += columns
        groups = _without_specks(groups, given.least or 0.0, path, document.warnings)
    elif isinstance(given, list):
        groups = [(g.volume, g.count) if isinstance(g, Group) else (g, 1) for g in given]
    else:
        return None
    volumes, counts = zip(*groups, strict=True)
    if sum(counts) > limits.COUNT:
        message = f"gives {sum(counts):,} bubbles, more than the limit of {limits.COUNT:,}"
        raise BadKey(message, "volumes")
    listed = np.repeat(np.array(volumes, float), counts)
    if isinstance(given, VolumeSource):
        _note_rule(given, listed, path, document)
    return listed


def _without_specks(
    groups: list[tuple[float, int]], least: float, path: Path, warnings: list[str]
) -> list[tuple[float, int]]:
    """Those whose volume is at least `least`."""
    kept = [(volume, count) for volume, count in groups if volume >= least]
    if not any(count for _, count in kept):
        raise BadKey(f"leaves out every row of {path}", "volumes.least")
    if len(kept) < len(groups):
        rows = counted(len(groups) - len(kept), "row")
        warnings.append(f"{path}: {rows} with a volume under volumes.least, {least:g}, left out")
    return kept


def _note_rule(
    source: VolumeSource, volumes: Floats, path: Path | None, document: Document
) -> None:
    """Check that a rule still gives the volumes that it gave, and keep it for the resolved spec."""
    found = digest(volumes)
    check_unchanged(found, source.digest, path or "the lognormal sample", "volumes")
    file = {"file": str(path)} if path else {}
    document.rules["volumes"] = source.written() | file | {"digest": found}


def _count(keys: Keys, listed: Floats | None, in_file: int | None, file: SiteFile | None) -> int:
    """The number of bubbles, on which every key that implies one must agree."""
    sites = keys.start.sites if isinstance(keys.start, StartKeys) else None
    counts = {
        "bubbles": keys.bubbles,
        "volumes": None if listed is None else len(listed),
        "start.sites": None if sites is None else len(file.points if file else sites),
        "start.file": in_file,
    }
    given = [(key, count) for key, count in counts.items() if count is not None]
    if not given:
        raise BadKey("is missing; give the number of bubbles, or a list of volumes", "bubbles")
    first, bubbles = given[0]
    for key, count in given:
        if count != bubbles:
            message = f"the number of bubbles is {bubbles} by {first}, but {count} by {key}"
            raise BadKey(message, first, key)
    return bubbles


def _lognormal(law: Lognormal, bubbles: int) -> Floats:
    """A sample, scaled so that its own mean is the one asked for."""
    if law.sigma > WIDEST_LOGNORMAL:
        message = f"is the spread of log volume, and must be at most {WIDEST_LOGNORMAL:g}"
        raise BadKey(message, "volumes.lognormal.sigma")
    sample = np.random.default_rng(law.seed).lognormal(0.0, law.sigma, bubbles)
    scaled = sample * ((law.mean or 1.0) / sample.mean())
    return np.array([float(f"{volume:.12g}") for volume in scaled])  # the same on every machine
