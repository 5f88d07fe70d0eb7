"""Adaptive implicit time steps.

Backward differences of third order take one solve a step, but need a past, and are stable only
with enough damping. All other steps are by the L-stable half of Kennedy and Carpenter's
ARK4(3)6L[2]SA (Appl. Numer. Math. 44, 2003), which is of fourth order and takes five.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..errors import SolverError
from .implicit_stage import StageSolver
from .moment import Moment

# The backward differences let some waves grow if α is below 0.07.
_LEAST_DAMPING = 0.09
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
# Their difference alone is a quarter of the true error of a step that turns a wave by a radian.
_ERROR = 4 * np.subtract([*_ROWS[-1], _DIAGONAL], _THIRD_ORDER)
# A motion smaller than this, in the mean, is taken for the noise of a minimisation.
_STILL = 1e-5
_MOST_FAILURES = 40

# Solves a stage: from its base, rate, time and guess to its state and slope.
_Stage = Callable[[Floats, float, float, Floats], tuple[Floats, Floats] | None]
# The later moment, and its error.
_Stepped = tuple[Moment, Floats] | None


def advance(
    solver: StageSolver, now: Moment, ends: Floats, tolerance: float, longest: float
) -> Iterator[Moment]:
    """Yield the end of each step. `ends` rise from 0, and the drives may jump at them."""
    equation = solver.equation
    still, is_damped = _STILL * equation.norm(now.u), equation.least_damping >= _LEAST_DAMPING
    # Of a step's error, what a stage's solve may leave. Undamped, such errors add up.
    share = 0.3 if is_damped else max(2.5 * equation.least_damping, 0.007)
    solver.habits = now.habits
    for begin, end in zip(ends[:-1].tolist(), ends[1:].tolist(), strict=True):
        margin = min(1e-12 * ends[-1], (end - begin) / 4)
        window, failures = (begin + margin, end - margin), 0
        if now.t == begin:
            now = _restarted(solver, now, window[0], min(end - begin, longest), tolerance)
        while now.t < end:
            count = math.ceil((end - now.t) / min(now.step, longest, end - now.t) - 0.05)
            t = end if count == 1 else now.t + (end - now.t) / count
            h, factor = t - now.t, 0.4
            scale = max(now.reach, still)
            method = backward_step if is_damped and len(now.times) > 2 else runge_kutta_step
            stepped = method(_stages(solver, window, share * tolerance * scale), now, t)
            if stepped is not None:
                later, error = stepped
                reach = max(now.reach, equation.norm(later.u - now.origin))
                ratio = equation.norm(error) / (tolerance * max(reach, still))
                growth = 1.0 if failures else 1.6 if is_damped else 4.0
                factor = min(max(0.9 * max(ratio, 1e-10) ** -0.25, 0.2), growth)
                if ratio <= 1:
                    # A step that an end cut short says little about the next.
                    step = max(h * factor, now.step if count == 1 and factor >= 1 else 0.0)
                    now = replace(later, reach=reach, step=step, habits=solver.habits)
                    now, failures = replace(now, steps=now.steps + 1), 0
                    yield now
                    continue
            now, failures = replace(now, step=h * factor), failures + 1
            if failures > _MOST_FAILURES or now.t + now.step == now.t:
                raise SolverError("no time step succeeds, however short. Check the drives' sizes.")


def _restarted(solver: StageSolver, now: Moment, t: float, span: float, tolerance: float) -> Moment:
    """After a jump. It looks ahead, lest the first small movements set the scale of errors."""
    equation, velocity = solver.equation, solver.velocity(now.u, t, tolerance / 2)
    ahead = solver.response(now.u, t, span)
    reach = max(now.reach, equation.norm(ahead) / max(1.0, equation.fastest(ahead)))
    jump = equation.norm(velocity - now.velocity)
    first = tolerance**0.25 * reach / jump if reach * jump else span
    return replace(now.restarted(velocity), reach=reach, step=min(now.step, first))


def _stages(solver: StageSolver, window: tuple[float, float], error: float) -> _Stage:
    """The drives see only times within `window`, and so one side of a jump."""
    early, late = window
    return lambda base, rate, t, u: solver.solve(base, rate, min(max(t, early), late), u, error)


def backward_step(solve: _Stage, now: Moment, t: float) -> _Stepped:
    guess, slope = now.extrapolated(t)
    rate = float(np.sum(1 / (t - now.times[:-1])))
    solved = solve(guess - slope / rate, rate, t, guess)
    if solved is None:
        return None
    error = (solved[0] - guess) / (rate * (t - now.times[-1]))
    return now.extended(t, *solved, degree=3), error


def runge_kutta_step(solve: _Stage, now: Moment, t: float) -> _Stepped:
    h = t - now.t
    slopes = np.empty((len(_TIMES), *now.u.shape))
    slopes[0] = now.velocity
    for stage, row in enumerate(_ROWS, start=1):
        base, time = (
            now.u + np.tensordot(h * np.array(row), slopes[:stage], 1),
            now.t + h * _TIMES[stage],
        )
        if stage == 1:
            expected = now.velocity + h * now.differences[2] if len(now.times) > 2 else now.velocity
        else:
            expected = np.tensordot(_EXTRAPOLATION[stage], slopes[:stage], 1)
        solved = solve(base, 1 / (h * _DIAGONAL), time, base + h * _DIAGONAL * expected)
        if solved is None:
            return None
        u, slopes[stage] = solved
    return now.joined(t, u, slopes[-1].copy()), h * np.tensordot(_ERROR, slopes, 1)


def _extrapolation(stage: int) -> Floats:
    """The weights that give a stage's slope from a parabola fitted to the earlier ones."""
    powers = np.vander(_TIMES[: stage + 1], min(stage, 3))
    return np.asarray(powers[-1] @ np.linalg.pinv(powers[:-1]))


_EXTRAPOLATION = {stage: _extrapolation(stage) for stage in range(2, len(_TIMES))}
