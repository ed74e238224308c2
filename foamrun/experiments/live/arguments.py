"""Checking what a script asks of a live foam. Each fault is an `InputError` with its cause."""

import numpy as np
from numpy.typing import ArrayLike

from foamrun.geometry.foam import Foam
from foamrun.inputs.text import shown
from foamrun.model import limits
from foamrun.model.arrays import Floats
from foamrun.model.comparison import ALIKE
from foamrun.model.errors import InputError
from foamrun.model.problem import FILLED_WITHIN, Problem

MOST_STRAIN = 1000  # as for a leg of shear


def checked_volumes(given: ArrayLike, problem: Problem) -> Floats:
    """New volumes for the problem's bubbles, which keep its domain filled or not, as it was."""
    volumes, room = _numbers(given, "volumes"), problem.domain.volume
    if volumes.shape != (problem.bubbles,):
        raise InputError(
            f"volumes needs one number for each of the {problem.bubbles} bubbles, "
            f"but has the shape {volumes.shape}"
        )
    if (faulty := np.flatnonzero((volumes < limits.SMALLEST) | (volumes > limits.LARGEST))).size:
        raise InputError(
            f"the volume of bubble {faulty[0] + 1} is {volumes[faulty[0]]:g}, but must be "
            f"positive, and from {limits.SMALLEST:g} to {limits.LARGEST:g}"
        )
    total = float(volumes.sum())
    if not problem.filled:
        if total >= room * (1 - FILLED_WITHIN):
            raise InputError(
                f"the volumes sum to {total:.10g}, and do not fit: they must leave some of the "
                f"domain's {room:.10g} to the exterior"
            )
        return volumes
    if abs(total / room - 1) > FILLED_WITHIN:
        raise InputError(
            f"the volumes sum to {total:.10g}, but this foam fills its domain, so they must sum to "
            f"{room:.10g}; multiply them by {room / total:.12g}"
        )
    return volumes if abs(total / room - 1) < 1e-13 else volumes * (room / total)


def checked_strain(given: ArrayLike, problem: Problem) -> Floats:
    """The logarithm of a deformation: the steady strain that leads to it in unit time."""
    from scipy.linalg import logm

    lattice, size = problem.domain.lattice, problem.dimension
    if not (lattice and all(lattice.periodic)):
        raise InputError("only a foam that repeats along every axis has a cell to deform")
    if problem.domain.obstacles:
        raise InputError("a cell with obstacles cannot be deformed")
    if lattice.relaxes:
        raise InputError("a free lattice would relax at once to its own shape; give its periods")
    matrix = _numbers(given, "the matrix")
    if matrix.shape != (size, size):
        raise InputError(f"the matrix must be {size} × {size} in {size}D, not {matrix.shape}")
    if np.linalg.matrix_rank(matrix) < size:
        raise InputError("the matrix is singular, or nearly so, and would flatten the cell")
    if (growth := float(np.linalg.det(matrix))) < 0:
        raise InputError("the matrix has a negative determinant: no strain mirrors a foam")
    if abs(growth - 1) > ALIKE:
        raise InputError(
            f"the matrix multiplies the cell's volume by {growth:.10g}, but the bubbles keep "
            f"theirs; divide it by {growth ** (1 / size):.12g}"
        )
    strain = logm(matrix / growth ** (1 / size))
    if np.abs(strain.imag).max() > ALIKE:
        raise InputError("no steady strain leads to a matrix with a half turn; take two steps")
    if np.abs(strain).max() > MOST_STRAIN:
        raise InputError(f"the matrix is a strain beyond the limit of {MOST_STRAIN:,}")
    return np.asarray(strain.real, np.float64)


def checked_pair(first: object, second: object, foam: Foam) -> tuple[int, int]:
    """Two phases that share a film, the lower first."""
    low, high = sorted(_phase(phase, len(foam.volumes)) for phase in (first, second))
    films = np.sort(foam.topology.films)
    if not (films == (low, high)).all(axis=1).any():
        if low == high:
            raise InputError(f"{_named(low)} is named twice, and has no film with itself")
        beside = np.unique(films[(films == high).any(axis=1)].sum(axis=1) - high)
        raise InputError(
            f"{_named(low)} and {_named(high)} share no film; "
            f"{_named(high)} touches {', '.join(map(str, beside)) or 'nothing'}"
        )
    return low, high


def _phase(number: object, bubbles: int) -> int:
    if isinstance(number, bool) or not isinstance(number, int | np.integer):
        raise InputError(f"a bubble is named by a whole number, not {shown(number)}")
    if not 0 <= number <= bubbles:
        raise InputError(
            f"there is no bubble {number}, only 1 to {bubbles}, and 0 for the exterior"
        )
    return int(number)


def _named(phase: int) -> str:
    return f"bubble {phase}" if phase else "the exterior"


def _numbers(given: ArrayLike, name: str) -> Floats:
    try:
        numbers = np.asarray(given)
    except ValueError:  # its rows differ in length
        numbers = np.array(None)
    if numbers.dtype.kind not in "iuf" or not np.isfinite(numbers).all():
        raise InputError(f"{name} must be an array of finite numbers")
    return numbers.astype(np.float64)
