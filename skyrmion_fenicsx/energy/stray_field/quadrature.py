"""Quadrature rules, and the sum of the sparse matrices that batches of points give."""

from collections.abc import Iterable, Iterator
from functools import cache

import basix
import numpy as np
from scipy import sparse, special

from ...arrays import Floats, Indices

HIGHEST_TABULATED_DEGREE = 30


@cache
def interval_rule(count: int) -> tuple[Floats, Floats]:
    """Gauss points and weights on [0, 1]."""
    points, weights = special.roots_legendre(count)
    return (points + 1) / 2, weights / 2


def triangle_rule(degree: int) -> tuple[Floats, Floats]:
    """Points and weights on the reference triangle, exact up to any `degree`."""
    if degree <= HIGHEST_TABULATED_DEGREE:
        return basix.make_quadrature(basix.CellType.triangle, degree)
    line, weights = interval_rule(degree // 2 + 2)
    points = np.column_stack([np.repeat(line, len(line)), np.outer(1 - line, line).ravel()])
    return points, np.outer(weights * (1 - line), weights).ravel()


def round_up(values: Floats) -> Indices:
    """The ceiling, except that rounding errors do not decide it at whole numbers."""
    return np.ceil(values - 1e-6).astype(np.int64)


def batches(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


def summed(parts: Iterable[sparse.sparray], shape: tuple[int, int]) -> sparse.csr_array:
    """The sum of many matrices, without copying the running total for each."""
    entries = [part.tocoo() for part in parts]
    if not entries:
        return sparse.csr_array(shape)
    values = np.concatenate([part.data for part in entries])
    rows = np.concatenate([part.row for part in entries], dtype=np.int32)
    columns = np.concatenate([part.col for part in entries], dtype=np.int32)
    del entries
    return sparse.csr_array((values, (rows, columns)), shape=shape)
