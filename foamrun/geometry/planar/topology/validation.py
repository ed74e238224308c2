"""Checks that a network's arrays describe a planar foam. The tests run them after every edit.

- Edge k is the half-edges 2k and 2k + 1, each the `twin` of the other. A half-edge leaves the node
  `origins[half]`, and has the phase `phases[half]` on its left.
- A node's *ring* is the half-edges that leave it, anticlockwise. `next_around` gives the next.
- Phase 0 is the exterior, the bubbles are the phases from 1 up, and `WALL` (-1) is the wall.
- An *offset* is two whole numbers of periods. `offsets[half]` says at which periodic image of its
  far node a half-edge ends.
- `images[half]` is the offset of the image of the bubble on a half-edge's left. It is zero unless
  the network `has_self_films`, which part a bubble from its own image.
"""

import numpy as np

from foamrun.geometry.foam import WALL
from foamrun.geometry.planar.topology.network import GONE, Network, twin

UNPARTED = "a film has one image of one phase on both sides"


def connectivity_faults(network: Network) -> list[str]:
    """A message for each rule of connectivity that the network breaks, or an empty list.

    The network need not be tidy: rows marked GONE are skipped. Its shape is not looked at. If the
    half-edges do not even pair up and form rings, only that first fault is reported.
    """
    halves = np.flatnonzero(network.origins != GONE)
    if not np.array_equal(np.sort(twin(halves)), halves):
        return ["an edge has only one of its halves"]
    after, origins = network.next_around[halves], network.origins[halves]
    if not np.array_equal(np.sort(after), halves) or (network.origins[after] != origins).any():
        return ["the half-edges round a node do not form a ring"]
    nodes, degrees = np.unique(origins, return_counts=True)
    if not np.array_equal(np.flatnonzero(network.leaving != GONE), nodes) or (
        (network.origins[network.leaving[nodes]] != nodes).any()
    ):
        return ["a node does not name a half-edge that leaves it"]

    phases, offsets, images = network.phases, network.offsets, network.images
    arriving = twin(after)  # each is followed round its phase by the one in `halves`
    bounded = (phases[halves] > 0) & network.has_self_films
    # This is the image of the bubble beside `arriving`, counted from the node where it arrives. The
    # next half-edge round the bubble must have the same image.
    carried = (images[arriving] - offsets[arriving]) * bounded[:, None]
    walled = np.bincount(origins[phases[halves] == WALL], minlength=len(network.points))
    # A node that is no junction may have only the two halves of one closed edge.
    anchored = np.isin(origins, nodes[degrees < 3])
    periodic = network.lattice.periodic or (False, False)
    checks = {
        "a node has two rings": [len(network.ring_at(node)) for node in nodes] != degrees.tolist(),
        "an edge ends at a node that is no junction": (after != twin(halves))[anchored].any(),
        "a phase changes along its boundary": (phases[arriving] != phases[halves]).any(),
        "the halves of an edge have unlike offsets": (
            offsets[halves] + offsets[twin(halves)]
        ).any(),
        "an offset is along an axis with no period": offsets[halves][:, ~np.array(periodic)].any(),
        "a bubble's boundary does not close": (carried != images[halves]).any(),
        # A contact is an edge's two phases, and then the offset (x, y) between their images.
        UNPARTED: any(
            contact[0] == contact[1] and not any(contact[2:])
            for contact in map(network.contact, halves.tolist())
        ),
        "the wall passes twice through a node": network.wall and (walled > 1).any(),
    }
    return [fault for fault, found in checks.items() if found]
