"""The ladders of grids and tolerances, and the rules that pick a run from them."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, takewhile

from .comparisons import MAZE, Comparison
from .problems import TARGET_ERROR, Problem

REPEATS = 5
LONG_SECONDS = 5.0  # a run that takes longer is timed once


@dataclass(frozen=True)
class Sample:
    """What one grid gives when its solver works to one tolerance.

    Lists of samples run from coarse to fine, and within a grid from loose to tight.
    """

    size_nm: float | None
    tolerance: float | None
    error: float | None
    seconds: float
    iterations: int
    remark: str = ""
    # Out of time. `seconds` is then a lower bound, for finer grids too.
    is_cut_off: bool = False
    # Of a maze, in J.
    energy: float | None = None

    def __str__(self) -> str:
        error = "none" if self.error is None else f"{self.error:+.2e}"
        return f"{self.size_nm:.3g} nm: error {error} in {self.seconds:.3g} s ({self.remark})"

    def is_within(self, bound: float) -> bool:
        return self.error is not None and abs(self.error) <= bound


def by_grid(samples: Sequence[Sample]) -> list[list[Sample]]:
    return [list(group) for _, group in groupby(samples, lambda sample: sample.size_nm)]


def loosest(samples: Sequence[Sample], bound: float = TARGET_ERROR) -> Sample | None:
    """A tolerance counts only if all tighter ones do: a radius may cross the true one by luck."""
    accurate = list(takewhile(lambda sample: sample.is_within(bound), reversed(samples)))
    return accurate[-1] if accurate else None


def coarsest(samples: Sequence[Sample], bound: float = TARGET_ERROR) -> Sample | None:
    """The loosest tolerance on the coarsest grid that, like all finer ones tried, is accurate."""
    accurate = list(takewhile(bool, (loosest(grid, bound) for grid in by_grid(samples)[::-1])))
    return accurate[-1] if accurate else None


def has_settled(samples: Sequence[Sample]) -> bool:
    """Whether the last decade of torque moved the radius too little to matter.

    The radius converges in proportion to the torque, so about a tenth of that move remains.
    """
    if samples and samples[-1].error is None:
        return True
    # One step can pass several tolerances, which says nothing about the radius.
    errors = list({sample.iterations: sample.error for sample in samples}.values())[-3:]
    if len(errors) < 3:
        return False
    distance_from_target = abs(abs(errors[-1]) - TARGET_ERROR)
    # A radius can also rest by chance, so the torque must be small too: the more, the closer it is.
    if samples[-1].tolerance > (100 if distance_from_target > 3 * TARGET_ERROR else 10):
        return False
    return max(errors) - min(errors) < max(distance_from_target / 2, TARGET_ERROR / 20)


def judged(samples: list[Sample], problem: Problem | Comparison) -> list[Sample]:
    """One grid's samples. The error of a maze is the energy that it has yet to lose."""
    if problem is not MAZE:
        return samples
    last = samples[-1].energy if samples else None
    return [
        replace(s, error=s.energy / last - 1, remark=f"{s.remark}, ends at {last:.4g} J")
        for s in samples
    ]


def refine_until_accurate(
    run: Callable[[float], list[Sample]], problem: Problem | Comparison
) -> list[Sample]:
    """A peer keeps its first accurate grid, even if its stepped rim makes a finer one worse."""
    samples = []
    for cell_nm in problem.cells_nm:
        on_grid = run(cell_nm)
        samples += on_grid
        print(*(f"    {sample}" for sample in on_grid[-1:]), file=sys.stderr)
        if loosest(on_grid, problem.target) or any(sample.is_cut_off for sample in on_grid):
            break
    return samples


def cut_off(
    samples: Sequence[Sample],
    size_nm: float,
    seconds: float,
    iterations: int,
    remark: str,
    bound: float = TARGET_ERROR,
) -> Sample:
    """Ends a run that is out of time. If it is accurate, it may stay so: that time is the bound."""
    within = loosest(samples, bound)
    remark = f"cut off after {iterations} steps, {remark}"
    return Sample(
        size_nm, None, None, within.seconds if within else seconds, iterations, remark, True
    )


def with_median(
    samples: list[Sample], run: Callable[[float, float], Sample], bound: float = TARGET_ERROR
) -> list[Sample]:
    """Time the run that counts again, unless it is long. `run` takes a size and a tolerance."""
    chosen = coarsest(samples, bound)
    if chosen is None or chosen.seconds > LONG_SECONDS:
        return samples
    again = median(partial(run, chosen.size_nm, chosen.tolerance))
    return [again if sample is chosen else sample for sample in samples]


def median(run: Callable[[], Sample]) -> Sample:
    middle = sorted((run() for _ in range(REPEATS)), key=lambda each: each.seconds)[REPEATS // 2]
    return replace(middle, remark=f"{middle.remark}, median of {REPEATS}")
