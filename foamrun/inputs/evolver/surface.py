"""A whole datafile as a mesh of films, with its bodies' volumes and its films' tensions."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from foamrun.inputs.evolver.elements import Element, attribute, elements_of, references
from foamrun.inputs.evolver.header import Header, header_of
from foamrun.inputs.evolver.statements import Statement, sections_of
from foamrun.model.arrays import Floats, Ints
from foamrun.model.errors import InputError
from foamrun.model.film_mesh import QUARTERS, FilmMesh

SUFFIXES = ".fe", ".dmp"
WRAPS = {"*": 0, "+": 1, "-": -1}
CHANGES = re.compile(r"(set|unset|fix|unfix|dissolve|delete)\b(?!.*color)|body\[.*target\s*:=")


class Polyline(NamedTuple):
    """An edge from its tail to its head, by way of its middle if it is quadratic."""

    points: list[int]
    places: Floats  # (point, axis), in one piece


@dataclass(frozen=True, eq=False)
class EvolverFile:
    path: Path
    header: Header
    mesh: FilmMesh  # whose phase k is the k-th body
    bodies: Ints  # (bubble): the file's number for each
    targets: Floats  # (bubble): its volume, or NaN if it has none
    tensions: Floats  # (facet)
    lines: Ints  # (facet): where in the file its edge or face is
    change: Statement | None  # the first command that would have changed the problem


def is_evolver(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def read_evolver(path: Path) -> EvolverFile:
    sections = sections_of(path)
    if "vertices" not in sections:
        raise InputError(f"{path}: has no list of vertices, so it is no Surface Evolver datafile")
    header = header_of(sections["header"])
    vertices, edges, faces, bodies = (
        elements_of(sections.get(name, []), noun, header)
        for name, noun in zip(
            ("vertices", "edges", "faces", "bodies"),
            ("vertex", "edge", "face", "body"),
            strict=True,
        )
    )
    _check_physics(path, header, vertices, faces if header.is_string else edges, bodies)
    points = np.array([_coordinates(vertex, header) for vertex in vertices.values()])
    rows = {number: row for row, number in enumerate(vertices)}
    lines = {number: _polyline(edge, rows, points, header) for number, edge in edges.items()}
    loops = {number: references(face, "edge", edges, header) for number, face in faces.items()}
    films, phases = (edges if header.is_string else faces), _phases(header, loops, faces, bodies)
    if loose := next((number for number in films if number not in phases), None):
        noun = "edge" if header.is_string else "face"
        raise films[loose].statement.fault(
            f"{noun} {loose} bounds no body, so it is no foam's film"
        )
    if header.is_string:
        pieces = [_segments(line) for line in lines.values()]
    else:
        hubs = list[Floats]()
        rims = (_rim(loops[number], lines, face) for number, face in faces.items())
        pieces = [_triangles(rim, len(points), hubs, header.is_quadratic) for rim in rims]
        points = np.vstack([points, *hubs])
    counts = [len(facets) for facets, _ in pieces]
    on_wall = ["constraint" in vertex.attributes for vertex in vertices.values()]
    mesh = FilmMesh(
        points,
        np.vstack([facets for facets, _ in pieces]),
        np.vstack([corners for _, corners in pieces]),
        np.repeat([phases[number] for number in films], counts, axis=0),
        np.pad(on_wall, (0, len(points) - len(on_wall))),
        header.is_quadratic and set(counts) == {4},
    )
    return EvolverFile(
        path,
        header,
        mesh,
        np.array(list(bodies)),
        np.array([attribute(body, "volume", math.nan, header) for body in bodies.values()]),
        np.repeat([attribute(film, "density", 1.0, header) for film in films.values()], counts),
        np.repeat([film.statement.line for film in films.values()], counts),
        _first_change(sections.get("read", [])),
    )


def _check_physics(
    path: Path,
    header: Header,
    vertices: dict[int, Element],
    others: dict[int, Element],
    bodies: dict[int, Element],
) -> None:
    """`others` are the edges or the faces, whichever are not the films."""
    fixed = [one for one in vertices.values() if "fixed" in one.attributes]
    if len(fixed) > 1 and not header.record:  # one alone only stops the foam from drifting
        raise fixed[0].statement.refusal("fixed")
    for element in others.values():
        if attribute(element, "density", 0.0, header):
            raise element.statement.refusal("density")
    for body in bodies.values():
        if attribute(body, "density", 0.0, header) and header.gravity:
            raise body.statement.fault("a body with `density` feels gravity, which foamrun has not")
        if (
            attribute(body, "volconst", 0.0, header)
            and header.periods is None
            and not header.record
        ):
            raise body.statement.refusal("volconst")
    if header.dimension != 3 - header.is_string and "sphere" not in header.record:
        raise InputError(
            f"{path}: a foam is `string` with `space_dimension 2`, or `soapfilm` in 3 dimensions"
        )
    if not bodies:
        raise InputError(f"{path}: has no bodies, and a foam needs one for each bubble")


def _coordinates(vertex: Element, header: Header) -> list[float]:
    values = header.numbers(vertex.values, vertex.statement)
    if len(values) < header.dimension or any(values[header.dimension :]):
        raise vertex.statement.fault(f"needs {header.dimension} coordinates, not {len(values)}")
    return values[: header.dimension]


def _polyline(edge: Element, rows: dict[int, int], points: Floats, header: Header) -> Polyline:
    words, periods = re.findall(r"\d+|[^\s,]", edge.values), header.periods
    wraps = [WRAPS[word] for word in words if word in WRAPS]
    ends = [word for word in words if word not in WRAPS]
    if absent := [word for word in ends if not (word.isdecimal() and int(word[:12]) in rows)]:
        raise edge.statement.fault(f"there is no vertex {absent[0][:20]}")
    if len(wraps) != (0 if periods is None else header.dimension):
        count = "none outside a torus" if periods is None else header.dimension
        raise edge.statement.fault(f"has {len(wraps)} of the signs *, + and -, and needs {count}")
    if not 2 <= len(ends) <= 2 + header.is_quadratic:
        raise edge.statement.fault(f"an edge needs two vertices, and has {len(ends)}")
    tail, head, *middle = (rows[int(word)] for word in ends)
    places = points[[tail, *middle, head]]
    if periods is not None:
        places[-1] += wraps @ periods
        if middle and (np.abs(gap := (places[0] + places[2]) / 2 - places[1]) > 0).any():
            places[1] += np.rint(np.linalg.solve(periods.T, gap)) @ periods
    return Polyline([tail, *middle, head], places)


def _phases(
    header: Header,
    loops: dict[int, list[int]],
    faces: dict[int, Element],
    bodies: dict[int, Element],
) -> dict[int, list[int]]:
    """For each edge or face that is a film: the bubble that lists it forwards, and backwards."""
    phases: dict[int, list[int]] = {}
    for bubble, body in enumerate(bodies.values(), 1):
        films = references(body, "face", faces, header)
        if header.is_string:
            films = [edge if face > 0 else -edge for face in films for edge in loops[abs(face)]]
        for film in films:
            pair = phases.setdefault(abs(film), [0, 0])
            if pair[film < 0]:
                noun = "edge" if header.is_string else "face"
                raise body.statement.fault(
                    f"{noun} {film} is listed twice with one sign; the two bodies beside a film "
                    "need opposite signs"
                )
            pair[film < 0] = bubble
    return phases


def _segments(line: Polyline) -> tuple[Ints, Floats]:
    pairs = np.array(list(pairwise(range(len(line.points)))))
    return np.array(line.points)[pairs], line.places[pairs]


def _rim(loop: list[int], lines: dict[int, Polyline], face: Element) -> Polyline:
    """The points round a face, each once."""
    points, places = list[int](), list[Floats]()
    for edge in loop:
        own, steps = (part[:: 1 if edge > 0 else -1] for part in lines[abs(edge)])
        if points and points.pop() != own[0]:
            raise face.statement.fault(f"edge {edge} does not begin where the one before it ends")
        places += list(np.asarray(steps) + (places.pop() - steps[0] if places else 0.0))
        points += own
    rim = np.array(places)
    if points[0] != points[-1] or np.abs(rim[-1] - rim[0]).max() > 1e-6 * np.ptp(rim, axis=0).max():
        raise face.statement.fault("its edges do not end where they began")
    return Polyline(points[:-1], rim[:-1])


def _triangles(
    rim: Polyline, vertices: int, hubs: list[Floats], is_quadratic: bool
) -> tuple[Ints, Floats]:
    """A polygon is cut into a fan round a new point, which is added to the `hubs`."""
    points, places, count = np.array(rim.points), rim.places, len(rim.points)
    if count == 3:
        return points[None], places[None]
    if count == 6 and is_quadratic:
        corners = np.array([0, 2, 4, 1, 3, 5])[QUARTERS]
        return points[corners], places[corners]
    hubs.append(places.mean(axis=0))
    corners = np.column_stack([range(count), np.roll(range(count), -1), [count] * count])
    return np.append(points, vertices + len(hubs) - 1)[corners], np.vstack([places, hubs[-1]])[
        corners
    ]


def _first_change(commands: list[Statement]) -> Statement | None:
    """Those within braces only define other commands."""
    depth = 0
    for command in commands:
        if not depth and CHANGES.match(command.text):
            return command
        depth += command.text.count("{") - command.text.count("}")
    return None
