"""Adaptive time steps by an L-stable Runge-Kutta method of fourth order.

It is the implicit half of Kennedy and Carpenter's ARK4(3)6L[2]SA (Appl. Numer. Math. 44, 2003).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, normalised
from ..errors import SolverError
from .implicit_stage import TUNE, StageSolver

_DIAGONAL = 1 / 4
_TIMES = (0.0, 1 / 2, 83 / 250, 31 / 50, 17 / 20, 1.0)
_ROWS = (
    (1 / 4,),
    (8611 / 62500, -1743 / 31250),
    (5012029 / 34652500, -654441 / 2922500, 174375 / 388108),
    (15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768, 2285395 / 8070912),
    (82889 / 524892, 0.0, 15625 / 83664, 69875 / 102672, -2260 / 8211),
)
_THIRD_ORDER = (
    *(4586570599 / 29645900160, 0.0, 178811875 / 945068544),
    *(814220225 / 1159782912, -3700637 / 11593932, 61727 / 225920),
)
_ERROR = np.subtract([*_ROWS[-1], _DIAGONAL], _THIRD_ORDER)
# A motion smaller than this, in the mean, is taken for the noise of a minimisation.
_STILL = 1e-5
_MOST_FAILURES = 40


@dataclass(frozen=True, eq=False)
class Moment:
    """All that the next step depends on."""

    t: float
    u: Floats
    velocity: Floats
    acceleration: Floats
    # Errors count relative to `reach`: the farthest that the state has been from `origin`.
    origin: Floats
    reach: float = 0.0
    step: float = math.inf
    contraction: float = 1.0
    steps: int = 0

    @classmethod
    def first(cls, u: Floats) -> "Moment":
        return cls(0.0, u, np.zeros_like(u), np.zeros_like(u), u)


def between(early: Moment, late: Moment, t: float) -> Floats:
    """The state within one step, by Hermite's cubic."""
    h = late.t - early.t
    if t >= late.t or t <= early.t:
        return (late if t >= late.t else early).u
    s = (t - early.t) / h
    bend = s * (1 - s) * h * ((1 - s) * early.velocity - s * late.velocity)
    return normalised(early.u + s * s * (3 - 2 * s) * (late.u - early.u) + bend)


def advance(
    solver: StageSolver, now: Moment, ends: Floats, tolerance: float, longest: float
) -> Iterator[tuple[Moment, Moment]]:
    """Yield each step's start and end. `ends` rise from 0, and the drives may jump at them."""
    equation = solver.equation
    still = _STILL * equation.norm(now.u)
    for begin, end in zip(ends[:-1].tolist(), ends[1:].tolist(), strict=True):
        margin = min(1e-12 * ends[-1], (end - begin) / 4)
        window, failures = (begin + margin, end - margin), 0
        if now.t == begin:
            velocity = solver.velocity(now.u, window[0])
            # A turn by about a tenth of a radian, where it is fastest.
            first = TUNE.get("first", 0.1) / max(equation.fastest(velocity - now.velocity), 1e-300)
            step = min(now.step, first)
            now = replace(now, velocity=velocity, acceleration=0 * velocity, step=step)
        while now.t < end:
            count = math.ceil((end - now.t) / min(now.step, longest, end - now.t) - 0.05)
            t = end if count == 1 else now.t + (end - now.t) / count
            h = t - now.t
            moved = min(h * equation.norm(now.velocity), 1e3 * still)
            allowed = tolerance * max(now.reach, moved, still)
            solver.contraction = now.contraction
            stepped = step_to(solver, now, t, window, TUNE["newton"] * allowed)
            factor = 0.4
            if stepped is not None:
                later, error = stepped
                ratio = error / (tolerance * max(later.reach, still))
                factor = min(
                    max(TUNE["safety"] * max(ratio, 1e-10) ** -0.25, 0.2), 1.0 if failures else 4.0
                )
                if ratio <= 1.5:
                    # A step that an end cut short says little about the next.
                    step = max(h * factor, now.step * (count == 1 and factor >= 1))
                    later, failures = replace(later, step=step), 0
                    yield now, later
                    now = later
                    continue
            now, failures = replace(now, step=h * factor, contraction=1.0), failures + 1
            if failures > _MOST_FAILURES or now.t + now.step == now.t:
                raise SolverError("no time step succeeds, however short. Check the drives' sizes.")


def step_to(
    solver: StageSolver, now: Moment, t: float, window: tuple[float, float], error: float
) -> tuple[Moment, float] | None:
    """One step and its error, unless a stage fails. The drives see times within `window`."""
    h, norm = t - now.t, solver.equation.norm
    slopes = np.empty((len(_TIMES), *now.u.shape))
    slopes[0] = now.velocity
    for stage, row in enumerate(_ROWS, start=1):
        base = now.u + np.tensordot(h * np.array(row), slopes[:stage], 1)
        if stage == 1:
            expected = now.velocity + h * _TIMES[1] * now.acceleration
        else:
            expected = np.tensordot(_EXTRAPOLATION[stage], slopes[:stage], 1)
        time = min(max(now.t + h * _TIMES[stage], window[0]), window[1])
        guess = base + h * _DIAGONAL * expected
        solved = solver.solve(base, 1 / (h * _DIAGONAL), time, guess, error)
        if solved is None:
            return None
        u, slopes[stage] = solved
    later = replace(
        now,
        t=t,
        u=u,
        velocity=slopes[-1].copy(),
        acceleration=(slopes[-1] - slopes[3]) / (h * (1 - _TIMES[3])),
        reach=max(now.reach, norm(u - now.origin)),
        contraction=solver.contraction,
        steps=now.steps + 1,
    )
    return later, h * norm(np.tensordot(_ERROR, slopes, 1))


def _extrapolation(stage: int) -> Floats:
    """The weights that give a stage's slope from a parabola fitted to the earlier ones."""
    powers = np.vander(_TIMES[: stage + 1], min(stage, 3))
    return np.asarray(powers[-1] @ np.linalg.pinv(powers[:-1]))


_EXTRAPOLATION = {stage: _extrapolation(stage) for stage in range(2, len(_TIMES))}
