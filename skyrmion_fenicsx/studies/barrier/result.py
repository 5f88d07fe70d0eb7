"""What a barrier search found."""

from dataclasses import dataclass, field, fields
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...state import AnyPath, State, magnetisation_of
from ..minimize.result import NOT_IN_SUMMARY, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PATH = np.dtype([("distance", np.float64), ("energy", np.float64), ("charge", np.float64)])


@dataclass(frozen=True)
class Route:
    """One way that was tried. If it gave no pass, its figures are None and `note` says why."""

    name: str
    forward: float | None = None
    reverse: float | None = None
    mechanism: str | None = None
    index: int | None = None
    error_estimate: float | None = None
    in_kT: float | None = None
    # How many minima lie between the ends. The figures are those of the highest pass.
    minima_between: int | None = None
    note: str | None = None


@dataclass(frozen=True)
class BarrierFigures:
    """Those of the lowest route, whose name is `route`. `in_kT` is `forward` over kT."""

    forward: float
    reverse: float
    mechanism: str
    index: int | None
    error_estimate: float | None
    in_kT: float | None
    minima_between: int
    route: str
    routes: tuple[Route, ...]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BarrierResult(Result):
    """The first minimum, with the barrier that holds it."""

    barrier: BarrierFigures
    # For a collapse, the last state that the mesh holds on the way.
    saddle: State = field(metadata=NOT_IN_SUMMARY)
    # One row for each of `path_states`, with the columns of path.csv.
    path: np.ndarray = field(metadata=NOT_IN_SUMMARY)
    path_states: tuple[State, ...] = field(metadata=NOT_IN_SUMMARY)

    @classmethod
    def of(cls, minimum: Result, **more: Any) -> "BarrierResult":
        own = {part.name: getattr(minimum, part.name) for part in fields(minimum)}
        held = vars(minimum)
        return cls(
            **own | more,
            magnetisation=magnetisation_of(minimum),
            softest_mode=held["_softest_mode"],
            mode_fields=held["_mode_fields"],
        )

    def plot_path(self, path: AnyPath | None = None) -> "Figure | None":
        """Draw the energy along the lowest route, with small pictures of its states."""
        from ...plots.energy_path import path_figure, shown_states
        from ...plots.fields import drawn_on_root

        shown = shown_states(self.path["energy"])
        sketches = {i: magnetisation_of(self.path_states[i]).sketch() for i in shown}
        drawn = {i: sketch for i, sketch in sketches.items() if sketch is not None}
        route, is_collapse = self.barrier.route, self.barrier.mechanism == "collapse"
        draw = partial(path_figure, self.path, drawn, route, is_collapse)
        return drawn_on_root(magnetisation_of(self).space.comm, draw, path)

    def __repr__(self) -> str:
        shown = ("forward", "reverse", "mechanism", "route")
        figures = ", ".join(f"{name}={getattr(self.barrier, name)!r}" for name in shown)
        return f"BarrierResult({figures}, converged={self.converged})"
