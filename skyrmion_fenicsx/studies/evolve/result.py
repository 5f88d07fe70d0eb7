"""What a motion came to."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ...analysis.skyrmions import Skyrmion
from ...state import AnyPath, State
from ..minimize.result import NOT_IN_SUMMARY, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class MovingSkyrmion(Skyrmion):
    """`velocity` is its mean over the second half of the motion."""

    velocity: tuple[float, float] | None = None


@dataclass(frozen=True)
class DynamicsFigures:
    """`error_estimate` is of the mean m and the tracks, if `mesh.accuracy` was given."""

    steps: int
    error_estimate: float | None
    duration: float
    tolerance: float
    # Of all the linear solves in the steps.
    linear_iterations: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Motion(Result):
    """The last state and its figures. The solver's, and any modes, are of the relaxed start."""

    dynamics: DynamicsFigures
    # With the columns of trace.csv and of tracks.csv.
    trace: np.ndarray = field(metadata=NOT_IN_SUMMARY)
    tracks: np.ndarray = field(metadata=NOT_IN_SUMMARY)
    frames: tuple[State, ...] = field(metadata=NOT_IN_SUMMARY)
    frame_times: np.ndarray = field(metadata=NOT_IN_SUMMARY)
    # The minimisation that came first, if there was one.
    start: Result | None = field(metadata=NOT_IN_SUMMARY)

    def plot_mode(self, index: int, path: AnyPath | None = None) -> "Figure | None":
        """Draw a spin-wave mode of the relaxed start, counted from 0."""
        return Result.plot_mode(self.start or self, index, path)
