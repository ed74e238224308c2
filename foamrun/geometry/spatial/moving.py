"""A foam in space that is being carried along a path."""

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

NEAR, FAR = 0.03, 0.1  # as a `Load.distance_to`: a step on the same mesh, and all such steps
POOR, SOUND = 0.2, 0.4  # quality of a patch
FREE = 1e-3  # an eigenvalue that is zero, but for the error of quartic patches
SOFT = 0.02  # the same on quadratic patches, or at a fold; a sound foam's least is about 0.15
MOST_FOR_MODES = 32  # bubbles: the modes of more would take longer than the foam
GROWTH = 1.5  # of a new bubble, from one equilibrium to the next
MOST_WEAKENINGS = 3  # of a film that is to burst
NECK_WEIGHT = 0.1  # a neck counts as an edge so much shorter, since a thin one is hard to mesh
REDRAWN = (
    "a change of topology reached a wall with no slip, and moved the films that were stuck there; "
    "they stick again where that edit left them, which is one choice of many"
)


class MovingSurface(MovingFoam):
    """Its skeleton's unit of length is the radius of its problem."""

    precision = Precision(2e-4, NEAR, 4e-3, (1e-3, 1e-2, 0.04))

    def __init__(
        self,
        skeleton: Skeleton,
        load: Load,
        state: Foam | Equilibrium,
        meshed_at: Load | None = None,
    ) -> None:
        """`meshed_at` is the load for which it was last meshed, if that mesh is still sound."""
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
        problem = replace(problem, volumes=foam.volumes)
        return MovingSurface(held_skeleton(foam, problem), Load(problem, np.eye(3)), foam)

    def foam(self) -> Foam:
        self._foam = self._foam or self._recorded(is_brief=False)
        return self._foam

    def brief_foam(self) -> Foam:
        return self._foam or self._recorded(is_brief=True)

    def stress(self) -> Floats | None:
        if self._reached and not self._foam:
            return stress_of(self._reached, self.load.problem)
        return self.foam().stress

    def film_places(self, films: Ints) -> Floats:
        spheres, lattice = self._skeleton.spheres.take(films), self._skeleton.lattice
        return lattice.wrapped(spheres.centre) * self.load.problem.radius

    def bubbles_at_wall(self) -> Ints:
        borders = phases_of(self._skeleton.borders)
        phases = np.unique(borders[borders[:, 0] < 0])
        return np.asarray(phases[phases > 0])

    def edge_lengths(self) -> Floats:
        """Last comes the narrowest neck between two borders."""
        lengths = self._skeleton.lengths / border_scales(self._skeleton, self._radii)
        return np.append(lengths, NECK_WEIGHT * self._neck.gap if self._neck else np.inf)

    def closing(self) -> End:
        lengths = self.edge_lengths()
        return "contact" if lengths.argmin() == len(lengths) - 1 else "vanished"

    def followed(self, load: Load) -> tuple["MovingSurface | None", End | None]:
        if not len(self.films):
            return self.settled(load), None
        if not (distance := self.load.distance_to(load)):
            return self, None
        is_near = distance < NEAR
        start = self._renewed if is_near else self
        # On one mesh the foam changes smoothly with the load, so it can be followed to its end.
        mesh = start._mesh_at(start._fine.mesh, load) if is_near and start._fine else None
        effort = Effort(keeps_topology=True, is_near=is_near, measures=False)
        reached = start._solved(mesh or start._moved(start._skeleton, load), load, effort)
        if not reached or not reached.stable:
            return None, "unsolved"
        is_sound = mesh and not reached.mesh.quality.min() < POOR <= mesh.quality.min()
        ahead = self._at(reached, load, start._meshed_at if is_sound else None)
        ahead._is_measured = False
        has_met = crossings_of(reached.mesh) or len(overrun_phases(reached.mesh))
        return ahead, "contact" if has_met else None

    def settled(
        self, load: Load, kept: Bools | None = None, rough: bool = False
    ) -> "MovingSurface":
        pressures, mesh = self._start_pressures(load, kept), self._reached and self._reached.mesh
        if kept is not None and not kept.all():
            skeleton = self._moved(burst(self._skeleton, kept), load)
        elif mesh and mesh.degree == 2 and mesh.quality.min() > SOUND and self._is_leap(load):
            mesh = self._mesh_at(mesh, load)
            return self._relaxed(mesh.skeleton, load, rough, Nearby(pressures, None, mesh))
        else:
            skeleton = self._moved(self._skeleton, load)
        return self._relaxed(skeleton, load, rough, Nearby(pressures))

    def past(self, end: End, load: Load) -> "MovingSurface":
        """Films that cross beyond the end are made to touch by the solver."""
        foam, disturbed = LastingFoam(self._skeleton), None
        lengths = self.edge_lengths()
        least = lengths.min() if end == "vanished" else 0.0
        gone = np.flatnonzero(lengths < max(2 * self.precision.gone, 1.01 * least))
        with suppress(NoEquilibrium):  # the solver may yet find a way
            if end == "contact" and self._neck and len(self._skeleton.ends) in gone:
                disturbed = phases_of(join_neck(foam, foam.cut(), self._neck, self._radii))
            elif end == "vanished" and len(gone := gone[gone < len(self._skeleton.ends)]):
                disturbed = phases_of(np.concatenate(swap_borders(foam, gone, self._radii)))
        skeleton = self._moved(foam.skeleton(), load)
        return self._relaxed(skeleton, load, False, Nearby(self._start_pressures(load), disturbed))

    def swapped(self, first: int, second: int) -> "MovingSurface":
        films = films_between(self._skeleton, first, second)
        film, load = int(films[self.film_sizes[films].argmin()]), self.load
        skeleton = with_neighbours_parted(self._skeleton, film, load.problem.volumes)
        pressures = self._start_pressures(load)
        return self._relaxed(skeleton, load, False, Nearby(pressures, np.array([first, second])))

    def ruptured(self, first: int, second: int, problem: Problem) -> "MovingSurface":
        """The films on either side of the one that bursts become one, with a crease. While that is
        too sharp to be meshed, the film's tension is halved, which flattens the crease."""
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
        old = self.load.problem
        skeleton = ruptured(self._skeleton, low, high, old.bubbles)
        skeleton = _in_unit(skeleton, old.radius / problem.radius, problem)
        load = Load(problem, self.load.deformation)
        return self._relaxed(skeleton, load, False, Nearby(None, np.array([low])))

    def neutral_modes(self) -> int | None:
        """Quadratic patches are quick to show that there is none, which is usual."""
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
        """Just short of a fold the solver loses the branch, as a new mesh starts beyond the saddle
        that is closing in on it. There the square of the eigenvalue falls steadily to zero."""
        values = self._eigenvalues(SOFT, iterations=4)
        earlier = behind._eigenvalues(SOFT, iterations=4) if behind else None
        if values is None:
            return "unsolved"
        neutral = 0 if earlier is None else int((earlier < FREE).sum())
        if (least := values[min(neutral, len(values) - 1)]) < SOFT:
            return "instability"
        if behind is None or earlier is None:
            return "unsolved"
        fall = (earlier[neutral] ** 2 - least**2) / behind.load.distance_to(self.load)
        return "instability" if least**2 < fall * NEAR else "unsolved"

    def is_clear_of_ends(self) -> bool:
        return not self.foam().is_saddle

    def differs_from(self, other: "MovingSurface") -> bool:
        own, others = (np.unique(one._skeleton.borders, axis=0) for one in (self, other))
        if np.allclose(self._unstrained_basis(), other._unstrained_basis()):
            return not np.array_equal(own, others)
        return self._topology.key != other._topology.key

    def with_bubble(self, goal: Problem, place: Floats) -> "MovingSurface":
        """It is grown to its whole volume, through whatever swaps and contacts lie on the way."""
        problem, unit = self.load.problem, self.load.problem.radius
        surface = self.foam().surface
        assert surface
        wanted = np.append(problem.volumes, goal.volumes[-1]) / unit**3
        seed = seeded(self._skeleton, surface, wanted, unit, place / unit)
        skeleton, volume, grown = seed.skeleton, seed.volume * unit**3, None
        while True:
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
        return phase_radii(self.load.problem)

    def _recorded(self, is_brief: bool) -> Foam:
        is_brief |= self._measured.mesh.degree == 2
        foam = foam_of(self._measured, self._topology, self.load.problem, is_brief)
        return replace(foam, caveat=foam.caveat or REDRAWN) if self._is_redrawn else foam

    @cached_property
    def _measured(self) -> Equilibrium:
        """Most stations on a branch are never recorded, so their error is measured only here."""
        assert self._reached
        if self._is_measured:
            return self._reached
        effort = Effort(keeps_topology=True, is_near=True)
        return self._solved(self._reached.mesh, self.load, effort) or self._reached

    @property
    def _fine(self) -> Equilibrium | None:
        return self._reached if self._reached and self._reached.mesh.degree == 4 else None

    @cached_property
    def _topology(self) -> Topology:
        return self._foam.topology if self._foam else topology_of(self._skeleton, self.load.problem)

    @cached_property
    def _renewed(self) -> "MovingSurface":
        """The same equilibrium, on a new mesh if its own has been carried far."""
        if self._meshed_at and self._meshed_at.distance_to(self.load) < FAR:
            return self
        effort = Effort(keeps_topology=True, is_near=True, measures=False)
        if (reached := self._solved(self._skeleton, self.load, effort)) and reached.stable:
            return self._at(reached, self.load, self.load)
        return MovingSurface(self._skeleton, self.load, self._reached or self.foam(), self.load)

    @cached_property
    def _neck(self) -> Neck | None:
        necks = necks_of(self._skeleton, self._radii, np.ones(len(self.films), bool))
        return necks[0] if necks else None

    def _solved(self, start: Skeleton | Mesh, load: Load, effort: Effort) -> Equilibrium | None:
        mesh, skeleton = (start, start.skeleton) if isinstance(start, Mesh) else (None, start)
        settling = Settling(
            LastingFoam(skeleton), load.problem, effort, self._start_pressures(load)
        )
        with np.errstate(all="ignore"), suppress(NoEquilibrium):  # a step may be degenerate
            return settling.settle(mesh=mesh)
        return None

    def _eigenvalues(self, above: float, iterations: int, quick: bool = False) -> Floats | None:
        """As `least_eigenvalues`. None at a saddle, or if the foam swaps on a new mesh."""
        reached = self._fine if not quick else None
        effort = Effort(quick, keeps_topology=True, measures=False)
        reached = reached or self._solved(self._skeleton, self.load, effort)
        with np.errstate(all="ignore"), suppress(NotPositive):
            return reached and least_eigenvalues(reached, self.load.problem, above, iterations)
        return None

    def _is_leap(self, load: Load) -> bool:
        """Whether the mesh can go on to this load as it is. A cell that leans needs a new basis."""
        is_strained = self.load.deformation_to(load) is not None
        return len(self.films) > 1 and not (is_strained and self._skeleton.lattice.leans)

    def _relaxed(
        self, skeleton: Skeleton, load: Load, rough: bool, nearby: Nearby
    ) -> "MovingSurface":
        if not len(skeleton.films):
            return MovingSurface(skeleton, load, foam_without_films(skeleton, load.problem))
        reached = relaxed(skeleton, load.problem, rough, nearby)
        return self._at(
            reached, load, load if not rough and reached.mesh.quality.min() > POOR else None
        )

    def _at(self, reached: Equilibrium, load: Load, meshed_at: Load | None) -> "MovingSurface":
        moved = MovingSurface(reached.mesh.present_skeleton(), load, reached, meshed_at)
        if self._skeleton.container.sticks:
            lines = (
                one.borders[one.borders[:, 0] < 0] for one in (self._skeleton, moved._skeleton)
            )
            own, others = (np.unique(phases_of(each), axis=0) for each in lines)
            moved._is_redrawn = self._is_redrawn or not np.array_equal(own, others)
        return moved

    def _moved(self, skeleton: Skeleton, load: Load) -> Skeleton:
        """Taken to another load, and given a short basis of its lattice."""
        if walls := self._walls_at(load):
            skeleton = skeleton.with_walls_moved(*walls)
        skeleton = self._carried(skeleton, load)[0]
        is_strained = self.load.deformation_to(load) is not None
        if is_strained and skeleton.lattice.leans:
            return rebased(skeleton, skeleton.lattice.reduced())
        return skeleton

    def _mesh_at(self, mesh: Mesh, load: Load) -> Mesh:
        if walls := self._walls_at(load):
            mesh = mesh.with_walls_moved(*walls)
        return mesh.carried(*self._carried(mesh.skeleton, load))

    def _walls_at(self, load: Load) -> tuple[Container, Floats] | None:
        """The container at a load, and how its faces move to get there, if they do."""
        if (shifts := self.load.wall_shifts_to(load)) is None:
            return None
        container = replace(self._skeleton.container, wall=load.problem.domain.wall)
        return container, shifts / container.unit

    def _carried(self, skeleton: Skeleton, load: Load) -> tuple[Skeleton, Floats]:
        """Deformed with the cell, and the matrix that does so. A free cluster is scaled to its new
        volume as well, unless it is in several parts, which that would move apart."""
        old, new = self.load.problem, load.problem
        ratio = old.radius / new.radius
        if new.domain.is_open and self._skeleton.is_in_one_piece:
            ratio *= float(np.cbrt(new.volumes.sum() / old.volumes.sum()))
        skeleton = _in_unit(skeleton, ratio, new)
        if (deformation := self.load.deformation_to(load)) is None:
            return skeleton, ratio * np.eye(3)
        return skeleton.deformed(deformation), ratio * deformation

    def _start_pressures(self, load: Load, kept: Bools | None = None) -> Floats:
        """In the solver's units. A small bubble's pressure goes as one over its radius."""
        problem, chosen = load.problem, slice(None) if kept is None else kept
        old, own = self.load.problem.volumes[chosen], self.pressures[1:][chosen]
        own = own + np.maximum(own, 0) * (np.cbrt(old / problem.volumes) - 1)
        unit = problem.largest_tension / problem.radius
        return np.append(0.0, (own - problem.filled * own[-1]) / unit)

    def _unstrained_basis(self) -> Floats:
        lattice = self._skeleton.lattice
        if not lattice or lattice.relaxes:
            return np.eye(3)
        return np.asarray(
            lattice.basis @ np.linalg.inv(self.load.deformation) / np.cbrt(lattice.volume)
        )


def _in_unit(skeleton: Skeleton, factor: float, problem: Problem) -> Skeleton:
    container = replace(skeleton.container, wall=problem.domain.wall, unit=problem.radius)
    return replace(skeleton.scaled(factor), container=container)
