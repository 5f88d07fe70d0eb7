"""From whatever the user starts with to unit vectors on a mesh, with the pins set."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from dolfinx import fem

from .. import initial as starts
from .. import parallel
from ..arrays import Floats, row_norm
from ..energy.film_energy import FilmEnergy
from ..errors import InputError, under_key
from ..io.starts import snapshot_directions
from ..mesh.space import Space, check_mesh
from ..model.film import Film, evaluate
from ..model.medium import Medium
from ..model.shapes import Shape
from ..model.spec import quantities, unit_vector
from .state import State


class Starter:
    """`start` is the description with its defaults filled in, or what was given in its place."""

    def __init__(self, film: Film, start: Any, warn: Callable[[str], None]) -> None:
        self._film = film
        self._warn = warn
        self.start = starts.Uniform() if start is None else start
        # Where to begin instead, such as a checkpoint. Pins still take their values from `start`.
        self.resumed: State | None = None
        if isinstance(start, fem.Function):
            self.start = _state_of(start, film)
        if isinstance(self.start, starts.Start):
            film._check_quantities(quantities(self.start, "initial"))
            setting = starts.Setting(
                bounds=film._bounds,
                exchange_length=film.exchange_length,
                wall_width=film._description.wall_width,
                is_si=film._is_si,
                medium_at=self._medium_at,
                warn=warn,
            )
            if any(not isinstance(part, Shape) for part in film._description.regions):
                film._ladder()  # collective, and so not to be met first inside a start
            with parallel.failing_together(film._comm), under_key("initial"):
                self.start = self.start._completed(setting)
                self._directions = self.start._directions(setting)
        elif callable(self.start) and not isinstance(self.start, type):
            self._directions = partial(evaluate, self.start)
        elif not isinstance(self.start, State):
            raise InputError(
                f"expected a start from `initial`, a function of x or a result, but got {start!r}.",
                "initial",
            )

    @property
    def is_stored(self) -> bool:
        """Whether it begins from values on a mesh, which a coarser mesh would lose."""
        return self.resumed is not None or isinstance(self.start, State | starts.File)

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
            and any(pin.direction != "initial" for pin in self._film._pins)
        )
        return not (isinstance(self.start, starts.Random) or self.is_bubble or is_torn)

    def at(self, x: Floats) -> Floats:
        """The first state at any points, not normalised. Collective."""
        return self._at(x, self.resumed or self.start)

    def on(self, space: Space) -> Floats:
        """The first state at the nodes, as it was given."""
        return self._on(space, self.resumed or self.start)

    def prepare(self, energy: FilmEnergy, u: Floats | None) -> Floats:
        """`u`, or else the first state, normalised and with the pinned nodes set."""
        space = energy.space
        u = np.array(self.on(space) if u is None else u)
        for pin, mask in zip(self._film._pins, energy.pins, strict=True):
            is_initial = isinstance(pin.direction, str)
            u[mask] = (
                self._on(space, self.start, mask) if is_initial else unit_vector(pin.direction)
            )
        lengths = row_norm(u)
        with parallel.failing_together(space.comm):
            if not np.all((lengths > 0) & np.isfinite(lengths)):
                raise InputError(
                    "is zero or not finite at some nodes, so it has no direction.", "initial"
                )
        # Unit vectors stay as they are, to the last bit.
        return u / np.where(np.abs(lengths - 1) < 1e-15, 1.0, lengths)[:, None]

    def _on(self, space: Space, source: Any, nodes: Any = slice(None)) -> Floats:
        known = source._space if isinstance(source, State) else None
        if known is not None and known.mesh is space.mesh and known.order == space.order:
            return np.asarray(source._u[nodes])
        return self._at(space.x[: space.owned][nodes], source)

    def _at(self, x: Floats, source: Any) -> Floats:
        film = self._film
        snapshot = source._everywhere if isinstance(source, State) else None
        with parallel.failing_together(film._comm), under_key("initial"):
            if snapshot is None:
                return self._directions(x)
            return snapshot_directions(snapshot, film._bounds, film._is_si, self._warn)(x)

    def _medium_at(self, point: Floats) -> Medium:
        film = self._film
        for where, medium in reversed(
            list(zip(film._description.regions, film._media[1:], strict=True))
        ):
            if isinstance(where, Shape):
                is_inside = where.contains(point[None])[0]
            else:
                coarse = film._ladder().coarse
                if coarse is None or where not in coarse.groups:
                    continue  # refused by name at assembly
                is_inside = (
                    row_norm(coarse.centroids - point).argmin() in coarse.groups[where].cells
                )
            if is_inside:
                return medium
        return film._media[0]


def _state_of(function: fem.Function, film: Film) -> State:
    mesh = function.function_space.mesh
    with under_key("initial"):
        check_mesh(mesh)
        if function.ufl_shape != (3,):
            raise InputError("the function must have three components.")
    space = Space(mesh, min(2, max(1, function.function_space.ufl_element().degree)))
    values = fem.Function(space.vectors)
    values.interpolate(function)
    u = values.x.array.reshape(-1, 3)[: space.owned].copy()
    return State(space, u, film._saved_thickness)
