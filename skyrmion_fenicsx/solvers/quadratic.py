"""The problem that the solvers see: a quadratic energy of unit vectors."""

from collections.abc import Callable
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from .. import parallel
from ..arrays import Floats, Indices, normalised, row_dot
from .blocks import BlockMatrix

Operator = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Point:
    """A state, with the gradient there split as multiplier·u + tangent_gradient."""

    u: Floats
    gradient: Floats
    multiplier: Floats
    tangent_gradient: Floats


@dataclass(frozen=True, eq=False)
class QuadraticEnergy:
    """J(u) = ½uᵀ(A + C)u − bᵀu, with A positive semidefinite and C any symmetric operator."""

    matrix: BlockMatrix
    load: Floats | None
    correction: Operator | None
    pinned: Indices
    # Added to A, node by node, in the tangent-plane step. It is constant on unit fields.
    shift: Floats
    # Approximately inverts A on each component, and gives zero at pinned nodes.
    precondition: Operator
    weights: Floats
    # The connected piece of each node, given where A may annihilate constants.
    pieces: Indices | None

    @property
    def comm(self) -> MPI.Comm:
        return self.matrix.comm

    def at(self, u: Floats) -> Point:
        gradient = self.matrix @ u
        if self.correction is not None:
            gradient += self.correction(u)
        if self.load is not None:
            gradient -= self.load
        multiplier = row_dot(u, gradient)
        tangent_gradient = gradient - multiplier[:, None] * u
        tangent_gradient[self.pinned] = 0
        return Point(u, gradient, multiplier, tangent_gradient)

    def moved(self, point: Point, step: Floats) -> Point:
        """The nodal projection of u + step."""
        u = normalised(point.u + step)
        u[self.pinned] = point.u[self.pinned]
        return self.at(u)

    def value(self, point: Point) -> float:
        linear = 0.0 if self.load is None else np.vdot(self.load, point.u)
        return parallel.total(self.comm, point.multiplier.sum() - linear) / 2

    def change(self, old: Point, new: Point) -> float:
        """J(new) − J(old), to a relative accuracy that a difference of values would lose."""
        step = new.u - old.u
        # On the sphere step·u = −½|step|², which removes the large normal part exactly.
        curvature = np.vdot(step, new.gradient - old.gradient)
        curvature -= np.vdot(old.multiplier, row_dot(step, step))
        return parallel.total(self.comm, np.vdot(step, old.tangent_gradient) + curvature / 2)


@dataclass(frozen=True, eq=False)
class Iterate:
    """What a minimiser reports before each step."""

    point: Point
    update_energy: float
    # Whether update_energy is J_h(w) itself, or only an estimate of it.
    is_exact: bool
    # How often the step that led here was halved.
    halvings: int
