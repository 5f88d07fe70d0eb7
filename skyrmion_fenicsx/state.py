"""A magnetisation on a mesh, and what can be done with it. Every method is collective."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from mpi4py import MPI

import numpy as np
from dolfinx import fem
from numpy.typing import ArrayLike

from . import parallel
from .arrays import OPEN, Floats, normalised, wrapped
from .errors import InputError, under_key
from .io import export
from .magnetisation import Magnetisation
from .model import units
from .model.spec import positive

AnyPath = str | PathLike[str]


class State:
    """A magnetisation. It can start another study, on the same mesh or another."""

    _held: Magnetisation
    _m: fem.Function

    def __init__(self, magnetisation: Magnetisation) -> None:
        lowest = magnetisation.space.function(magnetisation.layer(0))
        vars(self).update(_held=magnetisation, _m=lowest)

    @property
    def m(self) -> fem.Function:
        """Unit vectors at the nodes of a mesh in metres, or in pure numbers for a `Model`.

        Of a stack, they are those of the lowest layer at its mid-height.
        """
        return self._m

    @property
    def sheets(self) -> tuple[fem.Function, ...]:
        """Like `m`, for each slice of each layer, from the bottom up."""
        held = self._held
        return tuple(map(held.space.function, held.stack.split(held.u).transpose(1, 0, 2)))

    def sample(self, points: ArrayLike, layer: int = 0) -> Floats:
        """Unit vectors at rows (x, y), the same on all ranks; NaN outside the film."""
        x, held = np.array(points, dtype=float, ndmin=2), self._held
        if x.ndim != 2 or x.shape[1] != 2 or not np.isfinite(x).all():
            raise InputError("expected rows of two finite coordinates.", "points")
        if layer not in range(count := len(held.stack.layers)):
            raise InputError(f"there is no layer {layer!r} among {count}, counted from 0.", "layer")
        space, found = held.space, np.zeros((len(x), 3))
        # Into the whole cell, of which this rank's patch is only a part.
        middle = space.bounds.mean(axis=0)
        x = middle + wrapped(x - middle, space.period) if any(space.period) else x
        patch = replace(space.cut_open(held.layer(layer)), period=OPEN)
        if len(space.cells):
            values, is_inside = patch.sample(x)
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
    """Read a saved state, or that of a folder of results, on any number of ranks."""
    return State(Magnetisation.read(Path(path), MPI.COMM_WORLD if comm is None else comm))
