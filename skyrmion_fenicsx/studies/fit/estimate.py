"""All the rows at one set of values, and the slopes of their residuals in the keys."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...discretisation import Discretisation
from .branch import Branch, Lost, Solved

# The most that a difference changes a key, and a figure, as a part of its size.
_KEY_CHANGE, _FIGURE_CHANGE = 4e-3, 0.012
# A difference is so much longer where a new mesh, grid or cell adds noise.
_ROUGH = 5


@dataclass(frozen=True, eq=False)
class Slopes:
    """`matrix` has a column for each key. It holds best `at` a position, and came from `steps`."""

    matrix: Floats
    at: Floats
    steps: Floats


@dataclass(frozen=True, eq=False)
class Estimate:
    """`solved` holds the rows that have a state, and `missing` why the others have none."""

    position: Floats
    solved: dict[Branch, Solved]
    missing: tuple[str, ...] = ()
    slopes: Slopes | None = None
    # Why it is not the least χ², if so.
    failure: str | None = None

    @property
    def residuals(self) -> Floats:
        pairs = self.solved.items()
        return np.concatenate([(s.figures - b.row.values) / b.row.errors for b, s in pairs])

    @property
    def chi2(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def short_steps(self) -> Floats:
        """In each key, over which the figures are about linear. A large skyrmion's are tiny."""
        if self.slopes is None:
            return np.full(len(self.position), _KEY_CHANGE)
        shares = np.concatenate([b.row.errors / b.row.sizes for b in self.solved])
        steepness = np.abs(self.slopes.matrix * shares[:, None]).max(axis=0)
        return np.asarray(_FIGURE_CHANGE / np.maximum(steepness, _FIGURE_CHANGE / _KEY_CHANGE))

    def moved(self, step: Floats, is_careful: bool = False) -> "Estimate":
        """With `is_careful`, on new meshes and with each state tested."""
        solve, position = Branch.meshed if is_careful else Branch.moved, self.position + step
        solved = {b: solve(b, position, old, is_careful) for b, old in self.solved.items()}
        return replace(self, position=position, solved=solved)


def with_slopes(here: Estimate) -> Estimate:
    """By differences, unless those from close by still hold. The first may prove too long."""
    for _ in range(3):
        old, steps = here.slopes, here.short_steps
        if old and (np.maximum(np.abs(here.position - old.at), old.steps / 2) < steps).all():
            break
        columns, offsets = zip(*(_column(here, step) for step in np.diag(steps)), strict=True)
        slopes = Slopes(np.transpose(columns), here.position + np.sum(offsets, axis=0), steps)
        here = replace(here, slopes=slopes)
    return here


def extrapolated(here: Estimate, there: Estimate) -> Estimate:
    """For one key, a short step shows how the slopes change, which saves taking them anew."""
    old, step = here.slopes, there.position - here.position
    if old is None or len(step) > 1 or not 1 < abs(step[0]) / here.short_steps[0] < 8:
        return there
    lever = here.position + step / 2 - old.at
    if abs(lever[0]) < abs(step[0]) / 8:
        return there
    chord = (there.residuals - here.residuals)[:, None] / step
    matrix = chord + (chord - old.matrix) * step / (2 * lever)
    return replace(there, slopes=Slopes(matrix, there.position, old.steps))


def _column(here: Estimate, step: Floats) -> tuple[Floats, Floats]:
    """The slopes along a step in one key, and how far from here they hold best."""
    is_rough = any(_is_rough(branch, step) for branch in here.solved)
    ends: dict[float, Floats] = {}
    failure = None
    for factor in (_ROUGH, -_ROUGH) if is_rough else (1, -1):
        # To tell keys apart, or over a long step, it takes both sides.
        if not ends or len(step) > 1 or is_rough:
            try:
                ends[factor] = here.moved(factor * step).residuals
            except Lost as lost:
                failure = lost
    if failure is not None and not ends:
        raise failure
    (first, one), (second, other), *_ = [*ends.items(), (0.0, here.residuals)]
    offset = step * (0.0 if is_rough else (first + second) / 2)
    return (one - other) / ((first - second) * step.sum()), offset


def _is_rough(branch: Branch, step: Floats) -> bool:
    film = branch.row.case.film
    return (
        film.relax_size
        or Discretisation(film).description.has_full_stray_field
        or branch.moves_outlines(branch.unknowns.start + step)
    )
