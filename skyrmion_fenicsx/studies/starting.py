"""From whatever the user starts with to unit vectors on a mesh, with the pins set."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from dolfinx import fem

from .. import parallel
from ..arrays import Floats, row_norm
from ..discretisation import Discretisation
from ..energy.film_energy import FilmEnergy
from ..errors import InputError, under_key
from ..io.starts import read_directions, snapshot_directions
from ..magnetisation import Magnetisation
from ..mesh.space import Space, check_mesh
from ..model import starts
from ..model.film import Film, check_quantities, is_si
from ..model.functions import vectors_at
from ..model.medium import Medium
from ..model.shapes import Shape
from ..model.spec import quantities, unit_vector
from ..state import State, magnetisation_of

_Source = Magnetisation | starts.Directions


class Starter:
    """`start` has its defaults filled in. With `resumed`, it only gives the pins their values."""

    def __init__(
        self,
        built: Discretisation,
        start: Any,
        warn: Callable[[str], None],
        resumed: Magnetisation | None = None,
    ) -> None:
        self.start = completed_start(built, start)
        self.resumed = resumed
        self._built = built
        self._warn = warn
        self._given = self._source_of(self.start)

    @property
    def is_stored(self) -> bool:
        """Whether it begins from values on a mesh, which a coarser mesh would lose."""
        return self.resumed is not None or isinstance(
            self.start, State | fem.Function | starts.File
        )

    @property
    def is_bubble(self) -> bool:
        return self.resumed is None and isinstance(self.start, starts.Bubble)

    @property
    def is_smooth(self) -> bool:
        """Whether its charge means something."""
        # Pins can tear a uniform start, which has no skyrmion to lose.
        is_torn = (
            self.resumed is None
            and isinstance(self.start, starts.Uniform)
            and any(pin.direction != "initial" for pin in self._built.film.pins)
        )
        return not (isinstance(self.start, starts.Random) or self.is_bubble or is_torn)

    def at(self, x: Floats) -> Floats:
        """The first state at any points, not normalised. Collective."""
        return self._at(x, self.resumed or self._given)

    def on(self, space: Space) -> Floats:
        """The first state at the nodes, as it was given."""
        return self._on(space, self.resumed or self._given)

    def prepare(self, energy: FilmEnergy, u: Floats | None) -> Floats:
        """`u`, or else the first state, normalised and with the pinned nodes set."""
        space = energy.space
        u = np.array(self.on(space) if u is None else u)
        for pin, mask in zip(self._built.film.pins, energy.pins, strict=True):
            is_initial = isinstance(pin.direction, str)
            u[mask] = (
                self._on(space, self._given, mask) if is_initial else unit_vector(pin.direction)
            )
        lengths = row_norm(u)
        with parallel.failing_together(space.comm):
            if not np.all((lengths > 0) & np.isfinite(lengths)):
                raise InputError(
                    "is zero or not finite at some nodes, so it has no direction.", "initial"
                )
        # Unit vectors stay as they are, to the last bit.
        return u / np.where(np.abs(lengths - 1) < 1e-15, 1.0, lengths)[:, None]

    def _source_of(self, start: Any) -> _Source:
        built = self._built
        if isinstance(start, fem.Function):
            return _magnetisation_in(start, built.film.thickness)
        if isinstance(start, State):
            return magnetisation_of(start)
        if not isinstance(start, starts.Start):
            return partial(vectors_at, start)
        setting = _setting(built)
        with parallel.failing_together(built.comm), under_key("initial"):
            if not isinstance(start, starts.File):
                return starts.directions_of(start, setting)
            with under_key("file"):
                return read_directions(
                    start.file, start.segment, built.bounds, is_si(built.film), self._warn
                )

    def _on(self, space: Space, source: _Source, nodes: Any = slice(None)) -> Floats:
        if not callable(source) and (source.space.mesh, source.space.order) == (
            space.mesh,
            space.order,
        ):
            return np.asarray(source.u[nodes])
        return self._at(space.x[: space.owned][nodes], source)

    def _at(self, x: Floats, source: _Source) -> Floats:
        built = self._built
        known = source.everywhere if isinstance(source, Magnetisation) else source
        with parallel.failing_together(built.comm), under_key("initial"):
            if callable(known):
                return known(x)
            return snapshot_directions(known, built.bounds, is_si(built.film), self._warn)(x)


def assembled(film: Film, start: Any) -> tuple[Discretisation, Starter, FilmEnergy]:
    """A start and the energy on `film.mesh`, for work that gives no warnings."""
    built = Discretisation(film)
    return built, Starter(built, start, lambda _: None), built.energy(built.hierarchy.finest)


def completed_start(built: Discretisation, start: Any) -> Any:
    """With the defaults that depend on the film filled in, if it is a description."""
    start = starts.Uniform() if start is None else start
    if isinstance(start, starts.Start):
        check_quantities(built.film, quantities(start, "initial"))
        setting = _setting(built)
        with under_key("initial"):
            return starts.completed(start, setting)
    if isinstance(start, State | fem.Function) or (callable(start) and not isinstance(start, type)):
        return start
    raise InputError(
        f"expected a start from `initial`, a function of x or a result, but got {start!r}.",
        "initial",
    )


def _setting(built: Discretisation) -> starts.Setting:
    description = built.description
    has_groups = any(not isinstance(part, Shape) for part in description.regions)
    coarse = built.hierarchy.coarse if has_groups else None

    def medium_at(point: Floats) -> Medium:
        for where, medium in zip(description.regions[::-1], description.media[::-1], strict=False):
            if isinstance(where, Shape):
                is_inside = where.contains(point[None])[0]
            elif coarse is not None and where in coarse.groups:  # or else refused at assembly
                nearest = row_norm(coarse.centroids - point).argmin()
                is_inside = nearest in coarse.groups[where].cells
            else:
                continue
            if is_inside:
                return medium
        return description.media[0]

    return starts.Setting(built.bounds, built.scales.length, description.wall_width, medium_at)


def _magnetisation_in(function: fem.Function, thickness: float | None) -> Magnetisation:
    mesh = function.function_space.mesh
    with under_key("initial"):
        check_mesh(mesh)
        if function.ufl_shape != (3,):
            raise InputError("the function must have three components.")
    space = Space(mesh, min(2, max(1, function.function_space.ufl_element().degree)))
    values = fem.Function(space.vectors)
    values.interpolate(function)
    u = values.x.array.reshape(-1, 3)[: space.owned].copy()
    return Magnetisation(space, u, thickness)
