"""A magnetisation on a mesh, and what can be done with it. Every method is collective."""

import copy
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

import numpy as np
from dolfinx import fem
from numpy.typing import ArrayLike

from . import parallel
from .analysis.skyrmions import Skyrmion
from .analysis.texture import Texture, describe
from .arrays import OPEN, Floats, normalised, wrapped
from .cache import Cache
from .energy.forms import assemble_vector
from .energy.integrals import node_weights
from .errors import InputError, suggest, under_key
from .io import export
from .magnetisation import Magnetisation
from .model import units
from .model.spec import positive

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .imaging import Grid, Image
    from .model.film import Film

AnyPath = str | PathLike[str]
_COLORS = ("mz", "mx", "my", "angle", "energy", "charge")


class State:
    """A magnetisation. It can start another study, on the same mesh or another."""

    _held: Magnetisation
    _m: fem.Function

    def __init__(self, magnetisation: Magnetisation) -> None:
        lowest = magnetisation.space.function(magnetisation.layer(0))
        vars(self).update(_held=magnetisation, _m=lowest)
        # Reading a figure must not communicate, since one rank alone may print it.
        if type(self) is State and magnetisation.space.comm.size > 1:
            self._textures  # noqa: B018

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

    @cached_property
    def charge(self) -> float:
        """The topological charge; of a stack, the lowest layer's."""
        return self._textures[0].charge

    @cached_property
    def texture(self) -> str:
        return self._textures[0].name

    @cached_property
    def skyrmions(self) -> tuple[Skyrmion, ...]:
        """Of all layers."""
        layers = enumerate(self._textures)
        return tuple(replace(one, layer=i) for i, texture in layers for one in texture.skyrmions)

    @cached_property
    def mean_m(self) -> tuple[float, ...]:
        """Over all layers."""
        return tuple(self._measured[1].tolist())

    @property
    def _textures(self) -> list[Texture]:
        return self._measured[0]

    @cached_property
    def _measured(self) -> tuple[list[Texture], Floats]:
        space, stack = self._held.space, self._held.stack
        form = node_weights.bind(space, np.arange(len(space.cells)), {"weight": 1.0})
        areas = assemble_vector(space, [form])
        moment = parallel.totals(space.comm, np.outer(areas, stack.shares).ravel() @ self._held.u)
        layers = [describe(space, self._held.layer(i), areas) for i in range(len(stack.layers))]
        return layers, moment / parallel.total(space.comm, areas.sum())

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

    def grid(self, cell_size: float | str) -> "Grid":
        """m at the centres of square cells, with their coordinates."""
        from . import imaging

        return imaging.grid(self._held, cell_size)

    def stray_field(self, points: ArrayLike, height: float | str, Ms: Any = None) -> Floats:
        """B in tesla at rows (x, y), `height` above the top surface. An older file needs `Ms`."""
        from . import imaging

        return imaging.stray_field(self._held, points, height, Ms)

    def image(self, kind: str, **options: Any) -> "Image":
        """What a microscope shows, such as "nv", "mfm" or "lorentz", with its coordinates."""
        from . import imaging

        return imaging.image(self._held, kind, **options)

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

    def plot(self, path: AnyPath | None = None, color: str = "mz") -> "Figure | None":
        """A figure, on rank 0, which is also written to any `path`. Its suffix picks the format.

        `color` is `mz`, `mx`, `my`, the `angle` in the plane, or a density: `energy`, `charge`.
        """
        from .plots.fields import drawn_on_root, state_figure

        if color not in _COLORS:
            raise InputError(f"there is no {color!r}. {suggest(str(color), _COLORS)}", "color")
        if isinstance(path, str) and path in _COLORS:
            raise InputError(f"is the name of a file. Did you mean color={path!r}?", "path")
        energy = None
        if color == "energy":
            from .showing.energy import sketch_of_energy

            energy = sketch_of_energy(self)
        snapshot = self._held.sketch()

        def draw() -> "Figure":
            assert snapshot is not None
            return state_figure(snapshot, color, energy)

        return drawn_on_root(self._held.space.comm, draw, path)

    def _repr_html_(self) -> str:
        from .showing.states import state_page

        return state_page(self)


def note_origin(result: State, study: Any, film: "Film") -> None:
    """Keep the study that shows a result, and the film that gives its states their energy."""
    vars(result)["_study"] = study
    bare = copy.copy(film)
    vars(bare)["_cache"] = Cache()  # a result must not keep the film's matrices alive
    for part in (result, *vars(result).values()):
        for state in part if isinstance(part, tuple) else (part,):
            if isinstance(state, State):
                # A study that runs another gives the inner one's states, of the inner one's film.
                vars(state._held).setdefault("film", bare)


def magnetisation_of(state: State) -> Magnetisation:
    return state._held


def load(path: AnyPath, *, comm: MPI.Comm | None = None) -> State:
    """Read a saved state, or that of a folder of results, on any number of ranks."""
    return State(Magnetisation.read(Path(path), MPI.COMM_WORLD if comm is None else comm))
