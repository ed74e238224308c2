"""The wall's energy: Σ wall tension × the area of wall that each bubble covers.

A *contact line* is where a film meets the wall. When one with the tangent t moves by d, the first
phase of its film gains the area ∮ (n × t)·d of the wall, whose normal is n, and the second phase
loses it. The second variation is ∮ n·(d₁' × d₂), made symmetric. `term.py` describes the arrays.
"""

import numpy as np

from foamrun.geometry.spatial.energy.term import Chunk, ContactLines, Term
from foamrun.geometry.spatial.mesh.covering import covering_of
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.vectors import cross, dot
from foamrun.model.arrays import Floats


class Wetting(Term):
    """The wall's energy, for `tensions` (phase,): the cost of a unit area under each phase."""

    feels_flat_walls = True

    def __init__(self, tensions: Floats) -> None:
        self.tensions = tensions  # phase

    def energy(self, mesh: Mesh) -> float:
        """Σ tension × area of wall under each bubble. The exterior, phase 0, costs nothing."""
        # `covering_of` finds each phase's area of wall by line integrals round its outline.
        return float(self.tensions[1:] @ covering_of(mesh, len(self.tensions)).areas[1:])

    def vary_patches(self, mesh: Mesh, chunk: Chunk) -> None:
        """Add nothing, since this energy depends only on the contact lines."""
        return

    def vary_contact_lines(self, mesh: Mesh, lines: ContactLines) -> None:
        """Add the energy's derivatives by the moves to `lines.gradients` and `lines.hessians`.

        Between its nodes a line strays from a curved face. So the gradient has, in place of n, the
        field whose flux `covering_of` measures. On the face that field's part along n is 1, and a
        line that moves within the face feels no other part.
        """
        container, (shapes, slopes) = mesh.skeleton.container, lines.shapes
        points, faces, directions = lines.points, lines.faces, lines.directions
        # For each patch, the wall tension under its film's first phase less that under the second.
        jumps = self.tensions[mesh.skeleton.film_phases[mesh.films[lines.patches]]] @ [1.0, -1.0]
        # That field is (x + 3 × gap) / support, with x measured from the face's centre. A face's
        # support is its constant x·n, and the gap field is zero on the face.
        fields = 3 * container.gap_fields(points, faces) + points - container.centres(points, faces)
        gains = cross(fields, lines.along) * (jumps / container.supports[faces])[:, None, None]
        lines.gradients[:] += dot((lines.weights * shapes.T) @ gains, directions)
        # The second variation between moves a and b is ∮ (φa' φb - φb' φa) / 2 n·(d_a × d_b) du. In
        # the sum, p is a patch, q a quadrature point and i an axis.
        twists = lines.weights[:, None, None] * slopes[:, :, None] * shapes[:, None] / 2
        normals = jumps[:, None, None] * container.normals(points, faces)
        axials = np.einsum("qab,pqi->pabi", twists - twists.swapaxes(1, 2), normals)
        lines.hessians[:] += dot(axials, cross(directions[:, :, None], directions[:, None]))
