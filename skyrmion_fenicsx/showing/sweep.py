"""The rows of a sweep, and their page."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from ..studies.sweep.axes import Grid

_MOST_ROWS = 20
_FIGURES = ("texture", "energy", "charge", "radius", "barrier_forward", "velocity_x", "converged")


class Rows(list[dict[str, Any]]):
    """The rows of `sweep.csv`: a list that a notebook shows as a chart and a table."""

    def __init__(self, rows: Iterable[dict[str, Any]], grid: Grid, warnings: list[str]) -> None:
        super().__init__(rows)
        self._grid = grid
        self._warnings = warnings

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle is a plain list."""
        return list, (list(self),)

    def _repr_html_(self) -> str | None:
        from ..plots.sweep_chart import draw_sweep
        from .page import page

        grid = self._grid
        if [row.get("point") for row in self] != list(range(len(grid))):
            return None  # sorted or cut in place, it no longer fits its axes
        keys = [key for axis in grid.axes for key in axis.columns(0)]
        names = ["point", *keys, *(n for n in _FIGURES if any(r.get(n) is not None for r in self))]
        cells = [[_cell(row.get(name)) for name in names] for row in self]
        if len(cells) > _MOST_ROWS:
            cells[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [["…"]]
        chart = {"sweep.png": partial(draw_sweep, grid, self, None)}
        return page(chart, [names, *cells], self._warnings)


def _cell(value: object) -> str:
    return "" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)
