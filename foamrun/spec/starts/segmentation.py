"""A picture or array as a start: its labels, repaired, and the size of its cells."""

import math
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from foamrun.geometry.reading.growth import grown, liquid_share
from foamrun.geometry.reading.repairs import repair, runs_round
from foamrun.inputs.pictures.calibration import Calibration
from foamrun.inputs.pictures.kinds import (
    Shows,
    cells_of_skeleton,
    check_not_photograph,
    lines_of,
    pieces,
    solid_pieces,
)
from foamrun.inputs.pictures.outside import border, merged_blanks
from foamrun.inputs.pictures.pixels import Raster
from foamrun.inputs.pictures.rasters import read_raster
from foamrun.inputs.pictures.regions import Regions, check_count, exterior_of, ranked, regions_of
from foamrun.model.arrays import Array
from foamrun.model.errors import InputError
from foamrun.model.strains import AXES
from foamrun.model.words import counted
from foamrun.spec.starts.start_file import StartFile
from foamrun.spec.text.schema import ContainerKeys, Keys, StartKeys
from foamrun.spec.text.values import per_axis

Wraps = tuple[bool, ...] | None
"""Which axes repeat. None stands for a free cluster."""

CUT_BUBBLES = 6  # fewer along the edge may be a whole cluster
AT_EDGE = 0.1  # of the picture's edge: a free cluster that was cropped tight touches less
ASSUMED = {
    "mask": "has two values, so it is read as a mask, in which each separate piece is a bubble",
    "skeleton": "is read as a skeleton, whose thin lines are the films between its cells",
}
CROPPED = (
    "the foam reaches the picture's edge, so that edge is taken as a wall and not as film, as with "
    "domain: picture; statistics.clear_of_walls is of the whole bubbles alone"
)
EDGE_AS_FILM = (
    "some bubbles are cut by the picture's edge, which counts as their film in a free cluster; "
    "with domain: picture it does not"
)
LIQUID_KEPT = (
    "which is kept, and counts as the exterior; start.grow: true would make a dry foam of it, and "
    "start.gaps: close would close its thin parts"
)
APART = (
    "its bodies come close but never touch, so they have no films between them; if the gaps are "
    "films, give start.gaps: close"
)
REPAIRS = {  # what is counted, and what became of it
    "specks": (
        "speck",
        "given to the phases around; start.min_cells sets how small a label may be",
    ),
    "split": ("separate piece", "made a bubble, with its label"),
    "pieces": (
        "lesser piece",
        "given to the phases around, while each label keeps the volume of all its pieces; "
        "start.pieces: split would make them bubbles",
    ),
    "lines": ("line", "of background between two bubbles closed into film"),
    "touches": ("contact", "of a cell or so between two bubbles widened into film"),
    "holes": ("hole", "in or between bubbles filled"),
}


def read_segmentation(path: Path, keys: Keys, warnings: list[str]) -> StartFile:
    """A picture or stack as a labeling, with its scale, and mended unless the spec says not to.

    What is told from the picture is `settled`, and goes into the resolved spec. So nothing is told
    from it beside a digest: that spec names all that it needs, or is from before these keys.
    """
    start = keys.start
    assert isinstance(start, StartKeys)
    raster = _raster(path, start, keys.dimension)
    dimension, resolved = raster.values.ndim, start.digest is not None
    sides, unit = _spacing(path, start, raster.calibration, dimension, warnings)
    if not (resolved or start.shows):
        check_not_photograph(path, raster.values)
    wraps, is_cropped = _wraps(keys, dimension), keys.domain == "picture"
    regions, shows = _regions(path, raster, start, wraps, said := list[str]())
    if keys.domain is None and not resolved and _is_crop(regions.labels, start):
        wraps, is_cropped = (False,) * dimension, True
        regions, shows = _regions(path, raster, start, wraps, said := list[str]())
        said.append(f"{path}: {CROPPED}")
    elif wraps is None and not resolved and (border(regions.labels) > 0).mean() > AT_EDGE:
        said += [f"{path}: {EDGE_AS_FILM}"] * (not runs_round(regions.labels))
    warnings += said
    del raster
    size = tuple(
        float(side * cells) for side, cells in zip(sides, regions.labels.shape, strict=True)
    )
    settled = {"shows": shows} if shows != "labels" else {}
    file = StartFile(
        path, regions.labels, size=size, names=regions.names, unit=unit, is_cropped=is_cropped
    )
    if start.repair or (start.repair is None and not resolved):
        file = _repaired(file, regions, keys, wraps, warnings)
    check_count(path, file.bubbles)
    file = _grown(file, start.grow, wraps, sides) if start.grow else file
    return replace(file, settled=file.settled | settled)


def _raster(path: Path, start: StartKeys, dimension: int | None) -> Raster:
    read = partial(
        read_raster, path, start.channel, pages_are_slices=bool(start.digest), array=start.array
    )
    raster = read(frame=start.frame)
    if start.frame == 1 and dimension == 3 and raster.values.ndim == 2:
        return read()  # the one frame of a stack whose pages are slices
    return raster


def _regions(
    path: Path, raster: Raster, start: StartKeys, wraps: Wraps, warnings: list[str]
) -> tuple[Regions, Shows]:
    """A mask or a skeleton is made into labels first."""
    shows = start.shows or ("labels" if start.digest or start.pieces == "largest" else None)
    named = start.exterior
    if shows != "labels" and (told := _two_valued(path, raster, start, wraps, warnings)):
        labels, shows = told
        raster, named = Raster(labels), "none" if labels.all() else "0"
        if not start.shows:
            warnings.append(f"{path}: {ASSUMED[shows]}; start.shows can say what it is")
    return regions_of(path, raster, wraps, warnings, named, start.min_cells), shows or "labels"


def _two_valued(
    path: Path, raster: Raster, start: StartKeys, wraps: Wraps, warnings: list[str]
) -> tuple[Array, Shows] | None:
    """The labels that a mask or a skeleton stands for. None if the picture is neither."""
    raster, said = merged_blanks(raster), list[str]()
    present = ranked(raster.values)[0]
    if len(present) < 2 or (len(present) > 2 and not start.shows):
        return None
    named = None if start.exterior == "none" else start.exterior
    outside = exterior_of(path, raster, present, named, wraps is None, said)
    inside = raster.values != (present[0] if outside is None else outside)
    lines = None if start.shows == "mask" else lines_of(inside, is_sure=bool(start.shows))
    if lines is not None:
        return cells_of_skeleton(lines, wraps, start.exterior != "none"), "skeleton"
    is_whole = wraps is None and runs_round(inside)  # one bubble may lie across the grid's edge
    if not start.shows:
        if outside is None or start.exterior == "none":
            return None
        if solid_pieces(inside, (True,) * inside.ndim if is_whole else wraps).max() < 2:
            return None
    warnings += said
    return pieces(inside, wraps), "mask"


def _is_crop(labels: Array, start: StartKeys) -> bool:
    """Whether the foam goes on beyond the picture, or is to be grown until it does."""
    rim = border(labels)
    return start.grow is True or ((rim > 0).mean() > 0.5 and len(np.unique(rim)) >= CUT_BUBBLES)


def _repaired(
    file: StartFile, regions: Regions, keys: Keys, wraps: Wraps, warnings: list[str]
) -> StartFile:
    start, path, specks, settled = keys.start, file.path, regions.specks, dict[str, Any]()
    assert isinstance(start, StartKeys)
    is_measured = not (keys.max_iterations or start.digest or start.min_cells)
    if is_measured and regions.is_fine_grained:  # they are grains like the rest
        if file.labels.all() and not (start.repair or start.pieces):
            return file
        specks, settled["min_cells"] = np.zeros_like(specks), 1
    gaps = start.gaps or ("close" if start.digest else None)
    mended = repair(file.labels, specks, wraps, start.pieces == "split", start.min_cells or 1, gaps)
    warnings += _said(path, mended.counts)
    settled |= {"gaps": mended.gaps} if mended.gaps != "close" else {}
    share = None
    if mended.is_wet and not start.grow:
        is_box = isinstance(keys.domain, str) or bool(
            keys.domain and (keys.domain.box or keys.domain.lattice)
        )
        share = liquid_share(mended.labels, wraps is not None and (is_box or file.is_cropped))
        amount = "" if share is None else f" with {100 * share:.1f}% of liquid"
        warnings.append(f"{path}: is a wet foam{amount}, {LIQUID_KEPT}")
    elif mended.gaps == "keep" and not (start.gaps or start.grow):
        warnings.append(f"{path}: {APART}")
    return replace(
        file,
        labels=mended.labels,
        names=regions.names[mended.origins],
        gained=mended.gained if mended.counts else None,
        settled=settled,
        liquid_fraction=share,
    )


def _grown(file: StartFile, grow: bool | int, wraps: Wraps, sides: tuple[float, ...]) -> StartFile:
    """The cells that a bubble gains by growing count towards its volume."""
    if grow is True and wraps is None:
        raise InputError(f"{file.path}: start.grow: true needs a domain to fill, such as picture")
    labels = grown(file.labels, wraps, math.inf if grow is True else grow, sides)
    return replace(file, labels=labels, gained=None if file.gained is None else 0 * file.gained)


def _said(path: Path, counts: Counter[str]) -> list[str]:
    return [
        f"{path}: {counted(counts[kind], noun)} {deed}"
        for kind, (noun, deed) in REPAIRS.items()
        if counts[kind]
    ]


def _wraps(keys: Keys, dimension: int) -> Wraps:
    domain = keys.domain
    if not isinstance(domain, ContainerKeys):
        return None if domain in (None, "free") else (domain == "periodic",) * dimension
    return tuple(
        bool(domain.lattice) or axis in (domain.periodic or ()) for axis in AXES[:dimension]
    )


def _spacing(
    path: Path, start: StartKeys, known: Calibration | None, dimension: int, warnings: list[str]
) -> tuple[tuple[float, ...], str | None]:
    """The sides of a cell, and their unit if that is the file's."""
    if start.spacing not in (None, "file"):
        return per_axis(start.spacing, dimension, "start.spacing") or (), None
    if start.spacing == "file" and (known is None or not all(known.sides[:dimension])):
        has = f"cells of {known.described(dimension)}" if known else "no ImageJ or OME calibration"
        raise InputError(f"{path}: has {has}; give start.spacing as numbers")
    if known is None:
        return (1.0,) * dimension, None
    sides = known.spacing(dimension)
    if start.spacing == "file":
        return sides, known.unit
    shares = tuple(float(f"{side / sides[0]:.12g}") for side in sides)
    if not isinstance(start.size, list) and (set(known.sides[:dimension]) != {1.0}):
        taken = " × ".join(f"{share:.6g}" for share in shares)
        advice = "give the sides" if None in known.sides[:dimension] else "keep its unit"
        value = "" if None in known.sides[:dimension] else ": file"
        warnings.append(
            f"{path} has cells of {known.described(dimension)}, which are taken in the "
            f"proportions {taken}; start.spacing{value} would {advice}"
        )
    return shares, None
