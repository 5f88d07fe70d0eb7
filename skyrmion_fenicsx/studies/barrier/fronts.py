"""Where a wall that reverses a film may begin: at a side, in a corner, or in a region."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import Floats, Period, row_norm, wrapped
from ...discretisation import Discretisation
from ...model.combinations import what_breaks_translation
from ...model.film import Film
from ...model.shapes import Disk, Ellipse, Rectangle

_MOST_REGIONS = 6


@dataclass(frozen=True, eq=False)
class Front:
    name: str
    # How far the wall has come when it passes each of some points, from 0 to `length`.
    depth: Callable[[Floats], Floats]
    length: float
    # Whether the wall is much longer than one across the film need be.
    is_long: bool = False


def fronts(built: Discretisation, width: float) -> Iterator[Front]:
    """The first crosses the film where it is narrowest. Mirror images are left out."""
    film, period = built.film, built.period
    is_plain = is_plain_film(film)
    sides, middle = np.ptp(built.bounds, axis=0), built.bounds.mean(axis=0)
    senses = {"+": 1} if is_plain else {"+": 1, "-": -1}
    for axis in np.argsort(-sides, kind="stable").tolist():
        length, is_long = sides[axis] / (2 if period[axis] else 1), sides[axis] < sides.max() / 1.5
        for sign, sense in senses.items() if length > width else ():
            along = np.eye(2)[axis]
            start = middle - sense * along * sides / 2
            if period[axis]:  # two walls part
                depth = partial(_distance, middle if sense > 0 else start, along, period)
            else:
                depth = partial(_height, start, sense * along)
            yield Front(f"wall along {sign}{'xy'[axis]}", depth, length, is_long)
    # In a field, a domain grows most easily from a corner.
    has_corners = not (any(period) or isinstance(film.geometry, Disk | Ellipse))
    if has_corners and sides.min() > 3 * width:
        corners = {"+x+y": (1, 1), "+x-y": (1, -1), "-x+y": (-1, 1), "-x-y": (-1, -1)}
        for name, heading in list(corners.items())[: 1 if is_plain else 4]:
            depth = partial(_height, middle - heading * sides / 2, np.divide(heading, math.sqrt(2)))
            yield Front(f"wall along {name}", depth, sides.sum() / math.sqrt(2))
    for index, region in enumerate(film.regions[:_MOST_REGIONS]):
        if region.shape is not None:
            center = region.shape.bounds().mean(axis=0)
            depth = partial(_distance, center, np.ones(2), period)
            yield Front(f"wall from region {index}", depth, furthest(built, center))


def is_plain_film(film: Film) -> bool:
    """Whether it is convex, has two mirror lines, and is the same everywhere."""
    return isinstance(film.geometry, Disk | Ellipse | Rectangle) and not what_breaks_translation(
        film
    )


def furthest(built: Discretisation, point: Floats) -> float:
    """A distance from the point that holds the whole film."""
    return float(row_norm(np.abs(built.bounds - point).max(axis=0)))


def _height(start: Floats, heading: Floats, x: Floats) -> Floats:
    return (x - start) @ heading


def _distance(center: Floats, axes: Floats, period: Period, x: Floats) -> Floats:
    return row_norm(wrapped(x - center, period) * axes)
