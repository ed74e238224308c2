"""A foam in space that is being carried along a path."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from foamrun.geometry.floating import clusters_of
from foamrun.geometry.foam import WALL, Foam, NoEquilibrium
from foamrun.geometry.moving import End, Load, MovingFoam, Precision
from foamrun.geometry.spatial.change.bubbles import burst, rebased, seeded
from foamrun.geometry.spatial.change.crossings import crossing_films, escaping_films
from foamrun.geometry.spatial.change.redrawing import with_ball, with_new_contacts
from foamrun.geometry.spatial.change.swaps import smallest_radius, swap_borders
from foamrun.geometry.spatial.solve.attempts import is_large, settling_of
from foamrun.geometry.spatial.solve.equilibrium import (
    foam_of,
    foam_without_films,
    relaxed,
    skeleton_for,
)
from foamrun.geometry.spatial.solve.following import Following
from foamrun.geometry.spatial.solve.linear import NotPositive
from foamrun.geometry.spatial.solve.modes import least_eigenvalues
from foamrun.geometry.spatial.solve.settling import Equilibrium
from foamrun.geometry.spatial.topology.container import Container
from foamrun.geometry.spatial.topology.key import topology_of
from foamrun.geometry.spatial.topology.skeleton import Skeleton
from foamrun.model.arrays import Bools, Floats, Ints
from foamrun.model.problem import Problem

ON_SPOT = 1e-6  # in R
NEAR = 0.03  # as a `Load.distance_to`
FREE = 1e-3  # an eigenvalue that is zero, but for the error of quartic patches
SOFT = 0.02  # the same on quadratic patches, or at a fold; a sound foam's least is about 0.15
FINE_CUTS = 16
SEED = 0.01  # of the smallest bubble: the volume at which a new one begins


class MovingSurface(MovingFoam):
    """Its skeleton's unit of length is the radius of its problem."""

    precision = Precision(2e-4, 1e-3, 4e-3, (1e-3, 1e-2, 0.04))

    def __init__(
        self, foam: Foam, skeleton: Skeleton, load: Load, reached: Equilibrium | None = None
    ) -> None:
        self._foam, self._skeleton, self.load, self._reached = foam, skeleton, load, reached
        self.cost, self.perimeter, self.error = foam.cost, foam.perimeter, foam.error
        self.pressures = np.append(0.0, foam.pressures)
        self.films, self.film_sizes = foam.topology.films, foam.film_sizes

    @staticmethod
    def of(foam: Foam, problem: Problem, parts_images: bool = True) -> "MovingSurface":
        problem = replace(problem, volumes=foam.volumes)
        return MovingSurface(foam, skeleton_for(foam, problem), Load(problem, np.eye(3)))

    def foam(self) -> Foam:
        return self._foam

    def stress(self) -> Floats | None:
        return self._foam.stress

    def bubbles_at_wall(self) -> Ints:
        borders = self._foam.topology.borders
        assert borders is not None
        phases = np.unique(borders[(borders == WALL).any(axis=1)])
        return np.asarray(phases[phases > 0])

    def edge_lengths(self) -> Floats:
        skeleton, radii = self._skeleton, self._radii()
        at_ends = np.append(smallest_radius(skeleton.junctions, radii), np.inf)[skeleton.ends]
        sizes = np.minimum(at_ends.min(axis=1), smallest_radius(skeleton.borders, radii))
        return np.asarray(skeleton.lengths / sizes)

    def followed(self, load: Load) -> tuple["MovingSurface | None", End | None]:
        if not len(self.films):
            return self.settled(load), None
        is_near = self.load.distance_to(load) < NEAR
        following = Following(load.problem, self._start_pressures(load), is_near)
        with np.errstate(all="ignore"):  # a trial step may be degenerate, and is then refused
            try:
                reached = following.run(self._moved(self._skeleton, load))
            except NoEquilibrium:
                return None, "unsolved"
        touches = len(escaping_films(reached.mesh, FINE_CUTS)) or len(crossing_films(reached.mesh))
        return self._at(reached, load, False), "contact" if touches else None

    def settled(
        self, load: Load, kept: Bools | None = None, rough: bool = False
    ) -> "MovingSurface":
        skeleton = self._skeleton
        if kept is not None and not kept.all():
            skeleton = burst(skeleton, kept)
        pressures = self._start_pressures(load, kept)
        return self._relaxed(self._moved(skeleton, load, kept), load, rough, pressures)

    def past(self, end: End, load: Load) -> "MovingSurface":
        skeleton = self._skeleton
        if end == "contact":
            skeleton = with_new_contacts(self._foam, self.load.problem)
        elif end == "vanished":
            gone = np.flatnonzero(self.edge_lengths() < 2 * self.precision.gone)
            with suppress(NoEquilibrium):  # the solver may yet find a way
                skeleton = swap_borders(skeleton, gone, self._radii())[0]
        return self._relaxed(self._moved(skeleton, load), load, False, self._start_pressures(load))

    def neutral_modes(self) -> int | None:
        """Quadratic patches are quick to show that there is none, which is usual."""
        if is_large(self.load.problem) or self._foam.caveat:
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
        values = self._eigenvalues(SOFT, iterations=10)
        earlier = behind._eigenvalues(SOFT, iterations=10) if behind else None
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
        return not self._foam.is_saddle

    def differs_from(self, other: "MovingSurface") -> bool:
        own, others = (np.unique(one._skeleton.borders, axis=0) for one in (self, other))
        if np.allclose(self._unstrained_basis(), other._unstrained_basis()):
            return not np.array_equal(own, others)
        return self._foam.topology.key != other._foam.topology.key

    def with_bubble(self, goal: Problem, place: Floats) -> "MovingSurface":
        """With a small start of the goal's last bubble: in a junction, or else round `place`."""
        problem, skeleton = self.load.problem, self._skeleton
        gaps = skeleton.lattice.shortest(skeleton.junction_points - place / problem.radius)
        near = np.flatnonzero(np.linalg.norm(gaps, axis=1) < ON_SPOT)
        volume = SEED * problem.volumes.min() * (1 if len(near) else 4)
        others = problem.volumes * (1 - problem.filled * volume / problem.volumes.sum())
        load = Load(replace(goal, volumes=np.append(others, volume)), self.load.deformation)
        if len(near):
            skeleton = seeded(skeleton, goal.bubbles, int(near[0]), float(self._radii().min()))
            skeleton = _in_unit(skeleton, problem.radius / load.problem.radius, load.problem)
        else:
            skeleton = with_ball(self._foam, load.problem, place)
        return self._relaxed(skeleton, load, False, None)

    def _eigenvalues(self, above: float, iterations: int, quick: bool = False) -> Floats | None:
        """As `least_eigenvalues`. None at a saddle, or if the foam swaps on a new mesh."""
        problem, reached = self.load.problem, None if quick else self._reached
        with np.errstate(all="ignore"), suppress(NoEquilibrium, NotPositive):
            if reached is None:
                pressures = self._start_pressures(self.load)
                reached = settling_of(problem, quick, pressures=pressures).run(self._skeleton)
                if len(reached.swaps):
                    return None
            return least_eigenvalues(reached, problem, above, iterations)
        return None

    def _relaxed(
        self, skeleton: Skeleton, load: Load, rough: bool, pressures: Floats | None
    ) -> "MovingSurface":
        if not len(skeleton.films):
            return MovingSurface(foam_without_films(skeleton, load.problem), skeleton, load)
        return self._at(relaxed(skeleton, load.problem, rough, pressures), load, rough)

    def _at(self, reached: Equilibrium, load: Load, rough: bool) -> "MovingSurface":
        skeleton = reached.mesh.present_skeleton()
        foam = foam_of(reached, topology_of(skeleton, load.problem), load.problem, rough)
        return MovingSurface(foam, skeleton, load, None if rough else reached)

    def _moved(self, skeleton: Skeleton, load: Load, kept: Bools | None = None) -> Skeleton:
        """Deformed with the cell. A free cluster is scaled to its new volume as well, unless it is
        in several parts, which that would move apart."""
        old, new = self.load.problem, load.problem
        ratio = old.radius / new.radius
        if new.domain.is_open and len(clusters_of(self._foam)[1]) == 1:
            ratio *= float(np.cbrt(new.volumes.sum() / old.volumes.sum()))
        skeleton = _in_unit(skeleton, ratio, new)
        if (deformation := self.load.deformation_to(load)) is not None:
            skeleton = skeleton.deformed(deformation)
            if skeleton.lattice.leans:
                skeleton = rebased(skeleton, skeleton.lattice.reduced())
        return skeleton

    def _start_pressures(self, load: Load, kept: Bools | None = None) -> Floats:
        """In the solver's units. A small bubble's pressure goes as one over its radius."""
        problem, chosen = load.problem, slice(None) if kept is None else kept
        old, own = self.load.problem.volumes[chosen], self._foam.pressures[chosen]
        own = own + np.maximum(own, 0) * (np.cbrt(old / problem.volumes) - 1)
        unit = problem.largest_tension / problem.radius
        return np.append(0.0, (own - problem.filled * own[-1]) / unit)

    def _radii(self) -> Floats:
        volumes = self.load.problem.volumes
        return np.asarray(np.cbrt(np.append(volumes.max(), volumes) / volumes.mean()))

    def _unstrained_basis(self) -> Floats:
        lattice = self._skeleton.lattice
        if not lattice or lattice.relaxes:
            return np.eye(3)
        return np.asarray(
            lattice.basis @ np.linalg.inv(self.load.deformation) / np.cbrt(lattice.volume)
        )


def _in_unit(skeleton: Skeleton, factor: float, problem: Problem) -> Skeleton:
    container = Container(problem.domain.wall, problem.radius)
    return replace(skeleton.scaled(factor), container=container)
