"""A Surface Evolver file as a start. It gives the keys that the spec leaves out."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from foamrun.geometry.meshed import MeshedFoam
from foamrun.inputs.evolver.surface import EvolverFile, is_evolver, read_evolver
from foamrun.model import limits
from foamrun.model.arrays import Floats, Ints
from foamrun.model.errors import InputError
from foamrun.model.film_mesh import FilmMesh
from foamrun.model.lattice import NO_LATTICE, Lattice
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions
from foamrun.model.words import counted
from foamrun.spec.digests import check_unchanged, digest
from foamrun.spec.text.document import Document
from foamrun.spec.text.faults import BadKey, blaming
from foamrun.spec.text.schema import Keys, StartKeys
from foamrun.spec.text.validation import validate
from foamrun.spec.text.yaml_tree import parse

FILLS_WITHIN = 1e-4  # the rounding of the volumes that a file lists
ON_WALL = 5e-4  # of the domain's width: exported points stray so far from a curved wall
GO_ON = "run it as it is, and then start from that result"


@dataclass(frozen=True, eq=False)
class EvolverStart:
    file: EvolverFile
    foam: MeshedFoam
    keys: Keys  # the spec's, with the file's in place of those that it leaves out
    named: dict[str, str]  # the start of the resolved spec


def evolver_start(keys: Keys, document: Document) -> EvolverStart | None:
    """None if the spec has another kind of start."""
    start = keys.start
    if not (isinstance(start, StartKeys) and start.file and is_evolver(Path(start.file))):
        return None
    if key := next(iter(start.written().keys() - {"file", "digest"}), None):
        raise BadKey("is not for a Surface Evolver file", f"start.{key}")
    if keys.flow and "flow" in keys.model_fields_set:
        raise BadKey(f"a Surface Evolver file is solved with no flow; {GO_ON}", "flow")
    path, warnings = document.find(start.file, "start.file"), document.warnings
    with blaming("start.file"):
        file = read_evolver(path)
        foam = _meshed(file, warnings)
        own = {"dimension": file.header.dimension, "domain": _domain(file)}
        own |= file.header.record.get("keys", {}) | ({"dimension": 2} if foam.sphere else {})
        own["volumes"] = _volumes(file, foam, [] if keys.volumes else warnings).tolist()
        if "liquid" not in own and "tensions" not in keys.model_fields_set:
            own["tensions"] = _tensions(file, own.get("tensions"), warnings)
    if "mask" in file.header.record:
        own["domain"] = {"mask": str(path)} | dict(own["domain"])
    found = digest(np.append(file.mesh.corners, file.mesh.phases))
    check_unchanged(found, start.digest, path, "start")
    if file.change:
        warnings.append(
            f"{path}, line {file.change.line}: `{file.change.text[:60]}` is not run, nor is any "
            "command after `read`; give such changes as keys of the spec"
        )
    defaults = validate(parse(json.dumps(own), lambda _: str(path))[0])
    if keys.dimension not in (None, defaults.dimension):
        message = f"dimension is {keys.dimension}, but {path} is {defaults.dimension}D"
        raise BadKey(message, "dimension", "start.file")
    update = {key: getattr(defaults, key) for key in own if key not in keys.model_fields_set}
    update |= {"flow": False, "start": "ball", "bubbles": keys.bubbles or len(file.bodies)}
    return EvolverStart(
        file, foam, keys.model_copy(update=update), {"file": str(path), "digest": found}
    )


def check_fits(start: EvolverStart, problem: Problem) -> None:
    """Refuse a problem that has other bubbles, periods or walls than the mesh."""
    path, mesh, domain = start.file.path, start.foam.mesh, problem.domain
    if problem.bubbles != len(start.file.bodies):
        message = f"{path} has {counted(len(start.file.bodies), 'body', 'bodies')}"
        raise BadKey(f"{message}, and not {problem.bubbles}", "bubbles", "volumes", "start.file")
    lattice, periods = domain.lattice, start.file.header.periods
    fits = bool(lattice) == (periods is not None) and not lattice.relaxes
    if fits and periods is not None:  # a wall leaves room in the torus, along its own axes
        multiples = np.linalg.solve(periods.T, lattice.periods.T)
        fits = np.allclose(multiples, np.rint(multiples), atol=1e-7)
        fits &= bool(domain.container) or np.isclose(abs(np.linalg.det(multiples)), 1)
    fits &= bool(start.file.header.record) or not domain.wall
    fits &= start.foam.sphere == domain.sphere
    if not (fits and _gap_from_wall(mesh.points[mesh.on_wall], problem) <= ON_WALL):
        raise BadKey(
            f"the mesh of {path} does not fit this domain's periods and walls; {GO_ON}",
            *("domain", "start.file"),
        )
    if problem.keeps_gas != bool(mesh.phases.all() or start.foam.contact_angle is not None):
        state = "fill" if mesh.phases.all() else "leave room in"
        raise BadKey(
            f"the bodies of {path} {state} their domain, and so must the volumes", "volumes"
        )


def _gap_from_wall(points: Floats, problem: Problem) -> float:
    """The largest, over the domain's width."""
    if not (len(points) and (wall := problem.domain.wall)):
        return np.inf if len(points) else 0.0
    if wall.faces:
        gaps = np.abs([face.distance(points) for face in wall.faces]).min(axis=0)
    else:
        from foamrun.geometry.planar.mesh.wall_curve import wall_curve

        curve = wall_curve(problem.domain)
        assert curve
        gaps = np.abs(
            curve.nearest(places := np.asarray(points @ [1, 1j] - curve.centre, complex)) - places
        )
    return float(gaps.max()) / max(problem.domain.size)


def _domain(file: EvolverFile) -> Any:
    return "free" if file.header.periods is None else {"lattice": file.header.periods.tolist()}


def _meshed(file: EvolverFile, warnings: list[str]) -> MeshedFoam:
    """Once it is seen that each body is closed, and which way its faces are turned."""
    from foamrun.geometry.meshed.closure import closure_of

    mesh, record, periods = file.mesh, file.header.record, file.header.periods
    if periods is not None and not np.linalg.det(periods):
        raise InputError(f"{file.path}: its periods span no volume")
    lattice = NO_LATTICE if periods is None else Lattice(periods, (True,) * len(periods))
    radius, frame = float(record.get("sphere", 0.0)), None
    if radius:
        frame = np.array(record.get("frame", np.eye(3)), float)
        mesh = _charted(mesh, frame, radius)
    closure = closure_of(mesh, lattice)
    if closure.open_facet is not None:
        line, phases = file.lines[closure.open_facet], mesh.phases[closure.open_facet]
        body = file.bodies[phases.max() - 1]
        raise InputError(
            f"{file.path}, line {line}: body {body} or its neighbour is not closed here"
        )
    if closure.is_crowded and not record:
        warnings.append(
            f"{file.path} has junctions of higher order than Plateau's laws allow, which are "
            "split; there may be other ways to split them"
        )
    if record:  # whose walls have no facets to measure by
        angle, pressures = record.get("contact_angle"), record.get("pressures")
        volumes = _with_remainder(file.targets, float(record.get("total", np.nan)))
        pressures = pressures and np.array(pressures, float)
        return MeshedFoam(mesh, volumes, angle, pressures, radius, frame)
    if (closure.volumes < 0).all():
        return MeshedFoam(mesh.turned(np.ones(len(mesh.phases), bool)), -closure.volumes)
    if not (closure.volumes > 0).all():
        body = file.bodies[(closure.volumes > 0).argmin()]
        raise InputError(f"{file.path}: body {body} is inside out, empty or endless")
    return MeshedFoam(mesh, closure.volumes)


def _charted(mesh: FilmMesh, frame: Floats, radius: float) -> FilmMesh:
    """A mesh on a sphere, drawn in the chart that it was exported from."""
    from foamrun.geometry.planar.mesh.plane import as_rows
    from foamrun.geometry.planar.sphere.circles import in_chart

    points = as_rows(in_chart(mesh.points, frame, radius))
    return replace(mesh, points=points, corners=points[mesh.facets], on_wall=mesh.on_wall & False)


def _with_remainder(targets: Floats, total: float) -> Floats:
    """A lone body with no volume has what the others leave."""
    is_free = np.isnan(targets)
    return np.where(is_free, total - np.nansum(targets), targets) if is_free.sum() == 1 else targets


def _volumes(file: EvolverFile, foam: MeshedFoam, warnings: list[str]) -> Floats:
    periods, volumes = file.header.periods, file.targets
    is_filled = periods is not None and foam.mesh.phases.all()
    total = float(foam.volumes.sum()) if is_filled or file.header.record else np.nan
    volumes = _with_remainder(volumes, total)
    if (is_free := np.isnan(volumes)).any():
        warnings.append(
            f"{file.path} gives no volume to {counted(int(is_free.sum()), 'body', 'bodies')}, so "
            "Evolver would let those shrink; here they keep the volumes that they are drawn with"
        )
        volumes = np.where(is_free, foam.volumes, volumes)
    if not (volumes > 0).all():
        raise InputError(f"{file.path}: body {file.bodies[(volumes > 0).argmin()]} has no volume")
    if is_filled and abs(volumes.sum() / total - 1) > FILLS_WITHIN:
        warnings.append(
            f"the volumes in {file.path} sum to {volumes.sum():.8g}, and are scaled to fill its "
            f"torus of {total:.8g}"
        )
    return volumes * (total / volumes.sum()) if is_filled else volumes


def _tensions(file: EvolverFile, recorded: Any, warnings: list[str]) -> Any:
    """As a spec gives them. The `recorded` ones also cover the pairs that have no film."""
    phases, tensions = np.sort(file.mesh.phases), file.tensions
    if recorded:
        is_matrix = isinstance(recorded, list)
        known = Tensions(matrix=np.array(recorded)) if is_matrix else Tensions(**recorded)
        if np.allclose(known.of_films(*phases.T), tensions, rtol=1e-12, atol=0):
            return recorded
    outer, inner = (np.unique(tensions[side]) for side in (phases[:, 0] == 0, phases[:, 0] > 0))
    if len(outer) <= 1 and len(inner) <= 1:
        return {"outer": [*outer, *inner][0], "inner": [*inner, *outer][0]}
    return _matrix(file, phases, warnings).tolist()


def _matrix(file: EvolverFile, phases: Ints, warnings: list[str]) -> Floats:
    size = len(file.bodies) + 1
    if size > limits.MATRIX_BUBBLES + 1:
        message = f"has many tensions, which are allowed for up to {limits.MATRIX_BUBBLES} bubbles"
        raise InputError(f"{file.path}: {message}")
    matrix = np.full((size, size), np.nan)
    matrix[tuple(phases.T)] = matrix[tuple(phases.T[::-1])] = file.tensions
    np.fill_diagonal(matrix, 0.0)
    if (is_unknown := np.isnan(matrix)).any():
        matrix[is_unknown] = usual = float(np.mean(matrix[matrix > 0]))
        warnings.append(
            f"{file.path} has no tension for phases that do not touch; any new film between them "
            f"gets the mean, {usual:.6g}"
        )
    if (differs := Tensions(matrix=matrix).of_films(*phases.T) != file.tensions).any():
        raise InputError(
            f"{file.path}, line {file.lines[differs.argmax()]}: this film's `tension` differs from "
            "that of another between the same bodies, and foamrun has one for each pair"
        )
    return matrix
