"""Values at other ranks' nodes."""

from mpi4py import MPI

import numpy as np
from dolfinx import common, la

from ...arrays import Floats, Indices


class Exchange:
    """Numbers the owned nodes, and then those of other ranks that are `wanted`. Collective."""

    def __init__(self, comm: MPI.Comm, owned: int, wanted: list[Indices], sheets: int) -> None:
        ends = np.cumsum(comm.allgather(owned))
        self._owned, self._start, self._sheets = owned, ends[comm.rank] - owned, sheets
        self._vector, self._ghosts = None, np.zeros(0, dtype=np.int64)
        if comm.size > 1:
            foreign = np.sort(np.concatenate([nodes[self._is_foreign(nodes)] for nodes in wanted]))
            self._ghosts = foreign[np.diff(foreign, prepend=-1) > 0].astype(np.int64)
            owners = np.searchsorted(ends, self._ghosts, side="right").astype(np.int32)
            index_map = common.IndexMap(comm, owned, self._ghosts, owners, 0)
            self._vector = la.vector(index_map, 3 * sheets)
        self.size = owned + len(self._ghosts)

    def local(self, nodes: Indices) -> Indices:
        """From global numbers."""
        local = nodes - self._start
        if len(self._ghosts):
            foreign = self._is_foreign(nodes)
            local[foreign] = self._owned + np.searchsorted(self._ghosts, nodes[foreign])
        return local

    def fetched(self, u: Floats) -> Floats:
        """The owned values and the wanted ones, as (size, sheets, 3). Valid until the next call."""
        u = u.reshape(self._owned, self._sheets, 3)
        if self._vector is None:
            return np.ascontiguousarray(u, dtype=np.float64)
        nodal = self._vector.array.reshape(self.size, self._sheets, 3)
        nodal[: self._owned] = u
        self._vector.scatter_forward()
        return nodal

    def summed(self, nodal: Floats) -> Floats:
        """The transpose of `fetched`."""
        if self._vector is None:
            return nodal
        self._vector.array[:] = nodal.ravel()
        self._vector.scatter_reverse(la.InsertMode.add)
        return self._vector.array.reshape(nodal.shape)[: self._owned]

    def _is_foreign(self, nodes: Indices) -> np.ndarray:
        return (nodes < self._start) | (nodes >= self._start + self._owned)
