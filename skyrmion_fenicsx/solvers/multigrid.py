"""A V-cycle that takes all components of a field in one pass, where PETSc's takes three."""

from typing import Any

import numpy as np

from ..arrays import Floats
from .blocks import LANES, Rows
from .kernels import library

# Of Jacobi's step, with row sums: it needs no estimate, and acts alike on any number of ranks.
DAMPING = 1.6


class Cycle:
    """On PETSc's `matrix` and `prolongations`, finest first. With none it is a direct solve."""

    def __init__(self, matrix: Any, prolongations: list[Any]) -> None:
        self._top = _level(matrix, prolongations)
        self._right = np.zeros((matrix.getLocalSize()[0], LANES))

    def __call__(self, field: Floats) -> Floats:
        rows, width = field.shape
        result = np.empty((rows, width))
        library().copy_rows(rows, width, width, np.ascontiguousarray(field), LANES, self._right)
        library().copy_rows(rows, width, LANES, self._top(self._right), width, result)
        return result


def _level(matrix: Any, prolongations: list[Any]) -> "_Smoothed | _Factored":
    return _Smoothed(matrix, prolongations) if prolongations else _Factored(matrix)


class _Smoothed:
    def __init__(self, matrix: Any, prolongations: list[Any]) -> None:
        up = prolongations[0]
        self._below = _level(matrix.ptap(up), prolongations[1:])
        self._matrix, self._up = Rows(matrix), Rows(up)
        self._down = Rows(up.transpose(type(up)()))
        own = self._matrix
        self._scale = DAMPING / np.add.reduceat(np.abs(own.values), own.starts[:-1])
        self._coarse = np.zeros((up.getLocalSize()[1], LANES))
        self._result = np.zeros((len(self._scale), LANES))

    def __call__(self, right: Floats) -> Floats:
        kernels, x, coarse = library(), self._matrix.field, self._coarse
        kernels.scale_rows(len(self._scale), self._scale, right, x)
        kernels.add_product(*self._matrix.arguments(), 1, right, -1, self._down.field)
        kernels.add_product(*self._down.arguments(), 0, coarse, 1, coarse)
        self._up.field[: len(coarse)] = self._below(coarse)
        kernels.add_product(*self._up.arguments(), 1, x, 1, x)
        kernels.relax_rows(*self._matrix.arguments(), right, self._scale, self._result)
        return self._result


class _Factored:
    """Every rank factors the whole matrix."""

    def __init__(self, matrix: Any) -> None:
        self._comm = comm = matrix.comm.tompi4py()
        self._own = slice(*matrix.getOwnershipRange())
        self._counts = LANES * np.diff(matrix.getOwnershipRanges())
        whole = matrix if comm.size == 1 else matrix.getRedundantMatrix(comm.size)
        order, _ = whole.getOrdering("nd")
        starts, columns, values = whole.permute(order, order).getValuesCSR()
        size, pattern = whole.size[0], (starts.astype(np.int32), columns.astype(np.int32))
        parent, seen, lengths = np.empty((3, size), dtype=np.int32)
        library().count_factor(size, *pattern, parent, seen, lengths)
        first = np.r_[0, np.cumsum(lengths)].astype(np.int32)
        factor = np.empty(first[-1], dtype=np.int32), np.empty(first[-1]), np.empty(size)
        room = seen, lengths, np.zeros(size), first, first.copy()
        library().factorise(size, *pattern, values, parent, *room, *factor)
        self._arguments = size, order.getIndices().astype(np.int32), first, *factor
        self._room, self._whole = np.zeros((2, size, LANES))

    def __call__(self, right: Floats) -> Floats:
        if self._comm.size == 1:
            self._whole[:] = right
        else:
            self._comm.Allgatherv(right, (self._whole, self._counts))
        library().substitute(*self._arguments, self._room, self._whole)
        return self._whole[self._own]
