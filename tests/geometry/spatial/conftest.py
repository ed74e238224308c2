"""Every skeleton that these tests make is validated: after each edit, and before each meshing."""

import pytest

from foamrun.geometry.spatial.change import swaps
from foamrun.geometry.spatial.solve import regions, settling
from foamrun.geometry.spatial.topology.validation import validate_connectivity


def validating(patch):
    def checked(edit):
        def edit_and_validate(draft, *arguments):
            outcome = edit(draft, *arguments)
            validate_connectivity(draft.finished())
            return outcome

        return edit_and_validate

    def validate_and_mesh(skeleton, *options, mesh=settling.mesh_skeleton):
        validate_connectivity(skeleton)
        return mesh(skeleton, *options)

    for name in "flip", "cancel", "close_ring":
        patch.setattr(swaps, name, checked(getattr(swaps, name)))
    for module in settling, regions:
        patch.setattr(module, "mesh_skeleton", validate_and_mesh)


@pytest.fixture(autouse=True, scope="module")
def _validated():
    with pytest.MonkeyPatch.context() as patch:
        validating(patch)
        yield
