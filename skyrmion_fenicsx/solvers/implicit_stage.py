"""One implicit stage of a time step, solved in the tangent planes.

Crossed with u, the equation of motion is (M_α + ½(XM + MX)) u̇ = f − ∇J in those planes, where
X is the nodal product u × and f holds the drives.
"""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from .. import parallel
from ..arrays import Floats, normalised, row_dot
from .blocks import BlockMatrix
from .frames import householder_frames
from .nodal_energy import NodalEnergy, Operator
from .petsc_options import petsc_options

_PREFIX = "time_step_"
_MOST_NEWTON_STEPS = 6


@dataclass(frozen=True, eq=False)
class Equation:
    energy: NodalEnergy
    # M and M_α, the mass weighted by Ms and by α Ms. A number stands for that multiple of M.
    mass: BlockMatrix
    damping: BlockMatrix | float
    least_damping: float
    # f, from a state and a time.
    force: Callable[[Floats, float], Floats | None]
    # Approximately inverts A plus a given multiple of M.
    preconditioner: Callable[[float], Operator]
    # The multiple of M that it adds by itself.
    curvature: float

    @cached_property
    def weights(self) -> Floats:
        """Positive, unlike a second-order node's share of the area."""
        return np.array(self.mass.petsc.getDiagonal().array_r)

    def norm(self, field: Floats) -> float:
        return math.sqrt(parallel.dot(self.energy.comm, self.weights, row_dot(field, field)))

    def fastest(self, field: Floats) -> float:
        return math.sqrt(parallel.largest(self.energy.comm, row_dot(field, field)))

    def friction(self, v: Floats, moment: Floats) -> Floats:
        """M_α v, given Mv."""
        return self.damping * moment if isinstance(self.damping, float) else self.damping @ v


class Habits(NamedTuple):
    """What one solve learns for the next."""

    # By how much a Newton step shrank the error, when that was last seen.
    contraction: float = 1.0
    # The energy's C is costly, and is left out of the matrix at rates above this.
    coupling_rate: float = 0.0


class StageSolver:
    """Newton's method. A tangent vector is a complex number at each node, and X is i."""

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self.habits = Habits()
        self.iterations = 0
        energy, ones = equation.energy, np.ones((len(equation.weights), 1))
        moment = equation.mass @ ones
        friction, mass = parallel.totals(
            energy.comm, [equation.friction(ones, moment).sum(), moment.sum()]
        )
        self._mobility = complex(friction / mass, 1)
        self._product = _Shell()
        self._inverse = _Shell()
        sizes = ((2 * len(ones), None),) * 2
        matrix = PETSc.Mat().createPython(sizes, self._product, comm=energy.comm).setUp()
        self._solution, self._right = matrix.createVecs()
        self._ksp = PETSc.KSP().create(energy.comm)
        self._ksp.setOptionsPrefix(_PREFIX)
        self._ksp.setOperators(matrix)
        self._ksp.pc.setType("python")
        self._ksp.pc.setPythonContext(self._inverse)
        with petsc_options(_PREFIX, {"ksp_type": "gmres", "ksp_max_it": 90}):
            self._ksp.setFromOptions()

    def velocity(self, u: Floats, t: float, accuracy: float) -> Floats:
        """u̇ itself."""
        equation, planes = self.equation, _Planes(u, self.equation.energy)
        scale = 1 / (self._mobility * equation.weights)
        z = self._solve(
            lambda z: planes.reduce(self._drag(u, planes.expand(z))),
            lambda z: scale * z,
            planes.reduce(self._force(u, t)),
            rtol=accuracy,
            atol=0.0,
        )
        return planes.expand(z)

    def response(self, u: Floats, t: float, span: float) -> Floats:
        """Roughly how far the state will go in that time: one linear step over all of it."""
        system = self._linearised(self._matrix(u), u, self._force(u, t), 1 / span, True)
        return system(0.03, 0.0)

    def solve(
        self, base: Floats, rate: float, t: float, guess: Floats, error: float
    ) -> tuple[Floats, Floats] | None:
        """The u and u̇ for which base + u̇/rate points along u, to about `error`; or None."""
        equation, energy, last = self.equation, self.equation.energy, math.inf
        u, (contraction, coupling_rate) = normalised(guess), self.habits
        matrix, contraction = self._matrix(u), max(contraction, 1e-4) ** 0.8
        # The preconditioned residual understates the error of a soft mode.
        softness = (1 + equation.curvature / (rate * abs(self._mobility))) ** -0.5
        for _ in range(_MOST_NEWTON_STEPS):
            force = self._force(u, t) - self._drag(u, _velocity(u, base, rate))
            system = self._linearised(matrix, u, force, rate, rate < coupling_rate)
            change = system(0.03 * softness, 0.3 * softness * error / self._node_size)
            u, size = normalised(u + change), equation.norm(change)
            contraction = size / last if last < math.inf else contraction
            if size * contraction <= error * (1 - min(contraction, 0.5)):
                self.habits = Habits(contraction, coupling_rate)
                u[energy.pinned] = base[energy.pinned]
                return u, _velocity(u, base, rate)
            if energy.correction and last < 2 * size and rate >= coupling_rate:
                coupling_rate, size = 1.3 * rate, math.inf
            elif not size < last:
                break
            last = size
        self.habits = Habits(1.0, coupling_rate)
        return None

    def _matrix(self, u: Floats) -> BlockMatrix:
        energy = self.equation.energy
        return energy.matrix if energy.nonlinear is None else energy.hessian(energy.at(u)).matrix

    def _force(self, u: Floats, t: float) -> Floats:
        driven, gradient = self.equation.force(u, t), self.equation.energy.at(u).gradient
        return -gradient if driven is None else driven - gradient

    def _drag(self, u: Floats, v: Floats) -> Floats:
        mass = self.equation.mass
        moment = mass @ v
        turning = row_cross(u, moment) + mass @ row_cross(u, v)
        return self.equation.friction(v, moment) + turning / 2

    def _linearised(
        self, matrix: BlockMatrix, u: Floats, force: Floats, rate: float, is_coupled: bool
    ) -> Callable[[float, float], Floats]:
        """Gives Newton's step, to a relative and an absolute accuracy."""
        equation, planes = self.equation, _Planes(u, self.equation.energy)
        multiplier, correction = (
            row_dot(u, force),
            equation.energy.correction if is_coupled else None,
        )

        def product(z: np.ndarray) -> np.ndarray:
            v = planes.expand(z)
            pull, moment = matrix @ v, equation.mass @ v
            if correction is not None:
                pull += correction(v)
            # XM stands for ½(XM + MX): they differ only where A outweighs both.
            pull += rate * equation.friction(v, moment)
            return planes.reduce(pull) + 1j * rate * planes.reduce(moment) + multiplier * z

        # The eigenvalues lie between 1 and the direction of α + i. Turning them halfway back
        # folds them onto their conjugates, which halves the iterations.
        turn = cmath.exp(-0.5j * cmath.phase(self._mobility))
        invert = equation.preconditioner(rate * abs(self._mobility))

        def inverse(z: np.ndarray) -> np.ndarray:
            return turn * planes.reduce(invert(planes.expand(z)))

        return lambda rtol, atol: planes.expand(
            self._solve(product, inverse, planes.reduce(force), rtol=rtol, atol=atol)
        )

    @cached_property
    def _node_size(self) -> float:
        """About the ratio of `norm` to the plain one."""
        weights = self.equation.weights
        total, count = parallel.totals(self.equation.energy.comm, [weights.sum(), len(weights)])
        return math.sqrt(total / count)

    def _solve(self, product: Any, inverse: Any, right: np.ndarray, **limits: float) -> np.ndarray:
        self._product.function, self._inverse.function = product, inverse
        self._right.array_w[:] = right.view(float)
        self._ksp.setTolerances(**limits)
        self._ksp.solve(self._right, self._solution)
        self._product.function = self._inverse.function = None
        self.iterations += self._ksp.getIterationNumber()
        return np.array(self._solution.array_r).view(complex)


class _Planes:
    """Right-handed frames, which vanish at pinned nodes."""

    def __init__(self, u: Floats, energy: NodalEnergy) -> None:
        frames = householder_frames(u)
        frames[:, 1] *= np.where(u[:, 2:] < 0, -1.0, 1.0)
        frames[energy.pinned] = 0
        count = len(u)
        columns = np.arange(3 * count, dtype=np.int32).reshape(-1, 1, 3).repeat(2, axis=1)
        starts = np.arange(0, 6 * count + 1, 3, dtype=np.int32)
        # SciPy multiplies by it several times faster than NumPy can.
        self._reduce = csr_array((frames.ravel(), columns.ravel(), starts), (2 * count, 3 * count))
        self._expand = self._reduce.T

    def reduce(self, field: Floats) -> np.ndarray:
        return np.asarray((self._reduce @ field.ravel()).view(complex))

    def expand(self, z: np.ndarray) -> Floats:
        return np.asarray((self._expand @ z.view(float)).reshape(-1, 3))


class _Shell:
    """A function of complex arrays, as the context of a PETSc matrix or preconditioner."""

    function: Any = None

    def mult(self, _: Any, x: Any, y: Any) -> None:
        y.array_w[:] = self.function(x.array_r.view(complex)).view(float)

    apply = mult


def _velocity(u: Floats, base: Floats, rate: float) -> Floats:
    gap = u - base
    return rate * (gap - row_dot(u, gap)[:, None] * u)


def row_cross(a: Floats, b: Floats) -> Floats:
    """As `np.cross`, which is several times slower."""
    (ax, ay, az), (bx, by, bz) = a.T, b.T
    return np.stack([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx], axis=1)
