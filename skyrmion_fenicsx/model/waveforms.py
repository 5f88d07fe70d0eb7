"""How a drive varies in time: each gives the factor on its strength."""

import math
from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from ..arrays import Floats
from ..errors import InputError
from . import units
from .dynamics import Span
from .spec import Number, Spec, of_kind, positive_of_kind

Time = Annotated[float, of_kind(units.TIME)]
Frequency = Annotated[float, positive_of_kind(units.FREQUENCY)]
_MOST_PERIODS = 1_000_000
_SAMPLES = 20_000


class Waveform(Spec):
    def at(self, t: float) -> float:
        raise NotImplementedError

    def breaks(self, duration: float) -> Floats:
        """The times at which a step must end, such as where it jumps."""
        return np.zeros(0)

    def peak(self, duration: float) -> float:
        """Its largest size in that time."""
        edges = np.unique(np.r_[0.0, self.breaks(duration), duration].clip(0, duration))[:1000]
        times = np.r_[edges[:-1] + np.diff(edges) / 2, duration * np.linspace(0, 1, 98)[:-1] ** 2]
        return max(abs(self.at(t)) for t in times)

    @property
    def longest_step(self) -> float:
        return math.inf


class Pulse(Waveform):
    """1 from `start` to `stop`, and again after every `period`; else 0."""

    start: Time
    stop: Time
    period: Span | None = None
    shape: Literal["pulse"] = "pulse"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.stop <= self.start:
            raise InputError("must be later than start.", "stop")
        if self.period is not None and self.period <= self.stop - self.start:
            raise InputError("must be longer than the pulse, from start to stop.", "period")
        return self

    def at(self, t: float) -> float:
        since = t - self.start
        return float(since >= 0 and since % (self.period or math.inf) < self.stop - self.start)

    def breaks(self, duration: float) -> Floats:
        count = (duration - self.start) / (self.period or math.inf)
        _check_periods(count, "period")
        shifts = (self.period or 0.0) * np.arange(max(count, 0) + 1)
        return np.add.outer(shifts, [self.start, self.stop]).ravel()


class _Oscillation(Waveform):
    frequency: Frequency

    def breaks(self, duration: float) -> Floats:
        _check_periods(duration * self.frequency, "frequency")
        return np.zeros(0)

    @property
    def longest_step(self) -> float:
        return 0.25 / self.frequency


class Sine(_Oscillation):
    """sin(2π frequency t + phase)."""

    phase: Annotated[float, of_kind(units.ANGLE)] = 0.0
    shape: Literal["sine"] = "sine"

    def at(self, t: float) -> float:
        return math.sin(2 * math.pi * self.frequency * t + self.phase)


class Sinc(_Oscillation):
    """sin(x)/x with x = 2π frequency (t − delay), whose spectrum is flat up to `frequency`."""

    delay: Time = 0.0
    shape: Literal["sinc"] = "sinc"

    def at(self, t: float) -> float:
        return float(np.sinc(2 * self.frequency * (t - self.delay)))


class Table(Waveform):
    """Straight lines between points, and the end values beyond. A time given twice is a jump."""

    times: tuple[Time, ...]
    values: tuple[Number, ...]
    shape: Literal["table"] = "table"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.times) != len(self.values) or len(self.times) < 2:
            raise InputError("give as many values as times, and at least two.", "values")
        if np.diff(self.times).min() < 0:
            raise InputError("must be in rising order.", "times")
        return self

    def at(self, t: float) -> float:
        near = slice(max(bisect(self.times, t) - 1, 0), bisect(self.times, t) + 1)
        return float(np.interp(t, self.times[near], self.values[near]))

    def breaks(self, duration: float) -> Floats:
        return np.array(self.times)


WAVEFORMS: dict[str, type[Waveform]] = {"pulse": Pulse, "sine": Sine, "sinc": Sinc, "table": Table}


@dataclass(frozen=True)
class Sampled:
    """A function of t as a waveform. What it does is found by sampling it over the duration."""

    function: Callable[[float], Any]
    duration: float
    longest_step = math.inf

    def at(self, t: float) -> float:
        value = self.function(t)
        if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf" or not math.isfinite(value):
            raise InputError(f"the function must give one finite number, not {value!r} at {t:g}.")
        return float(value)

    @cached_property
    def samples(self) -> Floats:
        return np.array([self.at(t) for t in np.linspace(0, self.duration, _SAMPLES + 1).tolist()])

    def peak(self, duration: float) -> float:
        return float(np.abs(self.samples).max())

    def breaks(self, duration: float) -> Floats:
        """Its jumps, and enough other times that no step passes over a rise and a fall."""
        changes, spacing = np.abs(np.diff(self.samples)), self.duration / _SAMPLES
        span = np.ptp(self.samples) or 1.0
        beside = np.minimum(np.r_[changes[1:], np.inf], np.r_[np.inf, changes[:-1]])
        jumps = np.flatnonzero(changes > 4 * beside + 1e-3 * span)
        slopes = np.flatnonzero(np.diff(np.cumsum(changes) // (0.3 * span), prepend=0))
        found = [self._jump_within(i * spacing, (i + 1) * spacing) for i in jumps.tolist()]
        return np.r_[found, spacing * np.setdiff1d(slopes, jumps)]

    def _jump_within(self, early: float, late: float) -> float:
        before, after = self.at(early), self.at(late)
        for _ in range(40):
            value = self.at(middle := (early + late) / 2)
            is_past = abs(value - after) < abs(value - before)
            early, late = (early, middle) if is_past else (middle, late)
        return late


def _check_periods(count: float, key: str) -> None:
    if count > _MOST_PERIODS:
        raise InputError(f"gives {count:.2g} periods in the duration. Check its unit.", key)
