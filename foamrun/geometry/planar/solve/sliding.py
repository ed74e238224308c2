"""Which way, and how far, each junction on a wall may slide in one Newton step.

- A *slide* is a signed length along the wall, positive in the wall's own direction, which has the
  foam on its left. Arrays run over the `wall_nodes` of an `ArcShape` (`mesh/shape.py`).
- At an *inner* corner the wall juts into the foam, and the end of a film can rest there.
"""

import numpy as np

from foamrun.geometry.planar.mesh.shape import ArcShape
from foamrun.model.arrays import Bools, Floats

RESTING = 1e-9  # in tensions: a junction pressed into a corner by less is still free to leave it
STILL = 1e-12  # in widths of the bubbles beside it: a slide this short has no direction


class Sliding:
    """The direction and the limits of each wall junction's slide.

    `tangents` are the unit directions, as complex numbers, or 0 for a junction that must not move.
    `back` and `on` are the furthest that each may slide backwards and forwards.

    The cost has a kink at a corner. A junction on a corner takes the side along which the cost
    falls faster, and may move only away from the corner. If the cost falls along neither side, or
    if `held` marks the junction, it rests.
    """

    def __init__(self, shape: ArcShape, held: Bools | None) -> None:
        wall = shape.network.wall
        assert wall
        self._shape = shape
        # The wall's direction just before and just after each junction. They differ at a corner.
        before, self.tangents = wall.tangents(shape.places)
        # This factor is 1, or 0 for a node that is held: on a region's rim, on a wall with no slip,
        # or on a loop of the wall that no film meets.
        self.tangents *= shape.layout.axes[shape.wall_nodes, 0]
        self.back, self.on = wall.room(shape.places)  # to the nearest inner corners, or infinite
        if not shape.corner_nodes.size:
            return
        # Give each junction one move forwards and one backwards. `slopes` (2, junction) is then the
        # cost's derivative by each.
        axes = shape.layout.axes.copy()
        axes[shape.wall_nodes, 0], axes[shape.wall_nodes, 1] = self.tangents, -before
        slopes = shape.gradient(axes)[: axes.size].reshape(-1, 2)[shape.wall_nodes].T
        cornered = wall.on_corner(shape.places)
        resting = cornered & (slopes.min(axis=0) > RESTING * shape.tensions.max())
        resting |= self.tangents == 0
        if held is not None:
            resting |= held
        backwards = cornered & (slopes[1] < slopes[0])
        self.tangents = np.where(backwards, before, self.tangents) * ~resting
        self.on[backwards | resting] = 0
        self.back[(cornered & ~backwards) | resting] = 0

    def confined(self, slides: Floats) -> Floats:
        """The slides, each clipped to the room that its junction has."""
        return np.asarray(np.clip(slides, -self.back, self.on))

    def blocked(self, slides: Floats) -> Bools:
        """A mask of the junctions on corners that these slides would push in a barred direction."""
        moving = np.abs(slides) > STILL * self._shape.sizes[self._shape.wall_nodes]
        return np.asarray(moving & (self.confined(slides) == 0) & (self.tangents != 0))

    def first_arrival(self, slides: Floats) -> float:
        """The least multiple of these slides at which some junction reaches an inner corner, or
        infinity if none does."""
        room = np.where(slides > 0, self.on, self.back)
        free = (room > 0) & (slides != 0)
        return float((room[free] / np.abs(slides[free])).min(initial=np.inf))
