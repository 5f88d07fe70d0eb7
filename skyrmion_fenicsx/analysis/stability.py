"""Whether a critical point is a minimum: the lowest eigenvalues of the Hessian."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from petsc4py import PETSc

from .. import parallel
from ..arrays import Floats, wrapped
from ..energy import integrals
from ..energy.film_energy import FilmEnergy
from ..errors import SolverError
from ..solvers.frames import Sandwich, TangentSpace
from ..solvers.lowest_modes import Modes, lowest_modes
from ..solvers.nodal_energy import Operator, Point
from ..solvers.petsc_options import has_options
from .charge import largest_turn

_PREFIX = "stability_"
_MOST_STEPS = 3000
# These three are in units of the energy's curvature.
_RESIDUAL = 1e-3
_SOFT = 5e-3
_LEAST_THRESHOLD = 1e-5


@dataclass(frozen=True)
class Stability:
    """`verdict` is "minimum", "saddle", or "degenerate" within `threshold` of zero."""

    verdict: str
    lowest_eigenvalue: float
    threshold: float

    @classmethod
    def of(cls, eigenvalue: float, threshold: float) -> "Stability":
        verdict = "minimum" if eigenvalue > threshold else "degenerate"
        return cls("saddle" if eigenvalue < -threshold else verdict, eigenvalue, threshold)


def curvature_at(energy: FilmEnergy, point: Point) -> Operator:
    """The Hessian, made stiff along the shifts of a periodic pattern, which cost nothing."""
    hessian, shifts = energy.nodal.hessian(point), _shifts(energy, point.u)
    if not len(shifts):
        return hessian

    def product(v: Floats) -> Floats:
        along = parallel.totals(energy.space.comm, np.tensordot(shifts, v))
        return hessian(v) + 20 * energy.curvature * np.tensordot(along, shifts, 1)

    return product


def _shifts(energy: FilmEnergy, u: Floats) -> Floats:
    """The mass matrix times an orthonormal basis of them, of which a helix has only one."""
    stack, space, axes = energy.stack, energy.space, energy.description.flat_axes
    pulls: Floats = np.zeros((len(axes), space.owned, len(stack), 3))
    for sheet, layout in enumerate(energy.layouts if axes else ()):
        m = space.function(stack.split(u)[:, sheet])
        for row, axis in enumerate(axes):
            direction = stack.shares[sheet] * np.eye(2)[None, axis] / layout.length
            pull = layout.vector(integrals.derivative_along, direction=direction, u=m)
            pulls[row, :, sheet] = pull.reshape(-1, 3)
    pulls = pulls.reshape(len(axes), len(u), 3)
    if not axes:
        return pulls
    lumped = pulls / energy.mass.petsc.getDiagonal().array[:, None]
    sizes, mixtures = np.linalg.eigh(
        parallel.totals(space.comm, np.einsum("anc,bnc->ab", pulls, lumped))
    )
    is_real = sizes > max(1e-3 * sizes.max(), 1e-4)
    return np.tensordot(mixtures[:, is_real] / np.sqrt(sizes[is_real]), pulls, (0, 0))


def largest_turn_in(energy: FilmEnergy, u: Floats) -> float:
    """Between neighbouring nodes of any sheet, in degrees."""
    sheets = energy.space.ghosted(energy.stack.split(u)).transpose(1, 0, 2)
    return max(largest_turn(energy.space, m) for m in sheets)


def least_flatness(energy: FilmEnergy) -> float:
    """What the solver's tolerance alone leaves of a zero eigenvalue."""
    return _LEAST_THRESHOLD * energy.curvature


def flatness(energy: FilmEnergy, point: Point, error: float = 0.0) -> float:
    """The size up to which an eigenvalue may be zero."""
    # A mesh breaks a symmetry, and so moves its zero eigenvalue, as far as it misses the state.
    turn = min(math.radians(largest_turn_in(energy, point.u)), 1.0)
    missed = 0.02 * turn**4 + 0.005 * turn**2 * (energy.space.order == 1)
    return energy.curvature * (_LEAST_THRESHOLD + missed + 0.3 * error)


def assess(
    energy: FilmEnergy, point: Point, guess: Floats | None, error: float, is_sharp: bool
) -> tuple[Stability, Floats]:
    """The verdict, and the softest modes. `guess` has rows of fields near them.

    `error` is the relative error of the radius on a graded mesh, whose grading holds a skyrmion.
    """
    eigenvalue, modes = softest_modes(energy, point, guess, is_sharp, error)
    return Stability.of(eigenvalue, flatness(energy, point, error)), modes


def softest_modes(
    energy: FilmEnergy,
    point: Point,
    guess: Floats | None = None,
    is_sharp: bool = False,
    error: float = 0.0,
) -> tuple[float, Floats]:
    """The lowest eigenvalue against the mass matrix, and rows of its mode and any as soft.

    Unless `is_sharp`, it is found no more closely than this mesh can tell it from zero. Nor is it
    once it has fallen too low for a minimum, since the only question left is that of a saddle.
    """
    least = least_flatness(energy)
    threshold = least if is_sharp else flatness(energy, point)
    below_least = flatness(energy, point, error) if is_sharp else threshold

    def size_of_zero(lowest: float) -> float:
        return threshold if lowest > least else below_least

    starts = [] if guess is None else list(guess)
    if len(starts) <= 1:
        starts = [_first_guess(energy, point, starts[0] if starts else None)]
    # A lone vector can settle on a skyrmion's breathing, and miss its far softer shifts.
    m_z = parallel.bounds(energy.space.comm, point.u[:, 2:])
    if guess is None and np.ptp(m_z) > 1.5:
        # It goes ahead of them: in a block, a mode that is not yet the lowest is left rough.
        for found in _improving(energy, point, starts, size_of_zero):
            if found.values[0] < threshold:
                break
        starts = [found.fields[0].copy(), *_wall_shifts(energy, point)]
        del found
    [found] = deque(_improving(energy, point, starts, size_of_zero), maxlen=1)
    lowest = found.values[0]
    is_soft = lowest < _SOFT * energy.curvature and (is_sharp or lowest > threshold)
    kept = found.fields[: len(starts) if is_soft else 1].copy()
    return _polished(energy, point, float(lowest), kept)


def rising_modes(
    energy: FilmEnergy, point: Point, guess: Floats | None = None
) -> Iterator[tuple[float, Floats]]:
    """The eigenvalues from the lowest up, each with its tangent field. `guess` is for the first."""
    known: list[Floats] = []
    while True:
        start = _first_guess(energy, point, None if known else guess, seed=len(known))
        steps = _improving(energy, point, [start], lambda _: energy.curvature, known)
        [found] = deque(steps, maxlen=1)
        yield float(found.values[0]), found.fields[0]
        known.append(found.fields[0])


def _improving(
    energy: FilmEnergy,
    point: Point,
    starts: Sequence[Floats],
    size_of_zero: Callable[[float], float],
    known: Sequence[Floats] = (),
) -> Iterator[Modes]:
    def allowed(values: Floats) -> Floats:
        # A value errs by the residual's square over its gap to the values beyond the block. The
        # block's own top may overstate that gap, so it counts only in part.
        sizes = np.abs(values).clip(min=size_of_zero(values[0]))
        squares = sizes * np.sqrt(sizes * sizes[-1]) / 10
        squares = squares.clip(max=(10 * _RESIDUAL * energy.curvature) ** 2)
        squares[0] = min(squares[0], (_RESIDUAL * energy.curvature) ** 2)
        return squares / energy.curvature

    hessian, mass = curvature_at(energy, point), _mass(energy)
    steps = lowest_modes(energy.nodal, point.u, hessian, mass, starts, allowed, known)
    for found in islice(steps, _MOST_STEPS):
        yield found
    if not found.is_converged:
        raise SolverError("the lowest eigenvalue of the Hessian did not converge.")


def _mass(energy: FilmEnergy) -> Operator:
    weights = energy.nodal.weights[:, None]
    return weights.__mul__ if energy.space.order == 1 else energy.mass.__matmul__


def _polished(
    energy: FilmEnergy, point: Point, value: float, modes: Floats
) -> tuple[float, Floats]:
    """SLEPc goes on from the lowest mode, if PETSc's database has options for it."""
    if not has_options(_PREFIX):
        return value, modes
    from slepc4py import SLEPc

    nodal = energy.nodal
    tangents = TangentSpace(nodal.matrix, nodal.pinned).move_to(point.u)
    hessian, mode = tangents.shell(curvature_at(energy, point)), tangents.vector(modes[0])
    solver = SLEPc.EPS().create(nodal.comm)
    solver.setOptionsPrefix(_PREFIX)
    solver.setOperators(hessian, tangents.shell(_mass(energy)))
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    solver.setType(SLEPc.EPS.Type.LOBPCG)
    solver.setLOBPCGBlockSize(1)
    solver.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)
    solver.setConvergenceTest(SLEPc.EPS.Conv.ABS)
    solver.setTolerances(_RESIDUAL * energy.curvature, max_it=_MOST_STEPS)
    transform = solver.getST()
    transform.setType("precond")
    transform.setPreconditionerMat(hessian)
    transform.getKSP().setType(PETSc.KSP.Type.PREONLY)
    transform.getKSP().pc.setType("python")
    transform.getKSP().pc.setPythonContext(Sandwich(tangents, nodal.precondition))
    solver.setInitialSpace([mode])
    solver.setFromOptions()
    solver.solve()
    if solver.getConverged() == 0:
        raise SolverError("the lowest eigenvalue of the Hessian did not converge.")
    value = float(solver.getEigenpair(0, mode).real)
    solver.destroy()
    return value, np.array([tangents.expand(mode.array_r), *modes[1:]])


def _wall_shifts(energy: FilmEnergy, point: Point) -> list[Floats]:
    """Near a pattern's shifts along x and y: its walls move out on one side, in on the other."""
    space, u = energy.space, point.u
    # Only the middle of a wall, since a rim tilts m too.
    weights = np.abs(energy.nodal.weights) * (0.7 - np.abs(u[:, 2])).clip(min=1e-12)
    outward = weights[:, None] * ([0.0, 0.0, 1.0] - u[:, 2:] * u)
    x = space.x[: space.owned].repeat(len(energy.stack), axis=0)
    *moments, total = parallel.totals(space.comm, [*(weights @ x), weights.sum()])
    offsets = wrapped(x - np.divide(moments, total), space.period)
    shifts = [energy.nodal.precondition(outward * offset[:, None]) for offset in offsets.T]
    return [_first_guess(energy, point, shift, seed) for seed, shift in enumerate(shifts, start=1)]


def _first_guess(energy: FilmEnergy, point: Point, guess: Floats | None, seed: int = 0) -> Floats:
    """Smooth, with no symmetry to hide a mode, and largest where the state is softened most."""
    space, nodal = energy.space, energy.nodal
    noise = energy.noise(seed)
    softening = point.multiplier.clip(min=0) + 1e-2 * energy.curvature * np.abs(nodal.weights)
    smooth = nodal.precondition(softening[:, None] * (noise + np.array([0.3, 0.2, 0.4])))
    if guess is None:
        return smooth
    sizes = [math.sqrt(space.comm.allreduce(np.vdot(v, v))) or 1.0 for v in (guess, smooth)]
    return guess / sizes[0] + 0.05 * smooth / sizes[1]
