"""The bubbles' volumes, and the energy term of their pressures: -Σ pressure × volume.

A volume is the flux of x/3 out of the bubble. Its part on the wall is a line integral, as
`model/walls/faces.py` explains. The pressures are the Lagrange multipliers that hold the volumes.

- A *patch* is a curved triangle x(u, v) = Σ φ × coefficient. Its normal N = ∂x/∂u × ∂x/∂v points
  from its film's first phase to the second, and its *jump* is the first's pressure less the
  second's.
- A *move* of a patch is one node's shape function φ times a direction d. A unit amount of the move
  displaces the surface by φ d.
- The *axial* vector a of a pair of nodes stands for the part a · (d₁ × d₂) of the Hessian's entry
  between their moves along d₁ and d₂ (`spatial/energy/term.py`).
- A *grouped* array is (group, ..., lane), with patch p in lane p % 8 of group p // 8, so that
  compiled code takes eight patches at once. `in_lanes` hides the lane axis
  (`spatial/mesh/groups.py`).
"""

from functools import cache

import numpy as np

from foamrun.geometry.spatial.energy.term import Chunk, ContactLines, Term, twist
from foamrun.geometry.spatial.mesh.covering import covering_of
from foamrun.geometry.spatial.mesh.groups import weighted_sums
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.patches import (
    move_nodes,
    quadrature,
    tables,
)
from foamrun.geometry.spatial.mesh.triples import inner, plus, row, set_row, times
from foamrun.geometry.spatial.mesh.vectors import cross, dot
from foamrun.geometry.topology.phase_images import offsets_of
from foamrun.model.arrays import Floats, Ints, Singles
from foamrun.model.compiling.compiled import vectorised
from foamrun.model.compiling.lanes import LANES, in_lanes


class Volumes(Term):
    """The term -Σ pressure × volume, for `pressures` (phase,).

    Taking its derivatives also fills in `swept` (group, move, lane): the volume that a unit of each
    move gives to the first phase of its film, and takes from the second. The solver builds the
    gradients of the volume constraints from that.
    """

    def __init__(self, mesh: Mesh, pressures: Floats) -> None:
        self.pressures = pressures  # phase
        # `film_phases` is (film, 2) and `mesh.films` is each patch's film, so `jumps` is (patch,).
        self.jumps = (pressures[mesh.skeleton.film_phases] @ [1.0, -1.0])[mesh.films]
        # The number of groups is the number of patches over LANES, rounded up.
        self.swept = np.empty(
            (-(-len(mesh.films) // LANES), len(move_nodes(mesh.degree)[0]), LANES)
        )

    def energy(self, mesh: Mesh) -> float:
        """-Σ pressure × volume over the bubbles, which leaves out the exterior, phase 0."""
        return float(-self.pressures[1:] @ phase_volumes(mesh, len(self.pressures))[1:])

    def vary_patches(self, mesh: Mesh, chunk: Chunk) -> None:
        """Add the term's derivatives to the chunk, and fill in the chunk's part of `swept`.

        A volume is cubic in the coefficients, so its Hessian is axial, and linear in them.
        """
        shape = chunk.coefficients.shape[1:]
        surface = chunk.coefficients, chunk.normals, chunk.directions, self.jumps[chunk.patches]
        sums = self.swept[chunk.groups], chunk.gradients, chunk.axials
        scratch = np.empty(shape), np.empty(shape, np.float32)
        rules = chunk.tables.nodes, *_volume_tables(mesh.degree)
        _vary_volumes(*surface, *rules, *sums, *scratch)

    def vary_contact_lines(self, mesh: Mesh, lines: ContactLines) -> None:
        """Correct `swept` and `lines.gradients` where a patch's side strays from a curved wall.

        A side that moves by d then sweeps the extra volume ∫ φ d · (gap × ∂x/∂u) du. The *gap*
        field is the one whose flux measures the wall's part of a volume, less x/3. It is zero on
        the wall. `vary_patches` must have filled in `swept` first.
        """
        gaps = cross(mesh.skeleton.container.gap_fields(lines.points, lines.faces), lines.along)
        swept = dot((lines.weights * lines.shapes[0].T) @ gaps, lines.directions)
        self.swept[lines.patches // LANES, :, lines.patches % LANES] += swept
        lines.gradients[:] -= self.jumps[lines.patches, None] * swept


def phase_volumes(mesh: Mesh, phases: int) -> Floats:
    """The volume (phase,) of each of so many `phases`. Entry 0, the exterior's, means nothing.

    It is the flux of x/3 out through the films and the wall. In a periodic foam, each film is first
    shifted onto the bubble's *home* image, its copy with offset zero. The unit is the mesh's unit
    of length, cubed.
    """
    skeleton, measures = mesh.skeleton, mesh.measures
    # `fluxes` is ∫ x·n dA on each patch, which is outwards for the first phase and inwards for the
    # second. A film is stored beside its second phase's home, so only the first needs a shift.
    cones = measures.fluxes[:, None] * [1 / 3, -1 / 3]
    if mesh.lattice:
        # `films[:, 0]` packs the first phase with its offset, and `vector_areas` is ∫ n dA.
        shifts = mesh.lattice.translations(offsets_of(skeleton.films[:, 0]))[mesh.films]
        cones[:, 0] -= dot(shifts, measures.vector_areas) / 3
    owners = skeleton.film_phases[mesh.films].ravel()
    sums = np.bincount(owners, cones.ravel(), phases).astype(np.float64)
    if skeleton.container.faces:
        # These `fluxes` are of x/3 already, out through each phase's part of the wall.
        sums += covering_of(mesh, phases).fluxes
    return np.asarray(sums)


@cache
def _volume_tables(degree: int) -> tuple[Floats, Singles]:
    """Two tables for `_vary_volumes`, for patches of this degree.

    The first is quadrature weight × φ, as (node, point). The second (pair of nodes, node) takes a
    patch's coefficients to the axial vectors of the Hessian of minus its first phase's volume.
    """
    value, du, dv = tables(degree)
    # For nodes i and j that vector is ∫ φi (∂φj/∂v ∂x/∂u - ∂φj/∂u ∂x/∂v) du dv, made antisymmetric
    # in i and j. `twist(degree, f, g)` is weight × (fi gj - fj gi), as (point, pair).
    twists = (du.T @ twist(degree, value, dv) + dv.T @ twist(degree, du, value)) / 2
    return (value.T * quadrature(degree)[1]).copy(), twists.T.astype(np.float32, order="C")


@vectorised
def _vary_volumes(
    coefficients: Floats,
    normals: Floats,
    directions: Floats,
    jumps: Floats,
    nodes: Ints,
    weighted_shapes: Floats,
    twists: Singles,
    swept: Floats,
    gradients: Floats,
    axials: Singles,
    node_areas: Floats,
    node_loads: Singles,
) -> None:
    """Set `swept` to each move's volume d · ∫ φ N, and add the pressures' derivatives in place.

    `gradients` loses jump × that volume, and `axials` gains the Hessian's axial vectors. Those do
    not depend on where a patch is, so its corners are measured from the first, which spares single
    precision. `nodes` is each move's node, and the two tables are from `_volume_tables`. The other
    arrays are grouped, and the last two are scratch.
    """
    areas, loads = in_lanes(node_areas), in_lanes(node_loads)
    for group in range(len(jumps)):
        jump, own = in_lanes(jumps)[group], in_lanes(coefficients)[group]
        # `weighted_sums` is a matrix product into its third argument: set if False, added if True.
        weighted_sums(weighted_shapes, in_lanes(normals)[group], areas, False)
        for move, node in enumerate(nodes):
            volume = inner(row(in_lanes(directions)[group], move), row(areas, node))
            in_lanes(swept)[group, move] = volume
            in_lanes(gradients)[group, move] -= jump * volume
        for node in range(len(own)):
            # jump × coefficient, less corner 0 if the node is a corner (the first three).
            set_row(loads, node, times(jump, plus(row(own, node), -1.0 * (node < 3), row(own, 0))))
        weighted_sums(twists, loads, in_lanes(axials)[group], True)
