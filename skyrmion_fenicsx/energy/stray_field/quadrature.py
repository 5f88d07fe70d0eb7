"""Gauss rules, and counts that rounding errors do not decide."""

from functools import cache

import basix
import numpy as np

from ...arrays import Floats, Indices


@cache
def interval_rule(count: int) -> tuple[Floats, Floats]:
    """Gauss points and weights on [0, 1]."""
    points, weights = basix.make_quadrature(basix.CellType.interval, 2 * count - 1)
    return np.ravel(points), np.asarray(weights)


def round_up(values: Floats) -> Indices:
    """The ceiling, except that rounding errors do not decide it at whole numbers."""
    return np.ceil(values - 1e-6).astype(np.int64)
