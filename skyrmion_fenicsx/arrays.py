"""Array types, and operations on rows of vectors."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.integer]
Mask = NDArray[np.bool_]
# The lengths after which a film repeats along x and y; zero along an open direction.
Period = tuple[float, float]
OPEN: Period = (0.0, 0.0)


def row_dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i->...", a, b)


def row_norm(a: Floats) -> Floats:
    return np.sqrt(row_dot(a, a))


def normalised(a: Floats) -> Floats:
    return a / row_norm(a)[..., None]


def wrapped(offsets: Floats, period: Period) -> Floats:
    """Differences of positions, each taken to the nearest periodic image."""
    if not any(period):
        return offsets
    return offsets - np.rint(offsets / [length or np.inf for length in period]) * period


def cross_2d(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
