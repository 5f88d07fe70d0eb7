"""A distributed sparse matrix of nodal blocks."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx.common import IndexMap

from ..arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Entries:
    """The blocks of the owned rows. Columns count the owned nodes, then `column_map`'s ghosts.

    `blocks` is (size, size, count), since NumPy is slow on many small matrices.
    """

    rows: Indices
    columns: Indices
    blocks: Floats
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
        """A matrix of scalars acts on each component."""
        if self._size == 1 and field.ndim == 2:
            return np.stack([self @ component for component in field.T], axis=1)
        self._input.array_w[:] = field.ravel()
        self.petsc.mult(self._input, self._output)
        return np.array(self._output.array_r).reshape(field.shape)

    @cached_property
    def entries(self) -> Entries:
        size = self._size
        starts, columns, values = self.petsc.getValuesCSR()
        counts = np.diff(starts[::size]) // size**2
        rows = np.repeat(np.arange(self.owned, dtype=np.int32), counts)
        # Where the first row of each block stands, in runs of `size` values.
        first = np.arange(len(rows)) + (size - 1) * (np.cumsum(counts) - counts)[rows]
        blocks = values.reshape(-1, size)[first[:, None] + counts[rows, None] * np.arange(size)]
        blocks = np.ascontiguousarray(blocks.transpose(1, 2, 0))
        columns = columns[size * first] // size

        offsets = self.petsc.getOwnershipRanges() // size
        low, high = offsets[self.comm.rank : self.comm.rank + 2]
        is_ghost = (columns < low) | (columns >= high)
        ghosts, position = np.unique(columns[is_ghost].astype(np.int64), return_inverse=True)
        columns -= low
        columns[is_ghost] = self.owned + position
        owners = (np.searchsorted(offsets, ghosts, side="right") - 1).astype(np.int32)
        return Entries(rows, columns, blocks, IndexMap(self.comm, self.owned, ghosts, owners, 1203))
