"""What a fit found."""

import math
from dataclasses import dataclass, field, fields
from functools import partial
from typing import TYPE_CHECKING, Any

from ...state import AnyPath, magnetisation_of
from ..minimize.result import NOT_IN_SUMMARY, Result
from ..sweep.axes import SHOWN_UNITS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class FitFigures:
    """In SI. `correlation` is a matrix in the order of the keys. None is what the data cannot give.

    `mesh_error` is the largest error that a mesh adds to a figure, over that figure's own.
    """

    values: dict[str, float]
    errors: dict[str, float | None]
    correlation: tuple[tuple[float | None, ...], ...]
    chi2: float | None
    degrees_of_freedom: int
    undetermined: tuple[str, ...]
    mesh_error: float | None
    units: dict[str, str]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitResult(Result):
    """The state of the first row of data at the fitted values, and the fit."""

    fit: FitFigures
    # The rows of fit.csv: each row of data in SI, with the model's figures beside it.
    rows: tuple[dict[str, Any], ...] = field(metadata=NOT_IN_SUMMARY)
    # One for each row, or None if it has no state.
    states: tuple[Result | None, ...] = field(metadata=NOT_IN_SUMMARY)

    @classmethod
    def of(cls, first: Result, units: dict[str, str], **more: Any) -> "FitResult":
        """`units` are those of the columns of `rows`."""
        held = vars(first)
        hidden = {name: held[f"_{name}"] for name in ("softest_mode", "mode_fields")}
        own = {part.name: held[part.name] for part in fields(first)} | hidden
        result = cls(**own | more, magnetisation=magnetisation_of(first))
        vars(result)["_units"] = units
        return result

    def plot_fit(self, path: AnyPath | None = None) -> "Figure | None":
        """The data and the model, as a figure on rank 0, which is also written to any `path`."""
        from ...plots.fields import drawn_on_root
        from ...plots.fit import fit_figure

        draw = partial(fit_figure, self.rows, vars(self)["_units"], value_lines(vars(self.fit)))
        return drawn_on_root(magnetisation_of(self).space.comm, draw, path)

    def __repr__(self) -> str:
        shown = ("values", "errors", "chi2")
        figures = ", ".join(f"{name}={getattr(self.fit, name)!r}" for name in shown)
        return f"FitResult({figures}, converged={self.converged})"


def value_lines(fit: dict[str, Any]) -> dict[str, str]:
    """Each fitted key with its value and error, from the summary's `fit`."""
    lines = {}
    for key, value in fit["values"].items():
        unit, factor = SHOWN_UNITS.get(fit["units"][key], (fit["units"][key], 1.0))
        error = fit["errors"][key]
        text = f"{value * factor:.6g}"
        if error:  # to the second digit of the error
            digits = max(0, 1 - math.floor(math.log10(error * factor)))
            text = f"{value * factor:.{digits}f} ± {error * factor:.{digits}f}"
        lines[key] = f"{text} {unit}".strip() + " (undetermined)" * (key in fit["undetermined"])
    return lines
