"""A planar census as a disconnectivity graph (Becker and Karplus, 1997).

Each cluster is the foot of a line, at the height of its cost. Two lines join at the least cost
through which a chain of swaps leads from one cluster to the other.
"""

from typing import NamedTuple

from matplotlib.axes import Axes

from foamrun.figures.captions import is_weighted, status_note
from foamrun.figures.charts.insets import add_insets
from foamrun.figures.charts.portrait import WIDE
from foamrun.figures.drawing.panels import Painter
from foamrun.figures.drawing.turning import turned_alike
from foamrun.figures.options import Options
from foamrun.figures.sheet import FAINT, FONT, INK, LINE_COLOURS, MARGIN, Sheet
from foamrun.geometry.planar.solve.barriers import barriers
from foamrun.model.words import counted
from foamrun.results.choice import leaders
from foamrun.results.reader import Result
from foamrun.results.search import leaders_of
from foamrun.results.shape import Shape
from foamrun.results.specimen import Specimen

LEFT, HEIGHT = 0.8, 3.4  # inches
LINE_PITCH, INSET_PITCH = 0.23, 0.95
FILMS = 1500  # that are pinched in all, which takes a few seconds


class Tree(NamedTuple):
    """A cluster, which has a `rank`, or the pass that joins two trees."""

    cost: float
    rank: int  # the best that it holds
    parts: tuple["Tree", ...] = ()

    def leaves(self) -> list["Tree"]:
        return [leaf for part in self.parts for leaf in part.leaves()] or [self]


def census_figure(result: Result, options: Options, dpi: float) -> Sheet:
    sheet, found = Sheet(options.width or WIDE, dpi), result.summary["census"]["clusters"]
    width = sheet.width - LEFT - MARGIN
    count = min(
        len(leaders_of(result)),
        int(width / LINE_PITCH),
        FILMS // (result.summary["films"] or 1) or 1,
    )
    specimens = leaders(result, range(count))
    forest = _forest(specimens)

    height = min(HEIGHT, 0.8 * sheet.width)
    axes = sheet.axes(LEFT, sheet.depth, width, height)
    leaves = [leaf for tree in forest for leaf in tree.leaves()]
    places, best = {leaf.rank: place for place, leaf in enumerate(leaves)}, result.summary["cost"]
    top = 1.08 * max(tree.cost - best for tree in forest) or best / 100
    for tree in forest:
        place = _draw(axes, tree, places, best)
        axes.plot([place, place], [tree.cost - best, top], color=FAINT, lw=0.8, ls=":")
    assert result.foam
    axes.set(xlim=(-0.7, count - 0.3), ylim=(-0.09 * top, top), xticks=[])
    axes.set_ylabel(f"{'cost' if is_weighted(result.foam) else 'perimeter'} above the best")
    axes.spines["bottom"].set_visible(False)
    sheet.depth += height + 0.15

    shown = specimens[: max(int(sheet.width / INSET_PITCH), 1)]
    shapes = turned_alike([Shape(specimen, options.raw) for specimen in shown], options)
    painter = Painter([[shape] for shape in shapes], options)
    captions = [str(rank) for rank in range(1, len(shapes) + 1)]
    add_insets(sheet, painter, shapes, captions, MARGIN, sheet.width - MARGIN)
    note = f"the best {count} of " * (count < found) + counted(found, "stable cluster")
    note += ", by rank; lines join at the lowest pass that a swap from these shows between them"
    return painter.finish(sheet, [note, status_note(result)])


def _forest(specimens: list[Specimen]) -> list[Tree]:
    """Join the clusters in order of their passes. One that is not drawn may lie between two."""
    trees: dict[str, Tree] = {}
    passes, owners = [], dict[str, str]()
    for rank, specimen in enumerate(specimens, 1):
        assert specimen.foam
        key, cost = specimen.foam.topology.key, specimen.foam.cost
        key += str(rank) * (key in trees)  # a second equilibrium of one topology
        trees[key] = Tree(cost, rank)
        for rise, beyond, _ in barriers(specimen.foam, specimen.problem):
            if beyond and rise is not None:
                passes.append((cost + rise, key, beyond.topology.key))

    def owner(key: str) -> str:
        return owner(owners[key]) if key in owners else key

    for cost, *keys in sorted(passes):
        first, second = map(owner, keys)
        if first != second:
            owners[second] = first
            parts = sorted(
                (trees.pop(k) for k in (first, second) if k in trees), key=lambda t: t.rank
            )
            trees[first] = Tree(cost, parts[0].rank, tuple(parts)) if len(parts) > 1 else parts[0]
    return sorted(trees.values(), key=lambda tree: tree.rank)


def _draw(axes: Axes, tree: Tree, places: dict[int, int], best: float) -> float:
    """Gives the place along the axis of the tree's stem."""
    height = tree.cost - best
    if not tree.parts:
        axes.plot(places[tree.rank], height, "o", color=LINE_COLOURS[0], ms=4, zorder=3)
        style = {"ha": "center", "va": "top", "size": FONT - 2, "textcoords": "offset points"}
        axes.annotate(str(tree.rank), (places[tree.rank], height), (0, -4), **style)  # type: ignore[arg-type]
        return places[tree.rank]
    left, right = (_draw(axes, part, places, best) for part in tree.parts)
    feet = [part.cost - best for part in tree.parts]
    axes.plot([left, left, right, right], [feet[0], height, height, feet[1]], color=INK, lw=0.8)
    return (left + right) / 2
