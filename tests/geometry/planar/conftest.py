"""Every edit of a network in these tests is followed by a check of its connectivity."""

import pytest

from foamrun.geometry.planar.change import surgery
from foamrun.geometry.planar.solve import equilibrium
from foamrun.geometry.planar.topology.validation import UNPARTED, connectivity_faults


@pytest.fixture(autouse=True)
def validated_edits(monkeypatch):
    """An edit that is part of another is checked when that one ends. A region is no whole
    foam, so the tests of regions check the foam that it goes back into."""
    depth = 0

    def checked(edit, allowed=()):
        def run(network, *arguments):
            nonlocal depth
            depth += 1
            try:
                edit(network, *arguments)
            finally:
                depth -= 1
            assert depth or network.ids or not set(connectivity_faults(network)).difference(allowed)

        return run

    def settle(network, *arguments, settle=equilibrium.settle):
        assert network.ids or not connectivity_faults(network)
        return settle(network, *arguments)

    for name in ("collapse", "split", "swap"):
        monkeypatch.setattr(surgery, name, checked(getattr(surgery, name)))
    # A bubble that bursts may have several films to lose, one after another.
    monkeypatch.setattr(surgery, "remove_edges", checked(surgery.remove_edges, [UNPARTED]))
    monkeypatch.setattr(equilibrium, "settle", settle)
