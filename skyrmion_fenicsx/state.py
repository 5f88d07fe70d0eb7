"""A magnetisation on a mesh, and what can be done with it. Every method is collective."""

from os import PathLike
from pathlib import Path

from mpi4py import MPI

import numpy as np
from dolfinx import fem
from numpy.typing import ArrayLike

from . import parallel
from .arrays import Floats, normalised
from .errors import InputError, under_key
from .io import export, saved_state
from .magnetisation import Magnetisation
from .mesh.patch import Patch
from .model import units
from .model.spec import positive

AnyPath = str | PathLike[str]


class State:
    """A magnetisation. It can start another study, on the same mesh or another."""

    _held: Magnetisation
    _m: fem.Function

    def __init__(self, magnetisation: Magnetisation) -> None:
        vars(self).update(_held=magnetisation, _m=magnetisation.space.function(magnetisation.u))

    @property
    def m(self) -> fem.Function:
        """Unit vectors at the nodes of a mesh in metres, or in pure numbers for a `Model`."""
        return self._m

    def sample(self, points: ArrayLike) -> Floats:
        """Unit vectors at rows (x, y), the same on all ranks; NaN outside the film."""
        x = np.array(points, dtype=float, ndmin=2)
        if x.ndim != 2 or x.shape[1] != 2 or not np.isfinite(x).all():
            raise InputError("expected rows of two finite coordinates.", "points")
        space, found = self._held.space, np.zeros((len(x), 3))
        m = space.ghosted(self._held.u)
        if len(space.cells):
            values, is_inside = Patch(space.x, space.cells, m).sample(x)
            found[is_inside] = values[is_inside]
        with np.errstate(invalid="ignore"):
            return normalised(parallel.totals(space.comm, found))

    def save(self, path: AnyPath) -> None:
        """Write a `.vtkhdf` file, which ParaView opens and `load` reads back exactly."""
        self._held.save(Path(path))

    def export(self, path: AnyPath, *, cell_size: float | str | None = None) -> None:
        """Write `.vtu`, or `.ovf` on square cells of about the spacing of the nodes."""
        with under_key("cell_size"):
            size = None if cell_size is None else positive(cell_size, units.LENGTH)
        snapshot = self._held.on_root()
        with parallel.failing_together(self._held.space.comm):
            if snapshot is not None:
                export.export(snapshot, Path(path), size)

    def plot(self, path: AnyPath) -> None:
        """Draw m_z in colour, with arrows in the plane. The suffix picks the format."""
        from .plots.fields import draw_state

        snapshot = self._held.sketch()
        with parallel.failing_together(self._held.space.comm):
            if snapshot is not None:
                draw_state(snapshot, Path(path))


def magnetisation_of(state: State) -> Magnetisation:
    return state._held


def load(path: AnyPath, *, comm: MPI.Comm | None = None) -> State:
    """Read a saved state, on any number of ranks."""
    return State(Magnetisation(*saved_state.read_state(Path(path), comm or MPI.COMM_WORLD)))
