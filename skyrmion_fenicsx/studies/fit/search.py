"""Finding the values of least χ², with every row kept on its branch.

A descent moves the keys on meshes that stay. Then the rows that have moved far get new meshes, and
it descends again. SciPy's solvers could neither change the model so, nor leave a free key alone.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...discretisation import Discretisation
from .branch import Branch, Lost, Solved, growth
from .least_squares import step_within

_MOST_DESCENTS, _MOST_STEPS = 12, 50
# Changes of a position, and so about relative ones.
_FIRST_REACH, _LONGEST_REACH, _SHORTEST_REACH = 0.15, 0.5, 2e-3
_DIFFERENCE, _ROUGH_DIFFERENCE = 4e-3, 2e-2
_SETTLED = 3e-4
# A mesh's error is taken to hold while keys and radii change so much; and the mesh to serve at all.
_STALE, _OUTGROWN = 0.1, 0.7
# What a further step could gain, in standard errors: nothing, and no more than noise may hide.
_NOTHING, _NOISE = 0.05, 0.3


@dataclass(frozen=True, eq=False)
class Estimate:
    """`solved` holds the rows that have a state, and `missing` why the others have none."""

    position: Floats
    solved: dict[Branch, Solved]
    missing: tuple[str, ...] = ()
    slopes: Floats | None = None
    slopes_at: Floats | float = np.inf
    # Why it is not the least χ², if so.
    failure: str | None = None

    @property
    def residuals(self) -> Floats:
        pairs = self.solved.items()
        return np.concatenate([(s.figures - b.row.values) / b.row.errors for b, s in pairs])

    @property
    def chi2(self) -> float:
        return float(self.residuals @ self.residuals)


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
            here = _with_slopes(here)
        except Lost as lost:
            return replace(here, slopes=None, failure=_edge(lost))
        assert here.slopes is not None
        whole = step_within(here.slopes, here.residuals, np.inf)
        # Where the model misses the data, the slopes' own errors pull as well.
        gain = np.linalg.norm(here.slopes @ whole) / max(1.0, 0.1 * here.chi2**0.5)
        if gain < _NOTHING and np.linalg.norm(whole) < _SETTLED:
            return here
        if any(branch.adapts and growth(s) > _OUTGROWN for branch, s in here.solved.items()):
            return replace(here, failure="the states have outgrown their meshes")
        step = step_within(here.slopes, here.residuals, reach)
        length, there = float(np.linalg.norm(step)), None
        try:
            there, edge = _at(here.position + step, here, is_careful), None
        except Lost as lost:
            edge = _edge(lost)
        if there is not None and there.chi2 < here.chi2:
            expected = here.chi2 - np.sum((here.residuals + here.slopes @ step) ** 2)
            is_linear = here.chi2 - there.chi2 > 0.75 * expected
            reach = min(max(reach, 1.5 * length * is_linear), _LONGEST_REACH)
            here = there if is_careful else _extrapolated(here, there)
        elif gain < _NOISE and edge is None:
            return here
        elif length < _SHORTEST_REACH:
            return replace(here, failure=edge or "no step lowers χ², though its slope is not zero")
        else:
            reach = length / 3
    return replace(here, failure=edge or f"χ² still falls after {_MOST_STEPS} steps")


def _edge(lost: Lost) -> str:
    return f"the branch of states ends before the best values. A little further on, {lost}"


def _at(position: Floats, near: Estimate, is_careful: bool = False) -> Estimate:
    solve = Branch.meshed if is_careful else Branch.moved
    solved = {b: solve(b, position, old, is_careful) for b, old in near.solved.items()}
    return replace(near, position=position, solved=solved)


def _with_slopes(here: Estimate) -> Estimate:
    """By differences, unless those from close by still hold."""
    if here.slopes is not None and np.abs(here.position - here.slopes_at).max() < 2 * _DIFFERENCE:
        return here
    count, columns, middle = len(here.position), [], here.position
    for axis in np.eye(count):
        is_rough = any(_is_rough(branch, axis) for branch in here.solved)
        size = _ROUGH_DIFFERENCE if is_rough else _DIFFERENCE
        ends: dict[float, Floats] = {}
        failure = None
        for offset in (size, -size):
            # To tell keys apart, or over a long step, it takes both sides.
            if not ends or count > 1 or is_rough:
                try:
                    ends[offset] = _at(here.position + offset * axis, here).residuals
                except Lost as lost:
                    failure = lost
        if failure is not None and not ends:
            raise failure
        (first, one), (second, other), *_ = [*ends.items(), (0.0, here.residuals)]
        columns.append((one - other) / (first - second))
        middle = middle + axis * (first + second) / 2 * (not is_rough)
    return replace(here, slopes=np.transpose(columns), slopes_at=middle)


def _extrapolated(here: Estimate, there: Estimate) -> Estimate:
    """For one key, a short step shows how the slopes change, which saves taking them anew."""
    step = there.position - here.position
    if len(step) > 1 or not 2 * _DIFFERENCE < abs(step[0]) < _STALE / 2:
        return there
    lever = here.position + step / 2 - here.slopes_at
    if here.slopes is None or abs(lever[0]) < abs(step[0]) / 4:
        return there
    chord = (there.residuals - here.residuals)[:, None] / step
    slopes = chord + (chord - here.slopes) * step / (2 * lever)
    return replace(there, slopes=slopes, slopes_at=there.position)


def _is_rough(branch: Branch, axis: Floats) -> bool:
    """Whether a change along it brings a new mesh, grid or cell, and with that some noise."""
    film = branch.row.case.film
    return (
        film.relax_size
        or Discretisation(film).description.has_full_stray_field
        or branch.moves_outlines(branch.unknowns.start + _DIFFERENCE * axis)
    )
