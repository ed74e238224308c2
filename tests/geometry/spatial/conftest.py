"""Every foam that these tests make is validated: after each edit, and before each meshing."""

import pytest

from foamrun.geometry.spatial.change import swaps
from foamrun.geometry.spatial.solve import repairs, settling
from foamrun.geometry.spatial.topology.validation import validate_connectivity

EDITS = {swaps: ("flip", "cancel", "close_ring"), repairs: ("join_neck", "make_contact")}


def validating(patch):
    def checked(edit):
        def edit_and_validate(foam, *arguments):
            outcome = edit(foam, *arguments)
            validate_connectivity(foam.skeleton())
            return outcome

        return edit_and_validate

    def validate_and_mesh(skeleton, size, strict, own, mesh=settling.mesh_skeleton):
        if own is None:  # the junctions at the edge of a region lack some borders
            validate_connectivity(skeleton)
        return mesh(skeleton, size, strict, own)

    for module, names in EDITS.items():
        for name in names:
            patch.setattr(module, name, checked(getattr(module, name)))
    patch.setattr(settling, "mesh_skeleton", validate_and_mesh)


@pytest.fixture(autouse=True, scope="module")
def _validated():
    with pytest.MonkeyPatch.context() as patch:
        validating(patch)
        yield
