"""Quadrature rules, and the sum of the sparse matrices that batches of points give."""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np
from scipy import sparse, special

from ...arrays import Floats, Indices


@cache
def interval_rule(count: int) -> tuple[Floats, Floats]:
    """Gauss points and weights on [0, 1]."""
    points, weights = special.roots_legendre(count)
    return (points + 1) / 2, weights / 2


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
