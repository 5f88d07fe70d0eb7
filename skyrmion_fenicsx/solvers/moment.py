"""A state in mid-motion, with the polynomial through its recent past."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, normalised
from .implicit_stage import Habits


@dataclass(frozen=True, eq=False)
class Moment:
    """All that the next time step depends on."""

    # The latest first. A time that stands twice gives the slope there.
    times: Floats
    # Newton's divided differences at those times, the first of which is the state.
    differences: Floats
    velocity: Floats
    # Errors count relative to `reach`: the farthest that the state has been from `origin`.
    origin: Floats
    reach: float = 0.0
    step: float = math.inf
    habits: Habits = Habits()  # noqa: RUF009 - it is immutable
    steps: int = 0

    @classmethod
    def first(cls, u: Floats) -> "Moment":
        return cls(np.zeros(1), u[None], np.zeros_like(u), u)

    @property
    def t(self) -> float:
        return float(self.times[0])

    @property
    def u(self) -> Floats:
        return np.asarray(self.differences[0])

    def restarted(self, velocity: Floats) -> "Moment":
        """With no past, but for this slope."""
        differences = np.array([self.u, velocity])
        return replace(self, times=np.full(2, self.t), differences=differences, velocity=velocity)

    def extended(self, t: float, u: Floats, velocity: Floats, degree: int) -> "Moment":
        """With a later state, and as much of the past as a polynomial of this degree takes."""
        rows = [u]
        for time, difference in zip(self.times[:degree], self.differences, strict=False):
            rows.append((rows[-1] - difference) / (t - time))
        times = np.r_[t, self.times[:degree]]
        return replace(self, times=times, differences=np.array(rows), velocity=velocity)

    def joined(self, t: float, u: Floats, velocity: Floats) -> "Moment":
        """With Hermite's cubic from this state to a later one."""
        h = t - self.t
        slope = (u - self.u) / h
        bend = (velocity - slope) / h
        rows = np.array([u, velocity, bend, (bend - (slope - self.velocity) / h) / h])
        return replace(self, times=np.repeat([t, self.t], 2), differences=rows, velocity=velocity)

    def extrapolated(self, t: float) -> tuple[Floats, Floats]:
        """The polynomial's value and slope."""
        values, slopes = [1.0], [0.0]
        for gap in t - self.times[:-1]:
            slopes.append(values[-1] + gap * slopes[-1])
            values.append(gap * values[-1])
        value, slope = np.tensordot([values, slopes], self.differences, 1)
        return value, slope

    def state_at(self, t: float) -> Floats:
        """Within the last step."""
        return self.u if t >= self.t else normalised(self.extrapolated(t)[0])
