"""What imaging gives: arrays with their coordinates, which show themselves in a notebook."""

import io
from collections.abc import Mapping
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

import numpy as np

from .. import parallel
from ..arrays import Floats
from ..errors import InputError
from ..io.atomic import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AnyPath = str | PathLike[str]


class _Arrays:
    """Every rank holds all of it. Of those that made it together, only the first writes files."""

    _comm: MPI.Comm = MPI.COMM_SELF

    def plot(self, path: AnyPath | None = None) -> "Figure":
        """A picture, also written to any `path`, whose suffix picks the format."""
        from ..plots.fields import save_figure

        figure = self._figure()
        if path is not None:
            parallel.on_root(self._comm, lambda: save_figure(figure, Path(path)))
        return figure

    def save(self, path: AnyPath) -> None:
        """Write all its attributes as an `.npz` file, for `numpy.load`."""
        if Path(path).suffix.lower() != ".npz":
            raise InputError(f"{path}: the name must end in .npz. For a picture, use plot.")
        arrays = self.__getstate__()
        arrays |= arrays.pop("settings", {})

        def write() -> None:
            with replacing(Path(path)) as scratch, scratch.open("wb") as file:
                np.savez(file, **arrays)

        parallel.on_root(self._comm, write)

    def _figure(self) -> "Figure":
        raise NotImplementedError

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self._figure().savefig(picture, format="png", dpi=100, bbox_inches="tight")
        return picture.getvalue()

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]


def shared[T: _Arrays](value: T, comm: MPI.Comm) -> T:
    """Read-only, and known to be held by all these ranks."""
    for array in vars(value).values():
        if isinstance(array, np.ndarray):
            array.flags.writeable = False
    vars(value)["_comm"] = comm
    return value


@dataclass(frozen=True, eq=False, repr=False)
class Image(_Arrays):
    """`values[j, i]` is the `quantity` at (x[i], y[j]), in `unit`. All is in SI."""

    kind: str
    x: Floats
    y: Floats
    values: Floats
    quantity: str
    unit: str
    # The instrument's, with the defaults filled in.
    settings: Mapping[str, Any]

    def _figure(self) -> "Figure":
        from ..plots.images import image_figure

        return image_figure(self)

    def __repr__(self) -> str:
        span = f"{self.values.min():.4g} to {self.values.max():.4g} {self.unit}".strip()
        return f"<Image {self.kind}, {len(self.x)} × {len(self.y)} pixels: {self.quantity} {span}>"


@dataclass(frozen=True, eq=False, repr=False)
class Grid(_Arrays):
    """`m[k, j, i]` is the unit vector at (x[i], y[j], z[k]), or NaN outside the film.

    z has the mid-height of each layer or slice. `unit` is that of lengths: "m", or "" for a `Model`.
    """

    x: Floats
    y: Floats
    z: Floats
    m: Floats
    unit: str

    def _figure(self) -> "Figure":
        from ..plots.images import grid_figure

        return grid_figure(self)

    def __repr__(self) -> str:
        return f"<Grid of m, {len(self.x)} × {len(self.y)} × {len(self.z)} cells>"
