"""The linear algebra of a fit. Residuals are in standard errors, and `slopes` their Jacobian."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ...arrays import Floats

# Columns of unit length that come this near to being dependent are so, for all that differences
# of two solves can show.
_DEPENDENT = 3e-3


def step_within(slopes: Floats, residuals: Floats, reach: float) -> Floats:
    """The step of Gauss and Newton, damped to a length of `reach` if it is longer.

    It leaves alone the directions of which the data say nothing.
    """
    rank = np.count_nonzero(_directions(slopes)[0] > _DEPENDENT)
    left, sizes, right = np.linalg.svd(slopes, full_matrices=False)
    pulls = left.T @ residuals
    is_kept = (np.arange(len(sizes)) < rank) & ((sizes > 0.3) | (np.abs(pulls) > 1))
    sizes, pulls, right = sizes[is_kept], pulls[is_kept], right[is_kept]

    def step(damping: float) -> Floats:
        return np.asarray(-(sizes * pulls / (sizes**2 + damping)) @ right)

    if np.linalg.norm(step(0.0)) <= reach:
        return step(0.0)
    most = 2 * np.linalg.norm(sizes * pulls) / reach
    return step(brentq(lambda damping: np.linalg.norm(step(damping)) - reach, 0.0, most))


@dataclass(frozen=True, eq=False)
class Spread:
    """`is_free` marks the keys that can change with no effect on the figures."""

    covariance: Floats
    is_free: np.ndarray
    rank: int

    @classmethod
    def of(cls, slopes: Floats) -> "Spread":
        sizes, directions, lengths = _directions(slopes)
        is_flat = sizes <= _DEPENDENT
        is_free = np.linalg.norm(directions[is_flat], axis=0) > 0.01
        scaled = directions / np.maximum(sizes, _DEPENDENT)[:, None] / lengths
        return cls(scaled.T @ scaled, is_free, int(np.count_nonzero(~is_flat)))


def _directions(slopes: Floats) -> tuple[Floats, Floats, Floats]:
    """A singular value and vector for each key, of the columns over their lengths; and those."""
    lengths = np.linalg.norm(slopes, axis=0)
    lengths[lengths == 0] = 1.0
    padded = np.vstack([slopes / lengths, np.zeros((len(lengths),) * 2)])
    _, sizes, directions = np.linalg.svd(padded, full_matrices=False)
    return sizes, directions, lengths
