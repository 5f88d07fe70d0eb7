"""Whether a critical point is a minimum: the lowest eigenvalues of the Hessian."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from petsc4py import PETSc

from .. import parallel
from ..arrays import Floats
from ..energy import integrals
from ..energy.film_energy import FilmEnergy
from ..errors import SolverError
from ..solvers.frames import Sandwich, TangentSpace
from ..solvers.nodal_energy import Operator, Point
from .charge import largest_turn

_RESIDUAL = 1e-3


@dataclass(frozen=True)
class Stability:
    """`verdict` is "minimum", "saddle", or "degenerate" within `threshold` of zero."""

    verdict: str
    lowest_eigenvalue: float
    threshold: float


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


def flatness(energy: FilmEnergy, point: Point, error: float = 0.0) -> float:
    """The size up to which an eigenvalue may be zero."""
    # A mesh breaks a symmetry, and so moves its zero eigenvalue, as far as it misses the state.
    turn = min(math.radians(largest_turn_in(energy, point.u)), 1.0)
    missed = 0.02 * turn**4 + 0.005 * turn**2 * (energy.space.order == 1)
    return energy.curvature * (1e-5 + missed + 0.3 * error)


def assess(
    energy: FilmEnergy, point: Point, guess: Floats | None, error: float
) -> tuple[Stability, Floats]:
    """The verdict, and the softest mode. `guess` is a field near that mode.

    `error` is the relative error of the radius on a graded mesh, whose grading holds a skyrmion.
    """
    threshold = flatness(energy, point, error)
    eigenvalue, mode = softest_mode(energy, point, guess)
    # Near zero, a mixture of a falling and a rising mode could pass the first test.
    residual = max(abs(eigenvalue) / 2, 2 * threshold)
    if eigenvalue >= -threshold and residual < _RESIDUAL * energy.curvature:
        eigenvalue, mode = _lowest(energy, point, mode, residual)
    verdict = (
        "minimum"
        if eigenvalue > threshold
        else "saddle"
        if eigenvalue < -threshold
        else "degenerate"
    )
    return Stability(verdict, eigenvalue, threshold), mode


def softest_mode(
    energy: FilmEnergy, point: Point, guess: Floats | None = None
) -> tuple[float, Floats]:
    """The lowest eigenvalue against the mass matrix, and its tangent field."""
    return _lowest(energy, point, _first_guess(energy, point, guess), _RESIDUAL * energy.curvature)


def rising_modes(
    energy: FilmEnergy, point: Point, guess: Floats | None = None
) -> Iterator[tuple[float, Floats]]:
    """The eigenvalues from the lowest up, each with its tangent field. `guess` is for the first."""
    found: list[Floats] = []
    start, residual = _first_guess(energy, point, guess), _RESIDUAL * energy.curvature
    while True:
        eigenvalue, mode = _lowest(energy, point, start, residual, found)
        yield eigenvalue, mode
        found.append(mode)
        start = _first_guess(energy, point, None, seed=len(found))


def _lowest(
    energy: FilmEnergy, point: Point, start: Floats, residual: float, known: Sequence[Floats] = ()
) -> tuple[float, Floats]:
    from slepc4py import SLEPc

    nodal = energy.nodal
    tangents = TangentSpace(nodal.matrix, nodal.pinned).move_to(point.u)
    mass = None if energy.space.order == 1 else energy.mass
    # Scaled so that the mass is near the identity: then residuals mean the same on every mesh.
    root = np.sqrt(nodal.weights if mass is None else mass.petsc.getDiagonal().array)[:, None]
    tangents.frames = tangents.frames / root[tangents.free, None]
    hessian = tangents.shell(curvature_at(energy, point))
    dual = TangentSpace(nodal.matrix, nodal.pinned)
    dual.frames = tangents.frames * root[tangents.free, None] ** 2

    solver = SLEPc.EPS().create(nodal.comm)
    solver.setOptionsPrefix("stability_")
    solver.setOperators(hessian, None if mass is None else tangents.shell(mass.__matmul__))
    solver.setProblemType(SLEPc.EPS.ProblemType.HEP if mass is None else SLEPc.EPS.ProblemType.GHEP)
    solver.setType(SLEPc.EPS.Type.LOBPCG)
    solver.setLOBPCGBlockSize(1)
    solver.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)
    solver.setConvergenceTest(SLEPc.EPS.Conv.ABS)
    solver.setTolerances(residual, max_it=3000)
    _precondition(solver.getST(), hessian, Sandwich(dual, nodal.precondition))
    solver.setInitialSpace([dual.vector(start)])
    if known:
        solver.setDeflationSpace([dual.vector(mode) for mode in known])
    solver.setFromOptions()
    solver.solve()
    if solver.getConverged() == 0:
        raise SolverError("the lowest eigenvalue of the Hessian did not converge.")
    mode = tangents.vector()
    eigenvalue = float(solver.getEigenpair(0, mode).real)
    solver.destroy()
    return eigenvalue, tangents.expand(mode.array_r)


def _precondition(transform: Any, matrix: Any, context: Sandwich) -> None:
    transform.setType("precond")
    transform.setPreconditionerMat(matrix)
    ksp = transform.getKSP()
    ksp.setType(PETSc.KSP.Type.PREONLY)
    ksp.pc.setType("python")
    ksp.pc.setPythonContext(context)


def _first_guess(energy: FilmEnergy, point: Point, guess: Floats | None, seed: int = 0) -> Floats:
    """Smooth, with no symmetry to hide a mode, and largest where the state is softened most."""
    space, nodal = energy.space, energy.nodal
    noise = energy.noise(seed)
    softening = point.multiplier.clip(min=0) + 1e-2 * energy.curvature * np.abs(nodal.weights)
    smooth = nodal.precondition(softening[:, None] * (noise + np.array([0.3, 0.2, 0.4])))
    if guess is None:
        return smooth
    sizes = [math.sqrt(space.comm.allreduce(np.vdot(v, v))) for v in (guess, smooth)]
    return guess / sizes[0] + 0.05 * smooth / sizes[1]
