"""Newton's method for a saddle: up along the Hessian's lowest mode, and down along all others.

Solving for the two apart keeps it from any critical point with two falling directions, to which
a solve with the whole indefinite Hessian is drawn just as well.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from .. import parallel
from ..arrays import Floats, row_dot
from .lowest_modes import lowest_modes
from .nodal_energy import NodalEnergy, Point
from .update import UpdateSolver

_LONGEST_STEP = 0.4
_SHORTEST_STEP = 1e-7
_MOST_MODE_STEPS = 40
_MOST_CG_STEPS = 150


@dataclass(frozen=True, eq=False)
class Climb:
    point: Point
    # The direction that it climbs along.
    mode: Floats
    update_energy: float


def climbing(
    energy: NodalEnergy,
    mass: Floats,
    point: Point,
    mode: Floats,
    tolerance: float,
    updates: UpdateSolver | None,
) -> Iterator[Climb]:
    """Yield each state. Ends at the tolerance on J_h(w), or where no step can be trusted.

    `mass` is a positive weight for each node, and `mode` is roughly the falling direction.
    Without `updates` it trusts its estimate of J_h(w).
    """
    reach = _LONGEST_STEP
    while reach > _SHORTEST_STEP:
        model = _Model(energy, mass, point)
        gradient = point.tangent_gradient
        size = model.dot(gradient, model.precondition(gradient)) / 2
        if size <= tolerance and updates is not None:
            size = updates.test(point)
        yield Climb(point, mode, size)
        if size <= tolerance:
            return
        curvature, mode, pushed = model.lowest_mode(mode)
        slope = model.dot(gradient, mode)
        forcing = min(0.1, max(size**0.25, 0.1 * math.sqrt(tolerance / size)))
        while reach > _SHORTEST_STEP:
            up = slope / max(abs(curvature), abs(slope) * model.longest(mode) / reach, 1e-300)
            down, fall = model.descent(gradient + up * pushed, mode, reach, forcing)
            rise = up * slope + up**2 * curvature / 2
            trial = energy.moved(point, up * mode + down)
            allowed = (abs(rise) + abs(fall)) / 2
            missed = energy.change(point, trial) - rise - fall
            if missed > allowed:  # a straight step leaves a curved valley, so go back down into it
                there = _Model(energy, mass, trial)
                back, _ = there.descent(trial.tangent_gradient, there.unit(mode), reach, 0.1, 6)
                trial = energy.moved(trial, back)
                missed = energy.change(point, trial) - rise - fall
            length = max(abs(up) * model.longest(mode), model.longest(down))
            if abs(missed) <= 2 * allowed if missed < 0 else missed <= allowed:
                point, reach = trial, min(max(reach, 2 * length), _LONGEST_STEP)
                break
            reach = length / 3


class _Model:
    """The energy to second order, on the tangent planes at a point."""

    def __init__(self, energy: NodalEnergy, mass: Floats, point: Point) -> None:
        self._energy = energy
        self._mass = mass[:, None]
        self._u = point.u
        self._hessian = energy.hessian(point)

    def dot(self, a: Floats, b: Floats) -> float:
        return parallel.dot(self._energy.comm, a, b)

    def longest(self, v: Floats) -> float:
        return math.sqrt(parallel.largest(self._energy.comm, row_dot(v, v)))

    def precondition(self, v: Floats) -> Floats:
        return self._tangent(self._energy.precondition(v))

    def unit(self, v: Floats) -> Floats:
        v = self._tangent(v.copy())
        return v / math.sqrt(self.dot(v, self._mass * v))

    def lowest_mode(self, guess: Floats) -> tuple[float, Floats, Floats]:
        """Its eigenvalue, itself, and the Hessian times it, as far as a step needs."""
        steps = lowest_modes(
            self._energy,
            self._u,
            self._hessian,
            self._mass.__mul__,
            [guess],
            lambda values: 3e-4 * np.abs(values) + 1e-14,
        )
        [found] = deque(islice(steps, _MOST_MODE_STEPS), maxlen=1)
        return float(found.values[0]), found.fields[0], self._tangent(found.products[0])

    def descent(
        self,
        gradient: Floats,
        mode: Floats,
        reach: float,
        forcing: float,
        most_steps: int = _MOST_CG_STEPS,
    ) -> tuple[Floats, float]:
        """Truncated CG at right angles to `mode`: the step, and the change that it promises."""
        normal, step, change = self._mass * mode, np.zeros_like(mode), 0.0
        residual = self.dot(gradient, mode) * normal - gradient
        direction, last, first = step, 1.0, 0.0
        for _ in range(most_steps):
            search = self.precondition(residual)
            search -= self.dot(search, normal) * mode
            size = self.dot(residual, search)
            first = first or size
            if size <= forcing**2 * first:
                break
            direction, last = search + size / last * direction, size
            pushed = self._times(direction)
            curvature = self.dot(direction, pushed)
            room = (reach - self.longest(step)) / self.longest(direction)
            is_cut = curvature <= 0 or self.longest(step + size / curvature * direction) > reach
            length = room if is_cut else size / curvature
            step = step + length * direction
            change += length * (length * curvature / 2 - size)
            if is_cut:
                break
            residual -= length * (pushed - self.dot(pushed, mode) * normal)
        return step, change

    def _times(self, v: Floats) -> Floats:
        return self._tangent(self._hessian(v))

    def _tangent(self, v: Floats) -> Floats:
        v -= row_dot(v, self._u)[:, None] * self._u
        v[self._energy.pinned] = 0
        return v
