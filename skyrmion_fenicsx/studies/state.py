"""A magnetisation on a mesh, and what can be done with it. Every method is collective."""

from functools import cached_property
from os import PathLike
from pathlib import Path

from mpi4py import MPI

import numpy as np
from dolfinx import fem
from numpy.typing import ArrayLike

from .. import parallel
from ..arrays import Floats, normalised
from ..errors import InputError, under_key
from ..io import export, saved_state
from ..io.saved_state import Snapshot
from ..mesh.patch import Patch
from ..mesh.space import Space
from ..model import units
from ..model.spec import positive

AnyPath = str | PathLike[str]
_PICTURE_NODES = 150_000


class State:
    """A magnetisation. It can start another minimisation, on the same mesh or another."""

    def __init__(self, space: Space, u: Floats, thickness: float | None) -> None:
        self._space = space
        self._u = u
        self._thickness = thickness
        self._m = space.function(u)

    @property
    def m(self) -> fem.Function:
        """Unit vectors at the nodes of a mesh in metres, or in pure numbers for a `Model`."""
        return self._m

    def sample(self, points: ArrayLike) -> Floats:
        """Unit vectors at rows (x, y), the same on all ranks; NaN outside the film."""
        x = np.array(points, dtype=float, ndmin=2)
        if x.ndim != 2 or x.shape[1] != 2 or not np.isfinite(x).all():
            raise InputError("expected rows of two finite coordinates.", "points")
        space, found = self._space, np.zeros((len(x), 3))
        m = space.ghosted(self._u)
        if len(space.cells):
            values, is_inside = Patch(space.x, space.cells, m).sample(x)
            found[is_inside] = values[is_inside]
        with np.errstate(invalid="ignore"):
            return normalised(parallel.totals(space.comm, found))

    def save(self, path: AnyPath) -> None:
        """Write a `.vtkhdf` file, which ParaView opens and `load` reads back exactly."""
        saved_state.write_state(Path(path), self._space, self._u, self._thickness)

    def export(self, path: AnyPath, *, cell_size: float | str | None = None) -> None:
        """Write `.vtu`, or `.ovf` on square cells of about the spacing of the nodes."""
        with under_key("cell_size"):
            size = None if cell_size is None else positive(cell_size, units.LENGTH)
        snapshot = self._on_root(self._u, self._space.nodes)
        with parallel.failing_together(self._space.comm):
            if snapshot is not None:
                export.export(snapshot, Path(path), size)

    def plot(self, path: AnyPath) -> None:
        """Draw m_z in colour, with arrows in the plane. The suffix picks the format."""
        from ..plots.fields import draw_state

        snapshot = self._sketch(self._u)
        with parallel.failing_together(self._space.comm):
            if snapshot is not None:
                draw_state(snapshot, Path(path))

    def _sketch(self, field: Floats) -> Snapshot | None:
        return self._on_root(field, _PICTURE_NODES)

    def _on_root(self, field: Floats, most_nodes: int) -> Snapshot | None:
        pieces = self._space.comm.gather(self._piece(field, most_nodes))
        return None if pieces is None else self._joined(pieces)

    @cached_property
    def _everywhere(self) -> Snapshot:
        return self._joined(self._space.comm.allgather(self._piece(self._u, self._space.nodes)))

    def _piece(self, field: Floats, most_nodes: int) -> tuple[np.ndarray, ...]:
        space = self._space
        cells = space.thinned_cells(most_nodes)
        used = np.unique(cells)
        numbers = space.index_map.local_to_global(np.arange(len(space.x), dtype=np.int32))
        return numbers[used], space.x[used], space.ghosted(field)[used], numbers[cells]

    def _joined(self, pieces: list[tuple[np.ndarray, ...]]) -> Snapshot:
        numbers, x, values, cells = (np.concatenate(column) for column in zip(*pieces, strict=True))
        numbers, first = np.unique(numbers, return_index=True)
        return Snapshot(
            Patch(x[first], np.searchsorted(numbers, cells), values[first]), self._thickness
        )


def load(path: AnyPath, *, comm: MPI.Comm | None = None) -> State:
    """Read a saved state, on any number of ranks."""
    return State(*saved_state.read_state(Path(path), MPI.COMM_WORLD if comm is None else comm))
