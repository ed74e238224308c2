"""The centroids and other moments of the bubbles, films and borders of a stored foam in space.

The stored triangles lie within the curved films, so the patches are rebuilt from their corners and
integrated. A bubble is summed as cones, from an *apex* near its middle to its boundary.

- A `Surface` is the stored shape, in the user's units: flat triangles, each facing from its film's
  first phase to the second. Each run of `cuts`² triangles is cut from one curved *patch* of the
  solver's mesh (`geometry/foam.py`).
- An *offset* counts whole periods of the lattice. The *home image* of a bubble is its periodic copy
  with offset zero.
"""

import numpy as np

from foamrun.geometry.foam import WALL, Foam, Moments, Surface
from foamrun.geometry.spatial.measure.images import with_images
from foamrun.geometry.spatial.measure.shells import home_shells, stored_linings
from foamrun.geometry.spatial.measure.surface import stored_points
from foamrun.geometry.spatial.mesh.patches import node_places, quadrature, tables
from foamrun.geometry.spatial.mesh.vectors import AXES, angle, cross, dot, norm, sum_by
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.lattice import Lattice
from foamrun.model.problem import Problem

DEGREE = 4  # the polynomial degree of the solver's patches


def moments(foam: Foam, problem: Problem) -> Moments:
    """The bubbles' centroids, and the films' centroids and tensors, in the user's units.

    A bubble's centroid is r + ∮ (x - r) (x - r)·n / 4 over ∮ (x - r)·n / 3, for any apex r. The
    integrals cover its films and its part of the wall. A film's tensor is ∫ (I - n nᵀ) dA.
    """
    lattice, phases = foam.lattice_in(problem.domain), foam.topology.films.astype(np.int64)
    # `with_images` works out the periodic images for a file that does not store them.
    surface, count, films = with_images(foam, lattice), len(foam.volumes), len(phases)
    # The offset of each film's first phase. The film lies on the home image of its second.
    images = np.zeros((films, 3), np.int64) if surface.film_images is None else surface.film_images
    points, areas, owners = _quadrature_points(surface, lattice)
    sizes = np.bincount(owners, norm(areas), films)[:, None]
    middles = sum_by(owners, points * norm(areas)[:, None], films) / sizes
    shifts = lattice.translations(images)[:, None] * [[1], [0]]  # from each side's home to the film
    weights = np.bincount(phases.ravel(), sizes.repeat(2), count + 1)[:, None]
    apexes = sum_by(phases, sizes[:, None] * (middles[:, None] - shifts), count + 1)
    apexes /= np.where(weights > 0, weights, 1.0)  # near the middle of each phase
    cones = np.zeros((count + 1, 4))
    # The vector areas point out of a film's first phase, and into its second.
    for side, sign in (0, 1), (1, -1):
        rays = points - (shifts[:, side] + apexes[phases[:, side]])[owners]
        cones += sum_by(phases[owners, side], _cones(rays, sign * areas), count + 1)
    on_wall = _add_walls(foam, problem, apexes, cones)
    centroids = (apexes + cones[:, :3] / np.where(cones[:, 3:], cones[:, 3:], 1.0))[1:]
    tensors = _film_tensors(foam, problem, areas, owners)
    # The last three are each film's offset from its first phase to its second, a mask of bubbles
    # that are endless bands round the cell (none here), and a mask of those on the wall.
    return Moments(
        centroids, middles, tensors, -images.astype(np.int64), np.zeros(count, bool), on_wall
    )


def border_measures(surface: Surface) -> tuple[Floats, Floats]:
    """The centroid (border, 3) and the length (border,) of each line where films meet.

    Each three consecutive points of a border's path are taken as a circular arc.
    """
    paths = surface.border_paths
    starts, middles, ends = paths[:, :-2:2], paths[:, 1::2], paths[:, 2::2]
    # The angle α between an arc's two half chords is half its turn, so its length is its chord × α
    # / sin α. Its centroid is taken by Simpson's rule.
    lengths = norm(ends - starts) / np.sinc(angle(middles - starts, ends - middles) / np.pi)
    places = (starts + 4 * middles + ends) / 6
    totals = lengths.sum(axis=1)
    return (lengths[..., None] * places).sum(axis=1) / totals[:, None], totals


def _quadrature_points(surface: Surface, lattice: Lattice) -> tuple[Floats, Floats, Ints]:
    """Quadrature points all over the films, on the rebuilt patches.

    Returns their places (point, 3), their vector areas (point, 3), and their films (point,). The
    areas include the quadrature weights. Above DEGREE, `surface.cuts` must be a multiple of it.
    """
    degree = min(surface.cuts, DEGREE)
    # The (u, v) × degree of a patch's nodes, corners first. `tables` takes the corners' positions,
    # and the other nodes' *bulges* from the flat triangle, to x, ∂x/∂u and ∂x/∂v.
    nodes = node_places(degree)
    # The stored places (patch, node, 3) at those nodes, with each periodic film in one piece.
    patches = stored_points(surface, lattice, nodes[None] * surface.cuts // degree)[1]
    u, v = nodes[3:].T / degree
    patches[:, 3:] -= np.column_stack([1 - u - v, u, v]) @ patches[:, :3]  # which leaves the bulge
    points, along_u, along_v = tables(degree)[:, None] @ patches
    areas = cross(along_u, along_v) * quadrature(degree)[1][:, None]
    films = surface.triangle_films[:: surface.cuts**2].astype(np.int64).repeat(points.shape[1])
    return points.reshape(-1, 3), areas.reshape(-1, 3), films


def _cones(rays: Floats, areas: Floats) -> Floats:
    """The first moment about the apex, and the signed volume, of thin cones, as (cone, 3 + 1).

    `rays` (cone, 3) lead from the apex to the bases, whose outward vector areas are `areas`.
    """
    fluxes = dot(rays, areas)
    # A cone's volume is a third of ray · area, and its centroid is ¾ of the way to its base.
    return np.column_stack([rays * fluxes[:, None] / 4, fluxes / 3])


def _add_walls(foam: Foam, problem: Problem, apexes: Floats, cones: Floats) -> Bools:
    """Add each bubble's part of the wall to `cones` (phase, 4), in place.

    A row of `cones` is the moment about the phase's row of `apexes`, and then the volume. Returns a
    mask (bubble,) of the bubbles that cover some wall.
    """
    borders = foam.topology.borders
    assert borders is not None
    assert foam.surface
    on_wall, edges = np.zeros(len(cones), bool), foam.surface.wall_edges
    # Mark the phases along each border on the wall. The clip sends WALL to the unused entry 0.
    on_wall[borders[(borders == WALL).any(axis=1)].clip(0)] = True
    # Also each phase that covers a whole sphere, and each along an edge where two faces meet.
    on_wall[stored_linings(foam, problem)[:, 1]] = True
    on_wall[edges.phases if edges else []] = True
    bubbles = (np.flatnonzero(on_wall[1:]) + 1).tolist()
    for bubble, shell in zip(bubbles, home_shells(foam, problem, bubbles), strict=True):
        # A shell is a bubble's closed surface. Its triangles on the wall have negative films.
        a, b, c = (shell.points[shell.facets[shell.films < 0]] - apexes[bubble]).swapaxes(0, 1)
        cones[bubble] += _cones((a + b + c) / 3, cross(b - a, c - a) / 2).sum(axis=0)
    return on_wall[1:]


def _film_tensors(foam: Foam, problem: Problem, areas: Floats, owners: Ints) -> Floats:
    """The tensor ∫ (I - n nᵀ) dA over each film, as (film, 3, 3).

    `areas` (point, 3) and `owners` (point,) are the quadrature's vector areas and films. The solver
    measured the films' sizes and the foam's stress on its own patches, which a compact file does
    not keep. So the tensors are corrected to agree with those measurements.
    """
    sizes, count = foam.film_sizes, len(foam.film_sizes)
    products = areas[:, :, None] * (areas / np.maximum(norm(areas), 1e-300)[:, None])[:, None]
    squares = sum_by(owners, products.reshape(-1, 9), count).reshape(-1, 3, 3)
    # The mean of I - n nᵀ over each film. AXES is the identity, and the trace is the film's area.
    means = AXES - squares / np.trace(squares, axis1=1, axis2=2)[:, None, None]
    if foam.stress is not None and count:
        costs = sizes * problem.tensions.of_films(*foam.topology.films.T)
        # Every mean gets the same correction, so that Σ tension × tensor is stress × volume.
        means += (foam.stress * problem.domain.volume - np.tensordot(costs, means, 1)) / costs.sum()
    return np.asarray(sizes[:, None, None] * means)
