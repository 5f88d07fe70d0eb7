"""Finding the values of least χ², with every row kept on its branch.

A descent moves the keys on meshes that stay. Then the rows that have moved far get new meshes, and
it descends again. SciPy's solvers could neither change the model so, nor leave a free key alone.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from .branch import Branch, Lost, growth
from .estimate import Estimate, extrapolated, with_slopes
from .least_squares import step_within

_MOST_DESCENTS, _MOST_STEPS = 12, 50
# Changes of a position, and so about relative ones.
_FIRST_REACH, _LONGEST_REACH = 0.15, 0.5
_SETTLED = 3e-4
# A mesh's error is taken to hold while keys and radii change so much; and the mesh to serve at all.
_STALE, _OUTGROWN = 0.1, 0.7
# What a further step could gain, in standard errors: nothing, and no more than noise may hide.
_NOTHING, _NOISE = 0.05, 0.3
_STUCK = (
    "no step comes closer to the data. They may lie beyond all that this branch of states can "
    "give, or the state may change abruptly here"
)


Report = Callable[[Estimate], None]


def search(branches: Sequence[Branch], position: Floats, report: Report) -> Estimate:
    """Raises `Lost` if no row has a state at the first guess."""
    guess, first = Estimate(position, {}), None
    if len(position) == 1 and len(branches) > 2:
        with suppress(Lost):
            near = _scouted(branches[len(branches) // 2], position, report)
            first = _meshed(branches, near, is_checked=False)
    first = first or _meshed(branches, guess, is_checked=False)
    with suppress(Lost):
        return _settled(branches, first, report, is_careful=False)
    # An old mesh, or a state that proves unstable, has misled it.
    return _settled(branches, _meshed(branches, guess), report, is_careful=True)


def _settled(
    branches: Sequence[Branch], last: Estimate, report: Report, is_careful: bool
) -> Estimate:
    for _ in range(_MOST_DESCENTS):
        found = _descended(last, report, is_careful)
        try:
            last = _meshed(branches, found)
        except Lost as lost:
            if not is_careful:
                raise
            return replace(found, failure=_edge(lost))
        if list(last.solved) == list(found.solved) and all(
            new.mesh is old.mesh and not (new is not old and new.result.escapes)
            for new, old in zip(last.solved.values(), found.solved.values(), strict=True)
        ):
            return last
    return replace(last, failure="the values do not settle from one mesh to the next")


def _scouted(branch: Branch, position: Floats, report: Report) -> Estimate:
    """One row takes one key most of the way, at a fraction of the cost of all."""
    first = _meshed([branch], Estimate(position, {}), is_checked=False)
    found = _descended(first, report, is_scout=True)
    for _ in range(_MOST_DESCENTS):
        if found.failure is None or growth(found.solved[branch]) < _OUTGROWN:
            break
        found = _descended(_meshed([branch], found, is_checked=False), report, is_scout=True)
    return first if found.failure or found.chi2 > 1 else found


def _meshed(branches: Sequence[Branch], estimate: Estimate, is_checked: bool = True) -> Estimate:
    """With each state on a mesh that suits it, and the rows that had none tried again."""
    position, solved, missing = estimate.position, {}, []
    for branch in branches:
        old = estimate.solved.get(branch)
        if old is None:
            try:
                solved[branch] = branch.meshed(position, None, is_checked)
            except Lost as lost:
                missing.append(str(lost))
        elif branch.adapts and max(growth(old), *np.abs(position - old.mesh.position)) > _STALE:
            solved[branch] = branch.meshed(position, old, is_checked)
        elif is_checked and not old.is_checked:
            solved[branch] = branch.moved(position, old, is_checked)
        else:
            solved[branch] = old
    if not solved:
        raise Lost(missing[0])
    slopes = estimate.slopes if list(solved) == list(estimate.solved) else None
    return replace(estimate, solved=solved, missing=tuple(missing), slopes=slopes)


def _descended(
    here: Estimate, report: Report, is_careful: bool = False, is_scout: bool = False
) -> Estimate:
    """With `is_careful`, every step gets new meshes and tests. A scout only has to come near."""
    reach, edge = _FIRST_REACH, None
    here = replace(here, failure=None)
    for _ in range(_MOST_STEPS):
        report(here)
        if is_scout and here.chi2 < _NOISE**2:
            return here
        try:
            here = with_slopes(here)
        except Lost as lost:
            return replace(here, slopes=None, failure=_edge(lost))
        assert here.slopes is not None
        slopes = here.slopes.matrix
        whole = step_within(slopes, here.residuals, np.inf)
        # Where the model misses the data, the slopes' own errors pull as well.
        gain = np.linalg.norm(slopes @ whole) / max(1.0, 0.1 * here.chi2**0.5)
        if gain < _NOTHING and np.linalg.norm(whole) < _SETTLED:
            return here
        if any(branch.adapts and growth(s) > _OUTGROWN for branch, s in here.solved.items()):
            return replace(here, failure="the states have outgrown their meshes")
        step = step_within(slopes, here.residuals, reach)
        length, there = float(np.linalg.norm(step)), None
        try:
            there, edge = here.moved(step, is_careful), None
        except Lost as lost:
            edge = _edge(lost)
        if there is not None and there.chi2 < here.chi2:
            expected = here.chi2 - np.sum((here.residuals + slopes @ step) ** 2)
            is_linear = here.chi2 - there.chi2 > 0.75 * expected
            reach = min(max(reach, 1.5 * length * is_linear), _LONGEST_REACH)
            here = there if is_careful else extrapolated(here, there)
        elif gain < _NOISE and edge is None:
            return here
        elif (np.abs(step) < here.short_steps / 2).all():
            return replace(here, failure=edge or _STUCK)
        else:
            reach = length / 3
    return replace(here, failure=edge or f"χ² still falls after {_MOST_STEPS} steps")


def _edge(lost: Lost) -> str:
    return f"the branch of states ends before the best values. A little further on, {lost}"
