"""Turning planar clusters alike, so that a gallery shows how they differ and not how they fell."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from foamrun.figures.options import Options
from foamrun.geometry.planar.mesh.plane import as_points, as_rows
from foamrun.model.arrays import Floats, Points
from foamrun.results.shape import Shape

MOST_BUBBLES = 200
DIRECTED = "x", "y", "stress", "texture"  # columns that a turn would change
TURNS = np.exp(2j * np.pi * np.arange(180) / 180)


def turned_alike(shapes: Sequence[Shape], options: Options) -> list[Shape]:
    """Those that are free, or in a disc, are turned and mirrored to lie as the one before does.

    The first lies along its longest axis.
    """
    turned, last = list(shapes), None
    for k, shape in enumerate(shapes):
        if _can_turn(shape, options):
            places, sizes = _balls(shape)
            is_mirrored, turn = (
                _best_match(places, sizes, *last) if last else (False, _level(places, sizes))
            )
            turned[k] = _turned(shape, is_mirrored, turn)
            last = (places.conj() if is_mirrored else places) * turn, sizes
    return turned


def _can_turn(shape: Shape, options: Options) -> bool:
    problem = shape.problem
    is_round = problem.dimension == 2 and problem.domain.kind in ("free", "ball")
    is_round &= not problem.domain.obstacles
    is_plain = options.colour.partition("_")[0] not in DIRECTED
    return bool(shape.foam and is_round and is_plain and problem.bubbles <= MOST_BUBBLES)


def _balls(shape: Shape) -> tuple[Points, Floats]:
    """Each bubble's centroid and width, in a cluster of unit area."""
    volumes, places = shape.problem.volumes, as_points(shape.specimen.centroids)
    places -= np.average(places, weights=volumes) * shape.problem.domain.is_open
    return places / np.sqrt(volumes.sum()), np.sqrt(volumes / volumes.sum())


def _level(places: Points, sizes: Floats) -> complex:
    """The turn that puts the longest axis level, or if there is none, the last bubble on it."""
    moment = complex(places**2 @ sizes**2)
    axis = np.sqrt(moment) if abs(moment) > 1e-6 else places[np.abs(places).round(6).argmax()]
    return complex(np.exp(-1j * np.angle(axis)))


def _best_match(
    places: Points, sizes: Floats, others: Points, their_sizes: Floats
) -> tuple[bool, complex]:
    """Whether to mirror, and the turn, that best lay bubbles on others of their own size."""
    likeness = np.minimum.outer(sizes, their_sizes) ** 4 / np.maximum.outer(sizes, their_sizes) ** 2
    reach = np.multiply.outer(sizes, their_sizes) / 6
    ways = [way * turn for way in (places, places.conj()) for turn in TURNS]
    weights = [likeness * np.exp(-(np.abs(way[:, None] - others) ** 2) / reach) for way in ways]
    best = int(np.argmax(np.round([weight.sum() for weight in weights], 9)))
    finer = np.exp(1j * np.angle(ways[best].conj() @ weights[best] @ others))
    return best >= len(TURNS), complex(TURNS[best % len(TURNS)] * finer)


def _turned(shape: Shape, is_mirrored: bool, turn: complex) -> Shape:
    """A mirrored film is also reversed, which keeps each phase on its own side."""
    assert shape.foam
    arcs = shape.foam.arcs
    assert arcs

    def moved(rows: Floats) -> Floats:
        points = as_points(rows)
        return as_rows((points.conj() if is_mirrored else points) * turn)

    ends = arcs.ends[:, ::-1] if is_mirrored else arcs.ends
    arcs = replace(
        arcs, junctions=moved(arcs.junctions), anchors=moved(arcs.anchors), ends=ends.copy()
    )
    return Shape(replace(shape.specimen, foam=replace(shape.foam, arcs=arcs)))
