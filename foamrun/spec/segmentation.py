"""A picture or array as a start: its labels, repaired, and the size of its cells."""

from collections import Counter
from pathlib import Path

from foamrun.inputs.pictures.calibration import Calibration
from foamrun.inputs.pictures.rasters import read_raster
from foamrun.inputs.pictures.regions import check_count, regions_of
from foamrun.model.errors import InputError
from foamrun.model.strains import AXES
from foamrun.model.words import counted
from foamrun.spec.schema import ContainerKeys, Keys, StartKeys
from foamrun.spec.start_file import StartFile
from foamrun.spec.values import per_axis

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
    """A picture or stack as a labeling, with its scale, and mended unless the spec says not to."""
    start = keys.start
    assert isinstance(start, StartKeys)
    # A resolved spec names all that it needs, or is from before these keys.
    resolved = start.digest is not None
    raster = read_raster(path, start.channel, start.frame, pages_are_slices=resolved)
    dimension = raster.values.ndim
    wraps = _wraps(keys, dimension)
    sides, unit = _spacing(path, start, raster.calibration, dimension, warnings)
    labels, names, specks = regions_of(
        path, raster, wraps, warnings, start.exterior, start.min_cells
    )
    del raster
    size = tuple(float(side * cells) for side, cells in zip(sides, labels.shape, strict=True))
    if not (start.repair or (start.repair is None and not resolved)):
        check_count(path, len(names))
        return StartFile(path, labels, size=size, names=names, unit=unit)
    from foamrun.geometry.reading.repairs import repair  # other specs are read without numba

    mended = repair(labels, specks, wraps, start.pieces == "split", start.min_cells or 1)
    check_count(path, len(mended.origins))
    warnings += _said(path, mended.counts)
    gained = mended.gained if mended.counts else None
    return StartFile(
        path, mended.labels, size=size, names=names[mended.origins], unit=unit, gained=gained
    )


def _said(path: Path, counts: Counter[str]) -> list[str]:
    return [
        f"{path}: {counted(counts[kind], noun)} {deed}"
        for kind, (noun, deed) in REPAIRS.items()
        if counts[kind]
    ]


def _wraps(keys: Keys, dimension: int) -> tuple[bool, ...] | None:
    domain = keys.domain
    if not isinstance(domain, ContainerKeys):
        return (True,) * dimension if domain == "periodic" else None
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
