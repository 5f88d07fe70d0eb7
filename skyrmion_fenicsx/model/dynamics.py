"""How long to follow a motion, and what to keep of it: the table [dynamics]."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import StrictBool, model_validator

from ..arrays import Floats
from ..errors import InputError
from . import units
from .spec import Count, PositiveNumber, Spec, positive_of_kind

Span = Annotated[float, positive_of_kind(units.TIME)]
_MOST_ROWS = 1_000_000


class Dynamics(Spec):
    """`tolerance` bounds a step's error, relative to how far the state has moved."""

    duration: Span
    interval: Span | None = None
    frames: Count = 20
    relax: StrictBool = True
    tolerance: PositiveNumber | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.tolerance is not None and not 1e-10 <= self.tolerance <= 0.1:
            raise InputError("is a relative error between 1e-10 and 0.1.", "tolerance")
        return self

    def row_times(self) -> Floats:
        """From the start to the end, even if the last interval falls short."""
        interval = self.interval or self.duration / 200
        if interval > self.duration * (1 + 1e-9):
            raise InputError("is longer than the duration.", "dynamics.interval")
        count = math.ceil(self.duration / interval * (1 - 1e-9))
        if count > _MOST_ROWS:
            raise InputError(
                f"gives {count:.2g} rows, over the limit of {_MOST_ROWS:,}. Give a longer one.",
                "dynamics.interval",
            )
        return np.r_[interval * np.arange(count), self.duration]

    def frame_times(self) -> Floats:
        """Evenly spaced from the start to the end. A single frame is the last state."""
        return np.linspace(self.duration, 0.0, self.frames)[::-1]
