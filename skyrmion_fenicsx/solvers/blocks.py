"""A distributed sparse matrix of nodal blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import la
from dolfinx.common import IndexMap
from petsc4py import PETSc

from ..arrays import Floats, Indices
from .kernels import library

LANES = 4


@dataclass(frozen=True, eq=False)
class Entries:
    """The blocks of the owned rows. Columns count the owned nodes, then `column_map`'s ghosts."""

    rows: Indices
    columns: Indices
    blocks: Floats  # (count, size, size)
    column_map: Any


class BlockMatrix:
    """A square PETSc matrix, which multiplies arrays with a row for each owned node."""

    def __init__(self, petsc: Any) -> None:
        self.petsc = petsc
        self.comm: MPI.Comm = petsc.comm.tompi4py()
        self._size: int = petsc.getBlockSize()
        self.owned: int = petsc.getLocalSize()[0] // self._size
        self._input, self._output = petsc.createVecs()

    def __matmul__(self, field: Floats) -> Floats:
        """A matrix of scalars acts on each of up to three components."""
        if self._size == 1 and field.ndim == 2:
            return self._rows.times(field)
        self._input.array_w[:] = field.ravel()
        self.petsc.mult(self._input, self._output)
        return np.array(self._output.array_r).reshape(field.shape)

    @cached_property
    def _rows(self) -> "Rows":
        return Rows(self.petsc)

    @cached_property
    def entries(self) -> Entries:
        size = self._size
        starts, columns, values = self.petsc.getValuesCSR()
        counts = np.diff(starts[::size]) // size**2
        rows = np.repeat(np.arange(self.owned, dtype=np.int32), counts)
        # Where the first row of each block stands, in runs of `size` values.
        first = np.arange(len(rows)) + (size - 1) * (np.cumsum(counts) - counts)[rows]
        runs = first[:, None] + counts.repeat(counts)[:, None] * np.arange(size)
        blocks = values.reshape(-1, size).take(runs, axis=0)
        offsets = self.petsc.getOwnershipRanges() // size
        columns, column_map = local_columns(self.comm, columns[size * first] // size, offsets)
        return Entries(rows, columns, blocks, column_map)


class Rows:
    """This rank's rows of a scalar matrix, and the padded field that they multiply."""

    def __init__(self, matrix: Any) -> None:
        starts, columns, self.values = matrix.getValuesCSR()
        comm, self._ghosted = matrix.comm.tompi4py(), None
        if comm.size == 1:
            self.field = np.zeros((matrix.size[1], LANES))
        else:
            columns, column_map = local_columns(comm, columns, matrix.getOwnershipRangesColumn())
            self._ghosted = la.vector(column_map, LANES)
            self.field = self._ghosted.array.reshape(-1, LANES)
        self.starts = starts.astype(np.int32, copy=False)
        self._columns = columns.astype(np.int32, copy=False)

    def times(self, field: Floats) -> Floats:
        """Of a square matrix. Collective."""
        (rows, width), kernels = field.shape, library()
        assert width <= 3
        padded, result = np.empty((rows, LANES)), np.empty(field.shape)
        kernels.copy_rows(rows, width, width, np.ascontiguousarray(field), LANES, self.field)
        kernels.add_product(*self.arguments(), 0, padded, 1, padded)
        kernels.copy_rows(rows, width, LANES, padded, width, result)
        return result

    def arguments(self) -> tuple[Any, ...]:
        """Collective, since it brings the field's ghosts up to date."""
        if self._ghosted is not None:
            self._ghosted.scatter_forward()
        return len(self.starts) - 1, self.starts, self._columns, self.values, self.field


def local_columns(comm: MPI.Comm, columns: Indices, offsets: Indices) -> tuple[Indices, Any]:
    """Global columns renumbered as owned ones and then ghosts, and the index map of those."""
    low, high = offsets[comm.rank : comm.rank + 2]
    is_ghost = (columns < low) | (columns >= high)
    ghosts, position = np.unique(columns[is_ghost].astype(np.int64), return_inverse=True)
    columns = columns - low
    columns[is_ghost] = high - low + position
    owners = (np.searchsorted(offsets, ghosts, side="right") - 1).astype(np.int32)
    return columns, IndexMap(comm, high - low, ghosts, owners, 1203)


# A row sheet, a column sheet, a factor, and a matrix on one sheet.
Term = tuple[int, int, float, BlockMatrix]


def stacked(terms: Sequence[Term], sheets: int) -> BlockMatrix:
    """Their sum, as one matrix with a row for each node and sheet, node after node."""
    first = terms[0][3]
    if sheets == len(terms) == terms[0][2] == 1:
        return first
    size, width = first.petsc.getBlockSize(), sheets * first.petsc.size[0]
    sparse = {}
    for matrix in dict.fromkeys(term[3] for term in terms):
        entries = matrix.entries
        kept = np.flatnonzero(entries.blocks.any(axis=(1, 2)) | (entries.rows == entries.columns))
        columns = entries.column_map.local_to_global(entries.columns[kept].astype(np.int32))
        sparse[matrix] = entries.rows[kept].astype(np.int64), columns, entries.blocks[kept]
    keys = np.concatenate(
        [(sparse[m][0] * sheets + i) * width + sparse[m][1] * sheets + j for i, j, _, m in terms]
    )
    keys, position = np.unique(keys, return_inverse=True)
    blocks, end = np.zeros((len(keys), size, size)), 0
    for _, _, factor, matrix in terms:
        own = sparse[matrix][2]
        start, end = end, end + len(own)
        # PETSc takes the blocks of a row as one dense array, so they go in column order.
        blocks[position[start:end]] += factor * own.mT
    rows, columns = (part.astype(PETSc.IntType) for part in np.divmod(keys, width))
    starts = np.searchsorted(rows, np.arange(sheets * first.owned + 1)).astype(PETSc.IntType)
    total = PETSc.Mat().create(first.comm)
    total.setSizes(((size * sheets * first.owned, None),) * 2, bsize=size)
    total.setType(PETSc.Mat.Type.BAIJ if size > 1 else PETSc.Mat.Type.AIJ)
    total.setPreallocationCSR((starts, columns))
    total.setOption(PETSc.Mat.Option.ROW_ORIENTED, False)
    total.setValuesBlockedCSR(starts, columns, blocks.ravel())
    total.setOption(PETSc.Mat.Option.ROW_ORIENTED, True)
    total.assemble()
    return BlockMatrix(total)
