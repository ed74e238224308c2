"""The grid and τ: the user's if given, else those of an input file, else the solver's.

The grid spans a container or a periodic cell exactly, so its cells may be slightly oblong. The
default grid is refined until it passes through any narrow neck of a polygon, if the budget of cells
allows (`solver/scales.py`). A free cluster's box grows to hold `start.sites`, unless `grid.size` is
given.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from foamrun.geometry.foam import Foam
from foamrun.model import limits
from foamrun.model.arrays import Array, Floats
from foamrun.model.domain import Domain
from foamrun.model.grid import Grid
from foamrun.model.walls.ball import ball_radius
from foamrun.solver import scales
from foamrun.solver.diagnosis import IMAGE_GAP
from foamrun.spec.physics.problems import Setting
from foamrun.spec.sizing.feasibility import OBLONG
from foamrun.spec.starts.placement import padded
from foamrun.spec.starts.start_file import StartFile
from foamrun.spec.starts.stored_placement import has_own_domain, scale_of
from foamrun.spec.starts.stored_start import StoredStart
from foamrun.spec.text.faults import BadKey
from foamrun.spec.text.schema import Keys, StartKeys
from foamrun.spec.text.values import per_axis

ROOMY_GAP = 5.0  # in σ, beside a cluster that is given more room
WASTEFUL = 50  # times the room that the bubbles need
CHEAP_CELLS = 256**2


@dataclass(frozen=True)
class Scales:
    """`stages` are the other volumes that the grid has to hold."""

    keys: Keys
    setting: Setting
    coarse: bool
    stages: Sequence[Floats]
    sites: Floats | None = None
    slowest: float = 1.0  # as in `KernelMix`
    foam: Foam | None = None  # a stored one that the run starts from
    former: bool = False  # as in `choose_grid`

    def grid(self, warnings: list[str]) -> Grid:
        """The grid: a start file's or a mask's own if it can be, and with room for any sites."""
        keys, problem, start = self.keys, self.setting.problem, self.setting.start
        cells = per_axis(keys.grid.cells, problem.dimension, "grid.cells")
        size = per_axis(keys.grid.size, problem.dimension, "grid.size")
        if size and not (problem.domain.is_open or problem.domain.is_sized_by_grid):
            _check_spans(size, problem.domain, warnings)
        if keys.resolution and cells and (size or start or self.foam or problem.domain.size):
            warnings.append("resolution is not used, since grid.cells sets the grid")
        if start:
            return self._for_file(start, cells, size)
        if (stored := self.setting.stored) and has_own_domain(stored, problem):
            return self._for_stored(stored, cells, size)
        grid = self._choose(None if cells and problem.domain.size else keys.resolution, cells, size)
        if (mask := self.setting.mask) and not cells and not keys.resolution:
            return (
                grid if _is_oblong(mask.size, mask.inside) else _on_pixels(grid, mask.inside.shape)
            )
        if problem.domain.is_open and not size and (places := self._places()):
            roomy = self._round_sites(grid, np.array(places), cells)
            if math.prod(roomy.size) > WASTEFUL * math.prod(grid.size):
                warnings.append(
                    "the box is centred on the origin and must hold every site and point, so it "
                    "is mostly empty; move them nearer the origin for a quicker or finer run"
                )
            return roomy
        return grid

    def _places(self) -> list[Sequence[float]]:
        """Where bubbles begin: at the start, or as the grid model adds them."""
        sweep = self.keys.sweep
        places: list[Sequence[float]] = [] if self.sites is None else self.sites.tolist()
        if len(self.stages) and not sweep.is_sharp:
            places += [point for leg in sweep.plain_legs for point in leg.points]
        return places

    def taus(self, grid: Grid) -> tuple[float, ...]:
        problem = self.setting.problem
        return self._given_taus or scales.choose_taus(
            problem, grid, coarse=self.coarse, stages=self.stages, slowest=self.slowest
        )

    @property
    def _given_taus(self) -> tuple[float, ...] | None:
        tau = self.keys.tau
        return None if tau == "auto" else tuple(tau) if isinstance(tau, list) else (tau,)

    def _choose(
        self, resolution: float | None, cells: Sequence[int] | None, size: Sequence[float] | None
    ) -> Grid:
        grid = scales.choose_grid(
            self.setting.problem,
            resolution=resolution,
            cells=cells,
            size=size,
            tau=self._given_taus,
            coarse=self.coarse,
            stages=self.stages,
            slowest=self.slowest,
            former=self.former,
        )
        shape = tuple(max(int(cells), limits.AXIS_CELLS) for cells in grid.shape)
        return replace(grid, shape=shape, size=tuple(float(side) for side in grid.size))

    def _for_file(
        self, start: StartFile, cells: Sequence[int] | None, size: Sequence[float] | None
    ) -> Grid:
        """The start file's own grid, unless the spec asks for other cells or another resolution.

        A free cluster also gets room round it.
        """
        keys, span = self.keys, self.setting.span
        own = scales.choose_grid(self.setting.problem, cells=start.labels.shape, size=span)
        assert isinstance(keys.start, StartKeys)
        sized_by_box = start.keys or keys.start.size or keys.start.spacing
        if self.setting.problem.domain.is_open:
            if size and sized_by_box:
                shape = np.rint(np.divide(size, own.spacing)).clip(limits.AXIS_CELLS)
                own = Grid(tuple(int(count) for count in shape), tuple(size))
            elif cells:
                # One number for a picture's size is its longest side, and the box is then square.
                return self._choose(
                    None, cells, span if cells == own.shape else size or _cube(span, cells)
                )
            else:
                own = self._with_room(start, own)
        resolution = keys.resolution or (None if cells else self._resolution_for_cubes(start, own))
        return self._choose(resolution, cells, own.size) if cells or resolution else own

    def _for_stored(
        self, stored: StoredStart, cells: Sequence[int] | None, size: Sequence[float] | None
    ) -> Grid:
        """Cells as large as a stored foam had, unless the spec asks for others."""
        problem, resolution = self.setting.problem, self.keys.resolution
        own, factor = stored.specimen.grid, scale_of(stored, problem)
        own = replace(own, size=tuple(side * factor for side in own.size))
        if problem.domain.is_open and not size:
            own = self._round_foam(own)
            size = _cube(own.size, cells) if cells else own.size
        if cells or resolution:
            return self._choose(None if cells else resolution, cells, size)
        size = problem.domain.size or size
        assert size
        spacing = own.spacing
        if not (problem.domain.is_open or np.allclose(size, own.size, rtol=1e-9, atol=0)):
            spacing = np.full(own.dimension, own.cell_volume ** (1 / own.dimension))
        return self._choose(None, np.rint(np.divide(size, spacing)).astype(int).tolist(), size)

    def _round_foam(self, own: Grid) -> Grid:
        """A stored grid, with room for the free cluster that it is to hold and for any legs."""
        problem, width = self.setting.problem, scales.width_of(max(self.taus(own)))
        if len(self.stages):
            own = own.widened(np.array(self._choose(None, None, None).size) / 2)
        if places := self._places():
            own = self._round_sites(own, np.array(places), None)
        if not self.foam:
            return own
        from foamrun.geometry.placing import reach_of  # other specs are read without numba

        reach, flows = reach_of(self.foam, problem), bool(self.keys.max_iterations)
        if own.widened(reach + (IMAGE_GAP * width / 2 if flows else own.spacing)) == own:
            return own
        roomy = own.widened(reach + ROOMY_GAP * width / 2)
        return roomy if flows and not self.keys.sweep.is_sharp else scales.affordable(roomy, own)

    def _resolution_for_cubes(self, start: StartFile, own: Grid) -> float | None:
        """A flow needs cells that are nearly cubes, where a microscope's voxels are not."""
        if start.keys or not self.keys.max_iterations or not _is_oblong(start.size, start.labels):
            return None
        problem = self.setting.problem
        coarsest, finest = problem.radius / own.spacing.max(), problem.radius / own.spacing.min()
        return float(np.clip(scales.RESOLUTION[problem.dimension], coarsest, finest))

    def _with_room(self, start: StartFile, own: Grid) -> Grid:
        """The file's own grid if the cluster is clear of its image there."""
        width = scales.width_of(max(self.taus(own)))
        if len(self.stages):
            return padded(
                start, own.size, ROOMY_GAP * width, self._choose(None, None, None).size[0]
            )
        least = IMAGE_GAP * width if self.keys.max_iterations else 2 * float(own.spacing.min())
        if padded(start, own.size, least, 0.0) == own:
            return own
        return padded(start, own.size, max(least, ROOMY_GAP * width), 0.0)

    def _round_sites(self, grid: Grid, sites: Floats, cells: Sequence[int] | None) -> Grid:
        problem = self.setting.problem
        radius = ball_radius(max(map(np.max, [problem.volumes, *self.stages])), problem.dimension)
        margin = 2 * radius + ROOMY_GAP * scales.width_of(max(self.taus(grid)))
        needed = 2 * np.abs(sites).max(axis=0) + margin
        if (needed <= grid.size).all():
            return grid
        if cells:
            factor = float((needed / grid.size).max())
            return Grid(grid.shape, tuple(side * factor for side in grid.size))
        shape = np.maximum(2 * np.ceil(needed / grid.spacing / 2), grid.shape)
        return Grid(tuple(map(int, shape)), tuple(map(float, shape * grid.spacing)))


def _is_oblong(size: Sequence[float], cells: Array) -> bool:
    sides = np.divide(size, cells.shape)
    return bool(sides.max() > OBLONG * sides.min())


def _cube(span: Sequence[float], cells: Sequence[int]) -> tuple[float, ...]:
    """The least box of square cells that holds `span`."""
    spacing = max(side / count for side, count in zip(span, cells, strict=True))
    return tuple(spacing * count for count in cells)


def _on_pixels(chosen: Grid, pixels: tuple[int, ...]) -> Grid:
    """Whole cells per pixel keep a mask's walls exactly, unless that costs far more cells."""
    split = max(1, math.ceil(chosen.shape[0] / pixels[0] - 0.1))
    exact = Grid(tuple(split * count for count in pixels), chosen.size)
    return exact if exact.cells <= max(4 * chosen.cells, CHEAP_CELLS) else chosen


def _check_spans(size: Sequence[float], domain: Domain, warnings: list[str]) -> None:
    sides = " × ".join(f"{side:g}" for side in domain.size)
    whole = f"the {'container' if domain.wall else 'cell'}, {sides}"
    if (np.divide(size, domain.size) < 1 - 1e-6).any():
        raise BadKey(f"is smaller than {whole}; leave it out", "grid.size", "domain")
    if not np.allclose(size, domain.size, rtol=1e-6, atol=0):
        warnings.append(f"grid.size is not used, since the grid spans {whole}")
