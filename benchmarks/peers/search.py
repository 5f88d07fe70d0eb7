"""The ladders of grids and tolerances, and the rules that pick a run from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby, takewhile

from .problems import TARGET_ERROR

CELLS_NM = (2.0, 1.25, 1.0, 0.8, 0.625, 0.5, 0.4, 1 / 3, 0.25)
# The largest |m × m × H| in A/m, in half decades.
TORQUES = tuple(10 ** (exponent / 2) for exponent in range(8, -3, -1))


@dataclass(frozen=True)
class Sample:
    """What one grid gives when the minimiser stops at one tolerance.

    Lists of samples run from coarse to fine, and within a grid from loose to tight.
    """

    size_nm: float | None
    tolerance: float
    error: float | None
    seconds: float
    iterations: int
    remark: str = ""

    def is_within(self, bound: float) -> bool:
        return self.error is not None and abs(self.error) <= bound


def by_grid(samples: Sequence[Sample]) -> list[list[Sample]]:
    return [list(group) for _, group in groupby(samples, lambda sample: sample.size_nm)]


def loosest(samples: Sequence[Sample], bound: float = TARGET_ERROR) -> Sample | None:
    """A tolerance counts only if all tighter ones do: a radius may cross the true one by luck."""
    accurate = list(takewhile(lambda sample: sample.is_within(bound), reversed(samples)))
    return accurate[-1] if accurate else None


def coarsest(samples: Sequence[Sample]) -> Sample | None:
    """The loosest tolerance on the coarsest grid that, like all finer ones tried, is accurate."""
    accurate = list(takewhile(bool, map(loosest, reversed(by_grid(samples)))))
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


def refine_until_accurate(minimise: Callable[[float], list[Sample]]) -> list[Sample]:
    """A peer keeps its first accurate grid, even if its stepped rim makes a finer one worse."""
    samples = []
    for cell_nm in CELLS_NM:
        on_grid = minimise(cell_nm)
        samples += on_grid
        if loosest(on_grid):
            break
    return samples
