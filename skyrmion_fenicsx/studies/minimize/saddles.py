"""Naming the kind of a critical point, and stepping off it if it is a saddle."""

from dataclasses import dataclass

from ... import parallel
from ...analysis.stability import Stability, assess, softest_mode
from ...arrays import Floats, row_norm
from ...mesh.space import Space
from ...solvers.descent import descend
from ..adaptation.estimation import ErrorEstimate
from .relaxation import Relaxed, Relaxer

MOST_ESCAPES = 10


@dataclass(frozen=True, eq=False)
class Settled:
    relaxed: Relaxed
    stability: Stability | None = None
    mode: Floats | None = None
    escapes: int = 0
    error: ErrorEstimate | None = None


def settle(
    relaxer: Relaxer,
    relaxed: Relaxed,
    guess: Floats | None = None,
    error: ErrorEstimate | None = None,
) -> Settled:
    """`guess` is a field near the softest mode."""
    escapes, radius_error = 0, min(error.radius or 0.0, 0.01) if error else 0.0
    while relaxed.converged and relaxer.options.saddles != "ignore":
        with relaxer.log.timing("analyse"):
            stability, mode = assess(relaxed.energy, relaxed.point, guess, radius_error)
        may_escape = (
            stability.verdict == "saddle"
            and relaxer.options.saddles == "escape"
            and escapes < MOST_ESCAPES
            and len(relaxed.rows) <= relaxer.options.max_iterations
        )
        u = _step_off(relaxed, mode) if may_escape else None
        if u is None:
            return Settled(relaxed, stability, mode, escapes, error)
        relaxed = relaxed.then(relaxer.relax(relaxed.level, u, earlier=relaxed.rows))
        escapes, guess = escapes + 1, None
    return Settled(relaxed, escapes=escapes, error=error)


def mode_from_below(
    relaxer: Relaxer, below: Relaxed, space: Space, guess: Floats | None = None
) -> Floats | None:
    """The softest mode of the level below, where it is cheaper to find, from a `guess` there."""
    if not below.converged or relaxer.options.saddles == "ignore":
        return None
    with relaxer.log.timing("analyse"):
        return below.onto(space, softest_mode(below.energy, below.point, guess)[1])


def _step_off(relaxed: Relaxed, mode: Floats) -> Floats | None:
    space, nodal, point = relaxed.space, relaxed.energy.nodal, relaxed.point
    step = 0.5 * mode / parallel.largest(space.comm, row_norm(mode))
    # An eigenvector has no sign of its own. This one does not depend on the number of ranks.
    noise = relaxed.energy.noise(seed=1)
    if parallel.dot(space.comm, step, noise) < 0:
        step = -step
    found = [lower[0] for sign in (1, -1) if (lower := descend(nodal, point, sign * step))]
    gains = [-nodal.change(point, lower) for lower in found]
    if not found:
        return None
    # The second way only if it is clearly steeper, lest rounding decide a symmetric case.
    return found[-1].u if gains[-1] > 1.01 * gains[0] else found[0].u
