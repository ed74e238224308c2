"""A foam in space that is carried along a path of changing volumes, strains or wall positions.

`MovingSurface` implements `MovingFoam` (`geometry/moving.py`). Its methods return new foams.

- Phase 0 is the exterior, and phases 1 to n are the bubbles. Two phases meet in a *film*, three
  along a *border*, and four at a *junction*.
- A *skeleton* is the topology with a rough shape: a sampled path for each border, and a sphere for
  each film (`spatial/topology/skeleton.py`).
- A *mesh* covers the skeleton's films with curved triangles, or *patches*: quadratic (rough) or
  quartic (fine). A patch's *quality* is 1 if it is flat, and below 0 if it folds.
- A *load* is one point of the path: a problem, and the deformation of the periodic cell so far. The
  distance between loads is about the largest relative change of a volume.
- A *branch* is a family of equilibria with one topology. It *ends* where a border vanishes, films
  make a new contact, or the foam turns unstable.
- A *swap* is a change of neighbours (a T1), made where a border shrinks to nothing.
- A *neck* is a place where two borders nearly meet across a film or the wall.

The skeleton and an `Equilibrium` are in the solver's units: `problem.radius` for lengths, and the
largest tension. A `Foam`, `pressures` and `film_sizes` are in the user's units.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from foamrun.geometry.foam import Foam, NoEquilibrium, Topology
from foamrun.geometry.moving import End, Load, MovingFoam, Precision
from foamrun.geometry.spatial.change.crossings import crossings_of
from foamrun.geometry.spatial.change.merging import burst, films_between, ruptured
from foamrun.geometry.spatial.change.naming import rebased
from foamrun.geometry.spatial.change.necks import Neck, join_neck, necks_of
from foamrun.geometry.spatial.change.seeding import seeded
from foamrun.geometry.spatial.change.swaps import swap_borders, with_neighbours_parted
from foamrun.geometry.spatial.mesh.linings import overrun_phases
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.meshing import TangledFilm
from foamrun.geometry.spatial.solve.equilibrium import (
    foam_of,
    foam_without_films,
    held_skeleton,
    pressures_and_areas,
    relaxed,
    stress_of,
)
from foamrun.geometry.spatial.solve.linear import NotPositive
from foamrun.geometry.spatial.solve.modes import least_eigenvalues
from foamrun.geometry.spatial.solve.settling import (
    Effort,
    Equilibrium,
    Nearby,
    Settling,
    phase_radii,
)
from foamrun.geometry.spatial.solve.spots import border_scales
from foamrun.geometry.spatial.topology.container import Container
from foamrun.geometry.spatial.topology.key import topology_of
from foamrun.geometry.spatial.topology.lasting import LastingFoam
from foamrun.geometry.spatial.topology.skeleton import Skeleton
from foamrun.geometry.topology.phase_images import phases_of
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.problem import Problem
from foamrun.model.tensions import Tensions

# distances between loads: the longest step that reuses a mesh, and how far a mesh goes in all
NEAR, FAR = 0.03, 0.1
# the quality of a mesh's worst patch: too low to reuse, and enough for a long step
POOR, SOUND = 0.2, 0.4
FREE = 1e-3  # a smaller eigenvalue is zero, within the error of quartic patches
# the same on quadratic patches, or at a fold of a branch; a sound foam's least is about 0.15
SOFT = 0.02
MOST_FOR_MODES = 32  # bubbles: the modes of more would take longer than the foam
GROWTH = 1.5  # the factor on a new bubble's volume, from one equilibrium to the next
MOST_WEAKENINGS = 3  # halvings of the tension of a film that is to burst
NECK_WEIGHT = 0.1  # the factor on a neck's gap in `edge_lengths`, since a thin neck is hard to mesh
REDRAWN = (
    "a change of topology reached a wall with no slip, and moved the films that were stuck there; "
    "they stick again where that edit left them, which is one choice of many"
)


class MovingSurface(MovingFoam):
    """An equilibrium in space at one load, from which equilibria at other loads are found."""

    # In order: the distance to which an end is located, that within which a fault is on the same
    # branch, the entry of `edge_lengths` that counts as gone, and the distances tried past an end.
    precision = Precision(2e-4, NEAR, 4e-3, (1e-3, 1e-2, 0.04))

    def __init__(
        self,
        skeleton: Skeleton,
        load: Load,
        state: Foam | Equilibrium,
        meshed_at: Load | None = None,
    ) -> None:
        """`state` is a finished record, or the solver's own result with its mesh.

        `meshed_at` is the load for which the foam was last meshed, if that mesh is still sound.
        """
        self._skeleton, self.load, self._meshed_at = skeleton, load, meshed_at
        self._reached = state if isinstance(state, Equilibrium) else None
        self._foam = None if isinstance(state, Equilibrium) else state
        self._is_measured, self.films = True, skeleton.film_phases
        self._is_redrawn = False  # whether an edit has changed lines that were stuck to the wall
        if isinstance(state, Equilibrium):
            self.pressures, self.film_sizes = pressures_and_areas(state, load.problem)
        else:
            self.pressures, self.film_sizes = np.append(0.0, state.pressures), state.film_sizes

    @staticmethod
    def of(foam: Foam, problem: Problem, parts_images: bool = True) -> "MovingSurface":
        """Take up a stored foam at its own volumes, with no deformation yet.

        `parts_images` is ignored, as it matters only in the plane.
        """
        problem = replace(problem, volumes=foam.volumes)
        # `held_skeleton` rebuilds the skeleton, with its films stuck to a wall that has no slip.
        return MovingSurface(held_skeleton(foam, problem), Load(problem, np.eye(3)), foam)

    def foam(self) -> Foam:
        """The full record of this equilibrium, which is built once and kept."""
        self._foam = self._foam or self._record(is_brief=False)
        return self._foam

    def brief_foam(self) -> Foam:
        """The full record if there is one already, or else a record with fewer triangles."""
        return self._foam or self._record(is_brief=True)

    def stress(self) -> Floats | None:
        """The films' stress (3, 3), found without building a record. None if not periodic."""
        if self._reached and not self._foam:
            return stress_of(self._reached, self.load.problem)
        return self.foam().stress

    def film_places(self, films: Ints) -> Floats:
        """The middles (film, 3) of some films, wrapped into the cell, in the user's units."""
        spheres, lattice = self._skeleton.spheres.take(films), self._skeleton.lattice
        return lattice.wrapped(spheres.centre) * self.load.problem.radius

    def bubbles_at_wall(self) -> Ints:
        """The phases of the bubbles that have a border on the wall."""
        # A border's three phases are in rising order, and faces of the wall are negative phases.
        borders = phases_of(self._skeleton.borders)
        phases = np.unique(borders[borders[:, 0] < 0])
        return np.asarray(phases[phases > 0])

    def edge_lengths(self) -> Floats:
        """Each border's length over the radius of its smallest bubble, and one more entry.

        The last is the weighted gap of the narrowest neck, or infinity. The branch ends when any
        entry reaches zero.
        """
        lengths = self._skeleton.lengths / border_scales(self._skeleton, self._radii)
        return np.append(lengths, NECK_WEIGHT * self._neck.gap if self._neck else np.inf)

    def closing(self) -> End:
        """How the branch will end: in a contact if a neck is the least of `edge_lengths`, and
        otherwise by a border that vanishes.
        """
        lengths = self.edge_lengths()
        return "contact" if lengths.argmin() == len(lengths) - 1 else "vanished"

    def followed(self, load: Load) -> tuple["MovingSurface | None", End | None]:
        """The equilibrium with the same topology at a nearby load, and any fault in it.

        The fault is "contact" if films now cross, or have jumped over a ball. With no stable
        equilibrium, the result is (None, "unsolved"). An unchanged load gives this foam itself. A
        film that has jumped over a cylinder raises `NoEquilibrium`.
        """
        if not len(self.films):
            return self.settled(load), None
        if not (distance := self.load.distance_to(load)):
            return self, None
        is_near = distance < NEAR
        start = self._renewed if is_near else self
        # On one mesh the foam changes smoothly with the load, so it can be followed to its end.
        mesh = start._mesh_at(start._fine.mesh, load) if is_near and start._fine else None
        # `is_near` starts at once on quartic patches. The error is left for `_measured` to find.
        effort = Effort(keeps_topology=True, is_near=is_near, measures=False)
        reached = start._solved(mesh or start._skeleton_at(start._skeleton, load), load, effort)
        if not reached or not reached.stable:
            return None, "unsolved"
        # The mesh stays sound if it was reused, and this step did not take its quality below POOR.
        is_sound = mesh and not reached.mesh.quality.min() < POOR <= mesh.quality.min()
        ahead = self._successor(reached, load, start._meshed_at if is_sound else None)
        ahead._is_measured = False
        has_met = crossings_of(reached.mesh) or len(overrun_phases(reached.mesh))
        return ahead, "contact" if has_met else None

    def settled(
        self, load: Load, kept: Bools | None = None, rough: bool = False
    ) -> "MovingSurface":
        """The equilibrium downhill at another load, through whatever swaps lie on the way.

        Bubbles that are False in `kept` (bubble,) first burst into a neighbour. `rough` stops at
        quadratic patches. Raises `NoEquilibrium`.

        A mesh of quadratic patches is carried to the load and reused, if its quality is above
        SOUND.
        """
        pressures, mesh = self._start_pressures(load, kept), self._reached and self._reached.mesh
        if kept is not None and not kept.all():
            # Each merges into the phase beyond its film with the longest outline.
            skeleton = self._skeleton_at(burst(self._skeleton, kept), load)
        elif (
            mesh
            and mesh.degree == 2
            and mesh.quality.min() > SOUND
            and self._can_carry_mesh_to(load)
        ):
            mesh = self._mesh_at(mesh, load)
            return self._relaxed(mesh.skeleton, load, rough, Nearby(pressures, None, mesh))
        else:
            skeleton = self._skeleton_at(self._skeleton, load)
        return self._relaxed(skeleton, load, rough, Nearby(pressures))

    def past(self, end: End, load: Load) -> "MovingSurface":
        """The equilibrium at a `load` just beyond the `end` of this branch.

        The vanishing borders are swapped, or the closing neck is joined, and the foam is relaxed.
        Films that cross beyond the end are made to touch by the solver.
        """
        # A `LastingFoam` is a skeleton that is edited in place, and `cut()` copies all of it out.
        foam, disturbed = LastingFoam(self._skeleton), None
        lengths = self.edge_lengths()
        least = lengths.min() if end == "vanished" else 0.0
        # Entries that are nearly gone, or within 1% of the least, go together. The neck's entry
        # comes after the borders', so its index is their number, `len(ends)`.
        gone = np.flatnonzero(lengths < max(2 * self.precision.gone, 1.01 * least))
        with suppress(NoEquilibrium):  # the solver may yet find a way
            if end == "contact" and self._neck and len(self._skeleton.ends) in gone:
                # This joins the two borders at two new junctions, with a two-sided film between.
                disturbed = phases_of(join_neck(foam, foam.cut(), self._neck, self._radii))
            elif end == "vanished" and len(gone := gone[gone < len(self._skeleton.ends)]):
                disturbed = phases_of(np.concatenate(swap_borders(foam, gone, self._radii)))
        # `foam` now holds any edit, and `disturbed` the phases round which to relax first.
        skeleton = self._skeleton_at(foam.skeleton(), load)
        return self._relaxed(skeleton, load, False, Nearby(self._start_pressures(load), disturbed))

    def swapped(self, first: int, second: int) -> "MovingSurface":
        """The equilibrium at this load once a swap has removed two phases' smallest shared film."""
        films = films_between(self._skeleton, first, second)
        film, load = int(films[self.film_sizes[films].argmin()]), self.load
        skeleton = with_neighbours_parted(self._skeleton, film, load.problem.volumes)
        pressures = self._start_pressures(load)
        return self._relaxed(skeleton, load, False, Nearby(pressures, np.array([first, second])))

    def ruptured(self, first: int, second: int, problem: Problem) -> "MovingSurface":
        """The equilibrium of the new `problem`, once the films between two phases have burst.

        The films on either side of a burst film become one, with a crease. While that is too sharp
        to be meshed, the bursting film's tension is halved, which flattens the crease.
        """
        (low, high), foam = sorted((first, second)), self
        for _ in range(MOST_WEAKENINGS):
            with suppress(TangledFilm):
                return foam._merged(low, high, problem)
            old = foam.load.problem
            tensions = old.tensions.table(old.bubbles).copy()
            tensions[[low, high], [high, low]] /= 2
            weaker = replace(old, tensions=Tensions(matrix=tensions))
            foam = foam.settled(foam.load._replace(problem=weaker), rough=True)
        return foam._merged(low, high, problem)

    def _merged(self, low: int, high: int, problem: Problem) -> "MovingSurface":
        """Merge phase `high` into phase `low`, and relax the result as the new `problem`.

        The bubbles above `high` move down by one. Raises `TangledFilm` if the crease cannot be
        meshed.
        """
        old = self.load.problem
        skeleton = ruptured(self._skeleton, low, high, old.bubbles)
        skeleton = _in_unit(skeleton, old.radius / problem.radius, problem)
        load = Load(problem, self.load.deformation)
        return self._relaxed(skeleton, load, False, Nearby(None, np.array([low])))

    def neutral_modes(self) -> int | None:
        """How many motions cost nothing, beyond the shifts and turns that the domain allows.

        None if the foam is too large, has a caveat, or its eigenvalues cannot be found. Quadratic
        patches are tried first, as they quickly show the usual answer of 0.
        """
        if self.load.problem.bubbles > MOST_FOR_MODES or self.brief_foam().caveat:
            return None
        if not len(self.films):
            return 0
        rough = self._eigenvalues(SOFT, iterations=2, quick=True)
        if rough is not None and rough[0] > SOFT:
            return 0
        values = self._eigenvalues(SOFT, iterations=3)
        return None if values is None else int((values < FREE).sum())

    def diagnosed(self, fault: End, behind: "MovingSurface | None") -> End:
        """Why the branch could not be followed from here: "instability" or "unsolved".

        It is an instability if the least eigenvalue that was not already neutral is near zero. Just
        short of a fold the solver loses the branch, but there the eigenvalue's square falls
        linearly. So it is one too if that square, extrapolated from the earlier foam `behind`,
        reaches zero within the distance NEAR. `fault` is not used.
        """
        values = self._eigenvalues(SOFT, iterations=4)
        earlier = behind._eigenvalues(SOFT, iterations=4) if behind else None
        if values is None:
            return "unsolved"
        # The eigenvalues rise, so the count of those that were zero is the index of the next.
        neutral = 0 if earlier is None else int((earlier < FREE).sum())
        if (least := values[min(neutral, len(values) - 1)]) < SOFT:
            return "instability"
        if behind is None or earlier is None:
            return "unsolved"
        fall = (earlier[neutral] ** 2 - least**2) / behind.load.distance_to(self.load)
        return "instability" if least**2 < fall * NEAR else "unsolved"

    def is_clear_of_ends(self) -> bool:
        """Whether the branch can be followed on from here, which it can unless this is a saddle."""
        return not self.foam().is_saddle

    def differs_from(self, other: "MovingSurface") -> bool:
        """Whether the two foams have different topologies.

        Their borders' phases and periodic offsets are compared. If their lattices have different
        bases, offsets cannot be compared, and the canonical keys are.
        """
        own, others = (np.unique(one._skeleton.borders, axis=0) for one in (self, other))
        if np.allclose(self._unstrained_basis(), other._unstrained_basis()):
            return not np.array_equal(own, others)
        return self._topology.key != other._topology.key

    def with_bubble(self, goal: Problem, place: Floats) -> "MovingSurface":
        """The equilibrium once the last bubble of `goal` has been inserted at `place`.

        `place` is in the user's units. The bubble starts small and grows by GROWTH at a time,
        through any swaps and contacts. In a filled domain the others shrink to make room.
        """
        problem, unit = self.load.problem, self.load.problem.radius
        surface = self.foam().surface
        assert surface
        # `seeded` adds a small bubble in a junction, on a border or film, or else floating. It
        # works in the solver's units, and gives the volume at which the bubble starts.
        wanted = np.append(problem.volumes, goal.volumes[-1]) / unit**3
        seed = seeded(self._skeleton, surface, wanted, unit, place / unit)
        skeleton, volume, grown = seed.skeleton, seed.volume * unit**3, None
        while True:
            # `filled` is a Boolean, so the others keep their volumes if there is an exterior.
            others = problem.volumes * (1 - problem.filled * volume / problem.volumes.sum())
            stage = replace(goal, volumes=np.append(others, volume))
            load, is_last = Load(stage, self.load.deformation), volume >= goal.volumes[-1]
            if grown:
                grown = grown.settled(load, rough=not is_last)
            else:
                skeleton = _in_unit(skeleton, unit / stage.radius, stage)
                grown = self._relaxed(
                    skeleton, load, not is_last, Nearby(None, np.array([goal.bubbles]))
                )
            if is_last:
                return grown
            volume = min(GROWTH * volume, float(goal.volumes[-1]))

    @cached_property
    def _radii(self) -> Floats:
        """The radius (phase,) of a ball of each bubble's volume, in mean radii."""
        return phase_radii(self.load.problem)

    def _record(self, is_brief: bool) -> Foam:
        """Build this equilibrium's `Foam`, with fewer triangles if `is_brief` or the mesh is rough.

        It has a caveat if an edit moved films that were stuck to the wall.
        """
        is_brief |= self._measured.mesh.degree == 2
        foam = foam_of(self._measured, self._topology, self.load.problem, is_brief)
        return replace(foam, caveat=foam.caveat or REDRAWN) if self._is_redrawn else foam

    @cached_property
    def _measured(self) -> Equilibrium:
        """This equilibrium with its error measured, by solving again if `followed` skipped that.

        Most points of a branch are never recorded, so the work is put off until it is needed.
        """
        assert self._reached
        if self._is_measured:
            return self._reached
        effort = Effort(keeps_topology=True, is_near=True)
        return self._solved(self._reached.mesh, self.load, effort) or self._reached

    @property
    def _fine(self) -> Equilibrium | None:
        """The solver's result, if there is one on quartic patches."""
        return self._reached if self._reached and self._reached.mesh.degree == 4 else None

    @cached_property
    def _topology(self) -> Topology:
        """The foam's contacts and their canonical key, taken from the record if there is one."""
        return self._foam.topology if self._foam else topology_of(self._skeleton, self.load.problem)

    @cached_property
    def _renewed(self) -> "MovingSurface":
        """The same equilibrium, on a new mesh if its own is unsound or has been carried far.

        If solving on a new mesh fails, the old state is kept and counted as freshly meshed.
        """
        if self._meshed_at and self._meshed_at.distance_to(self.load) < FAR:
            return self
        effort = Effort(keeps_topology=True, is_near=True, measures=False)
        if (reached := self._solved(self._skeleton, self.load, effort)) and reached.stable:
            return self._successor(reached, self.load, self.load)
        return MovingSurface(self._skeleton, self.load, self._reached or self.foam(), self.load)

    @cached_property
    def _neck(self) -> Neck | None:
        """The narrowest neck in any film or on the wall, if there is one."""
        necks = necks_of(self._skeleton, self._radii, np.ones(len(self.films), bool))
        return necks[0] if necks else None

    def _solved(self, start: Skeleton | Mesh, load: Load, effort: Effort) -> Equilibrium | None:
        """Relax `start`, which is already carried to `load`, from this foam's pressures.

        `effort` has the solver's options, such as whether it must keep the topology and whether it
        `measures` the error. Returns None if no equilibrium is found.
        """
        mesh, skeleton = (start, start.skeleton) if isinstance(start, Mesh) else (None, start)
        settling = Settling(
            LastingFoam(skeleton), load.problem, effort, self._start_pressures(load)
        )
        with np.errstate(all="ignore"), suppress(NoEquilibrium):  # a step may be degenerate
            return settling.settle(mesh=mesh)
        return None

    def _eigenvalues(self, above: float, iterations: int, quick: bool = False) -> Floats | None:
        """The Hessian's lowest eigenvalues, rising at least to the first that exceeds `above`.

        They come from so many inverse `iterations`, on quadratic patches if `quick`. Returns None
        at a saddle, or if the foam cannot keep its topology on a new mesh. The motions keep the
        volumes, and the shifts and turns that the domain allows are left out.
        """
        reached = self._fine if not quick else None
        effort = Effort(quick, keeps_topology=True, measures=False)
        reached = reached or self._solved(self._skeleton, self.load, effort)
        with np.errstate(all="ignore"), suppress(NotPositive):
            return reached and least_eigenvalues(reached, self.load.problem, above, iterations)
        return None

    def _can_carry_mesh_to(self, load: Load) -> bool:
        """Whether the present mesh can be reused at `load`.

        It cannot if the foam has only one film, or if a leaning cell is strained, since that needs
        a new basis of the lattice. A cell *leans* if taking one period from another would shorten
        it.
        """
        is_strained = self.load.deformation_to(load) is not None
        return len(self.films) > 1 and not (is_strained and self._skeleton.lattice.leans)

    def _relaxed(
        self, skeleton: Skeleton, load: Load, rough: bool, nearby: Nearby
    ) -> "MovingSurface":
        """The moving foam that `skeleton` relaxes to at `load`, with any swaps on the way.

        `rough` stops at quadratic patches, and `nearby` is what is known of the start: its
        pressures, the phases that an edit disturbed, and a mesh, any of which may be None. Raises
        `NoEquilibrium`.
        """
        if not len(skeleton.films):
            return MovingSurface(skeleton, load, foam_without_films(skeleton, load.problem))
        # This also opens pockets of exterior at junctions, where unequal tensions favour them.
        reached = relaxed(skeleton, load.problem, rough, nearby)
        return self._successor(
            reached, load, load if not rough and reached.mesh.quality.min() > POOR else None
        )

    def _successor(
        self, reached: Equilibrium, load: Load, meshed_at: Load | None
    ) -> "MovingSurface":
        """Wrap the solver's result at `load` as the moving foam that follows this one.

        On a wall with no slip, it notes whether the lines where films meet the wall have changed
        their phases, for the REDRAWN caveat.
        """
        moved = MovingSurface(reached.mesh.present_skeleton(), load, reached, meshed_at)
        if self._skeleton.container.sticks:
            # A border is on the wall if its first phase is negative, which stands for a face.
            lines = (
                one.borders[one.borders[:, 0] < 0] for one in (self._skeleton, moved._skeleton)
            )
            own, others = (np.unique(phases_of(each), axis=0) for each in lines)
            moved._is_redrawn = self._is_redrawn or not np.array_equal(own, others)
        return moved

    def _skeleton_at(self, skeleton: Skeleton, load: Load) -> Skeleton:
        """`skeleton` carried from this load to another, without relaxing it.

        Its walls are moved, and it is scaled and strained. A strained cell that leans is given the
        basis of its shortest periods.
        """
        if walls := self._walls_at(load):
            # Junctions go with their faces, and the borders between them are stretched to follow.
            skeleton = skeleton.with_walls_moved(*walls)
        skeleton = self._carried(skeleton, load)[0]
        is_strained = self.load.deformation_to(load) is not None
        if is_strained and skeleton.lattice.leans:
            return rebased(skeleton, skeleton.lattice.reduced())
        return skeleton

    def _mesh_at(self, mesh: Mesh, load: Load) -> Mesh:
        """`mesh` carried from this load to another with the walls and cell, but not relaxed."""
        if walls := self._walls_at(load):
            # Only the nodes on the moved faces go with them.
            mesh = mesh.with_walls_moved(*walls)
        return mesh.carried(*self._carried(mesh.skeleton, load))

    def _walls_at(self, load: Load) -> tuple[Container, Floats] | None:
        """The container at `load`, and the shifts (face, 3) of its faces in the solver's units.

        None if no wall moves.
        """
        if (shifts := self.load.wall_shifts_to(load)) is None:
            return None
        container = replace(self._skeleton.container, wall=load.problem.domain.wall)
        return container, shifts / container.unit

    def _carried(self, skeleton: Skeleton, load: Load) -> tuple[Skeleton, Floats]:
        """`skeleton` in the units and the cell of `load`, and the matrix A of that map, x -> x @ A.

        A free cluster is scaled to its new volume as well, unless it is in several parts, which
        that would move apart. This foam's own skeleton decides that, and not the argument. The
        container gets the load's wall, but no point is moved to follow it: the callers do that
        first. A periodic cell keeps its size in the user's units, apart from the strain.
        """
        old, new = self.load.problem, load.problem
        # The solver's unit, `radius`, is that of a ball of mean volume. `is_open` is free space.
        ratio = old.radius / new.radius
        if new.domain.is_open and self._skeleton.is_in_one_piece:
            ratio *= float(np.cbrt(new.volumes.sum() / old.volumes.sum()))
        skeleton = _in_unit(skeleton, ratio, new)
        # This is the strain from this load's cell to the other's, or None if there is none.
        if (deformation := self.load.deformation_to(load)) is None:
            return skeleton, ratio * np.eye(3)
        return skeleton.deformed(deformation), ratio * deformation

    def _start_pressures(self, load: Load, kept: Bools | None = None) -> Floats:
        """A first guess at the pressures (phase,) at `load`, in the solver's units.

        Each positive pressure is scaled as one over its bubble's radius. `kept` (bubble,) marks the
        bubbles that remain. In a filled domain the last bubble's pressure is made zero.
        """
        problem, chosen = load.problem, slice(None) if kept is None else kept
        old, own = self.load.problem.volumes[chosen], self.pressures[1:][chosen]
        own = own + np.maximum(own, 0) * (np.cbrt(old / problem.volumes) - 1)
        unit = problem.largest_tension / problem.radius
        return np.append(0.0, (own - problem.filled * own[-1]) / unit)

    def _unstrained_basis(self) -> Floats:
        """The lattice's basis (3, 3) with the load's deformation undone, scaled to unit volume.

        It changes only when a new basis is chosen. It is the identity with no lattice, or with one
        whose shape is free to relax.
        """
        lattice = self._skeleton.lattice
        if not lattice or lattice.relaxes:
            return np.eye(3)
        return np.asarray(
            lattice.basis @ np.linalg.inv(self.load.deformation) / np.cbrt(lattice.volume)
        )


def _in_unit(skeleton: Skeleton, factor: float, problem: Problem) -> Skeleton:
    """`skeleton` with its lengths multiplied by `factor`, in the wall and the unit of `problem`."""
    container = replace(skeleton.container, wall=problem.domain.wall, unit=problem.radius)
    return replace(skeleton.scaled(factor), container=container)
