"""A result in the formats of other programs."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from foamrun.model.errors import InputError
from foamrun.results.choice import Choice, choose
from foamrun.results.reader import Result
from foamrun.results.specimen import Specimen
from foamrun.results.storage.drafts import format_of, replacing
from foamrun.results.tables.columns import Columns, rows_of
from foamrun.results.tables.latex import latex_text
from foamrun.results.tables.listings import joint_listing, listing
from foamrun.results.tables.spreadsheet import csv_text

FORMATS = (".fe", ".vtu", ".xdmf", ".ply", ".stl", ".svg", ".msh", ".csv", ".tex", ".npy")
TABLES: dict[str, Callable[[Columns], str]] = {
    ".csv": lambda table: csv_text(rows_of(table)),
    ".tex": latex_text,
}
SHAPES = {
    ".vtu": (2, 3),
    ".ply": (3,),
    ".stl": (3,),
    ".svg": (2,),
    ".msh": (2, 3),
}  # and their dimensions


def export(
    results: Sequence[Result],
    path: Path,
    choice: Choice,
    *,
    raw: bool = False,
    bubbles: Sequence[int] = (),
    table: str | None = None,
    solid: bool = False,
    size: float | None = None,
) -> list[str]:
    """Write the format that the suffix names. Returns warnings about what the file holds.

    Several results can share only a table.
    """
    suffix = format_of(path, FORMATS)
    if bubbles and suffix not in SHAPES:
        raise InputError(f"--bubble is for {' '.join(SHAPES)} files")
    if table and suffix not in TABLES:
        raise InputError("--table is for .csv files, and for .tex")
    if (solid and (raw or suffix != ".msh")) or (size is not None and not solid):
        raise InputError("--solid is for .msh files of the sharp foam, and --size goes with it")
    if raw and suffix in (".fe", *TABLES):
        raise InputError(f"--raw is not for {suffix} files")
    if not results or (len(results) > 1 and suffix not in TABLES):
        raise InputError(
            f"a {suffix} file holds one result; only a .csv or .tex file takes several"
        )
    result, warnings = results[0], []
    for one in results:
        doubts = ["the run was stopped before its end"] * (one.status == "interrupted")
        doubts += ["the sweep ended early"] * bool(one.summary.get("ended_early"))
        warnings += [f"{one.path}: " * (len(results) > 1) + doubt for doubt in doubts]
    with replacing(path, results) as draft:
        if suffix in TABLES:
            text = TABLES[suffix](_table(results, choice, table))
            draft.write_text(text, "utf-8", "backslashreplace", newline="")
        elif suffix == ".fe":
            _write_evolver(choose(result, choice), draft)
        elif suffix in SHAPES:
            warnings += _write_shape(
                choose(result, choice), suffix, raw, bubbles, draft, solid, size
            )
        else:
            warnings += _write_labels(choose(result, choice), result, path, draft)
    return warnings


def _table(results: Sequence[Result], choice: Choice, name: str | None) -> Columns:
    if len(results) > 1:
        return joint_listing(results, choice, name)
    return listing(results[0], choice, name)


def _write_evolver(specimen: Specimen, draft: Path) -> None:
    if specimen.foam is None:
        why = specimen.lack or f"{specimen.name} is only a labeling"
        raise InputError(f"a Surface Evolver file needs a sharp foam, and there is none: {why}")
    from foamrun.results.export.evolver import write_evolver

    write_evolver(specimen.foam, specimen.problem, draft)


def _write_shape(
    specimen: Specimen,
    suffix: str,
    raw: bool,
    bubbles: Sequence[int],
    draft: Path,
    solid: bool,
    size: float | None,
) -> list[str]:
    """Write these bubbles, or all, in the format of `suffix`. Gives any warnings."""
    from foamrun.results.export.finer import VOLUME_ERROR, fine_enough, volume_error
    from foamrun.results.export.meshes import write_ply, write_stl, write_vtu
    from foamrun.results.export.msh import write_msh
    from foamrun.results.export.svg import write_svg
    from foamrun.results.shape import Shape

    dimension, numbers = specimen.problem.axes, specimen.numbers
    if specimen.problem.domain.sphere and suffix == ".svg":
        raise InputError("a foam on a sphere is not flat; plot draws it to .svg, as a globe or map")
    if specimen.problem.domain.sphere and specimen.foam and not len(specimen.foam.film_sizes):
        raise InputError("one bubble covers this whole sphere, so there is no film to write")
    if dimension not in SHAPES[suffix]:
        others = " or ".join(name for name, allowed in SHAPES.items() if dimension in allowed)
        raise InputError(f"a {suffix} file cannot hold a foam in {dimension}D; use {others}")
    if absent := sorted(set(bubbles) - set(numbers.tolist())):
        raise InputError(f"there is no bubble {absent[0]} among the {len(numbers)} of this foam")
    chosen = np.flatnonzero(np.isin(numbers, bubbles or numbers)) + 1
    shape = Shape(specimen) if solid else fine_enough(Shape(specimen, raw))
    writers = {".vtu": write_vtu, ".ply": write_ply, ".stl": write_stl, ".svg": write_svg}
    writers.get(suffix, partial(write_msh, solid=solid, size=size))(shape, chosen, draft)
    if (
        not solid
        and shape.foam
        and shape.foam.surface
        and (error := volume_error(shape)) > VOLUME_ERROR
    ):
        return [f"a bubble's mesh misses its volume by {error:.2%}"]
    return [shape.caveat] if shape.caveat else []


def _write_labels(specimen: Specimen, result: Result, path: Path, draft: Path) -> list[str]:
    if path.suffix.lower() == ".npy":
        with draft.open("wb") as file:
            np.save(file, specimen.labels)
    else:
        from foamrun.results.export.xdmf import companion_of, write_xdmf

        companion = companion_of(path)
        with replacing(companion, [result]) as heavy:
            write_xdmf(specimen, draft, heavy, companion.name)
    if specimen.stored_labels is None:
        return [f"the file has no labels for {specimen.name}, so its sharp foam was painted"]
    return []
