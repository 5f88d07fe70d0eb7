"""States to start from. A `center` is by default the middle of the film."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ..arrays import Floats, Period, normalised, row_norm, wrapped
from ..errors import InputError
from ..random_directions import random_directions
from . import units
from .media import Media
from .spec import Count, Direction, Number, Polarity, Position, Size, Spec, of_kind, unit_vector

Directions = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Setting:
    """What a start may know of the film. Lengths are in the unit of its geometry."""

    bounds: Floats
    exchange_length: float
    wall_width: float
    period: Period
    # With one row.
    medium_at: Callable[[Floats], Media]

    @property
    def half_width(self) -> float:
        return float(np.ptp(self.bounds, axis=0).min()) / 2

    def offsets(self, x: Floats, center: Floats) -> Floats:
        return wrapped(x - center, self.period)


class Start(Spec):
    def _defaults(self, setting: Setting) -> dict[str, Any]:
        return {}

    def _directions(self, setting: Setting) -> Directions:
        raise NotImplementedError


class Uniform(Start):
    direction: Direction = (0.0, 0.0, 1.0)

    def _directions(self, setting: Setting) -> Directions:
        return lambda x: np.tile(unit_vector(self.direction), (len(x), 1))


class Round(Start):
    radius: Size | None = None
    center: Position | None = None

    def _defaults(self, setting: Setting) -> dict[str, Any]:
        radius = min(3 * setting.wall_width, 0.375 * setting.half_width)
        return {"radius": radius, "center": _middle(setting)}


class Skyrmion(Round):
    """One skyrmion, or one at each of `centers`, with the chirality that D favours there."""

    core: Polarity = "down"
    centers: Annotated[tuple[Position, ...], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.center is not None and self.centers is not None:
            raise InputError("give center or centers, not both.", "centers")
        return self

    def _defaults(self, setting: Setting) -> dict[str, Any]:
        defaults = super()._defaults(setting)
        return defaults if self.centers is None else {"radius": defaults["radius"]}

    def _directions(self, setting: Setting) -> Directions:
        centers = [_inside(center, setting) for center in self.centers or [self.center]]
        media = [setting.medium_at(center) for center in centers]
        shifts = list(itertools.product(*({-length, 0.0, length} for length in setting.period)))

        def directions(x: Floats) -> Floats:
            # Stereographic images add up to a field whose charges add up.
            image = np.zeros((len(x), 2))
            for center, medium in zip(centers, media, strict=True):
                for shift in shifts:
                    distance, outward = _polar(setting.offsets(x, center) + shift)
                    height = _wall(distance, self.radius, setting.wall_width)
                    image += height[:, None] * medium.wall_direction(outward)
            height, heading = _polar(image)
            return _tilted(2 * np.arctan(height), heading) * (1 if self.core == "down" else -1)

        return directions


class Target(Round):
    """Two walls, the inner at `radius` and the outer at twice that. Core and rim point up."""

    def _directions(self, setting: Setting) -> Directions:
        center = _inside(self.center, setting)
        medium = setting.medium_at(center)
        assert self.radius is not None
        radii, width = (self.radius, 2 * self.radius), min(setting.wall_width, self.radius / 4)

        def directions(x: Floats) -> Floats:
            distance, outward = _polar(setting.offsets(x, center))
            theta = np.sum([2 * np.arctan(_wall(distance, r, width)) for r in radii], axis=0)
            return _tilted(theta, medium.wall_direction(outward))

        return directions


class Bubble(Round):
    """The paper's start: normalise(tilt·(x, y, 0) − e₃) inside `radius`, and e₃ outside.

    x and y are in exchange lengths. Without the tilt it is a critical point when D = 0.
    """

    tilt: Number = 0.01

    def _directions(self, setting: Setting) -> Directions:
        center = _inside(self.center, setting)

        def directions(x: Floats) -> Floats:
            offsets = setting.offsets(x, center)
            core = np.c_[self.tilt * offsets / setting.exchange_length, -np.ones(len(x))]
            is_core = row_norm(offsets) < (self.radius or 0.0)
            return np.where(is_core[:, None], normalised(core), [0.0, 0.0, 1.0])

        return directions


class Helix(Start):
    """A spiral along the direction at `angle` to x. Its `period` is by default 4πA/D."""

    period: Size | None = None
    angle: Annotated[float, of_kind(units.ANGLE)] = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if abs(self.angle) > 2 * math.pi + 1e-9:
            raise InputError(
                "is more than a full turn; a bare number is in radians. "
                f'Did you mean "{self.angle:g} deg"?',
                "angle",
            )
        return self

    def _defaults(self, setting: Setting) -> dict[str, Any]:
        medium = setting.medium_at(setting.bounds.mean(axis=0))
        along = np.array([math.cos(self.angle), math.sin(self.angle)])
        if wavenumber := float(
            row_norm(along @ medium["dmi"][0]) * abs(medium["D"][0]) / medium["A"][0]
        ):
            return {"period": 2 * math.pi * setting.exchange_length / wavenumber}
        if self.period is None:
            raise InputError("is required when D is 0.", "period")
        return {}

    def _directions(self, setting: Setting) -> Directions:
        center = setting.bounds.mean(axis=0)
        along = np.array([math.cos(self.angle), math.sin(self.angle)])
        wave, period = along / self.period, np.array(setting.period)
        # A periodic cell holds a whole number of turns, and at least one.
        turns = np.rint(wave * period)
        if not (turns.any() or (np.abs(along[period == 0]) > 1e-9).any()):
            fastest = np.abs(wave * period).argmax()
            turns[fastest] = np.sign(wave[fastest])
        wave = np.divide(turns, period, out=wave, where=period > 0)
        heading = setting.medium_at(center).wall_direction(normalised(wave))
        return lambda x: _tilted(-2 * math.pi * ((x - center) @ wave), heading)


def _sense(value: object) -> object:
    words = {"counterclockwise": 1, "anticlockwise": 1, "ccw": 1, "clockwise": -1, "cw": -1}
    return words.get(value.lower().replace("-", ""), value) if isinstance(value, str) else value


class Vortex(Start):
    """A curl in the plane, 1 for counter-clockwise and −1 for clockwise, around an upright core."""

    center: Position | None = None
    core: Polarity = "up"
    circulation: Annotated[Literal[1, -1], BeforeValidator(_sense)] = 1

    def _defaults(self, setting: Setting) -> dict[str, Any]:
        return {"center": _middle(setting)}

    def _directions(self, setting: Setting) -> Directions:
        if any(setting.period):
            raise InputError("one vortex does not fit a periodic film.", "state")
        center = _inside(self.center, setting)
        width = min(setting.wall_width, setting.half_width / 4)

        def directions(x: Floats) -> Floats:
            distance, outward = _polar(setting.offsets(x, center))
            theta = np.arctan(np.sinh(np.minimum(distance / width, 50)))
            around = self.circulation * outward[:, ::-1] * [-1, 1]
            return _tilted(theta if self.core == "up" else math.pi - theta, around)

        return directions


class Random(Start):
    seed: Count = 0

    def _directions(self, setting: Setting) -> Directions:
        return lambda x: random_directions(x, setting.bounds, self.seed)


class File(Start):
    """A saved state, on any mesh; or an OVF file, whose grid is centred on the film."""

    file: Path
    segment: Count | None = None


STATES: dict[str, type[Start]] = {
    start.__name__.lower(): start
    for start in (Uniform, Skyrmion, Bubble, Target, Helix, Vortex, Random)
}


def completed[S: Start](start: S, setting: Setting) -> S:
    """With every default that depends on the film filled in."""
    given, defaults = dict(start), start._defaults(setting)
    return start.replace(**{key: defaults[key] for key in defaults if given[key] is None})


def directions_of(start: Start, setting: Setting) -> Directions:
    """The map from rows of positions to rows of unit vectors, for any start but a file."""
    return completed(start, setting)._directions(setting)


def _middle(setting: Setting) -> tuple[float, ...]:
    middle = setting.bounds.mean(axis=0)
    return tuple(np.where(np.abs(middle) < 1e-9 * setting.half_width, 0.0, middle).tolist())


def _inside(center: Any, setting: Setting) -> Floats:
    point = np.array(center, dtype=float)
    middle = setting.bounds.mean(axis=0)
    if (
        np.abs(setting.offsets(point, middle)) > np.ptp(setting.bounds, axis=0) * (0.5 + 1e-9)
    ).any():
        raise InputError(f"({point[0]:g}, {point[1]:g}) lies outside the film.", "center")
    return middle + setting.offsets(point, middle) if any(setting.period) else point


def _polar(offsets: Floats) -> tuple[Floats, Floats]:
    """Their lengths, and their directions."""
    dx, dy = offsets.T
    angle = np.arctan2(dy, dx)
    return np.hypot(dx, dy), np.stack([np.cos(angle), np.sin(angle)], axis=1)


def _wall(distance: Floats, radius: Any, width: float) -> Floats:
    """tan(θ/2) = sinh(radius/width) / sinh(distance/width), without overflow."""
    width = min(width, radius)
    r, edge = np.maximum(distance / width, 1e-30), radius / width
    return np.exp(np.minimum(edge - r, 200)) * np.expm1(-2 * edge) / np.expm1(-2 * r)


def _tilted(theta: Floats, heading: Floats) -> Floats:
    return np.c_[np.sin(theta)[:, None] * heading, np.cos(theta)]
