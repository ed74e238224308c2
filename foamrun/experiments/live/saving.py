"""A live foam as a result file of its own."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from foamrun.experiments.context import Observer, Resources
from foamrun.experiments.harness import Harness
from foamrun.experiments.stopping import Stop
from foamrun.geometry.foam import Foam
from foamrun.model.arrays import Array
from foamrun.model.errors import InputError
from foamrun.model.problem import Problem
from foamrun.results.contents import Source
from foamrun.results.reader import Result, open_result
from foamrun.results.storage.drafts import check_place
from foamrun.spec import FoamStart, Spec
from foamrun.spec.identity import lists_volumes, resolved_text
from foamrun.spec.physics.domains import lattice_domain
from foamrun.spec.starts.start_file import is_result
from foamrun.spec.starts.stored_start import foam_digest, starts_from_itself


def save(
    foam: Foam,
    problem: Problem,
    names: Array | None,
    doubts: Sequence[str],
    path: Path,
    force: bool,
) -> Result:
    """Run the spec that takes `foam` up as it is, and that names `path` as its start."""
    _check(path, force)
    if (lattice := problem.domain.lattice) and problem.domain.periods is not None:
        cell = lattice_domain(lattice.basis, lattice.relaxes)
        problem = replace(problem, domain=replace(cell, obstacles=problem.domain.obstacles))
    foam = replace(foam, swaps=foam.swaps[:0])
    spec = Spec(
        kind="dynamics",
        text="",
        problem=problem,
        grid=None,
        source=None if names is None else Source(names, None, None),
        seed=0,
        start=FoamStart(foam, is_taken_up=True, is_solved=True, is_resolved=False),
        warnings=tuple(doubts),
    )
    start = {"file": str(path.resolve()), "digest": foam_digest(foam)}
    named = {"start": start} | ({} if lists_volumes(problem, flows=False) else {"volumes": None})
    named |= {} if problem.domain.mask is None else {"domain": None}  # which the file itself holds
    spec, stop = replace(spec, text=resolved_text(spec, named)), Stop(None)
    Harness(Resources(1, 1), Observer(), stop).run(spec, path, force=True)
    stop.pass_on()
    return open_result(path)


def _check(path: Path, force: bool) -> None:
    if not is_result(path):
        raise InputError(f"cannot write {path}: a result's name ends in .h5")
    check_place(path)
    with suppress(InputError):
        force = force or not path.exists() or starts_from_itself(open_result(path))
    if not force:
        raise InputError(f"{path} holds something else; choose another name, or give force=True")
