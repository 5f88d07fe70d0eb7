"""A field on cells that the ranks hold between them, and its values at any points."""

from dataclasses import dataclass
from functools import cached_property

from mpi4py import MPI

import numpy as np

from .. import parallel
from ..arrays import Floats, Indices, Period
from .exchange import Territories, fetched
from .patch import REACH, Patch
from .space import Space


@dataclass(frozen=True, eq=False, kw_only=True)
class SharedPatch(Patch):
    """This rank's part, which answers as the whole would.

    `sample` and `directions` are collective. Each rank brings its own points, or none.
    """

    comm: MPI.Comm
    whole_bounds: Floats
    # What `comm` belongs to, and so must outlive the patch.
    anchor: object = None

    @property
    def bounds(self) -> Floats:
        return self.whole_bounds

    def _answer(self, points: Floats) -> tuple[np.ndarray, ...]:
        return self._territories.best(points, super()._answer)

    @cached_property
    def _territories(self) -> Territories:
        centres, radii = self.circles
        return Territories(self.comm, centres, REACH * radii)


def shared(part: Patch, comm: MPI.Comm, anchor: object = None) -> Patch:
    """The whole that all ranks' parts make. Collective."""
    if comm.size == 1:
        return part
    return SharedPatch(
        part.points,
        part.cells,
        part.values,
        part.period,
        part.numbers,
        comm=comm,
        whole_bounds=parallel.bounds(comm, part.points),
        anchor=anchor,
    )


def shared_on(space: Space, part: Patch) -> Patch:
    """Among the ranks of a space. It does not keep the mesh alive."""
    return shared(part, space.index_map.comm, space.index_map)


def from_slabs(
    points: Floats, cells: Indices, values: Floats, period: Period, comm: MPI.Comm
) -> Patch:
    """Each rank gives the next rows of the whole's arrays, and keeps those cells. Collective."""
    if comm.size == 1:
        return Patch(points, cells, values, period)
    numbers, local = np.unique(cells, return_inverse=True)
    points, values = (fetched(comm, rows, numbers) for rows in (points, values))
    return shared(Patch(points, local.reshape(cells.shape), values, period, numbers), comm)
